"""The functions of `scipy.special`."""

from functools import partial
from typing import Any

import numpy as np

from ...exact.elementary import SPECIAL
from ..array import HANDLERS
from ..domain import Domain
from .dispatch import BY_NAME, numbers_in
from .ufuncs import rounded


def _times(logarithm: Any, domain: Domain, x: Any, y: Any) -> Any:
    """x·log y, which is 0 where x is."""
    x, y = numbers_in(domain, x), numbers_in(domain, y)
    return x * logarithm(np.where((x == 0) & ~np.isnan(y), 1, y))


def _entr(domain: Domain, x: Any) -> Any:
    return np.where(x < 0, -np.inf, -_times(np.log, domain, x, x))


def _rel_entr(domain: Domain, x: Any, y: Any) -> Any:
    x, y = numbers_in(domain, x), numbers_in(domain, y)
    inside = _times(np.log, domain, x, np.divide(x, y, where=x != 0))
    return np.where((x < 0) | (y < 0), np.inf, inside)


def _log_expit(domain: Domain, x: Any) -> Any:
    return -np.logaddexp(0, -x)


BY_NAME["scipy.special"].update(
    {name: partial(rounded, name) for name in SPECIAL},
    **{name: HANDLERS[getattr(np, name)] for name in ("log1p", "expm1", "exp2", "cbrt")},
    xlogy=partial(_times, np.log),
    xlog1py=partial(_times, np.log1p),
    entr=_entr,
    rel_entr=_rel_entr,
    log_expit=_log_expit,
)
