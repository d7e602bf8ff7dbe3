"""`fl` and the rounded operations, entry by entry."""

from typing import Any, NamedTuple

from . import draws, rounding
from .jit import Given, Operator, Vector, emitted, kernel, register_width
from .lanes import Lanes, Memory, Variables, loop, when
from .rounders import Rounder
from .rounding import FACTOR, TERM, tame


class _Empty(NamedTuple):
    pass


class Operation(_Empty):
    """The class says which operation to compile: its code, and how large each operand may be for the quick form."""

    code: Any
    limits: tuple[int, ...]

    def defined(self, *operands: Lanes) -> Lanes | bool:
        """Is the result finite, if the operands are tame?"""
        return True


class Convert(Operation):
    code, limits = staticmethod(rounding.convert), (TERM,)


class Add(Operation):
    code, limits = staticmethod(rounding.add), (TERM, TERM)


class Sub(Operation):
    code, limits = staticmethod(rounding.sub), (TERM, TERM)


class Mul(Operation):
    code, limits = staticmethod(rounding.mul), (FACTOR, FACTOR)


class Div(Operation):
    code, limits = staticmethod(rounding.div), (FACTOR, FACTOR)

    def defined(self, *operands: Lanes) -> Lanes:
        return operands[1] != 0


class Sqrt(Operation):
    code, limits = staticmethod(rounding.sqrt), (TERM,)

    def defined(self, *operands: Lanes) -> Lanes:
        return operands[0] >= 0


class Fma(Operation):
    code, limits = staticmethod(rounding.fused), (FACTOR, FACTOR, TERM)


OPERATIONS = {kind.__name__.lower(): kind() for kind in (Convert, Add, Sub, Mul, Div, Sqrt, Fma)}


def evaluate(fl: Rounder, operation: Operation, site: Lanes, *operands: Lanes) -> Lanes:
    """The quick form of the operation, or the careful one if any lane needs it."""
    quick = operation.code(fl, False, site, *operands)
    result = Variables([quick], quick.width)
    safe: Any = operation.defined(*operands)
    for x, limit in zip(operands, operation.limits, strict=True):
        safe = tame(fl, x, limit) & safe
    with when(~safe.all(), likely=False):
        result.set([operation.code(fl, True, site, *operands)])
    return result.get()[0]


@emitted()
def _apply(fl: Rounder, operation: Operation, operands: tuple[Memory, ...], out: Memory, first: Lanes) -> None:
    width, n = 2 * register_width(), out.shape[0]
    with loop(n.constant(0), n, width) as i:
        values = [_fetch(x, i, width, n - i) for x in operands[: len(operation.limits)]]
        site = draws.site(fl.key, (first + i).counting(width))
        out.store([i], evaluate(fl, operation, site, *values), n - i)


def _fetch(x: Memory, i: Lanes, width: int, count: Lanes) -> Lanes:
    value = Variables([x[[0]]], width)
    with when(x.shape[0] > 1):
        value.set([x.load([i], width, count)])
    return value.get()[0]


@kernel
def apply(fl: Operator, operation: Operator, a: Given, b: Given, c: Given, out: Vector, first: int) -> None:
    """out[i] = operation(a[i], b[i], c[i]), rounded, where entry i is entry first + i of the whole call.

    The arrays are contiguous. An operand of length 1 is broadcast, and those that the operation lacks are ignored.
    """
    _apply(fl, operation, (a, b, c), out, first)
