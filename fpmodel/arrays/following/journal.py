"""What a run has changed in objects that outlive it, and how that is put back.

If a run left its numbers in a cache or an attribute, later plain code would compute with rounded ones. So whatever has
been given one is put back as it was, with its lists and its owner, so that flags and numbers still agree. Any other
list is usually a log: it keeps its entries, as plain numbers.
"""

import random
import sys
import weakref
from collections import deque
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..array import Value
from ..nested import attributes, contains, contents, replacing

_ABSENT = object()


class Journal:
    """The state of each holder before the run first changed it.

    A holder is an object, a dict, the cells of a closure, a list or a random generator. `has_limits` says that the run
    has asked for `np.finfo`, so that plain floats may depend on its format too.
    """

    def __init__(self) -> None:
        self._before: dict[int, tuple[Any, Any]] = {}
        self._room, self.has_limits = 64, False

    def note(self, holder: Any, is_list: bool = False) -> None:
        if id(holder) not in self._before:
            if len(self._before) > self._room:  # Forget the temporaries, which nothing else refers to.
                self._before = {key: entry for key, entry in self._before.items() if sys.getrefcount(entry[0]) > 2}
                self._room = 64 + 2 * len(self._before)
            self._before[id(holder)] = holder, list(holder) if is_list else _state(holder)

    def undo(self, is_written: Callable[[Any], bool]) -> None:
        """Put back the holders of the run's numbers, those of plain arrays that `is_written`, and their holders."""

        def is_rounded(x: Any) -> bool:
            return _is_of_a_run(x) or (self.has_limits and isinstance(x, float))

        changed, chosen = {}, set[int]()
        for key, (holder, before) in self._before.items():
            if isinstance(before, dict) and (keys := _changes(before, now := _state(holder))):
                changed[key] = list(now.values())
                if contains([now.get(name) for name in keys], is_rounded, depth=6):
                    chosen.add(key)

        def is_put_back(x: Any) -> bool:
            return id(x) in chosen or is_written(x)

        while more := [key for key in changed.keys() - chosen if contains(changed[key], is_put_back, depth=3)]:
            chosen.update(more)
        parts = {id(part) for key in chosen for part in changed[key] if isinstance(part, list | deque)}
        self._undo(chosen | parts)

    def undo_all(self) -> None:
        """For a run that is about to be tried again."""
        self._undo(self._before)

    def _undo(self, chosen: Container[int]) -> None:
        for key, (holder, before) in reversed(self._before.items()):  # Closures share cells, and the first note counts.
            if key in chosen:
                _restore(holder, before)

    def publish(self) -> None:
        """Make the run's numbers in lists plain."""
        for holder, before in self._before.values():
            if isinstance(before, list) and sys.getrefcount(holder) > 3:
                for k, item in enumerate(list(holder)):
                    holder[k] = replacing(lambda x: x._domain.values(x._data)[()] if _is_of_a_run(x) else x, item)


class Generators:
    """The random generators that code draws from. If it `rewinds` them, all runs of the code draw the same numbers."""

    def __init__(self, rewinds: bool = False) -> None:
        self._rewinds = rewinds
        self._first: dict[int, tuple[Any, dict[Any, Any]]] = {}
        self._last_run: dict[int, weakref.ref[Any]] = {}

    def meet(self, generator: Any, run: Any) -> None:
        """The run is about to draw."""
        key = id(generator)
        if self._rewinds and key not in self._first:
            self._first[key] = generator, _state(generator)
        elif not self._rewinds or self._last_run[key]() is run:
            return
        _restore(*self._first[key])
        self._last_run[key] = weakref.ref(run)

    @contextmanager
    def kept(self) -> Iterator[None]:
        """For runs that are made later, when the user may have drawn more."""
        states = [(generator, _state(generator)) for generator, _ in self._first.values()]
        try:
            yield
        finally:
            for generator, state in states:
                _restore(generator, state)


def _is_of_a_run(x: Any) -> bool:
    return isinstance(x, Value) and x._domain.sealed


def _state(holder: Any) -> dict[Any, Any]:
    if type(holder) is tuple:
        return {k: contents(cell, _ABSENT) for k, cell in enumerate(holder)}
    if isinstance(holder, np.random.Generator):
        return {"state": holder.bit_generator.state}
    if isinstance(holder, np.random.RandomState):
        return {"state": holder.get_state(legacy=False)}
    if type(holder) is random.Random:
        return {"state": holder.getstate()}
    return dict(holder) if isinstance(holder, dict) else attributes(holder)


def _changes(before: dict[Any, Any], now: dict[Any, Any]) -> list[Any]:
    return [key for key in now | before if now.get(key, _ABSENT) is not before.get(key, _ABSENT)]


def _restore(holder: Any, before: Any) -> None:
    if isinstance(before, list):
        holder.clear()
        holder.extend(before)
    elif isinstance(holder, np.random.Generator):
        holder.bit_generator.state = before["state"]
    elif isinstance(holder, np.random.RandomState):
        holder.set_state(before["state"])
    elif type(holder) is random.Random:
        holder.setstate(before["state"])
    else:
        for key in _changes(before, _state(holder)):
            _put(holder, key, before.get(key, _ABSENT))


def _put(holder: Any, key: Any, value: Any) -> None:
    if type(holder) is tuple:
        holder, key = holder[key], "cell_contents"
    kind: Any = type if isinstance(holder, type) else object
    if kind is object and key in getattr(holder, "__dict__", ()) and not isinstance(holder, dict):
        holder = vars(holder)  # A property may have the same name.
    if isinstance(holder, dict):
        holder.pop(key, None) if value is _ABSENT else holder.update({key: value})
    elif value is _ABSENT:
        kind.__delattr__(holder, key)
    else:
        kind.__setattr__(holder, key, value)
