"""The plot of a refinement: the errors of each step, and the iterations of GMRES."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...report.drawing import (
    Curve,
    Scale,
    check_plot_path,
    draw_curves,
    legend_in,
    new_figure,
    save_figure,
    shared_legend,
    width_in_points,
)
from ...support.errors import InputTypeError

_ERRORS = {"eta": ("η", "o", "#0072B2"), "omega": ("ω", "s", "#D55E00"), "forward": ("forward", "^", "black")}
_BARS = "#009E73"
_STRIP = 0.22  # the part of the height that the bars take


class Run(NamedTuple):
    name: str  # "full" or "model"
    history: Sequence[Any]  # of Iterate
    breakdown: str  # the status, if the step after the last broke down


def plot(runs: Sequence[Run], tolerance: float, has_gmres: bool, title: str, path: Any, given: Any) -> Any:
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator

    if given is not None and not isinstance(given, Axes):
        raise InputTypeError("ax must be one of matplotlib's Axes, as pyplot.subplots() gives.")
    if path is not None:
        check_plot_path(path)
    ax = given or new_figure(6.4, 4.2 + 0.6 * has_gmres, shown=path is None).subplots()
    curves = [_curve(run, error) for run in runs for error in _ERRORS]
    # The tolerance is a curve too, so that the axis reaches it.
    ends = [-0.5, max(len(curve.x) for curve in curves) - 0.5]
    style = {"label": "tolerance on η", "color": "0.55", "linestyle": "--", "linewidth": 1, "zorder": 1.5}
    scale = draw_curves(ax, [*curves, Curve(ends, [tolerance] * 2, ["ok"] * 2, style)])
    ax.set(xlabel="refinement step", ylabel="error", xlim=ends)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    panels = [ax]
    if has_gmres and any(run.history[1:] for run in runs):
        panels.append(_iterations(ax, runs, scale))
    ax.set_title(textwrap.fill(title, max(20, int(width_in_points(ax) / 4.4))), fontsize="small", parse_math=False)
    if given is None:
        shared_legend(ax.figure, panels)
    else:
        legend_in(ax, panels, top=1 - _STRIP * (len(panels) > 1))
    if path is not None:
        save_figure(ax.figure, path)
    return ax


def _curve(run: Run, error: str) -> Curve:
    symbol, marker, colour = _ERRORS[error]
    y = [getattr(iterate, error) for iterate in run.history] + [math.nan] * bool(run.breakdown)
    style = {"label": f"{symbol}, {run.name}", "color": colour, "marker": marker, "linewidth": 1}
    hollow = {"linestyle": ":", "markerfacecolor": "none"} if run.name == "model" else {}
    return Curve(range(len(y)), y, [run.breakdown or "not_finite"] * len(y), style | hollow)


def _iterations(ax: Any, runs: Sequence[Run], scale: Scale) -> Any:
    """Bars in a strip above the errors. It lies inside the Axes, so that it needs no room beyond a caller's."""
    from matplotlib.ticker import MaxNLocator

    low, high = scale.ends
    ax.set_ylim(low, 10 ** min(math.log10(high) + (math.log10(high) - math.log10(low)) * _STRIP / (1 - _STRIP), 307))
    ax.yaxis.label.set_y((1 - _STRIP) / 2)
    strip = ax.inset_axes((0, 1 - _STRIP, 1, _STRIP), sharex=ax, zorder=3)
    have_room = width_in_points(ax) / max(len(run.history) for run in runs) > 24
    for run, shift in zip(runs, (-0.19, 0.19), strict=True):
        steps = run.history[1:]  # The first solve is by the factors alone.
        style = {"edgecolor": _BARS, "facecolor": "none" if run.name == "model" else _BARS, "linewidth": 0.7}
        if steps:
            x, counts = [each.step + shift for each in steps], [each.iterations for each in steps]
            bars = strip.bar(x, counts, 0.34, label=f"iterations, {run.name}", **style)
            if have_room:
                strip.bar_label(bars, fontsize="x-small", padding=1)
    strip.set_ylim(0, 1.6 * max(1, *(each.iterations for run in runs for each in run.history)))
    strip.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    strip.yaxis.tick_right()
    strip.tick_params(
        bottom=False, labelbottom=False, labelsize="x-small", right=not have_room, labelright=not have_room
    )
    strip.set_ylabel("GMRES\niterations", fontsize="x-small")
    return strip
