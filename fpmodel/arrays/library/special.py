"""The functions of `scipy.special`, and the distances of `scipy.spatial`."""

from functools import partial
from typing import Any

import numpy as np

from ...exact.distributions import DISTRIBUTIONS
from ...exact.elementary import SPECIAL
from ..array import HANDLERS
from ..domain import Domain
from .dispatch import BY_NAME, Unfit, numbers_in
from .ufuncs import rounded


def _times(logarithm: Any, domain: Domain, x: Any, y: Any) -> Any:
    """x·log y, which is 0 where x is."""
    x, y = numbers_in(domain, x), numbers_in(domain, y)
    return x * logarithm(np.where((x == 0) & ~np.isnan(y), 1, y))


def _entr(domain: Domain, x: Any) -> Any:
    return np.where(x < 0, -np.inf, -_times(np.log, domain, x, x))


def _rel_entr(domain: Domain, x: Any, y: Any) -> Any:
    x, y = numbers_in(domain, x), numbers_in(domain, y)
    inside = _times(np.log, domain, x, np.divide(x, abs(y), where=x != 0))
    return np.where((x < 0) | (y < 0), np.inf, inside)


def _log_expit(domain: Domain, x: Any) -> Any:
    return -np.logaddexp(0, -x)


def _stdtr(domain: Domain, df: Any, t: Any) -> Any:
    """With infinitely many degrees of freedom it is the normal distribution."""
    df, t = np.broadcast_arrays(numbers_in(domain, df), numbers_in(domain, t))
    is_normal = df == np.inf
    result = rounded("stdtr", domain, np.where(is_normal, 1, df), t)
    return np.where(is_normal, rounded("ndtr", domain, t), result) if np.any(is_normal) else result


BY_NAME["scipy.special"].update(
    {name: partial(rounded, name) for name in (*SPECIAL, *DISTRIBUTIONS)},
    **{name: HANDLERS[getattr(np, name)] for name in ("log1p", "expm1", "exp2", "cbrt")},
    stdtr=_stdtr,
    xlogy=partial(_times, np.log),
    xlog1py=partial(_times, np.log1p),
    entr=_entr,
    rel_entr=_rel_entr,
    log_expit=_log_expit,
)

_METRICS: dict[str, Any] = {
    "sqeuclidean": lambda d: (d * d).sum(-1),
    "euclidean": lambda d: np.sqrt((d * d).sum(-1)),
    "cityblock": lambda d: abs(d).sum(-1),
    "chebyshev": lambda d: abs(d).max(-1),
}


def _distances(metric: Any, differences: Any) -> Any:
    if metric not in _METRICS:
        raise Unfit(f"with the metric {metric!r}")
    return _METRICS[metric](differences)


def _cdist(domain: Domain, XA: Any, XB: Any, metric: Any = "euclidean") -> Any:
    return _distances(metric, numbers_in(domain, XA)[:, None] - numbers_in(domain, XB))


def _pdist(domain: Domain, X: Any, metric: Any = "euclidean") -> Any:
    X, (i, j) = numbers_in(domain, X), np.triu_indices(len(X), 1)
    return _distances(metric, X[i] - X[j])


def _squareform(domain: Domain, X: Any, force: str = "no", checks: bool = True) -> Any:
    from scipy.spatial.distance import squareform

    X = numbers_in(domain, X)
    return np.append(0, X)[squareform(np.arange(1, X.size + 1).reshape(X.shape), force, checks=False)]


BY_NAME["scipy.spatial.distance"].update(cdist=_cdist, pdist=_pdist, squareform=_squareform)
