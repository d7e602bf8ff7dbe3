"""The domains that write a tape. Their arrays hold handles, so views and stores need no record of their own."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import Format
from ...arithmetic.rounding import Rounding
from ...support import ratio
from ...support.conversion import as_data, each
from ...support.frames import calling_frame, frames_within, is_installed
from ..domain import Domain, Sums
from ..dtypes import holds
from ..library.products import product_in
from ..refusals import ACTIVE, TooLong, too_long
from ..rounded import RoundedDomain
from ..stages import inputs_in
from ..traced import Site
from .tape import CODES, Float64Step, Function, Given, Handles, Product, Source, Tape
from .values import Values

_LEAST_PRODUCT = 2**13  # A matrix product with fewer terms is recorded term by term.
_LONG_CHAIN = 12  # operations, each on the result of the one before
_REMEMBERED = 2**17  # operations, for telling that one is repeated


def _handles(x: Any) -> Handles:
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
        """The limit holds even if the user's code catches the error."""
        try:
            return reserve(*args)
        except TooLong as error:
            self.root.escape = self.root.escape or error
            raise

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

    def _product(self, A: Handles, B: Handles, summation: str) -> Handles:
        self._reserving(self.tape.check, count := len(A) * B.shape[1])
        left, right = (self._reserving(self.tape.operand, x) for x in (A, B.T))
        start = self._rows(codes.BLOCK, "@", 0, 0, count)
        self.tape.records.append(Product(start, start + count, left, right, summation))
        return _new(start, (len(A), B.shape[1]))

    def computed_elsewhere(self, results: NDArray[Any], operands: list[Any], jacobian: Any) -> NDArray[Any]:
        handles, start = _handles(operands), self._rows(codes.BLOCK, "float64", 0, 0, len(results))
        point = np.asarray(self.values(handles), np.float64)
        self.tape.records.append(Float64Step(start, start + len(results), handles, point, results, jacobian()))
        self.tape.cuts.append(_new(start, results.shape))
        return _new(start, results.shape)

    def chosen(self, ufunc: Any, *operands: NDArray[Any]) -> NDArray[Any]:
        return self.apply(ufunc.__name__, *operands)

    def boxed(self, number: Any) -> NDArray[Any]:
        return _handles(number)


def _is_large(A: Handles, B: Handles) -> bool:
    return bool(A.size * B.shape[1] >= _LEAST_PRODUCT and len(A) * B.shape[1] > 1)


