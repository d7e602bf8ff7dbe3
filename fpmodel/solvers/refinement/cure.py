"""The cure of a refinement that has not converged: remedies are run from the cheapest on, until one does."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...arithmetic.fl import Arithmetic, restarted
from ...arithmetic.formats import NAMED
from ...linalg.backward import System
from ...support.host_mode import in_default_mode
from ...support.magnitudes import show
from ...support.notices import each_notice_once
from ...support.progress import Progress
from ..analysis import Analysis
from ..conclusions.cure import STRONGER
from ..conclusions.typed import briefly, keywords
from ..methods import choose_for
from .iterations import Plan, full_course
from .stopping import StoppingRule

_FORMATS = ("fp32", "fp64")
_STEPS = 50  # `refine` allows so many by default
_QUICK = 300  # Above this order, a GMRES that does not converge takes too long to be tried.


class Cure:
    """It keeps a copy of the system, and nothing of the far larger exact run."""

    def __init__(self, analysis: Analysis, plan: Plan, rule: StoppingRule, follows: bool) -> None:
        """The preconditioner's arithmetic `follows` that of the residuals, if it was not given."""
        self._data, self._plan, self._rule = (analysis.system.A.copy(), analysis.system.b.copy()), plan, rule
        self._scale, self._pivoting, self._follows = bool(analysis.scale), analysis.method.pivoting, follows
        self._on = analysis.method.on or analysis.method.idle

    @in_default_mode
    @each_notice_once()
    def told(self) -> str:
        system, analyses, runs = System(*self._data), dict[tuple[Any, ...], Analysis](), 0
        with Progress() as progress:
            for runs, changes in enumerate(self._remedies(), 1):
                progress.tell(f"Seeking a cure: run {runs}.")
                scale, pivoting = changes.get("scale", self._scale), changes.get("pivoting", self._pivoting)
                on = changes.get("unit", self._on)
                if (key := (scale, pivoting, on)) not in analyses:
                    analyses[key] = Analysis(system, choose_for(system.A, "lu", pivoting, on), scale)
                steps = changes.get("steps", changes.get("max_steps", self._rule.most))
                course, _ = full_course(analyses[key], self._changed(changes), replace(self._rule, most=steps))
                if course.converged:
                    typed, forward = self._typed(changes), show(course.history[-1].forward)
                    return f"A cure, tried: {typed}. Then it converges, and the forward error is {forward}."
        return f"No cure was found in {runs} runs."

    def _typed(self, changes: dict[str, Any]) -> str:
        """A new format rounds to nearest, which the command cannot set beside another rounding."""
        if changes.keys() & {"factor", "residual"} and self._plan.factor.rounding != "nearest":
            return keywords(changes)
        if "unit" in changes:  # Without a unit, the default of the factors is another.
            changes = {"factor": briefly(self._plan.factor.format)} | changes
        flags = (
            "without --unit" if x is None else f"--{name.replace('_', '-')}{f' {x}' * (x is not True)}"
            for name, x in changes.items()
        )
        return f"{' '.join(flags)} (or {keywords(changes)})"

    def _remedies(self) -> Iterator[dict[str, Any]]:
        plan, rule = self._plan, self._rule
        steps = {"steps" if rule.fixed else "max_steps": _STEPS} if rule.most < _STEPS else {}
        scales = [{}, *[{"scale": True}] * (not self._scale)]
        pivotings = [{"pivoting": x} for x in STRONGER.get(self._pivoting, ()) if x != "complete"]
        solvers = [{"solver": "gmres"}] * (plan.inner is None and len(self._data[0]) <= _QUICK)
        residuals = [{"residual": "fp64"}] * (plan.residual.format.precision < 53)
        factors: list[dict[str, Any]] = [
            {"factor": name} for name in _FORMATS if NAMED[name].precision > plan.factor.format.precision
        ]
        if self._on:  # What keeps the unit comes first. More bits around it do not help.
            others = [{}, *pivotings, *factors]
            pivotings, factors = (
                [x for x in pivotings if x["pivoting"] == "partial"],
                [x | {"unit": None} for x in others],
            )
        both = [x | y for x in residuals for y in (*solvers, *factors)]
        changes: dict[str, Any]
        for changes in ({}, *pivotings, *residuals, *solvers, *factors, *both):
            for scale in scales:
                yield from filter(None, [changes | scale, *[changes | scale | steps] * bool(steps)])

    def _changed(self, changes: dict[str, Any]) -> Plan:
        """As `refine` would make it from the changed arguments."""
        plan, fresh = self._plan, dict[int, Arithmetic]()

        def start(fl: Arithmetic) -> Arithmetic:
            return fresh.setdefault(id(fl), restarted(fl))

        factor, residual = (
            Arithmetic(changes[name]) if name in changes else start(getattr(plan, name))
            for name in ("factor", "residual")
        )
        inner = plan.working if "solver" in changes else plan.inner
        applying = residual if self._follows else start(plan.preconditioner)
        return Plan(factor, start(plan.working), residual, inner and start(inner), applying, plan.scale_residual)
