"""QR by Cholesky's method on the Gram matrix AᵀA, once or twice. Done once, it solves by the normal equations."""

from collections.abc import Callable
from dataclasses import dataclass

from ...arithmetic.machine import Machine, Work, copy
from ..breakdown import LostDefiniteness, RangeOverflow
from ..cholesky import cholesky
from ..products import gram, product
from ..substitution import Triangles, substitute
from .factors import upper_triangle
from .gram_schmidt import Basis


@dataclass(frozen=True)
class NormalEquations:
    """RᵀR = AᵀA, and Q = AR⁻¹."""

    At: Work
    triangles: Triangles
    R: Work

    def Qt(self, machine: Machine) -> Work:
        Qt = copy(self.At)
        substitute(machine, self.triangles.lower, Qt, lower=True)
        return Qt

    def solve(self, machine: Machine, B: Work) -> Work:
        return self.triangles.solve(machine, product(machine, self.At, B))


def normal_equations(machine: Machine, At: Work, G: Work | None = None, name: str = "AᵀA") -> NormalEquations:
    """G is AᵀA, if it is at hand. Only its lower triangle counts, and it is overwritten."""
    G = gram(machine, At) if G is None else G
    if machine.overflowed(G):
        raise RangeOverflow(f"The Gram matrix {name}")
    try:
        triangles = cholesky(machine, G)
    except RangeOverflow as failure:
        raise RangeOverflow(f"Cholesky's factor of {name}", failure.index) from None
    except LostDefiniteness as failure:
        raise lost_definiteness(name, failure.index or 0, len(G)) from None
    return NormalEquations(At, triangles, upper_triangle(machine, triangles.upper))


def lost_definiteness(name: str, k: int, n: int) -> LostDefiniteness:
    return LostDefiniteness(
        f"The Gram matrix {name} is no longer positive definite: pivot {k + 1} of {n} is not positive", k
    )


def cholesky_twice(machine: Machine, At: Work, gram: Callable[[Machine, Work], Work] = gram) -> Basis:
    """A = Q₁R₁ and Q₁ = QR₂, so R = R₂R₁."""
    first = normal_equations(machine, At, gram(machine, At))
    Qt = first.Qt(machine)
    second = normal_equations(machine, Qt, gram(machine, Qt), "Q₁ᵀQ₁")
    R = upper_triangle(machine, product(machine, second.R, first.R))
    if machine.overflowed(R):
        raise RangeOverflow("R")
    return Basis(second.Qt(machine), R)
