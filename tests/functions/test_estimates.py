"""Diagnoses of large runs. Their figures are checked against the exact ones, and against formulas."""

import io
import logging
import sys

import numpy as np
import pytest
import scipy.special

import fpmodel as fp
import textbook
from fpmodel.support import progress
from tolerance import close

RANDOM = np.random.default_rng(1)
HILBERT, VANDERMONDE = fp.gallery.hilbert(7).A, np.vander(np.linspace(0, 1, 8), 4)


def softmax(x):
    e = np.exp(x - x.max(-1, keepdims=True))
    return e / e.sum(-1, keepdims=True)


def one_pass(x):
    mean = x.mean(-1, keepdims=True)
    variance = (x * x).mean(-1, keepdims=True) - mean * mean
    return (x - mean) / np.sqrt(variance + 1e-5)


def two_pass(x):
    d = x - x.mean(-1, keepdims=True)
    return d / np.sqrt((d * d).mean(-1, keepdims=True) + 1e-5)


def attention(x, Q, K, V):
    return softmax(x @ Q @ (x @ K).T / 8) @ (x @ V)


def kahan(x):
    return (np.exp(x) - 1) / np.log(np.exp(x))


SMALL = {
    "softmax": (softmax, RANDOM.normal(size=12)),
    "product": (np.matmul, tuple(RANDOM.normal(size=(2, 4, 4)))),
    "one pass": (one_pass, RANDOM.normal(size=(2, 8)) + 100),
    "inverse": (lambda A, b: np.linalg.inv(A) @ b, (HILBERT, HILBERT.sum(1))),
    "solve": (np.linalg.solve, (HILBERT, HILBERT.sum(1))),
    "no pivoting": (lambda A, b: textbook.substitute(*textbook.lu(A, pivot=False), b), ([[1e-9, 1], [1, 1]], [1, 2])),
    "normal equations": (lambda A, b: np.linalg.solve(A.T @ A, A.T @ b), (VANDERMONDE, VANDERMONDE.sum(1))),
    "gelu": (lambda x: x / 2 * (1 + np.tanh(0.8 * (x + 0.044715 * x**3))), np.linspace(-4, 4, 41)),
    "repeated operation": (kahan, [1e-9, 1e-5]),
    "complex": (lambda z: np.exp(z) - 1, [1e-6 + 1e-5j, 2j]),
    "distribution": (lambda x: 1 - scipy.special.fdtr(3, 9, x), 400.0),
}


@pytest.mark.parametrize(("function", "x"), SMALL.values(), ids=SMALL)
def test_estimates_against_exact_figures(function, x):
    exact, estimate = (fp.diagnose(function, x, exact=way) for way in (None, False))
    assert (exact.estimated, estimate.estimated, estimate.blame) == (False, True, exact.blame)
    assert exact.amplification / 10 < estimate.amplification <= exact.amplification * 1.001
    assert (estimate.condition, estimate.actual_digits) == close((exact.condition, exact.actual_digits), rel=1e-5)
    assert estimate.predicted_digits == close(exact.predicted_digits, abs=0.3)
    assert "probes" in str(estimate) and "probes" not in str(exact)


def test_with_one_output_they_are_the_same():
    def function(a, b, c):
        d = np.sqrt(b * b - 4 * a * c)
        return (d - b) / (2 * a) + scipy.special.j0(c)

    found = [fp.diagnose(function, (1, 1e5, 1), exact=way, in_float64="j0") for way in (True, False)]
    for a, b in zip(*(d.steps for d in found), strict=True):
        assert (a.line, a.expression, a.count) == (b.line, b.expression, b.count)
        assert (b.amplification, b.forward, b.backward) == close((a.amplification, a.forward, a.backward), rel=1e-4)
    assert found[0].steps[0].exposed_by.expression == found[1].steps[0].exposed_by.expression == "d - b"


def test_a_step_in_float64_on_a_tape_of_more_bits():
    d = fp.diagnose(lambda x: scipy.special.j0(2 * x), 0.5, "fp128", exact=False, in_float64="j0")
    assert d.condition == close(scipy.special.j1(1) / scipy.special.j0(1))


def test_one_bad_entry_among_many_is_found():
    x = RANDOM.uniform(1, 2, 30_000)
    x[12345] = 1e-9
    d = fp.diagnose(lambda x: np.log(1 + x), x)
    assert d.blame == "step" and d.amplification == close(5e8, rel=1e-3) and d.estimated


def test_a_softmax_of_50000():
    x = RANDOM.normal(size=50_000)
    d, y = fp.diagnose(softmax, x, "fp32"), softmax(x)
    assert (d.stable, d.blame, d.operations) == (True, None, 4 * len(x) - 2)
    assert 10**-d.actual_digits == close(np.abs(fp.run(softmax, x, "fp32") / y - 1).max())
    conditions = np.abs(x) * (1 - 2 * y) + np.abs(x) @ y
    assert 0.8 * conditions.max() < d.condition <= conditions.max() * 1.0001
    assert fp.diagnose(softmax, x, "fp16").cure == {"summation": "pairwise"}
    assert fp.diagnose(softmax, x, "fp16", summation="pairwise").stable  # Most outputs are subnormal.


