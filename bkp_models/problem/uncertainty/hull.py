"""The convex hull of given profit vectors."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bkp_models.base.containers import as_list
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import labels_of
from bkp_models.base.types import (
    Matrix,
)
from bkp_models.problem.uncertainty.base import TOLERANCE, ItemReader, Membership, UncertaintySet, box_of_rows
from bkp_models.solvers.linear import LinearProgram


class Hull(UncertaintySet):
    """The convex hull of the rows of `vertices`.

    Args:
        vertices: One vector of profits in each row.
    """

    kind = "hull"

    def __init__(self, vertices: Matrix) -> None:
        read, rows = ItemReader(), as_list(vertices, "vertices")
        self.vertices, self.labels = read.rows(rows, "vertices"), read.labels
        self._row_labels = labels_of(rows)

    def add_rows(self, block: Any, positions: Any) -> None:
        from formulations.sets.mixture import mixture

        mixture(block, positions, self.corners, binary=False)

    def largest_total(self) -> Fraction:
        return max(vertex.total() for vertex in self.vertices)

    def with_idle_item(self) -> Hull:
        return Hull([vertex.appended(0) for vertex in self.vertices])

    @cached_property
    def box(self) -> tuple[Numbers, Numbers]:
        return box_of_rows(self.vertices)

    @cached_property
    def corners(self) -> np.ndarray:
        """The vertices' positions in the box, one row each."""
        return np.array([self.positions(vertex) for vertex in self.vertices])

    @property
    def example(self) -> Numbers:
        return self.vertices[0]

    def membership(self, profits: Numbers) -> Membership:
        if profits in self.vertices:
            return "exact"
        inside = self.near_box(profits) and self._distance(self.positions(profits)) <= TOLERANCE
        return "within tolerance" if inside else "outside"

    def _distance(self, point: np.ndarray) -> float:
        """min t with |Σ_s w_s·corner_s − point| ≤ t, over weights w that sum to 1."""
        count, ones = len(self.corners), np.ones((len(point), 1))
        program = LinearProgram(np.r_[np.zeros(count), 1], np.zeros(count + 1), np.r_[np.ones(count), 2])
        program.add_rows(np.r_[np.ones(count), 0][None], 1, 1)
        program.add_rows(np.hstack([self.corners.T, -ones]), -np.inf, point)
        program.add_rows(np.hstack([self.corners.T, ones]), point, np.inf)
        return program.solve().objective
