"""Sums and what is built on them. Terms are taken by ascending index, the last axis fastest, whatever the layout."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from ..array import HANDLERS, Value, handles, sums_of, unsupported, unwrap, wrap
from ..domain import Domain, Sums
from .ufuncs import ranks


def _table(data: NDArray[Any], axis: Any, keepdims: bool) -> tuple[NDArray[Any], tuple[int, ...]]:
    """A column for each result, with its terms in order, and the shape of the results."""
    axes = sorted(normalize_axis_tuple(range(data.ndim) if axis is None else axis, data.ndim))
    shape = tuple(1 if i in axes else size for i, size in enumerate(data.shape) if keepdims or i not in axes)
    terms = math.prod(data.shape[i] for i in axes)
    return np.moveaxis(data, axes, range(len(axes))).reshape(terms, math.prod(shape)), shape


def chosen_sums(domain: Domain, dtype: Any = None, summation: str | None = None, accumulator: Any = None) -> Sums:
    """NumPy's dtype names an accumulator. Python's float stands for the array's own arithmetic."""
    named = [x for x in (accumulator, None if dtype is float else dtype, domain.sums.accumulator) if x is not None]
    return sums_of(summation or domain.sums.summation, named[0] if named else None)


def moved(source: Domain, target: Domain, data: NDArray[Any]) -> NDArray[Any]:
    return data if target is source else target.enter(data)


def add_up(domain: Domain, table: NDArray[Any], summation: str) -> NDArray[Any]:
    """The sum of each column."""
    if len(table) == 0:
        return domain.enter(np.zeros(table.shape[1]))
    if summation == "recursive":
        return np.array(domain.scan("add", table)[-1])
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
    if unknown := how.keys() - {"summation", "accumulator"}:
        raise unsupported(f"A sum with {min(unknown)}=", domain)
    sums = chosen_sums(domain, dtype, **how)
    wide, (table, shape) = domain.widened(sums.accumulator), _table(unwrap(domain, a), axis, keepdims)
    total = add_up(wide, moved(domain, wide, table), sums.summation)
    if divisor is not None:
        total = wide.divide_by_count(total, max(len(table) - divisor, 0))
    return wrap(domain, moved(wide, domain, total).reshape(shape))


HANDLERS[np.sum] = HANDLERS[np.add, "reduce"] = partial(_sum, None)
HANDLERS[np.mean] = partial(_sum, 0)


@handles(np.var)
def _var(
    domain: Domain, a: Any, axis: Any = None, dtype: Any = None, *, ddof: float = 0, keepdims: bool = False, **how: Any
) -> Any:
    deviations = a - _sum(0, domain, a, axis, dtype, keepdims=True, **how)
    return _sum(ddof, domain, deviations * deviations, axis, dtype, keepdims=keepdims, **how)


HANDLERS[np.std] = lambda domain, *args, **options: np.sqrt(_var(domain, *args, **options))


@handles(np.prod, (np.multiply, "reduce"))
def _prod(domain: Domain, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    wide, (table, shape) = domain.widened(chosen_sums(domain, dtype).accumulator), _table(a._data, axis, keepdims)
    product = wide.scan("mul", moved(domain, wide, table))[-1] if len(table) else wide.enter(np.ones(shape))
    return wrap(domain, moved(wide, domain, np.array(product)).reshape(shape))


def _running(operation: str, domain: Domain, a: Any, axis: int | None = None, dtype: Any = None) -> Any:
    data = np.moveaxis(a._data.ravel() if axis is None else a._data, axis or 0, 0)
    wide, table = domain.widened(chosen_sums(domain, dtype).accumulator), _table(data, 0, False)[0]
    result = moved(wide, domain, wide.scan(operation, moved(domain, wide, table)))
    return wrap(domain, np.moveaxis(result.reshape(data.shape), 0, axis or 0))


HANDLERS[np.cumsum] = HANDLERS[np.add, "accumulate"] = partial(_running, "add")
HANDLERS[np.cumprod] = HANDLERS[np.multiply, "accumulate"] = partial(_running, "mul")


def _extreme(search: Any, domain: Domain, a: Value, axis: Any = None, *, keepdims: bool = False) -> Any:
    table, shape = _table(a._data, axis, keepdims)
    return wrap(domain, table[search(ranks(domain, table), axis=0), np.arange(table.shape[1])].reshape(shape))


HANDLERS[np.max] = HANDLERS[np.amax] = HANDLERS[np.maximum, "reduce"] = partial(_extreme, np.argmax)
HANDLERS[np.min] = HANDLERS[np.amin] = HANDLERS[np.minimum, "reduce"] = partial(_extreme, np.argmin)


@handles(np.trace)
def _trace(domain: Domain, a: Any, offset: int = 0) -> Any:
    return a.diagonal(offset).sum(-1)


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
def _norm(domain: Domain, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """By the definition, with no scaling against overflow, as in NumPy."""
    axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
    if ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2)):
        return np.sqrt((x * x).sum(axes, keepdims=keepdims))
    if len(axes) == 2 and ord in (1, np.inf):
        return abs(x).sum(axes[ord != 1], keepdims=True).max(axes, keepdims=keepdims)
    if len(axes) != 1 or isinstance(ord, str) or ord == 0:
        raise unsupported(f"numpy.linalg.norm with ord={ord!r} over {len(axes)} axes", domain)
    if ord in (1, np.inf, -np.inf):
        return getattr(abs(x), "sum" if ord == 1 else "max" if ord > 0 else "min")(axes, keepdims=keepdims)
    return (abs(x) ** ord).sum(axes, keepdims=keepdims) ** (1 / ord)
