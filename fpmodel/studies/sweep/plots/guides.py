"""The guides u·√n and u·n, by which backward errors are judged.

An overlay may hold several u or n at one place of the axis. The legend then says for which of them the guides stand.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....arithmetic.modes import MODES
from ....report.drawing import Scale
from ....report.page import printable
from ..cases import Row
from .curves import place
from .series import Series, as_float

_GUIDES = {r"$u\sqrt{n}$": (0.5, (0, (7, 2.5))), "$un$": (1.0, "-")}  # the power of n, and the dashes
_COLOUR = "0.4"


class Guide(NamedTuple):
    x: list[float]
    y: list[float]
    label: str
    dashes: Any
    format: str  # if the panel has a pair of guides for each of several


def guides(panel: Sequence[Series], kind: str) -> list[Guide]:
    wanted = [series for series in panel if series.error != "forward"]
    if kind == "predicted" or not all(series.asked.guides for series in panel):
        return []
    systems = [case for series in wanted for case in series.cases if case["cut"] is None and case["n"]]
    cases = [case for case in systems if as_float(case["u"]) > 1e-270]  # Smaller ones would leave the axis.
    parameter = cases[0]["parameter"] if kind == "parameter" and cases else None
    notes = []
    if parameter != "n" and len(orders := {case["n"] for case in cases}) > 1:
        notes.append(f"$n$ = {max(orders)}")
        cases = [case | {"n": max(orders)} for case in cases]
    formats: dict[str, list[Row]] = defaultdict(list)
    for case in sorted(cases, key=lambda case: case["precision"]):
        formats[case["format"] if parameter else ""].append(case)
    in_u = panel[0].asked.in_u
    if in_u:  # One pair then serves every format and rounding.
        formats = {"": cases} if cases else {}
    elif parameter and len({MODES[case["rounding"]].nearest for case in cases}) > 1:
        notes.append("$u$ to nearest")
        formats = {name: [case | {"u": 2.0 ** -case["precision"]} for case in of] for name, of in formats.items()}
    several = len({case["precision"] for case in cases}) > 1
    found = []
    for name, group in formats.items():
        for label, (power, dashes) in _GUIDES.items():
            points = (
                (place(case, parameter), (1 if in_u else float(case["u"])) * case["n"] ** power) for case in group
            )
            line = dict(sorted(points))
            found.append(Guide(list(line), list(line.values()), ", ".join([label, *notes]), dashes, name * several))
    return found


def draw(ax: Any, found: Sequence[Guide], scale: Scale) -> None:
    """A pair that would run into the last one is left out. Each that stays has its format beside it."""
    last, gap = math.inf, (scale.high**0.08) / (scale.low**0.08)
    for pair in zip(found[::2], found[1::2], strict=True):
        middle = math.sqrt(pair[0].y[-1]) * math.sqrt(pair[1].y[-1])
        if middle * max(gap, pair[1].y[-1] / pair[0].y[-1]) > last:
            continue
        for (x, y, label, dashes, _), marker in zip(pair, "12", strict=True):
            lone = {"marker": marker} if len(x) == 1 else {}
            style = {"color": _COLOUR, "linestyle": dashes, "linewidth": 0.6, "zorder": 1.5, **lone}
            ax.plot(x, y, label="_" * (last < math.inf) + label, **style)
        if pair[0].format:
            beside = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points", "va": "center"}
            text = {"color": _COLOUR, "fontsize": "x-small", "parse_math": False}
            ax.annotate(printable(pair[0].format), (1, middle), (2, 0), **beside, **text)
        last = middle
