"""Reading and writing files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bkp_models.api import checked_instance
from bkp_models.base.containers import Labels, as_list
from bkp_models.base.disk import read_bytes, write_text
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import Numbers
from bkp_models.files.encoding import decode
from bkp_models.files.grids import Grid, frame_grid, is_workbook, text_grid, workbook_grid
from bkp_models.files.json_text import dump_json, parse_json
from bkp_models.files.returns import naming, returns_in
from bkp_models.files.table import TableOptions, table_instance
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
    **changes: Any,
) -> Instance:
    """Read an instance from JSON, or an item table from CSV, TSV, xlsx or a pandas DataFrame.

    The path "-" is standard input. `set` and its parameters turn a table's profit columns into
    another set. `decimal` ("point" or "comma"), `totals` ("skip" or "keep"), `sheet` and `encoding`
    settle what a file leaves open. With `returns`, the set is made as by `from_returns`. Other
    keywords replace fields, as in `follower="optimistic"`.
    """
    options = TableOptions(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, decimal, totals)
    if returns is None and (prices or of_mean):
        raise InputError(f"--{'prices' if prices else 'of-mean'} applies only with --returns")

    def observed(sizes: Numbers, items: Sequence[str]) -> UncertaintySet:
        reading: dict[str, Any] = {
            "prices": prices,
            "of_mean": of_mean,
            "decimal": decimal,
            "encoding": encoding,
        }
        return from_returns(returns, sizes, set, items=items, **options.parameters, **reading)

    content = frame_grid(source) if _is_frame(source) else _read_file(_as_path(source), sheet, encoding)
    if isinstance(content, Grid):
        instance = table_instance(content, options, None if returns is None else observed)
    elif given := [*options.given(), *["returns"] * (returns is not None)]:
        raise InputError(f"--{given[0]} applies only to an item table, but this is a JSON instance")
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
    names = None if read.labels is None or read.labels.incidental else list(read.labels.names)
    is_file = isinstance(returns, str | os.PathLike)
    try:
        grid, columns = _returns_grid(returns, names, len(sizes), encoding)
        observed = observed_set(
            str(set), returns_in(grid, columns, prices, decimal), sizes, parameters, of_mean
        )
    except InputError as error:
        source = f"{returns}: " if is_file and str(returns) not in str(error) else ""
        raise InputError(f"{source}{error}") from None
    observed.labels = Labels(tuple(columns)) if names or _has_named_columns(returns) else read.labels
    return observed


def _returns_grid(
    returns: Any, names: list[str] | None, count: int, encoding: str | None
) -> tuple[Grid, list[str]]:
    """The table, and the names of the items' columns in it."""
    if isinstance(returns, str | os.PathLike):
        if names is None:
            raise InputError("a file's columns are matched by name, so give items, or sizes with labels")
        data, score = read_bytes(Path(returns)), naming(names)
        in_workbook = is_workbook(data, Path(returns))
        return workbook_grid(data, None, score) if in_workbook else text_grid(
            decode(data, encoding), score
        ), names
    if isinstance(returns, Mapping):
        columns = [as_list(column, f"returns[{name!r}]") for name, column in returns.items()]
        if len(set(map(len, columns))) > 1:
            raise InputError("the columns of returns differ in length")
        grid, own = (
            Grid([list(map(str, returns)), *map(list, zip(*columns))]),
            names or list(map(str, returns)),
        )
    elif _has_named_columns(returns):
        numeric = [str(name) for name, kind in returns.dtypes.items() if kind.kind in "iuf"]
        every = list(map(str, returns.columns))
        grid, own = frame_grid(returns), names or (every if len(every) == count else numeric)
    else:
        rows = [as_list(row, "a row of returns") for row in as_list(returns, "returns")]
        own = [f"item {i}" for i in range(max(map(len, rows), default=count))]
        if any(len(row) != len(own) for row in rows):
            raise InputError("the rows of returns differ in length")
        grid = Grid([list(own), *rows])
    if len(own) != count:
        raise InputError(f"returns has {len(own)} columns of numbers, but there are {count} items")
    return grid, own


def write(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Save an instance as `bkp/1` JSON, whole or not at all. Every number keeps its exact value."""
    if _as_path(path).suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"instances are written as JSON, so {_as_path(path).name} needs the ending .json")
    write_text(_as_path(path), dump_json(checked_instance(instance).to_dict()))


def read_solution(path: Path) -> Solution:
    return Solution.from_dict(parse_json(decode(read_bytes(path), None)))


def _read_file(path: Path, sheet: str | None, encoding: str | None) -> Grid | str:
    """A table, or the text of a JSON file."""
    data = read_bytes(path)
    if is_workbook(data, path):
        return workbook_grid(data, sheet)
    if sheet is not None:
        raise InputError("--sheet applies only to an xlsx workbook")
    text, suffix = decode(data, encoding), path.suffix.lower()
    is_table = suffix in (".csv", ".tsv") or (suffix != ".json" and text.lstrip()[0] not in "{[")
    return text_grid(text) if is_table else text


def _has_named_columns(table: Any) -> bool:
    return isinstance(table, Mapping) or (
        _is_frame(table) and list(table.columns) != list(range(table.shape[1]))
    )


def _is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    return Path(path)
