"""Cholesky's method, cut at L (section 5.1.C of the paper).

Exact arithmetic is rational, so it holds the factors without their roots: A = MU with M unit lower triangular, and
L = M·√diag(U). A relative perturbation of L is the same one of M and of Uᵀ.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.machine import Work, copy
from ...arithmetic.rounding import Rounding
from ...exact.checked import CheckedMachine
from ...linalg.backward import System
from ...linalg.cholesky import cholesky_factor, definite_factors, refuse_unsymmetric
from ...linalg.conditions import balanced, chain, triangles
from ...linalg.lu import Factors
from ...linalg.rounded_machine import RoundedMachine
from ...linalg.scaling import Scaling, shifted
from ...linalg.substitution import Triangles, substitute
from ...support.conversion import Data
from ...support.errors import InputError
from ...support.magnitudes import Magnitudes, float_or_mpf, symmetric_two_norm
from ..exact_run import ExactRun, solved
from ..results import Bound
from ..scheme import Pattern, Scheme, SolvedSystem, Suspect, Terms, no_bound_after, u_star
from .factor_terms import factor_terms

_POWER_STEPS = 8


class Cholesky(Scheme):
    name, title, intermediate = "cholesky", "Cholesky's method", "L"
    two_norm, symmetric, pivots = True, True, False

    def __init__(self, pivoting: str) -> None:
        if pivoting not in ("partial", "none"):  # "partial" is every caller's default
            raise InputError(f"Cholesky's method does not pivot, so {pivoting} pivoting cannot be used with it.")
        super().__init__("none")

    def full(self, machine: RoundedMachine, A: Data) -> Triangles:
        return machine.cholesky(A)

    def exact(self, machine: CheckedMachine, system: System) -> Factors:
        refuse_unsymmetric(system.A)
        return definite_factors(machine, copy(system.matrix.on(machine)))

    def exact_run(self, machine: CheckedMachine, system: System, w: Factors) -> ExactRun:
        return solved(machine, w, system.rhs.on(machine))[1].with_roots()

    def round(self, machine: CheckedMachine, w: Factors, rounding: Rounding) -> Data:
        L = machine.round(cholesky_factor(machine, w), rounding)
        return np.where(np.tri(len(L), dtype=bool), L, L.T)

    def unscaled(self, w: Factors, rounded: Data, scaling: Scaling) -> tuple[Factors, Data]:
        rows = scaling.rows
        return w, shifted(rounded, -np.where(np.tri(len(rows), dtype=bool), rows[:, None], rows))

    def holding(self, w: Factors, packed: Work) -> Triangles:
        return Triangles(packed, packed)

    def perturbed(self, machine: CheckedMachine, w: Factors, K: Pattern, exponent: int) -> Triangles:
        n, K = len(K), np.where(np.tri(len(K), dtype=bool), K, K.T)
        upper = machine.perturbed(w.packed, K, exponent)
        lower = copy(upper)
        lower[range(n), range(n)] = machine.perturbed(machine.ones(n, 1), K.diagonal()[:, None], exponent)[:, 0]
        return Triangles(lower, upper)

    def worst(self, exact: SolvedSystem, B: Work) -> dict[str, Pattern]:
        # δ_jk adds m_jk·y_k to row j of the residual, where y = Uz, and m_ik·u_kj·z_j to every row i. With
        # t = |U||z|, P holds m_ik·t_k, T holds u_kj·z_j / t_k, and y is divided by t too, so that floats will do.
        machine, w, n = exact.machine, exact.w, len(B)
        Y = copy(B)
        substitute(machine, w.packed, Y, lower=True, unit=True)
        Z = copy(Y)
        substitute(machine, w.packed, Z, lower=False)
        (M, U), z, S = triangles(machine, w), machine.measure(Z[:, 0]), machine.signs(w.packed)
        t, sign_of_M = U.size @ z.size, np.tril(S, -1) + np.eye(n, dtype=np.int8)
        P, y = M.size * t[None, :], (machine.measure(Y[:, 0]).size / t).as_floats() * machine.signs(Y[:, 0])
        T = (U.size * z.size[None, :] / t[:, None]).as_floats() * S * machine.signs(Z[:, 0])
        reach = (P * Magnitudes(np.abs(1 + np.abs(y + T.T) - np.abs(T.T)))).row_sums()

        def signs(i: int) -> Pattern:
            slopes = T.T.copy()
            slopes[i] += y
            return np.asarray(np.sign(slopes).astype(np.int8) * sign_of_M[i])

        rows = exact.worst_rows(chain(M, U, z)._replace(size=reach))
        found = {error: signs(i) for error, i in rows.items()}
        return found | {"eta2": _longest_residual(P.floats()[0] * sign_of_M, T, y, found["eta"])}

    def terms(self, exact: SolvedSystem) -> Terms:
        terms, (M, U) = factor_terms(exact), triangles(exact.machine, exact.w)
        left, right, exponent = balanced(M.size, U.size)
        kept = {name: terms[name] for name in ("gamma_LU", "sigma", "cond_A", "cond_Ainv", "growth_factor")}
        gamma = symmetric_two_norm(left @ right, exponent) / exact.system.two_norm
        return kept | {"gamma_LU2": gamma, "_n": exact.system.n}

    def bound(self, terms: Terms, u: Any, steps: int) -> Bound:
        if steps:
            return no_bound_after(steps, self)
        sources = {"eta_growth": "gamma_LU", "eta2_growth": "gamma_LU2", "eta2_order": "_n"}
        links = {link: float_or_mpf(2 * terms[term] * u_star(u)) for link, term in sources.items()}
        reason = "The paper gives no bound on ω for Cholesky's method."
        return Bound(eta=links["eta_growth"], eta2=links["eta2_growth"], links=links, reason=reason)

    def suspect(self) -> Suspect:
        return Suspect("growth", "gamma_LU")


def _longest_residual(P: NDArray[Any], T: NDArray[Any], y: NDArray[Any], K: Pattern) -> Pattern:
    """Signs for a long residual in the 2-norm: each step takes those that do most in the direction of the last."""
    for _ in range(_POWER_STEPS):
        r = np.einsum("ik,ik,k->i", P, K, y) + np.einsum("ik,k->i", P, np.einsum("kj,jk->k", T, K))
        K = np.sign(r[:, None] * P * y + np.einsum("ik,i->k", P, r) * T.T).astype(np.int8)
    return K
