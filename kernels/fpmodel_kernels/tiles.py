"""The vector code of the primitives: a tile is a few registers' worth of one column."""

from typing import Any

from . import accumulate, checked, draws, elementwise
from .accumulate import Accumulator, Number
from .checked import Checked
from .jit import emitted, register_width
from .lanes import Lanes, Memory, Variables, loop, when, where
from .status import EQUAL, LARGER, SMALLER, UNSURE

Span = tuple[Lanes, Lanes]


def _entry(fl: Any, A: Memory, i: Lanes, j: Lanes) -> Number:
    return [A[i, j, plane] for plane in range(fl.planes)]


def load(fl: Any, A: Memory, i: Lanes, j: Lanes, width: int, count: Lanes) -> Number:
    return [A.load((i, j, plane), width, count) for plane in range(fl.planes)]


def store(A: Memory, i: Lanes, j: Lanes, x: Number, count: Lanes) -> None:
    for plane, value in enumerate(x):
        A.store((i, j, plane), value, count)


@emitted()
def update_column(
    fl: Any, C: Memory, A: Memory, B: Memory, rows: Span, j: Lanes, ks: Span, sign: Lanes, labels: Memory
) -> None:
    """`primitives.update` on column j."""
    exact = isinstance(fl, Checked)
    step = where(ks[1] < ks[0], -1, 1)
    count = (ks[1] - ks[0]) * step

    def run(accumulator: Accumulator, width: int, i: Lanes, stop: Lanes) -> Lanes:
        """Do rows i to stop, and say whether that worked. If not, C is as it was."""
        state = Variables(accumulator.begin(load(fl, C, i, j, width, stop - i)), width)
        names = labels.load([i], width, stop - i)
        with loop(count.constant(0), count) as t:
            k = ks[0] + t * step
            b = _entry(fl, B, k, j)
            # Rounded arithmetic may not skip a zero: it can change the sign of another.
            with when(~checked.is_zero(b) if exact else t >= 0):
                a = load(fl, A, i, k, width, stop - i)
                state.set(accumulator.step(state.get(), sign, a, b, draws.matrix_site(fl.key, names, j, k)))
        result, safe = accumulator.finish(state.get(), draws.matrix_site(fl.key, names, j, ks[0]))
        done = ((i >= 0) & safe).all()
        with when(done, likely=True):
            store(C, i, j, result, stop - i)
        return done

    quick = checked.Accumulate(fl) if exact else accumulate.quick(fl)
    width, narrow = quick.registers * register_width(), register_width()
    with loop(*rows, width) as i:
        stop = where(rows[1] < i + width, rows[1], i + width)
        done = run(quick, width, i, stop)
        if not exact and not isinstance(quick, accumulate.Native):
            with when(~done, likely=False), loop(i, stop, narrow) as part:
                run(accumulate.Careful(fl), narrow, part, stop)


@emitted()
def divide_block(fl: Any, X: Memory, rows: Span, columns: Span, T: Memory, k: Lanes, labels: Memory) -> None:
    """`primitives.divide`."""
    width, divisor = register_width(), _entry(fl, T, k, k)
    if isinstance(fl, Checked):
        divisor = checked.prepare_divisor(fl, divisor)
    with loop(*columns) as j, loop(*rows, width) as i:
        x = load(fl, X, i, j, width, rows[1] - i)
        site = draws.matrix_site(fl.key, labels.load([i], width, rows[1] - i), j, k)
        if isinstance(fl, Checked):
            x = checked.divide(fl, x, divisor, site)
        else:
            x = [elementwise.evaluate(fl, elementwise.Div(), site, x[0], divisor[0])]
        store(X, i, j, x, rows[1] - i)


@emitted(bool)
def root_entry(fl: Any, A: Memory, k: Lanes, labels: Memory) -> Lanes:
    """`primitives.root`."""
    width, one = register_width(), k.constant(1)
    [x] = _entry(fl, A, k, k)
    site = draws.matrix_site(fl.key, labels[[k]], k, k)
    with when(x > 0):
        store(A, k, k, [elementwise.evaluate(fl, elementwise.Sqrt(), site, x.spread(width))], one)
    return x > 0


@emitted(int)
def order_entries(fl: Any, A: Memory, a: Span, b: Span) -> Lanes:
    """`primitives.order`."""
    x, y = _entry(fl, A, *a), _entry(fl, A, *b)
    if isinstance(fl, Checked):
        difference, sure = checked.excess(fl, x, y)
        return where(difference > 0, LARGER, where(difference == 0, EQUAL, SMALLER)) + where(sure, 0, UNSURE)
    return where(abs(x[0]) > abs(y[0]), LARGER, where(abs(x[0]) == abs(y[0]), EQUAL, SMALLER))


@emitted(bool)
def entry_is_zero(fl: Any, A: Memory, i: Lanes, j: Lanes) -> Lanes:
    """`primitives.is_zero`."""
    x = _entry(fl, A, i, j)
    return checked.is_zero(x) if isinstance(fl, Checked) else x[0] == 0


@emitted(bool)
def is_exact(fl: Any) -> bool:
    return isinstance(fl, Checked)
