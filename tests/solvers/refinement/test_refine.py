"""Scaling and mixed-precision refinement."""

import itertools
import json
import re
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse.linalg

import fpmodel as fp
import reference
import samples
from fpmodel.solvers.refinement.gmres import gmres
from reference import EXACT, Textbook, errors, rationals
from tolerance import close


@pytest.mark.parametrize("arguments", [["fp16"], [40, "up"], ["fp32", "stochastic", 1], ["fp128"]], ids=str)
def test_one_arithmetic_gives_the_bits_of_solve(arguments):
    A, fl = samples.matrix(np.random.default_rng(0), 15, "normal"), fp.Arithmetic(*arguments)
    r = fp.refine(A, None, fl, fl, fl, steps=3, scale_residual=False)
    assert len(r.history) == 4 and np.array_equal(r.x, fp.solve(A, None, fp.Arithmetic(*arguments), steps=3))


def test_three_arithmetics_and_the_model_against_the_textbook():
    A, b = samples.matrix(np.random.default_rng(1), 8, "normal"), np.arange(1, 9) / 7
    low, middle, high = (Textbook(fp.Format(p)) for p in (9, 30, 70))
    factors, r = low.lu(A), fp.refine(A, b, 9, 30, 70, steps=3)
    x = low.apply(factors, low.enter(high.enter(b)))
    for step in range(1, 4):
        x = middle.fl(x + low.apply(factors, low.fl(high.residual(high.enter(A), x, high.enter(b)))))
        assert (r.history[step].eta, r.history[step].omega) == close(errors(A, x, b), rel=1e-9)
        expected = errors(A, reference.model(A, b, fp.Format(9), steps=step), b)
        assert (r.model.history[step].eta, r.model.history[step].omega) == close(expected, rel=1e-6)
    assert np.array_equal(rationals(r.x), x)


def test_the_models_rate_is_the_spectral_radius():
    A = fp.gallery.spd(12, 300).A
    L, U, rows, _ = EXACT.lu(A)
    L, U = (fp.fl(x.astype(float), 8) for x in (L, U))
    radius = abs(np.linalg.eigvals(np.eye(12) - np.linalg.solve(L @ U, A[rows]))).max()
    r = fp.refine(A, None, 8, "fp64", "fp128")
    assert r.converged and r.history[-1].forward < 1e-15 and r.model.rate == close(radius, rel=0.25)


def test_gmres_against_scipy():
    random = np.random.default_rng(2)
    M, b = np.eye(30) + random.standard_normal((30, 30)) / 9, random.standard_normal(30) * 1e200
    x, count = gmres(lambda v: M @ v, b, fp.Arithmetic("fp64"), 1e-6, 30)
    expected, _ = scipy.sparse.linalg.gmres(M, b / 1e200, rtol=0, restart=count, maxiter=1)
    assert 5 < count < 30 and x / 1e200 == close(expected, rel=1e-9)
    x, _ = gmres(lambda v: M @ v, b / 1e200, fp.Arithmetic("bf16"), 0.1, 30)
    assert np.array_equal(x, fp.fl(x, "bf16")) and np.linalg.norm(M @ x - b / 1e200) < 0.12 * np.linalg.norm(b / 1e200)


@pytest.mark.parametrize("name", ["pores_1.mtx", "lund_a.mtx", "bcsstk01.mat", "nos1.mat", "steam1.mat"])
def test_real_matrices_need_scaling_and_then_converge(shared, name):
    A = fp.load(shared / "matrices" / name).A
    r, plain = fp.refine(A, None, solver="gmres", scale=True), fp.refine(A, None, solver="gmres")
    assert r.converged and fp.backward_error(A, r.x, None).eta == r.history[-1].eta <= len(A) * 2.0**-24
    assert (plain.status, plain.converged, plain.x) == (
        "overflow",
        False,
        None,
    ) and "fp16 ends at 65504" in plain.reason


def test_wilkinson_in_one_step():
    r = fp.refine(fp.gallery.wilkinson(50).A, None, "fp64", "fp64", "fp64")
    assert r.history[0].omega > 1e-5 and r.history[1].omega < 4 * 2.0**-53 and r.converged


