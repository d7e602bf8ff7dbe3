"""The styles of plots."""

from matplotlib.colors import to_rgb

from fpmodel.solvers.comparison import ROWS
from fpmodel.studies import styles


def test_every_row_differs_in_colour_and_in_greyscale():
    colours, dashes, markers = zip(*styles.ROW_STYLES.values(), strict=True)
    lines = [dash for dash in dashes if dash]
    assert set(styles.ROW_STYLES) >= set(ROWS)
    assert all(len(set(looks)) == len(looks) for looks in (colours, lines, markers))
    assert [colour for colour in colours if len(set(to_rgb(colour))) == 1] == ["#000000"]
