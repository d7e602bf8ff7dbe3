"""One case of a sweep, and the row that comes of it. This is what a worker runs."""

import math
import numbers
import statistics
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._version import __version__
from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import Format
from ...arithmetic.modes import RoundingName
from ...arrays.following.code import kind_of
from ...arrays.nested import attributes
from ...functions.algorithm import Algorithm
from ...linalg.breakdown import Breakdown
from ...linalg.qr.errors import system_of
from ...linalg.scaling import Scale
from ...linalg.unit_lu import OnUnit
from ...solvers.analysis import Analysis
from ...solvers.compare import comparison
from ...solvers.comparison import ROWS
from ...solvers.full_run import settled
from ...solvers.methods import choose_for
from ...solvers.perturbations import SAMPLES
from ...solvers.terms import QR_TERMS, STAGES, TERMS
from ...support import ratio
from ...support.conversion import as_array, as_data, each, finite, is_complex, parts
from ...support.errors import InputError
from ...support.host_mode import in_default_mode
from ...support.magnitudes import Magnitudes, float_or_mpf, quotient

Row = dict[str, Any]

_FIRST_ROWS = [name for name in ROWS if name != "expected"]
_FIRST_NUMBERS = (
    *(f"{name}_{error}" for error in ("eta", "omega", "eta2") for name in _FIRST_ROWS),
    *(f"{name}_forward" for name in _FIRST_ROWS if ROWS[name].has_forward_error),
    *("model_berr", "full_berr", "model_sigma", "full_sigma", "full_beta"),
    *(key for key, term in TERMS.items() if term.in_sweeps),
    "kappa",
)
_FORECAST_NUMBERS = (
    *(f"expected_{error}{end}" for error in ("eta", "omega", "forward") for end in ("", "_low", "_high")),
    "expected_eta2",
    *(f"budget_{stage}" for stage in STAGES),
)
_QR_NUMBERS = (*(f"{name}_orthogonality" for name in _FIRST_ROWS), "full_eta_scaled", *QR_TERMS)
# The columns that hold a number: a float, or an mpmath number beyond the floats, or NaN.
NUMBER_COLUMNS = _FIRST_NUMBERS + _FORECAST_NUMBERS + _QR_NUMBERS
# Older files lack these. They come last, so that the others keep their places in a CSV file.
_QR_COLUMNS: Row = {"m": None} | dict.fromkeys(_QR_NUMBERS, math.nan)
LATER_COLUMNS: Row = dict.fromkeys(_FORECAST_NUMBERS, math.nan) | dict.fromkeys(("expected_reason", "stable_normwise"))
# JSON Lines hold these only where they differ.
OPTIONAL_COLUMNS: Row = {"negative_zero": True, "random_bits": None, "unit": None, "block": None}
LATER_COLUMNS |= _QR_COLUMNS | OPTIONAL_COLUMNS
# How many of the last columns a file may lack.
MISSING_COLUMNS = 0, len(OPTIONAL_COLUMNS), len(_QR_COLUMNS | OPTIONAL_COLUMNS), len(LATER_COLUMNS)
FORMAT_COLUMNS = ("precision", "emin", "emax", "subnormals", "overflow", "top_is_nan")

_kept = threading.local()  # The exact analysis of the last problem, which its other cases share.


class Case(NamedTuple):
    number: int
    label: dict[str, Any]
    method: str | None
    pivoting: str | None
    cut: int | None
    scale: Scale
    format: Format
    rounding: RoundingName
    fused: bool
    steps: int
    seed: int
    random_bits: int | None = None
    on: OnUnit | None = None

    def arithmetic(self) -> Arithmetic:
        """A new one, at the start of its random stream."""
        return Arithmetic(self.format, self.rounding, self.seed, self.fused, random_bits=self.random_bits)

    def blank_row(self, status: str = "ok", reason: str = "") -> Row:
        settings = {name: getattr(self, name) for name in self._fields[7:11] + self._fields[2:6]}
        later = {"m": self.label["m"], "negative_zero": self.format.negative_zero, "random_bits": self.random_bits}
        later |= {"unit": self.on.unit.name, "block": self.on.block if self.cut is None else None} if self.on else {}
        return {
            "case": self.number,
            **{name: value for name, value in self.label.items() if name != "m"},
            "format": self.format.name,
            **{name: getattr(self.format, name) for name in FORMAT_COLUMNS},
            "u": self.arithmetic().u,
            **settings,
            "status": status,
            "reason": reason,
            **dict.fromkeys(("model_status", "bound_status", "stable", "blame", "same_pivots")),
            **dict.fromkeys(_FIRST_NUMBERS, math.nan),
            "version": __version__,
            **LATER_COLUMNS | later,
        }


