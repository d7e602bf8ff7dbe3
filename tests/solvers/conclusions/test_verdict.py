"""What a comparison blames."""

import numpy as np
import pytest

import fpmodel as fp


def compare(spec, format, **options):
    problem = fp.load(spec)
    return fp.compare(problem.A, problem.b, format, **options)


@pytest.mark.parametrize(
    ("spec", "format", "options", "blame"),
    [
        ("small_pivot:1e-9", "fp64", {"pivoting": "none"}, "growth"),
        ("wilkinson:40", "fp64", {}, "growth"),
        ("wilkinson:40", fp.Arithmetic("fp64", "up"), {}, "growth"),
        ("wilkinson:30", "fp16", {}, "growth"),
        ("wright:100", "fp32", {}, "growth"),
        ("skeel3:1e-5", "fp64", {}, "scaling"),
        ("skeel4:1e-16", "fp64", {}, "scaling"),
        ("hilbert:10", "fp64", {"method": "inverse"}, "conditioning"),
        ("hilbert:16", "fp64", {}, "conditioning"),
        ("hilbert:9", "fp32", {"method": "cholesky"}, "conditioning"),
        ("spd:200:1e6", "fp16", {"method": "cholesky"}, "conditioning"),
        ("skeel3:2^-2000", "fp64", {}, "conditioning"),
    ],
)
def test_blame(spec, format, options, blame):
    c = compare(spec, format, **options)
    assert c.blame == blame and f"{blame} is to blame" in c.verdict.lower()


@pytest.mark.parametrize(("n", "rounding"), [(500, "up"), (250, "down")])
def test_errors_of_one_sign_are_not_growth(n, rounding):
    c = compare(f"randn:{n}", fp.Arithmetic("fp32", rounding))
    assert (c.stable, c.blame) == (False, "accumulation") and "errors of one sign" in c.verdict
    assert f"to nearest, ω is {compare(f'randn:{n}', 'fp32').full.omega / c.u:.3g}·u" in c.verdict


def test_a_refinement_that_converges_is_not_blamed_on_conditioning(shared):
    c = compare(shared / "matrices/west0479.mtx", "fp32", steps=1)
    assert c.terms["cond_A"] * c.u > 0.1 and c.blame == "scaling" and "Refinement converges" in c.verdict
    assert c.cure == {"steps": 2}


def test_the_harm_that_scaling_does_is_told(shared):
    c = compare(shared / "matrices/fs_183_1.mat", "fp32", scale=True)
    assert c.blame == "scaling" and "scaling that was asked for is to blame" in c.verdict
    assert "the forward error is 2.01e-07, where it is 1.43 here" in c.verdict


def test_scaling_is_not_blamed_for_what_happens_without_it_too():
    assert compare("wilkinson:40", "fp64", scale=True).blame == "growth"
    assert "asked for" not in compare("hilbert:12", "fp64", scale=True).verdict


def test_the_digits_that_conditioning_costs():
    c = compare("hilbert:12", "fp64")
    assert c.stable and "Conditioning costs 15 of the 16 digits: the forward error is 0.0676." in c.verdict
    assert "onditioning" not in compare("spline:20", "fp64").verdict


def test_a_condition_number_beyond_float64():
    c = fp.compare(np.eye(40) - 1e10 * np.eye(40, k=1), fl="fp64")
    assert (c.full.status, c.blame) == ("overflow", "conditioning") and "e+390" in c.verdict


@pytest.mark.parametrize(
    ("spec", "verdicts", "words"),
    [
        ("randn:9", (True, True), "stable, normwise and componentwise"),
        ("skeel3:1e-5", (True, False), "stable normwise, but not componentwise"),
        ("wilkinson:40", (False, False), "not backward stable, even normwise"),
    ],
)
def test_both_verdicts(spec, verdicts, words):
    c, [row] = compare(spec, "fp64"), fp.sweep(spec, "fp64").rows
    assert (c.stable_normwise, c.stable) == (row["stable_normwise"], row["stable"]) == verdicts and words in c.verdict


@pytest.mark.parametrize(("scale", "status"), [(1e6, "overflow"), (1e-9, "zero_pivot"), (3e-7, "ok")])
def test_the_range_is_told_from_the_precision(scale, status):
    A = (np.random.default_rng(0).random((6, 6)) + 3 * np.eye(6)) * scale
    c = fp.compare(A, A.sum(axis=1), "fp16")
    assert (c.full.status, c.blame) == (status, "range") and "not its precision" in c.verdict
    assert fp.compare(A, A.sum(axis=1), 11).stable


def test_the_range_of_binary64():
    c = fp.compare(np.array([[1, 1], [-1, 1]]) * 1e308, [1e308, 1e307], "fp64")
    assert c.blame == "range" and "not its precision" in c.verdict


def test_notes():
    assert "model shows no error" in " ".join(compare("wilkinson:30", "fp64").notes)
    c = compare("spline:300", fp.Arithmetic("fp32"), steps=1)
    assert c.full.omega > c.bound.omega and any("full run exceeds the bound on ω" in note for note in c.notes)
    assert not any("exceeds" in note for note in compare("randn:10", "fp32").notes)
    c = fp.compare([[1, 2], [1.0001, 1]], None, "fp16")
    assert c.same_pivots is False and any("other pivots" in note for note in c.notes)
    assert fp.compare([[1, 2], [1.0001, 1]], None, "fp32").same_pivots is True


def test_a_pivot_that_is_lost_to_bad_scaling():
    c = compare("skeel3", "fp32")
    assert (c.full.status, c.blame, c.cure) == ("zero_pivot", "scaling", {"scale": "solution"})


def test_a_lucky_run_to_nearest_does_not_condemn_the_rounding():
    A = [[-0.994, -0.779, 0.45, 1.834], [0, 0, -2.334, 0.459], [-0.899, 0, 0, 0], [-1.178, -1.153, -0.512, 0]]
    assert fp.compare(A, [1, 0, 0, 0], fp.Arithmetic("fp32", "up")).blame == "scaling"


def test_growth_is_blamed_beside_any_condition_number():
    A = np.eye(5) + 1e200 * np.diag([1, 1, 0, 0], 1)
    A[3:, 3:] = [[0, 1], [1, 1]]
    c = fp.compare(A, [1, 0, 0, 1, 2], "fp64", pivoting="none")
    assert c.terms["cond_A"] > 1e308 and c.cure == {"pivoting": "partial"} and c.blame == "growth"


def test_digits_are_not_counted_for_an_unstable_run():
    c = compare("pascal:25", "fp64")
    assert not c.stable and "digits" not in c.verdict and f"to a forward error of {c.full.forward:.3g}" in c.verdict
