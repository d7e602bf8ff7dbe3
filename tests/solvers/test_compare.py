"""The five rows and the terms, against rational arithmetic and the shared reference values."""

import csv
import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
import reference
import samples
import tolerance
from fpmodel.arithmetic.fl import replay
from fpmodel.exact import precision as exact
from reference import EXACT, errors, norm, rational, rationals


def close(value, rel=1e-7):
    """The digits that a comparison promises."""
    return tolerance.close(value, rel)


def nonsingular(random, n, kind):
    while True:
        A = samples.matrix(random, n, kind)
        if kind != "ties" or abs(np.linalg.det(A.astype(float))) > 1e-7:
            return A


@pytest.fixture(params=[0, 212, 512], ids=["double-double", "quad-double", "balls"])
def least_bits(request, monkeypatch):
    """Make exact arithmetic begin on each of its kinds of machine."""
    machines = exact._for_matrices
    monkeypatch.setattr(exact, "_for_matrices", lambda bits: machines(max(bits, request.param)))
    return request.param


CASES = [
    *itertools.product(["normal", "ties", "graded"], ["lu"], ["partial", "rook", "complete"]),
    *itertools.product(["normal", "ties"], ["inverse"], ["partial"]),
    *itertools.product(["definite", "definite integers"], ["lu", "cholesky"], ["none"]),
]


@pytest.mark.parametrize(("kind", "method", "pivoting"), CASES)
def test_model_against_rationals(kind, method, pivoting, least_bits):
    random = np.random.default_rng(len(kind + pivoting))
    modes = itertools.cycle(reference.DETERMINISTIC)
    for precision, steps in [(3, 0), (11, 2), (53, 0), (90, 0), (5, 1), (24, 0), (53, 1)][: 4 if least_bits else None]:
        A, b, mode = nonsingular(random, 7, kind), random.integers(-2, 3, 7), next(modes)
        c = fp.compare(A, b, fp.Arithmetic(precision, mode), method, pivoting, steps)
        x, solution = reference.model(A, b, c.format, mode, method, pivoting, steps), EXACT.solve(A, b)
        assert (c.model.eta, c.model.omega) == close(errors(A, x, b)), (precision, mode)
        assert c.model.forward == close(float(norm(x - solution) / norm(solution)))
        assert all(abs(rationals(c.model.x) - x) <= abs(x) * 2.0 ** -max(51, precision))
        if c.full.status == "ok":
            assert (c.full.eta, c.full.omega) == close(errors(A, c.full.x, b), 1e-12)
            assert c.full.forward == close(float(norm(rationals(c.full.x) - solution) / norm(solution)))


@pytest.mark.parametrize("mode", reference.DETERMINISTIC)
def test_a_cholesky_factor_on_a_tie_behind_an_irrational_one(mode, least_bits):
    """l₁₁ = √2, and l₂₂ = 9/8 lies halfway between numbers of 3 bits; l₃₂ = 3/2 is one of them."""
    A = np.array([[2, 1, 0], [1, 0.5 + 81 / 64, 27 / 16], [0, 27 / 16, 5]])
    c = fp.compare(A, [1, 2, 3], fp.Arithmetic(3, mode), "cholesky")
    assert (c.model.eta, c.model.omega) == close(
        errors(A, reference.model(A, [1, 2, 3], c.format, mode, "cholesky"), [1, 2, 3])
    )


def exact_terms(A, b, pivoting):
    A, b = rationals(A), rationals(b)
    (L, U, rows, cols), inverse, x = EXACT.lu(A, pivoting), abs(EXACT.inverse(A)), abs(EXACT.solve(A, b))
    scale, P = abs(A) @ x, A[rows][:, cols]
    stages = (abs(P - L[:, :k] @ U[:k]).max() for k in range(len(A)))
    terms = {
        "gamma_LU": norm(abs(L) @ abs(U)) / norm(A),
        "gamma_Ax": norm(abs(A) @ inverse @ abs(b)) / (norm(A) * norm(x)),
        "cond_A": norm(inverse @ abs(A)),
        "cond_Ainv": norm(abs(A) @ inverse),
        "cond_Linv": norm(abs(L) @ abs(EXACT.inverse(L))),
        "sigma": max(scale) / min(scale),
        "growth_factor": max(stages) / abs(A).max(),
    }
    return {name: float(value) for name, value in terms.items()}


@pytest.mark.parametrize(("kind", "method", "pivoting"), CASES)
def test_terms_against_rationals(kind, method, pivoting, least_bits):
    random = np.random.default_rng(9)
    A, b = nonsingular(random, 9, kind), random.random(9)
    found, expected = fp.compare(A, b, 24, method, pivoting).terms, exact_terms(A, b, pivoting)
    names = found.keys() & expected.keys()
    assert len(names) >= 4 and {name: found[name] for name in names} == close({name: expected[name] for name in names})


