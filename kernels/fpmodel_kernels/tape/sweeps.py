"""Differentiation of a tape in float64. A change of a row counts in units of 2^e, where e is that row's exponent."""

import math

from ..jit import Indices, Span, inner, kernel
from . import ABS, ADD, BLOCK, CONSTANT, DIV, EXACT, EXP, FUNCTION, LOG, MAX, MIN, MUL, NEG, SQRT, SUB
from .values import Columns, Floats, Rows, power_of_two


@inner
def _exponent_of_zero(operation: int, a: float, b: float) -> float:
    """The scale on which a zero would change, from the exponents of its operands."""
    if operation in (MUL, DIV):
        return a + b if operation == MUL else a - b
    return max(a, b) if operation in (ADD, SUB, MAX, MIN) else a // 2 if operation == SQRT else a


@inner
def _slopes(
    operation: int, y: float, a: float, b: float, exponents: tuple[float, float, float], bits: int
) -> tuple[float, float]:
    """From the leading parts of the result and its operands."""
    e, of_a, of_b = exponents
    if operation == MUL:
        return b * power_of_two(of_a + of_b - e), a * power_of_two(of_a + of_b - e)
    if operation == DIV:
        return power_of_two(of_a - of_b - e) / b, -y / b
    if operation == SQRT:
        return power_of_two(of_a - 2 * e) / (2 * y) if y else power_of_two(of_a / 2 - e + bits / 2), 0.0
    if operation in (EXP, LOG):
        return y * power_of_two(of_a) if operation == EXP else power_of_two(-e) / a, 0.0
    first, second = power_of_two(of_a - e), power_of_two(of_b - e)
    if operation in (ADD, SUB):
        return first, second if operation == ADD else -second
    if operation in (MAX, MIN):
        return (first, 0.0) if y == a and (e == of_a or not a) else (0.0, second)
    return -first if operation == NEG or (operation == ABS and a < 0) else first, 0.0


@inner
def _is_given_zero(rows: Rows, values: Columns, k: int) -> bool:
    return bool(rows[k, 0] <= CONSTANT and values[k, 0] == 0)


@inner
def _scales_exactly(rows: Rows, values: Columns, k: int) -> bool:
    return bool(rows[k, 0] == EXACT and abs(values[k, 0]) == 0.5 and values[k, 1] == 0)


@inner
def _rounds(rows: Rows, values: Columns, k: int) -> bool:
    """Choices, negation, adding 0, scaling by a constant power of two, and functions that are 1 or 1/2 at 0 do not."""
    operation, a, b = rows[k, 0], rows[k, 1], rows[k, 2]
    if operation in (ADD, SUB):
        return bool(values[a, 0] != 0 and values[b, 0] != 0)
    if operation in (MUL, DIV):
        return not (_scales_exactly(rows, values, b) or (operation == MUL and _scales_exactly(rows, values, a)))
    if operation in (EXP, FUNCTION):
        return bool(values[a, 0] != 0 or abs(values[k, 0]) != 0.5)
    return operation not in (EXACT, NEG, ABS, MAX, MIN)


@kernel
def linearise(rows: Rows, values: Columns, slopes: Columns, rounds: Floats, bits: int) -> None:
    """The slopes of each row by its two operands, and 1 where it is rounded. Zeros are given an exponent.

    The root of a zero has the slope of its secant over one rounding to so many bits.
    """
    for k in range(len(slopes)):
        operation, a, b, y = rows[k, 0], rows[k, 1], rows[k, 2], values[k, 0]
        rounds[k] = math.isfinite(y) and _rounds(rows, values, k)
        if CONSTANT < operation < BLOCK and y == 0:
            is_sum = operation in (ADD, SUB, MAX, MIN)  # A zero that is given has no scale.
            first = b if is_sum and _is_given_zero(rows, values, a) else a
            second = first if is_sum and _is_given_zero(rows, values, b) else b
            values[k, 2] = _exponent_of_zero(operation, values[first, 2], values[second, 2])
        if CONSTANT < operation < FUNCTION and math.isfinite(y):
            found = _slopes(operation, y, values[a, 0], values[b, 0], (values[k, 2], values[a, 2], values[b, 2]), bits)
            for side in range(2):
                slopes[k, side] = found[side] if math.isfinite(found[side] + values[rows[k, 1 + side], 0]) else 0.0


@kernel
def forward(rows: Rows, slopes: Columns, changes: Floats, span: Span) -> None:
    """Add to the change of each row what its operands hand on."""
    for k in range(span[0], span[1]):
        changes[k] += slopes[k, 0] * changes[rows[k, 1]] + slopes[k, 1] * changes[rows[k, 2]]


@kernel
def backward(rows: Rows, slopes: Columns, adjoints: Floats, span: Span) -> None:
    """The transpose of `forward`."""
    for k in range(span[1] - 1, span[0] - 1, -1):
        if adjoints[k]:
            adjoints[rows[k, 1]] += slopes[k, 0] * adjoints[k]
            adjoints[rows[k, 2]] += slopes[k, 1] * adjoints[k]


@kernel
def largest_by_site(rows: Rows, adjoints: Floats, sizes: Floats, largest: Floats, where: Indices) -> None:
    """Raise each site's entry of `largest` to |adjoint·size| of its rows, and note the first row that has it."""
    for k in range(len(sizes)):
        effect, site = abs(adjoints[k] * sizes[k]), rows[k, 3]
        if effect > largest[site]:
            largest[site] = effect
            where[site] = k
