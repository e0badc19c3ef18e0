"""Branch and cut over patterns, for sparse polytopes, and for the ties that other searches hand over.

A node is bounded by the LP of `pattern_lp`, with conflicts from a conflict finder. It branches on the
threshold λ while that fixes whole groups of items, and then on single demands.

A conflict's cut is a combinatorial Benders cut (Codato and Fischetti, 2006). The search was derived for
this package.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from bkp_models.base.tuning import TURNS
from bkp_models.methods.tuned.threshold.pattern_lp import DENIED, MADE, OPEN, PatternProgram, Relaxed
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.conflict_finders import MARGIN, conflict_finder_for
from bkp_models.patterns.coupled import CoupledSubproblem
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.search.separation import Separation, StepwiseAdversary
from bkp_models.search.state import Run

_WHOLE = 1e-7  # a packing or a truth this close to 0 or 1 is taken for it
_NO_CONFLICT = np.zeros(0, dtype=int)


class ConflictAdversary(StepwiseAdversary):
    def __init__(self, run: Run, instance: Instance) -> None:
        subproblem = subproblem_for(instance)
        assert isinstance(subproblem, CoupledSubproblem)
        self.run = run
        self.subproblem = subproblem
        self.ranges = RatioRanges(instance)
        self._finder = conflict_finder_for(subproblem, self.ranges)
        self._program = PatternProgram(len(instance))
        self._count = len(instance)
        self._sizes = instance.sizes.floats

    def steps(self, separation: Separation) -> Iterator[int]:
        decided = self.ranges.decided(separation.low, separation.high)
        patience = 0
        for nodes, bound in enumerate(self._bounds(separation, *decided)):
            separation.prove(bound)
            if not separation.may_stop:
                patience = 2 * nodes + 20  # after a first scenario, look as long again for a harsher one
            elif nodes > patience:
                return
            yield TURNS.steps_per_node
        separation.close()

    def search(self, separation: Separation, full: np.ndarray, empty: np.ndarray) -> None:
        """Search all the patterns with these items full and empty."""
        for _ in self._bounds(separation, full, empty):
            pass

    def _bounds(self, separation: Separation, full: np.ndarray, empty: np.ndarray) -> Iterator[float]:
        """Search best first, and before each node yield the bound on all that is left."""
        root = np.where(np.r_[full, empty], MADE, OPEN).astype(np.int8)
        root[np.r_[empty, full]] = DENIED
        newest_first = itertools.count(step=-1)
        queue = [(-np.inf, next(newest_first), root)]
        while queue and queue[0][0] < separation.cutoff:
            yield queue[0][0]
            self.run.nodes += 1
            bound, children = self._explore(separation, heapq.heappop(queue)[2])
            for child in children:
                heapq.heappush(queue, (bound, next(newest_first), child))

    def try_point(self, separation: Separation, positions: np.ndarray) -> None:
        """Offer the pattern of these positions, if in floats it looks harsher than what is known."""
        ratios = self.ranges.low + (self.ranges.high - self.ranges.low) * positions
        order = np.lexsort((self.subproblem.ties, -(ratios / MARGIN).round()))
        separation.try_order(order, self.subproblem, separation.finest_cutoff)

    def _explore(self, separation: Separation, node: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """The node's bound and its children."""
        if np.any((node.reshape(2, -1) == DENIED).all(axis=0)):  # an item both full and empty
            return np.inf, []
        while True:
            relaxed = self._program.solve(separation, node)
            if relaxed.bound >= separation.cutoff:
                return relaxed.bound, []
            needs = np.concatenate([relaxed.packing, 1 - relaxed.packing]) > _WHOLE
            if (children := self._split_threshold(node, needs)) is not None:
                return relaxed.bound, children
            if self._program.learn(_NO_CONFLICT, relaxed.truth):
                continue
            conflict, positions = self._finder.examine(needs)
            self.try_point(separation, positions)
            if not len(conflict):
                conflict = self._reach_or_refute(separation, relaxed)
            if not self._program.learn(conflict, relaxed.truth):
                return relaxed.bound, self._split_demand(separation, node, relaxed, conflict)

    def _split_threshold(self, node: np.ndarray, needs: np.ndarray) -> list[np.ndarray] | None:
        """If the ranges of the packed and the unpacked items leave no room for λ, branch on λ."""
        lowest = self.ranges.lowest
        highest = self.ranges.highest
        above, below = needs.reshape(2, -1)
        ceiling, floor = highest[above].min(initial=highest.max()), lowest[below].max(initial=0)
        if floor <= ceiling:
            return None
        middle = (floor + ceiling) // 2
        none = np.zeros(self._count, dtype=bool)
        denials = np.r_[none, lowest > middle], np.r_[highest <= middle, none]
        return [np.where(denied, DENIED, node) for denied in denials if not np.any(node[denied] == MADE)]

    def _reach_or_refute(self, separation: Separation, relaxed: Relaxed) -> np.ndarray:
        """Offer the LP's pattern, or return the conflict that the conflict finder was too lenient to see."""
        if relaxed.bound >= separation.cutoff:
            return _NO_CONFLICT
        above, below = relaxed.truth.reshape(2, -1) > 0.5
        if np.abs(relaxed.truth - relaxed.truth.round()).max() <= _WHOLE and np.sum(above & below) == 1:
            pattern = Pattern.of(~below, int(np.argmax(above & below)))
        else:
            pattern = Pattern.near(relaxed.packing, self._sizes, separation.item_values)
        scenario = self.subproblem.scenario_reaching(pattern)
        if scenario is not None:
            separation.offer(scenario)
            return _NO_CONFLICT
        return self.subproblem.conflict(pattern).demands()

    def _split_demand(
        self, separation: Separation, node: np.ndarray, relaxed: Relaxed, conflict: np.ndarray
    ) -> list[np.ndarray]:
        """Fix what the reduced costs allow, and branch on the weightiest doubtful demand of a conflict."""
        gap = separation.cutoff - relaxed.bound
        is_open = node == OPEN
        if gap <= 0 or not is_open.any():
            return []
        doubt = np.minimum(relaxed.truth, 1 - relaxed.truth)
        in_conflict = np.isin(np.arange(len(node)), conflict)
        worth = np.tile(np.abs(separation.item_values), 2)
        fixed = is_open & (np.abs(relaxed.costs) > gap)
        made = np.where(fixed, -np.sign(relaxed.costs), node).astype(np.int8)
        if not (made == OPEN).any():
            return [made]
        doubtful = doubt > _WHOLE
        demand = np.lexsort((doubt * (worth + 0.01 * worth.mean()), in_conflict, doubtful, made == OPEN))[-1]
        denied = made.copy()
        made[demand], denied[demand] = MADE, DENIED
        return [made, denied]
