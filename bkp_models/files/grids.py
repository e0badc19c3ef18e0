"""The cells of a delimited text, a workbook or a DataFrame, as one kind of grid."""

from __future__ import annotations

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bkp_models.base.disk import MAX_FILE_BYTES
from bkp_models.base.errors import InputError, require_extra, unknown
from bkp_models.files.columns import header_score

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_UNCALCULATED = "a formula without a saved result"
_TOTAL = re.compile(
    r"\W*(grand |sub-? ?)?(totals?|sum|summe|gesamt(summe)?|totale|totaal|somme|suma|σ|итого|合计|合計)\W*",
    re.IGNORECASE,
)

HeaderScore = Callable[[Sequence[Any]], int]  # how many of the wanted columns a row names


@dataclass(frozen=True)
class Grid:
    """A cell is text, a number or None. Row r is row r + 1 of the user's spreadsheet."""

    rows: list[list[Any]]
    separator: str | None = None  # of a text file


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_total(label: Any) -> bool:
    return isinstance(label, str) and len(label) < 40 and bool(_TOTAL.fullmatch(label))


def as_name(cell: Any) -> str:
    return "" if cell is None else unicodedata.normalize("NFC", str(cell).strip())


def find_header(
    rows: Sequence[Sequence[Any]], score: HeaderScore = header_score, least: int = 2
) -> int | None:
    """The row among the first hundred that names the most columns, if it names enough."""
    scores = [score(row) for row in rows[:100]]
    return scores.index(max(scores)) if max(scores, default=0) >= least else None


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
        separator = max(",;\t|", key=lambda candidate: _best_header_score(text[:100_000], candidate, score))
    reader = _reader(text, separator, strict=False)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None
    _check_quotes(text, separator, rows)
    return Grid(rows, separator)


def _reader(text: str, separator: str, strict: bool) -> Any:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )


def _best_header_score(text: str, separator: str, score: HeaderScore) -> int:
    return max(map(score, itertools.islice(_reader(text, separator, strict=False), 100)), default=0)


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


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook or a protected one; save it as plain .xlsx or as CSV")
    return data.startswith(b"PK\x03\x04") or (bool(data) and path.suffix.lower() == ".xlsx")


def workbook_grid(data: bytes, sheet: str | None, score: HeaderScore | None = None) -> Grid:
    """Without a `sheet`, the only item table; or with a `score`, the only sheet whose header is best."""
    require_extra("openpyxl", "xlsx", "reading a workbook")
    sheets = _sheets(data, results=True)
    if sheet is None and score is not None:
        scores = {name: max(map(score, rows[:100]), default=0) for name, rows in sheets.items()}
        sheet, *rivals = [name for name in sheets if scores[name] == max(scores.values())]
        if rivals and scores[sheet]:
            raise InputError(
                f"the sheets {sheet!r} and {rivals[0]!r} both name the items; save one on its own"
            )
    elif sheet is None:
        tables = [name for name, rows in sheets.items() if find_header(rows) is not None]
        if len(tables) > 1:
            raise InputError(
                f"the sheets {', '.join(map(repr, tables))} all hold item tables; choose one with --sheet"
            )
        sheet = (tables or list(sheets))[0]
    if sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    unsaved = (None, 0) if _asks_for_calculation(data) else (None,)
    for row, formulas in zip(sheets[sheet], _sheets(data, results=False)[sheet]):
        row[:] = [
            _UNCALCULATED if cell in unsaved and formula is not None and formula != cell else cell
            for cell, formula in zip(row, formulas)
        ]
    return Grid(sheets[sheet])


def _asks_for_calculation(data: bytes) -> bool:
    """Programs that write formulas without calculating them store 0 for each, and set this flag."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        books = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb"fullCalcOnLoad=[\"'](1|true)", book) for book in books)


def _sheets(data: bytes, results: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"unpacked, it exceeds {MAX_FILE_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are of no interest
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
            for worksheet in workbook.worksheets:
                worksheet.reset_dimensions()  # some programs save wrong ones, which would hide rows
            return {
                w.title: [list(map(_cell_value, row)) for row in w.iter_rows()] for w in workbook.worksheets
            }
    except Exception as error:  # a damaged workbook can fail in many ways
        raise InputError(f"the file is not a readable xlsx workbook: {error}") from None


def _cell_value(cell: Any) -> Any:
    return "" if cell.value is None and cell.data_type == "str" else cell.value  # a formula that gave ""


def frame_grid(frame: Any) -> Grid:
    """An index of labels serves as the item names, unless a column does."""
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    cells = [[None if missing else cell for cell, missing in zip(c.to_numpy(), c.isna())] for c in columns]
    header = [str(name) for name in frame.columns]
    if frame.index.name is not None or frame.index.inferred_type in (
        "string",
        "datetime64",
        "date",
        "period",
    ):
        header, cells = [*header, str(frame.index.name or "id")], [*cells, list(frame.index)]
    return Grid([header, *map(list, zip(*cells))])
