"""The fnuz formats and P3109's, which have no negative zero, against gfloat, ml_dtypes and rationals."""

import json
import pickle

import gfloat
import ml_dtypes
import numpy as np
import pytest
from gfloat import RoundMode
from gfloat.formats import format_info_p3109

import fpmodel as fp
from fpmodel.arrays.dtypes import holds
from reference import DETERMINISTIC, Textbook, operation, rationals, same_bits

P3109 = {f"binary8p{p}": format_info_p3109(8, p) for p in range(1, 8)}
FNUZ = {name: getattr(ml_dtypes, f"float8_{name}") for name in ("e4m3fnuz", "e5m2fnuz", "e4m3b11fnuz")}
IN_GFLOAT = {
    "nearest": RoundMode.TiesToEven,
    "nearest_away": RoundMode.TiesToAway,
    "up": RoundMode.TowardPositive,
    "down": RoundMode.TowardNegative,
    "zero": RoundMode.TowardZero,
}
BASIC = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide}


def decoded(name):
    """What the 256 codes stand for."""
    if name in P3109:
        return gfloat.decode_ndarray(P3109[name], np.arange(256))
    return np.arange(256, dtype=np.uint8).view(FNUZ[name]).astype(float)


def boundaries(name, dtype=np.float64):
    """All numbers and midpoints, also beyond the largest, each with its neighbours in the dtype."""
    x = decoded(name)
    x = np.sort(x[(x >= 0) & (x < np.inf)])
    x = np.append(x, [2 * x[-1] - x[-2], 2 * x[-1], 4 * x[-1]])
    x = np.append(x, (x[1:] + x[:-1]) / 2).astype(dtype)
    x = np.concatenate([x, np.nextafter(x, dtype(0)), np.nextafter(x, dtype(np.inf)), [np.inf, np.nan]])
    return np.append(x, -x).astype(float)


def has_negative_zero(x):
    x = np.asarray(x)
    return any(same_bits(part, -0.0).any() for part in ((x.real, x.imag) if x.dtype.kind == "c" else (x,)))


@pytest.mark.parametrize("name", [*FNUZ, *P3109])
def test_conversion(name):
    format, x, values = fp.Format.of(name), boundaries(name), decoded(name)
    assert (format.largest, format.smallest) == (values[np.isfinite(values)].max(), values[values > 0].min())
    for mode in DETERMINISTIC:
        expected = [operation("round", [t], format, mode) for t in x.tolist()]
        if name in P3109 and mode in IN_GFLOAT:
            # For ties away, gfloat adds 1/2 in float64, which takes the float just below the first tie up too.
            is_sound = (mode != "nearest_away") | (abs(x) != np.nextafter(format.smallest / 2, 0))
            theirs = [gfloat.round_float(P3109[name], t, IN_GFLOAT[mode]) for t in x]
            assert same_bits(theirs, expected)[is_sound].all(), mode
        assert same_bits(fp.fl(x, name, mode), expected).all(), mode
        assert same_bits(fp.fl(x.astype(object), name, mode), expected).all(), mode


@pytest.mark.parametrize("name", P3109)
def test_rounding_to_odd_gives_an_odd_code(name):
    values, x = decoded(name), boundaries(name)
    x = x[~np.isin(x, values) & (abs(x) < values[126])]
    assert len(x) > 1000 and np.isin(fp.fl(x, name, "odd"), values[1::2]).all()


@pytest.mark.parametrize("name", FNUZ)
def test_against_ml_dtypes(name):
    """ml_dtypes computes in float32, and so gets operands that float32 holds. Rounding twice does no harm here."""
    dtype, x, values = FNUZ[name], boundaries(name, np.float32), decoded(name)
    fl, a, b = fp.Arithmetic(dtype), values[:, None], values
    assert fl.format.name == name and same_bits(fl(values.astype(dtype)), values).all()
    with np.errstate(all="ignore"):
        assert same_bits(fl(x), x.astype(dtype).astype(float)).all()
        for method, function in BASIC.items():
            expected = function(a.astype(dtype), b.astype(dtype)).astype(float)
            assert same_bits(getattr(fl, method)(a, b), expected).all(), method
            assert same_bits(np.asarray(function(fp.array(a, fl), fp.array(b, fl))), expected).all(), method


@pytest.mark.parametrize("name", P3109)
def test_all_pairs_against_gfloat(name):
    """A sum that float64 cannot hold is rounded to odd, so that it does not land on a boundary."""
    a, b = decoded(name)[:, None], decoded(name)
    with np.errstate(all="ignore"):
        results = {method: function(a, b) for method, function in BASIC.items()}
        for method, term in (("add", b), ("sub", -b)):
            total = results[method]
            lost = np.nan_to_num(np.where(abs(a) > abs(term), (a - total) + term, (term - total) + a))
            moves = np.isfinite(total) & (lost != 0) & (total.view(np.int64) % 2 == 0)
            results[method] = np.where(moves, np.nextafter(total, lost * np.inf), total)
        for mode, theirs in IN_GFLOAT.items():
            for method, exact in results.items():
                expected = gfloat.round_ndarray(P3109[name], exact, theirs)
                assert same_bits(getattr(fp.Arithmetic(name, mode), method)(a, b), expected).all(), (mode, method)


