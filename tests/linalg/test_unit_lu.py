"""LU on a matrix unit, bit for bit."""

import logging
import pickle

import numpy as np
import pytest

import fpmodel as fp
import integer_unit
from reference import Textbook, rationals, same_bits

H100 = fp.MatrixUnit("H100", "fp16")


def normal(n, seed=0):
    return np.random.default_rng(seed).standard_normal((n, n))


@pytest.mark.parametrize(
    ("name", "fl", "block", "pivoting"),
    [
        ("H100:fp16:fp32", fp.Arithmetic("fp32"), 4, "partial"),
        ("V100:fp16:fp32", fp.Arithmetic("fp32", fused=True), 6, "none"),
        ("V100:fp16:fp16", fp.Arithmetic("fp32"), 5, "partial"),
        ("A100:bf16:fp32", fp.Arithmetic("fp16", "up"), 1, "partial"),
        ("Ada:e4m3:fp32", fp.Arithmetic("fp64"), 3, "partial"),
        ("B200:tf32:fp32", fp.Arithmetic("fp128"), 7, "partial"),
    ],
)
def test_factors_and_solutions_are_those_of_the_rule(name, fl, block, pivoting):
    A, b, stored = normal(14), normal(14, 1)[0], Textbook(fl.format, fl.rounding, fl.fused)
    expected = L, U, rows, _ = integer_unit.lu_on(name, A, stored, block, pivoting)
    f = fp.lu(A, fl, pivoting, unit=name, block=block)
    assert (f.rows == rows).all() and (rationals(f.L) == L).all() and (rationals(f.U) == U).all()
    x = fp.solve(A, b, fl, pivoting=pivoting, steps=1, unit=name, block=block)
    assert (rationals(x) == stored.finish(expected, A, b, steps=1)).all()


def by_numpy(A, dtype, unit, block):
    A, n = A.astype(dtype), len(A)
    for start in range(0, n, block):
        end = min(start + block, n)
        for k in range(start, end):
            i = k + np.argmax(abs(A[k:, k]))
            A[[k, i]] = A[[i, k]]
            A[k + 1 :, k] /= A[k, k]
            A[k + 1 :, k + 1 : end] -= np.outer(A[k + 1 :, k], A[k, k + 1 : end])
        for k in range(start, end):
            A[k + 1 : end, end:] -= np.outer(A[k + 1 : end, k], A[k, end:])
        A[end:, end:] = unit.matmul(-A[end:, start:end], A[start:end, end:], A[end:, end:])
    return A


@pytest.mark.parametrize(("dtype", "block"), [(np.float32, 64), (np.float32, 7), (np.float64, 150), (np.float16, 32)])
def test_the_tuned_kernels_and_wide_panels(dtype, block):
    A = normal(231)
    f = fp.lu(A, dtype, unit=H100, block=block)
    assert same_bits(np.where(np.tri(231, k=-1), f.L, f.U), by_numpy(A, dtype, H100, block)).all()


def test_the_default_panel_has_64_columns_and_matters_only_on_a_unit():
    A = normal(100)
    U = {block: fp.lu(A, "fp32", unit=H100, block=block).U for block in (32, 64)}
    assert np.array_equal(fp.lu(A, "fp32", unit=H100).U, U[64]) and not np.array_equal(U[32], U[64])
    assert np.array_equal(fp.lu(A, "fp32", block=5).U, fp.lu(A, "fp32").U)


def test_one_panel_is_plain_lu_and_says_so(caplog):
    A = normal(130)
    with caplog.at_level(logging.WARNING):
        f = fp.lu(A, fp.Arithmetic("fp16", "stochastic", seed=1), unit=H100, block=130)
    assert same_bits(f.U, fp.lu(A, fp.Arithmetic("fp16", "stochastic", seed=1)).U).all()
    assert "The unit takes no part" in caplog.text


def test_threads_change_no_stochastic_bit(monkeypatch):
    def U(seed):
        return fp.lu(normal(200), fp.Arithmetic("fp16", "stochastic", seed=seed), unit=H100, block=40).U

    first = U(1)
    monkeypatch.setenv("FPMODEL_NUM_THREADS", "1")
    assert np.array_equal(U(1), first) and not np.array_equal(U(2), first)


