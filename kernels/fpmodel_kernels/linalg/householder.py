"""Householder's QR factorization, in place: R above the diagonal, and the vectors of the reflectors on and below it.

A dot product is one chain of roundings, so vectors run across several of them. The matrices are therefore stored by
rows: At[j, i] is a_ij, and A is a transposed view of At.
"""

from ..jit import Labels, Matrix, Operator, Span, inner, kernel
from ..status import MINUS, PLUS
from ..update.primitives import divide, in_phase, root, signed_scale, update
from .swaps import transpose

# The columns of the table T. Its row k has these numbers for step k, and begins as zeros but for ONE.
TAU, BETA, ONE, _SCALE, _NORM, _DIVISOR, NUMBERS = range(7)

_ENTRY = (0, 1)


@kernel
def triangularize(fl: Operator, A: Matrix, At: Matrix, T: Matrix, steps: Span, W: Matrix, labels: Labels) -> None:
    """Do these steps on their own columns. With steps = (0, n) this is the whole factorization."""
    for k in range(steps[0], steps[1]):
        _form_reflector(fl, A, At, T[k : k + 1], k, labels)
        reflect(fl, A, At, T, k, At, (k + 1, steps[1]), W, labels)


@inner
def _form_reflector(fl: Operator, A: Matrix, At: Matrix, T: Matrix, k: int, labels: Labels) -> None:
    """H = I - τ·v·vᵀ, with v_k = 1, takes a = A[k:, k] to β·e_k. It overwrites a with v."""
    column, below, alpha = (k, k + 1), (k, A.shape[0]), At[k : k + 1, k : k + 1]
    tau, beta, one = T[:, TAU : TAU + 1], T[:, BETA : BETA + 1], T[:, ONE : ONE + 1]
    s, norm, d = T[:, _SCALE : _SCALE + 1], T[:, _NORM : _NORM + 1], T[:, _DIVISOR : _DIVISOR + 1]
    if not signed_scale(fl, A[k:, k : k + 1], s):  # Only zeros lie below a_k, so H = I.
        transpose(alpha, beta)
        transpose(one, alpha)
        return
    named = labels[0][k:], labels[1], labels[2]
    divide(fl, At, column, below, s, 0, in_phase(labels, 3))  # a = a / s, which keeps its squares in range
    update(fl, norm, At[k:], A[:, k:], _ENTRY, _ENTRY, below, PLUS, in_phase(named, 4))
    root(fl, norm, 0, in_phase(named, 5))  # ‖a‖ = fl(√(a·a))
    update(fl, beta, norm, s, _ENTRY, _ENTRY, _ENTRY, MINUS, in_phase(named, 6))  # β = -‖a‖·s
    update(fl, alpha, norm, one, _ENTRY, _ENTRY, _ENTRY, PLUS, in_phase(named, 7))  # d = fl(a_k + ‖a‖)
    transpose(alpha, d)
    transpose(alpha, tau)
    divide(fl, tau, _ENTRY, _ENTRY, norm, 0, in_phase(named, 8))  # τ = fl(d / ‖a‖)
    divide(fl, At, column, (k + 1, below[1]), d, 0, in_phase(labels, 9))  # v_i = fl(a_i / d)
    transpose(one, alpha)


@kernel
def reflect(
    fl: Operator, V: Matrix, Vt: Matrix, T: Matrix, k: int, Bt: Matrix, columns: Span, W: Matrix, labels: Labels
) -> None:
    """Apply reflector k to these columns of B. In their rows, W[:, 2k] and W[:, 2k + 1] must be zeros."""
    below, dots, w = (k, V.shape[0]), W[:, 2 * k :], W[:, 2 * k + 1 :]
    named, at_step = (labels[0], labels[1][k:], labels[2]), (labels[0], labels[1], labels[2] + k)
    update(fl, dots, Bt, V[:, k:], columns, _ENTRY, below, PLUS, named)  # v·b_j
    update(fl, w, dots, T[k:, TAU:], columns, _ENTRY, _ENTRY, PLUS, in_phase(named, 1))  # w_j = fl(τ·(v·b_j))
    update(fl, Bt, w, Vt[k:], columns, below, _ENTRY, MINUS, in_phase(at_step, 2))  # b_j = fl(b_j - fl(w_j·v))
