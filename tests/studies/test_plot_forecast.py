"""The forecast, as a band or as error bars."""

import math

import mpmath
import pytest
from matplotlib.colors import to_hex

from plotting import axes, column, drawn, legend, lines, margin, swept

ENTRY = "expected, 5% to 95%"


def around_u(row):
    return row["u"] / 2, row["u"], row["u"] * 4


def corners(band):
    return {tuple(point) for path in band.get_paths() for point in path.vertices}


def test_one_band_around_the_median_over_seeds():
    t = swept(seed=(0, 1, 2), forecast=lambda row: [x * (1, 64, 2)[row["seed"]] for x in around_u(row)])
    ax, u = t.plot(ax=axes()), column(t, "u", seed=0)
    [band] = ax.collections
    assert corners(band) == {(x, x * factor) for x in u for factor in (1, 8)}
    assert drawn(ax, "_expected") == [2 * x for x in u] and legend(ax).count(ENTRY) == 1
    assert len(drawn(ax, "full")) == 9 and len(drawn(ax, "worst")) == 3


def test_bands_of_an_overlay_have_the_colours_of_their_series():
    ax = swept("randn", formats=(12, 20), vary=("n", (3, 6)), forecast=around_u).plot(ax=axes())
    colours = [to_hex(band.get_facecolor()[0]) for band in ax.collections]
    assert colours == [lines(ax)[name].get_color().lower() for name in ("12 bits", "20 bits")] and ENTRY in legend(ax)


@pytest.mark.parametrize("kind", ["u", "predicted"])
@pytest.mark.parametrize("forecast", [None, lambda row: [math.nan] * 3])
def test_a_missing_forecast_leaves_no_trace(kind, forecast):
    ax = swept(forecast=forecast).plot(ax=axes(), kind=kind)
    assert ENTRY not in legend(ax) and len(ax.collections) == (kind == "predicted")
    assert "fails" not in [label.get_text() for label in ax.get_yticklabels()]


def test_zeros_and_numbers_beyond_the_floats_go_to_their_margins():
    ax = swept(forecast=lambda row: (0.0, mpmath.mpf("1e-400"), mpmath.mpf(row["u"]))).plot(ax=axes())
    assert {y for _, y in corners(ax.collections[0])} == {margin(ax, "0"), 2.0**-12, 2.0**-16, 2.0**-20}
    assert [margin(ax, "below")] * 3 in [list(line.get_ydata()) for line in ax.lines]


def test_a_lone_forecast_is_a_bar():
    ax = swept(forecast=lambda row: around_u(row) if row["precision"] == 16 else [math.nan] * 3).plot(ax=axes())
    assert corners(ax.collections[-1]) == {(2.0**-16, 2.0**-17), (2.0**-16, 2.0**-14)}


def test_a_single_format_has_room_beside_it(tmp_path):
    left, right = swept(formats="bf16", forecast=around_u).plot(tmp_path / "a.png", ax=axes()).get_xlim()
    assert 2 * left < 2.0**-8 < right / 2


def test_error_bars_against_the_full_run():
    t = swept(forecast=around_u)
    ax = t.plot(ax=axes(), kind="predicted")
    assert drawn(ax, ENTRY) == [row["u"] for row in t.rows]
    assert corners(ax.collections[0]) == {(row["full_eta"], row["u"] * k) for row in t.rows for k in (0.5, 4)}
