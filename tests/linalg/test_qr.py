"""QR with every operation rounded: its bits against plain loops on MPFR, its classic values, and its breakdowns."""

import pickle

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fpmodel as fp
import mpfr_qr
from fpmodel.arithmetic.fl import next_rounding
from fpmodel.linalg import blocking
from fpmodel.linalg.qr import factors
from fpmodel.linalg.qr.rounded import FACTORIZATIONS
from fpmodel.linalg.rounded_machine import RoundedMachine
from reference import rationals, same_bits
from tolerance import close

METHODS = list(FACTORIZATIONS)
ARITHMETICS = [
    *[(format, "nearest") for format in ("fp16", "fp32", 40, "fp64", "fp128")],
    *[("fp16", "down"), (30, "zero"), (70, "up")],
]
LAUCHLI = np.vstack([np.ones(3), 1e-8 * np.eye(3)])


def loss(Q):
    return np.linalg.norm(Q.T @ Q - np.eye(Q.shape[1]), 2)


def results(A, b, fl, method):
    f = fp.qr(A, fl, method)
    return f.Q, f.R, f.solve(b)


@pytest.mark.parametrize(("format", "rounding"), ARITHMETICS, ids=str)
def test_the_bits_are_those_of_plain_loops(format, rounding):
    random, fl = np.random.default_rng(3), fp.Arithmetic(format, rounding)
    sparse = np.eye(9, 5) * -3 + random.integers(-2, 3, (9, 5)) * (random.random((9, 5)) < 0.3)
    graded = random.standard_normal((70, 4)) * 2.0 ** random.integers(-14, 2, (70, 4))
    for A in (random.standard_normal((13, 6)), sparse, graded, np.triu(random.random((3, 3))) + np.eye(3), [[-2.5]]):
        b = random.standard_normal(len(A))
        for method in METHODS:
            for got, expected in zip(
                results(A, b, fl, method), mpfr_qr.full(method, A, b, fl.format, rounding), strict=True
            ):
                assert np.array_equal(rationals(got), expected), method


