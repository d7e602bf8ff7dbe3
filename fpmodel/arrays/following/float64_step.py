"""A call that the user allows to leave the arithmetic: it is computed in float64, and its results are rounded once."""

import contextlib
import copy
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from types import MethodType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputTypeError
from ..array import Array, Value, wrap
from ..complex import joined, paired
from ..dtypes import complex_of, is_inexact
from ..nested import PLAIN, attributes, contains, found_in, put_attribute, replacing
from ..refusals import ACTIVE, name_of, refusal
from .state import InFloat64, Run

Float64Calls: TypeAlias = Iterable[Callable[..., Any] | str] | Callable[..., Any] | str

_STEP = 2.0**-20  # of a central difference, relative to the operand


def in_float64_of(given: Any) -> InFloat64:
    functions = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for f in functions:
        if not (isinstance(f, str) or callable(f)):
            raise InputTypeError(f"in_float64 takes functions or their names, not {f!r}.")
    return InFloat64(functions)


def is_allowed(run: Run, f: Any) -> bool:
    return any(_means(given, f) for given in run.in_float64.functions)


def _means(given: Any, f: Any) -> bool:
    """A name with its module, such as "scipy.linalg.solve", is that one function. Any other is all of that name."""
    if isinstance(given, str):
        module, _, name = given.rpartition(".")
        if not hasattr(sys.modules.get(module), name):
            return name == name_of(f)
        given = getattr(sys.modules[module], name)
    return getattr(given, "__func__", given) is getattr(f, "__func__", f)


def _parts(x: Any) -> list[NDArray[Any]]:
    """The real arrays that one of ours or a plain one consists of. Counts and masks have none."""
    if isinstance(x, Value):
        return [x._data["re"], x._data["im"]] if x._domain.is_complex else [x._data]
    x = np.asarray(x)
    return [x.real, x.imag] if x.dtype.kind == "c" else [x] * is_inexact(x.dtype)


def _flat(arrays: list[Any]) -> list[Any]:
    return [number for x in arrays for part in _parts(x) for number in part.ravel().tolist()]


def _refilled(x: Any, supply: Iterator[Any], kind: Any) -> list[NDArray[Any]]:
    return [np.fromiter(supply, kind, part.size).reshape(part.shape) for part in _parts(x)]


