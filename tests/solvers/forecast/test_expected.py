"""The forecast, against errors that are known by hand and against many full runs."""

import math
import statistics
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
from fpmodel.linalg.backward import System
from fpmodel.linalg.rounded_machine import RoundedMachine
from fpmodel.solvers.analysis import Analysis
from fpmodel.solvers.forecast import row_sample
from fpmodel.solvers.forecast.expected import expected
from fpmodel.solvers.methods import choose
from tolerance import close

MEDIAN = statistics.NormalDist().inv_cdf(0.75)  # of the size of a standard normal number


def forecast(A, b, fl, method="lu"):
    """Without the rest of a comparison."""
    return expected(Analysis(System(A, b), choose(method, "partial")), fl, 0)


def random_system(n, seed, method="lu"):
    random = np.random.default_rng(seed)
    A = random.standard_normal((n, n))
    return A + A.T + 3 * math.sqrt(n) * np.eye(n) if method == "cholesky" else A, random.standard_normal(n)


@pytest.mark.parametrize("bits", [11, 24, 53, 113, 3000])
def test_one_division(bits):
    """1/3 has the spacing u/2, and a uniform error in that spacing has the deviation spacing/√12."""
    c = fp.compare([[3]], [1], fp.Format(bits, emax=9999))
    assert float(c.expected.eta / c.u) == close(3 * MEDIAN / 2 / math.sqrt(12), rel=0.06)
    assert c.expected.budget == {"input": 0, "factorization": 0, "forward": 0, "back": 1}


@pytest.mark.parametrize("rounding", ["nearest", "up", "zero"])
def test_the_rounding_of_the_inputs_is_known(rounding):
    b = Fraction(1, 10)
    c = fp.compare([[2]], [b], fp.Arithmetic("fp32", rounding))
    error = float(abs(Fraction(fp.fl(b, "fp32", rounding)) - b) / b)
    for found in (c.expected.eta, *c.expected.eta_interval, c.expected.omega, c.expected.forward):
        assert found == close(error, rel=1e-12)
    assert c.expected.budget["input"] == 1


@pytest.mark.parametrize("rounding", ["nearest", "up", "stochastic", "odd"])
@pytest.mark.parametrize("method", ["lu", "cholesky"])
def test_exact_operations_add_nothing(method, rounding):
    L = np.tril(np.random.default_rng(0).integers(-2, 3, (6, 6)), -1) + np.diag([3, 5, 3, 7, 3, 5])
    L[1:, 0], A = 0, fp.gallery.hadamard(8).A
    A = L @ L.T if method == "cholesky" else A
    c = fp.compare(A, A @ np.arange(len(A)), fp.Arithmetic("fp32", rounding), method)
    assert (c.full.eta, c.expected.eta, c.expected.omega_interval) == (0, 0, (0, 0))


def test_the_budget_of_cholesky_s_method():
    """The spacings are 2u at l = √3, u at y = 1/√3 and u/2 at x = 1/3. They reach the residual times 2lx, l and l²."""
    squares = {"input": 0, "factorization": (2 * 2 / math.sqrt(3)) ** 2, "forward": 3, "back": 1.5**2}
    budget = fp.compare([[3]], [1], "fp32", "cholesky").expected.budget
    assert budget == {stage: close(x / sum(squares.values()), rel=1e-6) for stage, x in squares.items()}


def test_the_chances_of_a_stochastic_input():
    down, up = (abs(fp.fl(0.1, "fp16", rounding) - 0.1) for rounding in ("down", "up"))
    found = fp.compare([[2]], [0.1], fp.Arithmetic("fp16", "stochastic")).expected
    assert found.eta == close(MEDIAN * math.sqrt(down * up) / 0.1, rel=0.06)


