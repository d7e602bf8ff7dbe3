"""Tables of numbers as people save or paste them. What could be read in two ways is refused, with the way out."""

import csv
import re
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.errors import InputError
from ..problem import check_order, entries
from .numbers import number, whole_number

_COMMENT = re.compile(r'^\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|!|//|```).*|\s(#(?![A-Z])|%(?=\s*[^\s\d,;+-])|//).*')
_PASTED = re.compile(r"\s*(\w+\s*=\s*)?([\w.]+\(\s*)?([\[{].*[\]}])\s*(,\s*dtype=[\w.'\"]+)?\s*\)?\s*;?\s*", re.DOTALL)
_NUMERIC = re.compile(r"[+-]?[.,]?\d.*|[+-]?(inf|infinity|nan)|n/?a|null|none|#.*|[-?.]+", re.IGNORECASE | re.DOTALL)


class Hints(NamedTuple):
    """What the user says of a file. None leaves it to the file."""

    variable: str | None = None
    header: bool | None = None
    labels: bool | None = None
    decimal: str | None = None


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Fault(InputError):
    def __init__(self, line: int, reason: str) -> None:
        super().__init__(f"line {line}: {reason}")


def parse(lines: list[str], source: str, hints: Hints, is_vector: bool) -> NDArray[Any]:
    try:
        return _matrix(lines, hints, is_vector)
    except _Fault as fault:
        raise InputError(f"{source}, {fault}") from None


def _matrix(lines: list[str], hints: Hints, is_vector: bool) -> NDArray[Any]:
    names = [index for index, line in enumerate(lines, 1) if line.startswith("# name:")]  # as Octave saves variables
    for index, line in enumerate(lines, 1):
        if index in names[1:] or (
            line.startswith("# type:") and line.split(":")[1].strip() not in ("matrix", "scalar")
        ):
            raise _Fault(index, "Of Octave's text files, only one with a single dense matrix is read. Use save -v7.")
    lines = [_COMMENT.sub("", line) for line in lines]
    pasted = _PASTED.fullmatch("\n".join(lines))
    rows = _pasted_rows(pasted) if pasted else _rows(lines, hints, is_vector)
    rows = _without_margins(rows, hints, is_vector)
    check_order("The table", len(rows), len(rows[0].cells))
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            hint = " If that is a header, say --header." * (row is rows[1] and hints.header is None)
            count, first = len(row.cells), rows[0]
            raise _Fault(
                row.line, f"This row has {count} entries, and that in line {first.line} has {len(first.cells)}.{hint}"
            )
    mark = (
        {"point": ".", "comma": ","}[hints.decimal]
        if hints.decimal
        else _decimal_mark(rows, ";" in "".join(lines) and not pasted)
    )
    return entries(np.array([[_value(cell, mark, row.line) for cell in row.cells] for row in rows], object))


def _pasted_rows(match: re.Match[str]) -> list[_Row]:
    """[1 2; 3 4] as MATLAB has it, or nested brackets as Python and Mathematica do."""
    body, line = match[3], match.string.count("\n", 0, match.start(3)) + 1
    is_nested, depth, rows = body[1:].lstrip().startswith(("[", "{")), 0, [_Row(line, [])]
    for token in re.findall(r"\.\.\.[ \t]*\n|[\[\]{};\n]|[^\s,\[\]{};]+", body):
        line += token.endswith("\n")
        depth += (token in "[{") - (token in "]}")
        if not 0 <= depth <= 1 + is_nested or (is_nested and token.startswith("...")):
            raise _Fault(line, "This is not a whole matrix in brackets.")
        if token in ("]", "}", ";") or (token == "\n" and not is_nested):
            rows.append(_Row(line, []))
        elif token not in "[{" and not token.endswith("\n"):
            rows[-1] = _Row(line, [*rows[-1].cells, token])
    if depth:
        raise _Fault(line, "A bracket is not closed.")
    return [row for row in rows if row.cells]


def _separator(lines: list[str], hints: Hints, is_vector: bool) -> str | None:
    """None stands for spaces."""
    bare = [text for line in lines if re.search(r"\d", text := re.sub(r'"[^"]*"', "0", line).strip().rstrip(",;"))]
    # The last row speaks for all, unless it is a lone number, as at the end of a matrix that is cut short.
    telling = [text for text in bare if not is_vector and re.search(r"\d[,;|\s]", text) and not _is_text(text)]
    last = (bare if not telling or re.search(r"[,;|\s]", bare[-1]) else telling)[-1] if bare else ""
    for mark in ";|\t":
        if mark in last and not (mark == "\t" and re.search(r",\s", last)):
            return mark
    if "," not in last or re.search(r"[\d.] +[+-]?[.\d]", last) or hints.decimal == "comma":
        return "," if '","' in lines[-1] or '","' in "".join(lines[-3:]) else None
    # One column with decimal commas looks like two columns.
    data = [line for line in bare if _NUMERIC.fullmatch(line)]
    if (
        hints.decimal is None
        and is_vector
        and len(data) > 1
        and all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", x) for x in data)
    ):
        heads = [line.partition(",")[0] for line in data]
        return "," if _counts(heads) and all("," in line for line in data) else None
    return ","


