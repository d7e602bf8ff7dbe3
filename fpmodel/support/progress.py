"""A word on how far long work has got, once the user has begun to wait."""

import logging
import sys
import time
from collections.abc import Callable

_log = logging.getLogger(__name__)

_PATIENCE = 2.0  # seconds before the first word
_IN_PLACE, _IN_A_LOG = 0.2, 3.0  # seconds between two words


class Progress:
    """In a terminal or a notebook it is one line on stderr, which is wiped at the end. Elsewhere it is logged."""

    def __init__(self) -> None:
        self._next, self._width = time.monotonic() + _PATIENCE, 0

    def tell(self, message: str) -> None:
        if (now := time.monotonic()) < self._next:
            return
        if is_watched := type(sys.stderr).__module__.startswith("ipykernel") or (sys.stderr and sys.stderr.isatty()):
            self._write(message)
        else:
            _log.info(message)
        self._next = now + (_IN_PLACE if is_watched else _IN_A_LOG)

    def counter(self, work: str, thing: str) -> Callable[[int], None]:
        return lambda count: self.tell(f"{work}: {thing} {count:,}.")

    def _write(self, text: str) -> None:
        print(f"\r{text:<{self._width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self._width = len(text)

    def __enter__(self) -> "Progress":
        self._next = time.monotonic() + _PATIENCE
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            self._write("")
