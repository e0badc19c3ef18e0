"""The adversary's MILP: a follower block and a set block, joined through the ratios."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.catalogue import Record
from bkp_models.base.limits import pace
from bkp_models.methods.milp.parts import (
    add_best_packing,
    add_precedence,
    add_set,
    check_pairs,
    check_size_spread,
)
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from formulations.followers import ROUNDING, FollowerData

_MARGIN = 1e-6  # of the span of the ratios

Window = tuple[float, float]


class Assembly:
    """Builds the adversary's model, without an objective, for one range of capacities after another."""

    def __init__(self, instance: Instance, formulation: Record, precedence: bool) -> None:
        check_size_spread(instance.sizes.floats)
        if formulation.has_pairs_of_items:
            check_pairs(len(instance) ** 2, "items", "use another formulation, such as critical-item")
        self.instance = instance
        self.precedence = precedence
        self.follower = formulation.function
        self.ranges = RatioRanges(instance)
        self.margin = _MARGIN

    def build(self, low: float, high: float, window: Window | None = None, nonlinear: bool = False) -> Any:
        """The whole model, or the one that a search solves for a window of thresholds.

        In a window each ratio keeps only the range that it needs, which shrinks the big-Ms. It may also
        stray from the set by a margin, so that no tie hangs on the solver's tolerance.
        """
        margin = 0.0 if window is None else self.margin
        data = self._data(low, high, window or self.ranges.thresholds(low, high), margin)
        model = pyo.ConcreteModel("adversary")
        least = data.capacity_low
        most = data.capacity_high
        add_set(model, self.instance.uncertainty, nonlinear)
        packed = add_best_packing(model, self.follower, data)
        model.fill = pyo.Constraint(expr=packed == least if least == most else (least, packed, most))
        self._link_ratios(model, margin)
        if window is not None:
            _confine(model, data.ratio_low > data.threshold_high, data.ratio_high < data.threshold_low)
        if self.precedence:
            _confine(model, *self.ranges.decided(low, high))
            # A search needs arcs only between the items that its window leaves open.
            among = (i for i, x in model.packing.items() if window is None or x.lb < x.ub)
            add_precedence(model, self.ranges.lowest, self.ranges.highest, among)
        return model

    def add_follower(self, block: Any, low: float, high: float, capacity: Any) -> None:
        """Only the follower's part, for a capacity in [low, high]. The caller ties down the `ratios`."""
        data = self._data(low, high, self.ranges.thresholds(low, high), 0.0)
        packed = add_best_packing(block, self.follower, data)
        block.fill = pyo.Constraint(expr=packed == capacity / self.instance.sizes.floats.max())
        add_precedence(block, self.ranges.lowest, self.ranges.highest, data.items)

    def _data(self, low: float, high: float, window: Window, margin: float) -> FollowerData:
        ranges = self.ranges
        sizes = self.instance.sizes.floats
        ratio_low, ratio_high = ranges.needed(*window) if margin else (ranges.low, ranges.high)
        allowance = margin + 2 * ROUNDING  # so that no cost is overstated

        def precedes(i: int, j: int) -> bool:
            pace(1)  # formulations ask this of each pair, before they read any variable
            return self.precedence and bool(ranges.lowest[i] > ranges.highest[j])

        return FollowerData(
            sizes=sizes / sizes.max(),
            ratio_low=ratio_low - margin,
            ratio_high=ratio_high + margin,
            threshold_low=window[0] - margin,
            threshold_high=window[1] + margin,
            precedes=precedes,
            capacity_low=float(low / sizes.max()),
            capacity_high=float(high / sizes.max()),
            rise_cost=lambda i, ratio: ranges.cost_of_move(i, ratio - ranges.centres[i] - allowance),
            fall_cost=lambda i, ratio: ranges.cost_of_move(i, ranges.centres[i] - ratio - allowance),
        )

    def _link_ratios(self, model: Any, margin: float) -> None:
        low = self.ranges.low
        widths = self.ranges.high - self.ranges.low

        @model.Constraint(np.flatnonzero(widths > margin).tolist())
        def ratio_position(_: Any, i: int) -> Any:
            offset = model.ratios[i] - widths[i] * model.positions[i]
            return (low[i] - margin, offset, low[i] + margin) if margin else offset == low[i]


def _confine(model: Any, full: np.ndarray, empty: np.ndarray) -> None:
    """Set x to 1 on the first mask and to 0 on the second."""
    for i in np.flatnonzero(full).tolist():
        model.packing[i].setlb(1)
    for i in np.flatnonzero(empty).tolist():
        model.packing[i].setub(0)
