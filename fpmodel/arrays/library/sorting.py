"""Sorting and searching. Equal numbers keep their order, which in NumPy may depend on the processor."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from ..array import HANDLERS, Value, handles, unwrap, wrap
from ..domain import Domain
from .dispatch import Unfit, numbers_in


def _search(function: Any, domain: Domain, a: Value, *args: Any, **options: Any) -> Any:
    return domain.decided(function(domain.ranks(a._data), *args, **options))


HANDLERS.update({function: partial(_search, function) for function in (np.argmax, np.argmin)})


@handles(np.sort)
def _sort(
    domain: Domain, a: Value, axis: int | None = -1, kind: Any = None, order: None = None, *, stable: Any = None
) -> Any:
    data = a._data.ravel() if axis is None else a._data
    return wrap(domain, np.take_along_axis(data, np.argsort(domain.ranks(data), axis, "stable"), axis))


@handles(np.argsort)
def _argsort(
    domain: Domain, a: Value, axis: int | None = -1, kind: Any = None, order: None = None, *, stable: Any = None
) -> Any:
    return domain.decided(np.argsort(domain.ranks(a._data), axis, "stable"))


def _partition(
    handler: Any, domain: Domain, a: Value, kth: Any, axis: Any = -1, kind: Any = None, order: None = None
) -> Any:
    """A sorted array is partitioned at every place."""
    return handler(domain, a, axis)


HANDLERS.update({np.partition: partial(_partition, _sort), np.argpartition: partial(_partition, _argsort)})


def _common_ranks(domain: Domain, a: Any, b: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    a, b = unwrap(domain, a), unwrap(domain, b)
    both = domain.ranks(np.append(a, b))
    return both[: a.size].reshape(a.shape), both[a.size :].reshape(b.shape)


def _by_ranks(function: Any, domain: Domain, a: Any, b: Any, *args: Any, **options: Any) -> Any:
    return domain.decided(function(*_common_ranks(domain, a, b), *args, **options))


HANDLERS.update({function: partial(_by_ranks, function) for function in (np.searchsorted, np.digitize, np.isin)})


@handles(np.lexsort)
def _lexsort(domain: Domain, keys: Any, axis: int = -1) -> Any:
    return domain.decided(np.lexsort([domain.ranks(k._data) if isinstance(k, Value) else k for k in keys], axis))


@handles(np.unique)
def _unique(domain: Domain, ar: Value, return_index: bool = False, *args: Any, **options: Any) -> Any:
    _, first, *more = np.unique(domain.ranks(ar._data), True, *args, **options)
    found = wrap(domain, np.take(ar._data, domain.decided(first), options.get("axis")))
    return (found, *[first] * bool(return_index), *more) if more or return_index else found


@handles(np.nanmedian)
def _nanmedian(domain: Domain, a: Any, axis: Any = None, overwrite_input: bool = False, keepdims: bool = False) -> Any:
    """Along an axis, NumPy's own source would use masked arrays."""
    a = numbers_in(domain, a)
    if axis is None or not a.size:
        raise Unfit("no axis")
    axes = normalize_axis_tuple(axis, a.ndim)
    rows = np.moveaxis(a, axes, range(-len(axes), 0))
    shape = rows.shape[: a.ndim - len(axes)]
    rows = rows.reshape(math.prod(shape), -1)
    medians = np.stack([row[0] if (nan := np.isnan(row)).all() else np.median(row[~nan]) for row in rows])
    return wrap(domain, np.expand_dims(unwrap(domain, medians).reshape(shape), axes if keepdims else ()))
