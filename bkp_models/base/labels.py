"""The labels that say which entry belongs to which item, and pairing inputs by them."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Sequence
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
        keys = list(map(_simplest_form, keys))
        names = tuple(" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in keys)
        whole = all(isinstance(key, Integral) for key in keys)
        return cls(names, whole and (not named or are_row_numbers(keys)))

    @property
    def plain(self) -> bool:
        """Whether they only count the entries."""
        return self.incidental and are_row_numbers([int(name) for name in self.names])

    @property
    def are_positions(self) -> bool:
        """Whether they count from 0. Those that count from 1 may be ids as well."""
        return self.plain and self.names[:1] == ("0",)


def _simplest_form(key: Any) -> Any:
    """The label 3.0 is the label 3, and a time at midnight is its date."""
    if isinstance(key, np.datetime64):
        key = key.astype("datetime64[us]").item()
    if isinstance(key, datetime.datetime) and key == key and key.time() == datetime.time():
        return key.date()
    return int(key) if isinstance(key, float) and key.is_integer() else key


def are_row_numbers(keys: Sequence[Any]) -> bool:
    return list(keys) in (list(range(len(keys))), list(range(1, len(keys) + 1)))


class Labelled(list):
    def __init__(self, entries: Iterable[Any], labels: Labels | None) -> None:
        super().__init__(entries)
        self.labels = labels


def labels_of(values: Any) -> Labels | None:
    labels = getattr(values, "labels", None)
    return labels if isinstance(labels, Labels) else None


class Alignment:
    """Brings labelled inputs into the order of the first.

    An input without labels is in that order already, and so is one whose labels only count its entries.
    """

    def __init__(self) -> None:
        self._known: list[tuple[Labels, str]] = []  # labels of the same entries, each with its input's name

    @property
    def labels(self) -> Labels | None:
        """Names go before ids, and ids before row numbers."""
        known = (labels for labels, _ in self._known)
        return min(known, key=lambda labels: (labels.incidental, labels.plain), default=None)

    def add_alias(self, labels: Labels, field: str) -> None:
        """Take these labels for another way to call the entries, in the order that they have so far."""
        self._known.append((labels, field))

    def order(self, labels: Labels | None, field: str) -> list[int] | None:
        """Where each entry is to be taken from, or None if they are in order."""
        if labels is None:
            return None
        partners = [known for known in self._known if set(known[0].names) == set(labels.names)]
        if not (partners or labels.plain):
            partners = [known for known in self._known if not known[0].plain]
        if not partners:
            self.add_alias(labels, field)
            return None
        first, source = partners[0]
        if first.names == labels.names or len(first.names) != len(labels.names):
            return None  # a difference in length has an error of its own
        if first.plain or labels.plain:
            raise InputError(
                f"{field} and {source} have the same row numbers in different orders, so it is unclear how "
                "to pair them; use sort_index() to pair by number, or to_numpy() to pair by position"
            )
        places = {name: place for place, name in enumerate(labels.names)}
        if lacking := [name for name in first.names if name not in places]:
            extra = sorted(places.keys() - first.names, key=places.__getitem__)
            instead = f", but has {brief(extra[0])}" if extra else ""
            raise InputError(
                f"the labels name different items: {field} lacks {brief(lacking[0])} of {source}{instead}. "
                "Index both by the same names, as with set_index(), or pair them by position with to_numpy()"
            )
        if len(set(first.names)) < len(first.names):
            raise InputError(f"{source} repeats a label, so {field} cannot be matched to it")
        return [places[name] for name in first.names]

    def arranged(self, entries: list[Any], field: str) -> list[Any]:
        order = self.order(labels_of(entries), field)
        return entries if order is None else Labelled((entries[i] for i in order), self.labels)
