"""One row for each method, from the rows of a comparison."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean

from bkp_models.base.errors import unknown
from bkp_models.comparison.columns import clock_column, run_of, seconds_of
from bkp_models.comparison.conditions import unstated_differences
from bkp_models.results.tables import Row, Rows

_GROUPINGS = ("set", "items")
_SHIFT = 1.0  # second; so that the quickest solves do not decide the mean (Achterberg, 2007)
_log = logging.getLogger(__name__)
QUICKEST = 1e-4  # seconds; no ratio of times divides by less


@dataclass(frozen=True)
class ComparisonSummary(Rows):
    """A sequence of dicts, with `to_markdown`, `to_latex`, `to_csv` and `to_pandas`.

    `instances` counts the runs, so each permutation counts. `seconds` and `leader_seconds` are geometric
    means shifted by 1 s. In `seconds`, an unsolved run counts with its time limit. `variability` is the
    slowest permutation's time over the fastest one's, as a geometric mean over the instances. The sizes and
    `relaxation_gap` are means over all runs, and `final_gap` over the unsolved ones. `rounds`, `nodes` and
    `cuts` are means over the runs that all the methods solved, and `solved_by_all` says how many those are.

    Attributes:
        rows: One dict for each method, or for each group and method.
    """

    rows: list[Row]
    _distinct: list[int] = field(default_factory=list, init=False, repr=False, compare=False)  # instances
    digits = 3

    def _for_people(self) -> list[Row]:
        """With `runs` beside `instances`, if there are permutations."""
        rows = super()._for_people()
        if all(row["instances"] == count for row, count in zip(rows, self._distinct)):
            return rows
        return list(map(_with_runs, rows, self._distinct))


def _with_runs(row: Row, instances: int) -> Row:
    cells = list(row.items())
    place = list(row).index("instances")
    return dict([*cells[:place], ("instances", instances), ("runs", row["instances"]), *cells[place + 1 :]])


def summarise(rows: list[Row], by: str | Iterable[str] | None, clock: str = "wall") -> ComparisonSummary:
    names = list(dict.fromkeys(name.strip() for name in (by.split(",") if isinstance(by, str) else by or ())))
    if strange := set(names).difference(_GROUPINGS):
        raise unknown("column to group by", min(strange), _GROUPINGS)
    longest = max((row.get(clock_column(clock)) or 0.0 for row in rows or [{}]), default=0.0)

    def charged(row: Row) -> float:
        """A row that is unsolved, and has no limit on record, counts as the longest of all.

        The limit is one of wall time. So on the processor's clock, a row that ran to it counts what it got.
        """
        ran_out = row["status"] == "time_limit" and clock == "cpu" and row.get("cpu_seconds") is not None
        if row["status"] == "optimal" or ran_out:
            return seconds_of(row, clock)
        return row["time_limit"] if row.get("time_limit") is not None else longest

    groups = _grouped(rows, lambda row: tuple(row[name] for name in names))
    table = []
    distinct = []
    for group in sorted(groups, key=lambda key: [(cell is None, cell) for cell in key]):
        methods = _grouped(groups[group], lambda row: row["method"])
        common = _solved_by_all(methods)
        for method, of_method in methods.items():
            table.append(dict(zip(names, group)) | {"method": method} | _figures(of_method, common, charged))
            distinct.append(len({run_of(row)[:-1] for row in of_method}))
    for difference in unstated_differences(rows):
        _log.warning("the rows differ in %s, which their methods' names do not state", difference)
    summary = ComparisonSummary(table)
    summary._distinct.extend(distinct)
    return summary


def _grouped(rows: Iterable[Row], key: Callable[[Row], object]) -> dict:
    groups: dict[object, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _solved_by_all(methods: dict[str, list[Row]]) -> set[tuple]:
    """`combinatorial` runs only on the instances that it fits, so its absence does not count."""
    rows = [row for of_method in methods.values() for row in of_method]
    common = set(map(run_of, rows)) - {run_of(row) for row in rows if row["status"] != "optimal"}
    return common.intersection(
        *(map(run_of, of_method) for method, of_method in methods.items() if method != "combinatorial")
    )


def _figures(rows: list[Row], common: set[tuple], charged: Callable[[Row], float]) -> Row:
    def mean(name: str, among: list[Row]) -> float | None:
        cells = [row[name] for row in among if row.get(name) is not None]
        return fmean(cells) if cells else None

    shared = [row for row in rows if run_of(row) in common]
    leading = [row["leader_seconds"] for row in rows if row.get("leader_seconds") is not None]
    return {
        "instances": len(rows),
        "solved": sum(row["status"] == "optimal" for row in rows),
        "seconds": _shifted_mean(map(charged, rows)),
        "variability": _variability(rows, charged),
        "relaxation_gap": mean("relaxation_gap", rows),
        "solved_by_all": len(shared),
        **{name: mean(name, shared) for name in ("rounds", "nodes", "cuts")},
        "final_gap": mean("final_gap", [row for row in rows if row["status"] != "optimal"]),
        "leader_seconds": _shifted_mean(leading) if any(leading) else None,
        **{name: mean(name, rows) for name in ("variables", "binaries", "constraints")},
    }


def _shifted_mean(seconds: Iterable[float]) -> float:
    return math.exp(fmean(math.log(time + _SHIFT) for time in seconds)) - _SHIFT


def _variability(rows: list[Row], charged: Callable[[Row], float]) -> float | None:
    permuted = [
        repeats
        for repeats in _grouped(rows, lambda row: run_of(row)[:-1]).values()
        if len(set(map(run_of, repeats))) > 1
    ]
    times = [[max(charged(row), QUICKEST) for row in repeats] for repeats in permuted]
    return geometric_mean(max(repeats) / min(repeats) for repeats in times) if times else None
