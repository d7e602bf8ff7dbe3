"""The vector code of `update`. A tile is a few registers' worth of rows in a few columns of C."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

from . import accumulate, checked, draws
from .accumulate import Accumulator, Number
from .checked import Checked
from .jit import emitted, register_width
from .lanes import BOOL, FLOAT32, Lanes, minimum, where
from .memory import Buffer, Memory, load_number, number_at, store_number
from .rounding import SIGN
from .statements import Variables, either, loop, when

Span = tuple[Lanes, Lanes]

DEPTH = 64  # the most steps that an entry takes between a load and a store
BREADTH = 66  # the most columns of one block: a multiple of the columns of most tiles, and a whole panel


class _Update(NamedTuple):
    """The arguments of `primitives.update`."""

    fl: Any
    C: Memory
    A: Memory
    B: Memory
    rows: Span
    ks: Span
    sign: Lanes
    labels: tuple[Memory, Memory, Lanes]

    def steps(self) -> Lanes:
        return where(self.ks[1] < self.ks[0], self.ks[0] - self.ks[1], self.ks[1] - self.ks[0])

    def k(self, t: Lanes) -> Lanes:
        return self.ks[0] + t * where(self.ks[1] < self.ks[0], -1, 1)

    def a(self, i: Lanes, t: Lanes, width: int) -> tuple[Number, Lanes]:
        count, k = self.rows[1] - i, self.k(t)
        hashed = (
            draws.line(self.fl.key, self.labels[0].load([i], width, count), k + self.labels[2])
            if self.fl.stochastic
            else k
        )
        return load_number(self.fl, self.A, i, k, width, count), hashed

    def b(self, t: Lanes, j: Lanes) -> tuple[Number, Lanes]:
        k = self.k(t)
        hashed = draws.line(self.fl.key, self.labels[1][[j]], k + self.labels[2]) if self.fl.stochastic else k
        return number_at(self.fl, self.B, k, j), hashed

    def quick(self) -> Accumulator:
        return (
            checked.Accumulate(self.fl, self.sign)
            if isinstance(self.fl, Checked)
            else accumulate.quick(self.fl, self.sign)
        )

    def tile(
        self,
        way: Accumulator,
        width: int,
        i: Lanes,
        js: list[Lanes],
        left: Callable[[Lanes], list[Lanes]],
        right: Callable[[Lanes, int], list[Lanes]],
    ) -> Lanes:
        """Do all steps on rows i on of these columns, and say whether that worked. If not, C is as it was."""
        fl, count, exact = self.fl, self.rows[1] - i, isinstance(self.fl, Checked)
        with way.environment():
            cs = [load_number(fl, self.C, i, j, width, count) for j in js]
            states = [Variables(way.begin(c), width) for c in cs]

            def run(way: Accumulator) -> None:
                # Only exact arithmetic may skip a zero: in rounded arithmetic it can change the sign of another.
                with (
                    loop(i.constant(0), self.steps()) as t,
                    when(~checked.is_zero(right(t, 0)[: fl.planes])) if exact else nullcontext(),
                ):
                    a = left(t)
                    for column, state in enumerate(states):
                        state.set(way.step(state.get(), a, right(t, column)))

            if len(js) > 1 and (quicker := way.without_negative_zeros()):
                either(_all([c[0].bits() != SIGN for c in cs]), lambda: run(quicker), lambda: run(way))
            else:
                run(way)
            sites = [self._site(i, j, width) if exact else j for j in js]
            results = [way.finish(state.get(), site) for state, site in zip(states, sites, strict=True)]
            done = i.constant(True, BOOL) if way.infallible else _all([safe for _, safe in results])
            with when(done, likely=True):
                for j, (c, _) in zip(js, results, strict=True):
                    store_number(self.C, i, j, c, count)
        return done

    def _site(self, i: Lanes, j: Lanes, width: int) -> Lanes:
        column = draws.line(self.fl.key, self.labels[1][[j]], self.ks[0] + self.labels[2])
        site: Lanes = draws.site(column, self.labels[0].load([i], width, self.rows[1] - i))
        return site

    def plain_tile(self, way: Accumulator, width: int, i: Lanes, j: Lanes) -> Lanes:
        return self.tile(
            way, width, i, [j], lambda t: way.left(*self.a(i, t, width)), lambda t, _: way.right(*self.b(t, j))
        )

    def redo(self, i: Lanes, width: int, columns: Span) -> None:
        way = accumulate.fallback(self.fl, self.sign)
        with loop(*columns) as j, loop(i, minimum(i + width, self.rows[1]), register_width()) as part:
            self.plain_tile(way, register_width(), part, j)


def _all(conditions: list[Lanes]) -> Lanes:
    result = conditions[0]
    for condition in conditions[1:]:
        result = result & condition
    return result.all()


@emitted()
def update_columns(
    fl: Any, C: Memory, A: Memory, B: Memory, rows: Span, columns: Span, ks: Span, sign: Lanes, labels: Any
) -> None:
    """One column at a time, straight from A and B."""
    job = _Update(fl, C, A, B, rows, ks, sign, labels)
    way = job.quick()
    width = min(4, way.tile[0] * way.tile[1]) * register_width()
    with loop(*rows, width) as i, loop(*columns) as j:
        done = job.plain_tile(way, width, i, j)
        if not way.infallible:
            with when(~done, likely=False):
                job.redo(i, width, (j, j + 1))


@emitted()
def update_packed(
    fl: Any, C: Memory, A: Memory, B: Memory, rows: Span, columns: Span, ks: Span, sign: Lanes, labels: Any
) -> None:
    """Several columns at a time. B, and each strip of A, are first prepared and packed so that they stay in cache."""
    job = _Update(fl, C, A, B, rows, ks, sign, labels)
    way, zero, exact = job.quick(), rows[0].constant(0), isinstance(fl, Checked)
    width, group = way.tile[0] * register_width() * (2 if way.element == FLOAT32 else 1), way.tile[1]
    strip, block = Buffer(DEPTH), Buffer(DEPTH * (BREADTH + group))
    # Exact arithmetic passes over a strip of A, or a column of B, that is all zero.
    strip_used, column_used = Variables([zero > 0]), Buffer(BREADTH)

    def tile_columns(first: Lanes) -> list[Lanes]:
        return [minimum(first + column, columns[1] - 1) for column in range(group)]  # The last may come twice.

    def place(first: Lanes, t: Lanes, column: int) -> Lanes:
        return (first - columns[0]) * DEPTH + t * group + column

    def note_use(x: Number) -> None:
        strip_used.set([strip_used.get()[0] | ~checked.is_zero(x).all() if exact else zero == 0])

    with loop(*columns, group) as first:
        strip_used.set([zero > 0])
        with loop(zero, job.steps()) as t:
            for column, j in enumerate(tile_columns(first)):
                b, hashed = job.b(t, j)
                block[place(first, t, column)] = way.right(b, hashed)
                note_use(b)
        column_used[first - columns[0]] = strip_used.get()

    with loop(*rows, width) as i:
        strip_used.set([zero > 0])
        with loop(zero, job.steps()) as t:
            a, hashed = job.a(i, t, width)
            strip[t] = way.left(a, hashed)
            note_use(a)
            for plane in range(fl.planes):
                A.prefetch((i + width, job.k(t), plane), width)
        with when(strip_used.get()[0]), loop(*columns, group) as first, when(column_used[first - columns[0]][0]):
            for column in range(group):
                for plane in range(fl.planes):
                    C.prefetch((i + width, first + column, plane), width)
            done = job.tile(
                way, width, i, tile_columns(first), strip.__getitem__, lambda t, c: block[place(first, t, c)]
            )
            if not way.infallible:
                with when(~done, likely=False):
                    job.redo(i, width, (first, minimum(first + group, columns[1])))
