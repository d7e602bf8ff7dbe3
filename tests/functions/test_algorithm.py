"""The model for users' own code."""

import array
import contextlib
import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.optimize

import fpmodel as fp
import samples
import textbook
from reference import EXACT, rational, rationals
from tolerance import close

LOG = fp.Algorithm(lambda x: 1 + x, np.log, np.square)


def test_the_papers_example():
    x, stable = 1e-10, fp.Algorithm(np.log1p, np.square)
    with mpmath.workprec(300):
        exact = mpmath.log1p(x) ** 2
        assert LOG.exact(x) == float(exact) and abs(LOG.exact(x, bits=200) / exact - 1) < 2.0**-200
        assert LOG.model(x, "fp64") == float(mpmath.log(1 + x) ** 2)
        assert LOG.model(x, "fp32", cut=2) == float(np.float32(math.log1p(x))) ** 2
    assert LOG.full(x, "fp64") == math.log(1 + x) ** 2
    assert (LOG.kappa(x), LOG.kappa(x, cut=2)) == close((1e10 + 1, 1))
    assert LOG.beta(x, "fp64") > 1e8 and stable.beta(x, "fp64") < 1.5
    assert LOG.model(x, "fp64", perturbation="worst") / LOG.exact(x) - 1 == close(2e10 * 2.0**-53, rel=1e-5)
    errors = [LOG.model(x, "fp64", 1, "random", seed=seed) / LOG.exact(x) - 1 for seed in range(40)]
    assert -2.3e-6 < min(errors) < -1.5e-6 and 1.5e-6 < max(errors) < 2.3e-6


def elimination(b):
    return fp.Algorithm(textbook.lu, lambda W, rows: textbook.substitute(W, rows, b))


@pytest.mark.parametrize("kind", ["normal", "ties"])
@pytest.mark.parametrize("format", ["bf16", "fp32", "fp64", 70])
def test_a_textbook_elimination_gives_the_numbers_of_compare(kind, format):
    A, b = samples.matrix(np.random.default_rng(1), 9, kind), np.random.default_rng(1).random(9)
    f, c = elimination(b), fp.compare(A, b, format)
    found = fp.backward_error(A, f.model(A, format, bits=150), b)
    assert (found.eta, found.omega) == close((c.model.eta, c.model.omega), rel=1e-7)
    assert np.array_equal(f.full(A, format), c.full.x) and np.array_equal(f.exact(A), EXACT.solve(A, b).astype(float))


def test_ties_in_a_real_matrix(shared):
    A, b = fp.load(shared / "matrices/west0067.mtx").A, np.random.default_rng(0).random(67)
    assert fp.backward_error(A, elimination(b).model(A, "fp16"), b).omega == close(7.1312e-4, rel=1e-4)


def test_kappa_of_the_papers_cuts():
    A = samples.matrix(np.random.default_rng(2), 4, "normal")
    inverse, (L, U, rows, _) = abs(np.linalg.inv(A)), EXACT.lu(A)
    assert fp.Algorithm(np.linalg.inv, np.sum).kappa(A) == close((abs(A) @ inverse @ abs(A) / abs(A)).max())
    reach = abs(L) @ abs(U) * 2 - abs(U)
    assert elimination(None).kappa(A) == close(float((reach / abs(rationals(A[rows]))).max()))
    A[3, 3] = 0  # A zero cannot be changed relatively, and yet it would have to be.
    assert elimination(None).kappa(A) == math.inf


def test_kappa_of_maps_that_are_not_one_to_one():
    assert fp.Algorithm(np.subtract, np.exp).kappa((3, 2)) == close(1 / 5)
    assert fp.Algorithm(lambda x: (x + 1, x * x), np.add).kappa(3) == math.inf
    assert fp.Algorithm(lambda x: (x + 1, np.ones_like(x)), np.add).kappa(3) == close(4 / 3)
    assert fp.Algorithm(np.cos, np.exp).kappa(0) == math.inf


