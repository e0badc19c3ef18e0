"""Reading and writing files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from bkp_models.api import checked_instance
from bkp_models.errors import InputError, brief
from bkp_models.files.disk import read_bytes, write_text
from bkp_models.files.encoding import decode
from bkp_models.files.grids import frame_grid, is_workbook, text_grid, workbook_grid
from bkp_models.files.json_text import dump_json, parse_json
from bkp_models.files.table import TableOptions, table_instance
from bkp_models.instance import Instance
from bkp_models.solution import Solution


def read(
    source: Any,
    *,
    set: str | None = None,
    budget: Any = None,
    gamma: Any = None,
    p: Any = None,
    radius: Any = None,
    decimal: str | None = None,
    totals: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    **changes: Any,
) -> Instance:
    """Read an instance from JSON, or an item table from CSV, TSV, xlsx or a pandas DataFrame.

    The path "-" is standard input. `set` and its parameters turn a table's profit columns into
    another set. `decimal` ("point" or "comma"), `totals` ("skip" or "keep"), `sheet` and `encoding`
    settle what a file leaves open. Other keywords replace fields, as in `follower="optimistic"`.
    """
    options = TableOptions(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, decimal, totals)
    if hasattr(source, "columns") and hasattr(source, "itertuples"):
        instance = table_instance(frame_grid(source), options)
    else:
        instance = _read_file(_as_path(source), options, sheet, encoding)
    return instance.replace(**changes) if changes else instance


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Save an instance as `bkp/1` JSON, whole or not at all. Every number keeps its exact value."""
    if _as_path(path).suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"instances are written as JSON, so {_as_path(path).name} needs the ending .json")
    write_text(_as_path(path), dump_json(checked_instance(instance).to_dict()))


def read_solution(path: Path) -> Solution:
    return Solution.from_dict(parse_json(decode(read_bytes(path), None)))


def _read_file(path: Path, options: TableOptions, sheet: str | None, encoding: str | None) -> Instance:
    data = read_bytes(path)
    if is_workbook(data, path):
        return table_instance(workbook_grid(data, sheet), options)
    if sheet is not None:
        raise InputError("--sheet applies only to an xlsx workbook")
    text, suffix = decode(data, encoding), path.suffix.lower()
    if suffix in (".csv", ".tsv") or (suffix != ".json" and text.lstrip()[0] not in "{["):
        return table_instance(text_grid(text), options)
    if options.given():
        raise InputError(f"--{options.given()[0]} applies only to an item table, but this is a JSON instance")
    return Instance.from_dict(parse_json(text))


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    return Path(path)