def _rows(lines: list[str], hints: Hints, is_vector: bool) -> list[_Row]:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's convention
        lines = ["", *lines[1:]]
    separator, rows = declared[1] if declared else _separator(lines, hints, is_vector), []
    for index, line in enumerate(lines, 1):
        if separator is None:
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line.rstrip().rstrip(",;"))]
        else:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except (csv.Error, ValueError) as error:
                raise _Fault(index, f"This is not a row of a table: {error}.") from None
        cells = [cell.strip().strip("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(index, cells))
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [_Row(row.line, row.cells[margin:]) for row in rows]


def _is_text(cell: str) -> bool:
    return bool(cell) and not _NUMERIC.fullmatch(cell)


def _counts(cells: list[str]) -> bool:
    """Might these number the rows or the columns?"""
    return len(cells) > 1 and any(cells == [str(i) for i in range(start, start + len(cells))] for start in (0, 1))


def _is_heading(cells: list[str], width: int) -> bool:
    """A title, or the names of the columns; but not a row of numbers with a label or a slip."""
    texts = [_is_text(cell) for cell in cells if cell]
    return all(texts) or (texts[0] and (any(texts[1:]) or len(cells) != width))


def _without_margins(rows: list[_Row], hints: Hints, is_vector: bool) -> list[_Row]:
    """Take off titles, a header, and a column of labels."""
    width, start, heading = len(rows[-1].cells) if rows else 0, 0, None
    while start < len(rows) and hints.header is not False and _is_heading(rows[start].cells, width):
        start, heading = start + 1, rows[start].cells
    if start < len(rows) and hints.header is not False:
        cells = rows[start].cells
        is_named = (
            heading is not None and len(heading) >= width - 1 and ((width > 1 and len(heading) > 1) or width == 1)
        )
        has_corner = not cells[0] and (_counts(cells[1:]) or cells[1:] == ["0"])
        if has_corner or (hints.header and not is_named):
            start, heading = start + 1, cells
    rows = rows[start:]
    if not rows:
        raise _Fault(1, "There are no numbers here. Known formats are Matrix Market, Boeing, MAT, NumPy and tables.")
    first = [row.cells[0] for row in rows]
    labelled = hints.labels
    if labelled is None:
        by_heading = heading is not None and (not heading[0] or (len(heading) == width - 1 > 1 and _counts(first)))
        labelled = width > 1 and all(first) and (by_heading or all(map(_is_text, first)))
        if not labelled and _counts(first) and width == (2 if is_vector else len(rows) + 1):
            way = "Say --labels or --no-labels" + ", or --decimal comma if it is one column" * is_vector
            raise _Fault(rows[0].line, f"The first column may be row numbers. {way}.")
    if (
        hints.header is None
        and heading is None
        and _counts(rows[0].cells)
        and len(rows) - 1 == width == len(rows[0].cells)
    ):
        raise _Fault(rows[0].line, "The first row may be column numbers. Say --header or --no-header.")
    rows = [_Row(row.line, row.cells[bool(labelled) :]) for row in rows]
    if not rows[0].cells:
        raise _Fault(rows[0].line, "There is nothing beside the label.")
    return rows


def _grouped(cell: str, group: str, mark: str = "") -> bool:
    decimals = rf"(\{mark}\d*)?" * bool(mark)
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+{decimals}", cell))


def _decimal_mark(rows: list[_Row], has_semicolons: bool) -> str:
    """A number such as 1,234 has it either way, so some other number must tell."""
    told, doubtful = dict[str, tuple[int, str]](), None
    for line, cells in rows:
        for cell in cells:
            marks = re.findall("[.,]", cell)
            if len(marks) == 1 and _grouped(cell, marks[0]):
                doubtful = doubtful or ((line, cell) if marks[0] == "," or has_semicolons else None)
            elif marks:
                groups_only = len(marks) > 1 and len(set(marks)) == 1
                told.setdefault({".": ",", ",": "."}[marks[-1]] if groups_only else marks[-1], (line, cell))
    if len(told) == 2:
        (_, first), (line, second) = sorted(told.values())
        raise _Fault(line, f"{first[:40]!r} and {second[:40]!r} have different decimal marks.")
    if doubtful and not told:
        line, cell = doubtful
        raise _Fault(line, f"{cell} may have decimals or thousands. Say --decimal comma or --decimal point.")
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
        if fraction := re.fullmatch(r"([+-]?\d+)\s*/\s*(\d+)", cell):
            if not whole_number(fraction[2]):
                raise InputError(f"{cell[:40]} divides by zero.")
            return Fraction(*map(whole_number, fraction.groups()))
        return whole_number(cell) if re.fullmatch(r"[+-]?\d{16,}", cell) else number(cell)
    except InputError as error:
        raise _Fault(line, str(error)) from None
