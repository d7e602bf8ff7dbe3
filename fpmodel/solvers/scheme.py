"""A scheme is a method f = h ∘ g in the form that a comparison needs: rounded, exact, perturbed, and with its bounds.

Each built-in method is one, on the kernels. A user's `Method` states only g and h, and `methods/own.py` does the rest.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.fl import Arithmetic
from ..arithmetic.formats import Format
from ..arithmetic.machine import Machine, Work
from ..arithmetic.rounding import Rounding
from ..exact.checked import CheckedMachine, Measured
from ..exact.precision import Shared
from ..linalg.backward import System, sigma
from ..linalg.conditions import largest_ratio, norm
from ..linalg.rounded_machine import RoundedMachine
from ..linalg.scaling import Scaling, equilibration
from ..linalg.unit_lu import OnUnit
from ..support.conversion import Data
from ..support.magnitudes import Magnitudes
from .exact_run import ExactRun
from .results import Bound

# Reals by name. Those that begin with an underscore serve the bounds, and are not shown.
Terms: TypeAlias = dict[str, Any]
# For each entry of the intermediate, the multiple of a unit by which it is perturbed, relatively.
Pattern: TypeAlias = NDArray[np.signedinteger[Any]]

GRID = 15  # a random perturbation is a multiple of u·2^-15


class Solver(Protocol):
    """An intermediate, with the h that goes from it to x."""

    def solve(self, machine: Machine, B: Work) -> Work: ...


class SolvedSystem(NamedTuple):
    """A system at one precision of exact arithmetic, with its intermediate w and its solution."""

    machine: CheckedMachine
    system: System
    w: Any
    x: Measured
    scale: Magnitudes  # |A||x|

    def worst_rows(self, reach: Measured) -> dict[str, int]:
        """The rows in which a residual that can reach these sizes does most for η and for ω."""
        norm(reach)
        if largest_ratio(reach, self.scale) == np.inf:
            row = (reach.size * Magnitudes((self.scale.values == 0) * 1.0)).argmax()
        else:
            row = (reach.size / self.scale).argmax()
        return {"eta": reach.size.argmax(), "omega": row}


class Suspect(NamedTuple):
    """What a method blames for a large η: the kind of fault, and the term that measures it."""

    kind: str
    term: str
    remark: str = ""
    without_pivoting: str = ""  # the verdict on a zero pivot, if the term cannot show that pivoting was missing


class Description(NamedTuple):
    """What the page of a comparison needs to know of its method."""

    title: str
    intermediate: str
    pivots: bool
    two_norm: bool
    by_qr: bool = False


class Scheme(ABC):
    """The defaults serve an intermediate that is a dataclass with one matrix, `packed`."""

    name: str
    title: str
    intermediate: str  # in words
    pivots = True  # it takes a choice of pivoting
    triangular = True  # h divides by the diagonal of the intermediate
    symmetric = False  # rows and columns must be scaled alike
    two_norm = False  # η is given in the 2-norm too
    has_chain = False  # the paper's chain of componentwise estimates applies
    by_qr = False  # it takes a tall matrix too, and has a Q whose orthogonality is measured
    is_code = False  # g and h are a user's code, which only runs on `Real` numbers and may be wrong
    on: OnUnit | None = None  # the matrix unit that takes part in g
    idle: OnUnit | None = None  # one that was asked for and does not, as the matrix is a single panel

    def __init__(self, pivoting: Any) -> None:
        self.pivoting = pivoting  # None for a user's method

    def with_pivoting(self, pivoting: str) -> "Scheme":
        twin = copy.copy(self)
        twin.pivoting = pivoting
        return twin

    def description(self) -> Description:
        return Description(self.title, self.intermediate, self.pivots, self.two_norm, self.by_qr)

    def equilibration(self, system: System) -> Scaling:
        return equilibration(system, self.symmetric)

    def narrowest(self, format: Format) -> Format:
        """Of the formats in a run whose numbers are stored in this one, that whose range ends first."""
        return format

    def scaled_for(self, scaling: Scaling, format: Format) -> Scaling:
        return scaling.for_format(self.narrowest(format), to_top=self.triangular)

    def with_wide_range(self) -> "Scheme":
        """The same, with a far wider range in any formats of its own."""
        return self

    def at_the_cut(self, fl: Arithmetic) -> Arithmetic:
        """The arithmetic that rounds the intermediate, in a run in `fl`."""
        return fl

    def shape(self, w: Any) -> tuple[int, int]:
        """That of the intermediate."""
        return w.packed.shape[0], w.packed.shape[1]

    @abstractmethod
    def full(self, machine: RoundedMachine, A: Data) -> Solver:
        """g with every operation rounded."""

    @abstractmethod
    def exact(self, machine: CheckedMachine, system: System) -> Any:
        """g in exact arithmetic."""

    def solution(self, machine: CheckedMachine, system: System, w: Shared[Any]) -> Work:
        """The exact x."""
        X: Work = w.on(machine).solve(machine, system.rhs.on(machine))
        return X

    def exact_run(self, machine: CheckedMachine, system: System, w: Any) -> ExactRun | None:
        """The numbers that the full run rounds, for the forecast. None if they are not known."""
        return None

    def round(self, machine: CheckedMachine, w: Any, rounding: Rounding) -> Data:
        return machine.round(w.packed, rounding)

    def cut(self, machine: CheckedMachine, w: Any, rounding: Rounding) -> tuple[Any, Data]:
        """`round`, and w with the choices of the model, where rounding comes soon enough to change them."""
        return w, self.round(machine, w, rounding)

    def exact_like(self, machine: CheckedMachine, system: System, scaled: Any, scaling: Scaling) -> Any:
        """g in exact arithmetic, with the choices that it made on a scaled system."""
        return self.exact(machine, system)

    @abstractmethod
    def unscaled(self, w: Any, rounded: Data, scaling: Scaling) -> tuple[Any, Data]:
        """What `round` gave for a scaled system, and the w that it came from, as they serve the original system."""

    def holding(self, w: Any, packed: Work) -> Solver:
        """An intermediate like w with other numbers, as `round` gives them."""
        solver: Solver = replace(w, packed=packed)
        return solver

    def held(self, machine: CheckedMachine, w: Any, rounded: Data) -> Solver:
        """The same from data, for many solves."""
        return self.holding(w, machine.load(rounded))

    def loaded(self, machine: CheckedMachine, w: Callable[[], Any], first: Any, rounded: Data) -> Solver:
        """The same for a few solves.

        `first` is the w that was rounded. `w()` makes one on this machine, for a method that needs its numbers again.
        """
        return self.held(machine, first, rounded)

    def perturbed(self, machine: CheckedMachine, w: Any, K: Pattern, exponent: int) -> Solver:
        """w∘(1 + K·2^exponent)."""
        return self.holding(w, machine.perturbed(w.packed, K, exponent))

    def resolved(self, machine: CheckedMachine, X: Work, solution: Work, precision: int) -> Work:
        """The model's x, once it is settled where it equals the exact solution. Without roots, residues see to that."""
        return X

    def orthogonality(self, machine: CheckedMachine, w: Any, precision: int) -> Any:
        """‖QᵀQ - I‖₂ in a run of the model."""
        return math.nan

    def full_orthogonality(self, w: Any) -> Any:
        """The same for what `full` gave."""
        return math.nan

    @abstractmethod
    def worst(self, exact: SolvedSystem, B: Work) -> dict[str, Pattern]:
        """For each kind of error, the signs that make it largest to first order, when h is applied to B.

        An entry that has no effect to first order is left alone.
        """

    @abstractmethod
    def terms(self, exact: SolvedSystem) -> Terms: ...

    def condition(self, terms: Terms) -> Any:
        """The condition number from which a cure tells how many bits it may need."""
        return terms["cond_A"]

    def terms_at(self, terms: Terms, u: Any) -> Terms:
        """The terms that depend on the unit roundoff."""
        return {}

    @abstractmethod
    def bound(self, terms: Terms, u: Any, steps: int) -> Bound: ...

    @abstractmethod
    def suspect(self) -> Suspect | None:
        """None if the method has no terms of its own."""


def system_terms(exact: SolvedSystem, inverse: Measured) -> Terms:
    """The terms that belong to the system, whatever the method."""
    system = exact.system
    return {
        "sigma": sigma(exact.scale),
        "cond_A": norm(inverse, system.row_sums),
        "cond_Ainv": norm(system.size, inverse, Magnitudes.ones(system.n)),
    }


def random_pattern(shape: tuple[int, int], seed: int, place: int) -> Pattern:
    """Independent entries, uniform on the integers of magnitude below 2^15."""
    # Unlike the methods of Generator, the raw output of PCG64 is the same in every release of NumPy.
    size = math.prod(shape)
    words = -(-size // 4)
    K = np.random.PCG64(seed).advance(place * words).random_raw(words).astype("<u8", copy=False).view("<i2")[:size]
    K[K == -(2**GRID)] = 0
    return K.reshape(shape, order="F")


def u_star(u: Any) -> Any:
    return u + u * u / 2


def no_bound_after(steps: int, method: Scheme) -> Bound:
    what = f"{steps} refinement steps" if steps > 1 else f"a refinement step on {method.title}"
    return Bound(status="no_bound", reason=f"The paper gives no bound after {what}.")
