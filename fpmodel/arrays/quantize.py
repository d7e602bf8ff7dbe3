"""`fp.quantize`: block formats for plain numbers, for rounded arrays and in a run."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.block_formats import BlockFormatName, ScaleRule
from ..arithmetic.blocks import Quantized, block_format, quantized, with_elements
from ..arithmetic.formats import Format
from ..arithmetic.interpreted import InterpretedRounder
from ..arithmetic.modes import MODES, RoundingName
from ..exact.checked import Undecided
from ..support.conversion import Data, NumbersLike, each
from ..support.errors import InputTypeError, choice
from ..support.host_mode import in_default_mode
from .array import domain_of, holds_values, unwrap, wrap
from .domain import Domain
from .following.mixed_precision import MixedDomain
from .nested import replacing
from .refusals import ACTIVE, refusal
from .rounded import RoundedDomain

# Rounded to odd in this format, a number stays on its side of every threshold of a block format. The longest is a
# random one, of 5 + 52 bits, times a scale of 28.
_SUFFICIENT = Format(96, -(2**40), 2**40)


@in_default_mode
def quantize(
    x: NumbersLike,
    format: BlockFormatName,
    axis: int = -1,
    scale: ScaleRule = "floor",
    rounding: RoundingName = "nearest",
    seed: int | None = None,
    *,
    random_bits: int | None = None,
) -> Quantized:
    """Round numbers to a block format, in which 32 or 16 neighbours along an axis share a scale.

    Each element is the exact quotient of an entry and its scale, rounded once. It saturates in every rounding, and
    keeps the sign of the entry. A block with a NaN or an infinity is all NaN, and has no effect on the others. A scale
    that would leave its range stays at the end of it, so a block of zeros has the least one.

    Args:
        x: A number, nested lists, or an array of any shape and real dtype, taken as given. It may be an `Array`, or an
            array of a `run`.
        format: "mxfp8_e4m3", "mxfp8_e5m2", "mxfp6_e3m2", "mxfp6_e2m3", "mxfp4" or "nvfp4".
        axis: The axis along which blocks lie. The last block of each row may be short.
        scale: "floor" is the format's own rule, by which the largest entries of a block may saturate:
            2^(⌊log₂ max|x|⌋ - emax) in the MX formats, and the nearest scale in nvfp4. "fit" is the least scale with
            which nothing saturates.
        rounding: One of the roundings of `Arithmetic`, for the elements. It has no effect on the scales.
        seed: For stochastic rounding. Without one, a seed is drawn; but in a run it follows from the run's own, so
            that each call draws anew and the run can be repeated.
        random_bits: For "stochastic", as in `Arithmetic`.

    Returns:
        A `Quantized`, with the `values`, the `elements` and the `scales`.

    >>> q = fp.quantize([0.1, -1.3, 7.5], "mxfp4", scale="fit")
    >>> q.values.tolist(), q.elements.tolist(), q.scales.tolist()
    ([0.0, -1.0, 8.0], [0.0, -0.5, 4.0], [2.0])
    """
    blocks, run = block_format(format), ACTIVE.run
    if run is not None:
        x = replacing(run.adopted, x, np.ndarray)
        if seed is None and MODES[choice("rounding", rounding, MODES)].stochastic:
            seed = _next_seed(run.domain)
    if not holds_values(x):
        return quantized(x, blocks, axis, scale, rounding, seed, random_bits)
    domain = domain_of(x)
    if domain.is_complex:
        raise InputTypeError("The input is complex, and only real numbers are supported here.")
    q = quantized(_operands(domain, unwrap(domain, x)), blocks, axis, scale, rounding, seed, random_bits)
    values, elements, scales, array_scale = (
        _entered(domain, y) for y in (q.values, q.elements, q.scales, q.array_scale)
    )
    return with_elements(values, elements, scales, array_scale, q.seed)


def _next_seed(domain: Domain) -> int:
    """It does not come from the run's stream, so `only=` and `lines=` leave it as it is in the full run."""
    own = getattr(getattr(domain, "fl", None), "seed", None) or 0
    call: int = next(vars(domain).setdefault("_quantizations", itertools.count()))
    return ((own + 1) << 32) + call


def _operands(domain: Domain, data: NDArray[Any]) -> Data:
    """Plain numbers that are quantized as the domain's are."""
    if isinstance(domain, RoundedDomain):
        return data
    if isinstance(domain, MixedDomain):
        return domain.enter(data)
    from .exact import ExactDomain
    from .traced import TracedDomain

    if isinstance(domain, TracedDomain) or not isinstance(domain, ExactDomain):
        problem = "fp.quantize cannot be analysed by derivatives, as its error depends on the other entries of a block."
        way = "Quantize before the call and pass the values in, or measure the error with fp.run."
        domain.refuse(refusal(problem, way, ""))
    fl = InterpretedRounder(_SUFFICIENT, "odd")
    try:
        return each(lambda number: number.round(fl, 0), data)
    except Undecided:
        domain.root.undecided = True
        raise


def _entered(domain: Domain, result: Any) -> Any:
    """A result, rounded as any other of the domain is. The domains that would ask for derivatives were refused."""
    return wrap(domain, domain.computed_elsewhere(np.ravel(result), [], None).reshape(np.shape(result)))
