"""A table of returns or prices: one row for each observation, and one column for each item."""

from __future__ import annotations

import datetime
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, unknown
from bkp_models.files.grids import Grid, HeaderScore, as_name, check_widths, find_header, is_blank, is_total
from bkp_models.files.numerals import read_numbers

_GAPS = ("na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".")
_DATE_FORMATS = (
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d/%m/%y",
    "%d-%b-%Y",
    "%b %d, %Y",
)
_log = logging.getLogger(__name__)


def naming(items: Sequence[str]) -> HeaderScore:
    """A row is the header if it names the most items."""
    for name, count in Counter(map(as_name, items)).most_common(1):
        if count > 1:
            raise InputError(
                f"{count} items are called {brief(name)}, so the returns cannot be matched by name"
            )
    wanted = set(map(_key, items))
    return lambda row: len(wanted.intersection(map(_key, row)))


def returns_in(grid: Grid, items: Sequence[str], prices: bool, decimal: str | None) -> np.ndarray:
    """The items' returns as fractions, from the rows that have no gap."""
    start = find_header(grid.rows, naming(items), least=1)
    if start is None:
        raise InputError(f"no header row names any of the items, such as {brief(items[0])}")
    columns = [_column_of(item, grid.rows[start]) for item in items]
    rows = {
        r: row for r, row in enumerate(grid.rows, start=1) if r > start + 1 and not all(map(is_blank, row))
    }
    check_widths(grid, start, rows, columns)
    for number in [r for r, row in rows.items() if is_total(row[0])]:
        _log.warning("row %d of the returns is a totals line and was left out", number)
        del rows[number]
    complete = {
        r: row for r, row in rows.items() if not any(j >= len(row) or _is_gap(row[j]) for j in columns)
    }
    if len(complete) < len(rows):
        _log.warning(
            "%d of %d rows have a gap in a needed column and were left out",
            len(rows) - len(complete),
            len(rows),
        )
    cells = {
        f"row {r}, column {name!r}": row[j] for r, row in complete.items() for name, j in zip(items, columns)
    }
    numbers = np.array(read_numbers(cells, decimal, grid.separator), dtype=object)
    if not prices:
        return numbers.reshape(-1, len(items))
    for where, price in zip(cells, numbers):
        if price <= 0:
            raise InputError(f"{where}: a price must be positive, not {float(price):g}")
    levels = numbers.reshape(-1, len(items))[_chronological(list(complete.values()), columns)]
    return levels[1:] / levels[:-1] - 1


def _key(cell: Any) -> str:
    return as_name(cell).casefold()


def _column_of(item: str, header: Sequence[Any]) -> int:
    """The column of that very name, or else of that name in other capitals."""
    found = [j for j, cell in enumerate(header) if as_name(cell) == as_name(item)]
    found = found or [j for j, cell in enumerate(header) if _key(cell) == _key(item)]
    if not found:
        names = [as_name(cell) for cell in header if not is_blank(cell)]
        raise InputError(f"the item {brief(item)} has no column; {unknown('column', item, names)}"[:400])
    if len(found) > 1:
        raise InputError(
            f"the columns {found[0] + 1} and {found[1] + 1} are both called {brief(item)}; keep one"
        )
    return found[0]


def _is_gap(cell: Any) -> bool:
    return is_blank(cell) or cell != cell or (isinstance(cell, str) and cell.strip().lower() in _GAPS)


def _chronological(rows: list[list[Any]], used: list[int]) -> np.ndarray:
    """The rows' order by the first column of dates, since many sources put the newest prices first."""
    as_given = np.arange(len(rows))
    for j in sorted(set(range(min(map(len, rows), default=0))) - set(used)):
        orders = [np.argsort(dates, kind="stable") for dates in _readings([row[j] for row in rows])]
        if any(np.array_equal(order, as_given) for order in orders):
            break
        if orders:
            reverse = [order for order in orders if np.array_equal(order, as_given[::-1])]
            if not reverse and not all(np.array_equal(order, orders[0]) for order in orders):
                raise InputError(
                    "the prices are not in order of date, and the dates are ambiguous; sort the rows"
                )
            _log.warning("the prices were put in order of date, the oldest first")
            return (reverse or orders)[0]
    return as_given


def _readings(cells: list[Any]) -> list[np.ndarray]:
    """The cells as dates, in each format that fits them all."""
    readings = []
    for form in (None, *_DATE_FORMATS):
        with suppress(ValueError):
            readings.append(np.array([_date(as_name(cell), form) for cell in cells]))
    return readings


def _date(text: str, form: str | None) -> datetime.datetime:
    if form is not None:
        return datetime.datetime.strptime(text, form)
    return datetime.datetime.fromisoformat(text + "-01" * (len(text) == 7)).replace(tzinfo=None)
