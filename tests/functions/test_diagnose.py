"""Finding the critical step. The amplifications were computed independently, one operation at a time."""

import json
import math

import numpy as np
import pytest
import scipy.optimize

import fpmodel as fp
import textbook
from tolerance import close


def log_squared(x):
    w = 1 + x
    return np.log(w) ** 2


def kahan(x):
    y = np.exp(x)
    return (y - 1) / np.log(y)


def root(a, b, c):
    return (-b + np.sqrt(b**2 - 4 * a * c)) / (2 * a)


def one_pass(x):
    return (np.sum(x**2) - np.sum(x) ** 2 / len(x)) / (len(x) - 1)


def two_pass(x):
    return np.sum((x - np.mean(x)) ** 2) / (len(x) - 1)


SAMPLE = 1e7 + np.arange(3)


@pytest.mark.parametrize(
    ("function", "x", "amplification", "expression"),
    [
        (log_squared, 1e-10, 6.7e9, "1 + x"),
        (lambda x: np.log1p(x) ** 2, 1e-10, 0.67, "np.log1p(x)"),
        (lambda x: (1 - np.cos(x)) / x**2, 1e-5, 2e10, "np.cos(x)"),
        (lambda x: np.cos(x), 1e-5, 1, "np.cos(x)"),
        (lambda x: (np.exp(x) - 1) / x, 1e-9, 1e9, "np.exp(x)"),
        (kahan, 1e-9, 1, None),
        (lambda x: (np.exp(x) - 1) / np.log(np.exp(x)), 1e-9, 1, None),
        (root, (1, 1e5, 1), 1.7e9, "np.sqrt(b**2 - 4 * a * c)"),
        (one_pass, SAMPLE, 1.5e7, None),
    ],
)
def test_known_amplifications(function, x, amplification, expression):
    d = fp.diagnose(function, x, "fp64")
    assert float(f"{d.steps[0].amplification:.2g}") == amplification and d.stable == (amplification <= 1)
    assert expression in (None, d.steps[0].expression) and not d.warnings


@pytest.mark.parametrize(("function", "x", "condition"), [(two_pass, SAMPLE, 2e7), (np.subtract, (1 + 1e-10, 1), 2e10)])
def test_an_ill_conditioned_problem_is_not_blamed_on_the_algorithm(function, x, condition):
    d = fp.diagnose(function, x, "fp64")
    assert d.stable and d.amplification < 1 and d.condition == close(condition, rel=1e-6)
    assert "not to blame" in d.verdict


def test_the_report():
    d, first = fp.diagnose(log_squared, 1e-10, "fp64"), log_squared.__code__.co_firstlineno
    step, error = d.steps[0], abs(math.log(1 + 1e-10) ** 2 / math.log1p(1e-10) ** 2 - 1)
    assert (step.file, step.line, step.source) == (__file__, first + 1, "w = 1 + x")
    assert (step.forward, step.backward, d.condition) == close((2e10, 1e10, 2))
    assert (step.exposed_by.line, step.exposed_by.expression) == (first + 2, "np.log(w)")
    assert d.predicted_digits == close(-math.log10(2e10 * 2.0**-53)) and d.actual_digits == close(-math.log10(error))
    assert f"test_diagnose.py:{first + 1}" in str(d) and "<table>" in d._repr_html_()
    assert "Cancellation in -b + np.sqrt" in fp.diagnose(root, (1, 1e5, 1)).verdict
    assert fp.diagnose(np.cos, 1e-5).steps[0].backward == close(1e10)


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "exp2",
        "expm1",
        "log",
        "log2",
        "log10",
        "log1p",
        "sin",
        "cos",
        "tan",
        "arcsin",
        "arccos",
        "arctan",
        "sinh",
        "cosh",
        "tanh",
        "arcsinh",
        "arccosh",
        "arctanh",
        "sqrt",
        "cbrt",
        "hypot",
        "arctan2",
        "power",
    ],
)
def test_derivatives_against_differences(name):
    ufunc = getattr(np, name)
    x, function = np.array([1.7 if name == "arccosh" else 0.3, 0.8][: ufunc.nin]), lambda x: ufunc(*x) + x.sum() / 3
    slopes = [(function(x * (1 + e)) - function(x * (1 - e))) / 2e-6 for e in np.eye(len(x)) * 1e-6]
    assert fp.diagnose(function, x).condition == close(np.abs(slopes).sum() / abs(function(x)), rel=1e-6)


