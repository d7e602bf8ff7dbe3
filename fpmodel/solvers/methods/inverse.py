"""Multiplication by the inverse, cut at A⁻¹ (section 4 of the paper)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arithmetic.machine import Work, copy
from ...exact.checked import CheckedMachine
from ...linalg.backward import System
from ...linalg.conditions import chain, norm
from ...linalg.lu import Inverse, factorize
from ...linalg.rounded_machine import RoundedMachine
from ...linalg.scaling import Scaling, shifted
from ...support.conversion import Data, signs
from ...support.magnitudes import float_or_mpf, quotient
from ..exact_run import ExactRun, solved
from ..results import Bound
from ..scheme import Pattern, Scheme, SolvedSystem, Suspect, Terms, no_bound_after, system_terms


@dataclass(frozen=True)
class _ExactInverse(Inverse):
    run: ExactRun  # It is kept, since to make it again would take as long as the inverse did.


def _inverted(machine: CheckedMachine, system: System, pivoting: str) -> _ExactInverse:
    factors = factorize(machine, copy(system.matrix.on(machine)), pivoting)
    return _ExactInverse(*solved(machine, factors, machine.load(np.eye(system.n)), inverts=True))


class ByInverse(Scheme):
    name, title, intermediate = "inverse", "multiplication by the inverse", "A⁻¹"
    triangular = False

    def full(self, machine: RoundedMachine, A: Data) -> Inverse:
        return machine.invert(A, self.pivoting)

    def exact(self, machine: CheckedMachine, system: System) -> Inverse:
        return _inverted(machine, system, "partial")

    def exact_run(self, machine: CheckedMachine, system: System, w: _ExactInverse) -> ExactRun:
        return (w if self.pivoting == "partial" else _inverted(machine, system, self.pivoting)).run

    def unscaled(self, w: Inverse, rounded: Data, scaling: Scaling) -> tuple[Inverse, Data]:
        return w, shifted(rounded, scaling.columns[:, None] + scaling.rows)

    def worst(self, exact: SolvedSystem, B: Work) -> dict[str, Pattern]:
        # The residual is -A·ΔA⁻¹·b, so row i can reach u·(|A||A⁻¹||b|)ᵢ.
        machine, system, inverse = exact.machine, exact.system, exact.w.packed
        rows = exact.worst_rows(chain(system.size, machine.measure(inverse), machine.measure(B[:, 0])))
        terms = machine.signs(inverse) * machine.signs(B[:, 0])
        return {error: signs(system.A[i])[:, None] * terms for error, i in rows.items()}

    def terms(self, exact: SolvedSystem) -> Terms:
        system, inverse = exact.system, exact.machine.measure(exact.w.packed)
        gamma = quotient(norm(system.size, inverse, system.size_of_b), system.norm * norm(exact.x))
        return {"gamma_Ax": gamma} | system_terms(exact, inverse)

    def bound(self, terms: Terms, u: Any, steps: int) -> Bound:
        if steps:
            return no_bound_after(steps, self)
        links = {
            "eta_gamma": float_or_mpf(terms["gamma_Ax"] * u),
            "eta_cond_Ainv": float_or_mpf(terms["cond_Ainv"] * u),
        }
        reason = "The paper gives no bound on ω for the inverse, and its bound on η holds to first order."
        return Bound(eta=links["eta_gamma"], links=links, reason=reason)

    def suspect(self) -> Suspect:
        remark = "A product with the inverse turns it into a backward error, which a solve by LU does not."
        return Suspect("conditioning", "gamma_Ax", remark, "The inverse is computed without pivoting.")
