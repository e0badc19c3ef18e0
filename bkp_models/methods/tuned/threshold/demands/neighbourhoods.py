"""Harsh patterns by large neighbourhood search (Shaw, 1998).

A *neighbourhood* is a small tree, in which a random share of the items stay where a good pattern has them.
That share is adjusted so that about half of the trees can be searched to their end.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.tuning import DEMANDS
from bkp_models.methods.tuned.threshold.demands.driver import Driver, Proposal
from bkp_models.methods.tuned.threshold.demands.tree import Knapsack, greedy_packing
from bkp_models.problem.follower import critical_place
from bkp_models.search.separation import Separation


class Neighbourhoods:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._random = np.random.default_rng(0)
        self._staying = DEMANDS.first_staying

    def local_optima(
        self,
        separation: Separation,
        knapsack: Knapsack,
        decided: np.ndarray,
        orders: Sequence[np.ndarray],
        patience: float,
    ) -> Iterator[Proposal]:
        """Descend from the best of the follower's `orders`, and then from random ones.

        It ends after `patience` steps without a new record below the cutoff. The `decided` items never move.
        """
        driver = self._driver
        starts = [_pattern_of(knapsack, order) for order in orders]
        best = min(starts, key=lambda start: start.value)
        failures = 0
        end = driver.all_steps + patience
        record = separation.cutoff
        while driver.all_steps < end:
            better = self._improved(best, knapsack, decided, separation.resolution)
            best = better or best
            failures = 0 if better else failures + 1
            if best.value < record:
                record = best.value - separation.resolution
                end = driver.all_steps + patience
            if failures == DEMANDS.failures:
                yield best
                best = starts[self._random.integers(len(starts))]
                failures = 0
        yield best

    def _improved(
        self, start: Proposal, knapsack: Knapsack, decided: np.ndarray, resolution: float
    ) -> Proposal | None:
        """The best pattern that one neighbourhood gives, if it is better than the start."""
        wanted = np.sign(greedy_packing(knapsack, decided)[2] - np.arange(len(decided)))
        # Only an item that is not where the adversary wants it can gain anything, so those stay less often.
        chance = self._staying * np.where(start.sides == wanted, 1, 0.5)
        driver = self._driver
        best = start
        driver.start(knapsack, np.where(self._random.random(len(chance)) < chance, start.sides, decided))
        while found := driver.advance(best.value - resolution, DEMANDS.neighbourhood - driver.steps):
            best = found
        self._staying = min(max(self._staying + (-0.02 if driver.is_exhausted else 0.02), 0), 0.98)
        return None if best is start else best


def _pattern_of(knapsack: Knapsack, order: np.ndarray) -> Proposal:
    sizes = knapsack.sizes[order]
    gains = Curve.of_packing(sizes, knapsack.values[order]).between(knapsack.low, knapsack.high)
    place = critical_place(sizes, gains.capacities[gains.values.argmin()])
    return Proposal(gains.values.min(), np.sign(place - np.argsort(order)))
