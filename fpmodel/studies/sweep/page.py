"""The page of a sweep: its rows if they are few, and what they come to."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from ...report.page import Page, Table, scientific
from ...solvers.comparison import PREDICTORS, ROWS
from ...solvers.terms import ERRORS
from ...support.magnitudes import show
from . import answers
from .cases import Row

_FEW = 30


def errors_of(rows: Sequence[Row]) -> list[str]:
    found = {error for row in rows for error in _errors(row)}
    return [error for error in ("eta", "omega", "orthogonality", "forward") if error in found]


def _errors(row: Row) -> list[str]:
    """Users' algorithms have a forward error, and matrices backward errors. Only the QR methods have the term κ₂."""
    if row["cut"] is not None:
        return ["forward"]
    is_square, kappa = row.get("m", row["n"]) == row["n"], row.get("kappa_2", math.nan)  # Old pickles lack both.
    return ["eta", *["omega"] * is_square, *["orthogonality"] * (kappa == kappa)]


def telling(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    """The first of these columns, and those that tell the rows apart."""
    return [keys[0], *(key for key in keys[1:] if len({row.get(key) for row in rows}) > 1)]


def _shown(names: Iterable[str], rows: Sequence[Row]) -> list[str]:
    """The forecast has a column only if there is one."""
    has_forecast = any(not math.isnan(answers.value(row, "expected", "eta")) for row in rows)
    return [name for name in names if name != "expected" or has_forecast]


def _cells(row: Row, keys: Sequence[str]) -> list[str]:
    return ["-" if row[key] is None else str(row[key]) for key in keys]


def page(cases: Sequence[Row], missing: int, targets: dict[str, float] | None = None) -> Page:
    counts = ", ".join(
        f"{count} {status.replace('_', ' ')}" for status, count in Counter(row["status"] for row in cases).items()
    )
    result: Page = [
        f"{len(cases)} case{'s' * (len(cases) != 1)}{': ' * bool(counts)}{counts}."
        + f" {missing} more are not done." * (missing > 0)
    ]
    for bits in {row.get("random_bits") for row in cases} - {None}:
        result.append(f"The stochastic rounding has {bits} random bit{'s' * (bits != 1)}.")
    units = {row.get("unit") for row in cases}
    told = [f"The unit is {unit}." for unit in units if unit and len(units) == 1]  # Else the tables name them.
    told += [f"On a unit, LU has panels of {block} columns." for block in {row.get("block") for row in cases} - {None}]
    if idle := [row["problem"] for row in cases if 0 < (row["n"] or 0) <= (row.get("block") or 0)]:
        told.append(f"The unit takes no part in a single panel, as in {idle[0]}. Give a smaller block.")
    result += [" ".join(told)] * bool(told)
    for error in errors_of(cases):
        rows = [row for row in cases if error in _errors(row)]
        if len(cases) <= _FEW:
            result += [f"{ERRORS[error].symbol} of each case:", _cases(rows, error)]
        if len({(row["format"], row["seed"]) for row in rows}) > 1 or len(cases) > _FEW:
            result += [
                f"{ERRORS[error].symbol}: slopes against u, and median ratios to the full run:",
                _series(rows, error),
            ]
    if targets:
        wanted = " and ".join(f"{ERRORS[error].symbol} ≤ {show(target)}" for error, target in targets.items())
        keys, names = telling(cases, answers.SERIES), _shown(ROWS, cases)
        found = answers.for_each_series(cases, answers.fewest_bits, names, targets)
        bits = [_cells(row, [*keys, *names]) for row in found]
        result += [f"The fewest bits for {wanted}:", Table([*keys, *names], bits, "<" * len(keys) + ">" * len(names))]
    failures = {(row["problem"], row["status"]): row["reason"] for row in reversed(cases) if row["status"] != "ok"}
    return [*result, tuple(f"{problem}: {reason}" for (problem, _), reason in reversed(failures.items()))[:10]]


def _cases(rows: Sequence[Row], error: str) -> Table:
    keys = list(dict.fromkeys([*telling(rows, [*answers.SERIES, "seed"]), "format"]))
    names = _shown(ROWS, rows)
    lines = [
        [*_cells(row, keys), *(scientific(answers.value(row, name, error)) for name in names), row["status"]]
        for row in rows
    ]
    return Table([*keys, *names, "status"], lines, "<" * len(keys) + ">" * len(names) + "<")


def _series(rows: Sequence[Row], error: str) -> Table:
    # A varied parameter at one precision makes one series.
    is_family = rows[0]["family"] is not None and len({row["format"] for row in rows}) == 1
    columns = ("family", *answers.SERIES[1:]) if is_family else answers.SERIES
    keys, lines, predictors = telling(rows, columns), [], _shown(PREDICTORS, rows)
    for key, series in answers.grouped(rows, columns):
        slopes = (answers.slope(series, name, error) for name in ("model", "full"))
        ratios = (answers.median_ratio(series, name, error) for name in predictors)
        lines.append(
            [
                *_cells(key, keys),
                *(f"{x:.2f}" if x == x else "-" for x in slopes),
                *(show(x) if x == x else "-" for x in ratios),
            ]
        )
    first, *others = predictors
    header = [*keys, "slope: model", "full", f"ratio: {first}", *others]
    return Table(header, lines, ("<" * len(keys)).ljust(len(header), ">"))
