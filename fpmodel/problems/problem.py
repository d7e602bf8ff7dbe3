"""A named linear system."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ..arithmetic.errors import InputError

MAX_ORDER = 10_000


@dataclass(frozen=True, eq=False)
class Problem:
    """A dense matrix, and its right-hand side if it has one. Entries that float64 cannot hold are Fractions.

    A matrix of the gallery keeps the arguments that made it in `parameters`.
    """

    name: str
    A: NDArray[Any] = field(repr=False)
    b: NDArray[Any] | None = field(default=None, repr=False)
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)


def check_order(name: str, *sizes: int) -> None:
    if max(sizes) > MAX_ORDER:
        shape = " × ".join(map(str, sizes))
        raise InputError(f"{name} is too large: it is {shape}, and matrices are stored dense, up to order {MAX_ORDER}.")
