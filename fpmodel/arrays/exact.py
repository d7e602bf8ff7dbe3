"""The domain in which every operation is exact."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.formats import Format
from ..exact import reals
from ..exact.checked import Undecided
from ..exact.elementary import FUNCTIONS
from ..exact.reals import Real, real_of
from ..support.conversion import as_data, each
from .domain import Domain, Sums


def _fmod(a: Real, b: Real) -> Real:
    if a.is_finite() and abs(b.ball) == math.inf:
        return a
    return a - reals.floor(abs(a / b)) * abs(b) * a.sign()


OPERATIONS: dict[str, Callable[..., Real]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "floor": reals.floor,
    "floordiv": lambda a, b: reals.floor(a / b),
    "fmod": _fmod,
    **{name: partial(reals.call, name) for name in FUNCTIONS},
}


class ExactDomain(Domain):
    """The numbers are `Real`s. `undecided` records that the precision ran short, in case the error is swallowed."""

    name, sealed, rounds = "exact arithmetic", True, False

    def __init__(self, format: Format | None = None, sums: Sums | None = None) -> None:
        self.format, self.sums = format, sums or Sums()

    def enter(self, x: Any) -> NDArray[Any]:
        return each(self.enter_scalar, as_data(x, "An operand"))

    def enter_scalar(self, x: Any) -> Any:
        return real_of(x)

    def apply(self, operation: str, *operands: NDArray[Any]) -> NDArray[Any]:
        return each(partial(self.scalar, operation), *operands)

    def scalar(self, operation: str, *operands: Any) -> Any:
        try:
            return OPERATIONS[operation](*operands)
        except Undecided:
            self.root.undecided = True
            raise

    def order(self, a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
        try:
            return each(Real.compare, a, b).astype(np.float64)
        except Undecided:
            self.root.undecided = True
            raise

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        """Near enough to be printed."""
        return each(lambda x: float(x.scalar()), data).astype(np.float64)
