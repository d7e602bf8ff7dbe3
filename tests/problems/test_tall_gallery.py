"""The gallery's matrices with more rows than columns."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
from fpmodel import gallery
from fpmodel.problems.specs import from_spec
from tolerance import close


def test_lauchli():
    e = Fraction(1, 3)
    assert gallery.lauchli(2, e).A.tolist() == fp.load("lauchli:2:1/3").A.tolist() == [[1, 1], [e, 0], [0, e]]
    assert gallery.lauchli(1, e).A.tolist() == [[1], [e]] and fp.load("lauchli:eps=2^-9").A[3, 2] == 2.0**-9
    for problem in (gallery.lauchli(), fp.load("lauchli"), fp.load("lauchli:3:1e-8")):
        assert (problem.name, problem.A.dtype, problem.b) == ("lauchli:3", np.float64, None)
        assert np.array_equal(problem.A, np.vstack([np.ones(3), 1e-8 * np.eye(3)]))
    assert np.linalg.cond(gallery.lauchli(5, 1e-3).A) == close(np.sqrt(5 + 1e-6) / 1e-3, 1e-11)


def test_vandermonde():
    A = fp.load("vandermonde:100x15").A
    assert A.tolist() == [[Fraction(i**j, 99**j) for j in range(15)] for i in range(100)]
    assert A.astype(float) == close(np.vander(np.linspace(0, 1, 100), 15, increasing=True), 1e-14)
    assert np.linalg.cond(A.astype(float)) == close(2.2718e10, 1e-4)
    assert fp.load("vandermonde:2x2").A.tolist() == [[1, 0], [1, 1]] and fp.load("vandermonde:1x1").A.tolist() == [[1]]


@pytest.mark.parametrize(
    ("mode", "expected"),
    [(1, [1, 1e-3, 1e-3, 1e-3]), (2, [1, 1, 1, 1e-3]), (3, [1, 0.1, 0.01, 1e-3]), (4, [1, 0.667, 0.334, 1e-3])],
)
def test_singular_values_of_randsvd(mode, expected):
    for m, n, values in ((5, 4, expected), (300, 4, expected), (7, 1, [1])):
        A = gallery.randsvd(n, 1000, mode=mode, m=m).A
        assert A.shape == (m, n) and np.linalg.svd(A, compute_uv=False) == close(values, 1e-11)


def test_the_range_of_randsvd_favours_no_row():
    leverages = [(gallery.randsvd(2, 1, seed, m=8).A ** 2).sum(axis=1) for seed in range(400)]
    assert np.mean(leverages, axis=0) == close(np.full(8, 2 / 8), 0.15)


def test_a_thin_randsvd_takes_little_memory():
    tracemalloc.start()
    try:
        A = fp.load("randsvd:50000x5:1e6").A
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10 * A.nbytes and np.linalg.cond(A) == close(1e6)


def test_randn_and_the_square_case():
    assert np.array_equal(gallery.randn(3, 5, m=7).A, np.random.default_rng(5).standard_normal((7, 3)))
    for name in ("randn", "randsvd"):
        assert np.array_equal(fp.load(f"{name}:6x6").A, fp.load(f"{name}:6").A)
    assert (gallery.randn(3, m=None).name, gallery.randn(3).parameters) == ("randn:3", {"n": 3, "seed": 0})


@pytest.mark.parametrize(
    "spec", ["40x12:1e6", "40X12:cond=1e6", "40×12,1e6", "12:1e6:m=40", "m=40:n=12:cond=1e6", "12:1e6:0:3:m=40"]
)
def test_ways_to_write_the_rows(spec):
    problem, expected = fp.load(f"randsvd:{spec}"), gallery.randsvd(12, 1e6, m=np.int64(40))
    assert problem.name == expected.name == "randsvd:40x12:cond=1000000.0" and problem.parameters["m"] == 40
    assert np.array_equal(problem.A, expected.A) and np.array_equal(fp.load(problem.name).A, expected.A)


def test_a_parameter_is_replaced_as_a_sweep_does():
    assert np.linalg.cond(from_spec("randsvd:40x12", cond=1e4).A) == close(1e4)
    assert [from_spec("randn:40x12", **{key: 20}).name for key in "mn"] == ["randn:20x12", "randn:40x20"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("randsvd:12x40", "randsvd:12x40 is wide: it has 12 rows and 40 columns.*randsvd:40x12"),
        ("vandermonde:5:m=4", "is wide"),
        ("randn:0x3", "rows of randn must be at least 1"),
        ("randn:3x0", "columns of randn must be at least 1"),
        ("randn:4.5x3", "rows of randn must be an integer"),
        ("randn:4x", r"randn:\[Mx\]N"),
        ("randn:4x3x2", r"randn:\[Mx\]N"),
        ("randn:4x3:m=5", "m twice"),
        ("randn:m=5", "needs its order"),
        ("vandermonde:15:100", "too many"),
        ("hilbert:4x3", "rows of hilbert cannot be chosen.*randn, randsvd, vandermonde"),
        ("lauchli:4x3", "rows of lauchli cannot be chosen"),
        ("lauchli:3:0", "eps must be positive"),
        ("randn:2^40x2", "--max-order"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(fp.InputError, match=message):
        fp.load(spec)


def test_the_listing(cli):
    assert all(form in cli("gallery") for form in ("vandermonde:[Mx]N\n", "lauchli[:n=3][:eps=1e-08]", "hilbert:N\n"))
