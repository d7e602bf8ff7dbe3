"""The domain of `only=`: all is exact, but what a chosen line has computed is rounded when that line ends.

Python's tracing tells when a line begins and ends. Arrays hold their exact numbers by reference, so a number that is
rounded in place is rounded wherever the line has put it: in a variable, an entry, a list or an attribute.
"""

import inspect
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NamedTuple

from numpy.typing import NDArray

from fpmodel_kernels.rounding import draws

from ...arithmetic.fl import Arithmetic, next_rounding
from ...exact.checked import Undecided
from ...exact.reals import Real, real_of
from ...support.conversion import each
from ...support.frames import is_ours
from ..array import Array, Scalar, Value
from ..domain import Sums
from ..exact import ExactDomain
from ..nested import found_in
from .lines import Chosen, Selection, Span, statement


class _Result(Real):
    __slots__ = ("__weakref__",)


class _Line(NamedTuple):
    """A chosen line that is running, with the variables as they were before it and the numbers that it has made."""

    frame: FrameType
    span: Span
    selections: list[Selection]
    variables: dict[str, Any]
    results: list[weakref.ref[_Result]]


def _unshared(x: Any) -> Any:
    """After `z = y`, rounding z must leave the number y alone. An array stays shared: the code may store into it."""
    if type(x) is tuple:
        return tuple(map(_unshared, x))
    return Scalar(x._domain, x._value) if type(x) is Scalar else x


class ModelDomain(ExactDomain):
    def __init__(self, fl: Arithmetic, selections: list[Selection], sums: Sums) -> None:
        super().__init__(fl.format, sums)
        self.fl, self._chosen, self._lines = fl, Chosen(selections), list[_Line]()

    def scalar(self, operation: str, *operands: Any) -> Any:
        return self._kept(super().scalar(operation, *operands))

    def computed_elsewhere(self, results: NDArray[Any], operands: list[Any], jacobian: Any) -> NDArray[Any]:
        return each(self._kept, self.enter(results))

    def _kept(self, x: Real) -> Real:
        if not self._lines:
            return x
        result = _Result(x.ball, x.residue)
        self._lines[-1].results.append(weakref.ref(result))
        return result

    @contextmanager
    def watching(self) -> Iterator[None]:
        before = sys.gettrace()
        sys.settrace(self._on_call)
        try:
            yield
        finally:
            sys.settrace(before)

    def _on_call(self, frame: FrameType, event: str, arg: Any) -> Any:
        code = frame.f_code
        if is_ours(code.co_filename) or not self._chosen.in_code(code):
            return None
        if code.co_name.startswith("<") and self._lines:  # A lambda or a comprehension is a part of its line.
            outer = self._lines[-1]
            if outer.frame.f_code.co_filename == code.co_filename and outer.span[0] <= frame.f_lineno <= outer.span[1]:
                return None
        if code.co_flags & inspect.CO_GENERATOR and frame.f_lineno > code.co_firstlineno:  # It goes on within a line.
            self._on_event(frame, "line", None)
        return self._on_event

    def _on_event(self, frame: FrameType, event: str, arg: Any) -> Any:
        line = self._lines[-1] if self._lines and self._lines[-1].frame is frame else None
        if event == "exception" or (event == "line" and line and line.span[0] <= frame.f_lineno <= line.span[1]):
            return self._on_event
        if line:
            self._end(line, arg)
        if event == "line" and (selections := self._chosen.at(frame)):
            span = statement(frame.f_code.co_filename, frame.f_lineno)
            self._lines.append(_Line(frame, span, selections, dict(frame.f_locals), []))
        return self._on_event

    def _end(self, line: _Line, returned: Any) -> None:
        """What the line has bound or returned is its result too, even if it has only moved numbers about."""
        variables = line.frame.f_locals
        bound = {name: _unshared(x) for name, x in variables.items() if line.variables.get(name) is not x}
        for name, x in bound.items():
            variables[name] = x
        for x in found_in([returned, *bound.values()]):
            self._renew(x)
        self._lines.pop()
        rounding = next_rounding(self.fl)
        fl, alive = rounding.interpreted(), [x for x in (result() for result in line.results) if x is not None]
        try:
            for k, x in enumerate(alive):
                rounded = real_of(x.round(fl, draws.uniform(rounding.key, k)))
                x.ball, x.residue = rounded.ball, rounded.residue
        except Undecided:
            self.undecided = True
            raise
        for chosen in line.selections:
            chosen.reached |= bool(alive)

    def _renew(self, x: Value) -> None:
        """Give an array numbers of its own, which can be rounded without harm to others that share them."""
        if isinstance(x, Scalar):
            x._value = tuple(map(self._kept, x._value)) if x._domain.is_complex else self._kept(x._value)
        elif isinstance(x, Array) and x._data.flags.writeable:
            for part in (x._data["re"], x._data["im"]) if x._domain.is_complex else (x._data,):
                part[...] = each(self._kept, part)
