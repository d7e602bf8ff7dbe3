"""What ordinary code calls, on rounded and exact arrays, against NumPy, SciPy and Fractions."""

import array
import collections
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.special

import fpmodel as fp
from reference import rational, round_rational, same_bits
from tolerance import close

X = np.random.default_rng(0).standard_normal((4, 5))
CUBE = np.random.default_rng(1).standard_normal((3, 4, 4))


def stored(a):
    b = a.copy()
    b.flat[::3] = a.flat[1]
    b //= 0.3
    np.add.at(b, ([0, 0, 1], [1, 1, 2]), a[0, :3])
    np.putmask(b, X > 1, 0.25)
    np.divide(a, a + 1, out=b, where=X < -0.5)
    return b + sum(a.flat)


def views(a):
    b = np.zeros_like(a[:, :4].T)
    np.einsum("ii->i", b)[:] = a[0, :4]
    np.einsum("ij->ji", b)[0] += a[1, :4]
    if hasattr(np, "matvec"):
        b += np.matvec(b, a[2, :4]) * np.vecmat(a[3, :4], b)
    return b * b.strides[0] + a[0, 0]


CALLS = {
    "stores": stored,
    "views": views,
    "other sequences": lambda a: a * collections.deque(range(5)) + array.array("d", range(5)) * a,
    "einsum": lambda a: np.einsum("ij,kj->ik", a, a) + np.einsum("ii", a[:, :4]) + np.einsum("ij,ij->i", a, X),
    "einsum of three": lambda a: np.einsum("i,bij,j->b", a[:, 0], CUBE, a[:, 1]),
    "einsum with dots": lambda a: np.einsum("...ij,jk", CUBE, a) + np.einsum(a, [0, 1], [1]) + np.einsum("ji", a.T),
    "einsum, outer": lambda a: np.einsum("ia,jb->bija", a, a[:2, :3]),
    "convolve": lambda a: np.hstack(
        [f(*xs, m) for f in (np.convolve, np.correlate) for m in ("full", "same", "valid") for xs in pairs(a)]
    ),
    "interp": lambda a: np.interp(a, [-1, 0, 0.5, 1], a[0, :4], right=7) + np.interp(X, np.sort(a[0]), X[1]),
    "interp, periodic": lambda a: np.interp(9 * a, [3, 1, 2], a[0, :3], period=4),
    "angles": lambda a: np.radians(a) + np.degrees(a) + np.deg2rad(a) + np.rad2deg(a),
    "logaddexp": lambda a: np.logaddexp(a, a[0]) + np.logaddexp2(a, 1) + np.logaddexp.reduce(a),
    "round": lambda a: np.round(a, 1) + (50 * a).round(-1) + np.round(3 * a),
    "remainders": lambda a: a % 0.3 + 2 % a + a // 0.3 + np.fmod(a, -0.7) + divmod(a, a[0] * 0.77)[1] + np.modf(a)[0],
    "exponents": lambda a: np.ldexp(a, 3) + np.frexp(a)[0] * np.frexp(a)[1],
    "determinants": lambda a: np.hstack([np.linalg.det(a[:, :4]), *np.linalg.slogdet(a[:, 1:] + CUBE)]),
    "a singular matrix": lambda a: np.linalg.det(a[[0, 1, 0], :3]) + a[0],
    "stacks": lambda a: np.linalg.inv(CUBE + a[:, :4]) @ np.linalg.solve(CUBE + a[0, 0], a[None]),
    "sorting": lambda a: a[0][np.argsort(a[1], stable=True)] + np.searchsorted(np.sort(a[0]), a[1]) + np.unique(a)[:5],
    "options of reductions": lambda a: a.sum(0, where=X > 0, initial=2) + a.max(0, initial=0.5) + a.mean(where=X > 0),
    "running": lambda a: np.maximum.accumulate(a) + np.bincount([0, 4, 0, 2], a[:, 0]) + np.heaviside(a, 0.5),
    "special": lambda a: sum(getattr(scipy.special, f)(a) for f in ("erf", "erfc", "expit", "ndtr", "log_expit")),
    "entropy": lambda a: scipy.special.xlogy(a * (X > 0), abs(a)) + scipy.special.rel_entr(abs(a), abs(a[0])),
}


