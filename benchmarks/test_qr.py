"""QR and least squares, against LAPACK."""

import numpy as np
import pytest
import scipy.linalg

import fpmodel as fp
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS


def dgeqrf(A):
    """With the workspace that it asks for. SciPy's default is too small for its blocks."""
    columns, room = np.asfortranarray(A), int(scipy.linalg.lapack.dgeqrf_lwork(*A.shape)[0])
    return lambda: scipy.linalg.lapack.dgeqrf(columns, lwork=room)


@pytest.mark.parametrize(
    ("method", "format", "rounding", "with_q", "most"),
    [
        ("householder", "fp16", "nearest", False, 6),
        ("householder", "fp16", "nearest", True, None),
        *(("householder", format, "nearest", False, None) for format in ("fp32", "fp64", 40)),
        ("householder", "fp16", "stochastic", False, None),
        *((method, "fp16", "nearest", True, None) for method in ("mgs", "cgs", "cgs2", "cholesky", "cholesky2")),
    ],
)
def test_qr(ratio, report, method, format, rounding, with_q, most):
    A, fl = np.random.default_rng(0).standard_normal((2000, 500)), fp.Arithmetic(format, rounding, seed=0)

    def ours():
        return getattr(fp.qr(A, fl, method), "Q" if with_q else "R")

    # OpenBLAS's idle threads spin for a while, hence the pause.
    report(ratio(ours, dgeqrf(A), 4 if most else 2, 3, 8, pause=0.3), "× dgeqrf", most)


@pytest.mark.parametrize("format", ["fp16", "fp64"])
@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
def test_compare_by_qr(ratio, report, benchmark, method, format):
    A = np.random.default_rng(0).standard_normal((500, 100))
    times = ratio(lambda: str(fp.compare(A, None, format, method)), dgeqrf(A), 1, 3, 8, pause=0.3)
    report(min(times / 100, benchmark.stats.stats.min / 2), "× the greater of 100 dgeqrf and 2 s", 1)
