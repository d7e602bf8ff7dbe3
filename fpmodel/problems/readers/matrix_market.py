"""Matrix Market files. SciPy's reader is not used: it reads 1.5D+02 as 1.5, and refuses comments among the data."""

import itertools
import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.errors import InputError, choice
from ...arithmetic.limits import TooLarge
from ..problem import check_order
from ..problem import entries as exact_entries
from .text import number, whole_number

_USUAL = "%%MatrixMarket matrix coordinate real general"


class _Header(NamedTuple):
    is_vector: bool
    layout: str
    field: str
    symmetry: str


def has_banner(lines: list[str]) -> bool:
    first = next((line.strip() for line in lines if line.strip()), "")
    return first.startswith("%") and first.lstrip("%").lower().startswith("matrixmarket")


def parse(lines: list[str], source: str, first: int = 1) -> NDArray[Any]:
    """The matrix in a file with a banner. Entries given more than once are added, as MATLAB and SciPy do."""
    line_number = 0

    def records() -> Iterator[list[str]]:
        nonlocal line_number
        is_banner = True
        for index, line in enumerate(lines, first):
            words = (line if is_banner else line.partition("%")[0]).split()
            if words:
                line_number, is_banner = index, False
                yield words

    try:
        return _matrix(records())
    except InputError as error:
        raise type(error)(f"{source}, line {line_number}: {error}") from None


def parse_bare(lines: list[str], source: str) -> NDArray[Any]:
    """A file without its banner. Its size line and its entries must show it to be a general one, by coordinates."""
    problem = f"{source}, line 1: The banner, such as '{_USUAL}', is missing"
    try:
        A = parse([_USUAL, *lines], source, first=0)
    except TooLarge:
        raise
    except InputError as error:
        raise InputError(f"{problem}, and the rest does not fit that one. {error}") from None
    if np.tril(A, -1).any() != np.triu(A, 1).any():
        raise InputError(
            f"{problem}, and the entries fill one triangle, so the matrix may be symmetric. Add the banner."
        )
    return A


def _header(words: list[str]) -> _Header:
    if len(words) != 5:
        raise InputError(f"The banner must read like '{_USUAL}'.")
    header = _Header(
        choice("object", words[1], ("matrix", "vector")) == "vector",
        choice("layout", words[2], ("coordinate", "array")),
        choice("field", words[3], ("real", "double", "integer", "pattern", "complex")),
        choice("symmetry", words[4], ("general", "symmetric", "skew-symmetric", "hermitian")),
    )
    if header.field == "complex":
        raise InputError("The matrix is complex, and only real matrices are supported.")
    if header.field == "pattern" and header.layout == "array":
        raise InputError("A pattern must be in coordinate layout, not an array.")
    return header


def _matrix(records: Iterator[list[str]]) -> NDArray[Any]:
    header = _header(next(records))
    sizes = [whole_number(word) for word in next(records, [])]
    names = ["rows", *["columns"] * (not header.is_vector), *["entries"] * (header.layout == "coordinate")]
    if len(sizes) != len(names) or min(sizes) < 0:
        raise InputError(f"Expected a line with the numbers of {', '.join(names)}.")
    m, n = sizes[0], 1 if header.is_vector else sizes[1]
    check_order("The matrix", m, n)
    if header.symmetry != "general" and m != n:
        raise InputError(f"A {header.symmetry} matrix must be square, but this one is {m} × {n}.")

    skew = header.symmetry == "skew-symmetric"
    if header.layout == "coordinate":
        count, entries = sizes[-1], (_coordinate_entry(header, words, m, n) for words in records)
    else:
        count = m * n if header.symmetry == "general" else n * (n + (-1 if skew else 1)) // 2
        places = ((i, j) for j in range(n) for i in range(0 if header.symmetry == "general" else j + skew, m))
        entries = ((*place, _value(header, words)) for place, words in zip(places, records, strict=False))

    A = np.zeros((m, n), object if header.field == "integer" else np.float64)
    given, found = np.zeros((m, n), bool), 0
    for i, j, value in itertools.islice(entries, min(count, 2**62)):
        given[i, j], found = True, found + 1
        A[i, j] = A.item(i, j) + value
        if header.symmetry != "general" and i != j:
            if given[j, i]:
                raise InputError(f"A {header.symmetry} file holds one triangle, but ({j + 1}, {i + 1}) is given too.")
            A[j, i] = -A[i, j] if skew else A[i, j]
    if skew and A.diagonal().any():
        logging.getLogger(__name__).warning("The file is skew-symmetric, yet has a diagonal. It is kept as given.")
    if found < count:
        raise InputError(f"The file ends after {found} of its {count} entries.")
    if next(records, None):
        raise InputError(f"The file has more than the {count} entries that it declares.")
    return exact_entries(A)


def _coordinate_entry(header: _Header, words: list[str], m: int, n: int) -> tuple[int, int, float]:
    indices = 1 if header.is_vector else 2
    if len(words) != indices + (header.field != "pattern"):
        raise InputError(f"Expected {indices + (header.field != 'pattern')} numbers, but found {len(words)}.")
    i, j = whole_number(words[0]), 1 if header.is_vector else whole_number(words[1])
    if not (1 <= i <= m and 1 <= j <= n):
        raise InputError(f"The index ({i}, {j}) lies outside the {m} × {n} matrix. Indices count from 1.")
    return i - 1, j - 1, 1.0 if header.field == "pattern" else _value(header, words[indices:])


def _value(header: _Header, words: list[str]) -> float:
    if len(words) != 1:
        raise InputError(f"Expected one number, but found {len(words)}.")
    return whole_number(words[0]) if header.field == "integer" else number(words[0])
