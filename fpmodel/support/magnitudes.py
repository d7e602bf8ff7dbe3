"""Absolute values to 53 bits, with no limit on the exponent: norms and condition numbers can leave float64's range."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import ratio
from .conversion import Data, each
from .ratio import ExactNumber, Ratio

_ZERO = -(2**40)  # the exponent of zero
_LEAST = 1e-250  # Underflow has done no harm to a float above this.


@functools.cache
def _context() -> Any:
    import mpmath

    return mpmath.MPContext()


def real(x: Any) -> Any:
    """A scalar with 53 bits and an unlimited exponent, independent of mpmath's global precision."""
    return _context().mpf(x)


def quotient(a: Any, b: Any) -> Any:
    """a / b for non-negative reals, where 0/0 is 0 and r/0 is infinite."""
    return a / b if b else real(math.inf if a else 0)


def float_or_mpf(x: Any) -> Any:
    """A real as users get it: a float, or an mpmath number if it lies beyond the floats."""
    value = ratio.exact(x)
    return ratio.to_mpf(value) if isinstance(value, Ratio) and abs(value.exponent()) > 1021 else float(value)


class Magnitudes:
    """The finite non-negative array values·2^exponents."""

    def __init__(self, values: NDArray[Any], exponents: Any = None) -> None:
        self.values, self.exponents = values, exponents

    @classmethod
    def of(cls, data: Data) -> "Magnitudes":
        if data.dtype != object:
            return cls(np.abs(data))
        exponents = each(_exponent, data)
        return cls(each(_significand, data, exponents).astype(np.float64), exponents.astype(np.int64))

    @classmethod
    def ones(cls, n: int) -> "Magnitudes":
        return cls(np.ones(n))

    def select(self, function: Any) -> "Magnitudes":
        """Apply a function that only moves, repeats or zeroes entries."""
        return Magnitudes(function(self.values), None if self.exponents is None else function(self.exponents))

    def __getitem__(self, index: Any) -> "Magnitudes":
        return self.select(lambda array: array[index])

    def _normal(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        fractions, exponents = np.frexp(self.values)
        exponents = exponents.astype(np.int64) + (0 if self.exponents is None else self.exponents)
        return fractions, np.where(fractions == 0, _ZERO, exponents)

    def floats(self) -> tuple[NDArray[np.float64], int]:
        """F and e with self = F·2^e and F below 1. Entries far below the largest become zero."""
        if self.exponents is None:
            top = math.frexp(self.values.max())[1]
            return _shifted(self.values, np.int64(-top)), top
        fractions, exponents = self._normal()
        top = int(exponents.max())
        return _shifted(fractions, exponents - top), top

    def as_floats(self) -> NDArray[np.float64]:
        """The entries as floats, if none is too large for that."""
        return self.values if self.exponents is None else _shifted(*self._normal())

    def __add__(self, other: "Magnitudes") -> "Magnitudes":
        (a, ea), (b, eb) = self._normal(), other._normal()
        top = np.maximum(ea, eb)
        return Magnitudes(_shifted(a, ea - top) + _shifted(b, eb - top), top)

    def __mul__(self, other: "Magnitudes") -> "Magnitudes":
        (a, ea), (b, eb) = self._normal(), other._normal()
        return Magnitudes(a * b, ea + eb)

    def __truediv__(self, other: "Magnitudes") -> "Magnitudes":
        """Entry by entry, where anything over 0 is 0."""
        (a, ea), (b, eb) = self._normal(), other._normal()
        return Magnitudes(a / np.where(b == 0, np.inf, b), ea - eb)

    def __matmul__(self, vector: "Magnitudes") -> "Magnitudes":
        # einsum, unlike BLAS, gives the same bits with any number of threads.
        if self.exponents is None and vector.exponents is None:
            with np.errstate(over="ignore", under="ignore"):
                values = np.einsum("ij,j->i", self.values, np.ascontiguousarray(vector.values))
            if values.min() > _LEAST and values.max() < math.inf:
                return Magnitudes(values)
        x, ex = vector._normal()
        top = ex.max()
        result = Magnitudes(np.zeros(len(self.values)), np.full(len(self.values), top))
        redo = np.ones(len(self.values), bool)
        if self.exponents is None and ((ex > top - 900) | (x == 0)).all():
            with np.errstate(over="ignore", under="ignore"):
                result.values = np.einsum("ij,j->i", self.values, _shifted(x, ex - top))
            redo = ~((result.values > _LEAST) & (result.values < math.inf))
            if redo.any():
                redo[redo] = ((self.values != 0)[redo] & (x != 0)).any(axis=1)
        if redo.any():
            a, ea = self[redo]._normal()
            tops = (ea + ex).max(axis=1)
            result.values[redo] = _shifted(a * x, ea + ex - tops[:, None]).sum(axis=1)
            result.exponents[redo] = tops
        return result

    def roots(self) -> "Magnitudes":
        fractions, exponents = self._normal()
        return Magnitudes(np.sqrt(fractions * (1 + exponents % 2)), exponents // 2)

    def row_sums(self) -> "Magnitudes":
        return self @ Magnitudes.ones(self.values.shape[1])

    def max(self) -> Any:
        if self.exponents is None:
            return real(float(self.values.max()))
        fractions, exponents = self._normal()
        return scaled(fractions[exponents == exponents.max()].max(), exponents.max())

    def argmax(self) -> int:
        """The first index of a vector at which it is largest, as far as its rounding errors let one tell."""
        values, _ = self.floats()
        return int(np.argmax(values >= values.max() * (1 - 2.0**-40)))

    def length(self) -> Any:
        """The 2-norm of a vector."""
        values, exponent = self.floats()
        return scaled(math.hypot(*values.tolist()), exponent)

    def min(self) -> Any:
        if self.exponents is None:
            return real(float(self.values.min()))
        fractions, exponents = self._normal()
        return scaled(fractions[exponents == exponents.min()].min(), exponents.min())

    def max_ratio(self, other: "Magnitudes") -> Any:
        """The largest of self / other, entry by entry, where 0/0 is 0 and r/0 is infinite."""
        if ((other.values == 0) & (self.values > 0)).any():
            return real(math.inf)
        if self.exponents is None and other.exponents is None:
            with np.errstate(all="ignore"):
                largest = float(np.fmax.reduce(self.values / other.values, axis=None))
            if _LEAST < largest < math.inf:
                return real(largest)
        return (self / other).max()


def _shifted(values: NDArray[np.float64], exponents: Any) -> NDArray[np.float64]:
    with np.errstate(under="ignore"):
        if np.ndim(exponents) == 0 and abs(exponents) < 1022:  # The same, several times as fast.
            return np.asarray(values * 2.0 ** int(exponents))
        return np.asarray(np.ldexp(values, np.maximum(exponents, -1100).astype(np.intc)))


def scaled(fraction: float, exponent: int) -> Any:
    return _context().ldexp(real(float(fraction)), int(exponent))


def _exponent(x: ExactNumber) -> int:
    return x.exponent() if isinstance(x, Ratio) else 0


def _significand(x: ExactNumber, exponent: int) -> float:
    return abs(float(Ratio(x.n, x.d, x.e - exponent) if isinstance(x, Ratio) else x))


def show(x: Any, digits: int = 3) -> str:
    """A number of any size, for a message."""
    if isinstance(x := float_or_mpf(x), float):
        return f"{x:.{digits}g}"
    return str(_context().nstr(x, digits))


def symmetric_two_norm(values: NDArray[np.float64], exponent: int) -> Any:
    """‖values·2^exponent‖₂, cut to 32 bits: the last bits of LAPACK's depend on its number of threads."""
    fraction, shift = math.frexp(np.abs(np.linalg.eigvalsh(values)).max())
    return scaled(round(fraction * 2**32), exponent + shift - 32)
