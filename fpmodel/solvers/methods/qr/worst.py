"""The signs of a perturbation that make each error of least squares large, to first order.

In the infinity norm the best signs for one row are those of its gradient. The largest 2-norm over all signs is out of
reach, so a power method climbs toward it.
"""

from collections.abc import Callable

import numpy as np

from ....support.magnitudes import Magnitudes
from ...scheme import Pattern, random_pattern
from .first_order import FirstOrder, Table

_PROBES = 4  # random perturbations, which show where to begin
_ROWS = 16  # so many of the rows that they move most are tried
_POWER_STEPS = 6
_HUGE = 1e150  # LAPACK takes no infinity.
_NOISE = 2.0**-30  # A smaller part of a gradient may be the roundoff of a zero, and is left alone.


def worst_signs(method: FirstOrder, shape: tuple[int, int]) -> dict[str, Pattern]:
    f, probes = method.f, [method.effect(random_pattern(shape, 0, i) / 2.0**15) for i in range(_PROBES)]
    Z, none = _finite(np.array([z for z, _ in probes]).T), np.zeros(len(f.R))

    def by_rows(M: Table) -> Pattern:
        """For the largest entry of M·z."""
        rows = np.argsort(-_coarse(np.linalg.norm(M @ Z, axis=1)), kind="stable")[:_ROWS]
        gradients = [_finite(method.gradient(M[i], none)) for i in rows]
        return _signs(gradients[np.argmax(_coarse(np.array([np.abs(G).sum() for G in gradients])))])

    def climb(gradient: Callable[[Table, Table], Table]) -> Pattern:
        effect = probes[0]
        for _ in range(_POWER_STEPS):
            K = _signs(gradient(*map(_finite, effect)))
            effect = method.effect(K.astype(float))
        return K

    def along_the_largest_eigenvalue(_: Table, E: Table) -> Table:
        values, vectors = np.linalg.eigh(E)
        return method.gradient(none, vectors[:, np.argmax(np.abs(values))])

    found = {"forward": by_rows(_finite(f.inverse)), "orthogonality": climb(along_the_largest_eigenvalue)}
    if f.scale is not None:  # The residual is -Q·z.
        weights = (Magnitudes.ones(len(f.R)) / f.scale).floats()[0]
        return {"eta": by_rows(f.Q), "omega": by_rows(f.Q * weights[:, None])} | found
    # η goes with ‖(AᵀA + φ²I)^(-1/2)·Rᵀz‖, where φ = ‖r‖ / ‖x‖.
    U, sigma, _ = np.linalg.svd(f.R)
    weights = _finite(sigma**2 / (sigma**2 * (f.x @ f.x) + f.r @ f.r))
    return {"eta": climb(lambda z, _: method.gradient(U @ (weights * (z @ U)), none))} | found


def _finite(M: Table) -> Table:
    return np.asarray(np.nan_to_num(M).clip(-_HUGE, _HUGE))


def _coarse(sizes: Table) -> Table:
    """So that equal sizes tie, whatever their last bits."""
    return np.asarray(np.round(np.nan_to_num(sizes / sizes.max()) / _NOISE))


def _signs(G: Table) -> Pattern:
    G = np.nan_to_num(G)
    return np.where(np.abs(G) > _NOISE * np.abs(G).max(), np.sign(G), 0).astype(np.int8)
