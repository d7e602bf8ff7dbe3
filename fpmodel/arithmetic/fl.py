"""`fl` and `Arithmetic`: rounding and rounded operations for users' numbers and arrays."""

from __future__ import annotations

import secrets
from collections.abc import Collection
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.rounding import draws

from ..support import ratio
from ..support.conversion import Data, NumbersLike, as_array, as_data, each, is_complex, parts, published
from ..support.errors import InputError, InputTypeError, choice, flag, integer, written
from ..support.forks import Lock
from ..support.host_mode import in_default_mode, methods_in_default_mode
from ..support.ratio import Ratio
from .formats import Format, FormatLike, fits_binary64
from .modes import MODES, RoundingName
from .rounding import Rounding

_STREAM_LOCK = Lock()


@methods_in_default_mode
class Arithmetic:
    """A format and a rounding. Call it to round. Its methods are the correctly rounded operations.

    Operands are taken as given, whether or not the format holds them, and the exact result is rounded once. They
    broadcast as in NumPy, and every method takes `out` as `fl` does. Results are float64, or mpmath numbers if float64
    does not hold the format. Zeros keep their sign if the format has two (mpmath has only one), NaN stays NaN, and
    infinity follows the format's overflow policy.

    Args:
        format: A name such as "fp16", a number of bits, a NumPy dtype or a `Format`.
        rounding: "nearest" (ties to even), "nearest_away", "nearest_zero", "up", "down", "zero", "odd", "stochastic" or
            "stochastic_equal".
        seed: For stochastic rounding, which draws from one stream that each call advances. Without a seed, one is drawn
            and kept in `seed`.
        fused: Linear algebra rounds c - a·b once, as a fused multiply-add does.
        random_bits: For "stochastic": add only so many random bits, 1 to 52, below the last place, and truncate. A
            discarded fraction f then goes away from zero with the probability ⌊f·2^r⌋/2^r, so that there is a bias
            toward zero, of less than 2^-r last places.

    >>> fl = fp.Arithmetic("fp16")
    >>> print(fl(0.1), fl.add(2048, 1))
    0.0999755859375 2048.0
    """

    # The default stays with the class. Pickles rely on that, and so do the fingerprints in stored sweeps.
    _random_bits: int | None = None

    def __init__(
        self,
        format: FormatLike,
        rounding: RoundingName = "nearest",
        seed: int | None = None,
        fused: bool = False,
        *,
        random_bits: int | None = None,
    ) -> None:
        self._format = Format.of(format)
        self._rounding = cast(RoundingName, choice("rounding", rounding, MODES))
        self._fused = flag("fused", fused)
        if seed is None and MODES[self._rounding].stochastic:
            seed = secrets.randbits(48)
        self._seed = None if seed is None else integer("The seed", seed, least=0)
        self._calls = 0
        if random_bits is not None:
            self._random_bits = checked_random_bits(random_bits, [self._rounding])

    @property
    def format(self) -> Format:
        return self._format

    @property
    def rounding(self) -> RoundingName:
        return self._rounding

    @property
    def seed(self) -> int | None:
        return self._seed

    @property
    def fused(self) -> bool:
        return self._fused

    @property
    def random_bits(self) -> int | None:
        return self._random_bits

    @property
    def u(self) -> Any:
        """The unit roundoff: 2^-p to nearest, and 2^(1-p) otherwise."""
        return ratio.to_number(Ratio(1, 1, (not MODES[self._rounding].nearest) - self._format.precision))

    def __repr__(self) -> str:
        format = self._format.name if self._format.name.isalnum() else self._format
        few = f", random_bits={self._random_bits}" * (self._random_bits is not None)
        return f"Arithmetic({format!r}, rounding={self._rounding!r}, seed={self._seed}, fused={self._fused}{few})"

    def __call__(self, x: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """`x` rounded to the format. The parts of a complex number are rounded separately."""
        array = as_array(x)
        if is_complex(array):
            return self._round_complex(array, out)
        if array.dtype.kind in "iu" and array.dtype.itemsize == 8 and fits_binary64(self._format):
            # float64 holds each half of a 64-bit integer, and their sum is rounded once.
            low = array & array.dtype.type(2**32 - 1)
            return self._apply("add", out, np.asarray(array - low, np.float64), np.asarray(low, np.float64))
        return self._apply("convert", out, array)

    def add(self, a: NumbersLike, b: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """a + b, rounded."""
        return self._apply("add", out, a, b)

    def sub(self, a: NumbersLike, b: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """a - b, rounded."""
        return self._apply("sub", out, a, b)

    def mul(self, a: NumbersLike, b: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """a·b, rounded."""
        return self._apply("mul", out, a, b)

    def div(self, a: NumbersLike, b: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """a / b, rounded."""
        return self._apply("div", out, a, b)

    def sqrt(self, a: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """√a, rounded."""
        return self._apply("sqrt", out, a)

    def fma(self, a: NumbersLike, b: NumbersLike, c: NumbersLike, out: NDArray[Any] | None = None) -> Any:
        """a·b + c, rounded once."""
        return self._apply("fma", out, a, b, c)

    def _apply(self, operation: str, out: Any, *given: Any) -> Any:
        operands = [as_data(x, "An operand") for x in given]
        try:
            shape = operands[0].shape if len(operands) == 1 else np.broadcast_shapes(*(x.shape for x in operands))
        except ValueError:
            shapes = " and ".join(str(x.shape) for x in operands)
            raise InputError(f"Operands of shapes {shapes} do not broadcast together.") from None
        self._check_out(out, shape, np.float64)
        return _deliver(published(next_rounding(self).apply(operation, *operands, out=out)), out)

    def _round_complex(self, array: Data, out: Any) -> Any:
        self._check_out(out, array.shape, np.complex128)
        pairs = self(parts(array))
        if pairs.dtype != object:
            return _deliver(pairs.view(np.complex128)[..., 0], out)
        from ..support.wide_numbers import make_complex

        return _deliver(each(make_complex, pairs[..., 0], pairs[..., 1]), out)

    def _check_out(self, out: Any, shape: tuple[int, ...], compiled_dtype: type) -> None:
        if out is None:
            return
        dtype = np.dtype(compiled_dtype if fits_binary64(self._format) else object)
        if not isinstance(out, np.ndarray) or out.dtype != dtype:
            found = f"dtype {out.dtype}" if isinstance(out, np.ndarray) else type(out).__name__
            raise InputTypeError(f"out must be an array of dtype {dtype}, not {found}, or it could round again.")
        if out.shape != shape:
            raise InputError(f"out has shape {out.shape}, but the result has shape {shape}.")
        if not out.flags.writeable:
            raise InputError("out is read-only.")


ArithmeticLike: TypeAlias = FormatLike | Arithmetic


def checked_random_bits(given: Any, roundings: Collection[str]) -> int:
    bits = integer("The number of random bits", given, least=1)
    if bits > draws.BITS:
        raise InputError(f"The number of random bits must be at most the {draws.BITS} of a draw, not {written(bits)}.")
    if "stochastic" not in roundings:
        raise InputError(
            f"Random bits belong to the rounding 'stochastic', and not to {' or '.join(map(repr, roundings))}. "
            "Choose that rounding, or leave them out."
        )
    return bits


def rounding_name(rounding: str, random_bits: int | None) -> str:
    """Such as "stochastic with 3 random bits"."""
    return f"{rounding} with {random_bits} random bit{'s' * (random_bits > 1)}" if random_bits else rounding


def _deliver(result: Data, out: Any) -> Any:
    if out is None:
        return result if result.ndim else result[()]
    if result is not out:
        out[...] = result
    return out


def next_rounding(fl: Arithmetic, trap: bool = False) -> Rounding:
    """The next use of fl, which advances its random stream."""
    if fl.seed is None or not MODES[fl.rounding].stochastic:
        return Rounding(fl.format, fl.rounding, fl.fused, trap)
    with _STREAM_LOCK.current:
        fl._calls += 1
        call = fl._calls
    key = 0
    for shift in range(0, fl.seed.bit_length() + 1, 64):
        key = draws.scramble(draws.site(key + (fl.seed >> shift), 1))
    return Rounding(fl.format, fl.rounding, fl.fused, trap, draws.scramble(draws.site(key, call)) >> 1, fl.random_bits)


def replay(fl: Arithmetic, format: Format | None = None) -> Arithmetic:
    """An arithmetic that will make the draws that fl is about to make, perhaps in another format."""
    twin = Arithmetic(format or fl.format, fl.rounding, fl.seed, fl.fused, random_bits=fl.random_bits)
    twin._calls = fl._calls
    return twin


def restarted(fl: Arithmetic) -> Arithmetic:
    """The same arithmetic at the start of its random stream."""
    return Arithmetic(fl.format, fl.rounding, fl.seed, fl.fused, random_bits=fl.random_bits)


def as_arithmetic(spec: Any) -> Arithmetic:
    return spec if isinstance(spec, Arithmetic) else Arithmetic(spec)


@in_default_mode
def fl(
    x: NumbersLike,
    format: ArithmeticLike,
    rounding: RoundingName = "nearest",
    seed: int | None = None,
    out: NDArray[Any] | None = None,
    *,
    random_bits: int | None = None,
) -> Any:
    """Round numbers to a format.

    Args:
        x: A number, nested lists, or an array of any shape and of any real or complex dtype. Integers and Fractions are
            rounded once, from their exact value.
        format: A name such as "fp16", a number of bits, a NumPy dtype or a `Format`; or an `Arithmetic`, which has its
            own rounding and seed.
        rounding: One of the roundings of `Arithmetic`.
        seed: For stochastic rounding.
        out: An array of the result's shape and dtype, to receive it.
        random_bits: For "stochastic": how many random bits are added before truncating, as in `Arithmetic`.

    Returns:
        A number or an array of the shape of x: float64, or mpmath numbers if float64 does not hold the format.

    >>> fp.fl([0.1, 70000], "fp16", rounding="zero").tolist()
    [0.0999755859375, 65504.0]
    """
    if not isinstance(format, Arithmetic):
        return Arithmetic(format, rounding, seed, random_bits=random_bits)(x, out)
    if rounding not in ("nearest", format.rounding) or seed is not None:
        raise InputError("An Arithmetic has its own rounding and seed, so they cannot be given again.")
    if random_bits is not None:
        raise InputError("An Arithmetic has its own random bits. Give random_bits where it is made.")
    return format(x, out)


def required(fl: Any, function: str) -> Any:
    """The arithmetic has a default only so that b, which comes before it, may be left out."""
    if fl is None:
        raise InputTypeError(
            f"{function} needs an arithmetic, as in {function}(A, b, 'fp16') or {function}(A, fl='fp16')."
        )
    return fl
