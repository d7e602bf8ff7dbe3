"""Correctly rounded functions, by Ziv's method: raise the precision until the rounding is certain."""

import functools
import math
from typing import Any

import numpy as np

from fpmodel_kernels.rounding import draws

from ..arithmetic.formats import Format, fits_binary64, least_exponent
from ..arithmetic.interpreted import InterpretedRounder
from ..arithmetic.modes import MODES
from ..arithmetic.rounding import Rounding
from ..support import ratio
from ..support.conversion import Data, each
from ..support.errors import InputError
from ..support.ratio import ExactNumber, Ratio
from .checked import nearest
from .distributions import DISTRIBUTIONS
from .elementary import FUNCTIONS, in_float64

_TRUST = 2.0**-47  # NumPy's float64 functions are taken to be right to 32 units in the last place.
_MOST_BITS = 2**20
AGREEMENT = 4096  # bits from which numbers that no algebra tells apart count as equal
# At both ends these are within exp(−|x|^k/k) of their limits, give or take a factor of 2. The table has k.
_DECAY = {"tanh": 1, "expit": 1, "erf": 2, "erfc": 2, "ndtr": 2}


def evaluate(name: str, rounding: Rounding, *operands: Data) -> Data:
    """The function on operands that broadcast. Entries draw by their index in C order."""
    arrays, fl = np.broadcast_arrays(*operands), rounding.interpreted()
    compiled = fits_binary64(rounding.format)
    result = np.empty(arrays[0].shape, np.float64 if compiled else object)
    open_ = np.arange(result.size)
    if compiled and rounding.format.precision <= 45 and all(x.dtype != object for x in arrays):
        with np.errstate(all="ignore"):
            y = np.asarray(in_float64(name, *arrays))
            trust = _TRUST * FUNCTIONS[name].loss(y, *arrays)
            low, high = (rounding.apply("convert", np.asarray(y * (1 + e))) for e in (-trust, trust))
        result[...] = low
        is_undefined = np.isnan(y) & ~np.isinf(arrays[0])  # NumPy takes (-∞)^0.5 for a square root.
        is_certain = (
            ((low == high) | (np.isnan(low) & np.isnan(high)))
            & (np.abs(y) > 1e-300)
            & (np.abs(y) < 1e300)
            & (trust < 1)
        )
        open_ = np.flatnonzero(~(is_undefined | is_certain))
    is_random, known = MODES[rounding.mode].stochastic, dict[Any, ExactNumber]()
    flat = [each(ratio.exact, x.ravel()[open_]) for x in arrays]
    for index, *xs in zip(open_.tolist(), *flat, strict=True):
        key = index if is_random or not compiled else tuple(x.hex() if type(x) is float else x for x in xs)
        if key not in known:
            known[key] = _entry(name, fl, draws.uniform(rounding.key, index), xs)
        result.flat[index] = known[key]
    return result


def at_edge(name: str, xs: list[ExactNumber]) -> float | None:
    """The value if an operand is 0, infinite or NaN and that settles it. It is exact, or a multiple of π/4."""
    special = [not isinstance(ratio.regular(x), Ratio) for x in xs]
    if not any(special) or (name == "hypot" and all(map(ratio.is_finite, xs))):
        return None
    return float(in_float64(name, *map(stand_in, xs)))


def is_exact_edge(edge: float) -> bool:
    """Is this result of `at_edge` the value itself, and not a rounded multiple of π/4?"""
    return abs(edge) in (0, 0.5, 1, 2) or not math.isfinite(edge)


def stand_in(x: ExactNumber) -> float:
    """A float with the sign of x, on the same side of 1, and an odd or an even integer if x is."""
    x = ratio.regular(x)
    if not isinstance(x, Ratio):
        return x
    sign, side = math.copysign(1, -1 if x.n < 0 else 1), ratio.order(x, 1.0)
    if side <= 0:
        return sign * (0.25 if side else 1.0)
    n, d = x.scaled(0) if x.e < 64 else (x.n << 64, x.d)
    return sign * (2.5 if n % d else 2.0 + n // d % 2)


@functools.cache
def _value_at(name: str, x: float) -> float:
    return float(in_float64(name, x))


def _asymptote(name: str, x: Ratio, format: Format) -> tuple[ExactNumber, ExactNumber] | None:
    """Two numbers whose sum rounds as the value does, if x is so large or small that balls would need too many bits.

    All values on one side of a limit round alike, even stochastically, once they agree with it to p + 99 bits.
    """
    bits, sign = format.precision + 99, -1 if x.n < 0 else 1
    if decay := 1 if name == "expm1" and sign < 0 else _DECAY.get(name):
        limit = _value_at(name, sign * math.inf)
        depth = bits if limit else 99 + abs(least_exponent(format))
        if ratio.order(x, float(decay * depth) ** (1 / decay)) > 0:
            return limit, Ratio(-1 if limit > 0 else 1, 1, -depth)
    if name in ("erfc", "expit", "ndtr") and x.exponent() < -bits:
        return _value_at(name, 0.0), -x if name == "erfc" else x
    if name in ("gamma", "psi") and x.exponent() < -bits - x.n.bit_length():
        reciprocal = Ratio(sign * x.d, abs(x.n), -x.e)
        return reciprocal if name == "gamma" else -reciprocal, -np.euler_gamma
    if name == "gamma" and sign > 0 and ratio.order(x, abs(format.emax) + 99.0) > 0:
        return Ratio(1, 1, format.emax + 2), 0.0
    return None


def _entry(name: str, fl: InterpretedRounder, draw: int, xs: list[ExactNumber]) -> ExactNumber:
    from flint import arb

    from .balls import to_ball, to_scalar, working_precision

    function, p, edge = FUNCTIONS[name], fl.format.precision, at_edge(name, xs)
    if edge is not None and is_exact_edge(edge):
        return fl.convert(draw, edge)
    if isinstance(first := ratio.regular(xs[0]), Ratio) and (terms := _asymptote(name, first, fl.format)):
        return fl.add(draw, *terms)
    exponents = [abs(x.exponent()) for x in map(ratio.regular, xs) if isinstance(x, Ratio)]
    bits = 2 * p + 64
    while bits <= max(_MOST_BITS, 64 * p):
        with working_precision(bits):
            balls = [to_ball(x) if x != 0 else arb(0) for x in xs] if edge is None else []
            if edge is None and function.outside(*balls):
                return fl.convert(draw, float(in_float64(name, *map(stand_in, xs))))
            y = function.ball(*balls) if edge is None else arb.pi() * round(edge / math.pi * 4) / 4
            is_saturated = name in DISTRIBUTIONS and 1 - y < arb(2) ** -(p + 99)
        if is_saturated:  # A probability stays below 1, however close it comes.
            return fl.add(draw, 1.0, Ratio(-1, 1, -(p + 99)))
        if y.is_finite():
            value, error = to_scalar(y.mid()), to_scalar(y.rad())
            if error == 0:
                return fl.convert(draw, value)
            if ratio.alike(lower := fl.sub(draw, value, error), fl.add(draw, value, error)) and not y.contains(0):
                return lower
            if function.algebraic and y.rel_accuracy_bits() > AGREEMENT + 4 * p + 4 * sum(exponents):
                return fl.convert(draw, nearest(value, fl.boundary_bits))
        bits *= 4
    raise InputError(f"{name} cannot be rounded here with {bits // 4} bits, which is the limit.")
