"""Functions that make arrays, or convert them to another dtype."""

from collections.abc import Sequence
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from ..array import HANDLERS, Array, Value, checked, domain_of, handles, holds_values, like, unwrap, wrap
from ..domain import Domain
from ..dtypes import complex_of, is_inexact, typed
from ..refusals import ACTIVE
from .shapes import Flat


def _made(domain: Domain, data: Any) -> Any:
    return Array(domain, data) if domain.sealed else wrap(domain, data)


@handles("astype", *[np.astype] * hasattr(np, "astype"))
def _astype(domain: Domain, a: Any, dtype: Any, *, copy: bool = True, device: Any = None) -> Any:
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return a != 0
    if dtype.kind in "iu":
        return domain.decided(domain.values(np.trunc(a)._data).astype(dtype))
    target = domain if dtype.kind == "O" and domain.sealed else typed(domain, dtype)
    if target is domain:
        return a.copy("K") if copy else a
    data = unwrap(target, a if target.is_complex else a.real)
    return like(a, data.copy("K") if np.may_share_memory(data, a._data) else data, target)


def listed(x: Any) -> Any:
    """Whatever NumPy would read entry by entry or by `__array__`, in a form in which our numbers can be seen."""
    if isinstance(x, Value | np.generic | float | int | str | bytes | range):
        return x
    if isinstance(x, np.ndarray):
        return x.tolist() if x.dtype == object and holds_values(x.tolist()) else x
    if isinstance(x, Flat):
        return x.copy()
    return [listed(item) for item in x] if isinstance(x, Sequence) else x


@handles(np.array)
def _array(
    domain: Domain,
    object: Any,
    dtype: Any = None,
    copy: bool | None = True,
    order: Any = "K",
    subok: bool = False,
    ndmin: int = 0,
    device: Any = None,
) -> Any:
    x, copy = listed(object), (False, True, None)[copy.value] if isinstance(copy, Enum) else copy
    if holds_values(x):
        domain = domain_of((x,))
    elif domain.sealed:  # Counts, masks and strings stay plain.
        plain = np.array(x, copy=copy, ndmin=ndmin)
        if not is_inexact(plain.dtype if dtype is None else np.dtype(dtype)):
            return np.array(x, dtype, copy=copy, order=order, ndmin=ndmin)
        domain = complex_of(domain.root) if plain.dtype.kind == "c" else domain.root
    if dtype is not None and is_inexact(np.dtype(dtype)) and not (isinstance(x, Value) or domain.is_complex):
        domain = typed(domain, dtype)  # Plain numbers are rounded once.
    data = unwrap(domain, x)
    if (copy and isinstance(x, Value)) or (order in ("C", "F") and not data.flags[order]):
        data = data.copy(order or "K")
    if data.ndim < ndmin:
        data = data.reshape((1,) * (ndmin - data.ndim) + data.shape)
    a = x if type(x) is Array and data is x._data else _made(domain, data)
    return a if dtype is None else _astype(domain, a, dtype, copy=False)


@handles(np.asarray, np.asanyarray)
def _asarray(
    domain: Domain, a: Any, dtype: Any = None, order: Any = None, *, copy: Any = None, device: Any = None
) -> Any:
    return _array(domain, a, dtype, copy, order)


def _contiguous(order: str, domain: Domain, a: Any, dtype: Any = None) -> Any:
    return _array(domain, a, dtype, None, order, ndmin=1)


HANDLERS.update({np.ascontiguousarray: partial(_contiguous, "C"), np.asfortranarray: partial(_contiguous, "F")})


@handles(np.fromiter)
def _fromiter(domain: Domain, iter: Any, dtype: Any, count: int = -1) -> Any:
    return _array(domain, list(iter)[: count if count >= 0 else None], dtype)


@handles(np.full)
def _full(domain: Domain, shape: Any, fill_value: Any, dtype: Any = None, order: Any = "C", device: Any = None) -> Any:
    value = _array(domain, fill_value, dtype)
    if not isinstance(value, Value):
        return np.full(shape, value, dtype, "F" if order == "F" else "C")
    data = np.broadcast_to(value._data, checked(shape))
    return _made(value._domain, data.copy("F" if order == "F" else "C"))


@handles(np.full_like)
def _full_like(
    domain: Domain,
    a: Any,
    fill_value: Any,
    dtype: Any = None,
    order: Any = "K",
    subok: bool = True,
    shape: Any = None,
    device: Any = None,
) -> Any:
    a = _asarray(domain, a)
    dtype = a.dtype if dtype is None else dtype
    if order == "K" and shape is None and a.ndim > 1:  # It lies in memory as a does, which matters to NumPy's sums.
        axes = np.argsort([-abs(stride) for stride in a.strides], kind="stable")
        value = np.broadcast_to(_array(domain, fill_value, dtype), a.shape).transpose(axes.tolist())
        return value.copy().transpose(np.argsort(axes).tolist())
    return _full(domain, a.shape if shape is None else shape, fill_value, dtype, order)


def _filled(value: int, domain: Domain, shape: Any, dtype: Any = None, order: Any = "C", device: Any = None) -> Any:
    return _full(domain, shape, value, domain.dtype if dtype is None else dtype, order)


def _filled_like(value: int, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    return _full_like(domain, a, value, *args, **options)


for _name, _value in {"zeros": 0, "empty": 0, "ones": 1}.items():
    HANDLERS[getattr(np, _name)] = partial(_filled, _value)
    HANDLERS[getattr(np, f"{_name}_like")] = partial(_filled_like, _value)


def _plainly(function: Any, domain: Domain, *args: Any, **options: Any) -> Any:
    return _array(domain, function(*checked(args), **options), options.get("dtype"))


HANDLERS.update({function: partial(_plainly, function) for function in (np.eye, np.identity)})


@handles(np.arange)
def _arange(domain: Domain, *limits: Any, **options: Any) -> Any:
    if not holds_values(limits):
        return _plainly(np.arange, domain, *limits, **options)
    if domain.sealed and ACTIVE.run and ACTIVE.run.integers:
        checked(limits)
    start, stop, step = (0, *limits, 1) if len(limits) == 1 else (*limits, options.get("step", 1))[:3]
    count = max(int(np.ceil((stop - start) / step)), 0)
    return _array(domain, start + _array(domain, np.arange(count), float) * step, options.get("dtype"))
