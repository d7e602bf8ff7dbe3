"""The errors in one row of a comparison: each a float, an mpmath number if no float holds it, or NaN for none."""

import math
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ..report.spelling import Spelled


@dataclass(frozen=True, kw_only=True, eq=False)
class Errors(Spelled):
    """What every row of a comparison has.

    Attributes:
        eta: The normwise backward error η, or NaN if there is none. For a tall matrix it is that of least squares.
        omega: The componentwise backward error ω, or NaN. A tall matrix has none.
        eta2: η in the 2-norm, for Cholesky's method.
        orthogonality: The loss of orthogonality ‖QᵀQ - I‖₂, for the QR methods.
        status: "ok", or else a word for what went wrong, such as the `status` of a `Breakdown`.
        reason: The same in a sentence.
    """

    eta: float = math.nan
    omega: float = math.nan
    eta2: float = math.nan
    orthogonality: float = math.nan
    status: str = "ok"
    reason: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bound(Errors):
    """The paper's a priori bounds on the errors, at the exact solution. `status` may be "no_bound" or "premise_fails".

    Attributes:
        links: The finer and coarser bounds that the paper derives on the way.
    """

    links: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Perturbed(Errors):
    """The errors when the intermediate is perturbed by at most u, relatively. Each error has its own perturbation.

    Attributes:
        sigma: σ(A, x̃) under the perturbation of ω.
        forward: The forward error, for the QR methods.
    """

    forward: float = math.nan
    sigma: float = math.nan


@dataclass(frozen=True, kw_only=True, eq=False)
class Expected(Errors):
    """A forecast of the full run, from the exact run and the rounded inputs. `status` may be "no_forecast".

    It is an estimate: each rounding is taken as random, and the errors are the medians of what they add up to.

    Attributes:
        forward: The forward error, or NaN if no correct digit is expected. `reason` then says so.
        eta_interval: The values below which η is expected in 5% and in 95% of such runs.
        omega_interval: The same for ω.
        forward_interval: The same for the forward error.
        budget: The share of η² that comes from each stage: "input", "factorization", "forward" and "back", and for the
            inverse also "product". They add up to 1, unless no error is expected.
    """

    forward: float = math.nan
    eta_interval: tuple[float, float] = (math.nan, math.nan)
    omega_interval: tuple[float, float] = (math.nan, math.nan)
    forward_interval: tuple[float, float] = (math.nan, math.nan)
    budget: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution(Errors):
    """A computed solution x̃ and its errors.

    Attributes:
        berr: LAPACK's backward error, which lets b change too.
        eta_scaled: η(AD), the greater of η and the η with the columns scaled to a like length. Only the full run on a
            tall matrix has it.
        forward: The forward error ‖x̃ - x‖ / ‖x‖.
        sigma: σ(A, x̃).
        x: x̃ itself, or None after a breakdown.
    """

    berr: float = math.nan
    eta_scaled: float = math.nan
    forward: float = math.nan
    sigma: float = math.nan
    x: NDArray[Any] | None = field(default=None, repr=False)
