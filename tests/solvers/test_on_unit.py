"""`compare` and `refine` on a matrix unit."""

import json
import shlex

import numpy as np
import pytest

import fpmodel as fp
import integer_unit
import reference
from reference import EXACT, Textbook, rationals
from tolerance import close

H100 = fp.MatrixUnit("H100", "fp16")


def system(spec):
    A = fp.load(spec).A
    return fp.Problem(spec, A, np.random.default_rng(0).random(len(A)))


def model_factors(A, inputs, block):
    fl = Textbook(fp.Format.of(inputs)).fl
    return integer_unit.lu(A, EXACT, block, lambda L, U, C: C - fl(L) @ fl(U))


@pytest.mark.parametrize(
    ("spec", "name", "block", "steps"),
    [("randn:11", "H100:fp16:fp32", 3, 0), ("hilbert:9", "A100:bf16:fp32", 2, 0), ("randn:9", "H100:e5m2:fp32", 4, 2)],
)
def test_the_model_and_the_full_run_are_those_of_the_rule(spec, name, block, steps):
    p, single = system(spec), Textbook(fp.Format.of("fp32"))
    c = fp.compare(p, fl="fp32", steps=steps, unit=name, block=block)
    x = single.finish(integer_unit.lu_on(name, p.A, single, block), p.A, p.b, steps)
    assert (rationals(c.full.x) == x).all() and (c.unit.gpu, c.block) == (name.partition(":")[0], block)
    errors = reference.errors(p.A, EXACT.finish(model_factors(p.A, c.unit.inputs, block), p.A, p.b, steps), p.b)
    assert (c.model.eta, c.model.omega) == tuple(map(close, errors))


def test_scaling_is_for_the_inputs_of_the_unit_and_the_model_follows_it():
    random = np.random.default_rng(0)
    A = random.uniform(0.55, 0.95, (10, 10)) * random.choice([-1, 1], (10, 10))
    rows, b = 2.0 ** random.integers(-40, 40, 10), random.random(10)
    plain = fp.compare(A, b, "fp32", unit=H100, block=3)
    assert fp.compare(rows[:, None] * A, rows * b, "fp32", unit=H100, block=3).blame == "range"
    c = fp.compare(rows[:, None] * A, rows * b, "fp32", scale=True, unit=H100, block=3)
    assert np.array_equal(c.full.x, plain.full.x) and c.model.omega == close(plain.model.omega)
    assert c.typical.omega == close(plain.typical.omega)


def test_worst_reaches_the_first_order_limit():
    p, unit = system("randn:13"), fp.MatrixUnit(None, fp.Format(24, emax=127), terms=4, fraction_bits=30)
    c, (L, U, rows, _) = fp.compare(p, fl="fp64", unit=unit, block=4), EXACT.lu(p.A)
    x, outside = np.linalg.solve(p.A, p.b), np.arange(13)[:, None] // 4 != np.arange(13) // 4
    L, U = L.astype(float) * outside, U.astype(float) * outside
    reach = 2.0**-24 * abs(L) @ (abs(U @ x) + abs(U) @ abs(x))
    assert c.worst.eta == close(reach.max() / (np.linalg.norm(p.A, np.inf) * abs(x).max()), 1e-4)
    assert c.worst.omega == close((reach / (abs(p.A) @ abs(x))[rows]).max(), 1e-4)
    assert c.bound.eta == close(2 * c.terms["gamma_LU"] * 2.0**-24) and c.typical.eta < c.worst.eta < c.bound.eta


@pytest.mark.parametrize("spec", ["randn:100", "randsvd:100:cond=1e10"])
def test_the_model_predicts_the_unit(spec):
    c = fp.compare(spec, fl="fp32", unit=H100, block=16)
    assert all(1 / 4 < c.full.eta / row.eta < 4 for row in (c.model, c.typical)) and c.expected.status == "no_forecast"
    assert (c.stable, c.blame) == (False, "unit") and "rounds its factors to fp16" in c.verdict


def test_where_the_sums_matter_more_than_the_cut():
    A = np.random.default_rng(0).standard_normal((40, 40)) / 1000 + np.eye(40)
    c = fp.compare(A, fl="fp32", unit="V100:fp16:fp16", block=8)
    assert c.blame == "unit" and "its sums keep 11 bits" in c.verdict and "The model fails" in " ".join(c.notes)


