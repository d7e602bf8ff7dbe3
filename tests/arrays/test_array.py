"""Rounded arrays against NumPy's own types, MPFR and the kernels."""

import copy
import math
import pickle
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import scipy.special

import fpmodel as fp
import samples
import textbook
from reference import DETERMINISTIC, rational, rationals, round_rational, same_bits
from tolerance import close

X = np.random.default_rng(0).standard_normal((4, 5))


def program(a, b):
    c = (a + b) * 0.1 - a / b
    c[::2] += np.sqrt(abs(b[::2]))
    c *= -a
    return 3 / np.where(c > a, c, np.maximum(b, 0.3)) - np.square(a)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_elementwise_programs_match_numpy(dtype):
    a, b = np.frombuffer(np.random.default_rng(1).bytes(40_000 * np.dtype(dtype).itemsize), dtype).reshape(2, -1)
    with np.errstate(all="ignore"):
        for x, y in ((a, b), (a % dtype(3), b % dtype(5))):
            assert same_bits(program(fp.array(x, dtype), fp.array(y, dtype)), program(x, y)).all()


@pytest.mark.parametrize("format", ["fp16", "bf16", "e4m3", 25, 40, "fp64"])
@pytest.mark.parametrize("mode", ["nearest", "nearest_away", "down", "odd", "stochastic"])
def test_scalars_and_arrays_match_the_operations(format, mode):
    plain = fp.Arithmetic(format)
    a, b, _ = map(plain, samples.operands(np.random.default_rng(2), plain.format, 1500))
    for name, function in {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}.items():
        first, second = (fp.Arithmetic(format, mode, seed=1) for _ in range(2))
        x, y, _, _ = fp.array(a, first), fp.array(b, first), second(a), second(b)
        assert same_bits(function(x, y), getattr(second, name)(a, b)).all()
        method = f"__{name.replace('div', 'truediv')}__"
        singly = [float(getattr(s, method)(t)) for s, t in zip(x[:400], y[:400], strict=True)]
        assert same_bits(singly, [getattr(second, name)(s, t) for s, t in zip(a[:400], b[:400], strict=True)]).all()


MPFR_NAMES = {"power": "pow", "arctan2": "atan2"}
FUNCTIONS = (
    "exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh cbrt"
)


@pytest.mark.parametrize("name", [*FUNCTIONS.split(), "power", "hypot", "arctan2"])
@pytest.mark.parametrize("precision", [4, 11, 24, 53, 100])
def test_elementary_functions_are_correctly_rounded(name, precision):
    random, ufunc = np.random.default_rng(precision), getattr(np, name)
    easy = [0, -0.0, 1, -1, 2, -2, 3, 4, 8, 27, 0.5, 0.25, 100, 1000, np.inf, -np.inf, np.nan, 1e-300, -1e5, 1e300]
    columns = [np.concatenate([x.ravel(), random.standard_normal(40) * 3]) for x in np.meshgrid(*[easy] * ufunc.nin)]
    modes = {"nearest": gmpy2.RoundToNearest, "up": gmpy2.RoundUp, "zero": gmpy2.RoundToZero}
    for mode, code in modes.items():
        context = gmpy2.context(precision=precision, round=code, emin=-1020 - precision, emax=1024, subnormalize=True)
        columns = [fp.fl(x, min(precision, 53)) for x in columns]
        got = np.asarray(ufunc(*(fp.array(x, fp.Arithmetic(precision, mode)) for x in columns)))
        function = getattr(context, MPFR_NAMES.get(name, name.replace("arc", "a")))
        for value, *row in zip(got, *columns, strict=True):
            expected = function(*(gmpy2.mpfr(float(x), 53) for x in row))
            if precision <= 53 or not gmpy2.is_finite(expected):
                assert same_bits(float(value), float(expected)), (mode, row)
            else:
                assert rational(value) == gmpy2.mpq(expected), (mode, row)


@pytest.mark.parametrize("mode", DETERMINISTIC)
def test_powers_that_land_on_ties(mode):
    fl, bases = fp.Arithmetic(4, mode), np.arange(1.0, 16)
    assert np.asarray(fp.array(bases, fl) ** 3).tolist() == [
        round_rational(rational(x**3), fl.format, mode) for x in bases
    ]
    assert float(fp.array(9, fl) ** 1.5) == round_rational(rational(27), fl.format, mode)
    assert float(fp.array(-1, fl) ** 1001) == -1  # The exponent is a count, and is not rounded.


