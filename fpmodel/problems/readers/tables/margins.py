"""What stands around the numbers of a table: titles, a header, and a column of labels."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..text import Fault
from ..variables import Hints
from .rows import Row, counts, is_text

NO_NUMBERS = "There are no numbers here. Known formats are Matrix Market, Boeing, MAT, NumPy, Excel and tables."

# A title that changes what the numbers mean, and a row of formulas that would pass for one.
_FACTOR = re.compile(
    r"\d\s*+[*×]\s*+$|=.*(?:[*×/+-]|\sx)\s*+$|scal(e|ing) factor|(multipl(y|ied)|divided?|scaled) by \d"
    r"|(?<![\d\s])\s*+([*×/]|\bx|\btimes|units of)\s*+(10\^|10\*\*|10[⁻⁰¹²³⁴-⁹]|1(\.0*+)?e[+-]?\d|1000++\b)",
    re.IGNORECASE,
)
_FORMULA = re.compile(
    r"[+-]?(\w+\.)?(pi|eps|π|(sqrt|exp|log|sin|cos|tan)\(\s*+[+-]?([\d.]|pi).*)([*/^].*)?"
    r"|[+-]?[$€£][\d.,]++|\(\d++[.,]\d++\)|-?[¼-¾⅐-⅞]"
)


class Body(NamedTuple):
    """The rows of numbers, whether each begins with a label, and the last line of text above them."""

    rows: list[Row]
    is_labelled: bool
    heading: list[str] | None


def check_title(line: int, text: str) -> None:
    if re.fullmatch(r"\w++ ?=(?: [+-]?[\d.]\S*+){2,}", text):
        raise Fault(line, "This may be the first row, behind a name. Put the name on a line of its own.")
    if len(text) < 1000 and _FACTOR.search(text) and not re.search(r"[=*-]{3}\s*$", text):
        reason = f"{text.strip()[:60]!r} seems to give a factor, which would be left out."
        raise Fault(line, f"{reason} Multiply the numbers by it, or make the line a comment with #.")


def _is_heading(cells: list[str], width: int) -> bool:
    """A title, or the names of the columns; but not a row of numbers with a label, a slip or a formula."""
    texts = [is_text(cell) and not _FORMULA.fullmatch(cell) for cell in cells if cell]
    return all(texts) or (texts[0] and (any(texts[1:]) or len(cells) != width))


def body_of(rows: list[Row], hints: Hints, is_vector: bool) -> Body:
    rows = [row for row in rows if row.first or row.cells]
    if rows and not any(row.first for row in rows):
        margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
        rows = [Row.of_cells(row.line, row.cells[margin:]) for row in rows]
    width = len(rows[-1].cells) if rows else 0
    start, heading = _header(rows, width, hints)
    for row in (above := rows[:start]):
        check_title(row.line, " ".join(row.cells))
    if not (rows := rows[start:]):
        raise Fault(1, NO_NUMBERS)
    is_labelled = False if is_vector and width == 1 else hints.labels  # The option was meant for the matrix.
    if is_labelled is None:
        is_labelled = _has_labels(rows, heading, above[-1].text if above else "", hints, is_vector)
    if hints.header is None and heading is None and not hints.triplets:
        _refuse_numbered_columns(rows, width, hints, is_labelled)
    if is_labelled and len(rows[0].cells) < 2:
        raise Fault(rows[0].line, "There is nothing beside the label.")
    return Body(rows, is_labelled, heading)


def is_column_names(heading: list[str], width: int) -> bool:
    """Has it a name for each column, but perhaps for the labels? Else it is a title."""
    return len(heading) >= width - 1 and (len(heading) > 1 or width == 1)


def _is_title(cells: list[str], width: int) -> bool:
    """Mere words, too few to be a header or a row."""
    return all(map(is_text, cells)) and _is_heading(cells, width) and not is_column_names(cells, width)


def _header(rows: list[Row], width: int, hints: Hints) -> tuple[int, list[str] | None]:
    """How many rows stand above the numbers, and the last of them."""
    start, heading = 0, None
    if hints.header is False:
        return next((i for i, row in enumerate(rows) if not _is_title(row.cells, width)), len(rows)), heading
    while start < len(rows) and _is_heading(rows[start].cells, width):
        start, heading = start + 1, rows[start].cells
    if start < len(rows):
        (corner, *cells), below = rows[start].cells, [row.first for row in rows[start + 1 :]]
        is_named = heading is not None and is_column_names(heading, width)
        has_corner = (not corner or (is_text(corner) and counts(below))) and (counts(cells) or cells == ["0"])
        lacks_corner = len(cells) == width - 2 and counts([corner, *cells]) and counts(below)  # as pandas prints
        if has_corner or lacks_corner or (hints.header and not is_named):
            return start + 1, ["" if has_corner else corner, *cells]
    return start, heading


def _has_labels(rows: list[Row], heading: list[str] | None, text: str, hints: Hints, is_vector: bool) -> bool:
    """`text` is the line of the heading."""
    first, width = [row.first for row in rows], len(rows[-1].cells)
    if width < 2 or not all(first):
        return False
    if (heading and not heading[0]) or all(is_text(cell) and not _FORMULA.fullmatch(cell) for cell in first):
        return True
    # A header that is one name short has none for the labels, but a title may have as many words by chance.
    # pandas and R indent such a header to end where the rows do, or quote it as they do the labels.
    is_short = heading is not None and len(heading) == width - 1 > 1
    if hints.triplets:
        return False
    is_printed = (text[:1] == " " and len(text) == len(rows[0].text)) or text[:1] == rows[0].text[:1] == '"'
    is_header = len(rows) < width or counts(heading or []) or (text[:1] in ' "' if len(rows) == width else is_printed)
    if is_short and counts(first) and is_header:
        return True
    numbers = list(filter(str.isdigit, first))
    is_index = is_short and (len(rows) == width - 1 == len(set(numbers)) or (is_printed and numbers == first))
    if is_index or (counts(first) and (is_short or width == (2 if is_vector else len(rows) + 1))):
        way = "Say --labels or --no-labels" + ", or --decimal comma if it is one column" * is_vector
        raise Fault(rows[0].line, f"The first column may be row numbers. {way}.")
    return False


def _refuse_numbered_columns(rows: list[Row], width: int, hints: Hints, is_labelled: bool) -> None:
    corner, *cells = rows[0].cells
    steps = (
        {int(b) - int(a) for a, b in pairwise(cells)} if all(re.fullmatch(r"[0-9]{1,9}", x) for x in cells) else None
    )
    names_a_square = is_text(corner) and is_labelled and len(rows) == width and steps == {1}  # as years would
    if names_a_square or (len(rows) - 1 == width == len(cells) + 1 and counts([corner, *cells])):
        raise Fault(rows[0].line, "The first row may be column numbers. Say --header or --no-header.")
    # A 3 by 3 table is a matrix: 0 1 2 along two of its sides is too likely to be chance.
    is_doubtful = max(width, len(rows)) > 3 or hints.labels
    if not is_doubtful or hints.labels is False or _plain(corner) not in ("0", "nan", str(len(cells))):
        return
    if counts(list(map(_plain, cells))) and counts([_plain(row.first) for row in rows[1:]]):
        entries = "--no-header" + " --no-labels" * (len(rows) > width)
        way = f"Say --header --labels if they do, and {entries} if they are entries."
        raise Fault(rows[0].line, f"The first row and the first column may number the others. {way}")


def _plain(cell: str) -> str:
    """2 for 2.000e+00: a program that saves its margins as numbers writes them as it does the others."""
    try:
        return f"{float(cell.replace(',', '.')):.17g}"
    except ValueError:
        return cell


def has_size_line(values: NDArray[Any]) -> bool:
    """Could the first of some triplets give the numbers of rows, columns and entries, as in Matrix Market?"""
    if values.shape[1] != 3:
        return False
    return bool(len(values) > 3 and values[0, 2] == len(values) - 1 and (values[0, :2] >= values[:, :2]).all())
