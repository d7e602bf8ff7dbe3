"""The errors with which a run stops code that it cannot keep in its arithmetic."""

import threading
from types import FrameType
from typing import Any

from ..support.errors import InputError, InputTypeError
from ..support.frames import calling_frame, frames_within, is_installed, quoted


class Escape(InputTypeError):
    """A number was about to leave its arithmetic, in this `file` of the user's."""

    file = ""


class NotACount(InputTypeError):
    """A real number was used where only an integer will do."""


class TooLong(InputError):
    """A trace has reached its limit."""


class _Active(threading.local):
    run: Any = None  # the `Run` that this thread is in


ACTIVE = _Active()


def refusal(what: str, way: str = "", function: str | None = None) -> Escape:
    """An error that names the user's line. `function` is the one to blame, if it is not the last that was called."""
    run, inner = ACTIVE.run, calling_frame()
    frames = list(frames_within(run.base)) if run else []
    own = next((k for k, frame in enumerate(frames) if not is_installed(frame.f_code.co_filename)), None)
    outer = frames[own] if own is not None else inner
    text = f"{_place(outer)}: {what}{quoted(outer)}"
    if outer is not inner and inner in frames:
        text += f"\nIt happens in {_place(inner)}:{quoted(inner)}"
    name = frames[own - 1].f_code.co_name if own else function or (run and run.callee)
    if run and name and name.isidentifier():
        way = f"To compute {name} in float64, as one step that is rounded once, pass in_float64=[{name!r}]."
    escape = Escape(f"{text}\n{way}".rstrip())
    escape.file = outer.f_code.co_filename
    return escape


def _place(frame: FrameType) -> str:
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
