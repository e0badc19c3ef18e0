"""The LP relaxation of the patterns, which knows the set only through conflicts.

It has the packing x and the indicators full ≤ x ≤ started, with one critical item. An indicator is
read as a *demand* on the ratios: started_i is "item i above λ", and 1 − full_i is "item i below λ".
A conflict is a set of demands that cannot all be met, and gives the cut

    Σ over its demands of (1 − truth)  ≥  1.

Conflicts hold at every threshold and capacity, so they are kept in a pool. There is no big-M.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bkp_models.problem.precision import value_scale
from bkp_models.search.separation import Separation
from bkp_models.solvers.linear import LinearProgram

# A node says of each demand whether it is made, open or denied. The n demands "above" come first.
MADE, OPEN, DENIED = 1, 0, -1

_VALUE_SCALE = 100  # Σ|d| in the LP's units
_PENALTY = 1e4  # for bending the rows, which keeps every LP feasible and so checkable by its duals
_VIOLATED = 1 - 1e-3


class Relaxed(NamedTuple):
    bound: float
    packing: np.ndarray
    truth: np.ndarray  # of each demand
    costs: np.ndarray  # by how much raising each truth would raise the bound


class PatternProgram:
    def __init__(self, count: int) -> None:
        self._count = count
        self._conflicts = np.zeros((0, 2 * count))
        self._in_program = np.zeros(0, dtype=bool)
        self._known: set[bytes] = set()
        self._separation: Separation | None = None

    def solve(self, separation: Separation, node: np.ndarray) -> Relaxed:
        if separation is not self._separation:
            self._start(separation)
        count = self._count
        lower, upper = np.zeros(3 * count + 1), np.append(np.ones(3 * count), 2 * count)
        lower[count:-1] = np.concatenate([node[:count] == MADE, node[count:] == DENIED])
        upper[count:-1] = np.concatenate([node[:count] != DENIED, node[count:] != MADE])
        # The rows imply these bounds on x, but only through many degenerate pivots.
        lower[:count], upper[:count] = lower[2 * count : -1], upper[count : 2 * count]
        self._program.set_bounds(lower, upper)
        optimum = self._program.solve()
        packing, started, full = optimum.point[:-1].reshape(3, count)
        costs = optimum.reduced_costs[count:-1] * np.repeat([self._unit, -self._unit], count)
        truth = np.concatenate([started, 1 - full])
        return Relaxed(optimum.bound * self._unit, packing, truth, costs)

    def learn(self, conflict: np.ndarray, truth: np.ndarray) -> bool:
        """Pool the conflict if `truth` violates it, and add the pool's violated cuts. Were there any?"""
        # A cut that the LP has chosen to bend stays violated, and must not count as news again.
        is_new = len(conflict) and conflict.tobytes() not in self._known
        if is_new and (1 - truth[conflict]).sum() < _VIOLATED:
            self._known.add(conflict.tobytes())
            self._conflicts = np.vstack([self._conflicts, np.bincount(conflict, minlength=len(truth))])
            self._in_program = np.append(self._in_program, False)
        violated = (self._conflicts @ (1 - truth) < _VIOLATED) & ~self._in_program
        if violated.any():
            above, below = np.hsplit(self._conflicts[violated], 2)
            matrix = np.c_[0 * above, -above, below, np.ones(len(above))]
            self._program.add_rows(matrix, 1 - above.sum(axis=1), np.inf)
            self._in_program |= violated
        return bool(violated.any())

    def _start(self, separation: Separation) -> None:
        """A new LP over (x, started, full, bend), without the cuts that earlier capacities needed."""
        count = self._count
        sizes = separation.instance.sizes.floats
        self._separation = separation
        self._unit = (value_scale(separation.instance) or 1) / _VALUE_SCALE
        costs = np.r_[separation.item_values / self._unit, np.zeros(2 * count), _PENALTY]
        self._program = LinearProgram(costs, 0 * costs, 0 * costs)
        self._in_program[:] = False
        items = np.arange(count)
        ones = np.ones(count)
        self._program.add_sparse_rows(np.c_[items, items + count], np.c_[-ones, ones], 0, np.inf)
        self._program.add_sparse_rows(np.c_[items, items + 2 * count], np.c_[ones, -ones], 0, np.inf)
        packed = np.r_[sizes / sizes.max(), np.zeros(2 * count)]
        criticals = np.repeat([0, 1, -1], count)
        limits = np.array([separation.low / sizes.max(), -separation.high / sizes.max(), 1, -1])
        self._program.add_rows(
            np.c_[np.array([packed, -packed, criticals, -criticals]), np.ones(4)], limits, np.inf
        )
