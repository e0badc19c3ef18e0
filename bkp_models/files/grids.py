"""The cells of a delimited text or a data frame, as one kind of grid."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from bkp_models.base.containers import MAX_ITEMS, Table, is_missing
from bkp_models.base.errors import InputError, brief
from bkp_models.base.labels import Labels
from bkp_models.files.columns import header_score, role_of

MAX_CELLS = 30_000_000
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_TOTAL = re.compile(
    r"\W*(grand |sub-? ?)?(totals?|sum|summe|gesamt(summe)?|totale|totaal|somme|suma|σ|итого|合计|合計)\W*",
    re.IGNORECASE,
)
STATISTIC = re.compile(
    r"\b(mean|average|avg|median|std|stdev|stddev|sd|deviation|var|variance|vol|volatility|min|minimum|max|maximum"
    r"|count|sum|total|cumulative|ytd|cagr|sharpe|skew|skewness|kurtosis|mittelwert|durchschnitt|moyenne)\b|^\d\d%$",
    re.IGNORECASE,
)

HeaderScore = Callable[[Sequence[Any]], int]  # how many of the wanted columns a row names


@dataclass(frozen=True)
class Grid:
    """A cell is text, a number or None. Row r is row r + 1 of the user's spreadsheet."""

    rows: list[list[Any]]
    separator: str | None = None  # of a text file
    label_columns: Sequence[int] = (0,)  # those that may say what a row is
    labels: Labels | None = None  # of the rows below the header, in a data frame


def check_size(rows: int, cells: int) -> None:
    """Call it before the cells are kept."""
    if rows > MAX_ITEMS + 100:
        raise InputError(f"the table has more rows than the limit of {MAX_ITEMS:,}")
    if cells > MAX_CELLS:
        raise InputError(f"the table spans more cells than the limit of {MAX_CELLS:,}")


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_total(label: Any) -> bool:
    return isinstance(label, str) and len(label) < 40 and bool(_TOTAL.fullmatch(label))


def as_name(cell: Any) -> str:
    cell = int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    return "" if cell is None else unicodedata.normalize("NFC", str(cell).strip())


def find_header(
    rows: Sequence[Sequence[Any]], score: HeaderScore = header_score, least: int = 2
) -> int | None:
    """The row among the first hundred that names the most columns, if it names enough."""
    scores = [score(row) for row in rows[:100]]
    return scores.index(max(scores)) if max(scores, default=0) >= least else None


def columns_found(grid: Grid) -> str:
    """For an error: the cells of the row that is likeliest to be meant as the header."""
    rows = [[as_name(cell) for cell in row if not is_blank(cell)] for row in grid.rows[:100]]
    widest = max(rows, key=len, default=[])
    listed = ", ".join(map(brief, widest[:20])) + ", ..." * (len(widest) > 20)
    return f"The columns that were found are {listed}" if widest else "The table is empty"


def check_widths(grid: Grid, start: int, rows: dict[int, list[Any]], known: Collection[int]) -> None:
    """An unquoted separator in a cell, such as a decimal comma, shifts the rest of its row."""
    width = len(grid.rows[start])
    uneven = len({len(row) for row in rows.values()}) > 1
    for number, row in rows.items() if grid.separator else ():
        # A shift can hide in a last column that may be blank.
        hidden = uneven and len(row) > width and width - 1 not in known and not is_blank(row[width - 1])
        if hidden or not all(map(is_blank, row[width:])):
            raise InputError(
                f"row {number} has {len(row)} cells, but the header has {width}; "
                f"a cell that holds {grid.separator!r} must be in quotes"
            )


def text_grid(text: str, score: HeaderScore = header_score) -> Grid:
    if declared := _SEPARATOR_LINE.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = max(",;\t|", key=lambda candidate: _fit(text[:100_000], candidate, score))
    lines = max(text.count("\n"), text.count("\r"))
    check_size(0, text.count(separator) + lines)
    reader = _reader(text, separator, strict=False)
    try:
        if lines > MAX_ITEMS:
            filled = (1 for row in _reader(text, separator, strict=False) if any(row))
            check_size(sum(itertools.islice(filled, MAX_ITEMS + 101)), 0)
        blank: list[str] = []
        rows = [row or blank for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None
    _check_quotes(text, separator, rows)
    return Grid(rows, separator)


def _reader(text: str, separator: str, strict: bool) -> Any:
    lines: Iterator[str] = (line[0] for line in _LINE.finditer(text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _fit(text: str, separator: str, score: HeaderScore) -> tuple[int, int]:
    """How many wanted columns the best header names, and then in how many rows a wanted name stands."""
    scores = list(map(score, itertools.islice(_reader(text, separator, strict=False), 3000)))
    return max(scores[:100], default=0), sum(map(bool, scores))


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
    width = max(map(len, rows[:100]), default=0)
    for number, row in enumerate(rows, start=1) if '"' in text else ():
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
    levels = _row_levels(table)
    header = [
        *map(str, table.column_keys or ()),
        *(str(name or "") for name in table.row_levels[: len(levels)]),
    ]
    labels = table.row_labels
    columns: Sequence[Sequence[Any]] = [*table.columns, *levels]
    has_role = any(role_of(name) for name in header[len(table.columns) :])
    if labels is None or (labels.incidental and not has_role):
        header, columns = header[: len(table.columns)], table.columns
    elif not has_role:
        header, columns = [*header[: len(table.columns)], "id"], [*table.columns, list(labels.names)]
    return Grid([header, *_rows(columns)], labels=labels)


def history_grid(table: Table, header: list[str] | None) -> Grid:
    """With one header row for each level of the columns' labels, or else with the given one."""
    levels, keys = _row_levels(table), header or table.column_keys or ()
    names = list(table.row_levels[: len(levels)])
    headers = list(zip(*keys)) if keys and all(isinstance(key, tuple) for key in keys) else [keys]
    rows = [[*names, *Labels.of(level).names] for level in headers]
    return Grid([*rows, *_rows([*levels, *table.columns])], label_columns=range(len(levels) + 1))


def _row_levels(table: Table) -> list[Sequence[Any]]:
    keys = table.row_keys
    return [] if keys is None else list(zip(*keys)) if len(table.row_levels) > 1 else [keys]


def _rows(columns: Sequence[Sequence[Any]]) -> list[list[Any]]:
    return [[None if is_missing(cell) else cell for cell in row] for row in zip(*columns)]
