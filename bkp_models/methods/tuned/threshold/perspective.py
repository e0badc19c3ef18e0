"""A bound for a whole ellipsoid at once, where conflicts would have to be found one by one.

Write the items' moves as y = F·v with ‖v‖ ≤ 1, and split ‖v‖² = Σ w_i·y_i² + vᵀR·v with R ⪰ 0. The first
part charges item by item, so each item can pay it in full for the role that it takes (its perspective).
Multipliers g on y = F·v, μ on the radius and π on the capacity give, for λ in a window [l, u], the bound

    π·b − μ − gᵀF·R⁻¹·Fᵀg / 4μ + Σ_i min( d_i − π·a_i + min {μ·w_i·y² + g_i·y : p_i ≥ l},
                                              min {the same : p_i ≤ u} ).

It holds for any multipliers. Good ones come from Newton's method, with the outer min smoothed.

For perspective reformulations, see Frangioni and Gentile (2006).
"""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import CONFLICTS
from bkp_models.problem.instance import Instance, value_scale
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid
from bkp_models.search.separation import Separation

_KEPT = 0.02  # R keeps at least this share of every axis


class PerspectiveBound:
    def __init__(self, instance: Instance, ranges: RatioRanges) -> None:
        assert isinstance(instance.uncertainty, Ellipsoid)
        self._factor, self._ranges = instance.uncertainty.factor, ranges
        self._doubts, self._pays = np.ones(len(instance)), True
        self._split()
        self._unit = (value_scale(instance) or 1) / len(instance)
        self._mean_size = instance.sizes.floats.mean()
        self._sizes = instance.sizes.floats / self._mean_size

    def _split(self) -> None:
        factor = self._factor
        self._weights = (1 - _KEPT) * _separable_weights(factor @ factor.T, self._doubts)
        rest = np.eye(factor.shape[1]) - factor.T @ (self._weights[:, None] * factor)
        self._coupling = factor @ np.linalg.solve(rest, factor.T) * (1 + 1e-9)

    def prove(self, separation: Separation) -> None:
        """The weights go more and more to the items whose role the weakest window leaves in doubt."""
        known = separation.bound
        for _ in range(CONFLICTS.perspective_splits * self._pays):
            window, multipliers = self._weakest_window(separation)
            self._pays = separation.bound > known  # on few items the conflicts are the stronger
            if separation.bound >= separation.cutoff or not self._pays:
                return
            doubts = (
                self._dual(separation, window, multipliers, CONFLICTS.heats[1], derivatives=True)[4]
                * self._weights
            )
            self._doubts = 0.6 * self._doubts + 0.4 * (doubts / (doubts.mean() or 1) + 0.01)
            self._split()

    def _weakest_window(self, separation: Separation) -> tuple[tuple[float, float], np.ndarray]:
        """Bound the whole range of λ, halving the weakest window each time."""
        count, serial = len(self._sizes), itertools.count()
        start = np.r_[np.zeros(count), count / 10, 0]  # g, μ and π
        queue = [(-np.inf, next(serial), *self._ranges.thresholds(separation.low, separation.high), start)]
        for _ in range(CONFLICTS.perspective_windows // 2):
            bound, _, left, right, multipliers = heapq.heappop(queue)
            for window in ((left, (left + right) / 2), ((left + right) / 2, right)):
                own, found = self._maximised(separation, window, multipliers)
                heapq.heappush(queue, (max(bound, own), next(serial), *window, found))
            separation.prove(queue[0][0])
            if queue[0][0] >= separation.cutoff:
                break
        return queue[0][2:4], queue[0][4]

    def _maximised(
        self, separation: Separation, window: tuple[float, float], point: np.ndarray
    ) -> tuple[float, np.ndarray]:
        best, start = -np.inf, point
        for heat in np.repeat(CONFLICTS.heats, CONFLICTS.newton_steps):
            checkpoint()
            exact, smooth, slope, bend, _ = self._dual(separation, window, point, heat, derivatives=True)
            best = max(best, exact)
            if best >= separation.cutoff:
                return best, start
            step = np.linalg.solve(bend + 1e-6 * np.eye(len(point)), slope)
            if step @ slope < 1e-3:
                continue
            lengths = min(
                1.0, 0.8 * point[-2] / abs(step[-2] or 1e-300) * (1 if step[-2] < 0 else 5)
            ) * 0.3 ** np.arange(12)
            trials = (point + length * step for length in lengths)
            point = next((t for t in trials if self._dual(separation, window, t, heat)[1] > smooth), point)
            point[-2] = max(point[-2], 1e-6)
        return best, point

    def _dual(
        self,
        separation: Separation,
        window: tuple[float, float],
        point: np.ndarray,
        heat: float,
        derivatives: bool = False,
    ) -> tuple:
        """The bound; its smoothed form, in typical values; and that one's gradient and negated Hessian."""
        ranges, weights, sizes = self._ranges, self._weights, self._sizes
        (g, mu, price), halves = (point[:-2], *point[-2:]), np.maximum((ranges.high - ranges.low) / 2, 1e-300)
        left, right = (
            ((end + give - ranges.low) / halves - 1).clip(-2, 2) for end, give in zip(window, (-1e-9, 1e-9))
        )
        free = -g / (2 * mu * weights)
        moves = np.array(
            [
                np.minimum(np.maximum(free, np.maximum(left, -1)), 1),
                np.maximum(np.minimum(free, np.minimum(right, 1)), -1),
            ]
        )
        costs = mu * weights * moves**2 + g * moves
        costs[0] += separation.item_values / self._unit - price * sizes
        costs[np.array([left > 1, right < -1])] = np.inf
        capacity = (separation.low if price > 0 else separation.high) / self._mean_size
        pull = self._coupling @ g / (2 * mu)
        exact = price * capacity - mu - g @ pull / 2 + costs.min(axis=0).sum()
        odds = np.exp(-np.abs(costs[0] - costs[1]) / heat)
        smooth = exact - heat * np.log1p(odds).sum()
        bound = (exact - 1e-12 * (mu + abs(price) * sizes.sum() + np.abs(g).sum())) * self._unit
        if not derivatives:
            return bound, smooth
        packed = np.where(costs[0] < costs[1], 1, odds) / (1 + odds)
        shares = np.array([packed, 1 - packed])
        slope = np.r_[
            (shares * moves).sum(axis=0) - pull,
            (shares * moves**2).sum(axis=0) @ weights - 1 + g @ pull / (2 * mu),
            capacity - packed @ sizes,
        ]
        sliding = (shares * (moves == free)).sum(axis=0) / (2 * mu * weights)
        switching = packed * (1 - packed) / heat
        bend = _gram(sliding, np.ones(len(g)), 2 * weights * free, 0 * sizes)
        bend += _gram(switching, moves[0] - moves[1], weights * (moves[0] ** 2 - moves[1] ** 2), -sizes)
        bend[:-2, :-2] += self._coupling / (2 * mu)
        bend[:-2, -2] -= pull / mu
        bend[-2, :-2] -= pull / mu
        bend[-2, -2] += g @ pull / mu**2
        return bound, smooth, slope, bend, shares.prod(axis=0) * (moves[0] - moves[1]) ** 2


def _gram(weights: np.ndarray, own: np.ndarray, second_last: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Σ_i weight_i·r_i·r_iᵀ, where r_i has three entries: at i, and in the last two places."""
    shared = np.array([second_last, last])
    border = shared * weights * own
    return np.block([[np.diag(weights * own**2), border.T], [border, shared * weights @ shared.T]])


def _separable_weights(correlations: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """Large w with √w·correlations·√w ⪯ I. They move away from the items that carry its top eigenvalues."""
    weights = np.ones(len(correlations))
    for step in range(CONFLICTS.reweightings + 1):
        eigenvalues, vectors = np.linalg.eigh(correlations * np.sqrt(np.outer(weights, weights)))
        weights, power = weights / max(eigenvalues[-1], 1e-12), 4 + step / 2
        if step < CONFLICTS.reweightings and eigenvalues[-1] > 0:
            loads = vectors**2 @ np.maximum(eigenvalues / eigenvalues[-1], 0) ** power
            weights *= ((loads / loads.mean() + 1e-3) / importance) ** (-1 / power)
    return weights
