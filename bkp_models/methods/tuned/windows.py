"""Solving the adversary's MILP window by window, since a free threshold ruins its LP bound.

The windows partition the range of λ, and are taken by their LP bounds, best first. One is halved while
its middle bounds clearly better than the whole; then its MILP is solved, with a cutoff. The windows
outlive a separation problem, each with the line that last bounded it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bkp_models.base.catalogue import Record
from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import WINDOWS
from bkp_models.methods.milp.adversary import MilpAdversary
from bkp_models.methods.milp.cutting import CutLoop
from bkp_models.methods.tuned.interior import without_ties
from bkp_models.methods.tuned.window_bounds import WindowRelaxation
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.problem.uncertainty import Budgeted
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run

NARROWEST = 1e-8  # of the span of the ratios
_MARGIN = 1e-8  # finer than a small model's, since the leaks of many items add up


@dataclass
class _Window:
    left: float
    right: float
    line: tuple[float, float] = (-math.inf, 0.0)  # d·x ≥ intercept + slope·b
    bound: float = -math.inf  # for the present separation problem, and proven
    fresh: bool = False  # whether its LP has been solved for that problem
    narrow: bool = False
    searched: CutLoop | None = None  # its MILP, if that has been solved only once

    @property
    def hope(self) -> float:
        return self.bound if self.searched is None else max(self.bound, self.searched.bound)


def tuned_adversary(run: Run, instance: Instance, formulation: Record) -> MilpAdversary:
    windowed = WindowedAdversary if len(instance) >= WINDOWS.narrow_from else WideAdversary
    kind = MilpAdversary if len(instance) < WINDOWS.from_items else windowed
    return kind(run, instance, formulation, without_ties(instance))


class WindowedAdversary(MilpAdversary):
    _glances = True  # whether its MILPs are hard enough to be solved inexactly first

    def __init__(self, run: Run, instance: Instance, formulation: Record, modelled: Instance) -> None:
        super().__init__(run, instance, formulation, modelled)
        self.assembly.margin = _MARGIN
        if isinstance(instance.uncertainty, Budgeted):  # a large budget dwarfs the gaps between the items
            self.assembly.margin *= max(float(np.ptp(self.assembly.ranges.centres)), 0.01)
        self._relaxation = WindowRelaxation(modelled, self.assembly.ranges)
        self._windows = [_Window(0.0, 1.0)]
        self._reach = value_scale(instance) / len(instance)
        self._question: tuple[float, float, float] | None = None

    def separate(self, separation: Separation) -> None:
        self._take_up(separation)
        while True:
            checkpoint()
            weakest = min(self._windows, key=lambda window: window.bound)
            separation.prove(weakest.bound)
            if weakest.bound >= separation.cutoff:
                return separation.close(weakest.bound)
            if separation.may_stop:
                return
            best = min(self._windows, key=lambda window: window.hope)
            if best.hope >= separation.cutoff:
                self._confirm(weakest, separation)
            elif not best.fresh:
                self._bound(best, separation)
            elif not best.narrow:
                self._halve_if_wide(best, separation)
            else:
                self._solve_window(best, separation)

    def _take_up(self, separation: Separation) -> None:
        """A new capacity starts from the lines. The same one goes on from the bounds."""
        if separation.question == self._question:
            return
        self._question = separation.question
        least, most = self.assembly.ranges.thresholds(separation.low, separation.high)
        for window in self._windows:
            intercept = window.line[0]
            tilt = window.line[1] - separation.slope
            in_range = window.left <= most + NARROWEST and window.right >= least - NARROWEST
            window.bound = intercept + separation.least_cost(tilt) if in_range else math.inf
            window.fresh = False
            window.narrow = False
            window.searched = None

    def _bound(self, window: _Window, separation: Separation) -> None:
        self.run.nodes += 1
        relaxed = self._relaxation.bound(separation, window.left, window.right)
        intercept = relaxed.bound - separation.least_cost(relaxed.slope)
        window.line = intercept, relaxed.slope + separation.slope
        window.bound = max(window.bound, relaxed.bound)
        window.fresh = True

    def _halve_if_wide(self, window: _Window, separation: Separation) -> None:
        middle = (window.left + window.right) / 2
        at_middle = self._relaxation.bound(separation, middle, middle)
        self._offer_rounded(separation, at_middle.ratios - middle)
        loss = at_middle.bound - window.bound
        gap = separation.cutoff - window.bound
        if window.right - window.left <= NARROWEST or not self._halving_pays(loss, gap):
            window.narrow = True
            return
        window.fresh = False
        self._windows.append(replace(window, left=middle))
        window.right = middle

    def _offer_rounded(self, separation: Separation, above_threshold: np.ndarray) -> None:
        """The follower's pattern under the LP's ratios, in which only whole moves count."""
        sizes, values = self.instance.sizes.floats, separation.item_values
        order = np.lexsort((values / sizes, -(above_threshold / NARROWEST).round()))
        separation.try_order(order, self.subproblem, separation.cutoff)

    def _halving_pays(self, loss: float, gap: float) -> bool:
        """The window's LP bound lies `gap` below the cutoff, and `loss` below that of its middle."""
        enough = max(self._gain_asked_for(gap), WINDOWS.least_gain * self._reach)
        return loss > min(enough, gap)

    def _gain_asked_for(self, gap: float) -> float:
        return WINDOWS.halving_gain * min(gap, self._reach)

    def _solve_window(self, window: _Window, separation: Separation) -> None:
        tolerance = separation.tolerance
        model = self.model_for(separation.low, separation.high, (window.left, window.right))
        window.searched = self.cut_loop(separation, model, separation.ceiling)
        if self._glances:
            window.searched.glance(window.bound)
        if not separation.may_stop and window.hope < separation.value - tolerance:
            window.searched.search(tolerance)

    def _confirm(self, window: _Window, separation: Separation) -> None:
        searched = window.searched
        window.searched = None
        assert searched is not None
        first = searched.bound
        if not self.run.plan.second_opinion:
            searched.search(max(separation.value - first, separation.tolerance), confirming=True)
        window.bound = max(window.bound, min(first, searched.bound))


class WideAdversary(WindowedAdversary):
    """A small MILP takes much the same time at any width and to any gap, so solve as few as will do."""

    _glances = False

    def separate(self, separation: Separation) -> None:
        self._widest_gap = 0.0
        super().separate(separation)

    def _gain_asked_for(self, gap: float) -> float:
        self._widest_gap = max(self._widest_gap, gap)
        return WINDOWS.wide_halving_gain * self._widest_gap
