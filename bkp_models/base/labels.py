"""The labels that say which entry belongs to which item, and pairing inputs by them."""

from __future__ import annotations

import datetime
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief

_log = logging.getLogger(__name__)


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
    def are_ids(self) -> bool:
        """Whether they are whole numbers that do more than count the entries."""
        return all(name.isdigit() for name in self.names) and not self.plain

    @property
    def plain(self) -> bool:
        """Whether they only count the entries."""
        return self.incidental and are_row_numbers([int(name) for name in self.names])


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
        ids = [first for first in self._firsts.values() if labels.are_ids and first[0].are_ids]
        if not (alike or ids or labels.plain or labels.incidental in self._firsts):
            for first, source in self._firsts.values():
                if not first.plain:
                    _log.warning(
                        "%s and %s were paired by position: one has names, and the other row numbers",
                        field,
                        source,
                    )
        first, source = (alike or ids or [self._firsts.setdefault(labels.incidental, (labels, field))])[0]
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

    def arranged(self, entries: list[Any], field: str) -> list[Any]:
        order = self.order(labels_of(entries), field)
        return entries if order is None else Labelled((entries[i] for i in order), self.labels)
