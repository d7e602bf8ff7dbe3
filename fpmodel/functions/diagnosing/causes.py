"""Why a full run fails, from what each of its operations has added to the error."""

import linecache
import math
from typing import NamedTuple

import numpy as np

from fpmodel_kernels import tape as codes

from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import format_of_sums
from ...arrays.following.lines import code_of
from ...arrays.tape.tape import Product, Source
from ...arrays.tape.values import FARTHEST, Floats, call
from ...exact.balls import working_precision
from ...support.conversion import as_data
from ...support.magnitudes import scaled, show
from ..diagnosis import Blame, Exposure, Place, Step
from .accumulation import most_harmful
from .exposure import exposure_of
from .first_order import place_of
from .full_run import FullRun
from .outputs import quotient
from .subject import Subject


class Cause(NamedTuple):
    """`text` says it in sentences. The `contributions` are those of the rows to what went wrong, if they are known."""

    blame: Blame
    place: Place
    text: str
    contributions: Floats | None = None


def _exposed(subject: Subject, later: Exposure | None) -> str:
    if later is None:
        return ""
    cause = "Cancellation in" if later.operation in ("add", "sub", "@") else "The sensitivity of"
    return f" {cause} {subject.named(later)} exposes it."


def of_step(subject: Subject, step: Step, is_estimate: bool) -> Cause:
    times = f"{'about ' * is_estimate}{show(step.amplification)} times"
    text = (
        f"rounding {subject.named(step)} loses information. It is amplified "
        f"{times if step.amplification < math.inf else 'without bound'}, above the threshold of "
        f"{show(subject.threshold)}.{_exposed(subject, step.exposed_by)}"
    )
    return Cause("step", Place(step.file, step.line, step.source, step.expression, step.operation), text)


def with_unit(run: FullRun, cause: Cause | None) -> Cause | None:
    """If the place is a product on the unit, say what the unit does there."""
    if cause is None or (unit := run.subject.sums.unit) is None:
        return cause
    if cause.place not in (Place(*place_of(site, "")) for site in run.unit_products()):
        return cause
    sums = f"its sums to {format_of_sums(unit).precision} bits"
    told = f"That product is on the unit, which rounds its factors to {unit.inputs.name} and {sums}."
    return cause._replace(text=f"{cause.text} {told}")


