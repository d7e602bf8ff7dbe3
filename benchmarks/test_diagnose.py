"""Diagnoses of large runs, beside `fp.run` and beside a tenth of their size."""

import functools

import numpy as np
import pytest
from test_studies import peak_bytes

import fpmodel as fp

RANDOM = np.random.default_rng(0)


def softmax(x):
    e = np.exp(x - x.max(-1, keepdims=True))
    return e / e.sum(-1, keepdims=True)


def product(A, B):
    return A @ B


def conjugate_gradients(A, b):
    x, r, p = 0 * b, b, b
    for _ in range(50):
        q = A @ p
        step = (r @ r) / (p @ q)
        x, new = x + step * p, r - step * q
        r, p = new, new + (new @ new) / (r @ r) * p
    return x


def attention(x, Q, K, V):
    mean = x.mean(-1, keepdims=True)
    variance = (x * x).mean(-1, keepdims=True) - mean * mean
    h = (x - mean) / np.sqrt(variance + 1e-5)
    return x + softmax(h @ Q @ (h @ K).T / 8) @ (h @ V)


def series(count, x):
    for k in range(count // 2):
        x = x * 0.999 + (k + 3)
    return x


def system(n):
    M = RANDOM.normal(size=(n, n))
    return M @ M.T / n + np.eye(n) / 10, RANDOM.normal(size=n)


def tokens(count, width):
    return RANDOM.normal(size=(count, width)) + 1000, *RANDOM.normal(size=(3, width, width)) / 8


# Each case, and the same with ten times the numbers.
CASES = {
    "softmax": [(softmax, RANDOM.normal(size=n)) for n in (50_000, 500_000)],
    "product": [(product, tuple(RANDOM.normal(size=(2, n, n)))) for n in (100, 316)],
    "conjugate_gradients": [(conjugate_gradients, system(n)) for n in (200, 632)],
    "attention": [(attention, tokens(n, n)) for n in (64, 202)],
    "scalars": [(functools.partial(series, n), 1.0) for n in (30_000, 300_000)],
}


@pytest.mark.parametrize("name", CASES)
def test_diagnose(name, benchmark, ratio, least_time, report):
    """Printing is included, and with it the search for a cure."""
    small, large = (lambda case=case: str(fp.diagnose(*case, "fp32")) for case in CASES[name])
    times = ratio(small, lambda: fp.run(*CASES[name][0], "fp32"), 1, 3)
    seconds = benchmark.stats.stats.min
    report(times, "× its run")
    report(min(times / 100, seconds / 5), "× the limit of 100 runs or 5 s", 1)
    report(least_time(large, 1, warm=False) / seconds, "× the time, at ten times the size", 15)
    sizes = [peak_bytes(function) for function in (small, large)]
    report(sizes[0] / 1e9, "GB", 1)
    report(sizes[1] / sizes[0], "× the memory, at ten times the size", 15)