def test_a_fused_product_has_no_error():
    """The sum cancels, so only the rounding of the product can matter."""
    a, x = fp.fl([1.1, 1.3], "fp32")
    A, b = [[1, a], [0, 1]], [fp.fl(a * x + 1e-3, "fp32"), x]
    plain, fused = (fp.compare(A, b, fp.Arithmetic("fp32", fused=fused)) for fused in (False, True))
    assert fused.full.eta < plain.full.eta / 100 and 0 < fused.expected.eta < plain.expected.eta / 100


def test_an_absorbed_term_is_the_error():
    c = fp.compare([[1, 2.0**-40], [0, 1]], [1, 1], "fp32")
    assert c.expected.omega == close(2.0**-40, rel=1e-6) and c.full.omega == close(2.0**-40, rel=1e-6)
    c = fp.compare([[1, 2.0**-40], [0, 1]], [1.5, 1], fp.Arithmetic("fp32", "down"))
    assert c.expected.omega == close(2.0**-23 / 1.5, rel=1e-4) and c.full.omega == close(2.0**-23 / 1.5, rel=1e-4)


def in_float32(A, b):
    """Elimination with partial pivoting in NumPy's own arithmetic."""
    M = np.column_stack([A, b]).astype(np.float32)
    for k in range(len(M)):
        M[[k, k + abs(M[k:, k]).argmax()]] = M[[k + abs(M[k:, k]).argmax(), k]]
        M[k + 1 :, k + 1 :] -= np.outer(M[k + 1 :, k] / M[k, k], M[k, k + 1 :])
    x = M[:, -1]
    for k in reversed(range(len(M))):
        x[k] /= M[k, k]
        x[:k] -= M[:k, k] * x[k]
    return x.astype(float)


def errors(A, x, b):
    r, exact = abs(b - A @ x), np.linalg.solve(A, b)
    return {
        "eta": r.max() / abs(A).sum(axis=1).max() / abs(x).max(),
        "omega": (r / (abs(A) @ abs(x))).max(),
        "forward": abs(x - exact).max() / abs(exact).max(),
    }


def test_the_quantiles_are_those_of_numpy_s_float32():
    below = {error: np.zeros(3) for error in ("eta", "omega", "forward")}
    for seed in range(200):
        A, b = random_system(16, seed)
        found = forecast(A, b, fp.Arithmetic("fp32"))
        for error, actual in errors(A, in_float32(A, b), b).items():
            below[error] += actual < np.array([getattr(found, error), *getattr(found, f"{error}_interval")])
    for error, (median, low, high) in below.items():
        assert 80 <= median <= 120 and 2 <= low <= 22 and 178 <= high <= 198, error


ARITHMETICS = [fp.Arithmetic(20, x, seed=1) for x in ("up", "down", "zero", "nearest_away", "odd", "stochastic")]
ARITHMETICS += [fp.Arithmetic(20, "stochastic_equal", seed=1), fp.Arithmetic(20, fused=True)]


@pytest.mark.parametrize(
    ("method", "fl"),
    [*(("lu", fl) for fl in ARITHMETICS), *((m, fl) for m in ("cholesky", "inverse") for fl in ARITHMETICS[::7])],
    ids=str,
)
def test_no_rounding_or_method_has_a_bias(method, fl):
    ratios, covered = [], 0
    for seed in range(20):
        A, b = random_system(40, seed, method)
        found, actual = forecast(A, b, fl, method), errors(A, fp.solve(A, b, fl, method), b)["eta"]
        ratios.append(found.eta / actual)
        covered += found.eta_interval[0] <= actual <= found.eta_interval[1]
        assert sum(found.budget.values()) == close(1, rel=1e-9) and ("product" in found.budget) == (method == "inverse")
    assert 0.85 < statistics.geometric_mean(ratios) < 1.18 and covered >= 14


@pytest.mark.parametrize("subnormals", [True, False, "flush"])
def test_underflow_is_counted(subnormals):
    A, b = random_system(20, 0, "cholesky")
    format, b = fp.Format.of("fp16", subnormals=subnormals), b * (4e-6 if subnormals is True else 2e-3)
    c = fp.compare(A, b, format)
    assert c.full.omega > 20 * c.u and 1 / 2 < c.expected.eta / c.full.eta < 2


