"""c ← c ± a·b, the step that takes nearly all the time, for each kind of `Rounder`.

A run of steps on one c works on a state: `begin` makes it, `step` advances it, and `finish` returns c and whether
it can be trusted. Where a quick accumulator cannot vouch for its result, `Careful` does the run again.
"""

from typing import Any, Protocol

from . import draws, rounding
from .lanes import BOOL, Lanes, copysign, fma, maximum, minimum, where
from .rounders import Hardware, Narrow, NarrowDeep, Rounder
from .rounding import EXPONENT, FACTOR, TERM, power_of_two, tame

Number = list[Lanes]  # one entry for each plane


class Accumulator(Protocol):
    registers: int  # how many vectors to keep in flight, to hide the latency of a step

    def begin(self, c: Number) -> list[Lanes]: ...

    def step(self, state: list[Lanes], sign: Lanes, a: Number, b: Number, site: Lanes) -> list[Lanes]: ...

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes | bool]: ...


class Careful:
    """The definition: fl(c ± fl(a·b)), or fl(c ± a·b) if fused."""

    registers = 1
    careful = True

    def __init__(self, fl: Rounder) -> None:
        self.fl = fl

    def begin(self, c: Number) -> list[Lanes]:
        return [c[0], c[0].constant(True, BOOL)]

    def step(self, state: list[Lanes], sign: Lanes, a: Number, b: Number, site: Lanes) -> list[Lanes]:
        fl, careful, (c, safe) = self.fl, self.careful, state
        if not careful:
            safe = safe & tame(fl, a[0], FACTOR) & tame(fl, b[0], FACTOR) & tame(fl, c, TERM)
        if fl.fused:
            return [rounding.fused(fl, careful, site + draws.FIRST, a[0], sign * b[0], c), safe]
        product = rounding.mul(fl, careful, site + draws.FIRST, a[0], b[0])
        if not careful:
            safe = safe & (abs(product) <= 2.0**TERM)
        return [rounding.add(fl, careful, site + draws.SECOND, c, sign * product), safe]

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes | bool]:
        return state[:1], True if self.careful else state[1]


class Tame(Careful):
    """The same operations in their quick form."""

    registers = 4
    careful = False


class Native:
    """binary64 is the processor's own arithmetic."""

    registers = 8

    def __init__(self, fl: Rounder) -> None:
        self.fl = fl

    def begin(self, c: Number) -> list[Lanes]:
        return c

    def step(self, state: list[Lanes], sign: Lanes, a: Number, b: Number, site: Lanes) -> list[Lanes]:
        return [fma(a[0], sign * b[0], state[0]) if self.fl.fused else state[0] + a[0] * (sign * b[0])]

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes | bool]:
        return state, True


class TwiceRounded:
    """Compute in binary64, then round to nearest again.

    For operands of p ≤ 25 bits the product is exact, and rounding a sum twice is harmless because 53 ≥ 2p + 2
    (Figueroa, 1995). Overflow is not handled but ruled out: the state holds the peak of |c|, and while that
    stays below half the largest number, no product can have passed the largest.
    """

    registers = 8

    def __init__(self, fl: Rounder) -> None:
        self.fl = fl
        self.shift = power_of_two(53 - fl.precision)
        self.normal = power_of_two(fl.emin)

    def begin(self, c: Number) -> list[Lanes]:
        return [c[0], abs(c[0]).bits()]

    def step(self, state: list[Lanes], sign: Lanes, a: Number, b: Number, site: Lanes) -> list[Lanes]:
        c, peak = state
        # Adding and subtracting 1.5·2^(53-p) times the product's binade leaves p bits of it, or fewer if subnormal.
        product = a[0] * (sign * b[0])
        binade = maximum((product.bits() & EXPONENT).as_float(), self.normal)
        rounded = fma(binade, -1.5 * self.shift, fma(binade, 1.5 * self.shift, product))
        total = c + copysign(rounded, product)
        # A subnormal sum is exact, so Veltkamp's splitting serves. In this form it keeps the sign of zero.
        spread = total * (self.shift + 1)
        c = spread - (spread - total)
        if isinstance(self.fl, NarrowDeep):
            # A product that is subnormal in binary64 may have been rounded twice. Count it as a peak.
            peak = where((abs(product) < 2.0**-1021) & (product != 0), EXPONENT, peak)
        return [c, maximum(peak, abs(c).bits())]  # As integers, so that NaN is above everything.

    def finish(self, state: list[Lanes], site: Lanes) -> tuple[Number, Lanes | bool]:
        return state[:1], state[1] <= minimum(self.fl.largest * 0.5, 2.0**900).bits()


def quick(fl: Any) -> Accumulator:
    """The fastest accumulator for this kind of rounder."""
    if isinstance(fl, Hardware):
        return Native(fl)
    return TwiceRounded(fl) if isinstance(fl, Narrow) else Tame(fl)
