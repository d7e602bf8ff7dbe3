"""A domain is the arithmetic of an array: how numbers enter it, and what its operations do."""

from __future__ import annotations

import copy
import functools
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from inspect import isfunction
from typing import Any, Literal, NamedTuple, NoReturn, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.formats import Format
from ..arithmetic.matrix_unit import MatrixUnit, as_unit
from ..support.conversion import each
from ..support.errors import InputError, InputTypeError, choice
from .refusals import refusal

BASIC = ("add", "sub", "mul", "div", "sqrt")
IDLE_UNIT = "The unit took no part: it computes `@`, np.dot and the like, and the run met none of them."
Summation: TypeAlias = Literal["recursive", "pairwise", "compensated", "numpy"]


class Sums(NamedTuple):
    """How an array's terms are added up. `dtype_converts` says that `dtype=` of a sum is not just its accumulator.

    A `unit` computes the products of matrices and vectors.
    """

    summation: str = "recursive"
    accumulator: Format | None = None
    dtype_converts: bool = False
    unit: MatrixUnit | None = None


def sums_of(summation: str, accumulator: Any, dtype_converts: bool = False, unit: Any = None) -> Sums:
    wide = None if accumulator is None else Format.of(accumulator)
    return Sums(choice("summation", summation, get_args(Summation)), wide, dtype_converts, as_unit(unit))


