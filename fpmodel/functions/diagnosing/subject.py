"""A function at an input, with all that says how it is run and judged."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arithmetic.fl import Arithmetic
from ...arithmetic.modes import MODES
from ...arrays.array import Value, wrap
from ...arrays.domain import Domain, Sums
from ...arrays.following.code import Code
from ...arrays.following.lines import code_of
from ...arrays.following.state import running
from ...arrays.nested import found_in, replacing
from ...arrays.refusals import name_of
from ...arrays.rounded import RoundedDomain
from ...arrays.stages import as_result, inputs_in, mapped, run_stages
from ...support.errors import InputError
from ...support.frames import is_library
from ...support.progress import Progress
from ..diagnosis import Measure, Place

LOOSEST_THRESHOLD = 100.0
MOST_OPERATIONS, MOST_SCALAR_OPERATIONS = 5_000_000, 1_000_000


def default_threshold(u: Any) -> float:
    """An algorithm may lose two decimal digits, but not more than a third of those that the format has."""
    return float(f"{min(LOOSEST_THRESHOLD, max(float(u), 1e-9) ** (-1 / 3)):.2g}")


@dataclass(frozen=True)
class Subject:
    """The options are as the user gave them."""

    code: Code
    x: Any
    fl: Arithmetic
    sums: Sums
    given_threshold: float | None = None
    measure: Measure = "mixed"
    limit: int | None = None
    exact: bool | None = None
    progress: Progress = field(default_factory=Progress)

    @property
    def u(self) -> float:
        """The unit roundoff, as far as a float can hold it."""
        return max(float(self.fl.u), 2.0**-1000)

    @property
    def threshold(self) -> float:
        """The largest amplification of a step that is not critical."""
        return self.given_threshold or default_threshold(self.u)

    @property
    def is_strict(self) -> bool:
        """Does an error count even if it only breaks an identity among the outputs?"""
        return self.given_threshold is not None or self.measure == "componentwise"

    @property
    def run_threshold(self) -> float:
        """The full run has many roundings, so a strict threshold for one of them does not bind it."""
        return max(self.threshold, default_threshold(self.u))

    @property
    def is_repeatable(self) -> bool:
        return not MODES[self.fl.rounding].stochastic

    @property
    def file(self) -> str | None:
        """That of the function."""
        return getattr(code_of(self.code.function), "co_filename", None)

    def line(self, file: str, line: int) -> str:
        """A line in a sentence."""
        return f"line {line}" if file == self.file else f"line {line} of {os.path.basename(file)}"

    def named(self, place: Place) -> str:
        """An operation in a sentence. If the function is one of NumPy's, its place is only that of the call."""
        if self.file is None or is_library(self.file):
            return place.operation + f" in {name_of(self.code.function)}" * (
                place.operation != name_of(self.code.function)
            )
        what = "a constant in " * (place.operation == "constant") + (place.expression or place.operation)
        return f"{what} in {self.line(place.file, place.line)}"

    def plain_inputs(self) -> list[NDArray[np.float64]]:
        """The real arrays of the input in float64, in the order in which a trace takes them."""
        found: list[NDArray[np.float64]] = []
        mapped(found.append, inputs_in(RoundedDomain(Arithmetic("fp64"), self.sums), self.x))
        return found

    def mirrored_inputs(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The indices, among all inputs, of the entries above and below the diagonal in the symmetric matrices."""
        pairs, first = [np.zeros((2, 0), np.intp)], 0
        for A in self.plain_inputs():
            if A.ndim == 2 and np.array_equal(A, A.T):
                i, j = np.triu_indices(len(A), 1)
                pairs.append(first + np.array([i * len(A) + j, j * len(A) + i]))
            first += A.size
        upper, lower = np.hstack(pairs)
        return upper, lower

    def results(self, domain: Domain, arguments: Any) -> tuple[NDArray[Any], NDArray[np.intp]]:
        """The real numbers that the function returns, and for each the array that it is in.

        Integers and truth values count only if there is nothing else.
        """

        def entered(x: Any) -> Any:
            return wrap(domain, domain.enter(x)) if np.asarray(x).dtype.kind in "biu" else x

        with running(domain):
            value = run_stages(domain, [self.code], arguments)
            value = value if isinstance(value, Value) else as_result(domain, value)  # That would make a random draw.
            arrays = found_in(value) or found_in(replacing(entered, value, (int, np.integer, np.bool_, np.ndarray)))
        parts = [
            np.concatenate([x._data[part].ravel() for part in ("re", "im")])
            if x._domain.is_complex
            else x._data.ravel()
            for x in arrays
        ]
        if not sum(map(len, parts)):
            raise InputError("The function returns no real numbers.")
        return np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
