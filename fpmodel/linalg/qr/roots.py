"""Exact arithmetic for QR, which takes square roots.

A checked number knows an equality by its residue, and an irrational root has none. So √2·√2 and 2 agree to every
precision, and are never proved equal. They count as equal once they agree far beyond the format that is being studied.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpmodel_kernels.rounding import draws
from fpmodel_kernels.status import MINUS

from ...arithmetic.formats import Format
from ...arithmetic.machine import Work, copy
from ...arithmetic.rounding import Rounding
from ...exact.checked import CheckedMachine, Undecided, nearest
from ...support import ratio
from ...support.conversion import Data, as_data
from ...support.magnitudes import Magnitudes, real

_LEAST_AGREEMENT, _BEYOND_THE_FORMAT = 146, 60  # bits; quad-double can vouch for the first
_MARGIN = 1024.0  # An error estimate is random, and may come out low.


class RootMachine:
    """A checked machine with the primitives of QR. It is its own operator, so Python runs the kernels' own loops.

    Their vector steps stay compiled. `formed` may change each column of Q as Gram-Schmidt forms it.
    """

    compiled = False

    def __init__(self, machine: CheckedMachine, formed: Callable[[Work, int], None] = lambda Q, k: None) -> None:
        from fpmodel_kernels.update import primitives

        self._machine, self._primitives, self.formed = machine, primitives, formed
        self.load, self.zeros, self.add, self.overflowed = machine.load, machine.zeros, machine.add, machine.overflowed
        self._signs = machine.load(np.array([[1.0], [-1.0]]))

    def operator(self) -> Any:
        return self

    def update(self, *arguments: Any) -> None:
        self._primitives.update(self._machine.operator(), *arguments)

    def update_block(self, *arguments: Any) -> None:
        self._primitives.update_block(self._machine.operator(), *arguments)

    def divide(self, *arguments: Any) -> None:
        self._primitives.divide(self._machine.operator(), *arguments)

    def root(self, A: Work, k: int, labels: Any) -> bool:
        machine, square = self._machine, A[k : k + 1, k : k + 1]
        value, error, residue = machine.enclosure(A[k, k])
        if ratio.order(error, value) > 0:
            raise Undecided
        if value == 0 or ratio.is_negative(value):
            return False
        square[...] = machine.roots(square)
        short = nearest(machine.enclosure(A[k, k])[0], machine.bits * 3 // 4)
        if machine.residue(short) ** 2 % machine.prime == residue:
            square[...] = number(machine, short)
        else:  # Any residue will do that no other number has by design.
            square[0, 0, -1] = draws.scramble(residue) >> 20 | 1
        return True

    def signed_scale(self, a: Work, s: Work) -> bool:
        """An a_0 that cannot be told from zero counts as positive. Either sign gives a true reflector."""
        size, error = self._machine.measure(a[:, 0])
        is_negative = self._machine.signs(a[:1, 0])[0] < 0 and size[:1].max() > _MARGIN * error[:1].max()
        s[0, 0] = self._signs[int(is_negative), 0]
        return bool(size.values[1:].any() or error.values[1:].any())


def number(machine: CheckedMachine, x: Any) -> Work:
    """A matrix of one entry."""
    return machine.load(as_data(np.array([[ratio.exact(x)]], object)))


def difference(machine: CheckedMachine, W: Work, target: Work) -> Work:
    machine.add(D := copy(W), target, MINUS)
    return D


def agreeing(machine: CheckedMachine, W: Work, target: Work | None, precision: int) -> Work:
    """W, with the target's entry (or zero) wherever the two cannot be told apart, far below errors of 2^-precision."""
    bits = max(_LEAST_AGREEMENT, precision + _BEYOND_THE_FORMAT)
    if machine.bits <= bits or not (scale := machine.measure(W).size.max()):
        return W
    size, error = machine.measure(W if target is None else difference(machine, W, target))
    limit = Magnitudes.of(as_data(np.array([[ratio.exact(scale * real(2) ** -bits)]], object)))
    with np.errstate(over="ignore"):
        is_same = (error.values > 0) & ((size / error).as_floats() <= _MARGIN) & ((error / limit).as_floats() <= 1)
    return copy(np.where(is_same[:, :, None], machine.zeros(1, 1) if target is None else target, W))


def rounded(machine: CheckedMachine, W: Work, rounding: Rounding) -> Data:
    """fl of the entries. Some may be zero, or lie on a boundary of the rounding, by way of irrational numbers."""
    p = rounding.format.precision
    try:
        return machine.round(W := agreeing(machine, W, None, p), rounding)
    except Undecided:
        if machine.bits <= _LEAST_AGREEMENT:
            raise
    boundaries = machine.approximate(W, Format(rounding.interpreted().boundary_bits, -(2**40), 2**40))
    return machine.round(agreeing(machine, W, machine.load(as_data(boundaries)), p), rounding)
