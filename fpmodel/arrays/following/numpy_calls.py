"""A run's calls of NumPy, of SciPy and of compiled code.

Arrays of floats are numbers of the run, wherever they come from. A call without any, such as `np.sqrt(2)` or
`np.hanning(8)`, gives a constant: it is computed as usual, and its result is rounded once.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..array import HANDLERS, Array, Value, checked, domain_of, holds_values, wrap, writable
from ..domain import unsupported
from ..dtypes import is_inexact
from ..library.creation import listed
from ..library.dispatch import call_function, call_ufunc, handler_of, numbers_in
from ..nested import contains
from ..refusals import Escape, NotACount, name_of
from .state import Run

Follow = Callable[[Any], Any]

_CONVERTING = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray)
_MAKING = (np.zeros, np.ones, np.empty, np.full, np.zeros_like, np.ones_like, np.empty_like, np.full_like, np.fromiter)
_OF_SEQUENCES = (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack, np.block, np.lexsort)
_METHODS: dict[Any, str] = {np.amax: "max", np.amin: "min", np.around: "round"}  # where the names differ


def _is_float_array(x: Any) -> bool:
    return type(x) is np.ndarray and is_inexact(x.dtype)


def _each(function: Callable[[Any], Any], x: Any) -> Any:
    """On the entries of nested lists, tuples and keywords."""
    if type(x) is dict:
        items = {key: _each(function, item) for key, item in x.items()}
        return items if any(items[key] is not x[key] for key in x) else x
    if isinstance(x, list | tuple):
        new = [item if type(item) in (int, float) else _each(function, item) for item in x]
        if any(a is not b for a, b in zip(new, x, strict=True)):
            return new if isinstance(x, list) else tuple.__new__(tuple if hasattr(x, "__dict__") else type(x), new)
        return x
    return function(x)


def _constant(run: Run, f: Any, args: Any, options: dict[str, Any]) -> Any:
    result = f(*args, **options)
    if contains((args, options), _is_float_array, 2) and contains(result, _is_floats, 2):
        note = f"{name_of(f)}{run.place()} is given only plain arrays, so it is computed in float64, as a constant."
        run.in_float64.on_constants[note] = None
    return _each(lambda x: run.adopted(x, is_new=True), result)


def _is_floats(x: Any) -> bool:
    return _is_float_array(x) or isinstance(x, float | complex)


def with_arrays_adopted(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    """Lists stay the caller's own, since f may change them."""
    if args and isinstance(args[0], list) and getattr(f, "__name__", "").startswith(("heap", "insort")):
        run.journal.note(args[0], is_list=True)
    return f(*map(run.adopted, args), **options)


