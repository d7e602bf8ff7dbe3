"""A cure is checked here as a user would check it: by `fp.run`, against NumPy in float64."""

import copy
import json
import math
import pickle
import re

import numpy as np
import pytest

import fpmodel as fp
import textbook
from tolerance import close


def softmax(x):
    half = x / 2
    e = np.exp(half + half)
    total = e.sum()
    y = e / total
    return y * 3


def deviation(x):
    y = x + 0.5
    mean = y.mean()
    squares = (y * y).mean()
    variance = squares - mean * mean
    return np.sqrt(variance) * 3


def newton(a):
    x = a
    while abs(x * x - a) > 1e-9 * a:
        x = (x + a / x) / 2
    return x


def mean(x):
    return x.sum() / len(x)


def lines_of(function, *offsets):
    return [function.__code__.co_firstlineno + k for k in offsets]


def error(function, x, fl, **options):
    return np.abs(fp.run(function, x, fl, **options) / function(np.asarray(x, float)) - 1).max()


@pytest.mark.parametrize(
    ("function", "x", "fl", "offsets", "format"),
    [
        (softmax, [12.0, 11, 9], "fp16", (2, 3, 4), "fp32"),
        (softmax, [120.0, 119], "fp16", (2, 3, 4), "fp64"),
        (deviation, [100.0, 101, 103], "fp16", (2, 3, 4), "fp32"),
        (deviation, [20.0, 21, 23], "bf16", (2, 3, 4), "fp32"),
        (deviation, [1e4, 1e4 + 1, 1e4 + 3], "fp32", (2, 3, 4), "fp64"),
        (softmax, [7.0, 6], "e4m3", (2, 3, 4), "fp16"),
        (newton, 2.0, "fp32", (2, 3), "fp64"),
    ],
)
def test_few_lines_in_the_narrowest_format(function, x, fl, offsets, format):
    d, lines = fp.diagnose(function, x, fl), lines_of(function, *offsets)
    assert d.cure == {"lines": dict.fromkeys(lines, format)}
    told = re.search(rf"Keep lines [\d, ]+ and {lines[-1]} in {format}: ([\d.]+) correct digits, from", d.verdict)
    assert float(told[1]) == round(-math.log10(error(function, x, fl, **d.cure)), 1) > d.actual_digits + 1


def test_another_summation():
    x = np.random.default_rng(0).random(9000)
    d = fp.diagnose(mean, x, "fp16")
    assert d.cure == {"summation": "pairwise"} and error(mean, x, "fp16", **d.cure) < 1e-3 < error(mean, x, "fp16")


def test_a_cure_keeps_the_options_of_the_diagnosis():
    d = fp.diagnose(softmax, [12.0, 11, 9], "fp16", summation="pairwise", in_float64="exp2")
    assert (
        d.cure.keys() == {"lines", "summation", "in_float64"} and error(softmax, [12, 11, 9], "fp16", **d.cure) < 2e-3
    )


def test_lines_of_another_file_and_of_a_library():
    p = fp.gallery.small_pivot(1e-6)

    def solve(A, b):
        return textbook.substitute(*textbook.lu(A, pivot=False), b)

    d = fp.diagnose(solve, (p.A, p.b), "fp32")
    assert all(key.startswith(textbook.__file__) for key in d.cure["lines"]) and "textbook.py:" in d.verdict
    assert f"in line {d.place.line} of textbook.py loses" in d.verdict
    assert fp.run(solve, (p.A, p.b), "fp32", **d.cure) == close(np.linalg.solve(p.A, p.b), rel=1e-5)

    def spread(x):
        from scipy.spatial.distance import sqeuclidean

        return np.sqrt(sqeuclidean(x, -x))

    d = fp.diagnose(spread, [300.0, 400], "fp16")
    assert (
        d.cure == {"lines": {lines_of(spread, 3)[0]: "fp32"}} and fp.run(spread, [300.0, 400], "fp16", **d.cure) == 1000
    )


