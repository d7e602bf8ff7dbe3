"""QR by Gram-Schmidt orthogonalization: modified, classical, and classical twice."""

from dataclasses import dataclass
from functools import partial

from ...arithmetic.machine import Machine, Work
from ...support.threads import run_all
from .. import blocking
from ..breakdown import LostRank, RangeOverflow
from ..products import product
from .factors import back_substituted, labels_for, refuse_overflow, strips, transposed, upper_triangle, view


@dataclass(frozen=True)
class Basis:
    """Q and R as they stand, which solve by Rx = Qᵀb."""

    transpose_of_Q: Work
    R: Work

    def Qt(self, machine: Machine) -> Work:
        return self.transpose_of_Q

    def solve(self, machine: Machine, B: Work) -> Work:
        return back_substituted(machine, self.R, product(machine, self.transpose_of_Q, B))


class ModifiedBasis(Basis):
    """b is orthogonalized as one more column of A, and not multiplied by Qᵀ (Björck, 1967)."""

    def solve(self, machine: Machine, B: Work) -> Work:
        from fpmodel_kernels.linalg.gram_schmidt import project

        Qt, Bt, Yt = self.transpose_of_Q, transposed(B), machine.zeros(B.shape[1], len(self.R))
        fl, labels = machine.operator(), labels_for(Bt)

        def apply(columns: tuple[int, int]) -> None:
            for k in range(len(Qt)):
                project(fl, view(Qt), Qt, k, Bt, columns, Yt, labels)

        run_all((partial(apply, strip) for strip in strips(machine, len(Bt))), machine.compiled)
        return back_substituted(machine, self.R, transposed(Yt))


def modified(machine: Machine, At: Work) -> ModifiedBasis:
    from fpmodel_kernels.linalg import gram_schmidt

    A, Rt = view(At), machine.zeros(len(At), len(At))
    fl, labels, panels = machine.operator(), labels_for(At), strips(machine, len(At))

    def factor(p: int) -> None:
        _check(machine, A, view(Rt), panels[p], gram_schmidt.modified(fl, A, At, Rt, panels[p], labels))

    def update(p: int, columns: tuple[int, int]) -> None:
        for k in range(*panels[p]):
            gram_schmidt.project(fl, A, At, k, At, columns, Rt, labels)

    blocking.factor_by_panels(machine, panels, factor, update)
    return ModifiedBasis(At, upper_triangle(machine, view(Rt)))


def classical(machine: Machine, At: Work, twice: bool = False) -> Basis:
    from fpmodel_kernels.linalg import gram_schmidt

    n, A = len(At), transposed(At)
    R, S = machine.zeros(n, n), machine.zeros(n, n)
    fl, labels = machine.operator(), labels_for(At)
    for panel in strips(machine, n):
        _check(machine, A, R, panel, gram_schmidt.classical(fl, A, At, R, S, twice, panel, labels))
    if twice:
        machine.add(R, S)
        refuse_overflow(machine, (0, n), lambda j: (R[:, j],))
    return Basis(At, upper_triangle(machine, R))


def _check(machine: Machine, A: Work, R: Work, panel: tuple[int, int], reached: int) -> None:
    try:
        refuse_overflow(machine, (panel[0], min(reached + 1, panel[1])), lambda j: (A[:, j], R[:, j]))
    except RangeOverflow as failure:
        j = failure.index or 0
        if machine.overflowed(R[:j, j]):
            raise
        raise RangeOverflow(f"The sum of squares in the norm of column {j + 1}", j) from None
    if reached < panel[1]:
        cause = "Nothing is left of column {} beside the columns before it"
        if (A[:, reached, 0] != 0).any():
            cause = "The squares in the norm of column {} underflow to zero"
        raise LostRank(cause.format(reached + 1), reached)
