"""What a comparison by QR concludes. Every cure is run again."""

import numpy as np
import pytest

import fpmodel as fp
import mpfr_qr
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS
from tolerance import close


def consistent(spec):
    A = fp.load(spec).A.astype(float)
    return A, A @ np.cos(np.arange(A.shape[1]))


RANDOM = np.random.default_rng(0).random((3000, 3))
UNEVEN = fp.gallery.randn(4).A * np.array([1e-12, 1e-8, 1, 1e4])[:, None]
CASES = {
    "classical": (*consistent("randsvd:40x12:1e6"), "fp64", "cgs", "orthogonality", {"method": "qr"}),
    "normal": (*consistent("randsvd:40x12:1e6"), "fp64", "normal", "squaring", {"method": "qr"}),
    "indefinite": (*consistent("lauchli:3:1e-8"), "fp64", "normal", "squaring", {"method": "qr"}),
    "indefinite twice": (*consistent("lauchli:3:1e-8"), "fp64", "cholesky2", "squaring", {"method": "qr"}),
    "beyond 1/u": ("lauchli:3:1e-9", None, "fp32", "normal", "squaring", {"method": "qr"}),
    "beyond float64": ("lauchli:3:1e-200", None, "fp64", "normal", "squaring", {"method": "qr"}),
    "square": (*consistent("randsvd:8:1e6"), "fp64", "normal", "squaring", {"method": "qr"}),
    "rows": (UNEVEN, UNEVEN.sum(axis=1), "fp32", "qr", "scaling", {"method": "lu", "pivoting": "partial"}),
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


def test_a_stable_run_that_a_few_roundings_would_not_spoil_is_not_blamed_on_conditioning():
    c = fp.compare(A := RANDOM[:1500] + 3, A @ [1, 2, 3], "fp16", scale=True)
    assert c.stable and c.full.forward > 0.1 and c.blame == "accumulation"


def test_the_units_of_a_column_change_no_verdict():
    t = np.linspace(0, 1, 2000)
    plain, scaled = (fp.compare(np.c_[np.ones(2000), unit * t], 1 + 2 * t, "bf16") for unit in (1, 1024))
    assert (plain.stable_normwise, scaled.stable_normwise) == (False, True)
    assert plain.full.eta_scaled == scaled.full.eta_scaled > plain.threshold
    assert all((c.stable, c.blame) == (False, "accumulation") and "stall" in c.verdict for c in (plain, scaled))


def test_check_is_not_fooled_by_the_units_of_a_column():
    A, b = np.array([[1, 1e9], [1, 2e9], [1, 3e9], [1, 4e9]]), [3, 5, 7, 9.1]
    k = fp.check(A, np.float32([1000, 0]), b)
    assert k.stable_normwise and not k.stable and "what a stable solver gives" not in k.verdict and k.allowed_digits > 5
    assert k.eta_scaled == close(mpfr_qr.backward_error(A / [4, 2**33], [4000, 0], b))
    assert fp.check(A, fp.lstsq(A, b, "fp32"), b, "fp32").stable


def test_an_orthogonal_q_is_not_blamed():
    A = np.array([[0, 2, 1], [1e8, 1e8, 0], [1e8, 0, 1e8], [0, 1, 1]])
    c = fp.compare(A, A @ [1, 2, 3], "fp32", "cgs")
    assert c.full.orthogonality < 2 * c.u and c.full.forward > 0.1 and c.blame == "conditioning"


def test_an_x_of_zero_has_no_digits_to_cure():
    H = fp.gallery.hadamard(8).A
    c = fp.compare(H[:, :3], H[:, 5], "fp32")
    assert c.full.forward == np.inf and (c.blame, c.advice) == (None, "") and "x is 0" in c.verdict
    assert "x is 0" in fp.check(H[:, :3], c.full.x, H[:, 5], "fp32").verdict


def test_bounds_that_are_not_small_are_withdrawn():
    assert [fp.compare("randn:9x4", None, bits).bound.status for bits in (5, 6)] == ["premise_fails", "ok"]


def test_a_small_eta_does_not_excuse_a_weak_method():
    t = np.linspace(0, 1000, 60)
    A = np.vander(t, 6, increasing=True)
    c = fp.compare(A, A @ 1000.0 ** -np.arange(6), "fp32", "normal")
    assert c.stable_normwise and not c.stable and (c.blame, c.cure) == ("squaring", {"method": "qr"})
    c = fp.compare(np.vander(t / 10, 7, increasing=True), np.sin(t / 250), "fp32", "cgs")
    assert c.stable_normwise and (c.blame, c.cure) == ("orthogonality", {"method": "qr"}) and c.full.forward > 0.1
    c = fp.compare(*consistent("randsvd:400x12:100"), "fp32", "normal")
    assert c.stable and (c.blame, c.cure) == ("squaring", {"method": "qr"}) and "Householder QR gives" in c.verdict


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
        assert c.stable == (c.full.status == "ok" and (c.full.eta_scaled if c.m > c.n else c.full.omega) <= c.threshold)
        assert c.stable or (c.blame and fp.compare(A, b, **{"fl": str(fl), "method": method} | c.cure).stable)
