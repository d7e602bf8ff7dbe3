"""QR by Gram-Schmidt orthogonalization: modified, classical, and classical twice."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ...arithmetic.machine import Machine, Work, allocate_like
from ...support.threads import run_all
from .. import blocking
from ..breakdown import LostRank, RangeOverflow
from ..products import product
from .factors import (
    back_substituted,
    labels_for,
    left_by_tuned,
    refuse_overflow,
    strips,
    transposed,
    upper_triangle,
    view,
)


@dataclass(frozen=True)
class Basis:
    """Q and R as they stand, which solve by Rx = Qᵀb."""

    transpose_of_Q: Work
    R: Work

    def Qt(self, machine: Machine) -> Work:
        return self.transpose_of_Q

    def solve(self, machine: Machine, B: Work) -> Work:
        return back_substituted(machine, self.R, product(machine, self.transpose_of_Q, B))


@dataclass(frozen=True)
class ModifiedBasis:
    """b is orthogonalized as one more column of A, and not multiplied by Qᵀ (Björck, 1967)."""

    Q: Work
    R: Work

    def Qt(self, machine: Machine) -> Work:
        return transposed(self.Q)

    def solve(self, machine: Machine, B: Work) -> Work:
        Bt, Yt = transposed(B), machine.zeros(B.shape[1], len(self.R))
        fl, labels = machine.operator(), labels_for(Bt)

        def apply(columns: tuple[int, int]) -> None:
            _project(fl, self.Q, (0, len(self.R)), Bt, columns, Yt, labels)

        run_all((partial(apply, strip) for strip in strips(machine, len(Bt))), machine.compiled)
        return back_substituted(machine, self.R, transposed(Yt))


def _project(fl: Any, Q: Work, ks: tuple[int, int], Bt: Work, columns: tuple[int, int], Yt: Work, labels: Any) -> None:
    from fpmodel_kernels.linalg.gram_schmidt import project

    rest = left_by_tuned(fl, Q, ks, False, Yt, Bt, columns)
    for k in range(*ks) if rest[0] < rest[1] else ():
        project(fl, Q, view(Q), k, Bt, rest, Yt, labels)


def modified(machine: Machine, At: Work) -> ModifiedBasis:
    from fpmodel_kernels.linalg import gram_schmidt

    Q, Rt = allocate_like(view(At)), machine.zeros(len(At), len(At))
    fl, labels, panels = machine.operator(), labels_for(At), strips(machine, len(At))

    def factor(p: int) -> None:
        _check(machine, Q, view(Rt), panels[p], gram_schmidt.modified(fl, At, Q, view(Q), Rt, panels[p], labels))

    def update(p: int, columns: tuple[int, int]) -> None:
        _project(fl, Q, panels[p], At, columns, Rt, labels)

    blocking.factor_by_panels(machine, panels, factor, update)
    return ModifiedBasis(Q, upper_triangle(machine, view(Rt)))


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