def test_stochastic_functions_are_unbiased():
    values = np.asarray(np.exp(fp.array(np.ones(100_000), fp.Arithmetic("bf16", "stochastic", seed=0))))
    assert len(set(values)) == 2 and values.mean() == close(math.e, abs=1e-4)


def test_sums():
    ones = fp.array(np.ones(3000), "fp16")
    assert [float(s) for s in (np.sum(ones), sum(ones), ones @ ones, np.cumsum(ones)[-1], np.add.reduce(ones))] == [
        2048
    ] * 5
    assert float(np.sum(ones, dtype=np.float32)) == float(ones.sum(summation="compensated")) == 3000
    for options in ({"summation": "pairwise"}, {"summation": "compensated"}, {"accumulator": "fp32"}):
        better = fp.array(np.ones((2, 3000)), "fp16", **options)
        assert np.asarray(better @ better.T).tolist() == [[3000] * 2] * 2 and float(np.mean(better)) == 1


def test_the_order_of_a_sum_does_not_depend_on_layout():
    A = np.random.default_rng(3).standard_normal((6, 7, 8)).astype(np.float16)
    for data in (A, np.asfortranarray(A), A[::-1].copy()[::-1]):
        for a in (fp.array(data, "fp16"), fp.array(data.T, "fp16").T):
            assert float(a.sum()) == sum(A.ravel(), np.float16(0))
            assert np.array_equal(np.asarray(a.sum(axis=1)), sum(A[:, j] for j in range(7)))
            assert np.array_equal(np.asarray(np.cumprod(a, 2)), np.cumprod(A, 2))
    x = A.ravel()[:7]
    assert float(fp.array(x, "fp16").sum(summation="pairwise")) == ((x[0] + x[1]) + (x[2] + x[3])) + (
        (x[4] + x[5]) + x[6]
    )


def assigned(a):
    b = np.zeros_like(a)
    view = b[1:, ::2]
    view += a[1:, ::2]
    b[0], b[b > 1], b[3, 1] = 0.5, -1, a[0, 0]
    np.fill_diagonal(b, a[0, 1])
    np.multiply(b, 2, out=b)
    return b


CALLS = [
    assigned,
    lambda a: np.concatenate([a, np.ones((1, 5))]).T.reshape(-1)[::3],
    lambda a: np.stack([a[0, 0], 2, a[1, 1]]) + [a[0, 1], 1, 2],  # noqa: RUF005
    lambda a: np.block([[a, a], [np.vstack(list(a)), np.roll(a, 1)]]),
    lambda a: np.triu(a) - np.diag(a[0])[:4] + np.diag(a)[:, None],
    lambda a: np.array([a[0], a[1]], like=a) * np.ones(5, like=a) + np.eye(2, 5, like=a) + np.full_like(a[0], 3),
    lambda a: np.hstack([a.sum(0), a.mean(1), a.var(), np.std(a, ddof=1), a.prod(1), np.trace(a), a.cumsum()]),
    lambda a: np.hstack([a.max(), np.min(a, 0), np.sort(a[0]), np.clip(a[1], -0.5, 0.5), np.minimum(a[0], a[1])]),
    lambda a: a[np.argsort(a[:, 0])][:, np.argmax(abs(a), axis=1)] * np.sign(a[0, 0]),
    lambda a: np.hstack([f(3 * a[0]) for f in (np.floor, np.ceil, np.trunc, np.rint)] + [np.copysign(a[0], a[1])]),
    lambda a: np.hstack(
        [np.linalg.norm(a, k) for k in (None, 1, np.inf)] + [np.linalg.norm(a[0], k) for k in (1, 2, 3)]
    ),
    lambda a: X.T @ a + np.outer(a[0], a[1]) * np.dot(a[0], a[1]) + np.subtract.outer(a[0], X[0]),
    lambda a: (np.stack([a, a]) @ a[0]) * np.vdot(a, a) + np.inner(a, a[1]),
    lambda a: np.polyval([2, 0, 1], a) + np.polyval(a[0], 0.5) + np.diff(a).sum(),
    lambda a: np.linalg.solve(a[:, :4], a[:, 4]) + np.linalg.inv(a[:, :4]) + np.linalg.cholesky(a @ a.T),
    lambda a: 2**a + abs(a) ** 0.3 + a**-2 + np.hypot(a, 1) + np.arctan2(a, -1) + np.float64(2) * +a,
    lambda a: np.where(np.isfinite(a) & (a != a[0, 0]), a, 7) * int(np.count_nonzero(a) + a.any()),
]


