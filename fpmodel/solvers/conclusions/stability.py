"""What counts as stable, and the sentences on it that a comparison and a check share."""

import math
from typing import Any, Protocol

from ...support.magnitudes import real, show
from ..terms import ERRORS

WRONG = 0.1  # an error from which no digit is right
LARGE = 10  # a term must be this large to take the blame
TELLING = 0.02  # An η above this is no sign that x solves anything: a random vector has about 3/√n.
_COSTLY = 100  # a loss of two digits


class Run(Protocol):
    @property
    def eta(self) -> float: ...
    @property
    def omega(self) -> float: ...
    @property
    def eta_scaled(self) -> float: ...
    @property
    def forward(self) -> float: ...


def multiple(n: int) -> float:
    """Independent roundings add up like √n."""
    return max(10, 3 * math.sqrt(n))


def threshold(m: int, n: int, u: Any) -> Any:
    """The largest backward error that counts as stable, for a matrix of m by n.

    The η of least squares is small even for a useless x, so its allowance for long sums ends at `TELLING`.
    """
    allowed = multiple(m) * real(u)
    return min(allowed if m == n else max(multiple(1) * real(u), min(allowed, real(TELLING))), real(0.25))


def digits(error: Any) -> float:
    """The decimal digits that a relative error leaves."""
    return max(0.0, float(-real(error).context.log10(real(error))))


def in_u(run: Any, error: str, u: Any) -> str:
    value = getattr(run, error)
    if value in (0, math.inf):
        return f"{ERRORS[error].symbol} is {'infinite' if value else 0}"
    return f"{ERRORS[error].symbol} is {show(real(value) / real(u))}·u"


def deciding_error(run: Run) -> str:
    """Least squares has η(AD) in place of ω."""
    return "omega" if run.omega == run.omega else "eta_scaled"


def standing(run: Run, most: Any, u: Any) -> str:
    """Both verdicts, to follow "is". `most` is the threshold."""
    errors = f"{in_u(run, 'eta', u)} and {in_u(run, deciding_error(run), u)}"
    limit = f"against a limit of {'1/4' if most == 0.25 else f'{show(real(most) / real(u))}·u'}"
    if deciding_error(run) == "eta_scaled":
        errors = errors if run.eta_scaled > 2 * run.eta or run.eta <= most < run.eta_scaled else in_u(run, "eta", u)
        if run.eta_scaled <= most:
            return f"backward stable: {errors}"
        kind = "stable normwise, but not beside each column" if run.eta <= most else "not backward stable"
        return f"{kind}: {errors}, {limit}"
    if run.omega <= most:  # η is at most ω.
        return f"backward stable, normwise and componentwise: {errors}"
    kind = "stable normwise, but not componentwise" if run.eta <= most else "not backward stable, even normwise"
    return f"{kind}: {errors}, {limit}"


def cost_of_conditioning(run: Run, most: Any, u: Any) -> str:
    """A sentence, if the forward error is far above the backward error. Only conditioning can make it so."""
    error = deciding_error(run)
    backward = max(real(getattr(run, error)), real(u))
    if not run.forward >= _COSTLY * backward or backward >= WRONG:
        return ""
    if run.forward > LARGE:  # A backward error is relative to the computed x, so their ratio says nothing here.
        return f"The computed x is far too large: the forward error is {show(run.forward)}."
    if getattr(run, error) > most or run.forward >= WRONG:
        times = show(real(run.forward) / backward, 2)
        return (
            f"Conditioning then magnifies {ERRORS[error].symbol} {times} times, to a forward error of "
            f"{show(run.forward)}."
        )
    cost, whole = round(digits(backward) - digits(run.forward)), round(digits(u))
    return f"Conditioning costs {cost} of the {whole} digits: the forward error is {show(run.forward)}." * (cost > 0)
