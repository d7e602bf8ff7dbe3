"""fpmodel run"""

import re
import warnings
from typing import Annotated, Any

import numpy as np
import typer

from ..arithmetic.fl import Arithmetic
from ..arrays.nested import attributes
from ..functions import run as running
from ..report.strict_json import to_json
from ..support.errors import InputError
from . import options, script
from .console import tell

_LINE = "A line is a number, file.py:12, or the name of a function of the script."
_ONLY = f"The model: round only the result of this line, and do all else exactly. {_LINE}"


def run(
    function: script.Function,
    at: script.At = None,
    format: options.FormatBesideUnit = None,
    rounding: options.Rounding = "nearest",
    seed: options.Seed = None,
    random_bits: options.RandomBits = None,
    only: Annotated[list[str] | None, typer.Option(metavar="LINE", help=_ONLY)] = None,
    lines: Annotated[list[str] | None, typer.Option(metavar="LINE=FORMAT", help="Give a line its own format.")] = None,
    summation: script.Summation = "recursive",
    accumulator: script.Accumulator = None,
    in_float64: script.InFloat64 = None,
    unit: options.Unit = None,
    json: options.Json = False,
) -> None:
    """Run a NumPy function as it is written, in another arithmetic."""
    fl = Arithmetic(options.format_beside(unit, format), rounding, seed, random_bits=random_bits)
    formats = {}
    for text in _each(lines):
        if not (match := re.fullmatch(r"(.+)[=:]([^=:]+)", text)):
            raise InputError(f"--lines takes a line and its format, as in 12=fp32, not {text!r}.")
        formats[match[1]] = Arithmetic(match[2], rounding, fl.seed, random_bits=random_bits)
    with script.loaded(function, at or []) as (chosen, x, names), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")

        def line(text: str) -> Any:
            return script.named(function.rpartition(":")[0], names, text) if text.isidentifier() else text

        result = running.run(
            chosen,
            x,
            fl,
            only=[line(text) for text in _each(only)] or None,
            lines={line(text): own for text, own in formats.items()},
            summation=summation,
            accumulator=accumulator,
            in_float64=in_float64 or (),
            unit=unit,
        )
    notes = [str(warning.message) for warning in caught]
    if json:
        settings = {"format": fl.format, "seed": fl.seed, "random_bits": fl.random_bits, "unit": unit}
        print(to_json({"result": _as_data(result), **settings, "warnings": notes}))
        return
    with np.printoptions(floatmode="unique", legacy="1.25"):
        print(result)
    for note in notes:
        tell(f"Note: {note}")


def _each(given: list[str] | None) -> list[str]:
    return [part.strip() for text in given or () for part in text.split(",")]


def _as_data(x: Any) -> Any:
    """JSON has no complex numbers and no objects."""
    x = x.tolist() if isinstance(x, np.ndarray) else x
    if isinstance(x, complex) or hasattr(x, "_mpc_"):
        return {"real": x.real, "imag": x.imag}
    if isinstance(x, list | tuple):
        return [_as_data(item) for item in x]
    named = x if isinstance(x, dict) else {} if hasattr(x, "__float__") else attributes(x)
    return {str(key): _as_data(item) for key, item in named.items()} if named else x
