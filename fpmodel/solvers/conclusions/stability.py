"""What counts as stable, and the sentences on it that a comparison and a check share."""

import math
from typing import Any, Protocol

from ...support.magnitudes import real, show
from ..terms import ERRORS

WRONG = 0.1  # an error from which no digit is right
LARGE = 10  # a term must be this large to take the blame
_COSTLY = 100  # a loss of two digits


class Run(Protocol):
    @property
    def eta(self) -> float: ...
    @property
    def omega(self) -> float: ...
    @property
    def forward(self) -> float: ...


def multiple(n: int) -> float:
    """Independent roundings add up like √n."""
    return max(10, 3 * math.sqrt(n))


def threshold(n: int, u: Any) -> Any:
    """The largest backward error that counts as stable."""
    return min(multiple(n) * real(u), real(0.25))


def digits(error: Any) -> float:
    """The decimal digits that a relative error leaves."""
    return max(0.0, float(-real(error).context.log10(real(error))))


def in_u(run: Any, error: str, u: Any) -> str:
    value = getattr(run, error)
    if value in (0, math.inf):
        return f"{ERRORS[error].symbol} is {'infinite' if value else 0}"
    return f"{ERRORS[error].symbol} is {show(real(value) / real(u))}·u"


def standing(run: Run, n: int, u: Any) -> str:
    """Both verdicts, to follow "is"."""
    most, errors = threshold(n, u), f"{in_u(run, 'eta', u)} and {in_u(run, 'omega', u)}"
    if run.omega <= most:  # η is at most ω.
        return f"backward stable, normwise and componentwise: {errors}"
    kind = "stable normwise, but not componentwise" if run.eta <= most else "not backward stable, even normwise"
    return f"{kind}: {errors}, against a limit of {'1/4' if most == 0.25 else f'{show(multiple(n))}·u'}"


def cost_of_conditioning(run: Run, n: int, u: Any) -> str:
    """A sentence, if the forward error is far above the backward error. Only conditioning can make it so."""
    backward = max(real(run.omega), real(u))
    if not run.forward >= _COSTLY * backward or backward >= WRONG:
        return ""
    if run.omega > threshold(n, u) or run.forward >= WRONG:
        times = show(real(run.forward) / backward, 2)
        return f"Conditioning then magnifies ω {times} times, to a forward error of {show(run.forward)}."
    cost, whole = round(digits(backward) - digits(run.forward)), round(digits(u))
    return f"Conditioning costs {cost} of the {whole} digits: the forward error is {show(run.forward)}." * (cost > 0)
