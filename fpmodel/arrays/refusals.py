"""The errors with which a run stops code that it cannot keep in its arithmetic."""

import sys
import threading
from types import FrameType
from typing import Any

from ..support.errors import InputError, InputTypeError
from ..support.frames import calling_frame, frames_within, is_installed, quoted

_PARTS = (
    "numpy",
    "numpy.linalg",
    "numpy.fft",
    *(
        f"scipy.{part}"
        for part in (
            "special",
            "linalg",
            "fft",
            "sparse.linalg",
            "signal",
            "ndimage",
            "optimize",
            "interpolate",
            "integrate",
            "spatial.distance",
        )
    ),
)


class Escape(InputTypeError):
    """A number was about to leave its arithmetic, in this `file` of the user's, by a call of this `function`."""

    file = function = ""


class NotACount(InputTypeError):
    """A real number was used where only an integer will do."""


class TooLong(InputError):
    """A trace has reached its limit."""


def too_long(limit: int) -> TooLong:
    return TooLong(
        f"The run takes more than {limit:,} operations, the limit of a trace. Use a smaller input, or raise limit= "
        "(--limit)."
    )


class _Active(threading.local):
    run: Any = None  # the `Run` that this thread is in


ACTIVE = _Active()


def refusal(what: str, way: str = "", function: str | None = None) -> Escape:
    """An error that names the user's line. `function` is the one to blame, if it is not the last that was called."""
    run, inner = ACTIVE.run, calling_frame()
    frames = list(frames_within(run.base)) if run and run.base else []
    own = next((k for k, frame in enumerate(frames) if not is_installed(frame.f_code.co_filename)), None)
    outer = frames[own] if own is not None else inner
    name = _function_to_blame(frames, run.callee if function is None else function) if run else ""
    lead = f"{name} cannot be followed. " * bool(name and name not in what)
    text = f"{_place(outer)}: {lead}{what}{quoted(outer)}"
    if outer is not inner and inner in frames:
        text += f"\nIt happens in {_place(inner)}:{quoted(inner)}"
    if name:
        way = f"To compute {name} in float64, as one step that is rounded once, pass in_float64=[{name!r}]."
    escape = Escape(f"{text}\n{way}".rstrip())
    escape.file, escape.function = outer.f_code.co_filename, name
    return escape


def _function_to_blame(frames: list[FrameType], called: str) -> str:
    """The smallest step that has a public name: the one that was called last, or one that is on its way to it."""
    for frame in frames:
        if not is_installed(frame.f_code.co_filename) or (called and _is_public(called, frame)):
            break
        *_, owner, name = f".{frame.f_code.co_qualname}".split(".")
        if owner != "<locals>":  # The inner function of a decorator has no name that a user knows.
            called = owner if name in ("__init__", "__new__", "__call__") else name
    return called if called.isidentifier() and not called.startswith("__") else ""


def _is_public(name: str, caller: FrameType) -> bool:
    """Is it a ufunc of SciPy's, or has another package or another part of SciPy called it?"""
    part = str(caller.f_globals.get("__name__")).split(".")[:2]
    homes = [module for module in _PARTS if hasattr(sys.modules.get(module), name)]
    return (
        bool(homes)
        and not name.startswith("_")
        and part[0] != "numpy"
        and part != ["scipy", "_lib"]
        and ("scipy.special" in homes or ".".join(part) not in homes)
    )


def name_of(function: Any) -> str:
    """f2py calls its functions "function dgesv"."""
    return str(getattr(function, "__name__", type(function).__name__)).rpartition(" ")[2]


def _place(frame: FrameType) -> str:
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
