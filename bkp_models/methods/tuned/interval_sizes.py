"""Intervals of sizes and of profits, when no leader value is negative.

The adversary then wants each packed item as large as it can be. For each threshold λ = c⁻_k / a⁺_k it takes

    a_i = clip(c⁺_i / λ, a⁻_i, a⁺_i),        p_i = clip(λ, c⁻_i / a⁺_i, c⁺_i / a⁻_i),

and f is the lower envelope of these n curves.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.exact import Numbers, ranks
from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import OrderedScenario, scenario_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Interval, Listed
from bkp_models.search.separation import Separation


def applies(instance: Instance) -> bool:
    intervals = isinstance(instance.size_uncertainty, Interval) and isinstance(
        instance.uncertainty, Listed | Interval
    )
    return intervals and instance.leader_values.floats.min() >= 0


class LargeSizes:
    """The scenarios, and an adversary for single capacities who weighs them in floats first."""

    def __init__(self, instance: Instance) -> None:
        assert instance.size_uncertainty is not None
        self._instance = instance
        (self._small, self._large), (poor, self._rich) = (
            [end.exact for end in given.box] for given in (instance.size_uncertainty, instance.uncertainty)
        )
        self._lowest, self._highest = poor / self._large, self._rich / self._small
        self.thresholds = sorted(set(self._lowest))
        self._curves: list[Curve] = []

    def scenario(self, threshold: Any) -> OrderedScenario:
        checkpoint()
        sizes = np.clip(self._rich / threshold, self._small, self._large)
        ratios = np.minimum(np.maximum(self._lowest, threshold), self._highest)
        return scenario_for(self._instance, Numbers.of(ratios * sizes), Numbers.of(sizes))

    def separate(self, separation: Separation) -> None:
        self._curves = self._curves or self._in_floats()
        worst = int(np.argmin([curve(separation.low) for curve in self._curves]))
        separation.offer(self.scenario(self.thresholds[worst]))
        separation.close(separation.value)

    def _in_floats(self) -> list[Curve]:
        """Which ratios tie at λ is decided by exact ranks."""
        ends = np.concatenate([self._lowest, self._highest])
        lowest, highest = ranks(ends.astype(float), ends.__getitem__).reshape(2, -1)
        small, large, rich = (column.astype(float) for column in (self._small, self._large, self._rich))
        values = self._instance.leader_values.floats
        curves = []
        for threshold, rank in zip(self.thresholds, np.unique(lowest)):
            checkpoint()
            sizes = np.clip(rich / float(threshold), small, large)
            order = np.lexsort((values / sizes, -np.clip(rank, lowest, highest)))
            curves.append(Curve.of_packing(sizes[order], values[order]))
        return curves
