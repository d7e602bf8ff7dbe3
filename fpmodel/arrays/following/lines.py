"""Chosen lines of the user's code: `only=` rounds their results, and `lines=` gives them their own arithmetic."""

import ast
import functools
import inspect
import linecache
import os
from dataclasses import dataclass
from types import CodeType, FrameType
from typing import Any

from ...support.errors import InputError, InputTypeError

Span = tuple[int, int]

_WRAPPED = ("py_func", "__wrapped__", "pyfunc", "__func__", "func", "fget")


@dataclass(eq=False)
class Selection:
    """The lines of a file, or of one `function` in it. `reached` records that one of them has computed something."""

    label: str
    file: str
    first: int
    last: int
    function: str = ""
    reached: bool = False

    def is_in(self, code: CodeType) -> bool:
        """Is it the file, and the function?"""
        path = os.path.abspath(code.co_filename)
        if path != os.path.abspath(self.file) and not path.endswith(os.sep + self.file):
            return False
        return not self.function or f"{code.co_qualname}.".startswith(f"{self.function}.")

    def has(self, code: CodeType, line: int) -> bool:
        """A statement of several lines counts as one."""
        first, last = statement(code.co_filename, line)
        return first <= self.last and self.first <= last


def statement(file: str, line: int) -> Span:
    return _statements("".join(linecache.getlines(file))).get(line, (line, line))


@functools.lru_cache(64)
def _statements(source: str) -> dict[int, Span]:
    """For each line of code, the first and the last line of its statement. Of a loop, that is its heading."""
    try:
        nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.stmt)]
    except SyntaxError:  # such as a cell with a notebook's own commands
        return {}
    found: dict[int, Span] = {}
    for node in nodes:
        body = getattr(node, "body", None) or getattr(node, "cases", None)
        last = getattr(body[0], "pattern", body[0]).lineno - 1 if body else node.end_lineno
        span = node.lineno, max(node.lineno, last or 0)
        found |= dict.fromkeys(range(span[0], span[1] + 1), span)
    return found


def code_of(function: Any) -> CodeType | None:
    """That of the function which the user wrote, under any wrappers."""
    for _ in range(16):
        inner = next(filter(callable, (getattr(function, name, None) for name in _WRAPPED)), None)
        if inner is None and inspect.isfunction(function):
            return function.__code__
        function = inner or (function.__init__ if isinstance(function, type) else type(function).__call__)  # type: ignore[misc]
    return None


def selection(line: Any, function: Any) -> Selection:
    """From a number in the function's file, "file.py:12", a step of a diagnosis, or a function."""
    if callable(line) or isinstance(line, property):
        if (code := code_of(line)) is None:
            raise InputError(f"{getattr(line, '__name__', line)} has no lines, as it is not written in Python.")
        return Selection(code.co_name, code.co_filename, code.co_firstlineno, last_line(code), code.co_qualname)
    if hasattr(line, "file") and hasattr(line, "line"):
        return Selection(f"line {line.line}", line.file, line.line, line.line)
    if isinstance(line, str):
        file, _, digits = line.rpartition(":")
        if not digits.strip().isdecimal():
            raise InputError(f"A line is written as 12 or as 'file.py:12', not as {line!r}.")
        if file:
            return _checked(Selection(line, file, int(digits), int(digits)))
        line = int(digits)
    if isinstance(line, bool) or not hasattr(line, "__index__"):
        raise InputTypeError(f"A line is a number, 'file.py:12', a step of a diagnosis or a function, not {line!r}.")
    if (code := code_of(function)) is None:
        raise InputError(f"Line {line} is in no file, as the function is not written in Python. Give 'file.py:{line}'.")
    return _checked(Selection(f"line {line}", code.co_filename, int(line), int(line)))


def last_line(code: CodeType) -> int:
    inner = (last_line(x) for x in code.co_consts if isinstance(x, CodeType))
    return max(code.co_firstlineno, *(line or 0 for *_, line in code.co_lines()), *inner)


def _checked(chosen: Selection) -> Selection:
    known = _statements("".join(linecache.getlines(chosen.file))) if os.path.exists(chosen.file) else {}
    if chosen.first < 1 or (known and chosen.first not in known):
        raise InputError(f"There is no code in line {chosen.first} of {chosen.file}.")
    return chosen


class Chosen:
    """Tells which of some selections a frame is at. A single line goes before a function."""

    def __init__(self, selections: list[Selection]) -> None:
        self._selections = sorted(selections, key=lambda chosen: (bool(chosen.function), chosen.last - chosen.first))
        self._known: dict[int, tuple[CodeType, list[Selection], dict[int, list[Selection]]]] = {}

    def in_code(self, code: CodeType) -> list[Selection]:
        if id(code) not in self._known:
            self._known[id(code)] = code, [chosen for chosen in self._selections if chosen.is_in(code)], {}
        return self._known[id(code)][1]

    def at(self, frame: FrameType) -> list[Selection]:
        code = frame.f_code
        if not (candidates := self.in_code(code)):
            return candidates
        by_line, line = self._known[id(code)][2], frame.f_lineno
        if line not in by_line:
            by_line[line] = [chosen for chosen in candidates if chosen.has(code, line)]
        return by_line[line]
