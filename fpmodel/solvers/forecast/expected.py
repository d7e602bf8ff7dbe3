"""The forecast of the full run: the residual is a random vector, and its samples give the errors and their spread."""

import functools
import statistics
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpmodel_kernels.status import PLUS

from ...arithmetic.fl import Arithmetic
from ...arithmetic.machine import Work, copy
from ...linalg.backward import System
from ...linalg.breakdown import Breakdown
from ...linalg.products import multiply_add
from ...linalg.rounded_machine import RoundedMachine
from ...linalg.scaling import level
from ...linalg.substitution import substitute
from ...support.magnitudes import Magnitudes, float_or_mpf, scaled, show
from ..analysis import Analysis
from ..exact_run import ExactRun, Floats, Vector
from ..results import Expected
from .roundoff import Roundoff, power
from .stages import NoForecast, Stages, stages, too_wide

Table = NDArray[np.float64]

_QUANTILES = (0.05, 0.5, 0.95)
_DRAWS, _FEWEST, _MOST = 2**15, 99, 999  # the random numbers for one stage, and the limits on the samples
_FEW = 9  # the samples that give a rough median
_LEVELS = 2**10  # the values that such a number can take
_SPAN = 450  # Beyond so many binades, the squares of errors leave the range of floats.
_FIRST_ORDER = 0.25  # the largest error to which first order is trusted


class Samples(NamedTuple):
    """Each column is one, with its rows in the order of the pivots. Errors are in units of 2^(1-p)."""

    residuals: Floats
    changes: Floats  # x - x̃
    squares: dict[str, Vector]  # the mean square that each stage adds to each row of the residual


def expected(analysis: Analysis, fl: Arithmetic, steps: int) -> Expected:
    try:
        if steps:
            raise NoForecast("after refinement, where each step works on the actual error of the one before")
        if fl.random_bits is not None:
            raise NoForecast("for stochastic rounding with random_bits, whose bias is not counted")
        if analysis.failure:
            raise analysis.failure
        with np.errstate(all="ignore"):  # What leaves the range of floats is refused at the end.
            return _forecast(analysis, fl)
    except Breakdown:
        return Expected(status="no_forecast", reason="There is no forecast, since the exact run breaks down.")
    except NoForecast as why:
        return Expected(status="no_forecast", reason=f"There is no forecast {why}.")


def _forecast(analysis: Analysis, fl: Arithmetic) -> Expected:
    """It is made for the system as it is run. The errors refer to the original, which differs by powers of two."""
    if analysis.method.by_qr:
        raise NoForecast("for the QR methods, whose operations are not counted: see typical")
    if analysis.method.on:
        raise NoForecast("on a unit, whose operations are not counted: see typical")
    (scaling, system, _), run, (size, signs) = analysis.as_run(fl.format), analysis.exact_run(fl.format), analysis.x
    if run is None:
        raise NoForecast("for a method of your own, whose operations are not counted: see typical")
    none, p = np.zeros(system.n, np.int64), fl.format.precision
    of_rows, of_x = (scaling.rows + scaling.rhs, scaling.rhs - scaling.columns) if scaling else (none, none)
    x = size * _powers(of_x)
    scale = Floats(*(system.size @ x)[run.rows].floats())
    found = stages(fl, system, run, Floats.signed(x, signs), scale)
    if not scale.values.any():  # b is 0, and so is x.
        return _expected({error: [0.0] * 3 for error in ("eta", "omega", "forward")}, {})
    if scale.values[scale.values > 0].min() < 2.0**-_SPAN:
        raise too_wide()
    r, change, squares = _samples(found, run, system, scale.exponent)
    residuals, changes = _times(r, -of_rows[run.rows]), _times(change, -of_x[run.columns])
    ratios = _componentwise(r.values, scale, system.size_of_b[run.rows], p)
    errors = {
        "eta": _quantiles(residuals.values.max(axis=0), residuals.exponent + 1 - p, analysis.system.norm * size.max()),
        "omega": _quantiles(ratios.max(axis=0), 1 - p),
        "forward": _quantiles(changes.values.max(axis=0), changes.exponent + 1 - p, size.max()),
    }
    if (eta := errors["eta"][1]) > _FIRST_ORDER:
        raise NoForecast(f"for errors that are this large: first order gives η = {show(eta, 2)}, and no longer holds")
    if analysis.method.two_norm:
        lengths = np.sqrt(np.einsum("is,is->s", residuals.values, residuals.values))
        errors["eta2"] = _quantiles(lengths, residuals.exponent + 1 - p, analysis.system.two_norm * size.length())
    reason = ""
    if errors["omega"][1] > _FIRST_ORDER:
        reason = "The forecast of ω is unsure: in some row, roundoff is as large as |A||x| itself."
        errors["omega"][0] = _quantiles(np.where(ratios > _FIRST_ORDER * power(p - 1), 0, ratios).max(axis=0), 1 - p)[0]
    if not errors["forward"][1] <= _FIRST_ORDER:
        reason = "The forecast expects no correct digit in x. It is made at the exact x, and may then be far off."
        excess = max(errors.pop("forward")[2], 1)
        low, median, high = _moved(errors["eta"], analysis.system, size, changes.select(np.argsort(run.columns)), p)
        low /= excess if run.inverts else 1  # An inverse's η grows with the condition, which roundoff then caps.
        errors["eta"] = [float_or_mpf(x) for x in (low, median, high)]
    return _expected(errors, _budget(squares, residuals.values.argmax(axis=0)), reason)


