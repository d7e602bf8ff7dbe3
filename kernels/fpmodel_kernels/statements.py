"""Control flow for `Lanes` code. A Python `if` or `for` is resolved while compiling; these act at run time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from llvmlite import ir
from numba.core import cgutils

from .lanes import INT32, Lanes, Operand, dynamic_rounding, intrinsic, shaped

TOWARD_ZERO, TO_NEAREST, UPWARD, DOWNWARD = range(4)  # LLVM's codes


class Variables:
    """Values that change inside `when` or `loop`. The compiler keeps them in registers."""

    def __init__(self, values: Sequence[Lanes], width: int = 1) -> None:
        self._builder, self._width = values[0].builder, width
        self._slots = [cgutils.alloca_once(self._builder, shaped(x.element, width)) for x in values]
        self.set(values)

    def get(self) -> list[Lanes]:
        return [Lanes(self._builder, self._builder.load(slot)) for slot in self._slots]

    def set(self, values: Sequence[Lanes]) -> None:
        for slot, x in zip(self._slots, values, strict=True):
            self._builder.store(x.spread(self._width).value, slot)


@contextmanager
def when(condition: Lanes, likely: bool | None = None) -> Iterator[None]:
    with condition.builder.if_then(condition.value, likely=likely):
        yield


@contextmanager
def loop(start: Lanes, stop: Operand, step: int = 1) -> Iterator[Lanes]:
    """The body runs for each of range(start, stop, step), with step > 0."""
    with cgutils.for_range_slice(start.builder, *start._aligned(stop, step)) as (index, _):
        yield Lanes(start.builder, index)


def either(condition: Lanes, then: Callable[[], None], otherwise: Callable[[], None]) -> None:
    with condition.builder.if_else(condition.value) as (first, second):
        with first:
            then()
        with second:
            otherwise()


@contextmanager
def hardware_rounding(mode: Lanes) -> Iterator[None]:
    """Set this thread's processor to a rounding, and back to nearest.

    Operations inside stay there. Loads and stores do not move across either, which keeps out the operations around.
    """

    def switch(code: ir.Value) -> None:
        mode.builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)
        intrinsic(mode.builder, "set.rounding", ir.VoidType(), [code])
        mode.builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)

    switch(mode.builder.trunc(mode.value, INT32))
    with dynamic_rounding(mode.builder):
        yield
    switch(INT32(TO_NEAREST))
