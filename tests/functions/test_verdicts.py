"""Each kind of failure gets its blame and its line, and what is sound is called stable: exactly and by estimates."""

import functools
import inspect
import math
import random

import numpy as np
import pytest
from numpy import exp, log, sqrt

import fpmodel as fp
from tolerance import close

both_ways = pytest.mark.parametrize("exact", [True, False], ids=["exact", "estimated"])
RANDOM = np.random.default_rng(0)
ONES, NEAR, EQUAL = np.ones(1000), np.full(1000, 1.01), np.full(10, np.float32(46.813722))


def line_of(function, text):
    lines, first = inspect.getsourcelines(function)
    return first + next(k for k, line in enumerate(lines) if text in line)


def softmax(x):
    e = exp(x)
    return e / e.sum()


def shifted(x):
    return softmax(x - x.max())


def norm(x):
    return sqrt((x * x).sum())


def variance(x):
    squares = (x * x).mean()
    return squares - x.mean() ** 2


def standardised(x):
    return (x - x.mean()) / x.std()


def givens(v):
    c, s = v / norm(v)
    return np.array([[c, s], [-s, c]]) @ v


def householder(x):
    v = x.copy()
    v[0] += norm(x)
    return x - 2 * v * (v @ x) / (v @ v)


def total(x):
    s = 0.0
    for term in x:
        s += term
    return s


def steps(h):
    t = area = 0.0
    while t < 1:
        t, area = t + h, area + h * h
    return area


def normalised(x):
    length = norm(x)
    return x if length == 0 else x / length


def jump(x):
    if (x + 1) - 1 > 0:
        return 2 * x
    return 3 * x


