"""How the rows of a comparison, and the series of an overlay, look in plots.

The colours are Okabe and Ito's, and then Tol's, which stay distinct for colour-blind readers. Whatever differs in
colour differs in its marker or its dashes too, for print in greyscale.
"""

from typing import Any, NamedTuple


class RowStyle(NamedTuple):
    colour: str
    dashes: str  # none if the row is a single run, and so is drawn as points
    marker: str


# In the order of drawing.
ROW_STYLES = {
    "bound": RowStyle("#000000", "--", "v"),
    "worst": RowStyle("#CC79A7", "-.", "s"),
    "typical": RowStyle("#009E73", ":", "x"),
    "model": RowStyle("#0072B2", "", "o"),
    "expected": RowStyle("#E69F00", "-", "D"),
    "full": RowStyle("#D55E00", "", "+"),
}
# The two lengths share no factor, so that pairs do not repeat for 110 series.
_COLOURS = "#0072B2 #D55E00 #009E73 #CC79A7 #000000 #E69F00 #56B4E9 #882255 #999933 #332288".split()  # noqa: SIM905
_MARKERS = "os^vD<>pPX*"


def series_look(number: int) -> tuple[str, str]:
    """The colour and the marker of a series in an overlay."""
    return _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]


def points(colour: str, marker: str) -> dict[str, Any]:
    """Hollow, so that points in one place do not hide each other."""
    return {"color": colour, "linestyle": "", "marker": marker, "markerfacecolor": "none", "markeredgewidth": 0.9}


def curve(name: str) -> dict[str, Any]:
    """A row against u or a parameter."""
    colour, dashes, marker = ROW_STYLES[name]
    line = {"color": colour, "linestyle": dashes, "linewidth": 0.9 if name == "expected" else 1.2}
    return {"label": name, **(line if dashes else points(colour, marker))}
