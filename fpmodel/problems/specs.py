"""Gallery matrices by a spec such as hilbert:20, skeel3:1e-8 or randsvd:50:cond=1e6."""

import inspect
import math
import os
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ..support.errors import InputError, choice
from ..support.limits import check_limit
from . import gallery
from .problem import Problem
from .readers.numbers import number, whole_number


def is_spec(text: str) -> bool:
    """A file of that name comes first."""
    return not os.path.exists(text) and bool(re.match(r"\w\w+:(?![\\/])", text) or text.lower() in gallery.__all__)


def parameters(name: str) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(getattr(gallery, name)).parameters


def usage(name: str) -> str:
    """Such as randsvd:N[:cond=1e+08][:seed=0][:mode=3]."""
    parts = [
        f":{key.upper()}" if p.default is p.empty else f"[:{key}={p.default:{'g' * isinstance(p.default, float)}}]"
        for key, p in parameters(name).items()
    ]
    return name + "".join(parts)


def value(word: str) -> int | float | Fraction:
    """An integer, a fraction such as 1/3 and a power such as 2^-53 are exact. A decimal is the nearest float64."""
    if match := re.fullmatch(r"([0-9]{1,9})(?:\^|\*\*)([+-]?[0-9]{1,5})", word):
        if int(match[1]) == 0:
            raise InputError(f"{word} is not a power of a positive number.")
        check_limit("precision", int(abs(int(match[2])) * math.log2(int(match[1]))), f"The number of bits of {word}")
        power = Fraction(int(match[1])) ** int(match[2])
        return int(power) if power.denominator == 1 else power
    if "/" in word:
        top, bottom = map(whole_number, word.split("/", 1))
        if bottom == 0:
            raise InputError(f"{word} divides by zero.")
        return Fraction(top, bottom)
    return whole_number(word) if re.fullmatch(r"[+-]?[0-9]+", word) else number(word)


def from_spec(spec: str, **extra: Any) -> Problem:
    """Arguments follow the name after colons or commas, by position or as key=value. `extra` replaces some."""
    name, *words = (word.strip() for word in re.split("[:,]", spec.rstrip(":")))
    name = choice("gallery matrix", name, gallery.__all__)
    known, given = list(parameters(name)), {}
    if len(words) > len(known):
        raise InputError(f"{spec} has too many arguments. The form is {usage(name)}.")
    for place, word in enumerate(words):
        key, _, text = word.rpartition("=")
        key = choice(f"parameter of {name}", key, known) if key else known[place]
        if key in given:
            raise InputError(f"{spec} gives {key} twice.")
        try:
            given[key] = value(text)
        except InputError as error:
            raise InputError(f"{spec}: {error} The form is {usage(name)}.") from None
    given |= {choice(f"parameter of {name}", key, known): x for key, x in extra.items()}
    if "n" in known and "n" not in given:
        raise InputError(f"{name} needs its order, as in {name}:16.")
    problem: Problem = getattr(gallery, name)(**given)
    return problem