UNSTABLE = {
    "softmax": (softmax, [12, 11, 9], "fp16", "range", "exp(x)"),
    "softmax beyond float64": (softmax, [1000.0, 999], "fp64", "range", "exp(x)"),
    "sigmoid": (lambda x: exp(x) / (1 + exp(x)), 95, "fp32", "range", "exp(x)"),
    "large norm": (norm, [600, 800], "fp16", "range", "x * x"),
    "small norm": (norm, [1e-4, 1e-4], "fp16", "range", "x * x"),
    "rms norm": (lambda x: x / sqrt((x * x).mean() + 1e-5), [300, 1, -2, 0.5], "fp16", "range", "x * x"),
    "log of softmax": (lambda x: log(softmax(x)), [0.0, -20, 1], "fp16", "range", "exp(x)"),
    "product": (lambda x: x.prod(), np.full(200, 0.5), "fp16", "range", "x.prod()"),
    "lost epsilon": (lambda x: x / (abs(x) + 1e-8), [0.0, 1], "fp16", "range", "abs(x) + 1e-8"),
    "saturation": (lambda x: x * x, [30.0, 1], fp.Format.of("e4m3", overflow="saturate"), "range", "x * x"),
    "flushing": (lambda x: x * x * 1e4, 0.005, fp.Format.of("fp16", subnormals="flush"), "range", "x * x"),
    "underflow behind a test": (normalised, [1e-4, 1e-4], "fp16", "range", "x * x"),
    "overflow in a cast": (lambda x: x.astype(np.float16) / x, [1e5], "fp32", "range", "x.astype(np.float16)"),
    "mean": (lambda x: x.sum() / len(x), np.ones(5000), "fp16", "accumulation", "x.sum()"),
    "loop": (total, np.full(3000, 0.1), "fp16", "accumulation", "s += term"),
    "truncation": (lambda x: x.sum(), RANDOM.random(3000), fp.Arithmetic("fp32", "zero"), "accumulation", "x.sum()"),
    "distance": (lambda a, b: sqrt(a @ a + b @ b - 2 * (a @ b)), (ONES, NEAR), "fp32", "step", "a @ b"),
    "variance": (variance, [20, 21, 22], "bf16", "step", "x.mean()"),
    "root of a cancelled zero": (lambda x: sqrt(variance(x)), EQUAL, "fp32", "step", None),
    "the same in math": (lambda x: math.sqrt(variance(x)), EQUAL, "fp32", "step", None),
    "square of a cancelled zero": (lambda x: ((x + 1) - 1 - x) ** 2, 0.1, "fp32", "step", "x + 1"),
    "angle of zero": (lambda x: np.arccos(x @ x / (norm(x) * norm(x))), [0.1, 0.7, 0.3], "fp32", "step", None),
    "a pole within a rounding": (lambda p: log(p / (1 - p)), 0.9999, "fp16", "step", ""),
    "log of softmax by a difference": (
        lambda x: x - (x[0] + log(exp(x - x[0]).sum())),
        [1e8, 1e8],
        "fp32",
        "step",
        None,
    ),
    "beside an infinite derivative": (
        lambda x, t: sqrt(1 - x * x) + log(1 + t) / t,
        (1, 1e-17),
        "fp64",
        "step",
        "1 + t",
    ),
    "beside another": (lambda x, t: np.arccos(x) + log(1 + t) / t, (1, 1e-17), "fp64", "step", "1 + t"),
    "saturation twice": (norm, [600, 800], fp.Arithmetic("fp16", "zero"), "range", "x * x"),
    "saturation in 6 bits": (norm, [3, 4], "e2m3", "range", "x * x"),
    "far beyond all range": (lambda x: exp(x) / (1 + exp(x)), 1e30, "fp32", "range", "exp(x)"),
    "a result beyond the range": (lambda x: exp(x), -20, "fp16", "range", "exp(x)"),
    "complex quotient": (lambda a, b: a / b, (1e20 + 2e20j, 3e20 + 4e20j), "fp32", "range", "a / b"),
    "wide": (lambda x: log(1 + x), 1e-20, "fp128", "step", "1 + x"),
    "one step more": (steps, 0.1, "fp64", "branch", "t < 1"),
    "jump": (jump, 1e-9, "fp32", "branch", "(x + 1) - 1 > 0"),
    "floor": (lambda x: np.floor(x * 10), 0.3, "fp64", "branch", "np.floor(x * 10)"),
    "a count": (lambda x: int(x * 10), 0.3, "fp64", "branch", "int(x * 10)"),
    "zero pivot": (lambda A: np.linalg.inv(A), [[1, 1], [1, 1.0001]], "fp16", "branch", "np.linalg.inv(A)"),
}
STABLE = {
    "elimination": (lambda A: A[1] - A[1, 0] / A[0, 0] * A[0], [[3, 1], [1, 2]], "fp64", None),
    "givens": (givens, [3, 7], "fp64", None),
    "givens as a tuple": (lambda v: tuple(givens(v)), [3, 7], "fp64", None),
    "householder": (householder, [1, 2, 3], "fp64", None),
    "standardised": (standardised, [0.1, 0.2, 0.3], "fp64", None),
    "softmax": (shifted, [12, 11, 9], "fp16", None),
    "softmax with a tail": (shifted, [0, -12, -20, -1e4], "fp16", None),
    "scaled norm": (lambda x: abs(x).max() * norm(x / abs(x).max()), [600, 800], "fp16", None),
    "harmless overflow": (lambda x: 1 / (1 + exp(-x)), [-20, 0, 3], "fp16", None),
    "harmless branch": (lambda x: x if 1 + x == 1 else log(1 + x), 1e-20, "fp64", None),
    "two passes": (lambda x: ((x - x.mean()) ** 2).mean(), [20, 21, 22], "bf16", None),
    "distance": (lambda a, b: sqrt((a - b) @ (a - b)), (ONES, NEAR), "fp32", None),
    "complex": (lambda z: z * z.conjugate(), 0.3 + 0.7j, "fp32", None),
    "all zero": (lambda x: x - x.mean(), np.ones(4), "fp64", None),
    "parallel": (lambda a, b: np.cross(a, b), ([0.1, 0.2, 0.3], [0.2, 0.4, 0.6]), "fp32", None),
    "residual": (lambda A, b: A @ np.linalg.solve(A, b) - b, ([[3, 1], [1, 7]], [0.1, 1]), "fp64", None),
    "the least float as a mask": (shifted, [1, 2, np.finfo(float).min], "fp64", None),
    "logarithms of a mask": (lambda x: x - log(exp(x).sum()), [1, 1.5, -np.inf], "fp16", None),
    "few absorbed terms": (lambda x: x.sum(), [1e8, 1, 1, 1, 1, 1, 1, -1e8], "fp32", "conditioning"),
    "edge of the domain": (lambda x: sqrt(1 - x * x), 1, "fp32", "conditioning"),
    "logit": (lambda p: log(p / (1 - p)), 0.499999999, "fp64", "conditioning"),
    "deviation of equal numbers": (lambda x: x.std(), np.full(100, 46.813722), "fp32", "conditioning"),
    "large mean": (standardised, 1000 + RANDOM.normal(size=12), "fp32", "conditioning"),
}


@both_ways
@pytest.mark.parametrize(("function", "x", "fl", "blame", "expression"), UNSTABLE.values(), ids=UNSTABLE)
def test_failures(function, x, fl, blame, expression, exact):
    d = fp.diagnose(function, x, fl, exact=exact)
    assert (d.stable, d.blame, d.estimated) == (False, blame, not exact) and expression in (None, d.place.expression)
    assert d.verdict.startswith("Unstable") and (expression == "" or f"line {d.place.line}" in d.verdict)


