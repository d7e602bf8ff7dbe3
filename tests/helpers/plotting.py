"""Sweeps to plot, and what a plot shows."""

import copy
import functools

from matplotlib.figure import Figure

import fpmodel as fp


@functools.cache
def _sweep(problems, formats, vary, options):
    return fp.sweep(list(problems), formats, vary=dict([vary]) if vary else None, **dict(options))


def swept(*problems, formats=(12, 16, 20), vary=None, forecast=None, **options):
    """`forecast` gives the low end, the median and the high end for a row. Without it, the rows have none."""
    t = copy.copy(_sweep(problems or ("randn:6",), formats, vary, tuple(options.items())))
    t.rows = [{key: x for key, x in row.items() if not key.startswith("expected")} for row in t.rows]
    for row in t.rows if forecast else ():
        row.update(zip(("expected_eta_low", "expected_eta", "expected_eta_high"), forecast(row), strict=True))
    return t


def axes(*grid, size=(6, 4.5), **options):
    return Figure(size, layout="constrained").subplots(*grid, **options)


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def drawn(ax, label):
    return list(lines(ax)[label].get_ydata())


def legend(ax):
    return [text.get_text() for text in (ax.get_legend() or ax.figure.legends[0]).get_texts()]


def margin(ax, name):
    return ax.yaxis.get_ticklocs()[ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks()).index(name)]


def column(t, name, **settings):
    rows = [row for row in t.rows if settings.items() <= row.items()]
    return [row[name] for row in sorted(rows, key=lambda row: row["u"])]
