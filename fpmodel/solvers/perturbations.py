"""`worst` and `typical`: the model under perturbations |Δw| ≤ u|w|, each really applied and measured."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..arithmetic.fl import Arithmetic
from ..exact.checked import CheckedMachine
from ..exact.precision import QUAD_DOUBLE
from ..linalg.breakdown import Breakdown
from ..support.magnitudes import float_or_mpf
from ..support.ratio import Ratio, exact, regular
from ..support.threads import run_all
from .analysis import Analysis, bits_for
from .results import Perturbed
from .scheme import GRID, Pattern, Solver, random_pattern

SAMPLES = 15
SEARCH_STEPS = 3
_SMALL = 200  # Below this order a run is mostly Python, which threads do not speed up.

Trial = dict[str, Any]


class Trials:
    """Runs of the model at one unit roundoff. Each begins at the precision that the first needed."""

    def __init__(self, analysis: Analysis, fl: Arithmetic, steps: int) -> None:
        u = regular(exact(fl.u))
        assert isinstance(u, Ratio)
        self._analysis, self._steps, self._exponent = analysis, steps, u.exponent()
        self._precision, self._bits = fl.format.precision, bits_for(fl.format.precision, steps)
        method, system = analysis.method, analysis.system
        self._backward = ["eta", *["omega"] * (not system.is_tall), *["eta2"] * method.two_norm]
        self.errors = [*self._backward, *["forward", "orthogonality"] * method.by_qr]

    def _solver(self, machine: CheckedMachine, K: Pattern, shift: int) -> Solver:
        return self._analysis.method.perturbed(machine, self._analysis.w.on(machine), K, self._exponent - shift)

    def run(self, K: Pattern, shift: int = 0) -> Trial:
        """The errors, and σ, when the intermediate is multiplied by 1 + K·u·2^-shift."""
        analysis = self._analysis

        def question(machine: CheckedMachine) -> Trial:
            try:
                solver = self._solver(machine, K, shift)
                X = analysis.solve(machine, solver, self._steps, self._precision)
            except Breakdown as failure:  # It counts as an infinite error.
                return dict.fromkeys(self.errors, math.inf) | {"failure": failure, "bits": machine.bits}
            found = analysis.system.residual(machine, X)
            trial = {name: getattr(found, name)() for name in [*self._backward, "sigma"]} | {"bits": machine.bits}
            if analysis.method.by_qr:
                trial["forward"] = analysis.forward_error(machine, X)
                trial["orthogonality"] = analysis.method.orthogonality(machine, solver, self._precision)
            return trial

        return analysis.exactly(question, self._bits)

    def run_each(self, patterns: Sequence[tuple[Callable[[], Pattern], int]]) -> list[Trial]:
        """Each pattern is made when it is needed, and comes with its shift."""

        def run(pattern: Callable[[], Pattern], shift: int) -> Trial:
            return self.run(pattern(), shift)

        first = run(*patterns[0])
        self._bits = first["bits"]
        is_worth_threads = self._analysis.system.A.size > _SMALL**2 and self._bits <= QUAD_DOUBLE
        return [first, *run_all((partial(run, *pattern) for pattern in patterns[1:]), is_worth_threads)]

    def aimed_at_last_step(self, K: Pattern, error: str) -> Pattern:
        """The signs that do most harm to the last correction, given the residual that K leaves for it.

        Entries that do not matter for that keep their sign.
        """
        analysis = self._analysis

        def question(machine: CheckedMachine) -> Pattern:
            try:
                X = analysis.solve(machine, self._solver(machine, K, 0), self._steps - 1, self._precision)
            except Breakdown:
                return K
            aimed = analysis.method.worst(analysis.on(machine), analysis.residual(machine, X))[error]
            return np.where(aimed == 0, K, aimed)

        return analysis.exactly(question, self._bits)


def worst_and_typical(analysis: Analysis, fl: Arithmetic, steps: int) -> tuple[Perturbed, Perturbed]:
    if analysis.failure:
        broken = Perturbed(status=analysis.failure.status, reason=str(analysis.failure))
        return broken, broken
    if fl.u == 1:
        reason = "With u = 1, a perturbation by u can make any entry zero, so the error has no bound."
        return (Perturbed(status="no_bound", reason=reason),) * 2
    trials = Trials(analysis, fl, steps)
    randoms = [(partial(random_pattern, analysis.shape, fl.seed or 0, i), GRID) for i in range(SAMPLES)]
    found = trials.run_each([*randoms, *((partial(np.asarray, K), 0) for K in analysis.worst_signs.values())])
    samples, worst = found[:SAMPLES], dict(zip(analysis.worst_signs, found[SAMPLES:], strict=True))
    typical = {error: sorted(samples, key=lambda trial: trial[error])[SAMPLES // 2] for error in trials.errors}
    if steps or analysis.method.by_qr:  # No formula gives the signs.
        tried = [*worst.values(), *samples]
        for error, K in analysis.worst_signs.items():
            for _ in range(SEARCH_STEPS if steps and error != "orthogonality" else 0):
                K, before = trials.aimed_at_last_step(K, error), K
                if np.array_equal(K, before):
                    break
                tried.append(trials.run(K))
        worst = {error: max(tried, key=lambda trial: trial[error]) for error in trials.errors}
    return _errors(worst), _errors(typical)


def _errors(chosen: dict[str, Trial]) -> Perturbed:
    for trial in chosen.values():
        if "failure" in trial:
            return Perturbed(status=trial["failure"].status, reason=str(trial["failure"]))
    errors = {error: float_or_mpf(trial[error]) for error, trial in chosen.items()}
    return Perturbed(sigma=float_or_mpf(chosen.get("omega", chosen["eta"])["sigma"]), **errors)
