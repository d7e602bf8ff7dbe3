"""Elementwise functions, comparisons and choices."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...exact.elementary import FUNCTIONS
from ..array import HANDLERS, Value, handles, holds_values, unwrap, wrap
from ..domain import Domain
from .dispatch import numbers_in

_NAMES = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "div", np.negative: "neg"}
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


def rounded(name: str, domain: Domain, *operands: Any) -> Any:
    return wrap(domain, domain.apply(name, *(unwrap(domain, x) for x in operands)))


HANDLERS.update({ufunc: partial(rounded, name) for ufunc, name in _NAMES.items()})
HANDLERS.update({getattr(np, name): partial(rounded, name) for name in FUNCTIONS if hasattr(np, name)})


@handles(np.power, np.float_power)
def _power(domain: Domain, a: Any, b: Any) -> Any:
    is_whole = isinstance(b, int | np.integer) or (isinstance(b, np.ndarray) and b.dtype.kind in "iu")
    if np.isscalar(b) and b == 2:
        return _square(domain, a)
    return wrap(
        domain, domain.apply("power", unwrap(domain, a), domain.unrounded(b) if is_whole else unwrap(domain, b))
    )


@handles(np.square)
def _square(domain: Domain, a: Any) -> Any:
    return wrap(domain, domain.apply("mul", *[unwrap(domain, a)] * 2))


@handles(np.reciprocal)
def _reciprocal(domain: Domain, a: Any) -> Any:
    return 1 / a


@handles(np.positive, np.conjugate)
def _same(domain: Domain, a: Any) -> Any:
    return wrap(domain, a._data.copy())


@handles(np.radians, np.deg2rad)
def _radians(domain: Domain, a: Any) -> Any:
    return a * (np.pi / 180)


@handles(np.degrees, np.rad2deg)
def _degrees(domain: Domain, a: Any) -> Any:
    return a * (180 / np.pi)


def _log_of_sum(is_binary: bool, domain: Domain, a: Any, b: Any) -> Any:
    """max(a, b) + log1p(exp(−|a − b|)), as in NumPy."""
    a, b = numbers_in(domain, a), numbers_in(domain, b)
    with domain.named("logaddexp"):
        high, low, are_equal = np.maximum(a, b), np.minimum(a, b), a == b
        gap = np.where(are_equal & np.isinf(a), 0, low - high)
        return high + (np.log1p(np.exp2(gap)) * np.log2(np.e) if is_binary else np.log1p(np.exp(gap)))


HANDLERS.update({np.logaddexp: partial(_log_of_sum, False), np.logaddexp2: partial(_log_of_sum, True)})


def compare(domain: Domain, ufunc: Any, a: NDArray[Any], b: NDArray[Any]) -> Any:
    a, b = domain.operand(a), domain.operand(b)
    return ufunc(a, b) if domain.compiled else ufunc(domain.order(a, b), 0)


def _limit(domain: Domain, x: Any) -> NDArray[Any]:
    return unwrap(domain, x) if holds_values(x) else domain.enter_limit(domain.plain(x))


def _comparison(ufunc: Any, domain: Domain, a: Any, b: Any) -> Any:
    return domain.decided(compare(domain, ufunc, _limit(domain, a), _limit(domain, b)))


HANDLERS.update({ufunc: partial(_comparison, ufunc) for ufunc in _COMPARISONS})


def is_nan(domain: Domain, data: NDArray[Any]) -> Any:
    return compare(domain, np.not_equal, data, data)


HANDLERS[np.isnan] = lambda domain, a: domain.decided(is_nan(domain, a._data))
HANDLERS[np.signbit] = lambda domain, a: domain.decided(domain.sign_bits(a._data))
HANDLERS[np.isinf] = lambda domain, a: abs(a) == np.inf
HANDLERS[np.isfinite] = lambda domain, a: abs(a) < np.inf


@handles(np.absolute, np.fabs)
def _absolute(domain: Domain, a: Value) -> Any:
    data = a._data
    result = np.abs(data) if domain.compiled else domain.chosen(np.absolute, data)
    return wrap(domain, _negated_where(domain, domain.sign_bits(data), data) if result is None else result)


@handles(np.copysign)
def _copysign(domain: Domain, a: Any, b: Any) -> Any:
    a, b = np.broadcast_arrays(unwrap(domain, a), unwrap(domain, b))
    return wrap(domain, _negated_where(domain, domain.sign_bits(a) != domain.sign_bits(b), a))


def _negated_where(domain: Domain, mask: Any, data: NDArray[Any]) -> NDArray[Any]:
    result = data.copy()
    result[mask] = domain.apply("neg", data[mask])
    return result


@handles(np.sign)
def _sign(domain: Domain, a: Any) -> Any:
    signs = np.asarray(a > 0, np.float64) - (a < 0)
    return wrap(domain, np.where(is_nan(domain, a._data), a._data, domain.enter(signs)))


@handles(np.heaviside)
def _heaviside(domain: Domain, a: Any, at_zero: Any) -> Any:
    a = numbers_in(domain, a)
    return np.where(a == 0, numbers_in(domain, at_zero), np.maximum(np.sign(a), 0))


def _whole(ufunc: Any, domain: Domain, a: Any) -> Any:
    with domain.named(ufunc.__name__):
        result = _to_integer(ufunc, domain, a)
    domain.decided(domain.values(result._data))  # A jump is as good as a branch.
    return result


def _to_integer(ufunc: Any, domain: Domain, a: Any) -> Any:
    if domain.compiled:
        return wrap(domain, domain.enter(ufunc(a._data)))
    low, high = wrap(domain, domain.apply("floor", a._data)), -wrap(domain, domain.apply("floor", (-a)._data))
    if ufunc is np.rint:
        is_even = np.floor(low / 2) * 2 == low
        return np.where((a - low < high - a) | ((a - low == high - a) & is_even), low, high)
    return np.where(a < 0 if ufunc is np.trunc else ufunc is np.ceil, high, low)


HANDLERS.update({ufunc: partial(_whole, ufunc) for ufunc in (np.floor, np.ceil, np.trunc, np.rint)})


def _extreme(ufunc: Any, domain: Domain, a: Any, b: Any) -> Any:
    a, b = _limit(domain, a), _limit(domain, b)
    if domain.compiled:
        return wrap(domain, domain.enter(ufunc(a, b)))
    if ufunc in (np.maximum, np.minimum) and (result := domain.chosen(ufunc, a, b)) is not None:
        return wrap(domain, result)
    first_wins = compare(domain, np.greater_equal if ufunc in (np.maximum, np.fmax) else np.less_equal, a, b)
    return wrap(domain, np.where(first_wins | is_nan(domain, a if ufunc in (np.maximum, np.minimum) else b), a, b))


HANDLERS.update({ufunc: partial(_extreme, ufunc) for ufunc in (np.maximum, np.minimum, np.fmax, np.fmin)})


@handles(np.clip)
def _clip(domain: Domain, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a = wrap(domain, unwrap(domain, a).copy())
    for ufunc, limit in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        a = a if limit is None else ufunc(a, limit)
    return a


def _of_truth(function: Any, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    return function(a != 0, *args, **options)


HANDLERS.update(
    {f: partial(_of_truth, f) for f in (np.any, np.all, np.nonzero, np.flatnonzero, np.count_nonzero, np.argwhere)}
)


def _logical(ufunc: Any, domain: Domain, *operands: Any) -> Any:
    return ufunc(*(x != 0 if isinstance(x, Value) else x for x in operands))


HANDLERS.update({f: partial(_logical, f) for f in (np.logical_and, np.logical_or, np.logical_xor, np.logical_not)})


@handles(np.where)
def _where(domain: Domain, condition: Any, *choices: Any) -> Any:
    condition = condition != 0 if isinstance(condition, Value) else condition
    return wrap(domain, np.where(condition, *(unwrap(domain, x) for x in choices))) if choices else np.where(condition)


@handles(np.isclose)
def _isclose(domain: Domain, a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False) -> Any:
    """A test, and no part of a computation: it looks at the values, and does not round the other side."""

    def plain(x: Any) -> Any:
        x = domain.values(unwrap(domain, x)) if holds_values(x) else x
        return np.asarray(x, complex if domain.is_complex else float)

    return domain.decided(np.isclose(plain(a), plain(b), plain(rtol).real, plain(atol).real, equal_nan))


HANDLERS[np.allclose] = lambda domain, *args, **options: bool(np.all(_isclose(domain, *args, **options)))


@handles(np.array_equal)
def _array_equal(domain: Domain, a: Any, b: Any, equal_nan: bool = False) -> bool:
    a, b = (wrap(domain, unwrap(domain, x)) for x in (a, b))
    return a.shape == b.shape and bool(np.all((a == b) | (equal_nan & np.isnan(a) & np.isnan(b))))
