"""Code with state: arrays that exist before the run, caches, random generators, and objects that come and go."""

import dataclasses
import functools
import itertools
import logging
import operator
import statistics
from collections import deque

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special
import scipy.stats

import fpmodel as fp
from reference import same_bits
from tolerance import close

X = np.random.default_rng(0).uniform(0.5, 2, 6)
LAYOUTS = {
    "halves": lambda S: (S[:3], S[3:6]),
    "overlapping": lambda S: (S[4:1:-1], S[::3][:3]),
    "a row and a column": lambda S: (S.reshape(3, 4)[1, 1:], S.reshape(3, 4).T[2]),
}


@pytest.mark.parametrize("fl", ["fp32", 80])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("whole_first", [False, True])
def test_views_of_an_outer_array_share_their_numbers(layout, whole_first, fl):
    def made(dtype):
        S = np.arange(12, dtype=dtype)
        position, speed = LAYOUTS[layout](S)

        def f(x):
            start = S[0:1] * 1 if whole_first else 0
            speed[:] = x[:3] + start
            position[:] += speed / 4
            return S

        return f, S

    f, S = made(np.float64)
    expected = made(np.float32 if fl == "fp32" else np.float64)[0](X.astype(np.float32))
    assert fp.run(f, X.astype(np.float32), fl).astype(float) == close(expected, rel=0 if fl == "fp32" else 1e-15)
    assert S.tolist() == list(range(12))


def test_a_list_of_outer_arrays_is_added_in_the_arithmetic():
    rows = [np.array([1.0]), np.array([1e-4]), np.array([-1.0])]
    assert fp.run(lambda s: s * sum(rows) + [*itertools.accumulate(rows)][-1], 1.0, "fp16") == 0


@pytest.mark.parametrize("layout", LAYOUTS)
def test_views_of_an_outer_array_are_rounded(layout):
    a, b = LAYOUTS[layout](1 + np.arange(12) / 3000)
    assert same_bits(fp.run(lambda: a - b, (), "fp16"), a.astype(np.float16) - b.astype(np.float16)).all()


def test_only_the_numbers_that_a_view_shows_enter():
    few = np.linspace(1, 1e6, 10**6)[:3]
    assert fp.diagnose(lambda x: x * few, 0.1, "fp16", limit=100).stable


class Lazy:
    def __init__(self):
        self.table, self.is_ready = np.zeros(3), False

    def __call__(self, x):
        if not self.is_ready:
            self.table[:], self.is_ready = 1 / np.arange(1, 4), True
        return sum(self) * x

    def __iter__(self):
        return iter(self.table)


class LazyInParts:
    def __init__(self):
        self.tables, self.is_ready = {}, False

    def __call__(self, x):
        if not self.is_ready:
            self.tables["terms"], self.is_ready = 1 / np.arange(1, 4), True
        return self.tables["terms"].sum() * x


def lazy_closure():
    table, is_ready = np.zeros(3), False

    def f(x):
        nonlocal is_ready
        if not is_ready:
            table[:], is_ready = 1 / np.arange(1, 4), True
        return table.sum() * x

    return f


def lazy_dict():
    cache = {}
    return lambda x: sum(cache.setdefault(3, [float(1) / k for k in (1, 2, 3)])) * x


def lazy_cache():
    total = functools.cache(lambda n: np.sum(1 / np.arange(1, n + 1)))
    return lambda x: total(3) * x


@pytest.mark.parametrize("made", [Lazy, LazyInParts, lazy_closure, lazy_dict, lazy_cache])
def test_a_table_that_is_filled_on_first_use_is_filled_anew_by_each_run(made):
    f, half = made(), np.float16(1) + np.float16(0.5) + np.float16(1 / 3)
    assert [fp.run(f, 1.0, "fp16"), fp.run(f, 1.0, "fp16")] == [half, half]
    assert fp.diagnose(f, 1.0, "fp16").actual_digits > 3
    assert f(1.0) == 1 + 1 / 2 + 1 / 3