def forget() -> None:
    vars(_kept).clear()


@in_default_mode
def run_case(case: Case, payload: Any) -> Row:
    """Whatever goes wrong is the row's status and reason."""
    try:
        return case.blank_row() | (_of_system if case.cut is None else _of_algorithm)(case, *payload)
    except Breakdown as failure:
        return case.blank_row(failure.status, str(failure))
    except InputError as error:
        return case.blank_row("bad_input", str(error))
    except Exception as error:
        return case.blank_row("error", f"{type(error).__name__}: {error}")


def _once(case: Case, token: str, compute: Callable[[], Any]) -> Any:
    key = token, *case[2:6], case.on
    if getattr(_kept, "key", None) != key:
        forget()
        try:
            _kept.value = compute()
        except Breakdown as failure:
            _kept.value = failure
        _kept.key = key
    if isinstance(_kept.value, Breakdown):
        raise _kept.value.with_traceback(None)
    return _kept.value


def _of_system(case: Case, A: Any, b: Any, own_method: Any = None, token: str = "") -> Row:
    method = choose_for(A, case.method if own_method is None else own_method, case.pivoting, case.on)
    token = token or case.label["digest"]
    if case.scale == "solution":  # The scaling, and with it the exact run, depends on the arithmetic.
        token += repr(case.arithmetic())

    def analysed() -> Analysis:
        system = system_of(A, b)
        return Analysis(system, method, settled(case.scale, case.arithmetic(), method, system))

    analysis = _once(case, token, analysed)
    c = comparison(analysis, case.arithmetic(), case.steps)
    found = {f"{name}_{key}": value for name in ROWS for key, value in vars(getattr(c, name)).items()} | c.terms
    found |= {f"budget_{stage}": share for stage, share in c.expected.budget.items()}
    for error in ("eta", "omega", "forward"):
        found[f"expected_{error}_low"], found[f"expected_{error}_high"] = getattr(c.expected, f"{error}_interval")
    return {
        name: found[name]
        for name in (*NUMBER_COLUMNS, "model_status", "bound_status", "expected_reason")
        if name in found
    } | {
        "status": c.full.status,
        "reason": c.full.reason,
        "stable": c.stable,
        "stable_normwise": c.stable_normwise,
        "blame": c.blame,
        "same_pivots": c.same_pivots,
    }


def _of_algorithm(case: Case, f: Algorithm, x: Any, token: str) -> Row:
    cut, bits, fl = case.cut or 1, case.format.precision + 100, case.arithmetic
    f = f._with(None, None, (), case.on and case.on.unit)
    exact = _flat(f.exact(x, bits=bits))

    def error(result: Any) -> Any:
        found = _flat(result)
        if found.shape != exact.shape or not (finite(found).all() and finite(exact).all()):
            return math.nan
        difference = each(lambda a, b: ratio.total(a, -b), found, exact)
        return float_or_mpf(quotient(Magnitudes.of(difference).max(), Magnitudes.of(exact).max()))

    samples = (f.model(x, fl(), cut, "random", seed=case.seed * SAMPLES + i, bits=bits) for i in range(SAMPLES))
    row = {
        "worst_forward": error(f.model(x, fl(), cut, "worst", bits=bits)),
        "typical_forward": statistics.median_low(map(error, samples)),
        "model_forward": error(f.model(x, fl(), cut, bits=bits)),
        "kappa": _once(case, token, lambda: f.kappa(x, cut)),
    }
    row["model_status"] = "ok" if row["model_forward"] == row["model_forward"] else "not_finite"
    try:
        row |= {"full_forward": error(f.full(x, fl())), "full_beta": f.beta(x, fl())}
    except Breakdown as failure:
        return row | {"status": failure.status, "reason": str(failure)}
    if row["full_forward"] != row["full_forward"]:
        row |= {"status": "not_finite", "reason": f"The result in {case.format.name} is infinite or NaN."}
    return row


def _flat(result: Any) -> Any:
    """All numbers of a result. A complex one counts as two."""
    if isinstance(result, tuple | list | dict) or (attributes(result) and not isinstance(result, numbers.Number)):
        inner = (
            result
            if isinstance(result, tuple | list)
            else (result if isinstance(result, dict) else attributes(result)).values()
        )
        return np.concatenate(
            [np.empty(0, object), *(_flat(part) for part in inner if kind_of(part) or isinstance(part, tuple | list))]
        )
    array = as_array(result)
    return as_data(parts(array) if is_complex(array) else array).astype(object).ravel()