@pytest.mark.parametrize("options", [{"scale": True}, {"pivoting": "complete"}, {"pivoting": "none"}], ids=str)
@pytest.mark.parametrize("method", ["lu", "inverse"])
def test_scaling_and_pivoting(method, options):
    A, b = random_system(30, 1)
    rows, columns = 10.0 ** np.random.default_rng(0).uniform(-6, 6, (2, 30))
    c = fp.compare(A * rows[:, None] * columns, b * rows, "fp64", method, **options)
    for error in ("eta", "omega", "forward"):
        assert 1 / 8 < getattr(c.expected, error) / getattr(c.full, error) < 8, error


@pytest.mark.parametrize("name", ["west0067.mtx", "fs_183_1.mat", "impcol_a.mtx", "lund_a.mtx", "steam1.mat"])
def test_real_matrices(shared, name):
    rows = fp.sweep(shared / "matrices" / name, range(16, 54, 6)).rows
    ratios = [abs(math.log(row["expected_eta"] / row["full_eta"])) for row in rows]
    assert max(ratios) < math.log(10) and statistics.median(ratios) < math.log(2)


@pytest.mark.parametrize("rounding", ["nearest", "up"])
def test_a_sample_of_the_rows_gives_what_all_do(monkeypatch, rounding):
    A, b = random_system(300, 0)
    A[::7] *= 30
    analysis, fl = Analysis(System(A, b), choose("lu", "partial")), fp.Arithmetic("fp32", rounding)
    monkeypatch.setattr(row_sample, "_AT_LEAST", 1e9)
    every = expected(analysis, fl, 0)
    monkeypatch.setattr(row_sample, "_AT_LEAST", 0)
    sampled = expected(analysis, fl, 0)
    assert sampled.omega != every.omega and sampled.eta == close(every.eta, rel=0.15)
    assert sampled.omega == close(every.omega, rel=0.15)


def test_it_rests_on_no_rounded_run(monkeypatch):
    A, b = random_system(10, 0)
    first, second = (fp.compare(A, b, fp.Arithmetic("bf16", "stochastic", seed)) for seed in (1, 2))
    assert first.full.eta != second.full.eta and vars(first.expected) == vars(second.expected)
    monkeypatch.delattr(RoundedMachine, "_load")  # No number can enter a rounded machine now.
    assert forecast(A, b, fp.Arithmetic("bf16", "stochastic")).eta == first.expected.eta


def test_powers_of_two_and_threads_change_no_bit(monkeypatch):
    A, b = random_system(250, 0)
    first = forecast(A, b, fp.Arithmetic(30))
    monkeypatch.setenv("FPMODEL_NUM_THREADS", "1")
    second = forecast(A * 2.0**600, b * 2.0**300, fp.Arithmetic(30))
    assert (first.eta, first.omega_interval, first.budget) == (second.eta, second.omega_interval, second.budget)


class Own(fp.Method):
    def g(self, A):
        return np.linalg.inv(A)

    def h(self, w, b):
        return w @ b


@pytest.mark.parametrize(
    ("A", "fl", "options", "reason"),
    [
        ("randn:4", "fp16", {"steps": 1}, "after refinement"),
        ("randn:4", "fp16", {"method": Own()}, "a method of your own"),
        ([[0, 1], [1, 0]], "fp16", {"pivoting": "none"}, "the exact run breaks down"),
        ([[0, 1], [1, 0]], "fp16", {"pivoting": "none", "method": "inverse"}, "the exact run breaks down"),
        ([[1e6]], "fp16", {}, "A reaches 1e+06, which overflows fp16"),
        ("wilkinson:20", "fp16", {}, "U reaches 5.24e+05"),
        ([[1, 0, 6e4], [0, 1, -6e4], [-1, -1, 6e4]], "fp16", {}, "a partial sum reaches 1.2e+05"),
        ([[1, 0], [0, 1e-9]], "fp16", {"b": [1, 1e-9]}, "pivot 2 underflows fp16"),
        ("wilkinson:80", "fp64", {}, "first order"),
        ("skeel3:2^-600", "fp64", {}, "span over 130 decades"),
    ],
)
def test_no_forecast_says_why(A, fl, options, reason):
    c = fp.compare(A, fl=fl, **options)
    assert c.expected.status == "no_forecast" and reason in c.expected.reason and c.expected.reason in c.notes
    assert all(map(math.isnan, (c.expected.eta, *c.expected.omega_interval))) and c.expected.budget == {}


