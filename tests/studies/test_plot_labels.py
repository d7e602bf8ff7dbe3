"""The names of the cases in the plot of predicted errors."""

import itertools

from matplotlib.figure import Figure
from matplotlib.text import Text

from fpmodel.studies.sweep.plots.labels import spread
from plotting import axes, legend, swept
from tolerance import close

MANY = [f"randn:{n}" for n in range(3, 20)]


def names(ax):
    return [text.get_text() for text in ax.texts]


def are_legible(ax):
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    are_inside = all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    return are_inside and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_each_name_leads_to_its_case(tmp_path):
    t = swept(*MANY)
    ax = t.plot(tmp_path / "a.png", kind="predicted", error="eta")
    ax.figure.draw_without_rendering()
    feet = {text.get_text(): (ax.transAxes + ax.transData.inverted()).transform(text.xy)[0] for text in ax.texts}
    assert feet == close({f"{row['problem']}, {row['format']}": row["full_eta"] for row in t.rows}) and are_legible(ax)


def test_a_narrow_panel_names_the_worst_case_of_each_problem():
    t = swept(*MANY)
    t.rows[1]["model_eta"] = 1e-30
    ax = t.plot(ax=axes(size=(3.3, 4)), kind="predicted")
    ax.figure.draw_without_rendering()
    assert sorted(name.split(",")[0] for name in names(ax)) == sorted(MANY) and "randn:3, 16 bits" in names(ax)
    assert "17 of 51 cases named" in legend(ax) and are_legible(ax)


def test_names_stay_in_a_figure_without_a_layout():
    ax = Figure().subplots()
    for rounding in ("nearest", "stochastic"):
        swept(rounding=rounding).plot(ax=ax, kind="predicted")
    ax.figure.draw_without_rendering()
    assert len(names(ax)) == 6 and "randn:6, 12 bits, stochastic" in names(ax) and are_legible(ax)


def test_a_name_has_only_what_differs():
    t = swept(formats=12, rounding="stochastic", seed=(1, 2))
    assert sorted(names(t.plot(ax=axes(), kind="predicted"))) == ["randn:6, seed 1", "randn:6, seed 2"]
    assert names(t.plot(ax=axes(), kind="predicted", names=False)) == []


def test_names_move_no_more_than_they_must():
    assert spread([0.0, 0.3, 0.6, 0.6, 1.0, 1.0], 0.1) == close([0.05, 0.3, 0.55, 0.65, 0.85, 0.95])
