"""Relative perturbations of a matrix in checked arithmetic."""

from . import checked, draws
from .checked import Checked
from .jit import Matrix, Operator, Span, emitted, kernel, register_width
from .lanes import Lanes
from .memory import Memory, load_number, store_number
from .statements import loop


@emitted()
def _perturb(
    fl: Checked, W: Memory, K: Memory, unit: Lanes, residue: Lanes, out: Memory, columns: tuple[Lanes, Lanes]
) -> None:
    width, n, accumulator = register_width(), W.shape[0], checked.Accumulate(fl, unit.constant(1))
    zero = unit.constant(0)
    with loop(*columns) as j, loop(n.constant(0), n, width) as i:
        w, k = load_number(fl, W, i, j, width, n - i), K.load((i, j, 0), width, n - i)
        delta = [k * unit, *[zero] * (fl.planes - 2), checked.residue_of(fl, k, residue)]
        site = draws.site(draws.line(fl.key, j, 0), i.counting(width))
        state = accumulator.step(accumulator.begin(w), accumulator.left(w, site), accumulator.right(delta, site))
        result, _ = accumulator.finish(state, site)
        store_number(out, i, j, result, n - i)


@kernel
def perturb(fl: Operator, W: Matrix, K: Matrix, unit: float, residue: float, out: Matrix, columns: Span) -> None:
    """out_ij = w_ij·(1 + k_ij·unit) on these columns, for integers k_ij and a power of two with this residue."""
    _perturb(fl, W, K, unit, residue, out, columns)
