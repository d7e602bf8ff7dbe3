"""One panel. It remembers its series, since one more may move the margins, and then all must be drawn again."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ....report.drawing import Scale
from ....support.errors import InputError
from . import curves, guides, predicted
from .marks import marks_of
from .series import SYMBOLS, Series, title

_LABELS = SYMBOLS | {"eta": r"$\eta$", "omega": r"$\omega$", "orthogonality": r"$\|Q^TQ - I\|_2$"}


@dataclass
class Panel:
    """It is kept on its Axes, and so lives as long as they do."""

    kind: str
    parameter: str | None  # along the x axis
    series: list[Series] = field(default_factory=list)
    artists: list[Any] = field(default_factory=list)
    title: str = ""
    legend: Any = None  # of the whole figure, if this is its first panel

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled figure keeps what was drawn, and needs neither the sweep nor this library."""
        return type(None), ()


def draw(axes: Sequence[Any], panels: Sequence[Sequence[Series]], kind: str) -> None:
    """Add the series to the Axes. Panels that share an axis with them share its margins, and are drawn again too."""
    parameter = panels[0][0].cases[0]["parameter"] if kind == "parameter" else None
    earlier = list(filter(None, map(of, axes)))
    if any((panel.kind, panel.parameter) != (kind, parameter) for panel in earlier):
        raise InputError(
            "These Axes hold a plot of another kind, or against another parameter. Give both plots the same kind=, "
            "or each its own Axes."
        )
    if any(series.asked.in_u != panels[0][0].asked.in_u for panel in earlier for series in panel.series):
        raise InputError("These Axes hold a plot in other units. Give both plots the same in_u=, or each its own Axes.")
    taken = max((series.look + 1 for panel in earlier for series in panel.series), default=0)
    for ax, added in zip(axes, panels, strict=True):
        ax._fpmodel_panel = of(ax) or Panel(kind, parameter)
        ax._fpmodel_panel.series += [series._replace(look=series.look + taken) for series in added]
    touched = dict.fromkeys([*axes, *(other for ax in axes for side in "xy" for other in _sharing(ax, side))])
    for ax in touched:
        _redraw(ax, ax._fpmodel_panel)


def of(ax: Any) -> Panel | None:
    """The panel that these Axes hold, unless they were cleared since."""
    panel: Panel | None = getattr(ax, "_fpmodel_panel", None)
    return panel if panel and (not panel.artists or not set(panel.artists).isdisjoint(ax.get_children())) else None


def _sharing(ax: Any, side: str) -> list[Any]:
    return [other for other in getattr(ax, f"get_shared_{side}_axes")().get_siblings(ax) if of(other)]


def _scale(columns: Sequence[tuple[Sequence[float], Sequence[str]]]) -> Scale:
    return Scale([y for values, _ in columns for y in values], [s for _, statuses in columns for s in statuses])


def _extent(ax: Any) -> list[tuple[list[float], list[str]]]:
    """All that the y axis of this panel must show."""
    panel: Panel = ax._fpmodel_panel
    found = [column for mark in marks_of(panel.series, panel.kind) for column in mark.extent()]
    found += [(guide.y, ["ok"] * len(guide.y)) for guide in guides.guides(panel.series, panel.kind)]
    return found


def _redraw(ax: Any, panel: Panel) -> None:
    scale = _scale([column for other in _sharing(ax, "y") for column in _extent(other)])
    beside = [series for other in _sharing(ax, "x") for series in other._fpmodel_panel.series]
    for artist in set(panel.artists).intersection(ax.get_children()):
        artist.remove()
    panel.artists, others = [], set(ax.get_children())
    scale.apply(ax, "y")
    error = ", ".join(dict.fromkeys(_LABELS[series.error] + " / $u$" * series.asked.in_u for series in panel.series))
    if panel.kind == "predicted":
        across = _scale([(series.column("full"), series.statuses("full")) for series in beside])
        ax.set(xlabel=f"{error} of the full run", ylabel=f"predicted {error}")
        predicted.draw(ax, marks_of(panel.series, panel.kind), across, scale)
    else:
        curves.set_axis(ax, [case for series in panel.series for case in series.cases], panel.parameter)
        curves.draw(ax, marks_of(panel.series, panel.kind), panel.parameter, scale)
        guides.draw(ax, guides.guides(panel.series, panel.kind), scale)
        ax.set_ylabel(error)
    panel.artists = [artist for artist in ax.get_children() if artist not in others]
    if ax.get_title() == panel.title:  # A caller's own title stays.
        panel.title = title(panel.series)
        ax.set_title(panel.title, fontsize="medium", parse_math=False)
