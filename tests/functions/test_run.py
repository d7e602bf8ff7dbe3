"""Unchanged code in a run, against the same code on NumPy's own types."""

import cmath
import collections
import contextlib
import copy
import ctypes
import dataclasses
import functools
import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from math import sqrt

import gmpy2
import numba
import numpy as np
import pytest
import scipy.interpolate
import scipy.linalg
import scipy.ndimage
import scipy.signal
import scipy.spatial.distance
import scipy.special
import scipy.stats

import fpmodel as fp
from reference import rational, same_bits
from tolerance import close

RANDOM = np.random.default_rng(0)
V, M, WEIGHTS = RANDOM.uniform(0.5, 2, 6), RANDOM.standard_normal((4, 4)), RANDOM.standard_normal((6, 6))


def stores(x):
    y, work = np.zeros(len(x)), np.empty((2, len(x)), dtype=float)
    for i in range(len(x)):
        y[i] = x[i] * x[i - 1] + 0.1
    work[0], work[1, :] = y, x / 3
    y += work[0] * work[1]
    return y


def conversions(x):
    a, b = np.asarray(x), np.array(x, dtype=float)
    b[0] = float(a[1]) / a.item(2)
    return np.array([b[0] * a[3], sqrt(b.tolist()[1])]) / np.float64(3)


def joins(x):
    return (np.c_[x, x / 7] * np.r_[x[0], 1.1]).T[0] + np.array([[v / 3 for v in x]])[0]


class Vector:
    __slots__ = ("parts",)

    def __init__(self, *parts):
        self.parts = np.array(parts, float)

    def __add__(self, other):
        return Vector(*(self.parts + other.parts))

    def __rmul__(self, factor):
        return Vector(*(float(factor) * self.parts))

    def __neg__(self):
        return Vector(*-self.parts)

    def __getitem__(self, k):
        return float(self.parts[k])

    def __abs__(self):
        return math.sqrt(self[0] * self[0] + self[1] * self[1])

    @property
    def unit(self):
        return (1 / math.fabs(abs(self))) * self

    @classmethod
    def of(cls, x):
        return cls(x[0], x[1])


@dataclasses.dataclass(frozen=True)
class Scaled(Vector):
    size: float

    def __post_init__(self):
        object.__setattr__(self, "parts", np.full(2, float(self.size)))

    @functools.cached_property  # noqa: TID251
    def root(self):
        return math.sqrt(super().__abs__())


def objects(x):
    return (-(x[2] * Vector.of(x) + Scaled(x[3]))).unit.parts * Scaled(x[4]).root


def closures(x, root=math.sqrt):
    import math as local

    total = 0.0

    def add(v):
        nonlocal total
        total += local.sqrt(v)

    for v in map(root, x):
        add(v)
    return functools.reduce(lambda s, v: s / float(v), x, total) + functools.partial(np.array, dtype=float)(x)


def generators(x):
    def thirds():
        yield from (float(v) / 3 for v in x)

    @dataclasses.dataclass
    class Box:
        value: float

    with contextlib.suppress(KeyError):
        return {}[Box(x[0]).value]
    return sum(sorted(thirds(), key=math.sqrt)) * max(collections.deque(x, maxlen=3))


@functools.cache
def cached(v):
    return math.sqrt(v)


@numba.njit
def jitted(x):
    y = np.empty_like(x)
    for i in numba.prange(len(x)):
        y[i] = math.sqrt(x[i]) / 3
    return y


@numba.vectorize
def third(v):
    return float(v) / 3


def wrappers(x):
    return jitted(x) * cached(x[0]) + np.vectorize(lambda v, k: math.sqrt(v) / k)(x, 7) - third(copy.deepcopy(x))


