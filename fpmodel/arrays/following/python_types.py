"""Inside a run, `float` and its kin mean the arithmetic, and our arrays pass for NumPy's."""

import math
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...arithmetic.formats import NAMED
from ...support.frames import calling_frame
from ..array import HANDLERS, Array, Scalar, Value, checked, unwrap, wrap
from ..dtypes import complex_of
from ..library.complex_functions import from_parts
from ..nested import replacing
from .math_module import MATH
from .state import Run

# By the id of a function or a class, what a run calls in its place. Each takes the run first.
REPLACEMENTS: dict[int, Callable[..., Any]] = {id(function): ours for function, ours in MATH.items()}


def _replaces(function: Any) -> Callable[[Callable[..., Any]], None]:
    return lambda ours: REPLACEMENTS.update({id(function): ours})


@_replaces(float)
def _float(run: Run, x: Any = 0.0, /) -> Any:
    """Infinity and NaN stay Python's, since they serve as limits and marks, and some formats lack them."""
    if isinstance(x := run.adopted(x), Value):
        if x.size != 1:
            raise TypeError(f"Only one number can be converted to a float, not an array of shape {x.shape}.")
        return wrap(run.domain, unwrap(run.domain, x.item()))
    number = x if type(x) is int else float(x)
    return Scalar(run.domain, run.domain.enter_scalar(number)) if math.isfinite(number) else number


@_replaces(complex)
def _complex(run: Run, real: Any = 0.0, imag: Any = None) -> Any:
    if not isinstance(real, Value) and not isinstance(imag, Value):
        return complex(real) if imag is None else complex(real, imag)
    domain = complex_of(run.domain)
    a, b = (wrap(domain, unwrap(domain, x)) for x in (real, 0 if imag is None else imag))
    if np.iscomplexobj(real) or np.iscomplexobj(imag):
        return from_parts(a.real - b.imag, a.imag + b.real)
    return from_parts(a.real, b.real)


def type_of(x: Value) -> type:
    """A scalar stands for Python's float and for NumPy's. Code that dispatches on it must be told the second."""
    if isinstance(x, Array):
        return np.ndarray
    if any(part in calling_frame().f_code.co_filename for part in ("array_api", "functools")):
        return type(_stand_in(x))
    return {"float64": float, "complex128": complex}.get(x.dtype.name, x.dtype.type)


@_replaces(type)
def _type(run: Run, *args: Any, **options: Any) -> Any:
    return type_of(args[0]) if len(args) == 1 and isinstance(args[0], Value) else type(*args, **options)


def _stand_in(x: Any) -> Any:
    return (np.empty(0, x.dtype) if isinstance(x, Array) else x.dtype.type(0)) if isinstance(x, Value) else x


@_replaces(isinstance)
def _isinstance(run: Run, x: Any, kinds: Any) -> bool:
    if isinstance(x, kinds) or isinstance(_stand_in(x), kinds):
        return True
    if run.has_reals and any(x is given for given in run.integers) and isinstance(0, kinds):
        checked(x)  # The code cares that it is an integer.
    return False


class _Matching(type):
    def __instancecheck__(cls, x: Any) -> bool:
        return isinstance(_stand_in(x), cls.__bases__[0])


def matching(kind: Any) -> Any:
    """A class whose instances are those of `kind`, and those of our numbers that pass for them."""
    is_ours = type(kind) is type and any(issubclass(own, kind) for own in (np.float64, np.complex128, np.ndarray))
    return _Matching(kind.__name__, (kind,), {}) if is_ours and kind is not object else kind


REPLACEMENTS[id(np.isscalar)] = lambda run, element: np.isscalar(_stand_in(element))


def for_printing(x: Any) -> Any:
    """x with plain numbers, for code that only makes text of them."""
    return replacing(lambda value: value._domain.values(value._data)[()], x)


for _function in (np.array2string, np.array_str, np.array_repr):
    REPLACEMENTS[id(_function)] = lambda run, *args, f=_function, **options: f(*for_printing(args), **options)


