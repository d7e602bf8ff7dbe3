"""The kernels, against LAPACK and against other emulators."""

import importlib.util
import os
import signal
import threading

import ml_dtypes
import numpy as np
import pytest
import scipy.linalg

import fpmodel as fp


@pytest.mark.parametrize(
    ("format", "rounding", "most"),
    [
        *((format, "nearest", 2.5) for format in ("fp16", "bf16", "fp32", "fp64")),
        (20, "nearest", 5),
        (40, "nearest", 15),
        ("fp16", "up", 15),
        (40, "zero", 15),
        ("fp16", "stochastic", 25),
        (40, "stochastic", 25),
    ],
)
def test_lu(timed, report, dense, dgetrf, format, rounding, most):
    fl = fp.Arithmetic(format, rounding, seed=0)
    report(timed(lambda: fp.lu(dense, fl), 20 if most <= 5 else 4) / dgetrf, "× dgetrf", most)


@pytest.mark.parametrize("kind", ["zeros", "negative zeros", "subnormals"])
def test_lu_of_a_sparse_matrix(timed, yardstick, report, dense, kind):
    mask = np.random.default_rng(1).random(dense.shape) < 0.005
    A = {
        "zeros": np.where(mask, dense, 0),
        "negative zeros": dense * mask,
        "subnormals": np.where(mask, dense, dense * 1e-6),
    }[kind]
    A = A + np.diag(np.full(len(A), 9.0)) if kind != "negative zeros" else np.where(np.eye(len(A)), 9.0, A)
    report(timed(lambda: fp.lu(A, "fp16"), 15) / yardstick(lambda: fp.lu(dense, "fp16"), 15), "× a dense one", 1)


def eliminate(A, values):
    """The same elimination on any array type. `values` gives a column as floats."""
    for k in range(len(A) - 1):
        i = k + int(np.argmax(abs(values(A[k:, k]))))
        A[k], A[i] = A[i].copy(), A[k].copy()
        A[k + 1 :, k] = A[k + 1 :, k] / A[k, k]
        A[k + 1 :, k + 1 :] = A[k + 1 :, k + 1 :] - A[k + 1 :, k : k + 1] * A[k : k + 1, k + 1 :]
    return np.triu(values(A))


@pytest.mark.parametrize("format", ["fp16", "bf16"])
def test_lu_against_peers(timed, yardstick, report, dense, format):
    dtype, bits = (np.float16, (5, 10)) if format == "fp16" else (ml_dtypes.bfloat16, (8, 7))
    A = fp.fl(dense[:500, :500], format)
    peers = {dtype.__name__: lambda: eliminate(A.astype(dtype), lambda x: x.astype(float))}
    if importlib.util.find_spec("apytypes"):
        from apytypes import APyFloatArray

        peers["APyTypes"] = lambda: eliminate(APyFloatArray.from_float(A, *bits), APyFloatArray.to_numpy)
    for name, peer in peers.items():
        assert np.array_equal(peer(), fp.lu(A, format).U), name
    seconds, best = min((yardstick(peer, 2), name) for name, peer in peers.items())
    report(seconds / timed(lambda: fp.lu(A, format), 30), f"times as fast as {best}", least=20)


@pytest.mark.parametrize(("name", "operations"), [("cholesky", 0.5), ("matmul", 3), ("inv", 4)])
def test_other_kernels(timed, yardstick, report, dense, name, operations):
    """`operations` is the count in units of LU's n³/3."""
    A = (dense + dense.T) / 2 + 50 * np.eye(len(dense))
    ours = timed(lambda: getattr(fp, name)(*[A] * (1 + (name == "matmul")), "fp16"), 10)
    report(ours / operations / yardstick(lambda: fp.lu(dense, "fp16"), 10), "× LU, per operation", 1.5)


def test_small_solves(timed, yardstick, report):
    random = np.random.default_rng(0)
    systems = list(zip(random.standard_normal((10_000, 8, 8)), random.standard_normal((10_000, 8)), strict=True))
    ours = timed(lambda: [fp.solve(A, b, "fp32") for A, b in systems], 3)
    report(ours / yardstick(lambda: [scipy.linalg.solve(A, b) for A, b in systems], 3), "× scipy.linalg.solve", 1)


def test_growth_with_the_order(timed, yardstick, report):
    large = np.random.default_rng(0).standard_normal((4000, 4000))
    small = large[:400, :400].copy()
    ratio = timed(lambda: fp.lu(large, "fp16"), 1) / 1000 / yardstick(lambda: fp.lu(small, "fp16"), 30)
    report(ratio, "× n = 400, per operation at n = 4000", 1.3)


def test_interrupt(benchmark, report):
    """Ctrl-C, in the slowest arithmetic, half a second into an LU of order 4000."""
    A, fl = np.random.default_rng(0).standard_normal((4000, 4000)), fp.Arithmetic(40, "stochastic")
    fp.lu(A[:200, :200], fl)

    def interrupted():
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            fp.lu(A, fl)

    benchmark.pedantic(interrupted, rounds=3)
    report(benchmark.stats.stats.max - 0.5, "seconds to answer", 1)
