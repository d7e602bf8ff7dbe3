"""The failing input that lies nearest to a start, along a few paths that lead away from it."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arithmetic.formats import Format
from ..arrays.refusals import Escape
from .diagnosis import Blame
from .maximiser import Point, Space, Spent

Path = Callable[[float], Point]

_NEAR = 0.02  # A bisection ends when its two inputs are within so many powers of two, or this fraction of their way.


class Failure(NamedTuple):
    """`distance` is the most powers of two by which an entry differs from the start's."""

    distance: float
    point: Point
    blame: Blame


class Mildest:
    """`judge` gives the blame at a point, or None if it is stable there."""

    def __init__(self, space: Space, format: Format, judge: Callable[[Point], Blame | None], budget: int) -> None:
        self._space, self._judge, self._budget = space, judge, budget
        top = float(min(format.largest, np.finfo(float).max))
        self._limits = space.limits if space.bounded else (np.full(len(space.x0), -top), np.full(len(space.x0), top))
        self._tiny = 2.0 ** max(format.emin, -1022)
        self._span = math.log2(top) - math.log2(self._tiny)
        self._blames: dict[bytes, Blame | None] = {}
        self.failures: list[Failure] = []

    @property
    def evaluations(self) -> int:
        return len(self._blames)

    def nearest(self, blame: Blame | None = None) -> Failure | None:
        return min((x for x in self.failures if blame in (None, x.blame)), key=lambda x: x.distance, default=None)

    def search(self, worst: Point, random: np.random.Generator) -> None:
        """Towards the worst input, and towards the ends of the range. Failures that only a run shows lie scattered."""
        x0 = self._space.x0
        with contextlib.suppress(Spent):
            if not self._blame(x0) and self._blame(worst):
                self._bisect(self._towards(worst), 0, 1, lambda blame: blame is not None)
            if self._blame(x0) != "range":
                for path in self._outwards():
                    self._follow(path)
            for k in range(self._budget - self.evaluations) if not self._blame(x0) else ():
                reach = min(1 + k / 4, nearest.distance if (nearest := self.nearest()) else math.inf)
                if reach < 1:
                    break
                self._blame(self._admitted(np.where(x0 == 0, 1, x0) * np.exp2(random.uniform(-reach, reach, len(x0)))))

    def _blame(self, point: Point) -> Blame | None:
        if (key := point.tobytes()) not in self._blames:
            if self.evaluations >= self._budget:
                raise Spent
            self._blames[key] = None
            try:
                self._blames[key] = blame = self._judge(point)
            except Escape:
                raise
            except Exception:  # The point lies outside the function's domain.
                return None
            if blame:
                self.failures.append(Failure(self._distance(self._space.x0, point), point, blame))
        return self._blames[key]

    def _distance(self, a: Point, b: Point) -> float:
        """A change of sign counts as one more power of two, and a zero as a 1 with a sign of its own."""
        a_size, b_size = (np.log2(np.where(x == 0, 1, np.abs(x))) for x in (a, b))
        return float((np.abs(a_size - b_size) + (np.sign(a) != np.sign(b))).max())

    def _admitted(self, point: Point) -> Point:
        is_tiny = (np.abs(point) < self._tiny) & (point != 0) & (not self._space.bounded)
        point = np.clip(np.where(is_tiny, np.copysign(self._tiny, point), point), *self._limits)
        return np.asarray(np.clip(self._space.rounded(point), *self._limits))

    def _towards(self, end: Point) -> Path:
        """In logarithms where the signs allow it."""
        x0 = self._space.x0
        keeps_sign = np.sign(x0) * np.sign(end) > 0

        def path(t: float) -> Point:
            curved = np.copysign(np.abs(x0) ** (1 - t) * np.abs(end) ** t, x0)
            return self._admitted(np.where(keeps_sign, curved, x0 * (1 - t) + end * t))

        return path

    def _outwards(self) -> Iterator[Path]:
        """All inputs are scaled up and down, with either sign. Then each argument is scaled alone."""
        x0, sizes = self._space.x0, [math.prod(shape) for shape in self._space.shapes]
        start, argument = x0 if x0.any() else np.ones(len(x0)), np.repeat(np.arange(len(sizes)), sizes)
        parts = [argument == k for k in range(len(sizes) * (len(sizes) > 1))]
        for chosen, sign in [(True, 1), (True, -1), *((part, 1) for part in parts)]:
            for direction in (1, -1):

                def path(
                    t: float, chosen: Point | bool = chosen, sign: int = sign, direction: int = direction
                ) -> Point:
                    with np.errstate(over="ignore", under="ignore"):
                        half = np.exp2(np.clip(direction * t / 2, -1022, 1023))
                        scaled = np.copysign(
                            np.maximum(np.abs(start) * half * half, 5e-324 * (start != 0)), sign * start
                        )
                    return self._admitted(np.where(chosen, scaled, x0))

                yield path

    def _follow(self, path: Path) -> None:
        """In ever longer strides, until the range fails or a nearer failure of it is known."""
        t, before, has_failed = 1.0, 0.0, False
        while before < min(self._span, known.distance if (known := self.nearest("range")) else math.inf):
            if (blame := self._blame(path(t))) == "range":
                self._bisect(path, before, t, lambda blame: blame == "range")
                return
            if blame and not has_failed and (mildest := self.nearest()) and before < mildest.distance:
                self._bisect(path, before, t, lambda blame: blame is not None)
            t, before, has_failed = t * (4 if t < 64 else 2), t, has_failed or bool(blame)

    def _bisect(self, path: Path, good: float, bad: float, fails: Callable[[Blame | None], bool]) -> None:
        x0 = self._space.x0
        while bad - good > 1e-9 and self._distance(path(good), path(bad)) > _NEAR * max(
            1, self._distance(x0, path(bad)) / 8
        ):
            middle = (good + bad) / 2
            good, bad = (good, middle) if fails(self._blame(path(middle))) else (middle, bad)
