"""Reading and writing files."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from bkp_models.base.containers import Table, as_table
from bkp_models.base.disk import read_bytes, unpacked, write_text
from bkp_models.base.errors import InputError, brief, option
from bkp_models.base.labels import Alignment, Labels
from bkp_models.base.types import FilePath, FollowerKind, Matrix, Number, Unchanged, Vector
from bkp_models.files.columns import roles_in
from bkp_models.files.encoding import decode
from bkp_models.files.fields import DATE, QUOTE, any_called, time_unit
from bkp_models.files.grids import Grid, as_name, history_grid, item_grid, names_in, text_grid
from bkp_models.files.history import HistoryOptions
from bkp_models.files.json_text import dump_json, parse_json
from bkp_models.files.layouts import history_in
from bkp_models.files.numerals import is_number
from bkp_models.files.returns import returns_in
from bkp_models.files.summary_rows import check_totals
from bkp_models.files.table import table_instance
from bkp_models.files.workbooks import is_workbook, workbook_grids
from bkp_models.problem.instance import Instance, item_indices, without_items
from bkp_models.problem.naming import read_names
from bkp_models.problem.uncertainty import UncertaintySet
from bkp_models.problem.uncertainty.observed import check_request, observed_set
from bkp_models.problem.uncertainty.reading import ItemReader
from bkp_models.results.solution import Solution

_ONLY_WITH_RETURNS = ("prices", "of_mean", "gaps", "dates", "date_column", "price_column")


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
    prices: bool | None = None,
    of_mean: bool = False,
    gaps: str | None = None,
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
        totals: "skip" or "keep", for a row that looks like a totals line or another summary.
        sheet: The workbook's sheet that holds the items.
        encoding: The encoding of a file that is not Unicode.
        returns: Observations to make the set from, as in `from_returns`.
        prices: Whether the table holds prices, from which the returns are to be computed. It must be said if
            the table could well hold either.
        of_mean: Whether the set describes the error of the mean return, and not the scatter of single
            returns.
        gaps: "skip" to leave out each observation with a gap, or with a code for one.
        dates: "day-first", "month-first" or "year-first", if the dates leave it open; a `strptime` format;
            or "as-given" to ignore them.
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
    arguments = dict(locals())
    changes = {key: arguments[key] for key in Instance.__annotations__ if arguments.get(key, ...) is not ...}
    check_totals(totals)
    parameters: dict[str, Any] = {"budget": budget, "gamma": gamma, "p": p, "radius": radius}
    observed = None
    if returns is None:
        _refuse(arguments, _ONLY_WITH_RETURNS, f"applies only with {option('returns')}")
    else:
        passed_on = ("set", "decimal", "totals", "encoding", *parameters, *_ONLY_WITH_RETURNS)
        observed = partial(from_returns, returns, **{key: arguments[key] for key in passed_on})
    if isinstance(source, str | os.PathLike):
        content = _read_file(Path(source), roles_in, sheet, encoding)
    else:
        content = {"": _item_table(source)}
    if isinstance(content, str):
        only_for_tables = ("set", *parameters, "decimal", "totals", "returns")
        _refuse(arguments, only_for_tables, "applies only to an item table, but this is a JSON instance")
        instance = Instance.from_dict(parse_json(content))
    else:
        instance = table_instance(content, set, parameters, decimal, totals, observed)
    instance = instance.replace(**changes) if changes else instance
    names = [exclude] if isinstance(exclude, str) else list(exclude)
    return without_items(instance, item_indices(instance, names))


def _refuse(arguments: dict[str, Any], names: Iterable[str], reason: str) -> None:
    if given := [name for name in names if arguments[name] is not None and arguments[name] is not False]:
        raise InputError(f"{option(given[0])} {reason}")


def from_returns(
    returns: FilePath | Matrix,
    sizes: Vector,
    set: str | None,
    *,
    radius: Number | None = None,
    gamma: Number | None = None,
    budget: Number | None = None,
    p: Number | None = None,
    prices: bool | None = None,
    of_mean: bool = False,
    gaps: str | None = None,
    items: Iterable[str | int] | None = None,
    decimal: str | None = None,
    totals: str | None = None,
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
        prices: Whether the table holds prices, from which the returns are to be computed. It must be said if
            the table could well hold either.
        of_mean: Whether the set describes the error of the mean return, and not the scatter of single
            returns.
        gaps: "skip" to leave out each observation with a gap, or with a code for one.
        items: The names of the items' columns; by default the labels of `sizes`. Without either, the columns
            are taken in order.
        decimal: "point" or "comma", if the numbers leave the decimal mark open.
        totals: "skip" or "keep", for a row whose label or numbers show it to be a summary.
        encoding: The encoding of a file that is not Unicode.
        dates: "day-first", "month-first" or "year-first", if the dates leave it open; a `strptime` format;
            or "as-given" to ignore them.
        date_column: The name of the column that holds the dates, if several could.
        price_column: The name of the column that holds the prices, if several could.

    Examples:
        >>> import bkp_models as bkp
        >>> prices = {"gold": [100, 110, 99], "oil": [50, 50, 60]}
        >>> bkp.from_returns(prices, {"oil": 10, "gold": 20}, "interval", prices=True).to_dict()
        {'type': 'interval', 'lower': [0, -2], 'upper': [2, 2]}
    """
    parameters = check_request(set, {"budget": budget, "gamma": gamma, "p": p, "radius": radius}, of_mean)
    check_totals(totals)
    options = HistoryOptions(prices, gaps, totals, decimal, dates, date_column, price_column)
    reader = ItemReader()
    if (names := read_names(items, sizes, reader)) is not None:
        reader.count = len(names)
    sizes = reader.positive(sizes, "sizes")
    try:
        sheets, labels = _history(
            returns, reader.labels if names is None else Labels(names), len(sizes), encoding
        )
        columns = [as_name(name) for name in labels.names] if labels else _unnamed(len(sizes))
        rows, row_labels = returns_in(history_in(sheets, columns, options), columns, options)
        observed = observed_set(str(set), rows, sizes, parameters, of_mean)
    except InputError as error:
        if isinstance(returns, str | os.PathLike) and str(returns) not in str(error):
            raise InputError(f"{returns}: {error}") from None
        raise InputError(str(error)) from None  # without an item, whose row in an item table would be named
    return observed.derived(labels=labels, _per_sizes=sizes, _row_labels=row_labels)


