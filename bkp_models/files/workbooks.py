"""The cells of an xlsx workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Container
from pathlib import Path
from typing import Any

from bkp_models.base.disk import MAX_FILE_BYTES
from bkp_models.base.errors import InputError, require_extra, unknown
from bkp_models.files.grids import Grid, cell_at, check_size

Rows = list[list[Any]]


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook or a protected one; save it as plain .xlsx or as CSV")
    return data.startswith(b"PK\x03\x04") or (bool(data) and path.suffix.lower() == ".xlsx")


def workbook_grids(data: bytes, sheet: str | None) -> dict[str, Grid]:
    """The sheet of this name, or else all the visible ones. The keys name them for messages."""
    require_extra("openpyxl", "xlsx", "reading a workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"unpacked, it exceeds {MAX_FILE_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are of no interest
            return _grids(data, sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook can fail in many ways
        raise InputError(f"the file is not a readable xlsx workbook: {error}") from None


def _grids(data: bytes, sheet: str | None) -> dict[str, Grid]:
    """The fast, read-only sheets of openpyxl do not tell of merged cells, so those are sought in the XML."""
    from openpyxl import load_workbook
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
    reader.read()
    settings = reader.archive.read(reader.parser.workbook_part_name)
    if b"purl.oclc.org/ooxml" in settings:
        raise InputError("this is a Strict Open XML workbook; save it as a plain Excel workbook or as CSV")
    states = {found.title: found.sheet_state for found in reader.wb.worksheets}
    if sheet is not None and sheet not in states:
        raise unknown("sheet", sheet, states)
    # Programs that write formulas without calculating them store 0 for each, and set this flag.
    unsaved = (None, 0) if re.search(rb"fullCalcOnLoad=[\"'](1|true)", settings) else (None,)
    parts = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
    grids = {}
    for name in [name for name in states if states[name] == "visible"] if sheet is None else [sheet]:
        rows = _rows(reader.wb[name])
        xml = reader.archive.read(parts[name])
        if re.search(rb"<(\w+:)?f[ >/]", xml):
            _mark_unsaved(rows, _rows(load_workbook(io.BytesIO(data), read_only=True)[name]), unsaved)
        for merged in re.findall(rb"mergeCell ref=[\"'](\w+:\w+)", xml):
            _spread(rows, *range_boundaries(merged.decode()))
        grids[f"the sheet {name!r}"] = Grid(rows)
    return grids


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # the size that a sheet states may be wrong
    rows: Rows = []
    spanned = 0
    for cells in sheet.iter_rows():
        check_size(len(rows), spanned := spanned + len(cells))
        # A formula that gave "" has the type of text, and no value.
        rows.append(["" if cell.value is None and cell.data_type == "str" else cell.value for cell in cells])
    return rows


def _mark_unsaved(rows: Rows, formulas: Rows, unsaved: Container[Any]) -> None:
    for row, written in zip(rows, formulas):
        for j, formula in enumerate(written):
            if row[j] in unsaved and formula not in (None, row[j]):
                row[j] = "a formula without a saved result"


def _spread(rows: Rows, left: int, top: int, right: int, bottom: int) -> None:
    """Give each cell of a merged range its value. A title or a footnote, alone in its row, stays one cell."""
    first = rows[top - 1] if top <= len(rows) else []
    if top < bottom or len(first) - first.count(None) > 1:
        value = cell_at(first, left - 1)
        spanned = rows[top - 1 : bottom]
        check_size(0, len(spanned) * right)
        for row in spanned:
            row += [None] * (right - len(row))
            row[left - 1 : right] = [value] * (right - left + 1)
