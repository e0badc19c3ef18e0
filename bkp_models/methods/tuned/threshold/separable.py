"""Best-first search over windows of the threshold, for the sets that charge item by item.

The windows always partition the patterns, and they outlive a separation problem: each keeps the line that
last bounded it, which at a nearby capacity dismisses most of them without any work. A window that
cannot be narrowed, and whose bound leans on a fraction of some large item, is split by that item's role.

The search was derived for this package.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.base.tuning import SEPARABLE
from bkp_models.methods.tuned.interior import without_ties
from bkp_models.methods.tuned.threshold.core import Core, Effort, Refuted
from bkp_models.methods.tuned.threshold.pricing import PowerPricing, Prices, pricing_for, spendable
from bkp_models.methods.tuned.threshold.relaxation import improve_lines
from bkp_models.patterns.subproblems import subproblem_for
from bkp_models.problem.instance import Instance
from bkp_models.search.lines import LINE_FIELDS, line_bounds
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run

_FULL, _CRITICAL, _EMPTY = range(3)  # an item's role, and the row of its cost in that role
_UNSEEN = Fraction(1, 10**12)  # ratios are ranked exactly, so ties can be broken without changing any cost
_LASTING = [
    ("left", float),
    ("right", float),
    ("roles", int),
    ("halves", bool),
    ("multiplier", float),
    ("allowance", float),
]
_PER_SEPARATION = [("bound", float), ("fresh", bool), ("narrow", bool)]
_EFFORT = [("states", int), ("hard", bool), ("merge", bool), ("patience", int)]


class SeparableAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        self.run = run
        self.subproblem = subproblem_for(instance)
        self.pricing = pricing_for(subproblem_for(without_ties(instance, _UNSEEN)))
        self._batch = min(max(4, 1000 // len(instance)), 14)  # small arrays cost no less than these
        self._windows = np.zeros(1, _LASTING + LINE_FIELDS + _PER_SEPARATION + _EFFORT)
        self._windows["left"], self._windows["right"] = self.pricing.span
        self._windows["allowance"] = self.pricing.allowance
        self._windows["intercept"] = -np.inf
        self._windows["most"] = np.inf
        self._windows["halves"] = True
        self._roles: list[dict[int, int]] = [{}]  # the roles that windows prescribe, by item
        self._question: tuple[float, float, float] | None = None
        self._branchings = 0  # for the present question

    def separate(self, separation: Separation) -> None:
        windows = self._windows
        question = separation.question
        if question != self._question:  # else the search goes on
            windows["bound"] = line_bounds(windows, separation)
            windows["merge"] = True
            windows["patience"] = SEPARABLE.first_patience
            self._question = question
            _start_over(windows)
            self._branchings = 0
        while True:
            checkpoint()
            bounds = self._windows["bound"]
            best = int(bounds.argmin())
            separation.prove(bounds[best])
            if bounds[best] >= separation.cutoff:
                return separation.close(bounds[best])
            if separation.may_stop:
                return
            self.run.nodes += 1
            if not self._windows["fresh"][best]:
                self._refresh(separation)
            elif self._windows["narrow"][best] or not self._too_wide(best, separation):
                self._search(best, separation)
            else:
                self._narrow(best)

    def _refresh(self, separation: Separation) -> None:
        """Bound the most promising stale windows anew."""
        windows = self._windows
        stale = np.flatnonzero(~windows["fresh"] & (windows["bound"] < separation.cutoff))
        rows = stale[np.argsort(windows["bound"][stale])[: self._batch * 3 // 2]]
        windows[rows] = self._bounded(windows[rows], separation)

    def _prices(self, batch: np.ndarray) -> Prices:
        """A critical item may be packed in any part, so in the relaxation it pays the same either way."""
        packed, left_out = prices = self.pricing.prices(batch["left"], batch["right"])
        for row in np.flatnonzero(batch["roles"]).tolist():
            for item, role in self._roles[batch["roles"][row]].items():
                if role == _CRITICAL:
                    packed[row, item] = left_out[row, item] = packed[row, item] + left_out[row, item]
                else:
                    (left_out if role == _FULL else packed)[row, item] = np.inf
        return prices

    def _bounded(self, batch: np.ndarray, separation: Separation, fully: bool = False) -> np.ndarray:
        prices = self._prices(batch)
        impossible = (np.minimum(*prices) == np.inf).any(axis=1)  # a role that narrowing put out of reach
        prices.packed[impossible] = 0
        improve_lines(batch, separation, prices, fully)
        batch["least"][impossible] = np.inf
        batch["bound"] = np.maximum(batch["bound"], line_bounds(batch, separation))
        # A search for μ that stopped at the cutoff can do better under a finer tolerance.
        batch["fresh"] = batch["bound"] < separation.cutoff
        return batch

    def _replace(self, row: int, parts: np.ndarray) -> None:
        self._windows[row] = parts[0]
        self._windows = np.concatenate([self._windows, parts[1:]])

    def _narrow(self, row: int) -> None:
        """The parts inherit the window's line and bound."""
        parent = self._windows[row]
        left, right = self.pricing.split(parent["left"], parent["right"], self._batch)
        parts = np.repeat(self._windows[row : row + 1], len(left))
        parts["left"] = left
        parts["right"] = right
        parts["allowance"] = self.pricing.allowance
        _start_over(parts)
        self._replace(row, parts)

    def _branch(self, row: int, core: Core, needed: bool) -> bool:
        """Split by the role of the item that lifts the bounds most, if that is needed or clearly pays."""
        window = self._windows[row]
        separation = core.separation
        choices = []
        known = self._roles[window["roles"]]
        for item in core.weighty_items():
            roles = np.flatnonzero(core.costs[:, item] < np.inf).tolist()
            parts = np.repeat(self._windows[row : row + 1], len(roles))
            parts["roles"] = len(self._roles) + np.arange(len(roles))
            parts["states"] = 8 * SEPARABLE.first_states
            self._roles += [known | {item: role} for role in roles]
            choices.append(parts)
        if not choices:
            return False
        ends = np.cumsum([len(parts) for parts in choices])[:-1]
        choices = np.split(self._bounded(np.concatenate(choices), separation), ends)
        gains = [((parts["bound"] - window["bound"]) / core.gap).clip(0.01, 1) for parts in choices]
        best = int(np.argmax([gain.prod() for gain in gains]))
        sheds_much = gains[best].max() > 0.3 and core.log_count > SEPARABLE.many_patterns
        if pays := bool(needed or sheds_much or np.sort(gains[best])[:2].prod() > SEPARABLE.paying_branch):
            self._replace(row, choices[best])
            self._branchings += 1
        return pays

    def _too_wide(self, row: int, separation: Separation) -> bool:
        """A range of keys is always split. A stretch of ratios is, while its width loses much of the gap."""
        window = self._windows[row]
        left, right = window["left"], window["right"]
        if not self.pricing.divisible(left, right):
            return False
        if not isinstance(self.pricing, PowerPricing):
            return True
        if window["roles"] and self._costs(window, *[(left + right) / 2] * 2).min(axis=0).max() == np.inf:
            return True  # a prescribed role is out of reach in its middle
        whole = line_bounds(self._windows[row : row + 1], separation)[0]
        middle = self._core(window, separation, *[(left + right) / 2] * 2).bound
        typical_penalty = np.abs(separation.item_values).mean() / math.sqrt(len(separation.item_values))
        return middle - whole > 0.1 * min(separation.finest_cutoff - whole, typical_penalty)

    def _costs(self, window: np.void, left: float, right: float) -> np.ndarray:
        """What each item costs in each role; infinite where the window rules that role out."""
        packed, left_out = (row[0] for row in self.pricing.prices(np.array([left]), np.array([right])))
        costs = np.array([packed, self.pricing.as_critical(left, right, Prices(packed, left_out)), left_out])
        for item, role in self._roles[window["roles"]].items():
            role_cost = costs[role, item]
            costs[:, item] = np.inf
            if role == _CRITICAL:
                costs[_CRITICAL] = np.inf
            costs[role, item] = role_cost
        return costs

    def _core(self, window: np.void, separation: Separation, left: float, right: float) -> Core:
        costs = self._costs(window, left, right)
        price = window["slope"] - separation.slope
        allowance = window["allowance"] if left == window["left"] else self.pricing.allowance
        return Core(separation, costs, allowance, price, window["multiplier"])

    def _search(self, row: int, separation: Separation) -> None:
        """Search the window's core, with more effort each time that it comes first again."""
        window = self._windows[row]
        window["narrow"] = not window["hard"]  # a hard one is worth the question each time
        if window["hard"]:
            costs = self._costs(window, window["left"], window["right"])
            window["allowance"] = spendable(costs[costs < np.inf], window["allowance"])
            self._windows[row] = self._bounded(self._windows[row : row + 1], separation, fully=True)[0]
            if window["bound"] >= separation.cutoff:
                return
        core = self._core(window, separation, window["left"], window["right"])
        patience = int(window["patience"])
        divisible = patience < SEPARABLE.most_patience and self.pricing.divisible(
            window["left"], window["right"]
        )
        try:
            if window["states"] > SEPARABLE.most_states:
                from bkp_models.methods.tuned.threshold.window_milp import search_by_milp

                bound = search_by_milp(self.run, core, self.subproblem, patience if divisible else math.inf)
                window["bound"] = max(window["bound"], bound)
            else:
                self._list_states(row, core, patience if divisible else SEPARABLE.most_patience)
        except Refuted:  # patterns that only just miss would split for ever, so patience grows
            if divisible:
                window["patience"] *= 5
                self._narrow(row)
            elif window["merge"]:
                window["merge"] = False
            else:
                window["states"] = SEPARABLE.most_states + 1

    def _list_states(self, row: int, core: Core, patience: int) -> None:
        """List the core's flips. If that does not settle it, branch, or allow more effort next time."""
        window = self._windows[row]
        separation = core.separation
        states = int(window["states"])
        hard = bool(window["hard"])
        count = len(core.sizes)
        in_halves = hard and window["halves"] and states >= SEPARABLE.halves_from
        core.balance()
        reached = core.search(self.subproblem, Effort(states, patience, window["merge"], in_halves))
        window["bound"] = max(window["bound"], reached)
        if window["bound"] >= separation.finest_cutoff or separation.may_stop:
            return
        share = core.share_closed_by(window["bound"])
        # The logarithm of a list's length grows about as the root of the gap that it covers.
        slow = share < 1 and math.log(states) >= math.sqrt(share) * math.log(SEPARABLE.plain_states * count)
        if slow and window["halves"] and SEPARABLE.first_states < states < 10 * SEPARABLE.halves_from:
            window["halves"] = not any(states.repetitive for states in core.lists)
        needed = share < SEPARABLE.hopeless_share and in_halves and window["halves"]
        # As the tree grows, a longer list must fail first. Else the tree could outgrow a list that would do.
        may_branch = hard and slow and states > SEPARABLE.states_per_branching * self._branchings
        if not (may_branch and self._branch(row, core, needed)):
            window["states"] *= 4 if in_halves else 8
            window["hard"] |= slow and window["states"] >= count


def _start_over(windows: np.ndarray) -> None:
    windows["fresh"] = windows["narrow"] = windows["hard"] = False
    windows["states"] = SEPARABLE.first_states
