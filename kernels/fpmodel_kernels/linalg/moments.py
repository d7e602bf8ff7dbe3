"""The mean and the variance of the roundoff in a computation, from its exact values. Nothing is rounded here.

Errors are counted in units of 2^(1-p). In them, the spacing of the numbers at v is the power of two at or below |v|.
A matrix has two planes: the value, and its quantum. The quantum is the least bit that the computed number can have, in
those units: the spacing for most numbers, more for a short one such as 3, and infinite for 0. An operation is exact if
the quantum of its result is at least the spacing there.
"""

import math
from typing import Any, NamedTuple

from ..jit import Given, Indices, Matrix, Operator, emitted, kernel, register_width
from ..simd.lanes import Lanes, copysign, fma, maximum, minimum, where
from ..simd.memory import Memory
from ..simd.statements import Variables, flush_to_zero, loop, when

# The columns of a result. The variance holds for independent errors, but equal terms make equal errors. To show that,
# REMAINDER adds up what each term of a sum leaves over a multiple of the spacing. PEAK is the largest number met.
MEAN, VARIANCE, REMAINDER, PEAK = range(4)

_EXPONENT = 0x7FF << 52
_SPARE = 12  # A number whose bits pause for so long is taken to be short, and not to be so by chance.


class _Fields(NamedTuple):
    # Python numbers in a call, and `Lanes` while it is compiled.
    unit: Any  # 2^(p-1): an absolute error times this is in the units above
    normal: Any  # the smallest normal number
    gap: Any  # the spacing below it
    flushed: Any  # a result below this becomes zero
    fused: Any
    # The rounding leans to these sides, 1 or -1, for a positive and a negative v. To nearest, only a tie leans,
    # and to even it does not: they are 0.
    side_positive: Any
    side_negative: Any
    # If it leans to no side: 12·variance/spacing², and the chance that a small term changes the sum, as
    # chance + chance_by_size·|term|/spacing.
    spread: Any
    chance: Any
    chance_by_size: Any


# Each kind gives the mean and 12 times the variance of the error in v, if its least bit, `quantum`, is below the
# spacing. `lost` is the error if the lesser term of v is dropped. Where that is below the spacing, it tells where v
# lies between its neighbours. Elsewhere v may lie anywhere.


class Nearest(_Fields):
    """One result in spacing/quantum is a tie."""

    @staticmethod
    def moments(fl: Any, v: Lanes, spacing: Lanes, quantum: Lanes, lost: Lanes) -> tuple[Lanes, Lanes]:
        is_absorbed = abs(lost) < spacing * 0.5
        mean, variance = _side(fl, v) * quantum * 0.5, fma(quantum + quantum, quantum, spacing * spacing)
        return where(is_absorbed, lost, mean), where(is_absorbed, 0.0, variance)


class Directed(_Fields):
    """Always to one side. A small term toward that side moves the sum by a whole spacing."""

    @staticmethod
    def moments(fl: Any, v: Lanes, spacing: Lanes, quantum: Lanes, lost: Lanes) -> tuple[Lanes, Lanes]:
        side, is_small = _side(fl, v), abs(lost) < spacing
        move = where(is_small, where(side * lost < 0, spacing, 0.0), (spacing - quantum) * 0.5)
        return fma(side, move, where(is_small, lost, 0.0)), where(is_small, 0.0, _spread(spacing, quantum))


class Scattered(_Fields):
    """To either neighbour: at random, or to the odd one."""

    @staticmethod
    def moments(fl: Any, v: Lanes, spacing: Lanes, quantum: Lanes, lost: Lanes) -> tuple[Lanes, Lanes]:
        is_small, move = abs(lost) < spacing, fma(fl.chance, spacing, fl.chance_by_size * abs(lost))
        variance = where(is_small, 12 * move * (spacing - move), fl.spread * _spread(spacing, quantum))
        return where(is_small, lost - copysign(move, lost), 0.0), variance


def _spread(spacing: Lanes, quantum: Lanes) -> Lanes:
    """12 times the variance of the multiples of the quantum below the spacing."""
    return (spacing - quantum) * (spacing + quantum)


def _side(fl: Any, v: Lanes) -> Lanes:
    return where(v < 0, fl.side_negative, fl.side_positive)


def _binade(v: Lanes) -> Lanes:
    return (v.bits() & _EXPONENT).as_float()


def _spacing(fl: Any, v: Lanes) -> Lanes:
    binade = _binade(v)
    return where(binade < fl.normal, fl.gap, binade)


def _error(fl: Any, v: Lanes, spacing: Lanes, quantum: Lanes, lost: Lanes) -> tuple[Lanes, Lanes]:
    mean, variance = fl.moments(fl, v, spacing, quantum, lost)
    is_flushed = abs(v) < fl.flushed
    is_inexact = (spacing > quantum) & ~is_flushed
    if_flushed = where(is_flushed & (spacing > 0), v * -fl.unit, 0.0)
    return where(is_inexact, mean, if_flushed), where(is_inexact, variance, 0.0)


def _remainder(fl: Any, term: Lanes, spacing: Lanes) -> Lanes:
    """A float cannot tell it beyond 53 bits. That at 53 bits then serves, as it too is equal for equal terms."""
    size, large = term * minimum(fl.unit, 2.0**52), spacing * (1.5 * 2**52)
    return where(abs(size) < spacing * 2.0**51, ((size + large) - large) - size, 0.0)


