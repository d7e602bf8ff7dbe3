"""Understand roundoff: round one intermediate of an algorithm, or every operation, and compare."""

from .arithmetic.errors import InputError
from .arithmetic.formats import Format
from .arithmetic.public import Arithmetic, fl
from .linalg.backward import backward_error
from .linalg.breakdown import Breakdown, RangeOverflow, SingularMatrix, ZeroPivot
from .linalg.direct import lu, matmul, solve_triangular
from .problems import gallery
from .problems.load import load

__version__ = "0.1.0"