def by_inverse(A, b):
    B = np.linalg.inv(A)
    return B @ b


def test_it_finds_the_papers_cuts():
    H = fp.gallery.hilbert(8).A
    d = fp.diagnose(by_inverse, (H, H.sum(axis=1)), "fp64")
    assert not d.stable and d.steps[0].operation == "inv" and d.steps[0].amplification > 1e6

    p = fp.gallery.small_pivot(1e-10)
    d = fp.diagnose(lambda A, b: textbook.substitute(*textbook.lu(A, pivot=False), b), (p.A, p.b), "fp64")
    assert not d.stable and d.steps[0].source.startswith("A[k + 1 :, k")

    A, b = np.random.default_rng(0).standard_normal((8, 8)), np.ones(8)
    assert fp.diagnose(lambda A, b: textbook.substitute(*textbook.lu(A), b), (A, b), "fp64").amplification < 10
    assert fp.diagnose(np.linalg.solve, (H, H.sum(axis=1)), "fp64").stable


def test_several_outputs_against_a_linear_program():
    def function(x):
        w = x[0] + x[1] + x[2]
        return np.stack([w - x[0], w * x[1] - x[2]])

    x, w = np.array([100.0, 2.0, 3.0]), 105.0
    J, f, effect = np.array([[0, 1, 1], [x[1], w + x[1], x[1] - 1]]) * x, function(x), np.array([w, w * x[1]])
    box = np.block([[np.eye(5), -np.ones((5, 1))], [-np.eye(5), -np.ones((5, 1))]])
    equations = np.hstack([J, np.diag(f), np.zeros((2, 1))])
    expected = scipy.optimize.linprog([0] * 5 + [1], box, np.zeros(10), equations, effect, (None, None)).fun
    assert fp.diagnose(function, x).steps[0].amplification == close(expected, rel=1e-3)


@pytest.mark.parametrize("failures", [1, 2])
def test_a_linear_program_on_which_the_solver_stalls_is_solved_another_way(monkeypatch, failures):
    def function(x):
        w = x[0] + x[1] + x[2]
        return np.stack([w - x[0], w * x[1] - x[2]])

    def stalling(*args, method="highs", options=None, **problem):
        ways.setdefault(way := (method, str(options)), len(ways))
        if ways[way] < failures:
            return scipy.optimize.OptimizeResult(success=False, message="model_status is Unknown")
        return linprog(*args, method=method, options=options, **problem)

    x, linprog, ways = np.array([100.0, 2.0, 3.0]), scipy.optimize.linprog, {}
    expected = fp.diagnose(function, x).steps[0].amplification
    monkeypatch.setattr(scipy.optimize, "linprog", stalling)
    assert fp.diagnose(function, x).steps[0].amplification == close(expected, rel=1e-5)
    assert len(ways) == failures + 1


def guarded(x):
    y = 1 + x
    if y == 1:
        return x
    return np.log(y) * x / (y - 1)


@pytest.mark.parametrize(
    ("function", "x", "format", "message"),
    [
        (guarded, 1e-20, "fp64", "another branch: y == 1"),
        (lambda x: np.sqrt(x * x), 300, "fp16", "overflows"),
        (lambda x: np.sqrt(x * x), [1e-5], "fp16", "underflows in fp16, as its input is rounded"),
        (lambda x: np.sqrt(x * x), 1e-3, "fp16", "underflows in fp16, in line"),
        (lambda x: x * x, 10**3000, "fp128", "overflows"),
        (kahan, 1e-9, "fp32", "too large for first order"),
        (np.linalg.inv, [[1, 1], [1, 1.0001]], "fp16", "stops with SingularMatrix"),
    ],
)
def test_warnings(function, x, format, message):
    assert message in " ".join(fp.diagnose(function, x, format).warnings)


def test_a_constant_that_the_format_lacks_is_a_step():
    assert fp.diagnose(lambda x: np.sin(x * 0 + np.pi) + x * 0, 1, "fp32").steps[0].operation == "constant"


def test_a_long_trace_is_refused():
    with pytest.raises(fp.InputError, match="more than 100 operations"):
        fp.diagnose(np.sum, np.arange(1.0, 90), limit=100)


