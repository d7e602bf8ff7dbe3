"""`fp.run`, against the same work on `fp.array`."""

import numpy as np
import pytest

import fpmodel as fp

RANDOM = np.random.default_rng(0)
X, WEIGHTS = RANDOM.uniform(0.5, 2, 10**6), RANDOM.standard_normal((1000, 1000)) / 30


def polynomial(x):
    y = x * 0.5
    for c in (0.3, -0.2, 0.7, 0.1):
        y = y * x + c
    return y


def normalized(x):
    rows = x.reshape(-1, 100)
    centred = rows - rows.mean(1, keepdims=True)
    return centred / np.sqrt((centred * centred).mean(1, keepdims=True))


def stored(x):
    y = np.zeros_like(x)
    y[1:-1] = x[2:] - 2 * x[1:-1] + x[:-2]
    return y


WORK = {
    "one product": lambda x: x * x,
    "polynomial": polynomial,
    "normalized": normalized,
    "stored": stored,
    "exp": lambda x: np.exp(-x),
    "matrix product": lambda x: x.reshape(1000, 1000) @ WEIGHTS,
    "outer array": lambda x: x * X,
}


@pytest.mark.parametrize("name", WORK)
def test_run_on_large_arrays(name, ratio, report):
    f = WORK[name]

    def on_array():
        return np.asarray(f(fp.array(X, "fp16")))

    assert np.array_equal(fp.run(f, X, "fp16"), on_array())
    report(ratio(lambda: fp.run(f, X, "fp16"), on_array, 5), "× the same on fp.array", 1.2)


def test_run_on_scalars(ratio, report):
    def f(x):
        total = x[0]
        for _ in range(10**4):
            total = total * x[1] + x[0]
        return total

    report(ratio(lambda: fp.run(f, [0.3, 0.7], "fp16"), lambda: f(fp.array([0.3, 0.7], "fp16")), 3), "× fp.array")


def test_set_up_of_a_run(benchmark, report):
    benchmark(fp.run, polynomial, 1.5, "fp16")
    report(1000 * benchmark.stats.stats.min, "ms for a whole run of 9 operations", 1)
