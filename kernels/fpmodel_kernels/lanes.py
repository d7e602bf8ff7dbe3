"""SIMD values. Python run on `Lanes` does not compute: it emits the LLVM instructions that will.

Arithmetic written this way is vectorised by construction, on any processor, and no compiler flag can reorder
it. A Python `if` or `for` is resolved while compiling; `where`, `when` and `loop` act at run time.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils

FLOAT, INT, BOOL, INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.IntType(32)

Operand: TypeAlias = "Lanes | float"


class Lanes:
    """One float64, int64 or bool, or a vector of them. Scalars and Python numbers broadcast."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        is_vector = isinstance(value.type, ir.VectorType)
        self.width: int = value.type.count if is_vector else 1
        self.element = value.type.element if is_vector else value.type

    def constant(self, number: float, element: Any = None) -> Lanes:
        element = element or self.element
        if element == INT:
            number = (int(number) + 2**63) % 2**64 - 2**63
        return Lanes(self.builder, ir.Constant(element, float(number) if element == FLOAT else int(number)))

    def spread(self, width: int) -> Lanes:
        if width == self.width:
            return self
        undefined = ir.Constant(_shaped(self.element, width), ir.Undefined)
        first = self.builder.insert_element(undefined, self.value, INT32(0))
        return self._new(self.builder.shuffle_vector(first, undefined, ir.Constant(_shaped(INT32, width), None)))

    def _new(self, value: Any) -> Lanes:
        return Lanes(self.builder, value)

    def _aligned(self, *others: Operand) -> list[Any]:
        operands = [self, *(x if isinstance(x, Lanes) else self.constant(x) for x in others)]
        width = max(x.width for x in operands)
        return [x.spread(width).value for x in operands]

    def _arithmetic(self, name: str, other: Operand) -> Lanes:
        return self._new(getattr(self.builder, "f" * (self.element == FLOAT) + name)(*self._aligned(other)))

    def _compare(self, operator: str, other: Operand) -> Lanes:
        if self.element != FLOAT:
            return self._new(self.builder.icmp_signed(operator, *self._aligned(other)))
        compare = self.builder.fcmp_unordered if operator == "!=" else self.builder.fcmp_ordered
        return self._new(compare(operator, *self._aligned(other)))

    def call(self, name: str, *others: Operand) -> Lanes:
        """Apply the LLVM intrinsic `name`, whose operands and result have one type."""
        values = self._aligned(*others)
        return self._new(_intrinsic(self.builder, f"{name}.{_suffix(values[0].type)}", values[0].type, values))

    def __add__(self, other: Operand) -> Lanes:
        return self._arithmetic("add", other)

    def __sub__(self, other: Operand) -> Lanes:
        return self._arithmetic("sub", other)

    def __rsub__(self, other: float) -> Lanes:
        return self.constant(other) - self

    def __mul__(self, other: Operand) -> Lanes:
        return self._arithmetic("mul", other)

    def __truediv__(self, other: Operand) -> Lanes:
        return self._arithmetic("div", other)

    def __and__(self, other: Operand) -> Lanes:
        return self._arithmetic("and_", other)

    def __or__(self, other: Operand) -> Lanes:
        return self._arithmetic("or_", other)

    def __xor__(self, other: Operand) -> Lanes:
        return self._arithmetic("xor", other)

    def __lshift__(self, other: Operand) -> Lanes:
        return self._arithmetic("shl", other)

    def __rshift__(self, other: Operand) -> Lanes:
        """Shift in zeros, whatever the sign."""
        return self._arithmetic("lshr", other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Lanes:
        return self._new(self.builder.fneg(self.value)) if self.element == FLOAT else 0 - self

    def __invert__(self) -> Lanes:
        return self ^ 1

    def __abs__(self) -> Lanes:
        return self.call("fabs")

    def __lt__(self, other: Operand) -> Lanes:
        return self._compare("<", other)

    def __le__(self, other: Operand) -> Lanes:
        return self._compare("<=", other)

    def __gt__(self, other: Operand) -> Lanes:
        return self._compare(">", other)

    def __ge__(self, other: Operand) -> Lanes:
        return self._compare(">=", other)

    def __eq__(self, other: Operand) -> Lanes:  # type: ignore[override]
        return self._compare("==", other)

    def __ne__(self, other: Operand) -> Lanes:  # type: ignore[override]
        return self._compare("!=", other)

    def __bool__(self) -> bool:
        raise TypeError("Lanes have no value while compiling: use where() or when()")

    def bits(self) -> Lanes:
        """The bit pattern of a float."""
        return self._new(self.builder.bitcast(self.value, _shaped(INT, self.width)))

    def as_float(self) -> Lanes:
        """The float with this bit pattern."""
        return self._new(self.builder.bitcast(self.value, _shaped(FLOAT, self.width)))

    def to_float(self) -> Lanes:
        """The float with this integer's value."""
        return self._new(self.builder.sitofp(self.value, _shaped(FLOAT, self.width)))

    def all(self) -> Lanes:
        if self.width == 1:
            return self
        return self._new(_intrinsic(self.builder, f"vector.reduce.and.v{self.width}i1", BOOL, [self.value]))

    def counting(self, width: int) -> Lanes:
        """self, self + 1, ..., self + width - 1."""
        return self + self._new(ir.Constant(_shaped(INT, width), list(range(width))))


def where(condition: Lanes, a: Operand, b: Operand) -> Lanes:
    if not isinstance(a, Lanes):
        a = b.constant(a) if isinstance(b, Lanes) else condition.constant(a, FLOAT if isinstance(a, float) else INT)
    return a._new(a.builder.select(*(a._aligned(b, condition)[i] for i in (2, 0, 1))))


def maximum(a: Lanes, b: Operand) -> Lanes:
    return where(a > b, a, b)


def minimum(a: Lanes, b: Operand) -> Lanes:
    return where(a < b, a, b)


def fma(a: Lanes, b: Operand, c: Operand) -> Lanes:
    """a·b + c with one rounding; LLVM calls the C library where the processor has no such instruction."""
    return a.call("fma", b, c)


def floor(a: Lanes) -> Lanes:
    return a.call("floor")


def copysign(a: Lanes, b: Lanes) -> Lanes:
    return a.call("copysign", b)


class Variables:
    """Values that change inside `when` or `loop`. The compiler keeps them in registers."""

    def __init__(self, values: Sequence[Lanes], width: int = 1) -> None:
        self._builder, self._width = values[0].builder, width
        self._slots = [cgutils.alloca_once(self._builder, _shaped(x.element, width)) for x in values]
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


class Memory:
    """An array argument. Vectors run along its first axis, which must be contiguous where they are used."""

    def __init__(self, builder: Any, array: Any, element: Any) -> None:
        self._builder, self._data, self._element = builder, array.data, element
        self.shape = [Lanes(builder, x) for x in cgutils.unpack_tuple(builder, array.shape)]
        self.strides = [Lanes(builder, x) for x in cgutils.unpack_tuple(builder, array.strides)]

    def _address(self, index: Sequence[Operand], width: int) -> Any:
        offset = sum((stride * i for stride, i in zip(self.strides, index, strict=True)), self.shape[0].constant(0))
        start = self._builder.bitcast(self._data, ir.IntType(8).as_pointer())
        target = _shaped(self._element, width).as_pointer()
        return self._builder.bitcast(self._builder.gep(start, [offset.value]), target)

    def __getitem__(self, index: Sequence[Operand]) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._address(index, 1)))

    def load(self, index: Sequence[Operand], width: int, count: Lanes) -> Lanes:
        """Read `width` entries from `index` on. Only the first `count` are touched; the rest come as zeros."""
        address, kind = self._address(index, width), _shaped(self._element, width)
        result = cgutils.alloca_once(self._builder, kind)
        with self._builder.if_else((count >= width).value, likely=True) as (whole, part):
            with whole:
                self._builder.store(self._builder.load(address, align=8), result)
            with part:
                arguments = [address, INT32(8), _first(count, width), ir.Constant(kind, None)]
                masked = _intrinsic(self._builder, f"masked.load.{_suffix(kind)}.p0", kind, arguments)
                self._builder.store(masked, result)
        return Lanes(self._builder, self._builder.load(result))

    def store(self, index: Sequence[Operand], x: Lanes, count: Lanes) -> None:
        """Write the first `count` lanes of x from `index` on."""
        address = self._address(index, x.width)
        with self._builder.if_else((count >= x.width).value, likely=True) as (whole, part):
            with whole:
                self._builder.store(x.value, address, align=8)
            with part:
                arguments = [x.value, address, INT32(8), _first(count, x.width)]
                _intrinsic(self._builder, f"masked.store.{_suffix(x.value.type)}.p0", ir.VoidType(), arguments)


def _first(count: Lanes, width: int) -> Any:
    return (count.constant(0).counting(width) < count).value


def _shaped(element: Any, width: int) -> Any:
    return element if width == 1 else ir.VectorType(element, width)


def _suffix(kind: Any) -> str:
    if isinstance(kind, ir.VectorType):
        return f"v{kind.count}{_suffix(kind.element)}"
    return "f64" if kind == FLOAT else str(kind)


def _intrinsic(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [x.type for x in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), arguments)
