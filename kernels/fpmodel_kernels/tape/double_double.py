"""Double-double arithmetic on scalars: a number is the sum of a pair of floats, and has about 106 bits."""

import math
from typing import TypeAlias

from ..jit import emitted, inner
from ..simd.lanes import Lanes, fma

Pair: TypeAlias = tuple[float, float]

_LN2 = (0.6931471805599453, 2.3190468138462996e-17, 5.707708438416212e-34)
_HALVINGS, _TERMS = 6, 12  # For |x| < 0.35 / 2⁶, so many terms of Taylor's series give 106 bits.


@emitted(float)
def _fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return fma(a, b, c)


@inner
def _two_sum(a: float, b: float) -> Pair:
    hi = a + b
    b_part = hi - a
    return hi, (a - (hi - b_part)) + (b - b_part)


@inner
def add(a: Pair, b: Pair) -> Pair:
    hi, error = _two_sum(a[0], b[0])
    lo, rest = _two_sum(a[1], b[1])
    hi, error = _two_sum(hi, error + lo)
    return _two_sum(hi, error + rest)


@inner
def mul(a: Pair, b: Pair) -> Pair:
    hi = a[0] * b[0]
    lo = _fma(a[0], b[0], -hi) + (a[0] * b[1] + a[1] * b[0])
    total = hi + lo
    return total, lo - (total - hi)


@inner
def div(a: Pair, b: Pair) -> Pair:
    quotient = a[0] / b[0]
    return _two_sum(quotient, add(a, mul(b, (-quotient, 0.0)))[0] / b[0])


@inner
def sqrt(a: Pair) -> Pair:
    """For a > 0, by a step of Newton's method."""
    root = math.sqrt(a[0])
    return _two_sum(root, add(a, mul((root, 0.0), (-root, 0.0)))[0] / (2 * root))


@inner
def plus_multiple_of_ln2(a: Pair, k: float) -> Pair:
    for part in _LN2:
        a = add(a, mul((k, 0.0), (part, 0.0)))
    return a


@inner
def expm1(a: Pair) -> Pair:
    """For |a| < 0.35. The argument is halved, and e²ˣ − 1 = (eˣ − 1)(eˣ + 1) undoes that."""
    x, y = (a[0] / 2**_HALVINGS, a[1] / 2**_HALVINGS), (0.0, 0.0)
    for n in range(_TERMS, 0, -1):
        y = div(mul(x, add(y, (1.0, 0.0))), (float(n), 0.0))
    for _ in range(_HALVINGS):
        y = mul(y, add(y, (2.0, 0.0)))
    return y


@inner
def log1p(a: Pair) -> Pair:
    """For −0.3 < a < 0.42, by a step of Newton's method."""
    y = math.log1p(a[0])
    z = expm1((y, 0.0))
    return _two_sum(y, add(a, (-z[0], -z[1]))[0] / (1 + z[0]))
