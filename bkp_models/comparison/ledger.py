"""The CSV file in which a comparison saves its rows, and from which it resumes."""

from __future__ import annotations

import csv
import io
import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from bkp_models.base.disk import inert, read_bytes, write_csv
from bkp_models.base.errors import InputError, brief
from bkp_models.comparison.tasks import COLUMN_TYPES, COLUMNS, FIRST_COLUMNS, Task
from bkp_models.results.tables import Row

_FINISHED = ("optimal", "time_limit", "solver_limit")
_log = logging.getLogger(__name__)


def write_rows(path: Path, rows: list[Row]) -> None:
    write_csv(path, [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)])


class Ledger:
    """The file is replaced whole after every row, so a kill at any moment leaves it readable."""

    def __init__(self, path: Path | None, tasks: list[Task]) -> None:
        self._path, self._tasks = path, tasks
        try:
            saved = read_rows(path, whole=True) if path is not None and path.is_file() else []
        except InputError as error:
            raise InputError(f"{error}; remove it, or choose another file") from None
        finished = {row["key"]: row for row in saved if row["status"] in _FINISHED}
        self._rows = {task.key: finished[task.key] | task.question for task in tasks if task.key in finished}
        ours = {(task.label, task.variant.label) for task in tasks}
        self._others = [
            row
            for row in saved
            if (row["instance"], row["method"]) not in ours and row["key"] not in self._rows
        ]
        if self._rows:
            _log.warning("resuming: %d of %d rows are already in %s", len(self._rows), len(tasks), path)
        if self._others:
            _log.warning(
                "%s also holds %d rows of another comparison, which stay in it", path, len(self._others)
            )

    def pending(self) -> list[Task]:
        return [task for task in self._tasks if task.key not in self._rows]

    def rows(self) -> list[Row]:
        return [self._rows[task.key] for task in self._tasks if task.key in self._rows]

    def record(self, row: Row) -> None:
        self._rows[row["key"]] = row
        if self._path is not None:
            write_rows(self._path, self._others + self.rows())


def read_rows(path: Path, whole: bool = False) -> list[Row]:
    """Columns that an earlier release lacks are None. If it is to be read `whole`, none may be unknown."""
    try:
        text = _decoded(read_bytes(path))
        separator = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=separator)
        names = reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or FIRST_COLUMNS]
        for name in FIRST_COLUMNS:
            if name not in names:
                raise ValueError(f"it has no column {name!r}")
        for name in names if whole else ():
            if name not in COLUMNS:
                raise ValueError(f"its column {brief(name)} would be lost")
        return [
            _typed(row, reader.line_num)
            for row in reader
            if any(str(cell or "").strip() for cell in row.values())
        ]
    except (ValueError, csv.Error) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not a saved comparison: {error}") from None


def _decoded(data: bytes) -> str:
    return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")


def _typed(cells: dict[Any, Any], line: int) -> Row:
    if None in cells or None in cells.values():
        raise ValueError(f"line {line} does not have one cell for each column")
    row: Row = dict.fromkeys(COLUMNS)
    cells = {name: cell if name in ("instance", "method") else cell.strip() for name, cell in cells.items()}
    for name, kind in COLUMN_TYPES.items():
        if (cell := cells.get(name)) and kind is str:
            row[name] = cell[1:] if inert(cell[1:]) == cell else cell
        elif cell:
            row[name] = _number(cell, kind, f"{name} on line {line}")
    needed = ("instance", "method", "status") + ("value", "upper_bound", "seconds") * (
        row["status"] in _FINISHED
    )
    for name in needed:
        if row[name] is None:
            raise ValueError(f"{name} on line {line} is empty")
    if row["status"] not in (*_FINISHED, "interrupted", "refused", "failed"):
        raise ValueError(f"status on line {line} is {brief(row['status'])}")
    return row


def _number(cell: str, kind: type, where: str) -> Any:
    """pandas writes a whole number as 3.0 if its column has gaps."""
    with suppress(ValueError, OverflowError):
        if math.isfinite(number := float(cell)) and kind(number) == number:
            return kind(number)
    raise ValueError(f"{where} is {brief(cell)}")