def test_a_forecast_without_a_correct_digit_is_marked():
    found = fp.compare("hilbert:10", fl="fp32").expected
    assert found.status == "ok" and found.eta > 0 and math.isnan(found.forward) and "far off" in found.reason


def test_an_inverse_without_a_correct_digit_has_a_wide_interval():
    c = fp.compare("hilbert:10", fl="fp32", method="inverse")
    assert c.expected.eta_interval[0] < c.full.eta < c.expected.eta / 10


def test_a_ruined_x_may_lie_along_a_small_column():
    """The nodes of this circuit differ much in how well they are connected."""
    random = np.random.default_rng(0)
    G = np.triu((random.random((150, 150)) < 0.03) * 10 ** random.uniform(-6, 3, (150, 150)), 1)
    rows = fp.sweep(np.diag((G + G.T).sum(axis=1) + 1e-3) - G - G.T, range(10, 14)).rows
    assert all(row["expected_eta_low"] < row["full_eta"] < row["expected_eta_high"] for row in rows)
    assert min(row["full_eta"] / row["expected_eta"] for row in rows) < 0.1


def test_the_page():
    c = fp.compare("hilbert:12", fl="fp64")
    lines = {line.split()[0]: line.split()[1:4] for line in str(c).splitlines() if line}
    assert lines["full"][2] == "6.76e-02" and lines["η"][1] == "forward"
    shown = [float(lines[name][0]) for name in ("from", "to", "expected")]
    assert shown == [close(x, rel=0.01) for x in (*c.expected.eta_interval, c.expected.eta)]


def arrow(n):
    A = 3 * np.eye(n)
    A[-1, :-1] = A[:-1, -1] = 0.1
    return A


@pytest.mark.parametrize("format", ["fp32", "fp64"])
@pytest.mark.parametrize("A", [0.1 * np.eye(200) + 0.9, arrow(290)], ids=["constant", "arrow"])
def test_equal_terms_make_equal_errors(A, format):
    c = fp.compare(A, A.sum(axis=1) / 7, format)
    assert 1 / 5 < c.expected.eta / c.full.eta < 5


@pytest.mark.parametrize(
    ("A", "b", "format", "method"), [("frank:10", "ones", "fp32", "inverse"), ([[0.1]], [1], "fp64", "lu")]
)
def test_a_short_result_is_not_always_computed_exactly(A, b, format, method):
    c = fp.compare(A, b, format, method)
    assert 1 / 10 < c.expected.eta / c.full.eta < 10


def test_zeros_in_x_leave_omega_unsure():
    A = [[-0.994, -0.779, 0.45, 1.834], [0, 0, -2.334, 0.459], [-0.899, 0, 0, 0], [-1.178, -1.153, -0.512, 0]]
    c = fp.compare(A, [1, 0, 0, 0], "fp32")
    low, high = c.expected.omega_interval
    assert c.stable and low <= c.full.omega < 1 <= high and "ω is unsure" in c.expected.reason


def test_an_x_that_grows_far_beyond_the_exact_one(shared):
    A = fp.load(shared / "matrices/fs_183_1.mat").A
    c = fp.compare(A, A.sum(axis=1), "fp32")
    assert c.full.forward > 100 and 1 / 10 < c.expected.eta / c.full.eta < 10