def by_hand(name, x):
    """The same operations on float32, in which there is no conversion to leave out."""
    root = np.sqrt
    if name == "stores":
        y = x * np.roll(x, 1) + 0.1
        return y + y * (x / 3)
    if name == "conversions":
        return np.array([x[1] / x[2] * x[3], root(x[1])]) / 3
    if name == "joins":
        return x * x[0] + x / 3
    if name == "objects":
        v = -(x[2] * x[:2] + x[3])
        return 1 / root(v[0] * v[0] + v[1] * v[1]) * v * root(root(x[4] * x[4] + x[4] * x[4]))
    if name == "closures":
        return functools.reduce(np.divide, x, sum(root(root(x)))) + x
    if name == "generators":
        return sum(np.sort(x / 3)) * x[3:].max()
    return root(x) / 3 * root(x[0]) + root(x) / 7 - x / 3


@pytest.mark.parametrize("f", [stores, conversions, joins, objects, closures, generators, wrappers])
def test_idioms_have_the_bits_of_numpys_own_types(f):
    for dtype in (np.float16, np.float32):
        for x in np.random.default_rng(1).uniform(0.5, 9, (10, 6)):
            expected, got = by_hand(f.__name__, x.astype(dtype)), fp.run(f, x, dtype)
            assert expected.dtype == dtype and got.dtype == np.float64 and same_bits(got, expected).all()
    assert same_bits(fp.Algorithm(f, lambda w: w).full(V, "fp16"), fp.run(f, V, "fp16")).all()
    assert fp.diagnose(f, V, "fp32").actual_digits > 5


def test_constants_among_themselves_are_pythons_own():
    def step(x, dt=0.013):
        return x + dt / 6 * (x * x) / math.sqrt(2 * math.pi) - (1 / 3 - 0.3) * x

    assert same_bits(fp.run(step, V, "fp32"), step(V.astype(np.float32))).all()


def test_arrays_of_constants_are_in_the_arithmetic():
    def f(x):
        return np.ones(3000).sum(), (WEIGHTS * WEIGHTS)[0] / 3, np.arange(6) / 7 * 0.1, np.sqrt([2, 3]) * 0.1

    W, k = WEIGHTS.astype(np.float16), np.arange(6, dtype=np.float16)
    expected = 2048, (W * W)[0] / 3, k / 7 * 0.1, np.sqrt(k[2:4]) * 0.1
    assert all(same_bits(a, b).all() for a, b in zip(fp.run(f, 0.0, "fp16"), expected, strict=True))


def test_a_function_without_source_as_in_a_notebook():
    names = {}
    exec("import math, numpy as np\ndef f(x):\n    w = 1 + x\n    return np.array([math.log(w)]) / x", names)
    assert fp.run(names["f"], 1e-3, "fp16") == np.log(np.float16(1) + np.float16(1e-3)) / np.float16(1e-3)
    assert fp.run(names["f"], 1e-3, "fp16", only=[3]) == close(math.log(1 + 2**-10) / 1e-3, rel=1e-15)


