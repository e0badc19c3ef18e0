"""Reading and writing files."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import Any

from bkp_models.api import checked_instance
from bkp_models.base.containers import Table, as_list, as_table
from bkp_models.base.disk import read_bytes, unpacked, write_text
from bkp_models.base.errors import InputError, brief, option
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Labels
from bkp_models.files.encoding import decode
from bkp_models.files.grids import Grid, HeaderScore, history_grid, item_grid, text_grid
from bkp_models.files.json_text import dump_json, parse_json
from bkp_models.files.layouts import is_quote_field, naming
from bkp_models.files.returns import returns_in
from bkp_models.files.table import TableOptions, table_instance
from bkp_models.files.workbooks import is_workbook, workbook_grid
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import UncertaintySet
from bkp_models.problem.uncertainty.base import ItemReader
from bkp_models.problem.uncertainty.observed import check_request, observed_set
from bkp_models.results.solution import Solution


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
    returns: Any = None,
    prices: bool = False,
    of_mean: bool = False,
    dates: str | None = None,
    **changes: Any,
) -> Instance:
    """Read an instance from JSON, or an item table from CSV, TSV, xlsx or a pandas DataFrame.

    The path "-" is standard input. `set` and its parameters turn a table's profit columns into
    another set. `decimal` ("point" or "comma"), `totals` ("skip" or "keep"), `sheet` and `encoding`
    settle what a file leaves open. With `returns`, the set is made as by `from_returns`. Other
    keywords replace fields, as in `follower="optimistic"`.
    """
    options = TableOptions(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, decimal, totals)
    for name, value in {"prices": prices, "of_mean": of_mean, "dates": dates}.items():
        if value and returns is None:
            raise InputError(f"{option(name)} applies only with {option('returns')}")

    def observed(sizes: Numbers, items: Sequence[str] | None) -> UncertaintySet:
        reading: dict[str, Any] = {
            "prices": prices,
            "of_mean": of_mean,
            "dates": dates,
            "decimal": decimal,
            "encoding": encoding,
        }
        return from_returns(returns, sizes, set, items=items, **options.parameters, **reading)

    content = _read_file(Path(source), sheet, encoding) if _is_path(source) else _item_table(source)
    if isinstance(content, Grid):
        instance = table_instance(content, options, None if returns is None else observed)
    elif given := [*options.given(), *["returns"] * (returns is not None)]:
        raise InputError(f"{option(given[0])} applies only to an item table, but this is a JSON instance")
    else:
        instance = Instance.from_dict(parse_json(content))
    return instance.replace(**changes) if changes else instance


def from_returns(
    returns: Any,
    sizes: Any,
    set: str | None,
    *,
    radius: Any = None,
    gamma: Any = None,
    budget: Any = None,
    p: Any = None,
    prices: bool = False,
    of_mean: bool = False,
    items: Any = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
) -> UncertaintySet:
    """A set of profits from observed returns, which are profits per unit of size.

    `returns` is a DataFrame, a table's path or an array, with one row for each observation. Its columns
    are matched to `items` or to the labels of `sizes`; without either, they are taken in order. With
    `prices` the cells are price levels. "finite", "hull", "product" and "interval" come from the rows.
    The other sets lie around the mean, with the sample covariance or standard deviation as their spread;
    `of_mean` makes that the spread of the mean.
    """
    parameters = check_request(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, of_mean)
    read = ItemReader()
    if items is not None:
        read.count = len(items := as_list(items, "items"))
        read.order(Labels(tuple(map(str, items))), "items")
    sizes = read.positive(sizes, "sizes")
    try:
        grid, columns, labels = _history(returns, read.labels, len(sizes), encoding)
        observed = observed_set(
            str(set), returns_in(grid, columns, prices, decimal, dates), sizes, parameters, of_mean
        )
    except InputError as error:
        source = f"{returns}: " if _is_path(returns) and str(returns) not in str(error) else ""
        raise InputError(f"{source}{error}") from None
    return observed.derived(labels=labels, _per_sizes=sizes)


def _history(
    returns: Any, items: Labels | None, count: int, encoding: str | None
) -> tuple[Grid, list[str], Labels | None]:
    """The table, the items' names in it, and the labels that the set is to have."""
    if _is_path(returns):
        if items is None or (items.plain and items.names[0] == "0"):
            raise InputError("a file's columns are matched by name, so give items, or sizes with labels")
        return _read_grid(Path(returns), naming(items.names), encoding), list(items.names), items
    table = as_table(returns, "returns")
    own = table.column_labels
    if items is not None and _can_be_matched(items, table):
        return history_grid(table, None), list(items.names), items
    if own is None or own.plain:
        names, labels = [f"item {i}" for i in range(len(table.columns) or count)], items
    else:
        names = _numeric_columns(table, count)
        labels = Labels(tuple(names), own.incidental)
    if len(names) != count:
        raise InputError(f"returns has {len(names)} columns of numbers, but there are {count} items")
    return history_grid(table, names if own is None or own.plain else None), names, labels


