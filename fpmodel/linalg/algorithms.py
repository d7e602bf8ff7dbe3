"""The algorithms, written once for every machine: rounded or exact, compiled or interpreted.

The loops over panels are here and not in the kernels, so that they can use threads and be interrupted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import status

from ..arithmetic.checked import Undecided
from ..arithmetic.machine import Machine, Work, copy
from ..arithmetic.threads import run_all, spans
from .breakdown import LostDefiniteness, RangeOverflow, ZeroPivot

PIVOTINGS = {"none": status.NONE, "partial": status.PARTIAL, "rook": status.ROOK, "complete": status.COMPLETE}

PANEL = 32  # steps that an entry takes between a load and a store
_TASK = 2**21  # multiplications in one task: enough to pay for handing it to a thread


@dataclass(frozen=True)
class Factors:
    """A[rows][:, columns] = L·U, with L below the diagonal of `packed` and U on and above it."""

    packed: Work
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]

    def solve(self, machine: Machine, B: Work) -> Work:
        Y = copy(B, self.rows)
        substitute(machine, self.packed, Y, lower=True, unit=True)
        substitute(machine, self.packed, Y, lower=False)
        return copy(Y, np.argsort(self.columns))


@dataclass(frozen=True)
class Triangles:
    """A = L·U, with L the lower triangle of one matrix and U the upper triangle of another, or of the same."""

    lower: Work
    upper: Work

    def solve(self, machine: Machine, B: Work) -> Work:
        X = copy(B)
        substitute(machine, self.lower, X, lower=True)
        substitute(machine, self.upper, X, lower=False)
        return X


@dataclass(frozen=True)
class Inverse:
    packed: Work

    def solve(self, machine: Machine, B: Work) -> Work:
        return product(machine, self.packed, B)


def factorize(machine: Machine, A: Work, pivoting: str) -> Factors:
    """Overwrite A with its LU factors."""
    from fpmodel_kernels.lu import catch_up, eliminate

    n, fl, strategy = len(A), machine.operator(), PIVOTINGS[pivoting]
    swaps, rows, columns = _indices(n), _indices(n), _indices(n)
    # Rook and complete pivoting search the whole remaining matrix, so it must be up to date at every step.
    searches_columns = strategy in (status.ROOK, status.COMPLETE)
    panels = spans(0, n, n if n <= 3 * PANEL else 1 if searches_columns else PANEL)

    def factor_panel(panel: tuple[int, int]) -> None:
        outcome, k = eliminate(fl, A, panel, panel[1], strategy, swaps, rows, columns)
        end = min(k + 1, panel[1])
        if machine.overflowed(A[:, panel[0] : end]):
            j = next(j for j in range(panel[0], end) if machine.overflowed(A[:, j]))
            raise RangeOverflow(f"Column {j + 1} of the factors", j)
        if outcome == status.ZERO_PIVOT:
            raise ZeroPivot(f"Pivot {k + 1} of {n}", k)
        if outcome == status.UNDECIDED:
            raise Undecided

    def follow(done: tuple[int, int], labels: Any, span: tuple[int, int]) -> None:
        catch_up(fl, A, done, span, swaps, labels)

    def look_ahead(done: tuple[int, int], panel: tuple[int, int], labels: Any) -> None:
        follow(done, labels, panel)
        factor_panel(panel)

    factor_panel(panels[0])
    for done, panel in pairwise(panels):
        labels, cost = rows.copy(), (n - done[0]) * (done[1] - done[0])
        update = partial(follow, done, labels)
        if searches_columns:
            _by_columns(machine, update, (panel[0], n), cost)
            factor_panel(panel)
        else:
            # One thread factors the next panel while the others bring the rest up to date.
            _by_columns(machine, update, (panel[1], n), cost, first=partial(look_ahead, done, panel, labels))
    tasks = [partial(catch_up, fl, A, (panel[1], n), panel, swaps, rows) for panel in panels[:-1]]
    run_all(tasks, machine.compiled and not searches_columns)
    return Factors(A, rows, columns)


def invert(machine: Machine, A: Work, pivoting: str) -> Inverse:
    """Solve AX = I by LU factors, which overwrite A."""
    return Inverse(factorize(machine, A, pivoting).solve(machine, machine.load(np.eye(len(A)))))


def cholesky(machine: Machine, A: Work) -> Triangles:
    """Overwrite A with L and Lᵀ, from its lower triangle. The machine must round, since it takes square roots."""
    from fpmodel_kernels import primitives
    from fpmodel_kernels.cholesky import factor_panel

    n, fl, labels, At = len(A), machine.operator(), _indices(len(A)), A.transpose(1, 0, 2)
    panels = spans(0, n, PANEL)

    def follow(done: tuple[int, int], span: tuple[int, int]) -> None:
        primitives.multiply_add(fl, A, A, At, (span[0], n), span, done, status.MINUS, labels)

    def look_ahead(done: tuple[int, int], panel: tuple[int, int]) -> None:
        follow(done, panel)
        start, stop = panel
        k = factor_panel(fl, A, At, panel, labels)
        block = A[start:stop, start:stop]
        above = ~np.tri(len(block), dtype=bool)
        block[above] = block.transpose(1, 0, 2)[above]
        if machine.overflowed(A[start:, start:k]):
            j = next(j for j in range(start, k) if machine.overflowed(A[j:, j]))
            raise RangeOverflow(f"Column {j + 1} of the factor", j)
        if k < stop:
            raise LostDefiniteness(f"Pivot {k + 1} of {n}", k)

    look_ahead((0, 0), panels[0])
    for done, panel in pairwise(panels):
        first = partial(look_ahead, done, panel)
        _by_columns(machine, partial(follow, done), (panel[1], n), (n - panel[0]) * PANEL, first, widest=2 * PANEL)
    for start, stop in panels:
        A[start:stop, stop:] = At[start:stop, stop:]
    return Triangles(A, A)


def substitute(machine: Machine, T: Work, X: Work, lower: bool, unit: bool = False) -> None:
    """Overwrite X with T⁻¹X, for the lower or the upper triangle of T."""
    from fpmodel_kernels import substitution

    n, fl, labels = len(T), machine.operator(), _indices(len(T))
    panels = spans(0, n, PANEL) if lower else [(stop - 1, start - 1) for start, stop in reversed(spans(0, n, PANEL))]

    def solve(columns: tuple[int, int]) -> None:
        for ks in panels:
            substitution.substitute(fl, T, X, ks, columns, unit, labels)

    _by_columns(machine, solve, (0, X.shape[1]), n * n // 2)


def multiply_add(machine: Machine, C: Work, A: Work, B: Work, sign: float) -> None:
    """C ← C ± AB. Each entry starts from c_ij and takes the products a_ik·b_kj with k ascending."""
    from fpmodel_kernels import primitives

    fl, labels = machine.operator(), _indices(len(C))

    def accumulate(columns: tuple[int, int]) -> None:
        for ks in spans(0, len(B), 2 * PANEL):
            primitives.multiply_add(fl, C, A, B, (0, len(C)), columns, ks, sign, labels)

    _by_columns(machine, accumulate, (0, C.shape[1]), len(A) * len(B))


def product(machine: Machine, A: Work, B: Work) -> Work:
    C = machine.zeros(len(A), B.shape[1])
    if len(B) == 0:
        C[...] = 0.0
    multiply_add(machine, C, A, B, status.PLUS)
    return C


def residual(machine: Machine, A: Work, X: Work, B: Work) -> Work:
    """B - AX."""
    R = copy(B)
    multiply_add(machine, R, A, X, status.MINUS)
    return R


def refine(machine: Machine, A: Work, X: Work, B: Work, solve: Callable[[Machine, Work], Work]) -> None:
    """One step of iterative refinement: r = b - Ax, solve Aw = r, x ← x + w."""
    W = solve(machine, residual(machine, A, X, B))
    machine.add(X, W)


def _indices(n: int) -> NDArray[np.int64]:
    return np.arange(n, dtype=np.int64)


def _by_columns(
    machine: Machine,
    work: Callable[[Any], object],
    columns: tuple[int, int],
    cost: int,
    first: Any = None,
    widest: int = _TASK,
) -> None:
    """Do independent work on each of these columns, at `cost` multiplications each."""
    width = max(8, _TASK // max(cost, 1)) if machine.compiled else max(1, columns[1])
    tasks = [partial(work, span) for span in spans(*columns, min(width, widest))]
    run_all([first, *tasks] if first else tasks, machine.compiled)