def pairs(a):
    return (a[0], a[1, :2]), (a[1, :2], a[0]), (a[0, :3], X[:, 0]), (a[0], a[1]), (a[0, :2], a[1, :4])


@pytest.mark.parametrize("name", CALLS)
def test_functions_mean_what_they_mean_in_numpy(name):
    call, expected = CALLS[name], CALLS[name](X.copy())
    for format in ("fp64", 80):
        assert np.asarray(call(fp.array(X, format)), float) == close(expected, rel=1e-10)
    assert fp.Algorithm(call, lambda w: w).exact(X) == close(expected, rel=1e-10)
    narrow = np.asarray(call(fp.array(X, 14)))
    assert same_bits(narrow, fp.fl(narrow, 14)).all() and not np.array_equal(narrow, fp.fl(expected, 30))


@pytest.mark.parametrize("name", ["remainder", "fmod", "nextafter", "floor_divide"])
def test_remainders_and_neighbours_have_the_bits_of_float16(name):
    edges = np.float16([0, -0.0, 1, -1, 2, 0.1, 65504, -65504, 6e-8, 6.104e-5, np.inf, -np.inf, np.nan])
    noise = np.frombuffer(np.random.default_rng(2).bytes(8000), np.float16).reshape(2, -1)
    a, b = (np.append(grid, more) for grid, more in zip(np.meshgrid(edges, edges), noise, strict=True))
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(a, b)
    got = np.asarray(getattr(np, name)(fp.array(a, "fp16"), fp.array(b, "fp16")))
    assert (same_bits(got, expected) | (name == "nextafter") & (got == 0) & (expected == 0)).all()


@pytest.mark.parametrize("format", ["fp64", 70])
def test_large_quotients_are_floored_exactly(format):
    a, b = fp.array([1e30, -1e30, 7.5], format), fp.array([0.1, 3, -2], format)
    for x, y, q, r in zip(*(np.asarray(v) for v in (a, b, a // b, a % b)), strict=True):
        exact = divmod(rational(x), rational(y))
        assert [rational(q), rational(r)] == [
            rational(round_rational(v, fp.Format.of(format))) for v in map(rational, exact)
        ]


def test_products_add_by_ascending_index():
    A, v = X.astype(np.float16), X[0].astype(np.float16)
    a = fp.array(A, "fp16")
    assert same_bits(np.einsum("ij,j", a, v), sum(A[:, j] * v[j] for j in range(5))).all()
    assert same_bits(np.convolve(a[1], v[:3], "valid"), sum(A[1, k : k + 3] * v[2 - k] for k in range(3))).all()
    assert float(np.linalg.det(a[:, :4])) in [
        s * math.prod(np.diag(fp.lu(A[:, :4], "fp16").U).astype(A.dtype)) for s in (1, -1)
    ]


def test_rounding_to_digits():
    assert same_bits(np.round(fp.array(X, "fp32"), 3), np.round(X.astype(np.float32), 3)).all()
    assert float(round(fp.array(2.675, "fp64"), 2)) == round(2.675, 2) == 2.67


def test_an_operand_that_declines_ufuncs_is_deferred_to():
    class Operator:
        __array_ufunc__ = None

        def __rmul__(self, other):
            return "mine"

        __radd__ = __rmatmul__ = __gt__ = __rmul__

    a = fp.array(X, "fp16")
    assert [a * Operator(), a @ Operator(), a[0, 0] + Operator(), a < Operator()] == ["mine"] * 4
    assert float(a[0, 0] * Fraction(1, 2)) == float(a[0, 0]) / 2


@pytest.mark.parametrize("shape", [(5,), (1000,), (20_001,), (300, 170)])
def test_sums_in_the_order_of_numpy(shape):
    x = np.random.default_rng(3).standard_normal(shape).astype(np.float32)
    for data in (x, np.asfortranarray(x)):
        a = fp.array(data, "fp32", summation="numpy")
        for axis in (None, *range(x.ndim)):
            for f in (np.sum, np.mean, np.var, lambda a, axis: (2 * a.T + 1).sum(axis)):
                assert same_bits(f(a, axis), f(data, axis)).all()
    assert float(fp.array(x, "fp32").sum()) == np.cumsum(x)[-1]
