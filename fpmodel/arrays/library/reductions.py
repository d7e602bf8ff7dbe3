"""Sums and what is built on them. Terms are taken by ascending index, the last axis fastest, whatever the layout."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from ..array import HANDLERS, checked, handles, unwrap, wrap
from ..domain import Domain, Sums, sums_of, unsupported
from ..dtypes import is_inexact, typed
from .dispatch import Unfit, numbers_in
from .numpy_sums import sum_as_numpy


def _table(data: NDArray[Any], axis: Any, keepdims: bool) -> tuple[NDArray[Any], tuple[int, ...]]:
    """A column for each result, with its terms in order, and the shape of the results."""
    axes = sorted(normalize_axis_tuple(range(data.ndim) if axis is None else axis, data.ndim))
    shape = tuple(1 if i in axes else size for i, size in enumerate(data.shape) if keepdims or i not in axes)
    terms = math.prod(data.shape[i] for i in axes)
    return np.moveaxis(data, axes, range(len(axes))).reshape(terms, math.prod(shape)), shape


def _chosen(domain: Domain, dtype: Any, summation: str | None = None, accumulator: Any = None) -> tuple[Domain, Sums]:
    """The domain of a sum, and how it is formed. Python's float stands for the array's own arithmetic.

    So, in a run, does `a.dtype`. Any other dtype either converts, or names an accumulator.
    """
    if dtype is not None and (
        domain.sums.dtype_converts or domain.is_complex or (domain.sealed and dtype is domain.dtype)
    ):
        if not is_inexact(np.dtype(dtype)):
            raise unsupported(f"A sum in {np.dtype(dtype)}", domain)
        domain, dtype = typed(domain, dtype), None
    named = [x for x in (accumulator, None if dtype is float else dtype, domain.sums.accumulator) if x is not None]
    return domain, sums_of(summation or domain.sums.summation, named[0] if named else None)


def moved(source: Domain, target: Domain, data: NDArray[Any]) -> NDArray[Any]:
    return data if target is source else target.cast(data, source)


def _sums(domain: Domain, data: NDArray[Any], axis: Any, keepdims: bool, summation: str) -> Any:
    """The sums, in the shape of the result."""
    table, shape = _table(data, axis, keepdims)
    if summation != "numpy":
        return add_up(domain, table, summation).reshape(shape)
    axes = sorted(normalize_axis_tuple(range(data.ndim) if axis is None else axis, data.ndim))
    return sum_as_numpy(domain, data, tuple(axes), tuple(s // data.itemsize for s in data.strides)).reshape(shape)


def add_up(domain: Domain, table: NDArray[Any], summation: str) -> NDArray[Any]:
    """The sum of each column."""
    if len(table) == 0:
        return domain.enter(np.zeros(table.shape[1]))
    if summation == "recursive":
        return np.array(domain.scan("add", table)[-1])
    if summation == "numpy":
        return sum_as_numpy(domain, table, (0,), (1, len(table)))
    if summation == "pairwise":
        while len(table) > 1:
            even = len(table) // 2 * 2
            table = np.concatenate([domain.apply("add", table[:even:2], table[1:even:2]), table[even:]])
        return np.array(table[0])
    terms = iter(wrap(domain, table[:, 0] if table.shape[1] == 1 else table))
    total, lost = next(terms), 0
    for term in terms:  # Kahan's summation
        corrected = term - lost
        before, total = total, total + corrected
        lost = (total - before) - corrected
    return np.array(total._data).reshape(-1)


def _sum(
    divisor: Any, domain: Domain, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, **how: Any
) -> Any:
    where, initial = how.pop("where", None), how.pop("initial", None)
    if unknown := how.keys() - {"summation", "accumulator"}:
        raise Unfit(f"with {min(unknown)}=")
    domain, sums = _chosen(domain, dtype, **how)
    wide, data = domain.widened(sums.accumulator), unwrap(domain, a if where is None else np.where(where, a, 0))
    total = _sums(wide, moved(domain, wide, data), axis, keepdims, sums.summation)
    if initial is not None:
        total = wide.apply("add", moved(domain, wide, unwrap(domain, initial)), total)
    if divisor is not None:
        count = data.size // max(total.size, 1)
        count = count if where is None else np.broadcast_to(where, data.shape).sum(axis, keepdims=keepdims)
        total = wide.with_unrounded("div", total, np.maximum(count - divisor, 0))
    return wrap(domain, moved(wide, domain, total))


HANDLERS[np.sum] = HANDLERS[np.add, "reduce"] = partial(_sum, None)
HANDLERS[np.mean] = partial(_sum, 0)


def squared(a: Any) -> Any:
    """|a|²."""
    return a.real * a.real + a.imag * a.imag if a._domain.is_complex else a * a


@handles(np.var)
def _var(
    domain: Domain, a: Any, axis: Any = None, dtype: Any = None, *, ddof: float = 0, keepdims: bool = False, **how: Any
) -> Any:
    ddof, mean = how.pop("correction", ddof), how.pop("mean", None)
    squares = squared(a - (_sum(0, domain, a, axis, dtype, keepdims=True, **how) if mean is None else mean))
    return _sum(ddof, squares._domain, squares, axis, dtype, keepdims=keepdims, **how)


HANDLERS[np.std] = lambda domain, *args, **options: np.sqrt(_var(domain, *args, **options))


@handles(np.prod, (np.multiply, "reduce"))
def _prod(
    domain: Domain, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = None
) -> Any:
    domain, sums = _chosen(domain, dtype)
    table, shape = _table(unwrap(domain, a if where is None else np.where(where, a, 1)), axis, keepdims)
    wide = domain.widened(sums.accumulator)
    product = wide.scan("mul", moved(domain, wide, table))[-1] if len(table) else wide.enter(np.ones(shape))
    return wrap(domain, moved(wide, domain, np.array(product)).reshape(shape))


def _running(operation: str, domain: Domain, a: Any, axis: int | None = None, dtype: Any = None) -> Any:
    domain, sums = _chosen(domain, dtype)
    data = unwrap(domain, a)
    data = np.moveaxis(data.ravel() if axis is None else data, axis or 0, 0)
    wide, table = domain.widened(sums.accumulator), _table(data, 0, False)[0]
    result = moved(wide, domain, wide.scan(operation, moved(domain, wide, table)))
    return wrap(domain, np.moveaxis(result.reshape(data.shape), 0, axis or 0))


HANDLERS[np.cumsum] = HANDLERS[np.add, "accumulate"] = partial(_running, "add")
HANDLERS[np.cumprod] = HANDLERS[np.multiply, "accumulate"] = partial(_running, "mul")


def _extreme(
    search: Any,
    domain: Domain,
    a: Any,
    axis: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = None,
) -> Any:
    table, shape = _table(unwrap(domain, a if where is None else np.where(where, a, initial)), axis, keepdims)
    if initial is not None:
        limit = initial._data if hasattr(initial, "_domain") else domain.enter_limit(initial)
        table = np.concatenate([table, np.broadcast_to(limit, (1, table.shape[1]))])
    return wrap(domain, table[search(domain.ranks(table), axis=0), np.arange(table.shape[1])].reshape(shape))


HANDLERS[np.max] = HANDLERS[np.amax] = HANDLERS[np.maximum, "reduce"] = partial(_extreme, np.argmax)
HANDLERS[np.min] = HANDLERS[np.amin] = HANDLERS[np.minimum, "reduce"] = partial(_extreme, np.argmin)


@handles("accumulate")
def _accumulate(domain: Domain, ufunc: Any, a: Any, axis: int) -> Any:
    """Of any other ufunc."""
    result = numbers_in(domain, a).copy()
    rows = np.moveaxis(result, axis, 0)
    for k in range(1, len(rows)):
        rows[k] = ufunc(rows[k - 1], rows[k])
    return result


@handles("reduce")
def _reduce(domain: Domain, ufunc: Any, a: Any, axis: Any, keepdims: bool = False) -> Any:
    table, shape = _table(unwrap(domain, a), axis, keepdims)
    if ufunc in (np.logical_and, np.logical_or):
        return ufunc.reduce(wrap(domain, table) != 0).reshape(shape)[()]
    return wrap(domain, _accumulate(domain, ufunc, wrap(domain, table), 0)[-1]._data.reshape(shape))


@handles("at")
def _at(domain: Domain, ufunc: Any, a: Any, index: Any, b: Any) -> None:
    places = np.arange(a.size).reshape(a.shape)[checked(index)]
    for place, x in zip(places.flat, np.broadcast_to(numbers_in(domain, b), places.shape).flat, strict=True):
        a.flat[place] = ufunc(a.flat[place], x)


@handles(np.bincount)
def _bincount(domain: Domain, x: Any, weights: Any = None, minlength: int = 0) -> Any:
    totals = wrap(domain, domain.enter(np.zeros(len(np.bincount(checked(x), minlength=minlength)))))
    _at(domain, np.add, totals, x, weights)
    return totals


@handles(np.trace)
def _trace(domain: Domain, a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1, dtype: Any = None) -> Any:
    return a.diagonal(offset, axis1, axis2).sum(-1, dtype)


@handles(np.diff)
def _diff(domain: Domain, a: Any, n: int = 1, axis: int = -1) -> Any:
    a = np.moveaxis(a, axis, 0)
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


@handles(np.polyval)
def _polyval(domain: Domain, p: Any, x: Any) -> Any:
    """Horner's rule."""
    p, x = (wrap(domain, unwrap(domain, given)) for given in (p, x))
    y = np.full_like(x, p[0] if len(p) else 0)
    for coefficient in p[1:]:
        y = y * x + coefficient
    return y


@handles(np.linalg.norm)
def norm(domain: Domain, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """By the definition, with no scaling against overflow, as in NumPy."""
    axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
    if ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2)):
        return np.sqrt(squared(x).sum(axes, keepdims=keepdims))
    if len(axes) == 2 and ord in (1, np.inf):
        return abs(x).sum(axes[ord != 1], keepdims=True).max(axes, keepdims=keepdims)
    if len(axes) == 1 and ord == 0:
        return wrap(domain.real, domain.real.enter((x != 0).sum(axes, keepdims=keepdims)))
    if len(axes) != 1 or isinstance(ord, str):
        raise unsupported(f"numpy.linalg.norm with ord={ord!r} over {len(axes)} axes", domain)
    if ord in (1, np.inf, -np.inf):
        return getattr(abs(x), "sum" if ord == 1 else "max" if ord > 0 else "min")(axes, keepdims=keepdims)
    return (abs(x) ** ord).sum(axes, keepdims=keepdims) ** (1 / ord)
