"""The shape of an ellipsoid: exact for the checks, and as a factor in floats for the searches.

A covariance that is positive semidefinite is taken as it is. But a singular one that was computed in floats
is only close to that. It stands for some matrix within its *rounding*, and nobody knows which. The rounding
is measured for each item on its own, so that an error between two items says nothing about the others.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, first_where
from bkp_models.base.exact import Numbers, decimal_of
from bkp_models.base.limits import checkpoint
from bkp_models.solvers.rational import over_one_denominator

_CLEAR = 1e-9  # a factor in floats is accurate along axes whose variance is at least this
_FLAT = 1e-13  # an item whose variance the others explain up to this share gets no axis of its own
_SINGLE = 5e-7  # the most by which single precision moves a correlation


class Shape:
    """The ellipsoid {M·y : y·M·y ≤ 1}, with each item measured in units of its `deviations`.

    M is the covariance in those units, with the `rounding` added to its diagonal. The ellipsoid lies within
    {factor·v : ‖v‖ ≤ 1}. Floats cannot tell a flat ellipsoid from a thin one. So if the covariance is nearly
    singular, the factor has a thin axis along each item, besides the `clear_axes`.
    """

    def __init__(self, covariance: Sequence[Numbers]) -> None:
        self._covariance = covariance
        deviations, correlations = _standardised(np.array([row.floats for row in covariance]))
        factor, self._repair, self._error = _factorised(correlations)
        # The deviations are rounded outwards, so that the unit box holds the whole ellipsoid.
        stretch = np.sqrt(1 + self._repair + 2 * self._error) * (1 + 1e-15)
        self.deviations = np.array(list(map(decimal_of, deviations * stretch)))
        self.clear_axes = factor / stretch[:, None]
        self._columns: dict[int, tuple[np.ndarray, int]] = {}

    @property
    def factor(self) -> np.ndarray:
        thin_axes = np.diag(np.sqrt(2 * self._error))[:, self._error > 0]
        return np.c_[self.clear_axes, thin_axes]

    @cached_property
    def rounding(self) -> np.ndarray:
        """By how much each row of the correlations may be off, in all. It is 0 for an exact covariance."""
        if not self._error.any() or (not self._repair.any() and _is_exact(self._covariance)):
            return 0 * self._error
        return self._repair + self._error

    def times(self, point: np.ndarray) -> np.ndarray:
        """M·point, exactly."""
        items = [j for j in np.flatnonzero(point).tolist() if self.deviations[j]]
        columns = [self._column(j) for j in items]
        weights, denominator = over_one_denominator(
            [point[j] / (self.deviations[j] * divisor) for j, (_, divisor) in zip(items, columns)]
        )
        totals: Any = sum(weight * column for weight, (column, _) in zip(weights, columns))
        product = np.full(len(point), Fraction(0))
        for i in np.flatnonzero(totals).tolist():
            product[i] = Fraction(totals[i], denominator) / self.deviations[i]
        for j in items:
            product[j] += Fraction(self.rounding[j]) * point[j]
        return product

    def with_fixed_item(self) -> Shape:
        padded = copy.copy(self)
        padded.clear_axes = np.pad(self.clear_axes, ((0, 1), (0, 0)))
        padded.rounding = np.append(self.rounding, 0)
        padded._error = np.append(self._error, 0)
        padded.deviations = np.append(self.deviations, np.array([Fraction(0)]))
        return padded

    def _column(self, item: int) -> tuple[np.ndarray, int]:
        if item not in self._columns:
            self._columns[item] = over_one_denominator(_symmetric_row(self._covariance, item))
        return self._columns[item]


def _symmetric_row(covariance: Sequence[Numbers], item: int) -> list[Fraction]:
    entries = zip(covariance[item].exact, (row.at(item) for row in covariance))
    return [entry if entry == mirrored else (entry + mirrored) / 2 for entry, mirrored in entries]


def _standardised(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviations and the correlations. An item of variance 0 has a row of zeros."""
    variances = np.diag(covariance)
    if (i := first_where((variances < 0) | ((variances == 0) & covariance.any(axis=1)))) is not None:
        raise InputError(f"covariance is not positive semidefinite: covariance[{i}][{i}] is too small", i)
    deviations = np.sqrt(variances)
    units = np.where(deviations > 0, deviations, 1)
    correlations = covariance / units / units[:, None]
    if (place := first_where(np.abs(correlations - correlations.T) > _SINGLE)) is not None:
        i, j = divmod(place, len(correlations))
        raise InputError(f"covariance is not symmetric: [{i}][{j}] differs from [{j}][{i}]", i)
    return deviations, (correlations + correlations.T) / 2


def _repair(correlations: np.ndarray) -> np.ndarray:
    """What to add to the diagonal, to outweigh the eigenvalues that are clearly negative (Gershgorin).

    It does more than cancel them, since the same rounding may have hidden a thin axis.
    """
    values, vectors = np.linalg.eigh(correlations)
    negative = np.abs((vectors * (values * (values < -1e-14 * len(values)))) @ vectors.T)
    if negative.max() > 4 * _SINGLE:
        raise InputError(
            f"covariance is not positive semidefinite: its correlations have the eigenvalue {values[0]:.3g}. "
            "If it was rounded, give more digits"
        )
    return np.maximum(negative.sum(axis=1), 4 * np.diag(negative))


def _factorised(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A factor. If the correlations are nearly singular, also each row's repair and the factor's error."""
    moves = np.diag(correlations) > 0
    if np.linalg.eigvalsh(correlations + np.diag(~moves))[0] > _CLEAR:
        return _cholesky(correlations), 0.0 * moves, 0.0 * moves
    repair = _repair(correlations) * moves
    repaired = correlations + np.diag(repair)
    factor = _cholesky(repaired)
    error = np.abs(repaired - factor @ factor.T).sum(axis=1) + 1e-15 * len(factor)
    return factor, repair, error * moves


def _cholesky(correlations: np.ndarray) -> np.ndarray:
    """Cholesky's method with pivoting, which ends at the rank: one column for each axis."""
    factor = np.zeros_like(correlations)
    unexplained = np.diag(correlations).copy()
    rank = 0
    while unexplained.max() > _FLAT and unexplained.min() > -1:
        pivot = int(unexplained.argmax())
        column = (correlations[pivot] - factor[:, :rank] @ factor[pivot, :rank]) / unexplained[pivot] ** 0.5
        factor[:, rank] = np.where(np.abs(column) > 1e-15, column.clip(-2, 2), 0)
        unexplained -= factor[:, rank] ** 2
        unexplained[pivot] = 0
        rank += 1
    return factor[:, : max(rank, 1)]


def _is_exact(covariance: Sequence[Numbers]) -> bool:
    """Whether it was not computed in floats, and Bareiss's elimination finds it positive semidefinite."""
    has_long_floats = any(float(f"{x:.15g}") != x for row in covariance for x in row if x % 1)
    fractions = (x for row in covariance for x in row.fractions.values())
    if has_long_floats and all(decimal_of(float(x)) == x for x in fractions):
        return False
    count = len(covariance)
    entries = [entry for item in range(count) for entry in _symmetric_row(covariance, item)]
    rest = over_one_denominator(entries)[0].reshape(count, count)
    previous = 1
    while len(rest):
        checkpoint()
        pivot = rest[0, 0]
        column = rest[1:, 0]
        rest = rest[1:, 1:]
        if pivot < 0 or (pivot == 0 and column.any()):
            return False
        if pivot:
            rest = (pivot * rest - np.outer(column, column)) // previous
            previous = pivot
    return True
