"""The roundoff of a method, stage by stage, or the reason why it cannot be told.

With L̃Ũ = A + δA + E, L̃ỹ = b + δb + F and Ũx̃ = ỹ + G, the residual b - Ax̃ is to first order

    r = (δA·x - δb) + E·x - F - L·G.

An inverse X̃ is made of such solutions, so its F and G are sums over their columns times b. The product X̃b has an error
H, which adds -A·H.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import Format
from ...linalg.backward import System
from ...support.magnitudes import scaled, show
from ..exact_run import ExactRun, Floats, Given
from .inputs import input_roundoff
from .roundoff import Counter, Roundoff, Trust, is_short, power

_ONE = Floats(np.ones(1), 0)
_NEGLIGIBLE = 2.0**-8  # of one rounding


class NoForecast(Exception):
    """Its message completes "There is no forecast"."""


def too_wide() -> NoForecast:
    return NoForecast("for numbers that span over 130 decades, since it is computed in float64")


class Stages(NamedTuple):
    """The terms of r, with the rows in the order of the pivots."""

    direct: list[tuple[str, Roundoff]]  # those that are added as they are, by stage
    back: Roundoff  # -G
    product: Roundoff | None  # -H


def stages(fl: Arithmetic, system: System, run: ExactRun, x: Floats, scale: Floats) -> Stages:
    """`scale` is |A||x| in the order of the pivots."""
    count, L, U, Y, X = Counter(fl), run.L, run.U, run.Y, run.X
    A, b = Given.of(system.A, system.size), Given.of(system.b[:, None], system.size_of_b)
    _check_range(fl.format, run, {"A": system.size.max(), "b": system.size_of_b.max(), "x": x.largest()})
    rhs = Floats.of(system.b)
    B, weights = (Given(np.eye(system.n, dtype=bool), 0), rhs) if run.inverts else (b, _ONE)
    direct = [
        ("input", input_roundoff(fl, A, x).select(run.rows)),
        ("input", -input_roundoff(fl, b, _ONE).select(run.rows)),
        ("factorization", count.factorization(lambda i: A.rows(run.rows[i], run.columns), L, U, x.select(run.columns))),
        ("forward", -count.substitution(lambda i: B.rows(run.rows[i]), L, Y, weights, np.ones((system.n, 1), bool))),
    ]
    # The solution may be short by design: all ones, or the integers of an inverse. The run can find an entry of x only
    # if it makes no error in that row, and an inverse only from exact factors.
    if run.inverts:
        trusted = np.full((system.n, 1), all(is_short(T).all() for T in (U.values.diagonal(), L.values, U.values)))
    else:
        trusted = _is_negligible([roundoff for _, roundoff in direct], scale)
    upward = np.s_[::-1]
    Y = Y.select(upward)
    back = -count.substitution(Y.select, U.select((upward, upward)), X.select(upward), weights, trusted[upward]).select(
        upward
    )
    product = -count.product(X, rhs, trusted) if run.inverts else None
    for roundoff in filter(None, (*(roundoff for _, roundoff in direct), back, product)):
        _check_overflow(fl.format, "a partial sum", roundoff.peak)
    return Stages(direct, back, product)


def _is_negligible(parts: list[Roundoff], scale: Floats) -> Trust:
    """For each row of their sum."""
    mean = sum(part.mean * power(part.exponent - scale.exponent) for part in parts)
    deviation = sum(np.sqrt(part.variance) * power(part.exponent - scale.exponent) for part in parts)
    return np.asarray(np.abs(mean) + deviation <= _NEGLIGIBLE * scale.values)[:, None]


def _check_overflow(format: Format, what: str, size: Any) -> None:
    if size > format.largest:
        raise NoForecast(f"once the range is exceeded: {what} reaches {show(size)}, which overflows {format.name}")


def _check_range(format: Format, run: ExactRun, sizes: dict[str, Any]) -> None:
    results = {"L": run.L, "U": run.U, "the forward substitution": run.Y, "A⁻¹" if run.inverts else "x": run.X}
    for name, size in (sizes | {name: floats.largest() for name, floats in results.items()}).items():
        _check_overflow(format, name, size)
    pivots = np.abs(run.U.values.diagonal())
    if not pivots.min() > 2.0**-1000:
        raise too_wide()
    least = scaled(pivots.min(), run.U.exponent)
    if least * min(1, scaled(run.L.values.diagonal()[pivots.argmin()], run.L.exponent)) < format.smallest:
        raise NoForecast(f"once the range is exceeded: pivot {pivots.argmin() + 1} underflows {format.name}")
    if 0 < sizes["x"] < format.smallest or 0 < sizes["b"] < format.smallest:
        raise NoForecast(f"once the range is exceeded: all of b or of x underflows {format.name}")
