"""`lstsq`, and the figures of `compare` and `check` on least squares problems, against independent references."""

import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
import mpfr_qr
from fpmodel.linalg.qr.errors import system_of
from fpmodel.solvers.analysis import Analysis
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS, METHODS, choose
from fpmodel.solvers.model import round_intermediate
from reference import errors, rationals
from tolerance import close

TIMES = np.arange(100) / 99
LECTURE_19 = np.vander(TIMES, 15, increasing=True), np.exp(np.sin(4 * TIMES)) / 2006.787453080206


def problem(cond, residual=1.0, shape=(9, 4), seed=0):
    A = fp.gallery.randsvd(shape[1], cond, seed, m=shape[0]).A
    random = np.random.default_rng(seed)
    return A, A @ random.standard_normal(shape[1]) + residual * random.standard_normal(shape[0])


def test_trefethen_and_baus_fit():
    errors = {method: abs(fp.lstsq(*LECTURE_19, "fp64", method)[-1] - 1) for method in ("qr", "mgs", "cgs", "normal")}
    assert errors["qr"] < 1e-6 and errors["mgs"] < 1e-6 and errors["cgs"] > 0.1 and errors["normal"] > 0.1
    terms = fp.compare(*LECTURE_19, "fp64").terms
    assert [terms["kappa_2"], terms["kappa_LS"]] == close([2.2718e10, 3.1909e10], 1e-4)


@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
def test_lstsq_qr_and_compare_give_the_same_bits(method):
    (A, b), name = problem(5), METHODS[method].factorization

    def fl():
        return fp.Arithmetic("fp16", "stochastic", seed=4)

    f, c = fp.qr(A, fl(), name), fp.compare(A, b, fl(), method)
    assert np.array_equal(x := fp.lstsq(A, b, fl(), method), f.solve(b)) and np.array_equal(c.full.x, x)
    assert c.full.orthogonality == close(mpfr_qr.loss(f.Q))
    both = fp.lstsq(A, np.column_stack([b, -b]), "fp16", method)
    assert np.array_equal(both.T, [x := fp.lstsq(A, b, "fp16", method), -x])


@pytest.mark.parametrize(("cond", "residual"), [(1, 1), (1e3, 0), (1e3, 1e-3), (1e3, 1e3), (1e12, 1), (1e15, 1e-16)])
def test_eta_is_the_optimal_backward_error(cond, residual):
    A, b = problem(cond, residual, (6, 3))
    x, random = np.linalg.lstsq(A, b, rcond=1e-30)[0], np.random.default_rng(1)
    for guess in (
        *(x * (1 + size * random.standard_normal(3)) for size in (0, 1e-8, 1e-2)),
        x * 1e-5,
        x * 1e5,
        np.ones(3),
    ):
        k = fp.check(A, guess, b)
        assert k.eta == close(mpfr_qr.backward_error(A, guess, b), 1e-9)
        assert k.forward == close(mpfr_qr.forward_error(A, guess, b)) and math.isnan(k.omega)


def test_eta_at_its_edges():
    A, b = np.array([[1.0, 0], [0, 2], [0, 0]]), np.array([1.0, 2, 3])
    assert fp.check(A, [1, 1], b).eta == 0 and fp.check(A, [0, 0], [0, 0, 0]).eta == 0
    assert fp.check(A, [0, 0], b).eta == close(math.sqrt(17 / 14 / 5), 1e-12)  # ‖Aᵀb‖ / (‖b‖‖A‖_F)
    for x, rhs in (([1, 0], [2, 0, 0]), ([1, 0], [3, 0, 0]), ([0, 1], [1, 2, 0])):  # φ is, or passes, a singular value.
        assert fp.check(A, x, rhs).eta == close(mpfr_qr.backward_error(A, x, rhs), 1e-7)
    eta = fp.check(A, [1, 1.5], b).eta
    assert [fp.check(A * s, [1, 1.5], b * s).eta for s in (2.0**-700, 2.0**700)] == close([eta] * 2, 1e-9)
    k = fp.check([[1, 2], [2, 4], [3, 6]], [1, 0.25], [1, 2, 4])
    assert k.eta == close(mpfr_qr.backward_error([[1, 2], [2, 4], [3, 6]], [1, 0.25], [1, 2, 4]), 1e-9)
    assert math.isnan(k.forward) and "rank deficient" in k.verdict


