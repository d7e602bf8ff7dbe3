"""What a run keeps: its own copies of plain arrays, and what it must put back when it ends."""

from __future__ import annotations

import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import CellType, FrameType
from typing import Any

import numpy as np

from ...support.frames import warn_caller
from ..array import Array, Value
from ..domain import Domain
from ..dtypes import complex_of, is_inexact, typed
from ..nested import attributes, contains, replacing
from ..refusals import ACTIVE

_ABSENT = object()


@dataclass(frozen=True)
class InFloat64:
    """The functions that the user allows to compute in float64, and a sentence for each place where one did."""

    functions: tuple[Any, ...] = ()
    notes: dict[str, None] = field(default_factory=dict)

    def warn(self) -> None:
        warn_caller(self.notes)


class Journal:
    """The state of each object before the run first changed it.

    If a run left its numbers in a cache or an attribute, later plain code would compute with rounded ones. So whatever
    has been given one is put back as it was. A list is not, as it is usually a log: `publish` makes its entries plain.
    """

    def __init__(self) -> None:
        self._before: dict[int, tuple[Any, dict[Any, Any] | None]] = {}
        self._room = 64

    def note(self, holder: Any, is_list: bool = False) -> None:
        if id(holder) not in self._before:
            if len(self._before) > self._room:  # Forget the temporaries, which nothing else refers to.
                self._before = {key: entry for key, entry in self._before.items() if sys.getrefcount(entry[0]) > 2}
                self._room = 64 + 2 * len(self._before)
            self._before[id(holder)] = holder, None if is_list else _state(holder)

    def undo(self) -> None:
        changes = []
        for holder, before in self._before.values():
            if before is not None:
                now = _state(holder)
                changed = [key for key in now | before if now.get(key, _ABSENT) is not before.get(key, _ABSENT)]
                if contains([now.get(key) for key in changed], _is_of_a_run, depth=6):
                    changes += [(holder, key, before.get(key, _ABSENT)) for key in changed]
        for change in changes:
            _restore(*change)

    def publish(self) -> None:
        for holder, before in self._before.values():
            if before is None and sys.getrefcount(holder) > 3:
                for k, item in enumerate(list(holder)):
                    holder[k] = replacing(lambda x: x._domain.values(x._data)[()] if _is_of_a_run(x) else x, item)


def _is_of_a_run(x: Any) -> bool:
    return isinstance(x, Value) and x._domain.sealed


def _state(holder: Any) -> dict[Any, Any]:
    if not isinstance(holder, CellType):
        return dict(holder) if isinstance(holder, dict) else attributes(holder)
    try:
        return {"cell_contents": holder.cell_contents}
    except ValueError:
        return {}


def _restore(holder: Any, key: Any, value: Any) -> None:
    kind: Any = type if isinstance(holder, type) else object
    if kind is object and key in getattr(holder, "__dict__", ()) and not isinstance(holder, dict):
        holder = vars(holder)  # A property may have the same name.
    if isinstance(holder, dict):
        holder.pop(key, None) if value is _ABSENT else holder.update({key: value})
    elif value is not _ABSENT:
        kind.__setattr__(holder, key, value)
    elif key in _state(holder):
        kind.__delattr__(holder, key)


class Run:
    """User's code that is running in the `domain`, called from the frame `base`."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.journal = domain, Journal()
        self.base: FrameType | None = None
        self.in_float64, self.has_counts, self.callee = InFloat64(), False, ""
        self._copies: dict[int, tuple[Any, Array]] = {}

    def adopted(self, x: Any, keeps_dtype: bool = False) -> Any:
        """The run's own copy of a plain array of floats, which stands for it from now on. Anything else as it is."""
        if type(x) is not np.ndarray or not is_inexact(x.dtype):
            return x
        copies, key = self._copies, id(x)
        if key not in copies:
            domain = complex_of(self.domain) if x.dtype.kind == "c" else self.domain
            domain = typed(domain, x.dtype) if keeps_dtype else domain
            copies[key] = weakref.ref(x, lambda _: copies.pop(key, None)), Array(domain, domain.enter(x))
        return copies[key][1]

    def current(self, x: Any) -> Any:
        """The run's copy of x, if it has made one."""
        return self._copies[id(x)][1] if id(x) in self._copies else x


@contextmanager
def running(domain: Domain) -> Iterator[Run]:
    """The thread's run in this domain, which begins here unless it has begun."""
    outer = ACTIVE.run
    if outer is not None and outer.domain is domain.root:
        yield outer
        return
    ACTIVE.run = run = Run(domain.root)
    try:
        yield run
    finally:
        ACTIVE.run = outer
        run.journal.undo()
        run._copies.clear()
