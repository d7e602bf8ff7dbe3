"""Running a user's function in a domain: numbers go in as arrays of it, and results come out."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.formats import NAMED, Format, fits_binary64
from ..arithmetic.interpreted import InterpretedRounder
from ..exact.checked import Undecided
from ..support import host_mode
from ..support.conversion import Data, NumbersLike, as_array, as_data, each, is_complex, published
from ..support.errors import InputTypeError
from .array import Array, Scalar, Value, domain_of, holds_values, unwrap, wrap
from .complex import joined
from .domain import Domain
from .dtypes import complex_of, typed
from .following.code import Code, is_record, kind_of
from .following.state import running
from .library.complex_functions import from_parts
from .library.creation import listed
from .nested import PLAIN, replacing
from .refusals import Escape, NotACount

Stage: TypeAlias = Callable[..., Any]
Inputs: TypeAlias = NumbersLike | Mapping[str, object] | tuple[object, ...]


def arguments(x: Any) -> tuple[Data, ...]:
    """A tuple is several arguments, and anything else is one. All must be real."""
    return tuple(as_data(part, "An input") for part in (x if isinstance(x, tuple) else (x,)))


def run_stages(domain: Domain, stages: Sequence[Stage | Code], value: Any) -> Any:
    """A refusal is reported even if the user's code, or NumPy, has caught the error or put another in its place."""
    with running(domain):
        for stage in stages:
            code = stage if isinstance(stage, Code) else Code(stage)
            try:
                value = code.call(domain, value if isinstance(value, tuple) else (value,))
            except Exception as error:
                if (cause := _refusal_behind(error, domain)) not in (None, error) and cause:
                    raise cause from None
                if domain.undecided:
                    raise Undecided from None
                raise
            finally:
                host_mode.reset()
            if domain.escape:
                raise domain.escape
            if domain.undecided:
                raise Undecided
            if value is None:
                name = getattr(code.function, "__name__", "A stage")
                raise InputTypeError(f"{name} returns nothing. It must return its result.")
        return replacing(_anew, value)  # This copies the objects in it, which the end of the run would put back.


def _anew(x: Value) -> Value:
    return Scalar(x._domain, x._value) if isinstance(x, Scalar) else Array(x._domain, x._data)


def _refusal_behind(error: BaseException | None, domain: Domain) -> BaseException | None:
    while error is not None and not isinstance(error, Escape | NotACount):
        error = error.__context__
    return error if isinstance(error, NotACount) else domain.escape or error


def _by_parts(function: Callable[[Domain, NDArray[Any]], Any], value: Any) -> Any:
    """A complex array counts as its real part, and then its imaginary part."""

    def replace(x: Value) -> Any:
        if not x._domain.is_complex:
            return function(x._domain, x._data)
        re, im = (function(x._domain.real, x._data[part]) for part in ("re", "im"))
        return from_parts(re, im) if isinstance(re, Value) else None if re is None else joined(re, im)[()]

    return replacing(replace, value)


def mapped(function: Callable[[NDArray[Any]], Any], value: Any) -> Any:
    """The value with the numbers of each of its arrays replaced. Indices and other plain things stay as they are."""
    return _by_parts(lambda domain, data: function(data), value)


def plain(value: Any) -> Any:
    """The result of a rounded run, as users get it."""
    return _by_parts(lambda domain, data: domain.result(data)[()], value)


def numbers(value: Any, order: Literal["C", "F"] = "C") -> list[Any]:
    """The numbers of all arrays in a value, in the order in which `mapped` meets them."""
    found: list[Any] = []
    mapped(lambda data: found.extend(data.ravel(order).tolist()), value)
    return found


def replaced(domain: Domain, value: Any, new: Sequence[Any], order: Literal["C", "F"] = "C") -> Any:
    """The value with these `numbers` of an exact domain in place of its own."""
    supply = iter(new)

    def refilled(own: Domain, data: NDArray[Any]) -> Any:
        return wrap(typed(domain, own.dtype), np.fromiter(supply, object, data.size).reshape(data.shape, order=order))

    return _by_parts(refilled, value)


def as_result(domain: Domain, value: Any) -> Any:
    """A last stage's value, with lists of numbers as arrays, and plain floats as constants of the domain."""
    if isinstance(value, tuple):
        items = tuple.__new__(type(value), [as_result(domain, item) for item in value])
        getattr(items, "__dict__", {}).update(getattr(value, "__dict__", {}))
        return items
    if isinstance(value, list) and len({np.shape(item) if not isinstance(item, list) else None for item in value}) > 1:
        return [as_result(domain, item) for item in value]
    value = listed(value) if isinstance(value, np.ndarray) else value
    is_number = isinstance(value, float | complex | np.inexact)
    if is_number or (isinstance(value, np.ndarray) and value.dtype.kind in "fcO") or holds_values(value):
        own = domain_of((wrap(domain, domain.enter(0)), value))
        own = value._domain if isinstance(value, Value) and value._domain.sealed else own
        return wrap(own, unwrap(own, value))
    return value


def target_format(fl_format: Format | None, bits: int | None) -> Format:
    """What an exact result is rounded to: float64, unless more is asked for or needed."""
    if bits is None and (fl_format is None or fits_binary64(fl_format)):
        return NAMED["fp64"]
    bits = bits or (fl_format.precision + 20 if fl_format else 53)
    return Format(bits) if bits <= 53 and fl_format is None else Format(bits, -(2**40), 2**40)


def delivered(value: Any, format: Format) -> Any:
    """An exact result, correctly rounded."""
    fl = InterpretedRounder(format, "nearest")

    def deliver(data: NDArray[Any]) -> Any:
        rounded = each(lambda x: x.round(fl, 0), data)
        return (rounded.astype(np.float64) if fits_binary64(format) else published(rounded))[()]

    return mapped(deliver, value)


def inputs_in(domain: Domain, x: Any) -> tuple[Any, ...]:
    """The arguments, as arrays of the domain. A dict or a dataclass has its floats entered."""

    def entered(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: entered(item) if kind_of(item) in ("f", "c", "O") else item for key, item in part.items()}
        if is_record(part):
            return replacing(lambda y: entered(y) if kind_of(y) in ("f", "c") else y, part, PLAIN)
        array = as_array(part)
        own = complex_of(domain) if is_complex(array) else domain
        return wrap(own, own.enter(array if own.is_complex else as_data(array, "An input")))

    return tuple(map(entered, x if isinstance(x, tuple) else (x,)))


def evaluate(domain: Domain, stages: Sequence[Stage | Code], x: Any) -> Any:
    """The result of all the stages on plain inputs."""
    return as_result(domain, run_stages(domain, stages, inputs_in(domain, x)))
