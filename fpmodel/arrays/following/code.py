"""The way into a run: a user's function with all that says how it is to be run."""

import contextlib
import copy
import functools
import importlib
import itertools
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ...support.conversion import as_array
from ..array import PROTOCOLS, Value, like
from ..domain import Domain, unsupported
from ..dtypes import typed
from ..nested import PLAIN, contains, replacing
from ..refusals import Escape, NotACount, TooLong
from .journal import Generators
from .state import InFloat64, running

T = TypeVar("T")

_MOST_TRIALS = 64
_AS_WRITTEN = (
    "The code cannot be followed everywhere, so what does not depend on its input is computed in float64, as a "
    "constant. fp.run names the line."
)


@dataclass(frozen=True)
class Code:
    """`constants` are the arguments that stay plain, by position. Code that is run `as_written` is not followed.

    `integers` are the positions of other arguments that were given as single integers.
    """

    function: Callable[..., Any]
    in_float64: InFloat64 = field(default_factory=InFloat64)
    constants: Mapping[int, Any] = field(default_factory=dict)
    integers: tuple[int, ...] = ()
    as_written: bool = False
    is_whole: bool = False
    generators: Generators = field(default_factory=Generators)

    def arguments(self, numbers: Sequence[Any]) -> tuple[Any, ...]:
        supply, count = iter(numbers), len(numbers) + len(self.constants)
        return tuple(_fresh(self.constants[k]) if k in self.constants else next(supply) for k in range(count))

    def call(self, domain: Domain, numbers: Sequence[Any]) -> Any:
        callee = _hooks().callee
        with running(domain) as run:
            arguments = self.arguments(numbers)
            run.base, run.in_float64, run.is_whole = sys._getframe(), self.in_float64, self.is_whole
            run.generators = self.generators
            run.integers = [arguments[k] for k in self.integers]
            run.has_reals = len(numbers) > len(self.integers)
            try:
                result = (self.function if self.as_written else callee(self.function))(*arguments)
                result = list(result) if isinstance(result, Iterator) else result
            finally:
                run.base = None
            return replacing(run.current, result, np.ndarray)


@functools.cache
def _hooks() -> Any:
    """They are imported at the first run, with the built-ins that add to their table."""
    importlib.import_module(".built_ins", __package__)
    return importlib.import_module(".hooks", __package__)


def _fresh(x: Any) -> Any:
    """The code may overwrite an argument, and may be run again."""
    return x.copy() if isinstance(x, np.ndarray | list) else x


def is_record(x: Any) -> bool:
    """Is it a dataclass that holds floats, which are inputs like any others?"""
    return is_dataclass(x) and not callable(x) and contains(x, lambda y: isinstance(y, PLAIN))


def kind_of(x: Any) -> str:
    """NumPy's letter for the numbers in x, or "" if it is something else."""
    if isinstance(x, dict) or is_record(x):
        return "f"
    if callable(x) or x is None:
        return ""
    try:
        array = as_array(x)
    except (TypeError, ValueError):
        return "f"  # The error is raised again when it is entered.
    is_object = array.dtype == object and array.size and not any(hasattr(array.flat[0], name) for name in _OF_NUMBERS)
    return "" if is_object or array.dtype.kind in "SU" else array.dtype.kind


_OF_NUMBERS = ("__float__", "__complex__")


def attempt(work: Callable[[list[Code], Any], T], stages: Sequence[Code], x: Any, or_as_written: bool = True) -> T:
    """work(stages, x), once it is known which inputs are real numbers. The others are bound to the first stage.

    Beside other arguments, masks, strings and objects stay as they are. An integer is a real number, unless the code
    then fails for want of a count or an index: the fewest integers that mend it stay plain.

    `or_as_written` serves code that hands arrays of constants, such as `np.eye(3)`, to compiled code. It is run again
    without being followed, so that those stay plain. Numbers that come from the inputs can still not leave.
    """
    parts = x if isinstance(x, tuple) else (x,)
    kinds = [kind_of(part) for part in parts]
    fixed = [k for k, kind in enumerate(kinds) if kind in ("", "b") and isinstance(x, tuple)]
    whole = sorted((k for k, kind in enumerate(kinds) if kind in ("i", "u")), key=lambda k: np.ndim(parts[k]) > 0)

    def with_counts(counts: Sequence[int], as_written: bool = False) -> T:
        constants = {k: parts[k] for k in (*fixed, *counts)}
        integers = tuple(k for k in whole if k not in counts and np.ndim(parts[k]) == 0)
        codes = [replace(stages[0], constants=constants, integers=integers, is_whole=len(stages) == 1), *stages[1:]]
        numbers = tuple(part for k, part in enumerate(parts) if k not in constants)
        return work([replace(code, as_written=as_written) for code in codes], numbers if constants else x)

    choices = itertools.chain.from_iterable(itertools.combinations(whole, n) for n in range(len(whole) + 1))
    for counts in itertools.islice(choices, _MOST_TRIALS):
        try:
            return with_counts(counts)
        except (TypeError, AttributeError, TooLong) as error:
            failure = error
            if not isinstance(error, NotACount):
                break
    if or_as_written:
        stages[0].in_float64.notes[_AS_WRITTEN] = None
        with contextlib.suppress(Exception):
            return with_counts((), as_written=True)
    raise failure


def _by_source(domain: Domain, function: Any, args: Any, options: dict[str, Any], what: str) -> Any:
    """Run one of NumPy's functions from its source. For an `fp.array` that takes a short run of its own."""
    from .numpy_calls import by_source

    followed = _hooks().followed
    if domain.sealed:
        with running(domain) as run:
            return by_source(run, function, followed, args, options, what)
    sealed = copy.copy(domain.root)
    vars(sealed).update(sealed=True, _family={})

    def moved(target: Domain, x: Value) -> Any:
        return like(x, x._data, typed(target, x.dtype))

    args, options = replacing(lambda x: moved(sealed, x), (args, options))
    with contextlib.suppress(Escape), running(sealed) as run:
        result = by_source(run, function, followed, args, options, what)
        if not sealed.escape:
            return replacing(lambda x: moved(domain, x), result)
    raise unsupported(what, domain)


PROTOCOLS["source"] = _by_source
