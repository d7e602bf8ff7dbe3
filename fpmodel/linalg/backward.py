"""Backward errors, from a residual that is exact to every digit shown."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arithmetic.machine import Work
from ..exact.checked import FINE_TOLERANCE, TOLERANCE, CheckedMachine, require
from ..exact.precision import Shared, exactly
from ..support.conversion import Data, NumbersLike, as_data, signs
from ..support.forks import cached_property
from ..support.host_mode import in_default_mode
from ..support.magnitudes import Magnitudes, float_or_mpf, quotient, real, symmetric_two_norm
from .inputs import square_matrix, vector
from .products import gram, residual


@dataclass(frozen=True)
class BackwardError:
    """How much the system must change for x to solve it exactly. Here r = b - Ax, and norms are infinity norms.

    Attributes:
        eta: η = ‖r‖ / (‖A‖‖x‖), the least change of A relative to its norm.
        omega: ω = max |r|ᵢ / (|A||x|)ᵢ, the least change of A relative to each of its entries.
        berr: LAPACK's max |r|ᵢ / (|A||x| + |b|)ᵢ, which lets b change too.
    """

    eta: float
    omega: float
    berr: float


class System:
    """Ax = b, exactly as given."""

    deciding_error = "omega"  # the backward error by which a solution counts as stable

    def __init__(self, A: Data, b: Data) -> None:
        self.A, self.b, (self.m, self.n) = A, b, A.shape
        self.is_tall = self.m > self.n
        self.size, self.size_of_b = Magnitudes.of(A), Magnitudes.of(b)
        self.row_sums = self.size.row_sums()
        self.norm = self.row_sums.max()
        self.matrix = Shared(lambda machine: machine.load(A))
        self.rhs = Shared(lambda machine: machine.load(b[:, None]))
        self.transposed = At = Shared(lambda machine: machine.load(A.T))
        self.gram = Shared(lambda machine: gram(machine, At.on(machine)))

    @cached_property
    def column_norms(self) -> Magnitudes:
        """In the 2-norm."""
        return (self.size * self.size).select(lambda x: x.T).row_sums().roots()

    @cached_property
    def frobenius_norm(self) -> Any:
        return self.column_norms.length()

    @cached_property
    def two_norm(self) -> Any:
        """Only for a symmetric A."""
        values, exponent = self.size.floats()
        return symmetric_two_norm(values * signs(self.A), exponent)

    def residual(self, machine: CheckedMachine, X: Work, tolerance: float = TOLERANCE) -> Residual:
        """Raises `Undecided` unless the errors and each entry of |A||x| are certain."""
        R = residual(machine, self.matrix.on(machine), X, self.rhs.on(machine))
        x, r = machine.measure(X[:, 0]), machine.measure(R[:, 0])
        scale = self.size @ x.size
        if x.error.max_ratio(x.size) > tolerance:
            require((self.size @ x.error).max_ratio(scale), 1, tolerance)
            require(x.error.length(), x.size.max(), tolerance)
        if r.error.max_ratio(r.size) > tolerance:
            require(r.error.length(), r.size.max(), tolerance)
            for weights in (scale, scale + self.size_of_b):
                require(r.error.max_ratio(weights), r.size.max_ratio(weights), tolerance)
        return Residual(self, x.size, r.size, scale)

    def residual_of(self, x: Data) -> Residual:
        return exactly(lambda machine: self.residual(machine, machine.load(x[:, None]), FINE_TOLERANCE))


class Residual(NamedTuple):
    """The magnitudes that the errors of one solution are made of."""

    system: System
    x: Magnitudes
    r: Magnitudes
    scale: Magnitudes  # |A||x|

    def eta(self) -> Any:
        return quotient(self.r.max(), self.system.norm * self.x.max())

    def eta2(self) -> Any:
        return quotient(self.r.length(), self.system.two_norm * self.x.length())

    def eta_scaled(self) -> Any:
        """Only least squares has it, in place of ω."""
        return real(math.nan)

    def omega(self) -> Any:
        return self.r.max_ratio(self.scale)

    def berr(self) -> Any:
        return self.r.max_ratio(self.scale + self.system.size_of_b)

    def sigma(self) -> Any:
        return sigma(self.scale)


def sigma(scale: Magnitudes) -> Any:
    """σ(A, x) = max (|A||x|)ᵢ / min (|A||x|)ᵢ, which is 1 for x = 0."""
    return max(real(1), quotient(scale.max(), scale.min()))


@in_default_mode
def backward_error(A: NumbersLike, x: NumbersLike, b: NumbersLike | None) -> BackwardError:
    """The backward errors of a computed solution, right to 12 digits. 0/0 counts as 0, and r/0 as infinity.

    Args:
        A: A square real matrix.
        x: The computed solution of Ax = b.
        b: The right-hand side. None is the default one of `solve`.

    Returns:
        A `BackwardError`.

    >>> fp.backward_error([[2, 0], [0, 4]], [1, 1], [2, 6])
    BackwardError(eta=0.5, omega=0.5, berr=0.2)
    """
    A = square_matrix(A)
    found = System(A, vector(b, len(A))).residual_of(vector(as_data(x, "x"), len(A), "x"))
    return BackwardError(float_or_mpf(found.eta()), float_or_mpf(found.omega()), float_or_mpf(found.berr()))
