"""NumPy's and SciPy's QR, least squares and polynomial fits in an arithmetic: shapes, bits, rank and breakdowns."""

import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import Polynomial, polynomial

import fpmodel as fp
import mpfr_qr
from reference import rationals
from tolerance import close

RANDOM = np.random.default_rng(5)
TALL, SQUARE, WIDE, STACK = (RANDOM.standard_normal(shape) for shape in ((7, 3), (3, 3), (2, 4), (2, 1, 4, 2)))
B, T = RANDOM.standard_normal((7, 2)), np.linspace(0, 1, 12)
WITH_ZEROS = [np.triu(TALL), np.array([[0.0, 1], [0, 2], [0, 3]]), np.array([[0.0, -1], [2, 0], [0, 1]])]


def parts(result):
    return [x for part in result for x in parts(part)] if isinstance(result, tuple | list) else [result]


def assert_like_numpy(function, *x):
    """In a full run and in an exact one."""
    expected = function(*x)
    for found in (fp.run(function, x, "fp64"), fp.run(function, x, "fp64", only=[])):
        assert type(found) is type(expected)
        for ours, theirs in zip(parts(found), parts(expected), strict=True):
            assert np.shape(ours) == np.shape(theirs)
            assert ours is theirs or np.all(abs(ours - theirs) <= 1e-11 * np.max(np.abs(theirs), initial=0))


@pytest.mark.parametrize("mode", ["reduced", "complete", "r", "raw"])
def test_qr_has_numpys_shapes_and_signs(mode):
    for A in (TALL, SQUARE, WIDE, STACK, *WITH_ZEROS, np.array([[-2.0]]), np.zeros((3, 0)), np.zeros((0, 3, 2))):
        assert_like_numpy(lambda A: np.linalg.qr(A, mode), A)


@pytest.mark.parametrize("mode", ["full", "economic", "r", "raw"])
def test_scipys_qr(mode):
    for A in (TALL, WIDE):
        assert_like_numpy(lambda A: scipy.linalg.qr(A, mode=mode), A)


@pytest.mark.parametrize(
    "lstsq", [np.linalg.lstsq, scipy.linalg.lstsq, lambda A, b: scipy.linalg.lstsq(A, b, lapack_driver="gelsy")]
)
def test_lstsq_returns_what_numpy_and_scipy_do(lstsq):
    for A in (TALL, SQUARE, WIDE, np.triu(TALL)):
        for b in (B[: len(A)], B[: len(A), 0]):
            assert_like_numpy(lstsq, A, b)


def test_lstsq_with_nothing_to_solve():
    for A, b in ((TALL[:, :0], B), (TALL[:0], B[:0]), (TALL, B[:, :0])):
        assert_like_numpy(np.linalg.lstsq, A, b)


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, y: np.polyfit(x, y, 3, w=1 + x, full=True),
        lambda x, y: np.polyfit(x, np.column_stack([y, x**4]), 2, cov=True),
        lambda x, y: polynomial.polyfit(x, y, [0, 1, 3], full=True),
        lambda x, y: Polynomial.fit(x, y, 3)(x),
    ],
)
def test_polynomial_fits(fit):
    assert_like_numpy(fit, T, np.sin(3 * T))


@pytest.mark.parametrize(
    ("format", "rounding"), [("fp16", "nearest"), ("fp32", "nearest"), ("fp16", "down"), (70, "up")]
)
def test_the_bits_are_those_of_plain_loops(format, rounding):
    def all_three(A, b):
        return *np.linalg.qr(A), np.linalg.lstsq(A, b)[0]

    fl, b = fp.Arithmetic(format, rounding), B[:, 0]
    for A in (TALL, np.triu(TALL), TALL * [1000, 1, 0.001]):  # The squares of the last leave the range of fp16.
        expected = mpfr_qr.full("householder", A, b, fl.format, rounding)
        for found in (fp.run(all_three, (A, b), fl), all_three(fp.array(A, fl), b)):
            Q, R, x = (rationals(np.asarray(part)) for part in found)
            signs = np.where(R.diagonal() < 0, -1, 1)
            assert all(map(np.array_equal, (Q * signs, R * signs[:, None], x), expected))


def test_several_right_hand_sides_and_the_complete_q_have_the_same_bits():
    A = fp.array(TALL, "fp16")
    assert np.array_equal(np.asarray(np.linalg.lstsq(A, B)[0]), fp.qr(TALL, "fp16").solve(B))
    assert np.array_equal(np.linalg.qr(A, "complete").Q[:, :3], np.linalg.qr(A).Q)


