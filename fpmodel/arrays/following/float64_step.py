"""A call that the user allows to leave the arithmetic: it is computed in float64, and its results are rounded once."""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator
from types import MethodType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...support.errors import InputTypeError
from ...support.frames import calling_frame, frames_within
from ..array import Value, wrap
from ..complex import joined, paired
from ..dtypes import complex_of, is_inexact
from ..nested import attributes, found_in, replacing
from ..refusals import ACTIVE, name_of
from .state import InFloat64, Run

Float64Calls: TypeAlias = Iterable[Callable[..., Any] | str] | Callable[..., Any] | str

_PLAIN = (float, complex, np.inexact, np.ndarray)
_STEP = 2.0**-20  # of a central difference, relative to the operand


def in_float64_of(given: Any) -> InFloat64:
    functions = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for f in functions:
        if not (isinstance(f, str) or callable(f)):
            raise InputTypeError(f"in_float64 takes functions or their names, not {f!r}.")
    return InFloat64(functions)


def is_allowed(run: Run, f: Any) -> bool:
    return any(
        x.rpartition(".")[2] == name_of(f)
        if isinstance(x, str)
        else getattr(x, "__func__", x) is getattr(f, "__func__", f)
        for x in run.in_float64.functions
    )


def _parts(x: Any) -> list[NDArray[Any]]:
    """The real arrays that one of ours or a plain one consists of. Counts and masks have none."""
    if isinstance(x, Value):
        return [x._data["re"], x._data["im"]] if x._domain.is_complex else [x._data]
    x = np.asarray(x)
    return [x.real, x.imag] if x.dtype.kind == "c" else [x] * is_inexact(x.dtype)


def _flat(arrays: list[Any]) -> list[Any]:
    return [number for x in arrays for part in _parts(x) for number in part.ravel().tolist()]


def _refilled(x: Any, supply: Iterator[Any], kind: type) -> list[NDArray[Any]]:
    return [np.fromiter(supply, kind, part.size).reshape(part.shape) for part in _parts(x)]


def one_step(run: Run, f: Any, /, *args: Any, **options: Any) -> Any:
    domain, kind, name = run.domain, float if run.domain.compiled else object, name_of(f)
    owner = f.__self__ if inspect.ismethod(f) else f if inspect.isfunction(type(f).__call__) else None
    owner = None if isinstance(owner, type) else owner
    given = replacing(run.current, (owner, args, options), np.ndarray)
    arrays, written = found_in(given), list[int]()
    operands = _flat(arrays)

    def at(point: NDArray[Any]) -> tuple[Any, NDArray[Any]]:
        """The result, the arrays that were overwritten and the attributes that were set; and all of their floats."""
        supply = iter(point.tolist())
        plain = [_plain(*_refilled(x, supply, float))[()] for x in arrays]
        kept, twins = [np.copy(x) for x in plain], iter(plain)
        own, args, options = replacing(lambda x: next(twins), given)
        own = copy.copy(own)
        state, ACTIVE.run = attributes(own), None
        try:
            result = (f if owner is None else own if f is owner else MethodType(f.__func__, own))(*args, **options)
        finally:
            ACTIVE.run = run
        if point is start:
            written.extend(k for k, x in enumerate(plain) if not np.array_equal(x, kept[k], equal_nan=True))
        changed = {key: x for key, x in attributes(own).items() if key not in state or state[key] is not x}
        is_owner = owner is not None and result is own
        effects = None if is_owner else result, [plain[k] for k in written], changed, is_owner
        return effects, np.array(_flat(found_in(effects, _PLAIN)), float)

    def entered(x: Any) -> Any:
        parts = _refilled(x, supply, kind)
        return wrap(complex_of(domain), paired(*parts)) if len(parts) == 2 else wrap(domain, parts[0]) if parts else x

    start = np.asarray(domain.values(domain.operand(np.fromiter(operands, kind, len(operands)))), float)
    (result, results), frame = at(start), calling_frame()
    place = f" in line {frame.f_lineno} of {frame.f_code.co_filename}" * (frame in frames_within(run.base))
    run.in_float64.notes[f"{name}{place} is computed in float64, and only its result is rounded."] = None
    with domain.named(name):
        supply = iter(domain.computed_elsewhere(results, operands, lambda: _jacobian(at, start, results)).tolist())
    result, new, changed, is_owner = replacing(entered, result, _PLAIN)
    for k, x in zip(written, new, strict=True):
        arrays[k][...] = x
    for key, x in changed.items():
        run.journal.note(owner)
        object.__setattr__(owner, key, x)
    return owner if is_owner else result


def _plain(re: NDArray[Any], im: NDArray[Any] | None = None) -> NDArray[Any]:
    return re if im is None else joined(re, im)


def _jacobian(at: Callable[[NDArray[Any]], Any], point: NDArray[Any], results: NDArray[Any]) -> NDArray[Any]:
    """By central differences, or by one-sided ones where the function fails on the other side."""

    def near(k: int, step: float) -> Any:
        try:
            return at(point + step * (np.arange(len(point)) == k))[1].reshape(results.shape)
        except (ValueError, ArithmeticError):
            return np.full(results.shape, np.nan)

    jacobian = np.zeros((len(results), len(point)))
    with np.errstate(all="ignore"):
        for k, step in enumerate(_STEP * np.where(point != 0, np.abs(point), 1)):
            sides = [near(k, step), results, near(k, -step)]
            slopes = [(sides[i] - sides[j]) / (step * (j - i)) for i, j in ((0, 2), (0, 1), (1, 2))]
            jacobian[:, k] = np.select(list(np.isfinite(slopes)), slopes)
    return jacobian
