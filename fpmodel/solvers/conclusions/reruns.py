"""The full run again, with other arguments of `compare`: the evidence for a blame, and the trial of a remedy."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...arithmetic.fl import Arithmetic
from ...linalg.backward import System
from ...linalg.breakdown import Breakdown
from ...linalg.scaling import Scale
from ...support.conversion import Data
from ..full_run import settled, solutions
from ..methods import choose
from ..scheme import Scheme
from .stability import threshold

MORE_STEPS = 10  # that are tried
_PATIENCE = 3  # Refinement is given up after so many steps that do not halve the backward error.


class Arguments(NamedTuple):
    """Those of `compare` that a remedy may change. `fl` is at the start of its run, and is never advanced."""

    fl: Arithmetic
    method: Scheme
    scale: Scale
    steps: int

    def changed(self, **changes: Any) -> "Arguments":
        """The changes go by the names and the values that `compare` takes. A unit can only be taken away."""
        if changes.keys() & {"method", "pivoting", "unit"}:
            name, pivoting = changes.pop("method", self.method.name), changes.pop("pivoting", self.method.pivoting)
            changes["method"] = choose(name, pivoting, changes.pop("unit", self.method.on))
        return self._replace(**changes)


class Rerun(NamedTuple):
    """x is None after a breakdown."""

    steps: int
    x: Data | None = None
    omega: Any = math.nan
    stable: bool = False
    eta: Any = math.nan
    eta_scaled: Any = math.nan


def course(system: System, arguments: Arguments) -> Iterator[Rerun]:
    """The run with its own steps, and with one more after another while that helps."""
    fl, method, scale, first = arguments
    best, idle, most = math.inf, 0, threshold(system.m, system.n, fl.u)
    try:
        found = enumerate(solutions(fl, method, system, settled(scale, fl, method, system)))
        for steps, x in itertools.islice(found, first, first + MORE_STEPS + 1):
            residual = system.residual_of(x)
            error = getattr(residual, system.deciding_error)()
            yield Rerun(steps, x, residual.omega(), bool(error <= most), residual.eta(), residual.eta_scaled())
            best, idle = (error, 0) if error < best / 2 else (best, idle + 1)
            if idle == _PATIENCE:
                return
    except Breakdown:
        return


def rerun(system: System, arguments: Arguments) -> Rerun:
    return next(course(system, arguments), Rerun(arguments.steps))


def refined(system: System, arguments: Arguments) -> Rerun | None:
    """The first stable run with more steps, if there is one."""
    return next((run for run in course(system, arguments) if run.stable and run.steps > arguments.steps), None)