def one_step(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    domain, kind, name = run.domain, run.domain.boxed(0.0).dtype, name_of(f)
    owner = f.__self__ if inspect.ismethod(f) else f if inspect.isfunction(type(f).__call__) else None
    owner = None if isinstance(owner, type) else owner
    if contains(_outer_variables(f), run.has_written):
        raise refusal(f"{name} would not see what the run has stored in an outer array.", "Pass it as an argument.", "")
    given = replacing(run.current, (owner, args, options, f if inspect.isfunction(f) else None), np.ndarray)
    arrays, written, containers = found_in(given), list[int](), _containers(args, options)
    operands = _flat(arrays)

    def at(point: NDArray[Any]) -> tuple[Any, NDArray[Any]]:
        """The result and the arrays, attributes, lists and dicts that were changed; and all of their floats."""
        supply = iter(point.tolist())
        plain = [_plain(*_refilled(x, supply, float))[... if type(x) is Array else ()] for x in arrays]
        kept, twins = [np.copy(x) for x in plain], iter(plain)
        own, args, options, function = replacing(lambda x: next(twins), given)
        own, copies = copy.copy(own), _containers(args, options)
        contents = [_contents(x) for x in copies]
        state, ACTIVE.run = attributes(own), None
        try:
            result = (function or f if owner is None else own if f is owner else MethodType(f.__func__, own))(
                *args, **options
            )
        finally:
            ACTIVE.run = run
        if point is start:
            written.extend(k for k, x in enumerate(plain) if not np.array_equal(x, kept[k], equal_nan=True))
        changed = {key: x for key, x in attributes(own).items() if key not in state or state[key] is not x}
        is_owner = owner is not None and result is own
        refilled = {k: x for k, x in enumerate(copies) if _differ(_contents(x), contents[k])}
        effects = None if is_owner else result, [plain[k] for k in written], changed, refilled, is_owner
        return effects, np.array(_flat(found_in(effects, PLAIN)), float)

    def entered(x: Any) -> Any:
        parts = _refilled(x, supply, kind)
        return wrap(complex_of(domain), paired(*parts)) if len(parts) == 2 else wrap(domain, parts[0]) if parts else x

    start = np.asarray(domain.values(domain.operand(np.fromiter(operands, kind, len(operands)))), float)
    result, results = at(start)
    if operands and not len(results) and _is_opaque(result[0]):
        way = "Name in in_float64 a function of your own that makes it, uses it, and returns arrays."
        raise refusal(f"The {type(result[0]).__name__} that {name} returns would stay in float64.", way, "")
    run.in_float64.notes[f"{name}{run.place()} is computed in float64, and only its result is rounded."] = None
    with domain.named(name):
        supply = iter(
            domain.computed_elsewhere(results, operands, lambda: _jacobian(name, at, start, results)).tolist()
        )
    result, new, changed, refilled, is_owner = replacing(entered, result, PLAIN)
    for k, x in zip(written, new, strict=True):
        arrays[k][...] = x
    for k, x in refilled.items():
        run.journal.note(containers[k], is_list=isinstance(x, list))
        x = x.copy()
        containers[k].clear()
        (containers[k].extend if isinstance(x, list) else containers[k].update)(x)
    for key, x in changed.items():
        run.journal.note(owner)
        put_attribute(owner, key, x)
    return owner if is_owner else result


def _outer_variables(f: Any) -> list[Any]:
    with contextlib.suppress(TypeError, ValueError):
        found = inspect.getclosurevars(f)
        return [*found.nonlocals.values(), *found.globals.values()]
    return []


def _containers(args: Any, options: dict[str, Any]) -> list[Any]:
    return [x for x in (*args, *options.values()) if isinstance(x, list | dict)]


def _contents(x: Any) -> list[Any]:
    return [*x, *x.values()] if isinstance(x, dict) else list(x)


def _differ(a: list[Any], b: list[Any]) -> bool:
    return len(a) != len(b) or any(x is not y for x, y in zip(a, b, strict=True))


def _is_opaque(x: Any) -> bool:
    """Is it an array of another kind, such as a data frame, whose floats we cannot reach?"""
    return hasattr(x, "__array__") and not isinstance(x, np.ndarray | np.generic)


def _plain(re: NDArray[Any], im: NDArray[Any] | None = None) -> NDArray[Any]:
    return re if im is None else joined(re, im)


def _jacobian(name: str, at: Callable[[NDArray[Any]], Any], point: NDArray[Any], results: NDArray[Any]) -> NDArray[Any]:
    """By central differences, or by one-sided ones where the function fails on the other side."""

    def near(k: int, step: float) -> Any:
        try:
            return at(point + step * (np.arange(len(point)) == k))[1].reshape(results.shape)
        except (ValueError, ArithmeticError):
            return np.full(results.shape, np.nan)

    if len(point) and not np.array_equal(near(0, 0), results, equal_nan=True):
        way = "Draw the random numbers before the run, and pass them in."
        raise refusal(f"{name} gives other results at each call, so it has no derivatives.", way, "")
    jacobian = np.zeros((len(results), len(point)))
    with np.errstate(all="ignore"):
        for k, step in enumerate(_STEP * np.where(point != 0, np.abs(point), 1)):
            sides = [near(k, step), results, near(k, -step)]
            slopes = [(sides[i] - sides[j]) / (step * (j - i)) for i, j in ((0, 2), (0, 1), (1, 2))]
            jacobian[:, k] = np.select(list(np.isfinite(slopes)), slopes)
    return jacobian
