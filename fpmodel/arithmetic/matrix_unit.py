"""The matrix unit of a GPU: its parameters, and products with its bits."""

from __future__ import annotations

import functools
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, TypeAlias, get_args

import numpy as np

from fpmodel_kernels.status import MOST_TERMS, PLUS

from ..support.conversion import Data, NumbersLike, as_data, as_stacks
from ..support.errors import InputError, InputTypeError, choice, integer
from ..support.host_mode import methods_in_default_mode
from ..support.threads import run_all, spans
from .formats import Format, FormatLike, with_wide_range
from .gpus import Parameters, SumRounding, gpu_named, parameters_of
from .machine import Work
from .rounding import Rounding

# Within these limits, binary64 holds every product, every term and every sum exactly.
_INPUT_RANGE, _OUTPUT_RANGE = 400, 900
_INPUT_BITS, _SUM_BITS = 26, 53

_ROWS, _COLUMNS, _STEPS = 256, 120, 512  # The work of one call of the kernel, between which Ctrl-C is heard.
_NARROW = 8  # A shorter side would leave the vector registers part empty.


@methods_in_default_mode
@dataclass(frozen=True, init=False, repr=False)
class MatrixUnit:
    """The matrix unit of a GPU, or tensor core. It does not round each operation, but adds several products at once.

    One step takes c and a few exact products. With 2^E the size of the largest, it cuts each toward zero to a multiple
    of 2^(E - fraction_bits), adds them exactly, and rounds the sum once. That is the c of the next step.

    The keywords make a unit of your own. With a GPU they change its parameters, and the unit then loses its name.

    Args:
        gpu: "V100", "A100", "A2", "Ada", "L40S", "H100", "H200" or "B200". With None, `terms` and `fraction_bits` must
            be given.
        inputs: The format of A and B: "fp16", and as the GPU has them "bf16", "tf32", "e4m3" and "e5m2".
        output: The format of C and of the result: "fp32", or "fp16" with inputs in fp16.
        terms: The products that one step adds, up to 128.
        fraction_bits: The bits of a term that are kept below 2^E.
        precision: The bits to which a sum is rounded. By default those of the output.
        floor: The least that E can be. By default there is no such limit.
        rounding: That of a sum: "zero", which is the default, or "nearest".

    >>> unit = fp.MatrixUnit("H100", "fp16")
    >>> print(unit, unit.terms, unit.matmul([2048, 1, 2**-14], [2048, 1, 1]))
    H100:fp16 16 4194305.0
    """

    gpu: str | None
    inputs: Format
    output: Format
    _: KW_ONLY
    terms: int
    fraction_bits: int
    precision: int
    floor: int | None
    rounding: SumRounding

    def __init__(
        self,
        gpu: str | None,
        inputs: FormatLike,
        output: FormatLike = "fp32",
        *,
        terms: int | None = None,
        fraction_bits: int | None = None,
        precision: int | None = None,
        floor: int | None = None,
        rounding: SumRounding | None = None,
    ) -> None:
        gpu, inputs, output = None if gpu is None else gpu_named(gpu), Format.of(inputs), Format.of(output)
        if gpu is None and (terms is None or fraction_bits is None):
            raise InputError("A unit of your own needs terms= and fraction_bits=. Or name a GPU, such as 'H100'.")
        known = Parameters(1, 1, output.precision, None, "zero") if gpu is None else parameters_of(gpu, inputs, output)
        given = zip(known, (terms, fraction_bits, precision, floor, rounding), strict=True)
        own = _checked(inputs, output, *(default if x is None else x for default, x in given))
        vars(self).update(own._asdict(), gpu=gpu if own == known else None, inputs=inputs, output=output)

    @property
    def name(self) -> str:
        """As the command line takes it, such as "H100:fp16". A unit of your own has a short description."""
        inputs, output = (x.name if x.name.isalnum() else repr(x) for x in (self.inputs, self.output))
        if self.gpu:
            return f"{self.gpu}:{inputs}" + f":{output}" * (output != "fp32")
        traits = [f"{self.terms} terms of {self.fraction_bits} bits"]
        traits += [f"sums of {self.precision}"] * (self.precision != self.output.precision)
        traits += [f"floor {self.floor}"] * (self.floor is not None) + ["nearest"] * (self.rounding == "nearest")
        return f"{inputs}:{output} ({', '.join(traits)})"

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        formats = [repr(x.name if x.name.isalnum() else x) for x in (self.inputs, self.output)]
        own = [f"{name}={getattr(self, name)!r}" for name in Parameters._fields if not self.gpu]
        return f"MatrixUnit({', '.join([repr(self.gpu), *formats, *own])})"

    def matmul(self, A: NumbersLike, B: NumbersLike, C: NumbersLike | None = None) -> Any:
        """C + AB, by steps along the inner dimension in ascending order.

        A and B are first rounded to nearest in the input format, and C in the output format. Infinities and NaN go
        through as in IEEE arithmetic, a sum that overflows is infinite, and a sum of zero is +0.

        Args:
            A: A real vector, matrix or stack of matrices, as for NumPy's `matmul`.
            B: Another.
            C: Numbers that broadcast to the shape of `A @ B`. By default zero.

        Returns:
            Numbers of the output format as float64: an array, or a number for two vectors.
        """
        for domain in filter(None, (getattr(x, "_domain", None) for x in (A, B, C))):  # the arrays of a run
            domain.release("Calling a unit", "Write A @ B, and give the unit to the run as unit=.")
        return product_on(self, as_data(A, "A"), as_data(B, "B"), as_data(0.0 if C is None else C, "C"))[()]


