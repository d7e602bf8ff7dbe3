"""Sums in the order of `np.add.reduce`, which depends on how the array lies in memory.

NumPy walks the array with the axis of the smallest stride innermost. Each sum starts at 0 and takes its terms one by
one, as the walk meets them. Only if the innermost axes are summed over does it meet many terms of one sum in a row.
Such a run is cut into chunks, each chunk is summed pairwise, and the sums of the chunks are the terms.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..domain import Domain

_BLOCK, _LANES = 128, 8  # Pairwise summation stops halving at a block, which it adds in so many interleaved sums.
_BUFFERS_WHOLE_ROWS = np.lib.NumpyVersion(np.__version__) >= "2.3.0"


def sum_as_numpy(domain: Domain, data: NDArray[Any], axes: tuple[int, ...], strides: tuple[int, ...]) -> NDArray[Any]:
    """The sums over `axes`, in NumPy's order for an array of this shape with these `strides`, counted in entries."""
    kept = [k for k in range(data.ndim) if k not in axes]
    zeros = domain.enter(np.zeros([data.shape[k] for k in kept]))
    if data.size == 0:
        return zeros
    walk = _innermost_first(data.shape, strides)
    run = walk[: next((i for i, k in enumerate(walk) if k in kept), len(walk))]
    outer = [k for k in reversed(walk) if k in axes and k not in run]
    single = [k for k in axes if k not in walk]
    terms = data.transpose(single + outer + kept + run[::-1]).astype(np.result_type(data, zeros), copy=False)
    if run:
        length = math.prod(data.shape[k] for k in run)
        cuts = _chunk_starts([(data.shape[k], strides[k]) for k in run])
        starts = np.add.outer(np.arange(0, data.size, length), cuts).ravel()
        sums = _pairwise(domain, terms.ravel(), starts, np.diff(starts, append=data.size))
        terms = sums.reshape(-1, zeros.size, len(cuts)).swapaxes(1, 2)
    table = np.concatenate([zeros.reshape(1, -1), terms.reshape(-1, zeros.size)])
    return np.array(domain.scan("add", table)[-1]).reshape(zeros.shape)


def _innermost_first(shape: tuple[int, ...], strides: tuple[int, ...]) -> list[int]:
    """The axes longer than 1, sorted by insertion from C order. A stride of 0 is neither smaller nor larger."""
    walk: list[int] = []
    for k in reversed([k for k, n in enumerate(shape) if n > 1]):
        place = len(walk)
        for i in reversed(range(len(walk))):
            if strides[k] and strides[walk[i]]:
                if abs(strides[walk[i]]) <= abs(strides[k]):
                    break
                place = i
        walk.insert(place, k)
    return walk


def _chunk_starts(run: list[tuple[int, int]]) -> NDArray[np.intp]:
    """Where the chunks of a run begin, given the length and the stride of each of its axes, innermost first."""
    buffer, total = np.getbufsize(), math.prod(n for n, _ in run)
    if not _BUFFERS_WHOLE_ROWS:
        return np.arange(0, total, buffer)
    lengths, following = list[int](), None
    for n, stride in run:  # An axis that continues the one before it in memory merges with it.
        lengths.append(n * lengths.pop() if stride == following else n)
        following = n * stride
    row = lengths[0]
    for n in lengths[1:]:  # A chunk has as many whole rows as fit the buffer, at least one, and ends with their axis.
        if row * n > buffer:
            return np.add.outer(np.arange(0, total, row * n), row * np.arange(0, n, max(buffer // row, 1))).ravel()
        row *= n
    return np.zeros(1, np.intp)


def _pairwise(domain: Domain, terms: NDArray[Any], starts: NDArray[np.intp], lengths: NDArray[np.intp]) -> NDArray[Any]:
    """The sum of each span of the terms. All spans are halved together, so there is one call for each level."""
    size = 1 + domain.is_complex  # NumPy counts in real numbers.
    sums, is_long, width = np.empty(len(starts), terms.dtype), lengths > _BLOCK // size, _LANES // size
    for n in np.flatnonzero(np.bincount(lengths[~is_long])):
        sums[lengths == n] = _blocks(domain, terms[np.add.outer(np.arange(n), starts[lengths == n])], width)
    if is_long.any():
        starts, lengths = starts[is_long], lengths[is_long]
        left = lengths // (2 * width) * width
        halves = _pairwise(domain, terms, np.append(starts, starts + left), np.append(left, lengths - left))
        sums[is_long] = domain.apply("add", *halves.reshape(2, -1))
    return sums


def _blocks(domain: Domain, table: NDArray[Any], width: int) -> NDArray[Any]:
    """The sum of each column: every eighth term in turn, then those eight sums as a tree, then the rest in turn."""
    if whole := len(table) // width * width:
        lanes = domain.scan("add", table[:whole].reshape(whole // width, -1))[-1].reshape(width, -1)
        while len(lanes) > 1:
            lanes = domain.apply("add", lanes[::2], lanes[1::2])
        table = np.concatenate([lanes, table[whole:]])
    return np.asarray(domain.scan("add", table)[-1])
