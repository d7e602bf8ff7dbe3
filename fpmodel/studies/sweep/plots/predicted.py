"""Predicted errors against those of the full run."""

from collections.abc import Sequence
from typing import Any

from ....report.drawing import Curve, Scale, draw_curve
from . import labels
from .marks import Marks, keys


def draw(ax: Any, marks: Sequence[Marks], across: Scale, scale: Scale) -> None:
    across.apply(ax, "x")
    for series, row, style, _ in marks:
        x = across.placed(series.column("full"), series.statuses("full"))
        draw_curve(ax, scale, Curve(x, series.column(row), series.statuses(row), style))
        if row == "expected":
            low, high = (scale.placed(series.column(row, end), series.statuses(row)) for end in ("_low", "_high"))
            ax.vlines(x, low, high, color=style["color"], linewidth=1.1, zorder=1.9)
    for style in keys(marks).values():
        ax.plot([], [], **style)
    ends = [across.low, across.high]
    ax.plot(ends, ends, color="black", linewidth=0.6, zorder=1, label="equal, and within 10×")
    ax.fill_between(ends, [end / 10 for end in ends], [end * 10 for end in ends], color="0.9", linewidth=0, zorder=0.5)
    labels.draw(ax, [mark for mark in marks if mark.series.asked.names], across, scale)
