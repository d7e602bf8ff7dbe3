"""A comparison in words: is the run stable, and what is to blame? Where a term leaves doubt, another run decides."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import NAMED
from ...linalg.breakdown import Breakdown, RangeOverflow, is_input_overflow
from ...support.magnitudes import real, show
from ..analysis import Analysis
from ..comparison import Comparison
from ..full_run import Outcome, forward_error, without_range
from ..results import Solution
from ..terms import TERMS
from .notes import notes
from .reruns import Arguments, Rerun, refined, rerun
from .stability import LARGE, WRONG, cost_of_conditioning, deciding_error, in_u, multiple, standing

WORSE = 4  # an error must be so many times that of another run for the difference between them to be a cause
_UNBIASED = ("nearest", "stochastic", "odd")


class Finding(NamedTuple):
    blame: str | None
    verdict: str

    def after(self, lead: str) -> "Finding":
        return self._replace(verdict=f"{lead} {self.verdict}".strip())

    def before(self, rest: str) -> "Finding":
        return self._replace(verdict=f"{self.verdict} {rest}".strip())


def explained(
    c: Comparison, analysis: Analysis, arguments: Arguments, failure: Breakdown | None, inquiry: type["Inquiry"]
) -> Comparison:
    """`failure` is the full run's."""
    exact_omega = analysis.omega_without_roundoff(c.steps, real(c.u) / 1000)
    c = replace(
        c, stable=_is_stable(c, c.full), stable_normwise=c.full.status == "ok" and bool(c.full.eta <= c.threshold)
    )
    finding = inquiry(c, analysis, arguments, failure).finding(exact_omega)
    return replace(c, notes=tuple(notes(c, analysis.method, exact_omega)), **finding._asdict())


def _is_stable(c: Comparison, run: Solution) -> bool:
    return run.status == "ok" and bool(getattr(run, deciding_error(run)) <= c.threshold)


