"""From a file name or a gallery spec to a problem. The kind of a file is told from its content."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ..linalg.inputs import square_matrix, square_or_tall_matrix
from ..support.conversion import FilePath, NumbersLike
from ..support.errors import InputError, InputTypeError, choice, flag
from ..support.host_mode import in_default_mode
from ..support.limits import limits
from .problem import Problem
from .readers import content
from .readers.archive import stem
from .readers.text import MissingFile, read_bytes
from .readers.variables import Hints, MatrixAndRhs
from .specs import from_spec, is_spec

ProblemLike: TypeAlias = NumbersLike | Problem | FilePath
RhsLike: TypeAlias = NumbersLike | FilePath | None

# What the command line says of its files.
default_hints: ContextVar[Hints] = ContextVar("hints", default=Hints())  # noqa: B039 (a tuple cannot be changed)


@in_default_mode
def load(
    source: FilePath,
    *,
    variable: str | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: Literal["point", "comma", ".", ","] | None = None,
    triplets: bool | None = None,
    max_order: int | None = None,
    max_bytes: int | None = None,
) -> Problem:
    """Read a matrix from a file, or make one of the gallery.

    Files may be Matrix Market, Harwell- or Rutherford-Boeing, .mat, .npy, .npz, .xlsx, tables or pasted text, and
    compressed or in an archive. The options settle what a file leaves open. Where one is needed, the error names it.

    Args:
        source: A path, "-" for standard input, or a spec such as "hilbert:20".
        variable: Which variable, sheet or member of the file is the matrix.
        header: Whether a table begins with a header row.
        labels: Whether its first column is labels.
        decimal: Its decimal mark, "point" or "comma".
        triplets: Whether its rows are (i, j, value).
        max_order: The largest order to accept, by default 10,000. Another shape may have as many entries.
        max_bytes: The largest file to accept once decompressed, by default 4 GiB.

    Returns:
        A `Problem`.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputTypeError(f"Expected a file name or a spec such as 'hilbert:20', not {type(source).__name__}.")
    text, given = os.fspath(source), Hints(variable, header, labels, decimal, triplets)
    hints = default_hints.get()._replace(**{name: x for name, x in given._asdict().items() if x is not None})
    with limits(order=max_order, bytes=max_bytes):
        if is_spec(text) and not _split(text)[1]:
            return from_spec(text)
        A, b = _read(text, hints, is_vector=False)
    path, chosen = _split(text)
    name = "stdin" if text == "-" else stem(path)
    return Problem(f"{name}:{chosen}" if chosen else name, _widened(A), _widened(b))


def _widened(array: Any) -> Any:
    return array if array is None or array.dtype == object else array.astype(np.float64, copy=False)


def _split(text: str) -> tuple[str, str | None]:
    """FILE:NAME stands for a variable of a file."""
    path, _, variable = text.rpartition(":")
    return (path, variable) if not os.path.exists(text) and os.path.isfile(path) else (text, None)


def _read(text: str, hints: Hints, is_vector: bool) -> MatrixAndRhs:
    path, variable = _split(text)
    for name in ("header", "labels", "triplets"):
        if getattr(hints, name) is not None:
            flag(name, getattr(hints, name))
    if hints.decimal is not None:
        hints = hints._replace(
            decimal=choice(
                "decimal mark", {".": "point", ",": "comma"}.get(hints.decimal, hints.decimal), ("point", "comma")
            )
        )
    source = "Standard input" if path == "-" else path
    hints = hints._replace(variable=variable or hints.variable)
    return content.read(read_bytes(path), source, hints, is_vector, insists=bool(variable))


def right_hand_side(problem: Problem, rhs: Any) -> Any:
    """From a vector, a file, "ones" or "random", or else the problem's own. None stands for the default random one."""
    if not isinstance(rhs, str | os.PathLike):
        return problem.b if rhs is None else rhs
    path = os.fspath(rhs)
    if path in ("ones", "random") and not os.path.isfile(path):
        return np.ones(len(problem.A)) if path == "ones" else None
    if path != "-" and not os.path.exists(_split(path)[0]):
        raise MissingFile(f"The right-hand side {path}: no such file. Give a file, 'ones' or 'random'.")
    A, b = _read(path, default_hints.get()._replace(variable=None), is_vector=True)
    return A if b is None else b


def stored_vector(source: FilePath) -> Any:
    """The solution in a file, in its own dtype if it has one. Of several vectors, it is the one named x."""
    path = os.fspath(source)
    if path != "-" and not os.path.exists(_split(path)[0]):
        raise MissingFile(f"The solution {path}: no such file.")
    hints = default_hints.get()._replace(variable=None)
    if os.path.isfile(path):
        with contextlib.suppress(InputError):
            return _read(f"{path}:x", hints, is_vector=True)[0]
    return _read(path, hints, is_vector=True)[0]


def unwrapped(read: Callable[[Any], Any], source: Any, n: int) -> Any:
    """What `read` gives, unless the source is a text file of n numbers with several on a line, as Fortran writes."""
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        words = (raw := read_bytes(os.fspath(source))).split()
        if len(words) == n > 2 and raw.isascii() and b"\0" not in raw:
            with contextlib.suppress(InputError):
                hints = default_hints.get()._replace(header=False)
                if (found := content.read(b"\n".join(words), os.fspath(source), hints, is_vector=True)[0]).size == n:
                    return found
    return read(source)


def as_problem(A: Any, b: Any, may_be_tall: bool = False) -> Problem:
    """A problem, a spec, a file or a matrix, with b as `right_hand_side` takes it. A bare matrix has no name."""
    problem = load(A) if isinstance(A, str | os.PathLike) else A if isinstance(A, Problem) else None
    checked: Callable[[Any], Any] = square_or_tall_matrix if may_be_tall else square_matrix
    problem = Problem("", checked(A)) if problem is None else replace(problem, A=checked(problem.A))
    found = right_hand_side(problem, b)
    is_stored_column = found is not b and np.shape(found)[1:] == (1,)
    return replace(problem, b=np.ravel(found) if is_stored_column else found)
