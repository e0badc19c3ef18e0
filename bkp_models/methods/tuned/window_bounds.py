"""The LP relaxation of the `window` formulation, which chooses the windows for every MILP method.

With the indicators and the ratios projected out, it has the packing x and the set's own rows, and

    width_i·z_i ≥ (l − lo_i)·x_i,          width_i·z_i ≤ width_i − (hi_i − u)·(1 − x_i).

One LP is kept warm for all windows. Its bound is recomputed from the duals, and is a line in the capacity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.patterns.description import described
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Budgeted
from bkp_models.search.separation import Separation
from bkp_models.solvers.linear import LinearProgram

_VALUE_SCALE = 100  # Σ|d| in the LP's units
_PENALTY = 1e4  # for bending the rows, which keeps every LP feasible and so checkable by its duals
_GIVE = 1e-10  # of the span of the ratios: the rows admit whatever a feasibility subproblem would


class WindowBound(NamedTuple):
    bound: float
    slope: float  # d·x ≥ bound + slope·(b − the separation problem's), at any capacity b
    ratios: np.ndarray


class WindowRelaxation:
    def __init__(self, instance: Instance, ranges: RatioRanges) -> None:
        uncertainty = instance.uncertainty
        rows = described(uncertainty)
        self._count = count = len(instance)
        self._ranges = ranges
        budget_row = uncertainty.budget_row if isinstance(uncertainty, Budgeted) else None
        self._counts_moves = budget_row is not None and budget_row.power == 0 and not budget_row.unlimited
        self._unit = (value_scale(instance) or 1) / _VALUE_SCALE
        self._sizes = instance.sizes.floats
        self._largest = instance.sizes.floats.max()
        self._packing = len(rows.costs) + np.arange(count)
        whole = rows.with_columns(np.zeros(count + 1), np.zeros(count + 1), np.r_[np.ones(count), 2 * count])
        self._program = program = LinearProgram.of(whole)
        bend = np.full(count, len(whole.costs) - 1)
        items = np.arange(count)
        ones = np.ones(count)
        columns = np.c_[self._packing, items, bend]
        self._lifts = program.add_sparse_rows(columns, np.c_[-ones, ones, ones], 0, np.inf)
        self._drops = program.add_sparse_rows(columns, np.c_[ones, -ones, ones], 0, np.inf)
        self._fills = program.add_sparse_rows(
            np.tile(np.r_[self._packing, bend[0]], (2, 1)),
            np.array([np.r_[sign * self._sizes / self._largest, 1] for sign in (1, -1)]),
            0,
            np.inf,
        )

    def _positions(self, left: float, right: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The rows as low + lifts·x ≤ z ≤ high − drops·(1 − x).

        If the set only counts the items that move, one that must move may as well go to the end of its range.
        """
        ranges = self._ranges
        widths = self._ranges.high - self._ranges.low
        movable = widths > 0
        floor, ceiling = (
            ((end - ranges.low) / np.where(movable, widths, 1)).clip(0, 1) for end in (left, right)
        )
        low, high = (end.clip(0, 1) for end in ranges.needed_positions(left, right))
        lifts, drops = np.maximum(floor - low, 0) * movable, np.maximum(high - ceiling, 0) * movable
        if self._counts_moves:
            below, above = movable & (ranges.centres < left), movable & (ranges.centres > right)
            lifts[below], high[below] = 1 - low[below], 1
            drops[above], low[above] = high[above], 0
        return low, lifts, high, drops

    def bound(self, separation: Separation, left: float, right: float) -> WindowBound:
        program = self._program
        ranges = self._ranges
        count = self._count
        left = left - _GIVE
        right = right + _GIVE
        widths = ranges.high - ranges.low
        never, always = ranges.high < left, ranges.low > right
        lower = program.lower.copy()
        upper = program.upper.copy()
        costs = np.zeros(len(program.costs))
        lower[self._packing], upper[self._packing] = always, ~never
        program.set_bounds(lower, upper)
        costs[self._packing] = separation.item_values / self._unit
        costs[-1] = _PENALTY
        program.set_costs(costs)
        low, lifts, high, drops = self._positions(left, right)
        program.set_first_entries(self._lifts, -lifts)
        program.set_first_entries(self._drops, drops)
        program.set_row_bounds(self._lifts, low, np.inf)
        program.set_row_bounds(self._drops, drops - high, np.inf)
        program.set_row_bounds(
            self._fills, np.array([separation.low, -separation.high]) / self._largest, np.inf
        )
        optimum = program.solve()
        at_least, at_most = optimum.duals[self._fills] * self._unit / self._largest
        return WindowBound(
            bound=optimum.bound * self._unit,
            slope=at_least - at_most,
            ratios=ranges.low + widths * optimum.point[:count],
        )
