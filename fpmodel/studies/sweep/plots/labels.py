"""The names of the cases in a plot of predicted errors.

All points of a case lie on one vertical, at the error of its full run. So the names stand side by side above the panel,
in the order of those errors, each with a thread down to its points. Neither names nor threads can then cross.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....report.drawing import Scale, width_in_points
from .marks import Marks
from .series import SETTINGS, described, differing, setting

_THREAD = {"color": "0.6", "linewidth": 0.35}


class Label(NamedTuple):
    x: float
    y: float  # of the lowest point
    miss: float  # by how many decades the most direct predictor is off, as drawn
    settings: dict[str, Any]
    colour: str


def draw(ax: Any, marks: Sequence[Marks], across: Scale, scale: Scale) -> None:
    from matplotlib.font_manager import FontProperties

    if not marks:
        return
    labels, size = _labels(marks, across, scale), 0.92 * FontProperties(size="x-small").get_size_in_points()
    width = width_in_points(ax)
    pitch = 1.25 * size / width  # as a part of the axis
    chosen = sorted(_chosen(labels, max(1, int(1 / pitch))), key=lambda label: label.x)
    apart = ("problem", *differing([label.settings for label in labels], SETTINGS))
    has_seeds = bool(differing([label.settings for label in labels], ["seed"]))
    left, right = np.log(across.ends)
    wanted = [(math.log(label.x) - left) / (right - left) for label in chosen]
    heads = spread(wanted, pitch)
    # Threads that lie flat run into each other, so the names rise with the longest. In points:
    rise = 8 + min(36, 0.4 * width * np.abs(np.subtract(heads, wanted)).max(initial=0))
    texts = []
    for label, foot, head in zip(chosen, wanted, heads, strict=True):
        ax.plot([label.x] * 2, [label.y, scale.ends[1]], zorder=0.7, **_THREAD)
        text = ax.annotate(
            described(label.settings, apart) + f", seed {label.settings['seed']}" * has_seeds,
            (foot, 1),
            (head, rise),
            xycoords="axes fraction",
            textcoords=("axes fraction", _above(ax)),
            arrowprops={"arrowstyle": "-", "relpos": (0.5, 0), "shrinkA": 1, "shrinkB": 0, "patchA": None, **_THREAD},
            rotation=90,
            ha="center",
            va="bottom",
            size=size,
            color=label.colour,
            parse_math=False,
        )
        texts.append(text)
    _make_room(ax, texts)
    if len(chosen) < len(labels):
        ax.plot([], [], label=f"{len(chosen)} of {len(labels)} cases named", **_THREAD)


def _make_room(ax: Any, texts: Sequence[Any]) -> None:
    """Without a layout engine the names would be cut off. So they take room from their subplot, as a colorbar does."""
    if texts and ax.figure.get_layout_engine() is None and ax.get_subplotspec():
        whole, now = ax.get_subplotspec().get_position(ax.figure), ax.get_position()
        height = (max(text.get_window_extent().y1 for text in texts) - ax.bbox.y1) / ax.figure.bbox.height
        ax.set_position((now.x0, whole.y0, now.width, max(whole.height - height, whole.height / 3)))
        ax.set_in_layout(True)


def _above(ax: Any) -> Any:
    """Points from the top of the panel."""
    from matplotlib.transforms import Affine2D, ScaledTranslation

    return Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans + ScaledTranslation(0, 1, ax.transAxes)


def _labels(marks: Sequence[Marks], across: Scale, scale: Scale) -> list[Label]:
    found: dict[tuple[int, int], Label] = {}
    for series, row, style, key in marks:
        xs = across.placed(series.column("full"), series.statuses("full"))
        ys = scale.placed(series.column(row), series.statuses(row))
        for number, (case, x, y) in enumerate(zip(series.cases, xs, ys, strict=True)):
            if x == x and y == y:
                settings = {name: setting(case, name, "predicted") for name in (*SETTINGS, "seed")}
                lowest = min(y, found[series.look, number].y) if (series.look, number) in found else y
                miss = abs(math.log10(y) - math.log10(x))
                found[series.look, number] = Label(x, lowest, miss, settings, style["color"] if key else "black")
    return list(found.values())


def _chosen(labels: Sequence[Label], most: int) -> list[Label]:
    """All that fit. Else the worst predicted case of each problem, and of those the worst that fit."""
    if len(labels) <= most:
        return list(labels)
    worst: dict[str, Label] = {}
    for label in sorted(labels, key=lambda label: -label.miss):
        worst.setdefault(label.settings["problem"], label)
    return list(worst.values())[:most]


def spread(wanted: Sequence[float], gap: float) -> list[float]:
    """The places in [0, 1] that are nearest to these rising ones and `gap` apart, by pooling adjacent violators."""
    blocks: list[tuple[float, int]] = []  # With the gaps taken out: the sum and the number of places that touch.
    for i, place in enumerate(wanted):
        total, count = place - i * gap, 1
        while blocks and blocks[-1][0] / blocks[-1][1] > total / count:
            total, count = total + blocks[-1][0], count + blocks.pop()[1]
        blocks.append((total, count))
    starts = [total / count for total, count in blocks for _ in range(count)]
    return [min(max(start, gap / 2), 1 - (len(wanted) - 0.5) * gap) + i * gap for i, start in enumerate(starts)]
