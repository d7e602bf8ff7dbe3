"""What the rounding of A and b adds to the residual. It is known, or for a stochastic rounding its chances are."""

import numpy as np

from ...arithmetic.fl import Arithmetic
from ...arithmetic.modes import MODES
from ...arithmetic.rounding import Rounding
from ...support import ratio
from ...support.conversion import Data, each
from ...support.threads import spans
from ..exact_run import Floats, Given, Vector
from .roundoff import Roundoff, power

_STRIP = 2**15  # entries that are worked on at once


def input_roundoff(fl: Arithmetic, given: Given, x: Floats) -> Roundoff:
    """Of (fl(A) - A)x, where no entry of A overflows."""
    A, exponent = given
    n, unit = len(A), exponent + 1 - fl.format.precision
    mean, variance = np.zeros(n), np.zeros(n)

    def error(part: Data, mode: str) -> Vector:
        rounded = Rounding(fl.format, mode).apply("convert", part)
        if part.dtype != object and rounded.dtype != object and abs(unit) < 1000:
            return np.asarray((rounded - part) * power(-unit))
        found = Floats.of(each(lambda a, b: ratio.total(a, -b), rounded, part))
        return found.values * power(found.exponent - unit) if found.values.any() else found.values

    for start, stop in spans(0, n, max(1, _STRIP // A.shape[1])):
        part = A[start:stop]
        if not MODES[fl.rounding].stochastic:
            means = error(part, fl.rounding)
        else:
            down, up = error(part, "down"), error(part, "up")
            is_coin = fl.rounding == "stochastic_equal"
            means, spread = ((up + down) / 2, (up - down) ** 2 / 4) if is_coin else (0 * up, -up * down)
            variance[start:stop] = np.einsum("ij,j->i", spread, x.values**2)
        mean[start:stop] = np.einsum("ij,j->i", means, x.values)
    return Roundoff(mean, variance, exponent + x.exponent)
