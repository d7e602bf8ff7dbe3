"""What the rows of a sweep come to: the bits that are needed, slopes against u, and how well each predictor does."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, TypeAlias, get_args

from ...support.magnitudes import real
from .cases import Row

ErrorName: TypeAlias = Literal["eta", "omega", "forward", "orthogonality"]
SWEPT_ERRORS: tuple[ErrorName, ...] = get_args(ErrorName)
SERIES = ("problem", "method", "pivoting", "cut", "steps", "rounding", "unit")


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> list[tuple[Row, list[Row]]]:
    """The rows that agree in these columns, under their values."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.get(key) for key in keys)].append(row)
    return [(dict(zip(keys, values, strict=True)), group) for values, group in groups.items()]


def for_each_series(rows: Sequence[Row], question: Callable[..., Any], names: Iterable[str], about: Any) -> list[Row]:
    """The settings of each series, with the answer for each of these rows of a comparison."""
    keys = [key for key in SERIES if key != "unit" or any(row.get("unit") for row in rows)]
    return [key | {name: question(series, name, about) for name in names} for key, series in grouped(rows, keys)]


def value(row: Row, name: str, error: str) -> Any:
    return row.get(f"{name}_{error}", math.nan)


def log10(x: Any) -> float:
    return math.log10(x) if isinstance(x, float) else float(real(x).context.log10(real(x)))


def fewest_bits(rows: Sequence[Row], name: str, targets: dict[str, float]) -> int | None:
    """The least precision from which on all reach the targets, in some format and for every seed."""
    reaches: dict[int, bool] = defaultdict(bool)
    for key, runs in grouped(rows, ("precision", "format")):
        reaches[key["precision"]] |= all(
            value(row, name, error) <= most for row in runs for error, most in targets.items()
        )
    last_miss = max((precision for precision, good in reaches.items() if not good), default=0)
    return min((precision for precision in reaches if precision > last_miss), default=None)


def slope(rows: Sequence[Row], name: str, error: str) -> float:
    """Of log error against log u, by least squares. Errors of 0 have no logarithm, and those above 0.01 level off."""
    points = [(log10(row["u"]), log10(y)) for row in rows if 0 < (y := value(row, name, error)) <= 0.01]
    if len({x for x, _ in points}) < 2:
        return math.nan
    return statistics.linear_regression(*zip(*points, strict=True)).slope


def ratios(rows: Sequence[Row], name: str, error: str) -> list[float]:
    """Predictor over full run, wherever both have a value. 0/0 and ∞/∞ count as 1."""
    pairs = ((value(row, name, error), value(row, "full", error)) for row in rows)
    return [1.0 if a == b else float(real(a) / real(b)) if b else math.inf for a, b in pairs if a == a and b == b]


def median_ratio(rows: Sequence[Row], name: str, error: str) -> float:
    return statistics.median_low(ratios(rows, name, error) or [math.nan])
