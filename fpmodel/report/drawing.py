"""What all plots share: their files, and log axes that keep zeros and breakdowns in sight."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import InputError, choice

PLOT_TYPES = ("png", "svg", "pdf")

_NO_VALUE = ("ok", "no_bound", "premise_fails")  # statuses under which a missing value is no breakdown
_STRIP = 0.055  # the height of a margin, as a part of the range of values


class Curve(NamedTuple):
    x: Sequence[float]
    y: Sequence[Any]
    status: Sequence[str]
    style: dict[str, Any]


def new_figure(width: float, height: float, shown: bool = False) -> Any:
    """Unless it is to be shown, pyplot is kept out, so that it needs no display and is freed like any object."""
    if shown:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained")
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def width_in_points(axes: Any) -> float:
    """With the room that a layout engine leaves beside what is drawn so far."""
    if engine := axes.figure.get_layout_engine():
        engine.execute(axes.figure.figure)
    return float(axes.bbox.width * 72 / axes.figure.dpi)


def _entries(panels: Sequence[Any]) -> dict[str, Any]:
    return {label: handle for ax in panels for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def _widest_legend(owner: Any, entries: dict[str, Any], width: float, **options: Any) -> Any:
    """A legend in as few lines as fit into this many pixels."""
    for columns in sorted({math.ceil(len(entries) / lines) for lines in range(1, len(entries) + 1)}, reverse=True):
        legend = owner.legend(entries.values(), entries, ncols=columns, frameon=False, columnspacing=1.2, **options)
        if columns == 1 or legend.get_window_extent().width <= width:
            return legend
        legend.remove()
    return None


def shared_legend(figure: Any, panels: Sequence[Any]) -> Any:
    place = {"loc": "outside lower center", "fontsize": "small"}
    return _widest_legend(figure, _entries(panels), 0.97 * figure.bbox.width, **place)


def legend_in(axes: Any, panels: Sequence[Any], top: float = 1) -> None:
    """The legend of these panels, in a caller's Axes. If it would hide data it goes below, where a layout allows.

    It keeps below `top`, a part of the height.
    """
    from matplotlib.font_manager import FontProperties

    entries, engine = _entries(panels), axes.figure.get_layout_engine()
    if not entries:
        return
    if axes.get_legend():
        axes.get_legend().remove()
    size = FontProperties(size="small" if width_in_points(axes) > 260 else "x-small").get_size_in_points()
    options = {"fontsize": size, "labelspacing": 0.25, "handletextpad": 0.5}
    inside = {"loc": "best", "bbox_to_anchor": (0, 0, 1, top), "edgecolor": "none", "framealpha": 0.7}
    box = axes.legend(entries.values(), entries, **inside, **options).get_window_extent()
    drawn = (line.get_transform().transform_path(line.get_path()) for line in axes.lines if line.get_zorder() >= 1)
    if engine and (box.height > top * axes.bbox.height or any(box.count_contains(path.vertices) for path in drawn)):
        below = (axes.bbox.y0 - axes.xaxis.get_tightbbox().y0) * 72 / axes.figure.dpi
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": below / size + 0.3}
        _widest_legend(axes, entries, 1.05 * axes.bbox.width, **place, **options)


def check_plot_path(path: str | os.PathLike[str]) -> None:
    choice("type of plot", Path(path).suffix.lstrip("."), PLOT_TYPES)
    if not Path(path).parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {Path(path).parent}.")


def save_figure(figure: Any, path: str | os.PathLike[str]) -> None:
    import matplotlib

    check_plot_path(path)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3 fonts.
        figure.figure.savefig(path, dpi=200)  # A subfigure cannot be saved alone.


class Scale:
    """A log axis with labelled margins for what it cannot show: 0 below, and infinity and breakdown above."""

    def __init__(
        self, values: Sequence[Any], statuses: Sequence[str], limits: tuple[float, float] | None = None
    ) -> None:
        inside = [float(y) for y in values if 1e-280 < y < 1e280]
        low, high = limits or (min(inside, default=0.1) / 3, max(inside, default=1) * 3)
        if limits is None:
            low, high = 10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high))
        self.low, self.high, self._step = low, high, (high**_STRIP) / (low**_STRIP)
        needed = {self._margin(y, status) for y, status in zip(values, statuses, strict=True)}
        below = [name for name in ("below", "0") if name in needed or (limits and name == "0")]
        above = [name for name in ("above", "∞", "fails") if name in needed]
        self.margins: dict[str, float] = {name: low / self._step ** (i + 0.6) for i, name in enumerate(below)}
        self.margins |= {name: high * self._step ** (i + 0.6) for i, name in enumerate(above)}
        self.ends = low / self._step ** (len(below) * 1.1), high * self._step ** (len(above) * 1.1)

    def _margin(self, y: Any, status: str) -> str | None:
        if y != y:
            return None if status in _NO_VALUE else "fails"
        return (
            "0" if y == 0 else "∞" if y == math.inf else "below" if y < self.low else "above" if y > self.high else None
        )

    def inside(self, values: Sequence[Any]) -> Any:
        """The values that lie on the axis proper, and NaN for the others."""
        return np.array([float(y) if self.low <= y <= self.high else math.nan for y in values])

    def placed(self, values: Sequence[Any], statuses: Sequence[str]) -> Any:
        """Where each value is drawn, in a margin if need be."""
        margins = [self._margin(y, status) for y, status in zip(values, statuses, strict=True)]
        return np.array([self.margins[name] if name else float(y) for name, y in zip(margins, values, strict=True)])

    def apply(self, axes: Any, side: str) -> None:
        from matplotlib.ticker import NullLocator

        axes.set(**{f"{side}scale": "log", f"{side}lim": self.ends})
        first, last = math.ceil(math.log10(self.low) - 1e-9), math.floor(math.log10(self.high) + 1e-9)
        stride = max(1, math.ceil((last - first) / (7 if side == "y" else 5)))
        powers = [k for k in range(first, last + 1) if k % stride == 0]
        clear = [
            k
            for k in powers
            if all(
                abs(k - math.log10(y)) > math.log10(self._step) * (0.9 if side == "y" else 1.8)
                for y in self.margins.values()
            )
        ]
        axis = getattr(axes, f"{side}axis")
        axis.set_ticks(
            [*(10.0**k for k in clear), *self.margins.values()], [*(f"$10^{{{k}}}$" for k in clear), *self.margins]
        )
        if side == "x":
            for label in axis.get_ticklabels()[len(clear) :]:
                label.set_rotation(90 * (len(label.get_text()) > 1))
        axis.set_minor_locator(NullLocator())
        shade = axes.axhspan if side == "y" else axes.axvspan
        for span in ((self.ends[0], self.low), (self.high, self.ends[1])):
            if span[0] < span[1]:
                shade(*span, color="0.93", linewidth=0, zorder=0)


def draw_curve(axes: Any, scale: Scale, curve: Curve) -> None:
    x, y, status, style = curve
    inside, placed = scale.inside(y), scale.placed(y, status)
    style = {"markersize": 4.5, **style}
    if "marker" in style:
        axes.plot(x, placed, **style)
        return
    axes.plot(x, inside, **style)
    # A line cannot show a lone point, and must not lead into a margin as if that were a value.
    shown = np.where(lone(inside) | np.isnan(inside), placed, math.nan)
    axes.plot(x, shown, linestyle="", marker="_", markersize=5, color=style["color"])


def lone(values: Any) -> Any:
    """Which of them have no number on either side."""
    return np.isnan(np.append(values[1:], math.nan)) & np.isnan(np.append(math.nan, values[:-1]))


def draw_curves(axes: Any, curves: Sequence[Curve], limits: tuple[float, float] | None = None) -> Scale:
    scale = Scale([y for curve in curves for y in curve.y], [s for curve in curves for s in curve.status], limits)
    for curve in curves:
        draw_curve(axes, scale, curve)
    scale.apply(axes, "y")
    return scale
