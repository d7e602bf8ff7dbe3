"""One use of `fl`: a format, a rounding and a key for the random draws, run by compiled or by interpreted code."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fpmodel_kernels import draws, rounders

from .data import Data, each
from .formats import NAMED, Format, fits_binary64, least_exponent
from .modes import MODES
from .scalar import ScalarRounder
from .threads import run_all, spans

_CHUNK = 2**18  # entries in one task of an elementwise operation


class Rounding(NamedTuple):
    """Using it twice makes the same draws. With `trap`, every overflow gives an infinity, and so can be seen."""

    format: Format
    mode: str
    fused: bool = False
    trap: bool = False
    key: int = 0

    def scalar(self) -> ScalarRounder:
        return ScalarRounder(*self)

    def operator(self) -> Any:
        """The `fl` of the linear algebra kernels, whose operands are all numbers of the format."""
        if not fits_binary64(self.format):
            return self.scalar()
        kind, _, fields = _compiled(*self[:-1])
        return kind(*fields, self.key)

    def apply(self, operation: str, *operands: Data, out: Data | None = None, first: int = 0) -> Data:
        """The operation on broadcast operands, each entry rounded once. `out` is used if that saves a copy.

        Entries draw by their index in C order, counted from `first`.
        """
        shape = operands[0].shape if len(operands) == 1 else np.broadcast_shapes(*(x.shape for x in operands))
        if not fits_binary64(self.format) or any(x.dtype == object for x in operands):
            function = getattr(self.scalar(), operation)
            indices = np.arange(first, first + math.prod(shape)).reshape(shape)
            result = each(lambda i, *xs: function(draws.site(self.key, i), *xs), indices, *operands)
            return result.astype(np.float64) if fits_binary64(self.format) else result

        from fpmodel_kernels import elementwise

        if out is None or not (out.flags.c_contiguous and out.flags.aligned) or _overlaps(out, operands):
            out = np.empty(shape)
        _, kind, fields = _compiled(*self[:-1])
        fl, code, flat = kind(*fields, self.key), elementwise.OPERATIONS[operation], out.reshape(-1)
        inputs = ([_flattened(x, shape) for x in operands] * 3)[:3]

        def run(start: int, stop: int) -> None:
            a, b, c = (x if len(x) == 1 else x[start:stop] for x in inputs)
            elementwise.apply(fl, code, a, b, c, flat[start:stop], first + start)

        run_all(functools.partial(run, *span) for span in spans(0, flat.size, _CHUNK))
        return out


def _flattened(x: Data, shape: tuple[int, ...]) -> Data:
    if x.size > 1 and x.shape != shape:
        x = np.broadcast_to(x, shape)
    return x.ravel() if x.flags.aligned else x.flatten()


def _overlaps(out: Data, operands: tuple[Data, ...]) -> bool:
    return any(x is not out and np.may_share_memory(x, out) for x in operands)


@functools.lru_cache(1024)
def _compiled(format: Format, mode: str, fused: bool, trap: bool) -> tuple[Any, Any, tuple[Any, ...]]:
    """The classes of `fl` for linear algebra and for arbitrary operands, and its fields but for the key."""
    scalar, rule, least = ScalarRounder(format, mode, trap=trap), MODES[mode], least_exponent(format)
    limits = map(float, (format.largest, *scalar.beyond, scalar.infinity))
    fields = (format.precision, format.emin, least, *limits, *rule[:4], mode == "down", mode == "stochastic_equal")
    if rule.stochastic:
        return rounders.FusedStochastic if fused else rounders.Stochastic, rounders.Stochastic, fields
    kind = rounders.Fused if fused else rounders.Rounder
    if mode == "nearest" and format == NAMED["fp64"]:
        kind = rounders.FusedHardware if fused else rounders.Hardware
    elif mode == "nearest" and not fused and format.precision <= 25 and format.subnormals and format.emin >= -1022:
        # A product too small for binary64 to hold exactly must also be too small to round to anything but zero.
        is_safe = least - 1 - 2 * format.precision >= -1074
        kind = rounders.Narrow if is_safe else rounders.NarrowDeep
    return kind, rounders.Rounder, fields
