"""How an algorithm can fail to reach a result. The direct routines raise them; comparisons report them."""

from typing import Any

from numpy.linalg import LinAlgError

from ..arithmetic.formats import Format
from ..support.magnitudes import show


class Breakdown(LinAlgError):
    """An algorithm cannot go on. It is a `numpy.linalg.LinAlgError`, and its message gives the reason.

    Attributes:
        status: A word for the kind of breakdown, which comparisons and sweeps report in place of raising it.
        index: The column at fault, counted from 0, or None.
    """

    status = "breakdown"

    def __init__(self, reason: str, index: int | None = None) -> None:
        super().__init__(reason)
        self.index = index


class RangeOverflow(Breakdown):
    """A number has passed the largest of the format."""

    status = "overflow"
    _of_input = False  # A or b itself does not fit, whatever the method
    _format: Format | None = None  # in which it happened, if the message names one


class ZeroPivot(Breakdown):
    """A pivot is zero, for want of pivoting, precision or range."""

    status = "zero_pivot"


class SingularMatrix(ZeroPivot):
    """The matrix as given is exactly singular."""

    status = "singular"


class LostRank(ZeroPivot):
    """The columns as given are independent, but rounding has left nothing of one beside those before it."""

    status = "lost_rank"


class RankDeficient(SingularMatrix):
    """The columns as given are exactly dependent."""

    status = "rank_deficient"


class NotSymmetric(Breakdown):
    """The matrix as given is not exactly symmetric."""

    status = "not_symmetric"


class NotPositiveDefinite(Breakdown):
    """The matrix as given is symmetric, and not positive definite."""

    status = "not_positive_definite"


class LostDefiniteness(Breakdown):
    """The matrix as given, or its AᵀA, is positive definite, but rounding has left a pivot that is not positive."""

    status = "lost_definiteness"


def overflow(what: str, format: Format, index: int | None = None) -> RangeOverflow:
    failure = RangeOverflow(f"{what} overflows: {_ends_at(format)}.", index)
    failure._format = format
    return failure


def input_overflow(name: str, largest: Any, format: Format) -> RangeOverflow:
    reason = f"{name} overflows {format.name}: its largest entry is {show(largest)} and {_ends_at(format)}."
    failure = RangeOverflow(reason)
    failure._of_input, failure._format = True, format
    return failure


def is_input_overflow(failure: Breakdown | None) -> bool:
    return isinstance(failure, RangeOverflow) and failure._of_input


def overflowed_format(failure: Breakdown | None) -> Format | None:
    return failure._format if isinstance(failure, RangeOverflow) else None


def saturated(failure: RangeOverflow, later: Breakdown | None) -> RangeOverflow:
    """An overflow after which the run went on, perhaps to fail later."""
    result = RangeOverflow(f"{failure} It saturates there." + f" {later}" * (later is not None))
    result._of_input, result._format = failure._of_input, failure._format
    return result


def _ends_at(format: Format) -> str:
    return f"{format.name} ends at {show(format.largest, 5)}"
