"""What a sweep runs on: linear systems, which are loaded only while they are needed, and users' algorithms."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...arrays.following.code import kind_of
from ...arrays.stages import Inputs, Stage
from ...functions.algorithm import Algorithm
from ...linalg.inputs import square_or_tall_matrix, vector
from ...problems.load import ProblemLike, load, right_hand_side
from ...problems.problem import Problem
from ...problems.readers.text import MissingFile
from ...problems.specs import from_spec, is_spec
from ...support.conversion import Data, NumbersLike, as_array, as_data
from ...support.errors import InputError, InputTypeError
from ...support.limits import TooLarge
from ...support.ratio import exact
from .fingerprint import digest

SubjectLike: TypeAlias = ProblemLike | tuple[NumbersLike, NumbersLike | None] | tuple[Algorithm | Stage, Inputs]


@dataclass(frozen=True)
class Subject:
    """`label` has the columns of a row that describe it. `fault` says why it cannot be run, if it cannot.

    `origin` is a problem, a function that makes it again, or an algorithm with its input.
    """

    label: dict[str, Any]
    origin: Any
    rhs: Any
    fault: str = ""

    @property
    def is_algorithm(self) -> bool:
        return isinstance(self.origin, tuple) and isinstance(self.origin[0], Algorithm)

    def payload(self) -> tuple[Any, ...]:
        """(A, b), or the algorithm and its input."""
        if self.is_algorithm:
            return tuple(self.origin)
        system = _system(self.origin() if callable(self.origin) else self.origin, self.rhs)
        if digest(system) != self.label["digest"]:
            raise InputError(f"{self.label['source']} has changed while the sweep was running.")
        return system


def subjects(problems: Any, vary: dict[str, list[Any]], rhs: Any, options: dict[str, Any]) -> list[Subject]:
    is_matrix = isinstance(problems, list) and problems and isinstance(problems[0], list)
    is_pair = isinstance(problems, tuple) and len(problems) == 2 and not _is_named(problems[0])
    is_one = (
        is_matrix or is_pair or _is_named(problems) or hasattr(problems, "shape") or not hasattr(problems, "__iter__")
    )
    named = (
        problems.items() if isinstance(problems, dict) else ((None, p) for p in ([problems] if is_one else problems))
    )
    if isinstance(rhs, str) and rhs == "-":  # It can be read only once.
        rhs = right_hand_side(Problem("", np.zeros((0, 0))), rhs)
    found = [subject for i, (name, given) in enumerate(named, 1) for subject in _subjects(name, given, i, vary, rhs)]
    if not found:
        raise InputError("There is no problem to sweep.")
    if any(options.values()) and not all(subject.is_algorithm for subject in found):
        raise InputError("summation, accumulator and in_float64 apply to your own code, and not to a linear system.")
    found = [_with_options(subject, options) for subject in found]
    if all(subject.fault for subject in found):
        raise InputError(found[0].fault)
    names = [subject.label["problem"] for subject in found]
    for i, subject in enumerate(found):
        if names.count(names[i]) > 1:
            subject.label["problem"] += f" ({names[: i + 1].count(names[i])})"
    return found


def _is_named(given: Any) -> bool:
    return isinstance(given, str | os.PathLike | Problem)


def _subjects(name: Any, given: Any, place: int, vary: dict[str, list[Any]], rhs: Any) -> Iterator[Subject]:
    given = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not vary:
        yield _subject(name, given, place, rhs)
        return
    [(parameter, values)] = vary.items()
    if not (isinstance(given, str) and is_spec(given)):
        raise InputError(
            f"Only a spec of the gallery, such as 'skeel3', has a parameter to vary, and not problem {place}."
        )
    for value in values:
        problem = from_spec(given, **{parameter: value})
        subject = _subject(None, problem, place, rhs)
        subject.label.update(family=str(name or given), parameter=parameter, value=float(exact(value)))
        yield Subject(subject.label, partial(from_spec, given, **{parameter: value}), rhs, subject.fault)


def _subject(name: Any, given: Any, place: int, rhs: Any) -> Subject:
    label: dict[str, Any] = dict.fromkeys(("problem", "source", "digest", "m", "n", "family", "parameter", "value"))
    if isinstance(given, Algorithm):
        raise InputTypeError("An Algorithm is swept with its input, as the pair (algorithm, x).")
    if isinstance(given, tuple) and len(given) == 2 and (isinstance(given[0], Algorithm) or callable(given[0])):
        f, x = given if isinstance(given[0], Algorithm) else (Algorithm(inputs, given[0]), given[1])
        parts = tuple(_for_digest(part) for part in (x if isinstance(x, tuple) else (x,)))
        label.update(problem=name, n=sum(getattr(part, "size", 0) for part in parts), digest=[f.stages, parts])
        return Subject(label, (f, x), None)
    if not _is_named(given):
        A, b = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
        given = Problem(f"matrix {place}", as_data(A, "A"), b)
    source = given if isinstance(given, str) else given.name
    label.update(problem=str(name or os.path.basename(source)), source=source)
    try:
        problem = load(given) if isinstance(given, str) else given
        label["problem"], system = str(name or problem.name), _system(problem, rhs)
    except InputError as error:
        if isinstance(error, MissingFile | TooLarge) or (isinstance(given, str) and is_spec(given)):
            raise
        return Subject(label, given, rhs, str(error))
    label.update(m=len(system[0]), n=system[0].shape[1], digest=digest(system))
    return Subject(label, partial(load, given) if isinstance(given, str) and given != "-" else problem, rhs)


def inputs(*x: Any) -> Any:
    """The first stage of a single function, whose model rounds only its inputs."""
    return x


def _for_digest(x: Any) -> Any:
    if isinstance(x, dict):
        return [[key, _for_digest(item)] for key, item in x.items()]
    return as_array(x) if kind_of(x) == "c" else as_data(x, "An input") if kind_of(x) else x


def _with_options(subject: Subject, options: dict[str, Any]) -> Subject:
    """They are a part of the digest only if there are any, so that older files resume."""
    if not subject.is_algorithm:
        return subject
    f, label = subject.origin[0]._with(**options), subject.label
    label.update(problem=str(label["problem"] or f), digest=digest([*label["digest"], *f._options()]))
    return Subject(label, (f, subject.origin[1]), None)


def _system(problem: Problem, rhs: Any) -> tuple[Data, Data]:
    A = square_or_tall_matrix(problem.A)
    return A, vector(right_hand_side(problem, rhs), len(A))
