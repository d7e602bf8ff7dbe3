"""The mildest failures that `search` reports, against limits that are known."""

import math

import numpy as np
import pytest

import fpmodel as fp
from tolerance import close


def norm(x):
    return np.sqrt(x @ x)


def test_the_mildest_cancellation():
    s = fp.search(lambda x: np.log(1 + x), 1.0, "fp64")
    assert s.x < 1e-100 and s.mildest == close(1 / 200, rel=0.05) and (s.blame, s.out_of_range) == ("step", None)
    assert s.evaluations <= 400 and "mildest input found to fail" in str(s)


@pytest.mark.parametrize(
    ("function", "x0", "format", "expected"),
    [
        (norm, [3.0, 4], "fp16", np.array([0.6, 0.8]) * math.sqrt(65520)),
        (norm, [3e-2, 4e-2], "bf16", None),
        (lambda x: np.sqrt(x * x), 1.0, "fp64", 2.0**512),
        (lambda x: np.log(1 + np.exp(x)), 8.0, "fp16", math.log(65520)),
        (lambda x: np.exp(x) / np.exp(x + 1), -1.0, "fp32", math.log(3.4028e38) - 1),
    ],
)
def test_failures_of_range(function, x0, format, expected):
    s = fp.search(function, x0, format)
    assert fp.diagnose(function, s.out_of_range, format).blame == "range"
    assert not fp.diagnose(function, s.mildest, format).stable
    if expected is None:
        assert 1e-21 < s.out_of_range[1] < 1e-19  # The squares leave the normal numbers at 1e-19.
    else:
        assert np.log2(np.abs(s.out_of_range)) == close(np.log2(expected), rel=0.05)


def test_bounds_and_budgets_hold():
    assert fp.search(norm, [3.0, 4], "fp16", bounds=(1, 100)).mildest is None
    s = fp.search(norm, [3.0, 4], "fp16", bounds=(1, 250), budget=60)
    assert s.blame == "range" and s.mildest.max() <= 250 and s.evaluations <= 60


def test_a_start_that_fails_is_the_mildest():
    assert fp.search(norm, [600.0, 800], "fp16", budget=30).mildest.tolist() == [600, 800]


def test_a_sound_function():
    s = fp.search(np.tanh, 1.0, "fp16")
    assert (s.mildest, s.blame, s.out_of_range) == (None, None, None) and "No input was found" in str(s)


def test_a_failure_that_only_the_run_shows():
    def newton(a):
        x = a
        while abs(x * x - a) > 1e-3:
            x = (x + a / x) / 2
        return x

    s = fp.search(newton, 2.0, "fp16", bounds=(1, 100), budget=90)
    assert s.blame == fp.diagnose(newton, s.mildest, "fp16").blame == "branch" and s.mildest < 8
