"""From one exact trace to the effect of every rounding in it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arithmetic.fl import Arithmetic
from ..arithmetic.modes import MODES
from ..arrays.domain import Sums
from ..arrays.exact import ExactDomain
from ..arrays.following.code import Code
from ..arrays.stages import inputs_in, mapped
from ..arrays.traced import Node, Site, TracedDomain, Vector, accumulate, slopes
from ..exact.checked import CheckedMachine
from ..exact.precision import exactly
from ..exact.reals import ZERO, Real, real_of
from ..support.conversion import each
from ..support.errors import InputError
from ..support.magnitudes import show
from .diagnosis import Diagnosis, Exposure, Step
from .linearised import at_input
from .monitored_run import MonitoredRun, digits
from .sensitivity import Sensitivity, to_float

_EXPOSURES = 3  # so many of the worst lines are followed to where their error shows
_FIRST_ORDER = 0.1  # a relative error beyond which first order does not hold


def _largest(values: Any) -> Real:
    """The largest magnitude, as far as midpoints tell."""
    best = max(values, key=lambda x: abs(x.ball.mid()), default=ZERO)
    return abs(best)


def _ratio(a: Real, b: Real) -> float:
    return to_float(a / b) if b else math.inf if a else 0.0


class Trace:
    """A function at one input. It must be made and used at one precision."""

    def __init__(self, function: Code, x: Any, fl: Arithmetic, sums: Sums, limit: int) -> None:
        self.domain = TracedDomain(fl.format, not MODES[fl.rounding].stochastic, limit, sums)
        self.at = at_input([function], x, last=True, domain=self.domain)
        if not self.at.outputs:
            raise InputError("The function returns no real numbers.")
        effects, outputs = self.at.effects, self.at.outputs
        # Each output counts relative to itself, and one that is zero relative to the largest.
        self.sizes = [abs(y) if y else _largest(outputs) for y in outputs]
        self.sensitivity = Sensitivity([*self.at.columns, *({i: y} for i, y in enumerate(outputs) if y)], len(outputs))
        self.roundings = [node for node in self.domain.nodes if node.site is not None]
        if len(outputs) == 1:
            reduced = [self.sensitivity.reduced(effects[node.index]) for node in self.roundings]
        else:
            seeded = self.domain.sensitivities(outputs, self.sensitivity.seeds)
            reduced = [seeded[node.index] for node in self.roundings]
        self._table, self._possible = self.sensitivity.floats(reduced)

    def worst_of(self, places: Any) -> tuple[float, Node]:
        """The largest amplification among these of the `roundings`, and where it is."""
        if not self._possible[places].all():
            return math.inf, self.roundings[places[np.argmin(self._possible[places])]]
        value, k = self.sensitivity.largest(self._table[places])
        found = [(value, self.roundings[places[k]])]
        among = {self.roundings[place].index: place for place in places.tolist()} if self.domain.cuts else {}
        for cut in self.domain.cuts:
            if cut and all(node.index in among for node in cut):
                table = self._table[[among[node.index] for node in cut]]
                found.append(
                    (float(f"{self.sensitivity.together(table):.6g}"), cut[self.sensitivity.largest(table)[1]])
                )
        return max(found, key=lambda pair: pair[0])

    def amplification(self) -> float:
        return self.worst_of(np.arange(len(self.roundings)))[0] if self.roundings else 0.0

    def forward(self, node: Node) -> float:
        return max((abs(_ratio(x, self.sizes[i])) for i, x in self.at.effects[node.index].items()), default=0.0)

    def condition(self, columns: Sequence[Vector] | None = None) -> float:
        """The largest of (|J||x|)ᵢ / |fᵢ|."""
        sums: dict[int, Real] = defaultdict(lambda: ZERO)
        for column in self.at.columns if columns is None else columns:
            for i, x in column.items():
                sums[i] += abs(x)
        return max((_ratio(total, self.sizes[i]) for i, total in sums.items()), default=0.0)

    def symmetric_condition(self, x: Any) -> float:
        """The condition if the symmetric matrices among the inputs stay symmetric."""
        columns, first = [dict(column) for column in self.at.columns], 0
        inputs: list[Any] = []
        mapped(inputs.append, inputs_in(ExactDomain(), x))
        for A in inputs:
            if A.ndim == 2 and len(A) == A.shape[1] and not each(Real.compare, A, A.T).any():
                for i, j in zip(*np.triu_indices(len(A), 1), strict=True):
                    accumulate(columns[first + i * len(A) + j], real_of(1), columns[first + j * len(A) + i])
                    columns[first + j * len(A) + i] = {}
            first += A.size
        return self.condition(columns)

    def steps(self, threshold: float) -> list[Step]:
        by_line = defaultdict(list)
        for k, node in enumerate(self.roundings):
            assert node.site
            by_line[node.site.code.co_filename, node.site.line].append(k)
        found = [(*self.worst_of(np.array(places)), len(places)) for places in by_line.values()]
        found.sort(key=lambda entry: (-entry[0], entry[1].index))  # Of equals, the earliest is the cause.
        return [
            Step(
                *_place(node),
                amplification=amplification,
                forward=self.forward(node),
                backward=self.at.sensitivity.smallest(self.at.effects[node.index]),
                count=count,
                exposed_by=self._exposure(node) if amplification > threshold and rank < _EXPOSURES else None,
            )
            for rank, (amplification, node, count) in enumerate(found)
        ]

    def _exposure(self, source: Node) -> Exposure | None:
        """Follow a relative error of the source to the results, and see where its relative size jumps most."""
        moves, sizes, best = {source.index: Real(source.ball, source.residue)}, {source.index: 1.0}, (2.0, source)
        for node in self.domain.nodes[source.index + 1 :]:
            fed = [type(x) is Node and x.index in moves for x in node.operands]
            if any(fed):
                pairs = [
                    (x.index, slope)
                    for x, slope, is_fed in zip(node.operands, slopes(node), fed, strict=True)
                    if is_fed
                ]
                if move := sum((slope * moves[i] for i, slope in pairs), ZERO):
                    moves[node.index], sizes[node.index] = move, abs(_ratio(move, node))
                    before = max(sizes[i] for i, _ in pairs)
                    matters = self.at.effects[node.index] or not node
                    if node.site and matters and sizes[node.index] > best[0] * before:
                        best = sizes[node.index] / before if before else math.inf, node
        return None if best[1] is source else Exposure(*_place(best[1]), best[0])

    def predicted_error(self, u: Any) -> float:
        """The root of the sum of squares of all effects, with each rounding taken to be of size u."""
        nodes = [*self.roundings, *self.at.inputs]
        squares: dict[int, float] = defaultdict(float)
        for node in nodes:
            for i, effect in self.at.effects[node.index].items():
                squares[i] += min(abs(_ratio(effect * u, self.sizes[i])), 1e100) ** 2
        return math.sqrt(max(squares.values(), default=0))

    def beyond_first_order(self, u: float) -> Site | None:
        """The first operation that is not linear in an operand which has, by estimate, no correct digit."""
        errors: dict[int, float] = {}
        for node in self.domain.nodes:
            own = u * (to_float(node.weight) if node.weight else 1) if node.site or node.operation == "input" else 0.0
            carried = [errors[x.index] if type(x) is Node else 0.0 for x in node.operands]
            curved = {
                "add": [],
                "sub": [],
                "neg": [],
                "same": [],
                "cast": [],
                "mul": [min(carried, default=0)],
                "div": carried[1:],
            }
            if max(curved.get(node.operation, carried), default=0) > _FIRST_ORDER and self.at.effects[node.index]:
                return node.site
            if node.operands and node.operation not in ("mul", "div", "neg"):
                terms = zip(node.operands, slopes(node), carried, strict=True)
                carried = [e * abs(float((x * slope).ball / node.ball)) for x, slope, e in terms if e and x and node]
            errors[node.index] = math.hypot(own, *carried)
        return None


def _place(node: Node) -> tuple[str, int, str, str, str]:
    site = node.site
    assert site
    return site.code.co_filename, site.line, site.source(), site.expression(), site.library or node.operation


def diagnosis(function: Code, x: Any, fl: Arithmetic, sums: Sums, threshold: float, limit: int) -> Diagnosis:
    def question(_: CheckedMachine) -> Diagnosis:
        trace = Trace(function, x, fl, sums, limit)
        steps, condition, predicted = trace.steps(threshold), trace.condition(), trace.predicted_error(fl.u)
        if not full_runs:
            full_runs.append(MonitoredRun(function, x, fl, sums, len(trace.domain.decisions)))
        [monitored], amplification = full_runs, steps[0].amplification if steps else 0.0
        warnings, actual = (
            monitored.warnings(trace.domain.decisions),
            monitored.correct_digits(trace.at.outputs, trace.sizes),
        )
        if not any(trace.at.outputs):
            warnings += ["The exact result is 0, so an error relative to it is infinite."] * (predicted > 0)
        elif site := trace.beyond_first_order(float(fl.u)):
            warnings.append(
                f"u is too large for first order to hold: an operand in line {site.line} has no correct digit."
            )
        elif predicted > _FIRST_ORDER:
            warnings.append("u is too large for first order to hold: no digit of the result is predicted to be right.")
        if not warnings and actual < digits(predicted) - 1:
            warnings.append("The full run is far worse than predicted: many roundings add up with one sign.")
        if condition > threshold * (symmetric := trace.symmetric_condition(x)) > 0:
            warnings.append(
                f"If the matrix stays symmetric, the condition is only {show(symmetric)}. The code may rely on "
                "that, and then its errors are not excused: pass one triangle, or bind the matrix as a constant."
            )
        warnings += [f"{note} Its derivatives are estimates, from differences." for note in function.in_float64.notes]
        return Diagnosis(
            format=fl.format,
            u=fl.u,
            stable=amplification <= threshold,
            threshold=threshold,
            amplification=amplification,
            condition=condition,
            predicted_digits=digits(predicted),
            actual_digits=actual,
            operations=len(trace.roundings),
            steps=tuple(steps),
            verdict=_verdict(steps, condition, threshold, bool(warnings)),
            warnings=tuple(warnings),
        )

    full_runs: list[MonitoredRun] = []  # The full run is made once, and only if the exact one works.
    return exactly(question, 2 * fl.format.precision, of_code=True)


def _verdict(steps: list[Step], condition: float, threshold: float, has_warnings: bool) -> str:
    if not steps or steps[0].amplification <= threshold:
        verdict = f"Stable at this input: no rounding is amplified more than {show(threshold)} times."
        if condition > threshold:
            verdict += f" With each input free to vary, the problem is ill-conditioned ({show(condition)})"
            verdict += "." if has_warnings else ", for which the algorithm is not to blame."
        return verdict + " That is the view of first order: mind the warnings." * has_warnings
    step = steps[0]
    verdict = (
        f"Unstable at this input: rounding {step.expression or step.operation} in line {step.line} loses information. "
        f"It is amplified {show(step.amplification)} times, above the threshold of {show(threshold)}."
    )
    if later := step.exposed_by:
        cause = "Cancellation in" if later.operation in ("add", "sub", "@") else "The sensitivity of"
        verdict += f" {cause} {later.expression or later.operation} in line {later.line} exposes it."
    return verdict
