"""What the copy of a function does at each call, operator, subscript and attribute. Outside a run, nothing new."""

import contextlib
import functools
import operator
import random
import sys
from collections import deque
from collections.abc import Iterator
from functools import partial
from types import BuiltinFunctionType, FunctionType, MethodType, MethodWrapperType, ModuleType
from typing import Any

import numpy as np

from ...support.frames import is_installed, is_ours
from ..array import Array, Scalar, Value, checked, holds_values, unwrap, wrap
from ..dtypes import complex_of, is_inexact
from ..nested import contains
from ..refusals import ACTIVE
from . import numpy_calls, python_types
from .float64_step import is_allowed, one_step
from .python_types import REPLACEMENTS
from .rewriting import Hooks, Rewriter
from .state import Run

# These compute nothing that is rounded, or nothing that we could follow. They run as they are.
_PACKAGES = """fpmodel fpmodel_kernels bytecode numba llvmlite mpmath sympy pandas matplotlib torch jax abc enum
    importlib inspect linecache logging os pathlib re threading traceback typing warnings _frozen_importlib"""
_UNFOLLOWED = frozenset(_PACKAGES.split())
_SIMPLE = frozenset((int, float, bool, Scalar, Array))
_ARRAYS = (Value, np.ndarray, np.generic)
_CONTAINERS = frozenset((list, tuple, dict, str))
_CHANGES = frozenset(("append", "appendleft", "extend", "insert", "update", "setdefault"))
_NAMES = {"SUBTRACT": "sub", "MULTIPLY": "mul", "TRUE_DIVIDE": "truediv", "FLOOR_DIVIDE": "floordiv", "POWER": "pow"}
_NAMES |= {"REMAINDER": "mod", "MATRIX_MULTIPLY": "matmul"}
_NAMES |= {name: name.lower() for name in ("ADD", "AND", "OR", "XOR", "LSHIFT", "RSHIFT")}
OPERATORS = {key: getattr(operator, f"__{name}__") for key, name in _NAMES.items()}
OPERATORS |= {f"INPLACE_{key}": getattr(operator, f"__i{name}__") for key, name in _NAMES.items()}
_RANDOM = (np.random.Generator, np.random.RandomState)
_READERS = frozenset(("operator", "bisect", "heapq"))  # Their compiled functions look at the entries of arrays.
_CACHED = type(functools.cache(len))


def callee(f: Any) -> Any:
    """What is called in place of f."""
    run, kind = ACTIVE.run, type(f)
    if run is None or not callable(f):
        return f
    if run.in_float64.functions and is_allowed(run, f):
        return partial(one_step, run, f)
    if id(f) in REPLACEMENTS:
        return partial(REPLACEMENTS[id(f)], run)
    if kind in (MethodType, BuiltinFunctionType) and isinstance(f.__self__, _RANDOM):
        return partial(numpy_calls.call_random, run, f)
    if kind is MethodType:
        if isinstance(f.__self__, Value):
            is_conversion = f.__name__ == "__array__"
            return (
                partial(callee(np.asarray), f.__self__) if is_conversion else partial(numpy_calls.with_adopted, run, f)
            )
        return MethodType(callee(f.__func__), f.__self__)
    if kind is partial:
        return partial(callee(f.func), *f.args, **f.keywords)
    if kind in (BuiltinFunctionType, MethodWrapperType) and not isinstance(f.__self__, ModuleType | None):
        return _built_in_method(run, f)
    if getattr(f, "__objclass__", None) is np.ndarray:  # an unbound method
        return lambda a, *args, **options: callee(getattr(a, f.__name__))(*args, **options)
    package = _package(f)
    if package == "numba" and (source := _source_for_numba(f)):
        return source
    if package == "bottleneck" and (source := _source_for_bottleneck(f)):
        return source
    if kind is np.vectorize:
        return partial(numpy_calls.elementwise, run, callee(f.pyfunc), f.excluded, f.signature, f.otypes)
    if kind is _CACHED:
        return partial(_call_cached, run, f)
    if package == "logging":
        return lambda *args, **options: f(*python_types.for_printing(args), **options)
    if isinstance(f, type) and package not in _UNFOLLOWED and (_in_python(f, "__init__") or _in_python(f, "__new__")):
        return partial(_construct, f)
    if method := kind is not FunctionType and special_method(f, "__call__"):
        return method
    if package == "numpy" or (package == "scipy" and kind is FunctionType):
        return partial(numpy_calls.call, run, f, followed)
    if kind is FunctionType:
        return followed(f)
    if package == "itertools":
        return partial(numpy_calls.with_adopted, run, f)
    if package.lstrip("_") in _READERS or any(f is kind for kind in (set, frozenset, deque)):
        return partial(numpy_calls.with_arrays_adopted, run, f)
    if (package in sys.stdlib_module_names and package != "ctypes") or package == "fpmodel":
        run.callee = "" if package in ("builtins", "fpmodel") else getattr(f, "__name__", "")
        return f
    return partial(numpy_calls.call_compiled, run, f)