A = M @ M.T + np.eye(4)
LIBRARY = {
    "statistics": lambda a: np.median(a, 0) + np.average(a, 1, a[0] ** 2) + np.cov(a) + np.percentile(a, 30),
    "more statistics": lambda a: np.corrcoef(a) + np.nanmean(a) + np.ptp(a) + np.gradient(a[0]) + np.trapezoid(a),
    "products": lambda a: np.kron(a[:2, :2], a[2:, 2:]) + np.tensordot(a, a, 1) + np.cross(a[0, :3], a[1:, 0])[1],
    "grids": lambda a: np.linspace(a[0, 0], 2, 4) + np.arange(a[0, 0], a[0, 0] + 2, 0.6) + np.meshgrid(a[0], a[1])[1],
    "padding": lambda a: np.pad(a[0, :2], 1, "edge") + np.vander(a[0]) + np.linalg.matrix_power(a, 3) + np.sinc(a),
    "choices": lambda a: np.select([a > 1, a < 0], [a, -a], 3) + np.nan_to_num(a) + np.apply_along_axis(np.sum, 0, a),
    "polynomials": lambda a: np.poly1d(a[0])(a[1]) + np.polynomial.polynomial.polyval(a[0], a[1]) + np.polyder(a[0])[0],
    "products of polynomials": lambda a: np.polymul(a[0], a[1]) + np.convolve(np.poly1d(a[2]), a[3]),
    "missing values": lambda a: np.nanmedian(np.where(M > 1, np.nan, a), 0) + np.nanmedian(a, (0, 1), keepdims=True),
}
SCIPY = {
    "solve": lambda a: sum(scipy.linalg.solve(a, M, assume_a=kind) for kind in ("gen", "sym", "pos")),
    "lu": lambda a: sum(scipy.linalg.lu_solve(scipy.linalg.lu_factor(a[::-1]), M, t) for t in (0, 1)),
    "lu_factor": lambda a: np.vstack(scipy.linalg.lu_factor(np.roll(a, 1, 0))),
    "cholesky": lambda a: sum(scipy.linalg.cho_solve(scipy.linalg.cho_factor(a, lower), M[0]) for lower in (0, 1)),
    "triangles": lambda a: sum(scipy.linalg.solve_triangular(a, M, *o) for o in ((), (1,), (0, 1, 1), ("T", 1))),
    "filters": lambda a: (
        scipy.signal.lfilter(a[0], a[0, :3], a, 0) + scipy.signal.sosfilt(np.r_[a[0, :3], 1, 0.2, 0.1], a)
    ),
    "images": lambda a: scipy.ndimage.gaussian_filter(a, 0.8) + scipy.ndimage.convolve1d(a, a[0], 0, mode="constant"),
    "kernels": lambda a: scipy.ndimage.convolve(a, a[:2, :3]) + scipy.ndimage.correlate(a, np.eye(3), mode="wrap"),
    "distances": lambda a: scipy.spatial.distance.squareform(scipy.spatial.distance.pdist(a)),
    "in Python": lambda a: scipy.special.logsumexp(a) + scipy.stats.norm.cdf(a / 9, 0.1) + scipy.stats.zscore(a),
    "complex": lambda a: abs(cmath.exp(complex(a[0, 0], a[0, 1])) * np.exp(1j * a) + np.zeros(4, complex)),
}


@pytest.mark.parametrize("name", LIBRARY | SCIPY)
def test_libraries_stay_in_the_arithmetic(name):
    f = (LIBRARY | SCIPY)[name]
    expected = f(A.copy())
    assert fp.run(f, A, "fp64") == close(expected, rel=1e-11)
    thirds = np.frompyfunc(lambda v: Fraction(v) * (1 + Fraction(1, 3 * 2**70)), 1, 1)(A)
    exact, wide = fp.run(f, thirds, 200, only=[]), fp.run(f, thirds, 120)
    assert (wide != fp.run(f, A, 120)).any()  # A step in float64 would lose this change.
    assert max(abs(rational(a) / rational(b) - 1) for a, b in zip(wide.flat, exact.flat, strict=True) if b) < 1e-32
    if name in LIBRARY and name != "grids" and "polynomials" not in name:
        assert same_bits(f(fp.array(A, "bf16")), fp.run(f, A, "bf16")).all()


@pytest.mark.filterwarnings("ignore:All-NaN slice")
@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2), (2, 1, 0)])
def test_medians_without_nan_have_the_bits_of_float32(axis, keepdims):
    x = np.random.default_rng(1).standard_normal((3, 4, 5)).astype(np.float32)
    x[x > 0.8] = x[:, 1, 2] = np.nan
    got, expected = fp.run(lambda x: np.nanmedian(x, axis, keepdims=keepdims), x, "fp32"), np.nanmedian(x, axis)
    assert np.shape(got) == np.sum(x, axis, keepdims=keepdims).shape
    assert np.array_equal(np.ravel(got), np.ravel(expected), equal_nan=True)