@pytest.mark.parametrize("format", ["bf16", "fp16", "fp32", "fp64"])
@pytest.mark.parametrize("shape", [(100, 100, 100), (120, 2, 120)])
def test_products_are_stable(shape, format):
    A, B = RANDOM.normal(size=shape[:2]), RANDOM.normal(size=shape[1:])
    d = fp.diagnose(lambda A, B: A @ B, (A, B), format)
    assert d.stable and d.operations == shape[0] * shape[2] * (2 * shape[1] - 1)
    if format != "fp64":
        assert 10**-d.normwise_digits == close(np.abs(fp.matmul(A, B, format) - A @ B).max() / np.abs(A @ B).max())


@pytest.mark.parametrize(("size", "text"), [(100, "overflows"), (1e-4, "underflows")])
def test_the_range_inside_a_large_product(size, text):
    d = fp.diagnose(lambda A: np.sqrt(A @ A.T), RANDOM.uniform(1, 2, (30, 30)) * size, "fp16")
    assert d.blame == "range" and f"A @ A.T in line {d.place.line} {text}" in d.verdict and d.cure


def conjugate_gradients(A, b):
    x, r, p = 0 * b, b, b
    for _ in range(50):
        q = A @ p
        step = (r @ r) / (p @ q)
        x, new = x + step * p, r - step * q
        r, p = new, new + (new @ new) / (r @ r) * p
    return x


def test_conjugate_gradients():
    M, b = RANDOM.normal(size=(200, 200)), RANDOM.normal(size=200)
    A = M @ M.T / 200 + np.eye(200)
    d, x = fp.diagnose(conjugate_gradients, (A, b), "fp32"), np.linalg.solve(A, b)
    assert d.stable and 10**-d.normwise_digits == close(
        np.abs(fp.run(conjugate_gradients, (A, b), "fp32") - x).max() / np.abs(x).max(), rel=1e-4
    )
    assert fp.diagnose(conjugate_gradients, (A, b), "fp16").blame == "range"


@pytest.mark.parametrize("seed", [3, 7])
def test_an_underflow_is_not_blamed_if_more_range_does_not_help(seed):
    """The residual underflows when it has done its work."""
    random = np.random.default_rng(seed)
    M = random.normal(size=(100, 100))
    d = fp.diagnose(conjugate_gradients, (M @ M.T / 100 + np.eye(100), random.normal(size=100)), "bf16")
    assert d.stable and "underflows" in " ".join(d.warnings)


@pytest.mark.parametrize(
    "block",
    [lambda norm, x, *W: attention(norm(x), *W), lambda norm, x, *W: norm(x + attention(x - 1000, *W))],
    ids=["before", "after"],
)
def test_a_one_pass_variance_in_an_attention_block(block):
    x = RANDOM.normal(size=(64, 64)) + 1000, *RANDOM.normal(size=(3, 64, 64)) / 8
    d, first = fp.diagnose(lambda *x: block(one_pass, *x), x, "fp32"), one_pass.__code__.co_firstlineno
    assert d.blame == "step" and d.steps[0].exposed_by.line == first + 2
    assert d.cure == {"lines": {first + 1: "fp64", first + 2: "fp64"}}
    assert sum(share.share for share in d.shares if share.line in d.cure["lines"]) > 0.9
    assert fp.diagnose(lambda *x: block(two_pass, *x), x, "fp32").stable


def test_a_milder_one_is_found_by_the_run_or_named():
    x, *W = np.random.default_rng(0).normal(size=(4, 64, 64))
    worse, mild = (
        fp.diagnose(lambda x, *W: attention(one_pass(x), *W), (x + mean, *np.divide(W, 8)), "fp32")
        for mean in (150, 50)
    )
    assert worse.amplification < 100 < worse.actual_amplification and worse.blame == "step"
    assert "x.mean(-1, keepdims=True)" in mild.verdict and "not to blame" not in mild.verdict


def test_an_inverse_is_told_from_a_solve():
    A = fp.gallery.randsvd(40, 1e6).A
    assert fp.diagnose(lambda A, b: np.linalg.inv(A) @ b, (A, A.sum(1))).steps[0].amplification > 1e3
    assert fp.diagnose(np.linalg.solve, (A, A.sum(1))).stable


@pytest.mark.parametrize("x", [[1e-40] * 99 + [1], [1e-300] * 100])
def test_the_reference_takes_more_bits_where_it_needs_them(x):
    d = fp.diagnose(lambda x: (np.exp(x) - 1) / x, x)
    assert (d.blame, d.actual_digits, d.estimated) == ("step", 0, True)


def test_what_is_too_large_is_refused_with_the_option():
    with pytest.raises(fp.InputError, match=r"5,000,000 operations.*limit="):
        fp.diagnose(lambda x: np.exp(x[:, None] - x), np.ones(100_000))
    with pytest.raises(fp.InputError, match=r"too many for exact figures\. Leave out exact="):
        fp.diagnose(softmax, np.ones(2000), exact=True)


def test_progress(monkeypatch, caplog):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    with caplog.at_level(logging.INFO, "fpmodel"):
        fp.diagnose(softmax, np.ones(9), exact=False)
        monkeypatch.setattr(progress, "_PATIENCE", 0)
        caplog.clear()
        fp.diagnose(softmax, np.ones(9), exact=False)
    assert caplog.messages[0].startswith("Tracing")
    monkeypatch.setattr(progress, "_IN_PLACE", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert fp.diagnose(one_pass, np.arange(99.0) + 1e4, "fp32").cure
    shown = sys.stderr.getvalue()
    assert "\rDifferentiating: sweep 9" in shown and "\rLooking for a cure: run 2 of" in shown
    assert "\n" not in shown and shown.endswith(" \r")
