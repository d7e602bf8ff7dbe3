"""Tables that may not be the matrix that they seem to be.

A square matrix that is read with a margin, or without a row, is seldom square. A tall one is still tall, so its shape
proves nothing, and its margins are looked at more closely.
"""

import logging
import re
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..coordinates import are_indices
from ..text import Fault
from ..variables import Hints
from .margins import Body, has_size_line, is_column_names
from .rows import counts, is_text

_log = logging.getLogger(__name__)

_TRIPLET_NAMES = re.compile(r"(i j|r c|rows? col(umn)?s?|row.?(i\w*|num\w*|no) col\w*.?\w*) .+", re.IGNORECASE)
_INDEX_NAME = re.compile(r"(?i:(.*[ _.])?(id|index|idx|no\.?|nr\.?)|obs\.?|row(.?names?)?|unnamed: 0)|.*[a-z]I[dD]")
_YEAR = re.compile(r"(1[89]|20)\d\d")


def settle(values: NDArray[Any], body: Body, hints: Hints) -> None:
    """Refuse what can be read in two ways, with all the options that it needs."""
    doubts, is_tall = [], len(values) > values.shape[1]
    if hints.triplets is None and _may_be_triplets(values, body):
        doubts.append("The rows may be triplets of a row, a column and a value. Say --triplets or --no-triplets.")
    if is_tall and hints.header is None and (reason := _doubt_of_header(values, body)):
        doubts.append(f"{reason} Say --header or --no-header.")
    if is_tall and hints.labels is None and not body.is_labelled and _may_number_rows(values, body):
        doubts.append("The first column may be row numbers. Say --labels or --no-labels.")
    if doubts:
        raise Fault(body.rows[0].line, " ".join(doubts))


def warn_of_right_hand_side(values: NDArray[Any], body: Body) -> None:
    """A tall table is all taken for A, though it may have been meant as a whole system."""
    (m, n), lines = values.shape, [row.line for row in body.rows]
    if not m > n > 1:
        return
    names = [name.lower() for name in body.heading or []]
    if len(names) >= n and names[-1] in ("b", "y", "rhs", "response", "target") and names[-2:] != ["a", "b"]:
        way = "If it is the right-hand side, put a bar before it in each row, or give it as a file of its own."
        _log.warning("The last column, %s, is taken as a column of the matrix. %s", (body.heading or [])[-1], way)
    if lines[n - 1] - lines[0] == n - 1 and lines[n] > lines[n - 1] + 1:
        _log.warning("A square block ends in line %d. The rows below the gap are taken as more of it.", lines[n - 1])


def _may_be_triplets(values: NDArray[Any], body: Body) -> bool:
    """Could the rows be (i, j, value)? Three of them are a matrix, unless their header says otherwise."""
    if values.shape[1] != 3 or not are_indices(indices := values[:, :2]):
        return False
    has_diagonal = (indices[:, 0] == indices[:, 1]).sum() > 1
    has_intercept = len(values) > 3 and (values[:, 0] == 1).all()  # As triplets, they would fill only one row.
    is_likely = (len(values) not in (1, 3) and not has_intercept) and (
        has_diagonal or indices.max() <= len(values) or not are_indices(np.abs(values[:, 2]))
    )
    return bool(is_likely or has_size_line(values) or _TRIPLET_NAMES.fullmatch(" ".join(body.heading or []).strip()))


def _doubt_of_header(values: NDArray[Any], body: Body) -> str | None:
    (m, n), cells = values.shape, body.rows[0].cells[body.is_labelled :]
    if body.heading is not None and is_column_names(body.heading, n + body.is_labelled):
        name, *others = body.heading
        is_a_row = body.is_labelled and is_text(name) and sum(not is_text(cell) for cell in others) >= max(n - 1, 1)
        return "The line above may be a header, or a row with a cell too few or too many." if is_a_row else None
    if not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return None
    numbers = [int(cell) for cell in cells]
    if not body.is_labelled and m > 2 and numbers == [m - 1, n][:n]:
        return "The first row may give the sizes."
    steps = {b - a for a, b in pairwise(numbers)}
    are_years = n > 1 and min(steps) > 0 and all(map(_YEAR.fullmatch, cells))
    is_lone_zero = numbers == [0] and any("." in row.text for row in body.rows)  # as pandas names a single column
    if counts(cells) or are_years or is_lone_zero or (body.is_labelled and steps == {1}):
        return "The first row may be column numbers."
    return None


def _may_number_rows(values: NDArray[Any], body: Body) -> bool:
    """Whole numbers that go up by one, that are named as an index, or that are distinct and alone have no name."""
    (m, n), first, names = values.shape, values[:, 0], body.heading or []
    if n < 2 or not are_indices(first):
        return False
    if (np.diff(first) == 1).all() or (len(names) == n and _INDEX_NAME.fullmatch(names[0])):
        return True
    return (len(names) == n - 1 or (len(names) == 1 and bool(_INDEX_NAME.fullmatch(names[0])))) and len(set(first)) == m
