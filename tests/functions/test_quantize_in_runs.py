"""`quantize` on rounded arrays, in runs, and in the analyses of a function."""

import math
from fractions import Fraction

import numpy as np
import pytest

import block_reference
import fpmodel as fp
from block_reference import parts
from reference import same_bits

X = np.random.default_rng(0).standard_normal((3, 40))


def are_same(found, expected):
    return all(np.shape(a) == np.shape(b) and same_bits(a, b).all() for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize("name", ["mxfp6_e2m3", "nvfp4"])
@pytest.mark.parametrize("format", ["fp16", "fp64", 80])
def test_the_results_are_rounded_to_the_run_and_go_on_in_it(name, format):
    def thirds(x):
        return [part / 3 for part in parts(fp.quantize(x * x, name, 0, "fit", "up"))]

    fl = fp.Arithmetic(format)
    squares = fl.mul(fl(X), fl(X))
    exact = (
        np.frompyfunc(lambda y: Fraction(int(y.man)) * Fraction(2) ** int(y.exp), 1, 1) if format == 80 else np.array
    )
    expected = [fl.div(fl(part), 3) for part in block_reference.quantize(exact(squares), name, 0, "fit", "up")]
    assert all(np.array_equal(a, b) for a, b in zip(fp.run(thirds, X, format), expected, strict=True))


def test_what_the_format_of_the_run_cannot_hold():
    q = fp.run(lambda x: fp.quantize(x, "mxfp8_e5m2", scale="fit"), [[65504], [2.0**-12], [0]], "fp16")
    assert type(q) is fp.Quantized and type(q.elements) is np.ndarray
    assert q.values.tolist() == [[math.inf], [2.0**-12], [0]]
    assert q.elements.tolist() == [[32768], [32768], [0]] and q.scales.tolist() == [[2], [0], [0]]


def test_a_rounded_array():
    q = fp.quantize(fp.array(X, "bf16"), "nvfp4")
    assert [type(part) for part in parts(q)] == [fp.Array] * 3 + [fp.Scalar]
    assert are_same(parts(q), [fp.fl(part, "bf16") for part in block_reference.quantize(fp.fl(X, "bf16"), "nvfp4")])
    assert float(fp.quantize(fp.array(957, "fp16"), "mxfp8_e4m3").values) == 896
    with pytest.raises(fp.InputError, match="complex"):
        fp.quantize(fp.array([1j], "fp16"), "mxfp4")


def test_lists_other_dtypes_and_arrays_from_before_the_run():
    weights = np.array([5.001, 0.0])

    def f(x):
        weights[1] = x[0]
        found = [fp.quantize(y, "mxfp4").values for y in (weights, [weights], [x[0], 0.8], [5.001])]
        return *found, fp.quantize(x.astype(np.float32), "mxfp4").values / 3

    *found, third = fp.run(f, [1.4], "fp16")
    assert [y.tolist() for y in found] == [[4, 1.5], [[4, 1.5]], [1.5, 0.75], [6]] and third.tolist() == [0.5]
    assert fp.run(lambda x: fp.quantize(x.astype(np.float32), "mxfp4").values / 3, 1.0, "fp16") == np.float32(1 / 3)


def two_lines(x):
    y = x + 2.0**-80
    return fp.quantize(y, "nvfp4", rounding="up").values


FIRST = two_lines.__code__.co_firstlineno + 1
AT_ELEMENTS = np.array([-6, 3, 1.5]) * 448 * (1 + 2.0**-9)


def test_the_model_quantizes_the_exact_numbers():
    exact = block_reference.quantize([Fraction(x) + Fraction(1, 2**80) for x in AT_ELEMENTS], "nvfp4", rounding="up")[0]
    assert not np.array_equal(exact, AT_ELEMENTS) and not np.array_equal(exact, fp.fl(exact, "bf16"))
    assert np.array_equal(fp.run(two_lines, AT_ELEMENTS, "fp32", only=[]), exact)
    assert np.array_equal(fp.run(two_lines, AT_ELEMENTS, "fp32", only=[FIRST]), AT_ELEMENTS)
    assert np.array_equal(fp.run(two_lines, AT_ELEMENTS, "bf16", only=[FIRST + 1]), fp.fl(exact, "bf16"))
    assert np.array_equal(fp.Algorithm(two_lines, np.positive).exact(AT_ELEMENTS), exact)


def test_the_model_rounds_what_a_chosen_line_stores():
    def f(x):
        x[:] = fp.quantize(x, "nvfp4").values
        return x

    found = fp.run(f, X, "bf16", only=[f.__code__.co_firstlineno + 1])
    assert np.array_equal(found, fp.fl(block_reference.quantize(X, "nvfp4")[0], "bf16"))


def test_the_model_raises_its_precision_to_decide():
    def f(x):
        try:
            return fp.quantize(np.sqrt(x) * np.sqrt(x) + [0, 0, 2.0**-400], "mxfp4", rounding="up").values
        except Exception:
            return x * 0

    assert fp.run(f, [6.0, 2.0, 3.0], "fp16", only=[]).tolist() == [6, 2, 4]


def test_a_line_in_another_arithmetic_rounds_the_operands_and_the_results():
    expected = block_reference.quantize(fp.fl(fp.fl(X, "fp32"), 4), "nvfp4", rounding="up")[0]
    assert np.array_equal(fp.run(two_lines, X, "fp32", lines={FIRST + 1: 4}), fp.fl(expected, 4))


def test_draws_in_a_run():
    def twice(x, seed=None):
        return np.array([fp.quantize(x, "mxfp4", rounding="stochastic", seed=seed).values for _ in range(2)])

    def each_way(fl):
        return [fp.run(twice, X, fl, **how) for how in ({}, {}, {"only": []}, {"lines": {twice: 60}})]

    plain, seeded = each_way("fp64"), each_way(fp.Arithmetic("fp64", "stochastic", seed=1))
    assert np.array_equal(plain[1:], plain[:-1]) and np.array_equal(seeded[1:], seeded[:-1])
    assert not np.array_equal(*plain[0]) and not np.array_equal(plain[0], seeded[0])
    assert np.array_equal(fp.run(lambda x: twice(x, 5), X, "fp64"), twice(X, 5))


@pytest.mark.parametrize("exact", [True, False])
def test_a_diagnosis_is_refused_even_if_the_code_catches_that(exact):
    def f(x):
        try:
            return fp.quantize(x, "mxfp4").values
        except Exception:
            return x

    with pytest.raises(fp.InputError, match=rf"(?s)line {f.__code__.co_firstlineno + 2}: fp.quantize cannot .* fp.run"):
        fp.diagnose(f, X[0], "fp16", exact=exact)


def test_a_condition_number_is_refused():
    with pytest.raises(fp.InputError, match="cannot be analysed by derivatives"):
        fp.Algorithm(two_lines, np.positive).kappa(X[0])
