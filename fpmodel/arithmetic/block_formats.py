"""Block formats, as data: short runs of narrow numbers that share a scale."""

from typing import Literal, NamedTuple, TypeAlias

BlockFormatName: TypeAlias = Literal["mxfp8_e4m3", "mxfp8_e5m2", "mxfp6_e3m2", "mxfp6_e2m3", "mxfp4", "nvfp4"]
ScaleRule: TypeAlias = Literal["floor", "fit"]

POWERS = (2.0**-127, 2.0**127)  # the least and the largest scale of the MX formats


class BlockFormat(NamedTuple):
    """The formats are given by name. Without one for the `scales`, those are powers of two within `POWERS`.

    The kernels take elements of up to 5 bits, and scales of up to 28 with that of the array.
    """

    elements: str
    size: int
    scales: str | None = None
    array_scale: str | None = None


BLOCK_FORMATS = {
    "mxfp8_e4m3": BlockFormat("e4m3", 32),
    "mxfp8_e5m2": BlockFormat("e5m2", 32),
    "mxfp6_e3m2": BlockFormat("e3m2", 32),
    "mxfp6_e2m3": BlockFormat("e2m3", 32),
    "mxfp4": BlockFormat("e2m1", 32),
    "nvfp4": BlockFormat("e2m1", 16, scales="e4m3", array_scale="fp32"),
}
