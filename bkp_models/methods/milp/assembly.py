"""The adversary's MILP: a follower block and a set block, joined through the ratios."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import InputError
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.followers import follower_block
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid
from bkp_models.solvers.inspection import apply_rule
from formulations.followers import Follower, FollowerData
from formulations.precedence import precedence_dag, precedence_inequalities
from formulations.sets.ball import nonlinear_ball

MAX_SIZE_SPREAD = 1e7
_MARGIN = 1e-6  # of the span of the ratios

Window = tuple[float, float]


def check_size_spread(sizes: np.ndarray) -> None:
    if sizes.max() > MAX_SIZE_SPREAD * sizes.min():
        raise InputError(
            f"the sizes spread too widely for a MILP solver: the largest is {sizes.max() / sizes.min():.1e} "
            f"times the smallest, and the limit is {MAX_SIZE_SPREAD:g}"
        )


class Assembly:
    """Builds the adversary's model, without an objective, for one range of capacities after another."""

    def __init__(self, instance: Instance, formulation: str | Follower, precedence: bool) -> None:
        check_size_spread(instance.sizes.floats)
        self.instance, self.follower, self.precedence = instance, follower_block(formulation), precedence
        self.ranges, self.margin = RatioRanges(instance), _MARGIN

    def build(self, low: float, high: float, window: Window | None = None, nonlinear: bool = False) -> Any:
        """The whole model, or the one that a search solves for a window of thresholds.

        There each ratio keeps only the range that it needs, which shrinks the big-Ms, and may stray
        from the set by a margin, so that no tie hangs on the solver's tolerance.
        """
        margin = 0.0 if window is None else self.margin
        data, model = (
            self._data(window or self.ranges.thresholds(low, high), margin),
            pyo.ConcreteModel("adversary"),
        )
        items, unit = data.items, self.instance.sizes.floats.max()
        model.packing = pyo.Var(items, bounds=(0, 1))
        model.positions = pyo.Var(items, bounds=(0, 1), initialize=0)
        model.ratios = pyo.Var(items, bounds=lambda _, i: (data.ratio_low[i], data.ratio_high[i]))
        packed = sum(data.sizes[i] * model.packing[i] for i in items)
        model.fill = pyo.Constraint(
            expr=packed == low / unit if low == high else (low / unit, packed, high / unit)
        )
        self._link_ratios(model, margin)
        checkpoint()
        model.uncertainty = pyo.Block()
        uncertainty = self.instance.uncertainty
        if nonlinear and uncertainty.ball_power:
            factor = uncertainty.factor if isinstance(uncertainty, Ellipsoid) else None
            nonlinear_ball(model.uncertainty, model.positions, factor, uncertainty.ball_power)
        else:
            uncertainty.add_rows(model.uncertainty, model.positions)
        checkpoint()
        model.follower = pyo.Block()
        apply_rule("the formulation", self.follower, model.follower, model.packing, model.ratios, data)
        if window is not None:
            _confine(model, data.ratio_low > data.threshold_high, data.ratio_high < data.threshold_low)
        if self.precedence:
            checkpoint()
            self._add_precedence(model, low, high, among_open=window is not None)
        return model

    def _data(self, window: Window, margin: float) -> FollowerData:
        ranges, sizes = self.ranges, self.instance.sizes.floats
        low, high = ranges.needed(*window) if margin else (ranges.low, ranges.high)

        def precedes(i: int, j: int) -> bool:
            checkpoint()  # formulations with a row for each pair ask this, and may take long
            return self.precedence and bool(ranges.lowest[i] > ranges.highest[j])

        return FollowerData(
            sizes=sizes / sizes.max(),
            ratio_low=low - margin,
            ratio_high=high + margin,
            threshold_low=window[0] - margin,
            threshold_high=window[1] + margin,
            precedes=precedes,
        )

    def _link_ratios(self, model: Any, margin: float) -> None:
        low, widths = self.ranges.low, self.ranges.high - self.ranges.low

        @model.Constraint(np.flatnonzero(widths > margin).tolist())
        def ratio_position(_: Any, i: int) -> Any:
            offset = model.ratios[i] - widths[i] * model.positions[i]
            return (low[i] - margin, offset, low[i] + margin) if margin else offset == low[i]

    def _add_precedence(self, model: Any, low: float, high: float, among_open: bool) -> None:
        """A search needs arcs only between the items that its window leaves open."""
        _confine(model, *self.ranges.decided(low, high))
        items = [i for i, x in model.packing.items() if not among_open or x.lb < x.ub]
        dag = precedence_dag(self.ranges.lowest[items], self.ranges.highest[items])
        model.precedence = pyo.Block()
        arcs = [(items[i], items[j]) for i, j in dag.edges]
        precedence_inequalities(model.precedence, model.follower, model.packing, arcs)


def _confine(model: Any, full: np.ndarray, empty: np.ndarray) -> None:
    """Set x to 1 on the first mask and to 0 on the second."""
    for i in np.flatnonzero(full).tolist():
        model.packing[i].setlb(1)
    for i in np.flatnonzero(empty).tolist():
        model.packing[i].setub(0)
