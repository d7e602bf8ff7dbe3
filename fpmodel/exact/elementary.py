"""Elementary and special functions: their values as balls, their domains and their derivatives.

Names are NumPy's, or those of `scipy.special`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .distributions import DISTRIBUTIONS

SPECIAL = ("erf", "erfc", "erfinv", "expit", "logit", "ndtr", "ndtri", "gamma", "gammaln", "psi")


class Function(NamedTuple):
    ball: Callable[..., Any]  # from FLINT's balls to a ball
    # The partial derivatives, from a way to call other functions, the value, and the operands.
    slopes: Callable[..., tuple[Any, ...]]
    outside: Callable[..., bool] = lambda *_: False  # Is the point certainly outside the domain, or a pole?
    # Can the value be a binary fraction other than at 0 and 1? For the others, Lindemann's theorem says no.
    # Of the special functions no such values are known, beyond those for which the ball is exact.
    algebraic: bool = False
    # From arrays of values and operands, by what factor the float64 version may be less accurate than NumPy's are.
    loss: Callable[..., Any] = lambda *_: 1.0


def in_float64(name: str, *operands: Any) -> Any:
    """The value that NumPy or SciPy gives. SciPy is slow to import, so that waits until it is needed."""
    with np.errstate(all="ignore"):
        if hasattr(np, name):
            return getattr(np, name)(*operands)
        from scipy import special

        with special.errstate(all="ignore"):
            return special.polygamma(1, *operands) if name == "_trigamma" else getattr(special, name)(*operands)


def _power(x: Any, y: Any) -> Any:
    return x ** y.unique_fmpz() if y.is_integer() and abs(y) < 2**62 else abs(x) ** y


def _same(method: str) -> Callable[[Any], Any]:
    return lambda x: getattr(x, method)()


def _erfc(x: Any) -> Any:
    """Far out, FLINT's bound for an inexact operand never excludes 0. The values at the ends of the ball do."""
    return x.lower().erfc().union(x.upper().erfc()) if x > 2**20 else x.erfc()


def _expit(x: Any) -> Any:
    return x.exp() / (1 + x.exp()) if x < 0 else 1 / (1 + (-x).exp())


def _gammaln(x: Any) -> Any:
    """FLINT's takes only x > 0. For the rest, Γ(x)·Γ(1 − x) = π/sin πx."""
    return x.lgamma() if x > 0 else (x.pi() / abs(x.sin_pi())).log() - (1 - x).lgamma()


def _trigamma(x: Any) -> Any:
    """ψ'(x) is Hurwitz's ζ(2, x), which is reflected likewise."""
    zeta = type(x)(2).zeta
    return zeta(x) if x > 0 else (x.pi() / x.sin_pi()) ** 2 - zeta(1 - x)


def _is_pole_of_gamma(x: Any) -> bool:
    return bool(x <= 0 and x.is_integer())


def _loss_of_psi(y: Any, x: Any) -> Any:
    """For x < 0, SciPy takes ψ(1 − x) − π·cot πx. The terms may cancel, and the poles magnify the rounding of πx."""
    return 1 + np.where(x > 0, 1, np.log(1 - x) + (x - np.rint(x)) ** -2) / abs(y)


def _root_of_pi(f: Any, times: int = 1) -> Any:
    return f("sqrt", 2 * times * f("arccos", 0))


def _by_differences(name: str, f: Any, y: Any, *xs: Any) -> tuple[Any, ...]:
    """Slopes that have no closed form. In exact arithmetic the step can be tiny, and it is towards 0 to stay inside."""
    steps = [x * 2.0**-80 for x in xs]
    return tuple((y - f(name, *xs[:k], xs[k] - h, *xs[k + 1 :])) / h if h else h for k, h in enumerate(steps))


