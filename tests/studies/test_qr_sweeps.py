"""Sweeps over least squares problems."""

import csv
import json
import math

import pytest

import fpmodel as fp
from fpmodel.studies.sweep.cases import MISSING_COLUMNS
from tolerance import close


def test_each_matrix_takes_the_method_of_its_shape(tmp_path):
    t = fp.sweep(["randn:9x4", "randn:4"], "fp32", out=tmp_path / "t.jsonl")
    assert [(row["m"], row["n"], row["method"]) for row in t.rows] == [(9, 4, "qr"), (4, 4, "lu")]
    row, c = fp.load_sweep(tmp_path / "t.jsonl").rows[0], fp.compare("randn:9x4", None, "fp32")
    for name in ("worst", "typical", "model", "full"):
        for error in ("eta", "forward", "orthogonality"):
            assert row[f"{name}_{error}"] == getattr(getattr(c, name), error)
    assert row["kappa_LS"] == c.terms["kappa_LS"] and math.isnan(row["full_omega"]) and "‖QᵀQ - I‖₂ of each" in str(t)
    [row] = fp.sweep("randn:9x4", "fp32", method="lu").rows
    assert row["status"] == "bad_input" and "LU needs a square matrix" in row["reason"]


def test_the_loss_of_orthogonality_has_slopes_and_bits():
    t = fp.sweep("randsvd:12x4:1e3", range(28, 54, 5), method=["cgs", "qr"])
    assert [series["typical"] for series in t.slopes("orthogonality")] == close([1, 1], 0.01)
    classical, householder = (series["full"] for series in t.bits(orthogonality=1e-8))
    assert classical > householder == 28


def test_the_classic_plot(cli, tmp_path):
    arguments = "randsvd:12x4 --vary cond=1e1:1e7:3 --format fp64 --method mgs,cgs --overlay method".split()  # noqa: SIM905
    found = json.loads(cli("sweep", *arguments, "--out", tmp_path / "t.jsonl", "--json"))
    assert set(found["slopes"]) == {"eta", "orthogonality"}
    ax = fp.load_sweep(tmp_path / "t.jsonl").plot(tmp_path / "t.png", error="orthogonality", overlay="method")
    with pytest.raises(fp.InputError, match="A tall matrix has no ω"):
        fp.load_sweep(tmp_path / "t.jsonl").plot(error="omega")
    drawn = {tuple(line.get_ydata()) for line in ax.lines}
    for method in ("mgs", "cgs"):
        for name in ("model", "full"):
            assert tuple(row[f"{name}_orthogonality"] for row in found["rows"] if row["method"] == method) in drawn


def test_an_export_without_the_columns_of_qr_is_still_known(tmp_path):
    t, path = fp.sweep("randn:4", "fp32"), tmp_path / "t.csv"
    t.save(path)
    whole = list(csv.reader(path.read_text().splitlines()))
    assert whole[0][-MISSING_COLUMNS[2] - 1 :][:2] == ["stable_normwise", "m"]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(row[: -MISSING_COLUMNS[2]] for row in whole)
    t.save(path)
    assert list(csv.reader(path.read_text().splitlines())) == whole


def test_a_users_method_may_not_hide_a_built_in_one():
    class Own(fp.Method):
        name, g, h = "mgs", None, None

    with pytest.raises(fp.InputError, match="Two methods are called 'mgs'"):
        fp.sweep("randn:3", 9, method=["mgs", Own()])
