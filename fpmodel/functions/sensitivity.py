"""The smallest relative change of the inputs that explains a change of the outputs, to first order."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays.traced import Vector, accumulate
from ..exact.checked import Undecided
from ..exact.reals import Real, real_of
from ..support.errors import InputError

_ENUMERATED = 7  # Up to so many perturbed numbers, all their signs are tried.
_STARTS = 6
# Each linear program has a solution, but the default solver may stall on one, depending on its version.
_SOLVERS: tuple[dict[str, Any], ...] = ({}, {"options": {"presolve": False}}, {"method": "highs-ipm"})


def to_float(x: Real, exponent: int = 0) -> float:
    """x·2^-exponent, if it is certain to 9 digits, or too small to matter."""
    if type(x.ball) is float:
        raise InputError("A derivative is infinite or undefined at this input, so first order says nothing here.")
    ball = x.ball * type(x.ball)((1, -exponent)) if exponent else x.ball
    if x and ball.rel_accuracy_bits() < 30 and not ball.abs_upper() < 1e-320:
        raise Undecided
    return float(ball)


def _size(x: Real) -> float:
    """About log2 |x|."""
    if type(x.ball) is float:
        return to_float(x)
    mantissa, exponent = x.ball.abs_upper().man_exp()
    return math.log2(int(mantissa)) + min(max(int(exponent), -(2**1000)), 2**1000)


class Sensitivity:
    """The equations S·δ = Δ, where column j of S is what a relative change of cause j does to the outputs.

    Cancellation in S is the very point, so it is first reduced exactly to δ_pivots + F·δ_others = E·Δ, whose F is
    modest. Only then do floats take over. Rows of E from `rank` on give what must vanish for there to be any δ.
    """

    def __init__(self, columns: Sequence[Vector], outputs: int) -> None:
        rows: list[Vector] = [{} for _ in range(outputs)]
        for j, column in enumerate(columns):
            for i, x in column.items():
                rows[i][j] = x
        E: list[Vector] = [{i: real_of(1)} for i in range(outputs)]
        pivots: dict[int, int] = {}
        for i, row in enumerate(rows):
            if row:
                j = pivots[i] = max(row, key=lambda j: _size(row[j]))
                inverse = 1 / row[j]
                for vectors in (rows, E):
                    vectors[i] = {k: x * inverse for k, x in vectors[i].items()}
                for other in range(outputs):
                    if other != i and j in rows[other]:
                        factor = -rows[other][j]
                        accumulate(rows[other], factor, rows[i])
                        accumulate(E[other], factor, E[i])
                        rows[other].pop(j, None)
        order = [*pivots, *(i for i in range(outputs) if i not in pivots)]
        free = {j: k for k, j in enumerate(sorted({j for row in rows for j in row} - set(pivots.values())))}
        self.rank, self.F = len(pivots), np.zeros((len(pivots), len(free)))
        for place, i in enumerate(pivots):
            for j in rows[i].keys() & free.keys():
                self.F[place, free[j]] = to_float(rows[i][j])
        # E by columns: what a change of each output comes to in the reduced equations.
        self.seeds: list[Vector] = [{} for _ in range(outputs)]
        for place, i in enumerate(order):
            for k, x in E[i].items():
                self.seeds[k][place] = x
        self._weights = 1 + np.abs(self.F).sum(axis=1)
        self._uncoupled = bool((np.count_nonzero(self.F, axis=0) <= 1).all())

    def reduced(self, change: Vector) -> Vector:
        """E·Δ."""
        result: Vector = {}
        for i, x in change.items():
            accumulate(result, x, self.seeds[i])
        return result

    def floats(self, reduced: Sequence[Vector]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """A row for each reduced change, and whether anything can explain it."""
        table, possible = np.zeros((len(reduced), self.rank)), np.ones(len(reduced), bool)
        for k, change in enumerate(reduced):
            for i, x in change.items():
                if i < self.rank:
                    table[k, i] = to_float(x)
                elif x.sign():
                    possible[k] = False
        return table, possible & np.isfinite(table).all(axis=1)

    def smallest(self, change: Vector) -> float:
        """The least max |δ| for this change of the outputs, which is infinite if there is no δ."""
        [target], [possible] = self.floats([self.reduced(change)])
        return self._program(target)[0] if possible else math.inf

    def limits(self, table: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Quick lower and upper bounds on `smallest` for each row, from the δ of least 2-norm."""
        lower = (np.abs(table) / self._weights).max(axis=1, initial=0)
        if self._uncoupled or not lower.any():
            return lower, lower
        scale = np.where(lower > 0, lower, 1)
        delta = np.abs(table / scale[:, None] @ np.linalg.pinv(np.hstack([np.eye(self.rank), self.F])).T)
        dual = (delta * delta).sum(axis=1) / np.maximum(delta.sum(axis=1), 1e-300)
        return np.maximum(lower, dual * scale), delta.max(axis=1) * scale

    def largest(self, table: NDArray[np.float64]) -> tuple[float, int]:
        """The largest `smallest` over the rows, to 6 digits, and the first row that has it."""
        lower, upper = self.limits(table)
        best, where = -1.0, 0
        for k in np.argsort(-upper, kind="stable").tolist():
            if upper[k] < best * (1 - 1e-5) or best == upper[k] == 0:
                break
            value = float(f"{lower[k] if lower[k] == upper[k] else self._program(table[k])[0]:.6g}")
            if (value, -k) > (best, -where):
                best, where = value, k
        return best, where

    def condition(self, sizes: Vector) -> float:
        """The largest `smallest` over all changes with |Δᵢ| ≤ |sizesᵢ|."""
        table, possible = self.floats([self.reduced({i: x}) for i, x in sizes.items()])
        return self.together(table) if possible.all() else math.inf

    def together(self, table: NDArray[np.float64]) -> float:
        """The largest `smallest` over all sums of the rows with any signs.

        That is NP-hard in general. With coupled equations and more than 7 rows, an ascent gives a lower estimate.
        """
        by_row = np.abs(table).sum(axis=0) / self._weights
        if self._uncoupled or not len(table):
            return float(by_row.max(initial=0))
        if len(table) <= _ENUMERATED:
            signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=len(table) - 1)])
            return self.largest(signs @ table)[0]
        starts = [
            *np.eye(self.rank)[np.argsort(-by_row)[:_STARTS]],
            *np.random.default_rng(0).normal(size=(_STARTS, self.rank)),
        ]
        return max(self._ascend(table, start) for start in starts)

    def _ascend(self, table: NDArray[np.float64], direction: NDArray[np.float64]) -> float:
        best = 0.0
        while True:
            value, direction = self._program(np.where(table @ direction < 0, -1, 1) @ table)
            if value <= best * (1 + 1e-6):
                return best
            best = value

    def _program(self, target: NDArray[np.float64]) -> tuple[float, Any]:
        """The least max |δ|, and the direction of its gradient, from how far along the target |δ| ≤ 1 can get."""
        scale = float((np.abs(target) / self._weights).max(initial=0))
        if self._uncoupled or scale == 0:
            return scale, target
        from scipy.optimize import linprog

        equations = np.hstack([np.eye(self.rank), self.F, -target[:, None] / scale])
        causes = equations.shape[1] - 1
        bounds = [(-1, 1)] * causes + [(0, None)]
        for solver in _SOLVERS:
            found = linprog([0] * causes + [-1], A_eq=equations, b_eq=np.zeros(self.rank), bounds=bounds, **solver)
            if found.success:
                return float(scale / found.x[-1]), found.eqlin.marginals * np.sign(found.eqlin.marginals @ target)
        raise ArithmeticError(f"The linear program for a backward error failed: {found.message}")
