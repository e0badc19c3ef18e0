"""Patterns in polytopes and hulls: maximise the pattern's slack by linear programming."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bkp_models.patterns.coupled import Rows, SlackSubproblem
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Hull, Polytope, UncertaintySet
from bkp_models.problem.uncertainty.base import TOLERANCE
from bkp_models.solvers.linear import LinearProgram

INSIDE = TOLERANCE / 2  # an LP's point that misses a row by more is no member, once its ties are restored


@dataclass(frozen=True)
class AffineImage:
    """The positions z = image·u, over u in the unit box with lower ≤ matrix·u ≤ upper."""

    image: np.ndarray
    matrix: np.ndarray
    lower: np.ndarray | float
    upper: np.ndarray | float

    @classmethod
    def of(cls, uncertainty: UncertaintySet) -> AffineImage:
        if isinstance(uncertainty, Hull):
            return cls(uncertainty.corners.T, np.ones((1, len(uncertainty.corners))), 1, 1)
        assert isinstance(uncertainty, Polytope)
        matrix, limits = uncertainty.rows
        return cls(np.eye(uncertainty.item_count), matrix, -np.inf, limits)

    def program(self, costs: list[float], lower: list[float], upper: list[float]) -> LinearProgram:
        """An LP over u, followed by extra variables with these costs and bounds."""
        zeros = np.zeros(self.image.shape[1])
        program = LinearProgram(np.r_[zeros, costs], np.r_[zeros, lower], np.r_[zeros + 1, upper])
        program.add_rows(np.pad(self.matrix, ((0, 0), (0, len(costs)))), self.lower, self.upper)
        return program


class PolyhedralSubproblem(SlackSubproblem):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.polyhedron = AffineImage.of(instance.uncertainty)

    def _most_slack(self, rows: Rows, counted: np.ndarray, give: float) -> tuple[np.ndarray, float]:
        image = self.polyhedron.image
        program = self.polyhedron.program([-1], [-4], [1])
        program.add_rows(np.c_[rows.matrix @ image, -1.0 * counted], rows.limits + give, np.inf)
        point = program.solve(INSIDE).point
        return image @ point[:-1], point[-1]
