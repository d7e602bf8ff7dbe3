"""The figures and the tables of docs/matrix-units.md."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fpmodel as fp
from fpmodel.studies.styles import points, series_look

FOLDER = Path(__file__).parents[1] / "figures"
LENGTHS, SAMPLES = [4**k for k in range(2, 11)], 25
PRODUCTS: dict[str, Callable] = {
    "IEEE fp32": lambda a, b: fp.matmul(a, b, "fp32"),
    "V100, fp16": fp.MatrixUnit("V100", "fp16").matmul,
    "H100, fp16": fp.MatrixUnit("H100", "fp16").matmul,
    "H100, e4m3": fp.MatrixUnit("H100", "e4m3").matmul,
}
ORDER, BLOCK, SEEDS, POWERS = 256, 32, range(5), np.arange(1, 9.5, 0.5)
FACTORS = {
    "plain fp16": {"factor": "fp16"},
    "V100, stored in fp16": {"factor": "fp16", "unit": "V100:fp16"},
    "V100, stored in fp32": {"factor": "fp32", "unit": "V100:fp16"},
    "plain fp32": {"factor": "fp32"},
}


def error_of(name: str, low: float, n: int, seed: int) -> float:
    """The entries are in the input format already, so their products are exact in float64."""
    a, b = fp.fl(np.random.default_rng(seed).uniform(low, 1, (2, n)), "e4m3" if "e4m3" in name else "fp16")
    return abs(PRODUCTS[name](a, b) - math.fsum(a * b)) / math.fsum(abs(a * b))


def inner_products() -> None:
    figure = Figure((8.4, 4.4), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, low in zip(axes, (0, -1), strict=True):
        for number, name in enumerate(PRODUCTS):
            errors = [np.mean([error_of(name, low, n, seed) for seed in range(SAMPLES)]) for n in LENGTHS]
            colour, marker = series_look(number)
            ax.loglog(LENGTHS, errors, **points(colour, marker) | {"linestyle": "-", "linewidth": 1}, label=name)
            print(f"| {low} to 1 | {name} |", *(f"{errors[LENGTHS.index(n)]:.1e} |" for n in (2**8, 2**14, 2**20)))
        ax.axhline(2.0**-24, color="0.6", linewidth=0.6, zorder=0)
        ax.axhline(2.0**-11, color="0.6", linewidth=0.6, zorder=0)
        ax.set(title=f"entries from {low} to 1".replace("-", "−"), xlabel="length $n$")
    for name, u in (("fp32", 2.0**-24), ("fp16", 2.0**-11)):
        axes[1].annotate(
            f"$u$ of {name}", (LENGTHS[-1], u), (0, 3), textcoords="offset points", ha="right", color="0.4"
        )
    axes[0].set_ylabel(r"error over $|a|^T|b|$")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(FOLDER / "inner-products.png", dpi=150)


def solves(power: float, seed: int, solver: str, options: dict) -> float:
    """The solves with the factors after the first, until η is within the tolerance. Infinite if it never is."""
    A = 1024 * fp.load(f"randsvd:{ORDER}:cond={10**power}:seed={seed}").A  # The factors then lie within fp16's range.
    r = fp.refine(A, working="fp64", solver=solver, block=BLOCK, **options)
    last = next((k for k, x in enumerate(r.history) if x.eta <= r.tolerance), None)
    return math.inf if last is None else sum(max(x.iterations, 1) for x in r.history[1 : last + 1])


def refinement() -> None:
    figure = Figure((8.4, 4.4), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, solver in zip(axes, ("lu", "gmres"), strict=True):
        for number, (name, options) in enumerate(FACTORS.items()):
            counts, (colour, marker) = [], series_look(number)
            for power in POWERS:
                counts.append(np.median([solves(power, seed, solver, options) for seed in SEEDS]))
                if counts[-1] > ORDER:  # It has failed, or costs more than GMRES with no factors at all.
                    counts.pop()
                    break
            style = points(colour, marker) | {"linestyle": "-", "linewidth": 1}
            ax.loglog(10 ** POWERS[: len(counts)], counts, **style, label=name)
            print(f"| {solver} | {name} | 10^{POWERS[len(counts) - 1]} |", *counts, flush=True)
        title = "corrections from the factors" if solver == "lu" else "corrections from GMRES"
        ax.set(title=title, xlabel=r"$\kappa_2(A)$", xlim=(5, 2e9))
    axes[0].set_ylabel("solves with the factors")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(FOLDER / "unit-refinement.png", dpi=150)


inner_products()
refinement()
