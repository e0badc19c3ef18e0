"""Branch and cut over patterns, for the sets that couple the items.

A node is bounded by the LP of `pattern_lp`, with conflicts from a conflict finder. It branches on the
threshold λ while that fixes whole groups of items, and then on single demands.

A conflict's cut is a combinatorial Benders cut (Codato and Fischetti, 2006). The search was derived for
this package.
"""

from __future__ import annotations

import heapq
import itertools
from functools import cached_property

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.tuning import CONFLICTS
from bkp_models.methods.tuned.threshold.centring import centred
from bkp_models.methods.tuned.threshold.descent import Descent
from bkp_models.methods.tuned.threshold.pattern_lp import DENIED, MADE, OPEN, PatternProgram, Relaxed
from bkp_models.methods.tuned.threshold.perspective import PerspectiveBound
from bkp_models.patterns.base import Pattern
from bkp_models.patterns.conflict_finders import MARGIN, conflict_finder_for
from bkp_models.patterns.coupled import CoupledSubproblem
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.instance import Instance, value_scale
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Ellipsoid, Hull
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run

_WHOLE = 1e-7  # a packing or a truth this close to 0 or 1 is taken for it


class ConflictAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        subproblem = subproblem_for(instance)
        assert isinstance(subproblem, CoupledSubproblem)
        self.run, self.subproblem, self.ranges = run, subproblem, RatioRanges(instance)
        self._centred = centred(instance)
        self._narrow = self.ranges if self._centred is instance else RatioRanges(self._centred)
        self._finder = conflict_finder_for(instance, self._centred, self._narrow)
        descends = isinstance(instance.uncertainty, Ellipsoid | Hull)
        self._descent = Descent(instance, self.ranges) if descends else None
        self._descents_pay = False
        self._program = PatternProgram(len(instance))
        self._count, self._sizes = len(instance), instance.sizes.floats

    def separate(self, separation: Separation) -> None:
        if self._descents_pay and self._descend(separation, CONFLICTS.descent_steps):
            return
        if self.search(separation, *self._narrow.decided(separation.low, separation.high), whole=True):
            separation.close()

    def search(
        self, separation: Separation, full: np.ndarray, empty: np.ndarray, whole: bool = False
    ) -> bool:
        """Search the patterns with these items full and empty, best first. Say whether to the end."""
        root = np.where(np.concatenate([empty, full]), DENIED, OPEN).astype(np.int8)
        newest_first = itertools.count(step=-1)
        queue = [(-np.inf, next(newest_first), root)]
        nodes = patience = 0
        while queue and queue[0][0] < separation.cutoff:
            if whole:
                separation.prove(queue[0][0])
            if not (whole and separation.may_stop):
                patience = 2 * nodes + 20  # after a first scenario, look as long again for a harsher one
            elif nodes > patience:
                return False
            nodes += 1
            if (
                whole
                and nodes in CONFLICTS.descend_at
                and not separation.may_stop
                and self._help(separation, nodes)
            ):
                return False
            if whole and separation.bound >= separation.cutoff:
                return True
            self.run.nodes += 1
            bound, children = self._explore(separation, heapq.heappop(queue)[2])
            for child in children:
                heapq.heappush(queue, (bound, next(newest_first), child))
        return True

    def _help(self, separation: Separation, nodes: int) -> bool:
        """The search is slow, so try for a scenario by descent, and for a bound on the whole set."""
        self._descents_pay = self._descend(
            separation, CONFLICTS.descent_steps * (1 + CONFLICTS.descend_at.index(nodes)) ** 2
        )
        far_off = nodes >= CONFLICTS.descend_at[
            1
        ] and separation.value - separation.bound > CONFLICTS.far * value_scale(separation.instance)
        if far_off and not self._descents_pay and isinstance(self._centred.uncertainty, Ellipsoid):
            self._perspective.prove(separation)
        return self._descents_pay

    @cached_property
    def _perspective(self) -> PerspectiveBound:
        return PerspectiveBound(self._centred, self._narrow)

    def _descend(self, separation: Separation, steps: int) -> bool:
        if self._descent is not None:
            self.try_point(separation, self._descent.search(separation, steps))
        return separation.may_stop

    def try_point(self, separation: Separation, positions: np.ndarray) -> None:
        """Offer a member of the set, if in floats it looks harsher than what is known."""
        ratios = self.ranges.low + (self.ranges.high - self.ranges.low) * positions
        order = np.lexsort((self.subproblem.ties, -(ratios / MARGIN).round()))
        curve = Curve.of_packing(self._sizes[order], separation.item_values[order])
        if curve.between(separation.low, separation.high).values.min() < separation.finest_cutoff:
            separation.offer(self.subproblem.scenario_at(positions))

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
            if not self._program.learn([], relaxed.truth):
                conflicts = self._conflicts_among(separation, needs, relaxed.truth) or self._reach_or_refute(
                    separation, relaxed
                )
                if not self._program.learn(conflicts, relaxed.truth):
                    return relaxed.bound, self._split_demand(separation, node, relaxed, conflicts)

    def _split_threshold(self, node: np.ndarray, needs: np.ndarray) -> list[np.ndarray] | None:
        """If the ranges of the packed and the unpacked items leave no room for λ, branch on λ."""
        lowest, highest, (above, below) = self._narrow.lowest, self._narrow.highest, needs.reshape(2, -1)
        ceiling, floor = highest[above].min(initial=highest.max()), lowest[below].max(initial=0)
        if floor <= ceiling:
            return None
        middle, none = (floor + ceiling) // 2, np.zeros(self._count, dtype=bool)
        denials = np.r_[none, lowest > middle], np.r_[highest <= middle, none]
        return [np.where(denied, DENIED, node) for denied in denials if not np.any(node[denied] == MADE)]

    def _conflicts_among(
        self, separation: Separation, needs: np.ndarray, truth: np.ndarray
    ) -> list[np.ndarray]:
        """Some conflicts among the packing's needs. Giving up one demand of each leads towards a scenario."""
        demands, worth, conflicts = needs.copy(), np.tile(np.abs(separation.item_values), 2), []
        for _ in range(CONFLICTS.at_once):
            conflict, positions = self._finder.examine(demands)
            if not len(conflict):
                break
            conflicts.append(conflict)
            demands[conflict[np.lexsort((worth[conflict], truth[conflict].round(3)))[0]]] = False
        if positions is not None:
            self.try_point(separation, positions)
        return conflicts

    def _reach_or_refute(self, separation: Separation, relaxed: Relaxed) -> list[np.ndarray]:
        """Offer the LP's pattern, or return the conflict that the conflict finder was too lenient to see."""
        if relaxed.bound >= separation.cutoff:
            return []
        above, below = relaxed.truth.reshape(2, -1) > 0.5
        if np.abs(relaxed.truth - relaxed.truth.round()).max() <= _WHOLE and np.sum(above & below) == 1:
            pattern = Pattern.of(~below, int(np.argmax(above & below)))
        else:
            pattern = Pattern.near(relaxed.packing, self._sizes, separation.item_values)
        scenario = self.subproblem.scenario_reaching(pattern)
        if scenario is not None:
            separation.offer(scenario)
            return []
        return [self.subproblem.conflict(pattern).demands()]

    def _split_demand(
        self, separation: Separation, node: np.ndarray, relaxed: Relaxed, conflicts: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Fix what the reduced costs allow, and branch on the weightiest doubtful demand of a conflict."""
        gap, is_open = separation.cutoff - relaxed.bound, node == OPEN
        if gap <= 0 or not is_open.any():
            return []
        doubt = np.minimum(relaxed.truth, 1 - relaxed.truth)
        in_conflict = np.isin(np.arange(len(node)), np.concatenate([[], *conflicts]))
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
