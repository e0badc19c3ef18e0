"""One row for each method, from the rows of a comparison."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from bkp_models.base.errors import unknown
from bkp_models.results.tables import Row, Rows

_GROUPINGS = ("set", "items")
_MEANS = ("rounds", "nodes", "relaxation_gap", "cuts")
_SHIFT = 1.0  # second; so that the quickest solves do not decide the mean (Achterberg, 2007)


@dataclass(frozen=True)
class ComparisonSummary(Rows):
    """A sequence of dicts, with `to_markdown`, `to_latex`, `to_csv` and `to_pandas`.

    `seconds` is the geometric mean shifted by 1 s, with an unsolved instance at its time limit. The other
    columns are means over the rows that have them.

    Attributes:
        rows: One dict for each method, or for each group and method.
    """

    rows: list[Row]
    digits = 3


def summarise(rows: list[Row], by: str | Iterable[str] | None) -> ComparisonSummary:
    names = list(dict.fromkeys(name.strip() for name in (by.split(",") if isinstance(by, str) else by or ())))
    for name in set(names).difference(_GROUPINGS):
        raise unknown("column to group by", name, _GROUPINGS)
    groups: dict[tuple, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[name] for name in (*names, "method")), []).append(row)
    longest = max((row["seconds"] or 0.0 for row in rows), default=0.0)
    order = sorted(groups, key=lambda key: [(cell is None, cell) for cell in key[:-1]])
    return ComparisonSummary(
        [dict(zip((*names, "method"), key)) | _figures(groups[key], longest) for key in order]
    )


def charged_seconds(row: Row, longest: float) -> float:
    """A row that is unsolved, and has no limit on record, counts as the longest of all."""
    if row["status"] == "optimal":
        return row["seconds"]
    return row["time_limit"] if row.get("time_limit") is not None else longest


def _figures(rows: list[Row], longest: float) -> Row:
    seconds = math.exp(fmean(math.log(charged_seconds(row, longest) + _SHIFT) for row in rows)) - _SHIFT
    known = {name: [row[name] for row in rows if row[name] is not None] for name in _MEANS}
    solved = sum(row["status"] == "optimal" for row in rows)
    return {"instances": len(rows), "solved": solved, "seconds": seconds} | {
        name: fmean(cells) if cells else None for name, cells in known.items()
    }
