"""The cells of a delimited text or a data frame, as one kind of grid."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from bkp_models.base.containers import MAX_ITEMS, Table, is_missing
from bkp_models.base.errors import InputError, brief
from bkp_models.base.labels import Labels
from bkp_models.files.columns import roles_in
from bkp_models.files.numerals import is_number

HEADER_ROWS = 100  # a header is sought in so many rows
MAX_CELLS = 30_000_000
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)

Content = TypeVar("Content")


@dataclass(frozen=True)
class Grid:
    """A cell is text, a number or None. Row r is row r + 1 of the user's spreadsheet."""

    rows: list[list[Any]]
    separator: str | None = None  # of a text file
    labels: Labels | None = None  # of the rows below the header, in a data frame
    line: str = "row"  # or "column", if the grid is the user's table turned on its side


def only_reading(readings: Mapping[str, Callable[[], Content]], what: str, remedy: str) -> Content:
    """The result of the one reading, or of several that agree. One that fails is still a rival."""
    try:
        first, *others = (read() for read in readings.values())
        if all(other == first for other in others):
            return first
    except InputError:
        if len(readings) == 1:
            raise
    raise InputError(f"{what} can be read in several ways: {'; '.join(readings)}. {remedy}")


def check_size(rows: int, cells: int) -> None:
    """Call it before the cells are kept."""
    if rows > MAX_ITEMS + HEADER_ROWS:
        raise InputError(f"the table has more rows than the limit of {MAX_ITEMS:,}")
    if cells > MAX_CELLS:
        raise InputError(f"the table spans more cells than the limit of {MAX_CELLS:,}")


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def cell_at(row: Sequence[Any], j: int) -> Any:
    return row[j] if j < len(row) else None


def filled_rows(grid: Grid, start: int) -> dict[int, list[Any]]:
    """The rows from `start` on that are not empty, by the number that a spreadsheet shows."""
    return {r: row for r, row in enumerate(grid.rows[start:], start + 1) if not all(map(is_blank, row))}


def as_name(cell: Any) -> str:
    cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    return "" if cell is None else unicodedata.normalize("NFC", str(cell).strip())


def places_of(names: Sequence[str], cells: Iterable[Any]) -> list[list[int]]:
    """Where each name stands among the cells, or else where it stands in other capitals.

    No cell serves two names.
    """
    wanted = set(names)
    exact: dict[str, list[int]] = defaultdict(list)
    loose: dict[str, list[int]] = defaultdict(list)
    for j, text in enumerate(map(as_name, cells)):
        (exact[text] if text in wanted else loose[text.casefold()]).append(j)
    return [exact[name] or loose.pop(name.casefold(), []) for name in names]


def names_in(names: Sequence[str], cells: Iterable[Any]) -> set[str]:
    return set(itertools.compress(names, places_of(names, cells)))


def columns_found(grids: Iterable[Grid]) -> str:
    """For an error: the cells of the row that is likeliest to be meant as the header."""
    rows = (list(filter(None, map(as_name, row))) for grid in grids for row in grid.rows[:HEADER_ROWS])
    widest = max(rows, key=len, default=[])
    listed = ", ".join(map(brief, widest[:20])) + ", ..." * (len(widest) > 20)
    return f"The columns that were found are {listed}" if widest else "The table is empty"


def check_widths(grid: Grid, width: int, rows: dict[int, list[Any]], numeric: Collection[int]) -> None:
    """Row names without a heading, or an unquoted separator in a cell, shift a row against the header.

    A blank last cell may hide that, so a row is refused if its `numeric` columns would fit after a shift too.
    """
    for number, row in rows.items():
        if (
            grid.separator
            and len(row) > width
            and (not all(map(is_blank, row[width:])) or all(is_number(row[j + 1]) for j in numeric))
        ):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {width}; give each column a heading, "
                f"row names too, and put a cell that holds {grid.separator!r} in quotes"
            )


