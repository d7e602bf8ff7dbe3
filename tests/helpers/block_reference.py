"""Block formats from their definition, by searching lists of Fractions. It shares no code with the product."""

import math
from bisect import bisect_left, bisect_right
from fractions import Fraction

import numpy as np

TWO = Fraction(2)


def magnitudes(exponent_bits, fraction_bits, reserved=0):
    """What the codes without a sign stand for, in order. The last few may be reserved for infinity and NaN."""
    bias, steps = 2 ** (exponent_bits - 1) - 1, 2**fraction_bits
    codes = (divmod(code, steps) for code in range(2**exponent_bits * steps - reserved))
    return [(Fraction(m, steps) + (e > 0)) * TWO ** (max(e, 1) - bias) for e, m in codes]


ELEMENTS = {
    "mxfp8_e4m3": magnitudes(4, 3, reserved=1),
    "mxfp8_e5m2": magnitudes(5, 2, reserved=4),
    "mxfp6_e3m2": magnitudes(3, 2),
    "mxfp6_e2m3": magnitudes(2, 3),
    "mxfp4": magnitudes(2, 1),
    "nvfp4": magnitudes(2, 1),
}
E4M3, E8M0 = ELEMENTS["mxfp8_e4m3"], [TWO**e for e in range(-127, 128)]


def block_size(name):
    return 16 if name == "nvfp4" else 32


def pick(grid, size, rounding, negative=False):
    """The number of the list to which a magnitude is rounded. A code is odd if its place in the list is."""
    k = bisect_left(grid, size)
    if k == len(grid) or grid[k] == size:
        return grid[min(k, len(grid) - 1)]
    side = 2 * size - grid[k - 1] - grid[k]
    if rounding.startswith("nearest") and side:
        return grid[k - (side < 0)]
    goes_up = {"nearest": k % 2 == 0, "nearest_away": True, "up": not negative, "down": negative, "odd": k % 2 == 1}
    return grid[k - 1 + goes_up.get(rounding, False)]


def array_scale(most, rule):
    size, spacing = min(most / (448 * 6), (2**24 - 1) * TWO**104), TWO**-149
    while size >= 2**24 * spacing:
        spacing *= 2
    return max((math.ceil if rule == "fit" else round)(size / spacing), 1) * spacing


def block_scale(name, most, rule, s):
    largest = ELEMENTS[name][-1]
    if rule == "fit":
        choices = E4M3[1:] if name == "nvfp4" else E8M0
        return choices[min(bisect_left(choices, most / (largest * s)), len(choices) - 1)]
    if name == "nvfp4":
        return max(pick(E4M3, most / (6 * s), "nearest"), E4M3[1])
    return E8M0[max(bisect_right(E8M0, most / 2 ** (int(largest).bit_length() - 1)) - 1, 0)]


def quantize(x, name, axis=-1, rule="floor", rounding="nearest"):
    """The values, the elements, the scales, and the scale of the array."""
    x, size = np.moveaxis(np.asarray(x).astype(object), axis, -1), block_size(name)
    values, elements = np.full(x.shape, math.nan), np.full(x.shape, math.nan)
    scales, blocks = np.full((*x.shape[:-1], -(-x.shape[-1] // size)), math.nan), {}
    for *row, k in np.ndindex(scales.shape):
        block = list(x[*row, k * size : (k + 1) * size])
        if all(abs(entry) < math.inf for entry in block):
            blocks[*row, k] = block, max(abs(Fraction(entry)) for entry in block)
    s = array_scale(max((most for _, most in blocks.values()), default=TWO * 0), rule) if name == "nvfp4" else 1
    for (*row, k), (block, most) in blocks.items():
        scales[*row, k] = scale = block_scale(name, most, rule, s)
        for i, entry in enumerate(block, k * size):
            negative = entry < 0 or (entry == 0 and math.copysign(1, entry) < 0)
            element = pick(ELEMENTS[name], abs(Fraction(entry)) / (scale * s), rounding, negative)
            sign = -1.0 if negative else 1.0
            values[*row, i], elements[*row, i] = sign * float(element * scale * s), sign * float(element)
    return *(np.moveaxis(part, -1, axis) for part in (values, elements, scales * float(s))), float(s)


def parts(q):
    return q.values, q.elements, q.scales, q.array_scale
