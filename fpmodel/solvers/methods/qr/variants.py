"""The QR methods, each with its cut.

In exact arithmetic all have the same Q and R, so rounding the finished factors could not tell them apart.
"""

from typing import Any, NamedTuple

import numpy as np

from ....arithmetic.machine import Machine, Work, copy
from ....exact.checked import CheckedMachine
from ....linalg.breakdown import NotPositiveDefinite
from ....linalg.cholesky import definite_factors
from ....linalg.products import gram, product
from ....linalg.qr.cholesky import NormalEquations, cholesky_twice, lost_definiteness, normal_equations
from ....linalg.qr.factors import QRFactors, transposed, upper_triangle, view
from ....linalg.qr.householder import Reflectors
from ....linalg.qr.roots import RootMachine
from ....linalg.qr.rounded import FACTORIZATIONS
from ....linalg.scaling import Exponents
from ...scheme import Suspect
from . import first_order
from .exact import ExactQR
from .scheme import ByQR, Cut


class Householder(ByQR):
    """The intermediate is stored as in LAPACK: R, the vectors v below it without their leading 1, and a row of τ."""

    name, title, intermediate, factorization = "qr", "Householder QR", "the reflectors and R", "householder"
    triangular, first_order = True, first_order.Householder

    def layout(self, m: int, n: int) -> tuple[int, int]:
        return m + 1, n

    def cut_run(self, machine: CheckedMachine, w: ExactQR, cut: Cut) -> Reflectors:
        exact, (m, n) = w.reflectors.on(machine), w.system.A.shape
        V = copy(exact.V)
        V[range(n), range(n)] = exact.R[range(n), range(n)]
        V = cut(V, np.s_[:m, :])
        R = upper_triangle(machine, V[:n])
        V[range(n), range(n)] = machine.ones(1, 1)[0, 0]
        return Reflectors(V, transposed(cut(transposed(exact.tau), np.s_[m:, :])), R)

    def powers(self, m: int, columns: Exponents, rhs: int) -> Any:
        return np.where(np.tri(m + 1, len(columns), -1, dtype=bool), 0, columns)

    def multiples(self, n: Any, kappa_F: Any, kappa_2: Any) -> tuple[Any, Any]:
        return 1 + 5 * n, 8 * n


class _GramSchmidt(ByQR):
    """Each qₖ is changed as it is formed, and the run goes on with it."""

    intermediate, premise = "the qₖ", 1

    def layout(self, m: int, n: int) -> tuple[int, int]:
        return m, n

    def cut_run(self, machine: CheckedMachine, w: ExactQR, cut: Cut) -> QRFactors:
        def formed(Q: Work, k: int) -> None:
            Q[:, k : k + 1] = cut(Q[:, k : k + 1], np.s_[:, k : k + 1])

        return FACTORIZATIONS[self.factorization](RootMachine(machine, formed), copy(w.system.transposed.on(machine)))

    def powers(self, m: int, columns: Exponents, rhs: int) -> Any:
        return 0


class Modified(_GramSchmidt):
    name, title, factorization = "mgs", "modified Gram-Schmidt", "mgs"
    first_order = first_order.Modified

    def multiples(self, n: Any, kappa_F: Any, kappa_2: Any) -> tuple[Any, Any]:
        return 2, 2 + 10**0.5 * kappa_F


class Classical(_GramSchmidt):
    name, title, factorization = "cgs", "classical Gram-Schmidt", "cgs"
    first_order = first_order.Classical

    def multiples(self, n: Any, kappa_F: Any, kappa_2: Any) -> None:
        return None

    def suspect(self) -> Suspect:
        return Suspect("orthogonality", "kappa_scaled")


class ClassicalTwice(_GramSchmidt):
    name, title, factorization = "cgs2", "classical Gram-Schmidt twice", "cgs2"
    first_order = first_order.ClassicalTwice

    def multiples(self, n: Any, kappa_F: Any, kappa_2: Any) -> tuple[Any, Any]:
        return 2 + 2 * n**0.5, 2 * n**0.5

    def suspect(self) -> Suspect:
        return Suspect("orthogonality", "kappa_scaled")


class _WithRightHandSide(NamedTuple):
    """Normal equations whose Aᵀb has been through the cut too. A residual that is refined has not."""

    equations: NormalEquations
    b: Work
    Atb: Work

    @property
    def R(self) -> Work:
        return self.equations.R

    def Qt(self, machine: Machine) -> Work:
        return self.equations.Qt(machine)

    def solve(self, machine: Machine, B: Work) -> Work:
        return self.equations.triangles.solve(machine, self.Atb) if B is self.b else self.equations.solve(machine, B)


class Normal(ByQR):
    name, title, intermediate, factorization = "normal", "the normal equations", "AᵀA and Aᵀb", "cholesky"
    premise, first_order = 2, first_order.Normal

    def layout(self, m: int, n: int) -> tuple[int, int]:
        return n, n + 1

    def cut_run(self, machine: CheckedMachine, w: ExactQR, cut: Cut) -> _WithRightHandSide:
        n, At, b = w.system.n, w.system.transposed.on(machine), w.system.rhs.on(machine)
        Atb = cut(product(machine, At, b), np.s_[:, n:])
        G = _definite(machine, cut(w.system.gram.on(machine), np.s_[:, :n]))
        return _WithRightHandSide(normal_equations(RootMachine(machine), At, G), b, Atb)

    def powers(self, m: int, columns: Exponents, rhs: int) -> Any:
        return columns[:, None] + np.append(columns, rhs)

    def multiples(self, n: Any, kappa_F: Any, kappa_2: Any) -> tuple[Any, Any]:
        return 2 * min(kappa_2, n**0.5 * kappa_F), kappa_F**2

    def suspect(self) -> Suspect:
        return Suspect("squaring", "kappa_scaled")


class CholeskyTwice(ByQR):
    name, title, intermediate, factorization = "cholesky2", "Cholesky QR twice", "the Gram matrices", "cholesky2"
    premise, first_order = 2, first_order.CholeskyTwice

    def layout(self, m: int, n: int) -> tuple[int, int]:
        return n, 2 * n

    def cut_run(self, machine: CheckedMachine, w: ExactQR, cut: Cut) -> QRFactors:
        n, At = w.system.n, w.system.transposed.on(machine)

        def changed_gram(_: Machine, Xt: Work) -> Work:
            if Xt is At:
                return _definite(machine, cut(w.system.gram.on(machine), np.s_[:, :n]))
            return _definite(machine, cut(gram(machine, Xt), np.s_[:, n:]), "Q₁ᵀQ₁")

        return cholesky_twice(RootMachine(machine), At, changed_gram)

    def powers(self, m: int, columns: Exponents, rhs: int) -> Any:
        return np.hstack([columns[:, None] + columns, np.zeros((len(columns),) * 2, np.int64)])

    def multiples(self, n: Any, kappa_F: Any, kappa_2: Any) -> tuple[Any, Any]:
        return 2, 2

    def suspect(self) -> Suspect:
        return Suspect("squaring", "kappa_scaled")


def _definite(machine: CheckedMachine, G: Work, name: str = "AᵀA") -> Work:
    """The symmetric matrix with this lower triangle. Elimination takes no roots, so it knows a zero pivot as one."""
    G = copy(np.where(np.tri(len(G), dtype=bool)[:, :, None], G, view(G)))
    try:
        definite_factors(machine, copy(G))
    except NotPositiveDefinite as failure:
        raise lost_definiteness(name, failure.index or 0, len(G)) from None
    return G


QR_METHODS = (Householder, Modified, Classical, ClassicalTwice, Normal, CholeskyTwice)
