"""Forward and back substitution, column by column, for any number of right-hand sides."""

from .jit import Indices, Matrix, Operator, Span, kernel
from .primitives import divide, update
from .status import MINUS


@kernel
def substitute(fl: Operator, T: Matrix, X: Matrix, ks: Span, columns: Span, unit: bool, labels: Indices) -> None:
    """Eliminate the unknowns ks from these columns of TX = B, where X holds B.

    ks = (0, n) is forward substitution with the lower triangle of T, and (n - 1, -1) is back substitution with the
    upper. A part of either does the same operations on each entry, but reaches the rows beyond it in one sweep.
    """
    forward = ks[0] < ks[1]
    for k in range(ks[0], ks[1], 1 if forward else -1):
        if not unit:
            divide(fl, X, (k, k + 1), columns, T, k, labels)  # x_k = fl(x_k / t_kk)
        rest = (k + 1, ks[1]) if forward else (ks[1] + 1, k)
        update(fl, X, T, X, rest, columns, (k, k + 1), MINUS, labels)  # x_i = fl(x_i - fl(t_ik·x_k))
    beyond = (ks[1], T.shape[0]) if forward else (0, ks[1] + 1)
    update(fl, X, T, X, beyond, columns, ks, MINUS, labels)
