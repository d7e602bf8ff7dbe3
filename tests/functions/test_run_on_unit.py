"""`run`, `diagnose` and their kin with the products on a matrix unit."""

import json

import numpy as np
import pytest

import fpmodel as fp
import integer_unit
from reference import same_bits
from tolerance import close

H100, RULE = fp.MatrixUnit("H100", "fp16"), integer_unit.UNITS["H100:fp16:fp32"]
X, W = np.random.default_rng(0).normal(size=(2, 24, 24))


def layers(X, W):
    H = np.maximum(X @ W, 0)
    return H @ W + 1


FIRST, SECOND = (layers.__code__.co_firstlineno + k for k in (1, 2))


def on_h100(A, B, dtype):
    return integer_unit.matmul(RULE, np.float16(A), np.float16(B), np.zeros((len(A), B.shape[1]))).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_products_have_the_bits_of_the_unit_and_all_else_those_of_the_arithmetic(dtype):
    x, w = X.astype(dtype), W.astype(dtype)
    expected = on_h100(np.maximum(on_h100(x, w, dtype), 0), w, dtype) + dtype(1)
    assert same_bits(fp.run(layers, (X, W), dtype, unit=H100), expected).all()


def test_factors_are_rounded_to_nearest_whatever_the_arithmetic():
    for fl in (fp.Arithmetic("fp64", "up"), "fp128"):
        assert (fp.run(np.matmul, (X, W), fl, unit="H100:fp16", accumulator="bf16") == on_h100(X, W, float)).all()


@pytest.mark.parametrize(
    "product",
    [
        np.dot,
        lambda A, B: np.vecdot(A[:, None], B.T),
        lambda A, B: np.vecdot(A.T[:, :, None], B[:, None], axis=0, keepdims=True)[0],
        lambda A, B: np.array([[np.vecdot(a, b) for b in B.T] for a in A]),
        lambda A, B: np.einsum("ik,kj", A, B),
        lambda A, B: np.tensordot(A, B, 1),
        lambda A, B: np.inner(A, B.T),
        lambda A, B: (np.stack([B, A]) @ B)[1],
        lambda A, B: np.array([[np.einsum("k,k", a, b) for b in B.T] for a in A]),
    ],
)
def test_each_spelling_of_a_product(product):
    assert same_bits(
        fp.run(product, (X[:5, :5], W[:5, :5]), "fp64", unit=H100), on_h100(X[:5, :5], W[:5, :5], float)
    ).all()


@pytest.mark.parametrize("function", [np.outer, lambda a, b: np.einsum("i,j", a, b), lambda a, b: (a * b).sum()])
def test_what_is_no_matrix_product_stays_off_the_unit_and_that_is_said(function):
    with pytest.warns(RuntimeWarning, match="The unit took no part"):
        found = fp.run(function, (X[0], W[0]), "fp32", unit=H100)
    assert np.array_equal(found, fp.run(function, (X[0], W[0]), "fp32"))
    assert "The unit took no part" in " ".join(fp.diagnose(function, (X[0, :3], W[0, :3]), "fp32", unit=H100).warnings)


def test_a_line_with_an_arithmetic_of_its_own_is_off_the_unit():
    H = np.maximum(fp.matmul(X, W, "fp32"), 0)
    expected = on_h100(H, np.float32(W), np.float32) + np.float32(1)
    assert same_bits(fp.run(layers, (X, W), "fp32", unit=H100, lines={FIRST: "fp32"}), expected).all()


def test_refusals():
    with pytest.raises(fp.InputError, match="give the unit to the run as unit="):
        fp.run(lambda A: H100.matmul(A, A), X, "fp32")
    with pytest.raises(fp.InputError, match="either only= or unit="):
        fp.run(layers, (X, W), "fp32", unit=H100, only=FIRST)
    with pytest.raises(fp.InputError, match=r"H100:fp16 has no complex products.*\n(.*\n)*Multiply the real"):
        fp.run(np.matmul, (X * 1j, W), "fp32", unit=H100)


def digits(found, exact):
    return -np.log10(abs(found - exact).max() / abs(exact).max())


@pytest.mark.parametrize("n", [3, 24])
def test_a_diagnosis_agrees_with_the_run_and_its_cure_works(n):
    x = X[:n, :n], W[:n, :n]
    d = fp.diagnose(layers, x, "fp32", unit=H100)
    assert (d.blame, d.estimated) == ("step", n > 3) and "on the unit, which rounds its factors to fp16" in d.verdict
    assert d.normwise_digits == close(digits(fp.run(layers, x, "fp32", unit=H100), layers(*x)), 1e-3)
    assert abs(d.predicted_digits - d.actual_digits) < 1 and d.cure["lines"] == {FIRST: "fp32", SECOND: "fp32"}
    assert digits(fp.run(layers, x, "fp32", **d.cure), layers(*x)) > 6 and d.cure["unit"] == H100


@pytest.mark.parametrize("fl", ["fp16", fp.Arithmetic("bf16", "stochastic", seed=0)])
def test_in_16_bits_the_unit_does_no_harm(fl):
    d = fp.diagnose(layers, (X, W), fl, unit=H100)
    assert d.stable and d.normwise_digits == close(digits(fp.run(layers, (X, W), fl, unit=H100), layers(X, W)), 1e-3)


@pytest.mark.parametrize(("scale", "event"), [(1e5, "overflows"), (1e-7, "underflows")])
def test_a_factor_beyond_the_range_of_the_unit(scale, event):
    d = fp.diagnose(lambda A, B: A @ B, (abs(X) * scale, abs(W)), "fp32", unit=H100)
    assert d.blame == "range" and f"a factor of A @ B in line {d.place.line} {event}" in d.verdict


def test_range_is_blamed_where_the_arithmetic_and_the_unit_share_it():
    assert fp.diagnose(lambda A, B: (A * 2.0**-23) @ B, (abs(X), abs(W) * 1e4), "fp16", unit=H100).blame == "range"


def test_a_long_sum_in_the_unit_stagnates():
    d = fp.diagnose(lambda a: a @ a, np.ones(20_000), "fp16", unit="V100:fp16:fp16")
    assert d.blame == "accumulation" and "From term 8193 on, all are absorbed" in d.verdict


def test_algorithm_and_search_take_a_unit():
    f = fp.Algorithm(lambda A: A @ A, lambda w: w + 0, unit=H100)
    assert same_bits(f.full(X, "fp64"), on_h100(X, X, float)).all() and "unit='H100:fp16'" in repr(f)
    assert f.exact(X[:2, :2]) == close(X[:2, :2] @ X[:2, :2], 1e-14)
    assert fp.search(lambda a: a @ a, X[0, :2], "fp32", unit=H100, budget=3).start > 1000
    found = fp.search(fp.solve, (X[:4, :4], W[0, :4]), "fp32", unit=H100, block=1, budget=1)
    assert found.start > 100 > fp.search(fp.solve, (X[:4, :4], W[0, :4]), "fp32", budget=1).start


def test_commands(cli, tmp_path):
    (script := tmp_path / "dot.py").write_text("def dot(a):\n    return a @ a\n")
    found = json.loads(cli("run", f"{script}:dot", "--at", "[0.1,3]", "--unit", "H100:fp16", "--json"))
    assert (found["format"], found["result"]) == ("fp32", H100.matmul([0.1, 3], [0.1, 3]))
    found = json.loads(cli("diagnose", f"{script}:dot", "--at", "[0.1,0.3]", "--unit", "H100:fp16", "--json"))
    assert found["cure"] == {"unit": "H100:fp16", "lines": {"2": "fp32"}}
