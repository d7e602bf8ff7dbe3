"""The exact results of a function, and the size against which the error of each is judged."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays.tape.values import Floats, shifted
from ...support import ratio
from ...support.conversion import each
from ...support.errors import InputError
from .subject import Subject

_UNSEEN = 2.0**-40  # An error below this fraction of u counts as none, since the reference may have one as large.
_DEEPEST = 200  # The unit of an output lies at most so many powers of two below that of the largest.


def digits(error: float) -> float:
    """The correct decimal digits at this relative error."""
    return math.inf if error == 0 else max(0.0, -math.log10(error))


def quotient(a: Any, b: Any) -> Floats:
    """|a|/b, with 0/0 = 0. What is not a number counts as infinite."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(np.where(a == 0, 0, np.abs(a) / b), nan=math.inf, posinf=math.inf))


class NotFinite(InputError):
    pass


def finite_ones(fractions: Floats) -> NDArray[np.bool_]:
    """The outputs that are judged. The others, such as the logarithms of masked entries, have no error."""
    if not (are_finite := np.isfinite(fractions)).any():
        raise NotFinite("The exact result is not finite at this input, so it has no derivatives.")
    return are_finite


class Outputs:
    """All figures of output i count in units of 2^exponents[i], so that they fit a float whatever the format.

    It is made from outputs of the form fraction·2^exponent, and from the array that each is in. The exponent of a zero
    is that of the terms which have cancelled, or −∞. `deviations(data, exponents)` gives data − outputs, for those that
    are `judged`. `largest` is the largest of an output's array, or else of all arrays, or else of those terms.
    """

    def __init__(
        self,
        subject: Subject,
        fractions: Floats,
        exponents: Floats,
        arrays: NDArray[np.intp],
        deviations: Callable[[NDArray[Any], Floats], Floats],
    ) -> None:
        self.judged, self.measure, self._u, self._deviations = (
            finite_ones(fractions),
            subject.measure,
            subject.u,
            deviations,
        )
        self._others = fractions[~self.judged]
        fractions, exponents, arrays = fractions[self.judged], exponents[self.judged], arrays[self.judged]
        is_zero = not fractions.any()
        scales = np.where(np.isfinite(exponents), 0.5, 0) if is_zero and len(fractions) > 1 else fractions
        tops, heights = _largest(scales, exponents := np.nan_to_num(exponents, neginf=0), arrays)
        lowest = -np.inf if self.measure == "componentwise" else tops - _DEEPEST
        self.exponents = np.where((fractions == 0) & heights.any(), tops, np.maximum(exponents, lowest))
        self.gains = shifted(1.0, exponents - self.exponents)
        self.own, self.largest = np.abs(fractions) * self.gains, shifted(heights, tops - self.exponents)
        self._normal = shifted(1.0, subject.fl.format.emin - self.exponents)

    def __len__(self) -> int:
        return len(self.own)

    def sizes(self, reach: Floats) -> Floats:
        """`reach` is |J||x|, which is how far relative changes of the inputs can move each output.

        In the mixed measure an output counts relative to itself, but for three kinds. One is negligible if it is less
        than a unit in the last place of the largest. One has cancelled if it is below a tenth of the largest, and that
        has cost it half of its digits. And a subnormal one cannot have the digits of the others.
        """
        if self.measure != "mixed":
            return self.own if self.measure == "componentwise" else self.largest
        has_cancelled = (reach * math.sqrt(self._u) > self.own) & (self.own < self.largest / 10)
        sizes = np.where(has_cancelled, np.clip(reach, self.own, self.largest), self.own)
        sizes = np.maximum(sizes, np.minimum(self._normal, self.largest))
        return np.where(self.own <= 2 * self._u * self.largest, self.largest, sizes)

    def errors(self, results: NDArray[Any] | None) -> Floats:
        """Those of a run. They are NaN where it has no finite result."""
        if results is None or len(results) != len(self.judged):
            return np.full(len(self), np.nan)
        errors = self._deviations(results[self.judged], self.exponents)
        return np.where(np.abs(errors) < _UNSEEN * self._u * self.own, 0, errors)

    def unmatched(self, results: NDArray[Any] | None) -> int:
        """How many of the outputs that are not finite a run gives otherwise."""
        if results is None or len(results) != len(self.judged):
            return 0
        others = each(lambda x: 0.0 if ratio.is_finite(ratio.exact(x)) else float(x), results[~self.judged]).astype(
            float
        )
        return int(np.sum((others != self._others) & ~(np.isnan(others) & np.isnan(self._others))))


def _largest(fractions: Floats, exponents: Floats, arrays: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """For each number, the exponent and the fraction of the largest in its array, or in all if that is zero."""
    tops, heights = np.full(arrays[-1] + 1, -np.inf), np.zeros(arrays[-1] + 1)
    np.maximum.at(tops, arrays, np.where(fractions != 0, exponents, -np.inf))
    np.maximum.at(heights, arrays, np.abs(shifted(fractions, exponents - tops[arrays])))
    top = np.lexsort([heights, tops])[-1]
    return np.where(heights > 0, tops, tops[top])[arrays], np.where(heights > 0, heights, heights[top])[arrays]
