"""The names of items: reading them, finding an item by its name, and naming an item in an error."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Labels, labels_of
from bkp_models.problem.uncertainty.reading import ItemReader


def indices_among(names: list[str], wanted: Collection[object], or_by_position: bool) -> list[int]:
    """Where each wanted item stands in `names`. A name that fits no item, or several, is an error."""
    called: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        for key in (name, str(i)) if or_by_position else (name,):
            called.setdefault(key, []).append(i)
    for given in wanted:
        found = called.get(str(given), [])
        if len(found) > 1:
            raise InputError(f"{len(found)} items are called {brief(given)}; give them names of their own")
        if not found:
            close = difflib.get_close_matches(str(given)[:100], names[:10_000], n=1)
            hint = f"Did you mean {brief(close[0])}?" if close else f"The first is {brief(names[0])}"
            raise InputError(f"no item is called {brief(given)}. {hint}")
    return [called[str(given)][0] for given in wanted]


@contextmanager
def naming_items(items: Any) -> Iterator[None]:
    """Add the item's name to an error that only knows its index."""
    try:
        yield
    except InputError as error:
        names = items if isinstance(items, list | tuple) else ()
        if error.item is None or error.item >= len(names):
            raise
        raise InputError(f"{error} (item {error.item} is {brief(names[error.item])})", error.item) from None


def read_names(items: Any, sizes: Any, read: ItemReader) -> tuple[str, ...] | None:
    """The names fix the items' order, unless they are new names for the labels of `sizes`."""
    if items is None:
        return None
    given = as_list(items, "items")
    for i, name in enumerate(given):
        if not isinstance(name, str | Integral) or isinstance(name, bool):
            raise InputError(f"items[{i}] must be text, not {brief(name)}", i)
    names = tuple(map(str, given))
    of_sizes = labels_of(sizes if isinstance(sizes, Numbers | Iterator) else as_list(sizes, "sizes"))
    are_new = of_sizes is not None and set(names).isdisjoint(of_sizes.names)
    if of_sizes is None or of_sizes.incidental or not are_new:
        read.order(Labels.of(given), "items")
    index = labels_of(given)
    if index and (index.incidental or (of_sizes and set(index.names) == set(of_sizes.names))):
        read.add_alias(index, "the index of items")
    elif of_sizes and are_new:
        read.add_alias(of_sizes, "sizes")
    return names