UnitLike: TypeAlias = MatrixUnit | str


def _checked(
    inputs: Format, output: Format, terms: Any, bits: Any, precision: Any, floor: Any, rounding: Any
) -> Parameters:
    terms, bits = integer("terms", terms, least=1), integer("fraction_bits", bits, least=2)
    precision, floor = integer("precision", precision, least=3), None if floor is None else integer("floor", floor)
    most_bits = _SUM_BITS - 1 - (2 * terms).bit_length()  # A product is below 4·2^E, and c below 2·2^E.
    reach_of_inputs, reach_of_output = (max(-format.emin, format.emax) for format in (inputs, output))
    for what, value, most in (
        ("The terms of a unit", terms, MOST_TERMS),
        (f"The fraction bits of a unit with {terms} terms", bits, most_bits),
        ("The bits of a unit's inputs", inputs.precision, _INPUT_BITS),
        ("The bits of a unit's output", output.precision, _SUM_BITS),
        (f"The precision of a unit with output in {output.name}", precision, output.precision),
        ("The magnitude of a unit's floor", abs(floor or 0), _OUTPUT_RANGE),
    ):
        if value > most:
            raise InputError(f"{what} can be at most {most}, not {value}.")
    if reach_of_inputs > _INPUT_RANGE or reach_of_output > _OUTPUT_RANGE or output.emax < 1:
        raise InputError(
            f"A unit's inputs must have exponents within ±{_INPUT_RANGE}, and its output within ±{_OUTPUT_RANGE} and "
            "up to 1 at least. A bare number of bits has those of fp64: give a range, as in Format(11, emax=127)."
        )
    if output != Format(output.precision, output.emin, output.emax):
        raise InputError(f"A unit's output must have the subnormals and infinities of IEEE 754, unlike {output.name}.")
    return Parameters(terms, bits, precision, floor, choice("rounding of a unit", rounding, get_args(SumRounding)))


