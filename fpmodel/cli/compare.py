"""fpmodel compare"""

from typing import Annotated

import typer

from ..arithmetic.fl import Arithmetic
from ..report.page import to_text
from ..report.strict_json import jsonable, to_json
from ..solvers import compare as solvers
from ..solvers.comparison import page
from ..solvers.methods import choose
from . import options


def compare(
    matrix: options.Matrix,
    format: options.Format = "fp64",
    rounding: options.Rounding = "nearest",
    seed: options.Seed = None,
    fused: options.Fused = False,
    method: options.Method = "lu",
    pivoting: options.Pivoting = "partial",
    steps: Annotated[int, typer.Option(help="Steps of iterative refinement.")] = 0,
    scale: options.ScaleOrLevel = False,
    by_solution: options.BySolution = False,
    rhs: options.Rhs = None,
    details: Annotated[bool, typer.Option("--details", help="Show every term and every link of the bounds.")] = False,
    json: options.Json = False,
) -> None:
    """The backward errors of the model and of the full run, beside the paper's bounds."""
    fl, chain = Arithmetic(format, rounding, seed, fused), details and choose(method, pivoting).has_chain
    c = solvers.compare(
        matrix, rhs, fl, method, pivoting, steps, scale="solution" if by_solution else scale, chain=chain
    )
    print(to_json({"name": c._name} | jsonable(c)) if json else to_text(page(c, details)))
