"""Test matrices. Entries are exact where they are rational, and the nearest float64 where they are not."""

from __future__ import annotations

import functools
import inspect
import itertools
import logging
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, ParamSpec, cast

import numpy as np
from numpy.typing import NDArray

from ..support import ratio
from ..support.conversion import RealLike
from ..support.errors import InputError, integer, written
from ..support.host_mode import in_default_mode
from ..support.limits import check_limit
from .problem import Problem, check_order, entries

__all__ = [
    "foster",
    "frank",
    "hadamard",
    "hilbert",
    "kahan",
    "lauchli",
    "pascal",
    "randn",
    "randsvd",
    "skeel3",
    "skeel4",
    "small_pivot",
    "spd",
    "spline",
    "vandermonde",
    "wilkinson",
    "wright",
]

_P = ParamSpec("_P")
_LARGEST_CONDITION = 1e15
_LONGEST_STEP = 852
_QUICK = 4000
_MODES = {
    1: "one large singular value",
    2: "one small singular value",
    3: "geometrically spaced",
    4: "arithmetically spaced",
    5: "random, with uniformly distributed logarithm",
}

_log = logging.getLogger(__name__)


def _matrix(build: Callable[_P, Any]) -> Callable[_P, Problem]:
    """Check the size, and make a named problem of the A, or the (A, b), that the function returns."""
    signature = inspect.signature(build)

    @functools.wraps(build)
    @in_default_mode
    def problem(*args: _P.args, **options: _P.kwargs) -> Problem:
        call = signature.bind(*args, **options)
        call.apply_defaults()
        given = {key: x.item() if isinstance(x, np.generic) else x for key, x in call.arguments.items()}
        if given.get("m") is None:
            given.pop("m", None)
        first, *others = (key for key in given if key != "m")
        head = f"{build.__name__}:" + "x".join(written(given[key]) for key in ("m", first) if key in given)
        if "n" in given:
            _check_size(build.__name__, head, given.get("m"), given["n"])
        changed = [f"{key}={written(given[key])}" for key in others if given[key] != signature.parameters[key].default]
        made = build(**given)  # type: ignore[call-arg]
        A, b = made if isinstance(made, tuple) else (made, None)
        name = ":".join([head, *changed])
        kept = {key: ratio.to_mpf(ratio.exact(x)) if hasattr(x, "_mpf_") else x for key, x in given.items()}
        return Problem(name, _simplest(A), None if b is None else _simplest(b), kept)

    cast(Any, problem).__signature__ = signature.replace(return_annotation="Problem")
    return problem


def _check_size(name: str, spec: str, rows: Any, columns: Any) -> None:
    n = integer(f"The {'order' if rows is None else 'number of columns'} of {name}", columns, 1)
    m = n if rows is None else integer(f"The number of rows of {name}", rows, 1)
    if m < n:
        way = f"It needs at least as many rows as columns, as in {name}:{written(n)}x{written(m)}."
        raise InputError(f"{spec} is wide: it has {written(m)} rows and {written(n)} columns. {way}")
    check_order(spec, m, n)
    if m * n > _QUICK**2:
        _log.warning("Building %s may take minutes, and its analysis far longer.", spec)


def _simplest(made: Any) -> NDArray[Any]:
    return entries(made if isinstance(made, np.ndarray) else np.array(made, object))


def _positive(name: str, given: Any) -> Fraction:
    value = ratio.regular(ratio.exact(given))
    if not isinstance(value, ratio.Ratio) or value.n < 0:
        raise InputError(f"{name} must be positive and finite, not {written(given)}.")
    return Fraction(*value.scaled(0))


def _by_distance(n: int, values: list[Any], sign: int) -> NDArray[Any]:
    """a_ij = values[|i ± j|]."""
    return _simplest(values)[np.abs(np.add.outer(np.arange(n), sign * np.arange(n)))]


def _accurately() -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.prec = 200
    return context


@_matrix
def hilbert(n: int) -> Any:
    """1/(i + j - 1), with b = ones: totally positive and very badly conditioned (paper, 4.1.A)."""
    return _by_distance(n, [Fraction(1, k) for k in range(1, 2 * n)], +1), np.ones(n)


