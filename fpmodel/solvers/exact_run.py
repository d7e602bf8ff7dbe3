"""The exact run of a built-in method, as floats: the forecast needs the size of each number, and not its digits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.machine import Work, copy
from ..exact.checked import CheckedMachine, require
from ..linalg.conditions import triangles
from ..linalg.lu import Factors
from ..linalg.substitution import substitute
from ..support.conversion import Data, signs
from ..support.magnitudes import Magnitudes, scaled

Vector = NDArray[np.float64]


class Floats(NamedTuple):
    """values·2^exponent. Entries more than 300 decades below the largest are lost."""

    values: NDArray[np.float64]
    exponent: int

    @classmethod
    def of(cls, data: Data) -> "Floats":
        return cls.signed(Magnitudes.of(data), signs(data))

    @classmethod
    def signed(cls, size: Magnitudes, signs: NDArray[np.int8]) -> "Floats":
        values, exponent = size.floats()
        values *= signs
        return cls(values, exponent if values.any() else 0)

    @classmethod
    def measured(cls, machine: CheckedMachine, W: Work) -> "Floats":
        """Raises `Undecided` unless the largest entries are certain."""
        size, error = machine.measure(W)
        require(error.max(), size.max())
        return cls.signed(size, machine.signs(W))

    def select(self, index: Any) -> "Floats":
        return Floats(self.values[index], self.exponent)

    def largest(self) -> Any:
        return scaled(max(self.values.max(), -self.values.min()), self.exponent)


class Given(NamedTuple):
    """A matrix as the user gave it, with no entry above 2^exponent. Only the rows that are needed are converted."""

    data: Data
    exponent: int

    @classmethod
    def of(cls, data: Data, size: Magnitudes) -> "Given":
        return cls(data, int(size.max().context.frexp(size.max())[1]))

    def rows(self, rows: Any, columns: Any = slice(None)) -> Floats:
        part = self.data[rows][:, columns]
        return Floats(part, 0) if part.dtype != object and abs(self.exponent) < 500 else Floats.of(part)


class ExactRun(NamedTuple):
    """A[rows][:, columns] = L·U, then L·Y = B[rows] and U·X = Y. B is b as a column, or for an inverse the identity."""

    L: Floats
    U: Floats
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    Y: Floats
    X: Floats
    inverts: bool

    def with_roots(self) -> "ExactRun":
        """The run of Cholesky's method, from that of LU without pivoting."""
        half, odd = divmod(self.U.exponent, 2)
        roots = np.sqrt(self.U.values.diagonal() * 2**odd)[:, None]
        with np.errstate(all="ignore"):  # A pivot that is lost to the floats is refused later.
            U = Floats(self.U.values * 2**odd / roots, half)
            Y = Floats(self.Y.values / roots, self.Y.exponent - half)
        return self._replace(L=Floats(U.values.T, half), U=U, Y=Y)


def solved(machine: CheckedMachine, factors: Factors, B: Work, inverts: bool = False) -> tuple[Work, ExactRun]:
    """A⁻¹B, and the run that led to it."""
    X = copy(B, factors.rows)
    del B
    substitute(machine, factors.packed, X, lower=True, unit=True)
    Y = Floats.measured(machine, X)
    substitute(machine, factors.packed, X, lower=False)
    run = ExactRun(
        *_triangles(machine, factors), factors.rows, factors.columns, Y, Floats.measured(machine, X), inverts
    )
    return X if np.array_equal(factors.columns, np.arange(len(X))) else copy(X, np.argsort(factors.columns)), run


def _triangles(machine: CheckedMachine, factors: Factors) -> tuple[Floats, Floats]:
    lower, upper = (part.size for part in triangles(machine, factors))
    signs = machine.signs(factors.packed)
    U = Floats.signed(upper, signs)
    np.fill_diagonal(signs, 1)
    return Floats.signed(lower, signs), U
