"""Harsh scenarios in an ellipsoid or a hull, by descent on a smoothed packing.

With x_i = sigmoid((p_i − λ) / T) and λ such that a·x = b, the value d·x has the slope
(d_i − π·a_i)·x_i·(1 − x_i) / T in p_i, where π keeps the capacity filled. Many starts descend at once while T
falls, so that harmful items end just above the threshold and the others just below.
"""

from __future__ import annotations

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import CONFLICTS
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid, Hull
from bkp_models.search.separation import Separation


class Descent:
    """A point lies in the unit ball, or weighs the vertices. Its positions are offset + point·axes."""

    def __init__(self, instance: Instance, ranges: RatioRanges) -> None:
        uncertainty = instance.uncertainty
        assert isinstance(uncertainty, Ellipsoid | Hull)
        self._is_round = isinstance(uncertainty, Ellipsoid)
        self._axes = uncertainty.factor.T / 2 if isinstance(uncertainty, Ellipsoid) else uncertainty.corners
        self._offset, widths = 0.5 * self._is_round, ranges.high - ranges.low
        self._base, self._moves = ranges.low + self._offset * widths, self._axes * widths
        self._typical = float(np.median(widths)) or float(widths.max()) or 1.0
        self._sizes, self._random = instance.sizes.floats, np.random.default_rng(0)
        self._elite = self._fresh(CONFLICTS.elite)

    def search(self, separation: Separation, steps: int) -> np.ndarray:
        """The positions of the harshest point found. Half of the starts lie near earlier finds."""
        capacity, values = (separation.low + separation.high) / 2, separation.item_values
        points = self._fresh(CONFLICTS.starts)
        points[::2] = self._projected(
            0.15 * points[::2] + self._random.choice(self._elite, CONFLICTS.starts // 2)
        )
        kept, least = self._elite.copy(), self._gains(self._elite, capacity, values)[0]
        heat = self._typical * CONFLICTS.hottest * self._random.uniform(0.15, 1, (CONFLICTS.starts, 1))
        cooling, momentum = (self._typical * CONFLICTS.coldest / heat) ** (1 / steps), 0 * points
        best, lowest = points.copy(), np.full(CONFLICTS.starts, np.inf)
        for _ in range(steps):
            checkpoint()
            gains, margins = self._gains(points, capacity, values)
            best[gains < lowest], lowest = points[gains < lowest], np.minimum(gains, lowest)
            steepness = np.cosh(np.minimum(np.abs(margins) / (2 * heat), 30)) ** -2
            price = (steepness @ values) / (steepness @ self._sizes)
            slopes = (steepness * (values - price[:, None] * self._sizes)) @ self._moves.T
            momentum = 0.6 * momentum + self._direction(points, slopes)
            points = self._stepped(points, momentum * heat / self._typical)
            heat = heat * cooling
        self._elite = np.vstack([kept, best])[np.argsort(np.r_[least, lowest])[: CONFLICTS.elite]]
        return self._offset + self._elite[0] @ self._axes

    def _gains(
        self, points: np.ndarray, capacity: float, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The leader's true gain at each point, and each ratio's distance from the threshold."""
        ratios = self._base + points @ self._moves
        order = np.argsort(-ratios, axis=1)
        sizes = self._sizes[order]
        packing = ((capacity - sizes.cumsum(axis=1)) / sizes + 1).clip(0, 1)
        critical = np.minimum((packing == 1).sum(axis=1), len(values) - 1)
        each = np.arange(len(points))
        return (packing * values[order]).sum(axis=1), ratios - ratios[each, order[each, critical], None]

    def _fresh(self, count: int) -> np.ndarray:
        draws = self._random.normal(size=(count, len(self._axes)))
        return self._projected(draws if self._is_round else np.exp(1.5 * draws))

    def _projected(self, points: np.ndarray) -> np.ndarray:
        if self._is_round:
            return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True) * (1 + 1e-9), 1)
        return points / points.sum(axis=1, keepdims=True)

    def _direction(self, points: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Downhill, at unit length. Weights change by factors, so theirs is measured in that metric."""
        if not self._is_round:
            slopes = slopes - (points * slopes).sum(axis=1, keepdims=True)
        lengths = ((slopes**2 if self._is_round else points * slopes**2).sum(axis=1, keepdims=True)) ** 0.5
        return -slopes / np.maximum(lengths, 1e-300)

    def _stepped(self, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
        if self._is_round:
            return self._projected(points + CONFLICTS.stride * moves)
        return self._projected(np.maximum(points * np.exp((2 * CONFLICTS.stride * moves).clip(-2, 2)), 1e-6))
