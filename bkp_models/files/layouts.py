"""Finding the observations in a table of returns or prices, however it is laid out.

Items may head the columns, under one header row or several, or the rows. In long format, each row has
one item's name and number.
"""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.files.dates import unit_of
from bkp_models.files.grids import Grid, HeaderScore, as_name, check_widths, find_header, is_blank

# The fields of a quote that can be used, the best first.
_PRICES = (
    "adjclose",
    "adjustedclose",
    "close",
    "closelast",
    "closingprice",
    "price",
    "prices",
    "last",
    "pxlast",
    "prc",
    "nav",
)
_RETURNS = ("return", "returns", "ret", "totalreturn")
_OTHER_FIELDS = ("open", "high", "low", "volume", "vol", "dividends")
_log = logging.getLogger(__name__)


class Observation(NamedTuple):
    where: str
    cells: list[Any]  # one for each item
    labels: Sequence[Any]  # by column, as the history's headings are


@dataclass(frozen=True)
class History:
    rows: list[Observation]
    headings: dict[int, Any]  # of the other columns
    label_columns: Sequence[int]  # those that say what a row is


def naming(items: Sequence[str]) -> HeaderScore:
    """A row is the header if it names the most items, or else the fields of a quote."""
    for name, count in Counter(map(as_name, items)).most_common(1):
        if count > 1:
            raise InputError(
                f"{count} items are called {brief(name)}, so the returns cannot be matched by name"
            )
    wanted = set(map(_key, items))
    return lambda row: len(wanted.intersection(map(_key, row)))


def history_in(grid: Grid, items: Sequence[str], prices: bool) -> History:
    score = naming(items)
    start = find_header(grid.rows, score, least=1)
    named = 0 if start is None else score(grid.rows[start])
    if named < len(items) or named == 1:
        width = max(map(len, grid.rows[:100]), default=0)
        for j in range(min(width, 10)):
            column = [row[j] if j < len(row) else None for row in grid.rows]
            if (found := score(column)) > named or (found == 1 and sum(score([cell]) for cell in column) > 1):
                return _by_rows(grid, j, items, prices)
    if start is None:
        raise InputError(f"no header row names any of the items, such as {brief(items[0])}")
    return _by_columns(grid, start, items, prices)


def is_quote_field(cell: Any) -> bool:
    return _field(cell) in (*_PRICES, *_RETURNS, *_OTHER_FIELDS)


def _by_columns(grid: Grid, start: int, items: Sequence[str], prices: bool, line: str = "row") -> History:
    names, end = list(grid.rows[start]), start + 1
    levels = [r for r in (start - 1, start + 1) if 0 <= r < len(grid.rows)]
    level = next((r for r in levels if sum(map(is_quote_field, grid.rows[r][1:])) > 0), None)
    fields = None if level is None else _filled(grid.rows[level], len(names))
    if level == start + 1:
        names, end = _filled(names, len(grid.rows[level])), level + 1
        fields = grid.rows[level]
    columns = [_column_of(item, names, fields, prices) for item in items]
    if fields and len(set(map(_field, fields[1:]))) > 1:
        _log.warning("of each item's columns, %s was used", brief(as_name(fields[columns[0]])))
    rows = {r: row for r, row in enumerate(grid.rows, start=1) if r > end and not all(map(is_blank, row))}
    width, score = max(map(len, grid.rows[start:end])), naming(items)
    for number, row in rows.items() if not all(map(str.isdigit, items)) else ():
        if score([row[j] for j in columns if j < len(row) and isinstance(row[j], str)]):
            raise InputError(
                f"{line} {number} repeats the header, so a second table begins there; keep one table"
            )
    check_widths(grid, end - 1, rows, columns)
    headings = {j: names[j] if j < len(names) else None for j in range(width) if j not in columns}
    for number, row in list(rows.items())[:1]:
        if (
            level is not None and all(map(is_blank, row[1:])) and 0 in headings
        ):  # pandas names the index there
            headings[0] = rows.pop(number)[0]
    padded = {r: [*row, *[None] * (width - len(row))] for r, row in rows.items()}
    observations = [Observation(f"{line} {r}", [row[j] for j in columns], row) for r, row in padded.items()]
    return History(observations, headings, [j for j in grid.label_columns if j in headings])


