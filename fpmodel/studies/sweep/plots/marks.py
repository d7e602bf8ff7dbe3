"""Which rows of the comparison a panel draws for each series, how they look, and what the legend says of them.

With one series, each row has its colour. In an overlay the colour and the marker are those of the series, and the rows
differ in dashes or filling.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ... import styles
from ...styles import ROW_STYLES
from ..page import errors_of
from .series import Series, names

_KEY = "0.25"  # the colour of an entry in the legend that holds for all series
_LABELS = {"expected": "expected, 5% to 95%"}


class Marks(NamedTuple):
    """One row of one series."""

    series: Series
    row: str
    style: dict[str, Any]
    key: dict[str, Any] | None  # In an overlay, the style of the row's own entry in the legend.

    def extent(self) -> list[tuple[list[float], list[str]]]:
        ends = ("", "_low", "_high") if self.row == "expected" else ("",)
        return [(self.series.column(self.row, end), self.series.statuses(self.row)) for end in ends]


def marks_of(panel: Sequence[Series], kind: str) -> list[Marks]:
    if len(panel) == 1 and not panel[0].named:
        [series] = panel
        rows = _rows(series, kind, tuple(ROW_STYLES))
        return [Marks(series, row, _alone(row, kind) | {"label": _LABELS.get(row, row)}, None) for row in rows]
    by_qr = any("orthogonality" in errors_of(series.cases) for series in panel)
    on_unit = any(case.get("unit") for series in panel for case in series.cases)
    default: tuple[str, ...] = ("model" if by_qr or on_unit else "expected", "full")
    if kind == "predicted":
        default = ("expected",) if all(series.has("expected") for series in panel) else ("model",)
    chosen = [_rows(series, kind, default) for series in panel]
    drawn = {row for rows in chosen for row in rows}
    found = []
    for series, name, rows in zip(panel, names(panel), chosen, strict=True):
        colour, marker = styles.series_look(series.look)
        for row in rows:
            # The last row is the most direct, and stands for the series in the legend.
            style = _overlaid(row, kind, colour, marker, drawn) | {"label": name if row == rows[-1] else f"_{row}"}
            key = _overlaid(row, kind, _KEY, "o", drawn) | {"label": _LABELS.get(row, row)}
            found.append(Marks(series, row, style, key))
    return found


def _rows(series: Series, kind: str, default: Sequence[str]) -> list[str]:
    wanted = set(series.asked.rows or default) - ({"full"} if kind == "predicted" else set())
    return [row for row in ROW_STYLES if row in wanted and series.has(row)]


def _alone(row: str, kind: str) -> dict[str, Any]:
    colour, _, marker = ROW_STYLES[row]
    if kind != "predicted":
        return styles.curve(row)
    filled = {"markerfacecolor": colour, "markersize": 3} if row == "expected" else {}
    return styles.points(colour, marker) | {"markersize": 4, "markeredgewidth": 0.7} | filled


def _overlaid(row: str, kind: str, colour: str, marker: str, drawn: set[str]) -> dict[str, Any]:
    if kind == "predicted":  # There are no dashes here, so several rows need the markers.
        return styles.points(colour, marker if len(drawn) == 1 else ROW_STYLES[row].marker)
    if not ROW_STYLES[row].dashes:
        filled = {"markerfacecolor": colour, "markersize": 3.5} if row == "full" and "model" in drawn else {}
        return styles.points(colour, marker) | filled
    line = {"color": colour, "linestyle": ROW_STYLES[row].dashes, "linewidth": 0.9}
    return line if drawn & {"model", "full"} else styles.points(colour, marker) | line | {"markersize": 3}


def keys(marks: Sequence[Marks]) -> dict[str, dict[str, Any]]:
    """The entries that an overlay's legend has for its rows."""
    found = {mark.row: {"markersize": 4.5, **mark.key} for mark in marks if mark.key}
    return {row: found[row] for row in reversed(ROW_STYLES) if row in found}
