"""The plots of a sweep."""

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

from ...arithmetic.formats import NAMED
from ...arithmetic.modes import MODES
from ...report.drawing import Curve, Scale, draw_curves, new_figure, save_figure, shared_legend
from ...report.page import printable
from ...support.errors import InputError, choice
from ..styles import ROW_STYLES, curve, points
from . import answers
from .cases import Row
from .page import errors_of, telling

PlotKind: TypeAlias = Literal["u", "parameter", "predicted"]
KINDS: tuple[PlotKind, ...] = get_args(PlotKind)
_MOST_PANELS = 48
_LABELS = {"eta": r"$\eta$", "omega": r"$\omega$", "forward": "forward error"}
_MARKED = ("fp128", "fp64", "fp32", "fp16", "bf16", "e4m3")


def plot(cases: Sequence[Row], path: Any, kind: str | None, error: str | None, ax: Any) -> Any:
    if not cases:
        raise InputError("The sweep has no rows yet, so there is nothing to plot.")
    kind = _default_kind(cases) if kind is None else choice("kind of plot", kind, KINDS)
    if kind == "parameter" and cases[0]["parameter"] is None:
        raise InputError("This sweep varies no parameter, so there is none to plot against.")
    keys = {"u": answers.SERIES, "parameter": ("family", "format", *answers.SERIES[1:]), "predicted": ()}[kind]
    series = answers.grouped(cases, keys)
    shown = 1 if ax is not None or len(series) > 3 else 2
    panels = [
        (key, rows, name)
        for key, rows in series
        for name in (errors_of(rows)[:shown] if error is None else [choice("error", error, answers.SWEPT_ERRORS)])
    ]
    if len(panels) > (_MOST_PANELS if ax is None else 1):
        raise InputError(f"This plot needs {len(panels)} panels, which is too many. Plot the kind 'predicted' instead.")
    axes = [ax] if ax is not None else _grid(len(panels), shown=path is None)
    for panel, (key, rows, name) in zip(axes, panels, strict=True):
        {"u": _against_u, "parameter": _against_parameter, "predicted": _predicted}[kind](panel, rows, name)
        if keys:
            named = dict.fromkeys([*telling(cases, keys), *keys[: 1 + (kind == "parameter")]])
            title = ", ".join(
                f"{k} {key[k]}" if k in ("steps", "cut") else str(key[k]) for k in named if key[k] is not None
            )
            panel.set_title(printable(title)[:60], fontsize="medium", parse_math=False)
    if ax is None:
        shared_legend(axes[0].figure, axes)
    else:
        ax.legend(frameon=False, fontsize="small")
    if path is not None:
        save_figure(axes[0].figure, path)
    return axes[0]


def _default_kind(rows: Sequence[Row]) -> str:
    if rows[0]["parameter"] is not None:
        return "parameter"
    count = len(answers.grouped(rows))
    return "predicted" if count > _MOST_PANELS or (count > 1 and len({row["format"] for row in rows}) < 3) else "u"


def _grid(count: int, shown: bool) -> list[Any]:
    columns = count if count < 3 else 2 if count <= 6 and count % 2 == 0 else 3 if count <= 12 else 4
    lines = math.ceil(count / columns)
    figure = new_figure(max(5, 3.7 * columns), 3 * lines + 0.7, shown)
    return [figure.add_subplot(lines, columns, i + 1) for i in range(count)]


def _status(row: Row, name: str) -> str:
    """An error that a kind of problem does not have is no breakdown."""
    if name == "full":
        return str(row["status"])
    return str(row["model_status"] or row["status"]) if name == "model" else "ok"


def _curves(ax: Any, rows: Sequence[Row], column: str, error: str) -> None:
    rows = sorted(rows, key=lambda row: row[column])
    x = [max(float(row[column]), 1e-300) if column == "u" else row[column] for row in rows]
    curves = {
        name: Curve(
            x, [answers.value(row, name, error) for row in rows], [_status(row, name) for row in rows], curve(name)
        )
        for name in ROW_STYLES
    }
    draw_curves(ax, [c for name, c in curves.items() if name in ("model", "full") or any(y == y for y in c.y)])
    ax.set_ylabel(_LABELS[error])


def _against_u(ax: Any, rows: Sequence[Row], error: str) -> None:
    ax.set(xscale="log", xlabel="unit roundoff $u$")
    ax.xaxis.get_major_locator().set_params(numticks=6)
    _curves(ax, rows, "u", error)
    precisions = {row["precision"] for row in rows}
    swept = {row["precision"]: row["format"] for row in rows if row["format"] in NAMED}
    marked = {
        NAMED[name].precision: name for name in _MARKED if min(precisions) <= NAMED[name].precision <= max(precisions)
    }
    places = {2.0 ** ((not MODES[rows[0]["rounding"]].nearest) - p): name for p, name in (marked | swept).items()}
    for place in places:
        ax.axvline(place, color="0.75", linewidth=0.6, zorder=0.5)
    top = ax.secondary_xaxis("top")
    top.set_xticks(list(places), list(places.values()), fontsize="x-small", rotation=90)
    top.tick_params(which="both", length=0)
    top.minorticks_off()


def _against_parameter(ax: Any, rows: Sequence[Row], error: str) -> None:
    values, name = [row["value"] for row in rows], rows[0]["parameter"]
    is_wide = min(values) > 0 and max(values) > 30 * min(values)
    ax.set(xscale="log" if is_wide else "linear", xlabel=r"$\varepsilon$" if name == "eps" else name)
    _curves(ax, rows, "value", error)


def _predicted(ax: Any, rows: Sequence[Row], error: str) -> None:
    columns = {
        name: ([answers.value(row, name, error) for row in rows], [_status(row, name) for row in rows])
        for name in ROW_STYLES
    }
    across = Scale(*columns.pop("full"))
    x = across.placed([answers.value(row, "full", error) for row in rows], [row["status"] for row in rows])
    curves = [
        Curve(
            x,
            y,
            statuses,
            {"label": name, **points(ROW_STYLES[name].colour, ROW_STYLES[name].marker)},
        )
        for name, (y, statuses) in columns.items()
        if any(value == value for value in y) or name == "model"
    ]
    draw_curves(ax, curves)
    ends = [across.low, across.high]
    ax.plot(ends, ends, color="black", linewidth=0.8, label="equal, and within 10×")
    ax.fill_between(ends, [end / 10 for end in ends], [end * 10 for end in ends], color="0.85", linewidth=0, zorder=0.5)
    across.apply(ax, "x")
    ax.set(xlabel=f"{_LABELS[error]} of the full run", ylabel=f"predicted {_LABELS[error]}")
