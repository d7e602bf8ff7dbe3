"""Solutions from LAPACK and from files, against Fractions."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.io
import scipy.linalg

import fpmodel as fp
from tolerance import close

RANDOM = np.random.default_rng(0)
A, B = RANDOM.standard_normal((12, 12)), RANDOM.standard_normal(12)
SINGLE = scipy.linalg.solve(A.astype(np.float32), B.astype(np.float32))


@pytest.mark.parametrize(("dtype", "name"), [(np.float32, "fp32"), (np.float64, "fp64")])
def test_lapack_s_solution(dtype, name):
    x = scipy.linalg.solve(A.astype(dtype), B.astype(dtype))
    k, (M, y, c) = fp.check(A, x, B), (np.vectorize(Fraction)(z.astype(float)) for z in (A, x, B))
    assert (k.format.name, k.stable, k.stable_normwise) == (name, True, True) and "That is what a stable" in k.verdict
    assert k.eta == close(float(abs(c - M @ y).max() / abs(M).sum(axis=1).max() / abs(y).max()), rel=1e-11)
    assert k.omega == close(float((abs(c - M @ y) / (abs(M) @ abs(y))).max()), rel=1e-11)
    with mpmath.workprec(200):
        exact = np.array(mpmath.lu_solve(A.tolist(), B.tolist()).tolist()).ravel()
        assert k.forward == close(float(abs(x.astype(float) - exact).max() / abs(exact).max()), rel=1e-6)
    condition = (abs(np.linalg.inv(A)) @ abs(A) @ abs(x)).max() / abs(x).max()
    assert k.condition == close(condition, rel=1e-4) and k.digits == close(-math.log10(k.forward), rel=1e-12)
    assert k.allowed_digits == close(-math.log10(condition * np.finfo(dtype).eps / 2), rel=1e-4)


@pytest.mark.parametrize("spec", ["wilkinson:40", "skeel3:1e-5", "hilbert:12"])
def test_it_agrees_with_compare(spec):
    c = fp.compare(spec, "ones" if spec == "hilbert:12" else "random" if "wil" in spec else None, "fp64")
    k = fp.check(spec, c.full.x, "random" if "wil" in spec else None)
    assert (k.stable, k.stable_normwise, k.omega, k.forward) == (
        c.stable,
        c.stable_normwise,
        c.full.omega,
        c.full.forward,
    )


def test_the_format():
    assert not fp.check(A, SINGLE, B, "fp64").stable and fp.check(A, SINGLE.astype(np.float16), B).format.name == "fp16"
    assert fp.check(A, SINGLE, B, fp.Arithmetic("fp32", "up")).u == 2.0**-23
    assert fp.check(A, fp.array(SINGLE, "bf16"), B).format.name == "bf16"
    assert fp.check([[2]], [1], [2]).verdict.endswith("It is the exact solution.")
    assert fp.check(A, fp.solve(A, B, "fp128"), B, "fp128").stable


def test_an_x_that_was_stored_in_another_form():
    assert "a number of fp32" in fp.check(A, SINGLE.tolist(), B).verdict
    assert "at most 6 decimal digits" in fp.check(A, [float(f"{x:.5e}") for x in np.linalg.solve(A, B)], B).verdict
    assert "same vector as b" in fp.check(A, B, B).verdict


def test_a_singular_matrix_still_has_backward_errors():
    k = fp.check([[1, 1], [1, 1]], [1, 1], [2, 2])
    assert (k.omega, k.stable, k.condition) == (0, True, math.inf) and math.isnan(k.forward) and "singular" in str(k)


def test_zeros():
    assert (fp.check(A, 0 * B, B).omega, fp.check(A, 0 * B, B).forward) == (math.inf, 1)
    assert fp.check(A, 0 * B, 0 * B).stable and not fp.check(A, B, 0 * B).stable


@pytest.mark.parametrize(
    ("x", "b", "message"),
    [
        (B[:5], B, "x has the wrong length: 5, where the matrix needs 12"),
        (B, B[:5], "b has the wrong length: 5"),
        (A[:, :2], B, r"x must be one vector of length 12, but its shape is \(12, 2\)"),
        (np.where(np.arange(12) == 2, np.nan, B), B, "x must be finite, but has the non-finite entry nan in row 3"),
        (B, B * np.inf, "b must be finite"),
        (B * 1j, B, "x is complex"),
        (None, B, "x must be the computed solution"),
        (B, None, "right-hand side is missing"),
        ([Fraction(1, 3)] * 12, B, "tell no format"),
        ("nowhere.npy", B, "The solution nowhere.npy: no such file"),
    ],
    ids=range(10),
)
def test_bad_input_is_named(x, b, message):
    with pytest.raises(fp.InputError, match=message):
        fp.check(A, x, b)


def test_the_command_takes_the_format_from_the_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", A), np.save("x.npy", SINGLE), np.savetxt("b.txt", B), np.savetxt("x.txt", SINGLE)
    scipy.io.savemat("all.mat", {"A": A, "b": B, "x": SINGLE})

    def found(words):
        k = json.loads(cli("check", *words.split(), "--json"))
        assert k["omega"] == close(fp.check(A, SINGLE, B).omega, rel=1e-12)
        return k["format"], k["stable"]

    assert found("A.npy --x x.npy --rhs b.txt") == found("all.mat --x all.mat") == ("fp32", True)
    assert found("A.npy --x x.txt --rhs b.txt") == ("fp64", False)
    assert found("A.npy --x x.txt --rhs b.txt --format fp32") == ("fp32", True)
    assert "--rhs" in cli("check", "A.npy", "--x", "x.npy", status=2) and fp.load("x.npy").A.dtype == np.float64


def test_a_wrong_x_is_not_excused():
    noise = fp.check("randn:200", RANDOM.standard_normal(200), "random", "bf16")
    assert "a vector that solves nothing can pass" in noise.verdict or not noise.stable_normwise
    for k in (noise, fp.check(np.eye(2), [1.0, 2.0], [1, 3]), fp.check("randn:200", np.ones(200), "random")):
        assert not any(excuse in k.verdict for excuse in ("sound solver", "printing", "would pass"))


@pytest.mark.parametrize("width", [4, 5, 12])
def test_vectors_as_fortran_writes_them(tmp_path, width):
    x = np.linalg.solve(A, B)
    for name, values in (("x", x), ("b", B)):
        lines = (" ".join(f"{v:.16E}".replace("E", "D") for v in values[i : i + width]) for i in range(0, 12, width))
        (tmp_path / name).write_text("\n".join(lines))
    assert fp.check(A, tmp_path / "x", tmp_path / "b").omega == fp.check(A, x, B).omega
