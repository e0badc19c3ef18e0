"""The ellipsoid: correlated profits."""

from __future__ import annotations

import logging
from fractions import Fraction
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
from bkp_models.problem.uncertainty.hull import Hull
from bkp_models.problem.uncertainty.reading import ItemReader, non_negative

_ROUNDING = 1e-13  # an item whose variance the others explain up to this share has none of its own
_EXACT = 1e-9  # a factor reproduces the correlations this closely
_SINGLE = 5e-7  # the most by which single precision moves a correlation
_log = logging.getLogger(__name__)


class Ellipsoid(UncertaintySet):
    """Correlated profits, within `radius` standard deviations of the nominal ones.

    The members are `nominal + L @ v`, where `L @ L.T` is the covariance and `v` is no longer than the
    radius. The covariance may be singular. It holds squares, so floats resolve an axis only down to about
    3e-7 of the items' ranges. A shorter axis counts as flat.

    Args:
        nominal: The nominal profit of each item.
        covariance: The covariance of the profits. It must be symmetric and positive semidefinite.
        radius: The ellipsoid's radius, in standard deviations.
    """

    # It is kept as c = nominal + reach·(factor·v) with ‖v‖ ≤ 1, where factor·factorᵀ holds the
    # correlations and `reach` is the radius times each standard deviation.
    kind = "ellipsoid"
    per_item = ("nominal", "covariance")
    parameters = ("radius",)
    nominal: Numbers

    def __init__(self, nominal: Vector, covariance: Matrix, radius: Number) -> None:
        read = ItemReader()
        self.nominal = read.vector(nominal, "nominal")
        rows = read.arranged(_labelled_both_ways(covariance), "covariance")
        if len(rows) != len(self.nominal):
            raise InputError(f"covariance has {len(rows)} rows, but there are {len(self.nominal)} items")
        self.covariance, self.labels = read.rows(rows, "covariance"), read.labels
        self.radius = non_negative(radius, "radius")
        deviations, correlations = _standardised(np.array([row.floats for row in self.covariance]))
        self.factor, self.reach = _factorise(correlations), float(self.radius) * deviations

    def _fields_in_order(self, order: list[int], labels: Labels | None) -> dict[str, Any]:
        """The covariance's rows belong to the items, as its columns do."""
        fields = super()._fields_in_order(order, labels)
        return fields | {"covariance": Labelled((fields["covariance"][i] for i in order), labels)}

    @property
    def ball_power(self) -> float:
        return 2

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.ball import outer_ball

        outer_ball(block, positions, self.factor, 2)

    def simplest(self, optimistic: bool) -> UncertaintySet:
        """A 2-norm ball if no two items are correlated at all, and a segment if there is one axis."""
        if all(np.count_nonzero(row.floats) == (row[i] > 0) for i, row in enumerate(self.covariance)):
            deviations = Numbers.of(square_root(row.at(i)) for i, row in enumerate(self.covariance))
            return Norm(self.nominal, self.radius, 2, deviations)
        if self.factor.shape[1] == 1:
            (lower, upper), rising = self.box, self.factor[:, 0] > 0
            return Hull([lower.where(rising, upper), upper.where(rising, lower)])
        return self

    def moved(self, move: Move) -> Ellipsoid:
        reach = self.reach * move.factors(self.item_count).astype(float)
        return self.derived(nominal=move(self.nominal), reach=reach, labels=None)

    def with_idle_item(self) -> Ellipsoid:
        factor, reach = np.pad(self.factor, ((0, 1), (0, 0))), np.append(self.reach, 0)
        return self.derived(nominal=self.nominal.appended(0), factor=factor, reach=reach, labels=None)

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        reach = np.array([Fraction(x * (1 + 1e-15)) for x in self.reach])  # a root, rounded outwards
        return Numbers.of(self.nominal.exact - reach), Numbers.of(self.nominal.exact + reach)

    def membership(self, profits: Numbers) -> Membership:
        shift = profits.exact - self.nominal.exact
        if not shift.any() or shift[self.reach == 0].any():
            return exactly(not shift.any())
        point = shift.astype(float) / np.where(self.reach > 0, self.reach, 1)
        near = self.near_box(profits) and np.abs(point - self._nearest(point)).max() <= 2 * TOLERANCE
        return "within tolerance" if near else "outside"

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.svd(self.factor, full_matrices=False)[:2]

    def _nearest(self, point: np.ndarray) -> np.ndarray:
        """The projection onto {factor·v : ‖v‖ ≤ 1}. Along an axis of length s it has v = s·y / (s² + t)."""
        directions, lengths = self._axes
        along, low, high = lengths * (point @ directions), -100.0, 10.0
        for _ in range(60):  # bisection on log t
            middle = (low + high) / 2
            outside = np.linalg.norm(along / (lengths**2 + np.exp(middle))) > 1
            low, high = (middle, high) if outside else (low, middle)
        return directions @ (lengths * along / (lengths**2 + np.exp(high)))


