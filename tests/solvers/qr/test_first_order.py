"""`worst` and `bound` for QR: the derivatives against real perturbations, and the search against all signs."""

import itertools

import numpy as np
import pytest

import fpmodel as fp
from fpmodel.linalg.qr.errors import system_of
from fpmodel.linalg.qr.roots import difference
from fpmodel.solvers.analysis import Analysis
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS, choose
from fpmodel.solvers.methods.qr.first_order import ExactFloats
from tolerance import close

pytestmark = pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)


def linearised(A, b, method):
    analysis = Analysis(system_of(A, b), choose(method, "none"))
    floats = analysis.ask(lambda exact: ExactFloats.of(exact, exact.system.rhs.on(exact.machine)))
    return analysis, type(analysis.method).first_order(floats)


def test_the_derivatives_are_those_of_real_perturbations(method):
    random = np.random.default_rng(0)
    A, b = fp.gallery.randsvd(4, 30, m=7).A, random.standard_normal(7)
    analysis, linear = linearised(A, b, method)
    K, p, y = random.integers(-9, 10, analysis.shape), *random.standard_normal((2, 4))

    def really(exact):
        machine, fp64 = exact.machine, fp.Format.of("fp64")
        solver, B = analysis.method.perturbed(machine, exact.w, K, -50), exact.system.rhs.on(machine)
        change = difference(machine, solver.solve(machine, B), exact.w.solve(machine, B))
        return machine.approximate(change[:, 0], fp64), analysis.method.orthogonality(machine, solver, 50)

    (change, loss), (z, E), x = analysis.ask(really), linear.effect(K * 1.0), np.linalg.lstsq(A, b)[0]
    assert linear.f.inverse @ z / abs(linear.f.x).max() == close(change / abs(x).max() * 2**50)
    assert np.linalg.norm(E, 2) == close(float(loss) * 2**50)
    assert (linear.gradient(p, y) * K).sum() == close(p @ z + y @ E @ y, 1e-10)


def test_worst_is_near_the_largest_over_all_signs(method):
    A, b = fp.gallery.randsvd(2, 20, m=4).A, np.array([1, -2, 0.5, 3])
    analysis, linear = linearised(A, b, method)
    f, signs = linear.f, itertools.product((-1.0, 1.0), repeat=int(np.prod(analysis.shape)))
    effects = [linear.effect(np.reshape(K, analysis.shape)) for K in signs]
    weighted = np.linalg.inv(f.R.T @ f.R + f.r @ f.r / (f.x @ f.x) * np.eye(2))
    eta = max(z @ f.R @ weighted @ f.R.T @ z for z, _ in effects) ** 0.5 / np.linalg.norm(f.x) / np.linalg.norm(f.R)
    c = fp.compare(A, b, 40, method)
    assert c.worst.forward / c.u == close(max(abs(f.inverse @ z).max() for z, _ in effects) / abs(f.x).max())
    assert c.worst.orthogonality / c.u == close(max(np.linalg.norm(E, 2) for _, E in effects), 0.1)
    assert c.worst.eta / c.u == close(eta, 0.1)


def test_the_bounds_hold_for_the_model_and_are_reached_within_a_factor(method):
    random, nearest = np.random.default_rng(1), {"eta": 0, "orthogonality": 0}
    for m, n, cond in ((1, 1, 1), (3, 1, 1), (3, 2, 1e3), (4, 4, 1e2), (12, 5, 1), (12, 5, 1e5), (5, 2, 10)):
        A = fp.gallery.randsvd(n, cond, m=m).A * 4.0 ** random.integers(-2, 3, n) if n > 1 else random.random((m, 1))
        c = fp.compare(A, A @ random.standard_normal(n) + random.standard_normal(m) / cond, "fp64", method)
        for error in nearest if method != "cgs" else ():
            bound, worst, typical, model = (getattr(row, error) for row in (c.bound, c.worst, c.typical, c.model))
            assert max(model, worst) <= bound * (1 + 1e-4) and typical <= worst
            nearest[error] = max(nearest[error], worst / bound)
    assert c.bound.status == "no_bound" if method == "cgs" else min(nearest.values()) > 0.1
