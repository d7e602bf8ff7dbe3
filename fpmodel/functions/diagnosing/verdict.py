"""From first order and the full run to one verdict."""

import contextlib
from typing import Any

import numpy as np

from ...arrays.refusals import TooLong
from ...arrays.tape.values import Floats
from ...report.later import Later
from ...support.host_mode import in_default_mode
from ..diagnosis import Blame, Diagnosis, Share, Step
from . import cure, estimates, exact
from .causes import Cause, Causes, of_step, with_unit
from .first_order import FirstOrder
from .full_run import FullRun
from .outputs import digits, quotient
from .remarks import conditioning, stable, warnings_of
from .shares import listing, shares
from .subject import Subject, default_threshold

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
def amplification(subject: Subject) -> tuple[float, int]:
    """That of the worst step, without the full run; and about the length of the run."""
    with contextlib.suppress(TooLong):
        return exact.amplification(subject)
    first = estimates.estimated(subject)
    return first.amplification, first.allowance.S.length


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
    lines = {tape.sources[k].site.where for k in reaching.tolist()}
    return not any((x.file, x.line) in lines for x in critical)


def _cause(run: FullRun, first: FirstOrder, found: Cause | None) -> Cause | None:
    """A critical step goes before the branches that it turns and the sums that it spoils, but not before the range."""
    threshold = run.subject.threshold
    critical = [x for x in first.steps if x.amplification > threshold and not _only_breaks_identity(run, first, x)]
    if not critical or (found.blame == "range" if found else _is_bypassed(run, critical)):
        return found
    return of_step(run.subject, critical[0], first.is_estimate)._replace(contributions=found and found.contributions)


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


@np.errstate(all="ignore")
def _judged(subject: Subject) -> tuple[FirstOrder, FullRun, float, Cause | None]:
    """With the amplification of the full run's error, and the cause of the instability if there is one."""
    first = first_order(subject)
    causes = Causes(run := FullRun(subject, first))
    return first, run, causes.amplification, with_unit(run, _cause(run, first, causes.found()))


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
    warnings = warnings_of(run, first)
    found, is_ill = shares(run, cause), cause is None and _is_ill_conditioned(run)
    error, normwise = run.relative_errors(run.errors)
    is_identity = bool(first.steps) and _only_breaks_identity(run, first, first.steps[0])
    verdict = (
        "" if cause else stable(subject, first, is_identity) + conditioning(run, first, found, is_ill, bool(warnings))
    )
    later = _Cure(run, first.steps, found, cause) if cause else None
    return Diagnosis(
        format=subject.fl.format,
        u=subject.fl.u,
        stable=cause is None,
        blame=cause.blame if cause else "conditioning" if is_ill else None,
        place=cause.place if cause else None,
        verdict=Later(later.verdict) if later else verdict,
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
