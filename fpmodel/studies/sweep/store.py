"""A sweep on disk, as JSON Lines: a header with the format version and the settings, then a row for each case."""

import contextlib
import csv
import errno
import json
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ...problems.readers.text import MissingFile
from ...report.strict_json import jsonable
from ...support.errors import InputError
from ...support.magnitudes import float_or_mpf, real
from .cases import LATER_COLUMNS, MISSING_COLUMNS, NUMBER_COLUMNS, OPTIONAL_COLUMNS, Row

FORMAT_VERSION = 1
_IF_USED = "random_bits", "unit"  # A header has these settings only if they are given.
_MARK = b'{"fpmodel": "sweep"'


def header_of(settings: dict[str, Any], cases: int) -> dict[str, Any]:
    return {"fpmodel": "sweep", "format_version": FORMAT_VERSION, "cases": cases, "settings": settings}


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(jsonable(record), allow_nan=False).encode() + b"\n"


def is_saved_sweep(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return _MARK in file.read(len(_MARK) + 3)


def _records(file: BinaryIO, path: Path) -> Iterator[tuple[dict[str, Any], int]]:
    """Each record, and where it ends. A last line that was torn by a kill is left out."""
    end = 0
    for number, line in enumerate(file, 1):
        end += len(line)
        try:
            record = json.loads(line) if line.strip() else None
            if record is not None and not (
                isinstance(record, dict) and ("case" if number > 1 else "fpmodel") in record
            ):
                raise ValueError
        except ValueError:
            if number == 1:
                raise InputError(f"{path} is not a saved sweep.") from None
            if line.endswith(b"\n") and file.read().strip():
                raise InputError(
                    f"{path}, line {number}: this row is damaged. Delete the line, and run again."
                ) from None
            return
        if number == 1 and (record is None or record.get("format_version") != FORMAT_VERSION):
            version = record and record.get("format_version")
            raise InputError(
                f"{path} has format version {version}, and this fpmodel reads {FORMAT_VERSION}. Upgrade it."
            )
        if record is not None:
            yield record, end


def _number(stored: Any) -> Any:
    return math.nan if stored is None else float_or_mpf(real(stored)) if isinstance(stored, str) else stored


def _completed(row: Row) -> Row:
    later = {name: row.get(name, OPTIONAL_COLUMNS.get(name)) for name in LATER_COLUMNS}
    row = {name: value for name, value in row.items() if name not in later} | later
    if row["m"] is None and row.get("cut") is None:  # Files without this column have only square matrices.
        row["m"] = row.get("n")
    return row | {name: _number(row.get(name)) for name in ("u", *NUMBER_COLUMNS)}


def read(path: Path) -> tuple[dict[str, Any], list[Row]]:
    """The header, and the rows in the order of their cases."""
    if not path.is_file():
        raise MissingFile(f"{path}: no such file.")
    with path.open("rb") as file:
        records = [record for record, _ in _records(file, path)]
    if not records:
        raise InputError(f"{path} is empty.")
    rows = {row["case"]: _completed(row) for row in records[1:]}
    return records[0], [rows[case] for case in sorted(rows)]


class Journal:
    """A file that takes rows as they finish. `done` marks the cases that it has."""

    def __init__(self, file: BinaryIO, path: Path, header: dict[str, Any], overwrite: bool) -> None:
        self._file, self.done, end = file, bytearray(header["cases"]), 0
        file.seek(0)
        if not overwrite and not _line(header).startswith(file.read(len(_line(header)) + 1)):
            file.seek(0)
            try:
                end = self._take_stock(_records(file, path), path, header)
            except InputError as error:
                raise InputError(
                    f"{error} It is left as it is. Choose another name, or overwrite it (--overwrite)."
                ) from None
        file.seek(max(end - 1, 0))
        is_open = file.read(1) != b"\n"
        file.truncate(end)
        file.write(b"\n" * is_open if end else _line(header))
        file.flush()

    def _take_stock(self, records: Iterator[tuple[dict[str, Any], int]], path: Path, header: dict[str, Any]) -> int:
        stored, end = next(records)
        for name, value in (header["settings"] | {name: header["settings"].get(name) for name in _IF_USED}).items():
            if (before := stored.get("settings", {}).get(name)) != value:
                what = f"another {name} setting"
                if name == "own_methods":
                    what = "other code or attributes in a method of your own"
                if name == "inputs":
                    changed = [new[0] for new in value if new not in before] or ["the list of problems"]
                    what = f"other inputs ({changed[0]} differs)"
                    if changed[0].startswith(("randsvd:", "spd:")) and changed[0] in (old[0] for old in before):
                        what += ". The last bits of that matrix depend on the processor and on NumPy"
                raise InputError(f"{path} holds a sweep with {what}.")
        for row, end in records:  # noqa: B007 (the last end is wanted)
            if row["case"] not in range(len(self.done)):
                raise InputError(f"{path} has a row of another sweep.")
            self.done[row["case"]] = 1
        return end

    def add(self, row: Row) -> None:
        usual = {name for name, default in OPTIONAL_COLUMNS.items() if row.get(name) == default}
        self._file.write(_line({name: value for name, value in row.items() if name not in usual}))
        self._file.flush()


def check_journal(path: Path) -> None:
    """All that can be said of a path before the sweep's problems are loaded."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a device or a pipe. A sweep reads its rows back, so it needs an ordinary file.")
    if path.suffix.lower() == ".csv":
        raise InputError(
            f"{path}: a running sweep is kept as JSON Lines. Name it .jsonl, and export by --csv or save()."
        )
    check_writable(path)


def check_writable(path: Path) -> None:
    """Raise what opening the file would, and leave it as it is."""
    is_new = not os.path.lexists(path)
    if is_new or path.is_file() or path.is_dir():
        path.open("ab").close()
    if is_new:
        path.unlink()


@contextlib.contextmanager
def journal(path: Path, header: dict[str, Any], overwrite: bool) -> Iterator[Journal]:
    check_journal(path)
    with _named(path), path.open("a+b") as file:
        _lock(file, path)
        yield Journal(file, path, header, overwrite)


@contextlib.contextmanager
def _named(path: Path) -> Iterator[None]:
    """The error of a full disk names no file."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename:
            error.filename = str(path)
        raise


def _lock(file: BinaryIO, path: Path) -> None:
    with contextlib.suppress(ImportError, OSError):  # Not every system has locks.
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path} is being written by another sweep.") from None