@pytest.mark.parametrize("method", ["lu", "inverse", "cholesky"])
@pytest.mark.parametrize("n", [20, 40])
def test_hilbert(method, n):
    H = fp.gallery.hilbert(n)
    c, expected = (
        fp.compare(H.A, H.b, "fp64", method),
        exact_terms(H.A, H.b, "none" if method == "cholesky" else "partial"),
    )
    assert (c.model.eta, c.model.omega) == close(errors(H.A, reference.model(H.A, H.b, c.format, method=method), H.b))
    assert all(c.terms[name] == close(expected[name]) for name in c.terms.keys() & expected.keys())


def test_terms_across_blocks():
    A = samples.matrix(np.random.default_rng(1), 300, "normal")
    c, f, inverse = fp.compare(A, None, "fp32", pivoting="rook"), fp.lu(A, "fp64", "rook"), abs(np.linalg.inv(A))
    W, peak = A[f.rows][:, f.cols], abs(A).max()
    for k in range(299):
        W = W - np.outer(f.L[:, k], f.U[k])
        peak = max(peak, abs(W).max())
    expected = [
        norm(inverse @ abs(A)),
        norm(abs(A) @ inverse),
        norm(abs(f.L) @ abs(np.linalg.inv(f.L))),
        peak / abs(A).max(),
    ]
    assert [c.terms[name] for name in ("cond_A", "cond_Ainv", "cond_Linv", "growth_factor")] == close(expected)


@pytest.mark.parametrize("method", ["lu", "inverse", "cholesky"])
@pytest.mark.parametrize("power", [-1000, 1000, 3000])
def test_scaling_by_a_power_of_four_changes_no_error(method, power):
    A, b = samples.matrix(np.random.default_rng(2), 5, "definite integers"), np.arange(1, 6)
    format = fp.Format(30, emax=10_000)
    plain = fp.compare(A, b, format, method)
    moved = fp.compare(A.astype(int).astype(object) * Fraction(2) ** power, b, format, method)
    for name in ("bound", "worst", "typical", "model", "full"):
        assert getattr(moved, name).eta == close(getattr(plain, name).eta)
    assert moved.terms == close(plain.terms)
    assert rational(moved.model.x[0]) * 2**power / rational(plain.model.x[0]) == close(1)


@pytest.mark.parametrize("method", ["lu", "inverse", "cholesky"])
@pytest.mark.parametrize("seed", range(3))
def test_worst_is_the_largest_over_all_signs(method, seed):
    random, u = np.random.default_rng(seed), reference.TWO**-40
    A, b = samples.matrix(random, 3, "definite" if method == "cholesky" else "normal"), random.standard_normal(3)
    w, found, lengths = EXACT.intermediate(A, method), [], []
    for signs in itertools.product([-1, 1], repeat=9):
        F = 1 + np.array(signs, object).reshape(3, 3) * u
        if method == "lu":
            moved = (w[0] * (np.tril(F, -1) + np.eye(3, dtype=int)), w[1] * F, *w[2:])
        else:
            moved = (w[0] * F,) if method == "inverse" else (w[0] * F, (w[0] * F).T, *w[2:])
        x = EXACT.finish(moved, A, b)
        found.append(errors(A, x, b))
        r = (rationals(b) - rationals(A) @ x).astype(float)
        lengths.append(np.linalg.norm(r) / np.linalg.norm(A, 2) / np.linalg.norm(x.astype(float)))
    c = fp.compare(A, b, 40, method)
    assert (c.worst.eta, c.worst.omega) == close(tuple(np.max(found, axis=0)), 1e-6)
    if method == "cholesky":
        assert 0.9 * max(lengths) <= c.worst.eta2 <= max(lengths) * (1 + 1e-6)
        L = abs(np.linalg.cholesky(A))
        assert c.terms["gamma_LU2"] == close(np.linalg.norm(L @ L.T, 2) / np.linalg.norm(A, 2))


def test_typical_is_a_median_over_uniform_perturbations():
    """For a system of order 1, ω is |δ| to first order, whose median is u/2."""
    medians = [fp.compare([[3]], [1], fp.Arithmetic(30, seed=seed)).typical.omega * 2**30 for seed in range(60)]
    assert len(set(medians)) > 50 and 0.45 < np.mean(medians) < 0.55


