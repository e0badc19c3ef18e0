"""The observations of a table in which each row has a date, an item's name and its number."""

from __future__ import annotations

from typing import Any

from bkp_models.base.errors import InputError, brief
from bkp_models.files.chronology import spells_dates
from bkp_models.files.fields import COUNTER, DATE, chosen_field, column_named, is_called, time_unit
from bkp_models.files.grids import Grid, as_name, check_widths, filled_rows, is_blank, places_of
from bkp_models.files.history import History, HistoryOptions, Observation, is_gap
from bkp_models.files.numerals import is_number


def long_history(grid: Grid, start: int | None, j: int, items: list[str], options: HistoryOptions) -> History:
    """Row `start` is the header, and column j has the names. A date that an item lacks is a gap."""
    if start is None:
        raise InputError("a table in long format needs a header, such as date, item, price")
    header = grid.rows[start]
    body = filled_rows(grid, start + 1)
    rows = [[*row, *[None] * (len(header) - len(row))] for row in body.values()]
    headings = {k: heading for k, heading in enumerate(header) if k != j}
    keys, value = _keys_and_value(headings, rows, options)
    check_widths(grid, len(header), body, [value])
    item_of = {
        place: i for i, places in enumerate(places_of(items, (row[j] for row in rows))) for place in places
    }
    found: dict[tuple, Observation] = {}
    for place, (r, row) in enumerate(zip(body, rows)):
        date = tuple(as_name(row[k]) for k in keys)
        i = item_of.get(place)
        if not is_gap(row[value]) and (is_blank(row[j]) or (i is not None and not any(date))):
            raise InputError(f"row {r} lacks its item or its date; fill that in, or remove the row")
        if is_blank(row[j]) or not any(date):
            continue
        if date not in found:
            found[date] = Observation(f"the rows of {' '.join(date)}", [None] * len(items), row)
        if i is not None:
            if found[date].cells[i] not in (None, row[value]):
                raise InputError(
                    f"row {r} repeats the date {' '.join(date)} for {brief(items[i])} with another number; "
                    "keep one"
                )
            found[date].cells[i] = row[value]
    return History(list(found.values()), {k: header[k] for k in keys}, keys[0], header[value], grid.separator)


def _keys_and_value(
    headings: dict[int, Any], rows: list[list[Any]], options: HistoryOptions
) -> tuple[list[int], int]:
    """The columns that say which observation a row belongs to, and the column of its number."""
    units = {k: time_unit(heading) for k, heading in headings.items()}
    if options.date_column is None:
        keys = [
            k for k in headings if units[k] is not None or spells_dates([row[k] for row in rows[:9]], options)
        ]
    else:
        finer = [k for k, unit in units.items() if unit and unit > DATE]
        keys = [column_named(options.date_column, headings), *finer]
    keys = keys or [k for k in headings if is_called(headings[k], COUNTER)]
    others = {k: heading for k, heading in headings.items() if k not in keys and not is_blank(heading)}
    numeric = {k: heading for k, heading in others.items() if any(is_number(row[k]) for row in rows)}
    value = chosen_field(numeric, options) if numeric else None
    keys = keys or [k for k in others if k != value][:1]
    if value is None or not keys:
        raise InputError(
            f"a table in long format needs the columns date and {'price' if options.prices else 'return'}"
        )
    return keys, value
