"""Patterns in an ellipsoid: project its centre onto the pattern's cone."""

from __future__ import annotations

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.patterns.coupled import FEASIBLE, CoupledSubproblem, Rows
from bkp_models.patterns.projection import Projection, shortest_solution
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Ellipsoid
from bkp_models.problem.uncertainty.base import TOLERANCE


class EllipsoidSubproblem(CoupledSubproblem):
    """Positions are z = (1 + factor·v) / 2 with ‖v‖ ≤ 1."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert isinstance(instance.uncertainty, Ellipsoid)
        self.factor = instance.uncertainty.factor

    def _positions(self, rows: Rows) -> np.ndarray | None:
        matrix = rows.matrix @ self.factor / 2
        limits = rows.limits - rows.matrix.sum(axis=1) / 2
        rim = TOLERANCE / 4

        def nearest(margin: float) -> Projection:
            """A flat ellipsoid can meet a row only just, so the rows give a little."""
            return shortest_solution(matrix, limits + np.where(rows.strict, margin, -FEASIBLE / 2), 1 + rim)

        point, _, found = nearest(-FEASIBLE / 2)
        if not found:
            return None
        if np.linalg.norm(point) < 1 - 4 * rim and rows.strict.any():  # on the rim this point is the only one
            margins = (10.0**-digits for digits in range(2, 9))
            point = next((v.point for v in map(nearest, [*margins, 1.5 * TOLERANCE]) if v.found), point)
        positions = (1 + self.factor @ point) / 2
        if not rows.strict.any() and not rows.satisfied_by(positions):
            raise SolverError("the covariance is too nearly singular to decide a pattern")
        return positions if rows.satisfied_by(positions) else None
