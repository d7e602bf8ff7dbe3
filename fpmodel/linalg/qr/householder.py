"""QR by Householder reflections."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arithmetic.machine import Machine, Work
from ...support.threads import run_all
from .. import blocking
from .factors import back_substituted, labels_for, refuse_overflow, strips, transposed, upper_triangle, view


@dataclass(frozen=True)
class Reflectors:
    """Q = H₁…Hₙ, with Hₖ = I - τₖvₖvₖᵀ. Row k of Vt has vₖ from its entry k on, which is 1.

    The diagonal of R has LAPACK's signs, and a zero on it is no breakdown.
    """

    Vt: Work
    tau: Work
    R: Work

    def Qt(self, machine: Machine) -> Work:
        """The reflectors are applied to the first n columns of I, from the last reflector to the first."""
        from fpmodel_kernels.linalg.householder import reflect

        n, m = self.Vt.shape[:2]
        Qt, W = machine.load(np.eye(n, m)), machine.zeros(n, 2 * n)
        fl, labels = machine.operator(), labels_for(Qt)

        def form(start: int, stop: int) -> None:
            for k in reversed(range(stop)):
                reflect(fl, view(self.Vt), self.Vt, self.tau, k, Qt, (max(start, k), stop), W, labels)

        run_all((partial(form, *strip) for strip in reversed(strips(machine, n))), machine.compiled)
        return Qt

    def reflected(self, machine: Machine, B: Work) -> Work:
        """Hₙ…H₁B, with all of its m rows."""
        from fpmodel_kernels.linalg.householder import reflect

        Bt, W = transposed(B), machine.zeros(B.shape[1], 2 * len(self.R))
        fl, labels = machine.operator(), labels_for(Bt)

        def apply(columns: tuple[int, int]) -> None:
            for k in range(len(self.R)):
                reflect(fl, view(self.Vt), self.Vt, self.tau, k, Bt, columns, W, labels)

        run_all((partial(apply, strip) for strip in strips(machine, len(Bt))), machine.compiled)
        return transposed(Bt)

    def solve(self, machine: Machine, B: Work) -> Work:
        return back_substituted(machine, self.R, self.reflected(machine, B)[: len(self.R)])


def householder(machine: Machine, At: Work) -> Reflectors:
    from fpmodel_kernels.linalg.householder import BETA, NUMBERS, ONE, TAU, reflect, triangularize

    n, A = len(At), view(At)
    T, W = machine.zeros(n, NUMBERS), machine.zeros(n, 2 * n)
    T[:, ONE] = machine.load(np.ones((1, 1)))[0, 0]
    fl, labels, panels = machine.operator(), labels_for(At), strips(machine, n)

    def factor(p: int) -> None:
        triangularize(fl, A, At, T, panels[p], W, labels)
        refuse_overflow(machine, panels[p], lambda j: (At[j], T[j]))

    def update(p: int, columns: tuple[int, int]) -> None:
        for k in range(*panels[p]):
            reflect(fl, A, At, T, k, At, columns, W, labels)

    blocking.factor_by_panels(machine, panels, factor, update)
    R = upper_triangle(machine, A[:n])
    R[range(n), range(n)] = T[:, BETA]
    return Reflectors(At, T[:, TAU : TAU + 1], R)
