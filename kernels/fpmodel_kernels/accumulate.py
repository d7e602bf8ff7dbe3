"""c ← c ± a·b, the step that takes nearly all the time, for each kind of `Rounder`.

`Careful` is the definition. The others are quicker ways to the same bits, which say at the end of a run of steps
whether they can vouch for it. If not, as near overflow, the run is done again by the accumulator of `fallback`.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from . import rounding
from .error_free import two_product, two_sum
from .lanes import FLOAT, FLOAT32, Lanes, copysign, floor, fma, maximum, minimum, where
from .rounders import Directed, DirectedDouble, Double, Narrow, Nearest, Proportional, Shallow, Short, Single
from .rounding import EXPONENT, FACTOR, ONE, SIGN, TERM, power_of_two, tame
from .statements import DOWNWARD, TOWARD_ZERO, UPWARD, hardware_rounding

Number = list[Lanes]  # one entry for each plane


class Accumulator:
    """`left` and `right` prepare a and b once for many steps. `begin` makes a state of c, which `step` advances."""

    element: Any = FLOAT  # what the steps compute in
    tile = (2, 2)  # the registers of rows, and the columns, that are in flight at once to hide the latency of a step
    infallible = False

    def __init__(self, fl: Any, sign: Lanes) -> None:
        self.fl, self.sign = fl, sign

    def left(self, a: Number, hashed: Lanes) -> list[Lanes]:
        return a

    def right(self, b: Number, hashed: Lanes) -> list[Lanes]:
        return [self.sign * b[0]]

    def begin(self, c: Number) -> list[Lanes]:
        return c

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        raise NotImplementedError

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes]:
        """c, and whether it can be trusted."""
        return state[:1], abs(state[0]) < math.inf

    def environment(self) -> AbstractContextManager[None]:
        """What the steps must run in."""
        return nullcontext()

    def without_negative_zeros(self) -> "Accumulator | None":
        """A quicker accumulator for a c that is not -0, if there is one."""
        return None


class Careful(Accumulator):
    """fl(c ± fl(a·b)), or fl(c ± a·b) if fused."""

    careful = infallible = True

    def left(self, a: Number, hashed: Lanes) -> list[Lanes]:
        return [a[0], *(rounding.factors(hashed) if self.fl.stochastic else ())]

    def right(self, b: Number, hashed: Lanes) -> list[Lanes]:
        return self.left(b, hashed)

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        fl, careful, [c] = self.fl, self.careful, state
        first, second = map(rounding.product_draw, a[1:], b[1:]) if fl.stochastic else (c, c)
        if fl.fused:
            return [rounding.fused(fl, careful, first, a[0], self.sign * b[0], c)]
        return [rounding.add(fl, careful, second, c, self.sign * rounding.mul(fl, careful, first, a[0], b[0]))]


class Tame(Careful):
    """The same operations in their quick form. What is not tame is made NaN, which lasts to the end."""

    careful = infallible = False

    def left(self, a: Number, hashed: Lanes) -> list[Lanes]:
        return super().left([where(tame(self.fl, a[0], FACTOR), a[0], math.nan)], hashed)

    def begin(self, c: Number) -> list[Lanes]:
        return [where(tame(self.fl, c[0], TERM), c[0], math.nan)]


class Native(Accumulator):
    """binary64 is the processor's own arithmetic."""

    tile, infallible = (2, 4), True

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        return [fma(a[0], b[0], state[0]) if self.fl.fused else state[0] + a[0] * b[0]]


class NativeSingle(Native):
    """So is binary32."""

    element = FLOAT32

    def left(self, a: Number, hashed: Lanes) -> list[Lanes]:
        return [a[0].cast(FLOAT32)]

    def right(self, b: Number, hashed: Lanes) -> list[Lanes]:
        return [(self.sign * b[0]).cast(FLOAT32)]

    def begin(self, c: Number) -> list[Lanes]:
        return [c[0].cast(FLOAT32)]

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes]:
        return super().finish([state[0].cast(FLOAT)], site)


