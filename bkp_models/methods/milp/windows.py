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

from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.adversary import MilpAdversary, Searched
from bkp_models.methods.milp.guesses import NARROWEST, offer_neighbours, offer_rounded
from bkp_models.methods.milp.window_bounds import WindowBound, WindowRelaxation
from bkp_models.problem.follower import Reply, least_parts
from bkp_models.problem.instance import Instance, value_scale
from bkp_models.problem.uncertainty import Budgeted
from bkp_models.search.challenge import Challenge
from bkp_models.search.state import Run
from formulations.followers import Follower
from formulations.indicators import has_indicators

WINDOWS_FROM, NARROW_FROM = 12, 60  # items
_MARGIN = 1e-8  # finer than a small model's, since the leaks of many items add up
_NEARLY = 0.7  # of the LP's gap; a finer rung costs about as much as the last
_MOSTLY = 0.6  # of the widest LP gap; a small MILP is halved for no less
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
    if len(instance) < WINDOWS_FROM:
        return MilpAdversary(run, instance, formulation)
    return (WindowedAdversary if len(instance) >= NARROW_FROM else WideAdversary)(run, instance, formulation)


class WindowedAdversary(MilpAdversary):
    _first_gap = 0.3  # of the LP's gap, in the first look for a reply

    def __init__(self, run: Run, instance: Instance, formulation: str | Follower) -> None:
        super().__init__(run, instance, formulation)
        self.assembly.margin = _MARGIN
        if isinstance(instance.uncertainty, Budgeted):  # a large budget dwarfs the gaps between the items
            self.assembly.margin *= max(float(np.ptp(self.assembly.ranges.centres)), 0.01)
        self._relaxation = WindowRelaxation(instance, self.assembly.ranges)
        self._stops = self._relaxation.stops
        self._windows = [_Window(*self._stops[[0, -1]]) if len(self._stops) else _Window(0.0, 1.0)]
        self._reach = _REACH * value_scale(instance) / len(instance)
        self._question: tuple[float, float, float] | None = None

    def answer(self, challenge: Challenge) -> None:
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
            window.bound = intercept + challenge.least_cost(tilt) if in_range else math.inf
            window.relaxed, window.narrow, window.searched = None, False, None

    def _bound(self, window: _Window, challenge: Challenge) -> None:
        self.run.nodes += 1
        window.relaxed = relaxed = self._relaxation.bound(challenge, window.left, window.right)
        intercept = relaxed.bound - challenge.least_cost(relaxed.slope)
        window.line, window.bound = (
            (intercept, relaxed.slope + challenge.slope),
            max(window.bound, relaxed.bound),
        )

    def _halve_if_wide(self, window: _Window, challenge: Challenge) -> None:
        middle = (window.left + window.right) / 2
        at_middle = self._relaxation.bound(challenge, middle, middle)
        offer_rounded(challenge, self.realiser, at_middle)
        inside = self._stops[(self._stops >= window.left) & (self._stops <= window.right)]
        loss, gap = at_middle.bound - window.bound, challenge.cutoff - window.bound
        if window.right - window.left <= NARROWEST or not self._halving_pays(loss, gap, len(inside)):
            window.narrow = True
            return
        below, above = (
            (inside[inside <= middle][-1], inside[inside > middle][0]) if len(inside) else (middle, middle)
        )
        window.relaxed = None
        self._windows.append(replace(window, left=above))
        window.right = below

    def _halving_pays(self, loss: float, gap: float, stops: int) -> bool:
        """The window's LP bound lies `gap` below the cutoff, and `loss` below that of its middle."""
        enough = max(_CLEARLY * min(gap, self._reach), _LEAST * self._reach)
        return loss > min(enough, gap) or 1 < stops <= _FEW_STOPS

    def _solve_window(self, window: _Window, challenge: Challenge) -> None:
        assert window.relaxed is not None
        # Where the LP's gap is the wider, any rung is about as much work as the last. So go there at once,
        # unless the leader has stopped gaining by the small steps that this allows.
        if challenge.tolerance < _NEARLY * (challenge.value - window.bound) and not challenge.stalled:
            challenge.skip_to_last_rung()
        tolerance = challenge.tolerance
        # At the resolution the known reply is let in, so that no proof hangs on the cutoff row's tolerance.
        ceiling = challenge.value + (challenge.slack if tolerance <= challenge.slack else -tolerance)
        model = self.model_for(challenge.low, challenge.high, (window.left, window.right))
        _fix_by_costs(model, window.relaxed, ceiling - window.relaxed.bound, challenge)
        self.assembly.pin_moved_items(model, (window.left, window.right))
        window.searched = self.prepared(challenge, model, ceiling)
        if not challenge.exhaustive:  # any good reply will do
            rough = max(tolerance, self._first_gap * (ceiling - window.bound))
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


class WideAdversary(WindowedAdversary):
    """A small MILP takes much the same time at any width and to any gap, so solve as few as will do."""

    _first_gap = 0.0

    def __init__(self, run: Run, instance: Instance, formulation: str | Follower) -> None:
        super().__init__(run, instance, formulation)
        self._replies: list[Reply] = []

    def answer(self, challenge: Challenge) -> None:
        self._widest_gap, self._guessed = 0.0, False
        super().answer(challenge)
        self._replies += challenge.replies

    def _halving_pays(self, loss: float, gap: float, stops: int) -> bool:
        self._widest_gap = max(self._widest_gap, gap)
        return loss > min(max(_MOSTLY * self._widest_gap, _LEAST * self._reach), gap)

    def _solve_window(self, window: _Window, challenge: Challenge) -> None:
        challenge.skip_to_last_rung()
        if self._guessed:
            super()._solve_window(window, challenge)
        else:
            offer_neighbours(challenge, self.realiser, self._replies + challenge.replies)
            self._guessed = True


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
