"""Claims about an ellipsoid: project its centre onto the pattern's cone.

With x = 2z − 1 and the ellipsoid's exact `shape` M, the members are x = M·y with y·M·y ≤ 1. The greatest
value of w·x among them is the root of w·M·w. So both checks need only the covariance, and no root of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.patterns.claims import EXACT_LEADS, ConvexSet, Member, Precedences, Refutation
from bkp_models.patterns.polyhedral import as_multipliers
from bkp_models.patterns.projection import shortest_in_rationals, shortest_solution
from bkp_models.problem.instance import Instance, tie_ranks
from bkp_models.problem.uncertainty import Ellipsoid
from bkp_models.solvers.rational import Form

_LEAD = 1e-8  # by which the projection in floats keeps inside the cone
_DOUBLE = 2e-15  # what computing in double precision can leave of a variance that is 0
_TIED = 1e-11  # and of a difference between nominal ratios, as a share of their ranges
_LEAST_SHARE = 1e-4  # a sum that ties says nothing about a row that has a smaller share in it


class RoundSet(ConvexSet):
    def __init__(self, instance: Instance) -> None:
        assert isinstance(instance.uncertainty, Ellipsoid)
        self._shape = instance.uncertainty.shape
        self._harm = tie_ranks(instance) * (-1 if instance.optimistic else 1)  # it rises with d/a
        if self._shape.rounding.any():
            self.doubt = (
                "the covariance is singular but for its rounding, and the answer depends on that rounding. "
                "Give the covariance with more digits or as exact fractions, or add a little to each variance"
            )

    def claims(self, rows: Precedences) -> Iterator[Member | Refutation]:
        with suppress(SolverError):  # the projection in floats has cycled
            yield from self._claims_in_floats(rows)
        for exact_lead in EXACT_LEADS if rows.strict.any() else EXACT_LEADS[-1:]:
            multipliers = self._exact_multipliers(rows, exact_lead)
            yield Member(self._as_point(rows.weighted_sum(multipliers)[0]))
            yield Refutation(multipliers)

    def positions(self, member: Member) -> np.ndarray | None:
        """Under rounding, the point must lie inside for each matrix that the covariance may stand for."""
        shift = self._shape.times(member.point)
        doubt = Fraction(2 * self._shape.rounding @ member.point.astype(float) ** 2)
        return (1 + shift) / 2 if member.point @ shift + doubt <= 1 else None

    def blur(self, member: Member) -> np.ndarray:
        """The shape adds the rounding to its diagonal, and the covariance may be off by as much again."""
        sizes = np.abs(member.point.astype(float))
        return self._shape.rounding * (sizes + sizes.max()) + _TIED * (self._shape.rounding > 0)

    def surplus(self, weights: Form, limit: Fraction, refutation: Refutation) -> Fraction | float:
        distance = _distance(weights, limit)
        variance = self._covariance(weights, self._shift(weights))
        surplus = variance - distance * abs(distance)
        return 0 if surplus > 0 and self._ties_but_for_rounding(weights, distance, refutation) else surplus

    def _ties_but_for_rounding(self, weights: Form, distance: Fraction, refutation: Refutation) -> bool:
        """Whether a rounded covariance holds these rows at a tie, as it does for one stock listed twice."""
        point = self._as_point(weights)
        length = np.abs(point).sum()
        least = min(refutation.multipliers.values(), default=0)
        variance = point @ self._shape.times(point) - self._shape.rounding @ point**2
        is_flat = self._shape.rounding[list(weights)].any() and abs(variance) <= _DOUBLE * length**2
        return bool(is_flat and least >= _LEAST_SHARE * length and abs(distance) <= _TIED * least)

    def only_maximiser(self, weights: Form, limit: Fraction) -> np.ndarray | None:
        distance = _distance(weights, limit)
        is_curved = distance and not self._shape.rounding.any()
        return (1 + self._shift(weights) / distance) / 2 if is_curved else None

    def _claims_in_floats(self, rows: Precedences) -> Iterator[Member | Refutation]:
        """The leads grow with the harm, so that the items at the threshold come in their harshest order."""
        grades = 2 + (self._harm[rows.second] - self._harm[rows.first]) / len(self._harm)
        leads = (
            _LEAD * grades * (np.median(rows.scales) / rows.scales).clip(1e-3, 1e3) if len(rows) else grades
        )
        yield (first := self._projected(rows, leads))
        if isinstance(first, Member):
            yield self._projected(rows, leads + 1.5 * rows.margins(self.blur(first)))
        yield self._projected(rows, leads / 1000)
        yield self._projected(rows, leads * rows.strict)

    def _projected(self, rows: Precedences, leads: np.ndarray) -> Member | Refutation:
        factor = self._shape.clear_axes
        count = len(self._harm)
        limits = 2 * (rows.limits + leads) - rows.times(np.ones((count, 1)))[:, 0]
        shortest, duals, found = shortest_solution(rows.times(factor), limits, 1)
        if not found:
            return Refutation(as_multipliers(duals * (duals > 1e-12 * duals.max())))
        items = np.union1d(rows.first[duals > 0], rows.second[duals > 0])
        weights = np.linalg.lstsq(factor[items].T, shortest, rcond=None)[0]
        return Member(self._as_point(Form(zip(items.tolist(), map(Fraction, weights)))))

    def _exact_multipliers(self, rows: Precedences, lead: Fraction) -> dict[int, Fraction]:
        form_of = cache(lambda index: rows.row(index)[0])
        shift_of = cache(lambda index: self._shift(form_of(index)))

        def violations(multipliers: dict[int, Fraction]) -> dict[int, Fraction]:
            """There is no need to go on once the point has left the ellipsoid."""
            weights = rows.weighted_sum(multipliers)[0]
            shift = self._shift(weights)
            return {} if self._covariance(weights, shift) > 1 else rows.shortfalls((1 + shift) / 2, lead)

        return shortest_in_rationals(lambda i, j: self._covariance(form_of(i), shift_of(j)) / 2, violations)

    def _as_point(self, weights: Form) -> np.ndarray:
        return np.array([weights.get(i, Fraction(0)) for i in range(len(self._harm))])

    def _shift(self, weights: Form) -> np.ndarray:
        return self._shape.times(self._as_point(weights))

    @staticmethod
    def _covariance(weights: Form, shift: np.ndarray) -> Fraction:
        return sum((weight * shift[i] for i, weight in weights.items()), Fraction(0))


def _distance(weights: Form, limit: Fraction) -> Fraction:
    """The row weights·z ≥ limit says that weights·x is at least this."""
    return 2 * limit - sum(weights.values())
