"""SciPy's special functions against MPFR, and their slopes against mpmath."""

import functools
import math
import subprocess
import sys

import gmpy2
import mpmath
import numpy as np
import pytest
import scipy.special
from gmpy2 import mpfr, mpq

import fpmodel as fp
from fpmodel.arithmetic.rounding import Rounding
from fpmodel.exact import reals
from fpmodel.exact.correct_rounding import evaluate
from fpmodel.exact.elementary import FUNCTIONS, SPECIAL
from fpmodel.exact.precision import exactly
from fpmodel.support.ratio import Ratio, to_number
from reference import rational, round_rational, same_bits
from tolerance import close

MODES = ("nearest", "up", "zero")
EDGES = [0.0, -0.0, math.inf, -math.inf, math.nan]
SIZES = [0.25, 0.5, 1, 2, 3, 5, 12, 23, 27, 30, 40, 171, 172, 200.5, 740, 1e5, 1e15 + 0.5, 1e300]
SIZES += [1e-20, 2.0**-70, 2.0**-400, 1e-300, 5e-324, 0.5 - 2**-54, 1 - 2**-53, 2 + 2**-51]
SIZES += [1.4616321449683623, 2.4570247382208006, 0.5040830082644554]  # by zeros of psi and gammaln
RANDOM = np.random.default_rng(0)
POINTS = [*SIZES, *(-x for x in SIZES), *RANDOM.random(10).tolist(), *(RANDOM.standard_normal(15) * 4).tolist()]
POINTS = [float(x) for x in POINTS]


def ndtr(x):
    return gmpy2.erfc(-x / gmpy2.sqrt(2)) / 2


def newton(function, slope, x, start):
    y = mpfr(float(start))
    for _ in range(4):
        y -= (function(y) - x) / slope(y)
    return y


def erfinv(x):
    root = gmpy2.sqrt(gmpy2.const_pi())
    return newton(gmpy2.erf, lambda y: 2 * gmpy2.exp(-y * y) / root, x, scipy.special.erfinv(float(x)))


def ndtri(x):
    root = gmpy2.sqrt(2 * gmpy2.const_pi())
    return newton(ndtr, lambda y: gmpy2.exp(-y * y / 2) / root, x, scipy.special.ndtri(float(x)))


def sigmoid(function, x, reach):
    """A function that rises from 0 to 1, by its small tail. Beyond `reach`, that is far below every format here."""
    tail = mpq(function(-min(abs(x), mpfr(reach))))
    return tail if x < 0 else 1 - tail


REFERENCES = {
    "erf": lambda x: gmpy2.erf(x) if abs(x) < 1 else 2 * sigmoid(lambda t: gmpy2.erfc(-t) / 2, x, 40) - 1,
    "erfc": lambda x: 2 * sigmoid(lambda t: gmpy2.erfc(-t) / 2, -x, 40),
    "ndtr": lambda x: sigmoid(ndtr, x, 60),
    "expit": lambda x: sigmoid(lambda t: 1 / (1 + gmpy2.exp(-t)), x, 2000),
    "logit": lambda x: gmpy2.log(x / (1 - x)),
    "erfinv": erfinv,
    "ndtri": ndtri,
    "gamma": lambda x: gmpy2.gamma(min(x, mpfr(300)) if x > -300 else x % 2 - 302),  # Only the sign tells these apart.
    "gammaln": lambda x: gmpy2.lgamma(x)[0],
    "psi": gmpy2.digamma,
}


@functools.cache
def reference(name, x):
    """A rational that rounds as the value does, or SciPy's float at edges and poles and outside the domain."""
    is_regular = {"logit": 0 < x < 1, "ndtri": 0 < x < 1, "erfinv": abs(x) < 1}.get(name, True)
    if x == 0 or not math.isfinite(x) or not is_regular or (name.startswith(("gamma", "psi")) and x < 0 == x % 1):
        return float(getattr(scipy.special, name)(x))
    with gmpy2.context(precision=1400 if abs(x) < 1e-30 else 400):
        return mpq(REFERENCES[name](mpfr(x)))


def check(name, x, got, format, mode):
    expected = reference(name, x) if x else reference.__wrapped__(name, x)  # The cache takes -0 for 0.
    rounded = expected if isinstance(expected, float) else round_rational(expected, format, mode)
    got = to_number(got) if isinstance(got, Ratio) else got
    if isinstance(rounded, float):
        assert same_bits(float(got), rounded), (x, mode)
    else:
        assert rational(got) == rounded, (x, mode)
        assert rounded != 0 or math.copysign(1, got) == (-1 if expected < 0 else 1), (x, mode)


