"""Backward errors, from a residual that is exact to every digit shown."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arithmetic.checked import CheckedMachine, require
from ..arithmetic.data import Data, as_data
from ..arithmetic.exact import QUAD_DOUBLE, Shared, exactly
from ..arithmetic.machine import Work
from ..arithmetic.magnitudes import Magnitudes, figure, quotient
from .algorithms import residual
from .inputs import square_matrix, vector


@dataclass(frozen=True)
class BackwardError:
    """With r = b - Ax: eta = ‖r‖ / (‖A‖‖x‖) in the infinity norm, and omega = max |r|ᵢ / (|A||x|)ᵢ."""

    eta: float
    omega: float


class Residual(NamedTuple):
    """The magnitudes that the errors and the bounds of one solution are made of."""

    x: Magnitudes
    r: Magnitudes
    scale: Magnitudes  # |A||x|


class System:
    """Ax = b, exactly as given."""

    def __init__(self, A: Data, b: Data) -> None:
        self.A, self.b, self.n = A, b, len(A)
        self.size = Magnitudes.of(A)
        self.norm = self.size.row_sums().max()
        self.loaded = Shared(lambda machine: (machine.load(A), machine.load(b[:, None])))

    def residual(self, machine: CheckedMachine, X: Work) -> Residual:
        """Raises `Undecided` unless η, ω and each entry of |A||x| are certain."""
        A, B = self.loaded.on(machine)
        x, r = machine.measure(X[:, 0]), machine.measure(residual(machine, A, X, B)[:, 0])
        scale = self.size @ x.size
        require((self.size @ x.error).max_ratio(scale), 1)
        require(x.error.max(), x.size.max())
        require(r.error.max(), r.size.max())
        require(r.error.max_ratio(scale), r.size.max_ratio(scale))
        return Residual(x.size, r.size, scale)

    def residual_of(self, x: Data) -> Residual:
        return exactly(lambda machine: self.residual(machine, machine.load(x[:, None])), QUAD_DOUBLE)

    def errors(self, found: Residual) -> BackwardError:
        eta = quotient(found.r.max(), self.norm * found.x.max())
        return BackwardError(figure(eta), figure(found.r.max_ratio(found.scale)))


def backward_error(A: Any, x: Any, b: Any) -> BackwardError:
    """The backward errors of x as a solution of Ax = b, right to 12 digits. Only A is perturbed.

    0/0 counts as 0, and r/0 as infinity.

    >>> backward_error([[2, 0], [0, 4]], [1, 1], [2, 5])
    BackwardError(eta=0.25, omega=0.25)
    """
    A = square_matrix(A)
    system = System(A, vector(b, len(A)))
    return system.errors(system.residual_of(vector(as_data(x, "x"), len(A), "x")))
