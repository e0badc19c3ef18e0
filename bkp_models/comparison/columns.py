"""The columns of a comparison's rows, and what makes two rows belong to the same question."""

from __future__ import annotations

from collections.abc import Sequence

from bkp_models.base.errors import InputError, unknown
from bkp_models.results.tables import Row

COLUMN_TYPES: dict[str, type] = {
    "instance": str,
    "method": str,
    "status": str,
    "capacity": float,
    "value": float,
    "upper_bound": float,
    "variables": int,
    "binaries": int,
    "constraints": int,
    "relaxation_gap": float,
    "rounds": int,
    "nodes": int,
    "seconds": float,
    "note": str,
    "key": str,
    "cuts": int,
    "set": str,
    "items": int,
    "time_limit": float,
    "resolution": float,
    "content": str,
    "at": float,
    "permutation": int,
    "cpu_seconds": float,
    "leader_seconds": float,
    "reference_capacity": float,
    "reference_value": float,
    "final_gap": float,
    "solver": str,
    "version": str,
    "options": str,
}
COLUMNS = tuple(COLUMN_TYPES)
FIRST_COLUMNS = COLUMNS[: COLUMNS.index("key") + 1]  # every release has saved these
FINISHED = ("optimal", "time_limit", "solver_limit")  # a row of another status is run again
CLOCKS = {"wall": "seconds", "cpu": "cpu_seconds"}


def question_of(row: Row) -> tuple:
    """The instance's content, and the capacity if that was fixed. Rows of one question must agree.

    Earlier releases did not save the content, so their rows go by all that they do say of the instance.
    """
    described = tuple(row.get(name) for name in ("instance", "set", "items", "resolution"))
    return row.get("content") or described, row.get("at")


def run_of(row: Row) -> tuple:
    """The same for all the methods that ran on one instance with its items in one order."""
    return row["instance"], question_of(row), row.get("permutation") or 0


def last_runs(rows: Sequence[Row]) -> list[Row]:
    """The rows that no later one supersedes.

    A finished row gives way if its method ran again on its instance with other options or other code. Repeats
    of one run all count. Without `content`, a row may belong to another instance of the same name, and stays.
    """

    def place_of(row: Row) -> tuple:
        return (*run_of(row), row["method"], None if row.get("content") else row.get("key"))

    last = {place_of(row): row for row in rows}
    return [
        row
        for row in rows
        if row is (latest := last[place_of(row)])
        or (row["status"] in FINISHED and row.get("key") == latest.get("key"))
    ]


def seconds_of(row: Row, clock: str) -> float:
    """The time of a row that was solved."""
    if row.get(column := clock_column(clock)) is None:
        raise InputError(
            f"the row of {row['method']} on {row['instance']} has no {column}, as those of earlier releases "
            "do not; use the wall clock, or run it again"
        )
    return row[column]


def clock_column(clock: str) -> str:
    if clock not in list(CLOCKS):
        raise unknown("clock", clock, CLOCKS)
    return CLOCKS[clock]
