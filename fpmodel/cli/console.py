"""What every command shares: errors without a traceback, and a word on stderr when something takes long."""

import contextlib
import functools
import inspect
import io
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, cast

import typer
from typer.core import TyperCommand

from ..linalg.breakdown import Breakdown
from ..problems.load import default_hints
from ..problems.readers.variables import Hints
from ..report.page import printable
from ..report.spelling import HANDLER
from ..support.errors import InputError
from ..support.limits import DEFAULTS, limits
from .options import BY_SOLUTION, READING

P = ParamSpec("P")

_PATIENCE = 3.0  # seconds


class Command(TyperCommand):
    """--scale is a flag that may stand before the matrix, so the parser cannot give it a value. This does."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if not any(BY_SOLUTION in parameter.opts for parameter in self.params):
            return super().parse_args(ctx, args)
        words: list[str] = []
        for word in args:
            if word == "solution" and words[-1:] == ["--scale"] and not os.path.exists(word):
                words[-1] = BY_SOLUTION
            elif word.startswith("--scale=") and word != "--scale=solution":
                ctx.fail(f"{word} is not known. Write --scale, or --scale=solution.")
            else:
                words.append(BY_SOLUTION if word == "--scale=solution" else word)
        return super().parse_args(ctx, words)


def prepare_streams() -> None:
    """A terminal without Greek letters gets their names, and no crash."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=HANDLER)


def tell(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    """Says each thing once. Warnings and compiling are told at once; the rest, if the user is already waiting."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()
        self._start = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        is_compiling, message = record.name.startswith("fpmodel_kernels"), record.getMessage()
        is_urgent = is_compiling or record.levelno >= logging.WARNING
        if is_compiling:
            self._start = time.monotonic()
        if message not in self._said and (is_urgent or time.monotonic() > self._start + _PATIENCE):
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


def reading(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that settle how files are read, and those that raise the limits."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        token = default_hints.set(Hints(*(given.pop(name) for name in Hints._fields)))
        try:
            with limits(**{name: given.pop(f"max_{name}") for name in DEFAULTS}):
                command(**given)
        finally:
            default_hints.reset(token)

    signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(name, keyword, default=None, annotation=kind) for name, kind in READING.items()]
    run.__annotations__ = command.__annotations__ | READING
    cast(Any, run).__signature__ = signature.replace(parameters=[*signature.parameters.values(), *added])
    return run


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
