"""`only=` against the model of an `Algorithm` and against Fractions, and `lines=` against casts in NumPy."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

import fpmodel as fp
from reference import same_bits
from tolerance import close

X = np.random.default_rng(0).uniform(1, 2, 8)


def line(function, offset):
    return function.__code__.co_firstlineno + offset


def solve(A, b):
    B = np.linalg.inv(A / 3)
    return B @ b


@pytest.mark.parametrize("fl", ["fp16", fp.Arithmetic(30, "up"), 70], ids=str)
def test_only_is_the_model_of_the_paper(fl):
    x, f = (X[:4].reshape(2, 2), X[4:6]), fp.Algorithm(lambda A, b: (np.linalg.inv(A / 3), 0), lambda B, _: B @ X[4:6])
    for chosen in (line(solve, 1), f"test_lines.py:{line(solve, 1)}", f"{__file__}:{line(solve, 1)}"):
        assert np.array_equal(fp.run(solve, x, fl, only=[chosen]), f.model(x, fl))
    assert np.array_equal(fp.run(solve, x, "fp16", only=[]), f.exact(x))


def kinds(x):
    total, y, kept = 0.0, np.zeros(len(x)), []
    for i, v in enumerate(x):
        total += v * v / 3
        y[i] = v * v / 7
        kept.append(v * v / 9)
    squares = sum([v * v / 11 for v in x])
    moved = np.where(x > 0, x, 0)
    long = (
        x[0] * x[1]  # A statement counts as one line.
        + x[2]
    )
    return total, y[-1], kept[-1], squares, moved[0], long, x[0]


@pytest.mark.parametrize("offset", [3, 4, 5, 6, 7, 8, 10])
def test_what_a_line_keeps_is_rounded_once(offset):
    def fl(at, value):
        return Fraction(fp.fl(value, "bf16")) if at == min(offset, 8) else value

    x, total = list(map(Fraction, X)), 0
    for v in x:
        total = fl(3, total + v * v / 3)
    squares = fl(6, sum(v * v / 11 for v in x))
    expected = total, fl(4, v * v / 7), fl(5, v * v / 9), squares, fl(7, x[0]), fl(8, x[0] * x[1] + x[2]), x[0]
    assert fp.run(kinds, X, "bf16", only=line(kinds, offset)) == tuple(map(float, expected))


def naming(x):
    y = x / 3
    z, larger = y, max(x, y)
    return x, y, z, larger


def test_a_line_leaves_the_numbers_that_it_reads_alone():
    assert fp.run(naming, 0.1, "fp16", only=line(naming, 2)) == (0.1, 0.1 / 3, np.float16(0.1 / 3), np.float16(0.1))


def logarithm(x):
    w = 1 + x
    return math.log(w) / x


def test_a_step_and_a_function_are_lines():
    step, rounded = fp.diagnose(logarithm, 1e-3, "fp16").steps[0], math.log1p(2**-10) / 1e-3
    assert fp.run(logarithm, 1e-3, "fp16", only=[step]) == rounded
    assert fp.run(lambda x: logarithm(x) / 3, 1e-3, "fp16", only=[logarithm]) == fp.fl(rounded, "fp16") / 3
    assert fp.run(logarithm, 1e-3, "fp16", lines={step: "fp32", logarithm: "fp64"}) == 1 - 2**-11


def squares(x):
    return x * x


def variance(x):
    mean, total = x[0] / 3, np.zeros(2)
    for v in x:
        total += squares(v - mean)
    return total[0] / 7 + (total > 9)[0]


@pytest.mark.parametrize("wide", ["fp32", "fp64", "fp128"])
def test_lines_round_their_operands_as_a_cast_would(wide):
    kind, h = np.float32 if wide == "fp32" else np.float64, X.astype(np.float16)
    total = sum(squares(kind(v) - kind(h[0] / 3)) for v in h)
    assert fp.run(variance, X, "fp16", lines={line(variance, 3): wide}) == np.float16(total) / 7 + (total > 9)
    total = sum(kind(squares(np.float16(kind(v) - kind(h[0] / 3)))) for v in h)
    got = fp.run(variance, X, "fp16", lines={line(variance, 3): wide, squares: "fp16"})
    assert got == np.float16(total) / 7 + (total > 9)


def test_a_narrower_line_and_linear_algebra():
    A, b = X[:4].reshape(2, 2), X[4:6]
    B = fp.inv(fp.Arithmetic("bf16").div(fp.fl(A, "bf16"), 3), "bf16")
    assert same_bits(fp.run(solve, (A, b), "fp64", lines={line(solve, 1): "bf16"}), fp.matmul(B, b, "fp64")).all()
    assert same_bits(fp.run(solve, (A, b), "fp16", lines={solve: "fp16"}), fp.run(solve, (A, b), "fp16")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": [10**6]}, "no code in line 1000000"),
        ({"only": [line(logarithm, -1)]}, "no code in line"),
        ({"only": ["a.py"]}, "file.py:12"),
        ({"only": [1.5]}, "A line is a number"),
        ({"only": [math.log]}, "not written in Python"),
        ({"lines": [12]}, "an arithmetic for each line"),
        ({"lines": {logarithm: "fp17"}}, "Unknown format"),
        ({"only": [], "lines": {logarithm: "fp32"}}, "either"),
        ({"in_float64": True}, "functions or their names"),
        ({"summation": "numpi"}, "Did you mean 'numpy'"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(fp.InputError, match=message):
        fp.run(logarithm, 0.5, "fp16", **options)


@pytest.mark.parametrize("options", [{"only": [squares]}, {"lines": {squares: "fp32"}}, {"only": ["other.py:3"]}])
def test_a_line_that_does_nothing_is_reported(options):
    with pytest.warns(RuntimeWarning, match="Nothing was rounded in"):
        fp.run(logarithm, 0.5, "fp16", **options)


SCRIPT = """import math
import scipy.special
def f(x):
    w = 1 + x
    return math.log(w) / x
def g(x, n):
    return [scipy.special.j0(x[k]) * 1j for k in range(n)]
def h():
    return float(1) / 3
"""


def test_command(cli, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    at = ("run", f"{script}:f", "--at", "1e-3", "--format", "fp16")
    assert float(cli(*at)) == np.log(np.float16(1.001)) / np.float16(1e-3)
    assert float(cli(*at, "--only", "4")) == close(math.log1p(2**-10) * 1000, rel=1e-15)
    assert cli(*at, "--lines", "4=fp32,5=fp32") == cli(*at, "--lines", "f:fp32") == f"{1 - 2**-11}\n"
    assert "as in 12=fp32" in cli(*at, "--lines", "4", status=2)
    assert float(cli("run", f"{script}:h", "--format", "fp16")) == np.float16(1 / 3)
    assert "--at gives 0 arguments" in cli("run", f"{script}:f", status=2)
    at = ("run", f"{script}:g", "--at", "[0,1]", "--at", "1")
    assert "line 7: " in (error := cli(*at, status=2)) and "pass --in-float64 j0" in error
    found = json.loads(cli(*at, "--in-float64", "j0", "--json"))
    assert found["result"] == [{"real": 0, "imag": 1}] and "j0 in line 7" in found["warnings"][0]
