"""The array and the scalar whose every operation stays in one arithmetic, through NumPy's two protocols."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputTypeError
from ..support.host_mode import in_default_mode, is_default, methods_in_default_mode
from .domain import BASIC, Domain, unsupported
from .dtypes import complex_of, promoted
from .refusals import ACTIVE, Escape, NotACount

F = TypeVar("F", bound=Callable[..., Any])

# NumPy's functions and ufuncs, each with ours, which takes the domain first. The folder `library` fills this in.
HANDLERS: dict[Any, Callable[..., Any]] = {}
# Likewise for NumPy's two protocols, and for the attributes of an ndarray that `Value` does not define.
PROTOCOLS: dict[str, Callable[..., Any]] = {}
ATTRIBUTES: dict[str, Callable[[Any], Any]] = {}

_WAY_OUT = "Do it in code that the run calls itself, in the same thread."


def handles(*functions: Any) -> Callable[[F], F]:
    def register(handler: F) -> F:
        HANDLERS.update(dict.fromkeys(functions, handler))
        return handler

    return register


def _defers_to(other: Any) -> bool:
    """NumPy's rules for leaving an operator to the other operand."""
    if isinstance(other, Value | np.ndarray | np.generic | float | int):
        return False
    return getattr(other, "__array_ufunc__", 0) is None or not (
        isinstance(other, Sequence | complex)
        or any(hasattr(other, name) for name in ("__float__", "__array__", "toarray", "_mpc_"))
    )


def _operator(ufunc: Any, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Value, *others: Any) -> Any:
        if others and _defers_to(others[0]):
            return NotImplemented
        operands = (*others, self) if reflected else (self, *others)
        return HANDLERS[ufunc](domain_of(operands), *operands)

    return method


def _method(function: Any) -> Callable[..., Any]:
    return lambda self, *args, **options: PROTOCOLS["method"](function, (self, *args), options)


def _not_a_count(self: Value, *others: Any) -> Any:
    raise NotACount(f"A number in {self._domain.name} cannot serve as a count, an index or a mask. Convert it by int.")