# Its exact reflectors have zeros and short numbers that come about through irrational ones.
PATTERN = np.array([[1, 1, 0, 0], [1, 1, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [0, 0, 1, 1], [0, 0, 1, -1], [0, 0, 0, 1]])


@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
@pytest.mark.parametrize(("format", "rounding"), [("fp16", "nearest"), ("fp64", "nearest"), ("fp16", "down")])
def test_the_model_is_the_method_with_only_its_intermediate_rounded(method, format, rounding):
    fl = fp.Arithmetic(format, rounding)
    for A, b in (problem(8 if format == "fp16" else 1e5), (PATTERN, np.arange(7) / 3)):
        c = fp.compare(A, b, fl, method)
        Q, _, x = mpfr_qr.model(METHODS[method].factorization, A, b, fl.format, rounding)
        assert c.model.x == close(x.astype(float), 1e-14)
        expected = mpfr_qr.backward_error(A, x, b), mpfr_qr.loss(Q), mpfr_qr.forward_error(A, x, b)
        assert [c.model.eta, c.model.orthogonality, c.model.forward] == close([e * (e > 1e-100) for e in expected])


@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
def test_errors_that_vanish_are_found_to_be_zero(method):
    c = fp.compare(np.eye(4, 2) * [4, Fraction(1, 8)], [1, 2, 3, 4], "fp16", method)
    assert [getattr(run, error) for run in (c.model, c.full) for error in ("eta", "forward", "orthogonality")] == [
        0
    ] * 6
    c = fp.compare(PATTERN, np.zeros(7), "fp16", method)
    assert c.stable and c.worst.eta == c.model.forward == 0 < c.worst.orthogonality
    if method in ("normal", "cholesky2"):  # AᵀA and Aᵀb are short, and only the roots are not.
        model = fp.compare(PATTERN, PATTERN @ [1, 0, 2, 0], fp.Arithmetic("fp16", "down"), method).model
        assert (model.eta, model.forward, model.orthogonality, model.x.tolist()) == (0, 0, 0, [1, 0, 2, 0])


def test_the_model_draws_anew_for_each_column():
    """Every entry of the exact Q has the size 1/√32."""
    analysis = Analysis(system_of(fp.gallery.hadamard(32).A[:, :2], np.ones(32)), choose("mgs", "none"))
    Q = abs(round_intermediate(analysis, fp.Arithmetic("fp32", "stochastic", seed=0)).rounded)
    assert (Q[:, 0] != Q[:, 1]).sum() > 5


def test_the_terms_are_lapacks():
    A, b = problem(1e4, 1e-2, (30, 6))
    A *= 10.0 ** np.arange(6)
    x, terms = np.linalg.lstsq(A, b)[0], fp.compare(A, b, "fp32").terms
    kappa, rho = np.linalg.cond(A), np.linalg.norm(b - A @ x) / np.linalg.norm(A, 2) / np.linalg.norm(x)
    scaled = np.linalg.cond(A / np.linalg.norm(A, axis=0))
    expected = {"kappa_2": kappa, "kappa_scaled": scaled, "rho": rho, "kappa_LS": kappa + kappa**2 * rho}
    assert {name: terms[name] for name in expected} == close(expected)


@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
def test_scaling_by_powers_of_two_changes_only_the_range(method):
    A, b = problem(5)
    plain, scaled = (fp.compare(A * 2.0 ** np.arange(4), b, "fp32", method, scale=scale) for scale in (False, True))
    for row in ("worst", "typical", "model", "full"):
        for error in ("eta", "forward", "orthogonality"):
            assert getattr(getattr(scaled, row), error) == close(getattr(getattr(plain, row), error))
    c = fp.compare(A * 2.0 ** np.array([40, 0, -40, 9]), b * 1e9, "fp16", method, scale=True)
    assert c.stable and c.model.status == "ok" and c.full.orthogonality < 0.02


@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
def test_a_square_system_keeps_its_own_errors_and_takes_refinement(method):
    A, b = problem(20, shape=(6, 6))
    A, b = A * (rows := 2.0 ** np.array([0, 0, -6, 0, 0, 0]))[:, None], b * rows
    plain, refined = (fp.compare(A, b, "fp64", method, steps=steps) for steps in (0, 1))
    for c in (plain, refined):
        assert (c.full.eta, c.full.omega) == close(errors(A, c.full.x, b))
        assert np.array_equal(c.full.x, fp.solve(A, b, "fp64", method, steps=c.steps))
    assert (
        refined.stable
        and refined.model.omega < 1e-8 * plain.model.omega
        and refined.worst.omega >= refined.typical.omega
    )


def test_wide_formats_and_exact_data():
    A, b = fp.gallery.vandermonde(3, m=6).A, [Fraction(1, k) for k in range(1, 7)]
    for method in ("qr", "mgs", "normal"):
        c = fp.compare(A, b, 300, method)
        x = mpfr_qr.model(METHODS[method].factorization, A, b, c.format)[2]
        assert c.model.forward == close(mpfr_qr.forward_error(A, x, b))
        assert c.full.forward == close(mpfr_qr.forward_error(A, rationals(c.full.x), b)) and c.full.forward < 1e-85


@pytest.mark.parametrize("name", ["ash219", "lp_e226_transposed"])
def test_real_matrices(shared, name):
    path = shared / "least-squares" / f"{name}.mtx"
    A, c = fp.load(path).A, fp.compare(path, "random", "fp32")
    x = np.linalg.lstsq(A, np.random.default_rng(0).random(len(A)))[0]
    assert (c.m, c.n, c.method, c.stable) == (*A.shape, "qr", True) and c.terms["kappa_2"] == close(np.linalg.cond(A))
    assert c.full.forward == close(abs(c.full.x - x).max() / abs(x).max(), 1e-4)


def test_what_does_not_fit_is_refused_by_name():
    A, b = problem(5)

    class Own(fp.Method):
        name = "mgs"

        def g(self, A):
            return A

        def h(self, w, b):
            return np.linalg.solve(w, b)

    for call, cause in (
        (lambda: fp.compare(A.T, None, 9), "A is wide"),
        (lambda: fp.lstsq(A.T, None, 9), "A is wide"),
        (lambda: fp.check(A.T, np.ones(9), np.ones(4)), "A is wide"),
        (lambda: fp.compare(A, b, 9, "lu"), "LU needs a square matrix. For least squares, choose the method from qr"),
        (lambda: fp.compare(A, b, 9, Own()), "mgs needs a square matrix"),
        (lambda: fp.solve(A, b, 9), "not square.*lstsq"),
        (lambda: fp.lstsq(A, b, 9, "lu"), "Unknown method"),
        (lambda: fp.lstsq(A, b), "needs an arithmetic"),
        (lambda: fp.compare(A, b, 9, pivoting="rook"), "do not pivot"),
        (lambda: fp.compare(A, b, 9, scale="solution"), "would change a least squares problem"),
        (lambda: fp.check(A, b, b), "x has the wrong length: 9, where the matrix needs 4"),
    ):
        with pytest.raises(fp.InputError, match=cause):
            call()
    with pytest.raises(fp.RankDeficient, match="column 2 is a combination"):
        fp.compare([[1, 3], [2, 6], [0.5, 1.5]], None, 9)
    assert np.array_equal(fp.lstsq(A, b, 9, "householder"), fp.compare(A, b, 9, "householder").full.x)
    assert fp.compare(A[:4], b[:4], "fp32", Own()).method == "mgs"


def test_results_pickle_and_the_commands_take_tall_matrices(cli, tmp_path):
    c = fp.compare("lauchli:3:1e-8", "ones", "fp64", "cgs")
    assert str(pickle.loads(pickle.dumps(c))) == str(c)
    found = json.loads(cli("compare", "lauchli:3:1e-8", "--rhs", "ones", "--method", "cgs", "--json"))
    assert (found["m"], found["n"], found["full"]["omega"], found["full"]["orthogonality"]) == (4, 3, None, close(0.5))
    assert "4 by 3; Householder QR" in cli("compare", "lauchli", "--details")
    np.save(tmp_path / "x.npy", fp.lstsq("randn:9x4", "ones", "fp32").astype(np.float32))
    assert "In fp32, x is backward stable: η" in cli("check", "randn:9x4", "--x", tmp_path / "x.npy", "--rhs", "ones")
