"""The values of a tape in double-double, with an exponent of their own so that they neither overflow nor underflow.

A value is (hi + lo)·2^e with 1/2 ≤ |hi| < 1. For infinities and NaN, lo = e = 0. The exponent of a zero is free.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..jit import Span, inner, kernel
from . import ABS, ADD, CONSTANT, DIV, EXP, LOG, MAX, MIN, MUL, NEG, SQRT, SUB
from . import double_double as dd

Rows: TypeAlias = Annotated[NDArray[np.int32], types.Array(types.int32, 2, "C")]
Floats: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "C")]
Columns: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 2, "C")]
Planes: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 3, "C")]
Value: TypeAlias = tuple[float, float, float]

# A sum this small beside its terms is the roundoff of double-double, and counts as an exact zero.
NOISE = 2.0**-96
_FAR = 400.0  # A scale factor is at most 2^400, so that the product of two is finite.
_LARGEST_EXPONENT = 50.0  # of an argument of exp


@inner
def power_of_two(e: float) -> float:
    return 0.0 if e < -1100 else math.ldexp(1.0, int(min(e, _FAR)))


@inner
def _normal(x: dd.Pair, e: float) -> Value:
    if x[0] == 0 or not math.isfinite(x[0]):
        return x[0], 0.0, 0.0
    hi, shift = math.frexp(x[0])
    return hi, math.ldexp(x[1], -shift), e + shift


@inner
def _scaled(a: Value, e: float) -> dd.Pair:
    """a·2^-e."""
    factor = power_of_two(a[2] - e)
    return a[0] * factor, a[1] * factor


@inner
def _negated(a: Value) -> Value:
    return -a[0], -a[1], a[2]


@inner
def _sum(a: Value, b: Value) -> Value:
    if not math.isfinite(a[0] + b[0]):
        return a[0] + b[0], 0.0, 0.0
    if a[0] == 0 or b[0] == 0:
        return b if a[0] == 0 else a
    e = max(a[2], b[2])
    total = dd.add(_scaled(a, e), _scaled(b, e))
    return _normal(total, e) if abs(total[0]) > NOISE else (0.0, 0.0, 0.0)


@inner
def _sign_of_difference(a: Value, b: Value) -> float:
    return 0.0 if math.isinf(a[0]) and a[0] == b[0] else float(np.sign(_sum(a, _negated(b))[0]))


@inner
def _exp(a: Value) -> Value:
    if a[2] > _LARGEST_EXPONENT or not math.isfinite(a[0]):
        return math.exp(a[0] * math.inf), 0.0, 0.0
    x = _scaled(a, 0.0)
    k = np.rint(x[0] / math.log(2))
    return _normal(dd.add(dd.expm1(dd.plus_multiple_of_ln2(x, -k)), (1.0, 0.0)), k)


@inner
def _log(a: Value) -> Value:
    if not 0 < a[0] < 1:
        return np.log(a[0]), 0.0, 0.0
    k = a[2] - (a[0] < math.sqrt(0.5))
    x = dd.add(_scaled(a, k), (-1.0, 0.0))
    return _normal(dd.plus_multiple_of_ln2(dd.log1p(x), k), 0.0) if k or abs(x[0]) > NOISE else (0.0, 0.0, 0.0)


@inner
def _result(operation: int, a: Value, b: Value) -> Value:
    are_ordinary = a[0] * b[0] != 0 and math.isfinite(a[0] * b[0])
    if operation in (ADD, SUB):
        return _sum(a, b if operation == ADD else _negated(b))
    if operation == MUL:
        return _normal(dd.mul(a[:2], b[:2]) if are_ordinary else (a[0] * b[0], 0.0), a[2] + b[2])
    if operation == DIV:
        return _normal(dd.div(a[:2], b[:2]) if are_ordinary else (a[0] / b[0], 0.0), a[2] - b[2])
    if operation == SQRT:
        half = a[2] // 2
        return _normal(dd.sqrt(_scaled(a, 2 * half)) if 0 < a[0] < 1 else (np.sqrt(a[0]), 0.0), half)
    if operation in (EXP, LOG):
        return _exp(a) if operation == EXP else _log(a)
    if operation in (MAX, MIN):
        sign = _sign_of_difference(a, b) * (1 if operation == MAX else -1)
        return b if sign < 0 or math.isnan(b[0]) else a
    return _negated(a) if operation == NEG or (operation == ABS and a[0] < 0) else a


@inner
def _at(values: Columns, k: int) -> Value:
    return values[k, 0], values[k, 1], values[k, 2] if values[k, 0] else 0.0


@kernel
def evaluate(rows: Rows, given: Floats, values: Columns, span: Span) -> None:
    """Fill in the values of these rows, among which is no function and no block. Leaves are `given`."""
    for k in range(span[0], span[1]):
        if rows[k, 0] <= CONSTANT:
            x = _normal((given[k], 0.0), 0.0)
        else:
            x = _result(rows[k, 0], _at(values, rows[k, 1]), _at(values, rows[k, 2]))
        values[k, 0], values[k, 1], values[k, 2] = x


@kernel
def order(a: Columns, b: Columns, signs: Floats) -> None:
    """The sign of a − b, which is 0 for equal infinities."""
    for k in range(len(signs)):
        signs[k] = _sign_of_difference(_at(a, k), _at(b, k))


@kernel
def add_product(C: Planes, A: Planes, B: Planes) -> None:
    """C ← C + AB, for matrices of double-doubles with the parts on their last axis."""
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            a = A[i, k, 0], A[i, k, 1]
            for j in range(B.shape[1]):
                C[i, j, 0], C[i, j, 1] = dd.add((C[i, j, 0], C[i, j, 1]), dd.mul(a, (B[k, j, 0], B[k, j, 1])))


@kernel
def measure_product(C: Columns, A: Columns, B: Columns, sizes: Planes) -> None:
    """C ← C + AB in float64, by ascending index, with three sizes of what is rounded on the way to each entry.

    They are the largest term, the largest partial sum, and the sum of the squares of all terms and partial sums.
    """
    for i in range(A.shape[0]):
        for k in range(A.shape[1]):
            for j in range(B.shape[1]):
                term = A[i, k] * B[k, j]
                total = (C[i, j] + term) * (C[i, j] != 0 and term != 0)
                C[i, j] += term
                sizes[0, i, j] = max(sizes[0, i, j], abs(term))
                sizes[1, i, j] = max(sizes[1, i, j], abs(total))
                sizes[2, i, j] += term * term + total * total
