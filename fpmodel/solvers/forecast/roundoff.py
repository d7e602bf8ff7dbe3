"""The mean and the variance of what each stage of a method adds to the residual, by the kernels' `moments`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.status import MINUS, PLUS

from ...arithmetic.fl import Arithmetic
from ...arithmetic.machine import Work, allocate
from ...arithmetic.modes import MODES
from ...support.magnitudes import scaled
from ...support.threads import run_all, spans
from ..exact_run import Floats, Vector
from .row_sample import Rows, row_sample

ByRows: TypeAlias = Callable[[Rows], Floats]  # a matrix that gives the rows that it is asked for
# For the entries or the rows of a matrix: is a number that is short in the exact run taken to be so in the full run?
Trust: TypeAlias = NDArray[np.bool_]

_ALL = np.ones((1, 1), bool)
_MOST_BITS = 400  # More bits than this make no further operation exact that floats could tell.
_SHORT = 41  # A float of no more bits is hardly so by chance.
_STRIP = 16  # the rows of a task
_BY_CHANCE = 4  # the standard deviations that independent errors hardly ever add up to
_FEW = 200  # Below this order threads do not pay.

# The sides to which a rounding leans, for a positive and a negative number.
_SIDES = {"up": (1, 1), "down": (-1, -1), "zero": (-1, 1), "nearest_away": (1, -1), "nearest_zero": (-1, 1)}
# `spread`, `chance` and `chance_by_size`. A sum that was rounded to odd stays where it is under a small term.
_SCATTER = {"stochastic": (2, 0, 1), "stochastic_equal": (4, 0.5, 0), "odd": (4, 0, 0)}


class Roundoff(NamedTuple):
    """A random vector with independent entries, in units of 2^(exponent + 1 - p); and the largest number met."""

    mean: Vector
    variance: Vector
    exponent: int
    peak: Any = 0

    def select(self, index: Any) -> "Roundoff":
        return self._replace(mean=self.mean[index], variance=self.variance[index])

    def __neg__(self) -> "Roundoff":
        return self._replace(mean=-self.mean)


def power(exponent: int) -> float:
    """2^exponent, or 0 or infinity beyond the floats."""
    return math.inf if exponent > 1023 else math.ldexp(1.0, max(exponent, -1080))


class Counter:
    """Counts the roundings of one arithmetic. Each method gives the sum of the columns' errors, times `weights`."""

    def __init__(self, fl: Arithmetic) -> None:
        from fpmodel_kernels.linalg import moments

        self._kernels, self._fl, self._bits = moments, fl, min(fl.format.precision, _MOST_BITS)
        self._reach = 0.25 * (MODES[fl.rounding].nearest or fl.rounding == "stochastic")  # Others leave a near number.
        self._repeats = fl.rounding not in _SCATTER  # Equal terms make equal errors.
        is_directed = fl.rounding in _SIDES and not MODES[fl.rounding].nearest
        self._kind: Any = (
            moments.Scattered if fl.rounding in _SCATTER else moments.Directed if is_directed else moments.Nearest
        )

    def factorization(self, A: ByRows, L: Floats, U: Floats, weights: Floats) -> Roundoff:
        """Of E in L̃Ũ = A + E."""
        w, marked, pivots = weights.values, self._marked(U), _divisors(U)

        def count(i: Rows) -> Work:
            lower = _left(L, i)
            out = self._sums(A(i), lower, U, marked, i, 0, MINUS, w)
            _add(out, self._quotients(lower, (pivots * w)[: i[-1]]), 1.0)
            if (divisors := _divisors(L)[i]).any():  # Cholesky's method divides in Lᵀ too.
                right = Floats(U.values[i] * (np.arange(len(w)) > i[:, None]), U.exponent)
                _add(out, self._quotients(right, w), divisors)
            roots = L.values[i, i]  # (l + δ)² = l² + 2lδ. The ones of LU are exact.
            _add(out, self._quotients(Floats(roots[:, None], L.exponent), np.ones(1)), 2 * U.values[i, i] * w[i])
            return out

        return self._over_rows(count, L, U, weights)

    def substitution(self, B: ByRows, T: Floats, X: Floats, weights: Floats, trusted: Trust) -> Roundoff:
        """Of F in TX̃ = B + F, for a lower triangular T."""
        w, marked, divisors = weights.values, self._marked(X, trusted), _divisors(T)

        def count(i: Rows) -> Work:
            out = self._sums(B(i), _left(T, i), X, marked, i, len(T.values), MINUS, w)
            if divisors[i].any():
                # A short quotient of a long divisor, such as 1/0.1, may be short only as a float.
                rows = X.select(i)
                can_be_exact = is_short(divisors[i])[:, None] | _is_power_of_two(rows.values)
                _add(out, self._quotients(rows, w, trusted[i] & (can_be_exact | (self._bits <= _SHORT))), divisors[i])
            return out

        return self._over_rows(count, T, X, weights)

    def product(self, A: Floats, x: Floats, trusted: Trust) -> Roundoff:
        """Of the error in Ax."""
        X, n, one = x.select(np.s_[:, None]), len(x.values), Floats(np.ones(1), 0)
        marked = self._marked(X)

        def count(i: Rows) -> Work:
            zeros = Floats(np.zeros((len(i), 1)), A.exponent + X.exponent)
            return self._sums(zeros, A.select(i), X, marked, np.full(len(i), n), n, PLUS, one.values, trusted[i])

        return self._over_rows(count, A, X, one)

    def _over_rows(self, count: Callable[[Rows], Work], A: Floats, B: Floats, weights: Floats) -> Roundoff:
        """`count` gives the moments for some rows of the sums in AB."""
        sample, exponent = row_sample(A.values, B.values, weights.values), A.exponent + B.exponent
        kernels, is_large = self._kernels, len(A.values) > _FEW and len(weights.values) > 1
        strips = [sample.rows[start:stop] for start, stop in spans(0, len(sample.rows), _STRIP if is_large else _FEW)]
        found = np.concatenate(run_all((partial(count, i) for i in reversed(strips)), is_large)[::-1])[:, :, 0]
        variance, alike = found[:, kernels.VARIANCE], found[:, kernels.REMAINDER] ** 2 * self._repeats
        mean, variance = sample.extended(
            found[:, kernels.MEAN], np.where(alike > _BY_CHANCE**2 * variance, alike, variance)
        )
        return Roundoff(mean, variance, exponent + weights.exponent, scaled(found[:, kernels.PEAK].max(), exponent))

    def _operator(self, exponent: int) -> Any:
        """For numbers that are given in units of 2^exponent."""
        format, rounding = self._fl.format, self._fl.rounding
        normal = format.emin - exponent
        gap = normal + (self._bits - 1) * (format.subnormals is not True)
        rule = map(float, (*_SIDES.get(rounding, (0, 0)), *_SCATTER.get(rounding, (0, 0, 0))))
        limits = (
            *(max(power(x), 2.0**-1022) for x in (normal, gap)),
            power(normal) if format.subnormals == "flush" else 0.0,
        )
        return self._kind(2.0 ** (self._bits - 1), *limits, self._fl.fused, *rule)

    def _marked(self, A: Floats, trusted: Trust = _ALL, exponent: int | None = None) -> Work:
        """The matrix with its quanta, perhaps in the units of another exponent."""
        W, exponent = allocate(len(A.values), A.values.shape[1], 2), A.exponent if exponent is None else exponent
        np.multiply(A.values, power(A.exponent - exponent), out=W[:, :, 0])
        W[:, :, 1] = trusted
        self._kernels.mark(self._operator(exponent), W, self._reach)
        return W

    def _sums(
        self,
        C: Floats,
        A: Floats,
        B: Floats,
        marked: Work,
        ends: Rows,
        lead: int,
        sign: float,
        w: Vector,
        trusted: Trust = _ALL,
    ) -> Work:
        out, exponent = _zeros(len(ends)), A.exponent + B.exponent
        start, left = self._marked(C, exponent=exponent), self._marked(A, trusted)
        self._kernels.add_sums(self._operator(exponent), start, left, marked, ends, lead, sign, w, out)
        return out

    def _quotients(self, A: Floats, weights: Vector, trusted: Trust = _ALL) -> Work:
        out = _zeros(len(A.values))
        self._kernels.add_quotients(self._operator(A.exponent), self._marked(A, trusted), weights, out)
        return out


def _zeros(rows: int) -> Work:
    return np.zeros((rows, 4, 1), order="F")


def _add(out: Work, other: Work, factor: Vector | float) -> None:
    out[:, 0, 0] += other[:, 0, 0] * factor
    out[:, 1, 0] += other[:, 1, 0] * factor * factor


def _left(T: Floats, rows: Rows) -> Floats:
    """These rows, left of the diagonal."""
    return Floats(T.values[rows, : rows[-1]] * (np.arange(rows[-1]) < rows[:, None]), T.exponent)


def is_short(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(np.frexp(values)[0] * 2.0**_SHORT % 1 == 0)


def _is_power_of_two(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(np.abs(np.frexp(values)[0]) == 0.5)


def _divisors(T: Floats) -> NDArray[np.float64]:
    """The diagonal, with 0 for a power of two, by which division is exact."""
    diagonal = T.values.diagonal()
    return np.where(_is_power_of_two(diagonal), 0.0, diagonal)
