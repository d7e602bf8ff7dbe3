"""Remainders, decimal rounding, and the exponent and the neighbours of a number."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.formats import NAMED, Format
from ...support import ratio
from ...support.conversion import as_data, each
from ..array import Value, handles, unwrap, wrap
from ..domain import Domain
from .dispatch import numbers_in
from .ufuncs import rounded


def roomy(domain: Domain) -> Domain:
    """An accumulator that holds sums and products of the domain's numbers exactly, for a function that rounds once."""
    format = domain.format or NAMED["fp64"]
    span = min(format.emax - format.emin, 2**15) + format.precision
    return domain.widened(Format(2 * span + 64, -(2**40), 2**40))


@handles(np.fmod)
def _fmod(domain: Domain, a: Any, b: Any) -> Any:
    return rounded("fmod", domain, a, b)


@handles(np.remainder)
def _remainder(domain: Domain, a: Any, b: Any) -> Any:
    """C's fmod, which is exact, plus b if that has the other sign."""
    b = numbers_in(domain, b)
    with domain.named("%"):
        rest = _fmod(domain, a, b)
        rest = np.where(rest == 0, np.copysign(rest, b), rest)
        return np.add(rest, b, out=rest, where=(rest != 0) & ((rest < 0) != (b < 0)))


@handles(np.floor_divide)
def _floor_divide(domain: Domain, a: Any, b: Any) -> Any:
    result = rounded("floordiv", domain, a, b)
    domain.decided(domain.values(result._data))  # A jump is as good as a branch.
    return result


@handles(np.divmod)
def _divmod(domain: Domain, a: Any, b: Any) -> Any:
    return _floor_divide(domain, a, b), _remainder(domain, a, b)


@handles(np.modf)
def _modf(domain: Domain, a: Any) -> Any:
    return np.fmod(np.where(np.isinf(a), np.copysign(0, a), a), 1), np.trunc(a)


@handles(np.round, np.around)
def _round(domain: Domain, a: Any, decimals: int = 0) -> Any:
    """As in NumPy: scale by a power of ten, round to an integer, and scale back."""
    scale = 10 ** abs(int(decimals))
    return np.rint(a * scale) / scale if decimals > 0 else np.rint(a / scale) * scale if decimals else np.rint(a)


@handles(round)
def _python_round(domain: Domain, a: Value, digits: int) -> Any:
    """As for Python's floats, the decimal is found exactly."""
    wide = roomy(domain)
    return wrap(domain, domain.cast(_round(wide, wrap(wide, wide.cast(a._data, domain)), digits)._data, wide))


def _exponents(domain: Domain, a: Value) -> NDArray[Any]:
    """floor(log₂|a|) + 1, or 0 where that is not finite, as frexp gives it."""

    def exponent(x: Any) -> int:
        x = ratio.regular(x)
        return x.exponent() + 1 if isinstance(x, ratio.Ratio) else 0

    values = as_data(domain.values(a._data))
    return each(exponent, values).astype(int) if values.dtype == object else np.asarray(np.frexp(values)[1])


def _powers_of_two(exponents: Any) -> NDArray[Any]:
    exponents = np.asarray(exponents)
    if (np.abs(exponents) < 1000).all():
        return np.asarray(np.ldexp(1.0, exponents))
    return each(lambda e: Fraction(2) ** max(-(2**17), min(e, 2**17)), exponents)


@handles(np.ldexp)
def _ldexp(domain: Domain, a: Any, exponents: Any) -> Any:
    exponents = np.asarray(exponents.__index__() if isinstance(exponents, Value) else exponents)
    return wrap(domain, domain.with_unrounded("mul", unwrap(domain, a), _powers_of_two(exponents)))


@handles(np.frexp)
def _frexp(domain: Domain, a: Value) -> Any:
    exponents = domain.decided(_exponents(domain, a))
    return _ldexp(domain, a, -exponents), exponents[()]


def _ulp(domain: Domain, a: Any, below: Any = False) -> Any:
    """The gap above |a|, or where `below` is true the gap below it."""
    format, exponents = domain.format or NAMED["fp64"], _exponents(domain, a)
    exponents = exponents - 1 - (below & (abs(_ldexp(domain, a, -exponents)) == 0.5))
    exponents = np.where(a == 0, format.emin, np.maximum(exponents, format.emin)) - format.precision + 1
    return wrap(domain, domain.enter(_powers_of_two(exponents)))


@handles(np.spacing)
def _spacing(domain: Domain, a: Any) -> Any:
    with domain.named("spacing"):
        return np.where(np.isfinite(a), np.where(a < 0, -_ulp(domain, a), _ulp(domain, a)), math.nan)


@handles(np.nextafter)
def _nextafter(domain: Domain, a: Any, b: Any) -> Any:
    a, largest = numbers_in(domain, a), (domain.format or NAMED["fp64"]).largest
    with domain.named("nextafter"):
        rises = a < b
        gap = _ulp(domain, a, below=rises != (a > 0))
        moved = np.where(np.isinf(a), np.copysign(largest, a), a + np.where(rises, gap, -gap))
        return np.where(a == b, a, np.where(rises | (a > b), moved, math.nan))
