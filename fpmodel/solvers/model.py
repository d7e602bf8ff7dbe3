"""The model: the exact intermediate, rounded once by `fl`, then exact h."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fpmodel_kernels.rounding import draws

from ..arithmetic.fl import Arithmetic, next_rounding, replay
from ..arithmetic.formats import NAMED, Format, fits_binary64
from ..arithmetic.machine import Work
from ..exact.checked import CheckedMachine, require
from ..linalg.breakdown import Breakdown, ZeroPivot, overflow
from ..support.conversion import Data, finite
from ..support.magnitudes import float_or_mpf, real
from .analysis import Analysis, bits_for
from .full_run import failed, solution
from .methods.factor_terms import componentwise_chain
from .results import Solution
from .scheme import Solver, Terms


class Model(NamedTuple):
    """The rounded intermediate, which is None if it is of no use, and the exact one from which it came."""

    analysis: Analysis
    fl: Arithmetic
    w: Any
    rounded: Data | None
    failure: Breakdown | None

    def _solver(self, machine: CheckedMachine) -> Solver:
        assert self.rounded is not None
        return self.analysis.method.loaded(machine, partial(self.analysis.w.on, machine), self.w, self.rounded)

    def run(self, steps: int) -> Solution:
        analysis, format = self.analysis, self.fl.format

        def question(machine: CheckedMachine) -> Solution:
            X = analysis.solve(machine, solver := self._solver(machine), steps, format.precision)
            found, forward = analysis.system.residual(machine, X), analysis.forward_error(machine, X)
            loss = float_or_mpf(analysis.method.orthogonality(machine, solver, format.precision))
            return replace(solution(analysis.method, found, forward, _digits(machine, X, format)), orthogonality=loss)

        if self.rounded is None:
            return failed(Solution(), self.failure)
        try:
            return failed(analysis.exactly(question, bits_for(format.precision, steps)), self.failure)
        except Breakdown as failure:
            return failed(Solution(), self.failure or failure)

    def chain(self, terms: Terms) -> dict[str, float]:
        """The componentwise chain of section 6 at the model's own x̃, before any refinement."""

        def question(machine: CheckedMachine) -> dict[str, float]:
            assert self.rounded is not None
            model = self.analysis.on(machine, self.analysis.solve(machine, self._solver(machine), 0))
            return componentwise_chain(model, self.rounded, terms, real(self.fl.u))

        if self.rounded is None:
            return {}
        return {"omega": self.run(0).omega} | self.analysis.exactly(question, bits_for(self.fl.format.precision, 0))


def round_intermediate(analysis: Analysis, fl: Arithmetic) -> Model:
    """The draws are fixed by the state of fl's stream, which does not advance, and are not those of the full run."""
    method, stored, fl = analysis.method, fl.format, analysis.method.at_the_cut(fl)
    format = fl.format
    if analysis.failure:
        return Model(analysis, fl, None, None, analysis.failure)
    rounding = next_rounding(replay(fl), trap=True)
    rounding = rounding._replace(key=draws.scramble(rounding.key) >> 1)

    scaling, _, intermediate = analysis.as_run(stored)

    def question(machine: CheckedMachine) -> tuple[Any, Data]:
        return method.cut(machine, intermediate.on(machine), rounding)

    try:
        w, rounded = analysis.exactly(question, bits_for(format.precision, 0))
    except Breakdown as early:
        if method.on is None:
            raise
        return Model(analysis, fl, None, None, early.with_traceback(None))
    failure: Breakdown | None = None
    exact = f"the exact {method.intermediate.removeprefix('the ')}"
    if not finite(rounded).all():
        failure = overflow(f"Rounding {exact}", format)
        if format.overflow != "saturate":
            return Model(analysis, fl, w, None, failure)
        rounded = rounding._replace(trap=False).apply("convert", rounded)
    for k in np.flatnonzero(rounded.diagonal() == 0)[:1].tolist() if method.triangular else ():
        failure = ZeroPivot(f"Pivot {k + 1} of {exact} underflows to zero in {format.name}.", k)
        return Model(analysis, fl, w, None, failure)
    if scaling is not None:
        w, rounded = method.unscaled(w, rounded, scaling)
    return Model(analysis, fl, w, rounded, failure)


def _digits(machine: CheckedMachine, X: Work, format: Format) -> Data:
    """x̃ to its last place: in float64 where the format and x̃ fit it, and else with 20 bits more than the format."""
    size, error = machine.measure(X[:, 0])
    fits = not size.values.any() or (size.max() < 2.0**1023 and size[size.values != 0].min() > 2.0**-1022)
    target = NAMED["fp64"]
    if not (fits and fits_binary64(format)):
        target = replace(target, precision=max(format.precision + 20, 53), emin=-(2**40), emax=2**40)
    require(error.max_ratio(size), real(2) ** -target.precision, 1.0)
    return machine.approximate(X[:, 0], target)
