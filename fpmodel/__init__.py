"""Understand roundoff: round one intermediate of an algorithm, or every operation, and compare."""

from ._version import __version__
from .arithmetic.host_mode import default_mode as _default_mode

with _default_mode():  # Constants are parsed and computed on import.
    from .arithmetic.arrays.array import array
    from .arithmetic.errors import InputError
    from .arithmetic.formats import Format
    from .arithmetic.public import Arithmetic, fl
    from .linalg import array_functions as _array_functions  # noqa: F401 (it registers NumPy's functions for arrays)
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
    from .model.algorithm import Algorithm
    from .model.compare import compare
    from .model.diagnose import diagnose
    from .model.full import solve
    from .model.refinement import refine
    from .model.search import search
    from .problems import gallery
    from .problems.load import load
    from .report import views as _views  # noqa: F401 (it registers how results print)
    from .studies.sweep import load_sweep, sweep

__all__ = [
    "Algorithm",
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
    "__version__",
    "array",
    "backward_error",
    "cholesky",
    "compare",
    "diagnose",
    "fl",
    "gallery",
    "inv",
    "load",
    "load_sweep",
    "lu",
    "matmul",
    "refine",
    "search",
    "solve",
    "solve_triangular",
    "sweep",
]