def with_adopted(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    args, options = _each(run.adopted, (args, options))
    return f(*args, **options)


def call(run: Run, f: Any, follow: Follow, /, *args: Any, **options: Any) -> Any:
    """A function or a compiled class of NumPy, any ufunc, or a function of SciPy that is written in Python."""
    run.callee = getattr(f, "__name__", "")
    if isinstance(f, type):
        if issubclass(f, np.generic) and args:
            return _convert(run, f, *args)
        return call_compiled(run, f, *args, **options)
    if f in _CONVERTING or f in _MAKING:
        return _make(run, f, follow, args, options)
    args, options = _each(lambda x: run.current(_seen(x)), (args, options))
    if any(map(_holds_arrays, args)) and f not in _OF_SEQUENCES:
        return call_compiled(run, f, *args, **options)
    if isinstance(f, np.ufunc):
        return _ufunc(run, f, "__call__", _as_operands(follow, args), options)
    if holds_values(args) or contains((args, options)):
        return _in_arithmetic(run, f, follow, args, options)
    attempts = [lambda: _constant(run, f, args, options), lambda: _in_arithmetic(run, f, follow, args, options)]
    if contains((args, options), _is_float_array):
        attempts.reverse()
    return _first_that_works(run, *attempts)


def _seen(x: Any) -> Any:
    """A deque, `a.flat` or an array of objects that are numbers, as a list or an array."""
    if type(x) is np.ndarray and (x.dtype != object or _holds_arrays(x)):
        return x
    return shown if holds_values(shown := listed(x)) else x


def _holds_arrays(x: Any) -> bool:
    """Is it an array of objects, some of which are our arrays? NumPy can compute with it, by their operators."""
    return type(x) is np.ndarray and x.dtype == object and any(type(item) is Array and item.ndim for item in x.flat)


def _first_that_works(run: Run, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
    """For a call that shows no number of the run, although an object or a callback may bring one in."""
    before = run.domain.escape
    try:
        result = first()
    except Exception as error:
        if run.domain.escape is before and not isinstance(error, Escape):
            raise
    else:
        if run.domain.escape is before:
            return result
    run.domain.escape = before
    return second()


def _in_arithmetic(run: Run, f: Any, follow: Follow, args: Any, options: dict[str, Any]) -> Any:
    if handler_of(f) is None or (args and _is_foreign(args[0]) and hasattr(args[0], _METHODS.get(f, f.__name__))):
        source = _source(f)
        return follow(source)(*args, **options) if source else call_compiled(run, f, *args, **options)
    args, options = _each(run.adopted, _as_operands(follow, (args, options)))
    operands = (args, tuple(options.values()))
    domain = domain_of(operands) if holds_values(operands) else run.domain
    if args and f not in _OF_SEQUENCES and _is_an_array(args[0]):
        args = (numbers_in(domain, args[0]), *args[1:])
    return call_function(domain, f, args, options)


def _is_foreign(x: Any) -> bool:
    """Is it an object that holds our numbers, such as a `poly1d`? NumPy calls its method, or else converts it."""
    is_known = isinstance(x, list | tuple | dict) or hasattr(type(x), "__array_function__")
    return not is_known and not hasattr(type(x), "__array_ufunc__") and contains(x, depth=2)


def as_operand(follow: Follow, x: Any) -> Any:
    return _exposed(follow, x) if _is_foreign(x) else x


def _as_operands(follow: Follow, operands: Any) -> Any:
    return _each(lambda x: as_operand(follow, x), operands)


def _is_an_array(x: Any) -> bool:
    """Is it a list that stands for one of our arrays? A pair such as (lu, piv) does not."""
    return isinstance(x, list | tuple) and holds_values(x) and len({_shape(item) for item in x}) == 1


def _shape(x: Any) -> tuple[int, ...]:
    return (len(x), *(_shape(x[0]) if x else ())) if isinstance(x, list | tuple) else np.shape(x)


def _source(f: Any) -> Any:
    """A function in Python, without NumPy's dispatcher."""
    source = getattr(f, "_implementation", f)
    return source if inspect.isfunction(source) else None


def by_source(run: Run, f: Any, follow: Follow, args: Any, options: dict[str, Any], what: str) -> Any:
    """For a function of which no handler takes these arguments."""
    if (source := _source(f)) is None:
        raise unsupported(what, run.domain, f.__name__)
    return follow(source)(*args, **options)


def _ufunc(run: Run, ufunc: Any, method: str, args: Any, options: dict[str, Any]) -> Any:
    operands, is_elementwise = (args, tuple(options.values())), method in ("__call__", "outer")
    if not holds_values(operands) and not (handler_of(ufunc) and contains(operands, _is_float_array)):
        result = getattr(ufunc, method)(*args, **options)
        if not (handler_of(ufunc) and is_elementwise and _is_float_array(result) and result.ndim):
            return _each(run.adopted, result)
        # Counts, masks or lists have met a function for which NumPy converts them.
        first = next(k for k, x in enumerate(args) if np.ndim(x))
        args = (*args[:first], np.array(args[first], np.result_type(result, float)), *args[first + 1 :])
    args, options = _each(run.adopted, (args, options))
    count = ufunc.nin if is_elementwise else len(args) if method in ("at", "reduceat") else 1
    if is_elementwise:
        options |= {"out": args[count:]} if args[count:] else {}
    else:
        options |= dict(zip(("axis", "dtype", "out", "keepdims"), args[count:], strict=False))
    if "out" in options and not isinstance(options["out"], tuple):
        options["out"] = (None if options["out"] is ... else options["out"],)
    inputs = [numbers_in(domain_of(x), x) if _is_an_array(x) else x for x in args[:count]]
    return call_ufunc(ufunc, method, inputs, options)


def _make(run: Run, f: Any, follow: Follow, args: Any, options: dict[str, Any]) -> Any:
    options.pop("like", None)
    args, options = (*args[:1], *map(_for_numpy, args[1:])), {key: _for_numpy(x) for key, x in options.items()}
    if first := next((key for key in ("shape", "a", "object", "prototype") if key in options and not args), None):
        args = (options.pop(first),)
    if args and f in _CONVERTING:
        args = (_each(lambda x: _exposed(follow, x), listed(args[0])), *args[1:])
    args, options = _each(run.adopted, (args, options))
    return call_function(run.domain, f, args, options, by_source=False)


def _for_numpy(x: Any) -> Any:
    """One of numba's types, such as `numba.float32`, as a dtype."""
    return np.dtype(str(x)) if is_numbas_type(x) else x


def is_numbas_type(x: Any) -> bool:
    return type(x).__module__.startswith("numba.core.types.") and type(x).__module__.endswith("scalars")


def _exposed(follow: Follow, x: Any) -> Any:
    """The array that an object of the user's stands for. An `fp.array` of the user's gives its values."""
    if isinstance(x, Value):
        return x if x._domain.sealed else np.asarray(x)
    method = getattr(type(x), "__array__", None)
    return follow(method)(x) if inspect.isfunction(method) and contains(x, depth=2) else x


def _convert(run: Run, kind: Any, x: Any, *more: Any) -> Any:
    """np.float32(x) and its like."""
    if not (holds_values(x := run.current(x)) or (kind is not np.void and is_inexact(np.dtype(kind)))):
        return kind(x, *more)
    result = HANDLERS[np.array](run.domain, float(x) if isinstance(x, str) else _each(run.current, x), kind)
    return result if result.ndim else result[()]


def call_method(run: Run, method: Any, follow: Follow, /, *args: Any, **options: Any) -> Any:
    """A method of a ufunc, or of a plain array or scalar."""
    owner, name = method.__self__, method.__name__
    run.callee = ""
    if isinstance(owner, np.ufunc):
        return _ufunc(run, owner, name, *_each(run.current, (_as_operands(follow, args), options)))
    owner = _seen(run.current(owner))
    if isinstance(owner, list) or (holds_values(args) and name in ("dot", "clip", "searchsorted")):
        owner = numbers_in(run.domain, run.adopted(owner))
    if name == "astype" and not isinstance(owner, Value):
        dtype = np.dtype(args[0] if args else options["dtype"])
        if is_inexact(dtype) and owner.dtype.kind in "biufc":
            return _convert(run, dtype, owner)
    if hasattr(Array(run.domain, np.empty(0)), name):
        owner = run.adopted(owner)
    if isinstance(owner, Value):
        return with_adopted(run, getattr(owner, name), *args, **options)
    return _constant(run, method, checked(args), options)


def call_compiled(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    """It may handle our arrays as any Python object. If it asks for their numbers, it is refused."""
    run.callee = name = name_of(f)
    args, options = _each(run.current, (args, options))
    try:
        return _constant(run, f, args, options)
    except Exception as error:
        is_about_types = isinstance(error, TypeError) or type(error).__module__.startswith("numba")
        is_about_types |= isinstance(error, ValueError) and any(type(x) is Array for x in args)
        if is_about_types and not isinstance(error, Escape | NotACount) and contains((args, options)):
            run.callee = name
            run.domain.release(f"Calling {name}, which is compiled,", "")
        for x in filter(_is_foreign, args):
            run.domain.plain(x)
        raise


def call_random(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    """A method of a random generator. Those that only pick entries must see an array: they treat others as lists."""
    run.journal.note(f.__self__)
    run.generators.meet(f.__self__, run)
    if args and f.__name__ in ("shuffle", "permutation", "permuted", "choice"):
        a = run.adopted(args[0])
        if isinstance(a, Array) and not contains((args[1:], options)):
            picked = f(writable(a) if f.__name__ == "shuffle" else a._data, *args[1:], **options)
            return picked if picked is None else wrap(a._domain, picked)
    return call_compiled(run, f, *args, **options)


def elementwise(run: Run, f: Any, excluded: Any, signature: Any, types: Any, /, *args: Any, **options: Any) -> Any:
    """`np.vectorize`, and numba's."""
    if signature is not None:
        raise unsupported("numpy.vectorize with a signature", run.domain, "")
    given = dict(enumerate(args)) | options
    arrays = {key: HANDLERS[np.asarray](run.domain, run.adopted(x)) for key, x in given.items() if key not in excluded}
    shape = np.broadcast_shapes(*(x.shape for x in arrays.values()))
    arrays, results = {key: np.broadcast_to(x, shape) for key, x in arrays.items()}, []
    for index in np.ndindex(shape):
        one = given | {key: x[index] for key, x in arrays.items()}
        results.append(f(*(one[k] for k in range(len(args))), **{key: one[key] for key in options}))
    is_several = bool(results) and isinstance(results[0], tuple)
    columns = zip(*results, strict=True) if is_several else [results]
    outputs = tuple(HANDLERS[np.array](run.domain, list(column)).reshape(shape) for column in columns)
    outputs = tuple(x.astype(dtype) for x, dtype in zip(outputs, types, strict=True)) if types else outputs
    return outputs if is_several else outputs[0]
