"""Householder's QR factorization. V receives R above its diagonal, and the vectors of the reflectors on and below it.

A dot product is one chain of roundings, so vectors run across several of them. The columns that are reflected are
therefore stored by rows: At[j, i] is a_ij. Vt is a transposed view of V.
"""

from ..jit import Labels, Matrix, Operator, Span, inner, kernel
from ..status import MINUS, PLUS
from ..update.primitives import divide, in_phase, root, signed_scale, update
from .swaps import transpose

# The columns of the table T. Its row k has these numbers for step k, and begins as zeros but for ONE.
TAU, BETA, ONE, _SCALE, _NORM, NUMBERS = range(6)

_ENTRY = (0, 1)


@kernel
def triangularize(
    fl: Operator, At: Matrix, V: Matrix, Vt: Matrix, T: Matrix, steps: Span, W: Matrix, labels: Labels
) -> None:
    """Do these steps on their own columns. With steps = (0, n) this is the whole factorization."""
    for k in range(steps[0], steps[1]):
        transpose(At[k : k + 1], V[:, k : k + 1])
        named = labels[0][k:], labels[1][k:], labels[2]
        _form_reflector(fl, V[k:, k : k + 1], Vt[k : k + 1, k:], T[k : k + 1], named)
        reflect(fl, V, Vt, T, k, At, (k + 1, steps[1]), W, labels)


@inner
def _form_reflector(fl: Operator, a: Matrix, at: Matrix, T: Matrix, labels: Labels) -> None:
    """H = I - τ·v·vᵀ, with v_0 = 1, takes the column a to β·e_0. It overwrites a with v."""
    rows, alpha = (0, a.shape[0]), a[:1]
    tau, beta, one = T[:, TAU : TAU + 1], T[:, BETA : BETA + 1], T[:, ONE : ONE + 1]
    s, norm = T[:, _SCALE : _SCALE + 1], T[:, _NORM : _NORM + 1]
    if signed_scale(fl, a, s):
        divide(fl, a, rows, _ENTRY, s, 0, in_phase(labels, 3))  # a = a / s, which keeps its squares in range
        update(fl, norm, at, a, _ENTRY, _ENTRY, rows, PLUS, in_phase(labels, 4))
        root(fl, norm, 0, in_phase(labels, 5))  # ‖a‖ = fl(√(a·a))
        update(fl, beta, norm, s, _ENTRY, _ENTRY, _ENTRY, MINUS, in_phase(labels, 6))  # β = -‖a‖·s
        update(fl, alpha, norm, one, _ENTRY, _ENTRY, _ENTRY, PLUS, in_phase(labels, 7))  # d = fl(a_0 + ‖a‖)
        divide(fl, a, (1, rows[1]), _ENTRY, alpha, 0, in_phase(labels, 8))  # v_i = fl(a_i / d)
        transpose(alpha, tau)
        divide(fl, tau, _ENTRY, _ENTRY, norm, 0, in_phase(labels, 9))  # τ = fl(d / ‖a‖)
    else:  # Only zeros lie below a_0, so H = I.
        transpose(alpha, beta)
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
