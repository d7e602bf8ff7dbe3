"""The distribution functions behind the usual statistical tests, as balls. Names and operands are SciPy's.

Each tail has a formula of its own, since 1 minus the other would cancel.
"""

from collections.abc import Callable
from typing import Any

from ..support.errors import InputError

_MOST_TERMS = 10**6


def _series(factor: Callable[[int], Any], rest: Callable[[int], Any]) -> Any:
    """1 + f₁ + f₁f₂ + ..., where all that follows term k is at most rest(k) times as large as it."""
    from flint import arb, ctx

    term, total, unit = arb(1), arb(1), arb(2) ** -ctx.prec
    for k in range(1, _MOST_TERMS):
        term *= factor(k)
        total += term
        if k % 8 == 0 and (bound := rest(k)) > 0 and abs(term) * bound < unit * abs(total.mid()):
            return total + arb(0, 1) * term * bound
    raise InputError("A distribution function has a parameter that is too large for it to be rounded correctly.")


def _gamma(a: Any, x: Any, upper: bool) -> Any:
    """The regularized incomplete gamma functions, by a series in x or in 1/x. FLINT's are slow for a large a."""
    from flint import ctx

    scale, is_far_out = (a * x.log() - x - a.lgamma()).exp(), bool(x > a and x > 2 * ctx.prec)
    if is_far_out:
        tail = scale / x * _series(lambda k: (a - k) / x, lambda k: (abs(a - k - 1) + 1) / x.min(x - a + k))
    else:
        tail = scale / a * _series(lambda k: x / (a + k), lambda k: x / (a + k + 1 - x))
    return tail if upper == is_far_out else 1 - tail


def _beta(a: Any, b: Any, x: Any, y: Any) -> Any:
    """The regularized incomplete beta function at x/(x + y), from the side on which its series converges fast."""
    return 1 - (y / (x + y)).beta_lower(b, a, 1) if x * b > y * a else (x / (x + y)).beta_lower(a, b, 1)


def _student(df: Any, t: Any) -> Any:
    tail = _beta(df / 2, type(df)(0.5), df, t * t) / 2
    return tail if t < 0 else 1 - tail


def _not_positive(*operands: Any) -> bool:
    return any(x <= 0 for x in operands)


def _outside_beta(a: Any, b: Any, x: Any) -> bool:
    return _not_positive(a, b, x, 1 - x)


# The value, and a test that the operands are certainly outside the open set on which it lies between 0 and 1.
DISTRIBUTIONS: dict[str, tuple[Callable[..., Any], Callable[..., bool]]] = {
    "gammainc": (lambda a, x: _gamma(a, x, False), _not_positive),
    "gammaincc": (lambda a, x: _gamma(a, x, True), _not_positive),
    "chdtr": (lambda df, x: _gamma(df / 2, x / 2, False), _not_positive),
    "chdtrc": (lambda df, x: _gamma(df / 2, x / 2, True), _not_positive),
    "betainc": (lambda a, b, x: _beta(a, b, x, 1 - x), _outside_beta),
    "betaincc": (lambda a, b, x: _beta(b, a, 1 - x, x), _outside_beta),
    "fdtr": (lambda m, n, x: _beta(m / 2, n / 2, m * x, n), _not_positive),
    "fdtrc": (lambda m, n, x: _beta(n / 2, m / 2, n, m * x), _not_positive),
    "stdtr": (_student, lambda df, t: _not_positive(df)),
}