@methods_in_default_mode
class Value:
    """What arrays and scalars share."""

    __slots__ = ("_domain",)
    _domain: Domain
    _data: NDArray[Any]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return PROTOCOLS["ufunc"](ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: dict[str, Any]) -> Any:
        return PROTOCOLS["function"](domain_of((self, args, tuple(options.values()))), function, args, options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        self._domain.release("Turning a number into a plain NumPy array", _WAY_OUT)
        if copy is False:
            raise ValueError("The values of a rounded array are given only as a copy, so that it stays in its format.")
        return np.asarray(self._domain.values(self._data), dtype)

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        return array

    def item(self, *index: Any) -> Any:
        """One entry as a plain float. Inside a run, where a float is a number of the arithmetic, as a `Scalar`."""
        if self._domain.sealed:
            return self if type(self) is Scalar else Scalar(self._domain, self._data.item(*index))
        return self._domain.values(self._data).item(*index)

    def __float__(self) -> float:
        self._domain.release("Turning a number into a plain float", _WAY_OUT)
        return float(self.item())

    def __complex__(self) -> complex:
        self._domain.release("Turning a number into a plain complex number", _WAY_OUT)
        return complex(self.item())

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __int__(self) -> int:
        return self._integer(np.trunc)

    def __floor__(self) -> int:
        return self._integer(np.floor)

    def __ceil__(self) -> int:
        return self._integer(np.ceil)

    def __round__(self, ndigits: int | None = None) -> Any:
        return self._integer(np.rint) if ndigits is None else HANDLERS[round](self._domain, self, ndigits)

    __trunc__ = __int__

    def _integer(self, ufunc: Any) -> int:
        return int(self._domain.decided(self._domain.values(ufunc(self)._data).item()))

    def __repr__(self) -> str:
        text = np.array2string(self._domain.values(self._data), separator=", ", prefix="array(", floatmode="unique")
        return f"array({text}, {self._domain.name!r})"

    def __str__(self) -> str:
        value: Any = self._domain.values(self._data)[()]
        # mpmath would print only the digits of its global precision.
        return str(value.context.nstr(value, max(15, value.bc * 3 // 10 + 2)) if hasattr(value, "_mpf_") else value)

    def __format__(self, spec: str) -> str:
        return format(self._domain.values(self._data)[()], spec)

    def __getattr__(self, name: str) -> Any:
        if name in ATTRIBUTES:
            return ATTRIBUTES[name](self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        raise (_NoSuchMethodInARun if self._domain.sealed else _NoSuchMethod)(
            *unsupported(f"ndarray.{name}", self._domain, "", is_final=False).args
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return wrap, (self._domain, self._data)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __copy__(self) -> Any:
        return self.copy()

    shape = property(lambda self: self._data.shape)
    ndim = property(lambda self: self._data.ndim)
    size = property(lambda self: self._data.size)
    dtype = property(lambda self: self._domain.dtype)
    real = property(lambda self: like(self, self._data["re"], self._domain.real) if self._domain.is_complex else self)
    T = property(lambda self: like(self, self._data.T))

    def astype(self, dtype: Any, order: Any = "K", casting: Any = "", subok: bool = True, copy: bool = True) -> Any:
        """float and float64 stand for the array's own arithmetic. Only inside a run are other formats allowed."""
        if isinstance(order, bool):  # It is `copy`, by position.
            copy = order
        return HANDLERS["astype"](self._domain, self, dtype, copy=copy)

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        return like(self, self._data.reshape(*shape, order=order))

    def transpose(self, *axes: Any) -> Any:
        return like(self, self._data.transpose(*axes))

    def flatten(self, order: Any = "C") -> Any:
        return wrap(self._domain, self._data.flatten(order))

    def tolist(self) -> Any:
        """Nested lists of scalars, which stay in the arithmetic."""
        return (
            [row.tolist() for row in self] if isinstance(self, Array) and self.ndim else wrap(self._domain, self._data)
        )

    def copy(self, order: Any = "C") -> Any:
        return like(self, self._data.copy(order))

    conj, ravel, squeeze, swapaxes, diagonal, take, repeat, clip = map(
        _method, (np.conjugate, np.ravel, np.squeeze, np.swapaxes, np.diagonal, np.take, np.repeat, np.clip)
    )
    sum, prod, cumsum, cumprod, mean, var, std, trace, dot = map(
        _method, (np.sum, np.prod, np.cumsum, np.cumprod, np.mean, np.var, np.std, np.trace, np.dot)
    )
    max, min, argmax, argmin, argsort, any, all, nonzero = map(
        _method, (np.max, np.min, np.argmax, np.argmin, np.argsort, np.any, np.all, np.nonzero)
    )
    _BINARY = (np.add, np.subtract, np.multiply, np.divide, np.power, np.matmul, np.floor_divide, np.remainder)
    __add__, __sub__, __mul__, __truediv__, __pow__, __matmul__, __floordiv__, __mod__ = map(_operator, _BINARY)
    __radd__, __rsub__, __rmul__, __rtruediv__, __rpow__, __rmatmul__, __rfloordiv__, __rmod__ = map(
        functools.partial(_operator, reflected=True), _BINARY
    )
    __lt__, __le__, __gt__, __ge__ = map(_operator, (np.less, np.less_equal, np.greater, np.greater_equal))
    __neg__, __pos__, __abs__ = map(_operator, (np.negative, np.positive, np.absolute))

    __divmod__, __rdivmod__ = _operator(np.divmod), _operator(np.divmod, reflected=True)
    __index__ = __invert__ = __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _not_a_count
    __lshift__ = __rlshift__ = __rshift__ = __rrshift__ = _not_a_count

    def __eq__(self, other: Any) -> Any:
        return NotImplemented if _defers_to(other) else np.equal(self, other)

    def __ne__(self, other: Any) -> Any:
        return NotImplemented if _defers_to(other) else np.not_equal(self, other)


class _NoSuchMethod(InputTypeError, AttributeError):
    pass


class _NoSuchMethodInARun(Escape, AttributeError):
    pass


def _in_place(ufunc: Any) -> Callable[..., Any]:
    def method(self: Array, other: Any) -> Any:
        result = _operator(ufunc)(self, other)
        return result if result is NotImplemented else deliver(result, self)

    return method


@methods_in_default_mode
class Array(Value):
    """An array whose every NumPy operation stays in its arithmetic. `fp.array` makes one, and a stage is given them."""

    __slots__ = ("_data",)

    def __init__(self, domain: Domain, data: NDArray[Any]) -> None:
        self._domain, self._data = domain, data

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Value]:
        return (self[i] for i in range(len(self)))

    def __contains__(self, x: Any) -> bool:
        return bool(np.any(self == x))

    def __getitem__(self, index: Any) -> Any:
        part = self._data[index if type(index) is int else checked(index)]
        if type(part) is np.float64:
            return Scalar(self._domain, float(part))
        if isinstance(part, np.ndarray):
            return like(self, part)
        return Scalar(self._domain, part.item() if type(part) is np.void else part)

    def __setitem__(self, index: Any, value: Any) -> None:
        index = index if type(index) is int else checked(index)
        if type(value) is Scalar and value._domain is self._domain:
            writable(self)[index] = value._value
        else:
            domain_of((self, value))
            data = unwrap(self._domain, value)
            writable(self)[index] = data if data.ndim else data.item()

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, axis: int = -1, kind: Any = None) -> None:
        self[...] = np.sort(self, axis)

    __iadd__, __isub__, __imul__, __itruediv__, __ipow__, __imatmul__, __ifloordiv__, __imod__ = map(
        _in_place, Value._BINARY
    )


def writable(a: Array) -> NDArray[Any]:
    """The numbers of an array, for storing into. A run must know which of its copies of plain arrays have changed."""
    if ACTIVE.run is not None:
        ACTIVE.run.note_store(a._data)
    return a._data


def checked(index: Any) -> Any:
    """An index, which must hold no real number."""
    for x in values_in((index.start, index.stop, index.step) if type(index) is slice else index):
        _not_a_count(x)
    return index


def _scalar_operator(name: str, ufunc: Any, reflected: bool) -> Callable[..., Any]:
    general = _operator(ufunc, reflected)

    def method(self: Scalar, other: Any) -> Any:
        if not is_default():  # A decorator would double the time of an operation.
            return in_default_mode(method)(self, other)
        domain, kind = self._domain, type(other)
        if kind is Scalar and (
            other._domain is domain or (not other._domain.sealed and domain.agrees_with(other._domain))
        ):
            value = other._value
        elif (kind is float or kind is int) and not domain.is_complex:
            value = domain.enter_scalar(other)
        else:
            return general(self, other)
        return Scalar(
            domain, domain.scalar(name, value, self._value) if reflected else domain.scalar(name, self._value, value)
        )

    return method


class Scalar(Value):
    """One number of an `Array`, which stays in its arithmetic too. Like NumPy's scalars, it cannot be changed."""

    __slots__ = ("_value",)

    def __init__(self, domain: Domain, value: Any) -> None:
        self._domain, self._value = domain, value

    @property
    def _data(self) -> NDArray[Any]:  # type: ignore[override]
        return self._domain.boxed(self._value)

    def __repr__(self) -> str:
        return str(self) if self._domain.sealed else super().__repr__()

    def __hash__(self) -> int:
        return hash(self._domain.values(self._data).item())

    __add__, __sub__, __mul__, __truediv__ = map(_scalar_operator, BASIC[:4], Value._BINARY, [False] * 4)
    __radd__, __rsub__, __rmul__, __rtruediv__ = map(_scalar_operator, BASIC[:4], Value._BINARY, [True] * 4)


def wrap(domain: Domain, data: Any) -> Any:
    if not isinstance(data, np.ndarray):
        return Scalar(domain, data.item() if isinstance(data, np.generic) else data)
    return Array(domain, data) if data.ndim else Scalar(domain, data.item())


def like(x: Value, data: NDArray[Any], domain: Domain | None = None) -> Any:
    """A view or a copy of x. Inside a run an array without dimensions stays one, as code may store into it."""
    domain = domain or x._domain
    return Array(domain, data) if domain.sealed and type(x) is Array else wrap(domain, data)


def unwrap(domain: Domain, x: Any) -> NDArray[Any]:
    """The numbers of x in this domain. Plain ones are rounded on entry."""
    if isinstance(x, Value):
        if x._domain.is_complex and not domain.is_complex:
            raise InputTypeError("A complex number cannot take the place of a real one. Take its real part.")
        return x._data if x._domain is domain else domain.cast(x._data, x._domain)
    if isinstance(x, list | tuple) and holds_values(x):
        return np.stack([unwrap(domain, item) for item in x])
    if domain.sealed and isinstance(x, np.matrix):
        raise unsupported("numpy.matrix, whose * is a matrix product,", domain, "")
    return domain.enter(domain.plain(x))


def values_in(x: Any) -> Iterator[Value]:
    if isinstance(x, Value):
        yield x
    elif isinstance(x, list | tuple):
        for item in x:
            if not isinstance(item, float | int):
                yield from values_in(item)


def holds_values(x: Any) -> bool:
    return next(values_in(x), None) is not None


def _holds_complex(x: Any) -> bool:
    if isinstance(x, list | tuple):
        return any(_holds_complex(item) for item in x if not isinstance(item, Value | float | int))
    return isinstance(x, complex) or (isinstance(x, np.ndarray | np.generic) and x.dtype.kind == "c")


def domain_of(operands: Any) -> Domain:
    """The domain in which an operation on these is done."""
    domain, *others = (x._domain for x in values_in(operands))
    for other in others:
        if other is not domain:
            domain = promoted(domain, other)
    return complex_of(domain) if _holds_complex(operands) else domain


def deliver(result: Any, out: Any) -> Any:
    """Store a result in `out`, if there is one."""
    if out is None:
        return result
    if isinstance(result, Value) and not isinstance(out, Array):
        way = "Store only into arrays that are made by np.zeros_like(a) or np.zeros(n, like=a), or use fp.run."
        result._domain.release("Storing a result in a plain NumPy array", _WAY_OUT)
        raise InputTypeError(f"A result in {result._domain.name} cannot be stored in a plain NumPy array. {way}")
    if np.broadcast_shapes(result.shape, out.shape) != out.shape:
        raise ValueError(f"A result of shape {result.shape} does not fit into an array of shape {out.shape}.")
    out[...] = result
    return out
