"""Look for an input that makes a function, or one of the built-in solvers, unstable."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.fl import Arithmetic, ArithmeticLike, as_arithmetic, replay
from ..arithmetic.formats import FormatLike
from ..arithmetic.matrix_unit import UnitLike
from ..arrays.domain import Summation, sums_of
from ..arrays.following.code import Code, attempt
from ..arrays.following.float64_step import Float64Calls, in_float64_of
from ..arrays.following.journal import Generators
from ..arrays.stages import Inputs
from ..linalg.backward import backward_error
from ..linalg.direct import lu
from ..linalg.lu import Pivoting
from ..report.page import Page, Shown
from ..report.strict_json import jsonable
from ..solvers.methods import MethodLike
from ..solvers.solve import solve, solve_quietly
from ..support.errors import InputError, InputTypeError, choice, integer
from ..support.host_mode import in_default_mode
from ..support.magnitudes import show
from .diagnosing.subject import MOST_OPERATIONS, Subject
from .diagnosis import Blame
from .maximiser import Maximiser, Space
from .mildest import Mildest

_BUDGETS = {"amplification": 400, "growth": 6000, "eta": 2000, "omega": 2000}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Search(Shown):
    """What `search` returns.

    Attributes:
        x: The worst input that was found.
        amplification: The objective there: the amplification of `diagnose`, the growth factor, or a backward error in
            units of u.
        start: The objective at x0.
        objective: Its name.
        evaluations: The inputs that were tried.
        seed: The seed of the search.
        mildest: For your function, the input nearest to x0 at which `diagnose` was seen to call it unstable, or None.
        blame: The blame there.
        out_of_range: Likewise, the nearest at which it fails by overflow or underflow.
    """

    x: Any
    amplification: float
    start: float
    objective: str
    evaluations: int
    seed: int
    mildest: Any = None
    blame: Blame | None = None
    out_of_range: Any = None
    _has_verdicts: bool = False

    def _page(self) -> Page:
        found = "No input was found that fails."
        if self.blame:
            found = f"The mildest input found to fail is x = {jsonable(self.mildest)}, with the blame on {self.blame}."
        if self.blame and self.blame != "range":
            found += (
                " None was found that overflows or underflows with harm."
                if self.out_of_range is None
                else f" The mildest found to overflow or underflow with harm is x = {jsonable(self.out_of_range)}."
            )
        return [
            f"In {self.evaluations} evaluations from seed {self.seed}, the {self.objective} rose from "
            f"{show(self.start)} to {show(self.amplification)}, at x = {jsonable(self.x)}.",
            found * self._has_verdicts,
        ]


@in_default_mode
def search(
    function: Callable[..., Any],
    x0: Inputs,
    fl: ArithmeticLike = "fp64",
    *,
    bounds: Sequence[Inputs] | None = None,
    budget: int | None = None,
    seed: int = 0,
    objective: Literal["amplification", "growth", "omega", "eta"] | None = None,
    summation: Summation = "recursive",
    accumulator: FormatLike | None = None,
    in_float64: Float64Calls = (),
    unit: UnitLike | None = None,
    **options: MethodLike | Pivoting | int,
) -> Search:
    """Look for an input that makes a function unstable, by seeded searches from a start. Finding none proves nothing.

    Args:
        function: Code that `diagnose` can take, or `fp.lu`, or `fp.solve`.
        x0: The start: the input of your function, a matrix for `fp.lu`, or (A, b) for `fp.solve`.
        fl: The arithmetic: a name such as "fp16", a number of bits, a NumPy dtype or a `Format`, each of which rounds
            to nearest; or an `Arithmetic`, which has its own rounding.
        bounds: (low, high), each a number or shaped like x0.
        budget: The most evaluations. By default 400 for your function, 6000 for `fp.lu` and 2000 for `fp.solve`.
        seed: The same seed repeats the search.
        objective: What is maximised: the "amplification" of your function, the "growth" of `fp.lu`, or "omega" (the
            default) or "eta" of `fp.solve`.
        summation: "recursive", "pairwise", "compensated" or "numpy", as for `array`.
        accumulator: A format in which sums, and the products in them, are formed before they are rounded back.
        in_float64: Functions, or their names, that are each computed in float64 and rounded once, as for `run`.
        unit: A `MatrixUnit`, or its name such as "H100:fp16", which computes `@` as it does in `run`, or the updates of
            `fp.lu` and `fp.solve`.
        **options: Further arguments of `fp.lu` or `fp.solve`.

    Returns:
        A `Search`, with the worst input, and for your function the mildest ones that fail.
    """
    if not callable(function):
        raise InputTypeError(f"Expected a function, not {type(function).__name__}.")
    known = ["growth"] if function is lu else ["omega", "eta"] if function is solve else ["amplification"]
    fl, aim = as_arithmetic(fl), choice("objective", objective or known[0], known)
    if options and aim == "amplification":
        raise InputTypeError(f"search has no option {min(options)!r}.")
    budget = _BUDGETS[aim] if budget is None else integer("The budget", budget, least=1)
    sums = sums_of(summation, accumulator, dtype_converts=True, unit=unit)
    code = Code(function, in_float64_of(in_float64), generators=Generators(rewinds=True))
    if aim != "amplification" and (summation != "recursive" or accumulator is not None or code.in_float64.functions):
        raise InputError("summation, accumulator and in_float64 apply to your own function, not to fp.lu or fp.solve.")

    reserved = budget // 3 * (aim == "amplification")  # for the mildest failures

    lengths: list[int] = []  # that of the run at the start

    def subject(code: Code, x: tuple[Any, ...]) -> Subject:
        """A far longer run than at the start counts as one that does not end."""
        return Subject(code, x, fl, sums, limit=min(2000 + 30 * lengths[0], MOST_OPERATIONS) if lengths else None)

    def begun(stages: list[Code], x: Any) -> tuple[Code, Space, Maximiser]:
        """The start has been measured."""
        [code] = stages
        sides = bounds and [_without(code.constants, side) for side in bounds] if code.constants else bounds
        space = Space(x, sides, fl.format)

        def measure(point: NDArray[np.float64]) -> float:
            if aim != "amplification":
                return _measure(aim, space.unpacked(point), replay(fl), {**options, "unit": unit})
            from .diagnosing.verdict import amplification

            value, length = amplification(subject(code, space.unpacked(point)))
            lengths[:] = lengths or [length]
            return value

        return code, space, Maximiser(space, measure, budget - reserved, integer("The seed", seed, least=0))

    code, space, maximiser = attempt(begun, [code], x0) if aim == "amplification" else begun([code], x0)
    if aim == "amplification":
        maximiser.for_function()
    else:
        maximiser.for_solver(pivots=options.get("pivoting") != "none")
    mildest = Mildest(space, fl.format, lambda point: _failure(subject(code, space.unpacked(point))), reserved)
    mildest.search(maximiser.point, np.random.default_rng(seed))
    code.in_float64.warn()

    def as_input(point: NDArray[np.float64]) -> Any:
        found = code.arguments(space.unpacked(point))
        return found if isinstance(x0, tuple) else found[0]

    nearest, out_of_range = mildest.nearest(), mildest.nearest("range")
    return Search(
        x=as_input(maximiser.point),
        amplification=maximiser.best,
        start=maximiser.start,
        objective=aim,
        evaluations=maximiser.evaluations + mildest.evaluations,
        seed=seed,
        mildest=nearest and as_input(nearest.point),
        blame=nearest.blame if nearest else None,
        out_of_range=out_of_range and as_input(out_of_range.point),
        _has_verdicts=mildest.evaluations > 0,
    )


def _failure(subject: Subject) -> Blame | None:
    from .diagnosing.verdict import failure

    return failure(subject)


def _without(constants: Mapping[int, Any], side: Any) -> Any:
    """A bound for the inputs that vary."""
    kept = tuple(part for k, part in enumerate(side) if k not in constants) if isinstance(side, tuple) else (side,)
    return kept if len(kept) > 1 else kept[0]


def _measure(objective: str, x: tuple[Any, ...], fl: Arithmetic, options: dict[str, Any]) -> float:
    if objective == "growth":
        f = lu(x[0], fl, **options)
        stage, peak = np.zeros(f.L.shape), 0.0
        for column, row in zip(f.L.T[::-1].astype(float), f.U[::-1].astype(float), strict=True):
            stage += np.outer(column, row)
            peak = max(peak, np.abs(stage).max())
        return float(peak / np.abs(x[0]).max())
    A, b = x if len(x) == 2 else (x[0], None)
    return float(getattr(backward_error(A, solve_quietly(A, b, fl, **options)[0], b), objective) / fl.u)
