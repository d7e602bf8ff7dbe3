"""Stochastic rounding with few random bits: its rule, its probabilities, and that no path loses it."""

import json
import pickle
from fractions import Fraction

import gfloat
import numpy as np
import pytest
from gfloat.formats import format_info_bfloat16, format_info_p3109

import fpmodel as fp
import samples
from fpmodel.arithmetic.rounding import Rounding
from fpmodel.exact.correct_rounding import evaluate
from fpmodel.linalg import blocking
from fpmodel.solvers.conclusions.typed import flags
from fpmodel_kernels.rounding import draws
from reference import rationals, same_bits
from tolerance import close

# With 2 bits, a fraction below 1/4 never goes up. With a whole draw, this one does nearly one time in four.
SMALL = 0.24


def few(format="bf16", bits=2, seed=0, **options):
    return fp.Arithmetic(format, "stochastic", seed, random_bits=bits, **options)


@pytest.mark.parametrize("bits", [1, 3, 12, 52])
@pytest.mark.parametrize("name", ["bf16", "binary8p1", "binary8p4"])
def test_each_draw_against_gfloat(name, bits):
    """gfloat adds in float64, so the fractions are kept short enough for that."""
    format, random = fp.Format.of(name), np.random.default_rng(bits)
    info = format_info_bfloat16 if name == "bf16" else format_info_p3109(8, format.precision)
    exponents = random.choice([0, 1, format.emin, format.emin - 2, format.emax], 600)
    x = samples.patterns(random, 600, format.precision + min(bits + 1, 40), exponents)
    added = [2**bits - 1 - (draws.uniform(5, i) >> 52 - bits) for i in range(len(x))]
    fastest = gfloat.RoundMode.StochasticFastest
    expected = [gfloat.round_float(info, t, fastest, False, k, bits) for t, k in zip(x, added, strict=True)]
    for given in (x, x.astype(object)):
        assert same_bits(
            Rounding(format, "stochastic", key=5, random_bits=bits).apply("convert", given), expected
        ).all()


@pytest.mark.parametrize("bits", [1, 2, 5])
def test_all_draws_give_the_stated_probability(bits):
    fl = Rounding(fp.Format(70), "stochastic", random_bits=bits).interpreted()
    for f in (Fraction(k, 64) + Fraction(e, 2**52) for k in range(1, 64) for e in (-1, 0, 1)):
        for sign, rest in ((1, 0), (-1, 2 ** (52 - bits) - 1)):  # The other bits of a draw do not count.
            results = [fl.add((k << 52 - bits) + rest, sign * 2.0**69, sign * float(f)) for k in range(2**bits)]
            assert sum(abs(x.n) << x.e > 2**69 for x in results) == int(f * 2**bits)


@pytest.mark.parametrize("precision", [2, 11, 50, 53])
def test_compiled_operations_draw_like_interpreted_ones(precision):
    random, format = np.random.default_rng(precision), fp.Format(precision, -300, 300)
    operands = samples.operands(random, format, 400)
    for name, count in {"add": 2, "mul": 2, "div": 2, "sqrt": 1, "fma": 3}.items():
        rounding, given = Rounding(format, "stochastic", key=1, random_bits=3), operands[:count]
        expected = rounding.apply(name, *(x.astype(object) for x in given))
        assert same_bits(rounding.apply(name, *given), expected).all(), name


@pytest.mark.parametrize(("f", "chance"), [(0.12, 0), (0.125, 1 / 8), (0.49, 3 / 8), (1 - 2.0**-40, 7 / 8)])
def test_frequencies_and_bias(f, chance):
    x = np.tile([128 + f, -128 - f], 20_000)
    away = abs(fp.fl(x, "bf16", "stochastic", seed=1, random_bits=3)) - 128
    assert set(away) <= {0, 1} and away.mean() == close(chance, abs=4 * np.sqrt(chance * (1 - chance) / len(x)))


def test_products_of_matrices_lean_as_stated():
    """Every entry is 1 + 64 terms, each 0.375 of its last place, of which 0.25 counts."""
    A, B = np.full((200, 65), 3 * 2.0**-13), np.ones((65, 200))
    A[:, 0] = 1
    ups = (fp.matmul(A, B, few("fp16")) - 1) * 2**10
    assert ups.mean() == close(16, abs=0.07) and ups.var() == close(12, rel=0.04)


def test_blocking_and_interpretation_change_no_bit(monkeypatch):
    A = samples.matrix(np.random.default_rng(0), 130, "normal")
    near, far = (few(fp.Format(20, emax=emax)) for emax in (1000, 5000))
    assert np.array_equal(rationals(fp.lu(A[:9, :9], near).U), rationals(fp.lu(A[:9, :9], far).U))
    tuned = fp.lu(A, few("fp16")).U
    monkeypatch.setattr(blocking, "SMALL", 1000)
    assert same_bits(fp.lu(A, few("fp16")).U, tuned).all()


def added(x):
    return x + SMALL


ONES = np.full(60, 128.0)
PATHS = {
    "conversion": lambda fl: fl(ONES + SMALL),
    "pickled": lambda fl: pickle.loads(pickle.dumps(fl)).add(ONES, SMALL),
    "array": lambda fl: np.asarray(added(fp.array(ONES, fl))),
    "scalars": lambda fl: [float(added(x)) for x in fp.array(ONES, fl)],
    "sum": lambda fl: np.asarray(fp.array([ONES, 0 * ONES + SMALL], fl).sum(axis=0)),
    "function": lambda fl: np.asarray(np.hypot(fp.array(ONES, fl), 7.75)),
    "product": lambda fl: fp.matmul(np.column_stack([ONES, ONES / 128]), [1, SMALL], fl),
    "other dtype": lambda fl: fp.run(lambda x: added(x.astype(np.float16) * 8) / 8, ONES, fl),
    "only": lambda fl: fp.run(added, ONES, fl, only=[added]),
    "model": lambda fl: fp.Algorithm(added, lambda w: w).model(ONES, fl),
    "compare": lambda fl: np.round(1 / fp.compare(np.diag(ONES + SMALL), ONES / 128, fl).model.x),
}


