"""From a call of one of NumPy's functions or ufuncs to our handler of it."""

import functools
import inspect
import sys
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from ..array import HANDLERS, PROTOCOLS, Value, deliver, domain_of, holds_values, unwrap, wrap
from ..domain import Domain, unsupported
from ..dtypes import is_inexact, typed

Handler = Callable[..., Any]

# Handlers by module and name, for SciPy, which is not imported for their sake.
BY_NAME: dict[str, dict[str, Handler]] = defaultdict(dict)
_UNSET = np.sum.__wrapped__.__defaults__[-1]  # type: ignore[attr-defined]


class Unfit(Exception):
    """A handler does not take these arguments."""


def handler_of(function: Any) -> Handler | None:
    if function not in HANDLERS:
        name = getattr(function, "__name__", "")
        for module, handlers in BY_NAME.items():
            if name in handlers and getattr(sys.modules.get(module), name, None) is function:
                HANDLERS[function] = handlers[name]
    return HANDLERS.get(function)


def numbers_in(domain: Domain, x: Any) -> Any:
    """x as an array or a scalar of this domain."""
    return x if isinstance(x, Value) and x._domain is domain else wrap(domain, unwrap(domain, x))


def called(handler: Handler, domain: Domain, args: Any, options: dict[str, Any]) -> Any:
    try:
        return handler(domain, *args, **options)
    except TypeError as error:
        if error.__traceback__ and error.__traceback__.tb_next is None:
            raise Unfit(str(error).partition("() ")[2]) from None
        raise


def call_function(domain: Domain, function: Any, args: Any, options: dict[str, Any], by_source: bool = True) -> Any:
    """If we have no handler that fits, the function's own source runs in the arithmetic."""
    name = what = f"{function.__module__}.{function.__name__}"
    if handler := handler_of(function):
        names = _from_out_on(function)
        given = options | dict(zip(names[1], args[names[0] :], strict=False))
        given = {key: x for key, x in given.items() if x is not _UNSET and not (key == "where" and x is True)}
        out = given.pop("out", None)
        try:
            return deliver(called(handler, domain, args[: names[0]], given), out)
        except Unfit as unfit:
            what = f"This form of {name} ({unfit})"
    if by_source and "source" in PROTOCOLS:
        return PROTOCOLS["source"](domain, function, args, options, what)
    raise unsupported(what, domain)


@functools.cache
def _from_out_on(function: Any) -> tuple[int, list[str]]:
    """The position of the parameter `out`, and the names from there on."""
    source = getattr(function, "__wrapped__", None)
    names = list(source.__code__.co_varnames[: source.__code__.co_argcount]) if inspect.isfunction(source) else []
    return (names.index("out"), names[names.index("out") :]) if "out" in names else (sys.maxsize, [])


def call_method(function: Any, args: Any, options: dict[str, Any]) -> Any:
    """NumPy's source of such a function would only call the method again."""
    if isinstance(function, np.ufunc):
        return call_ufunc(function, "__call__", args, options)
    return call_function(domain_of(args), function, args, options, by_source=False)


def call_ufunc(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    options = {key: x for key, x in options.items() if (x is not None or key == "axis") and x is not _UNSET}
    out, dtype = options.pop("out", (None,)), options.get("dtype")
    domain = domain_of(inputs if holds_values(inputs) else (*inputs, *out))
    name = (
        "numpy." * (getattr(np, ufunc.__name__, None) is ufunc) + ufunc.__name__ + f".{method}" * (method != "__call__")
    )
    if options.get("where") is True:
        del options["where"]
    handler = handler_of(ufunc)
    if handler is None:
        raise unsupported(f"The compiled function {name}", domain, ufunc.__name__)
    try:
        if method not in ("__call__", "outer"):
            return deliver(_along_an_axis(ufunc, method, domain, inputs, options), out[0])
        if dtype is not None and is_inexact(np.dtype(dtype)):
            domain = typed(domain, dtype)
            inputs = [numbers_in(domain, x) for x in inputs]
        if method == "outer":
            a, b = (numbers_in(domain, x) for x in inputs)
            inputs = a.reshape(a.shape + (1,) * b.ndim), b
        if ufunc.signature and "axis" in options:
            return deliver(called(handler, domain, inputs, options), out[0])
        if unknown := options.keys() - {"dtype", "where", "casting", "order", "subok", "signature"}:
            raise Unfit(f"with {min(unknown)}=")
    except Unfit as unfit:
        raise unsupported(f"This form of {name} ({unfit})", domain, ufunc.__name__) from None
    if "where" in options:
        return _only_where(options["where"], handler, domain, inputs, out[0])
    result = handler(domain, *(x if holds_values(inputs) else numbers_in(domain, x) for x in inputs))
    return deliver(result, out[0]) if ufunc.nout == 1 else tuple(map(deliver, result, (*out, None)))


def _only_where(mask: Any, handler: Handler, domain: Domain, inputs: Any, out: Any) -> Any:
    shape = np.broadcast_shapes(np.shape(mask), *map(np.shape, inputs), () if out is None else out.shape)
    mask = np.broadcast_to(mask, shape)
    result = handler(domain, *(wrap(domain, np.broadcast_to(unwrap(domain, x), shape)[mask]) for x in inputs))
    out = np.zeros_like(result, shape=shape) if out is None else out
    whole: Any = out if isinstance(out, Value) and shape else np.array(out, like=result).reshape(shape or 1)
    whole[mask.reshape(whole.shape)] = result
    return out if whole is out else deliver(whole.reshape(shape), out) if shape else whole[0]


def _along_an_axis(ufunc: Any, method: str, domain: Domain, inputs: Any, options: dict[str, Any]) -> Any:
    if method != "at":
        options.setdefault("axis", 0)
    if (ufunc, method) in HANDLERS:
        return called(HANDLERS[ufunc, method], domain, inputs, options)
    if method not in HANDLERS:
        raise Unfit(method)
    return called(HANDLERS[method], domain, (ufunc, *inputs), options)


PROTOCOLS.update(function=call_function, method=call_method, ufunc=call_ufunc)