def test_a_cure_may_mend_the_residual_and_not_the_digits():
    def by_inverse(A, b):
        return np.linalg.inv(A) @ b

    for seed in range(3):
        A = fp.gallery.randsvd(5, 1e4, seed=seed).A
        x = A, A.sum(axis=1)
        d = fp.diagnose(by_inverse, x, "fp32")
        before, after = (fp.backward_error(A, fp.run(by_inverse, x, "fp32", **how), x[1]).eta for how in ({}, d.cure))
        assert after < 2.0**-22 < before / 5


@pytest.mark.parametrize("seed", range(4))
def test_the_digits_of_a_cure_are_those_of_the_same_seed(seed):
    fl = fp.Arithmetic("fp16", "stochastic", seed)
    d = fp.diagnose(deviation, [100.0, 101, 103], fl)
    assert f"{-math.log10(error(deviation, [100.0, 101, 103], fl, **d.cure)):.1f} correct digits" in d.verdict


def test_beyond_fp64():
    d = fp.diagnose(function := lambda x: np.log(1 + x), 1e-10)
    assert set(d.cure["lines"].values()) == {"fp128"}
    assert fp.run(function, 1e-10, "fp64", **d.cure) == math.log1p(1e-10)


def test_where_there_is_none_it_says_so():
    d = fp.diagnose(lambda x: np.exp(x), 20.0, "fp16")
    assert d.blame == "range" and d.cure is None and "No cure was found" in d.verdict
    digits = -math.log10(error(np.exp, 20.0, "fp32"))
    assert f"Run all of it in fp32: {digits:.1f} correct digits, from none." in d.verdict


def test_it_is_sought_once_and_only_when_asked_for_in_a_bounded_number_of_runs():
    namespace = {"np": np, "calls": []}
    body = "".join(f"    x = x * 1.00{k % 7 + 1}\n" for k in range(90))
    exec(f"def long(x):\n    calls.append(0)\n    x = np.exp(x)\n{body}    return np.log(x)", namespace)
    d, calls = fp.diagnose(namespace["long"], 12.0, "fp16"), namespace["calls"]
    assert (d.stable, d.blame) == (False, "range") and len(calls) <= 4
    calls.clear()
    assert d.cure and 5 < len(calls) <= 60
    calls.clear()
    assert "Keep lines" in d.verdict and d.cure and not calls


def test_later_changes_of_the_input_or_the_function():
    x, scale = np.array([12.0, 11, 9]), [1.0]
    first, second = (fp.diagnose(lambda x: softmax(x * scale[0]), x, "fp16") for _ in range(2))
    x[:] = 0
    assert first.cure
    scale[0] = 0.5
    assert second.cure is None and "has changed" in second.verdict


def test_a_copy_has_the_cure():
    for way in (copy.deepcopy, lambda d: pickle.loads(pickle.dumps(d))):
        d = fp.diagnose(lambda x: softmax(x), [12.0, 11, 9], "fp16")
        assert way(d) == d and way(d).cure["lines"] and hash(way(d)) == hash(d)


def test_command(cli, tmp_path):
    (script := tmp_path / "s.py").write_text(
        "import numpy as np\ndef f(x):\n    y = x * x\n    return np.sqrt(y.sum())\n"
    )
    words = "diagnose", f"{script}:f", "--at", "600,800", "--format", "fp16"
    d = json.loads(cli(*words, "--json", "--measure", "normwise", "--estimate"))
    assert (d["blame"], d["place"]["line"], d["measure"], d["estimated"]) == ("range", 3, "normwise", True)
    assert d["cure"] == {"lines": {"3": "fp32", "4": "fp32"}} and d["shares"][0]["share"] == 1
    assert "Keep lines 3 and 4 in fp32: all digits correct, from none." in " ".join(cli(*words).split())
    assert "--limit" in cli(*words, "--limit", "3", status=2)
