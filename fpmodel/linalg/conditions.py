"""Growth factors and condition numbers in the infinity norm, from exact factors.

Each raises `Undecided` unless the machine's precision is enough for 12 digits.
"""

from typing import Any

import numpy as np

from ..arithmetic.checked import CheckedMachine, Measured, require
from ..arithmetic.magnitudes import Magnitudes, quotient, real
from .algorithms import Factors, substitute
from .backward import Residual


def chain(*factors: Measured | Magnitudes) -> Measured:
    """|F₁||F₂|…|v| and its error to first order, where the last factor is a vector."""
    *matrices, last = factors
    size, error = last if isinstance(last, Measured) else (last, Magnitudes(np.zeros(len(last.values))))
    for matrix in reversed(matrices):
        if isinstance(matrix, Measured):
            size, error = matrix.size @ size, matrix.size @ error + matrix.error @ size
        else:
            size, error = matrix @ size, matrix @ error
    return Measured(size, error)


def norm(*factors: Measured | Magnitudes) -> Any:
    """‖ |F₁||F₂|…|v| ‖."""
    size, error = chain(*factors)
    return require(error.max(), size.max())


def triangles(machine: CheckedMachine, factors: Factors) -> tuple[Measured, Measured]:
    """|L| and |U|."""
    whole = machine.measure(factors.packed)
    L, U = whole.select(lambda x: np.tril(x, -1)), whole.select(np.triu)
    np.fill_diagonal(L.size.values, 1.0)
    return L, U


def inverse_of_L(machine: CheckedMachine, factors: Factors) -> Measured:
    X = machine.load(np.eye(len(factors.packed)))
    substitute(machine, factors.packed, X, lower=True, unit=True)
    return machine.measure(X)


def sigma(found: Residual) -> Any:
    """σ(A, x) = max (|A||x|)ᵢ / min (|A||x|)ᵢ, which is 1 for x = 0."""
    return max(real(1), quotient(found.scale.max(), found.scale.min()))
