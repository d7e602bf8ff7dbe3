"""A named linear system."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ..arithmetic.limits import check_limit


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
    check_limit("order", max(sizes), f"{name}, which is {' × '.join(map(str, sizes))} and would be stored dense,")