def test_a_limit_of_the_format_is_not_kept_but_a_counter_is():
    limits, counts = {}, {"calls": 0}

    def f(x):
        counts["calls"] += 1
        return x + limits.setdefault("eps", np.finfo(float).eps)

    assert fp.run(f, 1.0, "fp16") == 1 + 2**-10 and limits == {} and counts == {"calls": 1}


def test_a_second_try_starts_from_the_same_state():
    def made():
        random, log = np.random.default_rng(0), []

        def f(x, n):
            log.append(x + random.normal())
            return log[0] * len(range(n)) * len(log)

        return f

    assert fp.run(made(), (1.0, 2), "fp64") == made()(1.0, 2)


def test_logs_hold_plain_numbers_after_an_error_and_after_a_diagnosis():
    log = []

    def f(x, fails):
        log.append(x / 3)
        return log if not fails else 1 / 0

    with pytest.raises(ZeroDivisionError):
        fp.run(f, (1.0, True), "fp16")
    assert fp.diagnose(lambda x: f(x, False)[-1:], 1.0, "fp16").condition == 1
    assert log[0] == np.float16(1 / 3) and all(isinstance(entry, float) for entry in log)


@dataclasses.dataclass
class Point:
    a: float
    b: float = 0.0
    name: str = "p"


def test_objects_as_arguments_and_results():
    assert fp.run(lambda p: (p.a + p.b) - p.a, Point(1000.0, 0.1), "fp16") == 0
    f = fp.Algorithm(lambda x: Point(1 + x), lambda p: Point(np.log(p.a)))
    assert f.kappa(1e-6) == close(1e6 + 1, rel=1e-9) and f.full(1e-6, "fp16") == Point(0.0)
    assert not fp.diagnose(lambda x: Point(np.log(1 + x)), 1e-6).stable
    assert fp.run(lambda x: (lambda y: lambda: y)(x / 3), 1.0, "fp16")() == np.float16(1 / 3)


@pytest.mark.filterwarnings("ignore:.*is computed in float64")
@pytest.mark.parametrize("in_float64", [(), ("linregress", "ttest_ind")])
def test_results_whose_fields_are_read_only(in_float64):
    for f, name in ((scipy.stats.linregress, "intercept_stderr"), (scipy.stats.ttest_ind, "statistic")):
        got, expected = fp.run(f, (X, X**3), "fp64", in_float64=in_float64), f(X, X**3)
        assert type(got) is type(expected) and isinstance(getattr(got, name), float)
        assert [*got, getattr(got, name)] == close([*expected, getattr(expected, name)], rel=1e-10)


def test_a_sweep_of_a_complex_result():
    [row] = fp.sweep([(lambda z: z * z, 0.1 + 0.2j)], ["fp16"]).rows
    assert row["status"] == "ok" and 0 < row["full_forward"] < 4 * 2**-11


def shuffled(x):
    A, random = x.reshape(3, 2), np.random.default_rng(0)
    random.shuffle(A)
    np.random.RandomState(0).shuffle(A)
    return random.permutation(A) + random.choice(x) + random.choice(A, 3)


def matched(x):
    match x, x[0], 1:
        case np.ndarray(), float(first), int():
            return x * first + sum(v * i for (i,), v in np.ndenumerate(x)) + x[1].is_integer()


@numba.njit
def with_numbas_types(x):
    y = np.empty(6, dtype=numba.float64)
    y[:] = x * numba.float32(x[0])
    return y + np.zeros(6, numba.int64)


def signs(x):
    a, b = float(x[0]), float(x[1])
    return np.vectorize(lambda v: v * 3, otypes=[int])(x) * a * ((a > 0) - (b < 0)) * ((a > 0) + (b > 0))


def ragged(x):
    rows = np.empty(2, object)
    rows[0], rows[1] = x, 2 * x
    return rows.sum() + np.sum(rows) + len(np.shape(rows)) + rows[:1].item() + np.concatenate(rows)[3:9]


