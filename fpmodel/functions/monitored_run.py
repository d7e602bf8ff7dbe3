"""A full run of a user's function that notes its branches, overflows and underflows."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.fl import Arithmetic
from ..arrays.domain import Sums
from ..arrays.following.code import Code
from ..arrays.refusals import Escape
from ..arrays.rounded import ObservedDomain
from ..arrays.stages import as_result, inputs_in, numbers, run_stages
from ..arrays.traced import Site
from ..exact.reals import Real, real_of
from ..support import ratio
from ..support.conversion import each
from ..support.frames import calling_frame
from .sensitivity import to_float

_VANISHING = (
    "add",
    "sub",
    "log",
    "log2",
    "log10",
    "arccos",
    "arccosh",
    "floor",
    "floordiv",
    "fmod",
    "gammaln",
    "logit",
    "ndtri",
    "neg",
)  # A zero of these is no underflow.


def digits(error: float) -> float:
    """The correct decimal digits at this relative error."""
    return math.inf if error == 0 else max(0.0, -math.log10(error))


class _Endless(BaseException):
    """Not an Exception, so that the user's code does not catch it."""


class MonitoredDomain(ObservedDomain):
    def __init__(self, fl: Arithmetic, sums: Sums, most_decisions: int) -> None:
        super().__init__(fl, sums)
        self.decisions: list[tuple[int, Any]] = []
        self.begun, self._most, self._is_inside = False, most_decisions, False
        self.events: dict[str, str] = {}

    def decided(self, outcome: Any) -> Any:
        if not self._is_inside:
            self.decisions.append((calling_frame().f_lineno, np.array(outcome)))
        if len(self.decisions) > self._most:
            raise _Endless(
                f"The full run does not end: it is stopped in line {self.decisions[-1][0]}, after {self._most} tests."
            )
        return outcome

    @contextmanager
    def named(self, library: str) -> Iterator[None]:
        outer, self._is_inside = self._is_inside, True
        try:
            yield
        finally:
            self._is_inside = outer

    def observe(self, operation: str, result: NDArray[Any], *operands: NDArray[Any]) -> NDArray[Any]:
        def compared(x: NDArray[Any], limit: Any) -> Any:
            """The sign of |x| - limit."""
            if x.dtype != object and isinstance(limit, float):
                return np.where(np.abs(x) < limit, -1, np.abs(x) != limit)
            return each(lambda entry: 1 if entry != entry else ratio.order(entry, limit), x).astype(int)

        finite = nonzero = np.ones(result.shape, bool)
        for x in operands:
            finite, nonzero = finite & (compared(x, math.inf) < 0), nonzero & (x != 0)
        if (finite & (compared(result, self._largest) >= 0)).any():
            self._note("overflows or gives NaN")
        if operation not in _VANISHING and (finite & nonzero & (compared(result, self._normal) < 0)).any():
            self._note("underflows")
        return result

    def _note(self, event: str) -> None:
        frame = calling_frame()
        place = f"in line {frame.f_lineno}" if self.begun else "as its input is rounded"
        self.events.setdefault(event, f"in {self.fl.format.name}, {place}")


class MonitoredRun:
    """What really happens to a function in an arithmetic."""

    def __init__(self, function: Code, x: Any, fl: Arithmetic, sums: Sums, exact_decisions: int) -> None:
        self._domain, self._failure = MonitoredDomain(fl, sums, 10_000 + 10 * exact_decisions), ""
        self._results: list[Any] = []

        inputs, self._domain.begun = inputs_in(self._domain, x), True
        try:
            self._results = numbers(as_result(self._domain, run_stages(self._domain, [function], inputs)))
        except _Endless as endless:
            self._failure = str(endless)
        except Escape:
            raise
        except Exception as error:  # The exact run went through, so rounding is the cause.
            self._failure = f"The full run stops with {type(error).__name__}: {error}"

    def warnings(self, exact_decisions: Sequence[tuple[Site, Any]]) -> list[str]:
        found = [f"The full run {event} {place}." for event, place in self._domain.events.items()]
        for (site, expected), (_, outcome) in zip(exact_decisions, self._domain.decisions, strict=False):
            if not np.array_equal(expected, outcome):
                found.append(
                    f"The full run takes another branch: {site.expression()} in line {site.line} comes out differently."
                )
                break
        return [*found, self._failure] if self._failure else found

    def correct_digits(self, exact: Sequence[Real], sizes: Sequence[Real]) -> float:
        if len(self._results) != len(exact) or not all(map(ratio.is_finite, self._results)):
            return 0.0
        errors = ((real_of(value) - y, size) for value, y, size in zip(self._results, exact, sizes, strict=True))
        return digits(max((abs(to_float(e / size)) if size else math.inf for e, size in errors if e), default=0))
