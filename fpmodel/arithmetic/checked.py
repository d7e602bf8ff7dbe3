"""What every rung of exact arithmetic offers: values with their errors, and correct rounding or a refusal."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from fpmodel_kernels import draws
from fpmodel_kernels.status import PLUS

from . import ratio
from .data import Data
from .formats import Format, fits_binary64
from .machine import Work
from .magnitudes import Magnitudes
from .ratio import Ratio, Scalar
from .rounding import Rounding
from .scalar import ScalarRounder

# Every figure is found to this relative error, or better: 12 digits.
TOLERANCE = 2.0**-40


class Undecided(Exception):
    """This precision cannot settle the question."""


def require(error: Any, value: Any) -> Any:
    """The value, if this error leaves it right to `TOLERANCE`."""
    if not error <= TOLERANCE * value:
        raise Undecided
    return value


class Measured(NamedTuple):
    size: Magnitudes
    error: Magnitudes

    def select(self, function: Any) -> "Measured":
        return Measured(self.size.select(function), self.error.select(function))


class CheckedMachine(ABC):
    """High precision in which each number carries an error estimate and its exact residue modulo a prime.

    The estimate decides inequalities. The residue decides equalities, which no precision can: whether an entry is
    zero, whether two pivots tie, whether a value lies exactly where `fl` jumps.
    """

    compiled: bool
    prime: int
    bits: int

    @abstractmethod
    def operator(self) -> Any: ...

    @abstractmethod
    def load(self, data: Data) -> Work: ...

    @abstractmethod
    def measure(self, W: Work) -> Measured:
        """The magnitudes of the entries and of their errors. W may have any dimensions before its planes."""

    @abstractmethod
    def enclosure(self, entry: Work) -> tuple[Scalar, Scalar, int]:
        """The value, the error and the residue of one entry."""

    def zeros(self, rows: int, columns: int) -> Work:
        return self.load(np.zeros((rows, columns)))

    def add(self, X: Work, W: Work) -> None:
        from fpmodel_kernels.primitives import multiply_add

        one, labels = self.load(np.ones((1, 1))), np.arange(len(X), dtype=np.int64)
        for j in range(X.shape[1]):
            multiply_add(self.operator(), X[:, j:], W[:, j:], one, (0, len(X)), (0, 1), (0, 1), PLUS, labels)

    def overflowed(self, W: Work) -> bool:
        return False  # An overflow spoils the error estimate, and is seen there.

    def residue(self, x: Scalar) -> int:
        x = ratio.regular(x)
        if not isinstance(x, Ratio):
            return 0
        if x.d % self.prime == 0:
            raise Undecided
        return x.n * pow(x.d, -1, self.prime) * pow(2, x.e, self.prime) % self.prime

    def approximate(self, W: Work, format: Format) -> Data:
        """The values, rounded to nearest in this format with no check."""
        convert = ScalarRounder(format, "nearest").convert
        values = [convert(0, self.enclosure(entry)[0]) for entry in W.reshape(-1, W.shape[-1])]
        return np.array(values, np.float64 if fits_binary64(format) else object).reshape(W.shape[:-1])

    def round(self, W: Work, rounding: Rounding) -> Data:
        """fl of the exact entries of a matrix, which draw by their index in column order."""
        fl = rounding.scalar()
        rounded = np.zeros(W.shape[:2], np.float64 if fits_binary64(fl.format) else object, order="F")
        for j in range(W.shape[1]):
            rounded[:, j] = [self.round_entry(entry, fl, j * len(W) + i) for i, entry in enumerate(W[:, j])]
        return rounded

    def round_entry(self, entry: Work, fl: ScalarRounder, index: int) -> Scalar:
        value, error, residue = self.enclosure(entry)
        if value == 0 and error == 0:
            return 0.0
        site = draws.site(fl.key, index)
        lower, upper = fl.sub(site, value, error), fl.add(site, value, error)
        if ratio.equal(lower, upper):
            return lower
        # fl jumps only at numbers of p + 1 bits. Is this exactly the nearest of them?
        jump = nearest(value, fl.format.precision + 1)
        if self.residue(jump) == residue and ratio.order(ratio.total(value, -jump), error) <= 0:
            return fl.convert(site, jump)
        raise Undecided


def nearest(x: Scalar, bits: int) -> Scalar:
    """A nearest number of so many bits, with no limit on the exponent."""
    x = ratio.regular(x)
    if not isinstance(x, Ratio):
        return x
    last = x.exponent() - bits + 1
    n, d = x.scaled(-last)
    return Ratio((2 * n + d) // (2 * d), 1, last)
