"""Our symbols in plain letters, for an output whose encoding lacks them, such as Windows' cp1252."""

import codecs
import sys
import unicodedata

HANDLER = "fpmodel.spelling"  # for the `errors` of a text stream

_SYMBOLS = {"·": "*", "×": "x", "÷": "/", "−": "-", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "‖": "||"}
_SYMBOLS |= {"√": "sqrt ", "∞": "inf", "←": "<-", "→": "->", "∘": "o", "§": "sec. ", "\u0303": "~"}
_SYMBOLS |= {"⁻": "^-", "¹": "1", "²": "^2", "ᵀ": "^T", "ⁱ": "^i", "ᵢ": "_i", "ₖ": "_k"}


def _letters(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    name = unicodedata.name(character, "")
    if name.startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")):
        return name.split()[3].lower() if character.islower() else name.split()[3].title()
    parts = unicodedata.normalize("NFKD", character)
    return (
        "".join(map(_letters, parts)) if parts != character else character.encode("ascii", "backslashreplace").decode()
    )


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    end = error.end + error.object.startswith("⁻¹", error.end - 1)  # cp1252 has the one, and not the minus.
    return "".join(map(_letters, error.object[error.start : end])), end


codecs.register_error(HANDLER, _spell)


def spelled(text: str) -> str:
    """The text as standard output can take it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, HANDLER).decode(encoding)


class Spelled:
    """A record that `print` can write to any output, whatever symbols its texts hold."""

    def __str__(self) -> str:
        return spelled(repr(self))
