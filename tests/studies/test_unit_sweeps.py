"""Sweeps over matrix units."""

import json

import numpy as np
import pytest

import fpmodel as fp

UNITS = [None, "V100:fp16", fp.MatrixUnit("H100", "bf16", terms=2)]


@pytest.fixture(scope="module")
def t():
    return fp.sweep("randn:12", ["fp16", "fp32"], unit=UNITS, block=4)


def test_each_row_is_its_comparison(t):
    for row, (unit, format) in zip(
        t.rows, ((unit, format) for unit in UNITS for format in ("fp16", "fp32")), strict=True
    ):
        c = fp.compare("randn:12", fl=format, unit=unit, block=4)
        assert (row["unit"], row["block"], row["blame"]) == (c.unit and c.unit.name, c.block, c.blame)
        assert (row["full_eta"], row["model_eta"], row["typical_eta"]) == (c.full.eta, c.model.eta, c.typical.eta)
    assert len({row["full_eta"] for row in t.rows}) == 6


def test_a_unit_makes_a_series_of_its_own(t):
    assert [(row["unit"], row["full"]) for row in t.bits(eta=1e-6)[:2]] == [(None, 24), ("V100:fp16", None)]
    assert "unit" not in fp.sweep("randn:3", "fp32").bits(eta=1e-6)[0] and "V100:fp16" in str(t)
    titles = [" ".join(ax.get_title().split()) for ax in t.plot(kind="u").figure.axes]
    assert {"randn:12, no unit", "randn:12, V100:fp16"} <= set(titles)
    figure = t.plot(kind="u", overlay="unit").figure
    labels = [
        text.get_text()
        for legend in (*figure.legends, figure.axes[0].get_legend())
        if legend
        for text in legend.get_texts()
    ]
    assert {"no unit", "V100:fp16", "model"} <= set(labels)


def test_a_file_keeps_its_units_and_resumes_only_with_them(tmp_path, cli):
    path, options = tmp_path / "t.jsonl", {"unit": ["H100:fp16", None], "block": 3}
    cli("sweep", "randn:7", "--format", "fp32", "--unit", "H100:fp16,none", "--block", 3, "--out", path)
    whole = path.read_text()
    path.write_text("".join(whole.splitlines(keepends=True)[:2]))
    t = fp.sweep("randn:7", "fp32", out=path, **options)
    assert path.read_text() == whole and [row["unit"] for row in t.rows] == ["H100:fp16", None]
    assert "unit" not in json.loads(whole.splitlines()[2])
    for other in ({"block": 4}, {"unit": None}, {"unit": ["A100:fp16", None]}):
        with pytest.raises(fp.InputError, match="another unit setting"):
            fp.sweep("randn:7", "fp32", out=path, **options | other)


def test_what_a_unit_cannot_do_is_a_row_with_its_reason():
    t = fp.sweep(
        "hilbert:5", "fp32", method=["lu", "cholesky"], pivoting=["partial", "rook"], unit="H100:fp16", block=2
    )
    assert [row["status"] for row in t.rows] == ["ok", "bad_input", "bad_input"]


def test_a_function_has_its_products_on_the_unit():
    x, unit = np.array([0.1, 0.7, 0.3]), fp.MatrixUnit("H100", "fp16")
    plain, on_unit = fp.sweep([(lambda a: a @ a, x)], "fp32", unit=[None, unit]).rows
    assert on_unit["block"] is None and plain["full_forward"] < 1e-6
    assert abs(on_unit["full_forward"] - abs(unit.matmul(x, x) / (x @ x) - 1)) < 1e-15


def test_the_command_lists_units_and_block_formats(cli):
    assert all(word in cli("formats") for word in ("H200", "nvfp4", "binary8p3"))
    assert "Round to it by fp.quantize" in cli("compare", "randn:3", "--format", "mxfp4", status=2)
