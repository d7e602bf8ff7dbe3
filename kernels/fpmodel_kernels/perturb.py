"""Relative perturbations of a matrix in checked arithmetic."""

from . import checked, draws, tiles
from .checked import Checked
from .jit import Matrix, Operator, Span, emitted, kernel, register_width
from .lanes import Lanes, Memory, loop


@emitted()
def _perturb(fl: Checked, W: Memory, K: Memory, unit: Lanes, residue: Lanes, out: Memory, columns: tiles.Span) -> None:
    width, n, accumulator = register_width(), W.shape[0], checked.Accumulate(fl)
    zero, one = unit.constant(0), unit.constant(1)
    with loop(*columns) as j, loop(n.constant(0), n, width) as i:
        w, k = tiles.load(fl, W, i, j, width, n - i), K.load((i, j, 0), width, n - i)
        delta = [k * unit, *[zero] * (fl.planes - 2), checked.residue_of(fl, k, residue)]
        site = draws.matrix_site(fl.key, i.counting(width), j, 0)
        result, _ = accumulator.finish(accumulator.step(accumulator.begin(w), one, w, delta, site), site)
        tiles.store(out, i, j, result, n - i)


@kernel
def perturb(fl: Operator, W: Matrix, K: Matrix, unit: float, residue: float, out: Matrix, columns: Span) -> None:
    """out_ij = w_ij·(1 + k_ij·unit) on these columns, for integers k_ij and a power of two with this residue."""
    _perturb(fl, W, K, unit, residue, out, columns)
