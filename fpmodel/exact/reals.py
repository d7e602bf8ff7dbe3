"""Real numbers for exact runs of users' code: a ball with a proven radius, and a residue that knows equality.

The residue is the value modulo a prime as long as only + − × ÷ are used. Any other function hashes the residues of its
operands, so the same computation done twice still cancels exactly.
"""

import math
import operator
import zlib
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from fpmodel_kernels.rounding import draws

from ..arithmetic.interpreted import InterpretedRounder
from ..arithmetic.machine import Work
from ..support import ratio
from ..support.conversion import each
from ..support.ratio import ExactNumber, Ratio
from .balls import Balls, to_ball, to_scalar, working_precision
from .checked import Undecided, nearest
from .correct_rounding import AGREEMENT, at_edge, is_exact_edge, stand_in
from .elementary import FUNCTIONS, in_float64

_PRIME = 0x2B7E151628AED2FB
_NEGLIGIBLE = arb((1, -AGREEMENT))


class Real:
    """`ball` is a float for infinities and NaN. Any question that the balls cannot answer raises `Undecided`."""

    __slots__ = ("ball", "residue")

    def __init__(self, ball: Any, residue: int = 0) -> None:
        self.ball, self.residue = ball, residue

    def __add__(self, other: Any) -> "Real":
        other = other if isinstance(other, Real) else real_of(other)
        if type(self.ball) is float or type(other.ball) is float:
            return _by_floats(np.add, self, other)
        ball, residue = self.ball + other.ball, (self.residue + other.residue) % _PRIME
        may_vanish = residue == 0 or (ctx.prec > AGREEMENT and ball.rad() < _NEGLIGIBLE * self.ball.abs_upper())
        return ZERO if may_vanish and ball.contains(0) else Real(ball, residue)

    def __neg__(self) -> "Real":
        return Real(-self.ball, -self.residue % _PRIME)

    def __sub__(self, other: Any) -> "Real":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Real":
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> "Real":
        other = other if isinstance(other, Real) else real_of(other)
        if type(self.ball) is float or type(other.ball) is float:
            return _by_floats(np.multiply, self, other)
        return Real(self.ball * other.ball, self.residue * other.residue % _PRIME)

    def __truediv__(self, other: Any) -> "Real":
        other = other if isinstance(other, Real) else real_of(other)
        if type(self.ball) is float or type(other.ball) is float or other.sign() == 0:
            return _by_floats(np.divide, self, other)
        inverse = pow(other.residue, -1, _PRIME) if other.residue else 1
        return Real(self.ball / other.ball, self.residue * inverse % _PRIME)

    def __rtruediv__(self, other: Any) -> "Real":
        return real_of(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __abs__(self) -> "Real":
        return -self if self.sign() < 0 else self

    def __bool__(self) -> bool:
        """Is it other than an exact zero?"""
        return self.residue != 0 or type(self.ball) is float or not self.ball.is_zero()

    def is_finite(self) -> bool:
        return type(self.ball) is not float

    def sign(self) -> float:
        """-1, 0, 1 or NaN."""
        if type(self.ball) is float:
            return float(np.sign(self.ball))
        if self.ball.contains(0):
            if self:
                raise Undecided
            return 0
        return 1 if self.ball > 0 else -1

    def compare(self, other: "Real") -> float:
        if type(self.ball) is float and self.ball == other.ball:
            return 0
        return (self - other).sign()

    def scalar(self) -> ExactNumber:
        """The midpoint, with no check."""
        return self.ball if type(self.ball) is float else to_scalar(self.ball.mid())

    def to_bits(self, bits: int) -> ExactNumber:
        """The value, if it is certain to well beyond so many bits."""
        if type(self.ball) is not float and self and self.ball.rel_accuracy_bits() < bits + 12:
            raise Undecided
        return self.scalar()

    def round(self, fl: InterpretedRounder, draw: int) -> ExactNumber:
        """fl of the exact value."""
        value = self.to_bits(fl.format.precision)
        if not isinstance(value, Ratio):
            return fl.convert(draw, value)
        error = to_scalar(self.ball.rad())
        if ratio.alike(lower := fl.sub(draw, value, error), fl.add(draw, value, error)):
            return lower
        if self.compare(real_of(boundary := nearest(value, fl.boundary_bits))) == 0:
            return fl.convert(draw, boundary)
        raise Undecided


ZERO = Real(arb(0))


class RealBalls(Balls):
    """The machine of users' code. `Real`s compute at its precision while it is in use."""

    def __init__(self, bits: int) -> None:
        self.bits, self.prime = bits, _PRIME

    def in_use(self) -> AbstractContextManager[None]:
        return working_precision(self.bits)

    def round_entry(self, entry: Work, fl: InterpretedRounder, index: int) -> ExactNumber:
        value: Real = as_reals(entry).item()
        return value.round(fl, draws.uniform(fl.key, index))

    def _add(self, C: Work, index: Any, balls: Work, residues: Work, sign: float) -> None:
        """A hashed residue cannot show that a sum vanishes, so at high precision the rule of `Real` decides."""
        if self.bits <= AGREEMENT:
            super()._add(C, index, balls, residues, sign)
            return
        terms = as_reals(np.stack([balls, residues % _PRIME], axis=-1))
        C[index] = as_planes(each(operator.add if sign > 0 else operator.sub, as_reals(C[index]), terms))


def as_reals(W: Work) -> NDArray[Any]:
    """The entries of a matrix of `RealBalls`, without its planes."""
    return each(lambda ball, residue: Real(ball, residue) if ball else ZERO, W[..., 0], W[..., 1])


def as_planes(reals: NDArray[Any]) -> Work:
    """The reverse, for finite numbers."""
    return np.stack([each(lambda x: x.ball if x else 0, reals), each(lambda x: x.residue, reals)], axis=-1)


def real_of(x: Any) -> Real:
    if isinstance(x, Real):
        return x
    if type(x) is int:
        return Real(arb(x), x % _PRIME)
    x = ratio.regular(ratio.exact(x))
    if not isinstance(x, Ratio):
        return ZERO if x == 0 else Real(x)
    inverse = pow(x.d, -1, _PRIME) if x.d % _PRIME else 1
    return Real(to_ball(x), x.n * inverse * pow(2, x.e, _PRIME) % _PRIME)


def _by_floats(function: Any, *operands: Real) -> Real:
    with np.errstate(all="ignore"):
        return real_of(float(function(*(x.ball if type(x.ball) is float else float(x.sign()) for x in operands))))


def call(name: str, *given: Any) -> Real:
    """An elementary or a special function."""
    function, operands = FUNCTIONS[name], [real_of(x) for x in given]
    balls = [x.ball for x in operands]
    is_edge = any(type(x.ball) is float or not x for x in operands)
    if is_edge and (edge := at_edge(name, [x.to_bits(53) for x in operands])) is not None:
        if is_exact_edge(edge):
            return real_of(edge)
        return Real(arb.pi(), _hashed("pi", [])) * round(edge / math.pi * 4) / 4
    if name == "power":
        balls[1] = _snapped(operands[1])
        if balls[1].is_integer() and operands[0].residue and abs(balls[1]) < 2**62:
            return Real(function.ball(*balls), pow(operands[0].residue, int(balls[1].unique_fmpz()), _PRIME))
        if not balls[0] > 0 and balls[1].contains_integer() and not balls[1].is_exact():
            raise Undecided
    if name in ("gamma", "gammaln"):
        balls[0] = _snapped(operands[0])  # At integers they have exact values.
    if not function.outside(*balls) and not (y := function.ball(*balls)).is_finite():
        balls = [_snapped(x) for x in operands]  # It may lie on the edge of the domain.
        if not function.outside(*balls) and not (y := function.ball(*balls)).is_finite():
            raise Undecided
    if function.outside(*balls):
        return real_of(float(in_float64(name, *(stand_in(to_scalar(x.mid())) for x in balls))))
    if y.is_exact():
        return real_of(to_scalar(y))
    if name.startswith(("log", "sin", "cos", "tan", "ndtri")) and y.contains(0) and y.rad() < _NEGLIGIBLE:
        return ZERO
    return Real(y, _hashed(name, operands))


def _snapped(x: Real) -> Any:
    """The ball, or the integer that it is exactly."""
    whole = None if x.ball.is_exact() else x.ball.unique_fmpz()
    return arb(whole) if whole is not None and x.compare(real_of(int(whole))) == 0 else x.ball


def _hashed(name: str, operands: list[Real]) -> int:
    state = zlib.crc32(name.encode())
    for x in operands:
        state = draws.scramble(draws.site(state, x.residue))
    return int(draws.scramble(state) % (_PRIME - 1) + 1)


def floor(x: Real) -> Real:
    if type(x.ball) is float:
        return x
    whole = _snapped(x).floor().unique_fmpz()
    if whole is None:
        raise Undecided
    return real_of(int(whole))
