"""The ellipsoid: correlated profits."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.errors import InputError
from bkp_models.exact import Numbers, as_list
from bkp_models.uncertainty.base import (
    TOLERANCE,
    Membership,
    UncertaintySet,
    exactly,
    non_negative,
    per_item,
    positive,
    radius_too_large,
)

SMALLEST_EIGENVALUE = 1e-8  # of the correlations; below it floats cannot decide membership


class Ellipsoid(UncertaintySet):
    """(c − nominal)ᵀ covariance⁻¹ (c − nominal) ≤ radius².

    Equivalently c = nominal + reach·(factor·v) with ‖v‖ ≤ 1, where `factor` is the Cholesky
    factor of the correlations and `reach` is the radius times each standard deviation.
    """

    kind = "ellipsoid"
    nominal: Numbers

    def __init__(self, nominal: Any, covariance: Any, radius: Any) -> None:
        self.nominal = positive(nominal, "nominal")
        count = len(self.nominal)
        rows = as_list(covariance, "covariance")
        if len(rows) != count:
            raise InputError(f"covariance has {len(rows)} rows, but there are {count} items")
        self.covariance = tuple(per_item(row, f"covariance[{i}]", count) for i, row in enumerate(rows))
        self.radius = non_negative(radius, "radius")
        deviations, self.factor = _factorise(np.array([row.floats for row in self.covariance]))
        self.reach = float(self.radius) * deviations
        if np.any(self.box[0].exact <= 0):
            raise radius_too_large(self.radius, self.nominal.floats / deviations)

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        reach = np.array([Fraction(x * (1 + 1e-15)) for x in self.reach])  # a root, rounded outwards
        return Numbers.of(self.nominal.exact - reach), Numbers.of(self.nominal.exact + reach)

    def membership(self, profits: Numbers) -> Membership:
        shift = profits.exact - self.nominal.exact
        if self.radius == 0 or not shift.any():
            return exactly(not shift.any())
        norm = np.linalg.norm(np.linalg.solve(self.factor, shift.astype(float) / self.reach))
        return "within tolerance" if norm <= 1 + TOLERANCE else "outside"


def _factorise(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviations, and the Cholesky factor of the correlations."""
    for i in np.flatnonzero(np.diag(covariance) <= 0).tolist():
        raise InputError(f"covariance is not positive definite: covariance[{i}][{i}] must be positive", i)
    deviations = np.sqrt(np.diag(covariance))
    correlations = covariance / np.outer(deviations, deviations)
    for i, j in np.argwhere(np.abs(correlations - correlations.T) > 1e-12).tolist():
        raise InputError(f"covariance is not symmetric: [{i}][{j}] differs from [{j}][{i}]", i)
    smallest = np.linalg.eigvalsh(correlations)[0]
    if smallest < SMALLEST_EIGENVALUE:
        raise InputError(
            f"covariance is not positive definite, or too nearly singular: its correlations have the "
            f"eigenvalue {smallest:.3g}, and need at least {SMALLEST_EIGENVALUE:g}. Raise its diagonal"
        )
    return deviations, np.linalg.cholesky(correlations)
