"""The plot of a sweep as a whole: its kind, its panels, and the Axes that they go into."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....report.drawing import check_plot_path, legend_in, new_figure, save_figure, shared_legend
from ....support.errors import InputError, InputTypeError
from ..cases import Row
from ..page import errors_of
from . import panel
from .request import MOST, Request, check_kind, check_size, series_columns
from .series import Series, arrange


def plot(cases: Sequence[Row], asked: Request, path: Any, ax: Any) -> Any:
    if not cases:
        raise InputError("The sweep has no rows yet, so there is nothing to plot.")
    if path is not None:
        check_plot_path(path)
    axes = _given_axes(ax)
    earlier = panel.of(axes[0]) if axes else None
    kind = asked.kind or (earlier.kind if earlier else _default_kind(cases, asked))
    check_kind(kind, asked, cases[0]["parameter"] is not None)
    _check_error(cases, asked)
    if len(axes) == 1:
        asked = asked._replace(overlay=series_columns(kind, asked))
    groups = arrange(cases, kind, asked)
    both = len(axes) >= 2 * len(groups) if axes else len(groups) <= 3
    panels = [
        [series._replace(error=error, settings=series.settings | {"error": error}) for series in group]
        for group in groups
        for error in ([asked.error] if asked.error else _errors(group, kind)[: 1 + both])
    ]
    check_size(1 if axes else len(panels), max(map(len, panels)))
    _check_rows(panels, asked)
    if 0 < len(axes) < len(panels):
        raise InputError(
            f"This plot has {len(panels)} panels, and ax has {len(axes)} Axes. Give one for each panel, or a single "
            "one for all series, or overlay a column."
        )
    axes = axes[: len(panels)] or _grid(panels, kind, shown=path is None)
    panel.draw(axes, panels, kind)
    _legend(axes, is_ours=ax is None)
    if path is not None:
        save_figure(axes[0].figure, path)
    return axes[0]


def _given_axes(ax: Any) -> list[Any]:
    from matplotlib.axes import Axes

    if ax is None:
        return []
    axes = list(np.ravel(np.array(list(ax) if np.iterable(ax) else ax, object)))
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputTypeError("ax must be matplotlib's Axes, or a list or an array of them, as pyplot.subplots gives.")
    return axes


def _default_kind(cases: Sequence[Row], asked: Request) -> str:
    if cases[0]["parameter"] is not None:
        return "parameter"
    if asked.overlay:
        return "u"
    count = len(arrange(cases, "u", asked))
    return "predicted" if count > MOST or (count > 1 and len({case["format"] for case in cases}) < 3) else "u"


def _errors(group: Sequence[Series], kind: str) -> list[str]:
    """Linear systems and users' algorithms have only the forward error in common."""
    errors = errors_of([case for series in group for case in series.cases])
    return ["forward"] if "forward" in errors and kind != "predicted" else errors


def _check_error(cases: Sequence[Row], asked: Request) -> None:
    errors = errors_of(cases)
    if asked.error == "orthogonality" and asked.error not in errors:
        raise InputError("Only the QR methods have a loss of orthogonality, and this sweep has no result of one.")
    if asked.error == "omega" and "eta" in errors and asked.error not in errors:
        raise InputError("A tall matrix has no ω. Plot 'eta', 'forward' or 'orthogonality'.")


def _check_rows(panels: Sequence[Sequence[Series]], asked: Request) -> None:
    if asked.rows and not any(series.has(name) for each in panels for series in each for name in asked.rows):
        raise InputError(
            f"The sweep has no values of this error in {' or '.join(map(repr, asked.rows))}, so the plot would be "
            "empty. Plot another row, such as 'model', or another error."
        )


def _legend(axes: Sequence[Any], is_ours: bool) -> None:
    """Panels that fill a figure share one below it, which a later plot into all of them renews."""
    figure, first = axes[0].figure, axes[0]._fpmodel_panel
    is_whole = set(axes) == set(figure.axes)
    if is_whole and first.legend in figure.legends:
        first.legend.remove()
        is_ours = True
    has_room = figure.get_constrained_layout() and not figure.legends and not figure.get_supxlabel()
    if is_ours or (is_whole and len(axes) > 1 and has_room):
        first.legend = shared_legend(figure, axes)
    else:
        legend_in(axes[-1], axes)
    for ax in axes[:-1] if not is_ours else axes:
        if ax.get_legend():  # of an earlier plot
            legend_in(ax, [ax])


def _grid(panels: Sequence[Sequence[Series]], kind: str, shown: bool) -> list[Any]:
    count = len(panels)
    columns = count if count < 3 else 2 if count <= 6 and count % 2 == 0 else 3 if count <= 12 else 4
    width, height = 3.7, 3.0
    if kind == "predicted" and panels[0][0].asked.names:  # The labels stand side by side above a panel.
        cases = sum(len(series.cases) for series in panels[0])
        columns, width, height = (1, 7.2, 4.6) if cases > 20 else (columns, width, 3.8)
    lines = math.ceil(count / columns)
    legend = 0.7 + 0.05 * max(map(len, panels))
    figure = new_figure(max(5, width * columns), height * lines + legend, shown)
    return [figure.add_subplot(lines, columns, i + 1) for i in range(count)]
