"""The cells of an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bkp_models.base.disk import MAX_FILE_BYTES
from bkp_models.base.errors import InputError, option, require_extra, unknown
from bkp_models.files.grids import Grid, HeaderScore, check_size, find_header

_UNCALCULATED = "a formula without a saved result"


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
                f"the sheets {', '.join(map(repr, tables))} all hold item tables; "
                f"choose one with {option('sheet')}"
            )
        sheet = (tables or list(sheets))[0]
    if sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    unsaved = (None, 0) if _asks_for_calculation(data) else (None,)
    rows = sheets[sheet]
    for number, formulas in enumerate(_sheets(data, results=False)[sheet]):
        for j, formula in enumerate(formulas):
            cell = rows[number][j] if number < len(rows) and j < len(rows[number]) else None
            if cell in unsaved and formula is not None and formula != cell:
                rows += [[]] * (number + 1 - len(rows))
                row = rows[number] = rows[number] + [None] * (j + 1 - len(rows[number]))
                row[j] = _UNCALCULATED
    return Grid(rows)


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
            return {sheet.title: _as_rows(_filled_cells(sheet, results)) for sheet in workbook.worksheets}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise InputError(f"the file is not a readable xlsx workbook: {error}") from None


def _filled_cells(sheet: Any, results: bool) -> Iterator[tuple[int, dict[int, Any]]]:
    """Each row that has any, by number.

    The sheet's own iterator would make up every empty cell in between.
    """
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source, sheet._shared_strings, data_only=results, epoch=book.epoch, **formats
        )
        for number, cells in parser.parse():
            parser.row_dimensions.clear()
            # A formula that gave "" has the type of text, and no value.
            filled = [cell for cell in cells if cell["value"] is not None or cell["data_type"] == "str"]
            if filled:
                yield (
                    number,
                    {cell["column"]: "" if cell["value"] is None else cell["value"] for cell in filled},
                )


def _as_rows(filled: Iterator[tuple[int, dict[int, Any]]]) -> list[list[Any]]:
    kept, spanned = {}, 0
    for number, cells in filled:
        kept[number], spanned = cells, spanned + max(cells)
        check_size(number, spanned)
    rows: list[list[Any]] = [[]] * max(kept, default=0)
    while kept:
        number, cells = kept.popitem()
        rows[number - 1] = [cells.get(column) for column in range(1, max(cells) + 1)]
    return rows