class TwiceRounded(Accumulator):
    """Compute in binary64 and round again, which is harmless for operands of p bits if 53 ≥ 2p + 2 (Figueroa, 1995)."""

    infallible = True

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        return [rounding.nearest(self.fl, state[0] + rounding.nearest(self.fl, a[0] * b[0]))]


class Split(Accumulator):
    """`TwiceRounded` in 7 instructions, in binary64 or, for at most 11 bits, in binary32.

    With s spare bits, adding x·2^s to x pushes all but p bits of it over the edge. c and b are scaled so that this
    overflows before the format would, and the infinity or NaN then lasts to the end.
    """

    tile = (2, 3)

    def __init__(self, fl: Any, sign: Lanes, signed: bool = True) -> None:
        super().__init__(fl, sign)
        self.element, digits, limit = (FLOAT32, 24, 128) if isinstance(fl, Short) else (FLOAT, 53, 1024)
        spare = digits - fl.precision
        scale = maximum(limit - spare - fl.emax, 0)
        self.signed, self.up, self.down = signed, power_of_two(scale), power_of_two(-scale)
        self.shift = power_of_two(spare).cast(self.element)
        self.lowest = (1.5 * power_of_two(minimum(fl.emin + spare + scale, 1023))).cast(self.element)

    def without_negative_zeros(self) -> Accumulator:
        # The sign of a product that rounds to zero shows only when it is added to -0, and no sum makes a new -0.
        return Split(self.fl, self.sign, signed=False)

    def left(self, a: Number, hashed: Lanes) -> list[Lanes]:
        return [a[0].cast(self.element), abs(a[0].cast(self.element))]

    def right(self, b: Number, hashed: Lanes) -> list[Lanes]:
        scaled = (self.sign * b[0] * self.up).cast(self.element)
        return [scaled, abs(scaled) * self.shift]

    def begin(self, c: Number) -> list[Lanes]:
        return [(c[0] * self.up).cast(self.element)]

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        # The product has 2p bits, so the offset is an even multiple of the last place, and ties go to even.
        offset = maximum(a[1] * b[1], self.lowest)
        product = fma(a[0], b[0], offset) - offset
        if self.signed:
            product = copysign(product, (a[0].bits() ^ b[0].bits()).as_float())
        # A subnormal sum is exact, so it needs no lowest offset. This form keeps the sign of zero.
        total = state[0] + product
        return [fma(total, self.shift, -fma(total, self.shift, -total))]

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes]:
        return super().finish([state[0].cast(FLOAT) * self.down], site)


class Offset(Accumulator):
    """Round by adding an offset of the same sign whose last place is the format's, and taking it away again.

    Overflow is not handled but ruled out: the state holds the highest binade that a result has been in.
    """

    def __init__(self, fl: Any, sign: Lanes) -> None:
        super().__init__(fl, sign)
        self.shift, self.normal = power_of_two(53 - fl.precision), power_of_two(fl.emin)

    def begin(self, c: Number) -> list[Lanes]:
        return [c[0], c[0].constant(0)]

    def binade(self, x: Lanes) -> tuple[Lanes, Lanes]:
        """The power of two that sets the last place of x, without and with the sign of x."""
        binade = maximum((x.bits() & EXPONENT).as_float(), self.normal)
        return binade, (binade.bits() | x.bits() & SIGN).as_float()

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes]:
        return state[:1], state[1] < power_of_two(minimum(self.fl.emax, 900))


