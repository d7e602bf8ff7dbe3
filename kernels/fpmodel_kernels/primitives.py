"""The five steps that the algorithms are made of, and the only places where they round.

A span (start, stop) stands for range(start, stop). `labels[i]` names row i for stochastic rounding. A row keeps its
label when it is swapped, so an operation draws the same bits whenever and wherever it is done.
"""

from . import tiles
from .jit import Indices, Matrix, Operator, Span, kernel, primitive

_ROW_BLOCK = 256  # so many rows of A stay in cache while the columns of C go by


@primitive
def update(
    fl: Operator, C: Matrix, A: Matrix, B: Matrix, rows: Span, columns: Span, ks: Span, sign: float, labels: Indices
) -> None:
    """c_ij ← fl(c_ij ± fl(a_ik·b_kj)) for each k of ks in turn, downward if its stop lies below its start."""
    step = 1 if ks[0] <= ks[1] else -1
    for top in range(rows[0], rows[1], _ROW_BLOCK):
        for j in range(columns[0], columns[1]):
            first = ks[0]
            while tiles.is_exact(fl) and first != ks[1] and tiles.entry_is_zero(fl, B, first, j):
                first += step
            if first != ks[1]:
                tiles.update_column(fl, C, A, B, (top, min(top + _ROW_BLOCK, rows[1])), j, (first, ks[1]), sign, labels)


@primitive
def divide(fl: Operator, X: Matrix, rows: Span, columns: Span, T: Matrix, k: int, labels: Indices) -> None:
    """x_ij ← fl(x_ij / t_kk)."""
    tiles.divide_block(fl, X, rows, columns, T, k, labels)


@primitive
def root(fl: Operator, A: Matrix, k: int, labels: Indices) -> bool:
    """a_kk ← fl(√a_kk) if a_kk is positive; says whether it is. Checked arithmetic lacks this step."""
    result: bool = tiles.root_entry(fl, A, k, labels)
    return result


@primitive
def order(fl: Operator, A: Matrix, a: Span, b: Span) -> int:
    """How the entry at a compares with the one at b in magnitude: SMALLER, EQUAL or LARGER, perhaps plus UNSURE."""
    result: int = tiles.order_entries(fl, A, a, b)
    return result


@primitive
def is_zero(fl: Operator, A: Matrix, i: int, j: int) -> bool:
    result: bool = tiles.entry_is_zero(fl, A, i, j)
    return result


@kernel
def multiply_add(
    fl: Operator, C: Matrix, A: Matrix, B: Matrix, rows: Span, columns: Span, ks: Span, sign: float, labels: Indices
) -> None:
    """`update`, to be called from Python."""
    update(fl, C, A, B, rows, columns, ks, sign, labels)


@kernel
def divide_rows(fl: Operator, X: Matrix, rows: Span, columns: Span, T: Matrix, k: int, labels: Indices) -> None:
    """`divide`, to be called from Python."""
    divide(fl, X, rows, columns, T, k, labels)
