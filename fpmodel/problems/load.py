"""From a file name or a gallery spec to a problem. The kind of a file is told from its content."""

import os
import re
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arithmetic.errors import InputError, InputTypeError, choice, flag
from ..arithmetic.host_mode import in_default_mode
from ..arithmetic.limits import limits
from .problem import Problem
from .readers import boeing, containers, matrix_market, table
from .readers.table import Hints
from .readers.text import WHITESPACE, Fault, MissingFile, decoded, decompressed, read_bytes, refuse_long_numbers
from .specs import from_spec, is_spec

# What the command line says of its files.
default_hints: ContextVar[Hints] = ContextVar("hints", default=Hints())  # noqa: B039 (a tuple cannot be changed)


@in_default_mode
def load(
    source: str | os.PathLike[str],
    *,
    variable: str | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    decimal: str | None = None,
    max_order: int | None = None,
    max_bytes: int | None = None,
) -> Problem:
    """A matrix from a file, from standard input ("-"), or from the gallery by a spec such as "hilbert:20".

    Files may be Matrix Market, Harwell- or Rutherford-Boeing, .mat, .npy, .npz or tables of text, and compressed.
    The options settle what a file leaves open: which `variable`, whether a table has a `header` row or a column of
    `labels`, and whether its `decimal` mark is a "point" or a "comma".
    """
    if not isinstance(source, str | os.PathLike):
        raise InputTypeError(f"Expected a file name or a spec such as 'hilbert:20', not {type(source).__name__}.")
    text, given = os.fspath(source), Hints(variable, header, labels, decimal)
    hints = default_hints.get()._replace(**{name: x for name, x in given._asdict().items() if x is not None})
    with limits(order=max_order, bytes=max_bytes):
        if is_spec(text) and not _split(text)[1]:
            return from_spec(text)
        A, b = _read(text, hints, is_vector=False)
    path, chosen = _split(text)
    name = "stdin" if text == "-" else Path(re.sub(r"\.(gz|bz2|xz)$", "", path)).stem
    return Problem(f"{name}:{chosen}" if chosen else name, A, b)


def _split(text: str) -> tuple[str, str | None]:
    """FILE:NAME stands for a variable of a file."""
    path, _, variable = text.rpartition(":")
    return (path, variable) if not os.path.exists(text) and os.path.isfile(path) else (text, None)


def _read(text: str, hints: Hints, is_vector: bool) -> tuple[NDArray[Any], NDArray[Any] | None]:
    path, variable = _split(text)
    for name in ("header", "labels"):
        if getattr(hints, name) is not None:
            flag(name, getattr(hints, name))
    if hints.decimal is not None:
        hints = hints._replace(
            decimal=choice(
                "decimal mark", {".": "point", ",": "comma"}.get(hints.decimal, hints.decimal), ("point", "comma")
            )
        )
    raw, source = read_bytes(path), "Standard input" if path == "-" else path
    raw = decompressed(raw, source, lambda start: b"" if containers.reader(start, path) else WHITESPACE + b"\0")
    if read := containers.reader(raw, os.path.basename(path)):
        return containers.parse(raw, source, read, variable or hints.variable, is_vector)
    text = decoded(raw)
    try:
        refuse_long_numbers(text)
    except Fault as fault:
        raise InputError(f"{source}, {fault}") from None
    if variable:
        raise InputError(f"{source} holds no named variables, so there is no {variable!r} in it.")
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    if matrix_market.has_banner(text):
        return matrix_market.parse(text, source), None
    if boeing.has_header(text):
        return boeing.parse(text, source)
    lines = text.split("\n")
    if any("\0" in line for line in lines[:100]):
        raise InputError(f"{source} is a binary file of an unknown kind. Known are .mat, .npy and .npz.")
    if re.search(r"\.(mtx|mm)\b", os.path.basename(path).lower()):
        return matrix_market.parse_bare(text, source), None
    if re.search(r"\.(rb|hb|[rpi][usrz]a)\b", os.path.basename(path).lower()):
        raise InputError(f"{source}, line 3: A Boeing file must have its type and its sizes here, as in RUA 5 5 13.")
    return table.parse(lines, source, hints, is_vector), None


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
