"""Best-first search over windows of the threshold, for the sets that charge item by item.

The windows always partition the range of λ, and they outlive a challenge: each keeps the line that
last bounded it, which at a nearby capacity dismisses most of them without any work.
"""

from __future__ import annotations

import math

import numpy as np

from bkp_models.challenge import Challenge
from bkp_models.instance import Instance
from bkp_models.limits import checkpoint
from bkp_models.realisers import realiser_for
from bkp_models.run import Run
from bkp_models.threshold.core import Core, Effort, Refuted
from bkp_models.threshold.pricing import PowerPricing, Prices, pricing_for
from bkp_models.threshold.relaxation import LINE_FIELDS, improve_lines, line_bounds

FIRST_FLIP_SETS, MOST_FLIP_SETS = 48, 2_000_000
# Patterns that cannot be realised split their window. Those that only just miss would split it for
# ever, so each generation puts up with more of them, and the last one is not split.
_FIRST_PATIENCE, _MOST_PATIENCE = 4, 2000
_LASTING = [("left", float), ("right", float), ("multiplier", float), *LINE_FIELDS]
_PER_CHALLENGE = [("bound", float), ("fresh", bool), ("flip_sets", int), ("merge", bool), ("patience", int)]


class SeparableAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        self.run, self.realiser = run, realiser_for(instance)
        self.pricing = pricing_for(self.realiser)
        self._batch = min(max(4, 1000 // len(instance)), 14)  # small arrays cost no less than these
        self._windows = np.zeros(1, _LASTING + _PER_CHALLENGE)
        self._windows["left"], self._windows["right"] = self.pricing.span
        self._windows["intercept"], self._windows["most"] = -np.inf, np.inf

    def answer(self, challenge: Challenge) -> None:
        windows = self._windows
        windows["bound"] = line_bounds(windows, challenge)
        windows["fresh"], windows["flip_sets"], windows["merge"] = False, FIRST_FLIP_SETS, True
        windows["patience"] = _FIRST_PATIENCE
        while True:
            checkpoint()
            bounds = self._windows["bound"]
            best = int(bounds.argmin())
            challenge.prove(bounds[best])
            if bounds[best] >= challenge.cutoff:
                return challenge.close()
            if challenge.may_stop:
                return
            self.run.nodes += 1
            if not self._windows["fresh"][best]:
                self._refresh(challenge)
            elif not self._too_wide(best, challenge):
                self._search(best, challenge)
            else:
                self._split(best)

    def _refresh(self, challenge: Challenge) -> None:
        """Bound the most promising stale windows anew."""
        windows = self._windows
        stale = np.flatnonzero(~windows["fresh"] & (windows["bound"] < challenge.cutoff))
        rows = stale[np.argsort(windows["bound"][stale])[: self._batch * 3 // 2]]
        batch = windows[rows]
        improve_lines(
            batch, challenge, self.pricing.prices(batch["left"], batch["right"]), self.pricing.allowance
        )
        batch["bound"], batch["fresh"] = np.maximum(batch["bound"], line_bounds(batch, challenge)), True
        windows[rows] = batch

    def _split(self, row: int) -> None:
        """The parts inherit the window's line and bound."""
        parent = self._windows[row]
        left, right = self.pricing.split(parent["left"], parent["right"], self._batch)
        parts = np.repeat(self._windows[row : row + 1], len(left))
        parts["left"], parts["right"] = left, right
        parts["fresh"], parts["flip_sets"] = False, FIRST_FLIP_SETS
        self._windows[row] = parts[0]
        self._windows = np.concatenate([self._windows, parts[1:]])

    def _too_wide(self, row: int, challenge: Challenge) -> bool:
        """A range of keys is always split. A stretch of ratios is, while its width loses much of the gap."""
        window = self._windows[row]
        left, right = window["left"], window["right"]
        if not self.pricing.divisible(left, right):
            return False
        if not isinstance(self.pricing, PowerPricing):
            return True
        whole, middle = (
            self._core(window, challenge, *ends) for ends in ((left, right), [(left + right) / 2] * 2)
        )
        typical_penalty = np.abs(challenge.item_values).mean() / math.sqrt(len(challenge.item_values))
        return middle.bound - whole.bound > 0.1 * min(whole.gap, typical_penalty)

    def _core(self, window: np.void, challenge: Challenge, left: float, right: float) -> Core:
        packed, left_out = (row[0] for row in self.pricing.prices(np.array([left]), np.array([right])))
        costs = np.array([packed, self.pricing.as_critical(left, right, Prices(packed, left_out)), left_out])
        return Core(
            challenge, costs, self.pricing.allowance, window["slope"] - challenge.slope, window["multiplier"]
        )

    def _search(self, row: int, challenge: Challenge) -> None:
        """Search the window's core, with more effort each time that it comes first again."""
        window = self._windows[row]
        core = self._core(window, challenge, window["left"], window["right"])
        patience = int(window["patience"])
        divisible = patience < _MOST_PATIENCE and self.pricing.divisible(window["left"], window["right"])
        try:
            if window["flip_sets"] > MOST_FLIP_SETS:
                from bkp_models.threshold.window_milp import search_by_milp

                search_by_milp(self.run, core, self.realiser, patience if divisible else math.inf)
                window["bound"] = np.inf
            else:
                effort = Effort(
                    int(window["flip_sets"]), patience if divisible else _MOST_PATIENCE, window["merge"]
                )
                window["bound"] = max(window["bound"], core.search(self.realiser, effort))
                window["flip_sets"] *= 8
        except Refuted:
            if divisible:
                window["patience"] *= 5
                self._split(row)
            elif window["merge"]:
                window["merge"] = False
            else:
                window["flip_sets"] = MOST_FLIP_SETS + 1
