"""Scaling by a first solution."""

import json

import numpy as np
import pytest

import fpmodel as fp


def badly_scaled(seed, n=30):
    random = np.random.default_rng(seed)
    A = random.standard_normal((n, n)) * (random.random((n, n)) < 0.15) + np.eye(n)
    A *= 10.0 ** random.uniform(-5, 5, (n, 1))
    return A, A @ 10.0 ** random.uniform(-4, 0, n)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_elimination_on_rows_that_the_first_solution_levels(seed):
    A, b = badly_scaled(seed)
    rows = 2.0 ** -np.frexp(abs(A) @ abs(fp.solve(A, b, 24)))[1]
    c = fp.compare(A, b, 24, scale="solution")
    assert np.array_equal(c.full.x, fp.solve(A * rows[:, None], b * rows, 24)) and c.scale == "solution"
    assert c.stable and not fp.compare(A, b, 24).stable and "scaled by a first solution" in str(c)


def test_it_brings_a_system_into_the_range():
    c = fp.compare(np.array([[4, 1], [1e-3, 3e-3]]) * 1e9, [1, 2], "fp16", scale="solution")
    assert c.stable and c.full.forward < 1e-2


@pytest.mark.parametrize("b", [[0, 0], [1, 0]])
def test_zeros_in_the_solution(b):
    assert fp.compare([[2, 1], [0, 3]], b, "fp16", scale="solution").full.x.tolist() == [b[0] / 2, 0]


def test_a_first_solve_that_fails_is_the_result():
    assert fp.compare([[1, 1], [1, 1.0001]], None, "fp16", scale="solution").full.status == "zero_pivot"


def test_what_is_refused():
    with pytest.raises(fp.InputError, match="spoils the symmetry"):
        fp.compare("spd:3", fl=9, method="cholesky", scale="solution")
    with pytest.raises(fp.InputError, match="True, False or 'solution', not 'rows'"):
        fp.compare("spd:3", fl=9, scale="rows")


def test_a_sweep_scales_for_each_arithmetic():
    A, b = badly_scaled(0)
    rows = fp.sweep((A, b), [9, 30], scale="solution").rows
    assert [row["full_omega"] for row in rows] == [fp.compare(A, b, p, scale="solution").full.omega for p in (9, 30)]


@pytest.mark.parametrize(
    ("words", "scale"),
    [("skeel3 --scale=solution", "solution"), ("--scale solution skeel3", "solution"), ("--scale skeel3", True)],
)
def test_the_flag(cli, words, scale):
    assert json.loads(cli("compare", *words.split(), "--json"))["scale"] == scale
    assert json.loads(cli("sweep", *words.split(), "--format", "fp64", "--json"))["rows"][0]["scale"] == scale


def test_a_flag_with_another_value(cli):
    assert "Write --scale, or --scale=solution" in cli("compare", "skeel3", "--scale=rows", status=2)
