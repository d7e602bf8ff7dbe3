"""The model for any algorithm f = h ∘ g that is written in plain NumPy (section 2 of the paper)."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from fpmodel_kernels.rounding import draws

from ..arithmetic.fl import Arithmetic, ArithmeticLike, as_arithmetic, next_rounding
from ..arithmetic.formats import Format, FormatLike
from ..arithmetic.matrix_unit import UnitLike
from ..arrays.domain import Summation, Sums, sums_of
from ..arrays.following.code import Code, attempt
from ..arrays.following.float64_step import Float64Calls, in_float64_of
from ..arrays.following.state import running
from ..arrays.nested import replacing
from ..arrays.rounded import RoundedDomain
from ..arrays.stages import (
    Inputs,
    Stage,
    as_result,
    delivered,
    evaluate,
    inputs_in,
    numbers,
    plain,
    replaced,
    run_stages,
    target_format,
)
from ..exact.checked import CheckedMachine
from ..exact.precision import exactly
from ..report.spelling import spelled
from ..support.errors import InputError, InputTypeError, choice, integer
from ..support.host_mode import methods_in_default_mode
from ..support.magnitudes import show

T = TypeVar("T")

Perturbation: TypeAlias = Literal["round", "random", "worst"]


class _Default(str):
    """A default value that can be told from the same value given by the caller."""


_OWN: Any = _Default("recursive")  # The summation of the algorithm, which is this one unless it was given another.


@methods_in_default_mode
@dataclass(frozen=True)
class Estimate:
    """The terms of the paper's lemma β_f ≤ β_g + κ·β_h for one full run, which holds to first order.

    Attributes:
        beta_f: The backward error of the whole run, in units of u.
        beta_g: That of the stages before the cut.
        kappa: The condition number of g⁻¹.
        beta_h: The backward error of the stages after the cut.
    """

    beta_f: float
    beta_g: float
    kappa: float
    beta_h: float

    @property
    def bound(self) -> float:
        """β_g + κ·β_h."""
        return self.beta_g + (self.kappa * self.beta_h if self.beta_h else 0.0)

    def __str__(self) -> str:
        f, g, kappa, h, bound = map(show, (self.beta_f, self.beta_g, self.kappa, self.beta_h, self.bound))
        return spelled(f"β_f = {f};  β_g + κ·β_h = {g} + {kappa}·{h} = {bound}")


@methods_in_default_mode
class Algorithm:
    """Your own NumPy code in two or more stages, so that the model can round what passes between them.

    A stage is any code that `run` takes. It may be called more than once, as exact arithmetic raises its precision.
    In every method, `x` is the input of the first stage, `fl` is a format or an
    `Arithmetic`, and `cut` k lies after stage k.

    Args:
        *stages: Functions in the order in which they run. Each takes what the one before it returns. A tuple is passed
            as several arguments.
        summation: "recursive", "pairwise", "compensated" or "numpy", as for `array`.
        accumulator: A format in which sums, and the products in them, are formed before they are rounded back.
        in_float64: Functions, or their names, that are each computed in float64 and rounded once, as for `run`.
        unit: A `MatrixUnit`, or its name such as "H100:fp16", which computes `@` in a full run.

    >>> f = fp.Algorithm(lambda x: 1 + x, lambda w: np.log(w) ** 2)
    >>> print(f"{f.exact(1e-10):.8e} {f.model(1e-10, 'fp64'):.8e} {f.kappa(1e-10):.1e}")
    1.00000000e-20 1.00000017e-20 1.0e+10
    """

    def __init__(
        self,
        *stages: Stage,
        summation: Summation = "recursive",
        accumulator: FormatLike | None = None,
        in_float64: Float64Calls = (),
        unit: UnitLike | None = None,
    ) -> None:
        if len(stages) < 2 or not all(map(callable, stages)):
            raise InputTypeError("An Algorithm takes two or more functions, as in Algorithm(g, h).")
        self.stages, self._sums = stages, sums_of(summation, accumulator, unit=unit)
        self._in_float64 = in_float64_of(in_float64).functions

    _sums, _in_float64 = Sums(), tuple[Any, ...]()  # for one that was pickled without them

    def __repr__(self) -> str:
        names = [getattr(stage, "__name__", repr(stage)) for stage in self.stages]
        return f"Algorithm({', '.join([*names, *self._options()])})"

    def _options(self) -> list[str]:
        """Those that were given, as they are written."""
        summation, accumulator, _, unit = self._sums
        given = {"summation": summation * (summation != "recursive"), "accumulator": accumulator and accumulator.name}
        names = [getattr(f, "__name__", str(f)) for f in self._in_float64]
        return [
            f"{key}={value!r}"
            for key, value in (given | {"in_float64": names, "unit": unit and unit.name}).items()
            if value
        ]

    def _with(
        self,
        summation: Summation | None,
        accumulator: FormatLike | None,
        in_float64: Float64Calls,
        unit: UnitLike | None = None,
    ) -> Algorithm:
        """The same stages, with these options in place of its own where they are given."""
        twin, own = copy.copy(self), self._sums
        accumulator = own.accumulator if accumulator is None else accumulator
        twin._sums = sums_of(summation or own.summation, accumulator, unit=unit or own.unit)
        twin._in_float64 = (*self._in_float64, *in_float64_of(in_float64).functions)
        return twin

    def exact(self, x: Inputs, *, bits: int | None = None) -> Any:
        """f(x) correctly rounded to float64, or to so many `bits` as mpmath numbers."""
        return self._through(x, 1, lambda domain, h, w: w, target_format(None, _bits(bits)), None)

    def full(
        self,
        x: Inputs,
        fl: ArithmeticLike,
        *,
        summation: Summation = _OWN,
        accumulator: FormatLike | None = None,
    ) -> Any:
        """The result with every operation rounded, beginning with the inputs. The options replace the algorithm's."""
        fl, sums = as_arithmetic(fl), self._with(None if summation is _OWN else summation, accumulator, ())._sums
        return self._attempt(lambda stages, x: plain(evaluate(RoundedDomain(fl, sums, sealed=True), stages, x)), x)

    def model(
        self,
        x: Inputs,
        fl: ArithmeticLike,
        cut: int = 1,
        perturbation: Perturbation = "round",
        *,
        seed: int | None = None,
        bits: int | None = None,
    ) -> Any:
        """The result when only the intermediate w at the cut is disturbed, and all else is exact.

        Args:
            perturbation: "round" rounds w by `fl`. The others move it by |Δw| ≤ u|w|: uniformly at "random", or so that
                the result moves most in the maximum norm, to first order ("worst").
            seed: For "random". By default that of `fl`, or else 0.
            bits: As for `exact`.
        """
        from ..arrays.traced import TracedDomain
        from ..exact.reals import real_of
        from .linearised import Linearised

        fl, cut, kind = as_arithmetic(fl), self._cut(cut), choice("perturbation", perturbation, get_args(Perturbation))
        seed = fl.seed or 0 if seed is None else integer("The seed", seed, least=0)
        rounding = next_rounding(fl)

        def disturb(domain: Any, h: list[Code], w: Any) -> Any:
            entries = numbers(w)
            if kind == "round":
                rounder = rounding.interpreted()
                rounded = (entry.round(rounder, draws.uniform(rounding.key, i)) for i, entry in enumerate(entries))
                return replaced(domain, w, [real_of(value) for value in rounded])
            if kind == "random":
                deltas = np.random.default_rng(seed).uniform(-1, 1, len(entries)).tolist()
            else:
                deltas = Linearised(h, w, domain=TracedDomain(described=fl.format)).worst_signs()
            return replaced(domain, w, [e * (real_of(fl.u) * d + 1) for e, d in zip(entries, deltas, strict=True)])

        return self._through(x, cut, disturb, target_format(fl.format, _bits(bits)), fl.format)

    def kappa(self, x: Inputs, cut: int = 1) -> float:
        """The componentwise condition number of g⁻¹ at w = g(x), where g is the stages before the cut.

        Each relative change of w is explained by some smallest relative change of x, and κ is the largest ratio of the
        second to the first. It is infinite if some change of w has no explanation. Entries of w that do not depend on x
        are not changed.
        """
        from .linearised import at_input

        cut = self._cut(cut)
        return self._attempt(lambda stages, x: exactly(lambda _: at_input(stages[:cut], x).kappa(), of_code=True), x)

    def beta(self, x: Inputs, fl: ArithmeticLike) -> float:
        """The stability indicator: the componentwise backward error of the full run at x, in units of u."""
        from ..arrays.traced import TracedDomain
        from .linearised import at_input

        fl = as_arithmetic(fl)

        def work(stages: list[Code], x: Any) -> float:
            computed = numbers(evaluate(RoundedDomain(fl, self._sums, sealed=True), stages, x))
            return exactly(
                lambda _: at_input(stages, x, True, TracedDomain(described=fl.format)).backward_error(computed, fl.u),
                2 * fl.format.precision,
                of_code=True,
            )

        return self._attempt(work, x)

    def estimate(self, x: Inputs, fl: ArithmeticLike, cut: int = 1) -> Estimate:
        """β_f beside the paper's recursive estimate for it, term by term."""
        fl, cut = as_arithmetic(fl), self._cut(cut)
        return self._attempt(lambda stages, x: _estimate(stages[:cut], stages[cut:], x, fl, self._sums), x)

    def _cut(self, cut: int) -> int:
        if not 1 <= integer("The cut", cut) < len(self.stages):
            raise InputError(f"The cut must be from 1 to {len(self.stages) - 1}, between two stages, not {cut}.")
        return cut

    def _attempt(self, work: Callable[[list[Code], Any], T], x: Any) -> T:
        allowed = in_float64_of(self._in_float64)
        result = attempt(work, [Code(stage, allowed) for stage in self.stages], x)
        allowed.warn()
        return result

    def _through(self, x: Any, cut: int, disturb: Callable[..., Any], target: Format, format: Format | None) -> Any:
        from ..arrays.exact import ExactDomain

        def question(stages: list[Code], x: Any) -> Any:
            domain, (g, h) = ExactDomain(format), (stages[:cut], stages[cut:])
            with running(domain):
                w = run_stages(domain, g, inputs_in(domain, x))
                return delivered(as_result(domain, run_stages(domain, h, disturb(domain, h, w))), target)

        bits = 2 * max(format.precision if format else 0, target.precision)
        return self._attempt(lambda stages, x: exactly(lambda _: question(stages, x), bits, of_code=True), x)


def _estimate(g: list[Code], h: list[Code], x: Any, fl: Arithmetic, sums: Sums) -> Estimate:
    from ..arrays.traced import TracedDomain
    from .linearised import Linearised, at_input

    domain, traced = RoundedDomain(fl, sums, sealed=True), partial(TracedDomain, described=fl.format)
    with running(domain):
        w = run_stages(domain, g, inputs_in(domain, x))
        kept = replacing(lambda part: part.copy(), w)  # h may overwrite w.
        result = numbers(as_result(domain, run_stages(domain, h, w)))

    def terms(_: CheckedMachine) -> Estimate:
        of_g = at_input(g, x, domain=traced())
        of_h = Linearised(h, kept, of_g.varying(), domain=traced())
        beta_f = at_input(g + h, x, True, traced()).backward_error(result, fl.u)
        return Estimate(
            beta_f, of_g.backward_error(numbers(kept), fl.u), of_g.kappa(), of_h.backward_error(result, fl.u)
        )

    return exactly(terms, 2 * fl.format.precision, of_code=True)


def _bits(bits: int | None) -> int | None:
    return None if bits is None else integer("bits", bits, least=2)
