"""Gaussian elimination, cut at L and U (sections 5 to 7 of the paper)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fpmodel_kernels.status import MINUS

from ...arithmetic.machine import Machine, Work, copy
from ...exact.checked import CheckedMachine
from ...linalg.backward import System
from ...linalg.conditions import chain, triangles
from ...linalg.lu import Factors, factorize
from ...linalg.products import multiply_add
from ...linalg.rounded_machine import RoundedMachine
from ...linalg.scaling import Scaling, shifted
from ...linalg.substitution import substitute
from ...support.conversion import Data
from ...support.magnitudes import float_or_mpf, show
from ...support.threads import spans
from ..exact_run import ExactRun, solved
from ..results import Bound
from ..scheme import Pattern, Scheme, SolvedSystem, Solver, Suspect, Terms, no_bound_after, u_star
from .factor_terms import factor_terms, links

_STRIP = 256


class _Perturbed(NamedTuple):
    """Perturbed factors on a compiled machine, which are formed as they are used."""

    w: Factors
    K: Pattern
    exponent: int

    def solve(self, machine: Any, B: Work) -> Work:
        Y = copy(B, self.w.rows)
        machine.substitute_perturbed(self.w.packed, self.K, self.exponent, Y)
        return copy(Y, np.argsort(self.w.columns))


class _InStrips(NamedTuple):
    """Rounded factors that are loaded a strip at a time, since all at once they would take five times the room."""

    w: Factors
    rounded: Data

    def solve(self, machine: Machine, B: Work) -> Work:
        Y, strips = copy(B, self.w.rows), [slice(*span) for span in spans(0, len(B), _STRIP)]
        for lower in (True, False):
            for strip in strips if lower else reversed(strips):
                substitute(machine, machine.load(self.rounded[strip, strip]), Y[strip], lower, unit=lower)
                rest = slice(strip.stop, None) if lower else slice(strip.start)
                if len(Y[rest]):
                    multiply_add(machine, Y[rest], machine.load(self.rounded[rest, strip]), Y[strip], MINUS)
        return copy(Y, np.argsort(self.w.columns))


class Elimination(Scheme):
    name, title, intermediate = "lu", "LU", "L and U"
    has_chain = True

    def full(self, machine: RoundedMachine, A: Data) -> Factors:
        return machine.lu(A, self.pivoting)

    def exact(self, machine: CheckedMachine, system: System) -> Factors:
        return factorize(machine, copy(system.matrix.on(machine)), self.pivoting)

    def exact_run(self, machine: CheckedMachine, system: System, w: Factors) -> ExactRun:
        return solved(machine, w, system.rhs.on(machine))[1]

    def exact_like(self, machine: CheckedMachine, system: System, scaled: Factors, scaling: Scaling) -> Factors:
        permuted = copy(system.matrix.on(machine)[:, scaled.columns], scaled.rows)
        return Factors(factorize(machine, permuted, "none").packed, scaled.rows, scaled.columns)

    def unscaled(self, w: Factors, rounded: Data, scaling: Scaling) -> tuple[Factors, Data]:
        rows, columns = scaling.rows[w.rows], scaling.columns[w.columns]
        return w, shifted(rounded, np.where(np.tri(len(rows), k=-1, dtype=bool), rows, -columns) - rows[:, None])

    def loaded(self, machine: CheckedMachine, w: Callable[[], Any], first: Factors, rounded: Data) -> Solver:
        return _InStrips(first, rounded)

    def perturbed(self, machine: CheckedMachine, w: Factors, K: Pattern, exponent: int) -> Solver:
        return _Perturbed(w, K, exponent) if machine.compiled else super().perturbed(machine, w, K, exponent)

    def worst(self, exact: SolvedSystem, B: Work) -> dict[str, Pattern]:
        # The residual is ΔL·y + L·ΔU·z with y = Uz, so row i can reach u·(|L - I||y| + |L||U||z|)ᵢ.
        machine, w = exact.machine, exact.w
        Y = copy(B, w.rows)
        substitute(machine, w.packed, Y, lower=True, unit=True)
        Z = copy(Y)
        substitute(machine, w.packed, Z, lower=False)
        L, U = triangles(machine, w)
        through_U = chain(L, U, machine.measure(Z[:, 0]))
        np.fill_diagonal(L.size.values, 0.0)
        reach, places = through_U.plus(chain(L, machine.measure(Y[:, 0]))), np.argsort(w.rows)
        S = machine.signs(w.packed)
        y, z = machine.signs(Y[:, 0]), machine.signs(Z[:, 0])

        def signs(i: int) -> Pattern:
            K = np.zeros_like(S)
            K[: i + 1] = np.triu(S[: i + 1]) * z
            K[:i] *= S[i, :i, None]
            K[i, :i] = S[i, :i] * y[:i]
            return K

        return {error: signs(places[row]) for error, row in exact.worst_rows(reach.select(lambda x: x[places])).items()}

    def terms(self, exact: SolvedSystem) -> Terms:
        return factor_terms(exact)

    def terms_at(self, terms: Terms, u: Any) -> Terms:
        premise = 4 * terms["cond_Linv"] * terms["cond_Ainv"] * u_star(u)
        return {"premise": premise, "sufficient": 2 * premise * terms["cond_Linv"] * terms["sigma"]}

    def bound(self, terms: Terms, u: Any, steps: int) -> Bound:
        found = links(terms, u)
        if steps == 0:
            return Bound(eta=found["eta_growth"], omega=found["omega_cond_Linv"], links=found)
        if steps > 1:
            return no_bound_after(steps, self)
        if terms["premise"] >= 1:
            value = show(terms["premise"])
            reason = f"The premise of the bound on ω₁ fails: 4·cond(L⁻¹)·cond(A⁻¹)·u* is {value}, not below 1."
            return Bound(status="premise_fails", reason=reason)
        omega = terms["sufficient"] / 2 / (1 - terms["premise"]) * u_star(u)
        return Bound(omega=float_or_mpf(omega), reason="The paper gives no bound on η after a refinement step.")

    def suspect(self) -> Suspect:
        return Suspect("growth", "gamma_LU")
