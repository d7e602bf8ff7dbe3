"""Seeded derivative-free maximisation over inputs, on SciPy's optimisers."""

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.fl import Arithmetic
from ..arithmetic.formats import Format
from ..arrays.refusals import Escape
from ..arrays.stages import arguments
from ..support.conversion import finite
from ..support.errors import InputError

Point = NDArray[np.float64]

_REACH = 500  # Without bounds, inputs are normal numbers of the format with exponents of at most this size.
_DECADES = 2.0  # how far a start is scattered


class Spent(Exception):
    pass


class Space:
    """The inputs as one vector of numbers of the format's precision, within the bounds."""

    def __init__(self, x0: Any, bounds: Any, format: Format) -> None:
        parts = arguments(x0)
        if not sum(part.size for part in parts) or not all(finite(part).all() for part in parts):
            raise InputError("The search needs a start that is finite and not empty.")
        self.shapes = [part.shape for part in parts]
        self.rounded = Arithmetic(Format(min(format.precision, 53), emax=1023))
        self.x0 = np.concatenate([part.astype(np.float64).ravel() for part in parts])
        top, self._tiny = 2.0 ** min(format.emax, _REACH), 2.0 ** max(format.emin, -_REACH)
        reach, size = np.maximum(np.abs(self.x0), top), np.full(len(self.x0), np.abs(self.x0).max() or 1.0)
        self.bounded = bounds is not None
        self.limits = self._limits(bounds) if self.bounded else (-reach, reach)
        self.box = self.limits if self.bounded else (-size, size)  # where new starts are drawn

    def _limits(self, bounds: Any) -> tuple[Point, Point]:
        def flat(side: Any) -> Point:
            parts = side if isinstance(side, tuple) and len(self.shapes) > 1 else [side] * len(self.shapes)
            pairs = zip(parts, self.shapes, strict=True)
            return np.concatenate([np.broadcast_to(np.asarray(x, float), shape).ravel() for x, shape in pairs])

        try:
            low, high = map(flat, bounds)
        except (TypeError, ValueError):
            raise InputError("bounds must be (low, high), each a number or shaped like the start.") from None
        if not (np.isfinite([low, high]).all() and (low <= self.x0).all() and (high >= self.x0).all()):
            raise InputError("The bounds must be finite, and the start must lie within them.")
        return low, high

    def admitted(self, point: Point) -> Point:
        too_small = (np.abs(point) < self._tiny) & (not self.bounded)
        return np.asarray(
            np.clip(self.rounded(np.where(too_small, np.copysign(self._tiny, point), point)), *self.limits)
        )

    def unpacked(self, point: Point) -> tuple[Any, ...]:
        parts = zip(
            np.split(point, np.cumsum([math.prod(shape) for shape in self.shapes])[:-1]), self.shapes, strict=True
        )
        return tuple(part.reshape(shape) if shape else float(part[0]) for part, shape in parts)


class Maximiser:
    """`point` is the best so far, and `best` its measure."""

    def __init__(self, space: Space, measure: Callable[[Point], float], budget: int, seed: int) -> None:
        self._space, self._measure, self._budget = space, measure, budget
        self._random, self._n = np.random.default_rng(seed), len(space.x0)
        self.point, self.evaluations = space.x0, 1
        self.best = self.start = measure(space.x0)  # An error at the start is the caller's to see.

    def for_function(self) -> None:
        """Instability hides at scales and at places, so climbs in logarithms and in the numbers take turns."""
        with contextlib.suppress(Spent):
            for turn in itertools.count():
                self._simplex(self.point if turn % 4 < 2 else self._scattered(), in_logarithms=turn % 2 == 0)

    def for_solver(self, pivots: bool) -> None:
        """Roundoff is too rough a landscape for a simplex alone."""
        with contextlib.suppress(Spent):
            for turn in itertools.count():
                self._evolve(_from_multipliers if pivots and turn % 3 < 2 else lambda A: A)
                self._simplex(self.point, in_logarithms=True)

    def _cost(self, point: Point) -> float:
        if self.evaluations >= self._budget or self.best == math.inf:
            raise Spent
        self.evaluations += 1
        point = self._space.admitted(point)
        try:
            value = self._measure(point)
        except Escape:
            raise
        except Exception:  # The point lies outside the function's domain.
            return 1e3
        if value > self.best:
            self.best, self.point = value, point
        return -math.log(min(max(value, 1e-300), 1e300))

    def _simplex(self, start: Point, in_logarithms: bool) -> None:
        from scipy.optimize import minimize

        n, (low, high) = self._n, self._space.box
        size = np.where(start == 0, (high - low) / 2, np.abs(start))

        def cost(t: Point) -> float:
            if in_logarithms:
                return self._cost(np.copysign(size, start) * np.exp(np.clip(t, -300, 300)))
            return self._cost(start + t * ((high - low) / 4 if self._space.bounded else size / 2))

        simplex = np.vstack([np.zeros(n), np.diag(self._random.choice([-1.0, 1.0], n))])
        options = {"initial_simplex": simplex, "maxfev": 35 * n, "adaptive": n > 2, "xatol": 0, "fatol": 1e-3}
        with np.errstate(over="ignore"):
            minimize(cost, np.zeros(n), method="Nelder-Mead", options=options)

    def _evolve(self, matrix: Callable[[Point], Point]) -> None:
        from scipy.optimize import differential_evolution

        (low, high), shape = self._space.box, self._space.shapes[0]

        def cost(t: Point) -> float:
            t = np.clip(t, -1, 1)  # The box is drawn too wide, so that its faces are reached.
            t[: math.prod(shape)] = matrix(t[: math.prod(shape)].reshape(shape)).ravel()
            return self._cost((low + high) / 2 + t * (high - low) / 2)

        differential_evolution(cost, [(-1.5, 1.5)] * self._n, maxiter=50, popsize=3, seed=self._random, polish=False)

    def _scattered(self) -> Point:
        point = self._random.uniform(*self._space.box)
        return point if self._space.bounded else point * 10 ** self._random.uniform(-_DECADES, _DECADES)


def _from_multipliers(P: Point) -> Point:
    """The matrix with the upper triangle of P whose multipliers are those below it, so that no pivot changes."""
    L, U = np.tril(P, -1) * 0.999 + np.eye(len(P)), np.triu(P)
    for i in range(len(P)):
        U[i, i:] -= np.einsum("k,kj->j", L[i, :i], U[:i, i:])
    return np.asarray(np.einsum("ik,kj->ij", L, U))
