"""First order for long runs and many outputs, from a tape and a few seeded probes.

Probes with random roundings find the outputs that suffer most. A reverse sweep from one of those then gives the true
effect of every rounding on it. So a figure is too small if the probes miss the worst output, but never too large.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes
from fpmodel_kernels.tape import sweeps

from ...arithmetic.formats import fits_binary64
from ...arrays.tape.derivatives import Derivatives
from ...arrays.tape.reference import ReferenceDomain
from ...arrays.tape.tape import Product, Tape
from ...arrays.tape.values import DoubleDoubles, Floats, Midpoints, Values
from ...exact.correct_rounding import AGREEMENT
from ..diagnosis import Step
from .allowance import CANDIDATES, Allowance, Jacobian
from .exposure import exposure_of
from .first_order import EXPOSURES, FirstOrder, place_of
from .outputs import NotFinite, Outputs, finite_ones, quotient
from .subject import MOST_OPERATIONS, MOST_SCALAR_OPERATIONS, Subject

_SHORT, _LONG = 50_000, 500_000  # tapes, for which FLINT takes under a second and several
_PROBES = 8
_PROBED_LINES = 24  # So many of the worst lines get a probe of their own.
_SPARE_BITS, _LEAST_BITS = 8, 20  # The reference should have so many more bits than the format, and must have so many.


class _Found(NamedTuple):
    amplification: float
    row: int
    forward: float
    backward: float


def unrounded(tape: Tape, bits: int | None, changes: tuple[Floats, int] | None = None) -> Values:
    """The values of a tape in double-double, or in so many bits."""
    return DoubleDoubles(tape, changes) if bits is None else Midpoints(tape, bits, changes)


def more_bits(subject: Subject) -> int:
    return max(512, 4 * subject.fl.format.precision)


class Probes:
    def __init__(self, subject: Subject, bits: int | None) -> None:
        self.subject, self.bits, precision = subject, bits, subject.fl.format.precision
        self.tape = tape = Tape(subject.limit or MOST_OPERATIONS, subject.progress.counter("Tracing", "operation"))
        numbers = unrounded(tape, bits)
        steps = subject.limit or MOST_SCALAR_OPERATIONS
        self.domain = ReferenceDomain(numbers, subject.fl.format, subject.sums, subject.is_repeatable, steps)
        handles, arrays = subject.results(self.domain, self.domain.inputs(subject.x))
        self.derivatives, rows = Derivatives(numbers, precision), handles.astype(np.int64)
        d, is_given_zero = self.derivatives, (tape.rows[rows, 0] <= codes.CONSTANT) & (numbers.table[rows, 0] == 0)
        self.handles = judged = rows[finite_ones(d.values[rows])]
        self.outputs = Outputs(
            subject,
            d.values[rows],
            np.where(is_given_zero, -np.inf, d.exponents[rows]),
            arrays,
            lambda data, exponents: numbers.deviations(judged, data, exponents),
        )
        self._inputs, self._sweep = slice(1, tape.inputs + 1), subject.progress.counter("Differentiating", "sweep")
        self._x = np.nan_to_num(d.values[self._inputs], posinf=0, neginf=0)
        self._random, self._sweeps, self._spreads = np.random.default_rng(0), 0, d.spreads()
        d.sizes[self._inputs], d.rounds[self._inputs] = 0, False
        jacobian = Jacobian(
            tape.inputs, self._times, lambda weights: self._backward(weights)[self._inputs] * self._x, _length(tape)
        )
        self.allowance = Allowance(jacobian, self.outputs)
        self._by_source: dict[int, _Found] = {}
        self.alone: dict[tuple[str, int], float] = defaultdict(float)
        self._probed: set[int] = set()
        self._squares = 0.0
        self.noise = np.sqrt(sum(self._noise(self._spreads) ** 2 for _ in range(_PROBES)) / _PROBES)
        self._spreads[self._inputs] = 0

    def _count(self) -> None:
        self._sweeps += 1
        self._sweep(self._sweeps)

    def _forward(self, changes: Floats) -> Floats:
        self._count()
        return np.asarray(self.derivatives.forward(changes)[self.handles] * self.outputs.gains)

    def _backward(self, weights: Floats) -> Floats:
        self._count()
        return self.derivatives.backward(self.handles, weights * self.outputs.gains)

    def _times(self, changes: Floats) -> Floats:
        own = np.zeros(self.tape.size)
        own[self._inputs] = changes * self._x
        return self._forward(own)

    def _noise(self, spreads: Floats) -> Floats:
        """What random errors of these standard deviations do to the outputs."""
        return self._forward(self._random.uniform(-math.sqrt(3), math.sqrt(3), len(spreads)) * spreads)

    def reference_bits(self) -> float:
        """An estimate of the correct bits in the outputs of the reference itself."""
        worst = quotient(self.noise, self.allowance.sizes).max()
        return self.domain.numbers.accuracy - math.log2(worst) if worst else math.inf

    def symmetric_condition(self) -> float:
        """That of the worst outputs, if the symmetric matrices among the inputs stay symmetric."""
        allowance, (upper, lower), worst = self.allowance, self.subject.mirrored_inputs(), 0.0
        for i in allowance.worst(allowance.conditions) if len(upper) else ():
            row = allowance.S.transposed(allowance.unit(i))
            row[upper], row[lower] = row[upper] + row[lower], 0
            worst = max(worst, float(quotient(np.abs(row).sum(), allowance.sizes[i])))
        return worst

    @np.errstate(all="ignore")
    def _probe(self, weights: Floats) -> None:
        """Bound the amplification of every rounding by its effect on a weighted sum of the outputs."""
        d, tape, adjoints = self.derivatives, self.tape, self._backward(weights)
        of_outputs = float(np.abs(weights) @ self.allowance.sizes)
        if is_single := np.count_nonzero(weights) == 1:
            of_inputs = float(np.abs(adjoints[self._inputs] * self._x).sum())
            squares = np.nansum((adjoints * self._spreads) ** 2) + np.sum((adjoints[self._inputs] * self._x) ** 2)
            self._squares = max(self._squares, float(quotient(squares, of_outputs**2)))
        else:
            of_inputs = self.allowance.cost(weights, self.allowance.sizes)[0]
        effects, rows = np.zeros(len(tape.sources)), np.zeros(len(tape.sources), np.int64)
        sweeps.largest_by_site(tape.rows, adjoints, d.sizes, effects, rows)
        for cut in filter(len, tape.cuts):
            own, source = np.abs(adjoints[cut] * d.sizes[cut]), tape.rows[cut[0], 3]
            if own.sum() > effects[source]:
                effects[source], rows[source] = own.sum(), cut[np.argmax(own)]
        figures = quotient(effects[:, None], np.array([of_inputs + of_outputs, of_outputs, of_inputs]))
        for source in np.flatnonzero(effects).tolist():
            amplification, forward, backward = figures[source].tolist()
            found = _Found(float(f"{amplification:.6g}"), int(rows[source]), forward, backward)
            self._by_source[source] = max(self._by_source.get(source, found), found, key=_rank)
            if is_single:
                site = tape.sources[source].site
                line = site.where
                self.alone[line] = max(self.alone[line], amplification)

    def _probe_outputs(self, outputs: list[int]) -> None:
        for i in outputs:
            if i not in self._probed:
                self._probed.add(i)
                self._probe(self.allowance.unit(i))

    def _probe_change(self, change: Floats) -> None:
        weights = self.allowance.least_change(change, self.allowance.sizes).weights
        self._probe(weights) if np.count_nonzero(weights) > 1 else self._probe_outputs([int(np.argmax(weights))])

    def _worst_of(self, sources: list[int]) -> _Found | None:
        return max((self._by_source[k] for k in sources if k in self._by_source), key=_rank, default=None)

    def _counts(self) -> NDArray[np.intp]:
        """The roundings of each source."""
        rows = self.tape.rows[: self.tape.size]
        counts = np.bincount(rows[self.derivatives.rounds, 3], minlength=len(self.tape.sources))
        for block in self.derivatives.blocks:
            if isinstance(block, Product):
                counts[rows[block.start, 3]] += (block.stop - block.start) * (2 * block.left.handles.shape[1] - 2)
        return counts

    def steps(self) -> list[Step]:
        allowance, counts, lines = self.allowance, self._counts(), defaultdict[tuple[str, int], list[int]](list)
        for k in np.flatnonzero(counts).tolist():
            site = self.tape.sources[k].site
            lines[site.where].append(k)

        def ranked() -> list[list[int]]:
            return sorted(lines.values(), key=lambda sources: _rank(self._worst_of(sources)), reverse=True)

        self._probe_outputs(allowance.worst(lambda: quotient(self.noise, allowance.reach + allowance.sizes)))
        self._probe_outputs(np.argsort(-quotient(self.noise, allowance.sizes))[:CANDIDATES].tolist())
        if len(self.outputs) > len(self._probed):
            for sources in ranked()[:_PROBED_LINES]:
                spreads = self._spreads * np.isin(np.arange(len(counts)), sources)[self.tape.rows[: self.tape.size, 3]]
                noise = np.hypot(self._noise(spreads), self._noise(spreads))
                self._probe_outputs(np.argsort(-quotient(noise, allowance.reach + allowance.sizes))[:2].tolist())
        self._probe_change(self._noise(self._spreads))
        steps = []
        if lines and (worst := self._worst_of(ranked()[0])):
            self._probe_change(self._forward(self._own_change(worst.row)))
        for rank, sources in enumerate(ranked()):
            rows = self.tape.rows[: self.tape.size, 3]
            found = self._worst_of(sources) or _Found(0.0, int(np.argmax(rows == sources[0])), 0.0, 0.0)
            steps.append(self._step(found, int(counts[sources].sum()), rank))
        return steps

    def _own_change(self, row: int) -> Floats:
        changes = np.zeros(self.tape.size)
        changes[row] = self.derivatives.sizes[row]
        return changes

    def _step(self, found: _Found, count: int, rank: int) -> Step:
        source, forward, exposure = self.tape.source_of(found.row), found.forward, None
        if rank < EXPOSURES:
            effect = self._forward(changes := self._own_change(found.row))
            forward = float(quotient(effect, self.allowance.sizes).max())
            if found.amplification > self.subject.threshold:
                i = int(np.argmax(quotient(effect, self.allowance.reach + self.allowance.sizes)))
                exposure = exposure_of(self.derivatives, changes, self._backward(self.allowance.unit(i)), found.row)
        return Step(
            *place_of(source.site, source.operation),
            amplification=found.amplification,
            forward=forward,
            backward=found.backward,
            count=count,
            exposed_by=exposure,
        )

    def predicted_error(self) -> float:
        """The root of the sum of squares of all effects, with each rounding taken to be of size u."""
        return math.sqrt(self._squares) * self.subject.u


def _rank(found: _Found | None) -> tuple[float, int]:
    """Of equals, the earliest is the cause."""
    return (-1.0, 0) if found is None else (found.amplification, -found.row)


def estimated(subject: Subject) -> FirstOrder:
    probes = _in_double_double(subject) or Probes(subject, more_bits(subject))
    if not probes.outputs.own.any() and _length(probes.tape) < _LONG:
        probes = Probes(subject, max(AGREEMENT, more_bits(subject)))
    steps, warnings = probes.steps(), []
    if not probes.outputs.own.any() and (probes.bits or 0) < AGREEMENT:
        warnings.append(
            f"All outputs are 0 as far as {probes.bits or 106} bits tell. If they are not, no figure holds."
        )
    if probes.outputs.own.any() and probes.reference_bits() < _LEAST_BITS:
        warnings.append(
            f"Errors grow so much that the reference, with {probes.bits or 106} bits, may be wrong too. So may all "
            "figures be."
        )
    return FirstOrder(
        allowance=probes.allowance,
        steps=steps,
        alone=probes.alone,
        condition=probes.allowance.condition(),
        symmetric_condition=probes.symmetric_condition(),
        error=probes.predicted_error(),
        operations=sum(step.count for step in steps),
        decisions=probes.domain.decisions,
        warnings=warnings,
        is_estimate=True,
        bits=probes.bits,
    )


def _length(tape: Tape) -> int:
    """A measure of the time of a pass over it."""
    entries = (x.left.handles.size + x.right.handles.size for x in tape.records if isinstance(x, Product))
    return tape.size + sum(entries) // 8


def _in_double_double(subject: Subject) -> Probes | None:
    """None if more bits are needed. FLINT takes microseconds for a row, so a long tape must need them badly."""
    if not fits_binary64(subject.fl.format):
        return None
    try:
        probes = Probes(subject, None)
    except NotFinite:  # FLINT has yet more range.
        return None
    length, bits = _length(probes.tape), probes.reference_bits()
    is_coarse = bits < subject.fl.format.precision + _SPARE_BITS
    return None if (is_coarse and length < _SHORT) or (bits < _LEAST_BITS and length < _LONG) else probes
