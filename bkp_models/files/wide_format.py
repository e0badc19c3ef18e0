"""The observations of a table in which each item has a column, or several for the fields of a quote."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterable
from itertools import pairwise, takewhile
from typing import Any

from bkp_models.base.errors import InputError, brief, option
from bkp_models.files.chronology import spells_dates
from bkp_models.files.fields import (
    DATE,
    QUOTE,
    TIME,
    any_called,
    chosen_field,
    is_called,
    name_of_column,
    time_unit,
)
from bkp_models.files.grids import Grid, as_name, cell_at, check_widths, filled_rows, is_blank, places_of
from bkp_models.files.history import History, HistoryOptions, Observation
from bkp_models.files.numerals import is_number


def wide_history(grid: Grid, start: int, items: list[str], options: HistoryOptions) -> History:
    """Row `start` names the items. The rows without digits just below it belong to the header too."""
    header = [grid.rows[start], *takewhile(_has_no_digits, grid.rows[start + 1 :])]
    width = max(map(len, header))
    end = start + len(header)
    body = {r: [*row, *[None] * (width - len(row))] for r, row in enumerate(grid.rows[end:], start=end + 1)}
    filled = filled_rows(grid, end)
    fields = _fields(header[1:], grid.rows[start - 1] if start else [], width, options)
    columns = [
        _column_of(item, {j: fields[j] for j in span}, header[0], body.values(), options)
        for item, span in zip(items, places_of(items, _continued(header[0], width)))
    ]
    if grid.line == "row":
        check_widths(grid, width, filled, columns)
    headings = dict.fromkeys(range(width))
    headings |= {j: cell for row in header for j, cell in enumerate(row) if not is_blank(cell)}
    for j in columns:
        del headings[j]
    mostly_filled = (
        j for j in range(min(columns)) if 2 * sum(is_blank(body[r][j]) for r in filled) < len(filled)
    )
    label = next(mostly_filled, None)
    _check_one_table(grid, start, columns, label)
    # Without labels, an empty row among prices may be a period in which nothing was quoted.
    kept = body if options.prices and not headings else filled
    rows = [Observation(f"{grid.line} {r}", [body[r][j] for j in columns], body[r]) for r in kept]
    _check_shared_dates(rows, headings, sorted(columns), options)
    return History(rows, headings, label, fields[columns[0]], grid.separator)


def _has_no_digits(row: list[Any]) -> bool:
    return not any(re.search(r"\d", as_name(cell)) for cell in row)


def _continued(row: list[Any], width: int) -> list[Any]:
    """The row, with each blank cell standing for the cell before it, as under a merged heading."""
    continued = [cell_at(row, j) for j in range(width)]
    for j in range(1, width):
        if is_blank(continued[j]):
            continued[j] = continued[j - 1]
    return continued


def _fields(below: list[list[Any]], above: list[Any], width: int, options: HistoryOptions) -> list[Any]:
    """What each column holds, by a row of the header that has the fields of a quote, such as Close."""
    for row in [*reversed(below), _continued(above, width)]:
        if any_called(row[1:], QUOTE) or options.price_column in filter(None, row[1:]):
            return [as_name(cell_at(row, j)) for j in range(width)]
    return [""] * width


def _column_of(
    item: str, span: dict[int, Any], names: list[Any], rows: Iterable[list[Any]], options: HistoryOptions
) -> int:
    """A name spans the blank headings after it, but a column of dates or remarks does not belong to it."""
    fields = {
        j: field
        for j, field in span.items()
        if (field or any(is_number(row[j]) for row in rows)) and not is_called(field, TIME)
    } or {min(span): span[min(span)]}
    named = [j for j in fields if not is_blank(cell_at(names, j))]
    if len({fields[j] for j in named}) < len(named):
        raise InputError(
            f"the columns {named[0] + 1} and {named[1] + 1} are both called {brief(item)}; keep one"
        )
    try:
        return chosen_field(fields, options)
    except InputError as error:
        raise InputError(f"under {brief(item)}, {error}") from None


def _check_one_table(grid: Grid, start: int, columns: list[int], label: int | None) -> None:
    """Only titles may stand above the header, and no second header below it."""
    for r, row in enumerate(grid.rows):
        is_labelled = label is None or not is_blank(cell_at(row, label))
        if r < start and is_labelled and all(is_number(cell_at(row, j)) for j in columns):
            raise InputError(
                f"{grid.line} {r + 1} has a number for each item, but stands before their names; "
                "move or remove it"
            )
        if r > start and row == grid.rows[start]:
            raise InputError(
                f"{grid.line} {r + 1} repeats the header, so a second table begins there; keep one table"
            )


def _check_shared_dates(
    rows: list[Observation], headings: dict[int, Any], columns: list[int], options: HistoryOptions
) -> None:
    """Columns of dates with some of the items between them belong to those items, and so must be equal."""
    dated = [
        j
        for j, heading in headings.items()
        if time_unit(heading) == DATE or spells_dates([row.labels[j] for row in rows[:9]], options)
    ]
    for j, k in pairwise(dated):
        is_split = 0 < bisect(columns, k) - bisect(columns, j) < len(columns)
        if is_split and options.date_column is None and any(row.labels[j] != row.labels[k] for row in rows):
            raise InputError(
                f"{name_of_column(j, headings[j])} and {name_of_column(k, headings[k])} hold different "
                "dates, so a row is not one period; align the series, "
                f"or name the dates for all with {option('date_column')}"
            )