@pytest.mark.parametrize("mode", ["nearest", "down", "stochastic"])
@pytest.mark.parametrize("format", ["binary8p1", "binary8p4", fp.Format(60, -9, 9, negative_zero=False)], ids=str)
def test_the_sign_of_a_zero_never_shows(format, mode):
    fl = fp.Arithmetic(format, mode, seed=0)
    zeros = [fl(-0.0), fl.sub(1, 1), fl.add(-0.0, -0.0), fl.mul(0, -1), fl.div(1, -np.inf), fl.sqrt(-0.0)]
    assert same_bits(zeros, 0.0).all() and (fl.div(1, -0.0), fl.div(-1, -0.0)) == (np.inf, -np.inf)
    ways = [np.negative, lambda x: x * -1, lambda x: np.copysign(x, -1), lambda x: np.ceil(x - 0.5), lambda x: x / -2]
    ways += [lambda x: np.round(x - 0.25), lambda x: np.fmod(x - 2, 1), lambda x: np.sin(-x), lambda x: x * 0 - x]
    for way in ways:
        for zero in (0.0, np.zeros(2)):
            assert np.all(1 / way(fp.array(zero, fl)) == np.inf)
            assert np.all(fp.run(lambda x, way=way: 1 / way(x), zero, fl) == np.inf)
    assert np.all(1 / np.cumprod(fp.array([0.0, -1.0, 2.0], fl)) == np.inf)
    assert not has_negative_zero(np.asarray(np.conj(fp.array([1 + 0j], fl)), complex))


@pytest.mark.parametrize(
    ("name", "mode"), [("e4m3fnuz", "nearest"), ("binary8p3", "down"), ("binary8p1", "nearest"), ("binary8p1", "odd")]
)
def test_linear_algebra_against_rationals(name, mode):
    """Products and quotients underflow, and sums cancel."""
    format, random = fp.Format.of(name), np.random.default_rng(0)
    fl, textbook = fp.Arithmetic(format, mode), Textbook(format, mode)
    A = random.choice([0, -0.0, 0, 1, -1, 1.5, -format.smallest], (9, 9)) + np.diag(random.choice([-8, 8], 9))
    b, f, (L, U, *_) = random.choice([0.0, 1.0], 9), fp.lu(A, fl), textbook.lu(A)
    product = np.column_stack([textbook.times(textbook.enter(A), x) for x in textbook.enter(A.T)])
    pairs = [(f.L, L), (f.U, U), (fp.solve(A, b, fl), textbook.solve(A, b)), (fp.matmul(A, A, fl), product)]
    for found, expected in pairs:
        assert np.array_equal(rationals(found), expected) and not has_negative_zero(found)


def test_tuned_kernels_leave_no_negative_zero():
    A = -np.eye(130) - np.pad(np.full((129, 129), 2.0**-6), (1, 0)) + 0.0
    twin = fp.Format.of("e4m3fnuz", negative_zero=True)
    for function in (
        lambda fl: fp.lu(A, fl).L,
        lambda fl: fp.qr(A, fl, "mgs").R,
        lambda fl: fp.matmul(A[1:, 1:], np.zeros((129, 129)), fl),
    ):
        assert has_negative_zero(function(twin)) and same_bits(function("e4m3fnuz"), function(twin) + 0.0).all()


def test_the_field():
    own = fp.Format(4, -7, 6, negative_zero=False)
    assert own != fp.Format(4, -7, 6) and "no negative zero" in own.name and own == eval(f"fp.{own!r}")
    assert pickle.loads(pickle.dumps(own)) == own == fp.Format.of(fp.Format.of(own, emax=5), emax=6)
    usual = fp.Format(8)
    assert (
        repr(usual) == "Format(precision=8, emin=-1022, emax=1023, subnormals=True, overflow='inf', top_is_nan=False)"
    )
    assert b"negative_zero" not in pickle.dumps(usual)  # So it is what older pickles and fingerprints have.
    fnuz, p4, q43 = map(fp.Format.of, ("e4m3fnuz", "binary8p4", "q43"))
    assert holds(fnuz, p4) and not holds(p4, fnuz) and not holds(fnuz, q43)
    with pytest.raises(fp.InputError, match="at least 2"):
        fp.Format(1)
    with pytest.raises(fp.InputError, match="Lower emax"):
        fp.Format(1, emax=5, top_is_nan=True)
    with pytest.raises(fp.InputError, match=r"e4m3fnuz \(precision 4, largest 240\).*binary8p1 to binary8p7"):
        fp.Format.of("binary8")


def test_one_bit_has_verdicts_and_cures():
    c = fp.compare(np.array([[3, 1], [1, 3]]) * 2.0**70, [1, 1], "binary8p1")
    assert (c.full.status, c.blame) == ("overflow", "range") and fp.compare([[2]], [1], "binary8p1").full.x == 0.5
    assert c.advice and fp.diagnose(lambda x: x * x / x, 2.0**40, "binary8p1").blame == "range"
    c = fp.compare("randn:4", None, fp.Arithmetic("binary8p1", "up"))
    assert (c.u, c.worst.status, c.full.status) == (1, "no_bound", "ok") and "u = 1" in c.worst.reason


def test_a_stored_sweep_keeps_the_format(tmp_path, cli):
    path, twin = tmp_path / "run.jsonl", fp.Format.of("e4m3fnuz", negative_zero=True)
    rows = fp.sweep("randn:3", ["e4m3fnuz", twin], out=path).rows
    assert [row["negative_zero"] for row in rows] == [False, True] and path.read_text().count('"negative_zero"') == 1
    with pytest.raises(fp.InputError, match="another format setting"):
        fp.sweep("randn:3", [twin, "e4m3fnuz"], out=path)
    listed = json.loads(cli("formats", "--json"))
    assert {format["name"] for format in listed if not format["negative_zero"]} == {*FNUZ, *P3109}
