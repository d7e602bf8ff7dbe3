"""The values of a tape's rows without the roundings of a run: in double-double, or in more bits by FLINT.

Neither has proven errors. An operation keeps `accuracy` bits, and a sum below that `noise` counts as zero.
"""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes
from fpmodel_kernels.tape import values as kernels

from ...exact.balls import to_ball, working_precision
from ...exact.elementary import FUNCTIONS, in_float64
from ...support import ratio
from ...support.conversion import each
from .tape import CODES, Float64Step, Function, Given, Handles, Operand, Product, Tape, grown

Floats = NDArray[np.float64]

FARTHEST = 2**50  # An exponent beyond it is taken to be this.
_NAMES = {code: name for name, code in CODES.items()}
_IN_NUMPY = {"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative", "floordiv": "floor_divide"}


def shifted(x: Any, exponents: Any) -> Floats:
    """x·2^exponents, with the factor capped so that it stays finite."""
    with np.errstate(all="ignore"):
        return np.asarray(np.ldexp(x, np.clip(exponents, -2200, 400).astype(np.int32)))


def ball_of(x: Any) -> Any:
    x = ratio.regular(x if type(x) is float else ratio.exact(x))
    return to_ball(x).mid() if isinstance(x, ratio.Ratio) else arb(x)


def parts(x: Any) -> tuple[float, float, float]:
    """(hi, lo, e) of a ball's midpoint."""
    if not x.is_finite():
        return float(x), 0.0, 0.0
    mantissa, exponent = map(int, x.mid().man_exp())
    bits = mantissa.bit_length()
    exponent = min(max(exponent, -FARTHEST), FARTHEST)
    top = mantissa << 128 >> bits
    hi = float(top)
    fraction, shift = math.frexp(hi)
    return fraction, math.ldexp(top - int(hi), -shift), exponent + bits + shift - 128 if top else 0


def _floor(x: Any, noise: float) -> Any:
    return (x + abs(x) * noise).mid().floor()


def _function(name: str, operands: tuple[Any, ...]) -> Any:
    """FLINT may lose bits on the way, and then it is given more."""
    function, bits = FUNCTIONS[name], ctx.prec
    if function.outside(*operands):
        return arb.nan()
    y = function.ball(*operands)
    for more in (2, 8, 32) if all(x.is_finite() for x in operands) else ():
        if y.is_finite() and y.rel_accuracy_bits() > bits - 16:
            break
        with working_precision(more * bits):
            y = function.ball(*operands)
    return y


def call(name: str, noise: float, *operands: Any) -> Any:
    """An operation on midpoints. What is infinite, or lies outside a function's domain, is left to float64."""
    a, b = operands[0], operands[-1]
    if name in ("add", "sub"):
        y = a + b if name == "add" else a - b
        y = arb(0) if y.is_finite() and abs(y.mid()) < abs(a) * noise else y
    elif name in ("floor", "floordiv", "fmod"):
        y = a if name == "floor" else a / b
        y = _floor(y, noise) if name != "fmod" else call("sub", noise, a, _floor(abs(y), noise) * abs(b) * a.sgn())
    elif name in FUNCTIONS:
        y = _function(name, operands)
    else:
        y = _OTHERS[name](*operands)
    if y.is_finite():
        return y.mid()
    return operands[0] if name in ("cast", "same") else arb(float(_in_float64(name, *map(float, operands))))


_OTHERS: dict[str, Callable[..., Any]] = {
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "absolute": abs,
    "maximum": lambda a, b: b if a < b else a,
    "minimum": lambda a, b: b if a > b else a,
    "cast": operator.pos,
    "same": operator.pos,
}


def _in_float64(name: str, *operands: float) -> Any:
    return in_float64(_IN_NUMPY.get(name, name), *operands)


class Scaled(NamedTuple):
    """A factor of a product, with each of its rows in units of 2^exponent. `factors` lead there from a row's own."""

    exponents: Floats
    factors: Floats
    values: Floats