class Wide(Offset):
    """To nearest at up to 52 bits. binary64 would round twice, so the offset goes in before the last operand."""

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        c, peak = state
        first, signed = self.binade(a[0] * b[0])
        offset = signed * self.shift
        product = _with_sign(fma(a[0], b[0], offset) - offset, signed)

        # A subnormal sum is exact, so it needs no lowest offset; beside terms that cancel, that would be lost.
        signed = ((c + product).bits() & (SIGN | EXPONENT)).as_float()
        offset, c_leads = signed * self.shift, abs(c) > abs(product)
        larger, smaller = where(c_leads, c, product), where(c_leads, product, c)
        # At most one bit of the larger term is lost beside the offset, and it adds exactly to the smaller.
        partial = offset + larger
        total = partial + ((larger - (partial - offset)) + smaller)
        return [_with_sign(total - offset, signed), maximum(peak, maximum(first, abs(signed)))]


class OneWay(Offset):
    """Up, down or toward zero, by setting the processor to that: rounding twice the same way does no harm."""

    tile = (4, 1)

    @contextmanager
    def environment(self) -> Iterator[None]:
        mode = where(self.fl.downward, DOWNWARD, where(self.fl.threshold_positive == 0, UPWARD, TOWARD_ZERO))
        with hardware_rounding(mode):
            yield

    def right(self, b: Number, hashed: Lanes) -> list[Lanes]:
        return b

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        product, first = self._round(a[0] * b[0])
        total, second = self._round(fma(self.sign, product, state[0]))
        return [total, maximum(state[1], maximum(first, second))]

    def _round(self, x: Lanes) -> tuple[Lanes, Lanes]:
        binade, signed = self.binade(x)
        if isinstance(self.fl, DirectedDouble):
            return x, binade
        return copysign(fma(signed, -self.shift, fma(signed, self.shift, x)), x), binade


class Chance(Tame):
    """`Tame` for stochastic rounding, in fewer instructions. Overflow is ruled out as in `Offset`."""

    def begin(self, c: Number) -> list[Lanes]:
        return [*super().begin(c), c[0].constant(0)]

    def step(self, state: list[Lanes], a: list[Lanes], b: list[Lanes]) -> list[Lanes]:
        draws = map(rounding.product_draw, a[1:], b[1:])
        product, first = self._round(*two_product(a[0], b[0]), next(draws))
        total, second = self._round(*two_sum(state[0], self.sign * product), next(draws))
        return [total, maximum(state[1], maximum(first, second))]

    def _round(self, hi: Lanes, lo: Lanes, draw: Lanes) -> tuple[Lanes, Lanes]:
        """`round_pair`, with the binade."""
        sign, places = hi.bits() & SIGN, (self.fl.precision - 1) << 52
        size, lo = abs(hi), (lo.bits() ^ sign).as_float()
        truncated = size.bits() + where(lo < 0, -1, 0)
        binade = maximum((truncated & EXPONENT).as_float(), power_of_two(maximum(self.fl.emin, -900)))
        unit = (places + 2 * ONE - binade.bits()).as_float()
        below = floor(truncated.as_float() * unit)
        count = below + fma(lo, unit, fma(size, unit, -below) - draw).call("ceil")
        return count * ((binade.bits() - places) | sign).as_float(), binade

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes]:
        return state[:1], (state[1] < power_of_two(minimum(self.fl.emax, 900))) & (abs(state[0]) < math.inf)


def _with_sign(x: Lanes, source: Lanes) -> Lanes:
    """x has the sign of the source already, unless it is +0."""
    return (x.bits() | source.bits() & SIGN).as_float()


def quick(fl: Any, sign: Lanes) -> Accumulator:
    """The fastest accumulator for this kind of rounder."""
    choices: dict[type, type[Accumulator]] = {
        Double: Native,
        Single: NativeSingle,
        Narrow: Split,
        Nearest: Wide,
        Directed: OneWay,
        Proportional: Chance,
    }
    return next((way for kind, way in choices.items() if isinstance(fl, kind)), Tame)(fl, sign)


def fallback(fl: Any, sign: Lanes) -> Accumulator:
    return (TwiceRounded if isinstance(fl, Shallow) else Careful)(fl, sign)
