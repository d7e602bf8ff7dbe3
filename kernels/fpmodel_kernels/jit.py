"""All compilation policy: options, signatures, the disk cache, and how `Lanes` code enters numba."""

import contextlib
import functools
import hashlib
import inspect
import logging
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import intrinsic, overload, register_jitable
from numpy.typing import NDArray

from .lanes import Lanes, Memory

P = ParamSpec("P")
R = TypeVar("R")

# A matrix is indexed [row, column, plane], with contiguous columns. A rounded number takes one plane, and a checked
# one several. The metadata is the type that a kernel is compiled for, so every view shares one compilation.
Matrix: TypeAlias = Annotated[NDArray[Any], types.Array(types.float64, 3, "A")]
Vector: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "A")]
Given: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 1, "A", readonly=True)]
GivenTable: TypeAlias = Annotated[NDArray[np.float64], types.Array(types.float64, 2, "A", readonly=True)]
Indices: TypeAlias = Annotated[NDArray[np.int64], types.Array(types.int64, 1, "C")]
Span: TypeAlias = Annotated[tuple[int, int], types.UniTuple(types.int64, 2)]

# An arithmetic: a NamedTuple, whose class selects the compiled code, or an object with the methods that
# `primitive` names, for which the same source is interpreted.
Operator: TypeAlias = Any

# numba lets a callee inherit fastmath and error_model from its first caller, so both are pinned. Kernels never
# allocate, which makes reference counting (_nrt) needless.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "_nrt": False}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


@functools.cache
def register_width() -> int:
    """How many float64 values a vector register of the target holds."""
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


@functools.cache
def _build_digest() -> str:
    """numba checks only a cached function's own file, so cache names carry a digest of every kernel source."""
    digest = hashlib.sha256(repr(cpu_target.target_context.codegen().magic_tuple()).encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def inner(function: Callable[P, R]) -> Callable[P, R]:
    """A part of a kernel: compiled where its caller is, and plain Python where its caller is interpreted."""
    return cast(Callable[P, R], register_jitable(**_OPTIONS)(function))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """An entry point whose leading `Operator` arguments choose its code. It compiles on first use and frees the GIL."""
    annotations = [p.annotation for p in inspect.signature(function).parameters.values()]
    leading = annotations.count(Operator)
    compiled: dict[tuple[type, ...], Any] = {}
    lock = threading.Lock()

    @functools.wraps(function)
    def dispatch(*args: Any) -> Any:
        if leading and not isinstance(args[0], tuple):
            return cast(Any, function)(*args)
        kinds = tuple(map(type, args[:leading]))
        if kinds not in compiled:
            with lock:
                if kinds not in compiled:
                    signature = (*map(numba.typeof, args[:leading]), *map(_numba_type, annotations[leading:]))
                    compiled[kinds] = _compile(function, kinds, signature)
        return compiled[kinds](*args)

    # Other kernels call the plain function.
    overload(dispatch, jit_options=_OPTIONS, strict=False)(lambda *args: function)
    return cast(Callable[P, R], dispatch)


def _numba_type(annotation: Any) -> Any:
    return get_args(annotation)[1] if get_origin(annotation) is Annotated else _SCALARS[annotation]


class _Announcer(event.Listener):  # type: ignore[misc]
    """numba sends these events only if the disk cache has nothing to offer."""

    def on_start(self, _: Any) -> None:
        logging.getLogger(__name__).info("Compiling kernels. This is done once, and takes some seconds.")

    def on_end(self, _: Any) -> None:
        pass


def _compile(function: Any, kinds: tuple[type, ...], signature: tuple[Any, ...]) -> Any:
    # numba names cache files after the function. With one name for each signature, processes that compile
    # different signatures at once cannot overwrite each other's entries.
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = "_".join([function.__name__, *(kind.__name__ for kind in kinds), _build_digest()])
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(copy)
    with contextlib.suppress(RuntimeError):  # No folder is writable: every process compiles for itself.
        dispatcher.enable_caching()
    with event.install_listener("numba:compile", _Announcer()):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def primitive(compiled: Callable[P, R]) -> Callable[P, R]:
    """A step of an algorithm that each arithmetic supplies: this code if compiled, else its method of this name."""

    @functools.wraps(compiled)
    def interpreted(fl: Operator, *args: Any) -> Any:
        return getattr(fl, compiled.__name__)(*args)

    overload(interpreted, jit_options=_OPTIONS, strict=False)(lambda *args: compiled)
    return cast(Callable[P, R], interpreted)


def emitted(returns: type | None = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Inline a function written on `Lanes` into the kernels that call it.

    It receives scalars as `Lanes`, arrays as `Memory`, and tuples, named or not, with their items so converted.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = function(*(_wrap(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))
            if returns is None:
                return context.get_dummy_value()
            return result.value if isinstance(result, Lanes) else context.get_constant(_SCALARS[returns], result)

        def typer(_: Any, *args: Any) -> Any:
            return (types.none if returns is None else _SCALARS[returns])(*args), generate

        names = ["context", *inspect.signature(function).parameters]
        parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
        cast(Any, typer).__signature__ = inspect.Signature(parameters)
        typer.__name__ = function.__name__
        return cast(Callable[..., Any], intrinsic(typer))

    return decorate


def _wrap(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return Memory(builder, context.make_array(kind)(context, builder, value), context.get_value_type(kind.dtype))
    if isinstance(kind, types.BaseTuple):
        items = [_wrap(context, builder, item, builder.extract_value(value, i)) for i, item in enumerate(kind)]
        return kind.instance_class(*items) if isinstance(kind, types.BaseNamedTuple) else tuple(items)
    return Lanes(builder, value)