@both_ways
@pytest.mark.parametrize(("function", "x", "fl", "blame"), STABLE.values(), ids=STABLE)
def test_sound_functions(function, x, fl, blame, exact):
    d = fp.diagnose(function, x, fl, exact=exact)
    assert (d.stable, d.blame, d.place, d.cure) == (True, blame, None, None) and d.verdict.startswith("Stable")
    assert d.actual_amplification <= d.threshold


@pytest.mark.parametrize(
    ("case", "text"),
    [
        ("softmax", "overflows. Its value is 1.63e+05, and fp16 ends at 65504."),
        ("softmax beyond float64", "Its value is 1.97e+434"),
        ("small norm", "underflows. Its value is 1e-08, and fp16 loses digits below 6.1e-05"),
        ("flushing", "has nothing below 6.1e-05"),
        ("far beyond all range", "Its value is too large to write"),
        ("a result beyond the range", "It is a result, so no other formula would help"),
        ("complex quotient", "NumPy scales the operands"),
        ("zero pivot", "stops with SingularMatrix"),
        ("lost epsilon", "a constant in"),
        ("overflow in a cast", "fp16 ends at 65504"),
        ("mean", "a sum of 5000 terms. From term 2049 on, all are absorbed"),
        ("variance", "Cancellation in squares - x.mean() ** 2"),
        ("the same in math", "without bound"),
        ("a pole within a rounding", "rounding the input to fp16"),
        ("one step more", "0.9999999999999999 with 1.0, where without roundings the first is larger by 5.55e-17"),
    ],
)
def test_what_a_verdict_tells(case, text):
    assert text in fp.diagnose(*UNSTABLE[case][:3]).verdict


def test_the_first_absorbed_term_is_numpy_s():
    x = np.full(3000, 0.1)
    sums = np.cumsum(x.astype(np.float16))
    term = np.argmax(sums[1:] == sums[:-1]) + 2
    for function in (total, lambda x: x.cumsum()[-1], lambda x: np.ones((3, 3000)) @ x):
        assert f"a sum of 3000 terms. From term {term} on, all are" in fp.diagnose(function, x, "fp16").verdict


def test_no_condition_excuses_a_sum_that_stagnates():
    d = fp.diagnose(softmax, 4 * np.random.default_rng(0).normal(size=50_000), "bf16")
    assert d.actual_amplification < d.threshold and (d.blame, d.place.expression) == ("accumulation", "e.sum()")


def test_nor_one_whose_terms_have_either_sign():
    for seed in range(3):
        d = fp.diagnose(np.mean, np.random.default_rng(seed).normal(size=30_000) + 0.1, "bf16")
        assert (d.blame, d.cure) == ("accumulation", {"summation": "pairwise"}) and "add in mean" in d.verdict


def recurrence(scale):
    integral = 1 - exp(-1.0)
    for n in range(1, 20):
        integral = 1 - n * integral
    return scale * integral


@pytest.mark.parametrize(
    ("function", "x", "text"),
    [
        (recurrence, 1.0, f"A long calculation in line {line_of(recurrence, '1 - n')} has only plain floats"),
        (lambda x: log(1 + x), [1e-20, 1], "no correct digit of their own: 1 of 2"),
        (lambda x: log(x), [0, 2, 3], "not finite in exact arithmetic are not judged: 1 of 3"),
    ],
)
def test_what_a_stable_verdict_leaves_out_is_said(function, x, text):
    d = fp.diagnose(function, x)
    assert d.stable and text in " ".join(d.warnings)


@both_ways
def test_a_loop_that_makes_no_new_number_meets_the_limit(exact):
    def function(x):
        while x * x < 2:
            x = -x

    with pytest.raises(fp.InputError, match="more than 500 operations"):
        fp.diagnose(function, 0.0, limit=500, exact=exact)


def test_conditioning_says_what_a_better_formula_would_keep():
    d = fp.diagnose(*STABLE["logit"][:3])
    assert "loses 8.4 of its 16.0 digits" in d.verdict and "a better formula could keep" in d.verdict
    d = fp.diagnose(lambda x: x - 1, 1.0001, "fp32")
    assert d.blame == "conditioning" and "as the inputs are rounded to fp32" in d.verdict


@pytest.mark.parametrize(("format", "threshold"), [("fp64", 100), ("fp32", 100), ("fp16", 13), ("bf16", 6.3), (3, 2)])
def test_the_default_threshold_tightens(format, threshold):
    assert fp.diagnose(np.exp, 1, format).threshold == threshold


