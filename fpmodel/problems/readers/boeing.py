"""Harwell-Boeing and Rutherford-Boeing files. SciPy's reader is not used: it refuses most real ones."""

import logging
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.errors import InputError
from ..problem import check_order, entries
from .text import number, whole_number

_TYPE = re.compile(r"\s*([RCIPQ][SUHZR][AE])\b((\s+-?\d+){3,4})\s*", re.IGNORECASE)
_FORMAT = re.compile(
    r"\((?:(-?\d{1,2})P,?)?(\d{0,3})\(?(?:(-?\d{1,2})P,?)?(I|ES|EN|[EDFG])(\d{1,3})(?:\.\d+)?(?:E\d)?\)?\)"
)
_OUT_OF_SCOPE = {"C": "complex", "Q": "a pattern whose values are in another file", "E": "elemental, and not assembled"}


def has_header(lines: list[str]) -> bool:
    return len(lines) > 2 and bool(_TYPE.fullmatch(lines[2]))


class _Cards:
    """The lines of a file, read by Fortran formats."""

    def __init__(self, lines: list[str]) -> None:
        self._lines, self.line = lines, 0

    def next(self) -> str:
        self.line += 1
        if self.line > len(self._lines) or (self.line > 1 and not self._lines[self.line - 1].strip()):
            raise InputError("The file ends too soon.")
        return self._lines[self.line - 1]

    def read(self, format: str, count: int, check: Callable[[Any], None] = lambda _: None) -> list[Any]:
        match = _FORMAT.fullmatch(format)
        if not match or not int(match[2] or 1) * int(match[5]):
            raise InputError(f"The Fortran format {format[:30]} is not understood.")
        per_line, width, scale, values = int(match[2] or 1), int(match[5]), int(match[1] or match[3] or 0), list[Any]()
        while len(values) < count:
            text, wanted = self.next().rstrip(), min(per_line, count - len(values))
            # Fields may touch, and some writers miss the width that they declare.
            fields = text.split()
            if len(fields) != wanted or max(map(len, fields)) > width + 1:
                fields = [text[i : i + width].strip() for i in range(0, len(text), width)]
            if len(fields) != wanted or not all(fields):
                raise InputError(
                    f"Expected {wanted} numbers in the format {format}, but found {sum(map(bool, fields))}."
                )
            for field in fields:
                values.append(whole_number(field) if match[4] == "I" else _real(field, scale))
                check(values[-1])
        return values

    def sparse(self, formats: list[str], m: int, n: int, count: int, is_pattern: bool) -> NDArray[Any]:
        """A matrix by compressed columns."""
        last = 1

        def check_pointer(pointer: int) -> None:
            nonlocal last
            if not last <= pointer <= count + 1:
                raise InputError(f"The column pointer {pointer} does not lie between {last} and {count + 1}.")
            last = pointer

        def check_index(index: int) -> None:
            if not 1 <= index <= m:
                raise InputError(f"The row index {index} lies outside the {m} × {n} matrix. Indices count from 1.")

        pointers = self.read(formats[0], n + 1, check_pointer)
        if (pointers[0], last) != (1, count + 1):
            raise InputError(f"The column pointers cover {last - pointers[0]} entries, but {count} are declared.")
        rows = np.array(self.read(formats[1], count, check_index), np.int64) - 1
        values = entries(np.array([1] * count if is_pattern else self.read(formats[2], count), object))
        A = np.zeros((m, n), values.dtype)
        np.add.at(A, (rows, np.repeat(np.arange(n), np.diff(pointers))), values)
        return A


def _real(field: str, scale: int) -> float:
    """Fortran leaves out the letter of a long exponent, and scales a number that has no exponent."""
    text = re.sub(r"(?<=[\d.])(?=[+-]\d+$)", "e", re.sub(r"(?<=[EeDd]) ", "+", field))
    value = number(text)
    if value and "." not in text and np.isfinite(value):
        raise InputError(f"{field} has no decimal point, so Fortran would imply one that may not be meant. Write it.")
    return value if not scale or re.search("[a-zA-Z]", text) else number(f"{text}e{-scale}")


def parse(lines: list[str], source: str) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The matrix, and its first right-hand side if it has any."""
    cards = _Cards(lines)
    try:
        return _problem(cards, source)
    except InputError as error:
        raise type(error)(f"{source}, line {cards.line}: {error}") from None


def _problem(cards: _Cards, source: str) -> tuple[NDArray[Any], NDArray[Any] | None]:
    cards.next()
    has_rhs = any([whole_number(word) for word in cards.next().split()][4:5])
    kind, *sizes = cards.next().upper().split()
    for letter in (kind[0], kind[2]):
        if letter in _OUT_OF_SCOPE:
            raise InputError(
                f"The matrix is {_OUT_OF_SCOPE[letter]} ({kind}). Only real, assembled ones are supported."
            )
    m, n, count = map(whole_number, sizes[:3])
    check_order("The matrix", m, n)
    if min(m, n, count) < 0 or (kind[1] in "SHZ" and m != n):
        raise InputError(f"A matrix of type {kind} cannot be {m} × {n} with {count} entries.")
    formats = [*re.findall(r"\((?:[^()]|\([^()]*\))*\)", cards.next().upper().replace(" ", "")), *["(missing)"] * 4]
    rhs_kind, *rhs_sizes = cards.next().upper().split() if has_rhs else ["", "0"]
    sides, side_entries = map(whole_number, [*rhs_sizes, "0", "0"][:2])
    A = cards.sparse(formats, m, n, count, is_pattern=kind[0] == "P")
    if kind[1] in "SHZ":
        if (np.tril(A, -1).any() and np.triu(A, 1).any()) or (kind[1] == "Z" and A.diagonal().any()):
            raise InputError(f"A matrix of type {kind} holds one triangle, but this one has more.")
        A = A + (A - np.diag(A.diagonal())).T * (-1 if kind[1] == "Z" else 1)
    if sides < 1:
        return A, None
    check_order("The right-hand sides", m, sides)
    if sides > 1:
        logging.getLogger(__name__).warning("%s has %d right-hand sides. The first is taken.", source, sides)
    if rhs_kind.startswith("M"):
        return A, cards.sparse([*formats[:2], formats[3]], m, sides, max(side_entries, 0), is_pattern=False)[:, 0]
    return A, entries(np.array(cards.read(formats[3], m * sides)[:m], object))
