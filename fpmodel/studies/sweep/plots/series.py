"""The series of a plot: which cases belong to each, which share a panel, and what they are called."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ....arithmetic.fl import rounding_name
from ....report.page import printable
from ....solvers.methods import METHODS
from ....support.magnitudes import real
from .. import answers
from ..cases import Row
from .request import Request, series_columns

SYMBOLS = {"eta": "η", "omega": "ω", "forward": "forward error", "orthogonality": "loss of orthogonality"}
# What may tell two series apart, in the order of naming. The last three differ only between two calls.
SETTINGS = ("problem", "format", "method", "pivoting", "cut", "steps", "rounding", "unit", "fused", "scale", "error")
_FLAGS = {"fused": ("not fused", "fused"), "scale": ("not scaled", "scaled")}


class Series(NamedTuple):
    """Cases that are drawn alike, with one of their errors."""

    cases: list[Row]
    error: str
    settings: Row  # those in which all its cases agree
    titled: tuple[str, ...]  # the settings that tell its panel from the others
    named: tuple[str, ...]  # those that tell it from the series that are overlaid on it
    look: int  # the number of its colour and marker
    asked: Request

    def column(self, name: str, end: str = "") -> list[float]:
        """The errors in this row of the comparison, or one `end` of their intervals."""
        values = ((answers.value(case, name, self.error + end), case["u"]) for case in self.cases)
        return [as_float(real(y) / u if self.asked.in_u and y is not None else y) for y, u in values]

    def statuses(self, name: str) -> list[str]:
        """Only a run can break down. That a case has no bound or no forecast is no failure."""
        if name == "model":
            return [case["model_status"] or case["status"] for case in self.cases]
        return [case["status"] if name == "full" else "ok" for case in self.cases]

    def has(self, name: str) -> bool:
        return any(y == y for y in self.column(name)) or set(self.statuses(name)) != {"ok"}


def as_float(value: Any) -> float:
    """A number beyond the floats must not turn into 0 or infinity, which have margins of their own."""
    if value is None or value != value:
        return math.nan
    return float(value if value in (0, math.inf) else min(max(value, 1e-300), 1e300))


def setting(case: Row, name: str, kind: str) -> Any:
    """None if it does not apply: the pivoting of Cholesky's method is no choice."""
    if name == "pivoting" and case["method"] in METHODS and not METHODS[case["method"]].pivots:
        return None
    if name == "unit":
        return case.get("unit") or "no unit"
    if name == "rounding":
        return rounding_name(case["rounding"], case.get("random_bits"))
    return case.get("family" if name == "problem" and kind == "parameter" else name)


def arrange(cases: Sequence[Row], kind: str, asked: Request) -> list[list[Series]]:
    """The series of each panel, with their error still to be chosen."""
    columns = series_columns(kind, asked)
    apart = [name for name in columns if name not in asked.overlay]
    groups: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for case in cases:
        groups[tuple(setting(case, name, kind) for name in columns)].append(case)
    keys = [dict(zip(columns, values, strict=True)) for values in groups]
    named = differing(keys, asked.overlay)
    always = ["problem", "format", *["unit"] * any(case.get("unit") for case in cases)]
    titled = (*(name for name in always if name in columns), *differing(keys, apart))
    # Among overlaid methods, one that does not pivot is compared with each pivoting of the others.
    pivotings = dict.fromkeys(key.get("pivoting") for key in keys if key.get("pivoting") and "method" in asked.overlay)
    looks: dict[tuple[Any, ...], int] = {}
    panels: dict[tuple[Any, ...], list[Series]] = defaultdict(list)
    for key, group in zip(keys, groups.values(), strict=True):
        look = looks.setdefault(tuple(key[name] for name in named), len(looks))
        values = {name: {setting(case, name, kind) for case in group} for name in SETTINGS}
        settings = {name: found.pop() for name, found in values.items() if len(found) == 1}
        if kind != "predicted":
            group.sort(key=lambda case: case["u" if kind == "u" else "value"])
        if kind == "u":
            settings.pop("format", None)
        shared = pivotings if "pivoting" in apart and key["pivoting"] is None else ()
        for place in [key | {"pivoting": pivoting} for pivoting in shared] or [key]:
            panels[tuple(place[name] for name in apart)].append(Series(group, "", settings, titled, named, look, asked))
    return list(panels.values())


def differing(settings: Sequence[Row], names: Iterable[str] = SETTINGS) -> tuple[str, ...]:
    return tuple(name for name in names if len({each.get(name) for each in settings} - {None}) > 1)


def described(settings: Row, names: Iterable[str]) -> str:
    """Such as "randn:20, stochastic, steps 1"."""
    wanted = set(names)
    return ", ".join(
        _word(name, settings[name]) for name in SETTINGS if name in wanted and settings.get(name) is not None
    )


def _word(name: str, value: Any) -> str:
    if name in _FLAGS:
        return "scaled by a solution" if value == "solution" else _FLAGS[name][bool(value)]
    if name == "pivoting":
        return f"{'no' if value == 'none' else value} pivoting"
    return SYMBOLS[value] if name == "error" else f"{name} {value}" if name in ("steps", "cut") else _short(str(value))


def _short(name: str) -> str:
    """Names of one family differ at their ends."""
    name = printable(name)
    return name if len(name) <= 40 else f"{name[:18]}…{name[-21:]}"


def names(panel: Sequence[Series]) -> list[str]:
    """For a legend, which would take dollars for mathematics, and skip what begins with an underscore."""
    apart = differing([series.settings for series in panel])
    found = [described(series.settings, (*apart, *series.named)) for series in panel]
    found = [
        name if name and found.count(name) == 1 else f"{name}{', ' * bool(name)}sweep {found[: i + 1].count(name)}"
        for i, name in enumerate(found)
    ]
    return [" " * name.startswith("_") + name.replace("$", r"\$") for name in found]


def title(panel: Sequence[Series]) -> str:
    apart = {*differing([series.settings for series in panel]), *(name for series in panel for name in series.named)}
    settings = {name: x for series in panel for name, x in series.settings.items() if x is not None}
    return described(settings, {name for series in panel for name in series.titled} - apart)