class ReferenceDomain(TapeDomain):
    """No operation is rounded, and `numbers` decides the comparisons. It stands in for an exact run.

    If the arithmetic is `repeatable`, the same operation on the same operands makes the same error, so it is one step.
    Operations on single numbers and tests each cost a call in Python, so there may be only `most_steps` of them.
    """

    name = "exact arithmetic"

    def __init__(self, numbers: Values, format: Format, sums: Sums, repeatable: bool, most_steps: int) -> None:
        super().__init__(numbers.tape, format, sums)
        self.numbers, self._repeatable = numbers, repeatable
        self.decisions: list[tuple[Site, Any]] = []
        self._seen: dict[Any, Any] = {}
        self._most_steps, self._steps = most_steps, itertools.count(1)

    def _count_step(self) -> None:
        if next(self._steps) > self._most_steps:
            self.root.escape = self.root.escape or too_long(self._most_steps)
            raise self.root.escape

    def _once(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        if not self._repeatable or self.root._takes_inputs:  # type: ignore[attr-defined]
            return make()
        if (key := (id(self.format), *key)) not in self._seen:
            if len(self._seen) > _REMEMBERED:
                self._seen.clear()
            self._seen[key] = make()
        return self._seen[key]

    def _array_once(self, name: str, operands: Sequence[NDArray[Any]], make: Callable[[], Handles]) -> Handles:
        if any(x.dtype == object for x in operands):
            return make()
        return _handles(self._once((name, *((x.shape, hash(x.tobytes())) for x in operands)), make)).copy()

    def enter(self, x: Any) -> NDArray[Any]:
        data = as_data(x, "An operand")
        self._reserving(self.tape.check, data.size)

        def leaves() -> Handles:
            rounded = Rounding(self.format, "nearest").apply("convert", data)
            are_floats = object not in (data.dtype, rounded.dtype)
            return self._leaves(data, rounded != data if are_floats else ~each(_equal, rounded, data).astype(bool))

        return self._array_once("enter", [data], leaves)

    def enter_scalar(self, x: Any) -> Any:
        def leaf() -> Any:
            fraction, exponent = math.frexp(x) if abs(x) <= 2**53 else (0.0, math.inf)
            if not self.format.emin < exponent <= self.format.emax or self.format.precision > 53:
                return self.enter(x).item()
            is_held = math.ldexp(fraction, self.format.precision).is_integer()
            k = self._row(codes.EXACT if is_held else codes.CONSTANT, "constant", 0, 0)
            self.tape.given[k] = x
            return k

        return self._once(("enter", x), leaf)

    def unrounded(self, x: Any) -> NDArray[Any]:
        data = as_data(x)
        return self._array_once("unrounded", [data], lambda: self._leaves(data, False))

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        handles = [_handles(x) for x in operands]
        if operation in CODES and not any(x.ndim for x in handles):
            return _handles(self.scalar(operation, *(x.item() for x in handles)))
        return self._array_once(operation, handles, lambda: self._operation(operation, handles))

    def scalar(self, operation: str, *operands: Any) -> Any:
        a, b, *_ = *operands, 0
        self._count_step()
        return self._once((operation, a, b), lambda: self._row(CODES[operation], operation, a, b))

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        handles = _handles(table)
        return self._array_once(f"running {operation}", [handles], lambda: self._scan(operation, handles))

    def product(self, A: NDArray[Any], B: NDArray[Any], summation: str) -> NDArray[Any] | None:
        return self._array_once("@", [A, B], lambda: self._product(A, B, summation)) if _is_large(A, B) else None

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        return data if holds(self.format, source.format or self.format) else self.apply("cast", data)

    def widened(self, format: Format | None) -> Domain:
        return self if format is None or format == self.format else self.relative(format)

    def as_one_step(self, result: Any) -> Any:
        result._data[...] = self._operation("same", [_handles(result._data)])
        self.tape.cuts.append(result._data.flatten())
        return result

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        a, b = np.broadcast_arrays(_handles(a), _handles(b))
        return self.numbers.order(a.ravel(), b.ravel()).reshape(a.shape)

    def order_of_sizes(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        return self.numbers.order_of_sizes(a, b)

    def _ascending(self, numbers: NDArray[Any]) -> NDArray[np.intp]:
        return self.numbers.ascending(numbers)

    def sign_bits(self, data: NDArray[Any]) -> Any:
        return self.order(data, _handles(0)) < 0

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return self.numbers.floats(_handles(data))

    def decided(self, outcome: Any) -> Any:
        if not self._libraries:
            self._count_step()
            self.decisions.append((self.tape.sources[self._source("test")].site, np.array(outcome)))
        return outcome


def _equal(a: Any, b: Any) -> bool:
    return ratio.equal(ratio.exact(a), ratio.exact(b))


class Turn(NamedTuple):
    """The first decision of a rounded run that differs from the exact run's, and the two rows that it compared."""

    source: Source
    compared: tuple[int, ...]


class RecordedDomain(TapeDomain):
    """A full run that is recorded. Each row is `computed` as in `RoundedDomain`, and that decides the comparisons."""

    def __init__(self, tape: Tape, fl: Arithmetic, sums: Sums, exact_decisions: Sequence[tuple[Site, Any]]) -> None:
        super().__init__(tape, fl.format, sums)
        self._rounded: Domain = RoundedDomain(fl, sums, sealed=True)
        self.name, self._fused, self._expected = self._rounded.name, fl.fused, iter(exact_decisions)
        self.turns: list[Turn] = []
        self.compared: list[Handles] = []  # the operands of the last comparison
        self.last_test: Source | None = None
        self.constant_chains: list[Site] = []  # where the user's code has computed a constant in many steps
        self._depths: dict[int, tuple[float, int]] = {}

    def among_constants(self, result: float, a: Any, b: Any) -> None:
        if not self.constant_chains:
            depth = 1 + max(self._depths.get(id(x), (x, 0))[1] for x in (a, b))
            if len(self._depths) > _REMEMBERED:
                self._depths.clear()
            self._depths[id(result)] = result, depth
            if depth >= _LONG_CHAIN and not is_installed((frame := calling_frame()).f_code.co_filename):
                self.constant_chains.append(Site(frame.f_code, frame.f_lasti, frame.f_lineno, ""))

    def _note_test(self, *operands: Any) -> None:
        """This gives its line a source too. With `lines=`, a line that only compares still rounds its operands."""
        self.compared[:] = map(_handles, operands)
        vars(self.root)["last_test"] = self.tape.sources[self._source("test")]

    def _computed(self, handles: Any) -> NDArray[Any]:
        data = np.asarray(self.tape.computed[_handles(handles)], self.tape.computed.dtype)
        return data.astype(object, copy=False) if not self._rounded.compiled else as_data(data)

    def _with(self, handles: Handles, computed: NDArray[Any]) -> Handles:
        if handles.size:
            self.tape.store_computed(int(handles.flat[0]), computed)
        return handles

    def _entered(self, x: Any, enter: Callable[[Any], NDArray[Any]]) -> Handles:
        data = as_data(x, "An operand")
        return self._with(self._leaves(data, True), enter(data))

    def enter(self, x: Any) -> NDArray[Any]:
        return self._entered(x, self._rounded.enter)

    def enter_limit(self, x: Any) -> NDArray[Any]:
        return self._entered(x, self._rounded.enter_limit)

    def enter_scalar(self, x: Any) -> Any:
        if not self._rounded.compiled or not abs(x) <= 2**53:
            return self.enter(x).item()
        k = self._row(codes.CONSTANT, "constant", 0, 0)
        self.tape.given[k], self.tape.computed[k] = x, self._rounded.enter_scalar(x)
        return k

    def unrounded(self, x: Any) -> NDArray[Any]:
        data = as_data(x)
        return self._with(self._leaves(data, False), data)

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        handles = [_handles(x) for x in operands]
        self._reserving(self.tape.check, np.broadcast(*handles).size)
        computed = [self._computed(x) for x in handles]
        if operation in ("absolute", "maximum", "minimum"):
            result = _chosen(self._rounded, operation, *computed)
        else:
            result = self._rounded.apply(operation, *computed)
        if operation in ("floor", "floordiv"):  # A jump is a branch, which the run has taken.
            return self.unrounded(result)
        return self._with(self._operation(operation, handles), result)

    def with_unrounded(self, operation: str, data: NDArray[Any], constant: Any) -> NDArray[Any]:
        result = self._rounded.with_unrounded(operation, self._computed(data), constant)
        return self._with(self._operation(operation, [_handles(data), self.unrounded(constant)]), result)

    def scalar(self, operation: str, *operands: Any) -> Any:
        if self.tape.computed.dtype == object:
            return self.apply(operation, *map(_handles, operands)).item()
        result = self._rounded.scalar(operation, *(self.tape.computed.item(x) for x in operands))
        k = self._row(CODES[operation], operation, operands[0], operands[1] if len(operands) > 1 else 0)
        self.tape.computed[k] = result
        return k

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        out = self._scan(operation, _handles(table))
        self._with(out[1:], self._rounded.scan(operation, self._computed(table))[1:])
        return out

    def product(self, A: NDArray[Any], B: NDArray[Any], summation: str) -> NDArray[Any] | None:
        if not (_is_large(A, B) or (self._fused and summation == "recursive" and A.size and B.size)):
            return None
        handles = self._product(_handles(A), _handles(B), summation)
        return self._with(handles, product_in(self._rounded, self._computed(A), self._computed(B), summation))

    def computed_elsewhere(self, results: NDArray[Any], operands: list[Any], jacobian: Any) -> NDArray[Any]:
        return self._with(super().computed_elsewhere(results, operands, jacobian), self._rounded.enter(results))

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        assert isinstance(source, RecordedDomain)
        result = self._rounded.cast(source._computed(data), source._rounded)
        return data if holds(self.format, source.format) else self._with(self._operation("cast", [data]), result)

    def relative(self, format: Format) -> Self:
        twin = super().relative(format)
        twin._rounded = self._rounded.relative(format)
        twin.name = twin._rounded.name
        return twin

    def widened(self, format: Format | None) -> Domain:
        return self if format is None or format == self.format else self.relative(format)

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        self._note_test(a, b)
        return _order(self._rounded, self._computed(a), self._computed(b))

    def order_of_sizes(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        return _order(self._rounded, *(_chosen(self._rounded, "absolute", self._computed(x)) for x in (a, b)))

    def ranks(self, data: NDArray[Any]) -> NDArray[Any]:
        self._note_test()
        return self._rounded.ranks(self._computed(data))

    def sign_bits(self, data: NDArray[Any]) -> Any:
        self._note_test(data, 0)
        return self._rounded.sign_bits(self._computed(data))

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return self._rounded.values(self._computed(data))

    def decided(self, outcome: Any) -> Any:
        if not self._libraries and not self.turns:
            source, expected = self.tape.sources[self._source("test")], next(self._expected, (None, outcome))[1]
            if np.shape(expected) != np.shape(outcome):
                self.turns.append(Turn(source, ()))
            elif np.any(differs := (expected != outcome) & ((expected == expected) | (outcome == outcome))):
                fits = self.compared and np.broadcast(*self.compared).shape == np.shape(outcome)
                pair = np.broadcast_arrays(*self.compared) if fits and np.asarray(outcome).dtype == bool else ()
                self.turns.append(Turn(source, tuple(int(x.flat[np.argmax(differs)]) for x in pair)))
        return outcome


def _order(domain: Domain, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
    if object in (a.dtype, b.dtype):
        return domain.order(a, b)
    return np.where(a < b, -1.0, np.where(a > b, 1.0, np.where(a == b, 0.0, np.nan)))


def _chosen(domain: Domain, name: str, *operands: NDArray[Any]) -> NDArray[Any]:
    a, b = operands[0], operands[-1]
    if object not in (a.dtype, b.dtype):
        result = np.asarray(getattr(np, name)(*operands))
        return result if name == "absolute" else domain.enter(result)
    if name == "absolute":
        return np.where(domain.sign_bits(a), domain.apply("neg", a), a)
    return np.where((domain.order(a, b) * (1 if name == "maximum" else -1) >= 0) | (a != a), a, b)