def test_a_chosen_line_has_its_own_arithmetic():
    def solution(A, b):
        return np.linalg.lstsq(A, b)[0]

    A, b, half = TALL.astype(np.float16), B.astype(np.float16), fp.Arithmetic("fp16")
    assert np.array_equal(fp.run(solution, (A, b), half, lines={solution: "fp32"}), half(fp.qr(A, "fp32").solve(b)))
    assert np.array_equal(
        fp.run(solution, (A, b), half, only=solution), half(solution(A.astype(float), b.astype(float)))
    )


def test_the_singular_values_are_those_of_the_rounded_matrix_rounded_once():
    fl = fp.Arithmetic("fp16")
    *_, rank, s = fp.run(np.linalg.lstsq, (TALL, B), fl)
    assert rank == 3 and np.array_equal(s, fl(np.linalg.svd(fl(TALL), compute_uv=False)))


def test_the_default_cutoff_is_that_of_float64():
    """With the eps of fp16, polyfit's own rcond would be 0.6."""
    x = np.linspace(0, 1, 600)
    for fit in (np.polyfit, lambda *args: polynomial.polyfit(*args)[::-1]):
        assert fp.run(lambda x, fit=fit: fit(x, 2 * x + 1, 1), x, "fp16") == close([2, 1], rel=0.2)
    assert fp.run(np.linalg.lstsq, (np.vander(T, 8), T), "fp16")[2] == 8


def test_no_singular_value_is_dropped_or_kept_in_silence():
    A, b = TALL * [1, 1, 1e-20], B[:, 0]
    with pytest.warns(RuntimeWarning, match="keeps all 3 singular values where NumPy would keep 2"):
        x, residuals, rank, _ = fp.run(np.linalg.lstsq, (A, b), "fp64")
    assert (rank, residuals.size) == (2, 0) and x == close(np.linalg.lstsq(TALL, b)[0] * [1, 1, 1e20])
    assert np.array_equal(fp.run(lambda A: np.linalg.lstsq(A, b, rcond=1e-25), A, "fp64")[0], x)
    with pytest.raises(fp.InputError, match=r"(?s)cutoff of 0.001, which drops 1 of 3.*in_float64=\['lstsq'\]"):
        fp.run(lambda A: np.linalg.lstsq(A, b, rcond=1e-3), TALL * [1, 1, 1e-4], "fp16")


@pytest.mark.parametrize("how", [{}, {"only": []}])
def test_dependent_columns_stop_lstsq_but_not_qr(how):
    A = np.array([[1.0, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1], [1, 0, 1]])
    for matrix, part in ((A, "column"), (A.T, "row")):
        with pytest.raises(fp.RankDeficient, match=f"{part} 3 is a combination .* in_float64"):
            fp.run(np.linalg.lstsq, (matrix, np.ones(len(matrix))), "fp32", **how)
    Q, R = fp.run(np.linalg.qr, A, "fp32", **how)
    assert Q @ R == close(A, abs=1e-6) and Q.T @ Q == close(np.eye(3), abs=1e-6)


def test_breakdowns_and_mistakes_have_their_reasons():
    with pytest.raises(fp.LostRank, match=r"Nothing is left of column 2 .* in fp16"):
        np.linalg.lstsq(fp.array([[1, 1], [1, 1 + 2**-10]], "fp16"), [1, 1])
    with pytest.raises(fp.RangeOverflow, match="Column 1 of the factors overflows: fp16 ends at 65504"):
        np.linalg.qr(fp.array([[6e4], [6e4]], "fp16"))
    with pytest.raises(fp.InputError, match="A must be finite"):
        np.linalg.lstsq(fp.array([[1], [np.nan]], "fp16"), [1, 1])
    for A, b in ((TALL, B[:3]), (STACK, B), (T, T)):
        with pytest.raises(np.linalg.LinAlgError, match="shape"):
            np.linalg.lstsq(fp.array(A, "fp16"), b)


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda A: scipy.linalg.qr(A, pivoting=True), "qr with pivoting"),
        (lambda A: np.linalg.qr(A * 1j), "complex qr"),
        (lambda A: np.linalg.lstsq(A, A * 1j), "complex lstsq"),
        (lambda A: scipy.linalg.qr(A[None]), "qr on a stack of matrices"),
        (lambda A: scipy.linalg.lstsq(A[None], A), "lstsq on a stack of matrices"),
        (np.linalg.pinv, "pinv"),
    ],
)
def test_what_is_refused(function, named):
    with pytest.raises(fp.InputError, match=f"{named} is not supported"):
        fp.run(function, TALL, "fp32")


@pytest.mark.parametrize("x", [np.arange(59.0), np.arange(1990.0, 2000)], ids=["its norms", "its powers"])
def test_an_overflow_inside_polyfit_is_named(x):
    with pytest.raises((fp.RankDeficient, fp.InputError), match=r"earlier overflow.*ends at 65504"):
        fp.run(lambda x: np.polyfit(x, x / 100, 1 + (len(x) == 10)), x, "fp16")
