"""GMRES with modified Gram-Schmidt and Givens rotations, with every operation rounded."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arithmetic.fl import Arithmetic
from ...arrays.creation import array
from ...linalg.breakdown import overflow
from ...linalg.scaling import level, shifted
from ...support.conversion import Data, finite
from ...support.magnitudes import Magnitudes


def gmres(operator: Callable[[Data], Data], b: Data, fl: Arithmetic, tolerance: float, most: int) -> tuple[Data, int]:
    """x with ‖b - operator(x)‖₂ ≤ tolerance·‖b‖₂ by GMRES's own estimate, from 0, and the number of iterations."""
    size = int(level(Magnitudes.of(b)))
    r = array(shifted(b, -size), fl)  # Its squares must not leave the range.
    beta = np.linalg.norm(r)
    if beta == 0:
        return np.zeros(len(b)), 0
    basis, columns, rotations, g = [r / beta], [], list[Any](), [beta]
    for k in range(most):
        w, h = array(operator(basis[k]._data), fl), []
        for v in basis:
            h.append(v @ w)
            w -= h[-1] * v
        length = np.linalg.norm(w)
        if not np.isfinite(length):
            raise overflow("GMRES", fl.format)
        for i, (c, s) in enumerate(rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        radius = np.hypot(h[k], length)
        if radius == 0:
            break
        rotations.append((h[k] / radius, length / radius))
        columns.append([*h[:k], radius])
        g[k:] = rotations[k][0] * g[k], -(rotations[k][1] * g[k])
        if abs(float(g[-1])) <= tolerance * float(beta):
            break
        basis.append(w / length)
    x = np.zeros_like(r)
    for j in reversed(range(len(columns))):
        y = g[j] / columns[j][j]
        g[:j] = [g[i] - columns[j][i] * y for i in range(j)]
        x += y * basis[j]
    if not finite(x._data).all():
        raise overflow("GMRES", fl.format)
    return shifted(x._data, size), len(columns)
