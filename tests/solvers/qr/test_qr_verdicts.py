"""What a comparison by QR concludes. Every cure is run again."""

import numpy as np
import pytest

import fpmodel as fp
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS


def consistent(spec):
    A = fp.load(spec).A.astype(float)
    return A, A @ np.cos(np.arange(A.shape[1]))


RANDOM = np.random.default_rng(0).random((3000, 3))
CASES = {
    "classical": (*consistent("randsvd:40x12:1e6"), "fp64", "cgs", "orthogonality", {"method": "qr"}),
    "normal": (*consistent("randsvd:40x12:1e6"), "fp64", "normal", "squaring", {"method": "qr"}),
    "indefinite": (*consistent("lauchli:3:1e-8"), "fp64", "normal", "squaring", {"method": "qr"}),
    "indefinite twice": (*consistent("lauchli:3:1e-8"), "fp64", "cholesky2", "squaring", {"method": "qr"}),
    "square": (*consistent("randsvd:8:1e6"), "fp64", "normal", "squaring", {"method": "qr"}),
    "norm": (RANDOM[:9] * 300, RANDOM[:9, 0], "fp16", "mgs", "range", {"scale": True}),
    "squares vanish": (RANDOM[:9] * 1e-4, RANDOM[:9, 0] * 1e-4, "fp16", "cgs", "range", {"scale": True}),
    "input": (RANDOM[:9] * 1e6, RANDOM[:9, 0], "fp16", "qr", "range", {"scale": True}),
    "rank": ([[1, 1], [1, 1 + 1e-5], [1, 1], [1, 1]], [1, 2, 3, 4], "fp16", "mgs", "conditioning", {"fl": "fp32"}),
}


@pytest.mark.parametrize(("A", "b", "fl", "method", "blame", "cure"), CASES.values(), ids=CASES)
def test_the_cause_is_named_and_the_cure_works(A, b, fl, method, blame, cure):
    c = fp.compare(A, b, fl, method)
    assert (c.stable, c.blame, c.cure) == (False, blame, cure)
    assert fp.compare(A, b, **{"fl": fl, "method": method} | c.cure).stable


def test_breakdowns_are_results_and_the_other_rows_stand():
    statuses = {name: fp.compare(*CASES[name][:4]) for name in ("indefinite", "norm", "rank")}
    assert [c.full.status for c in statuses.values()] == ["lost_definiteness", "overflow", "lost_rank"]
    assert statuses["indefinite"].model.status == "lost_definiteness" and "AᵀA" in statuses["indefinite"].full.reason
    assert "norm of column 1" in statuses["norm"].verdict and statuses["norm"].model.eta < 1e-3


def test_modified_gram_schmidt_solves_stably_with_a_poor_q():
    c = fp.compare(*consistent("randsvd:40x12:1e9"), "fp64", "mgs")
    assert c.stable and c.stable_normwise and c.blame is None and c.cure is None
    assert 1e-9 < c.full.orthogonality < 1e-6 and any("Q is not orthogonal" in note for note in c.notes)


def test_a_model_that_misses_says_so():
    def misses(spec):
        return any("model fails for" in note and "‖QᵀQ" in note for note in fp.compare(spec, None, 53, "mgs").notes)

    assert misses("vandermonde:100x15") and not misses("randsvd:40x12:1e6")


def test_sums_that_stall_are_blamed():
    c = fp.compare(RANDOM + 1, RANDOM @ [1, 2, 3], "bf16")
    assert c.blame == "accumulation" and "3000 terms" in c.verdict and c.typical.forward < 0.1 < c.full.forward


def test_a_small_eta_does_not_excuse_the_normal_equations():
    """With columns of very different sizes, almost any x has a small η."""
    t = np.linspace(0, 1000, 60)
    A = np.vander(t, 6, increasing=True)
    c = fp.compare(A, A @ 1000.0 ** -np.arange(6), "fp32", "normal")
    assert c.stable and (c.blame, c.cure) == ("squaring", {"method": "qr"}) and "Householder QR gives" in c.verdict
    c = fp.compare(np.vander(t / 10, 7, increasing=True), np.sin(t / 250), "fp32", "cgs")
    assert c.stable and (c.blame, c.cure) == ("orthogonality", {"method": "qr"}) and c.full.forward > 0.1


def test_a_square_system_with_uneven_rows_is_cured_by_a_step():
    c = fp.compare("skeel3:1e-5", None, "fp64", "qr")
    assert (c.stable, c.stable_normwise, c.blame, c.cure) == (False, True, "scaling", {"steps": 1})


@pytest.mark.parametrize("method", LEAST_SQUARES_METHODS)
def test_verdicts_agree_with_random_runs(method):
    random = np.random.default_rng(LEAST_SQUARES_METHODS.index(method))
    for _ in range(6):
        n = int(random.integers(2, 6))
        A = fp.gallery.randsvd(n, 10 ** random.uniform(0, 5), m=n + int(random.integers(9))).A * 10 ** random.uniform(
            -4, 4
        )
        b, fl = (
            A @ np.ones(n) + random.standard_normal(len(A)) * 10 ** random.uniform(-6, 0),
            random.choice(["fp16", "fp32"]),
        )
        c = fp.compare(A, b, str(fl), method)
        assert c.stable == (c.full.status == "ok" and (c.full.eta if c.m > c.n else c.full.omega) <= c.threshold)
        assert c.stable or (c.blame and fp.compare(A, b, **{"fl": str(fl), "method": method} | c.cure).stable)