def _add(out: Memory, i: Lanes, count: Lanes, weight: Lanes, found: list[Lanes]) -> None:
    factors = {MEAN: weight, VARIANCE: weight * weight / 12, REMAINDER: weight}
    for column, x in enumerate(found):
        old = out.load((i, column, 0), x.width, count)
        out.store((i, column, 0), maximum(old, x) if column == PEAK else old + x * factors[column], count)


@emitted()
def _mark(fl: Any, A: Memory, reach: Lanes) -> None:
    width, m = register_width(), A.shape[0]
    half = (maximum(fl.unit.constant(2.0**52) / fl.unit, 2.0**_SPARE).bits() >> 52) - 1024
    half = m.constant(1) << half  # of the last place of a short number, in the last place of a float
    with loop(m.constant(0), A.shape[1]) as j, loop(m.constant(0), m, width) as i:
        size, trusted = abs(A.load((i, j, 0), width, m - i)), A.load((i, j, 1), width, m - i) != 0
        bits = (size.bits() + half) & -(half + half)
        short, spacing = bits.as_float(), _spacing(fl, size)
        least = where(short == _binade(short), short, short - (bits & (bits - 1)).as_float())
        is_short = abs(size - short) <= minimum(least * 2.0**-_SPARE, spacing * (reach / fl.unit))
        quantum = maximum(where(trusted & is_short, least * fl.unit, 0.0), spacing)
        A.store((i, j, 1), where(size == 0, math.inf, quantum), m - i)


@kernel
def mark(fl: Operator, A: Matrix, reach: float) -> None:
    """Fill in the quanta.

    Unless its second plane holds 0, a number that is short in the exact run is trusted to be so in the full run too.
    So is one, such as 1 - ε, that lies within `reach` spacings of a short number.
    """
    _mark(fl, A, reach)


@emitted()
def _quotients(fl: Any, A: Memory, weights: Memory, out: Memory) -> None:
    width, m = register_width(), A.shape[0]
    with flush_to_zero(m.builder), loop(m.constant(0), A.shape[1]) as j, loop(m.constant(0), m, width) as i:
        v, quantum = (A.load((i, j, plane), width, m - i) for plane in (0, 1))
        spacing = _spacing(fl, v)
        moments = _error(fl, v, spacing, where((quantum > spacing) | (v == 0), math.inf, 0.0), -v * fl.unit)
        _add(out, i, m - i, weights[j,], [*moments, v * 0.0, abs(v)])


@kernel
def add_quotients(fl: Operator, A: Matrix, weights: Given, out: Matrix) -> None:
    """Add to row i of `out` the moments of Σⱼ δᵢⱼ·weightsⱼ, where δᵢⱼ is the error of rounding the quotient aᵢⱼ."""
    _quotients(fl, A, weights, out)


def _step(fl: Any, state: Variables, a: list[Lanes], b: list[Lanes], sign: Lanes) -> None:
    """c ± a·b, for a and b with their quanta."""
    c, quantum, mean, variance, remainder, peak = state.get()
    product, of_product = a[0] * b[0], a[1] * (b[1] * (fl.unit.constant(1) / fl.unit))
    spacing = where(fl.fused, 0.0, _spacing(fl, product))
    shift, spread = _error(fl, product, spacing, of_product, product * -fl.unit)
    mean, variance = fma(sign, shift, mean), variance + spread
    term = where((abs(product) < fl.flushed) & ~fl.fused, 0.0, sign * product)
    quantum = minimum(maximum(of_product, spacing), quantum)
    lesser, c = where(abs(c) < abs(term), c, term), c + term
    spacing = _spacing(fl, c)
    shift, spread = _error(fl, c, spacing, quantum, lesser * -fl.unit)
    remainder = remainder + where(spread > 0, _remainder(fl, lesser, spacing), 0.0)
    c = where(abs(c) < fl.flushed, 0.0, c)
    state.set([c, maximum(quantum, spacing), mean + shift, variance + spread, remainder, maximum(abs(c), peak)])


@emitted()
def _sums(fl: Any, C: Memory, A: Memory, B: Memory, ends: Any, sign: Lanes, weights: Memory, out: Memory) -> None:
    width, m = register_width(), C.shape[0]
    zero = m.constant(0)
    with flush_to_zero(m.builder), loop(zero, m, width) as i, loop(zero, C.shape[1]) as j:
        weight, end = weights[j,], minimum(ends[0][minimum(i + width, m) - 1,], ends[1] + j)
        with when(weight != 0):
            start = [C.load((i, j, plane), width, m - i) for plane in (0, 1)]
            state = Variables([*start, *[weight.constant(0)] * 4], width)
            with loop(zero, end) as k, when(B[k, j, 0] != 0):
                a = [A.load((i, k, plane), width, m - i) for plane in (0, 1)]
                with when(~(a[0] == 0).all()):
                    _step(fl, state, a, [B[k, j, 0], B[k, j, 1]], sign)
            _add(out, i, m - i, weight, state.get()[2:])


@kernel
def add_sums(
    fl: Operator, C: Matrix, A: Matrix, B: Matrix, ends: Indices, lead: int, sign: float, weights: Given, out: Matrix
) -> None:
    """Add to row i of `out` the moments of Σⱼ eᵢⱼ·weightsⱼ, where eᵢⱼ is the error of cᵢⱼ ± Σₖ aᵢₖ·bₖⱼ.

    k ascends while it is below lead + j. From k = ends[i] on, aᵢₖ must be zero, and `ends` must not fall.
    """
    _sums(fl, C, A, B, (ends, lead), sign, weights, out)
