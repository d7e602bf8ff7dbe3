"""What every QR factorization offers, and what they share: storage by rows, and the ways in which a column fails."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ...arithmetic.machine import Machine, Work, allocate, copy
from ...support.threads import spans
from .. import blocking
from ..breakdown import RangeOverflow
from ..substitution import substitute

_STRIP = 32  # columns that stay in cache while one step after another passes over them


class QRFactors(Protocol):
    """A = QR. Each factorization takes Aᵀ, which is A stored by rows, and may overwrite it."""

    @property
    def R(self) -> Work: ...

    def Qt(self, machine: Machine) -> Work:
        """Qᵀ, which is formed now if the method does not need it."""

    def solve(self, machine: Machine, B: Work) -> Work:
        """The least squares solution for each column of B."""


def view(W: Work) -> Work:
    """The transpose, with the same memory."""
    return W.transpose(1, 0, 2)


def transposed(W: Work) -> Work:
    return copy(view(W))


def upper_triangle(machine: Machine, W: Work) -> Work:
    n = len(W)
    return copy(np.where(np.tri(n, k=-1, dtype=bool)[:, :, None], machine.load(np.zeros((1, 1))), W))


def back_substituted(machine: Machine, R: Work, Y: Work) -> Work:
    substitute(machine, R, Y, lower=False)
    return Y


def labels_for(W: Work) -> Any:
    """Labels that serve the rows and the columns of W, and of its transpose."""
    count = max(W.shape[:2])
    return np.arange(count, dtype=np.int64), np.arange(-1, -1 - count, -1, dtype=np.int64), 0


def strips(machine: Machine, columns: int) -> list[tuple[int, int]]:
    return spans(0, columns, _STRIP if machine.compiled else max(columns, 1))


def left_by_tuned(
    fl: Any, V: Work, ks: tuple[int, int], reflects: bool, Y: Work, Bt: Work, columns: tuple[int, int]
) -> tuple[int, int]:
    """Do these steps by `project_block` where that pays. Returns the columns that still need them."""
    from fpmodel_kernels.rounding.rounders import Rounder
    from fpmodel_kernels.update.primitives import project_block
    from fpmodel_kernels.update.projections import WIDTH

    if not isinstance(fl, Rounder) or len(V) <= blocking.SMALL or columns[1] - columns[0] < blocking.MANY:
        return columns
    room = allocate(WIDTH * (len(V) + abs(ks[1] - ks[0])), 1, 1)
    return min(project_block(fl, V, ks, reflects, Y, Bt, columns, room), columns[1]), columns[1]


def refuse_overflow(machine: Machine, columns: tuple[int, int], parts: Callable[[Any], tuple[Work, ...]]) -> None:
    """`parts` gives all that belongs to a slice of the columns."""

    def overflows(start: int, stop: int) -> bool:
        return any(machine.overflowed(W) for W in parts(slice(start, stop)))

    if overflows(*columns):
        j = next(j for j in range(*columns) if overflows(j, j + 1))
        raise RangeOverflow(f"Column {j + 1} of the factors", j)
