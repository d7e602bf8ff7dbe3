"""Telling the user's code from ours, NumPy's and other packages', so that a message can name the user's line."""

import linecache
import os
import site
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType

import numpy as np

import fpmodel_kernels

_OURS = tuple(
    f"{folder}{os.sep}"
    for package in (sys.modules[__name__.partition(".")[0]], fpmodel_kernels)
    for folder in package.__path__
)
_LIBRARIES = (*_OURS, *(f"{folder}{os.sep}" for folder in np.__path__))
_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages(), "<frozen")


def is_ours(file: str) -> bool:
    return file.startswith(_OURS)


def is_library(file: str) -> bool:
    """Is it ours or NumPy's?"""
    return file.startswith(_LIBRARIES)


def is_installed(file: str) -> bool:
    return file.startswith(_INSTALLED) or f"{os.sep}site-packages{os.sep}" in file


def calling_frame() -> FrameType:
    """The innermost frame that is neither ours nor NumPy's, or the outermost of all."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame = frame.f_back
    return frame


def frames_within(base: FrameType | None, frame: FrameType | None = None) -> Iterator[FrameType]:
    """The frames that have been called from `base` and are not ours, from the innermost or from `frame` outwards."""
    frame = frame or sys._getframe(1)
    while frame is not None and frame is not base:
        if not is_ours(frame.f_code.co_filename):
            yield frame
        frame = frame.f_back


def warn_caller(notes: Iterable[str]) -> None:
    """A warning for each note, from the line that has called us."""
    frame = calling_frame()
    for note in notes:
        seen = frame.f_globals.setdefault("__warningregistry__", {})
        warnings.warn_explicit(note, RuntimeWarning, frame.f_code.co_filename, frame.f_lineno, registry=seen)


def quoted(frame: FrameType) -> str:
    """The line that a frame is at, indented on a line of its own, or nothing if there is no source."""
    return f"\n    {linecache.getline(frame.f_code.co_filename, frame.f_lineno, frame.f_globals).strip()}".rstrip()


def raising_line(error: BaseException) -> int | None:
    """The innermost line of the user's code that an error has passed, if any."""
    passed = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in passed if not frame.f_code.co_filename.startswith(_LIBRARIES)]
    return lines[-1] if lines else None
