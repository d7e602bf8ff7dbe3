"""The derivatives of a tape in float64. A change of a row counts in units of 2^e, where e is that row's exponent."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from fpmodel_kernels.tape import sweeps

from ...exact.balls import working_precision
from ...exact.distributions import DISTRIBUTIONS
from ...exact.elementary import FUNCTIONS
from .tape import Float64Step, Function, Handles, Operand, Product
from .values import Floats, Scaled, Values, call, parts, shifted


class Linear(NamedTuple):
    """Rows with more than two operands each. Row i of `operands` and of `slopes` belongs to result i."""

    start: int
    stop: int
    operands: Handles
    slopes: Floats


class Derivatives:
    """`sizes` has the largest number that is rounded in each row, over the u of a format with so many `bits`.

    `blocks` are the records that the kernels do not sweep.
    """

    def __init__(self, numbers: Values, bits: int) -> None:
        numbers.advance()
        self.numbers, self.tape, self._bits, n = numbers, numbers.tape, bits, numbers.tape.size
        self.slopes, self.sizes = np.zeros((n, 2)), np.zeros(n)
        sweeps.linearise(self.tape.rows, numbers.table, self.slopes, self.sizes, bits)
        self.values, self.exponents = numbers.table[:n, 0], numbers.table[:n, 2]
        self.units = shifted(1.0, np.array([bits - source.format.precision for source in self.tape.sources]))
        self.rounds = self.sizes != 0
        self.sizes[self.rounds] = np.abs(self.values[self.rounds])
        self.blocks: list[Product | Linear] = []
        self.scaled: dict[Operand, Scaled] = {}
        self._gains: dict[Product, Floats] = {}
        with working_precision(numbers.bits):
            for record in self.tape.records:
                self._differentiate(record)
        self.sizes *= self.units[self.tape.rows[:n, 3]]

    def _differentiate(self, record: Any) -> None:
        rows, e = slice(record.start, record.stop), self.exponents
        if isinstance(record, Product):
            for operand in {record.left, record.right} - self.scaled.keys():
                scaled = self.numbers.scaled(operand)
                self.scaled[operand] = scaled._replace(values=np.nan_to_num(scaled.values, posinf=0, neginf=0))
            exponents = self.scaled[record.left].exponents + self.scaled[record.right].exponents.T
            self._gains[record] = shifted(1.0, exponents - e[rows].reshape(exponents.shape))
            self.sizes[rows] = np.nan_to_num(self.numbers.sizes[record][:2].max(axis=0), posinf=0)
            self.blocks.append(record)
        elif isinstance(record, Float64Step):
            slopes = shifted(record.jacobian, e[record.operands] - e[rows, None])
            self.blocks.append(Linear(rows.start, rows.stop, np.broadcast_to(record.operands, slopes.shape), slopes))
        elif isinstance(record, Function) and record.name not in ("floor", "floordiv") and record.stop > record.start:
            operands, slopes = np.column_stack(record.operands), self._function_slopes(record)
            slopes = shifted(
                np.nan_to_num(slopes[..., 0], posinf=0, neginf=0), slopes[..., 2] + e[operands] - e[rows, None]
            )
            slopes[~np.isfinite(self.values[rows, None] + self.values[operands])] = 0
            if operands.shape[1] > 2:
                self.blocks.append(Linear(rows.start, rows.stop, operands, slopes))
            else:
                self.slopes[rows, : operands.shape[1]] = slopes
        if isinstance(record, Function) and record.name in ("floor", "floordiv", "fmod"):
            self.sizes[rows], self.rounds[rows] = 0, False

    def _function_slopes(self, record: Function) -> Floats:
        """As (hi, lo, e), for each row and operand."""

        def f(name: str, *operands: Any) -> Any:
            return call(name, self.numbers.noise, *(arb(x).mid() for x in operands))

        def secant(y: Any, xs: tuple[Any, ...], k: int, exponent: float) -> Any:
            """Over one rounding of operand k, to the side on which the function is defined."""
            steps = (arb((sign, int(exponent) - self._bits)) for sign in (1, -1))
            found = ((f(record.name, *xs[:k], xs[k] + h, *xs[k + 1 :]) - y) / h for h in steps)
            return next((slope for slope in found if slope.is_finite()), 0)

        def slopes(exponents: list[float], y: Any, *xs: Any) -> Any:
            if record.name == "fmod":
                return arb(1), (y - xs[0]) / xs[1]
            y = f(record.name, *xs) if record.name in DISTRIBUTIONS else y  # Differences need more bits than a row has.
            found = FUNCTIONS[record.name].slopes(f, y, *xs)
            return [x if arb(x).is_finite() else secant(y, xs, k, exponents[k]) for k, x in enumerate(found)]

        columns = map(self.numbers.balls, [np.arange(record.start, record.stop), *record.operands])
        rows = zip(self.exponents[np.column_stack(record.operands)].tolist(), *columns, strict=True)
        return np.array([[parts(arb(slope)) for slope in slopes(*row)] for row in rows])

    def handed_on(self, block: Product | Linear, changes: Floats, known: dict[Operand, Floats]) -> Floats:
        """What the changes of its operands do to the rows of a block. `known` keeps those of the factors."""
        if isinstance(block, Linear):
            return np.asarray((block.slopes * changes[block.operands]).sum(axis=1))
        for operand in {block.left, block.right} - known.keys():
            known[operand] = changes[operand.handles] * self.scaled[operand].factors
        A, B = self.scaled[block.left].values, self.scaled[block.right].values
        return np.ravel((known[block.left] @ B.T + A @ known[block.right].T) * self._gains[block])

    @np.errstate(all="ignore")
    def forward(self, changes: Floats) -> Floats:
        """From each row's own change to its total one, in place."""
        done, known = 1, dict[Operand, Floats]()
        for block in self.blocks:
            sweeps.forward(self.tape.rows, self.slopes, changes, (done, block.start))
            changes[block.start : block.stop] += self.handed_on(block, changes, known)
            done = block.stop
        sweeps.forward(self.tape.rows, self.slopes, changes, (done, len(changes)))
        return changes

    @np.errstate(all="ignore")
    def backward(self, rows: Handles, weights: Floats) -> Floats:
        """For every row, the derivative of the weighted sum of these rows."""
        done = len(self.sizes)
        adjoints = np.asarray(np.bincount(rows, weights, done), np.float64)
        waiting = defaultdict[Operand, list[tuple[Floats, Floats]]](list)
        for block in reversed(self.blocks):
            sweeps.backward(self.tape.rows, self.slopes, adjoints, (block.stop, done))
            own, done = adjoints[block.start : block.stop], block.start
            if isinstance(block, Linear):
                np.add.at(adjoints, block.operands, own[:, None] * block.slopes)
                continue
            if own.any():
                own = own.reshape(self._gains[block].shape) * self._gains[block]
                waiting[block.left].append((own, self.scaled[block.right].values))
                waiting[block.right].append((own.T, self.scaled[block.left].values))
            for operand in (block.left, block.right):  # A factor of many products gets all their parts at once.
                if operand.first_use == block.start and (pairs := waiting.pop(operand, None)):
                    total = np.hstack([x for x, _ in pairs]) @ np.vstack([x for _, x in pairs])
                    np.add.at(adjoints, operand.handles.ravel(), (total * self.scaled[operand].factors).ravel())
        sweeps.backward(self.tape.rows, self.slopes, adjoints, (1, done))
        return adjoints

    def spreads(self) -> Floats:
        """Like `sizes`, but the root of the sum of squares of all that is rounded in a row."""
        spreads = self.sizes.copy()
        for block in self.blocks:
            if isinstance(block, Product):
                rows, terms = slice(block.start, block.stop), block.left.handles.shape[1]
                if block.summation == "recursive":
                    own = np.nan_to_num(self.numbers.sizes[block][2], posinf=0)
                    spreads[rows] = own * self.units[self.tape.rows[rows, 3]]
                else:
                    spreads[rows] *= np.sqrt(1 + np.log2(terms))
        return spreads
