"""The CSV file in which a comparison saves its rows, and from which it resumes."""

from __future__ import annotations

import csv
import io
import logging
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bkp_models.base.disk import inert, read_bytes, write_csv
from bkp_models.base.errors import InputError, brief
from bkp_models.comparison.columns import COLUMN_TYPES, COLUMNS, FIRST_COLUMNS
from bkp_models.comparison.subjects import Reference
from bkp_models.comparison.tasks import Task, share_of_scale
from bkp_models.results.tables import Row

_FINISHED = ("optimal", "time_limit", "solver_limit")
_log = logging.getLogger(__name__)


def write_rows(path: Path, rows: list[Row]) -> None:
    write_csv(path, [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)])


class Ledger:
    """The file is replaced whole after every row, so a kill at any moment leaves it readable."""

    def __init__(self, path: Path | None, tasks: list[Task]) -> None:
        self._path, self._tasks = path, tasks
        self._by_subject: dict[str, list[Task]] = {}
        for task in tasks:
            self._by_subject.setdefault(task.subject.label, []).append(task)
        try:
            saved = read_rows(path, whole=True) if path is not None and path.is_file() else []
        except InputError as error:
            raise InputError(f"{error}; remove it, or choose another file") from None
        finished = {row["key"]: row for row in saved if row["status"] in _FINISHED}
        self._rows = {task.key: finished[task.key] | task.question for task in tasks if task.key in finished}
        self._others = [row for row in saved if row["key"] not in self._rows]
        if self._rows:
            _log.warning("resuming: %d of %d rows are already in %s", len(self._rows), len(tasks), path)
        ours = {_slot(task.question)[:-1] for task in tasks}
        if foreign := sum(_slot(row)[:-1] not in ours for row in self._others):
            _log.warning("%s also holds %d rows of another comparison, which stay in it", path, foreign)

    def pending(self) -> Iterator[Task]:
        """The tasks that have no row yet. An instance gets its reference just before its first task."""
        limits = [task.options["time_limit"] for task in self._tasks]
        for own in self._by_subject.values():
            subject, waiting = own[0].subject, [task for task in own if task.key not in self._rows]
            saved = [row for row in self._rows_of(own) if row["reference_capacity"] is not None]
            if saved:
                subject.reference = Reference(saved[0]["reference_capacity"], saved[0]["reference_value"])
            elif any(task.needs_reference for task in waiting):
                subject.find_reference(None if None in limits else max(limits))
            yield from waiting

    def _rows_of(self, tasks: list[Task]) -> list[Row]:
        return [self._rows[task.key] for task in tasks if task.key in self._rows]

    def _measure_against_best(self, tasks: list[Task]) -> None:
        """A row may find a harsher scenario at the reference capacity than `auto` did."""
        instance = tasks[0].subject.instance
        rows = [row for row in self._rows_of(tasks) if row["reference_value"] is not None]
        bounds = [
            row["upper_bound"] for row in rows if row["upper_bound"] is not None and row["at"] is not None
        ]
        bounds += [row["value"] for row in rows if row["status"] == "optimal" and _is_at_reference(row)]
        best = min([*bounds, *(row["reference_value"] for row in rows)], default=0)
        of_followers = {task.key for task in tasks if task.measures_follower}
        for row in rows:
            if (fall := row["reference_value"] - best) > 4 * row["resolution"]:
                row["reference_value"] = best
                if row["relaxation_gap"] is not None and row["key"] in of_followers:
                    row["relaxation_gap"] = max(
                        round(row["relaxation_gap"] - share_of_scale(instance, fall), 9), 0.0
                    )

    def rows(self) -> list[Row]:
        return self._rows_of(self._tasks)

    def record(self, row: Row) -> None:
        """A new row replaces a saved one only if both ask the same method about the same instance."""
        self._rows[row["key"]] = row
        self._others = [own for own in self._others if _slot(own) != _slot(row) and own["key"] != row["key"]]
        self._measure_against_best(self._by_subject[row["instance"]])
        if self._path is not None:
            write_rows(self._path, self._others + self.rows())


def _slot(row: Row) -> tuple:
    return tuple(row.get(name) for name in ("instance", "content", "method", "permutation", "at"))


def _is_at_reference(row: Row) -> bool:
    """Whether the row has found f itself at the reference capacity."""
    return (
        row["capacity"] == row["reference_capacity"]
        and row["upper_bound"] - row["value"] <= row["resolution"]
    )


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
            _typed(row, reader.line_num, decimal_comma=separator != ",")
            for row in reader
            if any(str(cell or "").strip() for cell in row.values())
        ]
    except (ValueError, csv.Error) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not a saved comparison: {error}") from None


def _decoded(data: bytes) -> str:
    return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")


def _typed(cells: dict[Any, Any], line: int, decimal_comma: bool) -> Row:
    if None in cells or None in cells.values():
        raise ValueError(f"line {line} does not have one cell for each column")
    row: Row = dict.fromkeys(COLUMNS)
    cells = {name: cell if name in ("instance", "method") else cell.strip() for name, cell in cells.items()}
    for name, kind in COLUMN_TYPES.items():
        if (cell := cells.get(name)) and kind is str:
            row[name] = cell[1:] if inert(cell[1:]) == cell else cell
        elif cell:
            row[name] = _number(
                cell.replace(",", ".") if decimal_comma and kind is float else cell,
                kind,
                f"{name} on line {line}",
            )
    row["permutation"] = row["permutation"] or 0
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
        if math.isfinite(number := float(re.sub(r",0$", "", cell))) and kind(number) == number:
            return kind(number)
    raise ValueError(f"{where} is {brief(cell)}")
