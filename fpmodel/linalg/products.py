"""Products of matrices, and the residuals and refinement steps that are made of them, on any machine."""

from collections.abc import Callable
from functools import partial

from fpmodel_kernels import status

from ..arithmetic.machine import Machine, Work, copy, labels_of
from ..support.threads import run_all, spans
from . import blocking


def multiply_add(machine: Machine, C: Work, A: Work, B: Work, sign: float) -> None:
    """C ← C ± AB. Each entry starts from c_ij and takes the products a_ik·b_kj with k ascending."""
    from fpmodel_kernels.update import primitives

    fl, labels, (m, n, _) = machine.operator(), labels_of(C), C.shape
    tuned = n >= blocking.MANY and max(m, n, len(B)) > blocking.SMALL
    kernel = primitives.update_block if tuned else primitives.update

    def accumulate(rows: tuple[int, int], columns: tuple[int, int]) -> None:
        for ks in spans(0, len(B), 4 * blocking.PANEL if tuned else 2**12):
            kernel(fl, C, A, B, rows, columns, ks, sign, labels)

    strips = spans(0, m, 512 if machine.compiled else max(m, 1))
    run_all(
        (partial(accumulate, rows, columns) for columns in blocking.column_blocks(machine, n) for rows in strips),
        machine.compiled,
    )


def product(machine: Machine, A: Work, B: Work) -> Work:
    C = machine.zeros(len(A), B.shape[1])
    if len(B) == 0:
        C[...] = 0.0
    multiply_add(machine, C, A, B, status.PLUS)
    return C


def gram(machine: Machine, At: Work) -> Work:
    """AᵀA."""
    return product(machine, At, At.transpose(1, 0, 2))


def residual(machine: Machine, A: Work, X: Work, B: Work) -> Work:
    """B - AX."""
    R = copy(B)
    multiply_add(machine, R, A, X, status.MINUS)
    return R


def refinement_step(machine: Machine, A: Work, X: Work, B: Work, solve: Callable[[Machine, Work], Work]) -> None:
    """One step of iterative refinement: r = b - Ax, solve Aw = r, x ← x + w."""
    W = solve(machine, residual(machine, A, X, B))
    machine.add(X, W)
