"""Test matrices with exact entries."""

from fractions import Fraction

import numpy as np

from ..arithmetic.errors import integer
from .problem import Problem, check_order

__all__ = ["hilbert", "wilkinson"]


def _order(name: str, n: int) -> int:
    n = integer(f"The order of {name}", n, least=1)
    check_order(f"{name}:{n}", n, n)
    return n


def hilbert(n: int) -> Problem:
    """aᵢⱼ = 1/(i + j - 1), with b = ones: totally positive, and very badly conditioned."""
    n = _order("hilbert", n)
    entries = np.array([Fraction(1, k) for k in range(1, 2 * n)], dtype=object)
    return Problem(f"hilbert:{n}", entries[np.add.outer(np.arange(n), np.arange(n))], np.ones(n))


def wilkinson(n: int) -> Problem:
    """1 on the diagonal and in the last column, -1 below: growth 2^(n-1) under partial pivoting."""
    n = _order("wilkinson", n)
    A = np.eye(n) - np.tri(n, k=-1)
    A[:, -1] = 1
    return Problem(f"wilkinson:{n}", A)
