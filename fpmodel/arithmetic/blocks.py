"""Rounding to a block format: find the largest magnitude of each block, choose its scale, and round its entries."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from ..support.conversion import Data, as_array, as_data
from ..support.errors import InputError, choice, integer, unknown
from ..support.forks import cached_property
from ..support.threads import run_all, shares, spans
from .block_formats import BLOCK_FORMATS, POWERS, BlockFormat, ScaleRule
from .fl import Arithmetic, next_rounding
from .formats import NAMED, Format
from .rounding import Rounding

Floats = NDArray[np.float64]

_LEAST_SHARE = 2**17  # entries, as for `fl`
_MOST_COLUMNS = 2**12  # So many scales stay in the cache while the rows of their blocks go by.


@dataclass(frozen=True, eq=False)
class Quantized:
    """Numbers in a block format. Each value is exactly its element times its block's scale.

    The arrays are float64, and share no memory. For an `Array`, as in a run, they are rounded to its arithmetic.

    Attributes:
        values: The numbers that the blocks stand for, in the shape of x.
        scales: One for each block, in the shape of x with the axis cut to the number of blocks. They are powers of two
            in the MX formats, and in nvfp4 numbers of e4m3 times `array_scale`.
        array_scale: The fp32 scale of the whole array in nvfp4, and 1 in the MX formats.
        seed: The seed, whether given or drawn, with which a stochastic rounding can be repeated.
    """

    values: Any
    scales: Any
    array_scale: Any
    seed: int | None
    _codes: NDArray[np.uint16] | None = field(default=None, repr=False)

    @cached_property
    def elements(self) -> Any:
        """The numbers of the narrow format, in the shape of x."""
        from fpmodel_kernels.rounding.blocks import CODE_SHIFT

        assert self._codes is not None
        codes, bits = self._codes.reshape(-1), np.empty(self._codes.size, np.uint64)
        run_all(
            functools.partial(np.left_shift, codes[start:stop], CODE_SHIFT, out=bits[start:stop], dtype=np.uint64)
            for start, stop in shares(codes.size, _LEAST_SHARE)
        )
        return bits.view(np.float64).reshape(self._codes.shape)


def with_elements(values: Any, elements: Any, scales: Any, array_scale: Any, seed: int | None) -> Quantized:
    result = Quantized(values, scales, array_scale, seed)
    vars(result)["elements"] = elements
    return result


def block_format(name: Any) -> BlockFormat:
    if isinstance(name, str) and (found := BLOCK_FORMATS.get(name.strip().lower())):
        return found
    try:
        plain = name.format if isinstance(name, Arithmetic) else Format.of(name)
    except InputError:
        raise unknown("block format", name, BLOCK_FORMATS) from None
    raise InputError(f"{plain.name} has no blocks. Round to it by fp.fl, or choose from {', '.join(BLOCK_FORMATS)}.")


def quantized(
    x: Any, format: BlockFormat, axis: Any, rule: Any, rounding: Any, seed: Any, random_bits: Any = None
) -> Quantized:
    """`quantize` for plain numbers."""
    fits = choice("rule of scaling", rule, get_args(ScaleRule)) == "fit"
    fl = Arithmetic(Format.of(format.elements, overflow="saturate"), rounding, seed, random_bits=random_bits)
    data = _as_floats(x)
    axis = _checked_axis(axis, data.ndim)
    if data.ndim == 0:
        one = quantized(data.reshape(1), format, 0, rule, rounding, fl.seed, random_bits)
        return with_elements(one.values[0], one.elements[0], one.scales[0], one.array_scale, fl.seed)

    # Rounding to odd keeps a number on its side of every shorter one, and so changes no scale.
    floats = Rounding(NAMED["fp64"], "odd").apply("convert", data) if data.dtype == object else data
    blocks = _Blocks(floats, axis, format.size)
    scales, array_scale = _scales(blocks.maxima(), format, fits)
    if data.dtype != object and not fl.random_bits:  # The kernel knows only the thresholds of whole draws.
        values, codes = blocks.rounded(scales, next_rounding(fl))
        return Quantized(values, scales, array_scale, fl.seed, codes)
    each_scale = scales.take(np.arange(data.shape[axis]) // format.size, axis)
    elements = next_rounding(fl).apply("div", as_data(data), each_scale)
    return with_elements(elements * each_scale, elements, scales, array_scale, fl.seed)


def _as_floats(x: Any) -> Data:
    """`as_data`, but in float32 where that holds the dtype, since the kernels read it too."""
    array = as_array(x)
    if not np.can_cast(array.dtype, np.float32):
        return as_data(array)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        return np.asarray(array, np.float32, order="C")


def _checked_axis(given: Any, ndim: int) -> int:
    if given is None:
        raise InputError("Blocks lie along one axis, so it cannot be None. To cut the whole array, pass np.ravel(x).")
    axis, count = integer("The axis", given), max(ndim, 1)
    if not -count <= axis < count:
        raise InputError(
            f"There is no axis {axis} in an array with ndim = {ndim}. Choose from {-count} to {count - 1}."
        )
    return axis % count


def _scales(maxima: Floats, format: BlockFormat, fits: bool) -> tuple[Floats, float]:
    """The scale of each block, and that of the array. A block that is not finite has the scale NaN, and no say."""
    is_lost, elements = ~np.isfinite(maxima), NAMED[format.elements]
    maxima[is_lost], array_scale = 0.0, 1.0
    if format.scales is None:
        scales = _powers_of_two(maxima, elements, fits)
    else:
        if format.array_scale is not None:
            reach = NAMED[format.scales].largest * elements.largest
            # As an object it is divided in integers, and no kernel is compiled for one number.
            largest = np.array([float(maxima.max(initial=0))], object)
            [array_scale] = _quotients(largest, reach, format.array_scale, fits)
        scales = _quotients(maxima, elements.largest * array_scale, format.scales, fits)
        scales *= array_scale  # exactly, in at most 28 bits
    scales[is_lost] = math.nan
    return scales, np.float64(array_scale)


def _powers_of_two(maxima: Floats, elements: Format, fits: bool) -> Floats:
    """2^(⌊log₂ max⌋ - emax), or twice that if the block must fit and would not; but within `POWERS`."""
    scales = (maxima.view(np.int64) & (0x7FF << 52)).view(np.float64)  # The fraction is cleared.
    scales *= 2.0**-elements.emax
    if fits:
        scales *= 1 + (maxima > scales * elements.largest).view(np.int8)
    return np.clip(scales, *POWERS, out=scales)


def _quotients(maxima: Data, divisor: float, name: str, fits: bool) -> Floats:
    """Rounded to nearest, or up if the blocks must fit; but within the positive numbers of the format."""
    format = Format.of(name, overflow="saturate")
    scales = Rounding(format, "up" if fits else "nearest").apply("div", maxima, np.array(divisor))
    np.maximum(scales, format.smallest, out=scales)
    return scales


class _Blocks:
    """An array of float64 or float32, cut into blocks along an axis, as the kernels see it."""

    def __init__(self, x: NDArray[Any], axis: int, size: int) -> None:
        n, across, flat = x.shape[axis], math.prod(x.shape[axis + 1 :]), x.ravel() if x.flags.aligned else x.flatten()
        self._shape, self._layout = x.shape, (n, across, size)
        self._shape_of_scales = (*x.shape[:axis], -(-n // size), *x.shape[axis + 1 :])
        self._x = (flat, np.empty(0, np.float32)) if x.dtype == np.float64 else (np.empty(0), flat)
        self._count = math.prod(self._shape_of_scales[: axis + 1]) if x.size else 0

    def maxima(self) -> Floats:
        from fpmodel_kernels.rounding import blocks

        out = np.zeros(self._shape_of_scales)
        self._run(blocks.maxima, out.reshape(-1))
        return out

    def rounded(self, scales: Floats, rounding: Rounding) -> tuple[Floats, NDArray[np.uint16]]:
        """The values, and the codes of the elements."""
        from fpmodel_kernels.rounding import blocks

        # The kernel saturates first. With a binade to spare, the quickest form of each rounding then always applies.
        format = rounding.format
        fl = rounding._replace(format=Format(format.precision, format.emin, format.emax + 1)).operator()
        values, codes = np.empty(self._shape), np.empty(self._shape, np.uint16)
        arguments = scales.reshape(-1), format.largest, values.reshape(-1), codes.reshape(-1)
        self._run(functools.partial(blocks.quantize, fl), *arguments)
        return values, codes

    def _run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        if self._count:
            n, across, size = self._layout
            least = max(_LEAST_SHARE // (min(n, size) * min(across, _MOST_COLUMNS)), 1)
            tasks = [
                functools.partial(kernel, *self._x, self._layout, blocks, columns, *arguments)
                for blocks in shares(self._count, least)
                for columns in spans(0, across, _MOST_COLUMNS)
            ]
            run_all(tasks, parallel=math.prod(self._shape) > 2 * _LEAST_SHARE)
