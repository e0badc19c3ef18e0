"""A scenario as users get it, and its worst case as a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import Numbers, decimal_of, once_each, parse_number
from bkp_models.problem.instance import Instance, item_names

WORST_CASE_COLUMNS = ("item", "size", "leader_value", "profit", "ratio", "packed")


@dataclass(frozen=True)
class Scenario:
    """A member of the set, and the order in which the follower packs the items under it.

    Attributes:
        profits: The follower's profit from each item.
        order: All the items' indices, as the follower ranks them.
        packing: The share of each item that the follower packs. Only a worst case has one.
        sizes: The items' sizes, if those are uncertain.
        exact_profits: By item, the profits that no float spells: a tie such as 7/3 must survive being saved.
        exact_sizes: Likewise for the sizes.
    """

    profits: list[float]
    order: list[int]
    packing: list[float] | None = None
    sizes: list[float] | None = None
    exact_profits: Mapping[int, Fraction] = field(default_factory=dict, repr=False)
    exact_sizes: Mapping[int, Fraction] = field(default_factory=dict, repr=False)

    def exact(self) -> Numbers:
        """The profits in rationals."""
        return _in_rationals(self.profits, self.exact_profits)

    def sizes_in_rationals(self) -> Numbers | None:
        return None if self.sizes is None else _in_rationals(self.sizes, self.exact_sizes)

    def to_dict(self) -> dict[str, Any]:
        lists: dict[str, Any] = {
            "profits": self.profits,
            "order": self.order,
            "packing": self.packing,
            "sizes": self.sizes,
        }
        data: dict[str, Any] = {key: list(value) for key, value in lists.items() if value is not None}
        for key, exact in (("exact_profits", self.exact_profits), ("exact_sizes", self.exact_sizes)):
            if exact:
                data[key] = dict(zip(map(str, exact), once_each(str, exact.values())))
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], where: str) -> Scenario:
        """Read a scenario of a `bkp-result/1` file.

        Args:
            data: The fields, by name.
            where: What to call it in an error.
        """
        require_fields(data, where, "profits", "order")
        order = as_list(data["order"], f"{where}.order")
        if any(type(item) is not int for item in order):
            raise InputError(f"{where}.order must hold item indices")
        profits = Numbers.parse(data["profits"], f"{where}.profits")
        packing, sizes = (
            None if data.get(key) is None else finite_floats(data[key], f"{where}.{key}")
            for key in ("packing", "sizes")
        )
        exact_profits, exact_sizes = (
            _by_item(data.get(key, {}), f"{where}.{key}") for key in ("exact_profits", "exact_sizes")
        )
        return cls(list(profits), order, packing, sizes, exact_profits | unspelt(profits), exact_sizes)


@dataclass(frozen=True)
class Bridge:
    """Two scenarios with the same profits, that can both start with the same items.

    Every capacity between the items' total sizes in the two is then worth at most the items' leader values.

    Attributes:
        scenarios: Their indices among a result's scenarios.
        items: The indices of those items.
    """

    scenarios: tuple[int, int]
    items: list[int]

    def to_dict(self) -> dict[str, Any]:
        return {"scenarios": list(self.scenarios), "items": list(self.items)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], where: str) -> Bridge:
        """Read a bridge of a `bkp-result/1` file.

        Args:
            data: The fields, by name.
            where: What to call it in an error.
        """
        require_fields(data, where, "scenarios", "items")
        pair, items = (as_list(data[key], f"{where}.{key}") for key in ("scenarios", "items"))
        if len(pair) != 2 or any(type(index) is not int for index in (*pair, *items)):
            raise InputError(f"{where} must hold the indices of two scenarios and of some items")
        return cls((pair[0], pair[1]), items)


def _in_rationals(floats: list[float], exact: Mapping[int, Fraction]) -> Numbers:
    """An exact entry counts only if it rounds to the float beside it."""
    return Numbers(
        np.array(floats, dtype=float), {i: x for i, x in exact.items() if floats[i : i + 1] == [float(x)]}
    )


def _by_item(exact: Any, where: str) -> dict[int, Fraction]:
    if not isinstance(exact, Mapping) or not all(str(i).isdecimal() and len(str(i)) < 10 for i in exact):
        raise InputError(f"{where} must map item indices to numbers")
    return {int(i): parse_number(x, where) for i, x in exact.items()}


def idle_capacity(instance: Instance, worst: Scenario, capacity: float) -> float:
    """How much of the capacity the follower leaves unused."""
    idle = capacity - float(np.dot(worst.sizes or instance.sizes.floats, np.array(worst.packing)))
    return idle if idle > 1e-9 * capacity else 0.0


def unspelt(numbers: Numbers) -> dict[int, Fraction]:
    """The entries that differ from the decimal of their float."""
    differs = once_each(lambda x: decimal_of(float(x)) != x, numbers.fractions.values())
    return dict(compress(numbers.fractions.items(), differs))


def worst_case_rows(instance: Instance, worst: Scenario) -> list[list[Any]]:
    """One row for each item, in the order in which the follower packs."""
    assert worst.packing is not None
    names = item_names(instance)
    sizes = worst.sizes or list(instance.sizes)
    values = list(instance.leader_values)
    return [
        [names[i], sizes[i], values[i], worst.profits[i], worst.profits[i] / sizes[i], worst.packing[i]]
        for i in worst.order
    ]


def require_fields(data: Any, where: str, *keys: str) -> None:
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be an object with named fields, not {brief(data)}")
    for key in keys:
        if key not in data:
            raise InputError(f"{where} lacks the field {key!r}")


def finite_floats(values: Any, where: str) -> list[float]:
    """Computed numbers, which unlike a user's data may be of any finite size."""
    return [
        x if type(x) is float and np.isfinite(x) else float(parse_number(x, where))
        for x in as_list(values, where)
    ]
