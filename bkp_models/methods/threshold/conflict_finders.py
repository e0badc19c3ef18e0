"""Finding conflicts in sets that couple the items.

Given items that must lie at or `above` some threshold and items that must lie at or `below` it, a
conflict finder returns either a small subset of these demands that cannot all be met, or ratios that
meet them. It errs towards "can be met", by a margin: only a feasibility subproblem may say yes for good.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from bkp_models.patterns.polyhedral import AffineImage
from bkp_models.patterns.projection import shortest_solution
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid

MARGIN = 1e-7  # of the span of the ratios


class Finding(NamedTuple):
    """Demand i is "item i above", and demand n + i is "item i below"."""

    conflict: np.ndarray  # empty if there is none
    positions: np.ndarray  # a member of the set that meets the demands, or comes close


class ConflictFinder(Protocol):
    def examine(self, demands: np.ndarray) -> Finding: ...


class PolyhedralConflicts:
    """max t with p_i − λ ≥ t above and λ − p_i ≥ t below. If t < 0, the rows with a dual are a conflict."""

    def __init__(self, instance: Instance, centred: Instance, ranges: RatioRanges) -> None:
        polyhedron = AffineImage.of(centred.uncertainty)
        self._image, self._program = (
            AffineImage.of(instance.uncertainty).image,
            polyhedron.program([0, -1], [0, -2], [1, 1]),
        )
        ones = np.ones((len(instance), 1))
        excess = np.hstack([(ranges.high - ranges.low)[:, None] * polyhedron.image, -ones])
        self._rows = self._program.add_rows(np.block([[excess, -ones], [-excess, -ones]]), -np.inf, np.inf)
        self._limits = np.concatenate([-ranges.low, ranges.low])

    def examine(self, demands: np.ndarray) -> Finding:
        self._program.set_row_bounds(self._rows, np.where(demands, self._limits, -np.inf), np.inf)
        optimum = self._program.solve()
        duals = optimum.duals[self._rows]
        # Leaving out a row of tiny dual weakens the proof by no more than three times that dual.
        proven = optimum.bound - 3 * duals[duals <= 1e-11].sum() > MARGIN
        return Finding(np.flatnonzero(proven & (duals > 1e-11)), self._image @ optimum.point[:-2])


class EllipsoidConflicts:
    """min ‖v‖ under the demands. Once a lower bound passes 1, the rows that prove it are a conflict.

    λ joins v as one more coordinate, so cheap that all of its range adds at most `_FREE` to ‖v‖².
    """

    _FREE = 1e-4

    def __init__(self, instance: Instance, centred: Instance, ranges: RatioRanges) -> None:
        assert isinstance(instance.uncertainty, Ellipsoid) and isinstance(centred.uncertainty, Ellipsoid)
        self._factor = instance.uncertainty.factor
        axes = (ranges.high - ranges.low)[:, None] / 2 * centred.uncertainty.factor
        excess = np.c_[axes, np.full(len(axes), -0.5 / self._FREE**0.5)]
        centres = (ranges.low + ranges.high) / 2 - 0.5
        self._matrix = np.vstack([excess, -excess])
        self._limits = np.concatenate([-centres, centres]) - MARGIN

    def examine(self, demands: np.ndarray) -> Finding:
        rows, longest = np.flatnonzero(demands), (1 + 1.01 * self._FREE) ** 0.5
        point, duals, found = shortest_solution(self._matrix[rows], self._limits[rows], longest)
        proven = not found and duals @ self._limits[rows] > longest * np.linalg.norm(
            duals @ self._matrix[rows]
        )
        inside = point[:-1] / max(1.0, float(np.linalg.norm(point[:-1])) * (1 + 1e-9))
        return Finding(rows[proven & (duals > 0)], (1 + self._factor @ inside) / 2)


def conflict_finder_for(instance: Instance, centred: Instance, ranges: RatioRanges) -> ConflictFinder:
    """Demands and `ranges` are those of the `centred` instance. Positions are the instance's own."""
    is_round = isinstance(instance.uncertainty, Ellipsoid)
    return (EllipsoidConflicts if is_round else PolyhedralConflicts)(instance, centred, ranges)
