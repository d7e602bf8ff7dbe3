"""The sentences of a diagnosis that name no cause: its warnings, and the verdict on a stable function."""

import numpy as np

from fpmodel_kernels import tape as codes

from ...arrays.domain import IDLE_UNIT
from ...arrays.traced import Site
from ...support.magnitudes import show
from ..diagnosis import Share
from .first_order import NO_DIGIT, NOTABLE, FirstOrder
from .full_run import FullRun
from .outputs import digits
from .shares import INPUTS
from .subject import LOOSEST_THRESHOLD, Subject, default_threshold

_FEW_OUTPUTS = 10  # Among more, some are ill-conditioned by chance, which is not worth a sentence.


def warnings_of(run: FullRun, first: FirstOrder) -> list[str]:
    def line(site: Site) -> str:
        return run.subject.line(*site.where)

    secants, found, is_zero = run.secants, [], not first.allowance.sizes.any()
    error = run.relative_errors(run.errors)[0]
    overflows = secants.broken | (secants.kinds == codes.OVERFLOW)
    for event, rows in (("overflows or gives NaN", overflows), ("underflows", secants.kinds == codes.UNDERFLOW)):
        if rows.any():
            source = secants.tape.source_of(int(np.argmax(rows)))
            place = "as its input is rounded" if source.operation == "input" else f"in {line(source.site)}"
            found.append(f"The full run {event} in {source.format.name}, {place}.")
    for turn in run.domain.turns:
        site = turn.source.site
        found.append(f"The full run takes another branch: {site.expression()} in {line(site)} comes out differently.")
    found += [run.outcome.failure] * bool(run.outcome.failure)
    if is_zero and (first.error > 0 or run.errors.any()):
        found.append("The exact result is 0, so an error relative to it is infinite.")
    elif first.doubtful and error > run.subject.run_threshold * run.subject.u:
        found.append(
            f"u is too large for first order to hold: an operand in {line(first.doubtful)} has no correct digit."
        )
    elif first.error > NO_DIGIT:
        found.append("u is too large for first order to hold: no digit of the result is predicted to be right.")
    if not found + first.warnings and digits(error) < digits(first.error) - 1:
        found.append("The full run is far worse than predicted: many roundings add up with one sign.")
    found += _on_outputs(run) + [IDLE_UNIT] * bool(run.subject.sums.unit and not run.domain.has_met_product)
    for site in run.domain.constant_chains[:1]:
        found.append(
            f"A long calculation in {line(site)} has only plain floats. They count as exact constants, so its "
            "roundings are not judged. Begin it with a number of the run, as in float(0)."
        )
    if first.condition > LOOSEST_THRESHOLD * first.symmetric_condition > 0:
        found.append(
            f"If the matrix stays symmetric, the condition is only {show(first.symmetric_condition)}. The code may "
            "rely on that, and then its errors are not excused: pass one triangle, or bind the matrix as a constant."
        )
    notes = [f"{note} Its derivatives are estimates, from differences." for note in run.subject.code.in_float64.notes]
    return [*found, *first.warnings, *notes]


def _on_outputs(run: FullRun) -> list[str]:
    """What the measure does not show."""
    allowance, outputs, found = run.allowance, run.allowance.outputs, []
    is_wrong = (np.abs(run.errors) > NO_DIGIT * outputs.own) & (np.abs(run.errors) < NO_DIGIT * allowance.sizes)
    if count := np.count_nonzero(is_wrong & (allowance.reach * run.subject.u < NO_DIGIT * outputs.own)):
        found.append(
            f"Outputs that are small beside the others have no correct digit of their own: {count} of {len(outputs)}. "
            "If those matter, ask for the componentwise measure."
        )
    if count := np.count_nonzero(~outputs.judged):
        found.append(
            f"Outputs that are not finite in exact arithmetic are not judged: {count} of {len(outputs.judged)}."
        )
    if others := outputs.unmatched(run.outcome.results):
        found[-1] += f" The full run gives {others} of them otherwise."
    return found


def stable(subject: Subject, first: FirstOrder, is_identity: bool) -> str:
    """If the worst step is above the threshold, it either `is_identity` or is not on the way of the full run."""
    is_excused = first.amplification > subject.threshold
    steps = (
        "no step is critical" if is_excused else f"no rounding is amplified more than {show(subject.threshold)} times"
    )
    text = (
        f"Stable at this input: {'by estimate, ' * first.is_estimate}{steps}, and small changes of the inputs and "
        "outputs explain the error of the full run."
    )
    if not is_excused:
        return text
    text += f" Rounding {subject.named(first.steps[0])} is amplified {show(first.amplification)} times, but "
    if not is_identity:
        return f"{text}the full run takes a branch on which it does not reach the result."
    return (
        f"{text}it moves no output much more than rounding the inputs can. It only moves them together as no inputs "
        "do, which may break an identity such as a fixed sum or orthogonality."
    )


def conditioning(run: FullRun, first: FirstOrder, found: tuple[Share, ...], is_ill: bool, has_warnings: bool) -> str:
    is_large = first.condition > max(run.subject.threshold, LOOSEST_THRESHOLD) and len(run.errors) <= _FEW_OUTPUTS
    if not (is_ill or is_large):
        error = run.relative_errors(run.errors)[0]
        return f" The run has {digits(error):.1f} correct digits." * (error > NO_DIGIT)
    if first.condition <= 1:
        return " The exact result is 0, and such changes of the inputs would move it as far as the run does."
    text = f" With each input free to vary, the problem is ill-conditioned ({show(first.condition)})"
    if NOTABLE < first.amplification <= run.subject.threshold:
        text += f", and {run.subject.named(first.steps[0])} makes it {show(first.amplification, 2)} times worse."
    else:
        text += ". Mind the warnings." if has_warnings else ", for which the algorithm is not to blame."
    return text + _loss(run, found)


def _loss(run: FullRun, found: tuple[Share, ...]) -> str:
    subject, error = run.subject, run.relative_errors(run.errors)[0]
    if error <= default_threshold(subject.u) * subject.u or not found:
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
        f"lost in {subject.line(own.file, own.line)}, which causes {own.share:.0%} of the error."
    )