def _moved(eta: list[Any], system: System, x: Magnitudes, changes: Floats, p: int) -> list[Any]:
    """The quantiles of η if x̃ lies far from x: the residual goes with ‖|A||x̃|‖, and η is relative to ‖x̃‖.

    First order overstates so large a change, so it may not raise the median. At the low end, x̃ lies wholly along the
    smallest column of A.
    """

    def weight(x: Magnitudes) -> Any:
        return (system.size @ x).max() / x.max()

    factor, exponents = 1, np.full(system.n, changes.exponent + 1 - p)
    if np.isfinite(changes.values).all():
        weights = (weight(x + Magnitudes(change, exponents)) for change in changes.values.T[:_FEW])
        factor = statistics.median_low(weights) / weight(x)
    lightest = scaled(0.5, level(system.size, axis=0).min()) / weight(x)
    return [eta[0] * min(factor, lightest, 1), eta[1] * min(factor, 1), eta[2] * max(factor, 1)]


def _expected(errors: dict[str, list[Any]], budget: dict[str, float], reason: str = "") -> Expected:
    medians = {error: median for error, (_, median, _) in errors.items()}
    intervals: dict[str, Any] = {
        f"{error}_interval": (low, high) for error, (low, _, high) in errors.items() if error != "eta2"
    }
    return Expected(**medians, **intervals, budget=budget, reason=reason)


def _powers(exponents: NDArray[np.int64]) -> Magnitudes:
    return Magnitudes(np.ones(len(exponents)), exponents)


def _times(samples: Floats, exponents: NDArray[np.int64]) -> Floats:
    """|samples|, with each row times 2^exponent."""
    factors, exponent = _powers(exponents).floats()
    return Floats(np.abs(samples.values) * factors[:, None], samples.exponent + exponent)


@functools.cache
def _normal_levels() -> Vector:
    return np.array([statistics.NormalDist().inv_cdf((k + 0.5) / _LEVELS) for k in range(_LEVELS)])


def _drawn(mean: Vector, variance: Vector, stream: int) -> Table:
    """Normal samples of a vector, as columns. The raw output of PCG64 is the same in every release of NumPy."""
    n = len(mean)
    count = min(max(_DRAWS // n // 20 * 20 - 1, _FEWEST), _MOST)
    words = np.random.PCG64(stream).random_raw(-(-n * count // 4)).astype("<u8", copy=False).view("<u2")
    normal = _normal_levels()[words[: n * count] % _LEVELS].reshape(count, n)
    return np.transpose(mean + np.sqrt(variance) * normal)


def _work(table: Table) -> Work:
    return np.asfortranarray(table)[:, :, None]


def _in_units(roundoff: Roundoff, unit: int) -> tuple[Vector, Vector]:
    if (shift := roundoff.exponent - unit) > _SPAN:
        raise too_wide()
    return roundoff.mean * power(shift), roundoff.variance * power(2 * shift)


def _samples(found: Stages, run: ExactRun, system: System, unit: int) -> Samples:
    # The kernels, unlike the BLAS, give the same bits with any number of threads.
    L, U, moments, binary64 = run.L, run.U, dict[str, Any](), RoundedMachine("fp64")
    for stage, roundoff in found.direct:
        moments[stage] = moments.get(stage, 0) + np.array(_in_units(roundoff, unit))
    direct = np.sum(list(moments.values()), axis=0)
    r = _drawn(direct[0], direct[1], stream=0)
    change = copy(r[:, :, None])
    substitute(binary64, _work(L.values), change, lower=True)

    def through(M: Table, stage: str, roundoff: Roundoff, exponent: int) -> Work:
        mean, variance = _in_units(roundoff, unit - exponent)
        moments[stage] = np.einsum("ij,j->i", M, mean), np.einsum("ij,ij,j->i", M, M, variance)
        samples = _work(_drawn(mean, variance, stream=len(moments)))
        multiply_add(binary64, _work(r), _work(M), samples, PLUS)
        return samples

    change += through(L.values, "back", found.back, L.exponent)
    substitute(binary64, _work(U.values), change, lower=False)
    if found.product:
        A = Floats.of(system.A[run.rows][:, run.columns])
        change += through(A.values, "product", found.product, A.exponent) * power(L.exponent + U.exponent - A.exponent)
    if not np.isfinite(r).all():
        raise too_wide()
    squares = {stage: mean**2 + variance for stage, (mean, variance) in moments.items()}
    return Samples(Floats(r, unit), Floats(change[:, :, 0], unit - L.exponent - U.exponent), squares)


def _componentwise(r: Table, scale: Floats, b: Magnitudes, p: int) -> Table:
    """|r| over |A||x̃|, whose largest entry is ω. |A||x̃| is at least |r| - |b|, even where |A||x| is far smaller."""
    size, of_b = np.abs(r), (b / _powers(np.full(len(r), scale.exponent))).as_floats()
    ratios = size / np.maximum(scale.values[:, None], size * power(1 - p) - of_b[:, None])
    return np.where(r == 0, 0.0, ratios)


def _quantiles(samples: Vector, exponent: int, divisor: Any = 1) -> list[Any]:
    """Of samples·2^exponent/divisor."""
    chosen = np.sort(samples)[[round(q * (len(samples) + 1)) - 1 for q in _QUANTILES]]
    return [float_or_mpf(scaled(x, exponent) / divisor) for x in chosen]


def _budget(squares: dict[str, Vector], largest: NDArray[np.intp]) -> dict[str, float]:
    """Each stage's share of the mean square of a row, averaged over the rows in which the samples are largest."""
    total = sum(squares.values(), np.zeros(1))[largest]
    return {stage: float(np.mean(np.where(total > 0, x[largest] / total, 0.0))) for stage, x in squares.items()}
