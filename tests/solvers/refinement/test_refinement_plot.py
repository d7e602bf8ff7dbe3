"""The plot of a refinement."""

import pytest
from matplotlib.figure import Figure

import fpmodel as fp


def test_bars_show_the_iterations_of_gmres(tmp_path):
    r, given = (
        fp.refine("randsvd:10:1e5", solver="gmres", scale=True),
        Figure((3.3, 3.3), layout="constrained").subplots(),
    )
    ax = r.plot(tmp_path / "a.png", ax=given)
    [strip] = ax.child_axes
    assert ax is given and [bars.get_label() for bars in strip.containers] == ["iterations, full", "iterations, model"]
    for bars, course in zip(strip.containers, (r, r.model), strict=True):
        drawn = [(round(bar.get_center()[0]), bar.get_height()) for bar in bars]
        assert drawn == [(each.step, each.iterations) for each in course.history[1:]] and drawn[0][1] > 0
    errors = next(line for line in ax.lines if line.get_label() == "forward, full")
    assert errors.get_ydata().tolist() == [each.forward for each in r.history]
    assert ax.transData.transform(errors.get_xydata())[:, 1].max() < strip.bbox.y0
    assert not ax.get_legend().get_window_extent().overlaps(strip.bbox)


@pytest.mark.parametrize(("problem", "solver"), [("randn:5", "lu"), ("pascal:12", "gmres")])
def test_no_bars_without_a_step_of_gmres(problem, solver, tmp_path):
    ax = fp.refine(problem, solver=solver).plot(tmp_path / "a.svg")
    assert ax.child_axes == [] and len(ax.figure.legends[0].get_texts()) == 7


def test_ax_is_checked():
    with pytest.raises(fp.InputError, match="matplotlib's Axes"):
        fp.refine("randn:3").plot(ax=Figure())
