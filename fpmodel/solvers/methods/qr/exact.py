"""The exact side of a least squares problem, and its condition numbers. It is the same for every method."""

from typing import Any

import numpy as np

from ....arithmetic.machine import Machine, Work, copy
from ....exact.checked import CheckedMachine
from ....exact.precision import Shared
from ....linalg.backward import System, sigma
from ....linalg.lu import invert
from ....linalg.products import product, residual
from ....linalg.qr.errors import length, two_norm
from ....linalg.qr.householder import householder
from ....linalg.qr.roots import RootMachine
from ....linalg.qr.rounded import gram_factors
from ....support.magnitudes import Magnitudes, quotient, real
from ...scheme import SolvedSystem, Terms


class ExactQR:
    """It solves by the normal equations, which do no harm in exact arithmetic, and take no roots."""

    def __init__(self, machine: CheckedMachine, system: System) -> None:
        self.system, self._At = system, system.transposed.on(machine)
        self.gram_factors = gram_factors(machine, system.gram.on(machine), system.A)
        self.reflectors = Shared(lambda other: householder(RootMachine(other), copy(system.transposed.on(other))))

    def solve(self, machine: Machine, B: Work) -> Work:
        return self.gram_factors.solve(machine, product(machine, self._At, B))


def least_squares_terms(exact: SolvedSystem) -> Terms:
    machine, system = exact.machine, exact.system
    G, inverse = system.gram.on(machine), invert(machine, exact.w.gram_factors).packed
    columns = system.column_norms
    largest = two_norm(machine, G) ** 0.5
    kappa = largest * two_norm(machine, inverse) ** 0.5
    scaled_inverse = two_norm(machine, inverse, columns)
    X = exact.w.solve(machine, B := system.rhs.on(machine))
    x = length(machine, X)
    r = length(machine, residual(machine, system.matrix.on(machine), X, B))
    rho = quotient(r, largest * x)
    scaled = (two_norm(machine, G, Magnitudes(np.ones(system.n)) / columns) * scaled_inverse) ** 0.5
    terms: dict[str, Any] = {
        "kappa_2": kappa,
        "kappa_scaled": scaled,
        "rho": rho,
        "kappa_LS": kappa + kappa**2 * rho,
        "_kappa_F": (system.n * scaled_inverse) ** 0.5,  # ‖A‖_F·‖A⁺‖₂, with columns of length 1
        "_n": real(system.n),
        "_norms": real(1),
    }
    # How far changes of each column, relative to its own length, can move x: by way of the scaled problem.
    reach = scaled * ((columns * exact.x.size).length() + scaled_inverse**0.5 * r) / columns.min()
    terms["_columnwise"] = min(terms["kappa_LS"], max(1, quotient(reach, x)))
    if system.is_tall:
        return terms
    # The η of a square system is in the infinity norm, and may exceed that of least squares by this factor.
    norms = quotient(system.frobenius_norm * x, system.norm * exact.x.size.max())
    return terms | {"sigma": sigma(exact.scale), "_norms": norms}
