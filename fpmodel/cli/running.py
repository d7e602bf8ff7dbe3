"""What every command shares: errors without a traceback, and a word on stderr when something takes long."""

import contextlib
import functools
import io
import logging
import sys
import time
from collections.abc import Callable, Iterator
from typing import ParamSpec

import typer

from ..arithmetic.errors import InputError
from ..linalg.breakdown import Breakdown
from ..report.page import printable

P = ParamSpec("P")

_PATIENCE = 3.0  # seconds


def prepare_streams() -> None:
    """A terminal without Greek letters gets escapes for them, and no crash."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def tell(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    """Says each thing once. Only compiling is worth a word at once; the rest, when the user is already waiting."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()
        self._start = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        is_compiling, message = record.name.startswith("fpmodel_kernels"), record.getMessage()
        if is_compiling:
            self._start = time.monotonic()
        if message not in self._said and (is_compiling or time.monotonic() > self._start + _PATIENCE):
            self._said.add(message)
            tell(message)


@contextlib.contextmanager
def _notices() -> Iterator[None]:
    handler, loggers = _Notices(), [logging.getLogger(name) for name in ("fpmodel", "fpmodel_kernels")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
            logger.setLevel(logging.NOTSET)


def guarded(command: Callable[P, None]) -> Callable[P, None]:
    @functools.wraps(command)
    def run(*args: P.args, **options: P.kwargs) -> None:
        try:
            with _notices():
                return command(*args, **options)
        except BrokenPipeError:
            raise
        except (InputError, Breakdown) as error:
            message = str(error)
        except OSError as error:
            message = f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
        except MemoryError:
            message = "There is not enough memory for this problem."
        tell(f"Error: {message}")
        raise typer.Exit(2)

    return run
