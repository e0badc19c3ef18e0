"""The ellipsoid: correlated profits."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, square_root
from bkp_models.base.labels import Labelled, Labels, labels_of
from bkp_models.base.types import (
    Matrix,
    Number,
    Vector,
)
from bkp_models.problem.uncertainty.base import TOLERANCE, Membership, Move, UncertaintySet, exactly
from bkp_models.problem.uncertainty.budgeted import Norm
from bkp_models.problem.uncertainty.reading import ItemReader, non_negative
from bkp_models.problem.uncertainty.shape import Shape

MAX_CORRELATED_ITEMS = 5000


def check_covariance_size(items: int) -> None:
    if items > MAX_CORRELATED_ITEMS:
        raise InputError(
            f"a covariance of {items:,} items exceeds the limit of {MAX_CORRELATED_ITEMS:,}; "
            "a norm or a budget set needs only each item's deviation"
        )


class Ellipsoid(UncertaintySet):
    """Correlated profits, within `radius` standard deviations of the nominal ones.

    The members are `nominal + L @ v`, where `L @ L.T` is the covariance and `v` is no longer than the
    radius. The covariance may be singular.

    Args:
        nominal: The nominal profit of each item.
        covariance: The covariance of the profits. It must be symmetric and positive semidefinite.
        radius: The ellipsoid's radius, in standard deviations.
    """

    # It is kept as c = nominal + reach·x, where x lies in the `shape` and in the unit box.
    kind = "ellipsoid"
    per_item = ("nominal", "covariance")
    parameters = ("radius",)
    nominal: Numbers

    def __init__(self, nominal: Vector, covariance: Matrix, radius: Number) -> None:
        read = ItemReader()
        self.nominal = read.vector(nominal, "nominal")
        check_covariance_size(len(self.nominal))
        rows = read.arranged(_labelled_both_ways(covariance), "covariance")
        if len(rows) != len(self.nominal):
            raise InputError(f"covariance has {len(rows)} rows, but there are {len(self.nominal)} items")
        self.covariance = read.rows(rows, "covariance")
        self.labels = read.labels
        self.radius = non_negative(radius, "radius")
        self.shape = Shape(self.covariance)
        self.reach = self.radius * self.shape.deviations

    def _fields_in_order(self, order: list[int], labels: Labels | None) -> dict[str, Any]:
        """The covariance's rows belong to the items, as its columns do."""
        fields = super()._fields_in_order(order, labels)
        return fields | {"covariance": Labelled((fields["covariance"][i] for i in order), labels)}

    @property
    def ball_power(self) -> float:
        return 2

    @property
    def factor(self) -> np.ndarray:
        return self.shape.factor

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.ball import outer_ball

        outer_ball(block, positions, self.factor, 2)

    def simplest(self) -> UncertaintySet:
        """A 2-norm ball if no two items are correlated at all."""
        if any(np.count_nonzero(row.floats) != (row[i] > 0) for i, row in enumerate(self.covariance)):
            return self
        variances = [row.at(i) for i, row in enumerate(self.covariance)]
        roots = list(map(square_root, variances))
        surcharges = {i: root**2 / variances[i] for i, root in enumerate(roots) if root**2 != variances[i]}
        return Norm(self.nominal, self.radius, 2, Numbers.of(roots)).derived(_surcharges=surcharges)

    def moved(self, move: Move) -> Ellipsoid:
        reach = self.reach * move.factors(self.item_count)
        return self.derived(nominal=move(self.nominal), reach=reach, labels=None)

    def with_idle_item(self) -> Ellipsoid:
        shape = self.shape.with_fixed_item()
        reach = Numbers.of(self.reach).appended(0).exact
        return self.derived(nominal=self.nominal.appended(0), shape=shape, reach=reach, labels=None)

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return Numbers.of(self.nominal.exact - self.reach), Numbers.of(self.nominal.exact + self.reach)

    def membership(self, profits: Numbers) -> Membership:
        shift = profits.exact - self.nominal.exact
        if not shift.any() or shift[self.reach == 0].any():
            return exactly(not shift.any())
        point = (shift / np.where(self.reach > 0, self.reach, 1)).astype(float)
        near = self.near_box(profits) and np.abs(point - self._nearest(point)).max() <= 2 * TOLERANCE
        return "within tolerance" if near else "outside"

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.svd(self.factor, full_matrices=False)[:2]

    def _nearest(self, point: np.ndarray) -> np.ndarray:
        """The projection onto {factor·v : ‖v‖ ≤ 1}. Along an axis of length s it has v = s·y / (s² + t)."""
        directions, lengths = self._axes
        along = lengths * (point @ directions)
        low = -100.0
        high = 10.0
        for _ in range(60):  # bisection on log t
            middle = (low + high) / 2
            outside = np.linalg.norm(along / (lengths**2 + np.exp(middle))) > 1
            low, high = (middle, high) if outside else (low, middle)
        return directions @ (lengths * along / (lengths**2 + np.exp(high)))


def _labelled_both_ways(covariance: Any) -> list[Any]:
    """A covariance has its rows in the order of its columns, so the labels of either hold for both."""
    outer = as_list(covariance, "covariance")
    rows = [row if isinstance(row, Numbers) else as_list(row, "a row of covariance") for row in outer]
    given = [of_row if of_row and not of_row.plain else None for of_row in map(labels_of, (outer, *rows))]
    labels = next(filter(None, given), None)
    if labels is None or len(labels.names) != len(rows):
        return Labelled(rows, labels_of(outer))
    return Labelled(
        (row if of_row else Labelled(row, labels) for row, of_row in zip(rows, given[1:])), labels
    )
