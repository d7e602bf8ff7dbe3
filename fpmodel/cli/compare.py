"""fpmodel compare"""

from typing import Annotated

import typer

from ..arithmetic.fl import Arithmetic
from ..linalg.unit_lu import BLOCK, on_unit
from ..problems.load import as_problem
from ..report.page import to_text
from ..report.strict_json import jsonable, to_json
from ..solvers import compare as solvers
from ..solvers.comparison import page
from ..solvers.methods import LU_UNLESS_TALL, choose_for
from . import options


def compare(
    matrix: options.Matrix,
    format: options.FormatBesideUnit = None,
    rounding: options.Rounding = "nearest",
    seed: options.Seed = None,
    random_bits: options.RandomBits = None,
    fused: options.Fused = False,
    method: options.Method = None,
    pivoting: options.Pivoting = "partial",
    steps: Annotated[int, typer.Option(help="Steps of iterative refinement.")] = 0,
    scale: options.ScaleOrLevel = False,
    by_solution: options.BySolution = False,
    unit: options.Unit = None,
    block: options.Block = BLOCK,
    rhs: options.Rhs = None,
    details: Annotated[bool, typer.Option("--details", help="Show every term and every link of the bounds.")] = False,
    json: options.Json = False,
) -> None:
    """The backward errors of the model and of the full run, beside the paper's bounds."""
    fl, method = (
        Arithmetic(options.format_beside(unit, format), rounding, seed, fused, random_bits=random_bits),
        method or LU_UNLESS_TALL,
    )
    problem = as_problem(matrix, rhs, may_be_tall=True)
    chain = details and choose_for(problem.A, method, pivoting, on_unit(unit, block)).has_chain
    c = solvers.compare(
        problem,
        None,
        fl,
        method,
        pivoting,
        steps,
        scale="solution" if by_solution else scale,
        chain=chain,
        unit=unit,
        block=block,
    )
    print(to_json({"name": c._name} | jsonable(c)) if json else to_text(page(c, details)))
