"""How an algorithm can fail to reach a result. The direct routines raise them; comparisons report them."""

from numpy.linalg import LinAlgError


class Breakdown(LinAlgError):
    """`status` names the kind, the message gives the reason, and `index` is the column at fault (from 0), if any."""

    status = "breakdown"

    def __init__(self, reason: str, index: int | None = None) -> None:
        super().__init__(reason)
        self.index = index


class RangeOverflow(Breakdown):
    """A number has passed the largest of the format."""

    status = "overflow"


class ZeroPivot(Breakdown):
    """A pivot is zero, for want of pivoting, precision or range."""

    status = "zero_pivot"


class SingularMatrix(ZeroPivot):
    """The matrix as given is exactly singular."""

    status = "singular"


class NotSymmetric(Breakdown):
    """The matrix as given is not exactly symmetric."""

    status = "not_symmetric"


class NotPositiveDefinite(Breakdown):
    """The matrix as given is symmetric, and not positive definite."""

    status = "not_positive_definite"


class LostDefiniteness(Breakdown):
    """The matrix as given is positive definite, but rounding has left a pivot that is not positive."""

    status = "lost_definiteness"