class Values(ABC):
    """`table` has (hi, lo, e) for each row. With `changes`, input k is multiplied by 1 + changes[k]·2^-bits."""

    noise: Any
    bits: int
    accuracy: int

    def __init__(self, tape: Tape, changes: tuple[Floats, int] | None = None) -> None:
        self.tape, self.table, self._changes = tape, np.zeros((1, 3)), changes
        self.sizes: dict[Product, Floats] = {}
        self._done, self._next = 1, 0

    def advance(self) -> None:
        """Evaluate the rows that are new."""
        tape = self.tape
        if self._done == tape.size:
            return
        self.table = grown(self.table, tape.size)
        with working_precision(self.bits):
            if self._changes:
                self._advance_to(tape.inputs + 1)
                self._change_inputs(*self._changes)
                self._changes = None
            self._advance_to(tape.size)

    def _advance_to(self, stop: int) -> None:
        records = self.tape.records
        while self._next < len(records) and (record := records[self._next]).start < stop:
            self._evaluate(self._done, record.start)
            if isinstance(record, Product):
                self._multiply(record)
            else:
                self._store(record.start, self._results(record))
            self._done, self._next = record.stop, self._next + 1
        self._evaluate(self._done, stop)
        self._done = stop

    def _results(self, record: Any) -> list[Any]:
        if isinstance(record, Given):
            return [ball_of(x) for x in record.data.flat]
        if isinstance(record, Function):
            return [call(record.name, self.noise, *xs) for xs in zip(*map(self.balls, record.operands), strict=True)]
        assert isinstance(record, Float64Step)
        steps = [float(x - at) for x, at in zip(self.balls(record.operands), record.point.tolist(), strict=True)]
        corrections = record.jacobian @ np.nan_to_num(steps, posinf=0, neginf=0)
        return [arb(y) + dy if math.isfinite(y) else arb(y) for y, dy in zip(record.results, corrections, strict=True)]

    def scaled(self, operand: Operand) -> Scaled:
        hi, e = self.table[operand.handles, 0], self.table[operand.handles, 2]
        exponents = np.where(hi.any(axis=1), np.where(hi != 0, e, -np.inf).max(axis=1), e.max(axis=1))[:, None]
        factors = shifted(1.0, e - exponents)
        return Scaled(exponents, factors, hi * factors)

    def _multiply(self, record: Product) -> None:
        A, B = self.scaled(record.left), self.scaled(record.right)
        sizes = np.zeros((3, len(A.values), len(B.values)))
        kernels.measure_product(np.zeros(sizes.shape[1:]), A.values, B.values.T.copy(), sizes)
        sizes[2] = np.sqrt(sizes[2])
        exponents, largest = (A.exponents + B.exponents.T).ravel(), sizes[:2].max(axis=0).ravel()
        self._store_product(record, A, B, largest, exponents)
        table = self.table[record.start : record.stop]
        table[:, 2] = np.where(table[:, 0] == 0, exponents + np.frexp(largest)[1], table[:, 2])
        self.sizes[record] = shifted(sizes.reshape(3, -1), exponents - table[:, 2])

    def floats(self, handles: Handles) -> Floats:
        self.advance()
        with np.errstate(all="ignore"):
            exponents = np.clip(self.table[handles, 2], -2200, 2200).astype(np.int32)
            return np.asarray(np.ldexp(self.table[handles, 0], exponents))

    def order_of_sizes(self, a: Handles, b: Handles) -> Floats:
        """The sign of |a| − |b|, as far as double-double tells."""
        self.advance()
        A, B = self.table[a], self.table[b]
        for table in (A, B):
            table[:, :2] *= np.sign(table[:, :1])
        kernels.order(A, B, signs := np.empty(len(a)))
        return signs

    def deviations(self, handles: Handles, data: NDArray[Any], exponents: Floats) -> Floats:
        """(data − value)/2^exponents. It is NaN where one of the two is not finite, unless both are equal."""

        def deviation(value: Any, x: Any, exponent: float) -> float:
            x = ball_of(x)
            if not (x.is_finite() and value.is_finite()):
                return 0.0 if repr(float(x)) == repr(float(value)) and x.is_finite() == value.is_finite() else math.nan
            hi, _, e = parts(call("sub", self.noise, x, value))
            return math.ldexp(hi, int(max(min(e - exponent, 400), -2200)))

        with working_precision(self.bits):
            return each(deviation, self.balls(handles), data, exponents).astype(np.float64)

    @abstractmethod
    def balls(self, handles: Handles) -> NDArray[Any]:
        """The values as FLINT's numbers."""

    @abstractmethod
    def order(self, a: Handles, b: Handles) -> Floats:
        """The sign of a − b, for two vectors."""

    @abstractmethod
    def ascending(self, handles: Handles) -> NDArray[np.intp]: ...

    @abstractmethod
    def _evaluate(self, start: int, stop: int) -> None: ...

    @abstractmethod
    def _change_inputs(self, changes: Floats, bits: int) -> None: ...

    @abstractmethod
    def _store_product(self, record: Product, A: Scaled, B: Scaled, largest: Floats, exponents: Floats) -> None:
        """What is rounded on the way to an entry is at most largest·2^exponents."""

    def _store(self, start: int, balls: list[Any]) -> None:
        self.table[start : start + len(balls)] = np.reshape([parts(x) for x in balls], (-1, 3))


