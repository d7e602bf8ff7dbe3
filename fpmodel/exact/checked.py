"""What exact arithmetic offers at every precision: values with their errors, and correct rounding or a refusal."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.rounding import draws
from fpmodel_kernels.status import PLUS

from ..arithmetic.formats import Format, fits_binary64
from ..arithmetic.interpreted import InterpretedRounder
from ..arithmetic.machine import Work, labels_of
from ..arithmetic.rounding import Rounding
from ..support import ratio
from ..support.conversion import Data
from ..support.magnitudes import Magnitudes
from ..support.ratio import ExactNumber, Ratio

# The relative error to which results are found, at worst: 7 digits, and 12 for the backward errors of a given x.
TOLERANCE, FINE_TOLERANCE = 2.0**-24, 2.0**-40


class Undecided(Exception):
    """This precision cannot settle the question."""


def require(error: Any, value: Any, tolerance: float = TOLERANCE) -> Any:
    """The value, if this error leaves it right to the tolerance."""
    if not error <= tolerance * value:
        raise Undecided
    return value


class Measured(NamedTuple):
    size: Magnitudes
    error: Magnitudes

    def select(self, function: Any) -> "Measured":
        return Measured(self.size.select(function), self.error.select(function))

    def plus(self, other: "Measured") -> "Measured":
        return Measured(self.size + other.size, self.error + other.error)


class CheckedMachine(ABC):
    """High precision in which each number carries an error estimate and its exact residue modulo a prime.

    The estimate decides inequalities. The residue decides equalities, which no precision can: whether an entry is
    zero, whether two pivots tie, whether a value lies exactly on a rounding boundary.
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
    def enclosure(self, entry: Work) -> tuple[ExactNumber, ExactNumber, int]:
        """The value, the error and the residue of one entry."""

    @abstractmethod
    def signs(self, W: Work) -> NDArray[np.int8]:
        """The signs of the values as they stand, with no check."""

    @abstractmethod
    def perturbed(self, W: Work, K: NDArray[Any], exponent: int) -> Work:
        """The entries w·(1 + k·2^exponent), for a matrix of integers K."""

    @abstractmethod
    def roots(self, W: Work) -> Work:
        """The square roots of a column of positive numbers, with the residues of `root_residue`."""

    def in_use(self) -> AbstractContextManager[None]:
        """Entered while a question is put to this machine."""
        return nullcontext()

    def for_sharing(self) -> "CheckedMachine":
        """The machine for a result that several questions use. It must come out the same, whichever asks first."""
        return self

    def root_residue(self, residue: int) -> int:
        """A residue whose square is this one or its negative, as the prime is 3 modulo 4.

        It is the residue of the root, up to sign, if that is rational. That is enough to scale by the root and to round
        the product, and for nothing else.
        """
        return pow(residue, (self.prime + 1) // 4, self.prime)

    def zeros(self, rows: int, columns: int) -> Work:
        return self.load(np.zeros((rows, columns)))

    def ones(self, rows: int, columns: int) -> Work:
        return self.load(np.ones((rows, columns)))

    def add(self, X: Work, W: Work, sign: float = PLUS) -> None:
        from fpmodel_kernels.update.primitives import update

        one, labels = self.ones(1, 1), labels_of(X)
        for j in range(X.shape[1]):
            update(self.operator(), X[:, j:], W[:, j:], one, (0, len(X)), (0, 1), (0, 1), sign, labels)

    def overflowed(self, W: Work) -> bool:
        return False  # An overflow spoils the error estimate, and is seen there.

    def residue(self, x: ExactNumber) -> int:
        x = ratio.regular(x)
        if not isinstance(x, Ratio):
            return 0
        if x.d % self.prime == 0:
            raise Undecided
        return x.n * pow(x.d, -1, self.prime) * pow(2, x.e, self.prime) % self.prime

    def approximate(self, W: Work, format: Format) -> Data:
        """The values, rounded to nearest in this format with no check."""
        convert = InterpretedRounder(format, "nearest").convert
        values = [convert(0, self.enclosure(entry)[0]) for entry in W.reshape(-1, W.shape[-1])]
        return np.array(values, np.float64 if fits_binary64(format) else object).reshape(W.shape[:-1])

    def round(self, W: Work, rounding: Rounding) -> Data:
        """fl of the exact entries of a matrix, which draw by their index in column order."""
        fl = rounding.interpreted()
        rounded = np.zeros(W.shape[:2], np.float64 if fits_binary64(fl.format) else object, order="F")
        for j in range(W.shape[1]):
            rounded[:, j] = [self.round_entry(entry, fl, j * len(W) + i) for i, entry in enumerate(W[:, j])]
        return rounded

    def round_entry(self, entry: Work, fl: InterpretedRounder, index: int) -> ExactNumber:
        value, error, residue = self.enclosure(entry)
        if value == 0 and error == 0:
            return 0.0
        draw = draws.uniform(fl.key, index)
        lower, upper = fl.sub(draw, value, error), fl.add(draw, value, error)
        if ratio.alike(lower, upper):
            return lower
        # Is this exactly the nearest number that could be a rounding boundary?
        boundary = nearest(value, fl.boundary_bits)
        matches = self.residue(boundary) in (residue, self.prime - residue)  # up to sign, for the sake of `roots`
        if matches and ratio.order(ratio.total(value, -boundary), error) <= 0:
            return fl.convert(draw, boundary)
        raise Undecided


def nearest(x: ExactNumber, bits: int) -> ExactNumber:
    """A nearest number of so many bits, with no limit on the exponent."""
    x = ratio.regular(x)
    if not isinstance(x, Ratio):
        return x
    last = x.exponent() - bits + 1
    n, d = x.scaled(-last)
    return Ratio((2 * n + d) // (2 * d), 1, last)
