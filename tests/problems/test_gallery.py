import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.interpolate
import scipy.linalg

import fpmodel as fp
from fpmodel import gallery
from reference import EXACT, rationals
from tolerance import close


def growth(problem):
    return fp.compare(problem.A, None, "fp64").terms["growth_factor"]


def test_against_scipy():
    assert np.array_equal(gallery.hilbert(7).A.astype(float), scipy.linalg.hilbert(7))
    assert np.array_equal(gallery.pascal(40).A, scipy.linalg.pascal(40, exact=True))
    assert np.array_equal(gallery.hadamard(16).A, scipy.linalg.hadamard(16))
    assert gallery.vandermonde(5).A.astype(float) == close(np.vander(np.arange(1, 6) / 5, increasing=True), 1e-14)
    assert -gallery.wright(6).A[2:4, :2] == close(scipy.linalg.expm(0.3 * np.array([[-1 / 6, 1], [1, -1 / 6]])), 1e-14)
    for degree in (2, 3, 5):
        basis = scipy.interpolate.BSpline.basis_element(np.arange(degree + 2) - (degree + 1) / 2, extrapolate=False)
        assert gallery.spline(9, degree).A[4].astype(float) == close(np.nan_to_num(basis(np.arange(-4, 5))), 1e-14)


def test_known_solutions():
    e = Fraction(1, 10**9)
    assert EXACT.solve(gallery.skeel3(e).A, gallery.skeel3(e).b).tolist() == [e, 1, 1]
    assert EXACT.solve(gallery.skeel4(e).A, gallery.skeel4(e).b).tolist() == [1, 1 / e, 1 / e, 1]
    assert gallery.skeel3(1e-8).b[0] == 3 + 3 * Fraction(1e-8)


def test_known_properties():
    assert math.prod(EXACT.lu(gallery.frank(9).A, "none")[1].diagonal()) == 1
    assert np.linalg.norm(gallery.kahan(12).A, axis=0) == close(1, 1e-14)
    assert growth(gallery.wilkinson(20)) == 2**19 and growth(gallery.hadamard(16)) == 16
    assert growth(gallery.foster(20)) == close(2 / 3 * (2**19 - 1)) and growth(gallery.wright(200)) > 1e10
    assert np.linalg.cond(gallery.randsvd(30, 1e6).A) == close(1e6)
    A = gallery.spd(30, 50, seed=3).A
    assert np.array_equal(A, A.T) and np.linalg.eigvalsh(A) == close(np.geomspace(1 / 50, 1, 30), 1e-12)
    assert not np.array_equal(gallery.randn(3).A, gallery.randn(3, seed=1).A)


@pytest.mark.parametrize("name", gallery.__all__)
def test_a_name_loads_the_same_matrix(name):
    problem = getattr(gallery, name)(Fraction(1, 3) if name.startswith("s") and name[1] in "km" else 4)
    assert np.array_equal(rationals(fp.load(problem.name).A), rationals(problem.A))


def test_specs():
    assert fp.load("skeel3:2^-3").A[2, 2] == -1 / 8 and fp.load("skeel3:1e-8").A[2, 2] == -1e-8
    assert fp.load("RandSVD:5,seed=2").name == fp.load("randsvd:5:1e8:2").name == "randsvd:5:seed=2"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("hilbrt:3", "Did you mean 'hilbert'"),
        ("hilbert", "needs its order"),
        ("hilbert:0", "at least 1"),
        ("hilbert:2.5", "must be an integer"),
        ("hilbert:x", "hilbert:N"),
        ("hilbert:3:4", "too many"),
        ("hilbert:99999999", "too large"),
        ("skeel3:0", "positive"),
        ("skeel3:1/0", "by zero"),
        ("skeel3:nan", "positive"),
        ("hadamard:6", "power of 2"),
        ("wright:5", "even"),
        ("randsvd:4:cond=1e30", "float64"),
        ("randsvd:4:kond=3", "Did you mean 'cond'"),
        ("randsvd:4:n=3", "twice"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(fp.InputError, match=message):
        fp.load(spec)


def test_parameters_of_more_digits_than_python_prints(cli):
    assert fp.load("skeel3:2^-20000").A[2, 2] == -Fraction(1, 2**20000)
    assert cli("compare", "skeel3:2^-20000").startswith("skeel3:2^-20000, n = 3")
    assert gallery.small_pivot(Fraction(7, 10**5000)).name == "small_pivot:7e-5000"
    rows = fp.sweep("small_pivot", 53, vary={"eps": [Fraction(7, 10**5000), 3**10000]}).rows
    assert [(row["problem"], row["model_status"]) for row in rows] == [
        ("small_pivot:7e-5000", "ok"),
        ("small_pivot:3^10000", "overflow"),
    ]
    with mpmath.workprec(21000):
        assert fp.load("kahan:2:2^20000").A[1, 1] == float(mpmath.sin(2**20000))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("hilbert:2^20000", "hilbert:2^20000, which is"),
        ("hilbert:2^-20000", "an integer, not 2^-20000"),
        ("randsvd:3:2^20000", "cond must be from"),
        ("spline:3:2^20000", "The degree 2^20000 is too large"),
        ("wright:4:1000", "overflow float64"),
        ("small_pivot:999999999^-99999", "--max-precision"),
    ],
)
def test_absurd_parameters_are_refused_by_their_cause(cli, spec, message):
    assert message in cli("compare", spec, status=2)


def singular_values(problem):
    return np.linalg.svd(np.asarray(problem.A, float), compute_uv=False)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [(1, [1, 1e-3, 1e-3, 1e-3]), (2, [1, 1, 1, 1e-3]), (3, [1, 0.1, 0.01, 1e-3]), (4, [1, 0.667, 0.334, 1e-3])],
)
def test_modes_of_randsvd(mode, expected):
    for n, values in ((4, expected), (2, [1, 1e-3]), (1, [1])):
        assert singular_values(gallery.randsvd(n, 1000, mode=mode)) == close(values, 1e-11)


def test_random_singular_values_have_a_uniform_logarithm():
    exponents = np.log(singular_values(gallery.randsvd(200, 1e6, mode=5))) / np.log(1e-6)
    assert 0 < exponents[0] < exponents[-1] < 1 and 1e-3 < np.abs(exponents - np.linspace(0, 1, 200)).max() < 0.12
    for n in (1, 2):
        assert all(1e-6 < value < 1 for value in singular_values(gallery.randsvd(n, 1e6, mode=5)))


def test_modes_share_their_singular_vectors_and_are_named():
    A, B = (np.linalg.svd(gallery.randsvd(5, 100, mode=mode).A)[0] for mode in (3, 5))
    assert np.abs(A) == close(np.abs(B), 1e-9)
    assert fp.load("randsvd:5:mode=3").name == "randsvd:5" and fp.load("randsvd:5:9:0:2").name.endswith("9:mode=2")


@pytest.mark.parametrize("mode", [0, 6, -3, 2.5, True, "geometric", [1]])
def test_a_bad_mode_gets_the_five(mode):
    with pytest.raises(fp.InputError, match=r"1 \(one large.*2 \(one small.*3 \(geom.*4 \(arith.*5 \(random"):
        gallery.randsvd(3, mode=mode)


def test_a_range_of_modes(cli):
    rows = json.loads(cli("sweep", "randsvd:3:100", "--vary", "mode=1:5", "--precision", 20, "--json"))["rows"]
    assert [row["value"] for row in rows] == [1, 2, 3, 4, 5] and {row["status"] for row in rows} == {"ok"}