@_matrix
def skeel4(eps: RealLike = 1e-16) -> Any:
    """Skeel's badly scaled 4 × 4 system, with x = (1, 1/ε, 1/ε, 1) (paper, 4.1.B and 6.1.A)."""
    e = _positive("eps", eps)
    return [[1, 1, -1, -1], [1, 0, 0, 1], [0, 0, e, 0], [0, e, 0, 0]], [0, 2, 1, 1]


@_matrix
def small_pivot(eps: RealLike = 2.0**-53) -> Any:
    """[[ε, 1], [1, 1]] with b = (1, 0): unstable without pivoting (paper, 5.1.A)."""
    return [[_positive("eps", eps), 1], [1, 1]], [1, 0]


@_matrix
def wilkinson(n: int) -> Any:
    """1 on the diagonal and in the last column, -1 below: growth 2^(n-1) (paper, 5.1.B)."""
    A = np.eye(n) - np.tri(n, k=-1)
    A[:, -1] = 1
    return A


@_matrix
def skeel3(eps: RealLike = 1e-8) -> Any:
    """Skeel's badly scaled 3 × 3 system, with x = (ε, 1, 1) (paper, 7.1)."""
    e = _positive("eps", eps)
    return [[3, 2, 1], [2, 2 * e, 2 * e], [1, 2 * e, -e]], [3 + 3 * e, 6 * e, 2 * e]


@_matrix
def spline(n: int, degree: int = 3) -> Any:
    """Interpolation by centred cardinal B-splines: banded and totally positive (paper, 6.1.B)."""
    order = integer("The degree", degree, least=0) + 1
    check_limit("order", degree, f"The degree {written(degree)}")

    def height(x: int) -> Fraction:
        knots = [Fraction(2 * x + order - 2 * k, 2) for k in range(order + 1)]
        terms = ((-1) ** k * math.comb(order, k) * t**degree for k, t in enumerate(knots) if t > 0)
        return sum(terms, Fraction(0)) / math.factorial(degree)

    return _by_distance(n, [height(x) if 2 * x < order else 0 for x in range(n)], -1)


@_matrix
def pascal(n: int) -> Any:
    """Binomial coefficients C(i + j, i), from 0: positive definite, totally positive, badly conditioned."""
    return list(itertools.accumulate(range(n - 1), lambda row, _: list(itertools.accumulate(row)), initial=[1] * n))


@_matrix
def vandermonde(n: int, *, m: int | None = None) -> Any:
    """Powers 0 to n - 1 of the nodes 1/n, 2/n, ..., 1, or of m equally spaced ones from 0 to 1: badly conditioned."""
    nodes = [Fraction(i + 1, n) for i in range(n)] if m is None else [Fraction(i, max(m - 1, 1)) for i in range(m)]
    return [[t**j for j in range(n)] for t in nodes]


@_matrix
def lauchli(n: int = 3, eps: RealLike = 1e-8) -> Any:
    """A row of ones over ε times the identity, n + 1 by n: AᵀA is singular once 1 + ε² rounds to 1."""
    return np.vstack([np.ones(n, int), _by_distance(n, [_positive("eps", eps), *[0] * (n - 1)], -1)])


@_matrix
def frank(n: int) -> Any:
    """n + 1 - max(i, j) from the subdiagonal up: Hessenberg, with determinant 1."""
    return np.triu(n - np.maximum.outer(np.arange(n), np.arange(n)), -1)


@_matrix
def kahan(n: int, theta: RealLike = 1.2) -> Any:
    """sinⁱθ on the diagonal and -sinⁱθ·cos θ above: triangular and badly conditioned, with no small pivot."""
    mp, angle = _accurately(), _positive("theta", theta)
    mp.prec += int(angle).bit_length() * (angle > 2**100)
    cosine, sine = mp.cos_sin(mp.mpf(angle.numerator) / angle.denominator)
    diagonal, above = (np.array([float(ratio.exact(sine**i * factor)) for i in range(n)]) for factor in (1, -cosine))
    return np.diag(diagonal) + np.triu(np.broadcast_to(above[:, None], (n, n)), 1)


@_matrix
def hadamard(n: int) -> Any:
    """Sylvester's orthogonal matrix of ±1, for n a power of 2: growth n under any pivoting."""
    if n & (n - 1):
        raise InputError(f"The order of hadamard must be a power of 2, not {n}.")
    return 1.0 - 2 * (np.bitwise_count(np.bitwise_and.outer(np.arange(n), np.arange(n))) % 2)


