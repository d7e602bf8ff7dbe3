"""The remarks under a comparison: how the predictions stand to the full run, and what is missing or unusual."""

import math
from collections.abc import Iterator
from typing import Any

from ...linalg.unit_lu import unused
from ...support.magnitudes import quotient, real, show
from ..comparison import Comparison
from ..results import Errors, Solution
from ..scheme import Scheme
from ..terms import ERRORS, STAGES

_BOUNDED = ("eta", "eta2", "omega", "orthogonality")
_MISSED = 30  # A full run that is so many times beyond `worst` is not explained by the model.


def notes(c: Comparison, method: Scheme, exact_omega: Any) -> Iterator[str]:
    w, error = method.intermediate, "eta" if c.m > c.n else "omega"
    model, worst, full = (getattr(run, error) for run in (c.model, c.worst, c.full))
    if exact_omega:
        yield f"Even in exact arithmetic, the method leaves ω = {show(exact_omega)}."
    if method.idle:
        yield unused(method.idle, c.n)
    if c.model.status != "ok":
        yield (
            f"Model: {c.model.reason}" if c.model.reason != c.full.reason else "The model breaks down in the same way."
        )
    elif model == 0 and worst > 0:
        yield f"The model shows no error, as rounding {w} happens to do no harm here: see worst and typical."
    elif c.steps and model < c.u / 100 and full > 0:
        yield "The model's residual and update are exact, so refinement takes it far below u. A full run stops near u."
    elif all(0 < x < math.inf for x in (full, model)) and c.full.status == "ok":
        second, called = ("orthogonality", "loss of orthogonality") if method.by_qr else ("omega", "ω")
        eta, other = (quotient(real(getattr(c.full, x)), getattr(c.model, x)) for x in ("eta", second))
        rest = f", and its {called} {show(other, 2)} times" * (getattr(c.model, second) > 0 and other < math.inf)
        yield f"The full run's η is {show(eta, 2)} times the model's{rest}."
    if (method.by_qr or method.on) and not c.steps and (missed := _missed(c)):
        yield f"The model fails for {missed}: most of the error comes from operations that it takes as exact."
    if c.stable and c.full.orthogonality > 10 * c.threshold:
        yield f"x is stable, but Q is not orthogonal to working precision: ‖QᵀQ - I‖₂ = {show(c.full.orthogonality)}."
    if c.expected.reason and not (method.by_qr or method.on):
        yield c.expected.reason
    if shares := [(share, stage) for stage, share in c.expected.budget.items() if share >= 0.005]:
        listed = ", ".join(f"{STAGES[stage]} {share:.0%}" for share, stage in sorted(shares, reverse=True))
        yield f"By the forecast, η comes from {listed}."
    for name, found in (("Worst", c.worst), ("Typical", c.typical)):
        if found.reason not in ("", c.model.reason):
            yield f"{name}: {found.reason}"
    if c.stable and (c.typical.omega if method.on else worst) > 100 * c.threshold:
        yield f"This run was lucky: roundoff of the same size in {w} can make {ERRORS[error].symbol} {show(worst)}."
    if beyond := _beyond(c.full, c.bound):
        yield f"The full run exceeds the bound on {beyond}, which is the model's and has no dimension constants."
    if c.model.status == "ok" and (beyond := _beyond(c.model, c.bound)):
        yield f"The model exceeds the bound on {beyond}, which assumes no underflow and is taken at the exact x."
    if not (c.steps or exact_omega) and (c.typical.eta > c.worst.eta or c.typical.omega > c.worst.omega):
        yield "Worst is below typical: its signs are chosen to first order, and u is too large here for that to hold."
    if c.fused and method.is_code:
        yield "In your own code only matrix products and np.linalg are fused. Written out, c - a * b rounds twice."
    if c.same_pivots is False:
        yield f"The full run chose other pivots than {'the model' if method.on else 'exact arithmetic'} does."
    if c.bound.reason and c.bound.reason != c.model.reason:
        yield c.bound.reason


def _missed(c: Comparison) -> str:
    """The model can be the larger, if it underflows."""
    errors = tuple(name for name in (*_BOUNDED, "forward") if _beyond(c.full, c.model, _MISSED, (name,)))
    return _beyond(c.full, c.worst, _MISSED, errors)


def _beyond(run: Solution, limit: Errors, times: float = 1 + 1e-6, errors: tuple[str, ...] = _BOUNDED) -> str:
    found = [ERRORS[name].symbol for name in errors if getattr(run, name) > getattr(limit, name) * times]
    return " and ".join(filter(None, (", ".join(found[:-1]), *found[-1:]))).replace("forward", "the forward")
