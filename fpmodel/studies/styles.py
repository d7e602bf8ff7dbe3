"""How the rows of a comparison look in plots.

The colours are Okabe and Ito's, which stay distinct for colour-blind readers. Whatever differs in colour differs in its
marker or its dashes too, for print in greyscale.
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
    "full": RowStyle("#D55E00", "", "+"),
}


def points(colour: str, marker: str) -> dict[str, Any]:
    """Hollow, so that points in one place do not hide each other."""
    return {"color": colour, "linestyle": "", "marker": marker, "markerfacecolor": "none", "markeredgewidth": 0.9}


def curve(name: str) -> dict[str, Any]:
    """A row against u or a parameter."""
    colour, dashes, marker = ROW_STYLES[name]
    line = {"color": colour, "linestyle": dashes, "linewidth": 1.2}
    return {"label": name, **(line if dashes else points(colour, marker))}
