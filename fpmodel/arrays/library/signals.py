"""Convolution, linear filters and interpolation."""

from functools import partial
from typing import Any

import numpy as np

from ...support.errors import InputError
from ..array import Value, deliver, handles, wrap
from ..domain import Domain
from .dispatch import BY_NAME, Unfit, numbers_in


@handles(np.convolve)
def _convolve(domain: Domain, a: Any, v: Any, mode: Any = "full") -> Any:
    """Each entry adds its products by ascending index of the longer operand."""
    a, v = (np.atleast_1d(numbers_in(domain, x)) for x in (a, v))
    kept = len(np.convolve(np.zeros(a.shape, bool), np.zeros(v.shape, bool), mode))
    a, v = (v, a) if len(v) > len(a) else (a, v)
    m, n = len(v), len(a)
    first, step, parts = (n + m - 1 - kept) // 2, max(1, 2**20 // m), []
    with domain.named("convolve"):
        for start in range(first, first + kept, step):
            places = np.arange(start, min(start + step, first + kept)) - np.arange(m)[::-1, None]
            terms = np.multiply(a[places.clip(0, n - 1)], v[::-1, None], where=(places >= 0) & (places < n))
            parts.append(terms.sum(0))
    return np.concatenate(parts)


@handles(np.correlate)
def _correlate(domain: Domain, a: Any, v: Any, mode: Any = "valid") -> Any:
    a, v = numbers_in(domain, a), numbers_in(domain, v).conj()
    return _convolve(domain, a, v[::-1], mode) if len(a) >= len(v) else _convolve(domain, v, a[::-1], mode)[::-1]