@pytest.mark.parametrize("outputs", [2, 4, 8])
def test_kappa_against_linear_programs(outputs):
    random = np.random.default_rng(outputs)
    M, x = random.standard_normal((outputs, outputs + 3)), random.standard_normal(outputs + 3)
    n, worst = len(x), 0
    box = np.block([[np.eye(n), -np.ones((n, 1))], [-np.eye(n), -np.ones((n, 1))]])
    for signs in itertools.product([-1, 1], repeat=outputs):
        equations = {"A_eq": np.column_stack([M * x, np.zeros(outputs)]), "b_eq": signs * (M @ x)}
        worst = max(
            worst, scipy.optimize.linprog([0] * n + [1], box, np.zeros(2 * n), bounds=(None, None), **equations).fun
        )
    assert fp.Algorithm(lambda x: M @ x, np.sum).kappa(x) == close(worst, rel=2e-3)


def test_beta_of_a_linear_system_is_the_error_of_oettli_and_prager():
    A, b = samples.matrix(np.random.default_rng(3), 5, "graded"), np.arange(1, 6) / 7
    f = fp.Algorithm(lambda A, b: (*textbook.lu(A), b), textbook.substitute)
    assert f.beta((A, b), "fp64") == close(fp.backward_error(A, f.full((A, b), "fp64"), b).berr * 2**53, rel=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_the_lemma(seed):
    random = np.random.default_rng(seed)
    scalar = [lambda x: 1 + x, np.log1p, np.sqrt, np.exp, lambda x: x * x + x / 3, lambda x: 1 / (x + 0.1), np.tanh]
    if seed % 4:
        f = fp.Algorithm(*random.choice(scalar, 3))
        x = random.random(3) * 10.0 ** random.integers(-5, 1)
    else:
        f, x = elimination(random.random(4)), samples.matrix(random, 4, "normal")
    fl = fp.Arithmetic(int(random.integers(45, 70)), ["nearest", "up"][seed % 2])
    terms = f.estimate(x, fl, cut=1 + seed % (len(f.stages) - 1))
    assert terms.beta_f == f.beta(x, fl) and 0 < terms.beta_f <= terms.bound * (1 + 1e-3) < math.inf
    assert str(terms).startswith("β_f = ")


def test_an_escape_is_reported_with_its_line():
    def stage(x):
        with contextlib.suppress(TypeError):
            array.array("d", x)
        return x

    f = fp.Algorithm(np.negative, stage)
    for call in (f.exact, lambda x: f.full(x, "fp16"), lambda x: f.model(x, "fp16", perturbation="worst")):
        with pytest.raises(TypeError, match=rf"test_algorithm.py, line {stage.__code__.co_firstlineno + 2}:.*leave"):
            call([-1.0, -2.0])


def test_inputs_and_results_of_every_shape():
    def overwrite(a, b):
        a += b
        return a, {"b": [b, b]}, "label"

    x, f = np.array([0.1, 0.2]), fp.Algorithm(overwrite, lambda a, more, label: ([a[0], 1], more["b"][1], 0.1, 3))
    for result in (f.exact((x, Fraction(1, 3))), f.full((x, 1 / 3), "fp64"), f.model((x, 1 / 3), "fp64")):
        assert result[0] == close([0.1 + 1 / 3, 1]) and result[1:] == (1 / 3, 0.1, 3)
    assert x.tolist() == [0.1, 0.2] and rational(LOG.full(0, "fp128")) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.Algorithm(np.exp), "two or more"),
        (lambda: LOG.kappa(1, cut=3), "from 1 to 2"),
        (lambda: LOG.model(1, "fp16", perturbation="worse"), "'worst'"),
        (lambda: LOG.kappa(-1, cut=2), "not finite"),
        (lambda: LOG.exact("1"), "real numbers"),
        (lambda: fp.Algorithm(lambda x: None, np.exp).exact(1), "returns nothing"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fp.InputError, match=message):
        call()
