"""The domain in which every operation is rounded."""

import math
import operator
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.rounding import draws

from ..arithmetic.fl import Arithmetic, next_rounding, rounding_name
from ..arithmetic.formats import NAMED, Format, fits_binary64
from ..arithmetic.interpreted import InterpretedRounder
from ..arithmetic.matrix_unit import MatrixUnit, product_on
from ..arithmetic.modes import MODES
from ..arithmetic.rounding import without_negative_zero
from ..exact import correct_rounding
from ..support import ratio
from ..support.conversion import as_data, each, published
from ..support.forks import cached_property
from ..support.ratio import Ratio
from .domain import BASIC, Domain, Sums

_NATIVE: dict[str, Any] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "sqrt": math.sqrt,
}


class RoundedDomain(Domain):
    """Every operation is rounded. The numbers are float64, or exact ones if the format is wider.

    With `trap`, every overflow gives an infinity, whatever the format and the rounding would make of it.
    """

    def __init__(self, fl: Arithmetic, sums: Sums, sealed: bool = False, trap: bool = False) -> None:
        self.sums, self.sealed, self.trap = sums, sealed, trap
        self._use(fl)

    def _use(self, fl: Arithmetic) -> None:
        self.fl, self.format, self._is_random = fl, fl.format, MODES[fl.rounding].stochastic
        format, sums = fl.format, self.sums
        vars(self).pop("_rounder", None)
        traits = [rounding_name(fl.rounding, fl.random_bits)] * (fl.rounding != "nearest")
        traits += [f"seed {fl.seed}"] * self._is_random + ["fused"] * fl.fused
        traits += [f"{sums.summation} sums"] * (sums.summation != "recursive")
        traits += [f"sums in {sums.accumulator.name}"] if sums.accumulator else []
        self.name, self.compiled = ", ".join([format.name, *traits]), fits_binary64(format)
        # Between these limits, Python's own arithmetic and one more rounding can give the right result.
        self._low, self._high, self._spare = math.inf, 0.0, 52 - format.precision
        self._precision, self._mode = format.precision, MODES[fl.rounding]
        self._is_harmless = fl.rounding == "nearest" and (format.precision <= 25 or format == NAMED["fp64"])
        if self.compiled and not self._is_random and format.precision > 1:
            self._low, self._high = 2.0 ** max(format.emin, -900), 2.0 ** min(format.emax, 900)

    def enter(self, x: Any) -> NDArray[Any]:
        data = as_data(x, "An operand")
        return self._laid_out(next_rounding(self.fl, self.trap).apply("convert", data), data)

    def _laid_out(self, result: NDArray[Any], *operands: NDArray[Any]) -> NDArray[Any]:
        """The order of NumPy's sums depends on how an array lies in memory, so for them it must lie as NumPy's does."""
        if self.sums.summation != "numpy" or result.ndim < 2 or all(x.flags.c_contiguous for x in operands):
            return result
        types = [*(x.dtype for x in operands), result.dtype]
        out = np.nditer([*operands, None], ["refs_ok", "zerosize_ok"], op_dtypes=types).operands[-1]
        out[...] = result
        return out

    def unrounded(self, x: Any) -> NDArray[Any]:
        return as_data(x)

    def enter_limit(self, x: Any) -> NDArray[Any]:
        return next_rounding(self.fl, trap=self.fl.format.overflow != "inf").apply("convert", as_data(x, "An operand"))

    def enter_scalar(self, x: float) -> Any:
        if self._low <= abs(x) < self._high and abs(x) <= 2**53:
            if self._is_harmless:
                return self._nearest(float(x))
            if math.ldexp(math.frexp(x)[0], self._precision).is_integer():
                return float(x)
        return self._exactly("convert", ratio.exact(x))

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        return data if isinstance(source, RoundedDomain) and source.format == self.format else self.enter(data)

    def with_unrounded(self, operation: str, data: NDArray[Any], constant: Any) -> NDArray[Any]:
        return next_rounding(self.fl, self.trap).apply(operation, data, as_data(constant))

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        if operation == "neg":
            return self._negated(*operands)
        rounding = next_rounding(self.fl, self.trap)
        if operation == "floor":
            return rounding.apply("convert", each(_floor, *operands))
        if operation in ("fmod", "floordiv"):
            return rounding.apply("convert", _divided(operation, *operands))
        if operation in BASIC:
            return self._laid_out(rounding.apply(operation, *operands, closed=True), *operands)
        return self._laid_out(correct_rounding.evaluate(operation, rounding, *operands), *operands)

    def _negated(self, data: NDArray[Any]) -> NDArray[Any]:
        has_two_zeros = self.fl.format.negative_zero
        if data.dtype == object:
            return each(operator.neg if has_two_zeros else lambda x: x if x == 0 else -x, data)
        return np.asarray(-data) if has_two_zeros else without_negative_zero(-data)

    def scalar(self, operation: str, *operands: Any) -> Any:
        if self._high:
            try:
                x = _NATIVE[operation](*operands)
            except (ArithmeticError, ValueError):
                x = math.nan
            if self._low <= abs(x) < self._high:
                if self._is_harmless:
                    return self._nearest(x)
                if rounded := self._off_the_boundaries(x):
                    return rounded
            elif x == 0 and self._is_harmless:
                return x if self.fl.format.negative_zero else 0.0
        return self._exactly(operation, *operands)

    def _nearest(self, x: float) -> float:
        if self._spare < 0:
            return x
        offset = math.ldexp(1.5, math.frexp(x)[1] + self._spare)
        return (x + offset) - offset

    def _off_the_boundaries(self, x: float) -> float:
        """fl(x), unless x lies on a rounding boundary: only there can its own rounding have mattered. Then 0."""
        (fraction, exponent), p, mode = math.frexp(x), self._precision, self._mode
        count, rest = divmod(math.ldexp(abs(fraction), p), 1)
        if rest in (0, 0.5):
            return 0.0
        excess = rest - (mode.threshold_positive if x > 0 else mode.threshold_negative)
        return math.copysign(
            math.ldexp(count + (excess > (mode.bar_odd if count % 2 else mode.bar_even)), exponent - p), x
        )

    def _exactly(self, operation: str, *operands: Any) -> Any:
        draw = draws.uniform(next_rounding(self.fl).key, 0) if self._is_random else 0
        result = getattr(self._rounder, operation)(draw, *operands)
        return float(result) if self.compiled else result

    @cached_property
    def _rounder(self) -> Any:
        return InterpretedRounder(self.fl.format, self.fl.rounding, trap=self.trap, random_bits=self.fl.random_bits)

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        return next_rounding(self.fl, self.trap).scan(operation, table)

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        return each(_order, a, b).astype(np.float64)

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return published(data.copy())

    def noted(self, result: NDArray[Any], *operands: NDArray[Any]) -> NDArray[Any]:
        """Told of each result that a kernel of linear algebra gives."""
        return result

    def unit_product(self, unit: MatrixUnit, A: NDArray[Any], B: NDArray[Any]) -> NDArray[Any]:
        return self.enter(product_on(unit, A, B, np.zeros(()), self.trap))

    def widened(self, format: Format | None) -> Domain:
        if format is None or format == self.fl.format:
            return self
        return RoundedDomain(self._in(format), Sums(), trap=self.trap)

    def relative(self, format: Format) -> Self:
        twin = super().relative(format)
        twin._use(self._in(format))
        return twin

    def _in(self, format: Format) -> Arithmetic:
        seed = next_rounding(self.fl).key if self._is_random else None
        return Arithmetic(format, self.fl.rounding, seed, self.fl.fused, random_bits=self.fl.random_bits)

    def agrees_with(self, other: Domain) -> bool:
        return isinstance(other, RoundedDomain) and (self.fl.format, self.name) == (other.fl.format, other.name)


