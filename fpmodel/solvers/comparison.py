"""A comparison: its rows, and its page."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arithmetic.fl import rounding_name
from ..arithmetic.formats import Format
from ..arithmetic.matrix_unit import MatrixUnit
from ..linalg.scaling import Scale
from ..report.later import LaterField, WithLaterFields
from ..report.page import Page, Shown, Table, scientific
from ..support.magnitudes import show
from .methods import choose
from .results import Bound, Errors, Expected, Perturbed, Solution
from .scheme import Description
from .terms import ERRORS, LINKS, TERMS


class ComparisonRow(NamedTuple):
    """Pages, the columns and answers of a sweep, and the reference all read these records.

    A new row takes a record here, a field of `Comparison`, and its value in `compare.py`.
    """

    meaning: str  # {w} stands for the intermediate.
    has_forward_error: bool = True


ROWS = {
    "bound": ComparisonRow("the paper's a priori bound", has_forward_error=False),
    "worst": ComparisonRow("{w} perturbed by u in the worst way"),
    "typical": ComparisonRow("{w} perturbed at random (median)"),
    "model": ComparisonRow("only {w} rounded"),
    "expected": ComparisonRow("a forecast of the full run (median)"),
    "full": ComparisonRow("every operation rounded"),
}
PREDICTORS = [name for name in ROWS if name != "full"]

_NO_FORECAST = Expected(status="no_forecast", reason="This result is from a release that made no forecasts.")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Shown, WithLaterFields):
    """What `compare` returns: the errors of one system in one arithmetic, the terms behind them, and what they mean.

    A number in it is a float, or an mpmath number if no float holds it, or NaN if there is none.

    Attributes:
        m: The rows of the matrix.
        n: Its columns.
        format: The format of the arithmetic.
        rounding: Its rounding.
        seed: Its seed, or None.
        fused: Whether it fuses c - a·b.
        random_bits: Its `random_bits`, or None.
        u: Its unit roundoff.
        method: The name of the method.
        pivoting: The pivoting, or None for a method of your own.
        steps: The steps of refinement.
        scale: Whether the system was scaled, or "solution" if that was by a first solve.
        unit: The `MatrixUnit`, or None.
        block: The columns of a panel, or None without a unit.
        bound: The paper's a priori bound.
        worst: The model with the intermediate perturbed by u in the worst way, to first order.
        typical: The model with the intermediate perturbed at random: the median of 15 runs.
        model: The model with the intermediate really rounded.
        expected: A forecast of the full run, with an interval, from the exact run and the rounded inputs alone.
        full: The run with every operation rounded.
        terms: The growth factors and condition numbers that belong to the method, by key.
        chain: With `chain=True`, the links of the componentwise estimate. Else None.
        same_pivots: Whether the full run chose the pivots of exact arithmetic, or on a unit those of the model. None if
            there are none to compare.
        threshold: The largest backward error that counts as stable.
        stable: The componentwise verdict: whether the full run's ω, and hence its η, is within the threshold. For a
            tall matrix, `eta_scaled` takes the place of ω.
        stable_normwise: The normwise verdict: whether its η is.
        blame: None, or the cause of an unstable or useless result: "growth", "scaling", "conditioning", "range",
            "accumulation" or "precision". For the QR methods it may also be "orthogonality" or "squaring", on a
            matrix unit "unit", and for a method of your own "intermediate", "stage" or "method".
        verdict: The conclusion in sentences.
        cure: The arguments of `compare` to change, with which the run was stable. None if it is stable as it is
            and its method is not blamed, or if none were found. It is sought when it or the advice is first read.
        advice: The cure in sentences, with its errors and its flags; also the bits that gave a correct digit, if x has
            none. An empty string if nothing is amiss.
        notes: Further remarks.
    """

    m: int = 0  # Results that were pickled by the first release lack it, and are square.
    n: int
    format: Format
    rounding: str
    seed: int | None
    fused: bool
    random_bits: int | None = None
    u: float
    method: str
    pivoting: str | None
    steps: int
    scale: Scale
    unit: MatrixUnit | None = None
    block: int | None = None
    bound: Bound
    worst: Perturbed
    typical: Perturbed
    model: Solution
    expected: Expected = _NO_FORECAST
    full: Solution
    terms: dict[str, float]
    chain: dict[str, float] | None
    same_pivots: bool | None
    threshold: float
    stable: bool = False
    stable_normwise: bool | None = None
    blame: str | None = None
    verdict: str = ""
    cure: LaterField[dict[str, Any] | None] = LaterField(None)
    advice: LaterField[str] = LaterField("")
    notes: tuple[str, ...] = ()
    _name: str = ""  # of the problem
    _description: Description | None = None  # Results that were pickled by the first release lack it.

    def _page(self) -> Page:
        return page(self)


def page(c: Comparison, details: bool = False) -> Page:
    method = c._description or choose(c.method, c.pivoting).description()
    is_current = c.stable_normwise is not None  # What the first release pickled prints as it did then.
    errors = ["eta", *["eta2"] * method.two_norm, *["omega"] * (c.m <= c.n), *["forward"] * is_current]
    errors += ["orthogonality"] * method.by_qr
    rows = []
    for key, row in ROWS.items():
        if key != "expected" or (is_current and not method.by_qr and (c.block or c.n) >= c.n):
            meaning = "the model's bound, to first order" if key == "bound" and method.by_qr else row.meaning
            rows.append(_row(key, getattr(c, key), errors, meaning.format(w=method.intermediate), method.by_qr))
        if key == "expected" and c.expected.status == "ok":
            rows += _interval(c.expected, errors)
    shown = {TERMS[key].symbol: x for key, x in c.terms.items() if TERMS[key].in_summary and not math.isnan(x)}
    terms = [f"{symbol} = {show(x)}" for symbol, x in shown.items()]
    result: Page = [
        _heading(c, method),
        Table(
            ["", *(ERRORS[error].symbol.removesuffix(" error") for error in errors), ""], rows, f"<{'>' * len(errors)}<"
        ),
        "" if details else ", ".join(terms),
        *(_details(c) if details else []),
        *([c.verdict, c.advice] if is_current else [f"{c.verdict} {c.advice}".strip()]),
        c.notes,
    ]
    return result


def _heading(c: Comparison, method: Description) -> str:
    pivoting = "" if not method.pivots else ", no pivoting" if c.pivoting == "none" else f", {c.pivoting} pivoting"
    steps = f", {c.steps} refinement step{'s' * (c.steps > 1)}" * (c.steps > 0)
    extras = f", seed {c.seed}" * (c.seed is not None) + ", fused" * c.fused
    arithmetic = f"{c.format.name}, rounding {rounding_name(c.rounding, c.random_bits)}{extras}, u = {scientific(c.u)}"
    scaled = ", scaled" * bool(c.scale) + " by a first solution" * (c.scale == "solution")
    return f"{c._name}{', ' * bool(c._name)}{size(c.m, c.n)}; {method.title}{pivoting}{steps}{scaled}; {arithmetic}"


def size(m: int, n: int) -> str:
    return f"{m} by {n}" if m > n else f"n = {n}"


def _row(key: str, found: Errors, errors: list[str], meaning: str, by_qr: bool) -> list[str]:
    is_sound = found.status in ("ok", "no_bound")
    missing = "no bound" if is_sound and key == "bound" else "-"
    has_forward = hasattr(found, "forward") and (by_qr or not isinstance(found, Perturbed))
    cells = [
        scientific(getattr(found, error), missing) if has_forward or error != "forward" else "" for error in errors
    ]
    if found.status == "no_forecast":
        return [key, *cells, "no forecast"]
    return [key, *cells, meaning if is_sound else f"{meaning}: {found.status.replace('_', ' ')}"]


def _interval(found: Expected, errors: list[str]) -> list[list[str]]:
    intervals = [getattr(found, f"{error}_interval", None) for error in errors]
    return [
        [label, *(scientific(interval[end]) if interval else "" for interval in intervals), meaning]
        for end, (label, meaning) in enumerate((("  from", "5% of such runs lie below"), ("  to", "and 5% above")))
    ]


def _details(c: Comparison) -> Page:
    runs = [
        [ERRORS[key].symbol, *(scientific(getattr(run, key)) for run in (c.model, c.full))]
        for key in (["forward", "eta_scaled"] if c.m > c.n else ["forward", "berr", "sigma"])
    ]
    terms = [
        [", ".join(filter(None, (TERMS[key].symbol, TERMS[key].wanted))), scientific(x)] for key, x in c.terms.items()
    ]
    tables: Page = [
        Table(["", "model", "full"], runs, "<>>"),
        Table(["term", "value"], terms, "<>"),
    ]
    for title, links in (("bounds at the exact x", c.bound.links), ("the chain at the model's x̃, unrefined", c.chain)):
        if links:
            tables.append(Table([title, "value"], [[LINKS[key], scientific(x)] for key, x in links.items()], "<>"))
    return tables