def text_grid(text: str, known_in: Callable[[set[str]], set[str]]) -> Grid:
    """The separator is the one that sets free the most headings or names that we know."""

    def known_under(separator: str) -> int:
        return len(known_in(set().union(*_reader(head, separator))))

    if declared := _SEPARATOR_LINE.match(text):
        text = text[declared.end() :]
        separator = declared[1]
    else:
        head = text[:100_000]
        separator = max([*(mark for mark in "\t;|" if mark in head), ","], key=known_under)
    lines = max(text.count("\n"), text.count("\r"))
    check_size(0, text.count(separator) + lines)
    reader = _reader(text, separator)
    try:
        if lines > MAX_ITEMS:
            filled = (1 for row in _reader(text, separator) if any(row))
            check_size(sum(itertools.islice(filled, MAX_ITEMS + HEADER_ROWS + 1)), 0)
        blank: list[str] = []  # one list for all empty lines, which the limit does not count
        rows = [row or blank for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None
    _check_quotes(text, separator, rows)
    return Grid(rows, separator)


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    lines = (line[0] for line in _LINE.finditer(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _check_quotes(text: str, separator: str, rows: list[list[str]]) -> None:
    """A stray quote would swallow the rows after it into one cell."""
    multiline = (
        r for r, row in enumerate(rows, start=1) if any("\n" in cell or "\r" in cell for cell in row)
    )
    if (first := next(multiline, None)) is not None:
        try:
            list(_reader(text, separator, strict=True))
        except csv.Error:
            raise InputError(f"a quote is opened in or after row {first} and not properly closed") from None
    width = max(map(len, rows[:HEADER_ROWS]), default=0)
    if '"' in text:
        for number, row in enumerate(rows, start=1):
            if any(_swallowed_cells(cell, separator, len(row) < width) for cell in row):
                raise InputError(
                    f'row {number} has a lone quote, such as a ditto mark ("), '
                    "which swallows the cells up to the next "
                    "one; write out what it stands for"
                )


def _swallowed_cells(cell: str, separator: str, in_short_row: bool) -> bool:
    """A quoted cell that opens at a separator or the line's end, or goes on into a row of numbers."""
    if separator not in cell:
        return False
    lines = [line.split(separator) for line in re.split(r"\r\n?|\n", cell)]
    if len(lines) == 1:
        return in_short_row and not (lines[0][0].strip() or lines[0][-1].strip())
    numbers = sum(bool(re.fullmatch(r"[-+]?[\d.,]*\d", part.strip())) for line in lines for part in line)
    return not (lines[0][0].strip() or lines[-1][-1].strip()) or numbers >= 3


def item_grid(table: Table) -> Grid:
    """The levels of the rows' labels are columns too. They name the items, unless another column does."""
    labels = table.row_labels
    headings = table.row_levels
    levels = _row_levels(table)
    if not (labels and roles_in(headings)):
        headings, levels = (["id"], [labels.names]) if labels and not labels.incidental else ([], [])
    header = [*map(str, table.column_keys or ()), *map(as_name, headings)]
    return Grid([header, *_rows([*table.columns, *levels])], labels=labels)


def history_grid(table: Table, header: list[str] | None) -> Grid:
    """With one header row for each level of the columns' labels, or else with the given one."""
    only_counts = table.row_labels and table.row_labels.plain and not any(table.row_levels)
    levels = [] if only_counts else _row_levels(table)
    keys = header or table.column_keys or ()
    headers = list(zip(*keys)) if keys and all(isinstance(key, tuple) for key in keys) else [keys]
    rows = [[*table.row_levels[: len(levels)], *Labels.of(level).names] for level in headers]
    return Grid([*rows, *_rows([*levels, *table.columns])])


def _row_levels(table: Table) -> list[Sequence[Any]]:
    keys = table.row_keys
    return [] if keys is None else list(zip(*keys)) if len(table.row_levels) > 1 else [keys]


def _rows(columns: Sequence[Sequence[Any]]) -> list[list[Any]]:
    return [[None if is_missing(cell) else cell for cell in row] for row in zip(*columns)]