FUNCTIONS = {
    "exp": Function(_same("exp"), lambda f, y, x: (y,)),
    "exp2": Function(lambda x: 2**x, lambda f, y, x: (y * f("log", 2),), algebraic=True),
    "expm1": Function(_same("expm1"), lambda f, y, x: (f("exp", x),)),
    "log": Function(_same("log"), lambda f, y, x: (1 / x,), lambda x: x <= 0),
    "log2": Function(lambda x: x.log_base(2), lambda f, y, x: (1 / (x * f("log", 2)),), lambda x: x <= 0, True),
    "log10": Function(lambda x: x.log_base(10), lambda f, y, x: (1 / (x * f("log", 10)),), lambda x: x <= 0, True),
    "log1p": Function(_same("log1p"), lambda f, y, x: (1 / (1 + x),), lambda x: x <= -1),
    "sin": Function(_same("sin"), lambda f, y, x: (f("cos", x),)),
    "cos": Function(_same("cos"), lambda f, y, x: (-f("sin", x),)),
    "tan": Function(_same("tan"), lambda f, y, x: (1 + y * y,)),
    "arcsin": Function(_same("asin"), lambda f, y, x: (1 / f("sqrt", 1 - x * x),), lambda x: x > 1 or x < -1),
    "arccos": Function(_same("acos"), lambda f, y, x: (-1 / f("sqrt", 1 - x * x),), lambda x: x > 1 or x < -1),
    "arctan": Function(_same("atan"), lambda f, y, x: (1 / (1 + x * x),)),
    "sinh": Function(_same("sinh"), lambda f, y, x: (f("cosh", x),)),
    "cosh": Function(_same("cosh"), lambda f, y, x: (f("sinh", x),)),
    "tanh": Function(_same("tanh"), lambda f, y, x: (1 / (f("cosh", x) * f("cosh", x)),)),
    "arcsinh": Function(_same("asinh"), lambda f, y, x: (1 / f("sqrt", x * x + 1),)),
    "arccosh": Function(_same("acosh"), lambda f, y, x: (1 / f("sqrt", x * x - 1),), lambda x: x < 1),
    "arctanh": Function(_same("atanh"), lambda f, y, x: (1 / (1 - x * x),), lambda x: x >= 1 or x <= -1),
    "sqrt": Function(_same("sqrt"), lambda f, y, x: (1 / (y + y),), lambda x: x < 0, True),
    "cbrt": Function(lambda x: x.sgn() * abs(x).root(3), lambda f, y, x: (1 / (3 * y * y),), algebraic=True),
    "hypot": Function(lambda a, b: (a * a + b * b).sqrt(), lambda f, y, a, b: (a / y, b / y), algebraic=True),
    "arctan2": Function(
        lambda a, b: type(a).atan2(a, b), lambda f, y, a, b: (b / (a * a + b * b), -a / (a * a + b * b))
    ),
    "power": Function(
        _power,
        lambda f, y, a, b: (b * f("power", a, b - 1), y * f("log", abs(a)) if a else a),
        lambda a, b: a < 0 and not b.is_integer(),
        True,
    ),
    "erf": Function(_same("erf"), lambda f, y, x: (2 * f("exp", -x * x) / _root_of_pi(f),)),
    # In the tails of erfc and ndtr, SciPy rounds x² before it takes the exponential.
    "erfc": Function(
        _erfc,
        lambda f, y, x: (-2 * f("exp", -x * x) / _root_of_pi(f),),
        loss=lambda y, x: 2 + np.maximum(x, 0) ** 2 / 4,
    ),
    "ndtr": Function(
        lambda x: _erfc(-x / type(x)(2).sqrt()) / 2,
        lambda f, y, x: (f("exp", -x * x / 2) / _root_of_pi(f, 2),),
        loss=lambda y, x: 2 + np.minimum(x, 0) ** 2 / 4,
    ),
    "erfinv": Function(
        _same("erfinv"), lambda f, y, x: (f("exp", y * y) * _root_of_pi(f) / 2,), lambda x: x >= 1 or x <= -1
    ),
    "ndtri": Function(
        lambda x: -(2 * x).erfcinv() * type(x)(2).sqrt(),
        lambda f, y, x: (f("exp", y * y / 2) * _root_of_pi(f, 2),),
        lambda x: x <= 0 or x >= 1,
    ),
    "expit": Function(_expit, lambda f, y, x: (y * f("expit", -x),)),
    # Near the zeros of logit, gammaln and psi, only SciPy's absolute error is small.
    "logit": Function(
        lambda x: (x / (1 - x)).log(),
        lambda f, y, x: (1 / (x * (1 - x)),),
        lambda x: x <= 0 or x >= 1,
        loss=lambda y, x: 1 + 1 / abs(y),
    ),
    "gamma": Function(_same("gamma"), lambda f, y, x: (y * f("psi", x),), _is_pole_of_gamma, loss=lambda y, x: 2.0),
    "gammaln": Function(_gammaln, lambda f, y, x: (f("psi", x),), _is_pole_of_gamma, loss=lambda y, x: 2 + 2 / abs(y)),
    "psi": Function(_same("digamma"), lambda f, y, x: (f("_trigamma", x),), _is_pole_of_gamma, loss=_loss_of_psi),
    # It serves only as a slope, so it needs none itself.
    "_trigamma": Function(_trigamma, lambda f, y, x: (), _is_pole_of_gamma, loss=lambda y, x: np.inf),
}
# No bound on SciPy's error in these is known, so its values are never trusted.
FUNCTIONS |= {
    name: Function(ball, partial(_by_differences, name), outside, True, lambda *_: np.inf)
    for name, (ball, outside) in DISTRIBUTIONS.items()
}
