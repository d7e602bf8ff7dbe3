"""The options that several commands take, and the problem that they name."""

from typing import Annotated

import typer

from ..arithmetic.modes import MODES
from ..linalg.algorithms import PIVOTINGS
from ..model.method import method_names

Matrix = Annotated[str, typer.Argument(metavar="MATRIX", help="A matrix file, or a spec such as hilbert:20.")]
Format = Annotated[
    str, typer.Option("--format", "-f", help="A name that `fpmodel formats` lists, or a number of bits.")
]
Rounding = Annotated[str, typer.Option(help=f"One of {', '.join(MODES)}.")]
Seed = Annotated[int | None, typer.Option(help="For stochastic rounding and for the perturbations of typical.")]
Fused = Annotated[bool, typer.Option("--fused", help="Round c - a·b once, as fma does.")]
Method = Annotated[str, typer.Option(help=f"One of {', '.join(method_names())}.")]
Pivoting = Annotated[str, typer.Option(help=f"One of {', '.join(PIVOTINGS)}.")]
Rhs = Annotated[
    str | None, typer.Option(help="A file, 'ones' or 'random'. By default the problem's own b, or else random.")
]
Scale = Annotated[bool, typer.Option("--scale", help="First scale the system into the format's range.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with the attribute names as keys.")]
