"""Finding the observations in a table of returns or prices, however it is laid out.

Items may head the columns, under one header row or several, or the rows. In long format, each row has
one item's name and number.
"""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.files.dates import is_amount, time_unit
from bkp_models.files.fields import Reading, chosen_field, column_named, field_of, is_quote_field, key_of
from bkp_models.files.grids import (
    Grid,
    HeaderScore,
    as_name,
    check_widths,
    columns_found,
    find_header,
    is_blank,
)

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
    wanted = set(map(key_of, items))
    return lambda row: len(wanted.intersection(map(key_of, row)))


def history_in(grid: Grid, items: Sequence[str], reading: Reading) -> History:
    score = naming(items)
    start = find_header(grid.rows, score, least=1)
    named = 0 if start is None else score(grid.rows[start])
    if named < len(items) or named == 1:
        width = max(map(len, grid.rows[:100]), default=0)
        for j in range(min(width, 10)):
            column = [row[j] if j < len(row) else None for row in grid.rows]
            if (found := score(column)) > named or (found == 1 and sum(score([cell]) for cell in column) > 1):
                return _by_rows(grid, j, items, reading)
    if start is None:
        raise InputError(
            f"no header row names any of the items, such as {brief(items[0])}. {columns_found(grid)}"
        )
    return _by_columns(grid, start, items, reading)


def _by_columns(grid: Grid, start: int, items: Sequence[str], reading: Reading, line: str = "row") -> History:
    names, end = list(grid.rows[start]), start + 1
    levels = [r for r in (start - 1, start + 1) if 0 <= r < len(grid.rows)]
    level = next((r for r in levels if any(map(reading.is_field, grid.rows[r][1:]))), None)
    if level is None and reading.price_column is not None:
        raise InputError(f"{option('price_column')} does not apply, since each item has just one column")
    fields = None if level is None else _filled(grid.rows[level], len(names))
    if level == start + 1:
        names, end = _filled(names, len(grid.rows[level])), level + 1
        fields = grid.rows[level]
    columns = [_column_of(item, names, fields, reading) for item in items]
    if fields:
        _log.warning("of each item's columns, %s was used", brief(as_name(fields[columns[0]])))
    rows = {r: row for r, row in enumerate(grid.rows, start=1) if r > end and not all(map(is_blank, row))}
    width, score = max(map(len, grid.rows[start:end])), naming(items)
    numeric = set("+-.0123456789") - {item[:1] for item in items}  # a cell that starts so names no item
    for number, row in rows.items() if not all(map(str.isdigit, items)) else ():
        cells = (row[j] for j in columns if j < len(row))
        if score([cell for cell in cells if isinstance(cell, str) and cell[:1] not in numeric]):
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


def _by_rows(grid: Grid, j: int, items: Sequence[str], reading: Reading) -> History:
    """Column j names the items: each of them once, or in long format once for each date."""
    wanted = set(map(key_of, items))
    own = [r for r, row in enumerate(grid.rows) if j < len(row) and key_of(row[j]) in wanted]
    above, width = grid.rows[: own[0]], max(len(grid.rows[r]) for r in own)
    headers = [
        r for r, row in enumerate(above) if len(row) >= width - 1 and sum(not is_blank(c) for c in row) > 1
    ]
    start = next((r for r in headers if any(map(reading.is_field, above[r]))), None)
    if start is not None or len({as_name(grid.rows[r][j]) for r in own}) < len(own):
        if not headers:
            raise InputError("a table in long format needs a header, such as date, item, price")
        return _long(grid, headers[0] if start is None else start, j, items, reading)
    lines = [above[headers[0]] if headers else [], *(grid.rows[r] for r in own)]
    turned = [[line[k] if k < len(line) else None for line in lines] for k in range(j, width)]
    return _by_columns(Grid([[]] * j + turned), j, items, reading, "column")


