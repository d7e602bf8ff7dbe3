"""Relative perturbations of a matrix in checked arithmetic."""

from . import checked, draws
from .checked import Checked
from .jit import Labels, Matrix, Operator, emitted, kernel, register_width
from .lanes import Lanes
from .memory import Memory, load_number, store_number
from .primitives import update
from .statements import loop
from .status import MINUS
from .substitution import substitute


@emitted()
def _perturb(fl: Checked, W: Memory, K: Memory, unit: Lanes, residue: Lanes, out: Memory, name: Lanes) -> None:
    width, n, accumulator = register_width(), W.shape[0], checked.Accumulate(fl, unit.constant(1))
    zero = unit.constant(0)
    with loop(n.constant(0), W.shape[1]) as j, loop(n.constant(0), n, width) as i:
        w, k = load_number(fl, W, i, j, width, n - i), K.load((i, j, 0), width, n - i)
        delta = [k * unit, *[zero] * (fl.planes - 2), checked.residue_of(fl, k, residue)]
        site = draws.site(draws.line(fl.key, j + name, -1), i.counting(width))
        state = accumulator.step(accumulator.begin(w), accumulator.left(w, site), accumulator.right(delta, site))
        result, _ = accumulator.finish(state, site)
        store_number(out, i, j, result, n - i)


@kernel
def perturb(fl: Operator, W: Matrix, K: Matrix, unit: float, residue: float, out: Matrix, name: int) -> None:
    """out_ij = w_ij·(1 + k_ij·unit), for integers k_ij and a power of two with this residue.

    `name` is the number of the first column, for random draws.
    """
    _perturb(fl, W, K, unit, residue, out, name)


@kernel
def substitute_perturbed(
    fl: Operator, T: Matrix, K: Matrix, unit: float, residue: float, X: Matrix, lower: bool, labels: Labels, S: Matrix
) -> None:
    """Solve with the unit lower or with the upper triangle of T as `perturb` would give it.

    That is never stored: S takes a few of its columns at a time, while they are in cache.
    """
    n, width, one = T.shape[0], S.shape[1], (0, 1)
    for first in range(0, n, width):
        size = min(width, n - first)
        start = first if lower else n - first - size
        stop = start + size
        top, bottom = (start, n) if lower else (0, stop)
        names = labels[0], labels[1], start
        perturb(fl, T[top:bottom, start:stop], K[top:bottom, start:stop], unit, residue, S[top:bottom], start)
        substitute(
            fl,
            S[start:stop],
            X[start:stop],
            (0, size) if lower else (size - 1, -1),
            one,
            lower,
            (labels[0][start:], labels[1], start),
        )
        update(fl, X, S, X[start:stop], (stop, n) if lower else (0, start), one, (0, size), MINUS, names)