@pytest.mark.parametrize(
    ("spec", "options", "blame", "changed"),
    [
        ("randn:30", {}, "unit", {"steps"}),
        ("randsvd:30:cond=1e6", {"unit": "H100:e4m3", "steps": 1}, "unit", {"unit"}),
        ("wilkinson:40", {}, "growth", {"unit", "pivoting"}),
        ("pascal:14", {}, "range", None),
    ],
)
def test_cures_work_in_python_and_as_flags(spec, options, blame, changed, cli):
    options = {"unit": "H100:fp16", "block": 4} | options
    c = fp.compare(spec, fl="fp32", **options)
    assert c.blame == blame and (changed is None or set(c.cure) == changed)
    cured = fp.compare(spec, **{"fl": "fp32"} | options | c.cure)
    flags = c.advice.partition("(")[2].partition(" or ")[0]
    typed = [f"--{key}={value}" for key, value in options.items() if key != "unit" or "without --unit" not in flags]
    found = json.loads(cli("compare", spec, *typed, *shlex.split(flags.replace("without --unit", "")), "--json"))
    assert cured.stable and found["full"]["omega"] == cured.full.omega


@pytest.mark.parametrize(
    ("of_A", "of_b", "fl", "told"),
    [
        (1, 1e5, "fp16", "The range of fp16 is to blame"),
        (1e3, 1, "fp16", "The range of e4m3 is to blame"),
        (1e-4, 1, "fp32", "The range of e4m3 is to blame"),
        (1e-6, 1e-6, "fp16", "The range is to blame"),
    ],
)
def test_the_range_that_is_blamed_is_the_one_that_did_harm(of_A, of_b, fl, told):
    A = np.random.default_rng(0).standard_normal((40, 40))
    c = fp.compare(A * of_A, A.sum(axis=1) * of_b, fl, unit="H100:e4m3", block=8)
    assert (
        told in c.verdict and "The unit is to blame: " in c.verdict and "Without it, in that wider range" in c.verdict
    )


def test_divergence_is_not_put_down_to_conditioning():
    c = fp.compare("randsvd:40:1e7", fl="fp32", unit=H100, block=8, steps=8)
    assert "do not converge" in c.verdict and "x is far too large" in c.verdict and "magnifies" not in c.verdict


def test_a_run_stored_in_fp16_is_judged_by_fp16():
    c = fp.compare("randn:40", fl="fp16", unit=H100, block=8)
    assert c.stable and c.blame is None


def test_a_unit_that_takes_no_part_is_not_blamed():
    c, plain = fp.compare("hilbert:8", fl="fp32", unit=H100), fp.compare("hilbert:8", fl="fp32")
    assert (c.verdict, c.advice, c.notes[1:]) == (plain.verdict, plain.advice, plain.notes) and "no part" in c.notes[0]
    assert (c.model.eta, c.bound.eta, c.expected.eta) == (plain.model.eta, plain.bound.eta, plain.expected.eta)
    assert fp.compare("wilkinson:40", fl="fp32", unit=H100).cure == {"pivoting": "rook", "unit": None}
    t = fp.sweep("randn:9", [8, 24], unit=H100)
    assert t.bits(eta=1e-6)[0]["model"] == 24 and "takes no part" in str(t)
    assert "takes no part" in str(fp.refine("hilbert:4", unit=H100))


def test_refinement_on_a_unit():
    p = system("randsvd:24:cond=1e2")
    r, c = fp.refine(p, working="fp64", unit=H100, block=4), fp.compare(p, fl="fp32", unit=H100, block=4)
    assert r.converged and r.factor.name == "fp32" and r.history[0].eta == close(c.full.eta)
    x = EXACT.finish(model_factors(p.A, "fp16", 4), p.A, p.b, steps=2)
    assert r.model.history[2].eta == close(reference.errors(p.A, x, p.b)[0]) and r.rate == close(r.model.rate, 0.5)
    assert fp.refine(p, factor="fp16", unit=H100, block=4).factor.name == "fp16"


def test_the_cure_of_a_refinement_keeps_the_unit_if_it_can(cli):
    text = " ".join(cli("refine", "randsvd:24:cond=1e7", "--working=fp64", "--unit=H100:fp16", "--block=4").split())
    assert "factors in fp32 on H100:fp16 in panels of 4" in text and "for the inputs of the unit" in text
    assert "A cure, tried: --solver gmres" in text
    r = fp.refine("wilkinson:40", working="fp64", unit=H100, block=4)
    assert "--factor fp32 --pivoting rook without --unit" in " ".join(str(r).split())


def test_what_is_not_lu_is_refused():
    with pytest.raises(fp.InputError, match="a unit serves LU alone"):
        fp.compare("randn:5x3", fl="fp32", unit=H100)
    with pytest.raises(fp.InputError, match="not for LU on H100:fp16"):
        fp.compare("randn:5", fl="fp32", unit=H100, block=2, chain=True)
