"""QR by Householder reflections."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...arithmetic.machine import Machine, Work, allocate_like
from ...support.threads import run_all
from .. import blocking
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

Span = tuple[int, int]


@dataclass(frozen=True)
class Reflectors:
    """Q = H₁…Hₙ, with Hₖ = I - τₖvₖvₖᵀ. Column k of V has vₖ from its entry k on, which is 1.

    The diagonal of R has LAPACK's signs, and a zero on it is no breakdown.
    """

    V: Work
    tau: Work
    R: Work

    def Qt(self, machine: Machine) -> Work:
        """The reflectors are applied to the first n columns of I, from the last reflector to the first."""
        n = len(self.R)
        Qt, W = allocate_like(view(self.V)), machine.zeros(n, 2 * n)
        zero, one = machine.load(np.array([[0.0, 1.0]]))[0]
        Qt[...] = zero
        Qt[range(n), range(n)] = one
        fl, labels = machine.operator(), labels_for(Qt)
        tasks = (
            partial(_reflect, fl, self.V, self.tau, (strip[1] - 1, -1), Qt, strip, W, labels)
            for strip in reversed(strips(machine, n))
        )
        run_all(tasks, machine.compiled)
        return Qt

    def reflected(self, machine: Machine, B: Work) -> Work:
        """Hₙ…H₁B, with all of its m rows."""
        Bt, W = transposed(B), machine.zeros(B.shape[1], 2 * len(self.R))
        fl, labels = machine.operator(), labels_for(Bt)

        def apply(columns: tuple[int, int]) -> None:
            _reflect(fl, self.V, self.tau, (0, len(self.R)), Bt, columns, W, labels)

        run_all((partial(apply, strip) for strip in strips(machine, len(Bt))), machine.compiled)
        return transposed(Bt)

    def solve(self, machine: Machine, B: Work) -> Work:
        return back_substituted(machine, self.R, self.reflected(machine, B)[: len(self.R)])


def _reflect(fl: Any, V: Work, tau: Work, ks: Span, Bt: Work, columns: Span, W: Work, labels: Any) -> None:
    """Steps that descend form Q. There, reflector k would leave the columns before its own as they are."""
    from fpmodel_kernels.linalg.householder import reflect

    (start, stop), ascends = left_by_tuned(fl, V, ks, True, tau, Bt, columns), ks[0] < ks[1]
    for k in range(*ks, 1 if ascends else -1) if start < stop else ():
        reflect(fl, V, view(V), tau, k, Bt, (start if ascends else max(start, k), stop), W, labels)


def householder(machine: Machine, At: Work) -> Reflectors:
    from fpmodel_kernels.linalg.householder import BETA, NUMBERS, ONE, TAU, triangularize

    n, V = len(At), allocate_like(view(At))
    T, W = machine.zeros(n, NUMBERS), machine.zeros(n, 2 * n)
    T[:, ONE] = machine.load(np.ones((1, 1)))[0, 0]
    fl, labels, panels = machine.operator(), labels_for(At), strips(machine, n)

    def factor(p: int) -> None:
        triangularize(fl, At, V, view(V), T, panels[p], W, labels)
        refuse_overflow(machine, panels[p], lambda j: (V[:, j], T[j]))

    def update(p: int, columns: tuple[int, int]) -> None:
        _reflect(fl, V, T, panels[p], At, columns, W, labels)

    blocking.factor_by_panels(machine, panels, factor, update)
    R = upper_triangle(machine, V[:n])
    R[range(n), range(n)] = T[:, BETA]
    return Reflectors(V, T[:, TAU : TAU + 1], R)
