"""Users' containers as plain lists and tables, read by value and with their labels.

This is the one way in for data. A container with labels that cannot be read here is refused.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief
from bkp_models.base.labels import Labelled, Labels, are_row_numbers, labels_of

MAX_ITEMS = 2_000_000
_SIGNS_OF_LABELS = ("columns", "colnames", "column_names", "coords", "dims", "keys")


@dataclass(frozen=True)
class Table:
    """Columns of one length. A key is a tuple if the labels have several levels, and None means no labels."""

    columns: list[list[Any]]
    column_keys: Sequence[Any] | None = None
    row_keys: Sequence[Any] | None = None
    row_levels: Sequence[Any] = field(default=(None,))  # what the levels of the row keys are called
    column_levels: Sequence[Any] = field(default=(None,))

    @property
    def column_labels(self) -> Labels | None:
        return None if self.column_keys is None else Labels.of(self.column_keys, any(self.column_levels))

    @property
    def row_labels(self) -> Labels | None:
        return None if self.row_keys is None else Labels.of(self.row_keys, any(self.row_levels))


def as_list(values: Any, name: str) -> list[Any]:
    """The entries of a vector, or the rows of a table. They are `Labelled` if the container has labels."""
    if type(values) in (list, tuple, Labelled):
        return Labelled(values, labels_of(values)) if labels_of(values) else list(values)
    if type(values).__name__ == "IndexedComponent_slice":  # Pyomo's, which pretends to have every attribute
        return _keyed(dict(values.wildcard_items()))
    values = _in_pandas(values, name)
    if (table := _frame(values, name)) is not None:
        columns = table.column_labels
        return Labelled((Labelled(row, columns) for row in zip(*table.columns)), table.row_labels)
    if _is_pandas(values, "Series"):
        return Labelled(_entries(values.to_numpy(), name), Labels.of(values.index, any(values.index.names)))
    if hasattr(values, "is_indexed") and hasattr(values, "index_set") and values.is_indexed():  # Pyomo
        return _keyed({key: _entry_of(values, key, name) for key in values.index_set()})
    if hasattr(values, "toarray"):  # a sparse matrix
        values = values.toarray()
    if isinstance(values, Mapping):
        return _keyed(values)
    if keys := getattr(values, "_fields", None) or getattr(getattr(values, "dtype", None), "names", None):
        return Labelled((values[j] for j in range(len(keys))), Labels.of(keys))  # one record
    is_scalar = hasattr(values, "is_indexed") and not hasattr(values, "ordered_data")  # a Pyomo Set is a list
    if any(hasattr(values, sign) for sign in _SIGNS_OF_LABELS) and not hasattr(values, "is_indexed"):
        raise InputError(
            f"{name} is a {type(values).__name__}, whose labels cannot be read; "
            f"convert it to pandas or polars"
        )
    if hasattr(values, "to_numpy"):
        values = np.asarray(values)
    if isinstance(values, np.ndarray) and values.ndim:
        return _entries(values, name)
    if (
        is_scalar
        or isinstance(values, str | bytes | set | frozenset | np.ndarray)
        or not isinstance(values, Iterable)
    ):
        raise InputError(f"{name} must be a list, not {brief(values)}")
    if len(entries := list(islice(values, MAX_ITEMS + 1))) > MAX_ITEMS:  # it may have no end
        raise InputError(f"{name} has more than {MAX_ITEMS:,} entries")
    return entries


def as_table(values: Any, name: str) -> Table:
    """A data frame, a mapping of columns, or a list of rows. Labelled parts are paired by their labels."""
    values = _in_pandas(values, name)
    if _is_pandas(values, "Series"):
        values = values.to_frame()
    if (table := _frame(values, name)) is not None:
        return table
    by_column = isinstance(values, Mapping)
    parts = Labelled(values.values(), Labels.of(values)) if by_column else as_list(values, name)
    lines, inner = _paired(
        [as_list(part, f"a {'column' if by_column else 'row'} of {name}") for part in parts], name
    )
    if by_column:
        return Table(lines, list(values), inner)
    return Table(list(map(list, zip(*lines))), inner, _keys(labels_of(parts)))


def is_missing(cell: Any) -> bool:
    if type(cell) is float:
        return cell != cell
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or bool(np.all(cell != cell))


def _paired(parts: list[list[Any]], name: str) -> tuple[list[list[Any]], list[Any] | None]:
    """The parts in one order of their labels, with None where one lacks a label, and that order."""
    labels = [labels_of(part) for part in parts]
    known = [of_part for of_part in labels if of_part is not None]
    if len(set(known)) <= 1 or all(of_part.plain for of_part in known):
        if len(set(map(len, parts))) > 1:
            raise InputError(f"the parts of {name} differ in length")
        return parts, _keys(known[0] if known else None)
    if len(known) < len(parts) or any(
        of_part.plain or len(set(of_part.names)) < len(of_part.names) for of_part in known
    ):
        raise InputError(
            f"the parts of {name} cannot be paired: their labels differ, and some are missing or repeated"
        )
    names = Labels(
        tuple(dict.fromkeys(key for of_part in known for key in of_part.names)), known[0].incidental
    )
    keyed = [dict(zip(of_part.names, part)) for of_part, part in zip(known, parts)]
    return [[entries.get(key) for key in names.names] for entries in keyed], _keys(names)


def _keys(labels: Labels | None) -> list[Any] | None:
    return None if labels is None else list(map(int if labels.incidental else str, labels.names))


def _is_pandas(values: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(values, getattr(sys.modules["pandas"], kind))


def _in_pandas(values: Any, name: str) -> Any:
    """An xarray object as pandas has it. A dimension without an index is labelled by its one coordinate."""
    if not (hasattr(values, "dims") and hasattr(values, "to_pandas")):
        return values
    for dimension in [axis for axis in values.dims if axis not in values.indexes]:
        along = [key for key, coordinate in values.coords.items() if coordinate.dims == (dimension,)]
        if len(along) > 1:
            raise InputError(f"{name} has several coordinates along {dimension!r}; choose one with swap_dims")
        values = values.swap_dims({dimension: along[0]}) if along else values
    if hasattr(values, "data_vars"):
        return values.reset_coords(drop=True).to_dataframe()
    return values.to_pandas() if values.ndim <= 2 else values.to_series()


def _frame(values: Any, name: str) -> Table | None:
    if isinstance(values, np.ndarray):
        keys = values.dtype.names if values.ndim == 1 else None
        return (keys and Table([_cells(values[key]) for key in keys], keys)) or None
    if _is_pandas(values, "DataFrame"):
        columns = [_cells(column.to_numpy()) for _, column in values.items()]
        return Table(
            columns, list(values.columns), list(values.index), values.index.names, values.columns.names
        )
    if not (hasattr(values, "column_names") or hasattr(type(values), "columns")):
        return None
    import narwhals

    frame = narwhals.from_native(values, pass_through=True)
    if frame is values:
        return None
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    if narwhals.maybe_get_index(frame) is not None:  # a relative of pandas
        return _frame(frame.to_pandas(), name)
    columns = [
        _cells(column.to_numpy()) if column.dtype == narwhals.Float32 else column.to_list()
        for column in frame.iter_columns()
    ]
    numbered = frame.columns == [f"column_{j}" for j in range(len(columns))]  # as polars does for an array
    return Table(columns, None if numbered else frame.columns)


def _cells(array: np.ndarray) -> list[Any]:
    """Widening a float32 would turn the 0.1 that was typed into 0.10000000149."""
    as_they_are = array.dtype in (np.float32, np.float16) or array.dtype.kind in "mM"
    return list(array if np.ma.isMaskedArray(array) else np.asarray(array)) if as_they_are else array.tolist()


def _entries(array: np.ndarray, name: str) -> list[Any]:
    if array.dtype.kind in "mM":
        raise InputError(
            f"{name} holds times or time spans; convert them to numbers in a unit of your choice"
        )
    return _cells(array)


def _entry_of(component: Any, key: Any, name: str) -> Any:
    try:
        return component[key]
    except (KeyError, ValueError):
        raise InputError(f"{name} has no value for the index {brief(key)}") from None


def _keyed(entries: Mapping[Any, Any]) -> list[Any]:
    """Keys that are pairs make a table, with the first as its row."""
    if entries and all(isinstance(key, tuple) and len(key) == 2 for key in entries):
        rows: dict[Any, dict[Any, Any]] = {}
        for (row, column), entry in entries.items():
            rows.setdefault(row, {})[column] = entry
        entries = rows
    keys = list(entries)
    if all(isinstance(key, Integral) for key in keys) and are_row_numbers(sorted(keys)):
        keys.sort()
    return Labelled((entries[key] for key in keys), Labels.of(keys))
