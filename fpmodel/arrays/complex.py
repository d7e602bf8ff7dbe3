"""The domain of complex numbers: pairs of another domain's reals, with the textbook formulas."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.formats import Format
from ..support.conversion import as_array, each, is_complex, parts
from .domain import Domain, unsupported


def paired(re: NDArray[Any], im: NDArray[Any]) -> NDArray[Any]:
    kind = np.result_type(re, im)
    data = np.empty(np.broadcast_shapes(re.shape, im.shape), [("re", kind), ("im", kind)])
    data["re"], data["im"] = re, im
    return data


class ComplexDomain(Domain):
    """An array has the fields "re" and "im", so that NumPy moves it about like any other. A scalar is a pair."""

    is_complex = True

    def __init__(self, real: Domain) -> None:
        self._real, self._root, self.sealed, self.sums = real, real.root, real.sealed, real.sums
        self.name, self.format = f"complex {real.name}", real.format
        self.dtype = np.result_type(real.dtype, np.complex64)

    @property
    def real(self) -> Domain:
        return self._real

    def enter(self, x: Any) -> NDArray[Any]:
        array = as_array(x)
        if not is_complex(array):
            return self.cast(self._real.enter(array), self._real)
        both = self._real.enter(parts(array))
        return paired(both[..., 0], both[..., 1])

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        if source.is_complex:
            return paired(*(self._real.cast(data[part], source.real) for part in ("re", "im")))
        return paired(self._real.cast(data, source), self._real.enter(0))

    def boxed(self, number: Any) -> NDArray[Any]:
        return paired(*map(self._real.boxed, number))

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        do, (a, b), (c, d) = self._real.apply, *((z["re"], z["im"]) for z in (operands[0], operands[-1]))
        match operation:
            case "neg":
                return paired(do("neg", a), do("neg", b))
            case "add" | "sub":
                return paired(do(operation, a, c), do(operation, b, d))
            case "mul":
                return paired(do("sub", do("mul", a, c), do("mul", b, d)), do("add", do("mul", a, d), do("mul", b, c)))
            case "div":
                with self.named("complex division"):
                    re, im = do("add", do("mul", a, c), do("mul", b, d)), do("sub", do("mul", b, c), do("mul", a, d))
                    size = do("add", do("mul", c, c), do("mul", d, d))
                    return paired(do("div", re, size), do("div", im, size))
        raise unsupported(f"numpy.{operation}", self)

    def scalar(self, operation: str, *operands: Any) -> Any:
        return self.apply(operation, *map(self.boxed, operands)).item()

    def with_unrounded(self, operation: str, data: NDArray[Any], constant: Any) -> NDArray[Any]:
        return paired(*(self._real.with_unrounded(operation, data[part], constant) for part in ("re", "im")))

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        if operation == "add":
            return paired(*(self._real.scan("add", table[part]) for part in ("re", "im")))
        return super().scan(operation, table)

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        raise unsupported("Ordering numbers", self)

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return joined(self._real.values(data["re"]), self._real.values(data["im"]))

    def widened(self, format: Format | None) -> Domain:
        wide = self._real.widened(format)
        return self if wide is self._real else ComplexDomain(wide)

    def decided(self, outcome: Any) -> Any:
        return self._real.decided(outcome)

    def named(self, library: str) -> AbstractContextManager[None]:
        return self._real.named(library)


def joined(re: Any, im: Any) -> NDArray[Any]:
    """Plain parts as complex numbers: NumPy's, or mpmath's."""
    re, im = np.asarray(re), np.asarray(im)
    if re.dtype != object:
        return paired(re, im).view(np.complex128)
    from ..support.wide_numbers import make_complex

    return each(make_complex, re, im)
