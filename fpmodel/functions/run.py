"""Unchanged code in another arithmetic: every operation rounded, or only the results of chosen lines."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.fl import Arithmetic, ArithmeticLike, as_arithmetic, replay
from ..arithmetic.formats import Format, FormatLike
from ..arithmetic.matrix_unit import UnitLike
from ..arithmetic.rounding import Rounding
from ..arrays.array import wrap
from ..arrays.domain import IDLE_UNIT, Domain, Summation, Sums, sums_of
from ..arrays.dtypes import complex_of, is_inexact
from ..arrays.following.code import Code, attempt, kind_of
from ..arrays.following.float64_step import Float64Calls, in_float64_of
from ..arrays.following.lines import Selection, selection
from ..arrays.following.mixed_precision import MixedDomain
from ..arrays.following.state import running
from ..arrays.nested import PLAIN, contains, replacing
from ..arrays.rounded import RoundedDomain
from ..arrays.stages import Inputs, delivered, inputs_in, plain, run_stages, target_format
from ..exact.precision import exactly
from ..support.conversion import as_data, published
from ..support.errors import InputError, InputTypeError
from ..support.frames import warn_caller
from ..support.host_mode import in_default_mode
from .diagnosis import Place

Line: TypeAlias = int | str | Place | Callable[..., Any]


@in_default_mode
def run(
    function: Callable[..., Any],
    x: Inputs,
    fl: ArithmeticLike,
    *,
    only: Iterable[Line] | Line | None = None,
    lines: Mapping[Any, ArithmeticLike] | None = None,
    summation: Summation = "recursive",
    accumulator: FormatLike | None = None,
    in_float64: Float64Calls = (),
    unit: UnitLike | None = None,
) -> Any:
    """Run NumPy code as it is written, with every operation rounded, in all that it calls too.

    Inside the run, `float`, `np.float64` and NumPy's default dtype mean this arithmetic. Any other dtype really
    converts. Compiled code that would take a number out of the arithmetic is refused, with its line.

    Args:
        function: Any function in Python. A numba function runs as its source.
        x: A number or an array. A tuple is several arguments.
        fl: The arithmetic: a name such as "fp16", a number of bits, a NumPy dtype or a `Format`, each of which rounds
            to nearest; or an `Arithmetic`, which has its own rounding.
        only: The model: round only the results of these lines, and do all else exactly. A line is a number in the
            function's file, "file.py:12", a step of a diagnosis, or a function for all of its lines.
        lines: Mixed precision: an arithmetic for each of some lines. Inputs and results are in `fl`, and each operation
            first rounds its operands to the arithmetic of its line.
        summation: "recursive", "pairwise", "compensated" or "numpy", as for `array`.
        accumulator: A format in which sums, and the products in them, are formed before they are rounded back.
        in_float64: Functions, or their names, that each count as one step: it is computed in float64 and rounded once.
            A warning says where that happened.
        unit: A `MatrixUnit`, or its name such as "H100:fp16". It computes `@`, `np.dot` and the like, except in the
            `lines` that have an arithmetic of their own. Its result is rounded to `fl`.

    Returns:
        What the function returns, with plain numbers and arrays: float64, or mpmath's if that does not hold the format.

    Raises:
        InputError: The code cannot be kept in the arithmetic. This one is a TypeError too.

    >>> def mean(x):
    ...     total = 0.0
    ...     for value in np.asarray(x, dtype=float):
    ...         total += value
    ...     return total / len(x)
    >>> print(fp.run(mean, np.ones(4096), "fp16"), fp.run(mean, np.ones(4096), "fp32"))
    0.5 1.0
    """
    if not callable(function):
        raise InputTypeError(f"Expected a function, not {type(function).__name__}.")
    if only is not None and lines:
        raise InputError("Give either only= or lines=. With only=, all other lines are exact.")
    if only is not None and unit is not None:
        raise InputError("Give either only= or unit=. With only=, the products are exact, and no unit computes them.")
    if lines is not None and not isinstance(lines, Mapping):
        raise InputTypeError(f"lines takes an arithmetic for each line, as in {{12: 'fp32'}}, not {lines!r}.")
    fl, sums = as_arithmetic(fl), sums_of(summation, accumulator, dtype_converts=True, unit=unit)
    own = {selection(line, function): as_arithmetic(arithmetic) for line, arithmetic in (lines or {}).items()}
    several = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    chosen = list(own) if only is None else [selection(line, function) for line in several]

    def work(stages: list[Code], numbers: Any) -> Any:
        changed[:] = _changed_arguments(x, stages[0], fl if only is None else None)
        if only is not None:
            return _model(stages[0], numbers, fl, chosen, sums)
        domain = MixedDomain(fl, own, sums) if own else _FullDomain(fl, sums, sealed=True)
        result = _full(stages[0], numbers, domain)
        changed.extend([IDLE_UNIT] * bool(sums.unit and not domain.has_met_product))
        return result

    code, changed = Code(function, in_float64_of(in_float64)), list[str]()
    result = attempt(work, [code], x, or_as_written=False)
    idle = [
        f"Nothing was rounded in {line.label}, as the run computed nothing there."
        for line in chosen
        if not line.reached
    ]
    warn_caller([*changed, *code.in_float64.notes, *code.in_float64.on_constants, *idle])
    return result


class _FullDomain(RoundedDomain):
    def result(self, data: NDArray[Any]) -> NDArray[Any]:
        """The run is over, so its arrays are handed on without a copy."""
        return published(data)


def _changed_arguments(x: Any, code: Code, fl: Arithmetic | None) -> Iterator[str]:
    """A sentence for each argument that may not mean to the code what it did to the user."""
    parts = x if isinstance(x, tuple) else (x,)
    for k, part in enumerate(parts):
        if k in code.constants:
            continue
        if isinstance(part, np.matrix) or hasattr(part, "iloc") or hasattr(part, "toarray"):
            yield f"Argument {k + 1}, a {type(part).__name__}, is passed as a NumPy array, whose methods may differ."
        elif fl and _is_rounded_count(part, fl.format) and "f" in map(kind_of, parts):
            yield (
                f"Argument {k + 1} is taken as real, and {fl.format.name} rounds its integers. If they are counts or "
                "labels, bind them by functools.partial. If not, write them as floats."
            )


def _is_rounded_count(x: Any, format: Format) -> bool:
    if kind_of(x) not in ("i", "u"):
        return False
    return bool(np.any(Rounding(format, "nearest", trap=True).apply("convert", as_data(np.ravel(x))) != np.ravel(x)))


def _result(code: Code, x: Any, domain: Domain) -> Any:
    """What the function returns. Its plain floats become constants of the domain."""

    def entered(number: Any) -> Any:
        if not is_inexact(np.asarray(number).dtype):
            return number
        own = complex_of(domain) if np.iscomplexobj(number) else domain
        return wrap(own, own.enter(number))

    result = run_stages(domain, [code], inputs_in(domain, x))
    if (
        not contains(result, depth=8)
        and isinstance(x, tuple)
        and not x
        and contains(result, lambda y: isinstance(y, float))
    ):
        raise InputError(
            "The result comes from Python's own floats alone, which count as constants, so no operation was rounded. "
            "Begin the computation with a number of the run, as in `total = float(0)`, or pass one as an input."
        )
    return replacing(entered, result, PLAIN)


def _full(code: Code, x: Any, domain: Domain) -> Any:
    with running(domain):
        return plain(_result(code, x, domain))


def _model(code: Code, x: Any, fl: Arithmetic, chosen: list[Selection], sums: Sums) -> Any:
    from ..arrays.following.model import ModelDomain

    def question(_: Any) -> Any:
        domain = ModelDomain(twin := replay(fl), chosen, sums)
        with running(domain):
            with domain.watching():
                result = _result(code, x, domain)
            result = delivered(result, target)
        fl._calls = twin._calls
        return result

    target = target_format(fl.format, None)
    return exactly(question, 2 * max(fl.format.precision, target.precision), of_code=True)
