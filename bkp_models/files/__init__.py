"""Reading and writing files."""

from __future__ import annotations

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

from bkp_models.base.containers import Table, as_list, as_table
from bkp_models.base.disk import read_bytes, unpacked, write_text
from bkp_models.base.errors import InputError, brief, option
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Labels
from bkp_models.base.types import (
    FilePath,
    FollowerKind,
    Matrix,
    Number,
    Unchanged,
    Vector,
)
from bkp_models.files.encoding import decode
from bkp_models.files.fields import Reading, is_quote_field
from bkp_models.files.grids import Grid, HeaderScore, history_grid, item_grid, text_grid
from bkp_models.files.json_text import dump_json, parse_json
from bkp_models.files.layouts import naming
from bkp_models.files.returns import returns_in
from bkp_models.files.table import TableOptions, table_instance
from bkp_models.files.workbooks import is_workbook, workbook_grid
from bkp_models.problem.instance import Instance, item_indices, without_items
from bkp_models.problem.uncertainty import UncertaintySet
from bkp_models.problem.uncertainty.observed import check_request, observed_set
from bkp_models.problem.uncertainty.reading import ItemReader
from bkp_models.results.solution import Solution


def read(
    source: FilePath | Matrix,
    *,
    set: str | None = None,
    budget: Number | None = None,
    gamma: Number | None = None,
    p: Number | None = None,
    radius: Number | None = None,
    decimal: str | None = None,
    totals: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    returns: FilePath | Matrix | None = None,
    prices: bool = False,
    of_mean: bool = False,
    dates: str | None = None,
    date_column: str | None = None,
    price_column: str | None = None,
    follower: FollowerKind | Unchanged = ...,
    capacity: Vector | Unchanged | None = ...,
    capacity_price: Number | Unchanged = ...,
    name: str | Unchanged | None = ...,
    items: Iterable[str | int] | Unchanged | None = ...,
    sizes: Vector | Unchanged = ...,
    leader_values: Vector | Unchanged = ...,
    uncertainty: UncertaintySet | Unchanged = ...,
    size_uncertainty: UncertaintySet | Unchanged | None = ...,
    item_limits: Vector | Unchanged | None = ...,
    exclude: Iterable[str | int] = (),
) -> Instance:
    """Read an instance from JSON, or an item table from CSV, TSV, xlsx or a data frame.

    The arguments from `follower` on replace the fields that were read.

    Args:
        source: A path, "-" for standard input, or a table.
        set: The kind of set to make of a table's profit columns, or of the returns.
        budget: For a simplex: by how much the profits may rise in total.
        gamma: For a budget or cardinality set: how many items may deviate.
        p: For a norm: its exponent, from 1 to 1,000 or "inf".
        radius: For a norm or an ellipsoid: its radius.
        decimal: "point" or "comma", if the numbers leave the decimal mark open.
        totals: "skip" or "keep", for a row that looks like a totals line.
        sheet: The workbook's sheet.
        encoding: The file's encoding, if it is not Unicode.
        returns: Observations to make the set from, as in `from_returns`.
        prices: Whether the table holds prices, from which the returns are to be computed.
        of_mean: Whether the set describes the error of the mean return, and not the scatter of single
            returns.
        dates: "day-first", "month-first" or "year-first", if the dates leave it open; "as-given" to ignore
            them.
        date_column: The name of the column that holds the dates, if several could.
        price_column: The name of the column that holds the prices, if several could.
        follower: "pessimistic" if the follower breaks ties against the leader, or "optimistic" if in the
            leader's favour.
        capacity: The range [low, high] from which the leader chooses. By default it runs from 0 to the total
            size.
        capacity_price: What the leader pays for a unit of capacity.
        name: The instance's name.
        items: The items' names; by default the labels of the data.
        sizes: The items' sizes, all positive.
        leader_values: What the leader gains from each whole item.
        uncertainty: The set from which the adversary picks the follower's profits.
        size_uncertainty: A set from which the adversary picks the sizes too.
        item_limits: The share of each item, from 0 to 1, that the follower may take. A dict may name only
            some.
        exclude: The names of items whose limits become 0.

    Examples:
        >>> import bkp_models as bkp
        >>> table = {"size": [1, 2], "leader_value": [3, -4], "profit": [5, 8]}
        >>> bkp.read(table, set="simplex", budget=1)
        <Instance 2 items, simplex set, pessimistic follower>
    """
    changes = {
        key: value for key, value in locals().items() if key in Instance.__annotations__ and value is not ...
    }
    options = TableOptions(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, decimal, totals)
    reading: dict[str, Any] = {"prices": prices, "of_mean": of_mean, "dates": dates}
    reading |= {"date_column": date_column, "price_column": price_column}
    for key, value in reading.items():
        if value and returns is None:
            raise InputError(f"{option(key)} applies only with {option('returns')}")

    def observed(sizes: Numbers, items: Sequence[str] | None) -> UncertaintySet:
        assert returns is not None
        return from_returns(
            returns,
            sizes,
            set,
            items=items,
            decimal=decimal,
            encoding=encoding,
            **options.parameters,
            **reading,
        )

    content = (
        _read_file(Path(source), sheet, encoding)
        if isinstance(source, str | os.PathLike)
        else _item_table(source)
    )
    if isinstance(content, Grid):
        instance = table_instance(content, options, None if returns is None else observed)
    elif given := [*options.given(), *["returns"] * (returns is not None)]:
        raise InputError(f"{option(given[0])} applies only to an item table, but this is a JSON instance")
    else:
        instance = Instance.from_dict(parse_json(content))
    instance = instance.replace(**changes) if changes else instance
    names = [exclude] if isinstance(exclude, str) else list(exclude)
    return without_items(instance, item_indices(instance, names))