@pytest.mark.parametrize("name", SPECIAL)
@pytest.mark.parametrize("precision", [4, 11, 24, 53, 100])
def test_special_functions_are_correctly_rounded(name, precision):
    format, points = fp.Format(precision), EDGES + POINTS
    for mode in MODES:
        for x, got in zip(points, evaluate(name, Rounding(format, mode), np.array(points)), strict=True):
            check(name, x, got, format, mode)


@pytest.mark.parametrize("name", SPECIAL)
def test_the_quick_path_is_safe_where_scipy_is_weak(name):
    """45 bits are the most that take it."""
    random, format = np.random.default_rng(1), fp.Format(45)
    centres = random.choice([-7, -2.4570247382208, -1, 0.5, 1, 1.4616321449683623, 2], 100)
    beside = centres + random.choice([-1, 1], 100) * 2 ** random.uniform(-45, -3, 100)
    points = np.concatenate([beside, random.uniform(-37, 26, 100)])
    for x, got in zip(points.tolist(), evaluate(name, Rounding(format, "nearest"), points), strict=True):
        check(name, x, got, format, "nearest")


def test_operands_far_beyond_binary64():
    format = fp.Format(24, emax=10**8)
    tiny, huge, below = Ratio(1, 1, -(10**7)), Ratio(1, 1, 10**7), 1 - 2.0**-24
    cases = [("erfc", tiny, below), ("expit", -tiny, below / 2), ("ndtr", tiny, 0.5), ("ndtr", huge, below)]
    cases += [("erfc", huge, 0), ("expit", -huge, 0), ("gamma", huge, format.largest)]
    cases += [("gamma", tiny, mpmath.ldexp(below, 10**7)), ("psi", tiny, mpmath.ldexp(-1, 10**7))]
    for name, x, expected in cases:
        assert to_number(evaluate(name, Rounding(format, "zero"), np.array(x, object)).item()) == expected, name


def test_factorials_are_exact_in_a_wide_format():
    got = evaluate("gamma", Rounding(fp.Format(900), "up"), np.arange(1.0, 171))
    assert [rational(to_number(y)) for y in got] == [math.factorial(n) for n in range(170)]


@pytest.mark.parametrize("name", SPECIAL)
def test_exact_runs(name):
    format = fp.Format(53)
    for mode in MODES:
        fl = Rounding(format, mode).interpreted()
        for x in EDGES[:1] + EDGES[2:] + POINTS:
            # An exact run takes numbers that agree to 4096 bits for equal.
            if mode == "nearest" or abs(x) <= 40 or name not in ("erf", "erfc", "ndtr", "expit"):
                got = exactly(lambda _, x=x, fl=fl: reals.call(name, x).round(fl, 0), of_code=True)
                check(name, x, got, format, mode)


@pytest.mark.parametrize(
    ("name", "x", "y"), [("gamma", 5, 24), ("gammaln", 1, 0), ("gammaln", 2, 0), ("logit", 0.5, 0), ("ndtri", 0.5, 0)]
)
def test_exact_values_at_computed_operands(name, x, y):
    assert exactly(lambda _: reals.call(name, reals.real_of(x) / 3 * 3).compare(reals.real_of(y)), of_code=True) == 0


MPMATH = {
    "expit": mpmath.sigmoid,
    "logit": lambda x: mpmath.log(x / (1 - x)),
    "ndtr": mpmath.ncdf,
    "ndtri": lambda x: mpmath.sqrt(2) * mpmath.erfinv(2 * x - 1),
    "gammaln": lambda x: mpmath.log(abs(mpmath.gamma(x))),
    "psi": mpmath.digamma,
}


@pytest.mark.parametrize("name", SPECIAL)
def test_slopes(name):
    def slope(x):
        x = reals.real_of(x)
        [found] = FUNCTIONS[name].slopes(reals.call, reals.call(name, x), x)
        return float(found.to_bits(53))

    points = [1e-5, 0.3, 0.5, 0.999]
    if name not in ("logit", "ndtri"):
        points += [-0.7] if name == "erfinv" else [-7.25, -0.7, 1, 2, 9.5]
    points += [0] * (name in ("erf", "erfc", "erfinv", "expit", "ndtr"))
    for x in points:
        with mpmath.workprec(200):
            expected = float(mpmath.diff(MPMATH.get(name) or getattr(mpmath, name), x))
        assert exactly(lambda _, x=x: slope(x), of_code=True) == close(expected, rel=1e-15), x


def test_scipy_special_is_not_imported_early():
    code = "import sys, fpmodel.exact.reals; sys.exit('scipy.special' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
