"""Reading the CSV file of a comparison, as any release or a spreadsheet has saved it."""

from __future__ import annotations

import codecs
import csv
import io
import logging
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from bkp_models.base.disk import inert, read_bytes
from bkp_models.base.errors import InputError, brief
from bkp_models.comparison.columns import COLUMN_TYPES, COLUMNS, FINISHED, FIRST_COLUMNS
from bkp_models.results.tables import Row

_log = logging.getLogger(__name__)


def read_rows(path: Path, whole: bool = False) -> list[Row]:
    """Columns that an earlier release lacks are None. If it is to be read `whole`, none may be unknown."""
    try:
        text = _decoded(read_bytes(path))
        separator = max(",;\t", key=text.partition("\n")[0].count)
        reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=separator)
        names = reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or FIRST_COLUMNS]
        for name in FIRST_COLUMNS:
            if name not in names:
                raise ValueError(f"it has no column {name!r}")
        if whole:
            for name in names:
                if name not in COLUMNS:
                    raise ValueError(f"its column {brief(name)} would be lost")
        lines = [
            (reader.line_num, row) for row in reader if any(str(cell or "").strip() for cell in row.values())
        ]
        is_cut_off = not text.endswith("\n") or text.count('"') % 2
        if is_cut_off and lines and None in lines[-1][1].values():
            _log.warning("line %d of %s was never written to its end, and is left out", lines.pop()[0], path)
        return [_typed(row, line, decimal_comma=separator != ",") for line, row in lines]
    except (ValueError, csv.Error) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} is not a saved comparison: {error}") from None


def _decoded(data: bytes) -> str:
    """The file's text. If its last character was cut in two, that is left out."""
    encoding = "utf-16" if data.startswith((codecs.BOM_LE, codecs.BOM_BE)) else "utf-8-sig"
    return codecs.getincrementaldecoder(encoding)().decode(data)


def _typed(cells: dict[Any, Any], line: int, decimal_comma: bool) -> Row:
    if None in cells or None in cells.values():
        raise ValueError(f"line {line} does not have one cell for each column")
    row: Row = dict.fromkeys(COLUMNS)
    cells = {name: cell if name in ("instance", "method") else cell.strip() for name, cell in cells.items()}
    for name, kind in COLUMN_TYPES.items():
        if (cell := cells.get(name)) and kind is str:
            row[name] = cell[1:] if inert(cell[1:]) == cell else cell
        elif cell:
            row[name] = _number(
                cell.replace(",", ".") if decimal_comma and kind is float else cell,
                kind,
                f"{name} on line {line}",
            )
    row["permutation"] = row["permutation"] or 0
    needed = ["instance", "method", "status"]
    if row["status"] in FINISHED:
        needed += ["value", "upper_bound", "seconds"]
    for name in needed:
        if row[name] is None:
            raise ValueError(f"{name} on line {line} is empty")
    if row["status"] not in (*FINISHED, "interrupted", "refused", "failed"):
        raise ValueError(f"status on line {line} is {brief(row['status'])}")
    return row


def _number(cell: str, kind: type, where: str) -> Any:
    """pandas writes a whole number as 3.0 if its column has gaps."""
    with suppress(ValueError, OverflowError):
        if math.isfinite(number := float(re.sub(r",0$", "", cell))) and kind(number) == number:
            return kind(number)
    raise ValueError(f"{where} is {brief(cell)}")
