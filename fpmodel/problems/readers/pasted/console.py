"""Text as it is pasted from a script or a console: statements, prompts, and what was printed.

All that surrounds the numbers is understood, or the text is refused by its cause.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ....support.errors import InputError
from ...problem import IS_COMPLEX
from ..numbers import entry, matrix_of
from ..tables import table
from ..tables.margins import NO_NUMBERS, check_title
from ..tables.rows import Line, counts, is_text, without_comments
from ..text import Fault
from ..variables import Hints, MatrixAndRhs, Variable, Variables
from . import display, latex, literal
from .literal import ASSIGNMENT, NAME, not_understood

_PROMPT = re.compile(r"\s*+(?:>>>?|julia>|octave(?::\d++)?>|In ?\[\d++\]:=?|>(?= [A-Za-z]))")
_MORE = re.compile(r"\s*+\.\.\.:?(?=\s)")  # Python's prompt within a statement
_OUTPUT = re.compile(r"\s*+Out ?\[\d++\][:=]")
_BEFORE_BRACKETS = rf"(?:{NAME} ?\(|[\d\s.*/(+-]|(?:B?Float|U?Int)\d++)*+"
_BRACKETS = re.compile(rf"{ASSIGNMENT}[^\[{{]*+[\[{{]|{ASSIGNMENT}?\s*+(?:{NAME}\(\s*+$|{_BEFORE_BRACKETS}[\[{{])")
_MARGIN_OF_R = re.compile(r"\s*+(?:\[\d++,\]|\[,\d++\]|\[\d++\]\s++[-\d])")
_WORDS_IN_BRACKETS = re.compile(r"(?:[^\[{]*+[\[{](?:1/)?(?!nan|inf)[^\W\d][^\s\]}(,]*+[\]}])++[^\[{]*+", re.IGNORECASE)
_IDLE = re.compile(r"\s*+(?:(?:from [\w.]++ )?import [\w., *]++|using [\w, ]++|(?:clc|clear|close|format)\b[a-z ]*+)")
_ASKING = re.compile(rf"\s*+(?:(?:print|disp|display)\()?({NAME})\)?\s*+")
_SCALAR = re.compile(rf"{ASSIGNMENT}\s*+(\S++)\s*+")
_ONE_VALUE = re.compile(rf"{ASSIGNMENT}?\s*+(?:[^\s,;]++|\([\d, ]*+\))\s*+")
_NUMBER = r"[\d.]++(?:e[+-]?\d++)?"
_COMPLEX = re.compile(
    rf"(?<![\w.]){_NUMBER}(?:[ij]|im|\s*+\*\s*+I)\b|\({_NUMBER},[+-]?{_NUMBER}\)\s*+\([+-]?{_NUMBER},|\bmpc\(", re.ASCII
)
_ELIDED = re.compile(r"(?<![\w.])\.\.\.(?![\w.:])(?=.*\S)|^\W*+$(?<=\.\.\.)|[⋮⋯⋱…]|\\[cvdl]?dots|^\s*+:\s++:\s*+$")


class _Part(NamedTuple):
    """Lines that belong together: "brackets", a "command" at a prompt, or other "text", which may have a name."""

    kind: str
    lines: list[Line]
    name: str | None = None

    def text(self) -> str:
        numbered = dict(self.lines)
        return "\n".join(numbered.get(line, "") for line in range(self.lines[0][0], self.lines[-1][0] + 1))


def variables(text: str, hints: Hints, is_vector: bool) -> Variables:
    """A matrix that has no name is found under ""."""
    lines = without_comments(text)
    try:
        if lines and "\\" in text and any("\\begin{" in part for _, part in lines):
            lines = latex.as_brackets(lines)
        is_plain = not any(mark in text for mark in "=[{(>")
        return _Transcript(hints, is_vector).read([_Part("text", lines)] if is_plain else list(_parts(lines)))
    except Fault as fault:
        raise _deeper_cause(lines) or fault from None


def _deeper_cause(lines: list[Line]) -> Fault | None:
    """These make for many different faults, none of which would name them."""
    for line, text in lines:
        text = _MORE.sub("", text, 1) if text.startswith(("... ", "   ...:")) else text
        if any(letter in text for letter in "ijI(") and _COMPLEX.search(text):
            return Fault(line, IS_COMPLEX)
        if _ELIDED.search(text):
            way = "Save it to a file instead, as by np.savetxt or writematrix."
            return Fault(line, f"This is not a whole matrix: entries were left out in printing. {way}")
    return None


def _depth(text: str) -> int:
    return sum(map(text.count, "[{(")) - sum(map(text.count, "]})"))


def _has_brackets(text: str) -> bool:
    """Those of a matrix, and not of units such as [kg]."""
    return bool(_BRACKETS.match(text)) and not (_MARGIN_OF_R.match(text) or _WORDS_IN_BRACKETS.fullmatch(text))


def _parts(lines: list[Line]) -> Iterator[_Part]:
    part, depth = _Part("text", []), 0
    for line, text in lines:
        if mark := _OUTPUT.match(text) or (depth > 0 and part.kind == "command" and _MORE.match(text)):
            text = text[mark.end() :]
        if depth <= 0 and text.strip():
            following, text = _following(part, text)
            if following is not None:
                yield part
                part, depth = following, 0
        if text.strip():
            part.lines.append((line, text))
        depth += _depth(text) if part.kind != "text" else 0
    yield part


def _following(part: _Part, text: str) -> tuple[_Part | None, str]:
    """The part that this line begins, if it begins one, and what belongs to the part of the line."""
    if prompt := _PROMPT.match(text):
        return _Part("command", []), text[prompt.end() :]
    if name := re.fullmatch(rf"{ASSIGNMENT}\s*+(?:\.\.\.\s*+)?", text):
        return _Part("text", [], name[1]), ""
    if name := re.match(rf"{ASSIGNMENT}\s*+(?=\d++×\d++)", text):  # as MATLAB's Live Editor has it
        return _Part("text", [], name[1]), text[name.end() :]
    if not _has_brackets(text):
        return None if part.kind == "text" else _Part("text", []), text
    if part.kind == "brackets" and text.lstrip()[0] in "[{":  # A pair of brackets for each row.
        return None, text
    return _Part("brackets", [], None if part.lines else part.name), text


def _statements(part: _Part) -> Iterator[Line]:
    """The pieces between the semicolons, and the commas before a name, that stand outside all brackets."""
    text, start, depth, line = part.text(), 0, 0, part.lines[0][0]
    for mark in re.finditer(rf"[\[\]{{}}()]|;(?!\s*+[\[{{])|,(?={ASSIGNMENT}|\s*+\Z)|\Z", text):
        depth += _depth(mark[0])
        if mark[0] == "" or (mark[0] in ";," and depth <= 0):
            if (piece := text[start : mark.start()]).strip() and not _IDLE.fullmatch(piece):
                yield line, piece
            start, line = mark.end(), line + piece.count("\n")


def _is_title(text: str) -> bool:
    """It begins with a word, and does not end in two numbers as a labelled row does."""
    words = re.findall(r"[^\s,;|]+", text)
    return is_text(text.strip()) and any(map(is_text, words[-2:]))


def _is_table(part: _Part) -> bool:
    return len(part.lines) > 1 and not (_is_title(last := part.lines[-1][1]) or re.search(r"[=(]", last))


def _is_bare_and_tall(part: _Part) -> bool:
    """Has it only numbers between spaces, in more rows than columns?"""
    rows = [text.split() for _, text in part.lines]
    is_even = len(rows) > len(rows[0]) and len(set(map(len, rows))) == 1
    return is_even and not any(is_text(word) or "," in word or ";" in word for row in rows for word in row)


def _is_only_code(part: _Part) -> bool:
    """As A = hilb(3) is."""
    return all(re.match(rf"{ASSIGNMENT}|\s*+{NAME}\(.*\);?\s*+$", text) for _, text in part.lines)


def _is_printed_by(command: _Part, part: _Part | None) -> bool:
    if part is None or part.kind == "command" or command.text().rstrip().endswith(";"):
        return False
    assignment = re.match(ASSIGNMENT, part.lines[0][1]) if part.kind == "brackets" else None
    return not assignment or assignment[1] == "ans"


class _Transcript:
    """The variables that a text sets or shows, in the order of its parts."""

    def __init__(self, hints: Hints, is_vector: bool) -> None:
        self._hints, self._is_vector = hints, is_vector
        self._found: Variables = {}

    def read(self, parts: list[_Part]) -> Variables:
        """A command that is not understood does no harm if it has changed nothing of ours, and its result is shown."""
        if not (parts := [part for part in parts if part.lines]):
            raise Fault(1, NO_NUMBERS)
        is_script = any(part.kind == "brackets" for part in parts)
        unknown, is_echo = None, False
        for before, part, after in zip([None, *parts], parts, [*parts[1:], None], strict=False):
            if part.kind == "command":
                is_echo = prints = _is_printed_by(part, after)
                try:
                    is_echo &= self._command(part)  # What is printed has fewer digits than what was typed.
                except Fault as fault:
                    if prints and after and after.name in self._found:  # It is shown as it now is.
                        del self._found[after.name]
                    elif self._found and (not prints or self._may_change(part.text())):
                        raise
                    is_echo, unknown = False, unknown if prints else unknown or fault
            elif is_echo or self._is_aside(before, part):
                is_echo = False
            elif before and before.kind == "command" and _is_printed_by(before, part):
                asked = _ASKING.fullmatch(before.text())
                self._numbers(part, part.name or (asked[1] if asked else None))
                unknown = None
            elif part.kind == "text" and not part.name and is_script and not _is_table(part):
                self._plain_statements(part)
            elif part.kind == "text" and not part.name and not after and _is_only_code(part):
                raise not_understood(*part.lines[0])
            elif part.kind == "text" and not part.name and after and all(_is_title(text) for _, text in part.lines):
                for title in part.lines:
                    check_title(*title)
            else:
                self._numbers(part, part.name)
        if unknown:
            raise unknown
        return self._found

    def _is_aside(self, before: _Part | None, part: _Part) -> bool:
        """Is this only the echo of the statement before it, or a command's scalar result or shape?"""
        if not (before and self._found and part.kind == "text" and _is_printed_by(before, part)):
            return False
        if before.kind == "brackets":
            return part.name is not None and part.name == list(self._found)[-1]
        return before.kind == "command" and not part.name and bool(_ONE_VALUE.fullmatch(part.text()))

    def _may_change(self, command: str) -> bool:
        """As A[1, 1] = 5 does, or a function of Julia whose name ends in !."""
        target = re.match(r"\s*+([^\W\d]\w*+)[^=]*+=(?!=)", command)
        return "!(" in command or bool(target and target[1] in self._found)

    def _command(self, part: _Part) -> bool:
        """Take what it sets. Is all that it could print known then?"""
        if asked := _ASKING.fullmatch(part.text()):
            return asked[1] in self._found
        self._brackets(part, None)
        return any(_statements(part))

    def _numbers(self, part: _Part, name: str | None) -> None:
        if part.kind == "brackets":
            return self._brackets(part, name)
        hints, first = self._hints, re.findall(r"[^\s,;|]+", part.lines[0][1])
        if part.name and hints.header and not counts(first):  # The name is the header that was meant.
            hints = hints._replace(header=None)
        if part.name and not self._is_vector and _is_bare_and_tall(part):  # MATLAB and Octave print no margins.
            hints = hints._replace(header=hints.header or False, labels=hints.labels or False)
        line, A = part.lines[0][0], display.parse(part.lines)
        if A is not None:
            return self._add(line, name, self._arranged(line, name, (A, None)))
        return self._add(line, name, table.parse(part.lines, hints, self._is_vector or name == "b"))

    def _arranged(self, line: int, name: str | None, system: MatrixAndRhs) -> MatrixAndRhs:
        if not self._hints.triplets or self._is_vector or name == "b":
            return system
        return table.of_triplets(system[0], line, self._hints), system[1]

    def _brackets(self, part: _Part, name: str | None) -> None:
        for line, text in _statements(part):
            if not self._scalar(line, text):
                own, system = literal.parse(text, line, self._is_vector)
                self._add(line, own or name, self._arranged(line, own or name, system))

    def _plain_statements(self, part: _Part) -> None:
        """Beside a matrix in brackets, every line is a statement."""
        for line in part.lines:
            for statement in _statements(_Part("text", [line])):
                if not self._scalar(*statement):
                    raise not_understood(*statement)

    def _scalar(self, line: int, text: str) -> bool:
        """Take a statement such as n = 3, if this is one."""
        if not (match := _SCALAR.fullmatch(text)):
            return False
        try:
            value = entry(match[2])
        except InputError:
            return False
        self._add(line, match[1], (matrix_of([[value]]), None))
        return True

    def _add(self, line: int, name: str | None, system: MatrixAndRhs) -> None:
        if (name or "") in self._found:
            what = f"{name} is given twice." if name else "This is a second matrix without a name."
            raise Fault(line, f"{what} Keep one, or name them A and b.")
        self._found[name or ""] = Variable.of(system)
