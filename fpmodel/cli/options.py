"""The options that several commands take, and the problem that they name."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..arithmetic.matrix_unit import as_unit
from ..arithmetic.modes import MODES
from ..linalg.lu import PIVOTINGS
from ..solvers.methods import METHODS
from ..support.limits import DEFAULTS

if TYPE_CHECKING:  # To typer these are words, and the library checks them against its choices.
    Choice = Any
else:
    Choice = str

BY_SOLUTION = "--scale-by-solution"  # what --scale=solution is turned into: see `console.Command`

Matrix = Annotated[
    str, typer.Argument(metavar="MATRIX", help="A matrix file, - for standard input, or a spec such as hilbert:20.")
]
Format = Annotated[
    str, typer.Option("--format", "-f", help="A name that `fpmodel formats` lists, or a number of bits.")
]
FormatBesideUnit = Annotated[
    str | None,
    typer.Option(
        "--format",
        "-f",
        help="A name that `fpmodel formats` lists, or a number of bits. By default fp64, or the output of --unit.",
    ),
]
Rounding = Annotated[Choice, typer.Option(help=f"One of {', '.join(MODES)}.")]
Seed = Annotated[int | None, typer.Option(help="For stochastic rounding and for the perturbations of typical.")]
RandomBits = Annotated[
    int | None, typer.Option(help="For stochastic rounding: add only so many random bits, and truncate.")
]
Fused = Annotated[bool, typer.Option("--fused", help="Round c - a·b once, as fma does.")]
Method = Annotated[Choice, typer.Option(help=f"One of {', '.join(METHODS)}. By default lu, or qr for a tall matrix.")]
Pivoting = Annotated[Choice, typer.Option(help=f"One of {', '.join(PIVOTINGS)}.")]
Rhs = Annotated[
    str | None, typer.Option(help="A file, 'ones' or 'random'. By default the problem's own b, or else random.")
]
Scale = Annotated[bool, typer.Option("--scale", help="First scale the system into the format's range.")]
ScaleOrLevel = Annotated[
    bool,
    typer.Option(
        "--scale", help="First scale the system into the format's range. --scale=solution also levels |A||x|."
    ),
]
BySolution = Annotated[bool, typer.Option(BY_SOLUTION, hidden=True)]
Unit = Annotated[
    str | None,
    typer.Option(help="The matrix unit of a GPU, as H100:fp16 or V100:fp16:fp16. `fpmodel formats` lists them."),
]
Block = Annotated[int, typer.Option(help="With --unit, the columns of a panel of LU.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with the attribute names as keys.")]


def format_beside(unit: str | None, format: str | None, default: str = "fp64") -> str:
    """The format that was asked for, or else the output of the unit, or else the default."""
    found = as_unit(unit)
    return format if format is not None else found.output.name if found else default


_LIMITS = {
    "order": "order of a matrix",
    "precision": "precision",
    "bytes": "size of a file, decompressed",
    "cases": "sweep",
}
READING: dict[str, Any] = {
    "variable": Annotated[str | None, typer.Option(help="Which variable, sheet or member of a file is the matrix.")],
    "header": Annotated[bool | None, typer.Option("--header/--no-header", help="Does a table begin with a header?")],
    "labels": Annotated[bool | None, typer.Option("--labels/--no-labels", help="Is its first column labels?")],
    "decimal": Annotated[str | None, typer.Option(help="Its decimal mark: point or comma.")],
    "triplets": Annotated[bool | None, typer.Option("--triplets/--no-triplets", help="Are its rows (i, j, value)?")],
    **{
        f"max_{name}": Annotated[int | None, typer.Option(help=f"The largest {what}. By default {DEFAULTS[name]:,}.")]
        for name, what in _LIMITS.items()
    },
}
