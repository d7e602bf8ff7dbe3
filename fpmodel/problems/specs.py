"""Gallery matrices by a spec such as hilbert:20, skeel3:1e-8, randsvd:50:cond=1e6 or vandermonde:100x15."""

import inspect
import math
import os
import re
from collections.abc import Iterator, Mapping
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
    """Such as randsvd:[Mx]N[:cond=1e+08][:seed=0][:mode=3]."""
    known = parameters(name)
    size = ":[Mx]N" if "m" in known else ":N"
    parts = [
        size if p.default is p.empty else f"[:{key}={p.default:{'g' * isinstance(p.default, float)}}]"
        for key, p in known.items()
        if key != "m"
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
    """Arguments follow the name after colons or commas, by position or as key=value. `extra` replaces some.

    The rows m have no position of their own: they stand before the columns, as in 40x12.
    """
    name, *words = (word.strip() for word in re.split("[:,]", spec.rstrip(":")))
    name = choice("gallery matrix", name, gallery.__all__)
    known, given = list(parameters(name)), {}
    for key, text in _arguments(spec, name, words):
        if key in given:
            raise InputError(f"{spec} gives {key} twice.")
        try:
            given[key] = value(text)
        except InputError as error:
            raise InputError(f"{spec}: {error} The form is {usage(name)}.") from None
    given |= {choice(f"parameter of {name}", key, known): x for key, x in extra.items()}
    if "n" in known and "n" not in given and parameters(name)["n"].default is inspect.Parameter.empty:
        raise InputError(f"{name} needs its order, as in {name}:16.")
    problem: Problem = getattr(gallery, name)(**given)
    return problem


def _arguments(spec: str, name: str, words: list[str]) -> Iterator[tuple[str, str]]:
    """Each parameter that is given, with the text of its value."""
    known = list(parameters(name))
    placed = [key for key in known if key != "m"]
    if len(words) > len(known) or any("=" not in word[1:] for word in words[len(placed) :]):
        raise InputError(f"{spec} has too many arguments. The form is {usage(name)}.")
    for place, word in enumerate(words):
        key, _, text = word.rpartition("=")
        key = choice(f"parameter of {name}", key, known) if key else placed[place]
        if key == "n" and (shape := re.fullmatch(r"([^xX×]+?) ?[xX×] ?([^xX×]+)", text)):
            if "m" not in known:
                free = ", ".join(other for other in gallery.__all__ if "m" in parameters(other))
                raise InputError(f"{spec}: the rows of {name} cannot be chosen, as those of {free} can.")
            yield from zip("mn", shape.groups(), strict=True)
        else:
            yield key, text