class Inquiry:
    _condition = "cond_A"  # the term that conditioning is measured by

    def __init__(self, c: Comparison, analysis: Analysis, arguments: Arguments, failure: Breakdown | None) -> None:
        self._c, self._analysis, self._arguments, self._failure = c, analysis, arguments, failure
        self._error = analysis.system.deciding_error

    def finding(self, exact_omega: Any) -> Finding:
        c, run = self._c, self._c.full
        lead, harm = run.reason or f"The full run is {standing(run, c.threshold, c.u)}.", self._harm()
        if c.stable and run.forward >= WRONG and not harm:
            return self._too_few_bits().after(
                f"{lead} Yet x has no correct digit, with an error of {show(run.forward)}."
            )
        if c.stable:
            found = harm or Finding(None, "")
        elif exact_omega > c.threshold / 2:
            found = Finding("method", "The method is to blame, and not roundoff: it does not solve the system.")
        else:
            found = harm or self._cause()
        is_told = harm or found.blame in ("conditioning", "method") or run.status != "ok"
        return found.after(lead).before("" if is_told else cost_of_conditioning(run, c.threshold, c.u))

    def _range_or_precision(self) -> Finding:
        c, wide = self._c, without_range(self._analysis, self._arguments.fl, self._c.steps)
        is_range = _range_matters(Outcome(c.full, self._failure), wide)
        return self._range(wide.errors if wide else None) if is_range else self._precision(c.full)

    def _cause(self) -> Finding:
        c, found = self._c, self._range_or_precision()
        if c.terms["cond_A"] <= NAMED["fp64"].largest or found.blame == "growth" or is_input_overflow(self._failure):
            return found
        beyond = self._too_few_bits().before("That is beyond the range of float64.")
        return beyond.before(f"Bad scaling is to blame too: {self._term('sigma')}." * (found.blame == "scaling"))

    def _in_u(self, run: Any, error: str) -> str:
        return in_u(run, error, self._c.u)

    def _term(self, name: str) -> str:
        return f"{TERMS[name].symbol} = {show(self._c.terms[name])}"

    def _rerun(self, **changes: Any) -> Rerun:
        return rerun(self._analysis.system, self._arguments.changed(**changes))

    def _harm(self) -> Finding | None:
        """That of a choice which the user could leave out. Scaling changes the pivots, and can make them worse."""
        c, run = self._c, self._c.full
        if not c.scale or (c.stable and run.forward <= 100 * c.threshold):
            return None
        if (plain := self._rerun(scale=False)).x is None:
            return None
        forward = forward_error(self._analysis, plain.x)
        costs_digits = forward < WRONG and not run.forward <= 100 * max(forward, c.u)
        is_worse = not c.stable and not run.omega <= (1 if plain.stable else LARGE) * plain.omega
        if not (costs_digits or (is_worse and (plain.stable or run.status == "ok"))):
            return None
        here = f", where it is {show(run.forward)} here" * (run.status == "ok")
        return Finding(
            None if c.stable and run.forward < WRONG else "scaling",
            f"The scaling that was asked for {'has done harm' if c.stable else 'is to blame'}: without it, "
            f"{self._in_u(plain, 'omega')} and the forward error is {show(forward)}{here}.",
        )

    def _large_u(self) -> Finding:
        return Finding("precision", f"The precision is to blame: u is {show(self._c.u)}.")

    def _too_few_bits(self) -> Finding:
        if self._c.terms[self._condition] < LARGE:
            return self._large_u()
        return Finding("conditioning", f"Conditioning is to blame: {self._term(self._condition)}.")

    def _bad_scaling(self) -> Finding:
        return Finding(
            "scaling", f"Bad scaling is to blame: the rows of |A||x| differ in size, with {self._term('sigma')}."
        )

    def _lost_pivot(self) -> Finding:
        """cond(A) is for the worst b. If levelling the rows gives a good x, this b does not suffer from it."""
        c = self._c
        if c.terms["sigma"] >= LARGE and c.scale != "solution" and not self._analysis.method.symmetric:
            level = self._rerun(scale="solution")
            if level.stable and level.x is not None and forward_error(self._analysis, level.x) < WRONG:
                return self._bad_scaling()
        return self._too_few_bits()

    def _name_of_range(self) -> str:
        """That of the format whose range has done harm, or an empty string if it is not known."""
        return self._c.format.name

    def _range(self, wide: Solution | None) -> Finding:
        c, name = self._c, self._name_of_range()
        verdict = f"The range{f' of {name}' * name.isalnum()} is to blame"
        if wide is None or wide.status == "overflow":
            return Finding("range", f"{verdict}.")
        if _is_stable(c, wide) and wide.forward >= WRONG:
            verdict += ", but not alone: with a wider range the run is stable, yet x has no correct digit."
            return Finding("range", verdict).before(self._too_few_bits().verdict)
        if _is_stable(c, wide):
            verdict += (
                f", not its precision: with a wider range the run is stable, and {self._in_u(wide, self._error)}."
            )
            return Finding("range", verdict)
        rest = self._precision(wide)
        if rest.blame == "growth" and c.full.status == "overflow" and not is_input_overflow(self._failure):
            return rest.before("The run is unstable with a wider range too.")
        if wide.status != "ok" and c.full.status != "overflow":
            return rest.before("Underflow does harm too, but with a wider range a later pivot fails.")
        outcome = self._in_u(wide, self._error) if wide.status == "ok" else "a pivot fails"
        return Finding("range", f"{verdict}, but not alone: with a wider range {outcome}.").before(rest.verdict)

    def _precision(self, run: Solution) -> Finding:
        """What is to blame for a run that fails or is unstable, with the range out of the way."""
        c = self._c
        # With r random bits, the bias of m roundings is about m·2^-r last places, and their scatter √m.
        leans = c.random_bits is not None and 4**c.random_bits <= c.m
        if (c.rounding in _UNBIASED and not leans) or run is not c.full or run.status != "ok":
            return self._by_the_terms(run)
        # Errors of one sign can add up to n times one of them. A larger gap to the nearest run is that run's luck.
        nearest = self._rerun(fl=Arithmetic(c.format, "nearest", fused=c.fused))
        here, there = getattr(run, self._error), getattr(nearest, self._error)
        if not WORSE * there < here <= WORSE * c.m * max(there, c.u):
            return self._by_the_terms(run)
        kind = "that do not shrink with the terms" if c.rounding == "stochastic_equal" else "of one sign"
        kind = "that lean toward zero" if leans else kind
        evidence = f"errors {kind}, which add up. Rounded to nearest, {self._in_u(nearest, self._error)}."
        if there <= c.threshold:
            return Finding("accumulation", f"The rounding is to blame: it makes {evidence}")
        return self._by_the_terms(run).before(f"The rounding adds to it, with {evidence}")

    def _by_the_terms(self, run: Solution) -> Finding:
        c, suspect, terms = self._c, self._analysis.method.suspect(), self._c.terms
        if suspect is None:
            return self._by_the_model(run)
        if math.isnan(terms[suspect.term]):
            return Finding("growth", "Growth is to blame: it is infinite here.")
        lacks_pivoting = suspect.without_pivoting and c.pivoting == "none" and run.status == "zero_pivot"
        if lacks_pivoting and self._rerun(pivoting="partial").x is not None:
            return Finding("growth", suspect.without_pivoting)
        # Even without growth, ‖|L||U|‖ exceeds ‖A‖ by a factor that rises with n.
        grows = terms[suspect.term] >= LARGE and terms.get("growth_factor", math.inf) >= max(2, math.sqrt(c.n))
        blamed = Finding(suspect.kind, f"{suspect.kind.capitalize()} is to blame: {self._term(suspect.term)}.").before(
            suspect.remark
        )
        if run.status != "ok":
            return blamed if grows and terms[suspect.term] > terms["cond_A"] else self._lost_pivot()
        if grows and run.eta > c.threshold:
            return blamed
        if finding := self._of_the_system(run):
            return finding
        if terms[suspect.term] >= LARGE and run.omega <= c.worst.omega and not c.steps:
            return blamed
        return Finding(
            "accumulation",
            "No term of the model accounts for it: the error builds up over many roundings, and the model has one.",
        )

    def _of_the_system(self, run: Solution) -> Finding | None:
        """The causes of an unstable run that every method shares."""
        c, lead = self._c, ""
        if getattr(run, self._error) <= multiple(c.m if c.m == c.n else 1) * c.u:
            return self._large_u()
        if c.steps and refined(self._analysis.system, self._arguments):
            lead = "Refinement converges, but has not finished."
        elif c.steps and c.terms[self._condition] * c.u >= WRONG:
            return self._too_few_bits().after("More steps of refinement do not converge.")
        if run.eta <= c.threshold and c.terms.get("sigma", 1) >= LARGE:
            return self._bad_scaling().after(lead)
        return None

    def _by_the_model(self, run: Solution) -> Finding:
        """For a method that has no terms: does roundoff in the intermediate alone do as much harm as the full run?"""
        c, w = self._c, self._analysis.method.intermediate
        if run.status != "ok" and c.terms["cond_A"] * c.u >= WRONG:
            return self._too_few_bits()
        if any(found.status not in ("ok", "overflow") for found in (c.worst, c.typical, c.model)):
            return Finding("intermediate", f"The intermediate is to blame: roundoff in {w} alone can break h down.")
        error = "eta" if run.eta > c.threshold else "omega"
        # Beyond first order, the signs of `worst` may do less harm than random ones.
        largest = max(c.worst, c.typical, key=lambda found: getattr(found, error))
        needed = c.threshold if run.status != "ok" else getattr(run, error) / LARGE
        accounts = getattr(largest, error) > c.threshold and getattr(c.typical, error) >= needed
        if run.status == "ok" and not (accounts and error == "eta") and (finding := self._of_the_system(run)):
            return finding
        evidence = f"with random roundoff in {w} alone, {self._in_u(c.typical, error)}."
        if largest is c.worst:
            evidence += f" At worst, {self._in_u(c.worst, error)}."
        if accounts:
            return Finding("intermediate", f"The intermediate is to blame: {evidence}")
        return Finding("stage", f"Roundoff inside g or h is to blame: {evidence}")


def _range_matters(run: Outcome, wide: Outcome | None) -> bool:
    if isinstance(run.failure, RangeOverflow):
        return True
    if wide is None:
        return False
    if wide.failure:
        return run.failure is not None and _failing_pivot(wide.failure) > _failing_pivot(run.failure)
    return run.failure is not None or any(
        getattr(run.errors, error) > WORSE * getattr(wide.errors, error) for error in ("eta", "omega", "eta_scaled")
    )


def _failing_pivot(failure: Breakdown) -> int:
    """Its index, or -1 if the cause is no pivot."""
    return -1 if isinstance(failure, RangeOverflow) or failure.index is None else failure.index
