"""What a caller asks of a plot, checked as far as that can be done without the rows."""

import math
from collections.abc import Collection
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from ....support.errors import InputError, choice, flag
from ..answers import SERIES, SWEPT_ERRORS

PlotKind: TypeAlias = Literal["u", "parameter", "predicted"]
SeriesColumn: TypeAlias = Literal["problem", "method", "pivoting", "cut", "steps", "rounding", "format", "unit"]
RowName: TypeAlias = Literal["bound", "worst", "typical", "model", "expected", "full"]
KINDS: tuple[PlotKind, ...] = get_args(PlotKind)
COLUMNS: tuple[SeriesColumn, ...] = get_args(SeriesColumn)
MOST = 48  # panels in a figure, and series in a panel


class Request(NamedTuple):
    """The arguments of `Sweep.plot`."""

    kind: PlotKind | None
    error: str | None
    overlay: tuple[str, ...]
    rows: tuple[str, ...] | None
    guides: bool
    names: bool
    in_u: bool


def request(kind: Any, error: Any, overlay: Any, rows: Any, guides: Any, names: Any, in_u: Any) -> Request:
    asked = Request(
        None if kind is None else choice("kind of plot", kind, KINDS),
        None if error is None else choice("error", error, SWEPT_ERRORS),
        () if overlay is None else _choices("column to overlay", overlay, COLUMNS),
        None if rows is None else _choices("row of a comparison", rows, get_args(RowName)),
        flag("guides", guides),
        flag("names", names),
        flag("in_u", in_u),
    )
    if asked.rows == ():
        raise InputError("The list of rows to plot is empty. Name one, such as 'full', or leave it out.")
    if asked.error == "forward" and asked.rows and set(asked.rows) == {"bound"}:
        raise InputError("The bound has no forward error. Plot another row, or 'eta' or 'omega'.")
    return asked


def _choices(what: str, given: Any, names: Collection[str]) -> tuple[str, ...]:
    several = given if hasattr(given, "__iter__") and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(choice(what, name, names) for name in several))


def series_columns(kind: str, asked: Request) -> tuple[str, ...]:
    """The columns in which the cases of a series agree."""
    return {"u": SERIES, "parameter": ("problem", "format", *SERIES[1:]), "predicted": asked.overlay}[kind]


def check_kind(kind: str, asked: Request, varies: bool) -> None:
    if kind == "parameter" and not varies:
        raise InputError("This sweep varies no parameter, so there is none to plot against. Plot the kind 'u'.")
    if kind == "u" and "format" in asked.overlay:
        raise InputError(
            "Against u the formats lie along the axis, so they cannot be overlaid. Leave 'format' out of the overlay, "
            "or plot the kind 'parameter' or 'predicted'."
        )
    if kind == "predicted" and asked.rows == ("full",):
        raise InputError("The kind 'predicted' has the full run along its axis. Name a row that predicts it: 'model'.")


def check_size(panels: int, series: int) -> None:
    if panels > MOST:
        raise InputError(
            f"This plot needs {panels} panels, which is too many. Overlay a column, or plot the kind 'predicted'."
        )
    if series > MOST:
        raise InputError(
            f"This plot has {series} series in a panel, which is too many to tell apart. Overlay fewer columns, or "
            "plot the kind 'predicted' with no overlay."
        )


def check_in_advance(asked: Request, varies: bool, counts: dict[str, int]) -> None:
    """Refuse, before a sweep with so many values in each column runs, a plot that could not be drawn of it."""
    kind = asked.kind or ("parameter" if varies else "u")
    check_kind(kind, asked, varies)
    columns = series_columns(kind, asked)
    panels = math.prod(counts.get(column, 1) for column in columns if column not in asked.overlay)
    is_settled = asked.kind or varies or asked.overlay  # Else the default kind gives way to "predicted".
    check_size(panels if is_settled else 1, math.prod(counts.get(column, 1) for column in asked.overlay))