def _long(grid: Grid, start: int, j: int, items: Sequence[str], reading: Reading) -> History:
    header, wanted = grid.rows[start], set(map(key_of, items))
    rows = {
        r: row for r, row in enumerate(grid.rows, start=1) if r > start + 1 and not all(map(is_blank, row))
    }
    check_widths(grid, start, rows, range(len(header)))
    rows = {r: [*row, *[None] * (len(header) - len(row))] for r, row in rows.items()}
    times, value = _dates_and_numbers(header, j, list(rows.values()), reading)
    for previous, row in pairwise(rows.values()) if grid.separator is None and 0 in (j, *times) else ():
        row[0] = previous[0] if is_blank(row[0]) else row[0]  # a merged cell of a workbook
    rows = {r: row for r, row in rows.items() if key_of(row[j]) in wanted}
    names = list(dict.fromkeys(as_name(row[j]) for row in rows.values()))
    places = {names[_column_of(item, names, None, reading)]: i for i, item in enumerate(items)}
    found: dict[tuple, Observation] = {}
    for r, row in rows.items():
        i = places.get(as_name(row[j]))
        date = tuple(as_name(row[k]) for k in times)
        cells = found.setdefault(
            date, Observation(f"the rows of {' '.join(date)}", [None] * len(items), row)
        ).cells
        if i is not None and cells[i] not in (None, row[value]):
            raise InputError(
                f"row {r} repeats the date {' '.join(date)} for {brief(items[i])} with another "
                f"number; keep one"
            )
        if i is not None:
            cells[i] = row[value]
    return History(list(found.values()), {k: header[k] for k in times}, times)


def _dates_and_numbers(
    header: list[Any], j: int, rows: list[list[Any]], reading: Reading
) -> tuple[list[int], int]:
    """Find the columns of time and of numbers, in a long table whose items are in column j."""
    texts = {k: [as_name(row[k]) for row in rows] for k in range(len(header)) if k != j}
    named = [k for k in texts if not is_blank(header[k])]
    times = [k for k in named if time_unit(header[k], texts[k], is_label=k == named[0]) is not None]
    if reading.date_column is not None:
        clocks = [k for k in times if all(len(text) < 12 and ":" in text for text in texts[k])]
        times = list(
            dict.fromkeys([column_named(reading.date_column, {k: header[k] for k in named}), *clocks])
        )
    values = [k for k in named if k not in times]
    is_plain = len(values) == 1 and not is_quote_field(header[values[0]]) and reading.price_column is None
    value = values[0] if is_plain else chosen_field(values, header, reading) if values else None
    times = times or [
        k
        for k in texts
        if k != value
        and not is_quote_field(header[k])
        and not any(is_amount(x) and not x.isdigit() for x in texts[k])
    ]
    if value is None or not times:
        raise InputError(
            f"a table in long format needs the columns date and {'price' if reading.prices else 'return'}"
        )
    _log.warning("of the columns of numbers, %s was used", brief(as_name(header[value])))
    return times, value


def _column_of(item: str, header: Sequence[Any], fields: Sequence[Any] | None, reading: Reading) -> int:
    """The column of that very name, or else of that name in other capitals."""
    name = as_name(item)
    found = [j for j, cell in enumerate(header) if as_name(cell) == name]
    found = found or [j for j, cell in enumerate(header) if key_of(cell) == key_of(item)]
    if not found:
        names = [as_name(cell) for cell in header if not is_blank(cell)]
        raise InputError(f"the item {brief(item)} has no column; {unknown('column', item, names)}"[:400])
    has_choice = len(found) > 1 or reading.price_column is not None
    if fields and has_choice and len({field_of(fields[j]) for j in found if j < len(fields)}) == len(found):
        return chosen_field(found, fields, reading)
    if len(found) > 1:
        raise InputError(
            f"the columns {found[0] + 1} and {found[1] + 1} are both called {brief(item)}; keep one"
        )
    return found[0]


def _filled(row: Sequence[Any], width: int) -> list[Any]:
    """A merged cell of a header stands for the blank ones after it."""
    filled = [*row, *[None] * (width - len(row))]
    for j in range(2, len(filled)):
        filled[j] = filled[j - 1] if is_blank(filled[j]) else filled[j]
    return filled
