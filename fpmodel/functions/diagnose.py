"""The model at every intermediate at once: which step of a function makes it unstable?"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..arithmetic.fl import ArithmeticLike, as_arithmetic
from ..arithmetic.formats import FormatLike
from ..arrays.domain import Summation, sums_of
from ..arrays.following.code import Code, attempt
from ..arrays.following.float64_step import Float64Calls, in_float64_of
from ..arrays.stages import Inputs
from ..support.errors import InputError, InputTypeError, integer
from ..support.host_mode import in_default_mode
from .diagnosis import Diagnosis

THRESHOLD = 100.0
MOST_OPERATIONS = 1_000_000


@in_default_mode
def diagnose(
    function: Callable[..., Any],
    x: Inputs,
    fl: ArithmeticLike = "fp64",
    *,
    threshold: float = THRESHOLD,
    limit: int = MOST_OPERATIONS,
    summation: Summation = "recursive",
    accumulator: FormatLike | None = None,
    in_float64: Float64Calls = (),
) -> Diagnosis:
    """Find the step that makes a NumPy function unstable at one input.

    The function is traced in exact arithmetic, and differentiation tells what each of its roundings does to the result.

    Args:
        function: Any code that `run` takes. It is called several times.
        x: A number or an array. A tuple is several arguments.
        fl: The arithmetic: a name such as "fp16", a number of bits, a NumPy dtype or a `Format`, each of which rounds
            to nearest; or an `Arithmetic`, which has its own rounding.
        threshold: The largest amplification that counts as stable.
        limit: The most operations that are traced. A longer run is refused.
        summation: "recursive", "pairwise", "compensated" or "numpy", as for `array`.
        accumulator: A format in which sums, and the products in them, are formed before they are rounded back.
        in_float64: Functions, or their names, that are each computed in float64 and rounded once, as for `run`.

    Returns:
        A `Diagnosis`, which prints as a table of the worst lines.

    >>> d = fp.diagnose(lambda x: np.log(1 + x) ** 2, 1e-10, "fp64")
    >>> print(d.stable, d.steps[0].operation, f"{d.steps[0].amplification:.2g}", round(d.condition))
    False add 6.7e+09 2
    """
    from .amplification import diagnosis

    if not callable(function):
        raise InputTypeError(f"Expected a function, not {type(function).__name__}.")
    if not threshold > 0:
        raise InputError(f"The threshold must be positive, not {threshold}.")
    fl, limit = as_arithmetic(fl), integer("The limit", limit, least=1)
    sums, code = sums_of(summation, accumulator, dtype_converts=True), Code(function, in_float64_of(in_float64))
    return attempt(lambda stages, x: diagnosis(stages[0], x, fl, sums, float(threshold), limit), [code], x)
