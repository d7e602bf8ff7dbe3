"""The run without roundings, on a tape."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels import tape as codes

from ...arithmetic.formats import Format
from ...arithmetic.rounding import Rounding
from ...support import ratio
from ...support.conversion import as_data, each
from ..domain import Domain, Sums
from ..dtypes import holds
from ..refusals import too_long
from ..traced import Site
from .domain import REMEMBERED, TapeDomain, as_handles, is_large
from .tape import CODES, Handles
from .values import Values


class ReferenceDomain(TapeDomain):
    """No operation is rounded, and `numbers` decides the comparisons. It stands in for an exact run.

    If the arithmetic is `repeatable`, the same operation on the same operands makes the same error, so it is one step.
    Operations on single numbers and tests each cost a call in Python, so there may be only `most_steps` of them.
    """

    name, rounds = "exact arithmetic", False

    def __init__(self, numbers: Values, format: Format, sums: Sums, repeatable: bool, most_steps: int) -> None:
        super().__init__(numbers.tape, format, sums)
        self.numbers, self._repeatable = numbers, repeatable
        self.decisions: list[tuple[Site, Any]] = []
        self._seen: dict[Any, Any] = {}
        self._most_steps, self._steps = most_steps, itertools.count(1)

    def _count_step(self) -> None:
        if next(self._steps) > self._most_steps:
            self.refuse(too_long(self._most_steps))

    def _once(self, key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        if not self._repeatable or self.root._takes_inputs:  # type: ignore[attr-defined]
            return make()
        if (key := (id(self.format), *key)) not in self._seen:
            if len(self._seen) > REMEMBERED:
                self._seen.clear()
            self._seen[key] = make()
        return self._seen[key]

    def _array_once(self, name: str, operands: Sequence[NDArray[Any]], make: Callable[[], Handles]) -> Handles:
        if any(x.dtype == object for x in operands):
            return make()
        return as_handles(self._once((name, *((x.shape, hash(x.tobytes())) for x in operands)), make)).copy()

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
        handles = [as_handles(x) for x in operands]
        if operation in CODES and not any(x.ndim for x in handles):
            return as_handles(self.scalar(operation, *(x.item() for x in handles)))
        return self._array_once(operation, handles, lambda: self._operation(operation, handles))

    def scalar(self, operation: str, *operands: Any) -> Any:
        a, b, *_ = *operands, 0
        self._count_step()
        return self._once((operation, a, b), lambda: self._row(CODES[operation], operation, a, b))

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        handles = as_handles(table)
        return self._array_once(f"running {operation}", [handles], lambda: self._scan(operation, handles))

    def product(self, A: NDArray[Any], B: NDArray[Any], summation: str) -> NDArray[Any] | None:
        return self._array_once("@", [A, B], lambda: self._product(A, B, summation)) if is_large(A, B) else None

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        return data if holds(self.format, source.format or self.format) else self.apply("cast", data)

    def as_one_step(self, result: Any) -> Any:
        result._data[...] = self._operation("same", [as_handles(result._data)])
        self.tape.cuts.append(result._data.flatten())
        return result

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        a, b = np.broadcast_arrays(as_handles(a), as_handles(b))
        return self.numbers.order(a.ravel(), b.ravel()).reshape(a.shape)

    def order_of_sizes(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        return self.numbers.order_of_sizes(a, b)

    def _ascending(self, numbers: NDArray[Any]) -> NDArray[np.intp]:
        return self.numbers.ascending(numbers)

    def sign_bits(self, data: NDArray[Any]) -> Any:
        return self.order(data, as_handles(0)) < 0

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return self.numbers.floats(as_handles(data))

    def decided(self, outcome: Any) -> Any:
        if not self._libraries:
            self._count_step()
            self.decisions.append((self.tape.sources[self._source("test")].site, np.array(outcome)))
        return outcome


def _equal(a: Any, b: Any) -> bool:
    return ratio.equal(ratio.exact(a), ratio.exact(b))
