"""The history of a refinement: the result and its page."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from ...arithmetic.formats import Format
from ...arithmetic.matrix_unit import MatrixUnit
from ...linalg.unit_lu import OnUnit, unused
from ...report.later import LaterField, WithLaterFields
from ...report.page import Page, Shown, Table, scientific
from ...report.spelling import Spelled
from ...support.conversion import FilePath
from ...support.host_mode import methods_in_default_mode
from ...support.magnitudes import show
from .plot import Run, plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERRORS = ("eta", "omega", "forward")


@dataclass(frozen=True)
class Iterate:
    """The errors after one step of refinement, from the exact residual of the original system.

    Attributes:
        step: 0 for the first solve, and then 1, 2 and so on.
        eta: The normwise backward error η.
        omega: The componentwise backward error ω.
        forward: The forward error.
        iterations: The iterations of GMRES in this step.
    """

    step: int
    eta: float
    omega: float
    forward: float
    iterations: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Course(Spelled):
    """How a refinement went.

    Attributes:
        converged: Whether it ended with η within the tolerance.
        status: "converged", "stalled", "diverged", "out_of_steps", or that of a `Breakdown`.
        reason: The same in a sentence.
        rate: The factor by which a step shrinks the forward error, on geometric average, until that levels off.
        history: An `Iterate` for each step.
    """

    converged: bool
    status: str
    reason: str
    rate: float
    history: tuple[Iterate, ...]


@methods_in_default_mode
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Refinement(Shown, Course, WithLaterFields):
    """What `refine` returns: the course of the full run, with that of the model beside it.

    Attributes:
        x: The last solution, or None if there was none.
        model: The course with only L and U rounded, or only what enters the unit.
        n: The order of the matrix.
        factor: The format of the factors.
        working: The format of x.
        residual: The format of the residuals.
        solver: "lu" or "gmres".
        scale: Whether the system was scaled.
        tolerance: The η that counted as converged.
        cond_A: Skeel's condition number of A.
        seed: That of the factors' arithmetic, or None.
        random_bits: Those of the factors' arithmetic, or None.
        unit: The `MatrixUnit`, or None.
        block: The columns of a panel, or None without a unit.
    """

    x: NDArray[Any] | None
    model: Course
    n: int
    factor: Format
    working: Format
    residual: Format
    solver: str
    scale: bool
    tolerance: float
    cond_A: float
    seed: int | None
    random_bits: int | None = None
    unit: MatrixUnit | None = None
    block: int | None = None
    _name: str = ""  # of the problem
    _cure: LaterField[str] = LaterField("")  # in words

    def plot(self, path: FilePath | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the errors against the step, and above them the iterations of GMRES if that is the solver.

        Args:
            path: A PNG, SVG or PDF file to save the plot in.
            ax: Matplotlib Axes to draw into, in place of new ones.

        Returns:
            The Axes. The iterations are bars in its inset, `child_axes[0]`.
        """
        courses = {"full": self, "model": self.model}
        runs = [Run(name, c.history, c.status if _outcome(c) == "broken down" else "") for name, c in courses.items()]
        title = f"{_heading(self)}: {_outcome(self)}"
        drawn: Axes = plot(runs, self.tolerance, self.solver == "gmres", title, path, ax)
        return drawn

    def _page(self) -> Page:
        return page(self)


def _heading(r: Refinement) -> str:
    solver = "LU" if r.solver == "lu" else "GMRES"
    unit = f" on {r.unit.name} in panels of {r.block}" if r.unit else ""
    return (
        f"n = {r.n}; factors in {r.factor.name}{unit}, x in {r.working.name}, residuals in {r.residual.name}; {solver}"
        + ", scaled" * r.scale
    )


def _on_idle_unit(r: Refinement) -> str:
    return unused(OnUnit(r.unit, r.block), r.n) if r.unit and r.block else ""


def page(r: Refinement) -> Page:
    inner = ["inner"] * (r.solver == "gmres")

    def cells(iterate: Iterate | None) -> list[str]:
        if iterate is None:
            return [""] * (3 + len(inner))
        return [*(scientific(getattr(iterate, error)) for error in _ERRORS), *[str(iterate.iterations)] * len(inner)]

    header = ["step", "η", "ω", "forward", *inner, "model: η", "ω", "forward", *inner]
    pairs = enumerate(itertools.zip_longest(r.history, r.model.history))
    rows = [[str(step), *cells(full), *cells(model)] for step, (full, model) in pairs]
    observed, predicted = (show(x, 2) if x == x else "not known" for x in (r.rate, r.model.rate))
    draws = f"; seed {r.seed}" * (r.seed is not None) + f", random bits {r.random_bits}" * (r.random_bits is not None)
    contraction = f"Contraction of the forward error per step: {predicted} in the model, {observed} observed."
    idle = _on_idle_unit(r)
    rounded = "the inputs of the unit" if r.unit and not idle else "L and U"
    return [
        f"{r._name}{', ' * bool(r._name)}{_heading(r)}{draws}",
        Table(header, rows, ">" * len(header)) if rows else "",
        f"The run has {_outcome(r)}. {r.reason} {_advice(r)}".strip(),
        (
            *[idle] * bool(idle),
            f"The model, in which only {rounded} are rounded, has {_outcome(r.model)}. {r.model.reason}",
            *[contraction] * (r.rate == r.rate or r.model.rate == r.model.rate),
        ),
    ]


def _outcome(course: Course) -> str:
    names = {"converged": "converged", "stalled": "stalled", "diverged": "diverged", "out_of_steps": "run out of steps"}
    return names.get(course.status, "broken down")


def _advice(r: Refinement) -> str:
    if r.converged:
        forward = r.history[-1].forward
        return f"The forward error is still {show(forward)}: cond(A) is {show(r.cond_A)}." * bool(
            forward > 100 * r.tolerance
        )
    u, of = r.factor.u, "the factors"
    if r.unit and not _on_idle_unit(r) and r.unit.inputs.u > u:
        u, of = r.unit.inputs.u, "the inputs of the unit"
    cause = f"cond(A)·u is {show(r.cond_A * u)} for {of}. " * bool(r.cond_A * u >= 0.1)
    return f"{cause}{r._cure}"
