"""Products on matrix units, against recordings of real GPUs and against the rule in integers."""

import dataclasses
import math
import pickle
from fractions import Fraction

import ml_dtypes
import numpy as np
import pytest

import fpmodel as fp
import integer_unit
from fpmodel.arithmetic.gpus import GPUS
from integer_unit import FORMATS, UNITS, Unit
from reference import same_bits

DISTINCT = list({unit: name for name, unit in reversed(UNITS.items())}.values())
H100 = fp.MatrixUnit("H100", "fp16")


def named(name):
    return fp.MatrixUnit(*name.split(":"))


def numbers(random, format, shape, centre, spread=3):
    """Of the format, about 2^centre. A fifth are zero, and a fifth have all their bits set."""
    p, emin, emax = format
    e = np.clip(centre + random.integers(-spread, spread + 1, shape), emin - p, emax - (format == FORMATS["e4m3"]))
    m = np.where(random.random(shape) < 0.2, 2**p - 1, random.integers(2 ** (p - 1), 2**p, shape))
    last = np.maximum(e, emin) - p + 1
    return np.ldexp(m >> (last - e + p - 1), last) * random.choice([-1, -1, 1, 1, 0], shape)


def test_every_recording_is_matched(shared):
    files = sorted((shared / "units").glob("*.npz"))
    assert len(files) == 22
    for file in files:
        unit, recorded = fp.MatrixUnit(*file.stem.split("-")), np.load(file)
        a, b, c, d = (recorded[name] for name in "abcd")
        assert same_bits(unit.matmul(a, b.T, np.diag(c)).diagonal(), d).all(), file.stem
        assert same_bits([unit.matmul(*x) for x in zip(a[:20], b, c, strict=False)], d[:20]).all()
        rule = UNITS[file.stem.replace("-", ":")]
        assert same_bits([integer_unit.dot(rule, *x) for x in zip(c[:50], a, b, strict=False)], d[:50]).all()


def test_the_table_has_these_units_and_no_others():
    assert {f"{gpu}:{a}:{b}" for gpu in GPUS for a, b in GPUS[gpu]} == set(UNITS)
    for name, rule in UNITS.items():
        unit = named(name)
        assert (unit.terms, unit.fraction_bits, unit.precision, unit.floor, unit.rounding == "nearest") == rule[2:]


OWN = [
    Unit(FORMATS["fp32"], (53, -900, 900), 3, 49, 53, None, True),
    Unit((26, -400, 400), (30, -20, 1), 1, 2, 3, 4, False),
    Unit((2, 0, 2), FORMATS["bf16"], 128, 5, 8, -3, True),
    Unit(FORMATS["bf16"], FORMATS["fp32"], 100, 43, 20, None, False),
]


