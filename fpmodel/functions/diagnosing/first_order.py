"""What first order says of a function, whether it is found exactly or by estimates."""

from dataclasses import dataclass
from typing import Any

from ...arrays.traced import Site
from ..diagnosis import Step
from .allowance import Allowance

EXPOSURES = 3  # So many of the worst lines are followed to where their error shows.
NOTABLE = 10.0  # an amplification that costs a digit
NO_DIGIT = 0.1  # a relative error beyond which first order does not hold


@dataclass(frozen=True)
class FirstOrder:
    """`error` is the predicted relative error, and `decisions` are the outcomes of the exact run's tests.

    `alone` has the amplification of each line if every output may be explained by its own change of the inputs.

    `bits` is the precision that was needed, or None for double-double. At the `doubtful` site an operation that is not
    linear is predicted to get an operand with no correct digit.
    """

    allowance: Allowance
    steps: list[Step]
    alone: dict[tuple[str, int], float]
    condition: float
    symmetric_condition: float
    error: float
    operations: int
    decisions: list[tuple[Site, Any]]
    warnings: list[str]
    is_estimate: bool
    bits: int | None
    doubtful: Site | None = None

    @property
    def amplification(self) -> float:
        return self.steps[0].amplification if self.steps else 0.0


def place_of(site: Site, operation: str) -> tuple[str, int, str, str, str]:
    """The fields of a `Place`."""
    return site.code.co_filename, site.line, site.source(), site.expression(), site.library or operation
