"""The bytes and the text of a file, however it was saved, and the numbers in it."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import re
import sys
import zlib
from typing import IO, Any

from ...arithmetic.errors import InputError
from ...arithmetic.limits import check_limit, limit

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?(inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# What word processors and spreadsheets put in place of minus signs, spaces and quotes; and marks that show nothing.
_PLAIN = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u201c\u201d", '--   ""', "\ufeff\u200b\u200e\u200f\x1a")


class MissingFile(InputError, FileNotFoundError):
    pass


def read_bytes(path: str) -> bytes:
    """The content of a file, or of standard input for "-", with any compression undone."""
    try:
        if path == "-":
            raw = _limited(sys.stdin.buffer, "Standard input")
        else:
            with open(path, "rb") as file:
                raw = _limited(file, path)
        for mark, unpack in _PACKED.items():
            if raw.startswith(mark):
                return _limited(unpack(io.BytesIO(raw)), f"{path}, once decompressed,")
    except InputError:
        raise
    except FileNotFoundError:
        raise MissingFile(f"{path}: no such file.") from None
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    return raw


def _limited(file: IO[bytes], what: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(min(2**24, limit("bytes") + 1)):
        check_limit("bytes", content.tell() + len(chunk), what)
        content.write(chunk)
    return content.getvalue()


def lines_of(raw: bytes) -> list[str]:
    """Undo encoding and line ends. Which legacy code page it is does not matter: numbers are the same in all."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    for zeros, others, name in ((raw[1:400:2], raw[:400:2], "utf-16-le"), (raw[:400:2], raw[1:400:2], "utf-16-be")):
        if encoding == "utf-8" and 2 * zeros.count(0) > len(zeros) > 0 and 0 not in others:
            encoding = name
    try:
        text = raw.decode(encoding)
    except UnicodeError:
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return re.split(r"\r*\n|[\r\x85\u2028]", text.translate(_PLAIN))


def number(word: str) -> float:
    """The float64 nearest to a decimal, which may have Fortran's D for its exponent."""
    match = _DECIMAL.fullmatch(word)
    if not match:
        hint = " Write the decimal mark as a point, and separate numbers by spaces." * ("," in word)
        raise InputError(f"{word[:40]!r} is not a number.{hint}")
    value = float(word.lower().replace("d", "e"))
    if match[1] and (math.isinf(value) or (value == 0 and match[1].strip("0."))):
        raise InputError(f"{word[:40]} lies outside the range of float64.")
    return value


def whole_number(word: str) -> int:
    if not re.fullmatch(r"[+-]?[0-9]{1,4000}", word):
        raise InputError(f"{word[:40]!r} is not an integer.")
    return int(word)
