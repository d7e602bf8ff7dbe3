"""The domain of `lines=`, in which the line that is running decides the arithmetic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import MatrixUnit
from ...support.conversion import as_data, published
from ...support.frames import frames_within
from ..domain import Domain, Sums
from ..library.products import product_in
from ..refusals import ACTIVE
from ..rounded import RoundedDomain
from .lines import Chosen, Selection


class MixedDomain(Domain):
    """An array holds numbers of any of the formats, and each operation first rounds its operands to its own.

    A line's arithmetic also holds in all that it calls, unless that has a chosen line of its own. It keeps the
    products there off a matrix unit.
    """

    sealed = True

    def __init__(self, fl: Arithmetic, lines: dict[Selection, Arithmetic], sums: Sums) -> None:
        self._default, self._chosen = RoundedDomain(fl, sums, sealed=True), Chosen(list(lines))
        self._domains = {chosen: RoundedDomain(own, sums, sealed=True) for chosen, own in lines.items()}
        self.name, self.fl, self.format, self.sums = self._default.name, fl, fl.format, sums
        self.compiled = all(domain.compiled for domain in (self._default, *self._domains.values()))

    def _now(self) -> RoundedDomain:
        if ACTIVE.run is not None and ACTIVE.run.base is not None:
            for frame in frames_within(ACTIVE.run.base):
                if found := self._chosen.at(frame):
                    for chosen in found:
                        chosen.reached = True
                    return self._domains[found[0]]
        return self._default

    def _stored(self, data: NDArray[Any]) -> NDArray[Any]:
        return data if self.compiled else data.astype(object)

    def enter(self, x: Any) -> NDArray[Any]:
        return self._stored(self._now().enter(x))

    def enter_scalar(self, x: float) -> Any:
        return self._now().enter_scalar(x)

    def enter_limit(self, x: Any) -> NDArray[Any]:
        return self._stored(self._now().enter_limit(x))

    def unrounded(self, x: Any) -> NDArray[Any]:
        return as_data(x)

    def operand(self, data: NDArray[Any]) -> NDArray[Any]:
        return self.enter_limit(data)

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        return self.enter(data)

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        now = self._now()
        is_count = operation == "power" and _are_whole(operands[1])
        rounded = [x if is_count and k else now.enter(x) for k, x in enumerate(operands)]
        return self._stored(now.apply(operation, *rounded))

    def scalar(self, operation: str, *operands: Any) -> Any:
        now = self._now()
        return now.scalar(
            operation, *(now.enter_scalar(x) if type(x) is float else now.enter(x).item() for x in operands)
        )

    def with_unrounded(self, operation: str, data: NDArray[Any], constant: Any) -> NDArray[Any]:
        now = self._now()
        return self._stored(now.with_unrounded(operation, now.enter(data), constant))

    def product(self, A: NDArray[Any], B: NDArray[Any], summation: str) -> NDArray[Any]:
        now = self._now()
        return self._stored(product_in(now, now.enter(A), now.enter(B), summation))

    def unit(self) -> MatrixUnit | None:
        return self.sums.unit if self.sums.unit and self._now() is self._default else None

    def unit_product(self, unit: MatrixUnit, A: NDArray[Any], B: NDArray[Any]) -> NDArray[Any]:
        return self._stored(self._default.unit_product(unit, *map(self._default.enter, (A, B))))

    def widened(self, format: Format | None) -> Domain:
        return self._now().widened(format)

    def relative(self, format: Format) -> Any:
        twin = self._default.relative(format)
        vars(twin).update(_root=self, decided=self.decided, named=self.named)
        return twin

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        return self._default.order(a, b)

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return published(data.copy())

    def result(self, data: NDArray[Any]) -> NDArray[Any]:
        return self._default.values(self._default.enter(data))


def _are_whole(data: NDArray[Any]) -> bool:
    return data.dtype != object and bool((data == np.rint(data)).all())
