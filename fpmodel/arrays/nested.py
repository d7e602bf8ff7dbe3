"""Finding and replacing arrays wherever a result keeps them: in tuples, lists, dicts, attributes and closures."""

import copy
import enum
from collections import deque
from collections.abc import Callable
from types import CellType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from .array import Value

PLAIN = (float, complex, np.inexact, np.ndarray)
_LEAVES = (Value, str, bytes, int, float, complex, np.generic, type, ModuleType, enum.Enum, type(None))


def attributes(thing: Any) -> dict[str, Any]:
    """Those of the instance itself, in its slots too."""
    found = dict(getattr(thing, "__dict__", ()))
    for kind in type(thing).__mro__:
        if "__slots__" in vars(kind):
            slots = (name for name, member in vars(kind).items() if type(member) is MemberDescriptorType)
            found |= {name: getattr(thing, name) for name in slots if hasattr(thing, name)}
    return found


def put_attribute(thing: Any, name: str, value: Any) -> None:
    """Store one of the `attributes`, past any property of the same name."""
    if hasattr(thing, "__dict__") and not isinstance(getattr(type(thing), name, None), MemberDescriptorType):
        vars(thing)[name] = value
    else:
        object.__setattr__(thing, name, value)


def _members(thing: Any) -> tuple[dict[Any, Any], dict[str, Any]]:
    """The items and the attributes."""
    if isinstance(thing, np.ndarray):
        return dict(np.ndenumerate(thing)) if thing.dtype == object else {}, {}
    items = thing if isinstance(thing, dict) else enumerate(thing) if isinstance(thing, tuple | list | deque) else ()
    return dict(items), {} if type(thing) in (dict, tuple, list) or hasattr(thing, "__code__") else attributes(thing)


def replacing(function: Callable[[Any], Any], value: Any, kinds: Any = Value) -> Any:
    """The value with function(x) in place of each x of these kinds. Only what holds such an x is copied."""
    done: dict[int, Any] = {}
    count = 0

    def visit(x: Any) -> Any:
        nonlocal count
        if isinstance(x, kinds) and not (isinstance(x, np.ndarray) and x.dtype == object):
            count += 1
            return function(x)
        if isinstance(x, _LEAVES) or id(x) in done:
            return done.get(id(x), x)
        done[id(x)] = x  # An object may refer to itself.
        if type(x) is FunctionType and kinds is Value:
            done[id(x)] = _with_closure(x, visit)
            return done[id(x)]
        old, count_before = _members(x), count
        items, named = ({key: visit(item) for key, item in part.items()} for part in old)
        del done[id(x)]
        if all(new[key] is part[key] for new, part in zip((items, named), old, strict=True) for key in part):
            if count == count_before:  # Else it is visited each time that it is met, whatever the function returns.
                done[id(x)] = x
            return x
        if isinstance(x, tuple):
            twin, items = tuple.__new__(type(x), items.values()), {}
        else:
            twin = copy.copy(x)
        for key, item in items.items():
            twin[key] = item  # type: ignore[index]
        for name, item in named.items():
            put_attribute(twin, name, item)
        return twin

    return visit(value)


def contents(cell: CellType, if_empty: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return if_empty


def _with_closure(f: FunctionType, visit: Callable[[Any], Any]) -> FunctionType:
    """A function keeps arrays in the variables that it closes over, and in its defaults."""

    def renewed(cell: CellType) -> CellType:
        old = contents(cell, None)
        return cell if (new := visit(old)) is old else CellType(new)

    cells, defaults = tuple(map(renewed, f.__closure__ or ())), visit(f.__defaults__)
    if defaults is f.__defaults__ and all(a is b for a, b in zip(cells, f.__closure__ or (), strict=True)):
        return f
    twin = FunctionType(f.__code__, f.__globals__, f.__name__, defaults, cells)
    twin.__kwdefaults__ = f.__kwdefaults__
    return twin


def contains(value: Any, test: Callable[[Any], bool] = lambda x: isinstance(x, Value), depth: int = 4) -> bool:
    """Does anything pass the test, down to this depth? By default it is a test for our arrays."""
    if test(value):
        return True
    if depth == 0 or isinstance(value, _LEAVES):
        return False
    parts = [value] if type(value) in (tuple, list) else [part.values() for part in _members(value)]
    return any(contains(x, test, depth - 1) for part in parts for x in part)


def found_in(value: Any, kinds: Any = Value) -> list[Any]:
    """All that `replacing` would replace, in its order."""
    found: list[Any] = []

    def keep(x: Any) -> Any:
        found.append(x)
        return x

    replacing(keep, value, kinds)
    return found
