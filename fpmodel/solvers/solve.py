"""`solve` and `lstsq`: a linear system or a least squares problem with every operation rounded."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from ..arithmetic.fl import ArithmeticLike, as_arithmetic, required
from ..arithmetic.matrix_unit import UnitLike
from ..linalg.inputs import right_hand_sides
from ..linalg.lu import Pivoting
from ..linalg.pivot_warning import NONE, warn_of_pivot
from ..linalg.qr.rounded import RoundedQR
from ..linalg.rounded_machine import RoundedMachine, values
from ..linalg.small_systems import solve_small
from ..linalg.unit_lu import BLOCK, on_unit, warn_if_unused
from ..problems.load import ProblemLike, RhsLike, as_problem
from ..support.errors import choice, integer
from ..support.host_mode import in_default_mode
from .full_run import solve_rounded
from .methods import LEAST_SQUARES_METHODS, LeastSquaresMethod, MethodLike, canonical, choose


@in_default_mode
def solve(
    A: ProblemLike,
    b: RhsLike = None,
    fl: ArithmeticLike | None = None,
    method: MethodLike = "lu",
    pivoting: Pivoting = "partial",
    steps: int = 0,
    *,
    unit: UnitLike | None = None,
    block: int = BLOCK,
) -> NDArray[Any]:
    """Solve Ax = b with every operation rounded, beginning with the inputs.

    If a built-in method meets a pivot at the level of roundoff, it gives SciPy's `LinAlgWarning`, and the same x.

    Args:
        A: A square real matrix: an array, nested lists, a SciPy sparse matrix or a DataFrame. Or a `Problem`, the path
            of a file, or a spec of the gallery such as "hilbert:8".
        b: A vector, a matrix of columns, the path of a file, "ones" or "random". By default it is the problem's own, or
            else "random", which is `numpy.random.default_rng(0).random(n)`.
        fl: The arithmetic: a name such as "fp16", a number of bits, a NumPy dtype or a `Format`, each of which rounds
            to nearest; or an `Arithmetic`, which has its own rounding. It must be given.
        method: "lu", "inverse", "cholesky", a method of `lstsq`, or an instance of your own `Method`.
        pivoting: "none", "partial", "rook" or "complete". It is for "lu" and "inverse".
        steps: The steps of iterative refinement that follow, in the same arithmetic.
        unit: A `MatrixUnit`, or its name such as "H100:fp16", which computes the updates of LU as it does in `lu`.
        block: The columns of a panel. It changes the result only with a unit.

    Returns:
        x in the shape of b: float64, or mpmath numbers if float64 does not hold the format.

    Raises:
        Breakdown: A number overflows, or a pivot fails.

    >>> fp.solve([[3, 1], [1, 2]], [1, 1], "bf16").tolist()
    [0.2001953125, 0.3984375]
    """
    x, pivot = solve_quietly(A, b, required(fl, "solve"), method, pivoting, steps, unit, block)
    if pivot != NONE:
        warn_of_pivot(pivot, len(x), as_arithmetic(fl).format)
    return x


@in_default_mode
def lstsq(
    A: ProblemLike,
    b: RhsLike = None,
    fl: ArithmeticLike | None = None,
    method: LeastSquaresMethod = "qr",
    steps: int = 0,
) -> NDArray[Any]:
    """Find the x that makes ‖Ax - b‖₂ least, with every operation rounded, beginning with the inputs.

    If the columns are dependent to within roundoff, it gives SciPy's `LinAlgWarning`, and the same x.

    Args:
        A: A real matrix with at least as many rows as columns, given in any way that `solve` takes.
        b: A vector or a matrix of columns, as `solve` takes it.
        fl: The arithmetic: a name such as "fp16", a number of bits, a NumPy dtype or a `Format`, each of which rounds
            to nearest; or an `Arithmetic`, which has its own rounding. It must be given.
        method: "qr" for Householder reflections, "mgs" for modified Gram-Schmidt on [A b], "cgs" or "cgs2" for
            classical Gram-Schmidt once or twice, "normal" for the normal equations, "cholesky2" for Cholesky QR twice.
        steps: The steps of refinement that follow. Each solves for the residual b - Ax, and adds that to x.

    Returns:
        x, with a column for each of b: float64, or mpmath numbers if float64 does not hold the format.

    Raises:
        Breakdown: A number overflows, or the rank or the definiteness of AᵀA is lost, as in `qr`.

    >>> fp.lstsq([[1, 0], [1, 1], [1, 2]], [1, 2, 4], "fp16").tolist()
    [0.82958984375, 1.5029296875]
    """
    machine, steps = RoundedMachine(required(fl, "lstsq")), integer("steps", steps, least=0)
    chosen = choose(choice("method", canonical(method), LEAST_SQUARES_METHODS), "none")
    problem = as_problem(A, b, may_be_tall=True)
    b, factors = right_hand_sides(problem.b, len(problem.A)), chosen.full(machine, problem.A)
    x = values(solve_rounded(machine, factors, b, steps), like=b)
    assert isinstance(factors, RoundedQR)
    factors.warn_of_rank()
    return x


def solve_quietly(
    A: Any,
    b: Any,
    fl: Any,
    method: MethodLike = "lu",
    pivoting: str = "partial",
    steps: int = 0,
    unit: Any = None,
    block: Any = BLOCK,
) -> tuple[NDArray[Any], int]:
    """x, and the pivot that `solve` would warn of."""
    on = None if unit is None and block is BLOCK else on_unit(unit, block)
    if (method, pivoting, type(steps), steps, on) == ("lu", "partial", int, 0, None) and (
        found := solve_small(A, b, fl)
    ):
        return found
    machine, chosen, steps = (
        RoundedMachine(fl, examine=True),
        choose(method, pivoting, on),
        integer("steps", steps, least=0),
    )
    problem = as_problem(A, b)
    A, b = problem.A, right_hand_sides(problem.b, len(problem.A))
    warn_if_unused(on, len(A))
    return values(solve_rounded(machine, chosen.full(machine, A), b, steps), like=b), machine.negligible_pivot