class DoubleDoubles(Values):
    """Compiled, but for the elementary functions other than exp, log and the root."""

    noise, bits, accuracy = kernels.NOISE, 192, 96

    def balls(self, handles: Handles) -> NDArray[Any]:
        def ball(hi: float, lo: float, e: float) -> Any:
            return ((arb(hi) + lo) * arb((1, int(e)))).mid() if math.isfinite(hi) else arb(hi)

        with working_precision(self.bits):
            return each(ball, *np.moveaxis(self.table[handles], -1, 0))

    def order(self, a: Handles, b: Handles) -> Floats:
        self.advance()
        kernels.order(self.table[a], self.table[b], signs := np.empty(len(a)))
        return signs

    def ascending(self, handles: Handles) -> NDArray[np.intp]:
        hi, lo, e = self.table[handles].T
        return np.asarray(np.lexsort([lo, hi, np.sign(hi) * np.where(np.isinf(hi), np.inf, e), np.sign(hi)]))

    def deviations(self, handles: Handles, data: NDArray[Any], exponents: Floats) -> Floats:
        if data.dtype == object:
            return super().deviations(handles, data, exponents)
        hi, lo, e = (self.table[handles, k] for k in range(3))
        fraction, exponent = np.frexp(data)
        with np.errstate(invalid="ignore"):
            gain = shifted(1.0, e - exponents)
            result = (shifted(fraction, exponent - exponents) - hi * gain) - lo * gain
        result[np.abs(result) < self.noise * np.abs(hi) * gain] = 0
        are_equal = (hi == data) | (np.isnan(hi) & np.isnan(data))
        return np.where(np.isfinite(result), result, np.where(are_equal, 0, np.nan))

    def _evaluate(self, start: int, stop: int) -> None:
        kernels.evaluate(self.tape.rows, self.tape.given, self.table, (start, stop))

    def _store_pairs(self, start: int, hi: Floats, lo: Floats, exponents: Floats) -> None:
        fraction, shift = np.frexp(hi)
        self.table[start : start + len(hi)] = np.column_stack([fraction, np.ldexp(lo, -shift), exponents + shift])

    def _change_inputs(self, changes: Floats, bits: int) -> None:
        hi, lo, e = self.table[1 : 1 + len(changes)].T
        lo = lo + np.nan_to_num(hi, posinf=0, neginf=0) * np.ldexp(changes, -bits)
        with np.errstate(invalid="ignore"):
            self._store_pairs(1, hi + lo, np.nan_to_num(lo - ((hi + lo) - hi)), e)

    def _store_product(self, record: Product, A: Scaled, B: Scaled, largest: Floats, exponents: Floats) -> None:
        left, right = (
            np.stack([x.values, self.table[operand.handles, 1] * x.factors], axis=-1)
            for x, operand in ((A, record.left), (B, record.right))
        )
        C = np.zeros((len(left), len(right), 2))
        kernels.add_product(C, left, right.swapaxes(0, 1).copy())
        pairs = C.reshape(-1, 2)
        pairs[np.abs(pairs[:, 0]) < self.noise * largest] = 0
        self._store_pairs(record.start, pairs[:, 0], pairs[:, 1], exponents)


class Midpoints(Values):
    """Interpreted, in any number of bits."""

    def __init__(self, tape: Tape, bits: int, changes: tuple[Floats, int] | None = None) -> None:
        super().__init__(tape, changes)
        self.bits, self.accuracy, self.noise = bits, bits - 32, arb((1, 32 - bits))
        self._balls: NDArray[Any] = np.array([arb(0)], object)

    def balls(self, handles: Handles) -> NDArray[Any]:
        return np.asarray(self._balls[handles])

    def order(self, a: Handles, b: Handles) -> Floats:
        def sign(x: Any, y: Any) -> float:
            return 0.0 if x == y else float(np.sign(parts(call("sub", self.noise, x, y))[0]))

        self.advance()
        with working_precision(self.bits):
            return each(sign, self._balls[a], self._balls[b]).astype(np.float64)

    def ascending(self, handles: Handles) -> NDArray[np.intp]:
        return np.argsort(self._balls[handles], kind="stable")

    def _evaluate(self, start: int, stop: int) -> None:
        balls = self._balls = grown(self._balls, self.tape.size)
        rows, given = self.tape.rows[start:stop].tolist(), self.tape.given[start:stop].tolist()
        for k, (code, a, b, _), leaf in zip(range(start, stop), rows, given, strict=True):
            if code <= codes.CONSTANT:
                balls[k] = arb(leaf)
            elif code in (codes.ADD, codes.SUB, codes.MUL, codes.DIV, codes.MAX, codes.MIN):
                balls[k] = call(_NAMES[code], self.noise, balls[a], balls[b])
            else:
                balls[k] = call(_NAMES[code], self.noise, balls[a])
        super()._store(start, balls[start:stop].tolist())

    def _store(self, start: int, balls: list[Any]) -> None:
        self._balls[start : start + len(balls)] = balls
        super()._store(start, balls)

    def _change_inputs(self, changes: Floats, bits: int) -> None:
        factors = (1 + arb((1, -bits)) * change for change in changes.tolist())
        self._store(1, [call("mul", 0, self._balls[1 + k], factor) for k, factor in enumerate(factors)])

    def _store_product(self, record: Product, A: Scaled, B: Scaled, largest: Floats, exponents: Floats) -> None:
        left, right = (arb_mat(self._balls[x].tolist()) for x in (record.left.handles, record.right.handles.T))
        entries = zip((left * right).entries(), largest.tolist(), exponents.tolist(), strict=True)
        results = [arb(0) if abs(x.mid()) < self.noise * size * arb((1, int(e))) else x.mid() for x, size, e in entries]
        self._store(record.start, results)
