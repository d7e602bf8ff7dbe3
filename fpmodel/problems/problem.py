"""A named linear system."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from ..support.conversion import as_data, check_dense, each, is_complex
from ..support.errors import InputError
from ..support.ratio import Ratio

IS_COMPLEX = "The matrix is complex, and only real matrices are supported."


@dataclass(frozen=True, eq=False)
class Problem:
    """A linear system, as `load` and the gallery give it.

    Attributes:
        name: That of its file, or its spec.
        A: The dense matrix: float64, or Fractions if float64 does not hold every entry.
        b: Its own right-hand side, or None.
        parameters: For a matrix of the gallery, the arguments that made it.
    """

    name: str
    A: NDArray[Any] = field(repr=False)
    b: NDArray[Any] | None = field(default=None, repr=False)
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)


def check_order(name: str, *sizes: int) -> None:
    check_dense(name, sizes)


def entries(array: NDArray[Any]) -> NDArray[Any]:
    """Real numbers as a problem holds them: float64 if that loses nothing, and else Fractions."""
    if is_complex(array):
        raise InputError(IS_COMPLEX)
    data = as_data(array, "The matrix")
    if data.dtype != object:
        return data
    return each(
        lambda x: Fraction(*x.scaled(0)) if isinstance(x, Ratio) else Fraction(x) if math.isfinite(x) else x, data
    )
