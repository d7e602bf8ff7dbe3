"""fpmodel refine"""

from pathlib import Path
from typing import Annotated

import typer

from ..arithmetic.fl import Arithmetic
from ..arithmetic.formats import Format
from ..linalg.unit_lu import BLOCK
from ..report.drawing import check_plot_path
from ..report.page import to_text
from ..report.strict_json import jsonable, to_json
from ..solvers.refinement import refine as refinement
from ..solvers.refinement.history import page
from . import options


def refine(
    matrix: options.Matrix,
    factor: Annotated[
        str | None, typer.Option(help="The format of the factors. By default fp16, or the output of --unit.")
    ] = None,
    working: Annotated[str, typer.Option(help="The format of x.")] = "fp32",
    residual: Annotated[str, typer.Option(help="The format of the residuals.")] = "fp64",
    solver: Annotated[options.Choice, typer.Option(help="lu, or gmres preconditioned by the factors.")] = "lu",
    gmres: Annotated[str | None, typer.Option(help="The format of GMRES. By default that of x.")] = None,
    preconditioner: Annotated[str | None, typer.Option(help="Its format. By default that of the residuals.")] = None,
    scale: options.Scale = False,
    scale_residual: Annotated[
        bool, typer.Option(help="Scale each residual into range before it is solved for.")
    ] = True,
    steps: Annotated[int | None, typer.Option(help="Do exactly so many steps.")] = None,
    max_steps: Annotated[int, typer.Option(help="Do at most so many steps.")] = 50,
    tolerance: Annotated[float | None, typer.Option(help="The η that counts as converged. By default √n·u.")] = None,
    rounding: options.Rounding = "nearest",
    seed: options.Seed = None,
    random_bits: options.RandomBits = None,
    pivoting: options.Pivoting = "partial",
    unit: options.Unit = None,
    block: options.Block = BLOCK,
    rhs: options.Rhs = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the history into a PNG, SVG or PDF file.")] = None,
    json: options.Json = False,
) -> None:
    """Mixed-precision iterative refinement, step by step, with the model beside it."""
    first = Arithmetic(options.format_beside(unit, factor, "fp16"), rounding, seed, random_bits=random_bits)
    made = {first.format: first}

    def arithmetic(name: str) -> Arithmetic:
        """One for each format, with a seed of its own."""
        own_seed = None if first.seed is None else first.seed + len(made)
        return made.setdefault(Format.of(name), Arithmetic(name, rounding, own_seed, random_bits=random_bits))

    middle, high = arithmetic(working), arithmetic(residual)
    inner, applying = (None if name is None else arithmetic(name) for name in (gmres, preconditioner))
    if plot:
        check_plot_path(plot)
    r = refinement.refine(
        matrix,
        rhs,
        first,
        middle,
        high,
        solver,
        scale,
        steps=steps,
        max_steps=max_steps,
        tolerance=tolerance,
        pivoting=pivoting,
        gmres=inner,
        preconditioner=applying,
        scale_residual=scale_residual,
        unit=unit,
        block=block,
    )
    print(to_json({"name": r._name} | jsonable(r)) if json else to_text(page(r)))
    if plot:
        r.plot(plot)