@pytest.mark.parametrize("call", CALLS)
def test_functions_mean_what_they_mean_in_numpy(call):
    expected = call(X.copy())
    for format in ("fp64", 80):
        assert np.asarray(call(fp.array(X, format)), float) == close(expected, rel=1e-10)
    assert fp.Algorithm(call, lambda w: w).exact(X) == close(expected, rel=1e-10)
    narrow = np.asarray(call(fp.array(X, "bf16")))
    assert np.array_equal(narrow, fp.fl(narrow, "bf16"))


@pytest.mark.parametrize("fl", ["fp16", fp.Arithmetic(40, "up"), "fp64", 90], ids=str)
def test_a_textbook_elimination_gives_the_bits_of_the_kernels(fl):
    A, b = samples.matrix(np.random.default_rng(4), 12, "normal"), np.arange(12) / 7
    (W, rows), f = textbook.lu(fp.array(A, fl)), fp.lu(A, fl)
    assert np.array_equal(rows, f.rows) and np.array_equal(np.asarray(np.triu(W)), f.U)
    assert np.array_equal(np.asarray(textbook.substitute(W, rows, b)), fp.solve(A, b, fl))
    assert np.array_equal(np.asarray(np.linalg.solve(fp.array(A, fl), b)), fp.solve(A, b, fl))
    assert np.array_equal(np.asarray(np.linalg.inv(fp.array(A, fl))), fp.inv(A, fl))
    assert np.array_equal(np.asarray(fp.array(A, fl) @ A), fp.matmul(A, A, fl))


def test_constants_are_rounded_on_entry_and_elements_stay_rounded():
    a = fp.array([1, 2048], "fp16")
    assert (
        float(a[0] + (2.0**-11 + 2.0**-30)) == 1
        and float(a[1] + 1) == 2048
        and float(Fraction(1, 3) * a[0]) == np.float16(1 / 3)
    )
    element = alias = a[0]
    element += 1
    assert float(alias) == float(a[0]) == 1 and fp.array(0.1, "fp16") == 0.1
    np.asarray(a)[0] = 0.1
    assert float(a[0]) == 1 and repr(a) == "array([1.000e+00, 2.048e+03], 'fp16')"
    for twin in (copy.deepcopy(a), pickle.loads(pickle.dumps(a))):
        assert np.asarray(twin + a).tolist() == [2, 4096]
    assert rationals(np.asarray(fp.array([2**70 + 1], 80) - 1)).tolist() == [2**70]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (np.fft.fft, "numpy.fft.fft"),
        (np.linalg.eigvals, "numpy.linalg.eigvals"),
        (scipy.special.j0, "j0"),
        (lambda a: a.view("i8"), "ndarray.view"),
        (lambda a: np.linalg.norm(a, 2), "ord=2"),
        (lambda a: np.add.reduceat(a, [0, 2]), "numpy.add.reduceat"),
        (lambda a: a.sum(order=1), "order="),
        (lambda a: a.astype(np.float32), "float32"),
        (lambda a: np.zeros((4, 5)).__iadd__(a), "plain NumPy array"),
        (lambda a: a + fp.array(X, "bf16"), "fp16, and bf16"),
        (lambda a: a[0, 0] * fp.array(1, fp.Arithmetic("fp16", "up")), "two arithmetics"),
        (lambda a: np.concatenate([a, fp.array(X, "fp32")]), "two arithmetics"),
        (lambda a: a.__setitem__(0, fp.array(X[0], "fp32")), "two arithmetics"),
    ],
)
def test_nothing_leaves_the_format_in_silence(call, message):
    with pytest.raises(TypeError, match=message):
        call(fp.array(X, "fp16"))


@pytest.mark.parametrize("format", ["e4m3", "e2m1", "fp16"])
def test_limits_beyond_the_range(format):
    a = fp.array([-1, fp.Format.of(format).largest], format)
    assert (a < 1e6).all() and (a > -np.inf).all() and np.isfinite(a).all()
    assert np.asarray(np.clip(a, 0, np.inf)).tolist() == [0, fp.Format.of(format).largest]


def test_a_wide_scalar_prints_its_digits():
    assert str(fp.array(3, "fp128") / 7).startswith("0.428571428571428571428571428571428")
