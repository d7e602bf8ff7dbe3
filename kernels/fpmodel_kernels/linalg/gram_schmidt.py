"""Gram-Schmidt orthogonalization.

A dot product is one chain of roundings, so vectors run across several of them. They need a matrix that is stored by
rows: At[j, i] is a_ij. R and Y begin as zeros.
"""

from ..jit import Labels, Matrix, Operator, Span, kernel
from ..status import MINUS, PLUS
from ..update.primitives import divide, formed, in_phase, root, update
from .swaps import transpose


@kernel
def modified(fl: Operator, At: Matrix, Q: Matrix, Qt: Matrix, Rt: Matrix, steps: Span, labels: Labels) -> int:
    """Do these steps on their own columns, where Qt is a transposed view of Q.

    With steps = (0, n) this is the whole factorization. Returns the first step whose norm is not positive, or else the
    end of the steps.
    """
    rows = (0, Q.shape[0])
    for k in range(steps[0], steps[1]):
        column = (k, k + 1)
        transpose(At[k : k + 1], Q[:, k : k + 1])
        update(fl, Rt, Qt, Q, column, column, rows, PLUS, labels)
        if not root(fl, Rt, k, in_phase(labels, 2)):  # r_kk = fl(√(a_k·a_k))
            return k
        divide(fl, Q, rows, column, Rt, k, in_phase(labels, 3))  # q_k = fl(a_k / r_kk)
        formed(fl, Q, k)
        project(fl, Q, Qt, k, At, (k + 1, steps[1]), Rt, labels)
    return steps[1]


@kernel
def project(fl: Operator, Q: Matrix, Qt: Matrix, k: int, Bt: Matrix, columns: Span, Yt: Matrix, labels: Labels) -> None:
    """Take q_k out of these columns of B."""
    rows, step = (0, Q.shape[0]), (k, k + 1)
    update(fl, Yt, Bt, Q, columns, step, rows, PLUS, labels)  # y_kj = q_k·b_j
    update(fl, Bt, Yt, Qt, columns, rows, step, MINUS, in_phase(labels, 1))  # b_j = fl(b_j - fl(y_kj·q_k))


@kernel
def classical(
    fl: Operator, A: Matrix, Qt: Matrix, R: Matrix, S: Matrix, twice: bool, steps: Span, labels: Labels
) -> int:
    """Orthogonalize these columns, each against all before it. Q overwrites A, and Qt receives a copy by rows.

    A second pass leaves its coefficients in S, to be added to R. Returns what `modified` does.
    """
    rows = (0, A.shape[0])
    for j in range(steps[0], steps[1]):
        column, before = (j, j + 1), (0, j)
        for again in range(1 + twice):
            C = S if again else R
            update(fl, C, Qt, A, before, column, rows, PLUS, in_phase(labels, 4 * again))  # r_kj = q_k·a_j for k < j
            update(fl, A, A, C, rows, column, before, MINUS, in_phase(labels, 4 * again + 1))  # a_j - Σ r_kj·q_k
        transpose(A[:, j : j + 1], Qt[j : j + 1])
        update(fl, R, Qt, A, column, column, rows, PLUS, labels)
        if not root(fl, R, j, in_phase(labels, 2)):  # r_jj = fl(√(a_j·a_j))
            return j
        divide(fl, A, rows, column, R, j, in_phase(labels, 3))  # q_j = fl(a_j / r_jj)
        formed(fl, A, j)
        transpose(A[:, j : j + 1], Qt[j : j + 1])
    return steps[1]
