"""From first order and the full run to one verdict."""

import contextlib
from typing import Any

import numpy as np

from fpmodel_kernels import tape as codes

from ...arrays.refusals import TooLong
from ...arrays.tape.values import Floats
from ...support.host_mode import in_default_mode
from ...support.magnitudes import show
from ..diagnosis import Blame, Diagnosis, Later, Share, Step
from . import cure, estimates, exact
from .causes import Cause, Causes, named, of_step
from .first_order import NO_DIGIT, FirstOrder
from .full_run import FullRun
from .outputs import digits, quotient
from .shares import INPUTS, listing, shares
from .subject import LOOSEST_THRESHOLD, Subject, default_threshold

_ILL = 1e4  # From this condition on the problem is blamed, even if the run was lucky.
_HARMLESS = 2.0  # an amplification
_MANY = 0.1  # In a large array, fewer outputs than this fraction lose digits by chance alone.


def first_order(subject: Subject) -> FirstOrder:
    if subject.exact:
        return exact.exact(subject)
    if subject.exact is None:
        with contextlib.suppress(TooLong):
            return exact.exact(subject)
    return estimates.estimated(subject)


@np.errstate(all="ignore")
def amplification(subject: Subject) -> float:
    """That of the worst step, without the full run."""
    with contextlib.suppress(TooLong):
        return exact.amplification(subject)
    return estimates.estimated(subject).amplification


def _only_breaks_identity(run: FullRun, first: FirstOrder, step: Step) -> bool:
    """It moves no output more than rounding the inputs can, but moves them all in a way that no inputs do."""
    is_identity = run.allowance.breaks_identity(step.backward, step.amplification)
    return is_identity and first.alone[step.file, step.line] <= _HARMLESS and run.excuses_identities(run.errors)


def _is_bypassed(run: FullRun, critical: list[Step]) -> bool:
    """Does the run take a branch on which no critical step reaches the result?"""
    if not run.domain.turns or run.rows is None:
        return False
    tape, weights = run.secants.tape, np.random.default_rng(0).uniform(1, 2, len(run.rows))
    reaching = np.unique(tape.rows[: tape.size, 3][run.secants.backward(run.rows, weights) != 0])
    lines = {(tape.sources[k].site.code.co_filename, tape.sources[k].site.line) for k in reaching.tolist()}
    return not any((x.file, x.line) in lines for x in critical)


def _cause(run: FullRun, first: FirstOrder, found: Cause | None) -> Cause | None:
    """A critical step goes before the branches that it turns and the sums that it spoils, but not before the range."""
    threshold = run.subject.threshold
    critical = [x for x in first.steps if x.amplification > threshold and not _only_breaks_identity(run, first, x)]
    if not critical or (found.blame == "range" if found else _is_bypassed(run, critical)):
        return found
    return of_step(critical[0], threshold, first.is_estimate)._replace(contributions=found and found.contributions)


def _warnings(run: FullRun, first: FirstOrder) -> list[str]:
    secants, found, is_zero = run.secants, [], not first.allowance.outputs.own.any()
    error = run.relative_errors(run.errors)[0]
    overflows = secants.broken | (secants.kinds == codes.OVERFLOW)
    for event, rows in (("overflows or gives NaN", overflows), ("underflows", secants.kinds == codes.UNDERFLOW)):
        if rows.any():
            source = secants.tape.source_of(int(np.argmax(rows)))
            place = "as its input is rounded" if source.operation == "input" else f"in line {source.site.line}"
            found.append(f"The full run {event} in {source.format.name}, {place}.")
    for turn in run.domain.turns:
        site = turn.source.site
        found.append(
            f"The full run takes another branch: {site.expression()} in line {site.line} comes out differently."
        )
    found += [run.outcome.failure] * bool(run.outcome.failure)
    if is_zero and (first.error > 0 or run.errors.any()):
        found.append("The exact result is 0, so an error relative to it is infinite.")
    elif first.doubtful and error > run.subject.run_threshold * run.subject.u:
        found.append(
            f"u is too large for first order to hold: an operand in line {first.doubtful.line} has no correct digit."
        )
    elif first.error > NO_DIGIT:
        found.append("u is too large for first order to hold: no digit of the result is predicted to be right.")
    if not found + first.warnings and digits(error) < digits(first.error) - 1:
        found.append("The full run is far worse than predicted: many roundings add up with one sign.")
    if first.condition > LOOSEST_THRESHOLD * first.symmetric_condition > 0:
        found.append(
            f"If the matrix stays symmetric, the condition is only {show(first.symmetric_condition)}. The code may "
            "rely on that, and then its errors are not excused: pass one triangle, or bind the matrix as a constant."
        )
    notes = [f"{note} Its derivatives are estimates, from differences." for note in run.subject.code.in_float64.notes]
    return [*found, *first.warnings, *notes]


