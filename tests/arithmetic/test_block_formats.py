"""`quantize` on plain numbers, against a reference in Fractions and against gfloat."""

import math
import pickle
import typing
from fractions import Fraction
from itertools import pairwise

import gfloat
import gfloat.formats
import ml_dtypes
import numpy as np
import pytest

import block_reference
import fpmodel as fp
from block_reference import E4M3, ELEMENTS, block_size, parts
from fpmodel.arithmetic.block_formats import BLOCK_FORMATS
from fpmodel.arithmetic.fl import next_rounding
from fpmodel_kernels.rounding import draws
from reference import DETERMINISTIC, same_bits

NAMES, RULES, RANDOM = list(ELEMENTS), ["floor", "fit"], ["stochastic", "stochastic_equal"]
each_format, each_rule = pytest.mark.parametrize("name", NAMES), pytest.mark.parametrize("rule", RULES)
HUGE = np.finfo(float).max


def assert_same(found, expected):
    for a, b in zip(found, expected, strict=True):
        assert np.shape(a) == np.shape(b) and a.dtype == np.float64 and same_bits(a, b).all()


def check(x, name, axis=-1, rule="floor", rounding="nearest", exact=None):
    expected = block_reference.quantize(x if exact is None else exact, name, axis, rule, rounding)
    assert_same(parts(fp.quantize(x, name, axis, rule, rounding)), expected)