def from_returns(
    returns: FilePath | Matrix,
    sizes: Vector,
    set: str | None,
    *,
    radius: Number | None = None,
    gamma: Number | None = None,
    budget: Number | None = None,
    p: Number | None = None,
    prices: bool = False,
    of_mean: bool = False,
    items: Iterable[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    date_column: str | None = None,
    price_column: str | None = None,
) -> UncertaintySet:
    """A set of profits from observed returns, which are profits per unit of size.

    "finite", "hull", "product" and "interval" come from the rows. The other sets lie around the mean,
    with the sample covariance or standard deviation as their spread.

    Args:
        returns: A table or its path, with one row for each observation.
        sizes: The items' sizes, all positive.
        set: The kind of set.
        radius: For a norm or an ellipsoid: its radius.
        gamma: For a budget or cardinality set: how many items may deviate.
        budget: For a simplex: by how much the profits may rise in total.
        p: For a norm: its exponent, from 1 to 1,000 or "inf".
        prices: Whether the table holds prices, from which the returns are to be computed.
        of_mean: Whether the set describes the error of the mean return, and not the scatter of single
            returns.
        items: The names of the items' columns; by default the labels of `sizes`. Without either, the columns
            are taken in order.
        decimal: "point" or "comma", if the numbers leave the decimal mark open.
        encoding: The file's encoding, if it is not Unicode.
        dates: "day-first", "month-first" or "year-first", if the dates leave it open; "as-given" to ignore
            them.
        date_column: The name of the column that holds the dates, if several could.
        price_column: The name of the column that holds the prices, if several could.

    Examples:
        >>> import bkp_models as bkp
        >>> prices = {"gold": [100, 110, 99], "oil": [50, 50, 60]}
        >>> bkp.from_returns(prices, {"oil": 10, "gold": 20}, "interval", prices=True).to_dict()
        {'type': 'interval', 'lower': [0, -2], 'upper': [2, 2]}
    """
    parameters = check_request(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, of_mean)
    read = ItemReader()
    if items is not None:
        read.count = len(items := as_list(items, "items"))
        read.order(Labels(tuple(map(str, items))), "items")
    sizes = read.positive(sizes, "sizes")
    try:
        grid, columns, labels = _history(returns, read.labels, len(sizes), encoding)
        rows, row_labels = returns_in(
            grid, columns, Reading(bool(prices), decimal, dates, date_column, price_column)
        )
        observed = observed_set(str(set), rows, sizes, parameters, of_mean)
    except InputError as error:
        source = (
            f"{returns}: "
            if isinstance(returns, str | os.PathLike) and str(returns) not in str(error)
            else ""
        )
        raise InputError(f"{source}{error}") from None
    return observed.derived(labels=labels, _per_sizes=sizes, _row_labels=row_labels)


def _history(
    returns: Any, items: Labels | None, count: int, encoding: str | None
) -> tuple[Grid, list[str], Labels | None]:
    """The table, the items' names in it, and the labels that the set is to have."""
    if isinstance(returns, str | os.PathLike):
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
        any(isinstance(cell, Real | Decimal) and cell == cell for cell in column) for column in table.columns
    ]
    return list(Labels.of(key for key, kept in zip(keys, is_numeric) if kept or len(keys) == count).names)


def write(instance: Instance | Solution, path: FilePath) -> None:
    """Save an instance as `bkp/1` JSON, or a solution as `bkp-result/1`, whole or not at all.

    Every number keeps its exact value.

    Args:
        instance: The problem, or what `solve` returned.
        path: The file to write.
    """
    if not isinstance(instance, Instance | Solution):
        raise InputError(f"write takes an Instance or a Solution, not {brief(instance)}")
    if _as_path(path).suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(
            f"instances and results are written as JSON, so {_as_path(path).name} needs the ending .json"
        )
    write_text(_as_path(path), dump_json(instance.to_dict()))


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
    if source is None or isinstance(source, bytes | Real | Instance | io.IOBase):
        raise InputError(f"expected a file's path or a table, not {brief(source)}")
    return item_grid(as_table(source, "the table"))


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    return Path(path)
