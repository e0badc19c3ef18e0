"""The master problem when the leader excludes items: which subsets can the known scenarios not rule out?

Each subset keeps the least capacity at which it may still beat a level. A scenario that lies below the level
there moves that on, to where its own curve next rises above it. A subset whose capacity leaves the range is
ruled out. Most are after a few scenarios, and thousands take one step at once.

The search was derived for this package.
"""

from __future__ import annotations

import itertools

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import OrderedScenario, price_of
from bkp_models.problem.instance import Instance, limits_of
from bkp_models.problem.precision import resolution

_CELLS = 200  # of the capacity range, for the bound on all subsets at once


class SubsetSieve:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._noise = resolution(instance) / 8
        self._steps: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._merits: list[float] = []  # how far each scenario has moved the subsets

    def add(self, scenario: OrderedScenario) -> None:
        """Its items, sizes and values less the price. Idle capacity is a last item, never excluded."""
        instance = self._instance
        items, sizes, values = scenario.steps(instance, exact=False)
        sizes = np.append(sizes, 2 * (instance.capacity[1] + sizes.sum()) or 1)
        self._steps.append(
            (np.append(items, len(instance)), sizes, np.append(values, 0) - price_of(instance) * sizes)
        )
        self._merits.append(0.0)

    def sift(self, subsets: np.ndarray, starts: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows of item indices under which the envelope reaches the level, and where it first does so."""
        kept = np.ones((len(self._instance) + 1, len(subsets)), dtype=bool)
        kept[subsets.T, np.arange(len(subsets))] = False
        starts = starts.copy()
        unmoved = 0
        high = self._instance.capacity[1]
        for s in itertools.cycle(np.argsort(self._merits)[::-1].tolist()):
            checkpoint()
            if unmoved == len(self._steps) or not len(starts):
                break
            moved = self._next_rise(s, kept, starts, level)
            self._merits[s] += float((np.minimum(moved, high) - starts).mean())
            unmoved = 0 if (moved > starts).any() else unmoved + 1
            starts = moved
            if not (alive := starts <= high).all():
                subsets = subsets[alive]
                kept = kept[:, alive]
                starts = starts[alive]
        return subsets, starts

    def _next_rise(self, s: int, kept: np.ndarray, starts: np.ndarray, level: float) -> np.ndarray:
        """From each start on, the first capacity at which scenario s gives the level, or infinity."""
        items, sizes, values = self._steps[s]
        allowed = kept[items]
        each = np.arange(len(starts))
        slopes = values / sizes
        ends, gains = _running_sums(allowed * sizes[:, None]), _running_sums(allowed * values[:, None])
        ahead = (ends >= starts) & allowed
        here = ahead.argmax(axis=0)
        below = gains[here, each] - slopes[here] * (ends[here, each] - starts) < level - self._noise
        rising = ahead & (gains >= level)
        there = rising.argmax(axis=0)
        moving = np.flatnonzero(below & rising[there, each])
        moved = np.where(below, np.inf, starts)
        there = there[moving]
        crossings = ends[there, moving] - (gains[there, moving] - level) / np.maximum(slopes[there], 1e-300)
        moved[moving] = np.maximum(crossings, starts[moving])
        return moved

    def bound(self, count: int) -> float:
        """No subset of so many items does better.

        Excluding packed items F is as buying a(F) more and handing them back, so it gains at most their
        losses.
        """
        instance = self._instance
        grid = np.linspace(instance.capacity[0], instance.capacity[1], _CELLS + 1)
        best = np.maximum(instance.leader_values.floats, 0) @ limits_of(instance)
        bounds = best - np.minimum(price_of(instance) * grid[:-1], price_of(instance) * grid[1:])
        for _, sizes, values in list(self._steps):
            curve = Curve.of_packing(sizes, values)
            shift, gain = (
                np.sort(np.maximum(amounts[:-1], 0))[::-1][:count].sum() for amounts in (sizes, -values)
            )
            inside = (grid[:-1, None] <= curve.capacities) & (curve.capacities <= grid[1:, None] + shift)
            peaks = [
                curve(grid[:-1]),
                curve(grid[1:] + shift),
                np.where(inside, curve.values, -np.inf).max(axis=1),
            ]
            bounds = np.minimum(bounds, np.max(peaks, axis=0) + gain)
        return float(bounds.max())


def _running_sums(rows: np.ndarray) -> np.ndarray:
    """Down the columns. For wide arrays this loop is several times as fast as `cumsum`."""
    if rows.shape[1] < 200:
        return rows.cumsum(axis=0)
    for previous, row in itertools.pairwise(rows):
        row += previous
    return rows
