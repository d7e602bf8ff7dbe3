"""`math`, `cmath` and `statistics` inside a run. On plain numbers they stay Python's, and give constants."""

import cmath
import math
import operator
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..array import Value, domain_of, holds_values, unwrap, wrap
from ..dtypes import complex_of
from ..library.complex_functions import from_parts
from ..library.dispatch import numbers_in
from ..library.remainders import roomy
from ..library.ufuncs import rounded
from .state import Run

Formula = Callable[..., Any]


def _once(formula: Formula) -> Formula:
    """The formula with no rounding but that of its result."""

    def compute(*operands: Any) -> Any:
        domain = domain_of(operands)
        wide = roomy(domain)
        result = formula(*(wrap(wide, wide.cast(unwrap(domain, x), domain)) for x in operands))
        return wrap(domain, domain.cast(result._data, wide))

    return compute


def _named(name: str) -> Formula:
    return lambda x: rounded(name, x._domain, x)


def _remainder(x: Any, y: Any) -> Any:
    """IEEE's: that of the nearest quotient."""
    return x if np.isinf(y) and np.isfinite(x) else x - np.rint(x / y) * y or np.copysign(0, x)


def _is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    domain = domain_of((a, b))
    a, b, rel_tol, abs_tol = (
        x._domain.values(x._data).item() if isinstance(x, Value) else x for x in (a, b, rel_tol, abs_tol)
    )
    return bool(domain.decided(cmath.isclose(a, b, rel_tol=rel_tol, abs_tol=abs_tol)))


def _hypot(*sides: Any) -> Any:
    return np.hypot(*sides) if len(sides) == 2 else _once(lambda x: np.sqrt((x * x).sum()))(sides)


def _of_one_length(formula: Formula) -> Formula:
    def compute(p: Any, q: Any) -> Any:
        if len(p) != len(q):
            raise ValueError("The two sequences must have the same length.")
        return formula(p, q)

    return compute


_SAME = "sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fabs fmod copysign degrees radians modf"
_REAL: dict[str, Formula] = {
    **{name: getattr(np, name) for name in (*_SAME.split(), "ldexp", "nextafter")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **{name: _named(name) for name in ("erf", "erfc", "gamma")},
    **{name: lambda x, name=name: bool(getattr(np, name)(x)) for name in ("isnan", "isinf", "isfinite")},
    "lgamma": _named("gammaln"),
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "pow": operator.pow,
    "hypot": _hypot,
    "frexp": lambda x: ((parts := np.frexp(x))[0], int(parts[1])),
    "ulp": lambda x: abs(x) if np.isinf(x) else np.spacing(abs(x)),
    "isclose": _is_close,
    "remainder": _once(_remainder),
    "fma": _once(lambda a, b, c: a * b + c),
    "fsum": _once(lambda terms: terms.sum(summation="recursive")),
    "sumprod": _of_one_length(_once(lambda p, q: (p * q).sum(summation="recursive"))),
    "dist": _of_one_length(_once(lambda p, q: np.sqrt(((p - q) ** 2).sum(summation="recursive")))),
    "prod": math.prod,
}
_OF_SEQUENCES = ("fsum", "sumprod", "dist", "prod")
# Where these give NaN for numbers, or meet a pole, Python raises an error on which code may rely.
_PARTIAL = ("sqrt", "log", "log2", "log10", "log1p", "asin", "acos", "acosh", "atanh", "pow", "fmod", "remainder")
_POLES = {"log": [0], "log2": [0], "log10": [0], "log1p": [-1], "atanh": [-1, 1]}

_STATISTICS = ("mean", "variance", "pvariance", "stdev", "pstdev")
_COMPLEX: dict[str, Formula] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: _REAL[name] for name in ("log", "isnan", "isinf", "isfinite", "isclose")},
    "phase": np.angle,
    "polar": lambda z: (abs(z), np.angle(z)),
    "rect": lambda r, angle: from_parts(r.real * np.cos(angle.real), r.real * np.sin(angle.real)),
}


def _in_math(name: str, run: Run, *args: Any, **options: Any) -> Any:
    args = tuple(list(run.adopted(x)) if name in _OF_SEQUENCES else run.adopted(x) for x in args)
    if not holds_values(args):
        return getattr(math, name)(*args, **options)
    if any(isinstance(x, Value) and (x.size != 1 or x._domain.is_complex) for x in args):
        raise TypeError(f"math.{name} takes single real numbers.")
    args = tuple(x.item() if isinstance(x, Value) else x for x in args)
    result = _REAL[name](*args, **options)
    if name in _PARTIAL and not _is_finite(result):
        with result._domain.named(name):
            if (result != result and all(x == x for x in args)) or args[0] in _POLES.get(name, ()):
                raise ValueError("math domain error")
    return result


def _is_finite(x: Any) -> bool:
    return math.isfinite(x._value if type(x._value) is float else x._domain.values(x._data).item())


def _in_cmath(name: str, run: Run, *args: Any, **options: Any) -> Any:
    if not holds_values(args):
        return getattr(cmath, name)(*args, **options)
    return _COMPLEX[name](*(numbers_in(complex_of(domain_of(args)), x) for x in args), **options)


def _in_statistics(name: str, run: Run, data: Any, *centre: Any, **named: Any) -> Any:
    """Python computes these with fractions, and rounds once."""
    data, given = list(run.adopted(data)), [x for x in (*centre, *named.values()) if x is not None]
    is_sample = not name.startswith("p") and name != "mean"
    if not holds_values((data, given)) or len(data) <= is_sample:
        return getattr(statistics, name)(data, *centre, **named)

    def formula(x: Any, *centre: Any) -> Any:
        mean = centre[0] if centre else x.sum() / len(x)
        if name == "mean":
            return mean
        variance = ((x - mean) ** 2).sum() / (len(x) - is_sample)
        return np.sqrt(variance) if name.endswith("stdev") else variance

    return _once(formula)(data, *given)


MATH = {getattr(math, name): partial(_in_math, name) for name in _REAL if hasattr(math, name)}
MATH |= {getattr(cmath, name): partial(_in_cmath, name) for name in _COMPLEX}
MATH |= {getattr(statistics, name): partial(_in_statistics, name) for name in _STATISTICS}