def _by_rows(grid: Grid, j: int, items: Sequence[str], prices: bool) -> History:
    """Column j names the items: each of them once, or in long format once for each date."""
    wanted = set(map(_key, items))
    own = [r for r, row in enumerate(grid.rows) if j < len(row) and _key(row[j]) in wanted]
    above, width = grid.rows[: own[0]], max(len(grid.rows[r]) for r in own)
    headers = [
        r for r, row in enumerate(above) if len(row) >= width - 1 and sum(not is_blank(c) for c in row) > 1
    ]
    start = next((r for r in headers if any(map(is_quote_field, above[r]))), None)
    if start is not None or len({as_name(grid.rows[r][j]) for r in own}) < len(own):
        if not headers:
            raise InputError("a table in long format needs a header, such as date, item, price")
        return _long(grid, headers[0] if start is None else start, j, items, prices)
    lines = [above[headers[0]] if headers else [], *(grid.rows[r] for r in own)]
    turned = [[line[k] if k < len(line) else None for line in lines] for k in range(j, width)]
    return _by_columns(Grid([[]] * j + turned), j, items, prices, "column")


def _long(grid: Grid, start: int, j: int, items: Sequence[str], prices: bool) -> History:
    header, wanted = grid.rows[start], set(map(_key, items))
    others = [k for k in range(len(header)) if k != j and not is_blank(header[k])]
    times = [k for k in others if unit_of(header[k]) is not None]
    values = [k for k in others if k not in times]
    if any(is_quote_field(header[k]) for k in values):
        values = [_best_field(values, header, prices)]
        _log.warning("of the columns of numbers, %s was used", brief(as_name(header[values[0]])))
    times = times or [
        k for k in range(len(header)) if k not in (j, *values) and not is_quote_field(header[k])
    ]
    if len(values) != 1 or not times:
        raise InputError(
            f"a table in long format needs the columns date and {'price' if prices else 'return'}"
        )
    rows = {
        r: row for r, row in enumerate(grid.rows, start=1) if r > start + 1 and not all(map(is_blank, row))
    }
    check_widths(grid, start, rows, range(len(header)))
    rows = {r: [*row, *[None] * (len(header) - len(row))] for r, row in rows.items()}
    for previous, row in pairwise(rows.values()) if grid.separator is None and 0 in (j, *times) else ():
        row[0] = previous[0] if is_blank(row[0]) else row[0]  # a merged cell of a workbook
    rows = {r: row for r, row in rows.items() if _key(row[j]) in wanted}
    names = list(dict.fromkeys(as_name(row[j]) for row in rows.values()))
    places = {names[_column_of(item, names, None, prices)]: i for i, item in enumerate(items)}
    found: dict[tuple, Observation] = {}
    for r, row in rows.items():
        i = places.get(as_name(row[j]))
        date = tuple(as_name(row[k]) for k in times)
        cells = found.setdefault(
            date, Observation(f"the rows of {' '.join(date)}", [None] * len(items), row)
        ).cells
        if i is not None and cells[i] not in (None, row[values[0]]):
            raise InputError(
                f"row {r} repeats the date {' '.join(date)} for {brief(items[i])} with another "
                f"number; keep one"
            )
        if i is not None:
            cells[i] = row[values[0]]
    return History(list(found.values()), {k: header[k] for k in times}, times)


def _column_of(item: str, header: Sequence[Any], fields: Sequence[Any] | None, prices: bool) -> int:
    """The column of that very name, or else of that name in other capitals."""
    found = [j for j, cell in enumerate(header) if as_name(cell) == as_name(item)]
    found = found or [j for j, cell in enumerate(header) if _key(cell) == _key(item)]
    if not found:
        names = [as_name(cell) for cell in header if not is_blank(cell)]
        raise InputError(f"the item {brief(item)} has no column; {unknown('column', item, names)}"[:400])
    if fields and len(found) > 1 and len({_field(fields[j]) for j in found if j < len(fields)}) == len(found):
        return _best_field(found, fields, prices)
    if len(found) > 1:
        raise InputError(
            f"the columns {found[0] + 1} and {found[1] + 1} are both called {brief(item)}; keep one"
        )
    return found[0]


def _best_field(columns: list[int], fields: Sequence[Any], prices: bool) -> int:
    names = {_field(fields[j]): j for j in columns}
    for name in _PRICES if prices else _RETURNS:
        if name in names:
            return names[name]
    if not prices and names.keys() & set(_PRICES):
        raise InputError(f"the table holds prices and no returns; say so with {option('prices')}")
    listed = ", ".join(brief(as_name(fields[j])) for j in columns)
    raise InputError(
        f"none of the columns {listed} is called {'close or price' if prices else 'return'}; rename one"
    )


def _filled(row: Sequence[Any], width: int) -> list[Any]:
    """A merged cell of a header stands for the blank ones after it."""
    filled = [*row, *[None] * (width - len(row))]
    for j in range(2, len(filled)):
        filled[j] = filled[j - 1] if is_blank(filled[j]) else filled[j]
    return filled


def _key(cell: Any) -> str:
    return as_name(cell).casefold()


def _field(cell: Any) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", _key(cell)) if isinstance(cell, str) else ""