def through_built_ins(x, outer=np.zeros(6)):  # noqa: B008
    outer[:], a, b = x, [], [0]
    a.extend(outer)
    b[:] = outer
    return np.sum([a, b, sum([outer, outer]), [*itertools.chain(outer)], operator.neg(outer), [*deque(outer)]], 0)


@functools.singledispatch
def doubled(x):
    return 0


doubled.register(np.floating, lambda x: 2 * x)


def dispatched(x):
    return x * doubled(x[0])


def strided(x):
    return np.lib.stride_tricks.as_strided(x, (4, 3), x.strides * 2) * 3


def one_of_two_outputs(x):
    fraction, quotient = np.zeros((2, 6))
    return np.array([*np.modf(x, fraction), *np.divmod(x, 0.3, quotient), fraction, quotient])


class Weighted:
    def __init__(self, x):
        self.x = x

    def __array__(self, dtype=None, copy=None):
        return self.x

    def sum(self, **_):
        return 2 * self.x.sum()

    def max(self, **_):
        return 3 * self.x.max()


def convertible(x):
    w = Weighted(x)
    return np.sqrt(w) + np.sum(w) + np.amax(w) + np.cumsum(w) + np.add(1, w) + np.concatenate([w, w])[3:9]


def as_an_operand(x):
    w = Weighted(x)
    return x / 3 + w + w * x + np.ones(6) * w + np.add.accumulate(w)


def sum_of_objects(x):
    factor = np.polynomial.Polynomial([1, 0.3])
    return sum(c * factor**k for k, c in enumerate(x[:2])).coef + sum([], start=x[:2]) + sum([1, x[0]], factor).coef


def sum_of_mixed_terms(x):
    return sum([0.5, x[0], np.polynomial.Polynomial(x), 2]).coef + sum([0.1] * 10) + sum(x > 1) + sum([x, 1, x])


def diagonals(x):
    A, B, C = np.zeros((5, 5)), np.zeros((4, 4)), np.zeros((7, 2))
    np.fill_diagonal(A, x[:2])
    np.fill_diagonal(B, x.reshape(2, 3))
    np.fill_diagonal(C, x[0], wrap=True)
    return np.r_[A.ravel(), B.ravel(), C.ravel()]


@pytest.mark.parametrize(
    "f",
    [
        *(shuffled, matched, with_numbas_types, strided, signs, dispatched, ragged, through_built_ins),
        *(one_of_two_outputs, convertible, as_an_operand, sum_of_objects, sum_of_mixed_terms, diagonals),
    ],
)
def test_idioms_in_fp64(f):
    assert same_bits(fp.run(f, X, "fp64"), f(X.copy())).all()


@pytest.mark.parametrize("name", ["mean", "variance", "pvariance", "stdev", "pstdev"])
def test_the_module_statistics_rounds_once(name):
    f = getattr(statistics, name)
    assert fp.run(f, X, "fp64") == f(X.tolist())
    assert fp.run(f, X, "fp16") == np.float16(f(X.astype(np.float16).tolist()))


def test_a_condition_number_and_an_entropy_at_minus_zero():
    A = X[:4].reshape(2, 2)
    assert fp.run(lambda A: np.linalg.cond(A, 1), A, "fp64") == close(np.linalg.cond(A, 1), rel=1e-13)
    assert fp.run(scipy.special.rel_entr, (0.5, -0.0), "fp64") == scipy.special.rel_entr(0.5, -0.0) == np.inf


@pytest.mark.parametrize("f", [lambda x, w: x < w, lambda x, w: x.dot(w), lambda x, w: scipy.linalg.blas.dnrm2(w)])
def test_an_object_that_compiled_code_would_convert_is_refused_by_line(f):
    with pytest.raises(fp.InputError, match=r"line \d+: .*would leave the arithmetic"):
        fp.run(lambda x: f(x, Weighted(x)), X, "fp16")


