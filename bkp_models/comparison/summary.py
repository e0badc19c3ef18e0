"""One row for each method, from the rows of a comparison."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean, geometric_mean

from bkp_models.base.errors import unknown
from bkp_models.comparison.columns import clock_column, run_of, seconds_of
from bkp_models.results.tables import Row, Rows

_GROUPINGS = ("set", "items")
_SHIFT = 1.0  # second; so that the quickest solves do not decide the mean (Achterberg, 2007)
QUICKEST = 1e-4  # seconds; no ratio of times divides by less


@dataclass(frozen=True)
class ComparisonSummary(Rows):
    """A sequence of dicts, with `to_markdown`, `to_latex`, `to_csv` and `to_pandas`.

    Each permutation of an instance counts as an instance. `seconds` is the geometric mean shifted by 1 s, in
    which an unsolved instance counts with its time limit. `rounds`, `nodes` and `cuts` are means over the
    instances that all the methods solved, and `solved_by_all` says how many those are. `variability` is the
    slowest permutation's time over the fastest one's, as a geometric mean over the instances.

    Attributes:
        rows: One dict for each method, or for each group and method.
    """

    rows: list[Row]
    digits = 3


def summarise(rows: list[Row], by: str | Iterable[str] | None, clock: str = "wall") -> ComparisonSummary:
    names = list(dict.fromkeys(name.strip() for name in (by.split(",") if isinstance(by, str) else by or ())))
    for name in set(names).difference(_GROUPINGS):
        raise unknown("column to group by", name, _GROUPINGS)
    longest = max((row.get(clock_column(clock)) or 0.0 for row in rows or [{}]), default=0.0)

    def charged(row: Row) -> float:
        """A row that is unsolved, and has no limit on record, counts as the longest of all."""
        if row["status"] == "optimal":
            return seconds_of(row, clock)
        return row["time_limit"] if row.get("time_limit") is not None else longest

    groups = _grouped(rows, lambda row: tuple(row[name] for name in names))
    table = []
    for group in sorted(groups, key=lambda key: [(cell is None, cell) for cell in key]):
        methods = _grouped(groups[group], lambda row: row["method"])
        common = _solved_by_all(methods)
        for method, own in methods.items():
            table.append(dict(zip(names, group)) | {"method": method} | _figures(own, common, charged))
    return ComparisonSummary(table)


def _grouped(rows: Iterable[Row], key: Callable[[Row], object]) -> dict:
    groups: dict[object, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _solved_by_all(methods: dict[str, list[Row]]) -> set[tuple]:
    """`combinatorial` runs only on the instances that it fits, so its absence does not count."""
    rows = [row for own in methods.values() for row in own]
    common = set(map(run_of, rows)) - {run_of(row) for row in rows if row["status"] != "optimal"}
    return common.intersection(
        *(map(run_of, own) for method, own in methods.items() if method != "combinatorial")
    )


def _figures(rows: list[Row], common: set[tuple], charged: Callable[[Row], float]) -> Row:
    def mean(name: str, among: list[Row]) -> float | None:
        cells = [row[name] for row in among if row[name] is not None]
        return fmean(cells) if cells else None

    shared = [row for row in rows if run_of(row) in common]
    return {
        "instances": len(rows),
        "solved": sum(row["status"] == "optimal" for row in rows),
        "seconds": math.exp(fmean(math.log(charged(row) + _SHIFT) for row in rows)) - _SHIFT,
        "variability": _variability(rows, charged),
        "relaxation_gap": mean("relaxation_gap", rows),
        "solved_by_all": len(shared),
        **{name: mean(name, shared) for name in ("rounds", "nodes", "cuts")},
    }


def _variability(rows: list[Row], charged: Callable[[Row], float]) -> float | None:
    permuted = [
        own for own in _grouped(rows, lambda row: run_of(row)[:-1]).values() if len(set(map(run_of, own))) > 1
    ]
    times = [[max(charged(row), QUICKEST) for row in own] for own in permuted]
    return geometric_mean(max(own) / min(own) for own in times) if times else None