def spread(q, name, axis=-1):
    """The whole scale of each entry."""
    return np.take(q.scales, np.arange(q.values.shape[axis]) // block_size(name), axis)


def around(points):
    points = np.array(points, float)
    return np.concatenate([np.nextafter(points, 0), points, np.nextafter(points, math.inf)])


def with_midpoints(grid):
    return [*grid, *((a + b) / 2 for a, b in pairwise(grid))]


def varied(seed, shape):
    random = np.random.default_rng(seed)
    return random.standard_normal(shape) * 2.0 ** random.integers(-6, 6, shape)


def test_the_examples_of_the_specification():
    assert fp.quantize([957], "mxfp8_e4m3").values.tolist() == [896]
    assert fp.quantize([957], "mxfp8_e4m3", scale="fit").values.tolist() == [960]
    assert fp.quantize([127.99999], "mxfp8_e5m2").values.tolist() == [112]
    assert set(typing.get_args(fp.typing.BlockFormatName)) == set(BLOCK_FORMATS) == set(NAMES)


@each_format
@pytest.mark.parametrize("rounding", DETERMINISTIC)
def test_every_element_and_every_tie_with_their_neighbours(name, rounding):
    """The first entry of each block fixes its scale, which in nvfp4 has many bits."""
    top, size = float(ELEMENTS[name][-1]), block_size(name)
    s = float(np.float32(0.7123456)) if name == "nvfp4" else 1.0
    rows = [np.full((1, size), 448 * top * s)]
    for scale in (13 * s, 15 * s / 64, 3 * s / 512) if name == "nvfp4" else (2.0**-9,):
        points = around([point * Fraction(scale) for point in with_midpoints(ELEMENTS[name])])
        points = np.resize([*points, *-points], (2 * len(points) // (size - 1) + 1, size - 1))
        rows.append(np.insert(points, 0, top * scale, axis=1))
    check(np.vstack(rows), name, rounding=rounding)


@each_format
@each_rule
def test_where_the_scale_changes(name, rule):
    if name == "nvfp4":
        s = Fraction(float(np.float32(0.7123456)))
        points = around([6 * s * scale for scale in with_midpoints(E4M3)])
        points = points[points <= 2688 * s]
    else:
        powers = [2.0**e for e in (*range(-131, -108), -1, 0, 1, *range(124, 146))]
        points = around([*powers, *(ELEMENTS[name][-1] * Fraction(power) for power in powers)])
    check(points[:, None], name, rule=rule)


@each_rule
def test_where_the_scale_of_the_array_changes(rule):
    for s in (2.0**-150, 2.0**-149, 3 * 2.0**-150, 2.0**-126, 1, 1 + 2.0**-24, 1 + 3 * 2.0**-24, 2.0**128 - 2.0**103):
        for most in around([2688 * s]):
            check([[most, most / 3], [-most / 7, most / 9]], "nvfp4", rule=rule, rounding="up")


@each_format
@each_rule
def test_the_ends_of_the_range_and_what_is_not_finite(name, rule):
    rows = [[0.0, -0.0, 0.0], [5e-324, -5e-324, 1e-310], [1e30, 5e-324, -1e-300], [-1e-40, 3e-42, -0.0], [7.9, -7.9, 1]]
    rows += [[math.nan, 1e35, 0], [2, -math.inf, 1], [1, 0, math.inf]]
    for rounding in DETERMINISTIC:
        for x in (rows, [*rows, [HUGE, -HUGE, 1e-320], [-1e60, 1e39, 1]], rows[:1], rows[:2], rows[3:4], rows[5:]):
            check(x, name, rule=rule, rounding=rounding)
        check(np.transpose(rows), name, 0, rule, rounding)


@pytest.mark.parametrize("name", ["mxfp6_e3m2", "nvfp4"])
@pytest.mark.parametrize("shape", [(1,), (97,), (3, 33), (35, 19), (2, 37, 3), (17, 1, 2, 1), (0,), (0, 40), (3, 0, 2)])
def test_every_axis(name, shape):
    x = varied(1, shape)
    x.flat[50::301] = math.nan
    for axis in range(-len(shape), len(shape)):
        check(x.astype(np.float32) if axis < 0 else x, name, axis)


def test_strides_and_byte_orders():
    x = varied(2, (40, 6))
    odd = np.frombuffer(b"\0" + x.tobytes(), float, offset=1).reshape(x.shape)
    for view in (x.T, x[::-1, ::2], np.broadcast_to(x[:, :1], (40, 3)), odd, x.astype(">f8"), x.astype(">f4")[::3]):
        before = view.copy()
        check(view, "nvfp4", 0)
        check(view, "mxfp4", 1)
        assert np.array_equal(view, before)


@pytest.mark.parametrize(
    "dtype", [np.float16, ml_dtypes.bfloat16, ml_dtypes.float8_e5m2, np.int8, np.int32, np.int64, bool, np.longdouble]
)
def test_dtypes(dtype):
    x = np.clip(varied(3, 50), -100, 100).astype(dtype)
    check(x, "nvfp4", rounding="up", exact=x.astype(float))


@each_format
@each_rule
def test_numbers_that_no_float_holds_are_rounded_once(name, rule):
    tiny, top = Fraction(1, 3**50), ELEMENTS[name][-1]
    ties = with_midpoints(ELEMENTS[name])[-3:]
    rows = [[448 * top, 1, -0.0], [top + tiny, 1, Fraction(1, 3)], [4 - tiny, -tiny, tiny**20], [math.inf, tiny, 1]]
    rows += [[top, tie + tiny, tiny - tie] for tie in ties]
    for rounding in DETERMINISTIC:
        check(np.array(rows, object), name, 1, rule, rounding)
    check(np.array([*rows, [10**400, 1, -(10**39)]], object).T, name, 0, rule, "down")
    for integers in (np.array([2**62 - 1, 5 * 2**58 + 1]), np.array([2**62 + 1, 3], np.uint64), np.int32([2**30 - 1])):
        check(integers, name, rule=rule, rounding="up")


@each_format
@each_rule
def test_what_holds_for_any_data(name, rule):
    x = varied(4, (60, 70)) * 2.0 ** np.arange(-30, 30)[:, None]
    down, up, zero = (fp.quantize(x, name, scale=rule, rounding=mode) for mode in ("down", "up", "zero"))
    top = float(ELEMENTS[name][-1])
    fits = np.abs(x) <= top * spread(up, name)
    assert fits.all() == (rule == "fit") and (np.abs(zero.values) <= np.abs(x)).all()
    assert ((down.values <= x) & (x <= up.values))[fits].all()
    for rounding in DETERMINISTIC + RANDOM:
        q = fp.quantize(x, name, scale=rule, rounding=rounding, seed=1)
        assert np.array_equal(q.scales, up.scales) and np.array_equal(q.values, q.elements * spread(q, name))
        assert ((q.values == down.values) | (q.values == up.values)).all()
        assert (np.abs(q.elements[~fits]) == top).all() and np.array_equal(np.signbit(q.values), np.signbit(x))


@pytest.mark.parametrize("name", NAMES[:-1])
def test_against_gfloat(name):
    info, modes = getattr(gfloat.formats, f"format_info_{name}{'_e2m1' * (name == 'mxfp4')}"), gfloat.RoundMode
    x = varied(5, (12, 32)) * 2.0 ** np.array([-150, -135, -125, -20, 0, 1, 2, 3, 20, 125, 140, 0])[:, None]
    x[4:7], x[-1] = fp.fl(x[4:7], 5), 0
    theirs = [modes.TiesToEven, modes.TiesToAway, modes.TowardPositive, modes.TowardNegative, modes.TowardZero]
    for rounding, mode in zip(["nearest", "nearest_away", "up", "down", "zero"], theirs, strict=True):
        q = fp.quantize(x, name, rounding=rounding)
        assert q.scales[:, 0].tolist() == [gfloat.compute_scale_amax(info.etype.emax, row) for row in x]
        assert same_bits(
            q.values, [gfloat.quantize_block(info, row, gfloat.compute_scale_amax, mode) for row in x]
        ).all()


def test_the_exponent_is_exact_where_a_logarithm_in_floats_is_not():
    """gfloat takes the floor of such a logarithm, and so has twice this scale."""
    x = np.array([np.nextafter(2.0**20, 0)])
    assert math.floor(math.log2(x[0])) == 20 and fp.quantize(x, "mxfp4").scales.tolist() == [2.0 ** (19 - 2)]


def dividing(name, rounding, seed):
    return fp.Arithmetic(fp.Format.of(BLOCK_FORMATS[name].elements, overflow="saturate"), rounding, seed)


@pytest.mark.parametrize("name", ["mxfp8_e4m3", "nvfp4"])
@pytest.mark.parametrize("rounding", RANDOM)
def test_an_entry_draws_by_its_index_in_c_order(name, rounding):
    x = np.asfortranarray(varied(6, (3, 37, 5)))
    x[0, 0, :4], x[1, 1, 1] = [5e-324, -1e-200, -0.0, 0.0], math.nan
    exact = x.astype(object)
    exact[0, 0, 0] = Fraction(1, 10**400)
    for axis in range(3):
        q = fp.quantize(x, name, axis, rounding=rounding, seed=7)
        assert same_bits(q.elements, dividing(name, rounding, 7).div(exact, spread(q, name, axis))).all()
        assert_same(parts(fp.quantize(exact, name, axis, rounding=rounding, seed=7)), parts(q))


@pytest.mark.parametrize("name", ["mxfp4", "nvfp4"])
def test_a_random_threshold_meets_the_exact_quotient(name):
    """Each entry is the float next to its own threshold between the elements 4 and 6, but for a few that saturate."""
    x = np.full(400, 6 * 428 * 0.7123456 if name == "nvfp4" else 7.9)
    x[0] *= 448 / 428 if name == "nvfp4" else 1
    scales, key = spread(fp.quantize(x, name), name), next_rounding(dividing(name, "stochastic", 8)).key
    thresholds = {i: (4 + Fraction(draws.uniform(key, i), 2**51)) * Fraction(scales[i]) for i in range(400) if i % 16}
    x[list(thresholds)] = list(thresholds.values())
    found = fp.quantize(x, name, rounding="stochastic", seed=8).elements
    assert found.tolist() == [6 if Fraction(x[i]) > thresholds.get(i, 0) else 4 for i in range(400)] and 4 in found


@pytest.mark.parametrize(("rounding", "chance"), [("stochastic", 0.2), ("stochastic_equal", 0.5)])
def test_the_probabilities(rounding, chance):
    x = np.tile([6.0, -2.2], 20_000)
    for name in ("mxfp4", "nvfp4"):
        share = np.mean(fp.quantize(x, name, rounding=rounding, seed=9).elements[1::2] == -3)
        assert abs(share - chance) < 4 * math.sqrt(chance * (1 - chance) / 20_000)


def test_a_drawn_seed_is_kept():
    x = varied(10, 500)
    first, second = (fp.quantize(x, "mxfp4", rounding="stochastic") for _ in range(2))
    assert not np.array_equal(first.values, second.values)
    assert_same(parts(fp.quantize(x, "mxfp4", rounding="stochastic", seed=first.seed)), parts(first))


@pytest.mark.parametrize(("shape", "axis"), [((600_001,), 0), ((4001, 101), 1), ((3, 41, 4500), 1)])
def test_threads_change_nothing(shape, axis, monkeypatch):
    x = varied(11, shape)
    most = np.maximum.reduceat(np.abs(x), np.arange(0, shape[axis], 32), axis)
    for threads in ("1", "3"):
        monkeypatch.setenv("FPMODEL_NUM_THREADS", threads)
        q = fp.quantize(x, "mxfp4", axis, rounding="stochastic", seed=12)
        assert np.array_equal(q.scales, np.ldexp(1.0, np.frexp(most)[1] - 3))
        assert np.array_equal(q.elements, dividing("mxfp4", "stochastic", 12)(x / spread(q, "mxfp4", axis)))
        assert np.array_equal(q.values, q.elements * spread(q, "mxfp4", axis))


def test_one_number_is_a_block():
    for x in (957, 957.0, np.array(957, np.float32), Fraction(2872, 3)):
        assert_same(parts(fp.quantize(x, "MXFP8_E4M3")), (896.0, 448.0, 2.0, 1.0))


def test_the_arrays_are_independent():
    x = varied(13, 40)
    q, expected = fp.quantize(x, "nvfp4"), block_reference.quantize(x, "nvfp4")
    assert_same(parts(pickle.loads(pickle.dumps(q))), expected)
    x[:], q.values[:], q.scales[:] = 1, 2, 3
    assert same_bits(q.elements, expected[1]).all() and q.elements is q.elements


def test_the_error_state_of_numpy_is_not_troubled():
    signalling = np.array([0x7FF0000000000001], np.uint64).view(float)[0]
    x = np.array([[5e-324, 0], [2.0**-1020, 0], [HUGE, 1], [signalling, 1], [math.inf, 0]])
    with np.errstate(all="raise"):
        found = [fp.quantize(x, name, scale="fit") for name in ("mxfp8_e5m2", "nvfp4")]
    assert all(np.isnan(q.elements).all(axis=1).tolist() == [False] * 3 + [True] * 2 for q in found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"format": "mxfp8"}, "Unknown block format 'mxfp8'.*mxfp8_e4m3, mxfp8_e5m2, .*, nvfp4"),
        ({"format": None}, "Unknown block format None"),
        ({"format": "e4m3"}, "e4m3 has no blocks. Round to it by fp.fl"),
        ({"format": fp.Arithmetic("fp16")}, "fp16 has no blocks"),
        ({"x": [1j]}, "complex"),
        ({"x": ["a"]}, "real numbers"),
        ({"x": [[1], [1, 2]]}, "different lengths"),
        ({"axis": 2}, "no axis 2 .* from -2 to 1"),
        ({"axis": -3}, "no axis -3"),
        ({"axis": None}, "np.ravel"),
        ({"axis": (0, 1)}, "must be an integer"),
        ({"x": 1.0, "axis": 1}, "no axis 1"),
        ({"scale": "rceil"}, "floor, fit"),
        ({"scale": 2.0}, "floor, fit"),
        ({"rounding": "ceil"}, "Unknown rounding"),
        ({"seed": -1}, "at least 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(fp.InputError, match=message):
        fp.quantize(**{"x": np.ones((2, 2)), "format": "mxfp4"} | arguments)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_few_random_bits(dtype):
    """4.9 lies 0.45 of the way from 4 to 6, and two bits see a quarter of it."""
    q = fp.quantize(np.full((1000, 32), 4.9, dtype), "mxfp4", rounding="stochastic", seed=0, random_bits=2)
    assert set(q.values.flat) == {4, 6} and abs((q.elements == 6).mean() - 0.25) < 0.01
    q = fp.quantize([[7.9, -1], [1, math.inf]], "mxfp4", rounding="stochastic", random_bits=1)
    assert q.values[0].tolist() == [6, -1] and np.isnan(q.values[1]).all()
