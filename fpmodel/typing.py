"""Names for the kinds of argument, for use in annotations.

Attributes:
    NumbersLike: Anything that NumPy takes as an array. Also Fractions, mpmath's numbers and SciPy's sparse matrices.
    RealLike: One real number: a float, an integer, a Fraction or one of mpmath's.
    FilePath: A path, as a string or a `pathlib.Path`.
    FormatLike: A name such as "fp16", a number of bits, a NumPy dtype or a `Format`.
    ArithmeticLike: A format, which then rounds to nearest, or an `Arithmetic`.
    RoundingName: "nearest", "nearest_away", "nearest_zero", "up", "down", "zero", "odd", "stochastic" or
        "stochastic_equal".
    OverflowPolicy: "inf", "saturate" or "nan".
    UnitLike: A `MatrixUnit`, or its name: "H100:fp16", or with the output "V100:fp16:fp16".
    SumRounding: "zero" or "nearest".
    BlockFormatName: "mxfp8_e4m3", "mxfp8_e5m2", "mxfp6_e3m2", "mxfp6_e2m3", "mxfp4" or "nvfp4".
    ScaleRule: "floor" or "fit".
    Summation: "recursive", "pairwise", "compensated" or "numpy".
    ProblemLike: A matrix, a `Problem`, a path, or a spec such as "hilbert:8".
    RhsLike: A right-hand side: numbers, a path, "ones", "random", or None for the problem's own.
    LeastSquaresMethod: "qr", "mgs", "cgs", "cgs2", "normal" or "cholesky2".
    MethodLike: "lu", "inverse", "cholesky", a `LeastSquaresMethod`, or an instance of a `Method`.
    QRMethod: "householder", "mgs", "cgs", "cgs2", "cholesky" or "cholesky2".
    Pivoting: "none", "partial", "rook" or "complete".
    Scale: True, False or "solution".
    CorrectionSolver: "lu" or "gmres".
    Stage: A function in plain NumPy.
    Inputs: What a stage takes: a number, an array, or a tuple of those for several arguments.
    Line: A number in the function's file, "file.py:12", a step of a diagnosis, or a function for all of its lines.
    Float64Calls: Functions, or their names, for `in_float64`.
    Measure: "mixed", "componentwise" or "normwise".
    Perturbation: "round", "random" or "worst".
    SubjectLike: What a sweep runs on: a `ProblemLike`, a pair (A, b), or a pair (`Algorithm`, x) or (function, x).
    OneOrMore: `OneOrMore[T]` is one T, or any iterable of them.
    ErrorName: "eta", "omega", "forward" or "orthogonality".
    PlotKind: "u", "parameter" or "predicted".
    SeriesColumn: "problem", "method", "pivoting", "cut", "steps", "rounding", "format" or "unit".
    RowName: A row of a comparison: "bound", "worst", "typical", "model", "expected" or "full".
    ExecutorLike: An executor of `concurrent.futures`, a Dask client, or the address of a Dask scheduler.
"""

from .arithmetic.block_formats import BlockFormatName, ScaleRule
from .arithmetic.fl import ArithmeticLike
from .arithmetic.formats import FormatLike, OverflowPolicy
from .arithmetic.gpus import SumRounding
from .arithmetic.matrix_unit import UnitLike
from .arithmetic.modes import RoundingName
from .arrays.domain import Summation
from .arrays.following.float64_step import Float64Calls
from .arrays.stages import Inputs, Stage
from .functions.algorithm import Perturbation
from .functions.diagnosis import Measure
from .functions.run import Line
from .linalg.lu import Pivoting
from .linalg.qr.rounded import QRMethod
from .linalg.scaling import Scale
from .problems.load import ProblemLike, RhsLike
from .solvers.methods import LeastSquaresMethod, MethodLike
from .solvers.refinement.refine import CorrectionSolver
from .studies.sweep.answers import ErrorName
from .studies.sweep.grid import OneOrMore
from .studies.sweep.plots.request import PlotKind, RowName, SeriesColumn
from .studies.sweep.subjects import SubjectLike
from .studies.sweep.workers import ExecutorLike
from .support.conversion import FilePath, NumbersLike, RealLike

__all__ = [
    "ArithmeticLike",
    "BlockFormatName",
    "CorrectionSolver",
    "ErrorName",
    "ExecutorLike",
    "FilePath",
    "Float64Calls",
    "FormatLike",
    "Inputs",
    "LeastSquaresMethod",
    "Line",
    "Measure",
    "MethodLike",
    "NumbersLike",
    "OneOrMore",
    "OverflowPolicy",
    "Perturbation",
    "Pivoting",
    "PlotKind",
    "ProblemLike",
    "QRMethod",
    "RealLike",
    "RhsLike",
    "RoundingName",
    "RowName",
    "Scale",
    "ScaleRule",
    "SeriesColumn",
    "Stage",
    "SubjectLike",
    "SumRounding",
    "Summation",
    "UnitLike",
]