def test_search_for_an_unstable_input():
    s = fp.search(log_squared, 1.0, "fp64")
    assert s.amplification > 1e8 and s.start < 10 and s.evaluations <= 400
    assert (
        fp.diagnose(log_squared, s.x).amplification
        == s.amplification
        == fp.search(log_squared, 1.0, "fp64").amplification
    )
    assert fp.search(log_squared, 1.0, "fp64", bounds=(1e-3, 5)).x == close(1e-3, rel=1e-2)
    assert fp.search(root, (1, 3, 1), "fp32").amplification > 1e4
    assert fp.search(lambda x: np.log1p(x) ** 2, 1.0, "fp64", budget=100).amplification <= 2


@pytest.mark.parametrize("seed", [0, 1])
def test_search_for_growth(seed):
    s = fp.search(fp.lu, np.random.default_rng(seed).standard_normal((4, 4)), "fp64", seed=seed)
    assert 7.5 < s.amplification < 8.001
    assert fp.compare(s.x, None, "fp64").terms["growth_factor"] == close(s.amplification)


def test_search_for_a_backward_error():
    s = fp.search(
        fp.solve, (np.array([[2.0, 1], [1, 3]]), np.ones(2)), "fp32", objective="eta", pivoting="none", budget=600
    )
    assert s.amplification > 1e3
    assert fp.compare(*s.x, "fp32", pivoting="none").full.eta * 2**24 == close(s.amplification)


SCRIPT = """import math
import numpy as np
print("loading")
def f(x):
    return np.log(1 + x) ** 2
def root(a, b, c):
    return (-b + np.sqrt(b * b - 4 * a * c)) / (2 * a)
def total(x):
    return np.sum(x)
def broken(x):
    return {}["key"]
def escapes(x):
    return np.fft.fft([x])
"""


def test_command(cli, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    assert "rounding 1 + x in line 5" in cli("diagnose", f"{script}:f", "--at", "1e-10")
    assert (
        json.loads(cli("diagnose", f"{script}:root", "--at", "1,1e5", "--at", "1", "--json"))["steps"][0]["line"] == 7
    )
    for vector in ("[1, -1/3]", "1,-1/3"):
        assert json.loads(cli("diagnose", f"{script}:total", "--at", vector, "--json"))["condition"] == 2
    assert (
        json.loads(cli("diagnose", f"{script}:f", "--at", "1", "--search", "--json"))["search"]["amplification"] > 1e8
    )
    for name, at, message in [
        ("broken", "1", 'line 11, in broken return {}["key"] ~~^^^^^^^ KeyError'),
        ("escapes", "1", "line 13: The compiled function fft"),
        ("g", "1", "Choose from f, root"),
        ("root", "1,2", "do not fit root(a, b, c)"),
        ("f", "[1", "brackets"),
        ("f", "one", "not a number"),
    ]:
        error = cli("diagnose", f"{script}:{name}", "--at", at, status=2)
        assert message in error and "fpmodel/" not in error


def newton(a):
    x = a
    while abs(x * x - a) > 1e-12 * a:
        x = (x + a / x) / 2
    return x


def conjugate_gradients(A, b):
    x, r, p = np.zeros_like(b), b, b
    for _ in range(len(b)):
        step = (r @ r) / (p @ A @ p)
        x, new = x + step * p, r - step * (A @ p)
        r, p = new, new + (new @ new) / (r @ r) * p
    return x


@pytest.mark.parametrize(
    ("function", "x", "format", "message"),
    [
        (newton, 2, "fp32", "does not end"),
        (np.sum, np.ones(5000), "fp16", "far worse than predicted"),
        (lambda x: np.floor(x * 10), 0.3, "fp64", "another branch"),
        (lambda x: x * x - 1, 1, "fp64", "exact result is 0"),
        (conjugate_gradients, (fp.gallery.hilbert(5).A, np.ones(5)), "fp64", "stays symmetric"),
    ],
)
def test_a_stable_verdict_is_qualified(function, x, format, message):
    d = fp.diagnose(function, x, format)
    assert message in " ".join(d.warnings) and "not to blame" not in d.verdict


def test_operations_that_are_exact_at_zero():
    for function in (log_squared, lambda x: np.exp(x) - 1):
        d = fp.diagnose(function, 0)
        assert d.stable and not d.warnings


def test_each_output_counts_relative_to_itself():
    d = fp.diagnose(lambda x: np.log(1 + x), [1e-15, 1])
    assert d.steps[0].forward == close(1e15) and d.actual_digits < 1.1


def test_search_reaches_the_small_numbers_of_a_narrow_format():
    assert fp.search(log_squared, 1.0, "fp16").amplification > 1e4
