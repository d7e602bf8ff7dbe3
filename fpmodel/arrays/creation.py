"""`fp.array`: rounded arrays for use outside a run."""

from __future__ import annotations

from typing import Any

from ..arithmetic.fl import ArithmeticLike, as_arithmetic
from ..arithmetic.formats import FormatLike
from ..support.conversion import NumbersLike, as_array, is_complex
from ..support.host_mode import in_default_mode
from .array import wrap
from .domain import Domain, Summation, sums_of
from .dtypes import complex_of
from .rounded import RoundedDomain


@in_default_mode
def array(
    x: NumbersLike, fl: ArithmeticLike, *, summation: Summation = "recursive", accumulator: FormatLike | None = None
) -> Any:
    """Round numbers into an array on which every NumPy operation is rounded too.

    An operation that is not supported raises a TypeError. What NumPy converts without asking, as in `plain.dot(a)` or
    `np.sum([a[0], a[1]])`, cannot be told from `np.asarray` and leaves the format. With `run`, nothing
    does.

    Args:
        x: A real or complex number, nested lists or an array.
        fl: The arithmetic: a name such as "fp16", a number of bits, a NumPy dtype or a `Format`, each of which rounds
            to nearest; or an `Arithmetic`, which has its own rounding.
        summation: "recursive" adds one term after another, "pairwise" adds neighbours in pairs, "compensated" is
            Kahan's summation, and "numpy" adds in the order of `np.sum`.
        accumulator: A format in which sums, and the products in them, are formed before they are rounded back.

    Returns:
        An `Array`, or a `Scalar` for one number. `np.asarray` and `float` give their values.

    >>> a = fp.array(np.ones(3000), "fp16")
    >>> print(a.sum(), a.sum(summation="pairwise"), a.sum(accumulator="fp32"))
    2048.0 3000.0 3000.0
    """
    domain: Domain = RoundedDomain(as_arithmetic(fl), sums_of(summation, accumulator))
    x = as_array(x)
    domain = complex_of(domain) if is_complex(x) else domain
    return wrap(domain, domain.enter(x))