def _history(
    returns: Any, items: Labels | None, count: int, encoding: str | None
) -> tuple[dict[str, Grid], Labels | None]:
    """The sheets of the table, and the items' names in it."""
    if isinstance(returns, str | os.PathLike):
        if items is None or items.are_positions:
            raise InputError("a file's columns are matched by name, so give items, or sizes with labels")
        sheets = _read_file(Path(returns), partial(names_in, items.names), None, encoding)
        if isinstance(sheets, str):
            raise InputError("returns must be a table, but this is JSON")
        return sheets, items
    table = as_table(returns, "returns")
    if items is not None and _can_be_matched(items, table):
        return {"": history_grid(table, None)}, items
    columns = table.column_labels
    if columns and not columns.plain:
        columns = Labels(_numeric_columns(table), columns.incidental)
    if (found := len(columns.names if columns else table.columns) or count) != count:
        raise InputError(f"returns has {found} columns of numbers, but there are {count} items")
    alignment = Alignment()
    alignment.order(items, "sizes")
    alignment.order(columns, "returns")  # it refuses labels that could be paired only by position
    if columns and not columns.plain:
        return {"": history_grid(table, None)}, columns
    return {"": history_grid(table, list(items.names) if items else _unnamed(count))}, items


def _unnamed(count: int) -> list[str]:
    return [f"item {i}" for i in range(count)]


def _can_be_matched(items: Labels, table: Table) -> bool:
    """Whether the table names its items. Whole numbers on either side may be only row numbers."""
    columns = table.column_labels
    rows = table.row_labels
    names = set(items.names)
    if "item" in roles_in([*(table.column_keys or ()), *table.row_levels]):
        return True
    if rows and not rows.plain and not items.plain and names <= set(rows.names):
        return True
    if columns is None or columns.are_positions:
        return False
    return names <= set(columns.names) or not (items.incidental or columns.plain)


def _numeric_columns(table: Table) -> tuple[str, ...]:
    """The items, for a caller who has not named them."""
    keys = list(table.column_keys or ())
    if all(isinstance(key, tuple) for key in keys):
        level = next((level for level in zip(*keys) if not any_called(level, QUOTE)), keys)
        return tuple(dict.fromkeys(Labels.of(level).names))
    numeric = (key for key, column in zip(keys, table.columns) if any(map(is_number, column)))
    return Labels.of(key for key in numeric if time_unit(key) != DATE).names


def write(instance: Instance | Solution, path: FilePath) -> None:
    """Save an instance as `bkp/1` JSON, or a solution as `bkp-result/1`, whole or not at all.

    Every number keeps its exact value.

    Args:
        instance: The problem, or what `solve` returned.
        path: The file to write.
    """
    if not isinstance(instance, Instance | Solution):
        raise InputError(f"write takes an Instance or a Solution, not {brief(instance)}")
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a file's path, not {brief(path)}")
    path = Path(path)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"instances and results are written as JSON, so {path.name} needs the ending .json")
    write_text(path, dump_json(instance.to_dict()))


def read_solution(path: Path) -> Solution:
    return Solution.from_dict(parse_json(decode(unpacked(read_bytes(path), path)[0], None)))


def _read_file(
    path: Path, known_in: Callable[..., set[str]], sheet: str | None, encoding: str | None
) -> dict[str, Grid] | str:
    """The sheets of a table, or the text of a JSON file."""
    data, path = unpacked(read_bytes(path), path)
    if is_workbook(data, path):
        return workbook_grids(data, sheet)
    if sheet is not None:
        raise InputError(f"{option('sheet')} applies only to an xlsx workbook")
    text = decode(data, encoding)
    suffix = path.suffix.lower()
    is_table = suffix in (".csv", ".tsv") or (suffix != ".json" and text.lstrip()[0] not in "{[")
    return {"": text_grid(text, known_in)} if is_table else text


def _item_table(source: Any) -> Grid:
    if isinstance(source, Mapping) and "uncertainty" in source:
        raise InputError("this is the content of a JSON file; give it to Instance.from_dict")
    if source is None or isinstance(source, bytes | Real | Instance | io.IOBase):
        raise InputError(f"expected a file's path or a table, not {brief(source)}")
    return item_grid(as_table(source, "the table"))
