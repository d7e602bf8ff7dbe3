"""Changes to the arguments of `compare`: in words, as flags of the command, and as Python."""

from typing import Any

from ...arithmetic.fl import Arithmetic
from ...arithmetic.formats import NAMED, Format
from ...arithmetic.modes import MODES
from ..methods import METHODS

_SCALINGS = {False: "no scaling", True: "scaling into the range", "solution": "scaling by a first solution"}
_SCALE_FLAGS = {False: "without --scale", True: "--scale", "solution": "--scale=solution"}


def briefly(format: Format) -> str | int | Format:
    """Its name or its bits, if they say all."""
    named = next((name for name, other in NAMED.items() if other == format), None)
    return named or (format.precision if format.precision > 1 and format == Format(format.precision) else format)


def described(changes: dict[str, Any], before: Arithmetic) -> str:
    fl, parts = changes.get("fl", before), []
    if fl.format.precision != before.format.precision:
        parts.append(f"{fl.format.precision} bits")
    elif fl.format != before.format:
        parts.append("the same precision with a wider range")
    parts += ["rounding to nearest"] * (fl.rounding != before.rounding)
    parts += ["no unit"] * ("unit" in changes)
    if "method" in changes:
        parts.append(METHODS[changes["method"]].title)
    if "pivoting" in changes:
        parts.append(f"{changes['pivoting']} pivoting")
    if "scale" in changes:
        parts.append(_SCALINGS[changes["scale"]])
    if "steps" in changes:
        parts.append(f"{changes['steps']} step{'s' * (changes['steps'] > 1)} of refinement")
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def flags(changes: dict[str, Any], before: Arithmetic) -> str:
    """They take the place of those that were typed. There are none for a format that the command cannot name."""
    fl = changes.get("fl", before)
    values = {name: value for name, value in changes.items() if name not in ("fl", "scale", "unit")}
    if fl.rounding != before.rounding:
        values["rounding"] = fl.rounding
    elif MODES[fl.rounding].stochastic:
        values["seed"] = fl.seed
    if fl.format != before.format or "unit" in changes:  # The default format depends on the unit.
        values["format"] = briefly(fl.format)
    if isinstance(values.get("format"), Format):
        return ""
    scale = [_SCALE_FLAGS[changes["scale"]]] if "scale" in changes else []
    dropped = ["without --random-bits"] * (fl.random_bits != before.random_bits)
    dropped += ["without --unit"] * ("unit" in changes)
    return " ".join([*(f"--{name} {value}" for name, value in values.items()), *scale, *dropped])


def keywords(changes: dict[str, Any]) -> str:
    return ", ".join(f"{name}={_source(value)}" for name, value in changes.items())


def _source(value: Any) -> str:
    if isinstance(value, Format):
        is_plain = value == Format(value.precision, emax=value.emax)
        return f"fp.Format({value.precision}, emax={value.emax})" if is_plain else f"fp.{value!r}"
    if isinstance(value, Arithmetic):
        extras = f", seed={value.seed}" * (value.seed is not None) + ", fused=True" * value.fused
        extras += f", random_bits={value.random_bits}" * (value.random_bits is not None)
        return f"fp.Arithmetic({_source(briefly(value.format))}, {value.rounding!r}{extras})"
    return repr(value)
