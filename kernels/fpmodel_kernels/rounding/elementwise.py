"""`fl` and the rounded operations, entry by entry."""

import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..jit import Given, GivenTable, Operator, Table, Vector, emitted, kernel, register_width
from ..simd.lanes import Lanes, fma
from ..simd.memory import Memory
from ..simd.statements import Variables, loop, when
from . import operations
from .operations import FACTOR, TERM, tame
from .rounders import Directed, Double, Narrow, Nearest, Proportional, Rounder, Shallow


class _Empty(NamedTuple):
    pass


class Operation(_Empty):
    """The class says which operation to compile: its code, and how large each operand may be for the quick form."""

    code: Any
    native: Any  # the same in binary64
    limits: tuple[int, ...]

    def defined(self, *operands: Lanes) -> Lanes | bool:
        """Is the result finite, if the operands are tame?"""
        return True


class Convert(Operation):
    code, limits = staticmethod(operations.convert), (TERM,)
    native = staticmethod(lambda a: a)


class Add(Operation):
    code, limits = staticmethod(operations.add), (TERM, TERM)
    native = staticmethod(operator.add)


class Sub(Operation):
    code, limits = staticmethod(operations.sub), (TERM, TERM)
    native = staticmethod(operator.sub)


class Mul(Operation):
    code, limits = staticmethod(operations.mul), (FACTOR, FACTOR)
    native = staticmethod(operator.mul)


class Div(Operation):
    code, limits = staticmethod(operations.div), (FACTOR, FACTOR)
    native = staticmethod(operator.truediv)

    def defined(self, *operands: Lanes) -> Lanes:
        return operands[1] != 0


class Sqrt(Operation):
    code, limits = staticmethod(operations.sqrt), (TERM,)
    native = staticmethod(lambda a: a.call("sqrt"))

    def defined(self, *operands: Lanes) -> Lanes:
        return operands[0] >= 0


class Fma(Operation):
    code, limits = staticmethod(operations.fused), (FACTOR, FACTOR, TERM)
    native = staticmethod(fma)


OPERATIONS = {kind.__name__.lower(): kind() for kind in (Convert, Add, Sub, Mul, Div, Sqrt, Fma)}


def _forms(fl: Rounder, operation: Operation, draw: Lanes, *operands: Lanes) -> Iterator[tuple[Lanes, Lanes | None]]:
    """Forms of the operation, the quickest first. Each has the lanes in which it is right, or None if that is all."""
    converts = isinstance(operation, Convert)
    if isinstance(fl, Double):
        yield operation.native(*operands), None
    elif isinstance(fl, Nearest) and converts:
        if fl.gradual:
            yield operations.nearest_in_range(fl, *operands)
        yield operations.nearest(fl, *operands), operations.is_moderate(fl, *operands)
    elif isinstance(fl, Directed) and converts:
        yield operations.directed(fl, *operands)
    elif isinstance(fl, Proportional) and converts:
        yield operations.proportional(fl, operands[0], draw)
    elif isinstance(fl, Narrow) and not isinstance(operation, Fma):
        # See `to_nearest.TwiceRounded`. Its argument fails where binary64 runs short of bits itself.
        x = operation.native(*operands)
        yield operations.nearest(fl, x), None if isinstance(fl, Shallow) else tame(fl, x, operations.MODERATE)
    else:
        safe: Any = operation.defined(*operands)
        for x, limit in zip(operands, operation.limits, strict=True):
            safe = tame(fl, x, limit) & safe
        yield operation.code(fl, False, draw, *operands), safe
    yield operation.code(fl, True, draw, *operands), None


def evaluate(fl: Rounder, operation: Operation, draw: Lanes, *operands: Lanes) -> Lanes:
    """The first form of the operation that is right in all lanes."""
    forms = _forms(fl, operation, draw, *operands)

    def first_right() -> Lanes:
        value, safe = next(forms)
        result = Variables([value], value.width)
        if safe is not None:
            with when(~safe.all(), likely=False):
                result.set([first_right()])
        return result.get()[0]

    return first_right()


@emitted()
def _apply(fl: Rounder, operation: Operation, operands: tuple[Memory, ...], out: Memory, first: Lanes) -> None:
    width, n = (
        (4 if isinstance(fl, Nearest | Double | Directed | Proportional) else 2) * register_width(),
        out.shape[0],
    )
    with loop(n.constant(0), n, width) as i:
        values = [_fetch(x, i, width, n - i) for x in operands[: len(operation.limits)]]
        draw = operations.uniform_draws(fl.key, first + i, width) if fl.stochastic else i
        out.store([i], evaluate(fl, operation, draw, *values), n - i)


def _fetch(x: Memory, i: Lanes, width: int, count: Lanes) -> Lanes:
    value = Variables([x[[0]]], width)
    with when(x.shape[0] > 1):
        value.set([x.load([i], width, count)])
    return value.get()[0]


@kernel
def apply(fl: Operator, operation: Operator, a: Given, b: Given, c: Given, out: Vector, first: int) -> None:
    """out[i] = operation(a[i], b[i], c[i]), rounded, where entry i is entry first + i of the whole call.

    The arrays are contiguous. An operand of length 1 is broadcast, and those that the operation lacks are ignored.
    Zeros have IEEE's signs, even if the format has no negative zero: the caller drops them.
    """
    _apply(fl, operation, (a, b, c), out, first)


@kernel
def scan(fl: Operator, operation: Operator, X: GivenTable, out: Table) -> None:
    """out[k] = operation(out[k - 1], X[k]) for each row after the first, which out already holds."""
    for k in range(1, X.shape[0]):
        apply(fl, operation, out[k - 1], X[k], X[k], out[k], k * X.shape[1])
