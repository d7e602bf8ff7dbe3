"""Functions that make arrays or move their entries about, and compute nothing."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...support.conversion import each
from ..array import HANDLERS, Array, Value, handles, unsupported, unwrap, wrap
from ..domain import Domain

_MOVES = """
    copy reshape ravel transpose swapaxes moveaxis squeeze expand_dims flip fliplr flipud roll rot90 tile repeat take
    take_along_axis diagonal broadcast_to delete split array_split hsplit vsplit
"""
_FILLS = "tril triu diag diagflat"
_JOINS = "concatenate stack hstack vstack dstack column_stack"


def _wrapped(domain: Domain, result: Any) -> Any:
    if isinstance(result, list | tuple):
        return type(result)(wrap(domain, part) for part in result)
    return wrap(domain, result)


def _move(function: Any, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    if function in (np.ravel, np.reshape) and {"K", "A"} & {
        x for x in (*args, *options.values()) if isinstance(x, str)
    }:
        raise unsupported("An order that depends on the memory layout", domain)
    return _wrapped(domain, function(unwrap(domain, a), *args, **options))


def _fill(function: Any, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    result = function(unwrap(domain, a), *args, **options)
    if result.dtype == object and (function is not np.diag or result.ndim == 2):
        zero = domain.enter_scalar(0)
        result = each(lambda x: zero if type(x) is int else x, result)
    return wrap(domain, result)


def _join(function: Any, domain: Domain, parts: Any, axis: Any = ...) -> Any:
    return wrap(domain, function([unwrap(domain, part) for part in parts], **({} if axis is ... else {"axis": axis})))


def _each(function: Any, domain: Domain, *arrays: Any, **options: Any) -> Any:
    return _wrapped(domain, function(*(unwrap(domain, a) for a in arrays), **options))


def _describe(function: Any, domain: Domain, a: Value, *args: Any, **options: Any) -> Any:
    return function(a._data, *args, **options)


_FAMILIES: dict[Any, str] = {
    _move: _MOVES,
    _fill: _FILLS,
    _join: _JOINS,
    _each: "atleast_1d atleast_2d broadcast_arrays meshgrid",
    _describe: "shape ndim size",
}
for _handler, _names in _FAMILIES.items():
    HANDLERS.update({getattr(np, name): partial(_handler, getattr(np, name)) for name in _names.split()})


@handles(np.append)
def _append(domain: Domain, arr: Any, values: Any, axis: int | None = None) -> Any:
    return wrap(domain, np.append(unwrap(domain, arr), unwrap(domain, values), axis))


@handles(np.block)
def _block(domain: Domain, arrays: Any) -> Any:
    def inside(x: Any) -> Any:
        return [inside(item) for item in x] if isinstance(x, list) else unwrap(domain, x)

    return wrap(domain, np.block(inside(arrays)))


@handles(np.fill_diagonal)
def _fill_diagonal(domain: Domain, a: Any, val: Any) -> None:
    places = (np.arange(min(a.shape)),) * a.ndim
    a[places] = val


@handles(np.copyto)
def _copyto(domain: Domain, dst: Any, src: Any) -> None:
    if not isinstance(dst, Array):
        raise unsupported("numpy.copyto into a plain array", domain)
    dst[...] = src


def _typed(domain: Domain, data: NDArray[Any], dtype: Any) -> Any:
    return wrap(domain, data) if dtype is None else wrap(domain, data).astype(dtype, copy=False)


@handles(np.full)
def _full(domain: Domain, shape: Any, fill_value: Any, dtype: Any = None, order: Any = "C", device: Any = None) -> Any:
    return _typed(domain, np.broadcast_to(unwrap(domain, fill_value), shape).copy(), dtype)


@handles(np.full_like)
def _full_like(domain: Domain, a: Any, fill_value: Any, dtype: Any = None, order: Any = "C", shape: Any = None) -> Any:
    return _full(domain, np.shape(a) if shape is None else shape, fill_value, dtype)


def _constant(handler: Any, value: int, domain: Domain, first: Any, dtype: Any = None, **options: Any) -> Any:
    return handler(domain, first, value, dtype, **options)


for _name, _value in {"zeros": 0, "empty": 0, "ones": 1}.items():
    HANDLERS[getattr(np, _name)] = partial(_constant, _full, _value)
    HANDLERS[getattr(np, f"{_name}_like")] = partial(_constant, _full_like, _value)


@handles(np.array)
def _array(domain: Domain, x: Any, dtype: Any = None, copy: bool | None = True) -> Any:
    return _typed(domain, unwrap(domain, x).copy() if copy else unwrap(domain, x), dtype)


HANDLERS[np.asarray] = HANDLERS[np.asanyarray] = partial(_array, copy=None)


def _made(function: Any, domain: Domain, *args: Any, **options: Any) -> Any:
    made = function(*args, **options)
    return _typed(domain, domain.enter(made), options.get("dtype"))


HANDLERS.update({function: partial(_made, function) for function in (np.eye, np.identity, np.arange)})
