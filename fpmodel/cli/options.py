"""The options that several commands take, and the problem that they name."""

import os
from typing import Annotated, Any

import numpy as np
import typer

from ..arithmetic.errors import InputError
from ..arithmetic.modes import MODES
from ..linalg.algorithms import PIVOTINGS
from ..model.method import method_names
from ..problems.load import load_vector
from ..problems.problem import Problem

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
Json = Annotated[bool, typer.Option("--json", help="Print JSON, with the attribute names as keys.")]


def right_hand_side(problem: Problem, rhs: str | None) -> Any:
    """None stands for the default random vector."""
    if rhs is None:
        return problem.b
    if os.path.exists(rhs) and not os.path.isdir(rhs):
        return load_vector(rhs)
    if rhs not in ("ones", "random"):
        raise InputError(f"--rhs {rhs}: no such file. Give a file, 'ones' or 'random'.")
    return np.ones(len(problem.A)) if rhs == "ones" else None
