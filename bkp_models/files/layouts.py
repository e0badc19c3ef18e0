"""Which layout a table of returns or prices has.

There are three. The items' names head the columns, or they head the rows, or in long format each row has
one item's name and number. A table is read if only one layout on one sheet fits it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import Any

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.files.columns import roles_in
from bkp_models.files.fields import COUNTER, PRICE, RETURN, TIME, any_called
from bkp_models.files.grids import (
    HEADER_ROWS,
    Grid,
    as_name,
    cell_at,
    check_size,
    columns_found,
    is_blank,
    names_in,
    only_reading,
    places_of,
)
from bkp_models.files.history import History, HistoryOptions
from bkp_models.files.long_format import long_history
from bkp_models.files.numerals import is_number, is_text
from bkp_models.files.wide_format import wide_history

_NAME_COLUMNS = 20  # the items' names are sought in so many columns

Layout = Callable[[list[str], HistoryOptions], History]


def history_in(sheets: Mapping[str, Grid], items: list[str], options: HistoryOptions) -> History:
    name, count = Counter(items).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} items are called {brief(name)}, so the returns cannot be matched by name")
    layouts = {
        f"{sheet} {where}".strip(): partial(layout, items, options)
        for sheet, grid in sheets.items()
        for where, layout in _layouts(grid, items, options).items()
    }
    if not layouts:
        raise _nearest_miss(list(sheets.values()), items)
    return only_reading(
        layouts,
        "the observations",
        "Hide the other sheets, head the column of names with item, or name the column of dates or scenarios "
        f"with {option('date_column')}",
    )


def _layouts(grid: Grid, items: list[str], options: HistoryOptions) -> dict[str, Layout]:
    """The layouts in which a line names all the items, by where that line is.

    Whole numbers may stand in a line by chance. So if they name the items, the headings must decide.
    """
    start, columns, first = _header_across(grid, items)
    across: dict[str, Layout] = {}
    if start is not None:
        if _is_matrix(grid, start, first, min(columns)):
            return {}
        across = {f"with the items in row {start + 1}": partial(wide_history, grid, start)}
    are_ids = all(map(str.isdigit, items))
    down = {}
    for j, named in _columns_of_names(grid, items, has_header=start == 0):
        is_repeated = len(named) > len(items)
        if not (layout := _layout_down(grid, j, named[0], is_repeated)):
            continue
        where = f"with the items in column {j + 1}"
        above = [cell_at(row, j) for row in grid.rows[: named[0]]]
        if not are_ids:
            fits = is_repeated or not first
        elif "item" in roles_in(above):
            return {where: layout}
        else:
            counts_rows = any_called(above, f"{TIME}|{COUNTER}") or options.date_column in filter(None, above)
            fits = not (counts_rows or (first and j in columns and len(items) > 1))
        if fits:
            down[where] = layout
    return across | down if are_ids else down or across


def _header_across(grid: Grid, items: list[str]) -> tuple[int | None, list[int], list[Any]]:
    """The row that names all the items, their columns, and the first row with a number in one of those."""
    for start, row in enumerate(grid.rows[:HEADER_ROWS]):
        if all(places := places_of(items, row)):
            columns = [found[0] for found in places]
            numeric = (
                row for row in grid.rows[start + 1 :] if any(is_number(cell_at(row, j)) for j in columns)
            )
            first = next(numeric, [])
            # A single item's own row of numbers names all the items too.
            if first or len(items) > 1 or sum(map(is_number, row)) <= is_number(items[0]):
                return start, columns, first
    return None, [], []


def _is_matrix(grid: Grid, start: int, first: list[Any], left: int) -> bool:
    """Whether the first row's label is a heading too, as in a matrix of correlations.

    A number may be that by chance, so then the matrix must be symmetric as well.
    """
    header = set(map(as_name, grid.rows[start])) - {""}
    labels = [cell for cell in first[:left] if as_name(cell) in header]
    column = (cell_at(row, 1) for row in grid.rows[start + 1 :] if any(row))
    return any(is_text(cell) or first[1:] == list(column) for cell in labels)


def _columns_of_names(grid: Grid, items: list[str], has_header: bool) -> Iterator[tuple[int, list[int]]]:
    """Each column that names all the items beside some number, with the rows in which it does."""
    rows = grid.rows
    for j in range(min(_NAME_COLUMNS, max(map(len, rows), default=0))):
        places = places_of(items, (cell_at(row, j) for row in rows))
        named = sorted(r for found in places for r in found if r or not has_header)
        if all(places) and any(is_number(cell) for r in named for cell in rows[r][j + 1 :] + rows[r][:j]):
            yield j, named


def _layout_down(grid: Grid, j: int, first: int, is_repeated: bool) -> Layout | None:
    """The layout of a table whose column j names the items from row `first` on. An item table has none."""
    start = next((r for r in reversed(range(first)) if _could_be_header(grid.rows[r])), None)
    headings = [] if start is None else grid.rows[start][:j] + grid.rows[start][j + 1 :]
    if not is_repeated and "leader_value" in roles_in(headings):
        return None
    if is_repeated or any_called(headings, f"{TIME}|{PRICE}|{RETURN}"):
        return partial(long_history, grid, start, j)
    return partial(_turned_history, grid, j)


def _could_be_header(row: Sequence[object]) -> bool:
    filled = [cell for cell in row if not is_blank(cell)]
    return len(filled) > 1 and all(map(is_text, filled))


def _turned_history(grid: Grid, j: int, items: list[str], options: HistoryOptions) -> History:
    check_size(0, len(grid.rows) * max(map(len, grid.rows)))
    turned = Grid(list(map(list, zip_longest(*grid.rows))), grid.separator, line="column")
    return wide_history(turned, j, items, options)


def _nearest_miss(grids: list[Grid], items: list[str]) -> InputError:
    """What is wrong with the line that names the most items."""
    lines = [row for grid in grids for row in grid.rows[:HEADER_ROWS]]
    lines += [[cell_at(row, j) for row in grid.rows] for grid in grids for j in range(_NAME_COLUMNS)]
    nearest = max(lines, key=lambda line: len(names_in(items, line)), default=[])
    missing = [item for item, places in zip(items, places_of(items, nearest)) if not places]
    if not missing:
        return InputError(
            "the items are named, but by an item table, a matrix or a list, with no observations"
        )
    if len(missing) == len(items):
        return InputError(
            f"no header row names any of the items, such as {brief(items[0])}. {columns_found(grids)}"
        )
    names = dict.fromkeys(filter(None, map(as_name, nearest)))
    return InputError(
        f"the item {brief(missing[0])} has no column; {unknown('column', missing[0], names)}"[:400]
    )
