"""Many numbers at once, by NumPy's and SciPy's parsers. Those misread odd text, so they get only what is ordinary.

Each function gives the numbers that `numbers.entry` would, or None. Then the caller reads them one by one, and can say
what is wrong with which line.
"""

import inspect
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CHUNK = 2**18  # bytes that stay in cache
_TO_OUTLINE = bytes.maketrans(b"123456789\tEDd+", b"000000000 eee-")
_TO_PLAIN = bytes.maketrans(b"Dd", b"ee")
_VALUES = {"pattern": b"", "integer": rb"-?0", "real": rb"-?(0\.?0?|\.0)(e-?0)?"}
_MASKS = np.array([256 ** min(k, 8) - 1 for k in range(17)] + [0] * 8, np.uint64)  # k low bytes; none for k < 0
_LONG_INTEGER = re.compile(rb"(?<![\d.])\d{16,}+(?![.eE])")


def table(lines: list[str], separator: str | None) -> NDArray[np.float64] | None:
    """Rows of equal length, with decimal points. `loadtxt` is strict about each number, but not about its range."""
    raw = "\n".join(lines).encode()
    if raw.translate(None, b'0123456789.eEdD+- \t\n"' + (separator or "").encode()):
        return None
    if b"D" in raw or b"d" in raw:
        raw = raw.translate(_TO_PLAIN)
        lines = raw.decode().split("\n")
    try:
        values = np.loadtxt(lines, comments=None, delimiter=separator, quotechar='"', ndmin=2) if all(lines) else None
    except (ValueError, TypeError):
        return None
    if values is None or len(values) != len(lines) or not _in_range(values, [raw]):
        return None
    return None if max(values.max(), -values.min()) >= 2**53 and _LONG_INTEGER.search(raw) else values


def _in_range(values: NDArray[np.float64], chunks: Iterable[bytes]) -> bool:
    """Has nothing overflowed, or underflowed to zero?"""
    return bool(np.isfinite(values).all()) and (bool(values.all()) or not any(map(_may_underflow, chunks)))


def _may_underflow(raw: bytes) -> bool:
    """That takes an exponent below -99, or hundreds of zeros."""
    if b"." in raw and b"0" * 200 in raw:
        return True
    if not any(letter in raw for letter in b"eEdD"):
        return False
    text = np.frombuffer(raw + b"     ", np.uint8)
    digit, is_letter = text - ord("0") < 10, (text[:-5] | 33) == ord("e")  # D, E, d and e
    three_digits = is_letter & (text[1:-4] == ord("-")) & digit[2:-3] & digit[3:-2] & digit[4:-1]
    return bool((three_digits & ((text[2:-3] != ord("0")) | digit[5:])).any())


def records(
    text: str, start: int, count: int, shape: tuple[int, int] | None, field: str
) -> tuple[NDArray[Any], ...] | None:
    """The body of a Matrix Market file: so many lines of a value, after two indices if the matrix's `shape` is given.

    The result is (values,), or (rows, columns, values) with indices from 0.
    """
    if count > len(text):
        return None
    layout, sizes = ("coordinate", "{} {} {}".format(*shape, count)) if shape else ("array", f"{count} 1")
    file = io.BytesIO()
    file.write(
        f"%%MatrixMarket matrix {layout} {'pattern' if field == 'pattern' else 'real'} general\n{sizes}\n".encode()
    )
    words = [b"0", b"0"] * bool(shape) + [_VALUES[field]] * (field != "pattern")
    ordinary = re.compile(rb" ?(%b ?)?" % b" ".join(words))
    for chunk in _chunks(text, start):
        if b"\0" in chunk or not _all_lines_match(ordinary, _outline(chunk)):
            return None
        file.write(chunk.translate(_TO_PLAIN, b"+") if any(mark in chunk for mark in b"+Dd") else chunk)
    try:
        found = _mmread(file)
    except (ValueError, OverflowError, RuntimeError):
        return None
    values: NDArray[Any] = np.asarray(found.data if shape else found[:, 0], np.float64)
    if not _in_range(values, _chunks(text, start)) or (field == "integer" and np.abs(values).sum() >= 2**52):
        return None
    if field == "integer":
        values = values.astype(np.int64)
    elif not shape and not values.all():  # SciPy adds an array's entries to zeros, which loses the sign of a zero.
        values[np.concatenate([_are_negative(chunk) for chunk in _chunks(text, start)]) & (values == 0)] = -0.0
    return (found.row, found.col, values) if shape else (values,)


def _chunks(text: str, start: int) -> Iterator[bytes]:
    """Whole lines, without their comments."""
    while start < len(text):
        stop = text.find("\n", start + _CHUNK) + 1 or len(text)
        chunk, start = text[start:stop].encode(), stop
        yield (re.sub(rb"%[^\n]*", b"", chunk) if b"%" in chunk else chunk) + b"\n" * (not chunk.endswith(b"\n"))


def _outline(chunk: bytes) -> bytes:
    """The text with 0 for each run of digits, one space for a run of them, - for a sign, and e for E and D."""
    text = np.frombuffer(chunk, np.uint8).copy()
    is_digit, is_space = text - ord("0") < 10, (text == ord(" ")) | (text == ord("\t"))
    text[1:] *= ~(is_digit[1:] & is_digit[:-1] | is_space[1:] & is_space[:-1])
    return text.tobytes().translate(_TO_OUTLINE, b"\0")


def _all_lines_match(pattern: re.Pattern[bytes], outline: bytes) -> bool:
    """An outline has few distinct lines. They are short, and are told apart quickest as pairs of 64-bit integers."""
    ends = np.flatnonzero(np.frombuffer(outline, np.uint8) == ord("\n"))
    starts = np.concatenate([[0], ends[:-1] + 1])
    if (lengths := ends - starts).max() > 16:
        return False
    eight_bytes = np.ndarray(len(outline) + 8, "<u8", outline + bytes(15), strides=1)
    low, high = eight_bytes[starts] & _MASKS[lengths], eight_bytes[starts + 8] & _MASKS[lengths - 8]
    is_open = np.ones(len(ends), bool)
    while is_open[i := is_open.argmax()]:
        if not pattern.fullmatch(outline[starts[i] : ends[i]]):
            return False
        is_open &= (low != low[i]) | (high != high[i])
    return True


def _are_negative(chunk: bytes) -> NDArray[np.bool_]:
    """For each line that is not blank, whether it begins with a minus sign."""
    text = np.frombuffer(
        b"\n" + (chunk.translate(None, b" \t") if b" " in chunk or b"\t" in chunk else chunk), np.uint8
    )
    firsts = text[np.flatnonzero(text[:-1] == ord("\n")) + 1]
    return np.asarray(firsts[firsts != ord("\n")] == ord("-"))


def _mmread(file: io.BytesIO) -> Any:
    from scipy.io import mmread

    file.seek(0)
    return mmread(file, **({"spmatrix": False} if "spmatrix" in inspect.signature(mmread).parameters else {}))
