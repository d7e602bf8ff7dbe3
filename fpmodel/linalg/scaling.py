"""Scaling a system into a format's range by powers of two, which is exact (after Higham, Pranesh and Zounon, 2019)."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.formats import Format
from ..support import ratio
from ..support.conversion import Data, each
from ..support.errors import InputTypeError
from ..support.magnitudes import Magnitudes
from ..support.ratio import Ratio
from .backward import System

Exponents: TypeAlias = NDArray[np.int64]
Scale: TypeAlias = bool | Literal["solution"]

_HEADROOM = 3  # The largest entry stays 2^(3 + 1) below the end of the range, for growth.
_HIGHEST = 32  # A wide range has no need of its top.


def as_scale(given: Any) -> Scale:
    if isinstance(given, str) and given.lower() == "solution":
        return "solution"
    if given not in (True, False):
        raise InputTypeError(f"scale must be True, False or 'solution', not {given!r}.")
    return bool(given)


def shifted(data: Data, exponents: Exponents | int) -> Data:
    """data·2^exponents, exactly."""
    if data.dtype != object:
        with np.errstate(all="ignore"):
            powers = np.clip(exponents, -5000, 5000).astype(np.intc)
            result = np.asarray(np.ldexp(data, powers))
            if np.array_equal(np.ldexp(result, -powers), data, equal_nan=True):
                return result

    def shift(x: ratio.ExactNumber, exponent: int) -> ratio.ExactNumber:
        x = ratio.regular(x)
        return Ratio(x.n, x.d, x.e + exponent) if isinstance(x, Ratio) else x

    return each(shift, data, np.asarray(exponents))


def level(size: Magnitudes, exponents: Exponents | int = 0, axis: int | None = None) -> Exponents:
    """The least e with size·2^exponents below 2^e, along an axis; 0 where all is zero."""
    powers = np.frexp(size.values)[1].astype(np.int64) + exponents + (0 if size.exponents is None else size.exponents)
    nonzero = size.values != 0
    return np.where(nonzero.any(axis), powers.max(axis, initial=-(2**60), where=nonzero), 0)


def room_below(top: int, format: Format) -> int:
    """The level of a right-hand side for a matrix at level `top` that keeps x and its products in range."""
    return top - min(8, max(0, top - format.emin) // 3)


class Scaling(NamedTuple):
    """a_ij·2^(rows_i + columns_j) and b_i·2^(rows_i + rhs). `levels` are those of the two."""

    rows: Exponents
    columns: Exponents
    rhs: int
    levels: tuple[int, int]
    symmetric: bool
    of_norms: bool = False  # The levels are those of norms, whose squares must fit the format too.

    def for_format(self, format: Format, to_top: bool = True) -> "Scaling":
        """From equilibrated, toward the top of the range. An inverse would then underflow, so it stays."""
        if self.of_norms:
            top = min(format.emax - _HEADROOM, _HIGHEST) // 2
            low = room_below(top, format)
            return self._replace(rows=self.rows + top, rhs=self.rhs + low - top, levels=(top, low))
        top = min(format.emax - _HEADROOM, _HIGHEST) if to_top else (format.emax + format.emin) // 2
        top -= top % 2
        low = room_below(top, format) if to_top else top
        rows, columns = (top // 2, top // 2) if self.symmetric else (top, 0)
        return Scaling(self.rows + rows, self.columns + columns, self.rhs + low - rows, (top, low), self.symmetric)

    def applied(self, system: System) -> System:
        A, b = shifted(system.A, self.rows[:, None] + self.columns), shifted(system.b, self.rows + self.rhs)
        return type(system)(A, b)

    def solution(self, x: Data) -> Data:
        """That of the original system, from that of the scaled one."""
        return shifted(x, self.columns - self.rhs)


def equilibration(system: System, symmetric: bool = False) -> Scaling:
    """Rows, then columns, to a largest entry in [1/2, 1). A positive definite matrix gets a diagonal in [1/4, 1)."""
    if symmetric:
        rows = columns = -level(system.size.select(np.diagonal)[:, None], axis=1) // 2
    else:
        rows = -level(system.size, axis=1)
        columns = -level(system.size, rows[:, None], axis=0)
    return Scaling(rows, columns, -int(level(system.size_of_b, rows)), (0, 0), symmetric)


def by_columns(system: System) -> Scaling:
    """The columns of A, and b, to a 2-norm in [1/2, 1). To scale rows would change a least squares problem."""
    b = (system.size_of_b * system.size_of_b)[None, :].row_sums().roots()
    columns = -level(system.column_norms[None, :], axis=0)
    return Scaling(np.zeros(system.m, np.int64), columns, -int(level(b)), (0, 0), False, of_norms=True)


def by_solution(system: System, x: Magnitudes) -> Scaling:
    """Skeel's scaling: rows so that |A||x| is level, with which partial pivoting keeps ω small. Then columns."""
    return _levelled(system, system.size @ _without_zeros(x))


def by_right_hand_side(system: System) -> Scaling:
    """A guess at the same with no x."""
    return _levelled(system, _without_zeros(system.size_of_b / system.row_sums) * system.row_sums)


def _without_zeros(size: Magnitudes) -> Magnitudes:
    """A zero counts as the smallest other entry, or a row might be left with no size."""
    is_zero = size.values == 0
    floor = 0 if is_zero.all() else level(size[~is_zero][:, None], axis=1).min()
    return size + Magnitudes(is_zero * 0.5, np.full(len(is_zero), floor))


def _levelled(system: System, sizes: Magnitudes) -> Scaling:
    rows = -level(sizes[:, None], axis=1)
    return Scaling(rows, -level(system.size, rows[:, None], axis=0), 0, (0, 0), False)