@pytest.mark.parametrize("method", METHODS)
def test_the_bits_across_several_strips(method):
    random = np.random.default_rng(4)
    A, b = random.standard_normal((100, 42)), random.standard_normal(100)
    for got, expected in zip(
        results(A, b, "fp16", method), mpfr_qr.full(method, A, b, fp.Format.of("fp16")), strict=True
    ):
        assert np.array_equal(rationals(got), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rounding", ["stochastic", "down"])
def test_blocking_and_threads_change_no_bit(method, rounding, monkeypatch):
    random = np.random.default_rng(5)
    A, B = random.standard_normal((260, 101)) * (random.random((260, 101)) < 0.7), random.standard_normal((260, 9))
    found = []
    for strip, threads in ((32, "2"), (7, "3"), (200, "1")):
        monkeypatch.setattr(factors, "_STRIP", strip)
        monkeypatch.setenv("FPMODEL_NUM_THREADS", threads)
        found.append(results(A, B, fp.Arithmetic("fp32", rounding, seed=1), method))
    assert all(same_bits(a, b).all() for other in found[1:] for a, b in zip(found[0], other, strict=True))


@pytest.mark.parametrize(
    "fl",
    [
        *map(fp.Arithmetic, ("fp16", "bf16", "fp32", "fp64", 20, fp.Format.of("fp16", subnormals="flush"))),
        fp.Arithmetic(fp.Format(9, -14, 6, overflow="saturate")),
        fp.Arithmetic("fp32", fused=True),
    ],
    ids=repr,
)
def test_the_tuned_projections_give_the_bits_of_the_plain_ones(fl, monkeypatch):
    def outcome(A, method):
        try:
            return results(A, A[:, 30:], fl, method)
        except fp.Breakdown as failure:
            return [list(str(failure).encode())]

    random, top = np.random.default_rng(10), float(fl.format.largest)
    A = random.standard_normal((130, 75)) / 4
    tiny = A * np.where(random.random(A.shape) < 0.5, 2.0 ** (fl.format.emin + random.integers(-14, 6, A.shape)), 1)
    blocks = np.where(np.arange(130)[:, None] % 3 == np.arange(75) % 3, -abs(A), 0.0)
    growing, large = (A * np.where(np.arange(75) == 70, top / size, 1) for size in (1.2, 64))
    for matrix in (A, tiny, blocks, -blocks, growing, large):
        for method in ("householder", "mgs"):
            with monkeypatch.context() as patch:
                patch.setattr(blocking, "MANY", 1000)
                plain = outcome(matrix, method)
            assert all(same_bits(a, b).all() for a, b in zip(plain, outcome(matrix, method), strict=True))


@pytest.mark.parametrize("method", METHODS)
def test_compiled_and_interpreted_kernels_draw_alike(method):
    class Interpreted(RoundedMachine):
        def operator(self):
            return next_rounding(self.fl, self.trap).interpreted()

    A, found = np.random.default_rng(6).standard_normal((9, 4)), []
    for kind in (RoundedMachine, Interpreted):
        machine = kind(fp.Arithmetic("fp32", "stochastic", seed=2))
        At = factors.transposed(machine.load(A))
        if kind is Interpreted:
            machine.compiled, At = False, At.astype(object)
        f = FACTORIZATIONS[method](machine, At)
        found.append([W.astype(float) for W in (f.R, f.Qt(machine))])
    assert all(np.array_equal(a, b) for a, b in zip(*found, strict=True))


@pytest.mark.parametrize("method", ["householder", "cholesky"])
def test_q_is_the_same_whenever_it_is_formed(method):
    A, b = np.random.default_rng(7).standard_normal((9, 4)), np.ones(9)
    first, second = (fp.qr(A, fp.Arithmetic("fp16", "stochastic", seed=3), method) for _ in range(2))
    Q, x = first.Q, first.solve(b)
    assert np.array_equal(second.solve(b), x) and np.array_equal(second.Q, Q)


def test_the_classic_losses_of_orthogonality():
    A = np.vander(np.linspace(0, 1, 15), 25, increasing=True).T
    classical, modified, householder = (loss(fp.qr(A, "fp64", method).Q) for method in ("cgs", "mgs", "householder"))
    assert classical > 1 and 4e-9 < modified < 4e-8 and householder < 3e-15
    assert loss(fp.qr(LAUCHLI, "fp64", "cgs").Q) == close(0.5, 1e-7)
    assert loss(fp.qr(LAUCHLI, "fp64", "mgs").Q) == close(8.165e-9, 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_all_methods_give_lapacks_factors_with_a_positive_diagonal(method):
    random = np.random.default_rng(8)
    A, B = random.standard_normal((150, 40)), random.standard_normal((150, 3))
    (Q, R), f = np.linalg.qr(A), fp.qr(A, "fp64", method)
    signs = np.sign(R.diagonal())
    assert abs(f.Q - Q * signs).max() < 1e-14 and abs(f.R - R * signs[:, None]).max() < 1e-13
    assert abs(f.solve(B) - np.linalg.lstsq(A, B)[0]).max() < 1e-14 and not np.signbit(np.tril(f.R)).any()
    assert np.array_equal(pickle.loads(pickle.dumps(f)).solve(B), f.solve(B))


@pytest.mark.parametrize("power", [12, -18])
def test_householders_norms_stay_in_range_and_the_textbooks_are_named(power):
    A = np.array([[3.0, 0], [4, 0], [0, 12], [0, 5]])
    assert np.array_equal(fp.qr(A * 2.0**power, "fp16").R, np.diag([5, 13]) * 2.0**power)
    for method in ("mgs", "cgs", "cgs2"):
        kind, cause = (fp.RangeOverflow, "overflows: fp16 ends") if power > 0 else (fp.LostRank, "underflow to zero")
        with pytest.raises(kind, match=f"squares in the norm of column 1 {cause}"):
            fp.qr(A * 2.0**power, "fp16", method)
    with pytest.raises(fp.RangeOverflow, match="Gram matrix AᵀA overflows"):
        fp.qr(A * 100, "fp16", "cholesky")
    with pytest.raises(fp.RangeOverflow, match="Column 2 of the factors overflows"):
        fp.qr(A * 5400, "fp16")
    with pytest.raises(fp.RangeOverflow, match="or a number on the way to it"):
        fp.lstsq([[1], [1]], [30000, 30000], "fp16")


@pytest.mark.parametrize("method", METHODS)
def test_a_failing_column_is_blamed_on_the_matrix_or_on_the_rounding(method):
    with pytest.raises(fp.RankDeficient, match="column 2 is zero") as caught:
        fp.qr([[1, 0], [2, 0], [3, 0]], "fp32", method)
    assert (caught.value.status, caught.value.index) == ("rank_deficient", 1)
    with pytest.raises(fp.RankDeficient, match="column 2 is a combination"):
        fp.qr([[2, 6], [0, 0], [0, 0]], "fp32", method)
    kind = fp.LostDefiniteness if method.startswith("cholesky") else fp.LostRank
    with pytest.raises(kind, match="in fp16, although A has full rank"):
        fp.qr([[1, 1], [0, 1e-9], [0, 0]], "fp16", method)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_dependent_columns_never_pass_in_silence(method):
    random = np.random.default_rng(9)
    for rows in (8, 30, 200) * 3:
        A = random.integers(-9, 10, (rows, 4)).astype(float)
        fp.qr(A, "fp32", method).solve(np.ones(rows))
        A[:, 3] = A[:, 0] - 3 * A[:, 1]
        with pytest.raises((LinAlgWarning, fp.RankDeficient), match=r"(?i)column 4"):
            fp.qr(A, "fp32", method).solve(np.ones(rows))


def test_bad_input_is_named():
    for A, method, cause in (
        (np.ones((2, 3)), "mgs", "A is wide"),
        (np.ones(3), "mgs", "2 dimensions"),
        ([[1.0], [np.nan]], "mgs", "finite"),
        (np.eye(2), "givens", "Unknown method"),
    ):
        with pytest.raises(fp.InputError, match=cause):
            fp.qr(A, "fp16", method)
    with pytest.raises(fp.InputError, match="wrong length: 2, where the matrix needs 4"):
        fp.qr(LAUCHLI, "fp64").solve([1, 2])