@_matrix
def foster(n: int, kh: RealLike = Fraction(2, 3), c: RealLike = 1) -> Any:
    """Foster's quadrature of a Volterra equation: growth like 2^n under partial pivoting."""
    step = _positive("kh", kh)
    A = np.where(np.tri(n, k=-1, dtype=bool), np.array(-step, object), 0)
    A[1:, 0], A[range(n), range(n)], A[0, 0] = -step / 2, 1 - step / 2, 1
    A[:, -1] -= 1 / _positive("c", c)
    return A


@_matrix
def wright(n: int, h: RealLike = 0.3) -> Any:
    """Wright's multiple shooting for a boundary value problem, n even: exponential growth."""
    if n % 2 or n < 4:
        raise InputError(f"The order of wright must be even and at least 4, not {n}.")
    mp, step = _accurately(), _positive("h", h)
    if step > _LONGEST_STEP:
        raise InputError(f"h must be at most {_LONGEST_STEP}, or the entries overflow float64, not {written(h)}.")
    t = mp.mpf(step.numerator) / step.denominator
    # The propagator is exp(h·[[-1/6, 1], [1, -1/6]]).
    same, other = (float(ratio.exact(mp.exp(-t / 6) * f(t))) for f in (mp.cosh, mp.sinh))
    A = np.eye(n) - np.kron(np.eye(n // 2, k=-1), [[same, other], [other, same]])
    A[:2, -2:] = np.eye(2)
    return A


@_matrix
def randn(n: int, seed: int = 0, *, m: int | None = None) -> Any:
    """Independent standard normal entries."""
    return _generator(seed).standard_normal((m or n, n))


@_matrix
def randsvd(n: int, cond: RealLike = 1e8, seed: int = 0, mode: int = 3, *, m: int | None = None) -> Any:
    """Singular values from 1 to 1/cond, by mode: 1 one large, 2 one small, 3 geometric, 4 arithmetic, 5 random."""
    if isinstance(mode, bool) or not isinstance(mode, int) or mode not in _MODES:
        modes = ", ".join(f"{number} ({meaning})" for number, meaning in _MODES.items())
        raise InputError(f"randsvd has no mode {written(mode)}. Choose from {modes}.")
    random, smallest = _generator(seed), _smallest(cond)
    U, V = _orthonormal(m or n, n, random), _orthonormal(n, n, random)  # drawn first, so that all modes share them
    return np.einsum("ik,jk->ij", U * _singular_values(n, smallest, mode, random), V)


@_matrix
def spd(n: int, cond: RealLike = 100, seed: int = 0) -> Any:
    """Random and positive definite, with eigenvalues that fall geometrically from 1 to 1/cond."""
    Q = _orthonormal(n, n, _generator(seed))
    A = np.einsum("ik,jk->ij", Q * np.geomspace(1, _smallest(cond), n), Q)
    return np.tril(A) + np.tril(A, -1).T


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(integer("The seed", seed, least=0))


def _smallest(cond: Any) -> float:
    if not 1 <= _positive("cond", cond) <= _LARGEST_CONDITION:
        reason = f"cond must be from 1 to {_LARGEST_CONDITION:g}, as the entries are float64"
        raise InputError(f"{reason}, not {written(cond)}.")
    return 1 / float(cond)


def _singular_values(n: int, smallest: float, mode: int, random: np.random.Generator) -> NDArray[np.float64]:
    """As in MATLAB's gallery('randsvd'). Mode 5 need not reach either end, so its condition number is at most cond."""
    if mode == 5:
        return np.sort(smallest ** random.random(n))[::-1]
    values = (np.linspace if mode == 4 else np.geomspace)(1, smallest, n)
    if mode in (1, 2):
        values[1:-1] = smallest if mode == 1 else 1
    return values


def _orthonormal(m: int, n: int, random: np.random.Generator) -> NDArray[np.float64]:
    """n uniformly random orthonormal columns, from reflections. LAPACK's last bits would depend on its threads."""
    Q = np.eye(m, n)
    for k in reversed(range(n)):
        v = random.standard_normal(m - k)
        sign = math.copysign(1, v[0])
        v[0] += sign * math.hypot(*v)
        Q[k:, k:] -= np.outer(v * (2 / math.hypot(*v) ** 2), np.einsum("i,ij->j", v, Q[k:, k:]))
        Q[k:, k] *= -sign
    return Q
