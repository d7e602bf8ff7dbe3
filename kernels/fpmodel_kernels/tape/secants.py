"""Splitting each row's deviation in a rounded run into its own error, and what its operands hand on."""

import math

from ..jit import inner, kernel
from . import ADD, BLOCK, HANDED_ON, OVERFLOW, ROUNDING, SUB, UNDERFLOW
from .values import Columns, Floats, Rows, power_of_two

_SLACK = 1e-13  # for the roundoff of this pass itself


@inner
def _stretched(slopes: tuple[float, float], a: float, b: float, total: float) -> tuple[float, float]:
    """Slopes with which the deviations a and b give the total. Each takes a part of the change by its size."""
    first, second = slopes[0] * a, slopes[1] * b
    part = abs(first) / (abs(first) + abs(second)) if first or second else (a != 0) / ((a != 0) + (b != 0))
    first, second = first * (1 - part) + part * (total - second), second * part + (1 - part) * (total - first)
    return first / a if a else slopes[0], second / b if b else slopes[1]


@kernel
def secants(
    rows: Rows, values: Columns, deviations: Floats, formats: Columns, slopes: Columns, errors: Floats, kinds: Floats
) -> None:
    """Make deviation = error + slopes·(deviations of the operands) hold in each row but those of blocks.

    Where first order leaves more than a rounding could, the slopes become those of secants. A deviation is NaN where
    only one of the two values is finite. `formats` has 2u, emin, emax and the least exponent for each source.
    """
    for k in range(1, len(deviations)):
        operation, a, b, source = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
        own, of_a, of_b, y, e = deviations[k], deviations[a], deviations[b], values[k, 0], values[k, 2]
        if operation == BLOCK:
            continue
        if math.isnan(own + of_a + of_b):
            slopes[k, 0] = slopes[k, 1] = 0.0
            errors[k], kinds[k] = 0.0 if math.isnan(own) else own, HANDED_ON
            continue
        first, second = slopes[k, 0] * of_a, slopes[k, 1] * of_b
        errors[k], noise = own - (first + second), _SLACK * (abs(first) + abs(second))
        is_large = abs(errors[k]) > formats[source, 0] * abs(y + own) + min(noise, abs(own) + abs(y))
        has_zero = (a > 0 and values[a, 0] + of_a == 0) or (b > 0 and values[b, 0] + of_b == 0)
        is_tiny = y != 0 and e <= formats[source, 1] and not has_zero and (is_large or operation not in (ADD, SUB))
        is_tiny = is_tiny and (y + own == 0 or noise < abs(errors[k]) <= power_of_two(formats[source, 3] - e))
        is_huge = (
            is_large
            and y != 0
            and (abs(y + own) * power_of_two(e - formats[source, 2]) >= 1 or e > formats[source, 2] + 40)
        )
        is_later = (kinds[a] == OVERFLOW and of_a != 0) or (kinds[b] == OVERFLOW and of_b != 0)
        kinds[k] = UNDERFLOW if is_tiny else OVERFLOW if is_huge and e > formats[source, 2] else ROUNDING
        if kinds[k] != ROUNDING and (is_tiny or not is_later):  # The first overflow is to blame for those it causes.
            if y + own == 0 or not is_tiny:
                errors[k], slopes[k, 0], slopes[k, 1] = own, 0.0, 0.0
        elif is_large and (of_a or of_b):
            errors[k], (slopes[k, 0], slopes[k, 1]) = 0.0, _stretched((slopes[k, 0], slopes[k, 1]), of_a, of_b, own)
        elif abs(errors[k]) <= noise:
            errors[k] = 0.0
