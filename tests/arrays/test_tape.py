"""Tapes: their values against MPFR, their derivatives against differences, and their bits against a plain run."""

import math

import gmpy2
import numpy as np
import pytest
import scipy.special

import fpmodel as fp
from fpmodel.arrays.domain import Sums, sums_of
from fpmodel.arrays.following.code import Code
from fpmodel.arrays.stages import run_stages
from fpmodel.arrays.tape.derivatives import Derivatives
from fpmodel.arrays.tape.recorded import RecordedDomain
from fpmodel.arrays.tape.reference import ReferenceDomain
from fpmodel.arrays.tape.secants import Secants
from fpmodel.arrays.tape.tape import Tape
from fpmodel.arrays.tape.values import DoubleDoubles, Midpoints
from tolerance import close

RANDOM = np.random.default_rng(0)
KINDS = {"double-double": DoubleDoubles, "midpoints": lambda tape: Midpoints(tape, 300)}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def traced(kind, function, x):
    domain = ReferenceDomain(kind(Tape(10**6)), fp.Format.of("fp32"), Sums(), True, 10**6)
    rows = run_stages(domain, [Code(function)], domain.inputs(x))._data.ravel()
    domain.numbers.advance()
    return domain.numbers, rows


def as_mpfr(numbers, rows):
    return [(gmpy2.mpfr(hi) + lo) * gmpy2.exp2(e) for hi, lo, e in numbers.table[rows].tolist()]


@each_kind
@pytest.mark.parametrize(
    "formula",
    [
        lambda m, x, y: (x + y) / (x * y) - y,
        lambda m, x, y: m.sqrt(x / 3) * m.sqrt(y * 1e-300 * 1e-300),
        lambda m, x, y: m.exp(x / 3 - y),
        lambda m, x, y: m.exp(-5000 * x) + m.exp(-5000 * y),
        lambda m, x, y: m.log(x / y),
        lambda m, x, y: m.log(m.exp(3000 * x) + y),
        lambda m, x, y: m.tanh(x / 7) * m.sin(y / 3) * abs(x - y),
    ],
)
def test_values_have_about_100_bits_and_any_range(kind, formula):
    x, y = RANDOM.uniform(0.01, 9, (2, 200))
    with gmpy2.context(precision=300):
        found = as_mpfr(*traced(kind, lambda x, y: formula(np, x, y), (x, y)))
        expected = [formula(gmpy2, gmpy2.mpfr(a), gmpy2.mpfr(b)) for a, b in zip(x, y, strict=True)]
        assert max(abs(a / b - 1) for a, b in zip(found, expected, strict=True)) < 2.0**-88


@each_kind
def test_a_large_product_has_only_rows_for_its_results(kind):
    A, B = RANDOM.normal(size=(30, 40)) * 2.0 ** RANDOM.integers(-900, 900, (30, 1)), RANDOM.normal(size=(40, 20))
    numbers, rows = traced(kind, np.matmul, (A, B))
    assert numbers.tape.size == 1 + A.size + B.size + 600
    with gmpy2.context(precision=300):
        expected = [gmpy2.fsum(gmpy2.mpfr(a) * b for a, b in zip(x, y, strict=True)) for x in A for y in B.T]
        assert max(abs(a / b - 1) for a, b in zip(as_mpfr(numbers, rows), expected, strict=True)) < 2.0**-88


@each_kind
def test_special_values_and_ties(kind):
    def function(x):
        third = x / 3
        masked = np.exp(np.where(x > 1, x, -np.inf))
        return np.concatenate([masked, np.sort(-x), np.floor(third * 3), np.where(third * 3 == x, x, 0), 1 / (x - 1)])

    numbers, rows = traced(kind, function, [1.0, 7, 5])
    assert numbers.floats(rows).tolist() == close(
        [0, math.exp(7), math.exp(5), -7, -5, -1, 1, 7, 5, 1, 7, 5, math.inf, 1 / 6, 1 / 4], rel=1e-15
    )


def network(x, W):
    h = np.tanh(x @ W) ** 3 + np.maximum(x, 0.1)
    h[:, 0] = np.hypot(h[:, 1], np.cumsum(abs(h), axis=1)[:, -1])
    h[0] = scipy.special.betainc(2, 1 + h[1] ** 2, 0.3)
    return np.log(np.exp(h @ W.T / 9).sum(axis=1)) / np.sqrt((h * h).mean()) - (x @ W)[:, 0]


X, W = RANDOM.normal(size=(2, 24, 24)) / 2


@each_kind
def test_derivatives_against_differences(kind):
    numbers, rows = traced(kind, network, (X, W))
    d, delta, weights = Derivatives(numbers, 24), RANDOM.normal(size=(2, 24, 24)), RANDOM.normal(size=24)
    changes, inputs = np.zeros(numbers.tape.size), slice(1, delta.size + 1)
    changes[inputs] = own = delta.ravel() * d.values[inputs]
    found = d.forward(changes)[rows]
    sides = [network(*(np.array([X, W]) * (1 + h * delta))) for h in (1e-7, -1e-7)]
    assert found * 2 ** d.exponents[rows] == close((sides[0] - sides[1]) / 2e-7, rel=1e-5)
    assert d.backward(rows, weights)[inputs] @ own == close(weights @ found, rel=1e-10)


def recorded(function, x, fl, **options):
    sums = sums_of(options.get("summation", "recursive"), options.get("accumulator"), dtype_converts=True)
    domain = RecordedDomain(Tape(10**6), fl, sums, [])
    return domain, run_stages(domain, [Code(function)], domain.inputs(x))._data.ravel()


@pytest.mark.parametrize(
    ("arithmetic", "options"),
    [
        (("fp16",), {}),
        (("bf16", "down"), {"summation": "pairwise"}),
        (("fp16", "nearest", None, True), {}),
        (("fp16",), {"accumulator": "fp32"}),
        (("fp32",), {"summation": "numpy"}),
        (("fp32",), {"summation": "compensated"}),
    ],
)
def test_a_recorded_run_has_the_bits_of_a_plain_one(arithmetic, options):
    domain, rows = recorded(network, (X, W), fp.Arithmetic(*arithmetic), **options)
    assert np.array_equal(domain.tape.computed[rows], fp.run(network, (X, W), fp.Arithmetic(*arithmetic), **options))


@each_kind
@pytest.mark.parametrize("format", ["e5m2", "bf16", "fp16", "fp64"])
def test_the_errors_of_the_rows_add_up_to_that_of_the_run(kind, format):
    """Also where first order is far off, as in 3 bits. The true error comes from NumPy's own run in more bits."""

    def function(x, W):
        h = np.tanh(x @ W) + x * x
        return np.exp(h @ W.T / 9).sum(axis=1) / np.sqrt((h * h).mean()) - (x @ W)[:, 0]

    domain, rows = recorded(function, (X, W), fp.Arithmetic(format))
    secants, weights = Secants(kind(domain.tape), domain.format.precision), np.eye(24)[3]
    total = secants.contributions(secants.backward(rows, weights)).sum()
    assert total == close(secants.deviations[rows[3]], rel=1e-9)
    if format != "fp64":
        error = domain.tape.computed[rows[3]] - function(X, W)[3]
        assert total * 2 ** secants.exponents[rows[3]] == close(error, rel=1e-8)


def test_the_limit_refuses_before_the_memory_is_taken():
    with pytest.raises(fp.InputError, match="more than 1,000,000 operations"):
        traced(DoubleDoubles, lambda x: x[:, None] * x, np.ones(300_000))