def _call_cached(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    """The cache must not keep numbers of the run. A library's holds constants, and the user's gets a stand-in."""
    source = f.__wrapped__
    if contains((args, options)):
        return callee(source)(*args, **options)
    if f not in run.caches:
        is_own = type(source) is FunctionType and not is_installed(source.__code__.co_filename)
        run.caches[f] = functools.lru_cache(**f.cache_parameters())(callee(source)) if is_own else f
    return run.caches[f](*args, **options)


def followed(f: Any) -> Any:
    """The copy of a function in Python."""
    if type(f) is not FunctionType or is_ours(f.__code__.co_filename):
        return f
    if (package := str(f.__globals__.get("__name__")).partition(".")[0]) in _UNFOLLOWED and package != "fpmodel":
        return f
    copy = _REWRITER.copy_of(f.__code__)
    if copy is None:
        return f
    for holder in [f.__closure__] * bool(f.__closure__) + [f.__globals__] * copy.stores_globals:
        ACTIVE.run.journal.note(holder)
    twin = FunctionType(copy.code, f.__globals__, f.__name__, f.__defaults__, f.__closure__)
    twin.__kwdefaults__, twin.__qualname__ = f.__kwdefaults__, f.__qualname__
    return twin


def _package(f: Any) -> str:
    """The top package that has defined f. A wrapper counts for what it wraps, unless it is numba's or NumPy's."""
    own = "f2py" if type(f).__name__ == "fortran" else type(f).__module__.partition(".")[0]
    return own if own in ("numba", "numpy") else str(getattr(f, "__module__", None) or own).partition(".")[0]


def _source_for_numba(f: Any) -> Any:
    if numpy_calls.is_numbas_type(f):
        return callee(np.dtype(str(f)).type)
    if hasattr(f, "gufunc_builder"):
        return lambda *_, **__: ACTIVE.run.domain.release(f"Calling {f.__name__}, which is compiled,", "")
    if hasattr(f, "py_func"):
        return callee(f.py_func)
    if source := getattr(getattr(f, "_dispatcher", None), "py_func", None):  # of @vectorize
        return partial(numpy_calls.elementwise, ACTIVE.run, callee(source), (), None, None)
    return None


def _source_for_bottleneck(f: Any) -> Any:
    """Libraries use Bottleneck in place of NumPy wherever it is installed. It has a version of each function in NumPy.

    Those of its moving windows will not do: the compiled ones update a running sum, and so have other errors.
    """
    if type(f) is not BuiltinFunctionType or f.__name__.startswith("move_"):
        return None
    return callee(getattr(sys.modules.get("bottleneck.slow"), f.__name__, None))


def _built_in_method(run: Run, f: Any) -> Any:
    owner = f.__self__
    if isinstance(owner, np.ndarray | np.generic | np.ufunc):
        return partial(numpy_calls.call_method, run, f, followed)
    if type(owner) is random.Random:
        run.generators.meet(owner, run)
    if owner is np.ndarray:  # It makes an array of a subclass, which cannot hold our numbers.
        return partial(numpy_calls.call_compiled, run, f)
    if isinstance(owner, list | deque | dict) and f.__name__ in _CHANGES:
        run.journal.note(owner, is_list=not isinstance(owner, dict))
        f = partial(numpy_calls.with_arrays_adopted, run, f) if f.__name__ == "extend" else f
    elif (
        f.__qualname__.partition(".")[0] == type(owner).__name__
        and _package(type(owner)) not in sys.stdlib_module_names
    ):
        return partial(numpy_calls.call_compiled, run, f)
    run.callee = ""
    return f


def _member(kind: type, name: str) -> Any:
    for base in kind.__mro__:
        if name in (members := vars(base)):
            return members[name]
    return None


def _in_python(kind: type, name: str) -> bool:
    return type(getattr(kind, name, None)) is FunctionType


def special_method(owner: Any, name: str) -> Any:
    """A special method, such as `__add__`, if it is written in Python and we follow it."""
    method = _member(type(owner), name)
    if type(method) is not FunctionType or _package(method) in _UNFOLLOWED:
        return None
    return MethodType(callee(method) if name == "__call__" else followed(method), owner)


def _construct(kind: Any, /, *args: Any, **options: Any) -> Any:
    """What `type.__call__` does."""
    made = object.__new__(kind) if kind.__new__ is object.__new__ else followed(kind.__new__)(kind, *args, **options)
    if kind in type(made).__mro__:
        (special_method(made, "__init__") or made.__init__)(*args, **options)
    return made


def operand(x: Any) -> Any:
    return x if type(x) is not np.ndarray or ACTIVE.run is None else ACTIVE.run.adopted(x)


def entries(x: Any) -> Any:
    """What is read in place of x by a loop, or by anything else that iterates."""
    if type(x) in _CONTAINERS or ACTIVE.run is None or not (special := special_method(x, "__iter__")):
        return operand(x)
    step = special_method(iterator := special(), "__next__")
    return iterator if step is None else _steps(step)


def _steps(step: Any) -> Iterator[Any]:
    with contextlib.suppress(StopIteration):
        while True:
            yield step()


def pattern(kind: Any) -> Any:
    """What a `case` tests for in place of this class."""
    return kind if ACTIVE.run is None else python_types.matching(kind)


def binary(a: Any, b: Any, name: str) -> Any:
    function = OPERATORS[name]
    if (type(a) in _SIMPLE and type(b) in _SIMPLE) or (run := ACTIVE.run) is None:
        if type(result := function(a, b)) is float and ACTIVE.run is not None:
            ACTIVE.run.domain.among_constants(result, a, b)
        return result
    if type(a) is np.bool_ and type(b) is np.bool_ and name.endswith(("ADD", "SUBTRACT")):
        return function(bool(a), bool(b))  # as after comparisons of Python's floats, for which our scalars stand
    if isinstance(a, str) and name == "REMAINDER":
        return a % python_types.for_printing(b)
    plain = name.removeprefix("INPLACE_")
    methods = [(a, f"__i{_NAMES[plain]}__", b)] * (plain != name) + [(a, f"__{_NAMES[plain]}__", b)]
    if type(b) is not type(a):
        methods.insert(0 if isinstance(b, type(a)) and plain == name else 2, (b, f"__r{_NAMES[plain]}__", a))
    for owner, method, other in methods:
        if special := special_method(owner, method):
            if (result := special(other)) is not NotImplemented:
                return result
        elif hasattr(type(owner), method) and not _declines(owner, other):
            break
    if plain != name and isinstance(a, list | dict):
        run.journal.note(a, is_list=isinstance(a, list))
    if isinstance(a, _ARRAYS) or isinstance(b, _ARRAYS):
        a, b = numpy_calls.as_operand(followed, a), numpy_calls.as_operand(followed, b)
    a, b = run.adopted(a), run.adopted(b)
    if isinstance(a, np.ndarray | np.generic) and isinstance(b, list | tuple) and holds_values(b):
        b = wrap(run.domain, unwrap(run.domain, b))
    result = function(a, b)
    if type(result) is np.float64:
        run.domain.among_constants(result, a, b)
    if type(result) is np.ndarray and is_inexact(result.dtype) and _is_plain(a) and _is_plain(b):
        # Counts or masks have met a float or a division, for which NumPy converts them.
        domain = complex_of(run.domain) if result.dtype.kind == "c" else run.domain
        return function(wrap(domain, domain.enter(a)), b) if np.ndim(a) else function(a, wrap(domain, domain.enter(b)))
    return run.adopted(result)


def _is_plain(x: Any) -> bool:
    return isinstance(x, np.ndarray | np.generic | int | float | complex | list | tuple | range)


def _declines(owner: Any, other: Any) -> bool:
    """Would a number or an array leave the operator to an object that it does not know?"""
    if isinstance(owner, np.ndarray | np.generic | Array):
        return getattr(other, "__array_ufunc__", 0) is None or getattr(other, "__array_priority__", 0) > 0
    return isinstance(owner, int | float | complex | Scalar)


def negative(x: Any) -> Any:
    special = type(x) not in _SIMPLE and ACTIVE.run and special_method(x, "__neg__")
    return special() if special else -operand(x)


def item(container: Any, index: Any) -> Any:
    kind = type(container)
    if kind is Array or kind in _CONTAINERS or (run := ACTIVE.run) is None:
        return container[index]
    if kind is np.ndarray:
        if run.current(container) is container and is_inexact(container.dtype):
            part = container[checked(index)]
            if not (isinstance(part, np.ndarray) and np.may_share_memory(part, container)):
                return run.adopted(np.asarray(part))[()]  # One entry of a large table needs no copy of it all.
        return run.adopted(container)[checked(index)]
    if kind is Scalar:
        return Array(container._domain, container._data)[index]
    special = special_method(container, "__getitem__")
    return special(index) if special else container[index]


def store_item(value: Any, container: Any, index: Any) -> None:
    kind, run = type(container), ACTIVE.run
    if kind is Array and run is not None:
        value = run.current(value)
    elif run is not None:
        if isinstance(container, dict | list | deque):
            run.journal.note(container, is_list=not isinstance(container, dict))
            value = run.adopted(value) if type(index) is slice else value
        if special := special_method(container, "__setitem__"):
            special(index, value)
            return
        if kind is np.ndarray:
            container, value, run.callee = run.adopted(container), run.current(value), ""
            if isinstance(value, Value) and container.dtype.kind in "iub":
                value = value.astype(container.dtype)
            checked(index)
    container[index] = value


def attribute(owner: Any, name: str) -> Any:
    kind, run = type(owner), ACTIVE.run
    if run is None:
        return getattr(owner, name)
    if kind is Array or kind is Scalar:
        return python_types.type_of(owner) if name == "__class__" else getattr(owner, name)
    if kind is ModuleType:
        return python_types.float_info(run) if owner is sys and name == "float_info" else getattr(owner, name)
    if kind is np.ndarray:
        return getattr(run.adopted(owner) if name in ("T", "mT", "real", "imag", "flat") else owner, name)
    descriptor, getter = _member(kind, name), None
    if type(descriptor) is property:
        getter = partial(callee(descriptor.fget), owner)
    elif (get := special_method(descriptor, "__get__")) and name not in getattr(owner, "__dict__", ()):
        getter = partial(get, owner, kind)
    if getter is None or type(kind.__getattribute__) is FunctionType:
        return run.current(getattr(owner, name))
    try:
        return getter()
    except AttributeError:
        if fallback := getattr(kind, "__getattr__", None):
            return fallback(owner, name)
        raise


def store_attribute(value: Any, owner: Any, name: str) -> None:
    run, setter = ACTIVE.run, None
    if run is not None and isinstance(owner := run.current(owner), Value | np.ndarray):
        if name in ("real", "imag", "flat"):
            getattr(run.adopted(owner), name)[...] = value
            return
        owner = owner._data if name == "shape" and isinstance(owner, Array) else owner
    elif run is not None:
        run.journal.note(owner)
        descriptor = _member(type(owner), name)
        if special := special_method(owner, "__setattr__"):
            setter = partial(special, name)
        elif type(descriptor) is property and descriptor.fset:
            setter = partial(callee(descriptor.fset), owner)
    setter(value) if setter else setattr(owner, name, value)


_REWRITER = Rewriter(
    Hooks(callee, operand, entries, pattern, binary, negative, item, store_item, attribute, store_attribute)
)