def test_convergence_is_reported_only_where_the_exact_residual_confirms_it():
    statuses = set()
    for cond, solver, residual in itertools.product([1e2, 1e5, 1e7], ["lu", "gmres"], ["fp16", "fp64"]):
        A = fp.gallery.randsvd(10, cond).A
        r = fp.refine(A, np.ones(10), "bf16", "fp32", residual, solver, max_steps=12)
        statuses.add(r.status)
        assert r.converged == (r.status != "overflow" and errors(A, r.x, np.ones(10))[0] <= r.tolerance)
    assert statuses >= {"converged", "stalled", "diverged"}
    assert fp.refine(fp.gallery.randsvd(10, 100).A, None, max_steps=0).status == "out_of_steps"


@pytest.mark.parametrize("method", ["lu", "inverse", "cholesky"])
@pytest.mark.parametrize("power", [30, 700])
def test_scaling_only_removes_the_range(method, power):
    """The rows and columns of this matrix are level already, so its scaled run is its run without a range."""
    random = np.random.default_rng(3)
    A, b = random.uniform(-0.1, 0.1, (7, 7)), random.random(7)
    A = (A + A.T) / 2 + 0.8 * np.eye(7)
    powers = np.array([Fraction(2) ** int(k) for k in random.integers(-power, power, 7)])
    A, b = (
        rationals(A) * rationals(powers)[:, None] * (rationals(powers) if method == "cholesky" else 1),
        rationals(b) * rationals(powers),
    )
    scaled, free = (
        fp.compare(A, b, "fp32", method, steps=1, scale=True),
        fp.compare(A, b, fp.Format(24, emax=10**4), method, "none", 1),
    )
    assert scaled.full.status == "ok" and np.array_equal(rationals(scaled.full.x), rationals(free.full.x))
    for name in ("worst", "typical", "model", "full"):
        assert (getattr(scaled, name).eta, getattr(scaled, name).omega) == close(
            (getattr(free, name).eta, getattr(free, name).omega), rel=1e-6, abs=0
        )


def test_scaled_errors_refer_to_the_original_system():
    A, b = samples.matrix(np.random.default_rng(4), 9, "graded"), np.ones(9)
    c = fp.compare(A, b, "fp16", pivoting="complete", scale=True, chain=True)
    assert fp.compare(A, b, "fp16").full.status == "overflow" and c.full.status == "ok"
    for run in (c.full, c.model):
        assert (run.eta, run.omega) == close(errors(A, run.x, b), rel=1e-6) and run.eta <= 3 * c.bound.eta
    assert fp.sweep((A, b), "fp16", pivoting="complete", scale=True).rows[0]["full_eta"] == c.full.eta


def test_command(cli, tmp_path):
    arguments = "refine randsvd:20:1e6 --solver gmres --gmres fp64 --preconditioner fp128 --scale".split()  # noqa: SIM905
    assert (
        "The run has converged." in cli(*arguments, "--plot", tmp_path / "a.png")
        and (tmp_path / "a.png").stat().st_size > 1000
    )
    found = json.loads(cli(*arguments, "--json"))
    assert found["converged"] and found["history"][1]["iterations"] > 1 and found["model"]["status"] == "converged"
    assert "--scale" in cli("refine", "pascal:12", "--plot", tmp_path / "b.png")
    assert "belong to the solver" in cli("refine", "hilbert:3", "--gmres", "fp32", status=2)


@pytest.mark.parametrize(
    ("spec", "given", "cure"),
    [
        ("pascal:12", {"factor": "fp16"}, None),
        ("randsvd:30:1e6", {"scale": True}, {"solver": "gmres"}),
        ("randsvd:30:1e3", {"max_steps": 1}, {"max_steps": 50}),
        ("wilkinson:40", {"factor": "fp16"}, {"pivoting": "rook"}),
        ("randn:20", {"working": "fp64", "residual": "fp32"}, {"residual": "fp64"}),
    ],
    ids=str,
)
def test_the_advice_has_been_tried(cli, spec, given, cure):
    r = fp.refine(spec, **given)
    flags, source = re.search(r"A cure, tried: (.*) \(or (.*?)\)\. Then", " ".join(str(r).split())).groups()
    changes = eval(f"dict({source})")
    assert not r.converged and cure in (None, changes) and fp.refine(spec, **given | changes).converged
    typed = " ".join(f"--{name.replace('_', '-')}{f' {x}' * (x is not True)}" for name, x in given.items())
    assert "The run has converged" in cli("refine", spec, *typed.split(), *flags.split())


def test_no_advice_is_made_up():
    assert "No cure was found" in " ".join(str(fp.refine("randn:5", tolerance=1e-30)).split())
