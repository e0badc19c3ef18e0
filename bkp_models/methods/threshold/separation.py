"""Finding conflicts in sets that couple the items.

Given items that must lie at or `above` some threshold and items that must lie at or `below` it, a
separator returns either a small subset of these demands that cannot all be met, or ratios that
meet them. It errs towards "can be met", by a margin: only a realiser may say yes for good.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from bkp_models.patterns.polyhedral import Polyhedron
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid

MARGIN = 1e-7  # of the span of the ratios


class Finding(NamedTuple):
    """Demand i is "item i above", and demand n + i is "item i below"."""

    conflict: np.ndarray  # empty if there is none
    positions: np.ndarray  # a member of the set that meets the demands, or comes close


class Separator(Protocol):
    def examine(self, demands: np.ndarray) -> Finding: ...


class PolyhedralSeparator:
    """max t with p_i − λ ≥ t above and λ − p_i ≥ t below. If t < 0, the rows with a dual are a conflict."""

    def __init__(self, instance: Instance, centred: Instance, ranges: RatioRanges) -> None:
        polyhedron = Polyhedron.of(centred.uncertainty)
        self._image, self._program = (
            Polyhedron.of(instance.uncertainty).image,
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


class EllipsoidSeparator:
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
        # The ridge keeps the rows independent; it only relaxes them.
        self._gram = self._matrix @ self._matrix.T + 1e-10 * np.eye(2 * len(axes))

    def examine(self, demands: np.ndarray) -> Finding:
        rows, limit = np.flatnonzero(demands), 1 + 1.01 * self._FREE
        duals = least_distance_duals(self._gram[rows[:, None], rows], self._limits[rows], limit)
        point = duals @ self._matrix[rows]
        proven = 2 * duals @ self._limits[rows] - point @ point > limit  # weak duality
        inside = point[:-1] / max(1.0, float(np.linalg.norm(point[:-1])) * (1 + 1e-9))
        return Finding(rows[proven & (duals > 0)], (1 + self._factor @ inside) / 2)


def separator_for(instance: Instance, centred: Instance, ranges: RatioRanges) -> Separator:
    """Demands and `ranges` are those of the `centred` instance. Positions are the instance's own."""
    is_round = isinstance(instance.uncertainty, Ellipsoid)
    return (EllipsoidSeparator if is_round else PolyhedralSeparator)(instance, centred, ranges)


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
    return duals  # they still give a bound, and the caller checks it
