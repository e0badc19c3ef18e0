"""Users' containers as plain lists, read by value, and the labels that say which entry is which."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief


@dataclass(frozen=True)
class Labels:
    """`incidental` labels are the integers of an unnamed pandas index: ids, or old row numbers."""

    names: tuple[str, ...]
    incidental: bool = False

    @classmethod
    def of(cls, keys: Iterable[Any], named: bool = True) -> Labels:
        keys = list(keys)
        names = tuple(" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in keys)
        whole = all(isinstance(key, Integral) for key in keys)
        return cls(names, whole and (not named or _are_row_numbers(keys)))

    @property
    def plain(self) -> bool:
        """Whether they only count the entries."""
        return self.incidental and _are_row_numbers([int(name) for name in self.names])


def _are_row_numbers(keys: Sequence[Any]) -> bool:
    return list(keys) in (list(range(len(keys))), list(range(1, len(keys) + 1)))


class Labelled(list):
    def __init__(self, entries: Iterable[Any], labels: Labels | None) -> None:
        super().__init__(entries)
        self.labels = labels


def labels_of(values: Any) -> Labels | None:
    labels = getattr(values, "labels", None)
    return labels if isinstance(labels, Labels) else None


def as_list(values: Any, field: str) -> list[Any]:
    """The entries of a vector, or the rows of a table. They are `Labelled` if the container has labels."""
    if type(values) in (list, tuple, Labelled):
        return Labelled(values, labels_of(values)) if labels_of(values) else list(values)
    if hasattr(values, "to_pandas") and hasattr(values, "dims"):  # xarray
        values = values.to_pandas()
    if hasattr(values, "is_indexed") and hasattr(values, "index_set") and values.is_indexed():  # Pyomo
        return _keyed({key: _entry_of(values, key, field) for key in values.index_set()}, field)
    if isinstance(values, Mapping):
        return _keyed(values, field)
    if hasattr(values, "to_numpy"):
        return _from_frame(values, field)
    if hasattr(values, "toarray"):  # a sparse matrix
        values = values.toarray()
    if isinstance(values, np.ndarray) and values.ndim:
        if values.dtype.kind in "mM":
            raise InputError(
                f"{field} holds times or time spans; convert them to numbers in a unit of your choice"
            )
        # Widening a float32 would turn the 0.1 that was typed into 0.10000000149.
        return list(np.asarray(values)) if values.dtype in (np.float32, np.float16) else values.tolist()
    is_scalar = hasattr(values, "is_indexed") and not hasattr(values, "ordered_data")  # a Pyomo Set is a list
    if (
        is_scalar
        or isinstance(values, str | bytes | set | frozenset | np.ndarray)
        or not isinstance(values, Iterable)
    ):
        raise InputError(f"{field} must be a list, not {brief(values)}")
    return list(values)


def _entry_of(component: Any, key: Any, field: str) -> Any:
    try:
        return component[key]
    except (KeyError, ValueError):
        raise InputError(f"{field} has no value for the index {brief(key)}") from None


def _keyed(entries: Mapping[Any, Any], field: str) -> list[Any]:
    """Keys that are pairs make a table, with the first as its row."""
    if entries and all(isinstance(key, tuple) and len(key) == 2 for key in entries):
        rows: dict[Any, dict[Any, Any]] = {}
        for (row, column), entry in entries.items():
            rows.setdefault(row, {})[column] = entry
        entries = rows
    keys = list(entries)
    if all(isinstance(key, Integral) for key in keys) and _are_row_numbers(sorted(keys)):
        keys.sort()
    return Labelled((entries[key] for key in keys), Labels.of(keys))


def _from_frame(frame: Any, field: str) -> list[Any]:
    def labels(axis: Any) -> Labels | None:
        return (
            None
            if axis is None or callable(axis)
            else Labels.of(axis, getattr(axis, "name", None) is not None)
        )

    entries, columns = as_list(frame.to_numpy(), field), labels(getattr(frame, "columns", None))
    rows = entries if columns is None else (Labelled(row, columns) for row in entries)
    return Labelled(rows, labels(getattr(frame, "index", None)))


class Alignment:
    """Brings labelled inputs into the order of the first. Those without labels are in it already."""

    def __init__(self) -> None:
        self._firsts: dict[bool, tuple[Labels, str]] = {}  # by whether the labels are incidental

    @property
    def labels(self) -> Labels | None:
        return next((self._firsts[kind][0] for kind in (False, True) if kind in self._firsts), None)

    def order(self, labels: Labels | None, field: str) -> list[int] | None:
        """Where each entry is to be taken from, or None if they are in order."""
        if labels is None:
            return None
        alike = [first for first in self._firsts.values() if set(first[0].names) == set(labels.names)]
        first, source = alike[0] if alike else self._firsts.setdefault(labels.incidental, (labels, field))
        if first.names == labels.names or len(first.names) != len(labels.names):
            return None  # a difference in length has an error of its own
        if first.plain or labels.plain:
            if alike:
                raise InputError(
                    f"{field} and {source} have the same row numbers in different orders, "
                    "so it is unclear how to "
                    "pair them; use sort_index() to pair by number, or to_numpy() to pair by position"
                )
            if first.plain:
                self._firsts[True] = labels, field
            return None
        places = {name: place for place, name in enumerate(labels.names)}
        for name in (name for name in first.names if name not in places):
            extra = next((own for own in labels.names if own not in first.names), None)
            instead = "" if extra is None else f", but has {brief(extra)}"
            raise InputError(
                f"the labels name different items: {field} lacks {brief(name)} of {source}{instead}"
            )
        if len(set(first.names)) < len(first.names):
            raise InputError(f"{source} repeats a label, so {field} cannot be matched to it")
        return [places[name] for name in first.names]

    def arranged(self, values: Any, field: str) -> list[Any]:
        entries = as_list(values, field)
        order = self.order(labels_of(entries), field)
        return entries if order is None else Labelled((entries[i] for i in order), self.labels)
