"""The model for any algorithm f = h ∘ g that is written in plain NumPy (section 2 of the paper)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from fpmodel_kernels.rounding import draws

from ..arithmetic.fl import ArithmeticLike, as_arithmetic, next_rounding
from ..arithmetic.formats import FormatLike
from ..arrays.array import wrap
from ..arrays.domain import Summation, sums_of
from ..arrays.rounded import RoundedDomain
from ..arrays.stages import (
    Inputs,
    Stage,
    arguments,
    as_result,
    delivered,
    evaluate,
    inputs_in,
    mapped,
    numbers,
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

if TYPE_CHECKING:
    from .linearised import Linearised

T = TypeVar("T")

Perturbation: TypeAlias = Literal["round", "random", "worst"]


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

    A stage may be called more than once, as exact arithmetic raises its precision. It must not let numbers leave their
    arithmetic: that raises a TypeError. In every method, `x` is the input of the first stage, `fl` is a format or an
    `Arithmetic`, and `cut` k lies after stage k.

    Args:
        *stages: Functions in the order in which they run. Each takes what the one before it returns. A tuple is passed
            as several arguments.

    >>> f = fp.Algorithm(lambda x: 1 + x, lambda w: np.log(w) ** 2)
    >>> print(f"{f.exact(1e-10):.8e} {f.model(1e-10, 'fp64'):.8e} {f.kappa(1e-10):.1e}")
    1.00000000e-20 1.00000017e-20 1.0e+10
    """

    def __init__(self, *stages: Stage) -> None:
        if len(stages) < 2 or not all(map(callable, stages)):
            raise InputTypeError("An Algorithm takes two or more functions, as in Algorithm(g, h).")
        self.stages = stages

    def __repr__(self) -> str:
        return f"Algorithm({', '.join(getattr(stage, '__name__', repr(stage)) for stage in self.stages)})"

    def exact(self, x: Inputs, *, bits: int | None = None) -> Any:
        """f(x) correctly rounded to float64, or to so many `bits` as mpmath numbers."""
        return self._through(x, 1, lambda domain, w: w, target_format(None, _bits(bits)), 0)

    def full(
        self,
        x: Inputs,
        fl: ArithmeticLike,
        *,
        summation: Summation = "recursive",
        accumulator: FormatLike | None = None,
    ) -> Any:
        """The result with every operation rounded, beginning with the inputs. The options are those of `fp.array`."""
        domain = RoundedDomain(as_arithmetic(fl), sums_of(summation, accumulator), sealed=True)
        return mapped(lambda data: domain.values(data)[()], evaluate(domain, self.stages, x))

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
        from ..exact.reals import real_of
        from .linearised import Linearised

        fl, cut, kind = as_arithmetic(fl), self._cut(cut), choice("perturbation", perturbation, get_args(Perturbation))
        seed = fl.seed or 0 if seed is None else integer("The seed", seed, least=0)
        rounding = next_rounding(fl)

        def disturb(domain: Any, w: Any) -> Any:
            entries = numbers(w)
            if kind == "round":
                rounder = rounding.interpreted()
                rounded = (entry.round(rounder, draws.uniform(rounding.key, i)) for i, entry in enumerate(entries))
                return replaced(domain, w, [real_of(value) for value in rounded])
            if kind == "random":
                deltas = np.random.default_rng(seed).uniform(-1, 1, len(entries)).tolist()
            else:
                deltas = Linearised(self.stages[cut:], w).worst_signs()
            return replaced(domain, w, [e * (real_of(fl.u) * d + 1) for e, d in zip(entries, deltas, strict=True)])

        return self._through(x, cut, disturb, target_format(fl.format, _bits(bits)), fl.format.precision)

    def kappa(self, x: Inputs, cut: int = 1) -> float:
        """The componentwise condition number of g⁻¹ at w = g(x), where g is the stages before the cut.

        Each relative change of w is explained by some smallest relative change of x, and κ is the largest ratio of the
        second to the first. It is infinite if some change of w has no explanation. Entries of w that do not depend on x
        are not changed.
        """
        g = self.stages[: self._cut(cut)]
        return _about(g, x, 0, lambda at_x: at_x.kappa())

    def beta(self, x: Inputs, fl: ArithmeticLike) -> float:
        """The stability indicator: the componentwise backward error of the full run at x, in units of u."""
        fl = as_arithmetic(fl)
        computed = numbers(evaluate(RoundedDomain(fl, sums_of("recursive", None), sealed=True), self.stages, x))
        return _about(self.stages, x, fl.format.precision, lambda at_x: at_x.backward_error(computed, fl.u), last=True)

    def estimate(self, x: Inputs, fl: ArithmeticLike, cut: int = 1) -> Estimate:
        """β_f beside the paper's recursive estimate for it, term by term."""
        from .linearised import Linearised, at_input

        fl, cut = as_arithmetic(fl), self._cut(cut)
        g, h, domain = self.stages[:cut], self.stages[cut:], RoundedDomain(fl, sums_of("recursive", None), sealed=True)
        w = run_stages(domain, g, inputs_in(domain, x))
        kept = mapped(lambda data: wrap(domain, data.copy()), w)  # h may overwrite w.
        result = numbers(as_result(domain, run_stages(domain, h, w)))

        def terms(_: CheckedMachine) -> Estimate:
            of_g = at_input(g, x)
            of_h = Linearised(h, kept, of_g.varying())
            beta_f = at_input(self.stages, x, last=True).backward_error(result, fl.u)
            return Estimate(
                beta_f, of_g.backward_error(numbers(kept), fl.u), of_g.kappa(), of_h.backward_error(result, fl.u)
            )

        return exactly(terms, 2 * fl.format.precision, of_code=True)

    def _cut(self, cut: int) -> int:
        if not 1 <= integer("The cut", cut) < len(self.stages):
            raise InputError(f"The cut must be from 1 to {len(self.stages) - 1}, between two stages, not {cut}.")
        return cut

    def _through(self, x: Any, cut: int, disturb: Callable[[Any, Any], Any], target: Any, precision: int) -> Any:
        from ..arrays.exact import ExactDomain

        def question(_: CheckedMachine) -> Any:
            domain = ExactDomain()
            w = run_stages(domain, self.stages[:cut], inputs_in(domain, given))
            return delivered(as_result(domain, run_stages(domain, self.stages[cut:], disturb(domain, w))), target)

        given = arguments(x)
        return exactly(question, 2 * max(precision, target.precision), of_code=True)


def _about(stages: Sequence[Stage], x: Any, precision: int, ask: Callable[[Linearised], T], last: bool = False) -> T:
    from .linearised import at_input

    return exactly(lambda _: ask(at_input(stages, x, last)), 2 * precision, of_code=True)


def _bits(bits: int | None) -> int | None:
    return None if bits is None else integer("bits", bits, least=2)
