"""Sets that list their members, row by row or item by item."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.containers import MAX_ITEMS, as_list
from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Alignment, Labelled, Labels, labels_of
from bkp_models.base.types import (
    Matrix,
    Vector,
)
from bkp_models.problem.uncertainty.base import Membership, Move, UncertaintySet, box_of_rows, exactly
from bkp_models.problem.uncertainty.reading import ItemReader


class Listed(UncertaintySet):
    """A set whose members are the rows of `scenarios`."""

    scenarios: tuple[Numbers, ...]
    sizes: tuple[Numbers, ...] | None = None

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return box_of_rows(self.scenarios)

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.mixture import mixture

        mixture(block, positions, np.array([self.positions(row) for row in self.scenarios]), binary=True)

    def largest_total(self) -> Fraction:
        return max(row.total() for row in self.scenarios)

    def moved(self, move: Move) -> Finite:
        return Finite(list(map(move, self.scenarios)))

    def with_idle_item(self) -> Finite:
        return Finite([row.appended(0) for row in self.scenarios])

    @cached_property
    def all_positive(self) -> bool:
        return all(row.floats.min() > 0 for row in self.scenarios)

    @property
    def item_count(self) -> int:
        return len(self.scenarios[0])

    @property
    def example(self) -> Numbers:
        return self.scenarios[0]

    def membership(self, profits: Numbers) -> Membership:
        return exactly(profits in self.scenarios)


class Certain(Listed):
    """One known profit vector.

    Args:
        profits: The follower's profit from each whole item.
    """

    kind = "certain"
    per_item = ("profits",)

    def __init__(self, profits: Vector) -> None:
        self.profits = self.nominal = ItemReader().vector(profits, "profits")
        self.scenarios = (self.profits,)
        self.labels = self.profits.labels


class Finite(Listed):
    """One of the rows of `scenarios`.

    Args:
        scenarios: One vector of profits in each row.
        sizes: Row s replaces the item sizes in scenario s.
    """

    kind = "finite"
    per_item = ("scenarios", "sizes")

    def __init__(self, scenarios: Matrix, sizes: Matrix | None = None) -> None:
        read = ItemReader()
        rows = Alignment()
        self.scenarios = read.rows(rows.arranged(as_list(scenarios, "scenarios"), "scenarios"), "scenarios")
        self._row_labels = rows.labels
        if sizes is not None:
            self.sizes = read.rows(
                rows.arranged(as_list(sizes, "uncertainty.sizes"), "uncertainty.sizes"),
                "uncertainty.sizes",
                positive=True,
            )
            if len(self.sizes) != len(self.scenarios):
                raise InputError(
                    f"uncertainty.sizes has {len(self.sizes)} rows, but scenarios has {len(self.scenarios)}"
                )
        self.labels = read.labels


class Product(UncertaintySet):
    """The profit of item i is one of `values[i]`, independently of the others.

    Args:
        values: The possible profits of each item. The lists may differ in length.
    """

    kind = "product"
    per_item = ("values",)

    def __init__(self, values: Matrix) -> None:
        lists = as_list(values, "values")
        if not 1 <= len(lists) <= MAX_ITEMS:
            raise InputError(f"values must have one list for each of 1 to {MAX_ITEMS:,} items")
        self.values = tuple(_options(options, i) for i, options in enumerate(lists))
        self.labels = labels_of(lists)

    def _fields_in_order(self, order: list[int], labels: Labels | None) -> dict[str, Any]:
        """Here a whole list belongs to one item."""
        return {"values": Labelled((self.values[i] for i in order), labels)}

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        lower, upper = (
            Numbers(
                np.array([end(options.floats.tolist()) for options in self.values]),
                {i: end(options.exact) for i, options in enumerate(self.values) if options.fractions},
            )
            for end in (min, max)
        )
        return lower, upper

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.product import product

        options = [
            sorted({float((value - low) / ((high - low) or 1)) for value in values.exact})
            for values, low, high in zip(self.values, *(end.exact for end in self.box))
        ]
        product(block, positions, options)

    def moved(self, move: Move) -> Product:
        moved = {i: Numbers.of(factor * self.values[i].exact + shift) for i, (factor, shift) in move.items()}
        return Product([moved.get(i, options) for i, options in enumerate(self.values)])

    def with_idle_item(self) -> Product:
        return Product([*self.values, [0]])

    @property
    def item_count(self) -> int:
        return len(self.values)

    @property
    def example(self) -> Numbers:
        return self.box[0]

    def membership(self, profits: Numbers) -> Membership:
        return exactly(all(profit in options.exact for profit, options in zip(profits.exact, self.values)))


def _options(options: Any, item: int) -> Numbers:
    numbers = Numbers.parse(options, f"values[{item}]", item)
    if not len(numbers):
        raise InputError(f"values[{item}] is empty; every item needs at least one profit", item)
    return numbers
