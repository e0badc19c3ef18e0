"""The rows of a comparison under way, and the file that saves them and from which it resumes."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bkp_models.base.disk import append_csv, in_sole_use, write_csv
from bkp_models.base.errors import InputError
from bkp_models.comparison.columns import COLUMNS, FINISHED
from bkp_models.comparison.saved_rows import read_rows
from bkp_models.comparison.subjects import Reference
from bkp_models.comparison.tasks import Task, share_of_scale
from bkp_models.results.tables import Row

_log = logging.getLogger(__name__)


@contextmanager
def open_ledger(path: Path | None, tasks: list[Task]) -> Iterator[Ledger]:
    if path is None:
        yield Ledger(tasks, None, [])
        return
    with in_sole_use(path, "comparison"):
        try:
            saved = read_rows(path, whole=True) if path.is_file() else []
        except InputError as error:
            raise InputError(f"{error}; remove it, or choose another file") from None
        yield Ledger(tasks, path, saved)


class Ledger:
    """No row ever leaves the file, and a new one is added at its end.

    The file is replaced, whole or not at all, only to bring it into this release's form before the first new
    row, and to amend the reference value of earlier rows.
    """

    def __init__(self, tasks: list[Task], path: Path | None, saved: list[Row]) -> None:
        self._tasks = {task.key: task for task in tasks}
        self._path = path
        self._in_file = saved
        self._can_append = False
        self._rows: dict[str, Row] = {}  # by key
        self._by_reference: dict[tuple[str, float], list[Row]] = {}  # by instance and reference capacity
        self._harshest: dict[tuple[str, float], float] = {}  # the least value that is known there
        for row in saved:
            if row["status"] in FINISHED and row["key"] in self._tasks:
                self._keep(row)
        if self._rows:
            _log.warning("resuming: %d of %d rows are already in %s", len(self), len(tasks), path)
        if others := len(saved) - len(self):
            _log.warning("%s also holds %d other rows, which stay in it", path, others)

    def __len__(self) -> int:
        return len(self._rows)

    def rows(self) -> list[Row]:
        return [self._rows[key] for key in self._tasks if key in self._rows]

    def pending(self) -> Iterator[Task]:
        """The tasks that have no row yet. An instance gets its reference just before its first task."""
        limits = {task.options["time_limit"] for task in self._tasks.values()}
        waiting: dict[str, list[Task]] = {}
        for key, task in self._tasks.items():
            if key not in self._rows:
                waiting.setdefault(task.subject.label, []).append(task)
        for tasks in waiting.values():
            if tasks[0].subject.reference is None and any(task.needs_reference for task in tasks):
                tasks[0].subject.find_reference(None if None in limits else max(limits))
            yield from tasks

    def record(self, row: Row) -> None:
        has_amended = self._keep(row)
        self._in_file.append(row)
        if self._path is None:
            return
        if self._can_append and not has_amended:
            append_csv(self._path, [map(row.get, COLUMNS)])
        else:
            write_csv(self._path, [COLUMNS, *(map(saved.get, COLUMNS) for saved in self._in_file)])
            self._can_append = True

    def _keep(self, row: Row) -> bool:
        """A row may find a harsher scenario at the reference capacity than `auto` did.

        All rows of the instance are then measured against that. Return whether an earlier one has changed.
        """
        self._rows[row["key"]] = row
        if row["reference_value"] is None:
            return False
        subject = self._tasks[row["key"]].subject
        place = (row["instance"], row["reference_capacity"])
        subject.reference = subject.reference or Reference(row["reference_capacity"], row["reference_value"])
        earlier = self._by_reference.setdefault(place, [])
        known = self._harshest.get(place, math.inf)
        harshest = self._harshest[place] = min(known, _harshest_in(row))
        amended = [self._amend(other, harshest) for other in earlier] if harshest < known else []
        self._amend(row, harshest)
        earlier.append(row)
        return any(amended)

    def _amend(self, row: Row, harshest: float) -> bool:
        task = self._tasks[row["key"]]
        if (fall := row["reference_value"] - harshest) <= 4 * row["resolution"]:
            return False
        row["reference_value"] = harshest
        if row["relaxation_gap"] is not None and task.measures_follower:
            gap = row["relaxation_gap"] - share_of_scale(task.subject.instance, fall)
            row["relaxation_gap"] = max(round(gap, 9), 0.0)
        return True


def _harshest_in(row: Row) -> float:
    """The least value at the reference capacity that the row knows of."""
    if row["upper_bound"] is not None and row["at"] is not None:
        return min(row["reference_value"], row["upper_bound"])
    is_at_reference = row["status"] == "optimal" and row["capacity"] == row["reference_capacity"]
    if is_at_reference and row["upper_bound"] - row["value"] <= row["resolution"]:
        return min(row["reference_value"], row["value"])
    return row["reference_value"]