def test_a_given_threshold_holds():
    assert fp.diagnose(variance, [20, 21, 22], "bf16", threshold=100).stable
    assert fp.diagnose(lambda x: x.sum(), np.ones(5000), "fp16", threshold=1e4).stable
    assert fp.diagnose(softmax, [12, 11, 9], "fp16", threshold=math.inf).cure
    assert fp.diagnose(norm, [1e-25, 1e-25], "bf16", threshold=300).blame == "range"
    assert "loses all its digits" in fp.diagnose(variance, [20, 21, 22], "bf16", threshold=1000).verdict
    assert fp.diagnose(householder, [1, 2, 3], threshold=1).stable  # The whole run is amplified twice.
    assert not fp.diagnose(*STABLE["large mean"][:3], threshold=100).stable


def test_a_step_that_only_breaks_an_identity_is_named():
    d = fp.diagnose(*STABLE["large mean"][:3])
    assert d.amplification > 100 and "x.mean()" in d.verdict and "may break an identity" in d.verdict


def test_a_critical_step_is_blamed_even_if_the_run_is_lucky():
    d = fp.diagnose(lambda x: (1 + x) - 1, 2.0**-30)
    assert (d.blame, d.actual_digits, d.cure) == ("step", math.inf, None) and "needs no cure" in d.verdict


@both_ways
def test_measures(exact):
    x = np.array([1e-6, 1e-20, 1])
    errors = np.abs(log(1 + x) - np.log1p(x))
    for measure, sizes in [("componentwise", np.log1p(x)), ("mixed", np.log1p([1e-6, 1, 1])), ("normwise", log(2))]:
        d = fp.diagnose(lambda x: log(1 + x), x, measure=measure, exact=exact)
        assert d.measure == measure and d.stable == (measure == "normwise")
        assert 10**-d.actual_digits == close((errors / sizes).max(), rel=1e-3) and d.normwise_digits > 15
        assert {"mixed": "is negligible"}.get(measure, f"Errors are {measure}:") in " ".join(str(d).split())
    assert fp.diagnose(givens, [3, 7], measure="componentwise").amplification == math.inf
    with pytest.raises(fp.InputError, match="normwise"):
        fp.diagnose(np.exp, 1, measure="norm")


def test_each_array_of_a_result_has_its_own_size():
    assert fp.diagnose(lambda x: (1 / x, log(1 + x)), 1e-12).blame == "step"
    assert fp.diagnose(lambda x: np.stack([1 / x, log(1 + x)]), 1e-12).stable


@both_ways
def test_shares_against_numpy(exact):
    def function(x):
        a = x * x
        b = a + 1
        return b / 3

    x = 1.2345
    a, b = (h := np.float16(x)) * h, h * h + np.float16(1)
    y, h, a, b = map(float, (b / np.float16(3), h, a, b))
    parts = np.abs([(h * h - x * x) / 3, (a - h * h) / 3, (b - a - 1) / 3, y - b / 3])
    d, first = fp.diagnose(function, x, "fp16", exact=exact), line_of(function, "def")
    expected = {
        line: part for line, part in zip([0, first + 1, first + 2, first + 3], parts / parts.sum(), strict=True) if part
    }
    assert {share.line: share.share for share in d.shares} == close(expected, rel=1e-2)


def test_the_source_is_shown_with_the_shares():
    d, line = fp.diagnose(softmax, [12, 11, 9], "fp16"), line_of(softmax, "exp")
    rows = [row.split() for row in str(d).splitlines()]
    assert ["100%", str(line), "e", "=", "exp(x)"] in rows and [str(line + 1), "return", "e", "/", "e.sum()"] in rows
    assert 'white-space:pre;font-family:monospace">    e = exp(x)</td>' in d._repr_html_()
    [share] = fp.diagnose(*UNSTABLE["rms norm"][:3]).shares[:1]
    assert share.share > 0.99


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, random.Random])
def test_every_run_draws_the_same_random_numbers(make):
    def noisy(generator, x):
        return variance(x + generator.uniform(0, 1))

    generator, twin = make(1), make(1)
    assert fp.diagnose(functools.partial(noisy, make(1)), [1, 2, 4], "fp32").actual_digits > 5
    d = fp.diagnose(functools.partial(noisy, generator), [101, 102, 104], "fp16")
    draws = [generator.random(), bool(d.cure), generator.random()]
    assert draws == [[twin.random(), twin.random()][1], True, twin.random()]


def test_code_that_differs_from_call_to_call_is_refused():
    with pytest.raises(fp.InputError, match="other results at each call"):
        fp.diagnose(lambda x: x + np.random.default_rng().random(), 1.0)


def test_an_expression_of_several_lines():
    def function(x):
        # fmt: off
        return 2 * (x
                    * x)
        # fmt: on

    assert fp.diagnose(function, 300.0, "fp16").place.expression == "x * x"
