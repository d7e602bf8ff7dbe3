"""A whole solve in one call, for systems so small that a call costs more than their arithmetic."""

import math

from .elementwise import apply
from .jit import Given, GivenTable, Indices, Matrix, Operator, Vector, inner, kernel
from .lu import eliminate
from .moves import swap_rows
from .status import DONE, PARTIAL
from .substitution import substitute


@kernel
def solve(fl: Operator, convert: Operator, A: GivenTable, b: Given, W: Matrix, flat: Vector, indices: Indices) -> bool:
    """LU with partial pivoting, in a rounding that draws nothing. Says whether all went well.

    W has room for A and b side by side, `flat` is the same memory, and `indices` has room for 3n.
    x takes the place of b.
    """
    n = len(b)
    for i in range(n):
        W[i, n, 0] = b[i]
        for j in range(n):
            W[i, j, 0] = A[i, j]
    if not _all_finite(flat):
        return False
    apply(fl, convert, flat, flat, flat, flat, 0)
    swaps, labels = indices[:n], (indices[n : 2 * n], indices[2 * n :], 0)
    if eliminate(fl, W, (0, n), n, PARTIAL, swaps, labels)[0] != DONE:
        return False
    swap_rows(W, (n, n + 1), (0, n), swaps)
    substitute(fl, W, W, (0, n), (n, n + 1), True, labels)
    substitute(fl, W, W, (n - 1, -1), (n, n + 1), False, labels)
    return _all_finite(flat)


@inner
def _all_finite(x: Vector) -> bool:
    finite = True
    for i in range(len(x)):
        finite &= abs(x[i]) < math.inf
    return finite