def _is_ill_conditioned(run: FullRun) -> bool:
    """Has a stable run lost digits, of which the condition accounts for most? Or could it have lost many?"""
    allowance, subject = run.allowance, run.subject

    def is_costly(sizes: Floats) -> Any:
        losses = quotient(run.errors, sizes) / subject.u
        return (losses > default_threshold(subject.u)) & (quotient(allowance.reach, sizes) >= np.sqrt(losses))

    by_output = (
        is_costly(allowance.sizes) | (allowance.conditions() > _ILL) | ((allowance.sizes == 0) & (run.errors != 0))
    )
    return bool(by_output.mean() >= _MANY or is_costly(allowance.outputs.largest).any())


def _stable_text(run: FullRun, first: FirstOrder, found: tuple[Share, ...], is_ill: bool, has_warnings: bool) -> str:
    subject = run.subject
    steps = f"no rounding is amplified more than {show(subject.threshold)} times"
    if is_excused := first.amplification > subject.threshold:
        steps = "no step is critical"
    text = (
        f"Stable at this input: {steps}, and small changes of the inputs and outputs explain the error of the full run."
    )
    if is_excused:
        worst = first.steps[0]
        text += f" Rounding {named(worst)} is amplified {show(worst.amplification)} times, but "
        text += (
            "it moves no output more than rounding the inputs can. It only moves them together as no inputs do, which "
            "may break an identity such as a fixed sum or orthogonality."
            if _only_breaks_identity(run, first, worst)
            else "the full run takes a branch on which it does not reach the result."
        )
    if is_ill or (first.condition > max(subject.threshold, LOOSEST_THRESHOLD) and len(run.errors) * _MANY <= 1):
        text += f" With each input free to vary, the problem is ill-conditioned ({show(first.condition)})"
        text += ". Mind the warnings." if has_warnings else ", for which the algorithm is not to blame."
        text += _loss(run, found)
    return text


def _loss(run: FullRun, found: tuple[Share, ...]) -> str:
    subject, error = run.subject, run.relative_errors(run.errors)[0]
    if error <= subject.run_threshold * subject.u or not found:
        return " This run has lost few digits to it, or none."
    available = digits(subject.u)
    lost = "all its digits" if error >= 1 else f"{available - digits(error):.1f} of its {available:.1f} digits"
    if (found[0].file, found[0].line) == INPUTS and found[0].share > 0.9:
        return (
            f" The run loses {lost} as the inputs are rounded to {subject.fl.format.name}, which no formula can mend."
        )
    own = next(share for share in found if share.line)
    return (
        f" Still, the run loses {lost}. If the inputs are known exactly, a better formula could keep those that are "
        f"lost in line {own.line}, which causes {own.share:.0%} of the error."
    )


@np.errstate(all="ignore")
def _judged(subject: Subject) -> tuple[FirstOrder, FullRun, float, Cause | None]:
    """With the amplification of the full run's error, and the cause of the instability if there is one."""
    first = first_order(subject)
    causes = Causes(run := FullRun(subject, first))
    return first, run, causes.amplification, _cause(run, first, causes.found())


def failure(subject: Subject) -> Blame | None:
    """The blame, if the function is unstable."""
    cause = _judged(subject)[-1]
    return cause.blame if cause else None


class _Cure:
    """The search for a cure, which is made at most once. Until then it keeps the tapes."""

    def __init__(self, run: FullRun, steps: list[Step], found: tuple[Share, ...], cause: Cause) -> None:
        self._text, self._blame = f"Unstable at this input: {cause.text}", cause.blame
        self._state: cure.Cure | tuple[FullRun, list[Step], tuple[Share, ...]] = run, steps, found

    @in_default_mode
    @np.errstate(all="ignore")
    def _found(self) -> cure.Cure:
        if not isinstance(state := self._state, cure.Cure):
            with state[0].subject.progress, state[0].subject.code.generators.kept():
                state = self._state = cure.Search(*state).found(self._blame)
        return state

    def verdict(self) -> str:
        return f"{self._text} {self._found().text}"

    def arguments(self) -> dict[str, Any] | None:
        return self._found().arguments


@np.errstate(all="ignore")
def diagnosis(subject: Subject) -> Diagnosis:
    first, run, actual_amplification, cause = _judged(subject)
    warnings = _warnings(run, first)
    found, is_ill = shares(run, cause), cause is None and _is_ill_conditioned(run)
    error, normwise = run.relative_errors(run.errors)
    later = _Cure(run, first.steps, found, cause) if cause else None
    return Diagnosis(
        format=subject.fl.format,
        u=subject.fl.u,
        stable=cause is None,
        blame=cause.blame if cause else "conditioning" if is_ill else None,
        place=cause.place if cause else None,
        verdict=Later(later.verdict) if later else _stable_text(run, first, found, is_ill, bool(warnings)),
        cure=Later(later.arguments) if later else None,
        threshold=subject.threshold,
        amplification=first.amplification,
        actual_amplification=actual_amplification,
        condition=first.condition,
        measure=subject.measure,
        predicted_digits=digits(first.error),
        actual_digits=digits(error),
        normwise_digits=digits(normwise),
        estimated=first.is_estimate,
        operations=first.operations,
        steps=tuple(first.steps),
        shares=found,
        warnings=tuple(warnings),
        _listing=listing(run, found),
        _outputs=len(run.errors),
    )
