"""From a file name or a gallery spec to a problem."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.errors import InputError, InputTypeError
from . import matrix_market
from .problem import Problem
from .specs import from_spec, is_spec
from .text import MissingFile, number, read_lines


def load(source: str | os.PathLike[str]) -> Problem:
    """A Matrix Market file, also as .gz or .bz2, or a matrix of the gallery such as "hilbert:20"."""
    if not isinstance(source, str | os.PathLike):
        raise InputTypeError(f"Expected a file name or a spec such as 'hilbert:20', not {type(source).__name__}.")
    text = os.fspath(source)
    if is_spec(text):
        return from_spec(text)
    lines = read_lines(Path(text))
    if not matrix_market.has_banner(lines):
        cause = "it does not begin with %%MatrixMarket" if any(map(str.strip, lines)) else "it is empty"
        raise InputError(f"{text} is not a Matrix Market file: {cause}.")
    return Problem(Path(re.sub(r"\.(gz|bz2)$", "", text)).stem, matrix_market.parse(lines, text))


def load_vector(path: str) -> NDArray[Any]:
    """A right-hand side: a Matrix Market file, or numbers in one column or one row."""
    lines = read_lines(Path(path))
    if matrix_market.has_banner(lines):
        return matrix_market.parse(lines, path)
    rows: list[list[float]] = []
    for index, line in enumerate(lines, 1):
        try:
            if row := [number(word) for word in re.split("[#%]", line)[0].split()]:
                rows.append(row)
            if row and len(rows) > 1 and max(len(rows[0]), len(row)) > 1:
                raise InputError("A right-hand side must be one column or one row of numbers.")
        except InputError as error:
            raise InputError(f"{path}, line {index}: {error}") from None
    return np.array(rows, np.float64).ravel()


def right_hand_side(problem: Problem, rhs: Any) -> Any:
    """From a vector, a file, "ones" or "random", or else the problem's own. None stands for the default random one."""
    if not isinstance(rhs, str | os.PathLike):
        return problem.b if rhs is None else rhs
    if os.path.exists(rhs) and not os.path.isdir(rhs):
        return load_vector(os.fspath(rhs))
    if rhs not in ("ones", "random"):
        raise MissingFile(f"The right-hand side {rhs}: no such file. Give a file, 'ones' or 'random'.")
    return np.ones(len(problem.A)) if rhs == "ones" else None