def as_unit(given: Any) -> MatrixUnit | None:
    if given is None or isinstance(given, MatrixUnit):
        return given
    if not isinstance(given, str):
        raise InputTypeError(f"Expected a MatrixUnit or a name such as 'H100:fp16', not {given!r}.")
    gpu, *formats = given.split(":")
    gpu = gpu_named(gpu)
    if len(formats) not in (1, 2):
        raise InputError(f"Write a unit as {gpu}:fp16, or with its output as {gpu}:fp16:fp16, and not as {given!r}.")
    return MatrixUnit(gpu, *formats)


def in_wide_range(unit: MatrixUnit) -> MatrixUnit:
    """The same precisions, with as much range as a unit can have."""
    inputs, output = with_wide_range(unit.inputs, _INPUT_RANGE), with_wide_range(unit.output, _OUTPUT_RANGE)
    return replace(unit, gpu=None, inputs=inputs, output=output, floor=None)


@functools.cache
def format_of_sums(unit: MatrixUnit) -> Format:
    """The output format, with no more bits than the sums keep."""
    bits = min(unit.precision, unit.fraction_bits + 1)
    return unit.output if bits == unit.output.precision else replace(unit.output, precision=bits)


def to_nearest(format: Format, data: Data, trap: bool = False) -> Data:
    """An operand as it enters a unit, in a new array."""
    return Rounding(format, "nearest", trap=trap).apply("convert", data)


def product_on(unit: MatrixUnit, a: Data, b: Data, c: Data, trap: bool = False) -> Data:
    """`MatrixUnit.matmul`. With `trap`, an operand that overflows is infinite, whatever its format would make of it."""
    A, B, stack, shape = as_stacks(a, b)
    try:
        result = np.broadcast_to(to_nearest(unit.output, c), shape).copy()
    except ValueError:
        raise InputError(f"C has shape {c.shape}, but the product has shape {shape}.") from None
    A, B, C = *(to_nearest(unit.inputs, x, trap) for x in (A, B)), result.reshape(*stack, A.shape[-2], B.shape[-1])
    for index in np.ndindex(stack):
        _add_to_rows(unit, C[index], _member(A, index), _member(B, index))
    return result


def _member(stack: Data, index: tuple[int, ...]) -> Data:
    """The matrix that broadcasting puts at this place. `np.broadcast_to` would be read-only, which kernels refuse."""
    sizes = stack.shape[:-2]
    return np.asarray(stack[tuple(i % size for i, size in zip(index[len(index) - len(sizes) :], sizes, strict=True))])


def _add_to_rows(unit: MatrixUnit, C: Data, A: Data, B: Data) -> None:
    """For matrices that lie by rows. The kernel takes columns, and BᵀAᵀ has the same bits as AB."""
    if C.shape[1] >= min(len(C), _NARROW):
        add_products(unit, C.T[:, :, None], B.T[:, :, None], A.T[:, :, None], PLUS)
    else:
        columns = np.asfortranarray(C)
        add_products(unit, columns[:, :, None], np.asfortranarray(A)[:, :, None], B[:, :, None], PLUS)
        C[...] = columns


def add_products(unit: MatrixUnit, C: Work, A: Work, B: Work, sign: float, parallel: bool = True) -> None:
    """C ← C ± AB, for operands that are in their formats."""
    from fpmodel_kernels.update import matrix_unit

    kind = matrix_unit.TowardZero if unit.rounding == "zero" else matrix_unit.ToNearest
    floor = -_OUTPUT_RANGE if unit.floor is None else unit.floor
    inputs, output = (unit.inputs.emin, unit.inputs.emax), (unit.precision, unit.output.emin, unit.output.emax)
    operator, (m, n, _) = kind(unit.terms, unit.fraction_bits, floor, *inputs, *output), C.shape

    def run(rows: tuple[int, int], columns: tuple[int, int]) -> None:
        for ks in spans(0, len(B), _STEPS * unit.terms):
            matrix_unit.add_products(operator, C, A, B, rows, columns, ks, sign)

    tasks = (partial(run, rows, columns) for columns in spans(0, n, _COLUMNS) for rows in spans(0, m, _ROWS))
    run_all(tasks, parallel)
