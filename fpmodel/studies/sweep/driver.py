"""A comparison for every combination of problems and settings."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...arithmetic.formats import FormatLike
from ...arithmetic.matrix_unit import UnitLike
from ...arithmetic.modes import RoundingName
from ...arrays.domain import Summation
from ...arrays.following.float64_step import Float64Calls
from ...linalg.lu import Pivoting
from ...linalg.scaling import Scale
from ...linalg.unit_lu import BLOCK
from ...problems.load import RhsLike
from ...solvers.methods import LU_UNLESS_TALL, MethodLike
from ...support import host_mode
from ...support.conversion import FilePath, RealLike
from ...support.errors import InputError, integer
from ...support.host_mode import in_default_mode
from ...support.notices import each_notice_once
from . import store, workers
from .cases import Row
from .grid import Grid, OneOrMore
from .result import Sweep, load_sweep
from .subjects import SubjectLike
from .workers import ExecutorLike


@in_default_mode
@each_notice_once()
def sweep(
    problems: OneOrMore[SubjectLike] | Mapping[str, SubjectLike],
    formats: OneOrMore[FormatLike],
    *,
    rounding: OneOrMore[RoundingName] = "nearest",
    method: OneOrMore[MethodLike] = LU_UNLESS_TALL,
    pivoting: OneOrMore[Pivoting] = "partial",
    steps: OneOrMore[int] = 0,
    seed: OneOrMore[int] = 0,
    unit: OneOrMore[UnitLike | None] = None,
    cut: OneOrMore[int] = 1,
    block: int = BLOCK,
    vary: dict[str, Iterable[RealLike]] | None = None,
    rhs: RhsLike = None,
    fused: bool = False,
    random_bits: int | None = None,
    scale: Scale = False,
    summation: Summation | None = None,
    accumulator: FormatLike | None = None,
    in_float64: Float64Calls = (),
    out: FilePath | None = None,
    overwrite: bool = False,
    jobs: int = 1,
    executor: ExecutorLike | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Run `compare` for every combination of problems and settings. Each argument up to `cut` is one value or several.

    Args:
        problems: Each is a path, a spec such as "hilbert:8", a `Problem`, a matrix, a pair (A, b), or a pair
            (`Algorithm`, x) or (function, x). The model of a function rounds its inputs. A dict gives them names.
        formats: Names such as "fp16", numbers of bits such as `range(8, 54)`, NumPy dtypes or `Format`s.
        rounding: Roundings, as `Arithmetic` names them.
        method: "lu", "inverse", "cholesky", a method of `lstsq`, or an instance of your own `Method`. A tall matrix
            needs one of `lstsq`, and takes "qr" by default.
        pivoting: "none", "partial", "rook" or "complete".
        steps: Steps of iterative refinement.
        seed: Seeds for stochastic rounding and for the perturbations of `typical`.
        unit: Matrix units, or their names such as "H100:fp16", for LU as in `lu` and for your own code as in `run`.
            None stands for no unit.
        cut: For an `Algorithm`, the stage after which the model rounds.
        block: With a unit, the columns of a panel of LU.
        vary: One parameter of the gallery with its values, as in `{"eps": [1e-4, 1e-8]}`.
        rhs: A right-hand side for all problems, as `compare` takes b.
        fused: Round c - a·b once.
        random_bits: For the cases whose rounding is "stochastic", as in `Arithmetic`.
        scale: First scale each system into the format's range, or with "solution" as `compare` does.
        summation: For your own code, as in `run`. It replaces that of an `Algorithm`.
        accumulator: Likewise.
        in_float64: For your own code, as in `run`.
        out: A JSON Lines file, to which rows go as they finish. The same call resumes it.
        overwrite: Replace whatever `out` holds.
        jobs: The number of processes. They give the same numbers as one.
        executor: In place of `jobs`: an executor of `concurrent.futures`, a Dask client, or the address of a Dask
            scheduler.
        progress: A function that is told the cases done and their total.

    Returns:
        A `Sweep`, with a row for each case. A case that fails is a row with a status and a reason.

    >>> t = fp.sweep("wilkinson:10", range(20, 54, 3))
    >>> round(t.slopes()[0]["worst"], 2), t.bits(eta=1e-9)[0]["worst"]
    (1.0, 38)
    """
    if integer("jobs", jobs, least=1) > 1 and executor is not None:
        raise InputError("Give either jobs or an executor, and not both.")
    if out is not None:
        store.check_journal(Path(out))
    lists = {"rounding": rounding, "method": method, "pivoting": pivoting, "steps": steps, "seed": seed, "cut": cut}
    options = {"summation": summation, "accumulator": accumulator, "in_float64": in_float64}
    grid = Grid(problems, formats, fused, scale, vary, rhs, options, random_bits, (unit, block), **lists)
    kept: list[Row] = []
    header = store.header_of(grid.settings(), grid.size)

    def report(count: int) -> None:
        if progress:
            progress(count, grid.size)
            host_mode.reset()

    with contextlib.ExitStack() as stack:
        file = None if out is None else stack.enter_context(store.journal(Path(out), header, overwrite))
        done = file.done if file else bytearray(grid.size)
        count = sum(done)
        report(count)
        for row in stack.enter_context(contextlib.closing(_rows(grid, done, jobs, executor))):
            (file.add if file else kept.append)(row)
            report(count := count + 1)
    if out is None:
        return Sweep(header, sorted(kept, key=lambda row: row["case"]))
    return load_sweep(out)


def _rows(grid: Grid, done: bytearray, jobs: int, executor: Any) -> Any:
    def open_cases(faulty: bool) -> Iterator[workers.Batch]:
        for group in grid.groups:
            if bool(group.subject.fault) == faulty and not all(done[group.first : group.first + group.size]):
                yield group, deque(case for case in grid.cases(group) if not done[case.number])

    for group, cases in open_cases(faulty=True):
        yield from (case.blank_row("bad_input", group.subject.fault) for case in cases)
    if executor is not None:
        yield from workers.on_executor(open_cases(faulty=False), executor)
    elif (jobs := min(jobs, len(done) - sum(done))) > 1:
        yield from workers.in_processes(open_cases(faulty=False), jobs)
    else:
        yield from workers.serially(open_cases(faulty=False))
