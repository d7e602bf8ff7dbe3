"""Diagnoses of code that calls QR, least squares or a polynomial fit."""

import numpy as np
import pytest
import scipy.linalg

import fpmodel as fp
from tolerance import close

RANDOM = np.random.default_rng(6)
A, B = RANDOM.standard_normal((6, 2)), RANDOM.standard_normal(6)
T = np.linspace(0, 1, 12)
BOTH_WAYS = pytest.mark.parametrize("exact", [True, False])


def by_lstsq(A, b):
    return np.linalg.lstsq(A, b)[0]


def by_qr(A, b):
    Q, R = np.linalg.qr(A)
    return scipy.linalg.solve_triangular(R, Q.T @ b)


def by_normal_equations(A, b):
    return np.linalg.solve(A.T @ A, A.T @ b)


def condition(function, A, b):
    """Of the worst output, by differences."""
    x, reach = np.append(A, b), 0
    for change in 1 + 1e-7 * np.eye(len(x)):
        moved = x * change
        reach += abs(function(moved[: A.size].reshape(A.shape), moved[A.size :]) / function(A, b) - 1) / 1e-7
    return reach.max()


@BOTH_WAYS
@pytest.mark.parametrize("function", [by_lstsq, by_qr, lambda A, b: np.hstack(np.linalg.lstsq(A, b)[1::2])])
def test_a_well_conditioned_problem_is_fine(function, exact):
    d = fp.diagnose(function, (A, B), "fp32", exact=exact)
    assert (d.stable, d.blame, d.warnings) == (True, None, ())
    assert d.condition == close(condition(function, A, B), rel=1e-3)


def test_the_normal_equations_are_blamed_where_lstsq_is_not():
    x = np.vander(T, 6), np.exp(T)
    assert fp.diagnose(by_normal_equations, x, "fp32", exact=False).blame == "step"
    d = fp.diagnose(by_lstsq, x, "fp32", exact=False)
    assert d.blame == "conditioning" and d.amplification < 3


def test_a_fit_of_high_degree_is_ill_conditioned():
    assert fp.diagnose(lambda x, y: np.polyfit(x, y, 9), (T, np.exp(T)), "fp32", exact=False).blame == "conditioning"


def test_heavy_rows_must_come_first():
    """The example of Powell and Reid: Householder's method is stable by columns, and not by rows."""
    A = np.array([[0, 2, 1], [1e6, 1e6, 0], [1e6, 0, 1e6], [0, 1, 1]])
    found = [fp.diagnose(by_lstsq, (M, M @ [1, 2, 3]), "fp32").blame for M in (A, A[[1, 2, 0, 3]])]
    assert found == ["step", None]


def test_zeros_ones_and_scales_are_no_roundings():
    """Two squares and their sum, a root, d, τ and v; and the cut, which rounds R once more."""
    assert fp.diagnose(lambda a: np.linalg.qr(a, "r"), [[0.3], [0.7]], "fp32").operations == 8


@BOTH_WAYS
@pytest.mark.parametrize("function", [by_lstsq, by_qr])
def test_entries_that_cancel_below_the_diagonal_keep_their_derivatives(function, exact):
    A, b = np.array([[1.0, -3], [2, 2], [2, -2]]), np.array([1.0, 2, 7])
    assert fp.diagnose(function, (A, b), "fp32", exact=exact).condition == close(condition(by_lstsq, A, b), rel=1e-3)


@BOTH_WAYS
def test_a_sign_that_hangs_on_an_exact_zero_is_a_branch(exact):
    A = np.array([[-1.0, -1, -1], [1, -1, 1], [1, 1, 1], [0, 0, -1]])
    assert fp.diagnose(np.linalg.qr, A, "fp32", exact=exact).blame == "branch"
    assert fp.diagnose(by_qr, (A, B[:4]), "fp32", exact=exact).stable


def test_the_recorded_run_scales_its_norms_as_the_full_run_does():
    d = fp.diagnose(by_lstsq, (1000 * A, 10 * B), "fp16")
    assert d.stable and not d.warnings
    assert fp.diagnose(by_lstsq, (np.full((6, 1), 3e4), B), "fp16").blame == "range"


def test_a_long_run():
    x = RANDOM.standard_normal((200, 10)), RANDOM.standard_normal(200)
    d = fp.diagnose(by_lstsq, x, "fp32")
    assert d.stable and d.estimated


def test_search_algorithms_and_methods():
    class Householder(fp.Method):
        def g(self, A):
            return np.linalg.qr(A)

        def h(self, w, b):
            return np.linalg.lstsq(w.R, w.Q.T @ b)[0]

    assert fp.search(by_lstsq, (A[:3], B[:3]), "fp32", budget=12).amplification < 100
    f = fp.Algorithm(np.linalg.qr, lambda Q, R: Q @ R)
    assert np.array_equal(f.exact(A), A) and f.model(A, "fp16") == close(A, abs=0.005)
    assert fp.compare([[1, 1, 0], [1, 1, 1], [1, -1, 0]], fl="fp16", method=Householder()).stable


def test_errors_that_cancel_raise_no_doubt_of_first_order():
    t = np.linspace(0, 1, 30)
    d = fp.diagnose(by_lstsq, (np.vander(t, 6), np.exp(t)), "fp32", exact=True)
    assert d.actual_digits > 2 and not d.warnings
