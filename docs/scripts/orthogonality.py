"""The figure and the tables of docs/least-squares.md. The arguments are the real matrices."""

import statistics
import sys
from pathlib import Path

from matplotlib.figure import Figure

import fpmodel as fp
from fpmodel.solvers.methods import LEAST_SQUARES_METHODS, METHODS
from fpmodel.studies.styles import points, series_look

FAMILIES = {
    "randsvd, 40 by 12": [f"randsvd:40x12:1e{power}" for power in range(15)],
    "Vandermonde, 100 by 2 to 100 by 20": [f"vandermonde:100x{n}" for n in range(2, 21)],
}
WORKS = 0.1  # Beyond this loss, every method's error levels off.


def ratios(rows: list[dict], error: str) -> str:
    """The full run's error over `typical`: the median, and the largest."""
    found = [row[f"full_{error}"] / row[f"typical_{error}"] for row in rows if row["full_orthogonality"] < WORKS]
    found = [x for x in found if x == x]
    return f"{statistics.median(found):.2g}, {max(found):.2g}".replace("e+0", "e").replace("e+", "e")


figure = Figure((8.4, 5), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
for ax, (family, specs) in zip(axes, FAMILIES.items(), strict=True):
    sweep = fp.sweep(specs, "fp64", method=LEAST_SQUARES_METHODS)
    print(family)
    for number, method in enumerate(LEAST_SQUARES_METHODS):
        rows = [row for row in sweep.rows if row["method"] == method]
        kappa, (colour, marker) = [row["kappa_2"] for row in rows], series_look(number)
        title = "Cholesky QR" if method == "normal" else METHODS[method].title
        ax.loglog(kappa, [row["full_orthogonality"] for row in rows], **points(colour, marker), label=title)
        ax.loglog(kappa, [row["model_orthogonality"] for row in rows], color=colour, linewidth=1)
        print(f"| `{method}` |", *(f"{ratios(rows, error)} |" for error in ("orthogonality", "eta", "forward")))
    for power, label in ((1, r"$\kappa u$"), (2, r"$\kappa^2 u$")):
        end = (8e14, 5e8)[power - 1]
        ax.loglog([1, end], [2.0**-53, top := end**power * 2.0**-53], color="0.6", linewidth=0.6, zorder=0)
        ax.annotate(label, (end, top), (-4, -2), textcoords="offset points", ha="right", color="0.4")
    ax.set(title=family, xlabel=r"$\kappa_2(A)$", xlim=(0.3, 1e15), ylim=(1e-17, 1e3))
axes[0].set_ylabel(r"$\|Q^TQ - I\|_2$")
axes[0].plot([], [], color="0.25", linewidth=1, label="lines: the model; marks: the full run")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
figure.savefig(Path(__file__).parents[1] / "figures/orthogonality.png", dpi=150)

for path in sys.argv[1:]:
    for method in ("qr", "mgs", "cgs", "normal"):
        c = fp.compare(path, None, "fp32", method)
        errors = (f"{x:.1e} |" for x in (c.full.forward, c.full.orthogonality, c.model.orthogonality))
        print(f"| {Path(path).stem} | `{method}` | {c.full.eta / c.u:.2g} |", *errors, c.blame or "", "|")
