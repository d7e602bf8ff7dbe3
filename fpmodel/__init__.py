"""Understand roundoff: round one intermediate of an algorithm, or every operation, and compare.

`fl` and `array` round your numbers. `compare`, `refine` and `sweep` study linear systems and least squares, and
`check` judges a solution from elsewhere. `run`, `diagnose` and `Algorithm` study your own NumPy code. `help` on any of
them says what it takes and what it returns.
"""

from ._moved import keep_old_addresses as _keep_old_addresses
from ._version import __version__
from .support.host_mode import default_mode as _default_mode

with _default_mode():  # Constants are parsed and computed on import.
    from . import typing  # noqa: F401 (not in __all__, where it would hide Python's own)
    from .arithmetic.blocks import Quantized
    from .arithmetic.fl import Arithmetic, fl
    from .arithmetic.formats import Format
    from .arithmetic.matrix_unit import MatrixUnit
    from .arrays.array import Array, Scalar
    from .arrays.creation import array
    from .arrays.quantize import quantize
    from .functions.algorithm import Algorithm, Estimate
    from .functions.diagnose import diagnose
    from .functions.diagnosis import Diagnosis, Exposure, Place, Share, Step
    from .functions.run import run
    from .functions.search import Search, search
    from .linalg.backward import BackwardError, backward_error
    from .linalg.breakdown import (
        Breakdown,
        LostDefiniteness,
        LostRank,
        NotPositiveDefinite,
        NotSymmetric,
        RangeOverflow,
        RankDeficient,
        SingularMatrix,
        ZeroPivot,
    )
    from .linalg.direct import LU, cholesky, inv, lu, matmul, solve_triangular
    from .linalg.qr.direct import QR, qr
    from .problems import gallery
    from .problems.load import load
    from .problems.problem import Problem
    from .solvers.check import Check, check
    from .solvers.compare import compare
    from .solvers.comparison import Comparison
    from .solvers.method import Method
    from .solvers.refinement.history import Course, Iterate, Refinement
    from .solvers.refinement.refine import refine
    from .solvers.results import Bound, Expected, Perturbed, Solution
    from .solvers.solve import lstsq, solve
    from .studies.sweep.driver import sweep
    from .studies.sweep.result import Sweep, load_sweep
    from .support.errors import InputError

__all__ = [
    "LU",
    "QR",
    "Algorithm",
    "Arithmetic",
    "Array",
    "BackwardError",
    "Bound",
    "Breakdown",
    "Check",
    "Comparison",
    "Course",
    "Diagnosis",
    "Estimate",
    "Expected",
    "Exposure",
    "Format",
    "InputError",
    "Iterate",
    "LostDefiniteness",
    "LostRank",
    "MatrixUnit",
    "Method",
    "NotPositiveDefinite",
    "NotSymmetric",
    "Perturbed",
    "Place",
    "Problem",
    "Quantized",
    "RangeOverflow",
    "RankDeficient",
    "Refinement",
    "Scalar",
    "Search",
    "Share",
    "SingularMatrix",
    "Solution",
    "Step",
    "Sweep",
    "ZeroPivot",
    "__version__",
    "array",
    "backward_error",
    "check",
    "cholesky",
    "compare",
    "diagnose",
    "fl",
    "gallery",
    "inv",
    "load",
    "load_sweep",
    "lstsq",
    "lu",
    "matmul",
    "qr",
    "quantize",
    "refine",
    "run",
    "search",
    "solve",
    "solve_triangular",
    "sweep",
]

_keep_old_addresses(globals())
