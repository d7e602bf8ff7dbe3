"""The roundings, as data that the compiled and the interpreted code both follow."""

import math
from typing import Literal, NamedTuple, TypeAlias

_NEVER = 2.0
_TIE_TOO = -(2.0**-1022)  # so little below zero that only an exact tie lies between


class Mode(NamedTuple):
    """A magnitude between the neighbours n and n + 1 goes up if its fraction, less the threshold, exceeds the bar."""

    threshold_positive: float
    threshold_negative: float
    bar_even: float = 0.0
    bar_odd: float = 0.0
    # An overflow of this sign stops at the largest number, as IEEE 754 has it for rounding toward zero.
    clamps_positive: bool = False
    clamps_negative: bool = False

    @property
    def nearest(self) -> bool:
        return self.threshold_positive == 0.5

    @property
    def stochastic(self) -> bool:
        """Is the threshold drawn at random?"""
        return math.isnan(self.threshold_positive)


RoundingName: TypeAlias = Literal[
    "nearest", "nearest_away", "nearest_zero", "up", "down", "zero", "odd", "stochastic", "stochastic_equal"
]

MODES: dict[str, Mode] = {
    "nearest": Mode(0.5, 0.5, bar_odd=_TIE_TOO),
    "nearest_away": Mode(0.5, 0.5, _TIE_TOO, _TIE_TOO),
    "nearest_zero": Mode(0.5, 0.5),
    "up": Mode(0.0, _NEVER, clamps_negative=True),
    "down": Mode(_NEVER, 0.0, clamps_positive=True),
    "zero": Mode(_NEVER, _NEVER, clamps_positive=True, clamps_negative=True),
    "odd": Mode(0.0, 0.0, bar_odd=_NEVER, clamps_positive=True, clamps_negative=True),
    "stochastic": Mode(math.nan, math.nan),
    "stochastic_equal": Mode(math.nan, math.nan),
}
# With few random bits, a fraction that just reaches the threshold goes up, as a carry does.
FEW_BITS = Mode(math.nan, math.nan, _TIE_TOO, _TIE_TOO)
