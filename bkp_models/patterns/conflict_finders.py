"""Finding conflicts in sets that couple the items.

Given items that must lie at or `above` some threshold and items that must lie at or `below` it, a
conflict finder returns either a small subset of these demands that cannot all be met, or ratios that
meet them. It errs towards "can be met", by a margin: only a feasibility subproblem may say yes for good.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from bkp_models.patterns.coupled import FEASIBLE
from bkp_models.patterns.polyhedral import INSIDE, AffineImage
from bkp_models.patterns.projection import shortest_solution
from bkp_models.problem.instance import Instance, tie_ranks
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid

MARGIN = 1e-7  # of the span of the ratios
_LEAD = 100 * MARGIN


class Finding(NamedTuple):
    """Demand i is "item i above", and demand n + i is "item i below"."""

    conflict: np.ndarray  # empty if there is none
    positions: np.ndarray | None  # a member of the set that meets the demands, or comes close


class ConflictFinder(Protocol):
    def examine(self, demands: np.ndarray) -> Finding: ...


class PolyhedralConflicts:
    """max t with p_i − λ ≥ t above and λ − p_i ≥ t below. If t < 0, the rows with a dual are a conflict.

    An optimistic follower's strict demands ask for a small lead besides. If the rows fail only by that lead,
    all their items tie at λ, and they are a conflict if the tie rule packs one below before one above.
    """

    def __init__(self, instance: Instance, ranges: RatioRanges) -> None:
        polyhedron = AffineImage.of(instance.uncertainty)
        self._image, self._program = polyhedron.image, polyhedron.program([0, -1], [0, -2], [1, 1])
        ones = np.ones((len(instance), 1))
        excess = np.hstack([(ranges.high - ranges.low)[:, None] * polyhedron.image, -ones])
        self._rows = self._program.add_rows(np.block([[excess, -ones], [-excess, -ones]]), -np.inf, np.inf)
        self._limits = np.concatenate([-ranges.low, ranges.low])
        self._ties = tie_ranks(instance) * instance.optimistic
        lower, upper = map(ranges.scaled, instance.uncertainty.box)
        self._widths = upper - lower

    def examine(self, demands: np.ndarray) -> Finding:
        split = np.flatnonzero(demands.reshape(2, -1).all(axis=0))
        leads = _LEAD * self._strict(split)
        self._program.set_row_bounds(self._rows, np.where(demands, self._limits + leads, -np.inf), np.inf)
        optimum = self._program.solve()
        positions = self._image @ optimum.point[:-2] if optimum.violation <= INSIDE else None
        duals = optimum.duals[self._rows]
        support = duals > 1e-11
        # Leaving out a row of tiny dual weakens the proof by no more than three times that dual.
        shortfall = optimum.bound - duals @ leads - 3 * duals[~support].sum()
        if shortfall > MARGIN:
            return Finding(np.flatnonzero(support), positions)
        with_critical = support.copy()
        with_critical.reshape(2, -1)[:, split[:1]] = True
        for conflict in (support, with_critical) if duals @ leads else ():
            if self._against_tie_rule(conflict, -shortfall / duals[support].min()):
                return Finding(np.flatnonzero(conflict), positions)
        return Finding(np.zeros(0, dtype=int), positions)

    def conflicts_among(self, demands: np.ndarray) -> list[np.ndarray]:
        """Conflicts among these demands, each of which then loses one of its own, until none is left."""
        left, conflicts = np.isin(np.arange(len(self._limits)), demands), []
        split = np.tile(left.reshape(2, -1).all(axis=0), 2)
        while len(conflict := self.examine(left).conflict):
            conflicts.append(conflict)
            left[conflict[split[conflict].argmin()]] = False
        return conflicts

    def _strict(self, split: np.ndarray) -> np.ndarray:
        """The demands that a tie with the critical item would not meet. Without such an item, any may be."""
        if not len(split):
            return np.full(len(self._limits), self._ties.any())
        later = self._ties - self._ties[split[0]]
        later[split] = 0
        return np.r_[later > 0, later < 0]

    def _against_tie_rule(self, demands: np.ndarray, most_lead: float) -> bool:
        """Whether an item above needs more of a lead over one below."""
        above, below = (np.flatnonzero(side) for side in demands.reshape(2, -1))
        if not (len(above) and len(below)):
            return False
        last, first = above[self._ties[above].argmax()], below[self._ties[below].argmin()]
        width = self._widths[[last, first]].max()  # between two fixed items, only exact numbers can tell
        return bool(self._ties[first] < self._ties[last] and width > 0 and most_lead <= FEASIBLE * width)


class EllipsoidConflicts:
    """min ‖v‖ under the demands. Once a lower bound passes 1, the rows that prove it are a conflict.

    λ joins v as one more coordinate, so cheap that all of its range adds at most `_FREE` to ‖v‖².
    """

    _FREE = 1e-4

    def __init__(self, instance: Instance, ranges: RatioRanges) -> None:
        assert isinstance(instance.uncertainty, Ellipsoid)
        self._factor = instance.uncertainty.factor
        axes = (ranges.high - ranges.low)[:, None] / 2 * self._factor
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


def conflict_finder_for(instance: Instance, ranges: RatioRanges) -> ConflictFinder:
    is_round = isinstance(instance.uncertainty, Ellipsoid)
    return (EllipsoidConflicts if is_round else PolyhedralConflicts)(instance, ranges)
