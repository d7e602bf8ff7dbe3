"""A domain that writes a tape. Its arrays hold handles, so views and stores need no record of their own."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes

from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import MatrixUnit
from ...support.frames import calling_frame, frames_within, is_installed
from ..domain import Domain, Sums
from ..refusals import ACTIVE, TooLong
from ..stages import inputs_in
from ..traced import Site
from .tape import CODES, Float64Step, Function, Given, Handles, Product, Source, Tape

_LEAST_PRODUCT = 2**13  # A matrix product with fewer terms is recorded term by term.
REMEMBERED = 2**17  # operations, for telling that one is repeated


def as_handles(x: Any) -> Handles:
    return np.asarray(x, np.int64)


def _new(start: int, shape: tuple[int, ...]) -> Handles:
    return np.arange(start, start + math.prod(shape)).reshape(shape)


class TapeDomain(Domain):
    """What the two kinds of run share: writing rows, and knowing where the user's code is."""

    sealed = True
    format: Format

    def __init__(self, tape: Tape, format: Format, sums: Sums) -> None:
        self.tape, self.format, self.sums = tape, format, sums
        self._libraries: list[str] = []
        self._sources: dict[Any, int] = {}
        self._takes_inputs = False

    def inputs(self, x: Any) -> tuple[Any, ...]:
        self._takes_inputs = True
        self._source("input")
        arguments = inputs_in(self, x)
        self._takes_inputs, self.tape.inputs = False, self.tape.size - 1
        return arguments

    @contextlib.contextmanager
    def named(self, library: str) -> Iterator[None]:
        self._libraries.append(library)
        try:
            yield
        finally:
            self._libraries.pop()

    def _source(self, operation: str) -> int:
        frame = own = calling_frame()
        if is_installed(frame.f_code.co_filename) and ACTIVE.run and ACTIVE.run.base:
            callers = frames_within(ACTIVE.run.base)
            own = next((caller for caller in callers if not is_installed(caller.f_code.co_filename)), frame)
        library = self._libraries[0] if self._libraries else ""
        key = id(frame.f_code), frame.f_lasti, library, operation, id(self.format), id(own.f_code), own.f_lasti
        if key not in self._sources:
            site = Site(frame.f_code, frame.f_lasti, frame.f_lineno, library)
            self._sources[key] = len(self.tape.sources)
            is_inside = ACTIVE.run and ACTIVE.run.base and own in frames_within(ACTIVE.run.base)
            line = (own.f_code.co_filename, own.f_lineno) if is_inside else None
            self.tape.sources.append(Source(site, operation, self.format, line))
        return self._sources[key]

    def _reserving(self, reserve: Callable[..., Any], *args: Any) -> Any:
        try:
            return reserve(*args)
        except TooLong as error:
            self.refuse(error)

    def _rows(self, code: Any, operation: str, a: Any, b: Any, count: int) -> int:
        return int(self._reserving(self.tape.append, code, a, b, self._source(operation), count))

    def _row(self, code: int, operation: str, a: int, b: int) -> int:
        source, k = self._source(operation), self._reserving(self.tape.reserve, 1)
        self.tape.rows[k] = code, a, b, source
        return int(k)

    def _leaves(self, data: NDArray[Any], is_rounded: Any) -> Handles:
        takes_inputs = self._takes_inputs
        code = codes.INPUT if takes_inputs else np.where(np.ravel(is_rounded), codes.CONSTANT, codes.EXACT)
        start = self._rows(code, "input" if takes_inputs else "constant", 0, 0, data.size)
        if data.dtype == object:
            self.tape.records.append(Given(start, start + data.size, data.copy()))
        else:
            self.tape.given[start : start + data.size] = data.ravel()
        return _new(start, data.shape)

    def _operation(self, operation: str, operands: Sequence[Handles]) -> Handles:
        shape = np.broadcast_shapes(*(x.shape for x in operands))
        self._reserving(self.tape.check, count := math.prod(shape))
        a, b, *_ = *(np.broadcast_to(x, shape).ravel() for x in operands), 0
        if len(operands) > 2:
            start = self._rows(codes.BLOCK, operation, 0, 0, count)
        else:
            start = self._rows(CODES.get(operation, codes.FUNCTION), operation, a, b, count)
        if operation not in CODES:
            handles = [np.broadcast_to(x, shape).flatten() for x in operands]
            self.tape.records.append(Function(start, start + count, operation, handles))
        return _new(start, shape)

    def _scan(self, operation: str, table: Handles) -> Handles:
        out = table.copy()
        if len(table) > 1:
            out[1:] = _new(self.tape.size, table[1:].shape)
            self._rows(CODES[operation], operation, out[:-1].ravel(), table[1:].ravel(), table[1:].size)
        return out

    def _product(self, A: Handles, B: Handles, summation: str, unit: MatrixUnit | None = None) -> Handles:
        self._reserving(self.tape.check, count := len(A) * B.shape[1])
        left, right = (self._reserving(self.tape.operand, x) for x in (A, B.T))
        start = self._rows(codes.BLOCK, "@", 0, 0, count)
        self.tape.records.append(Product(start, start + count, left, right, summation, unit))
        return _new(start, (len(A), B.shape[1]))

    def computed_elsewhere(self, results: NDArray[Any], operands: list[Any], jacobian: Any) -> NDArray[Any]:
        handles = as_handles(operands)
        point = np.asarray(self.values(handles), np.float64)  # This evaluates the tape, so the new rows must wait.
        start = self._rows(codes.BLOCK, "float64", 0, 0, len(results))
        self.tape.records.append(Float64Step(start, start + len(results), handles, point, results, jacobian()))
        self.tape.cuts.append(_new(start, results.shape))
        return _new(start, results.shape)

    def widened(self, format: Format | None) -> Domain:
        return self if format is None or format == self.format else self.relative(format)

    def chosen(self, ufunc: Any, *operands: NDArray[Any]) -> NDArray[Any]:
        return self.apply(ufunc.__name__, *operands)

    def boxed(self, number: Any) -> NDArray[Any]:
        return as_handles(number)


def is_large(A: Handles, B: Handles) -> bool:
    return bool(A.size * B.shape[1] >= _LEAST_PRODUCT and len(A) * B.shape[1] > 1)
