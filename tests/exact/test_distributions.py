"""Distribution functions against mpmath inside their domains, and against SciPy at the edges."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import scipy.special

import fpmodel as fp
from reference import rational, round_rational
from tolerance import close


def beta(a, b, x):
    return mpmath.betainc(a, b, 0, x, regularized=True)


def student(df, t):
    tail = beta(df / 2, 0.5, df / (df + t * t)) / 2
    return tail if t < 0 else 1 - tail


REFERENCES = {
    "gammainc": lambda a, x: mpmath.gammainc(a, 0, x, regularized=True),
    "gammaincc": lambda a, x: mpmath.gammainc(a, x, regularized=True),
    "chdtr": lambda df, x: mpmath.gammainc(df / 2, 0, x / 2, regularized=True),
    "chdtrc": lambda df, x: mpmath.gammainc(df / 2, x / 2, regularized=True),
    "betainc": beta,
    "betaincc": lambda a, b, x: beta(b, a, 1 - x),
    "fdtr": lambda m, n, x: beta(m / 2, n / 2, m * x / (m * x + n)),
    "fdtrc": lambda m, n, x: beta(n / 2, m / 2, n / (m * x + n)),
    "stdtr": student,
}


def points(name, count):
    random, size = np.random.default_rng(0), getattr(scipy.special, name).nin
    for _ in range(count):
        xs = 2 ** random.uniform(-4, 9, size)
        xs[-1] = {"b": random.random(), "s": random.normal(0, 4)}.get(name[0], xs[-1])
        yield tuple(fp.fl(xs, 11).tolist())


@pytest.mark.parametrize("name", REFERENCES)
def test_distribution_functions_are_correctly_rounded(name):
    for xs in points(name, 15):
        with mpmath.workprec(3000 if name[0] in "gc" else 6000):
            expected = rational(REFERENCES[name](*map(mpmath.mpf, xs)))
        for format, mode in itertools.product(map(fp.Format, (11, 53, 100)), ("nearest", "down")):
            result = fp.run(getattr(scipy.special, name), xs, fp.Arithmetic(format, mode))
            assert rational(result) == round_rational(expected, format, mode), (xs, format, mode)


@pytest.mark.parametrize("name", REFERENCES)
def test_edges_are_scipys(name):
    f = getattr(scipy.special, name)
    xs = tuple(np.meshgrid(*[[0, -1, 0.25, 1, 2, math.inf, -math.inf, math.nan]] * f.nin))
    for result in (fp.run(f, xs, "fp64"), fp.run(f, xs, "fp64", only=[])):
        assert np.nan_to_num(result, nan=-1) == close(np.nan_to_num(f(*xs), nan=-1), rel=1e-12)


def test_exact_values_and_large_samples():
    for mode in ("up", "down"):
        assert fp.run(scipy.special.betainc, (3.5, 3.5, 0.5), fp.Arithmetic("fp32", mode)) == 0.5
    assert fp.run(scipy.special.chdtr, (3.0, 1e30), fp.Arithmetic("fp32", "down")) == 1 - 2**-24
    for x in (0.997e6, 1.003e6):
        assert fp.run(scipy.special.chdtrc, (1e6, x), "fp64") == close(scipy.special.chdtrc(1e6, x), rel=1e-11)


@pytest.mark.parametrize("name", REFERENCES)
def test_condition_numbers(name):
    xs = (2.5, 3.25, 0.75)[: getattr(scipy.special, name).nin]
    with mpmath.workprec(100):
        slopes = [mpmath.diff(REFERENCES[name], xs, order) for order in np.eye(len(xs), dtype=int).tolist()]
        expected = sum(abs(x * slope) for x, slope in zip(xs, slopes, strict=True)) / REFERENCES[name](*xs)
    d = fp.diagnose(lambda *xs: getattr(scipy.special, name)(*xs), xs, "fp32")
    assert d.condition == close(float(expected), rel=1e-9)
