"""The guides u·√n and u·n."""

import pytest

import fpmodel as fp
from plotting import axes, drawn, legend, lines, swept
from tolerance import close

ROOT, LINEAR = r"$u\sqrt{n}$", "$un$"
ORDERS = ("n", (4, 9))


def test_against_u_they_hold_for_every_rounding():
    ax = swept(rounding=("nearest", "up")).plot(ax=axes())
    u = lines(ax)[LINEAR].get_xdata()
    assert list(u) == [2.0**-k for k in (20, 19, 16, 15, 12, 11)] and legend(ax)[-2:] == [ROOT, LINEAR]
    assert drawn(ax, LINEAR) == [6 * x for x in u] and drawn(ax, ROOT) == close([6**0.5 * x for x in u])
    assert max(drawn(ax, LINEAR)) < ax.get_ylim()[1]


def test_of_several_orders_the_largest_is_named():
    ax = swept("randn:4", "randn:9").plot(ax=axes())
    assert drawn(ax, f"{ROOT}, $n$ = 9") == [3 * 2.0**-k for k in (20, 16, 12)]


def test_against_n_they_say_which_u():
    ax = swept("randn", formats=10, vary=ORDERS, rounding="up").plot(ax=axes())
    assert drawn(ax, ROOT) == [2 * 2.0**-9, 3 * 2.0**-9]
    ax = swept("randn", formats=10, vary=ORDERS, rounding=("up", "nearest")).plot(ax=axes())
    assert drawn(ax, f"{LINEAR}, $u$ to nearest") == [4 * 2.0**-10, 9 * 2.0**-10]


def test_each_format_has_a_named_pair_if_there_is_room():
    ax = swept("randn", formats=("fp16", 12, "fp32"), vary=ORDERS).plot(ax=axes())
    assert [text.get_text() for text in ax.texts] == ["fp16", "fp32"] and legend(ax).count(LINEAR) == 1
    assert drawn(ax, LINEAR)[0] == 4 * 2.0**-11 and drawn(ax, f"_{LINEAR}")[0] == 4 * 2.0**-24


def test_there_are_none_for_forward_errors_or_if_unwanted():
    for options in ({"error": "forward"}, {"guides": False}, {"kind": "predicted"}):
        assert not {ROOT, LINEAR} & set(lines(swept().plot(ax=axes(), **options)))


def test_a_u_below_the_floats_has_none(tmp_path):
    ax = swept("randn:2", formats=(12, 16, 2000)).plot(tmp_path / "a.png", ax=axes())
    assert drawn(ax, LINEAR) == [2.0**-15, 2.0**-11]


def test_errors_in_units_of_u():
    t = fp.sweep("randn:9", [10, 20], rounding=["nearest", "up"])
    ax = t.plot(ax=axes(), kind="u", rows="full", in_u=True)
    curves = [list(line.get_ydata()) for line in ax.lines]
    for rounding in ("nearest", "up"):
        assert [row["full_eta"] / row["u"] for row in t.rows[::-1] if row["rounding"] == rounding] in curves
    assert [3.0] * 4 in curves and [9.0] * 4 in curves and ax.get_ylabel() == r"$\eta$ / $u$"
    with pytest.raises(fp.InputError, match="other units"):
        t.plot(ax=ax)
