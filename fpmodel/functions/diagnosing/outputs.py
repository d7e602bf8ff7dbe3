"""The exact results of a function, and the size against which the error of each is judged."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays.tape.values import Floats, shifted
from ..diagnosis import Measure

_DEEPEST = 200  # The unit of an output lies at most so many powers of two below that of the largest.


def digits(error: float) -> float:
    """The correct decimal digits at this relative error."""
    return math.inf if error == 0 else max(0.0, -math.log10(error))


def quotient(a: Any, b: Any) -> Floats:
    """|a|/b, with 0/0 = 0. What is not a number counts as infinite."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(np.where(a == 0, 0, np.abs(a) / b), nan=math.inf, posinf=math.inf))


class Outputs:
    """All figures of output i count in units of 2^exponents[i], so that they fit a float whatever the format.

    It is made from outputs of the form fraction·2^exponent, and from the array that each is in. `largest` is the
    largest of an output's array, or of all arrays if that is zero. `deviations(data, exponents)` gives data − outputs.
    """

    def __init__(
        self,
        fractions: Floats,
        exponents: Floats,
        arrays: NDArray[np.intp],
        measure: Measure,
        deviations: Callable[[NDArray[Any], Floats], Floats],
    ) -> None:
        tops, heights = np.full(arrays[-1] + 1, -np.inf), np.zeros(arrays[-1] + 1)
        np.maximum.at(tops, arrays, np.where(fractions != 0, exponents, -np.inf))
        np.maximum.at(heights, arrays, np.abs(shifted(fractions, exponents - tops[arrays])))
        if heights.any():
            top = np.lexsort([heights, tops])[-1]
            tops, heights = np.where(heights > 0, tops, tops[top]), np.where(heights > 0, heights, heights[top])
        lowest = -np.inf if measure == "componentwise" else tops[arrays] - _DEEPEST
        self.exponents = np.where((fractions == 0) & heights.any(), tops[arrays], np.maximum(exponents, lowest))
        self.gains = shifted(1.0, exponents - self.exponents)
        self.own, self.largest = np.abs(fractions) * self.gains, shifted(heights[arrays], tops[arrays] - self.exponents)
        self.measure, self._deviations = measure, deviations

    def __len__(self) -> int:
        return len(self.own)

    def sizes(self, reach: Floats, u: float) -> Floats:
        """`reach` is |J||x|, which is how far relative changes of the inputs can move each output.

        In the mixed measure, an output counts relative to itself unless it is negligible, which is less than a unit in
        the last place of the largest; or unless it is below a tenth of the largest, and cancellation has cost it
        half of its digits.
        """
        if self.measure != "mixed":
            return self.own if self.measure == "componentwise" else self.largest
        has_cancelled = (reach * math.sqrt(u) > self.own) & (self.own < self.largest / 10)
        sizes = np.where(has_cancelled, self.lenient(self.own, reach), self.own)
        return np.where(self.own <= 2 * u * self.largest, self.largest, sizes)

    def lenient(self, sizes: Floats, reach: Floats) -> Floats:
        """At least the size of the array, or that of the terms which cancel in the output if those are smaller."""
        return sizes if self.measure == "componentwise" else np.maximum(sizes, np.minimum(self.largest, reach))

    def errors(self, results: NDArray[Any] | None) -> Floats:
        """Those of a run. They are NaN where it has no finite result."""
        if results is None or len(results) != len(self):
            return np.full(len(self), np.nan)
        return self._deviations(results, self.exponents)