@handles(np.interp)
def _interp(domain: Domain, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    """slope·(x − xⱼ) + fⱼ, as in NumPy."""
    x, xp, fp = numbers_in(domain.real, x), numbers_in(domain.real, xp), numbers_in(domain, fp)
    if xp.ndim != 1 or xp.shape != fp.shape or not len(xp):
        raise InputError(f"xp and fp must be vectors of one length, not of the shapes {xp.shape} and {fp.shape}.")
    if period is not None:
        x, xp, left, right = x % abs(period), xp % abs(period), None, None
        order = np.argsort(xp)
        xp = np.concatenate([xp[order[-1:]] - abs(period), xp[order], xp[order[:1]] + abs(period)])
        fp = fp[np.concatenate([order[-1:], order, order[:1]])]
    points = x.ravel()
    with domain.named("interp"):
        places = np.searchsorted(xp, points, "right") - 1
        y = fp[places.clip(0)]
        between = (places >= 0) & (places < len(xp) - 1) & (points != xp[places])
        j = places[between]
        y[between] = (fp[j + 1] - fp[j]) / (xp[j + 1] - xp[j]) * (points[between] - xp[j]) + fp[j]
        for value, where in ((left, points < xp[0]), (right, points > xp[-1]), (np.nan, np.isnan(points))):
            if value is not None and where.any():
                y[where] = value
    return wrap(domain, y._data.reshape(x.shape))


def _lfilter(domain: Domain, b: Any, a: Any, x: Any, axis: int = -1, zi: Any = None) -> Any:
    """The transposed direct form II, as SciPy documents it: y = z₀ + b₀x, then zₖ ← (zₖ₊₁ + bₖ₊₁x) − aₖ₊₁y."""
    b, a = (np.atleast_1d(numbers_in(domain, c)) for c in (b, a))
    if b.ndim != 1 or a.ndim != 1:
        raise Unfit("coefficients that are not vectors")
    x, n = np.moveaxis(numbers_in(domain, x), axis, 0), max(len(a), len(b))
    with domain.named("lfilter"):
        shape = (n,) + (1,) * (x.ndim - 1)
        b, a = (np.append(c / a[0], np.zeros(n - len(c))).reshape(shape) for c in (b, a))
        y, z = np.zeros_like(x), np.zeros_like(x, shape=(n, *x.shape[1:]))
        if zi is not None:
            z[:-1] = np.moveaxis(numbers_in(domain, zi), axis, 0)
        for k in range(len(x)):
            y[k] = z[0] + b[0] * x[k]
            z[:-1] = (z[1:] + b[1:] * x[k]) - a[1:] * y[k]
    return np.moveaxis(y, 0, axis) if zi is None else (np.moveaxis(y, 0, axis), np.moveaxis(z[:-1], 0, axis))


def _sosfilt(domain: Domain, sos: Any, x: Any, axis: int = -1, zi: Any = None) -> Any:
    """One section after another."""
    states = []
    for k, section in enumerate(np.atleast_2d(numbers_in(domain, sos))):
        x = _lfilter(domain, section[:3], section[3:], x, axis, None if zi is None else zi[k])
        if zi is not None:
            x, state = x
            states.append(state)
    return x if zi is None else (x, np.stack(states))


_PADDINGS = {"reflect": "symmetric", "grid-mirror": "symmetric", "mirror": "reflect", "nearest": "edge"}


def _correlate1d(
    domain: Domain,
    input: Any,
    weights: Any,
    axis: int = -1,
    output: Any = None,
    mode: str = "reflect",
    cval: Any = 0.0,
    origin: int = 0,
) -> Any:
    """The filter of `scipy.ndimage` along one axis, on which its Gaussian and other filters are built."""
    x, weights = np.moveaxis(numbers_in(domain, input), axis, -1), numbers_in(domain, weights).conj()
    y = (_windows(x, len(weights), mode, cval, origin) * weights).sum(-1)
    return _as_output(np.moveaxis(y, -1, axis), input, output)


def _filter(
    is_convolution: bool,
    domain: Domain,
    input: Any,
    weights: Any,
    output: Any = None,
    mode: str = "reflect",
    cval: Any = 0.0,
    origin: Any = 0,
    *,
    axes: None = None,
) -> Any:
    """The filter of `scipy.ndimage` along all axes. Like SciPy's, it passes over the weights that are zero."""
    x, weights = numbers_in(domain, input), numbers_in(domain, weights)
    if axes is not None or weights.ndim != x.ndim or not isinstance(mode, str):
        raise Unfit("axes")
    shape, origins = x.shape, np.broadcast_to(origin, x.ndim)
    if is_convolution:
        weights, origins = np.flip(weights), np.remainder(weights.shape, 2) - 1 - origins
    for axis, (m, shift) in enumerate(zip(weights.shape, origins, strict=True)):
        x = np.moveaxis(_windows(np.moveaxis(x, axis, -1), m, mode, cval, shift), -2, axis)
    weights = (weights if is_convolution else weights.conj()).ravel()
    used = weights != 0
    return _as_output((x.reshape(*shape, weights.size)[..., used] * weights[used]).sum(-1), input, output)


def _windows(x: Any, m: int, mode: str, cval: Any, origin: int) -> Any:
    """A new last axis has the m neighbours of each entry along the old one."""
    n, mode = x.shape[-1], _PADDINGS.get(mode, mode.removeprefix("grid-"))
    places = np.pad(np.arange(1, n + 1), (m // 2 + origin, (m - 1) // 2 - origin), mode)  # type: ignore[call-overload]
    x = np.concatenate([np.full_like(x[..., :1], cval), x], -1)
    return x[..., places[np.add.outer(np.arange(n), np.arange(m))]]


def _as_output(y: Any, input: Any, output: Any) -> Any:
    """By default a filter gives the dtype of its input, so that of an integer image is cut to integers."""
    if isinstance(output, Value | np.ndarray):
        return deliver(y, output)
    if output is None:
        output = (input if isinstance(input, Value) else np.asarray(input)).dtype
        output = np.result_type(output, np.complex64) if y.dtype.kind == "c" else output
    return (y.astype(int) if np.dtype(output).kind == "b" else y).astype(output, copy=False)


BY_NAME["scipy.signal"].update(lfilter=_lfilter, sosfilt=_sosfilt)
BY_NAME["scipy.ndimage"].update(
    correlate1d=_correlate1d, correlate=partial(_filter, False), convolve=partial(_filter, True)
)