@pytest.mark.parametrize("name", [*DISTINCT, *OWN], ids=str)
def test_bits_in_every_part_of_the_range(name):
    random, rule = np.random.default_rng(0), UNITS.get(name, name)
    own = {"terms": rule.B, "fraction_bits": rule.F, "precision": rule.P, "floor": rule.L}
    own["rounding"] = "nearest" if rule.nearest else "zero"
    unit = named(name) if name in UNITS else fp.MatrixUnit(None, fp.Format(*rule[0]), fp.Format(*rule[1]), **own)
    (p, low, high), (P, bottom, top), k = rule.inputs, rule.output, 2 * rule.B + 3
    # The exponents of A, B and C: ordinary, with subnormal factors, a subnormal sum, near the floor, and overflowing.
    for ea, eb, ec, spread in [
        (0, 0, 0, 3),
        (0, 0, 10, 12),
        (low - 2, 0, low, 3),
        (low - 2, low - 2, bottom - P, 3),
        (bottom // 2 - 3, bottom // 2 - 3, bottom - 3, 3),
        (bottom // 2 - 8, bottom // 2 - 8, bottom - 2 * P, 3),
        (high, low - p, 0, 2),
        (top // 2 - 1, top // 2 - 1, top, 1),
    ]:
        A, B = numbers(random, rule.inputs, (5, k), ea, spread), numbers(random, rule.inputs, (k, 9), eb, spread)
        C = numbers(random, rule.output, (5, 9), ec, spread)
        assert same_bits(unit.matmul(A, B, C), integer_unit.matmul(rule, A, B, C)).all(), (ea, eb, ec)


@pytest.mark.parametrize("name", ["V100:fp16:fp32", "A100:bf16:fp32", "H100:fp16:fp16", "H100:e5m2:fp32"])
def test_infinities_and_nan(name):
    random, rule = np.random.default_rng(1), UNITS[name]
    A, B, C = (numbers(random, rule.inputs, shape, 0) for shape in ((20, 40), (40, 20), (20, 20)))
    for X in (A, B, C):
        X.flat[random.integers(0, X.size, 9)] = [math.inf, -math.inf] * 4 + [math.nan]
    expected = integer_unit.matmul(rule, A, B, C)
    assert all(kind(expected).any() for kind in (np.isnan, np.isposinf, np.isneginf, np.isfinite))
    assert same_bits(named(name).matmul(A, B, C), expected).all()


@pytest.mark.parametrize("name", ["V100:fp16:fp32", "H100:fp16:fp16", "Ada:e4m3:fp32", OWN[3]], ids=str)
def test_long_products(name):
    random, rule = np.random.default_rng(2), UNITS.get(name, name)
    unit = named(name) if name in UNITS else fp.MatrixUnit(None, "bf16", terms=100, fraction_bits=43, precision=20)
    a, b = (numbers(random, rule.inputs, 52_001, -3) for _ in range(2))
    assert same_bits(unit.matmul(a, b), integer_unit.dot(rule, 0, a, b))


@pytest.mark.parametrize(("m", "n"), [(300, 135), (135, 300), (300, 3), (2, 300), (1, 1)])
def test_tiles_threads_and_layout_change_no_bit(m, n, monkeypatch):
    random, rule = np.random.default_rng(3), UNITS["H100:fp16:fp32"]
    A, B, C = (numbers(random, rule.inputs, shape, 0) for shape in ((m, 150), (150, n), (m, n)))
    result = H100.matmul(A, B, C)
    for i, j in [(m - 1, n - 1), *zip(random.integers(0, m, 40), random.integers(0, n, 40), strict=True)]:
        assert same_bits(result[i, j], integer_unit.dot(rule, C[i, j], A[i], B[:, j]))
    monkeypatch.setenv("FPMODEL_NUM_THREADS", "1")
    assert same_bits(H100.matmul(B.T, A.T, C.T).T, result).all()


def test_the_floor_and_the_ends_of_the_range():
    tiny, bf16 = [2.0**-79] * 1024, fp.MatrixUnit("A100", "bf16")
    # Two terms of 2^-150 make the least number of fp32. 2^-158 is below the last place of the floor, 2^(-132 - 24).
    a, b = [2.0**-75, 2.0**-75, 2.0**-79], [2.0**-75, 2.0**-75, -(2.0**-79)]
    assert bf16.matmul(a, b) == 2.0**-149 and dataclasses.replace(bf16, floor=-200).matmul(a, b) == 0
    assert same_bits(bf16.matmul(tiny, np.negative(tiny)), 0.0) and same_bits(H100.matmul([-0.0], [1], -0.0), 0.0)
    largest = float(np.finfo(np.float32).max)
    assert bf16.matmul([2.0**103], [1.5], largest) == largest and bf16.matmul([2.0**104], [-1], -largest) == -math.inf
    half = fp.MatrixUnit("V100", "fp16", "fp16")
    assert half.matmul([15], [1], 65504) == 65504 and half.matmul([16], [1], 65504) == math.inf


def test_operands_are_rounded_once_to_their_formats_and_left_as_they_were():
    random = np.random.default_rng(4)
    A, B, C = random.normal(size=(3, 12, 12))
    copies = A.copy(), B.copy(), C.copy()
    expected = integer_unit.matmul(UNITS["H100:fp16:fp32"], np.float16(A), np.float16(B), np.float32(C))
    assert same_bits(H100.matmul(A, B, C), expected).all() and np.array_equal((A, B, C), copies)
    assert H100.matmul([1 + Fraction(1, 2**11) + Fraction(1, 10**30)], [1]) == 1 + 2.0**-10
    assert H100.matmul(np.ones(3, ml_dtypes.bfloat16), [1, 2, 3], Fraction(1, 2)) == 6.5
    saturating = fp.MatrixUnit("H100", fp.Format.of("e4m3", overflow="saturate"))
    assert math.isnan(fp.MatrixUnit("H100", "e4m3").matmul([500], [1])) and saturating.matmul([500], [1]) == 448


@pytest.mark.parametrize(
    ("a", "b"),
    [
        *[((3,), (3,)), ((2, 3), (3,)), ((3,), (3, 4)), ((5, 2, 3), (3, 4)), ((2, 1, 2, 3), (5, 3, 4))],
        *[((3,), (2, 3, 4)), ((2, 0), (0, 3)), ((0, 2), (2, 3)), ((0, 2, 2), (2, 2))],
    ],
)
def test_shapes_are_those_of_numpy(a, b):
    random = np.random.default_rng(5)
    A, B = random.integers(-9, 9, a), random.integers(-9, 9, b)
    assert np.array_equal(H100.matmul(A, B, 7), A @ B + 7) and np.ndim(H100.matmul(A, B)) == np.ndim(A @ B)


def test_units_are_data():
    assert H100 == fp.MatrixUnit(" h100", np.float16, "single", terms=16) == pickle.loads(pickle.dumps(H100))
    own = fp.MatrixUnit("H100", "fp16", terms=4)
    assert own.gpu is None and len({own, dataclasses.replace(H100, terms=4), H100}) == 2
    assert [str(H100), str(named("V100:half:half"))] == ["H100:fp16", "V100:fp16:fp16"]
    for unit in (H100, own, fp.MatrixUnit(None, fp.Format(5, emax=9), terms=2, fraction_bits=9)):
        assert eval(repr(unit), vars(fp)) == unit
    with pytest.raises(dataclasses.FrozenInstanceError):
        H100.terms = 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.MatrixUnit("MI300", "fp16"), "Unknown GPU 'MI300'. Choose from V100, A100, A2, Ada"),
        (lambda: fp.MatrixUnit(100, "fp16"), "name of a GPU"),
        (lambda: fp.MatrixUnit("V100", "bf16"), "V100 .* inputs in bf16 .* Choose inputs in fp16 with"),
        (lambda: fp.MatrixUnit("B200", "e4m3"), "Choose inputs in fp16, bf16, tf32 with"),
        (lambda: fp.MatrixUnit("H100", "bf16", "fp16"), "output in fp16. Choose"),
        (lambda: fp.MatrixUnit("H100", fp.Format.of("fp16", subnormals="flush")), "No unit of the H100"),
        (lambda: fp.MatrixUnit(None, "fp16", terms=4), "needs terms= and fraction_bits="),
        (lambda: fp.MatrixUnit("H100", "fp16", terms=0), "terms must be at least 1"),
        (lambda: fp.MatrixUnit("H100", "fp16", terms=129), "at most 128, not 129"),
        (lambda: fp.MatrixUnit("H100", "fp16", fraction_bits=47), "with 16 terms can be at most 46"),
        (lambda: fp.MatrixUnit("H100", "fp16", precision=25), "at most 24"),
        (lambda: fp.MatrixUnit("H100", "fp16", rounding="up"), "Choose from zero, nearest"),
        (lambda: fp.MatrixUnit(None, 11, terms=4, fraction_bits=9), "give a range"),
        (lambda: fp.MatrixUnit(None, "fp64", terms=4, fraction_bits=9), "at most 26"),
        (lambda: fp.MatrixUnit(None, "fp16", "e4m3", terms=4, fraction_bits=9), "infinities"),
        (lambda: H100.matmul([1, 2], [1, 2, 3]), "do not fit"),
        (lambda: H100.matmul(1, 2), "do not fit"),
        (lambda: H100.matmul(np.ones((2, 1, 1)), np.ones((3, 1, 1))), "do not fit"),
        (lambda: H100.matmul(np.eye(2), np.eye(2), np.eye(3)), r"C has shape \(3, 3\)"),
        (lambda: H100.matmul([1j], [1]), "A is complex"),
    ],
)
def test_refusals_name_the_cause(call, message):
    with pytest.raises(fp.InputError, match=message):
        call()
