"""The CSV file in which a comparison saves its rows, and from which it resumes."""

from __future__ import annotations

import csv
import io
import logging
from pathlib import Path

from bkp_models.base.disk import inert, read_bytes, write_csv
from bkp_models.base.errors import InputError
from bkp_models.comparison.tasks import COLUMN_TYPES, COLUMNS, Row, Task
from bkp_models.methods.table import method_name

_FINISHED = ("optimal", "time_limit", "solver_limit")
_log = logging.getLogger(__name__)


def write_rows(path: Path, rows: list[Row]) -> None:
    write_csv(path, [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)])


class Ledger:
    """The file is replaced whole after every row, so a kill at any moment leaves it readable."""

    def __init__(self, path: Path | None, tasks: list[Task]) -> None:
        self._path, self._tasks = path, tasks
        saved = _load(path) if path is not None and path.is_file() else []
        finished = {row["key"]: row for row in saved if row["status"] in _FINISHED}
        self._rows = {
            task.key: finished[task.key] | {"instance": task.label, "method": method_name(task.method)}
            for task in tasks
            if task.key in finished
        }
        ours = {(inert(task.label), inert(method_name(task.method))) for task in tasks}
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


def _load(path: Path) -> list[Row]:
    try:
        reader = csv.DictReader(io.StringIO(read_bytes(path).decode("utf-8-sig"), newline=""))
        if reader.fieldnames is not None and tuple(reader.fieldnames) != COLUMNS:
            raise ValueError
        return [
            {name: kind(row[name]) if row[name] else None for name, kind in COLUMN_TYPES.items()}
            for row in reader
        ]
    except (ValueError, csv.Error):
        raise InputError(
            f"{path} exists and is not a saved comparison; remove it, or choose another file"
        ) from None
