"""A comparison in words: is the run stable, which term is to blame, and what does the paper's analysis advise?"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ..linalg.breakdown import Breakdown, RangeOverflow, is_input_overflow
from ..support.magnitudes import real, show
from .comparison import Comparison
from .full_run import Outcome
from .results import Errors, Solution
from .scheme import Scheme
from .terms import ERRORS, STAGES, TERMS

_WRONG = 0.1  # an error from which no digit is right
_LARGE = 10  # a term must be this large to take the blame


class Finding(NamedTuple):
    blame: str | None
    verdict: str
    advice: str


def _multiple(n: int) -> float:
    """Independent roundings add up like √n."""
    return max(10, 3 * math.sqrt(n))


def threshold(n: int, u: Any) -> Any:
    """The largest backward error that counts as stable."""
    return min(_multiple(n) * u, real(0.25))


def explained(
    c: Comparison, method: Scheme, failure: Breakdown | None, exact_omega: Any, widened: Callable[[], Outcome | None]
) -> Comparison:
    """`failure` is the full run's, and `exact_omega` is what the method leaves without any roundoff.

    `widened` makes the full run again in a wider range. It is called only if that run is not stable.
    """
    stable = _is_stable(c, c.full)
    if stable:
        finding = _stable(c)
    else:
        if exact_omega > c.threshold / 2:
            finding = Finding("method", "The method is to blame, and not roundoff: it does not solve the system.", "")
        elif _range_matters(Outcome(c.full, failure), wide := widened()):
            finding = _range(c, method, wide.errors if wide else None, is_input_overflow(failure))
        else:
            finding = _precision(c, method, c.full)
        finding = finding._replace(verdict=f"{c.full.reason or _unstable(c, c.full)} {finding.verdict}")
    return replace(c, stable=stable, notes=tuple(_notes(c, method, stable, exact_omega)), **finding._asdict())


def _is_stable(c: Comparison, run: Solution) -> bool:
    return run.status == "ok" and run.omega <= c.threshold  # η is at most ω.


def _term(c: Comparison, name: str) -> str:
    return f"{TERMS[name].symbol} = {show(c.terms[name])}"


def _in_u(c: Comparison, run: Errors, error: str) -> str:
    value = getattr(run, error)
    if value in (0, math.inf):
        return f"{ERRORS[error].symbol} is {'infinite' if value else 0}"
    return f"{ERRORS[error].symbol} is {show(real(value) / real(c.u))}·u"


def _stable(c: Comparison) -> Finding:
    verdict = f"The full run is backward stable: {_in_u(c, c.full, 'eta')} and {_in_u(c, c.full, 'omega')}."
    if c.full.forward < _WRONG:
        return Finding(None, verdict, "")
    verdict += f" Yet x has no correct digit, with an error of {show(c.full.forward)}."
    return _too_few_bits(c, verdict + " ")


def _large_u(c: Comparison, lead: str = "") -> Finding:
    return Finding("precision", f"{lead}The precision is to blame: u is {show(c.u)}.", "Add bits.")


def _too_few_bits(c: Comparison, lead: str = "") -> Finding:
    if c.terms["cond_A"] < _LARGE:
        return _large_u(c, lead)
    bits = _bits(real(c.terms["cond_A"]) / _WRONG)
    advice = (
        f"Add bits: cond(A)·u falls below {_WRONG} from {bits} bits on." if bits > c.format.precision else "Add bits."
    )
    return Finding("conditioning", f"{lead}Conditioning is to blame: {_term(c, 'cond_A')}.", advice)


def _bits(amplification: Any) -> int:
    """The least p with amplification·2^-p ≤ 1."""
    value = real(amplification)
    return int(value.context.ceil(value.context.log(value, 2)))


def _unstable(c: Comparison, run: Solution) -> str:
    kind = "stable normwise, but not componentwise" if run.eta <= c.threshold else "not backward stable"
    limit = "1/4" if c.threshold == 0.25 else f"{show(_multiple(c.n))}·u"
    return f"The full run is {kind}: {_in_u(c, run, 'eta')} and {_in_u(c, run, 'omega')}, against a limit of {limit}."


def _range_matters(run: Outcome, wide: Outcome | None) -> bool:
    if isinstance(run.failure, RangeOverflow):
        return True
    if wide is None:
        return False
    if wide.failure:
        return run.failure is not None and _failing_pivot(wide.failure) > _failing_pivot(run.failure)
    return run.failure is not None or run.errors.eta > 4 * wide.errors.eta or run.errors.omega > 4 * wide.errors.omega


def _failing_pivot(failure: Breakdown) -> int:
    """Its index, or -1 if the cause is no pivot."""
    return -1 if isinstance(failure, RangeOverflow) or failure.index is None else failure.index


def _range(c: Comparison, method: Scheme, wide: Solution | None, input_overflows: bool) -> Finding:
    verdict, precision = f"The range{f' of {c.format.name}' * c.format.name.isalnum()} is to blame", c.format.precision
    advice = (
        "Scaling has not been enough: take a wider format" if c.scale else "Scale the system (--scale, or scale=True)"
    )
    if wide is None or wide.status == "overflow":
        return Finding("range", f"{verdict}.", f"{advice}.")
    has_plain_twin = c.format.emax < 1023 or c.format.emin > -1022
    advice += f", or keep the precision and drop the range (format {precision})." if has_plain_twin else "."
    if _is_stable(c, wide) and wide.forward >= _WRONG:
        rest = _too_few_bits(c)
        verdict += f", but not alone: with a wider range the run is stable, yet x has no correct digit. {rest.verdict}"
        return Finding("range", verdict, f"{advice} {rest.advice}")
    if _is_stable(c, wide):
        verdict += f", not its precision: with a wider range the run is stable, and {_in_u(c, wide, 'omega')}."
        return Finding("range", verdict, advice)
    rest = _precision(c, method, wide)
    if rest.blame == "growth" and c.full.status == "overflow" and not input_overflows:
        return rest._replace(verdict=f"{rest.verdict} The run is unstable with a wider range too.")
    outcome = _in_u(c, wide, "omega") if wide.status == "ok" else "a later pivot fails"
    return Finding("range", f"{verdict}, but not alone: with a wider range {outcome}. {rest.verdict}", advice)


def _precision(c: Comparison, method: Scheme, run: Solution) -> Finding:
    """What is to blame for a run that fails or is unstable, with the range out of the way."""
    suspect, terms = method.suspect(), c.terms
    if suspect is None:
        return _by_the_model(c, method.intermediate, run)
    if math.isnan(terms[suspect.term]):
        return Finding("growth", "Growth is to blame: it is infinite here.", suspect.advice)
    if suspect.without_pivoting and c.pivoting == "none" and run.status == "zero_pivot":
        return Finding("growth", suspect.without_pivoting, "Pivot.")
    # Even without growth, ‖|L||U|‖ exceeds ‖A‖ by a factor that rises with n.
    grows = terms[suspect.term] >= _LARGE and terms.get("growth_factor", math.inf) >= max(2, math.sqrt(c.n))
    blamed = Finding(
        suspect.kind, f"{suspect.kind.capitalize()} is to blame: {_term(c, suspect.term)}.", suspect.advice
    )
    if run.status != "ok":
        return blamed if grows and terms[suspect.term] > terms["cond_A"] else _too_few_bits(c)
    if grows and run.eta > c.threshold:
        return blamed
    if finding := _of_the_system(c, run):
        return finding
    if terms[suspect.term] >= _LARGE and run.omega <= c.worst.omega and not c.steps:
        return blamed if grows else blamed._replace(advice=_refine_or_scale(c))
    verdict = (
        "No term of the model accounts for it: the error builds up over many roundings, which the model leaves out."
    )
    return Finding("accumulation", verdict, "Add bits." if c.steps else "Refine once, or add bits.")


def _of_the_system(c: Comparison, run: Solution) -> Finding | None:
    """The causes of an unstable run that every method shares."""
    if run.omega <= _multiple(c.n) * c.u:
        return _large_u(c)
    if c.steps and c.terms["cond_A"] * c.u >= _WRONG:
        return _too_few_bits(c, "Refinement cannot converge. ")
    if run.eta <= c.threshold and c.terms["sigma"] >= _LARGE:
        return Finding("scaling", f"Scaling is to blame: {_term(c, 'sigma')}.", _refine_or_scale(c))
    return None


def _by_the_model(c: Comparison, w: str, run: Solution) -> Finding:
    """For a method that has no terms: does roundoff in the intermediate alone do as much harm as the full run?"""
    if run.status != "ok" and c.terms["cond_A"] * c.u >= _WRONG:
        return _too_few_bits(c)
    if any(found.status not in ("ok", "overflow") for found in (c.worst, c.typical, c.model)):
        return Finding("intermediate", f"The intermediate is to blame: roundoff in {w} alone can break h down.", "")
    error = "eta" if run.eta > c.threshold else "omega"
    # Beyond first order, the signs of `worst` may do less harm than random ones.
    largest = max(c.worst, c.typical, key=lambda found: getattr(found, error))
    needed = c.threshold if run.status != "ok" else getattr(run, error) / _LARGE
    accounts = getattr(largest, error) > c.threshold and getattr(c.typical, error) >= needed
    if run.status == "ok" and not (accounts and error == "eta") and (finding := _of_the_system(c, run)):
        return finding
    evidence = f"with random roundoff in {w} alone, {_in_u(c, c.typical, error)}."
    if largest is c.worst:
        evidence += f" At worst, {_in_u(c, c.worst, error)}."
    if accounts:
        return Finding("intermediate", f"The intermediate is to blame: {evidence}", "")
    return Finding("stage", f"Roundoff inside g or h is to blame: {evidence}", "")


def _refine_or_scale(c: Comparison) -> str:
    scale = "Scale the rows so that |A||x| is level"
    if "sufficient" not in c.terms or c.terms["sufficient"] == math.inf:
        return f"{scale}, or add bits." if c.steps else f"{scale}, or try a refinement step."
    if c.terms["sufficient"] <= 1:
        return f"{scale}." if c.steps else "Refine once: the paper's sufficient condition for ω₁ ≤ u* holds."
    bits = c.format.precision + _bits(c.terms["sufficient"])
    return (
        f"{scale}, or {'add bits' if c.steps else 'refine once'}; the paper vouches for one step from {bits} bits on."
    )


def _notes(c: Comparison, method: Scheme, stable: bool, exact_omega: Any) -> Iterator[str]:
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
        yield f"The forecast's η² comes from: {listed}."
    for name, found in (("Worst", c.worst), ("Typical", c.typical)):
        if found.reason not in ("", c.model.reason):
            yield f"{name}: {found.reason}"
    if stable and c.worst.omega > 100 * c.threshold:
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
