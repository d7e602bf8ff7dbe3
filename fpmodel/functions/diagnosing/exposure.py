"""Where on a tape the error of a step shows."""

import math

import numpy as np

from fpmodel_kernels import tape as codes

from ...arrays.tape.derivatives import Derivatives
from ...arrays.tape.tape import Product
from ...arrays.tape.values import Floats
from ..diagnosis import Exposure
from .first_order import place_of
from .outputs import quotient


@np.errstate(all="ignore")
def exposure_of(derivatives: Derivatives, changes: Floats, adjoints: Floats, origin: int) -> Exposure | None:
    """The operation at which the relative size of the `changes` that one row has caused jumps most.

    It must lie on their way to the output of the `adjoints`, and its rows count by how much of that passes them.
    """
    tape, sizes = derivatives.tape, quotient(changes, np.abs(derivatives.values))
    rows = tape.rows[: tape.size]
    before = np.maximum(sizes[rows[:, 1]], sizes[rows[:, 2]])
    for block in derivatives.blocks:
        if isinstance(block, Product):
            left, right = (sizes[operand.handles].max(axis=1) for operand in (block.left, block.right))
            before[block.start : block.stop] = np.maximum.outer(left, right).ravel()
    if rows[origin, 0] == codes.BLOCK:  # The terms of a product may cancel in it.
        before[origin] = derivatives.units[rows[origin, 3]]
    flows = np.nan_to_num(np.abs(adjoints * changes), posinf=0) * ((before > 0) & (before < math.inf))
    totals = np.bincount(rows[:, 3], flows)
    jumps = quotient(totals, np.bincount(rows[:, 3], np.where(flows > 0, flows * before / sizes, 0)))
    jumps[totals < abs(adjoints[origin] * changes[origin]) / 4] = 0
    source, jump = tape.sources[int(np.argmax(jumps))], float(jumps.max())
    return Exposure(*place_of(source.site, source.operation), jump) if jump > 2 else None
