"""Patterns in an ellipsoid: project its centre onto the pattern's cone."""

from __future__ import annotations

import numpy as np

from bkp_models.errors import SolverError
from bkp_models.instance import Instance
from bkp_models.patterns.coupled import CoupledRealiser, Rows
from bkp_models.uncertainty import Ellipsoid
from bkp_models.uncertainty.base import TOLERANCE


class EllipsoidRealiser(CoupledRealiser):
    """Positions are z = (1 + factor·v) / 2 with ‖v‖ ≤ 1."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert isinstance(instance.uncertainty, Ellipsoid)
        self.factor = instance.uncertainty.factor

    def _positions(self, rows: Rows) -> np.ndarray | None:
        matrix = rows.matrix @ self.factor / 2
        limits = rows.limits - rows.matrix.sum(axis=1) / 2
        gram, rim = matrix @ matrix.T, TOLERANCE / 4

        def nearest(margin: float) -> np.ndarray:
            return least_distance_duals(gram, limits + margin * rows.strict, 1.1) @ matrix

        point = nearest(0)
        norm = np.linalg.norm(point)
        if norm > 1 + rim:
            return None
        if norm < 1 - rim and rows.strict.any():  # on the rim this point is the only one
            margins = (10.0**-digits for digits in range(2, 9))
            inside = (v for v in map(nearest, [*margins, 1.5 * TOLERANCE]) if np.linalg.norm(v) <= 1)
            point = next(inside, point)
        positions = (1 + self.factor @ point) / 2
        if not rows.strict.any() and not rows.satisfied_by(positions):
            raise SolverError("the covariance is too nearly singular to decide a pattern")
        return positions if rows.satisfied_by(positions) else None


def least_distance_duals(gram: np.ndarray, limits: np.ndarray, give_up: float) -> np.ndarray:
    """The duals y ≥ 0 of min ‖v‖ with A·v ≥ limits, where gram = A·Aᵀ; the minimiser is v = Aᵀy.

    Lawson and Hanson's active-set method. Its iterates have ‖Aᵀy‖² = y·limits, a rising lower bound
    on the minimum of ‖v‖², so it stops early once that passes `give_up`.
    """
    duals, active = np.zeros(len(limits)), np.zeros(len(limits), dtype=bool)
    for _ in range(10 * len(limits) + 1):
        violations = np.where(active, 0, limits - gram @ duals)
        if (
            violations.max(initial=0) <= 1e-13 * (1 + duals.sum() * gram.max(initial=0))
            or duals @ limits > give_up
        ):
            return duals
        active[np.argmax(violations)] = True
        while True:
            rows = np.flatnonzero(active)
            target, current = np.linalg.solve(gram[rows[:, None], rows], limits[rows]), duals[rows]
            blocked = np.flatnonzero(target < 0)
            if not len(blocked):
                duals[rows] = target
                break
            shares = current[blocked] / (current[blocked] - target[blocked])
            duals[rows] = np.maximum(current + shares.min() * (target - current), 0)
            leaving = rows[blocked[np.argmin(shares)]]
            duals[leaving], active[leaving] = 0, False
    raise SolverError(
        "the projection onto a pattern's cone did not converge; the covariance is ill-conditioned"
    )