class ObservedDomain(RoundedDomain):
    """A sealed one that shows `observe` every result which may not be a normal number."""

    def __init__(self, fl: Arithmetic, sums: Sums, trap: bool = False) -> None:
        super().__init__(fl, sums, sealed=True, trap=trap)

    def _use(self, fl: Arithmetic) -> None:
        super()._use(fl)
        self._normal, self._largest = (ratio.exact(x) for x in (fl.format.smallest_normal, fl.format.largest))

    @abstractmethod
    def observe(self, operation: str, result: NDArray[Any], *operands: NDArray[Any]) -> NDArray[Any]:
        """Returns the result."""

    def enter(self, x: Any) -> NDArray[Any]:
        return self.observe("convert", super().enter(x), as_data(x))

    def enter_scalar(self, x: float) -> Any:
        return self.enter(x).item() if x and not self._low <= abs(x) < self._high else super().enter_scalar(x)

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        return self.observe(operation, super().apply(operation, *operands), *operands)

    def scalar(self, operation: str, *operands: Any) -> Any:
        result = super().scalar(operation, *operands)
        if not (self.compiled and self._normal <= abs(result) < self._largest):
            self.observe(operation, np.array(result), *map(np.array, operands))
        return result


def _order(a: Any, b: Any) -> float:
    if a != a or b != b:
        return math.nan
    signs = [0 if x == 0 else -1 if ratio.is_negative(x) else 1 for x in (a, b)]
    return signs[0] * ratio.order(a, b) if signs[0] == signs[1] else math.copysign(1, signs[0] - signs[1])


def _floor(x: Any) -> Any:
    x = ratio.regular(x)
    if not isinstance(x, Ratio) or (x.e >= 0 and x.d == 1):
        return x
    return ratio.exact(operator.floordiv(*x.scaled(0)))


def _divided(operation: str, a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """C's fmod, or the floor of the quotient, exactly."""
    function = np.fmod if operation == "fmod" else np.floor_divide

    def exactly(x: Any, y: Any) -> Any:
        x, y = ratio.regular(x), ratio.regular(y)
        if not (isinstance(x, Ratio) and isinstance(y, Ratio)):
            special = float(function(correct_rounding.stand_in(x), correct_rounding.stand_in(y)))
            return x if operation == "fmod" and isinstance(x, Ratio) and special == special else special
        e = min(x.e, y.e)
        m, n = x.n << x.e - e, y.n << y.e - e
        if operation == "floordiv":
            return ratio.exact(m // n)
        rest, sign = abs(m) % abs(n), -1 if m < 0 else 1
        return Ratio(sign * rest, 1, e) if rest else sign * 0.0

    if object not in (a.dtype, b.dtype):
        with np.errstate(all="ignore"):
            result = np.asarray(function(a, b))
        if operation == "fmod" or not (np.abs(result) > 2**50).any():
            return result
    return each(exactly, a, b)
