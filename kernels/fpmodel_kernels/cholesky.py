"""Outer-product Cholesky factorization, in place in the lower triangle."""

from .jit import Indices, Matrix, Operator, Span, kernel
from .primitives import divide, root, update
from .status import MINUS


@kernel
def factor_panel(fl: Operator, A: Matrix, At: Matrix, steps: Span, labels: Indices) -> int:
    """Do these steps on their own columns, where At is a transposed view of A.

    With steps = (0, n) this is the whole factorization. Returns the first step whose pivot is not positive, or else
    the end of the steps. What is left above the diagonal has no meaning.
    """
    n = A.shape[0]
    for k in range(steps[0], steps[1]):
        if not root(fl, A, k, labels):  # l_kk = fl(√a_kk)
            return k
        below, right = (k + 1, n), (k + 1, steps[1])
        divide(fl, A, below, (k, k + 1), A, k, labels)  # l_ik = fl(a_ik / l_kk)
        update(fl, A, A, At, below, right, (k, k + 1), MINUS, labels)  # a_ij = fl(a_ij - fl(l_ik·l_jk))
    return steps[1]