@pytest.mark.parametrize("mode", ["reflect", "constant", "nearest", "mirror", "wrap"])
@pytest.mark.parametrize("f", [scipy.ndimage.convolve, scipy.ndimage.correlate])
def test_filters_of_images_have_scipys_bits(f, mode):
    random = np.random.default_rng(2)
    for ndim in (1, 2, 3) * 3:
        x, w = (random.standard_normal(random.integers(*sizes, ndim)) for sizes in ((4, 7), (1, 5)))
        w[w < -1], x.flat[0] = 0, np.inf
        origin = [int(random.integers(-(m // 2), (m + 1) // 2)) for m in w.shape]
        g = functools.partial(f, mode=mode, cval=0.3, origin=origin)
        assert np.array_equal(fp.run(g, (x, w), "fp64"), g(x, w), equal_nan=True)


@pytest.mark.parametrize("dtype", [int, np.uint8, bool, np.float32])
def test_a_filter_keeps_the_dtype_of_its_image(dtype):
    def filters(w):
        image = (np.arange(20).reshape(4, 5) % 7).astype(dtype)
        return scipy.ndimage.convolve(image, w), scipy.ndimage.correlate1d(image, w[0])

    for got, expected in zip(fp.run(filters, abs(M[:2, :3]), "fp64"), filters(abs(M[:2, :3])), strict=True):
        assert np.array_equal(got, expected)


def test_scipys_solvers_have_the_bits_of_ours():
    b, L = M[0], fp.cholesky(A, "fp16")
    for f, expected in [
        (scipy.linalg.solve, fp.solve(A, b, "fp16")),
        (lambda a, b: scipy.linalg.lu_solve(scipy.linalg.lu_factor(a), b), fp.solve(A, b, "fp16")),
        (lambda a, b: scipy.linalg.cho_solve(scipy.linalg.cho_factor(a), b), fp.solve(A, b, "fp16", method="cholesky")),
        (lambda a, b: scipy.linalg.solve_triangular(L, b, lower=True), fp.solve_triangular(L, b, "fp16")),
    ]:
        assert same_bits(fp.run(f, (A, b), "fp16"), expected).all()


def test_scipys_norm_does_not_overflow_on_its_way():
    assert fp.run(scipy.linalg.norm, [300, 400], "fp16") == 500 and fp.run(np.linalg.norm, [300, 400], "fp16") == np.inf
    assert fp.diagnose(scipy.linalg.norm, [300, 400], "fp16").condition == 1


def test_all_of_math():
    context, x, y = gmpy2.context(precision=11), gmpy2.mpfr(0.7001953125), gmpy2.mpfr(-2.30078125)
    of_integers = {"comb", "factorial", "gcd", "isqrt", "lcm", "perm"}
    lists = {"fsum": [[1e3, 0.1, -1e3]], "prod": [[0.75, 3.0]], "dist": [[1e3, 1], [0, 2]], "sumprod": [[0.75], [3.0]]}
    special = {"acosh": [1.5], "ldexp": [0.75, 3], "fma": [0.75, 3.0, 1.0], "isclose": [1.0, 1.0001]}
    expected = {
        "ulp": 2**-11,
        "nextafter": x - 2**-11,
        "fsum": np.float16(0.1),
        "isclose": True,
        "lgamma": context.lngamma(x),
    }
    for name, f in vars(math).items():
        if callable(f) and not name.startswith("_") and name not in of_integers:
            is_binary = name in ("atan2", "copysign", "fmod", "hypot", "nextafter", "pow", "remainder")
            args = (lists | special).get(name, [float(x), float(y)][: 1 + is_binary])
            got, plain = fp.run(f, tuple(args), "fp16"), expected.get(name, f(*args))
            assert np.array_equal(got, fp.fl(np.array(plain, float), "fp16")) or name in ("radians", "degrees"), name
    with pytest.raises(ValueError, match="math domain error"):
        fp.run(lambda v: math.sqrt(1 - v), 1.5, "fp16")


def test_dtypes():
    def mixed(x):
        total = np.float32(0)
        for v in x:
            total += v * v
        half = x.astype(np.float16)
        return total, (half * half).astype(x.dtype) / 3, np.sum(x, dtype=np.float32), np.zeros(2, "f4").dtype.name

    x = RANDOM.uniform(1, 2, 500)
    h, s = x.astype(np.float16), x.astype(np.float32)
    total, thirds, added, name = fp.run(mixed, x, "fp16")
    assert total == sum((h * h).astype(np.float32)) and same_bits(thirds, h * h / 3).all() and name == "float32"
    assert added == np.cumsum(h, dtype=np.float32)[-1]
    total, thirds, added, _ = fp.run(mixed, x, "fp64")
    assert total == sum(x * x) and same_bits(thirds, (h * h).astype(float) / 3).all() and added == np.cumsum(s)[-1]
    assert fp.run(lambda x: np.sum(x, dtype=np.float64), np.ones(3000), "fp16") == 2048


def test_a_diagnosis_weighs_each_rounding_by_its_own_format():
    def variance(x):
        wide = x.astype(np.float32)
        return ((wide * wide).mean() - wide.mean() ** 2).astype(float)

    x = [2000.0, 2001.0, 2100.0]
    assert fp.diagnose(variance, x, "fp16").amplification < 1
    d = fp.diagnose(lambda x: x.astype(np.float16) * x, 1.1, "fp32")
    assert d.steps[0].operation == "cast" and d.steps[0].forward == 2**13 and not d.stable


def test_finfo_describes_the_run():
    def limits(x):
        found = [np.finfo(kind) for kind in (float, np.float64, x.dtype)]
        return [(f.eps, f.max, f.tiny, f.nmant) for f in found], sys.float_info.epsilon, np.finfo(np.float32).nmant

    half = np.finfo(np.float16)
    assert fp.run(limits, V, "fp16") == ([(half.eps, half.max, half.tiny, half.nmant)] * 3, half.eps, 23)


def test_counts_indices_and_masks_stay_as_they_are():
    def f(x, n, start, places, mask, mode):
        counts = np.zeros(2, int)
        counts[0] = 3 * len(range(n + 1))
        return x[places] + start / 3, counts, x[~mask], np.arange(n)[-1], x > 1, mode

    given = (V, 2049, 1, np.array([4, 0]), V > 1, "same")
    y, counts, rest, last, large, mode = fp.run(f, given, "fp16")
    assert same_bits(y, V.astype(np.float16)[[4, 0]] + np.float16(1) / 3).all()
    assert counts.tolist() == [6150, 0] and counts.dtype == int and last == 2048 and mode == "same"
    assert len(rest) == np.sum(V <= 1) and large.dtype == bool
    assert fp.run(lambda k: k * k, 300, "fp16") == math.inf


def test_a_result_of_pythons_floats_alone_is_refused():
    def harmonic(n, zero=int):
        return sum((1 / k for k in range(1, n)), zero(0))

    with pytest.raises(fp.InputError, match="no operation was rounded"):
        fp.run(harmonic, 1000, "fp16")
    assert fp.run(harmonic, (1000, float), "fp16") == sum(np.float16(1 / k) for k in range(1, 1000))


def test_results_keep_their_shape():
    Pair = collections.namedtuple("Pair", "low high")
    result = fp.run(lambda x: {"a": [x[0], Pair(x, 0.1)], "b": Vector(x[0], x[1]), "c": (v for v in ())}, V, "fp16")
    half = V.astype(np.float16)
    assert type(result["a"]) is list and isinstance(result["a"][0], float) and result["a"][1].high == np.float16(0.1)
    assert type(result["b"].parts) is np.ndarray and same_bits(result["b"].parts, half[:2]).all()
    assert rational(fp.run(lambda x: x + 1, Fraction(1, 2**90), 100)) == 1 + Fraction(1, 2**90)


TABLE, BUFFER = None, np.zeros(6)


class Filter:
    def __init__(self):
        self.state, self.log, self.cache = np.ones(6), [], {}

    def update(self, x, fails=False):
        global TABLE
        if TABLE is None:
            TABLE = np.arange(6) / 7
        BUFFER[:] = x * self.cache.setdefault(6, np.linspace(0, 1, 6))
        self.state[0] = BUFFER[1]
        self.state, self.is_ready = self.state + TABLE + BUFFER, True
        self.log.append(self.state[0])
        return 1 / int(not fails) * self.state


def test_a_run_leaves_no_rounded_state_behind():
    f, names = Filter(), dict(globals())
    first = fp.run(f.update, V, "fp16")
    assert f.log == [] and first[0] == np.float16(V[1]) * np.float16(0.2)
    with pytest.raises(ZeroDivisionError):
        fp.run(f.update, (V, True), "fp16")
    assert all(globals()[name] is value for name, value in names.items()) and not BUFFER.any()
    assert f.state.tolist() == [1] * 6 and f.cache == {} and not hasattr(f, "is_ready")
    assert fp.diagnose(f.update, V, "fp16").actual_digits > 2


def test_other_threads_see_plain_numpy():
    seen, kept = [], []

    def look():
        seen.append((type(np.zeros(1)), type(float(1)), np.finfo(float).nmant))

    def f(x):
        thread = threading.Thread(target=look)
        thread.start()
        thread.join()
        kept.append(lambda: np.zeros(1))
        return np.zeros(1) + x / 3

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda p: fp.run(f, 1.0, p)[0], range(5, 25)))
    assert results == [fp.fl(Fraction(1, 3), p) for p in range(5, 25)]
    assert set(seen) == {(np.ndarray, float, 52)} and type(kept[0]()) is np.ndarray


def in_a_thread(x):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(math.sqrt, x[0, 0]).result()


def swallowing(x):
    with contextlib.suppress(Exception):
        return scipy.linalg.expm(x)
    return x


def falling_back(x):
    with contextlib.suppress(Exception):
        return np.linalg.eigvalsh(x)
    return x


def records(x):
    points = np.zeros(4, [("x", float), ("v", float)])
    points["x"][:] = x[0]
    return points["x"]


REFUSED = [
    (lambda x: scipy.linalg.expm(x), "expm"),
    (lambda x: np.linalg.eigvalsh(x), "eigvalsh"),
    (lambda x: np.fft.fft(x), "fft"),
    (lambda x: scipy.special.j0(x), "j0"),
    (lambda x: scipy.linalg.blas.dnrm2(x[0]), "dnrm2"),
    (swallowing, "expm"),
    (falling_back, "eigvalsh"),
    (lambda x: scipy.linalg.svd(x, compute_uv=False), "svd"),
]


@pytest.mark.parametrize(("f", "name"), REFUSED)
def test_compiled_code_is_refused_with_its_line_and_a_way_out_that_works(f, name):
    line = f.__code__.co_firstlineno + 2 * (f in (swallowing, falling_back))
    for call in (fp.run, fp.diagnose, lambda f, x, fl: fp.Algorithm(f, abs).full(x, fl)):
        with pytest.raises(TypeError, match=rf"(?s)test_run.py, line {line}: .*in_float64=\['{name}'\]"):
            call(f, A, "fp16")
    with pytest.warns(RuntimeWarning, match=f"{name} in line {line} of .* is computed in float64"):
        result = fp.run(f, A, "fp32", in_float64=[name])
    assert np.array_equal(result, fp.fl(f(fp.fl(A, "fp32")), "fp32"))


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize(
    "f",
    [
        in_a_thread,
        records,
        lambda x: scipy.interpolate.BSpline(np.arange(6.0), x[0], 1)(2.5),
        lambda x: ctypes.c_double(x[0, 0]).value,
        lambda x: np.matrix(M) * x,
        np.ma.array,
        lambda x: x.tobytes(),
    ],
)
def test_other_ways_out_are_closed(f):
    with pytest.raises(fp.InputError, match=r"line \d+: "):
        fp.run(f, A, "fp16")


def test_a_step_in_float64_is_diagnosed_by_differences():
    d = fp.diagnose(lambda x: scipy.special.j0(x) - 1, 1e-3, "fp64", in_float64=scipy.special.j0)
    assert d.steps[0].operation == "j0" and d.steps[0].forward == close(4e6, rel=1e-5) and not d.stable
    assert d.condition == close(2, rel=1e-2) and "j0 in line" in d.warnings[-1] and "estimates" in d.warnings[-1]


def test_a_step_in_float64_may_overwrite_and_set_attributes():
    class Model:
        def fit(self, x, out):
            self.values, out[:] = np.linalg.eigvalsh(x), x[0] / 3
            return self

    def f(x):
        model, out = Model(), np.zeros(4)
        model.fit(x, out)
        return model.values + out

    with pytest.warns(RuntimeWarning, match="fit in line"):
        got = fp.run(f, A, "fp32", in_float64=Model.fit)
    single = fp.fl(A, "fp32")
    assert same_bits(got, np.float32(np.linalg.eigvalsh(single)) + np.float32(single[0] / 3)).all()


def test_released_stages_may_hand_constants_to_compiled_code():
    def g(x):
        return scipy.linalg.expm(np.eye(6) / 3) @ x

    with pytest.warns(RuntimeWarning, match="does not depend on its input is computed in float64"):
        assert fp.Algorithm(g, abs).exact(V) == close(g(V), rel=1e-15)
    assert "computed in float64" in fp.diagnose(g, V).warnings[0]
    with pytest.warns(RuntimeWarning, match="eigvalsh in line .* only plain arrays, so it is computed in float64"):
        result = fp.run(lambda x: np.linalg.eigvalsh(A)[0] * x, V, "fp64")
    assert result == close(np.linalg.eigvalsh(A)[0] * V, rel=1e-15)
    assert fp.Algorithm(lambda x: x.sum(dtype=np.float64), abs).full(np.ones(3000), "fp16") == 3000


def test_all_tools_take_the_same_code_and_sums():
    def mean(x, n):
        return float(np.sum(np.asarray(x)[:n])) / n

    x = (np.full(40, 0.7), 39)
    for options in ({"summation": "numpy"}, {"summation": "compensated"}, {"accumulator": "fp32"}, {}):
        result = fp.run(mean, x, "bf16", **options)
        error = abs(result / 0.7 - 1)
        assert fp.Algorithm(mean, abs, **options).full(x, "bf16") == result
        assert 10 ** -fp.diagnose(mean, x, "bf16", **options).actual_digits == close(error, rel=1e-9)
        assert fp.sweep((mean, x), "bf16", **options).rows[0]["full_forward"] == close(error, rel=1e-9)
        assert (error > 0.015) == (not options)
    assert fp.search(mean, (V, 5), "fp32", budget=5, summation="pairwise").x[1] == 5
    single = RANDOM.standard_normal(1000).astype(np.float32)
    assert fp.run(np.mean, single, "fp32", summation="numpy") == np.mean(single)


def test_a_seed_repeats_a_stochastic_run():
    first, second, third = (fp.run(stores, V, fp.Arithmetic("bf16", "stochastic", seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, second) and not np.array_equal(first, third)


@pytest.mark.parametrize("format", ["e4m3", fp.Format(50, emax=8, overflow="nan")])
def test_a_function_that_overflows_to_nan(format):
    def f(x):
        return np.exp(x)

    for options in ({}, {"only": f}):
        assert np.isnan(fp.run(f, [7.0, 1], format, **options)).tolist() == [True, False]
