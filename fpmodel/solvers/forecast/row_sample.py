"""To count every rounding of a large dense elimination would add over a quarter to a comparison. Its rows are
much alike, so a sample of them is counted, and the others are taken to be like their neighbours in the sample."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..exact_run import Vector

Rows: TypeAlias = NDArray[np.int64]

_AT_LEAST, _PER_ENTRY = 3e6, 16  # Up to so many steps c - a·b, in all or for each entry of A, all rows are counted.
_OUTLIERS = 8  # the rows of the largest weight, which are always counted
_NEIGHBOURS = 9


class RowSample(NamedTuple):
    rows: Rows
    weights: Vector | None = None  # of all rows: how large their errors are, up to a factor that varies slowly
    evenly: Rows | None = None  # the places in `rows` of those that were not chosen for their weight

    def extended(self, mean: Vector, variance: Vector) -> tuple[Vector, Vector]:
        """The moments of all rows, from those of the sample. How much the neighbours differ adds to the variance."""
        if self.weights is None or self.evenly is None:
            return mean, variance
        known, n = self.rows[self.evenly], len(self.weights)
        means, variances = mean[self.evenly] / self.weights[known], variance[self.evenly] / self.weights[known] ** 2
        count = min(_NEIGHBOURS, len(known))
        first = np.clip(np.searchsorted(known, np.arange(n)) - count // 2, 0, len(known) - count)
        near = first[:, None] + np.arange(count)
        all_means = means[near].mean(axis=1) * self.weights
        all_variances = (means[near].var(axis=1) + variances[near].mean(axis=1)) * self.weights**2
        all_means[self.rows], all_variances[self.rows] = mean, variance
        return all_means, all_variances


def row_sample(A: NDArray[np.float64], B: NDArray[np.float64], w: Vector) -> RowSample:
    """For the sums in the product AB, whose columns count by w."""
    n, everything = len(A), RowSample(np.arange(len(A)))
    affordable = max(_AT_LEAST, _PER_ENTRY * n * n)
    if n * B.size <= affordable:
        return everything
    in_A = A != 0
    steps = int(np.count_nonzero(in_A, axis=0) @ np.count_nonzero(B, axis=1))
    if steps <= affordable:
        return everything
    # The partial sums of a row are about as large as its terms together, and each term is one more rounding.
    squares = np.einsum("ik,ik,k->i", A, A, np.einsum("kj,kj,j->k", B, B, w * w))
    weights = np.sqrt(np.count_nonzero(in_A, axis=1) * squares)
    if not (candidates := np.flatnonzero(weights > 2.0**-500)).size:
        return everything
    count = min(int(n * affordable / steps), len(candidates))
    evenly = candidates[np.linspace(0, len(candidates) - 1, count).round().astype(np.intp)]
    rows = np.union1d(evenly, np.argsort(-weights, kind="stable")[:_OUTLIERS])
    return RowSample(rows, weights, np.searchsorted(rows, evenly))
