"""Gaussian elimination on a matrix unit, cut where L₂₁ and U₁₂ enter it.

The model rounds those two at each panel, and goes on exactly. The factors that are stored are not rounded, so their
product differs from A by the sum of L₂₁U₁₂ - fl(L₂₁)·fl(U₁₂). That is within the paper's bounds for LU, with the u of
the unit's inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.status import MINUS, PLUS

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import Format
from ...arithmetic.machine import Work
from ...arithmetic.matrix_unit import in_wide_range
from ...arithmetic.rounding import Rounding
from ...exact.checked import CheckedMachine
from ...linalg.backward import System
from ...linalg.breakdown import ZeroPivot
from ...linalg.conditions import chain, triangles
from ...linalg.lu import Factors
from ...linalg.products import multiply_add
from ...linalg.rounded_machine import RoundedMachine
from ...linalg.scaling import Scaling, shifted
from ...linalg.unit_lu import OnUnit, check_pivoting, entering, factorize_by_blocks
from ...support.conversion import Data
from ...support.threads import spans
from ..scheme import Pattern, Scheme, SolvedSystem, Solver
from .lu import Elimination

# What enters the unit in place of a part of the exact factors, from that part and its rows and columns in them.
Entry = Callable[[Work, slice, slice, NDArray[np.int64]], Work]


@dataclass(frozen=True)
class _OfMatrix(Factors):
    """The model factors the matrix again, so the factors keep it."""

    A: Data


class EliminationOnUnit(Elimination):
    intermediate = "the inputs of the unit"
    has_chain = False
    on: OnUnit

    def __init__(self, pivoting: str, on: OnUnit) -> None:
        check_pivoting(pivoting)
        super().__init__(pivoting)
        self.on, self.title = on, f"LU on {on.unit.name} in panels of {on.block}"

    def at_the_cut(self, fl: Arithmetic) -> Arithmetic:
        return Arithmetic(self.on.unit.inputs, seed=fl.seed)

    def narrowest(self, format: Format) -> Format:
        return min(format, self.on.unit.inputs, self.on.unit.output, key=lambda x: x.emax)

    def with_wide_range(self) -> Scheme:
        return EliminationOnUnit(self.pivoting, self.on._replace(unit=in_wide_range(self.on.unit)))

    def full(self, machine: RoundedMachine, A: Data) -> Factors:
        return machine.lu(A, self.pivoting, self.on)

    def exact(self, machine: CheckedMachine, system: System) -> _OfMatrix:
        return _OfMatrix(**vars(super().exact(machine, system)), A=system.A)

    def exact_like(self, machine: CheckedMachine, system: System, scaled: Factors, scaling: Scaling) -> _OfMatrix:
        return _OfMatrix(**vars(super().exact_like(machine, system, scaled, scaling)), A=system.A)

    def _factored(self, machine: CheckedMachine, A: Data, pivoting: str, entry: Entry) -> Factors:
        W = machine.load(A)

        def update(panel: slice, order: NDArray[np.int64]) -> None:
            rest = slice(panel.stop, None)
            L, U = (entry(W[i, j], i, j, order) for i, j in ((rest, panel), (panel, rest)))
            multiply_add(machine, W[rest, rest], L, U, MINUS)

        try:
            return factorize_by_blocks(machine, machine.operator(), W, pivoting, self.on.block, update)
        except ZeroPivot as failure:
            assert failure.index is not None
            reason = f"Pivot {failure.index + 1} of {len(A)} is zero, through roundoff in {self.intermediate} alone."
            raise ZeroPivot(reason, failure.index) from None

    def _with_pivots_of(self, w: _OfMatrix, machine: CheckedMachine, entry: Entry) -> Factors:
        return replace(self._factored(machine, w.A[w.rows], "none", entry), rows=w.rows)

    def cut(self, machine: CheckedMachine, w: _OfMatrix, rounding: Rounding) -> tuple[_OfMatrix, Data]:
        """The pivots are the first largest of the model's own numbers. What does not enter the unit is given as 1."""
        rounded = np.ones(w.A.shape)

        def entry(part: Work, i: slice, j: slice, order: NDArray[np.int64]) -> Work:
            data = entering(machine.round(part, rounding), "L" if i.start > j.start else "U", j.start, rounding.format)
            rounded[order[i], j] = data
            return machine.load(data)

        rows = self._factored(machine, w.A, self.pivoting, entry).rows
        return replace(w, rows=rows), rounded[rows]

    def unscaled(self, w: Any, rounded: Data, scaling: Scaling) -> tuple[Factors, Data]:
        original = shifted(w.A, -scaling.rows[:, None] - scaling.columns)
        return super().unscaled(replace(w, A=original), rounded, scaling)

    def held(self, machine: CheckedMachine, w: _OfMatrix, rounded: Data) -> Solver:
        return self._with_pivots_of(w, machine, lambda _, i, j, order: machine.load(rounded[i, j]))

    def loaded(self, machine: CheckedMachine, w: Callable[[], Any], first: Any, rounded: Data) -> Solver:
        return self.held(machine, first, rounded)

    def perturbed(self, machine: CheckedMachine, w: Any, K: Pattern, exponent: int) -> Solver:
        return self._with_pivots_of(w, machine, lambda part, i, j, _: machine.perturbed(part, K[i, j], exponent))

    def worst(self, exact: SolvedSystem, B: Work) -> dict[str, Pattern]:
        # With L and U outside their diagonal blocks alone, the residual is ΔL·y + L·ΔU·z for y = Uz.
        machine, w, n = exact.machine, exact.w, len(B)
        Z, Y, panels = w.solve(machine, B), machine.zeros(n, 1), spans(0, n, self.on.block)
        (L, U), S = triangles(machine, w), machine.signs(w.packed)
        for panel in (slice(*span) for span in panels):
            multiply_add(machine, Y[panel], w.packed[panel, panel.stop :], Z[panel.stop :], PLUS)
            S[panel, panel] = 0
            for part in (*L, *U):
                part.values[panel, panel] = 0
        reach = chain(L, U, machine.measure(Z[:, 0])).plus(chain(L, machine.measure(Y[:, 0])))
        y, z, places = machine.signs(Y[:, 0]), machine.signs(Z[:, 0]), np.argsort(w.rows)

        def signs(i: int) -> Pattern:
            K = np.zeros_like(S)
            K[:i] = np.triu(S[:i]) * z * S[i, :i, None]
            K[i, :i] = S[i, :i] * y[:i]
            return K

        return {error: signs(places[row]) for error, row in exact.worst_rows(reach.select(lambda x: x[places])).items()}
