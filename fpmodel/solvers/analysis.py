"""The exact side of a comparison. It does not depend on the format, so one analysis serves every precision."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.status import MINUS

from ..arithmetic.formats import NAMED, Format
from ..arithmetic.machine import Work, copy
from ..exact.checked import CheckedMachine, require
from ..exact.precision import Shared, exactly
from ..linalg.backward import System
from ..linalg.breakdown import Breakdown, ZeroPivot
from ..linalg.conditions import norm
from ..linalg.lu import needs_pivoting, refuse_singular
from ..linalg.products import multiply_add, refinement_step, residual
from ..linalg.scaling import Scale, Scaling
from ..support.forks import cached_property
from ..support.magnitudes import Magnitudes, quotient, real
from .exact_run import ExactRun
from .scheme import Pattern, Scheme, SolvedSystem, Solver, Terms

T = TypeVar("T")


class Analysis:
    """Raises a `Breakdown` if the method cannot work on this matrix in any precision.

    One case is a result and no error: a pivot that is zero for want of pivoting. It is kept in `failure`, and the
    solution and the condition of the system are then found with pivoting. With `scale`, which may be the `Scaling` by a
    solution, the runs work on a scaled system, and everything here still refers to the original.
    """

    def __init__(self, system: System, method: Scheme, scale: bool | Scaling = False) -> None:
        self.system, self.method = system, method
        self.scale: Scale = "solution" if isinstance(scale, Scaling) else scale
        self.failure: Breakdown | None = None
        self._scaling = method.equilibration(system) if scale is True else scale or None
        self._scaled: tuple[Scaling, System, Shared[Any]] | None = None
        self._run: tuple[System, ExactRun | None] | None = None
        try:
            self._factor(method, bool(scale))
        except ZeroPivot as error:
            if not method.pivots:
                raise
            refuse_singular(system.A)
            assert error.index is not None
            self.failure = needs_pivoting(error.index)
            self._factor(method.with_pivoting("partial"), scale=False)

    def as_run(self, format: Format) -> tuple[Scaling | None, System, Shared[Any]]:
        """The scaling for this format, if any, and the system and the exact intermediate that the method then sees."""
        if self._scaling is None:
            return None, self.system, self.w
        method, scaling = self.method, self.method.scaled_for(self._scaling, format)
        if self._scaled is None or self._scaled[0].levels != scaling.levels:
            system = scaling.applied(self.system)
            self._scaled = scaling, system, Shared(lambda machine: method.exact(machine, system))
        return self._scaled

    def exact_run(self, format: Format) -> ExactRun | None:
        """That of the system as it is run in this format."""
        _, system, w = self.as_run(format)

        def question(exact: SolvedSystem) -> ExactRun | None:
            return self.method.exact_run(exact.machine, system, w.on(exact.machine))

        if self._run is None or self._run[0] is not system:
            self._run = system, self.ask(question)
        return self._run[1]

    def _factor(self, method: Scheme, scale: bool) -> None:
        system = self.system
        if scale:  # The pivots do not depend on the format, which only sets a common factor.
            scaling, _, scaled = self.as_run(NAMED["fp16"])
            assert scaling
            chosen = self.exactly(scaled.on)
            self.w = w = Shared(lambda machine: method.exact_like(machine, system, chosen, scaling))
        else:
            self.w = w = Shared(lambda machine: method.exact(machine, system))
        self._X = Shared(lambda machine: method.solution(machine, system, w))
        self.shape = method.shape(self.exactly(w.on))  # of the intermediate

    def exactly(self, question: Callable[[CheckedMachine], T], least_bits: int = 0) -> T:
        """For every question that needs the intermediate."""
        return exactly(question, least_bits, of_code=self.method.is_code)

    def on(self, machine: CheckedMachine, X: Work | None = None) -> SolvedSystem:
        """The system with its exact solution, or with another in its place."""
        x = machine.measure((self._X.on(machine) if X is None else X)[:, 0])
        scale = self.system.size @ x.size
        require((self.system.size @ x.error).max_ratio(scale), 1)
        return SolvedSystem(machine, self.system, self.w.on(machine), x, scale)

    def ask(self, question: Callable[[SolvedSystem], T], least_bits: int = 0) -> T:
        return self.exactly(lambda machine: question(self.on(machine)), least_bits)

    @cached_property
    def x(self) -> tuple[Magnitudes, NDArray[np.int8]]:
        """The sizes and the signs of the exact solution."""
        return self.ask(lambda exact: (exact.x.size, exact.machine.signs(self._X.on(exact.machine)[:, 0])))

    @cached_property
    def terms(self) -> Terms:
        terms = self.ask(self.method.terms)
        if self.failure:
            return {
                name: x if name in ("sigma", "cond_A", "cond_Ainv") else real(math.nan) for name, x in terms.items()
            }
        return terms

    @cached_property
    def worst_signs(self) -> dict[str, Pattern]:
        return self.ask(lambda exact: self.method.worst(exact, self.system.rhs.on(exact.machine)))

    def solve(self, machine: CheckedMachine, solver: Solver, steps: int, precision: int = 0) -> Work:
        """Exact h on an intermediate with errors of this precision, and exact refinement steps that reuse it."""
        A, B = self.system.matrix.on(machine), self.system.rhs.on(machine)
        X = solver.solve(machine, B)
        for _ in range(steps):
            refinement_step(machine, A, X, B, solver.solve)
        return self.method.resolved(machine, X, self._X.on(machine), (steps + 1) * precision)

    def residual(self, machine: CheckedMachine, X: Work) -> Work:
        return residual(machine, self.system.matrix.on(machine), X, self.system.rhs.on(machine))

    def omega_without_roundoff(self, steps: int, negligible: Any) -> Any:
        """ω of the method in exact arithmetic, or 0 if that is negligible. Only a user's method can have another."""

        def question(machine: CheckedMachine) -> Any:
            X = self.solve(machine, self.w.on(machine), steps)
            r, x = machine.measure(self.residual(machine, X)[:, 0]), machine.measure(X[:, 0])
            if (r.size + r.error).max_ratio(self.system.size @ x.size) <= negligible:  # Proving 0 takes far more bits.
                return 0
            omega = self.system.residual(machine, X).omega()
            return omega if omega > negligible else 0

        return self.exactly(question) if self.method.is_code else 0

    def require_digits(self, machine: CheckedMachine, X: Work) -> None:
        """Raises `Undecided` unless the vector is as good as float64 in the maximum norm."""
        size, error = machine.measure(X[:, 0])
        require(error.max(), size.max(), 2.0**-53)

    def forward_error(self, machine: CheckedMachine, X: Work) -> Any:
        difference, solution = copy(X), self._X.on(machine)
        multiply_add(machine, difference, solution, machine.ones(1, 1), MINUS)
        return quotient(norm(machine.measure(difference[:, 0])), norm(machine.measure(solution[:, 0])))


def bits_for(precision: int, steps: int) -> int:
    """Exact arithmetic of fewer bits cannot find the errors at this precision, so it is not tried."""
    return precision * min(steps + 1, 2) + 30
