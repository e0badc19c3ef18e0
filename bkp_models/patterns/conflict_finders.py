"""Finding conflicts in sets that couple the items.

Given items that must lie at or `above` some threshold and items that must lie at or `below` it, a
conflict finder returns either a small subset of these demands that cannot all be met, or ratios that
meet them. It errs towards "can be met", by a margin: only a feasibility subproblem may say yes for good.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from bkp_models.patterns.coupled import CoupledSubproblem
from bkp_models.patterns.projection import shortest_solution
from bkp_models.problem.instance import Instance, tie_ranks
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid, Hull, Polytope
from bkp_models.solvers.linear import LinearProgram

MARGIN = 1e-7  # of the span of the ratios
_LEAD = 100 * MARGIN
_TIED = 1e-10  # if the items of an LP's proof can be no further apart, they probably tie


class Finding(NamedTuple):
    """Demand i is "item i above", and demand n + i is "item i below"."""

    conflict: np.ndarray  # empty if there is none
    positions: np.ndarray  # a member of the set that meets the demands, or comes close


class ConflictFinder(Protocol):
    def examine(self, demands: np.ndarray) -> Finding: ...


class PolyhedralConflicts:
    """max t with p_i − λ ≥ t above and λ − p_i ≥ t below. If t < 0, the rows with a dual are a conflict.

    An optimistic follower's strict demands ask for a small lead besides. If the rows fail only by that lead,
    their items may all tie at λ. The subproblem then decides whether the tie rule makes them a conflict.
    """

    def __init__(self, subproblem: CoupledSubproblem, ranges: RatioRanges) -> None:
        instance = subproblem.instance
        self._can_separate = cache(subproblem.can_separate)  # the same ties come up again and again
        assert isinstance(instance.uncertainty, Polytope | Hull)
        polyhedron = instance.uncertainty.polyhedron
        self._image = polyhedron.image
        self._program = LinearProgram.of(polyhedron.program.with_columns([0, -1], [0, -2], [1, 1]))
        ones = np.ones((len(instance), 1))
        excess = np.hstack([(ranges.high - ranges.low)[:, None] * polyhedron.image, -ones])
        self._rows = self._program.add_rows(np.block([[excess, -ones], [-excess, -ones]]), -np.inf, np.inf)
        self._limits = np.concatenate([-ranges.low, ranges.low])
        self._ties = tie_ranks(instance) * instance.optimistic

    def examine(self, demands: np.ndarray) -> Finding:
        split = np.flatnonzero(demands.reshape(2, -1).all(axis=0))
        leads = _LEAD * self._strict(split)
        self._program.set_row_bounds(self._rows, np.where(demands, self._limits + leads, -np.inf), np.inf)
        optimum = self._program.solve()
        positions = self._image @ optimum.point[:-2]
        duals = optimum.duals[self._rows]
        support = duals > 1e-11
        # Leaving out a row of tiny dual weakens the proof by no more than three times that dual.
        shortfall = optimum.bound - duals @ leads - 3 * duals[~support].sum()
        if shortfall > MARGIN:
            return Finding(np.flatnonzero(support), positions)
        with_critical = support.copy()
        with_critical.reshape(2, -1)[:, split[:1]] = True
        all_tie = duals @ leads and -shortfall <= _TIED * duals[support].min()
        if all_tie:
            for conflict in (support, with_critical):
                if self._against_tie_rule(conflict):
                    return Finding(np.flatnonzero(conflict), positions)
        return Finding(np.zeros(0, dtype=int), positions)

    def _strict(self, split: np.ndarray) -> np.ndarray:
        """The demands that a tie with the critical item would not meet. Without such an item, any may be."""
        if not len(split):
            return np.full(len(self._limits), self._ties.any())
        later = self._ties - self._ties[split[0]]
        later[split] = 0
        return np.r_[later > 0, later < 0]

    def _against_tie_rule(self, demands: np.ndarray) -> bool:
        """Whether an item above needs a lead over one below, and provably cannot get any."""
        above, below = (np.flatnonzero(side) for side in demands.reshape(2, -1))
        needs_lead = len(above) and len(below) and self._ties[below].min() < self._ties[above].max()
        return bool(needs_lead) and not self._can_separate(tuple(above), tuple(below))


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
        rows = np.flatnonzero(demands)
        longest = (1 + 1.01 * self._FREE) ** 0.5
        point, duals, found = shortest_solution(self._matrix[rows], self._limits[rows], longest)
        proven = not found and duals @ self._limits[rows] > longest * np.linalg.norm(
            duals @ self._matrix[rows]
        )
        inside = point[:-1] / max(1.0, float(np.linalg.norm(point[:-1])) * (1 + 1e-9))
        return Finding(rows[proven & (duals > 0)], (1 + self._factor @ inside) / 2)


def conflict_finder_for(subproblem: CoupledSubproblem, ranges: RatioRanges) -> ConflictFinder:
    if isinstance(subproblem.instance.uncertainty, Ellipsoid):
        return EllipsoidConflicts(subproblem.instance, ranges)
    return PolyhedralConflicts(subproblem, ranges)
