"""Functions that move the entries of arrays about, or describe them, and compute nothing."""

from functools import partial
from typing import Any

import numpy as np

from ...support.conversion import each
from ..array import ATTRIBUTES, HANDLERS, PROTOCOLS, Array, Value, checked, handles, like, unwrap, wrap, writable
from ..domain import Domain, unsupported
from .dispatch import numbers_in

_MOVES = """
    copy reshape ravel transpose swapaxes moveaxis squeeze expand_dims flip fliplr flipud roll rot90 tile repeat take
    take_along_axis diagonal broadcast_to delete split array_split hsplit vsplit dsplit resize rollaxis
"""
_FILLS = "tril triu diag diagflat"
_JOINS = "concatenate stack hstack vstack dstack column_stack"


def _wrapped(domain: Domain, result: Any) -> Any:
    if isinstance(result, list | tuple):
        return type(result)(wrap(domain, part) for part in result)
    return wrap(domain, result)


def _move(function: Any, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    orders = {x for x in (*args, *options.values()) if isinstance(x, str)}
    if function in (np.ravel, np.reshape) and {"K", "A"} & orders and not domain.sealed:
        raise unsupported("An order that depends on the memory layout", domain)
    result = function(unwrap(domain, a), *checked(args), **options)
    return like(a, result) if isinstance(a, Value) and isinstance(result, np.ndarray) else _wrapped(domain, result)


def _fill(function: Any, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    result = function(unwrap(domain, a), *checked(args), **options)
    if result.dtype.hasobject and (function is not np.diag or result.ndim == 2):
        zero = domain.real.enter_scalar(0)
        for part in (result["re"], result["im"]) if domain.is_complex else (result,):
            part[...] = each(lambda x: zero if type(x) is int else x, part)
    return wrap(domain, result)


def _join(function: Any, domain: Domain, parts: Any, axis: Any = ..., *, dtype: Any = None, casting: str = "") -> Any:
    joined = wrap(domain, function([unwrap(domain, part) for part in parts], **({} if axis is ... else {"axis": axis})))
    return joined if dtype is None else joined.astype(dtype, copy=False)


def _each(function: Any, domain: Domain, *arrays: Any, **options: Any) -> Any:
    """Each array keeps its own type, so that counts and masks stay plain."""
    if not domain.sealed:
        return _wrapped(domain, function(*(unwrap(domain, a) for a in arrays), **options))
    arrays = tuple(HANDLERS[np.asarray](domain, a) for a in arrays)
    found = function(*(a._data if isinstance(a, Value) else a for a in arrays), **options)
    pairs = zip(arrays, found if isinstance(found, list | tuple) else [found], strict=True)
    results = [like(a, part) if isinstance(a, Value) else part for a, part in pairs]
    return type(found)(results) if isinstance(found, list | tuple) else results[0]


def _describe(function: Any, domain: Domain, a: Any, *args: Any, **options: Any) -> Any:
    return function(unwrap(domain, a), *args, **options)


def _of_types(function: Any, domain: Domain, *args: Any, **options: Any) -> Any:
    return function(*(np.zeros((), x.dtype) if isinstance(x, Value) else x for x in args), **options)


def _of_memory(function: Any, domain: Domain, *args: Any) -> Any:
    return function(*(x._data if isinstance(x, Value) else x for x in args))


_FAMILIES: dict[Any, str] = {
    _move: _MOVES,
    _fill: _FILLS,
    _join: _JOINS,
    _each: "atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid",
    _describe: "shape ndim size",
    _of_types: "result_type can_cast common_type iscomplexobj isrealobj",
    _of_memory: "shares_memory may_share_memory",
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
    if (val := numbers_in(domain, val)).shape not in ((), places[0].shape):
        val = np.resize(val, places[0].shape)
    a[places] = val


@handles(np.copyto)
def _copyto(domain: Domain, dst: Any, src: Any, casting: str = "", where: Any = True) -> None:
    if not isinstance(dst, Array):
        raise unsupported("numpy.copyto into a plain array", domain)
    dst[...] = src if where is True else np.where(where, numbers_in(domain, src), dst)


def _store(function: Any, domain: Domain, a: Any, places: Any, values: Any, *args: Any, **options: Any) -> None:
    if not isinstance(a, Array):
        raise unsupported(f"numpy.{function.__name__} into a plain array", domain)
    function(writable(a), checked(places), unwrap(a._domain, values), *args, **options)


HANDLERS.update({f: partial(_store, f) for f in (np.put, np.putmask, np.place, np.put_along_axis)})


@handles(np.insert)
def _insert(domain: Domain, arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    return wrap(domain, np.insert(unwrap(domain, arr), checked(obj), unwrap(domain, values), axis))


@handles(np.compress)
def _compress(domain: Domain, condition: Any, a: Any, axis: int | None = None) -> Any:
    return np.take(a, np.flatnonzero(condition), axis)


@handles(np.lib.stride_tricks.sliding_window_view)
def _windows(domain: Domain, x: Any, *args: Any, **options: Any) -> Any:
    return wrap(domain, np.lib.stride_tricks.sliding_window_view(x._data, *args, **options))


@handles(np.lib.stride_tricks.as_strided)
def _as_strided(domain: Domain, x: Any, shape: Any = None, strides: Any = None, **options: Any) -> Any:
    own = strides and [stride // x.itemsize * x._data.itemsize for stride in strides]
    return like(x, np.lib.stride_tricks.as_strided(x._data, checked(shape), own, **options))


def _of_floats(name: str, a: Any) -> Any:
    """A method of Python's float that would take the number out of a run."""
    if not a._domain.sealed:
        raise AttributeError(f"{type(a).__name__!r} object has no attribute {name!r}")
    return lambda: a._domain.release(f"float.{name}", "Write it with supported functions.")


class Flat:
    """`a.flat`."""

    def __init__(self, a: Any) -> None:
        self._a, self._entries = a, (x for x in a.ravel())

    def __len__(self) -> int:
        return int(self._a.size)

    def __iter__(self) -> "Flat":
        return self

    def __next__(self) -> Any:
        return next(self._entries)

    def __getitem__(self, index: Any) -> Any:
        return wrap(self._a._domain, self._a._data.flat[checked(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        data = unwrap(self._a._domain, value.copy() if isinstance(value, Flat) else value)
        writable(self._a).flat[checked(index)] = data if data.ndim else data.item()

    def copy(self) -> Any:
        return self._a.flatten()


def _view(a: Any, *kinds: Any, **named: Any) -> Any:
    if any(kind is not np.ndarray and np.dtype(kind) != a.dtype for kind in (*kinds, *named.values())):
        raise unsupported("ndarray.view, as another dtype or as a subclass,", a._domain, "")
    return like(a, a._data.view())


def _method(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    return PROTOCOLS["method"](function, (a, *args), options)


ATTRIBUTES.update(
    flat=Flat,
    mT=lambda a: a.swapaxes(-1, -2),
    base=lambda a: None if a._data.base is None else like(a, a._data.base),
    device=lambda a: "cpu",
    itemsize=lambda a: a.dtype.itemsize,
    nbytes=lambda a: a.dtype.itemsize * a.size,
    strides=lambda a: tuple(stride // a._data.itemsize * a.itemsize for stride in a._data.strides),
    is_integer=lambda a: lambda: bool(np.isfinite(a) and np.floor(a) == a),
    flags=lambda a: a._data.flags,
    setflags=lambda a: a._data.setflags,
    view=lambda a: partial(_view, a),
    compress=lambda a: lambda condition, axis=None: _compress(a._domain, condition, a, axis),
    partition=lambda a: lambda kth, axis=-1, **options: a.sort(axis),
)
ATTRIBUTES.update({name: partial(_of_floats, name) for name in ("as_integer_ratio", "hex")})
for _name in ("conjugate", "round", "put", "searchsorted", "argpartition"):
    ATTRIBUTES[_name] = partial(partial, _method, getattr(np, _name))
