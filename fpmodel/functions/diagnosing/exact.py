"""First order for small runs, exactly: from one trace to the effect of every rounding in it on every output."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays.exact import ExactDomain
from ...arrays.refusals import TooLong, too_long
from ...arrays.stages import inputs_in, numbers, replaced
from ...arrays.tape.values import Floats, parts
from ...arrays.traced import Node, Site, TracedDomain, Vector, accumulate, exponent_of
from ...exact.balls import working_precision
from ...exact.checked import CheckedMachine, Undecided
from ...exact.precision import exactly
from ...exact.reals import ZERO, Real, real_of
from ...support.ratio import Ratio
from ..diagnosis import Exposure, Step
from ..sensitivity import Sensitivity, to_float
from .allowance import Allowance, Jacobian
from .first_order import EXPOSURES, NO_DIGIT, FirstOrder, place_of
from .outputs import Outputs
from .subject import MOST_SCALAR_OPERATIONS, Subject

# The most operations, outputs, pairs of the two, and inputs if there are several outputs. The first is for a choice of
# our own, and the second holds if the user asks for exact figures.
_SMALL = 20_000, 64, 40_000, 400
_LARGEST = MOST_SCALAR_OPERATIONS, 1000, 20_000_000, 1_000_000
_SAMPLES = 32  # They estimate an error with a standard deviation of 13%.


def _ratio(a: Real, b: Real) -> float:
    return to_float(a / b) if b else math.inf if a else 0.0


def _power_of_two(exponent: float) -> Real:
    return real_of(Ratio(1, 1, int(exponent)))


def _outputs(subject: Subject, results: list[Real], arrays: NDArray[np.intp], bits: int) -> tuple[list[Real], Outputs]:
    """The results that are judged, and the same with their sizes."""

    def in_parts(y: Real) -> tuple[float, float]:
        if not y.is_finite():
            return y.ball, 0.0
        fraction, _, exponent = parts(y.ball)
        return (fraction, exponent) if y.sign() else (0.0, exponent_of(y))

    def deviation(x: Any, y: Real, exponent: float) -> float:
        error = real_of(x) - y
        if not (error and error.is_finite()):
            return math.nan if error else 0.0
        hi, _, e = parts(error.ball.abs_upper() if error.ball.contains(0) else error.ball)
        return math.ldexp(hi, int(min(max(e - exponent, -2200), 400)))

    def deviations(data: NDArray[Any], exponents: Floats) -> Floats:
        with working_precision(bits):
            return np.array([deviation(*each) for each in zip(data.tolist(), finite, exponents, strict=True)])

    finite, (fractions, exponents) = [y for y in results if y.is_finite()], np.array([in_parts(y) for y in results]).T
    return finite, Outputs(subject, fractions, np.floor(exponents), arrays, deviations)


class Trace:
    """A function at one input. It must be made and used at one precision, which has so many `bits`."""

    def __init__(self, subject: Subject, bits: int) -> None:
        self.subject = subject
        operations, most_outputs, most_pairs, most_inputs = _LARGEST if subject.exact else _SMALL
        limit = subject.limit or operations if subject.exact else min(subject.limit or operations, operations)
        if sum(x.size for x in subject.plain_inputs()) > limit:
            raise too_long(limit)
        self.domain = domain = TracedDomain(subject.fl.format, subject.is_repeatable, limit, subject.sums)
        domain.watcher, given = subject.progress.counter("Tracing", "operation"), inputs_in(ExactDomain(), subject.x)
        self.inputs: list[Node] = domain.inputs(np.array(numbers(given), object)).tolist()
        results, arrays = subject.results(domain, replaced(domain, given, self.inputs))
        is_wide = len(results) > 1 and len(self.inputs) > most_inputs
        if is_wide or len(results) > most_outputs or len(results) * len(domain.nodes) > most_pairs:
            raise TooLong(
                f"{len(results):,} outputs of {len(domain.nodes):,} operations are too many for exact figures. Leave "
                "out exact= (--exact), to have estimates."
            )
        self.results, outputs = _outputs(subject, results.tolist(), arrays, bits)
        self.effects = domain.sensitivities(self.results)
        self.columns = [self.effects[node.index] for node in self.inputs]
        self.allowance = self._allowance(outputs)
        self.sizes = self._sizes()
        self.sensitivity = Sensitivity([*self.columns, *({i: y} for i, y in enumerate(self.sizes) if y)], len(outputs))
        self.roundings = [node for node in domain.nodes if node.site is not None]
        if len(outputs) == 1:
            reduced = [self.sensitivity.reduced(self.effects[node.index]) for node in self.roundings]
        else:
            seeded = domain.sensitivities(self.results, self.sensitivity.seeds)
            reduced = [seeded[node.index] for node in self.roundings]
        self._table, self._possible = self.sensitivity.floats(reduced)

    def _allowance(self, outputs: Outputs) -> Allowance:
        S = np.zeros((len(outputs), len(self.columns)))
        for j, column in enumerate(self.columns):
            for i, x in column.items():
                S[i, j] = min(max(to_float(x, int(outputs.exponents[i])), -1e150), 1e150)
        jacobian = Jacobian(len(self.columns), S.__matmul__, S.T.__matmul__)
        return Allowance(jacobian, outputs, np.abs(S).sum(axis=1))

    def _sizes(self) -> list[Real]:
        """Those of the outputs, each of which must be certain to far below u."""
        outputs, sizes = self.allowance.outputs, []
        for y, size, own, e in zip(
            self.results, self.allowance.sizes.tolist(), outputs.own, outputs.exponents, strict=True
        ):
            sizes.append(abs(y) if size == own else real_of(size) * _power_of_two(e))
            if y and not y.ball.rad() < (sizes[-1] * _power_of_two(-30 - self.subject.fl.format.precision)).ball:
                raise Undecided
        return sizes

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

    def alone(self) -> dict[tuple[str, int], float]:
        allowed, exponents = self.allowance.reach + self.allowance.sizes, self.allowance.outputs.exponents
        found: dict[tuple[str, int], float] = defaultdict(float)
        for node in self.roundings:
            assert node.site
            line = node.site.where
            for i, x in self.effects[node.index].items():
                effect = abs(to_float(x, int(exponents[i])))
                found[line] = max(found[line], effect / allowed[i] if allowed[i] else math.inf)
        return found

    def forward(self, node: Node) -> float:
        return max((abs(_ratio(x, self.sizes[i])) for i, x in self.effects[node.index].items()), default=0.0)

    def condition(self, columns: Sequence[Vector] | None = None) -> float:
        """The largest of (|J||x|)ᵢ / |fᵢ|."""
        sums: dict[int, Real] = defaultdict(lambda: ZERO)
        for column in self.columns if columns is None else columns:
            for i, x in column.items():
                sums[i] += abs(x)
        return max((_ratio(total, self.sizes[i]) for i, total in sums.items()), default=0.0)

    def symmetric_condition(self) -> float:
        """The condition if the symmetric matrices among the inputs stay symmetric."""
        columns = [dict(column) for column in self.columns]
        for upper, lower in zip(*self.subject.mirrored_inputs(), strict=True):
            accumulate(columns[upper], real_of(1), columns[lower])
            columns[lower] = {}
        return self.condition(columns)

    def steps(self, threshold: float) -> list[Step]:
        by_line, of_inputs = defaultdict(list), Sensitivity(self.columns, len(self.results))
        for k, node in enumerate(self.roundings):
            assert node.site
            by_line[node.site.where].append(k)
        found = [(*self.worst_of(np.array(places)), len(places)) for places in by_line.values()]
        found.sort(key=lambda entry: (-entry[0], entry[1].index))  # Of equals, the earliest is the cause.
        return [
            Step(
                *_place(node),
                amplification=amplification,
                forward=self.forward(node),
                backward=of_inputs.smallest(self.effects[node.index]),
                count=count,
                exposed_by=self._exposure(node) if amplification > threshold and rank < EXPOSURES else None,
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
                    for x, slope, is_fed in zip(node.operands, self.domain.slopes(node), fed, strict=True)
                    if is_fed
                ]
                if move := sum((slope * moves[i] for i, slope in pairs), ZERO):
                    moves[node.index], sizes[node.index] = move, abs(_ratio(move, node))
                    before = max(sizes[i] for i, _ in pairs)
                    matters = self.effects[node.index] or not node
                    if node.site and matters and sizes[node.index] > best[0] * before:
                        best = sizes[node.index] / before if before else math.inf, node
        return None if best[1] is source else Exposure(*_place(best[1]), best[0])

    def predicted_error(self, u: Any) -> float:
        """The root of the sum of squares of all effects, with each rounding taken to be of size u."""
        nodes = [*self.roundings, *self.inputs]
        squares: dict[int, float] = defaultdict(float)
        for node in nodes:
            for i, effect in self.effects[node.index].items():
                squares[i] += min(abs(_ratio(effect * u, self.sizes[i])), 1e100) ** 2
        return math.sqrt(max(squares.values(), default=0))

    def beyond_first_order(self, u: float) -> Site | None:
        """The first operation that is not linear in an operand which has, by estimate, no correct digit.

        Each number carries a few random samples of its relative error. They have signs, because errors from one source
        may cancel, as they do throughout an orthogonal factorization.
        """
        random, none = np.random.default_rng(0), np.zeros(_SAMPLES)
        samples: dict[int, Floats] = {}
        sizes: dict[int, float] = {}
        for node in self.domain.nodes:
            own = u * (to_float(node.weight) if node.weight else 1) if node.site or node.operation == "input" else 0.0
            carried = [sizes[x.index] if type(x) is Node else 0.0 for x in node.operands]
            curved = {
                "add": [],
                "sub": [],
                "neg": [],
                "same": [],
                "cast": [],
                "mul": [min(carried, default=0)],
                "div": carried[1:],
            }
            if max(curved.get(node.operation, carried), default=0) > NO_DIGIT and self.effects[node.index]:
                return node.site
            errors = own * random.standard_normal(_SAMPLES) if own else none
            for x, gain, size in zip(node.operands, self._gains(node), carried, strict=True):
                if size and gain:
                    errors = errors + gain * samples[x.index]
            samples[node.index], sizes[node.index] = errors, math.hypot(*errors.tolist()) / math.sqrt(_SAMPLES)
        return None

    def _gains(self, node: Node) -> Sequence[float]:
        """By what factor the relative error of each operand enters that of the node."""
        if node.operation in ("mul", "div", "neg") or not node.operands:
            return (1, -1 if node.operation == "div" else 1)[: len(node.operands)]
        pairs = zip(node.operands, self.domain.slopes(node), strict=True)
        return [float((x * slope).ball / node.ball) if type(x) is Node and x and node else 0 for x, slope in pairs]


def _place(node: Node) -> tuple[str, int, str, str, str]:
    assert node.site
    return place_of(node.site, node.operation)


def amplification(subject: Subject) -> tuple[float, int]:
    """That of the worst step alone, and the length of the run."""

    def question(machine: CheckedMachine) -> tuple[float, int]:
        trace = Trace(subject, machine.bits)
        return trace.amplification(), len(trace.domain.nodes)

    return exactly(question, of_code=True)


def exact(subject: Subject) -> FirstOrder:
    def question(machine: CheckedMachine) -> FirstOrder:
        trace = Trace(subject, machine.bits)
        return FirstOrder(
            allowance=trace.allowance,
            steps=trace.steps(subject.threshold),
            alone=trace.alone(),
            condition=trace.condition(),
            symmetric_condition=trace.symmetric_condition(),
            error=trace.predicted_error(subject.fl.u),
            operations=len(trace.roundings),
            decisions=trace.domain.decisions,
            warnings=[],
            is_estimate=False,
            bits=machine.bits,
            doubtful=trace.beyond_first_order(float(subject.fl.u)) if any(trace.results) else None,
        )

    return exactly(question, 2 * subject.fl.format.precision, of_code=True)
