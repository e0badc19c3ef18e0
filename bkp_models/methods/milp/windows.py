"""Solving the adversary's MILP window by window, since a free threshold ruins its LP bound.

The windows partition the range of λ, and are taken by their LP bounds, best first. One is halved while
its middle bounds clearly better than the whole; then its MILP is solved, with a cutoff. The windows
outlive a challenge, each with the line that last bounded it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.adversary import MilpAdversary, Searched
from bkp_models.methods.milp.window_bounds import WindowBound, WindowRelaxation
from bkp_models.patterns.base import Pattern, Realiser
from bkp_models.problem.follower import critical_place, least_parts
from bkp_models.problem.instance import Instance, value_scale
from bkp_models.problem.uncertainty import Budgeted
from bkp_models.search.challenge import Challenge
from bkp_models.search.state import Run
from formulations.followers import Follower
from formulations.indicators import has_indicators

WINDOWS_FROM = 12  # items
NARROWEST = 1e-8  # of the span of the ratios
_MARGIN = 1e-8  # finer than a small model's, since the leaks of many items add up
_NEARLY = 0.7  # of the LP's gap; a finer rung costs about as much as the last
_PATIENCE, _PROGRESS = 8, 0.7  # in so many rounds the rung should shrink to this share
_FIRST_GAP = 0.3  # of the LP's gap, in the first look for a reply
_CLEARLY = 0.3  # of the LP's gap; halving must promise more than this
_LEAST = 0.02  # and more than this share of the reach
_FEW_STOPS = 4  # a window with no more is split, since a fixed λ leaves a mere knapsack
_REACH = 1.0  # of a mean |d|; the solver does badly in a window whose width costs it much more


@dataclass
class _Window:
    left: float
    right: float
    line: tuple[float, float] = (-math.inf, 0.0)  # d·x ≥ intercept + slope·b
    bound: float = -math.inf  # for the present challenge, and proven
    relaxed: WindowBound | None = None
    narrow: bool = False
    searched: Searched | None = None  # its MILP, if that has been solved only once

    @property
    def hope(self) -> float:
        return self.bound if self.searched is None else max(self.bound, self.searched.bound)


def milp_adversary(run: Run, instance: Instance, formulation: str | Follower) -> MilpAdversary:
    return (WindowedAdversary if len(instance) >= WINDOWS_FROM else MilpAdversary)(run, instance, formulation)


class WindowedAdversary(MilpAdversary):
    def __init__(self, run: Run, instance: Instance, formulation: str | Follower) -> None:
        super().__init__(run, instance, formulation)
        self.assembly.margin = _MARGIN
        if isinstance(instance.uncertainty, Budgeted):  # a large budget dwarfs the gaps between the items
            self.assembly.margin *= max(float(np.ptp(self.assembly.ranges.centres)), 0.01)
        self._relaxation = WindowRelaxation(instance, self.assembly.ranges)
        self._stops = self._relaxation.stops
        self._windows = [_Window(*self._stops[[0, -1]]) if len(self._stops) else _Window(0.0, 1.0)]
        self._reach = _REACH * value_scale(instance) / len(instance)
        self._rungs: list[float] = []
        self._question: tuple[float, float, float] | None = None

    def answer(self, challenge: Challenge) -> None:
        self._rungs.append(challenge.tolerance)
        self._take_up(challenge)
        while True:
            checkpoint()
            weakest = min(self._windows, key=lambda window: window.bound)
            challenge.prove(weakest.bound)
            if weakest.bound >= challenge.cutoff:
                return challenge.close(weakest.bound)
            if challenge.may_stop:
                return
            best = min(self._windows, key=lambda window: window.hope)
            if best.hope >= challenge.cutoff:
                self._confirm(weakest, challenge)
            elif best.relaxed is None:
                self._bound(best, challenge)
            elif not best.narrow:
                self._halve_if_wide(best, challenge)
            else:
                self._solve_window(best, challenge)

    def _take_up(self, challenge: Challenge) -> None:
        """A new capacity starts from the lines. The next rung at the same one goes on from the bounds."""
        if (question := (challenge.low, challenge.high, challenge.slope)) == self._question:
            return
        self._question = question
        least, most = self.assembly.ranges.thresholds(challenge.low, challenge.high)
        for window in self._windows:
            intercept, tilt = window.line[0], window.line[1] - challenge.slope
            in_range = window.left <= most + NARROWEST and window.right >= least - NARROWEST
            window.bound = (
                intercept + min(tilt * challenge.low, tilt * challenge.high) if in_range else math.inf
            )
            window.relaxed, window.narrow, window.searched = None, False, None

    def _bound(self, window: _Window, challenge: Challenge) -> None:
        self.run.nodes += 1
        window.relaxed = relaxed = self._relaxation.bound(challenge, window.left, window.right)
        intercept = relaxed.bound - min(relaxed.slope * challenge.low, relaxed.slope * challenge.high)
        window.line, window.bound = (
            (intercept, relaxed.slope + challenge.slope),
            max(window.bound, relaxed.bound),
        )

    def _halve_if_wide(self, window: _Window, challenge: Challenge) -> None:
        middle = (window.left + window.right) / 2
        at_middle = self._relaxation.bound(challenge, middle, middle)
        offer_rounded(challenge, self.realiser, at_middle)
        loss, gap = at_middle.bound - window.bound, min(challenge.cutoff - window.bound, self._reach)
        least = min(_LEAST * self._reach, gap)
        inside = self._stops[(self._stops >= window.left) & (self._stops <= window.right)]
        nearly_a_point = 1 < len(inside) <= _FEW_STOPS
        if window.right - window.left <= NARROWEST or (
            loss <= max(_CLEARLY * gap, least) and not nearly_a_point
        ):
            window.narrow = True
            return
        below, above = (
            (inside[inside <= middle][-1], inside[inside > middle][0]) if len(inside) else (middle, middle)
        )
        window.relaxed = None
        self._windows.append(replace(window, left=above))
        window.right = below

    def _solve_window(self, window: _Window, challenge: Challenge) -> None:
        assert window.relaxed is not None
        # Where the LP's gap is the wider, any rung is about as much work as the last. So go there at once,
        # unless the leader has stopped gaining by the small steps that this allows.
        tolerance = challenge.tolerance
        stalled = len(self._rungs) >= _PATIENCE and tolerance > _PROGRESS * self._rungs[-_PATIENCE]
        if tolerance < _NEARLY * (challenge.value - window.bound) and not stalled:
            tolerance = challenge.goal
            challenge.welcome_any_reply()
        # At the resolution the known reply is let in, so that no proof hangs on the cutoff row's tolerance.
        slack = 1000 * challenge.resolution
        ceiling = challenge.value + (slack if tolerance <= slack else -tolerance)
        model = self.model_for(challenge.low, challenge.high, (window.left, window.right))
        _fix_by_costs(model, window.relaxed, ceiling - window.relaxed.bound, challenge)
        self.assembly.pin_moved_items(model, (window.left, window.right))
        window.searched = self.prepared(challenge, model, ceiling)
        if not challenge.exhaustive:  # any good reply will do
            rough = max(tolerance, _FIRST_GAP * (ceiling - window.bound))
            self.search(challenge, window.searched, rough, confirming=False)
        if not challenge.may_stop and window.hope < challenge.value - tolerance:
            self.search(challenge, window.searched, tolerance, confirming=False)

    def _confirm(self, window: _Window, challenge: Challenge) -> None:
        searched, window.searched = window.searched, None
        assert searched is not None
        first = searched.bound
        if not self.run.second_opinion:
            self.search(challenge, searched, max(challenge.value - first, challenge.goal), confirming=True)
        window.bound = max(window.bound, min(first, searched.bound))


def _fix_by_costs(model: Any, relaxed: WindowBound, gap: float, challenge: Challenge) -> None:
    """Rule out what would lift the LP's bound by more than the gap."""
    gap = gap * (1 + 1e-6) + 1e-300
    costs, block = relaxed.costs, model.follower
    least_packed, least_left = least_parts(challenge.instance.sizes, challenge.low, challenge.high)
    for i in np.flatnonzero(np.abs(costs) > gap).tolist():
        x, share = model.packing[i], max(gap / abs(costs[i]), 1e-4)
        if share < (least_packed if costs[i] > 0 else least_left)[i]:  # too little for the critical item
            share = 0
            if has_indicators(block) and x.lb < x.ub:
                block.started[i].bounds = block.full[i].bounds = (int(costs[i] < 0),) * 2
        if x.lb < x.ub:
            x.bounds = (0, share) if costs[i] > 0 else (1 - share, 1)
    if has_indicators(block):
        for i in np.flatnonzero(
            np.minimum(relaxed.lifting + np.maximum(-costs, 0), np.maximum(costs, 0)) > gap
        ).tolist():
            model.packing[i].setub(model.packing[i].lb)
            block.started[i].setub(int(model.packing[i].lb > 0))
        for i in np.flatnonzero(
            np.minimum(relaxed.dropping + np.maximum(costs, 0), np.maximum(-costs, 0)) > gap
        ).tolist():
            block.full[i].setlb(int(model.packing[i].ub > 0))


def offer_rounded(challenge: Challenge, realiser: Realiser, relaxed: WindowBound) -> None:
    """Replies first: the follower's pattern under the LP's ratios, in which only whole moves count."""
    sizes, values = challenge.instance.sizes.floats, challenge.item_values
    order = np.lexsort((values / sizes, -((relaxed.ratios - relaxed.middle) / NARROWEST).round()))
    gains = Curve.of_packing(sizes[order], values[order]).between(challenge.low, challenge.high)
    if gains.values.min() < challenge.cutoff:
        place = critical_place(sizes[order], gains.capacities[gains.values.argmin()])
        reply = realiser.realise(Pattern.of(np.isin(np.arange(len(sizes)), order[:place]), order[place]))
        if reply is not None:
            challenge.offer(reply)