def _labelled_both_ways(covariance: Any) -> list[Any]:
    """A covariance has its rows in the order of its columns, so the labels of either hold for both."""
    outer = as_list(covariance, "covariance")
    rows = [row if isinstance(row, Numbers) else as_list(row, "a row of covariance") for row in outer]
    given = [own if own and not own.plain else None for own in map(labels_of, (outer, *rows))]
    labels = next(filter(None, given), None)
    if labels is None or len(labels.names) != len(rows):
        return Labelled(rows, labels_of(outer))
    return Labelled((row if own else Labelled(row, labels) for row, own in zip(rows, given[1:])), labels)


def _standardised(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviations and the correlations. An item of variance 0 has a row of zeros."""
    variances = np.diag(covariance)
    for i in np.flatnonzero((variances < 0) | ((variances == 0) & covariance.any(axis=1))).tolist():
        raise InputError(f"covariance is not positive semidefinite: covariance[{i}][{i}] is too small", i)
    deviations = np.sqrt(variances)
    units = np.where(deviations > 0, deviations, 1)
    correlations = covariance / units / units[:, None]
    for i, j in np.argwhere(np.abs(correlations - correlations.T) > _SINGLE).tolist():
        raise InputError(f"covariance is not symmetric: [{i}][{j}] differs from [{j}][{i}]", i)
    return deviations, (correlations + correlations.T) / 2


def _factorise(correlations: np.ndarray) -> np.ndarray:
    """Where rounding has left eigenvalues just below 0, those count as 0."""
    factor = _cholesky(correlations)
    if np.abs(factor @ factor.T - correlations).max() <= _EXACT:
        return factor
    values, vectors = np.linalg.eigh(correlations)
    factor = (vectors * np.sqrt(np.abs(values)))[:, values > -values[0]]
    if np.abs(factor @ factor.T - correlations).max() > 4 * _SINGLE:
        raise InputError(
            f"covariance is not positive semidefinite: its correlations have the eigenvalue {values[0]:.3g}. "
            "If it was rounded, give more digits"
        )
    _log.warning("the correlations have the eigenvalue %.1e, which was taken for a rounded 0", values[0])
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    return factor / np.where(lengths > 0.5, lengths, np.inf)


def _cholesky(correlations: np.ndarray) -> np.ndarray:
    """Cholesky's method with pivoting, which ends at the rank: one column for each axis."""
    factor, unexplained = np.zeros_like(correlations), np.diag(correlations).copy()
    rank = 0
    while unexplained.max() > _ROUNDING and unexplained.min() > -1:
        pivot = int(unexplained.argmax())
        column = (correlations[pivot] - factor[:, :rank] @ factor[pivot, :rank]) / unexplained[pivot] ** 0.5
        factor[:, rank] = np.where(np.abs(column) > 1e-15, column.clip(-2, 2), 0)
        unexplained -= factor[:, rank] ** 2
        unexplained[pivot], rank = 0, rank + 1
    return factor[:, : max(rank, 1)]