class Domain(ABC):
    """No value may leave a `sealed` domain, which is that of a run of an algorithm. A `compiled` one holds float64.

    To the user's code, the `root` of a family of domains has the dtype float64. Its relatives have the other dtypes.
    `format` is what `np.finfo` describes. One that `rounds` does so in every operation.
    """

    name: str
    sums = Sums()
    sealed = compiled = is_complex = undecided = has_met_product = False
    rounds = True
    escape: InputError | None = None
    dtype: np.dtype[Any] = np.dtype(np.float64)
    format: Format | None = None
    _root: Domain | None = None

    @abstractmethod
    def enter(self, x: Any) -> NDArray[Any]:
        """A new array of this domain's numbers, from plain ones."""

    @abstractmethod
    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        """One of `BASIC`, "neg", "floor", "fmod", "floordiv" or an elementary function."""

    @abstractmethod
    def scalar(self, operation: str, *operands: Any) -> Any:
        """One of `BASIC` on single numbers."""

    @abstractmethod
    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        """The sign of a - b, which is 0 for equal infinities, for arrays of objects."""

    @abstractmethod
    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        """The numbers as users get them."""

    def result(self, data: NDArray[Any]) -> NDArray[Any]:
        """The `values` with which a run ends."""
        return self.values(data)

    def unrounded(self, x: Any) -> NDArray[Any]:
        """A count or an integer exponent, which is an operand as it is."""
        return self.enter(x)

    def enter_limit(self, x: Any) -> NDArray[Any]:
        """A constant that is only compared with. Beyond the range it stays as large as it is."""
        return self.enter(x)

    def enter_scalar(self, x: float) -> Any:
        return self.enter(x).item()

    def boxed(self, number: Any) -> NDArray[Any]:
        """One number as an array without dimensions."""
        return np.array(number, np.float64 if type(number) is float and self.compiled else object)

    def operand(self, data: NDArray[Any]) -> NDArray[Any]:
        """The numbers as an operation sees them."""
        return data

    def with_unrounded(self, operation: str, data: NDArray[Any], constant: Any) -> NDArray[Any]:
        """A product or a quotient with a count or a power of two, which is not rounded first."""
        return self.apply(operation, data, self.unrounded(constant))

    def scan(self, operation: str, table: NDArray[Any]) -> NDArray[Any]:
        """The running results down the columns."""
        out = table.copy()
        for k in range(1, len(table)):
            out[k] = self.apply(operation, out[k - 1], table[k])
        return out

    def ranks(self, data: NDArray[Any]) -> NDArray[Any]:
        """Floats that are ordered as the numbers are, so that NumPy can search and sort them."""
        if self.compiled:
            return data
        flat, result = data.ravel(), np.full(data.size, np.nan)
        places = np.flatnonzero(self.order(flat, flat) == 0)
        places = places[self._ascending(flat[places])]
        result[places] = np.cumsum([0, *self.order(flat[places[1:]], flat[places[:-1]])][: len(places)])
        return result.reshape(data.shape)

    def _ascending(self, numbers: NDArray[Any]) -> NDArray[np.intp]:
        """The order that sorts a vector without NaN."""
        key = functools.cmp_to_key(lambda i, j: int(self.order(numbers[i : i + 1], numbers[j : j + 1])[0]))  # type: ignore[operator]
        return np.array(sorted(range(len(numbers)), key=key), np.intp)

    def sign_bits(self, data: NDArray[Any]) -> Any:
        if self.compiled:
            return np.signbit(data)
        is_minus_zero = each(lambda x: type(x) is float and bool(np.signbit(x)), data).astype(bool)
        return is_minus_zero | (self.order(self.operand(data), self.unrounded(0)) < 0)

    def order_of_sizes(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        """The sign of |a| - |b|, as for the choice of a pivot. It is no part of a trace."""
        with np.errstate(all="ignore"):  # NumPy would report the flags that FLINT's own floats raise.
            return self.order(a * a, b * b)

    def chosen(self, ufunc: Any, *operands: NDArray[Any]) -> NDArray[Any] | None:
        """`np.absolute`, `np.maximum` or `np.minimum`, if the domain takes it as an operation and not as a branch."""
        return None

    def product(self, A: NDArray[Any], B: NDArray[Any], summation: str) -> NDArray[Any] | None:
        """A matrix product, if the domain takes this one as a whole and not term by term."""
        return None

    def unit(self) -> MatrixUnit | None:
        """That which computes a product at this point of the run."""
        return self.sums.unit

    def unit_product(self, unit: MatrixUnit, A: NDArray[Any], B: NDArray[Any]) -> NDArray[Any] | None:
        """A matrix product with the bits of a unit, if the domain computes bits."""
        return None

    def widened(self, format: Format | None) -> Domain:
        """The domain of an accumulator."""
        return self

    def cast(self, data: NDArray[Any], source: Domain) -> NDArray[Any]:
        """The real numbers of a relative or of an accumulator, as this domain's."""
        return data

    @property
    def root(self) -> Domain:
        return self._root or self

    @property
    def real(self) -> Domain:
        """The domain of the real and imaginary parts."""
        return self

    def relative(self, format: Format) -> Self:
        """A domain in another format, which reports to the root. It shares the root's lists and dicts."""
        twin = copy.copy(self)
        vars(twin).update(_root=self.root, format=format, decided=self.root.decided, named=self.root.named)
        return twin

    def decided(self, outcome: Any) -> Any:
        """Told of every comparison, since the program may branch on it."""
        return outcome

    def among_constants(self, result: float, a: Any, b: Any) -> None:  # noqa: B027
        """Told of each operation on plain numbers that gives a float."""

    def named(self, library: str) -> AbstractContextManager[None]:
        """The operations inside belong to one function of the library."""
        return nullcontext()

    def as_one_step(self, result: Any) -> Any:
        """Told of an inverse or a factor, whose entries are all rounded at once in the paper's model."""
        return result

    def computed_elsewhere(self, results: NDArray[Any], operands: list[Any], jacobian: Any) -> NDArray[Any]:
        """The flat float64 results of a compiled function, rounded once. `jacobian()` estimates their derivatives."""
        return self.enter(results)

    def agrees_with(self, other: Domain) -> bool:
        return self is other

    def plain(self, x: Any) -> Any:
        """x, unless it is an object whose `__array__` gives numbers of a run, which NumPy cannot take."""
        if self.sealed and isfunction(getattr(type(x), "__array__", None)) and hasattr(x.__array__(), "_domain"):
            self.release(f"Letting NumPy convert a {type(x).__name__}", "Convert it by np.asarray first.")
        return x

    def release(self, how: str, advice: str) -> None:
        """Refuse to let a value out of a sealed domain."""
        if self.sealed:
            self.refuse(refusal(f"{how} would leave the arithmetic.", advice))

    def refuse(self, error: InputError) -> NoReturn:
        """The run's first refusal is remembered, in case the user's code swallows it."""
        self.root.escape = self.root.escape or error
        raise self.root.escape


def unsupported(what: str, domain: Domain, function: str | None = None, is_final: bool = True) -> InputTypeError:
    """A run remembers one that `is_final`, so that code which catches it cannot go on by another way."""
    problem = f"{what} is not supported on an array in {domain.name}."
    if domain.sealed:
        escape = refusal(problem, "Write it with supported functions.", function)
        if is_final:
            domain.root.escape = domain.root.escape or escape
        return escape
    return InputTypeError(f"{problem} Write it with supported functions, or leave the format by np.asarray.")
