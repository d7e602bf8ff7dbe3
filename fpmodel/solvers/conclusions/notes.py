"""The remarks under a comparison: how the predictions stand to the full run, and what is missing or unusual."""

import math
from collections.abc import Iterator
from typing import Any

from ...support.magnitudes import real, show
from ..comparison import Comparison
from ..results import Solution
from ..scheme import Scheme
from ..terms import ERRORS, STAGES


def notes(c: Comparison, method: Scheme, exact_omega: Any) -> Iterator[str]:
    w = method.intermediate
    if exact_omega:
        yield f"Even in exact arithmetic, the method leaves ω = {show(exact_omega)}."
    if c.model.status != "ok":
        yield (
            f"Model: {c.model.reason}" if c.model.reason != c.full.reason else "The model breaks down in the same way."
        )
    elif c.model.omega == 0 and c.worst.omega > 0:
        yield f"The model shows no error, as rounding {w} happens to do no harm here: see worst and typical."
    elif c.steps and c.model.omega < c.u / 100 and c.full.omega > 0:
        yield "The model's residual and update are exact, so refinement takes it far below u. A full run stops near u."
    elif all(0 < error < math.inf for error in (c.full.omega, c.model.omega)) and c.full.status == "ok":
        eta, omega = (show(real(getattr(c.full, name)) / getattr(c.model, name), 2) for name in ("eta", "omega"))
        yield f"The full run's η is {eta} times the model's, and its ω {omega} times."
    if c.expected.reason:
        yield c.expected.reason
    if shares := [(share, stage) for stage, share in c.expected.budget.items() if share >= 0.005]:
        listed = ", ".join(f"{STAGES[stage]} {share:.0%}" for share, stage in sorted(shares, reverse=True))
        yield f"By the forecast, η comes from {listed}."
    for name, found in (("Worst", c.worst), ("Typical", c.typical)):
        if found.reason not in ("", c.model.reason):
            yield f"{name}: {found.reason}"
    if c.stable and c.worst.omega > 100 * c.threshold:
        yield f"This run was lucky: roundoff of the same size in {w} can make ω {show(c.worst.omega)}."
    if beyond := _beyond_bound(c, c.full):
        yield f"The full run exceeds the bound on {beyond}, which is the model's and has no dimension constants."
    if c.model.status == "ok" and (beyond := _beyond_bound(c, c.model)):
        yield f"The model exceeds the bound on {beyond}, which assumes no underflow and is taken at the exact x."
    if not (c.steps or exact_omega) and (c.typical.eta > c.worst.eta or c.typical.omega > c.worst.omega):
        yield "Worst is below typical: its signs are chosen to first order, and u is too large here for that to hold."
    if c.fused and method.is_code:
        yield "In your own code only matrix products and np.linalg are fused. Written out, c - a * b rounds twice."
    if c.same_pivots is False:
        yield "The full run chose other pivots than exact arithmetic does."
    if c.bound.reason and c.bound.reason != c.model.reason:
        yield c.bound.reason


def _beyond_bound(c: Comparison, run: Solution) -> str:
    errors = [name for name in ("eta", "eta2", "omega") if getattr(run, name) > getattr(c.bound, name) * (1 + 1e-6)]
    return " and ".join(ERRORS[name].symbol for name in errors)