def test_each_entry_that_leaves_the_unit_has_a_draw_of_its_own():
    """Row 2 becomes 2049 at the first panel, and so does entry (4, 4) at the second. fp16 has 2048 and 2050."""
    A = np.eye(132)
    A[0, 2:], A[2, 0], A[2, 2:] = 1, -1, 2048
    A[3, 4], A[4, 3], A[4, 4] = 1, -1, 2048
    Us = np.array([fp.lu(A, fp.Arithmetic("fp16", "stochastic", seed), unit=H100, block=2).U for seed in range(12)])
    assert set(Us[:, 2, 2:].flat) == set(Us[:, 4, 4]) == {2048, 2050}
    assert (Us[:, 2, 2:66] != Us[:, 2, 66:130]).any() and (Us[:, 2, 2] != Us[:, 4, 4]).any()


def test_factors_are_pickled():
    f = fp.lu(normal(20), "fp32", unit=H100, block=4)
    twin = pickle.loads(pickle.dumps(f))
    assert np.array_equal(twin.solve(np.ones(20)), f.solve(np.ones(20))) and "on H100:fp16" in repr(twin)


@pytest.mark.parametrize(
    ("A", "fl", "unit", "message"),
    [
        ([[1, 1e5], [1, 1]], "fp32", "H100:fp16", "Column 2 of U, as it enters the unit, overflows: fp16 ends"),
        ([[1e-5, 1], [1, 1]], "fp32", "H100:fp16", "Column 1 of L, as it enters the unit, overflows: fp16 ends"),
        ([[1, 500], [1, 1]], "fp32", "H100:e4m3", "Column 2 of U, as it enters the unit, overflows: e4m3 ends"),
        ([[1, 1], [1, 1e5]], "fp32", "V100:fp16:fp16", "Column 2, in the output of the unit, overflows: fp16 ends"),
        ([[1, 6e4], [-1, 6e4]], "fp16", "V100:fp16", "Column 2 of the factors overflows: fp16 ends"),
    ],
)
def test_an_overflow_names_its_format(A, fl, unit, message):
    with pytest.raises(fp.RangeOverflow, match=message):
        fp.lu(A, fl, "none", unit=unit, block=1)


def test_a_pivot_that_the_unit_loses():
    with pytest.raises(fp.ZeroPivot, match="Pivot 2 of 2 comes out as zero in fp32 on H100:fp16"):
        fp.lu([[1, 1.0001], [1, 1]], "fp32", unit=H100, block=1)


@pytest.mark.filterwarnings("error")
def test_a_matrix_that_refinement_solves_gives_no_warning():
    A = normal(200)
    assert abs(fp.solve(A, A.sum(axis=1), "fp32", unit=H100, steps=5) - 1).max() < 1e-3


def test_inputs_that_saturate_go_on():
    unit, A = fp.MatrixUnit("H100", fp.Format.of("e4m3", overflow="saturate")), [[1, 1000], [1, 1]]
    assert fp.lu(A, "fp32", unit=unit, block=1).U[1, 1] == 1 - 448
    c = fp.compare(A, fl="fp32", unit=unit, block=1)
    assert c.blame == "range" and "It saturates there" in c.full.reason and c.full.eta > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pivoting": "rook"}, "Rook pivoting searches beyond the panel"),
        ({"method": "cholesky"}, "cannot be used with the method 'cholesky'"),
        ({"block": 0}, "block must be at least 1"),
        ({"unit": "H100"}, "Write a unit as H100:fp16"),
        ({"unit": "fp16"}, "Unknown GPU 'fp16'"),
        ({"unit": 16}, "Expected a MatrixUnit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fp.InputError, match=message):
        fp.solve(np.eye(3), None, "fp32", **{"unit": H100} | options)
    if "method" not in options:
        with pytest.raises(fp.InputError, match=message):
            fp.lu(np.eye(3), "fp32", **{"unit": H100} | options)
