"""Each line's share of the error of a full run, and the source to show beside the shares."""

import linecache
from collections import defaultdict

import numpy as np

from fpmodel_kernels import tape as codes

from ...arrays.following.lines import last_line
from ...arrays.tape.values import Floats
from ...support.frames import is_installed
from ..diagnosis import Share
from .causes import Cause
from .full_run import FullRun

Line = tuple[str, int]

INPUTS: Line = "", 0
_INPUTS_TEXT = "(the rounding of the inputs)"
_LONGEST, _MOST_LINES = 24, 48  # A longer function is shown only by its lines with a share.


def _direction(run: FullRun) -> Floats:
    """Weights under which the error is the sum of the squares of the outputs' relative errors."""
    sizes = run.allowance.sizes if run.allowance.sizes.all() else np.ones(len(run.errors))
    relative = run.recorded_errors / sizes
    return np.asarray(relative / (np.abs(relative).max() or 1) / sizes)


def _parts(run: FullRun, cause: Cause | None) -> dict[Line, float]:
    tape, found = run.secants.tape, defaultdict[Line, float](float)
    if run.rows is not None and np.isfinite(run.recorded_errors).all():
        contributions = run.secants.contributions(run.adjoints(weights := _direction(run)))
        for turn in run.domain.turns:
            site = turn.source.site
            found[site.where] += float(np.nan_to_num(weights @ run.of_branches()))
    elif cause and cause.contributions is not None:
        contributions = cause.contributions
    elif cause:
        return {INPUTS if cause.place.operation == "input" else (cause.place.file, cause.place.line): 1.0}
    else:
        return {}
    sources = tape.rows[: tape.size, 3].copy()
    handed_on = np.flatnonzero((run.secants.kinds == codes.HANDED_ON) & (contributions != 0))
    for source in np.unique(sources[handed_on]).tolist():  # What an infinity leaves behind is its origin's.
        rows = handed_on[tape.rows[handed_on, 3] == source]
        sources[rows] = tape.rows[run.secants.origin(int(rows[np.argmax(np.abs(contributions[rows]))])), 3]
    for source, total in zip(tape.sources, np.bincount(sources, contributions).tolist(), strict=False):
        found[INPUTS if source.operation == "input" else source.site.where] += total
    return found


def shares(run: FullRun, cause: Cause | None) -> tuple[Share, ...]:
    """The parts of the lines may cancel, so each counts by its magnitude."""
    parts = {line: abs(float(part)) for line, part in _parts(run, cause).items()}
    total = sum(parts.values())
    found = (Share(*line, _text(line).strip(), part / total) for line, part in parts.items() if part > 1e-12 * total)
    return tuple(sorted(found, key=lambda share: -share.share))


def _text(line: Line) -> str:
    return _INPUTS_TEXT if line == INPUTS else linecache.getline(*line).rstrip().expandtabs(4)


def listing(run: FullRun, found: tuple[Share, ...]) -> tuple[tuple[str, int, str], ...]:
    """The user's own functions as a whole, as far as there is room, and the other lines with the largest shares."""
    codes_of = {x.site.where: x.site.code for x in run.secants.tape.sources if x.line}
    lines: set[Line] = set()
    for share in found[: _MOST_LINES // 3]:
        lines.add(line := (share.file, share.line))
        if (code := codes_of.get(line)) and not is_installed(share.file) and code.co_name != "<module>":
            whole = {(share.file, k) for k in range(code.co_firstlineno, last_line(code) + 1)}
            if len(whole) <= _LONGEST and len(lines | whole) <= _MOST_LINES:
                lines |= {other for other in whole if _text(other)}
    margins: dict[str, int] = {}
    for line in lines:
        margins[line[0]] = min(margins.get(line[0], 99), len(_text(line)) - len(_text(line).lstrip()))
    return tuple((*line, _text(line)[margins[line[0]] :]) for line in sorted(lines))