class Causes:
    """`amplification` is that of the run's whole error, and `weights` pick out what cannot be explained of it."""

    def __init__(self, run: FullRun) -> None:
        self.run, self.secants, self.tape, self._named = run, run.secants, run.secants.tape, run.subject.named
        self.turn = next(iter(run.domain.turns), None)
        self.amplification, self.weights, _ = run.amplification(run.errors)
        self._threshold = min(run.subject.run_threshold, 1e300)

    def found(self) -> Cause | None:
        run = self.run
        if run.rows is None:
            return self._of_failure() if run.outcome.results is None or self.amplification > self._threshold else None
        if (broken := run.rows[self.secants.broken[run.rows] & np.isnan(run.recorded_errors)]).size:
            return self._of_broken(int(broken[0]))
        if (cause := self._harm_of_range()) is not None:
            return cause
        if self.amplification <= self._threshold:
            return self._harm_of_a_sum()
        of_branches, errors = (
            self.weights @ np.where(self.weights, x, 0) for x in (run.of_branches(), run.recorded_errors)
        )
        if self.turn and not abs(of_branches) < abs(errors) / 2:
            return self._of_turn()
        return self._of_roundings(run.adjoints(self.weights), self._threshold / self.amplification)

    def _harm_of_range(self) -> Cause | None:
        """No change of the inputs excuses it: first order would let a product of many factors underflow to 0."""
        run, errors = self.run, np.nan_to_num(self.run.recorded_errors)
        harm = quotient(errors, run.allowance.sizes) * (np.abs(run.of_range()) >= np.abs(errors) / 2)
        i = int(np.argmax(np.nan_to_num(harm)))
        if not harm[i] > min(self._threshold * run.subject.u, 0.5):
            return None
        contributions = self.secants.contributions(run.adjoints(run.allowance.unit(i)))
        worst = self.tape.source_of(int(np.argmax(np.abs(contributions) * (self.secants.kinds != codes.ROUNDING))))
        if worst.format == run.subject.fl.format and (others := run.without_range()) is not None:
            before, after = (quotient(x, run.allowance.sizes) for x in (errors, others))
            if after[i] > before[i] / 2 or (after.max() > before.max() / 2 and after[i] > before[i] / 10):
                return None  # More range does not help.
        return self._of_range(contributions)

    def _harm_of_a_sum(self) -> Cause | None:
        """Nor does any excuse a sum that is far off in itself, if it costs the result half of its digits."""
        run, u = self.run, self.run.subject.u
        losses = quotient(run.recorded_errors, run.allowance.sizes)
        if not max(math.sqrt(u), self._threshold * u) < losses[i := int(np.argmax(losses))] < math.inf:
            return None
        contributions = self.secants.contributions(run.adjoints(run.allowance.unit(i)))
        many = most_harmful(self.secants, contributions, run.subject.fl)
        if not (many and many.is_sum and many.loss > self._threshold and 0.5 < many.total / run.recorded_errors[i] < 2):
            return None
        place = self._place(self.tape.source_of(many.row))
        return Cause(
            "accumulation", place, many.described(self._named(place), self._threshold / many.loss), contributions
        )

    def _of_failure(self) -> Cause:
        """The run has raised an error, has not ended, or has returned something else."""
        if self.turn:
            return self._of_turn()
        if self.secants.broken.any():
            return self._of_broken(int(np.flatnonzero(self.secants.broken)[-1]))
        compared = [int(x.flat[0]) for x in self.run.domain.compared if x.size]
        if (cause := self._behind(compared)) and cause.blame == "range":
            return cause
        source = self.run.domain.last_test or self.tape.source_of(self.tape.size - 1)
        place = self._place(source)
        return Cause(
            "branch", place, f"a test in {self._named(place)} comes out differently. {self.run.outcome.failure}".strip()
        )

    def _behind(self, compared: list[int]) -> Cause | None:
        """Why the difference of two rows is wrong."""
        if not compared:
            return None
        rows = np.array(compared)
        if self.secants.broken[rows].any():
            return self._of_broken(int(rows[self.secants.broken[rows]][0]))
        weights = np.array([1.0, -1.0])[: len(rows)] * (self.secants.deviations[rows] != 0)
        exponents = self.secants.exponents[rows]
        weights *= 2.0 ** np.minimum(exponents - exponents[np.argmax(np.abs(weights))], 400)
        return self._of_adjoints(self.secants.backward(rows, weights)) if weights.any() else None

    def _of_turn(self) -> Cause:
        assert self.turn
        if (cause := self._behind(list(self.turn.compared))) and cause.blame == "range":
            return cause
        place = self._place(self.turn.source)
        text = f"{self._named(place)} comes out differently in the full run."
        if self.turn.compared:
            rows, numbers = np.array(self.turn.compared), self.secants.numbers
            a, b = as_data(self.tape.computed[rows]).astype(float).tolist()
            with working_precision(numbers.bits):
                gap = float(call("sub", numbers.noise, *numbers.balls(rows)))
            exact = (
                f"the first is {'larger' if gap > 0 else 'smaller'} by {show(abs(gap))}" if gap else "they are equal"
            )
            text += f" It compares {a!r} with {b!r}, where without roundings {exact}." * math.isfinite(gap)
        return Cause("branch", place, text)

    def _of_broken(self, row: int) -> Cause:
        """An infinity or NaN comes from an overflow, or from an operand that is too wrong, such as a divisor of 0."""
        secants, origin = self.secants, self.secants.origin(row)
        if secants.overflows(origin):
            return self._beyond_range(origin, overflows=True)
        if self.turn and not math.isfinite(secants.values[origin]):
            return self._of_turn_alone()
        operands = self.tape.operands_of(origin)
        if self.tape.rows[origin, 0] == codes.DIV and self.tape.computed[self.tape.rows[origin, 2]] == 0:
            operands = self.tape.rows[origin, 2:3]
        wrong = quotient(secants.deviations[operands], np.abs(secants.values[operands]))
        if not wrong.any() or (cause := self._behind([int(operands[np.argmax(wrong)])])) is None:
            return self._beyond_range(origin, overflows=True)
        result = as_data(self.tape.computed[origin : origin + 1]).astype(float)[0]
        gives = f" Then {self._named(self._place(self.tape.source_of(origin)))} gives {result}.".replace("nan.", "NaN.")
        return cause._replace(text=cause.text + gives * (not math.isfinite(result)))

    def _of_turn_alone(self) -> Cause:
        assert self.turn
        place = self._place(self.turn.source)
        return Cause("branch", place, f"{self._named(place)} comes out differently in the full run.")

    def _of_adjoints(self, adjoints: Floats, harmless: float = 0.1) -> Cause:
        """The cause of a weighted sum of deviations, of which this fraction could be borne."""
        contributions = self.secants.contributions(adjoints)
        of_range = contributions[self.secants.kinds != codes.ROUNDING].sum()
        if of_range and abs(of_range) >= abs(contributions.sum()) / 2:
            return self._of_range(contributions)
        return self._of_roundings(adjoints, harmless)

    def _of_roundings(self, adjoints: Floats, harmless: float) -> Cause:
        """Many errors at one place are an accumulation, unless a cancellation does more to magnify them."""
        contributions = self.secants.contributions(adjoints)
        if (many := most_harmful(self.secants, contributions, self.run.subject.fl)) is None:
            return self._of_choice()
        changes = np.zeros(len(contributions))
        changes[many.row] = self.secants.errors[many.row]
        later = exposure_of(self.secants, self.secants.forward(changes), adjoints, many.row)
        place = self._place(source := self.tape.source_of(many.row))
        if many.is_accumulation and not (later and later.magnification > many.loss):
            return Cause("accumulation", place, many.described(self._named(place), harmless), contributions)
        what = f"the input to {source.format.name}" if source.operation == "input" else self._named(place)
        return Cause(
            "step",
            place,
            f"rounding {what} causes most of the error.{_exposed(self.run.subject, later)}",
            contributions,
        )

    def _of_choice(self) -> Cause:
        """No rounding reaches the result, so the run has picked other numbers, as in a sort or a search for a pivot."""
        if self.turn:
            return self._of_turn_alone()
        place = self._place(self.run.domain.last_test or self.tape.source_of(self.tape.size - 1))
        return Cause(
            "branch", place, f"a choice, such as that of {self._named(place)}, comes out differently in the full run."
        )

    def _of_range(self, contributions: Floats) -> Cause:
        """The first of the operations that do much harm."""
        harm = np.abs(contributions) * (self.secants.kinds != codes.ROUNDING)
        sources = self.tape.rows[: self.tape.size, 3]
        by_source = np.bincount(sources, harm)
        harm *= sources == np.argmax(by_source >= by_source.max() / 4)
        row = int(np.argmax(harm >= harm.max() / 2))
        if self.secants.kinds[row] == codes.HANDED_ON:
            return self._of_broken(row)
        return self._beyond_range(row, self.secants.kinds[row] == codes.OVERFLOW)._replace(contributions=contributions)

    def _beyond_range(self, row: int, overflows: bool) -> Cause:
        source, secants = self.tape.source_of(row), self.secants
        place, format, record = self._place(source), source.format, self.tape.record_of(row)
        what, size = "an input" if row <= self.tape.inputs else self._named(place), float(secants.values[row])
        what = "a factor of " * (source.operation == "factor") + what
        if isinstance(record, Product):
            size = secants.largest(row) if overflows else secants.numbers.sizes[record][0, row - record.start]
        value = show(scaled(size, int(secants.exponents[row])) if math.isfinite(size) else size)
        if abs(secants.exponents[row]) >= FARTHEST - 2**20:
            value = "too large to write" if overflows else "too small to write"
        if overflows:
            text = f"{what} overflows. Its value is {value}, and {format.name} ends at {show(format.largest, 5)}."
        else:
            text = f"{what} underflows. Its value is {value}, and {_lower_end(format)}."
        if self.run.rows is not None and row in self.run.rows and not isinstance(record, Product):
            text += " It is a result, so no other formula would help."
        if source.site.library == "complex division":
            text += " A run divides by the textbook formula. NumPy scales the operands, and may not fail here."
        return Cause("range", place, text)

    def _place(self, source: Source) -> Place:
        if source.operation == "input" and (code := code_of(self.run.subject.code.function)):
            text = linecache.getline(code.co_filename, code.co_firstlineno).strip()
            return Place(code.co_filename, code.co_firstlineno, text, "", "input")
        return Place(*place_of(source.site, source.operation))


def _lower_end(format: Format) -> str:
    if format.subnormals is not True:
        return f"{format.name} has nothing below {show(format.smallest_normal)}"
    return (
        f"{format.name} loses digits below {show(format.smallest_normal)} and has nothing below {show(format.smallest)}"
    )