@pytest.mark.parametrize("path", PATHS.values(), ids=PATHS)
def test_no_path_loses_the_bits(path):
    assert set(path(few())) == {128} != set(path(few(bits=None)))


def test_an_exact_value_on_a_boundary_is_decided():
    """Balls never tell on which side of 128.25 or 17 they lie. Those have p + 2 bits, and go up one time in four."""

    def through_thirds(x):
        return x / 3 * 3 + 0.25

    assert set(fp.run(through_thirds, ONES, few(), only=[through_thirds])) == {128, 129}
    rounding = Rounding(fp.Format(3), "stochastic", random_bits=2)
    assert set(evaluate("power", rounding, np.full(60, 17.0**4), np.array(0.25))) == {16, 20}
    assert set(evaluate("cbrt", rounding, np.full(60, 17.0**3))) == {16, 20}
    A = np.kron(np.eye(12, dtype=int), [[3, 3], [1, 2**69 + Fraction(5, 4)]])  # l = 1/3, and u₂₂ = 2^69 + 1/4
    assert fp.compare(A, None, few(70)).model.status == "ok"


def test_a_comparison_names_the_bits_and_makes_no_forecast(cli):
    c = fp.compare("randn:5", None, few())
    assert c.random_bits == 2 and "stochastic with 2 random bits" in str(c)
    assert c.expected.status == "no_forecast" and "random_bits" in c.expected.reason
    given = "--rounding", "stochastic", "--seed", 0, "--random-bits", 2, "--json"
    found = json.loads(cli("compare", "randn:5", "--format", "bf16", *given))
    assert (found["random_bits"], found["full"]["eta"]) == (2, c.full.eta)
    assert json.loads(cli("refine", "randn:5", *given))["random_bits"] == 2
    assert "belong to the rounding 'stochastic'" in cli("compare", "randn:5", "--random-bits", 2, status=2)


def test_advice_keeps_the_bits():
    c = fp.compare("hilbert:6", None, few())
    assert c.cure is None and "'stochastic', seed=0, random_bits=2)" in c.advice


def test_the_bias_is_blamed():
    """With one bit, taking away a tiny term costs a last place every other time."""
    A, b = np.eye(100) + np.tri(100, k=-1) * 2.0**-20, np.full(100, 1.2)
    c = fp.compare(A, b, few("fp16", bits=1))
    assert c.blame == "accumulation" and "lean toward zero" in c.verdict
    assert fp.compare(A, b, few("fp16", bits=None)).stable


def test_the_flags_of_a_cure_drop_the_bits_with_the_rounding():
    assert flags({"fl": fp.Arithmetic("bf16")}, few()) == "--rounding nearest without --random-bits"


def test_the_command_runs_lines_with_the_bits(cli, tmp_path):
    (script := tmp_path / "f.py").write_text(f"def f(x):\n    return [x + {SMALL} for _ in range(60)]\n")
    given = f"{script}:f", "--at", 128, "--rounding", "stochastic", "--seed", 0, "--random-bits", 2, "--json"
    for more in (["--format", "bf16"], ["--lines", "2=bf16"]):
        found = json.loads(cli("run", *given, *more))
        assert set(found["result"]) == {128} and found["random_bits"] == 2


def test_sweeps(tmp_path):
    path, settings = tmp_path / "run.jsonl", {"rounding": ["nearest", "stochastic"]}
    t = fp.sweep("randn:5", "bf16", random_bits=2, out=path, **settings)
    assert [row["random_bits"] for row in t.rows] == [None, 2] and "2 random bits" in str(t)
    assert t.rows[1]["full_eta"] == fp.compare("randn:5", None, few()).full.eta
    assert list(t.rows[0]) == list(t.rows[1]) == list(fp.sweep("randn:2", "bf16").rows[0])
    for other in (None, 3):
        with pytest.raises(fp.InputError, match="another random_bits setting"):
            fp.sweep("randn:5", "bf16", random_bits=other, out=path, **settings)
    fp.sweep("randn:5", "bf16", out=path, overwrite=True, **settings)
    assert '"random_bits"' not in path.read_text()


def test_names():
    assert repr(few()) == "Arithmetic('bf16', rounding='stochastic', seed=0, fused=False, random_bits=2)"
    assert b"random_bits" not in pickle.dumps(few(bits=None))  # So it is what older pickles and fingerprints have.
    with pytest.raises(fp.InputError, match="cannot be mixed: bf16, stochastic with 2 random bits"):
        fp.array([1], few()) + fp.array([1], few(bits=None))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: few(bits=0), "at least 1"),
        (lambda: few(bits=-3), "at least 1"),
        (lambda: few(bits=53), "at most the 52"),
        (lambda: few(bits=2.0), "integer"),
        (lambda: few(bits=True), "integer"),
        (lambda: fp.Arithmetic("bf16", "stochastic_equal", random_bits=2), "not to 'stochastic_equal'"),
        (lambda: fp.fl(1, "bf16", random_bits=2), "not to 'nearest'"),
        (lambda: fp.fl(1, few(), random_bits=2), "its own random bits"),
        (lambda: fp.sweep("randn:2", 8, rounding=["up", "odd"], random_bits=2), "not to 'up' or 'odd'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fp.InputError, match=message):
        call()
