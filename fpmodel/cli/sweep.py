"""fpmodel sweep"""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..linalg.unit_lu import BLOCK
from ..problems.readers.numbers import whole_number
from ..problems.specs import value
from ..report.drawing import check_plot_path
from ..report.page import to_text
from ..report.strict_json import to_json
from ..studies.sweep import driver, store
from ..studies.sweep.answers import SWEPT_ERRORS
from ..studies.sweep.page import errors_of, page
from ..studies.sweep.plots.request import COLUMNS, KINDS, Request, check_in_advance, request
from ..studies.sweep.result import load_sweep
from ..studies.sweep.store import is_saved_sweep
from ..support.errors import InputError
from ..support.limits import check_limit
from ..support.ratio import exact
from . import options
from .console import tell

_FORMATS = ("fp16", "fp32", "fp64")


def _listed(help: str) -> Any:
    return typer.Option(help=f"{help} Several go with commas.", show_default=False)


def sweep(
    matrices: Annotated[list[str], typer.Argument(metavar="MATRIX...", help="Files or specs, or one saved sweep.")],
    precision: Annotated[list[str] | None, _listed("Bits, or a range of them such as 8:53 or 8:53:5.")] = None,
    format: Annotated[list[str] | None, _listed("Named formats. By default fp16, fp32 and fp64.")] = None,
    rounding: Annotated[list[str] | None, _listed("By default nearest.")] = None,
    method: Annotated[list[str] | None, _listed("By default lu, or qr for a tall matrix.")] = None,
    pivoting: Annotated[list[str] | None, _listed("By default partial.")] = None,
    steps: Annotated[list[str] | None, _listed("Refinement steps, or a range such as 0:2.")] = None,
    seed: Annotated[list[str] | None, _listed("Seeds, or a range such as 0:9.")] = None,
    random_bits: options.RandomBits = None,
    unit: Annotated[list[str] | None, _listed("Matrix units of GPUs, such as H100:fp16, or none.")] = None,
    block: options.Block = BLOCK,
    vary: Annotated[
        str | None, typer.Option(help="A gallery parameter: n=4:20, n=8,16 or eps=1e-16:1e-1:31 (31 geometric steps).")
    ] = None,
    rhs: options.Rhs = None,
    fused: options.Fused = False,
    scale: options.ScaleOrLevel = False,
    by_solution: options.BySolution = False,
    out: Annotated[
        Path | None, typer.Option(help="Write rows here as JSON Lines. The same command resumes it.")
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Export the rows as CSV.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace what --out and --csv hold.")] = False,
    plot: Annotated[list[Path] | None, typer.Option(help="Draw into a PNG, SVG or PDF file.")] = None,
    kind: Annotated[options.Choice | None, typer.Option(help=f"The plot: {', '.join(KINDS)}.")] = None,
    error: Annotated[options.Choice | None, typer.Option(help=f"What is plotted: {', '.join(SWEPT_ERRORS)}.")] = None,
    overlay: Annotated[list[str] | None, _listed(f"What shares a panel of the plot: {', '.join(COLUMNS)}.")] = None,
    rows: Annotated[list[str] | None, _listed("The rows of the comparison to plot, such as model or full.")] = None,
    guides: Annotated[bool, typer.Option(help="Plot u·√n and u·n beside backward errors.")] = True,
    names: Annotated[bool, typer.Option(help="Name the cases in the plot of the kind predicted.")] = True,
    in_u: Annotated[bool, typer.Option("--in-u", help="Plot each error over u.")] = False,
    eta: Annotated[float | None, typer.Option(help="Find the fewest bits that reach this η.")] = None,
    omega: Annotated[float | None, typer.Option(help="Find the fewest bits that reach this ω.")] = None,
    jobs: Annotated[int, typer.Option("--jobs", "-j", help="Processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    json: options.Json = False,
) -> None:
    """Compare over many matrices, precisions and settings; or show and plot a saved sweep."""
    targets = {name: x for name, x in (("eta", eta), ("omega", omega)) if x is not None}
    asked = request(kind, error, _words(overlay), _words(rows) or None, guides, names, in_u)
    _check_outputs(plot or [], targets)
    _check_files(out, csv, plot or [], overwrite, [*matrices, *([rhs] if rhs else [])])
    lists = {"rounding": _words(rounding), "method": _words(method), "pivoting": _words(pivoting)}
    settings: dict[str, Any] = {
        name: x for name, x in (lists | {"steps": _integers(steps), "seed": _integers(seed)}).items() if x
    }
    if units := _words(unit):
        settings["unit"] = [None if name.lower() == "none" else name for name in units]
    formats = [*_integers(precision, "precision"), *_words(format)]
    if len(matrices) == 1 and is_saved_sweep(matrices[0]):
        if settings or formats or vary or rhs or fused or scale or by_solution or random_bits is not None:
            raise InputError(f"{matrices[0]} is a saved sweep, whose settings cannot be changed. Name the matrices.")
        t = load_sweep(matrices[0])
        if out:
            t.save(out, overwrite=overwrite)
    else:
        if plot:
            _check_plot(asked, vary, {"problem": matrices, "format": formats or _FORMATS, **settings})
        with _progress(out) as progress:
            running = {"out": out, "overwrite": overwrite, "jobs": jobs, "executor": scheduler, "progress": progress}
            shared = {"vary": _varied(vary), "rhs": rhs, "fused": fused, "scale": "solution" if by_solution else scale}
            given = settings | shared | running | {"random_bits": random_bits, "block": block}
            t = driver.sweep(matrices, formats or _FORMATS, **given)  # type: ignore[arg-type]
    if json:
        answers = {name: {e: getattr(t, name)(e) for e in errors_of(t.rows)} for name in ("slopes", "ratios")}
        print(to_json({"rows": t.rows, **answers, "bits": t.bits(**targets) if targets else None}))
    else:
        print(to_text(page(t.rows, t.missing, targets)))
    if csv:
        store.export_csv(csv, t.rows, overwrite)
    for path in plot or []:
        t.plot(path, **asked._asdict())


def _check_outputs(plots: list[Path], targets: dict[str, float]) -> None:
    """A slip in these must not cost a finished run."""
    for path in plots:
        check_plot_path(path)
    if not all(target > 0 for target in targets.values()):
        raise InputError("--eta and --omega must be positive.")


def _check_plot(asked: Request, vary: str | None, lists: dict[str, Any]) -> None:
    """The counts are the least that can come of these lists: not every method pivots."""
    counts: dict[str, int] = {name: len(set(values)) for name, values in lists.items() if name in COLUMNS}
    if "method" in lists:
        counts.pop("pivoting", None)
    if asked.kind in ("u", "predicted") and (varied := _varied(vary)):
        counts["problem"] *= len(*varied.values())
    check_in_advance(asked, vary is not None, counts)


def _check_files(out: Path | None, csv: Path | None, plots: list[Path], overwrite: bool, inputs: list[str]) -> None:
    taken = {Path(name).resolve() for name in inputs if os.path.isfile(name)}
    for path in filter(None, (out, csv, *dict.fromkeys(plots))):
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
        if path.resolve() in taken and not (path is out and is_saved_sweep(str(out))):
            raise InputError(f"{path} is named twice, and one use would destroy the other. Choose another name.")
        taken.add(path.resolve())
        store.check_writable(path)
    if csv:
        store.check_csv(csv, overwrite)


def _words(given: list[str] | None) -> list[str]:
    return [word.strip() for text in given or [] for word in text.split(",")]


def _integers(given: list[str] | None, limit: str | None = None) -> list[int]:
    found: list[int] = []
    for word in _words(given):
        numbers = [whole_number(part) for part in word.split(":")]
        if len(numbers) > 3 or numbers[1:2] < numbers[:1] * (len(numbers) > 1) or min(numbers[2:], default=1) < 1:
            raise InputError(
                f"{word} is not a range. Write FIRST:LAST or FIRST:LAST:STEP, rising, with both ends included."
            )
        first, last, step = numbers[0], numbers[:2][-1], numbers[2] if len(numbers) == 3 else 1
        if limit:
            check_limit(limit, last, f"A {limit} of {last}")
        check_limit("cases", (last - first) // step + 1, f"The range {word}")
        found += range(first, last + 1, step)
    return found


def _varied(text: str | None) -> dict[str, Sequence[Any]] | None:
    if text is None:
        return None
    name, _, values = text.partition("=")
    if not values:
        raise InputError(f"--vary {text} has no values. Write n=4:20, n=8,16 or eps=1e-16:1e-1:31.")
    if name in ("m", "n", "seed", "degree", "mode") and re.fullmatch(r"[\d:,]+", values):
        return {name: _integers([values], "order" if name == "n" else None)}
    if ":" not in values:
        return {name: [value(word.strip()) for word in values.split(",")]}
    first, last, *rest = values.split(":")
    ends = [float(exact(value(end))) for end in (first, last)]
    if len(rest) > 1 or not all(0 < end < np.inf for end in ends):
        raise InputError(
            f"{values} is not a geometric range. Write FIRST:LAST or FIRST:LAST:COUNT, with positive ends "
            "that float64 holds."
        )
    count = whole_number(rest[0]) if rest else round(abs(np.log10(ends[1]) - np.log10(ends[0]))) + 1
    check_limit("cases", count, f"The range {values}")
    return {name: [float(f"{x:.15g}") for x in np.geomspace(ends[0], ends[1], max(count, 0))]}


@contextlib.contextmanager
def _progress(out: Path | None) -> Iterator[Callable[[int, int], None]]:
    """A bar, on a terminal only; and a word on resuming and on being interrupted."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    counts: list[int] = []
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())

    def report(done: int, total: int) -> None:
        if not counts and done:
            tell(f"Resuming {out}: {done} of {total} cases are done.")
        counts[:] = done, total
        bar.update(task, completed=done, total=total)

    try:
        with bar if not bar.disable else contextlib.nullcontext():
            task = bar.add_task("Sweeping", total=None)
            yield report
    except KeyboardInterrupt:
        kept = f"{out} holds {counts[0]} of {counts[1]} cases. The same command resumes." if out and counts else ""
        tell(f"Interrupted. {kept or 'With --out, a sweep keeps its rows and can be resumed.'}")
        raise typer.Exit(130) from None
