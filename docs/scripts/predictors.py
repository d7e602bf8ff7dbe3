"""The tables and the plot of docs/study.md. The arguments are the real matrices."""

import math
import statistics
import sys
from pathlib import Path

import fpmodel as fp

GALLERY = "hilbert:10 pascal:10 vandermonde:10 frank:12 kahan:50 hadamard:64 wilkinson:30 foster:30 wright:100"
GALLERY += " spline:100 randsvd:100 spd:100 randn:100 skeel3 skeel4 small_pivot"
PREDICTORS = ("bound", "worst", "typical", "model", "expected")
PRECISIONS, SOME = (11, 24, 53), (16, 24, 32, 40, 53)
STAGES = ("input", "factorization", "forward", "back")
SYMBOLS = {"eta": "η", "omega": "ω", "forward": "forward"}


def ratios(rows: list[dict], name: str, error: str) -> list[float]:
    """Predictor over full run, or NaN for no prediction. A full run that breaks down has nothing to predict."""
    pairs = ((row[f"{name}_{error}"], row[f"full_{error}"]) for row in rows if row["status"] == "ok")
    return [1.0 if a == b else a / b if b else math.inf for a, b in pairs]


def within(found: list[float], *factors: int) -> list[str]:
    return [f"{sum(1 / k <= x <= k for x in found) / len(found):.0%}" for k in factors]


def line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def predictors(title: str, rows: list[dict]) -> None:
    for error in ("eta", "omega"):
        cells = [" / ".join(within(ratios(rows, name, error), 3, 10)) for name in PREDICTORS]
        line(f"{title}, {len(ratios(rows, 'full', error))} of {len(rows)}", SYMBOLS[error], *cells)


def forecasts(title: str, rows: list[dict], errors: tuple[str, ...] = ("eta",)) -> None:
    for error in errors:
        done = [row for row in rows if row["status"] == "ok"]
        inside = [row[f"expected_{error}_low"] <= row[f"full_{error}"] <= row[f"expected_{error}_high"] for row in done]
        found = ratios(done, "expected", error)
        widths = [x for row in done if (x := row[f"expected_{error}_high"] / row[f"expected_{error}_low"]) == x]
        cells = *within(found, 2, 3, 10), f"{statistics.mean(inside):.0%}", f"{statistics.median(widths):.1f}"
        line(title, SYMBOLS[error], len(done), *cells)
    misses = zip(done, ratios(done, "expected", "eta"), strict=True)
    print(
        "   η off by over 5:",
        *(f"{row['problem']}@{row['precision']} {x:.2g}" for row, x in misses if not 0.2 <= x <= 5),
    )


matrices = sys.argv[1:]
real, gallery = fp.sweep(matrices, PRECISIONS), fp.sweep(GALLERY.split(), PRECISIONS)
predictors("real matrices", real.rows)
predictors("gallery", gallery.rows)
real.plot(Path(__file__).parents[1] / "figures/predicted.png", kind="predicted", error="eta")

print("\nWhere the model is off by more than 10 in η, with its ratio and those of worst and expected:")
for row in real.rows + gallery.rows:
    for model, *others in zip(*(ratios([row], name, "eta") for name in ("model", "worst", "expected")), strict=True):
        if not 0.1 <= model <= 10:
            print(f"{row['problem']:<22}{row['precision']:>3} bits", *(f"{x:9.2g}" for x in (model, *others)))
print("Breakdowns:", [(row["problem"], row["precision"]) for row in real.rows + gallery.rows if row["status"] != "ok"])
print(
    "No forecast:",
    [(row["problem"], row["precision"]) for row in real.rows + gallery.rows if math.isnan(row["expected_eta"])],
)

print("\nMedian ratios in η on random matrices, and the mean budget:")
for n in (10, 30, 100, 300, 1000):
    rows = fp.sweep([f"randn:{n}:{seed}" for seed in range(3)], PRECISIONS).rows
    medians = (f"{statistics.median(ratios(rows, name, 'eta')):.3g}" for name in PREDICTORS)
    line(n, *medians, " / ".join(f"{statistics.mean(row[f'budget_{x}'] for row in rows):.0%}" for x in STAGES))

print("\nThe forecast on the real matrices:")
rows = fp.sweep(matrices, range(16, 54)).rows
forecasts("LU, nearest", rows, tuple(SYMBOLS))
print("   Mean budget:", {x: f"{statistics.mean(row[f'budget_{x}'] for row in rows):.0%}" for x in STAGES})
rows = fp.sweep(matrices, SOME, rounding=["up", "down", "zero", "stochastic"]).rows
for rounding in dict.fromkeys(row["rounding"] for row in rows):
    forecasts(f"LU, {rounding}", [row for row in rows if row["rounding"] == rounding], ("eta", "omega"))
for method, precisions in (("cholesky", range(16, 54)), ("inverse", SOME)):
    forecasts(f"{method}, nearest", fp.sweep(matrices, precisions, method=method).rows, ("eta", "omega"))
