"""The full run, on a tape."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import MatrixUnit, format_of_sums, product_on, to_nearest
from ...support.conversion import as_data
from ...support.frames import calling_frame, is_installed
from ..domain import Domain, Sums
from ..dtypes import holds
from ..library.products import product_in
from ..rounded import RoundedDomain
from ..traced import Site
from .domain import REMEMBERED, TapeDomain, as_handles, is_large
from .tape import CODES, Handles, Source, Tape

_LONG_CHAIN = 12  # operations, each on the result of the one before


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
            if len(self._depths) > REMEMBERED:
                self._depths.clear()
            self._depths[id(result)] = result, depth
            if depth >= _LONG_CHAIN and not is_installed((frame := calling_frame()).f_code.co_filename):
                self.constant_chains.append(Site(frame.f_code, frame.f_lasti, frame.f_lineno, ""))

    def _note_test(self, *operands: Any) -> None:
        """This gives its line a source too. With `lines=`, a line that only compares still rounds its operands."""
        self.compared[:] = map(as_handles, operands)
        vars(self.root)["last_test"] = self.tape.sources[self._source("test")]

    def _computed(self, handles: Any) -> NDArray[Any]:
        data = np.asarray(self.tape.computed[as_handles(handles)], self.tape.computed.dtype)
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
        handles = [as_handles(x) for x in operands]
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
        return self._with(self._operation(operation, [as_handles(data), self.unrounded(constant)]), result)

    def scalar(self, operation: str, *operands: Any) -> Any:
        if self.tape.computed.dtype == object:
            return self.apply(operation, *map(as_handles, operands)).item()
        result = self._rounded.scalar(operation, *(self.tape.computed.item(x) for x in operands))
        k = self._row(CODES[operation], operation, operands[0], operands[1] if len(operands) > 1 else 0)
        self.tape.computed[k] = result
        return k

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        out = self._scan(operation, as_handles(table))
        self._with(out[1:], self._rounded.scan(operation, self._computed(table))[1:])
        return out

    def product(self, A: NDArray[Any], B: NDArray[Any], summation: str) -> NDArray[Any] | None:
        if not (is_large(A, B) or (self._fused and summation == "recursive" and A.size and B.size)):
            return None
        handles = self._product(as_handles(A), as_handles(B), summation)
        return self._with(handles, product_in(self._rounded, self._computed(A), self._computed(B), summation))

    def unit_product(self, unit: MatrixUnit, A: NDArray[Any], B: NDArray[Any]) -> NDArray[Any]:
        """The factors that enter the unit and the sums that leave it have rows of their own, each in its format."""
        if not (A.size and B.size):
            return self.enter(np.zeros((len(A), B.shape[1])))
        narrow, wide = (TapeDomain.relative(self, format) for format in (unit.inputs, format_of_sums(unit)))
        a, b = (to_nearest(unit.inputs, self._computed(X)) for X in (A, B))
        left, right = as_handles(A), as_handles(B)
        if self.format != unit.inputs:
            left, right = (self._with(narrow._operation("factor", [X]), x) for X, x in ((left, a), (right, b)))
        C = self._with(wide._product(left, right, "recursive", unit), sums := product_on(unit, a, b, np.zeros(())))
        return self._with(self._operation("cast", [C]), self._rounded.enter(sums))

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
