"""Python's built-in functions that call back or look inside their arguments, which no copy of bytecode would see."""

import functools
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

from .hooks import OPERATORS, attribute, binary, callee, entries, special_method, store_attribute
from .python_types import REPLACEMENTS
from .state import Run

_CALL_BACK = (map, filter, functools.reduce, itertools.starmap)
_ITERATING = (sorted, zip, enumerate, list, tuple, any, all, itertools.accumulate, *_CALL_BACK)
_READING = (min, max, reversed, iter, abs, round, pow, divmod, bool, int, print)


def _with_callees(function: Callable[..., Any], run: Run, /, *args: Any, **options: Any) -> Any:
    """The arguments are a callback, if it takes one; then those that it iterates over; then any others."""
    first = int(function in _CALL_BACK)
    if function in (zip, map):
        end = len(args)
    else:
        end = first + (function in _ITERATING or (function in (min, max) and len(args) == 1))
    iterated = [entries(x) for x in args[first:end]]
    if function is itertools.accumulate:  # The terms may be arrays.
        iterated = [map(run.adopted, x) for x in iterated]
    options = {key: callee(x) if key in ("key", "func") else x for key, x in options.items()}
    return function(*map(callee, args[:first]), *iterated, *map(run.adopted, args[end:]), **options)


def _unary(name: str, otherwise: Callable[..., Any], run: Run, *args: Any, **options: Any) -> Any:
    """A built-in that asks a special method of its argument."""
    special = len(args) == 1 and special_method(args[0], name)
    return special() if special else otherwise(run, *args, **options)


def _sum(run: Run, iterable: Any, /, start: Any = 0) -> Any:
    """Terms are added as by `+`. Python's own numbers are left to its `sum`, which may compensate."""
    total = sum((), run.adopted(start))  # It rejects strings.
    for are_plain, terms in itertools.groupby(entries(iterable), _is_pythons):
        add_up: Any = sum if are_plain and _is_pythons(total) else partial(functools.reduce, _add)
        total = add_up(terms, total)
    return total


def _is_pythons(x: Any) -> bool:
    return type(x) in (bool, int, float, complex)


def _add(a: Any, b: Any) -> Any:
    return binary(a, b, "ADD")


def _set_attribute(function: Callable[..., None], run: Run, owner: Any, name: str, value: Any) -> None:
    run.journal.note(owner)
    store_attribute(value, owner, name) if function is setattr else function(owner, name, value)


def _get_attribute(run: Run, owner: Any, name: str, *default: Any) -> Any:
    try:
        return attribute(owner, name)
    except AttributeError:
        if default:
            return default[0]
        raise


REPLACEMENTS |= {id(f): partial(_with_callees, f) for f in (*_ITERATING, *_READING)}
REPLACEMENTS |= {id(f): partial(_unary, f"__{f.__name__}__", REPLACEMENTS[id(f)]) for f in (abs, float, complex, iter)}
REPLACEMENTS |= {id(f): lambda run, a, b, name=name: binary(a, b, name) for name, f in OPERATORS.items()}
REPLACEMENTS |= {id(f): partial(_set_attribute, f) for f in (setattr, object.__setattr__)}
REPLACEMENTS |= {id(getattr): _get_attribute, id(sum): _sum}
