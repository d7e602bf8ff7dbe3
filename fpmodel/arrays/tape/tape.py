"""The record of a run: a row for each number that it makes, and a `Source` for each place that makes some."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes

from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import MatrixUnit
from ..refusals import too_long
from ..traced import Site

# Numbers of a run, as the indices of their rows. NumPy moves these about as it would move the numbers themselves.
Handles: TypeAlias = NDArray[Any]

CODES = {
    "add": codes.ADD,
    "sub": codes.SUB,
    "mul": codes.MUL,
    "div": codes.DIV,
    "sqrt": codes.SQRT,
    "exp": codes.EXP,
    "log": codes.LOG,
    "neg": codes.NEG,
    "absolute": codes.ABS,
    "maximum": codes.MAX,
    "minimum": codes.MIN,
    "factor": codes.CAST,  # as it enters a matrix unit
    "cast": codes.CAST,
    "same": codes.CAST,
}
_CHECKPOINT = 2**12  # rows between two calls of the watcher


class Source(NamedTuple):
    """An operation at a site, in a format. `line` is the user's own line that led there, if there is one.

    It is None outside the function, as for its inputs.
    """

    site: Site
    operation: str
    format: Format
    line: tuple[str, int] | None


@dataclass(eq=False)
class Record:
    """The rows of an array operation that the kernels do not evaluate."""

    start: int
    stop: int


@dataclass(eq=False)
class Given(Record):
    """Leaves that are not floats."""

    data: NDArray[Any]


@dataclass(eq=False)
class Function(Record):
    name: str
    operands: list[Handles]


@dataclass(eq=False)
class Operand:
    """A factor of one or more products, with the index that is summed over along its rows. It is kept once."""

    handles: Handles
    first_use: int


@dataclass(eq=False)
class Product(Record):
    """left·rightᵀ, of which only the results have rows."""

    left: Operand
    right: Operand
    summation: str
    unit: MatrixUnit | None = None


@dataclass(eq=False)
class Float64Step(Record):
    """The `results` that a compiled function gave at a `point`, which is near its operands."""

    operands: Handles
    point: NDArray[np.float64]
    results: NDArray[np.float64]
    jacobian: NDArray[np.float64]


class Tape:
    """A row has an operation's code, its two operands and the index of its source. Row 0 is the constant 0.

    `given` has the values of the leaves, and `computed` what a rounded run made of each row. The rows from 1 to
    `inputs` are the inputs. `cuts` are the results that also count as one step, all rounded at once.
    """

    def __init__(self, limit: int, watcher: Callable[[int], None] = lambda size: None) -> None:
        self.rows, self.given = np.zeros((_CHECKPOINT, 4), np.int32), np.zeros(_CHECKPOINT)
        self.computed: NDArray[Any] = np.zeros(_CHECKPOINT)
        self.size, self.inputs = 1, 0
        self.sources: list[Source] = []
        self.records: list[Record] = []
        self.cuts: list[Handles] = []
        self._limit, self._watcher, self._checkpoint = limit, watcher, 0
        self._operands: dict[tuple[tuple[int, ...], bytes], Operand] = {}
        self._operand_entries = 0

    def check(self, more: int) -> None:
        """Refuse before any memory is taken."""
        if self.size - 1 + self._operand_entries + more > self._limit:
            raise too_long(self._limit)

    def reserve(self, count: int) -> int:
        """The first of so many new rows."""
        start, stop = self.size, self.size + count
        if stop > self._checkpoint:
            self.check(count)
            self._watcher(stop)
            self._checkpoint = min(stop + _CHECKPOINT, self._limit - self._operand_entries)
            if (needed := stop + _CHECKPOINT) > len(self.rows):
                self.rows, self.given, self.computed = (
                    grown(x, needed) for x in (self.rows, self.given, self.computed)
                )
        self.size = stop
        return start

    def append(self, code: Any, a: Any, b: Any, source: int, count: int) -> int:
        start = self.reserve(count)
        for column, entries in enumerate((code, a, b, source)):
            self.rows[start : start + count, column] = entries
        return start

    def store_computed(self, start: int, data: NDArray[Any]) -> None:
        if data.dtype == object and self.computed.dtype != object:
            self.computed = self.computed.astype(object)
        self.computed[start : start + data.size] = data.ravel()

    def operand(self, handles: Handles) -> Operand:
        key = handles.shape, handles.astype(np.int32, "C").tobytes()
        if key not in self._operands:
            self.check(handles.size)
            self._operand_entries, self._checkpoint = self._operand_entries + handles.size, 0
            self._operands[key] = Operand(np.frombuffer(key[1], np.int32).reshape(handles.shape), self.size)
        return self._operands[key]

    def source_of(self, row: int) -> Source:
        return self.sources[int(self.rows[row, 3])]

    def record_of(self, row: int) -> Record | None:
        return next((record for record in self.records if record.start <= row < record.stop), None)

    def operands_of(self, row: int) -> Handles:
        """All the rows that a row is computed from."""
        if self.rows[row, 0] != codes.BLOCK:
            return self.rows[row, 1:3][self.rows[row, 1:3] > 0]
        if isinstance(record := self.record_of(row), Float64Step):
            return record.operands
        if isinstance(record, Function):
            return np.array([x[row - record.start] for x in record.operands])
        assert isinstance(record, Product)
        i, j = divmod(row - record.start, len(record.right.handles))
        return np.concatenate([record.left.handles[i], record.right.handles[j]])


def grown(x: NDArray[Any], length: int) -> NDArray[Any]:
    """x with at least so many rows. The new ones are zero, and take no memory until they are written."""
    if len(x) >= length:
        return x
    longer = np.zeros((max(length, 2 * len(x)), *x.shape[1:]), x.dtype)
    longer[: len(x)] = x
    return longer
