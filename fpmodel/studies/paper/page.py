"""The paper's numbers beside ours, and its Figure 1."""

import itertools
from collections import Counter
from typing import Any

from ...arithmetic.formats import Format
from ...report.drawing import Curve, draw_curves, new_figure, shared_legend
from ...report.page import Page, Table, scientific
from ...support.magnitudes import show
from ..styles import curve
from .claims import Claim
from .examples import Figure1

_MARKS = {"agrees": "agrees", "size": "agrees in size", "misprint": "misprint", "differs": "DIFFERS"}


def page(claims: list[Claim], format: Format) -> Page:
    result: Page = [
        f"Bornemann, A Model for Understanding Numerical Stability, in {format.name}: u = {scientific(format.u)}"
    ]
    for (section, title), group in itertools.groupby(claims, lambda claim: (claim.section, claim.example)):
        rows, remarks = [], list[str]()
        for claim in group:
            if claim.reason and claim.reason not in remarks:
                remarks.append(claim.reason)
            note = f" ({remarks.index(claim.reason) + 1})" if claim.reason else ""
            mark = _MARKS.get(claim.mark, "paper: fp64" * (claim.mark == "replayed"))
            ours = show(claim.ours, 5) if claim.ours == claim.ours else "-"
            rows.append([claim.quantity, claim.paper, ours, f"{mark}{note}".strip()])
        notes = [f"({i}) {remark}" for i, remark in enumerate(remarks, 1)]
        result += [f"{section}  {title}", Table(["", "paper", "ours", ""], rows, "<>><"), *notes]
    counts = Counter(claim.mark for claim in claims)
    return [
        *result,
        "In all: " + ", ".join(f"{words} {counts[mark]}" for mark, words in _MARKS.items() if counts[mark]) + ".",
    ]


def draw_figure1(data: Figure1) -> Any:
    figure = new_figure(7.0, 3.9)
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    first = data.before[0]
    for axes, runs, title in (
        (left, data.before, r"$\omega_0$: LU"),
        (right, data.after, r"$\omega_1$: after one step"),
    ):
        curves = [
            Curve(
                data.eps, [getattr(c, name).omega for c in runs], [getattr(c, name).status for c in runs], curve(name)
            )
            for name in ("bound", "worst", "model", "full")
        ]
        axes.axhline(first.u, color="0.6", linewidth=0.7, label="$u$")
        axes.axvline(data.threshold, color="0.3", linewidth=0.9, linestyle=":", label=r"threshold on $\varepsilon$")
        axes.set(xscale="log", xlabel=r"$\varepsilon$", title=title)
        draw_curves(axes, curves, limits=(first.u**2 / 100, 100))
    left.set_ylabel(r"componentwise backward error $\omega$")
    shared_legend(figure, [left, right])
    figure.suptitle(f"Skeel's 3 × 3 system in {first.format.name}", fontsize="medium", parse_math=False)
    return figure