def _can_be_matched(items: Labels, table: Table) -> bool:
    """Names always are, unless the table has none. Whole numbers may be only old row numbers."""
    columns, rows = table.column_labels, table.row_labels
    if rows is not None and not rows.plain and not items.plain and set(items.names) <= set(rows.names):
        return True
    if columns is None or (columns.plain and columns.names[:1] == ("0",)):
        return False
    if not items.incidental or set(items.names) <= set(columns.names):
        return not columns.plain or set(items.names) <= set(columns.names)
    return not items.plain and any(name.isdigit() for name in columns.names) and not columns.plain


def _numeric_columns(table: Table, count: int) -> list[str]:
    """The items, for a caller who has not named them."""
    keys = list(table.column_keys or ())
    if all(isinstance(key, tuple) for key in keys):
        level = next((level for level in zip(*keys) if not any(map(is_quote_field, level))), keys)
        return list(dict.fromkeys(Labels.of(level).names))
    is_numeric = [
        any(isinstance(cell, Number) and cell == cell for cell in column) for column in table.columns
    ]
    return list(Labels.of(key for key, kept in zip(keys, is_numeric) if kept or len(keys) == count).names)


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Save an instance as `bkp/1` JSON, whole or not at all. Every number keeps its exact value."""
    if _as_path(path).suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"instances are written as JSON, so {_as_path(path).name} needs the ending .json")
    write_text(_as_path(path), dump_json(checked_instance(instance).to_dict()))


def read_solution(path: Path) -> Solution:
    return Solution.from_dict(parse_json(decode(unpacked(read_bytes(path), path)[0], None)))


def _read_file(path: Path, sheet: str | None, encoding: str | None) -> Grid | str:
    """A table, or the text of a JSON file."""
    data, path = unpacked(read_bytes(path), path)
    if is_workbook(data, path):
        return workbook_grid(data, sheet)
    if sheet is not None:
        raise InputError(f"{option('sheet')} applies only to an xlsx workbook")
    text, suffix = decode(data, encoding), path.suffix.lower()
    is_table = suffix in (".csv", ".tsv") or (suffix != ".json" and text.lstrip()[0] not in "{[")
    return text_grid(text) if is_table else text


def _read_grid(path: Path, score: HeaderScore, encoding: str | None) -> Grid:
    data, path = unpacked(read_bytes(path), path)
    return (
        workbook_grid(data, None, score)
        if is_workbook(data, path)
        else text_grid(decode(data, encoding), score)
    )


def _item_table(source: Any) -> Grid:
    if isinstance(source, Mapping) and "uncertainty" in source:
        raise InputError("this is the content of a JSON file; give it to Instance.from_dict")
    if source is None or isinstance(source, bytes | Number | Instance | io.IOBase):
        raise InputError(f"expected a file's path or a table, not {brief(source)}")
    return item_grid(as_table(source, "the table"))


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    return Path(path)
