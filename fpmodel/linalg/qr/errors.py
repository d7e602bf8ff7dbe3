"""The errors of least squares, exact to every digit shown: the backward error of x, and the orthogonality of Q."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.machine import Work, copy
from ...exact.checked import TOLERANCE, CheckedMachine, require
from ...support.conversion import Data
from ...support.forks import cached_property
from ...support.magnitudes import Magnitudes, quotient, real, symmetric_two_norm
from ...support.threads import serial_blas
from ..backward import System
from ..lu import factorize
from ..products import gram, product, residual
from ..scaling import Scaling, by_columns, shifted
from .factors import view
from .roots import agreeing, difference, number

_CONVERGED = 2.0**-36


class LeastSquaresResidual(NamedTuple):
    """It answers as a `Residual` does. No formula is known for a componentwise backward error."""

    backward_error: Any
    with_like_columns: Any = math.nan

    def eta(self) -> Any:
        return self.backward_error

    def eta_scaled(self) -> Any:
        return real(self.with_like_columns)

    def omega(self) -> Any:
        return real(math.nan)

    def berr(self) -> Any:
        return real(math.nan)

    def sigma(self) -> Any:
        return real(math.nan)


class LeastSquares(System):
    """min ‖Ax - b‖₂ for a tall A, exactly as given."""

    deciding_error = "eta_scaled"

    @cached_property
    def _equilibrated(self) -> tuple[Scaling, System]:
        return (scaling := by_columns(self)), scaling.applied(self)

    def residual_of(self, x: Data) -> Any:
        """η lets a short column change as much as a long one, and so passes almost any x if they differ much in size.

        So it is also found with the columns scaled to a like length.
        """
        scaling, system = self._equilibrated
        eta, scaled = (
            System.residual_of(self, x).eta(),
            System.residual_of(system, shifted(x, scaling.rhs - scaling.columns)),
        )
        return LeastSquaresResidual(eta, max(eta, scaled.eta()))

    def residual(self, machine: CheckedMachine, X: Work, tolerance: float = TOLERANCE) -> Any:
        """η is the least ‖ΔA‖_F / ‖A‖_F with which x solves the problem (Waldén, Karlson and Sun, 1995)."""
        R = residual(machine, self.matrix.on(machine), X, self.rhs.on(machine))
        gradient = product(machine, self.transposed.on(machine), R)
        x, r, g = (length(machine, W, tolerance) for W in (X, R, gradient))
        if not (x and g):
            return LeastSquaresResidual(quotient(g, r * self.frobenius_norm))
        share = self._share(machine, gradient, r, r / x, tolerance)
        return LeastSquaresResidual(share**0.5 * r / x / self.frobenius_norm)

    def _share(self, machine: CheckedMachine, g: Work, r: Any, phi: Any, tolerance: float) -> Any:
        """t = (‖ΔA‖_F / φ)², where φ = ‖r‖ / ‖x‖ and g = Aᵀr.

        Their formula is ‖ΔA‖_F = min(φ, σ_min([A, φ·(I - r·rᵀ/‖r‖²)])), on a matrix of m rows. Its secular equation
        has only n: t is the least root of t = f(t) = gᵀ(AᵀA + φ²(1 - t)·I)⁻¹g / ‖r‖². Since f is convex, Newton's
        method climbs to it from 0. f(0) is Karlson and Waldén's estimate, and one step is usually enough.
        """
        t, diagonal = real(0), (range(self.n), range(self.n))
        while True:
            G = copy(self.gram.on(machine))
            raised = copy(G[diagonal][:, None])
            machine.add(raised, copy(number(machine, phi**2 * (1 - t)), [0] * self.n))
            G[diagonal] = raised[:, 0]
            z = factorize(machine, G, "none").solve(machine, g)
            f = length(machine, product(machine, view(g), z), tolerance) / r**2
            slope = (phi * length(machine, z, TOLERANCE) / r) ** 2
            if slope >= 1 or f <= t:  # a double root, to within rounding
                return max(t, min(f, 1))
            t += (step := (f - t) / (1 - slope))
            # The tangent misses f by at most slope·step² / (1 - t).
            if t >= 1 - _CONVERGED or slope * step**2 <= _CONVERGED * t * (1 - t) * (1 - slope):
                return min(t, real(1))


def system_of(A: Data, b: Data) -> System:
    return System(A, b) if A.shape[0] == A.shape[1] else LeastSquares(A, b)


def length(machine: CheckedMachine, W: Work, tolerance: float = TOLERANCE) -> Any:
    """The 2-norm of a column, if it is certain."""
    size, error = machine.measure(W[:, 0])
    return require(error.length(), size.length(), tolerance)


def two_norm(machine: CheckedMachine, S: Work, weights: Magnitudes | None = None) -> Any:
    """That of a symmetric matrix, whose rows and columns are first multiplied by the weights."""
    size, error = machine.measure(S)
    if weights is not None:
        size, error = (part * weights[:, None] * weights[None, :] for part in (size, error))
    values, exponent = size.floats()
    with serial_blas():
        return require(error.row_sums().max(), symmetric_two_norm(values * machine.signs(S), exponent))


def loss_of_orthogonality(machine: CheckedMachine, Qt: Work, precision: int | None = None) -> Any:
    """‖QᵀQ - I‖₂. A Q that was found with exact roots comes with the precision that is being studied."""
    G, identity = gram(machine, Qt), machine.load(np.eye(len(Qt)))
    return two_norm(
        machine, difference(machine, G if precision is None else agreeing(machine, G, identity, precision), identity)
    )
