"""fpmodel check"""

from typing import Annotated

import typer

from ..report.strict_json import jsonable, to_json
from ..solvers import check as solvers
from ..support.errors import InputError
from . import options


def check(
    matrix: options.Matrix,
    x: Annotated[str, typer.Option("--x", metavar="FILE", help="The computed solution.")],
    rhs: Annotated[str | None, typer.Option(help="A file, 'ones' or 'random'. By default the problem's own b.")] = None,
    format: Annotated[
        str | None, typer.Option("--format", "-f", help="The solver's. By default that of x in a binary file, or fp64.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Judge a solution that came from another solver: its errors, and whether a stable solver would give it."""
    if [matrix, x, rhs].count("-") > 1:
        raise InputError("Standard input can be read only once. Name files for the others.")
    k = solvers.check(matrix, x, rhs, format)
    print(to_json({"name": k._name} | jsonable(k)) if json else k)
