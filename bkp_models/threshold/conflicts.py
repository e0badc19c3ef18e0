"""Branch and cut over patterns, for the sets that couple the items.

The LP knows nothing of the set. It has the packing x, the indicators full ≤ x ≤ started with one
critical item, and a cut for each conflict that the separator has found:

    Σ over the items above of (1 − started_i)  +  Σ over the items below of full_j  ≥  1.

These cuts hold at every threshold and capacity, so they are kept. There is no big-M. A node first
branches on λ, which fixes whole groups of items, and then on single indicators.
"""

from __future__ import annotations

import heapq
import itertools
from typing import Any

import numpy as np

from bkp_models.challenge import Challenge
from bkp_models.instance import Instance, value_scale
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.coupled import CoupledRealiser
from bkp_models.ranges import RatioRanges
from bkp_models.realisers import realiser_for
from bkp_models.run import Run
from bkp_models.solvers.linear import LinearProgram, Optimum
from bkp_models.threshold.separation import MARGIN, separator_for

_WHOLE = 1e-7  # an indicator this close to 0 or 1 is taken for it
_CONFLICTS_AT_ONCE = 8
_VALUE_SCALE = 100  # Σ|d| in the LP's units
_PENALTY = 1e4  # for bending the rows, which keeps every LP feasible and so checkable by its duals

# A node says of each demand ("item i above", "item i below") whether it is made, denied or open.
# Above means started; below means not full.
MADE, OPEN, DENIED = 1, 0, -1


class ConflictAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        realiser = realiser_for(instance)
        assert isinstance(realiser, CoupledRealiser)
        self.run, self.instance, self.realiser = run, instance, realiser
        self.ranges = RatioRanges(instance)
        self.separator = separator_for(instance, self.ranges)
        self._count, self._sizes = len(instance), instance.sizes.floats
        self._unit = (value_scale(instance) or 1) / _VALUE_SCALE
        self._conflicts = np.zeros((0, 2 * self._count))
        self._in_program = np.zeros(0, dtype=bool)
        self._fallback: Any = None
        self._challenge: Challenge | None = None

    def answer(self, challenge: Challenge) -> None:
        if self.answer_within(challenge, *self.ranges.decided(challenge.low, challenge.high), whole=True):
            challenge.close()

    def answer_within(
        self, challenge: Challenge, full: np.ndarray, empty: np.ndarray, whole: bool = False
    ) -> bool:
        """Search the patterns with these items full and empty. Say whether that was done to the end."""
        if challenge is not self._challenge:
            self._start(challenge)
        root = np.zeros(2 * self._count, dtype=np.int8)
        root[np.concatenate([empty, full])] = DENIED
        tiebreak = itertools.count()
        queue = [(-np.inf, next(tiebreak), root)]
        nodes = patience = 0
        while queue and queue[0][0] < challenge.cutoff:
            if whole:
                challenge.prove(queue[0][0])
            if not (whole and challenge.may_stop):
                patience = nodes + 10  # after a first reply, look as long again for a harsher one
            elif nodes > 2 * patience:
                return False
            nodes += 1
            self.run.nodes += 1
            bound, children = self._explore(challenge, heapq.heappop(queue)[2])
            for child in children:
                heapq.heappush(queue, (bound, -next(tiebreak), child))
        return True

    def _start(self, challenge: Challenge) -> None:
        """A new LP over (x, started, full, bend). Cuts rejoin it from the pool when they are violated."""
        count, unit, self._challenge = self._count, self._sizes.max(), challenge
        costs = np.r_[challenge.item_values / self._unit, np.zeros(2 * count), _PENALTY]
        self._upper = np.r_[np.ones(3 * count), 2 * count]
        self._program = program = LinearProgram(costs, np.zeros(len(costs)), self._upper)
        one, none, column = np.eye(count), np.zeros((count, count)), np.zeros((count, 1))
        program.add_rows(np.block([[-one, one, none, column], [one, none, -one, column]]), 0, np.inf)
        packed, ones = np.r_[self._sizes / unit, np.zeros(2 * count)], np.ones(count)
        rows = np.array([packed, -packed, np.r_[0 * ones, -ones, ones]])
        program.add_rows(
            np.c_[rows, np.ones(3)], np.array([challenge.low / unit, -challenge.high / unit, -1]), np.inf
        )
        self._in_program[:] = False

    def _explore(self, challenge: Challenge, node: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """The node's bound and its children."""
        count = self._count
        if np.any((node[:count] == DENIED) & (node[count:] == DENIED)):
            return np.inf, []
        lower, upper = np.zeros(len(self._upper)), self._upper.copy()
        lower[count:-1] = np.concatenate([node[:count] == MADE, node[count:] == DENIED])
        upper[count:-1] = np.concatenate([node[:count] != DENIED, node[count:] != MADE])
        self._program.set_bounds(lower, upper)
        while True:
            optimum = self._program.solve()
            bound = optimum.bound * self._unit
            if bound >= challenge.cutoff:
                return bound, []
            truth = np.concatenate([optimum.point[count : 2 * count], 1 - optimum.point[2 * count : -1]])
            packing = optimum.point[:count]
            needed = np.concatenate([packing, 1 - packing])
            if children := self._split_threshold(node, needed):
                return bound, children
            if optimum.point[-1] > _WHOLE:
                culprits = np.ones(len(node), dtype=bool)
                break
            if self._add_violated(truth):
                continue
            culprits = self._separate(challenge, needed, truth)
            if not self._add_violated(truth):
                break
        node = self._fix_by_reduced_costs(node, optimum, (challenge.cutoff - bound) / self._unit)
        if not culprits.any():
            self._realise(challenge, packing)
        if bound >= challenge.cutoff:
            return bound, []
        return bound, self._split_demand(challenge, node, culprits, truth)

    def _split_threshold(self, node: np.ndarray, needed: np.ndarray) -> list[np.ndarray]:
        """If the ranges of the packed and the unpacked items leave no room for λ, branch on λ."""
        lowest, highest, count = self.ranges.lowest, self.ranges.highest, self._count
        above, below = needed[:count] > _WHOLE, needed[count:] > _WHOLE
        ceiling, floor = highest[above].min(initial=highest.max()), lowest[below].max(initial=0)
        if floor <= ceiling:
            return []
        middle = (floor + ceiling) // 2
        low, high = node.copy(), node.copy()
        forced = [
            (low, np.r_[np.zeros(count, bool), lowest > middle]),
            (high, np.r_[highest <= middle, np.zeros(count, bool)]),
        ]
        children = []
        for child, denied in forced:
            if not np.any(child[denied] == MADE):
                child[denied] = DENIED
                children.append(child)
        return children or [np.full_like(node, DENIED)]

    def _add_violated(self, truth: np.ndarray) -> bool:
        violated = (self._conflicts @ (1 - truth) < 1 - 1e-3) & ~self._in_program
        if not violated.any():
            return False
        rows, count = self._conflicts[violated], self._count
        above, below = rows[:, :count], rows[:, count:]
        matrix = np.c_[0 * above, -above, below, np.ones(len(rows))]
        self._program.add_rows(matrix, 1 - above.sum(axis=1), np.inf)
        self._in_program |= violated
        return True

    def _separate(self, challenge: Challenge, needed: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """Find conflicts among what the packing needs, giving up a demand of each. Return their demands."""
        demands, culprits = needed > _WHOLE, np.zeros(len(needed), dtype=bool)
        worth = np.tile(np.abs(challenge.item_values), 2)
        found = []
        for _ in range(_CONFLICTS_AT_ONCE):
            conflict, positions = self.separator.examine(demands)
            if not len(conflict):
                break
            culprits[conflict] = True
            demands[conflict[np.lexsort((worth[conflict], truth[conflict].round(3)))[0]]] = False
            if (1 - truth[conflict]).sum() < 1 - 1e-3:
                found.append(np.bincount(conflict, minlength=len(needed)))
        self.try_point(challenge, positions)
        if found:
            self._conflicts = np.vstack([self._conflicts, *found])
            self._in_program = np.append(self._in_program, np.zeros(len(found), dtype=bool))
        return culprits

    def try_point(self, challenge: Challenge, positions: np.ndarray) -> None:
        """Offer a member of the set, if in floats it looks harsher than what is known."""
        ratios = self.ranges.low + (self.ranges.high - self.ranges.low) * positions
        order = np.lexsort((self.realiser.ties, -(ratios / MARGIN).round()))
        sizes, values = self._sizes[order].cumsum(), challenge.item_values[order].cumsum()
        capacities = np.append(sizes.clip(challenge.low, challenge.high), challenge.low)
        if np.interp(capacities, np.append(0, sizes), np.append(0, values)).min() < challenge.cutoff:
            challenge.offer(self.realiser.reply_at(positions))

    def _realise(self, challenge: Challenge, packing: np.ndarray) -> None:
        groups = (packing < _WHOLE).astype(int) + (packing < 1 - _WHOLE)
        order = np.lexsort((challenge.item_values / self._sizes, groups))
        capacity = float(np.clip(self._sizes @ packing, challenge.low, challenge.high))
        reply = self.realiser.realise(Pattern.of_order(order, self._sizes, capacity))
        if reply is not None:
            challenge.offer(reply)

    def _fix_by_reduced_costs(self, node: np.ndarray, optimum: Optimum, gap: float) -> np.ndarray:
        costs = optimum.reduced_costs[self._count : -1] * np.repeat([1, -1], self._count)
        return np.where((node == OPEN) & (np.abs(costs) > gap), -np.sign(costs), node).astype(np.int8)

    def _split_demand(
        self, challenge: Challenge, node: np.ndarray, culprits: np.ndarray, truth: np.ndarray
    ) -> list[np.ndarray]:
        doubt = np.minimum(truth, 1 - truth) * (node == OPEN)
        scores = doubt * np.tile(np.abs(challenge.item_values) + self._unit / self._count, 2)
        for candidates in (culprits & (doubt > _WHOLE), doubt > _WHOLE):
            if candidates.any():
                made, denied = node.copy(), node.copy()
                demand = np.argmax(scores * candidates)
                made[demand], denied[demand] = MADE, DENIED
                return [made, denied]
        self._hand_over(challenge, node)
        return []

    def _hand_over(self, challenge: Challenge, node: np.ndarray) -> None:
        """The pattern is whole and hangs on a tie. The MILP adversary cuts those off one by one."""
        if self._fallback is None:
            from bkp_models.milp.adversary import MilpAdversary

            self._fallback = MilpAdversary(self.run, self.instance, "critical-item")
        self._fallback.answer_within(challenge, node[self._count :] == DENIED, node[: self._count] == DENIED)
