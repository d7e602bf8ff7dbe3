"""What a run keeps: its own copies of plain arrays, and its notes for the user."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...exact.checked import Undecided
from ...support.frames import calling_frame, frames_within, warn_caller
from ..array import Array
from ..domain import Domain
from ..dtypes import complex_of, is_inexact, typed
from ..refusals import ACTIVE, NotACount
from .journal import Generators, Journal


@dataclass(frozen=True)
class InFloat64:
    """The functions that the user allows to compute in float64, and a sentence for each place where one did.

    `on_constants` has the places where compiled code was given plain arrays, but no number of the run.
    """

    functions: tuple[Any, ...] = ()
    notes: dict[str, None] = field(default_factory=dict)
    on_constants: dict[str, None] = field(default_factory=dict)

    def warn(self) -> None:
        warn_caller(self.notes)


def _owner(x: NDArray[Any]) -> NDArray[Any]:
    """The array of which x is a view, if there is one with the same dtype and no gaps. Else x."""
    base = x.base
    return base if type(base) is np.ndarray and base.dtype == x.dtype and base.flags.forc and base.size else x


class _Memory:
    """The run's copy of a plain array's memory, which all of its views share. A number enters when a view shows it."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self.is_written = domain, False
        self.numbers: Any = None
        self._is_missing: Any = None

    def copy_of(self, x: NDArray[Any]) -> Array:
        owner, domain = _owner(x), self._domain
        if self.numbers is None and owner is x and (x.flags.c_contiguous or not x.flags.forc):
            self.numbers = data = np.asarray(domain.enter(x), order="C" if x.flags.forc else "K")
        else:
            if self.numbers is None:
                self.numbers = np.zeros(owner.size, domain.enter(np.zeros(1)).dtype)
                self._is_missing = np.ones(owner.size, bool)
            data = _placed_like(x, owner, self.numbers)
            if self._is_missing is not None and (is_missing := _placed_like(x, owner, self._is_missing)).any():
                data[is_missing], is_missing[...] = domain.enter(x[is_missing]), False
        return Array(domain, data)


def _bottom(x: Any) -> Any:
    """What holds the memory of a view."""
    while (base := getattr(x, "base", None)) is not None:
        x = base
    return x


def _placed_like(x: NDArray[Any], owner: NDArray[Any], memory: NDArray[Any]) -> NDArray[Any]:
    """The view that lies in `memory` as x does in its owner."""
    start = x.__array_interface__["data"][0] - owner.__array_interface__["data"][0]
    start, *strides = (size // x.itemsize * memory.itemsize for size in (start * bool(x.size), *x.strides))
    return np.ndarray(x.shape, memory.dtype, memory, start, strides)


class Run:
    """User's code that is running in the `domain`, called from the frame `base`.

    `integers` are the arguments that were given as single integers, and are being tried as real numbers. The code
    `is_whole` if it is not a stage, which might hand its numbers to the next one in a list.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.journal, self.generators = domain, Journal(), Generators()
        self.base: FrameType | None = None
        self.in_float64, self.integers, self.callee, self.is_whole = InFloat64(), list[Any](), "", False
        self.has_reals = False  # Not all arguments are among the `integers`.
        self.caches: dict[Any, Any] = {}
        self._copies: dict[int, tuple[Any, Array]] = {}
        self._memories: dict[int, tuple[Any, _Memory]] = {}
        self._by_numbers = weakref.WeakValueDictionary[int, _Memory]()
        self._parts = weakref.WeakValueDictionary[int, Any]()  # copies of a field of records, and the like

    def adopted(self, x: Any, is_new: bool = False) -> Any:
        """The run's own copy of a plain array of floats, which stands for it from now on. Anything else as it is.

        An array that `is_new` has been made in the run, so its dtype was asked for and is kept.
        """
        if type(x) is not np.ndarray or not is_inexact(x.dtype):
            return x
        if id(x) not in self._copies:
            if id(owner := _owner(x)) not in self._memories:
                domain = complex_of(self.domain) if x.dtype.kind == "c" else self.domain
                _keep(self._memories, owner, _Memory(typed(domain, x.dtype) if is_new else domain))
            memory = self._memories[id(owner)][1]
            _keep(self._copies, x, memory.copy_of(x))
            self._by_numbers[id(bottom := _bottom(memory.numbers))] = memory
            if isinstance(owner.base, np.ndarray) and owner.base.dtype != owner.dtype:
                self._parts[id(bottom)] = bottom
        return self._copies[id(x)][1]

    def current(self, x: Any) -> Any:
        """The run's copy of x, if it has one of that memory."""
        return self.adopted(x) if type(x) is np.ndarray and id(_owner(x)) in self._memories else x

    def note_store(self, data: NDArray[Any]) -> None:
        if self._memories and (memory := self._by_numbers.get(id(_bottom(data)))):
            memory.is_written = True
        if self._parts and id(_bottom(data)) in self._parts:  # The whole array would not show the store.
            self.callee = ""
            self.domain.release("Storing into part of an array of another dtype", "Give it an array of its own.")

    def has_written(self, x: Any) -> bool:
        """Has the run stored into its copy of this plain array?"""
        return type(x) is np.ndarray and (key := id(_owner(x))) in self._memories and self._memories[key][1].is_written

    def place(self) -> str:
        """Where the user's code is, to follow a name in a sentence."""
        frame = calling_frame()
        return f" in line {frame.f_lineno} of {frame.f_code.co_filename}" * (frame in frames_within(self.base))


def _keep(table: dict[int, Any], x: NDArray[Any], value: Any) -> None:
    """For as long as x lives."""
    key = id(x)
    table[key] = weakref.ref(x, lambda _: table.pop(key, None)), value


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
    except (NotACount, Undecided):
        run.journal.undo_all()
        raise
    finally:
        ACTIVE.run = outer
        run.journal.undo(run.has_written)
        if run.is_whole:
            run.journal.publish()
        run._copies.clear()
        run._memories.clear()