# It only counts, but NumPy 2.0 does that by an array of floats.
REPLACEMENTS[id(np.ndindex)] = lambda run, *shape: np.ndindex(*checked(shape))


@_replaces(np.ndenumerate)
def _ndenumerate(run: Run, arr: Any) -> Any:
    a = HANDLERS[np.asarray](run.domain, run.current(arr))
    return ((index, a[index]) for index in np.ndindex(a.shape))


def _limits(run: Run) -> dict[str, Any]:
    """The attributes of `np.finfo` for the run's format. A limit that no float holds is a number of the run."""
    run.journal.has_limits = True
    format, domain = run.domain.format or NAMED["fp64"], run.domain
    digits, nexp = int((format.precision - 1) * math.log10(2)), (format.emax - format.emin + 1).bit_length()
    sizes = {"eps": 2 * format.u, "epsneg": format.u, "max": format.largest, "resolution": 10.0**-digits}
    sizes |= {"tiny": format.smallest_normal, "smallest_subnormal": format.smallest}
    sizes = {key: np.float64(x) if type(x) is float else wrap(domain, domain.enter(x)) for key, x in sizes.items()}
    sizes |= {"min": -sizes["max"], "smallest_normal": sizes["tiny"]}
    counts = {"minexp": format.emin, "maxexp": format.emax + 1, "machep": 1 - format.precision, "precision": digits}
    counts |= {"negep": -format.precision, "nexp": nexp, "iexp": nexp, "nmant": format.precision - 1}
    return sizes | counts | {"bits": format.precision + nexp}


@_replaces(np.finfo)
def _finfo(run: Run, dtype: Any) -> Any:
    info = np.finfo(dtype.dtype if isinstance(dtype, Value) else dtype)
    return SimpleNamespace(**_limits(run), dtype=info.dtype) if info.dtype == np.float64 else info


def float_info(run: Run) -> Any:
    """`sys.float_info`."""
    limits = _limits(run)
    names = {"epsilon": "eps", "max": "max", "min": "tiny", "dig": "precision", "max_exp": "maxexp"}
    own = {name: getattr(sys.float_info, name) for name in ("radix", "rounds")}
    own |= {"mant_dig": limits["nmant"] + 1, "min_exp": limits["minexp"] + 1}
    own |= {"max_10_exp": int(limits["maxexp"] * math.log10(2)), "min_10_exp": int(limits["minexp"] * math.log10(2))}
    return SimpleNamespace(**own, **{name: limits[key] for name, key in names.items()})


@_replaces(np.broadcast)
def _broadcast(run: Run, *arrays: Any) -> Any:
    """Over the numbers as Python objects, so that nothing is converted."""

    def objects(x: Any) -> Any:
        x = HANDLERS[np.asarray](run.domain, run.current(x))
        return np.fromiter(x.flat, object, x.size).reshape(x.shape) if isinstance(x, Value) else x

    return np.broadcast(*map(objects, arrays))


class _ArrayConverter:
    """NumPy's private helper of that name, with which `linspace` and others begin."""

    def __init__(self, run: Run, *given: Any) -> None:
        self._given, self._arrays = given, [HANDLERS[np.asarray](run.domain, run.current(x)) for x in given]
        self.scalar_input = tuple(not isinstance(x, np.ndarray | Array) and np.ndim(x) == 0 for x in given)

    def __getitem__(self, k: int) -> Any:
        return self._arrays[k]

    def as_arrays(self, **_: Any) -> tuple[Any, ...]:
        return tuple(x if isinstance(x, int | float) else a for x, a in zip(self._given, self._arrays, strict=True))

    def result_type(self, extra_dtype: Any = None, ensure_inexact: bool = False) -> Any:
        return np.result_type(*self.as_arrays(), *[1.0] * ensure_inexact)

    def wrap(self, result: Any, to_scalar: bool | None = None) -> Any:
        return result


if _converter := getattr(sys.modules.get("numpy._core._multiarray_umath"), "_array_converter", None):
    REPLACEMENTS[id(_converter)] = _ArrayConverter
