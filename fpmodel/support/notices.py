"""Notices that many parts of one piece of work have cause to give, and that the user needs once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_given: ContextVar[set[str] | None] = ContextVar("notices", default=None)


@contextmanager
def each_notice_once(before: set[str] | None = None) -> Iterator[set[str]]:
    """It yields the notices given, with which the work can be taken up later. An enclosing scope comes first."""
    given = next(found for found in (_given.get(), before, set[str]()) if found is not None)
    token = _given.set(given)
    try:
        yield given
    finally:
        _given.reset(token)


def notify(log: logging.Logger, level: int, message: str) -> None:
    with each_notice_once() as given:
        if message not in given:
            given.add(message)
            log.log(level, message)