def test_shared_lu_values(shared):
    rows = list(csv.DictReader((shared / "reference/lu-values.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) >= 18
    for row in rows:
        A = fp.load(shared / "matrices" / row["matrix"]).A
        c, x = fp.compare(A, None, row["format"]), fp.solve(A, None, row["format"], steps=1)
        found = [c.model.eta, c.model.omega, c.full.eta, c.full.omega, fp.backward_error(A, x, None).omega]
        assert found == close([float(value) for value in list(row.values())[2:7]], 1e-4), row
        assert c.full.x[0] == float.fromhex(row["full_x0_hex"])


MATRICES = "494_bus cage5 impcol_a lund_a nnc1374 olm500 orsirr_1 pores_1 rajat19 west0067 west0479 west0989"


@pytest.mark.parametrize("name", MATRICES.split())
def test_shared_matrices_reach_a_result_or_a_named_breakdown(shared, name):
    A = fp.load(shared / f"matrices/{name}.mtx").A
    for format in ("fp16", "fp32", "fp64"):
        c = fp.compare(A, None, format)
        assert 0 < c.typical.eta < c.bound.eta and c.verdict
        for run in (c.model, c.full):
            assert 0 < run.eta < 1 if run.status == "ok" else format == "fp16" and "fp16" in run.reason


def test_known_worst_cases(shared):
    assert fp.compare(fp.gallery.wilkinson(30).A, None, "fp64").worst.eta == close(5.96e-9, 1e-3)
    c = fp.compare(fp.load(shared / "matrices/west0067.mtx").A, None, "fp32")
    assert (c.worst.eta, c.worst.omega) == close((5.43e-8, 1.38e-6), 3e-3)


def test_a_comparison_is_reproducible_and_its_full_run_is_solve():
    A = samples.matrix(np.random.default_rng(3), 20, "normal")
    c = fp.compare(A, None, fp.Arithmetic("fp16", "stochastic"), steps=1)
    again = pickle.loads(pickle.dumps(fp.compare(A, None, fp.Arithmetic("fp16", "stochastic", c.seed), steps=1)))
    assert str(again) == str(c) and again.model.omega == c.model.omega
    assert np.array_equal(c.full.x, fp.solve(A, None, fp.Arithmetic("fp16", "stochastic", c.seed), steps=1))


def test_breakdown_is_a_result():
    c = fp.compare([[1e6, 1], [1, 1]], None, "fp16")
    assert (c.full.status, c.model.status, c.full.x) == ("overflow", "overflow", None)
    assert math.isnan(c.full.eta) and 0 < c.typical.eta < c.worst.eta < c.bound.eta
    c = fp.compare([[1, 1], [1, 1 + 1e-4]], [1, 1], "fp16")
    assert (c.full.status, c.model.status) == ("zero_pivot", "ok")
    c = fp.compare([[0, 1], [1, 0]], None, "fp16", pivoting="none")
    assert {c.full.status, c.model.status, c.worst.status, c.bound.status} == {"zero_pivot"} and c.terms["cond_A"] == 1
    c = fp.compare([[100, 1], [1, 2]], [1, 1], "e2m3")
    assert c.full.status == c.model.status == "overflow" and "saturates" in c.full.reason and c.full.omega > 0.1


@pytest.mark.parametrize("method", ["lu", "inverse"])
def test_an_exactly_singular_matrix_is_called_singular(method, least_bits):
    A = np.array([[Fraction(1, i + j + 1) for j in range(6)] for i in range(6)])
    A[:, 4] = A[:, 0] / 7 - A[:, 2]
    with pytest.raises(fp.SingularMatrix, match="column 5"):
        fp.compare(A, None, "fp64", method)
    A[0, 4] += Fraction(1, 10**200)
    assert fp.compare(A, None, "fp64", method).terms["cond_A"] > 1e190


def test_a_zero_right_hand_side():
    for method in ("lu", "inverse", "cholesky"):
        c = fp.compare([[2, 1], [1, 3]], [0, 0], "fp16", method, steps=1)
        assert c.stable and c.full.omega == c.model.eta == c.worst.omega == c.full.forward == 0


@pytest.mark.parametrize(("kind", "method"), [("ties", "lu"), ("graded", "inverse"), ("definite integers", "cholesky")])
def test_the_blocked_machines_agree_with_proven_balls(kind, method, monkeypatch):
    A, fl = samples.matrix(np.random.default_rng(5), 100, kind), fp.Arithmetic("fp64", "stochastic", seed=1)
    found, machines = fp.compare(A, None, replay(fl), method), exact._for_matrices
    monkeypatch.setattr(exact, "_for_matrices", lambda bits: machines(max(bits, 512)))
    proven = fp.compare(A, None, fl, method)
    assert found.terms == close(proven.terms) and found.model.x == close(proven.model.x, 1e-15)
    for name in ("worst", "typical", "model"):
        assert (getattr(found, name).eta, getattr(found, name).omega) == close(
            (getattr(proven, name).eta, getattr(proven, name).omega)
        )


def test_the_model_across_strips(monkeypatch):
    monkeypatch.setattr("fpmodel.solvers.methods.lu._STRIP", 4)
    A, b = samples.matrix(np.random.default_rng(6), 18, "normal"), np.ones(18)
    c = fp.compare(A, b, "fp32", pivoting="rook", steps=1)
    assert (c.model.eta, c.model.omega) == close(
        errors(A, reference.model(A, b, c.format, pivoting="rook", steps=1), b)
    )


@pytest.mark.parametrize("method", ["lu", "inverse", "cholesky"])
@pytest.mark.parametrize("steps", [0, 1])
def test_order_one(method, steps):
    c = fp.compare([[4]], [1], "fp32", method, steps=steps)
    assert c.full.x.tolist() == [0.25] and c.stable and 0 < c.worst.eta <= 3 * c.u
