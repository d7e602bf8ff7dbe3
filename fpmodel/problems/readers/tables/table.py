"""Tables of numbers as people save or paste them. What could be read in two ways is refused, with the way out."""

import contextlib
import re
from typing import Any

from numpy.typing import NDArray

from ....support.errors import InputError
from ...problem import check_order
from .. import bulk
from ..coordinates import from_triplets
from ..numbers import entry, matrix_of
from ..text import Fault, in_line
from ..variables import Hints, MatrixAndRhs
from . import doubts, margins
from .margins import Body
from .rows import Line, Row, is_text, split

_RULE = re.compile(r"(?=.*--)(?=.*[|+])[\s|:+-]*+")  # between the rows of a table in Markdown or in a terminal


def parse(lines: list[Line], hints: Hints, is_vector: bool) -> MatrixAndRhs:
    if any("|" in text for _, text in lines):
        lines = [line for line in lines if not _RULE.fullmatch(line[1])]
        if all("|" not in text.strip().strip("|") for _, text in lines):  # Bars that only frame the matrix.
            lines = [(number, text.replace("|", " ")) for number, text in lines]
        elif sides := _beside_a_bar(lines):
            A, b = _table(sides[0], hints, False, has_rhs=True), _table(sides[1], hints._replace(labels=False), True)
            if len(A) != len(b):
                raise Fault(lines[0][0], f"There are {len(A)} rows before the bar, and {len(b)} behind it.")
            return A, b
    return _table(lines, hints, is_vector), None


def _beside_a_bar(lines: list[Line]) -> tuple[list[Line], list[Line]] | None:
    """The two sides of [A | b]. It has one bar in a row, and several numbers before it."""
    parts = [(number, text.strip().strip("|").split("|")) for number, text in lines]
    if not parts or len(parts[-1][1]) != 2 or any(len(sides) > 2 for _, sides in parts):
        return None
    if all(is_text(left := sides[0].strip()) or _is_one_number(left) for _, sides in parts):
        return None
    return [(number, sides[0]) for number, sides in parts], [(n, sides[1]) for n, sides in parts if sides[1:]]


def _is_one_number(cell: str) -> bool:
    for mark in ".,":
        with contextlib.suppress(Fault):
            _value(cell, mark, 0)
            return True
    return not cell


def _table(lines: list[Line], hints: Hints, is_vector: bool, has_rhs: bool = False) -> NDArray[Any]:
    has_semicolons = any(";" in text for _, text in lines)
    return from_rows(split(lines, hints, is_vector), hints, is_vector, has_semicolons, has_rhs)


def from_rows(
    rows: list[Row], hints: Hints, is_vector: bool, has_semicolons: bool = False, has_rhs: bool = False
) -> NDArray[Any]:
    hints = hints._replace(triplets=False) if is_vector else hints
    body = margins.body_of(rows, hints, is_vector)
    values = _numbers(body, hints, has_semicolons)
    if hints.triplets:
        return of_triplets(values, body.rows[0].line, hints)
    if not is_vector:
        doubts.settle(values, body, hints)
    check_order("The table", *values.shape)
    if not (is_vector or has_rhs):
        doubts.warn_of_right_hand_side(values, body)
    return values


def of_triplets(values: NDArray[Any], line: int, hints: Hints) -> NDArray[Any]:
    if hints.header is None and margins.has_size_line(values):
        raise Fault(line, "The first row may give the sizes, and no entry. Say --header or --no-header.")
    try:
        return from_triplets(values)
    except InputError as error:
        raise in_line(line, error) from None


def without_margins(lines: list[Line]) -> NDArray[Any]:
    """Numbers that a program has written: with decimal points, between spaces, and with no margins."""
    return _numbers(Body([Row(*line, None) for line in lines], False, None), Hints(header=False), False, ".")


def _numbers(body: Body, hints: Hints, has_semicolons: bool, mark: str | None = None) -> NDArray[Any]:
    rows, skip = body.rows, int(body.is_labelled)
    mark = mark or {"point": ".", "comma": ",", None: None}[hints.decimal]
    if (width := len(rows[0].cells) - skip) != 3:  # Triplets take three numbers for each entry.
        check_order("The table", len(rows), width)
    if (values := _in_bulk(body, mark, has_semicolons)) is not None:
        return values
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            hint = " If that is a header, say --header." * (row is rows[1] and hints.header is None)
            first = f"that in line {rows[0].line} has {width}"
            raise Fault(row.line, f"This row has {len(row.cells) - skip} entries, and {first}.{hint}")
    mark = mark or _decimal_mark(rows, skip, has_semicolons)
    return matrix_of([[_value(cell, mark, row.line) for cell in row.cells[skip:]] for row in rows])


def _in_bulk(body: Body, mark: str | None, has_semicolons: bool) -> NDArray[Any] | None:
    """For cells that have one kind of decimal mark, and no mark for thousands."""
    separator, texts = (
        body.rows[0].separator,
        [row.parts[1] or "" if body.is_labelled else row.text for row in body.rows],
    )
    marks = "." if separator == "," else ".,"
    marked = [row for row, text in zip(body.rows, texts, strict=True) if any(x in text for x in marks)]
    try:
        mark = mark or _decimal_mark(marked[:1], body.is_labelled, has_semicolons)
    except Fault:
        return None
    if mark == ",":
        if separator == "," or any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    return bulk.table(texts, separator)


def _grouped(cell: str, group: str, mark: str = "") -> bool:
    decimals = rf"(\{mark}\d*)?" * bool(mark)
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+{decimals}", cell))


def _decimal_mark(rows: list[Row], skip: int, has_semicolons: bool) -> str:
    """A number such as 1,234 has it either way, so some other number must tell."""
    told, doubtful = dict[str, tuple[int, str]](), None
    for row in rows:
        for cell in row.cells[skip:]:
            marks = re.findall("[.,]", cell)
            if len(marks) == 1 and _grouped(cell, marks[0]):
                doubtful = doubtful or ((row.line, cell) if marks[0] == "," or has_semicolons else None)
            elif marks:
                groups_only = len(marks) > 1 and len(set(marks)) == 1
                told.setdefault({".": ",", ",": "."}[marks[-1]] if groups_only else marks[-1], (row.line, cell))
    if len(told) == 2:
        (_, first), (line, second) = sorted(told.values())
        raise Fault(line, f"{first[:40]!r} and {second[:40]!r} have different decimal marks.")
    if doubtful and not told:
        line, cell = doubtful
        raise Fault(line, f"{cell} may have decimals or thousands. Say --decimal comma or --decimal point.")
    return next(iter(told), ".")


def _value(cell: str, mark: str, line: int) -> Any:
    try:
        if not cell:
            raise InputError("A cell is empty. Write 0 if it is zero.")
        for group in (",."[mark == ","], " ", "'", "\u2019"):
            if group in cell and _grouped(cell, group, mark):
                cell = cell.replace(group, "")
        if mark == ",":
            if "." in cell:
                raise InputError(f"{cell[:40]!r} is not a number with a decimal comma.")
            cell = cell.replace(",", ".")
        return entry(cell)
    except InputError as error:
        raise Fault(line, error) from None