def test_a_generalized_ufunc_of_numbas_is_refused_by_line():
    @numba.guvectorize("(n)->(n)")
    def copied(x, out):
        out[:] = x

    with pytest.raises(fp.InputError, match=r"line \d+: Calling copied, which is compiled"):
        fp.run(lambda x: copied(x, x), X, "fp16")


def test_printing_does_not_stop_a_run(caplog):
    def f(x):
        logging.getLogger("filter").warning("%.2f %s %s", x[0], np.array2string(x), repr(x.tolist()))
        return x

    fp.run(f, [0.5], "fp16")
    assert caplog.messages == ["0.50 [0.5] [0.5]"]


def test_arguments_that_change_their_meaning_are_reported():
    with pytest.warns(RuntimeWarning, match="Argument 2 is taken as real, and bf16 rounds its integers"):
        fp.run(lambda x, labels: x[labels == 257].sum(), (X[:2], np.array([256, 257])), "bf16")
    with pytest.warns(RuntimeWarning, match="Argument 1, a Series, is passed as a NumPy array"):
        fp.run(lambda s: s.std(), pd.Series(X), "fp32")
    assert fp.run(lambda x, n: x * (2 if isinstance(n, int) else 3), (1.0, 5), "fp16") == 2


def fill(found, log):
    found["a"] /= 3
    log.append(found["a"])


@pytest.mark.filterwarnings("ignore:.*is computed in float64")
def test_steps_in_float64_see_closures_and_change_containers():
    def root(x):
        return scipy.optimize.brentq(lambda t: t * t - x, 0, 2)

    def filled(x):
        fill(found := {"a": x}, log := [])
        return found["a"], log

    assert fp.run(root, 2.0, "fp16", in_float64="brentq") == np.float16(2**0.5)
    assert fp.diagnose(root, 2.0, "fp16", in_float64="brentq").condition == close(0.5, rel=1e-4)
    assert fp.run(filled, 1.0, "fp16", in_float64=fill) == (np.float16(1 / 3), [np.float16(1 / 3)])


@pytest.mark.filterwarnings("ignore:.*is computed in float64")
def test_a_step_in_float64_may_take_and_return_one_list_twice():
    def step(a, b):
        return ([a[0] / 3 + b[0]],) * 2

    assert fp.run(lambda x: step(*[[x]] * 2), 1.0, "fp16", in_float64=step) == ([np.float16(4 / 3)],) * 2


def test_a_name_with_its_module_is_one_function():
    A = X[:4].reshape(2, 2)
    result = fp.run(lambda A: np.linalg.solve(A, X[4:]), A, "bf16", in_float64="scipy.linalg.solve")
    assert same_bits(result, fp.solve(A, X[4:], "bf16")).all()


def test_steps_in_float64_that_would_mislead_are_refused():
    buffer, random = np.zeros(6), np.random.default_rng(0)

    def total():
        return buffer.sum()

    def f(x):
        buffer[:] = x
        return total()

    with pytest.raises(fp.InputError, match="total would not see what the run has stored"):
        fp.run(f, X, "fp16", in_float64=total)
    with pytest.raises(fp.InputError, match="The Series that Series returns would stay in float64"):
        fp.run(lambda x: (pd.Series(x) + 1000).to_numpy(), X, "fp16", in_float64="Series")
    with pytest.raises(fp.InputError, match="normal gives other results at each call"):
        fp.diagnose(lambda x: random.normal(x), 1.0, in_float64="normal")


@pytest.mark.filterwarnings("ignore:.*is computed in float64")
def test_a_step_in_float64_may_store_into_an_array_without_dimensions():
    def third(x, out):
        assert isinstance(x, float)
        out[()] = x / 3

    def f(x):
        third(x, out := np.zeros(()))
        return out + 0

    assert fp.run(f, 1.0, "fp16", in_float64=third) == np.float16(1 / 3)
    assert fp.diagnose(f, 1.0, "fp16", in_float64=third).condition == close(1, rel=1e-6)
