"""Understand roundoff: round one intermediate of an algorithm, or every operation, and compare."""

from .arithmetic.errors import InputError
from .arithmetic.formats import Format
from .arithmetic.public import Arithmetic, fl
from .linalg.backward import backward_error
from .linalg.breakdown import (
    Breakdown,
    LostDefiniteness,
    NotPositiveDefinite,
    NotSymmetric,
    RangeOverflow,
    SingularMatrix,
    ZeroPivot,
)
from .linalg.direct import cholesky, inv, lu, matmul, solve_triangular
from .model.compare import compare
from .model.full import solve
from .problems import gallery
from .problems.load import load
from .report import comparison as _comparison  # noqa: F401 (it registers how a comparison prints)

__version__ = "0.1.0"

__all__ = [
    "Arithmetic",
    "Breakdown",
    "Format",
    "InputError",
    "LostDefiniteness",
    "NotPositiveDefinite",
    "NotSymmetric",
    "RangeOverflow",
    "SingularMatrix",
    "ZeroPivot",
    "backward_error",
    "cholesky",
    "compare",
    "fl",
    "gallery",
    "inv",
    "load",
    "lu",
    "matmul",
    "solve",
    "solve_triangular",
]
