"""The text of a file, however it was saved, and the numbers in it."""

import bz2
import codecs
import gzip
import math
import re
import zlib
from pathlib import Path

from ..arithmetic.errors import InputError

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?(inf|infinity|nan)", re.IGNORECASE | re.ASCII)
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]


class MissingFile(InputError, FileNotFoundError):
    pass


def read_lines(path: Path) -> list[str]:
    """Undo compression, encoding and line ends. Bytes that are not UTF-8 are replaced: no number contains them."""
    try:
        raw = path.read_bytes()
        if raw.startswith(b"\x1f\x8b"):
            raw = gzip.decompress(raw)
        elif raw.startswith(b"BZh"):
            raw = bz2.decompress(raw)
    except FileNotFoundError:
        raise MissingFile(f"{path}: no such file.") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    return re.split(r"\r\n|\r|\n", raw.decode(encoding, errors="replace"))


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