def save(path: Path, header: dict[str, Any], rows: Iterable[Row], overwrite: bool) -> None:
    with journal(path, header, overwrite) as file:
        for row in rows:
            if not file.done[row["case"]]:
                file.add(row)


def check_csv(path: Path, overwrite: bool) -> None:
    """Refuse at once a file that no sweep could be exported to."""
    if path.is_file() and not overwrite:
        with path.open(encoding="utf-8-sig", errors="replace") as old:
            if not "case,problem,".startswith(old.read(13)):
                raise _occupied(path)


def _occupied(path: Path) -> InputError:
    return InputError(f"{path} holds something else. Choose another name, or overwrite it (--overwrite).")


def export_csv(path: Path, rows: list[Row], overwrite: bool) -> None:
    """An earlier export is replaced only if its rows are among the new ones, in the columns that it has."""

    def cell(value: Any) -> str:
        is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if is_formula else "" if jsonable(value) is None else str(jsonable(value))

    table = [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)] if rows else []
    if path.is_file() and not overwrite:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as old:
            before = list(map(tuple, csv.reader(line.replace("\0", "") for line in old)))
            widths = {len(row) - dropped for row in table[:1] for dropped in MISSING_COLUMNS}
            if not set(before) <= {tuple(row[:width]) for row in table for width in widths}:
                raise _occupied(path)
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        csv.writer(file).writerows(table)
