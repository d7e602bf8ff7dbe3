"""Functions of complex numbers, each by its textbook formula in rounded real operations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..array import ATTRIBUTES, HANDLERS, Value, domain_of, handles, holds_values, like, unwrap, wrap
from ..complex import paired
from ..domain import Domain
from ..dtypes import complex_of
from .dispatch import numbers_in


def from_parts(re: Any, im: Any) -> Any:
    """re + i·im, with no rounding."""
    domain = domain_of((re, im))
    return wrap(complex_of(domain), paired(unwrap(domain, re), unwrap(domain, im)))


def _of_complex(*functions: Any) -> Callable[[Callable[..., Any]], None]:
    """Register a formula for complex operands. Real ones keep their handler."""

    def register(formula: Callable[..., Any]) -> None:
        for function in functions:

            def handler(domain: Domain, *args: Any, of_reals: Any = HANDLERS[function], **options: Any) -> Any:
                return formula(*args, **options) if domain.is_complex else of_reals(domain, *args, **options)

            HANDLERS[function] = handler

    return register


def _is_real(x: Any) -> bool:
    return not (domain_of((x,)).is_complex if holds_values(x) else np.iscomplexobj(x))


def _parts(*operands: Any) -> list[Any]:
    domain = domain_of(operands)
    return [part for x in operands for z in [numbers_in(domain, x)] for part in (z.real, z.imag)]


@handles(np.imag)
def _imag(domain: Domain, z: Value) -> Any:
    return like(z, z._data["im"], domain.real) if domain.is_complex else wrap(domain, domain.enter(np.zeros(z.shape)))


ATTRIBUTES["imag"] = lambda z: _imag(z._domain, z)
HANDLERS[np.real] = lambda domain, z: z.real if domain.is_complex or domain.sealed else z.copy()
HANDLERS[np.angle] = lambda domain, z, deg=False: (np.degrees if deg else np.positive)(np.arctan2(z.imag, z.real))


@_of_complex(np.multiply)
def _multiply(x: Any, y: Any) -> Any:
    domain = domain_of((x, y))
    if not (_is_real(x) or _is_real(y)):
        return wrap(domain, domain.apply("mul", unwrap(domain, x), unwrap(domain, y)))
    r, z = (x, numbers_in(domain, y)) if _is_real(x) else (y, numbers_in(domain, x))
    return from_parts(z.real * r, z.imag * r)


@_of_complex(np.divide)
def _divide(x: Any, y: Any) -> Any:
    domain = domain_of((x, y))
    z = numbers_in(domain, x)
    if _is_real(y):
        return from_parts(z.real / y, z.imag / y)
    return wrap(domain, domain.apply("div", z._data, unwrap(domain, y)))


@_of_complex(np.equal)
def _equal(x: Any, y: Any) -> Any:
    a, b, c, d = _parts(x, y)
    return (a == c) & (b == d)


@_of_complex(np.sqrt)
def _sqrt(z: Any) -> Any:
    """t = √((|z| + |a|)/2) is the larger part, and |b|/2t the other."""
    a, b = z.real, z.imag
    large = np.sqrt((abs(z) + abs(a)) / 2)
    small = np.divide(abs(b), 2 * large, where=large != 0)
    return from_parts(np.where(a < 0, small, large), np.copysign(np.where(a < 0, large, small), b))


@_of_complex(np.power, np.float_power)
def _power(z: Any, w: Any) -> Any:
    """An integer power by repeated squaring, and any other as exp(w·log z)."""
    domain = domain_of((z, w))
    z = numbers_in(domain, z)
    if isinstance(w, np.ndarray) and w.dtype.kind in "iu":
        z, w = np.broadcast_to(z, shape := np.broadcast_shapes(z.shape, w.shape)), np.broadcast_to(w, shape)
        return np.stack([x**n for x, n in zip(z.flat, w.flat, strict=True)]).reshape(shape)
    if not (isinstance(w, int | float | np.integer) and float(w).is_integer()):
        return np.where(z == 0, numbers_in(domain, w) == 0, np.exp(w * np.log(np.where(z == 0, 1, z))))
    result = +z if w else numbers_in(domain, np.ones(z.shape))
    for bit in bin(abs(int(w)))[3:]:
        result = result * result * z if bit == "1" else result * result
    return 1 / result if w < 0 else result


def _quotient(s: Any, t: Any, sign: int) -> Any:
    """The addition theorem of tan and tanh, which does not overflow where sinh and cosh do."""
    return from_parts(s, t) / from_parts(np.ones_like(s), s * t if sign > 0 else -(s * t))


_FORMULAS: dict[Any, Callable[..., Any]] = {
    np.not_equal: lambda x, y: ~np.equal(x, y),
    np.conjugate: lambda z: from_parts(z.real, -z.imag),
    np.absolute: lambda z: np.hypot(z.real, z.imag),
    np.sign: lambda z: z / np.where(z == 0, 1, abs(z)),
    np.rint: lambda z: from_parts(np.rint(z.real), np.rint(z.imag)),
    np.isnan: lambda z: np.isnan(z.real) | np.isnan(z.imag),
    np.isinf: lambda z: np.isinf(z.real) | np.isinf(z.imag),
    np.isfinite: lambda z: np.isfinite(z.real) & np.isfinite(z.imag),
    np.exp: lambda z: from_parts(np.cos(z.imag), np.sin(z.imag)) * np.exp(z.real),
    np.log: lambda z: from_parts(np.log(abs(z)), np.angle(z)),
    np.log10: lambda z: np.log(z) / np.log(10),
    np.sin: lambda z: from_parts(np.sin(z.real) * np.cosh(z.imag), np.cos(z.real) * np.sinh(z.imag)),
    np.cos: lambda z: from_parts(np.cos(z.real) * np.cosh(z.imag), -np.sin(z.real) * np.sinh(z.imag)),
    np.sinh: lambda z: from_parts(np.sinh(z.real) * np.cos(z.imag), np.cosh(z.real) * np.sin(z.imag)),
    np.cosh: lambda z: from_parts(np.cosh(z.real) * np.cos(z.imag), np.sinh(z.real) * np.sin(z.imag)),
    np.tan: lambda z: _quotient(np.tan(z.real), np.tanh(z.imag), -1),
    np.tanh: lambda z: _quotient(np.tanh(z.real), np.tan(z.imag), 1),
}
for _function, _formula in _FORMULAS.items():
    _of_complex(_function)(_formula)
