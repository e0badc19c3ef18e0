"""Best-first search over windows of the threshold, for the sets that charge item by item.

The windows always partition the patterns, and they outlive a challenge: each keeps the line that
last bounded it, which at a nearby capacity dismisses most of them without any work. A window that
cannot be narrowed, and whose bound leans on a fraction of some large item, is split by that item's role.
"""

from __future__ import annotations

import math

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.methods.threshold.core import Core, Effort, Refuted
from bkp_models.methods.threshold.pricing import PowerPricing, Prices, pricing_for
from bkp_models.methods.threshold.relaxation import best_prices, improve_lines
from bkp_models.patterns.table import realiser_for
from bkp_models.problem.instance import Instance
from bkp_models.search.challenge import Challenge
from bkp_models.search.lines import LINE_FIELDS, line_bounds
from bkp_models.search.state import Run

FIRST_FLIP_SETS, HALVES_FROM, MOST_FLIP_SETS = 48, 1000, 2_000_000
_HOPELESS = 0.05  # lists that close a smaller share of the gap will not close it by growing
_PLAIN = 10  # sets for each item; a core that needs no more is not worth tilting, halving or branching
_PAYING = 0.02  # the product of the shares of the gap that the two weakest branches close
_SETS_PER_BRANCHING = 12
_TILTS = 1 + np.r_[-(0.3 ** np.arange(7)), 0.3 ** np.arange(-1, 7)]
_FEW, _MANY, _COUNTLESS = 12, 18, 30  # logarithms of numbers of patterns
# Patterns that cannot be realised split their window. Those that only just miss would split it for
# ever, so each generation puts up with more of them, and the last one is not split.
_FIRST_PATIENCE, _MOST_PATIENCE = 4, 2000
_FULL, _CRITICAL, _EMPTY = range(3)  # an item's role, and the row of its cost in that role
_LASTING = [("left", float), ("right", float), ("roles", int), ("halves", bool), ("multiplier", float)]
_PER_CHALLENGE = [("bound", float), ("fresh", bool), ("narrow", bool)]
_EFFORT = [("flip_sets", int), ("hard", bool), ("merge", bool), ("patience", int)]


class SeparableAdversary:
    def __init__(self, run: Run, instance: Instance) -> None:
        self.run, self.realiser = run, realiser_for(instance)
        self.pricing = pricing_for(self.realiser)
        self._batch = min(max(4, 1000 // len(instance)), 14)  # small arrays cost no less than these
        self._windows = np.zeros(1, _LASTING + LINE_FIELDS + _PER_CHALLENGE + _EFFORT)
        self._windows["left"], self._windows["right"] = self.pricing.span
        self._windows["intercept"], self._windows["most"], self._windows["halves"] = -np.inf, np.inf, True
        self._roles: list[dict[int, int]] = [{}]  # the roles that windows prescribe, by item
        self._question: tuple[float, float, float] | None = None
        self._branchings = 0  # for the present question

    def answer(self, challenge: Challenge) -> None:
        challenge.welcome_any_reply()
        windows, question = self._windows, (challenge.low, challenge.high, challenge.slope)
        if question != self._question:  # else it is the next rung of the ladder, and the search goes on
            windows["bound"] = line_bounds(windows, challenge)
            windows["merge"], windows["patience"], self._question = True, _FIRST_PATIENCE, question
            _start_over(windows)
            self._branchings = 0
        while True:
            checkpoint()
            bounds = self._windows["bound"]
            best = int(bounds.argmin())
            challenge.prove(bounds[best])
            if bounds[best] >= challenge.cutoff:
                return challenge.close(bounds[best])
            if challenge.may_stop:
                return
            self.run.nodes += 1
            if not self._windows["fresh"][best]:
                self._refresh(challenge)
            elif self._windows["narrow"][best] or not self._too_wide(best, challenge):
                self._search(best, challenge)
            else:
                self._narrow(best)

    def _refresh(self, challenge: Challenge) -> None:
        """Bound the most promising stale windows anew."""
        windows = self._windows
        stale = np.flatnonzero(~windows["fresh"] & (windows["bound"] < challenge.cutoff))
        rows = stale[np.argsort(windows["bound"][stale])[: self._batch * 3 // 2]]
        windows[rows] = self._bounded(windows[rows], challenge)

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

    def _bounded(self, batch: np.ndarray, challenge: Challenge, fully: bool = False) -> np.ndarray:
        prices = self._prices(batch)
        impossible = (np.minimum(*prices) == np.inf).any(axis=1)  # a role that narrowing put out of reach
        prices.packed[impossible] = 0
        improve_lines(batch, challenge, prices, self.pricing.allowance, fully)
        batch["least"][impossible] = np.inf
        batch["bound"] = np.maximum(batch["bound"], line_bounds(batch, challenge))
        # A search for μ that stopped at the cutoff can do better on the next rung.
        batch["fresh"] = batch["bound"] < challenge.cutoff
        return batch

    def _replace(self, row: int, parts: np.ndarray) -> None:
        self._windows[row] = parts[0]
        self._windows = np.concatenate([self._windows, parts[1:]])

    def _narrow(self, row: int) -> None:
        """The parts inherit the window's line and bound."""
        parent = self._windows[row]
        left, right = self.pricing.split(parent["left"], parent["right"], self._batch)
        parts = np.repeat(self._windows[row : row + 1], len(left))
        parts["left"], parts["right"] = left, right
        _start_over(parts)
        self._replace(row, parts)

    def _branch(self, row: int, core: Core, needed: bool) -> bool:
        """Split by the role of the item that lifts the bounds most, if that is needed or clearly pays."""
        window, challenge = self._windows[row], core.challenge
        choices, known = [], self._roles[window["roles"]]
        for item in core.weighty_items():
            roles = np.flatnonzero(core.costs[:, item] < np.inf).tolist()
            parts = np.repeat(self._windows[row : row + 1], len(roles))
            parts["roles"], parts["flip_sets"] = len(self._roles) + np.arange(len(roles)), 8 * FIRST_FLIP_SETS
            self._roles += [known | {item: role} for role in roles]
            choices.append(parts)
        if not choices:
            return False
        ends = np.cumsum([len(parts) for parts in choices])[:-1]
        choices = np.split(self._bounded(np.concatenate(choices), challenge), ends)
        gains = [((parts["bound"] - window["bound"]) / core.gap).clip(0.01, 1) for parts in choices]
        best = int(np.argmax([gain.prod() for gain in gains]))
        sheds_much = gains[best].max() > 0.3 and core.log_count > _MANY
        if pays := bool(needed or sheds_much or np.sort(gains[best])[:2].prod() > _PAYING):
            self._replace(row, choices[best])
            self._branchings += 1
        return pays

    def _too_wide(self, row: int, challenge: Challenge) -> bool:
        """A range of keys is always split. A stretch of ratios is, while its width loses much of the gap."""
        window = self._windows[row]
        left, right = window["left"], window["right"]
        if not self.pricing.divisible(left, right):
            return False
        if not isinstance(self.pricing, PowerPricing):
            return True
        if window["roles"] and self._costs(window, *[(left + right) / 2] * 2).min(axis=0).max() == np.inf:
            return True  # a prescribed role is out of reach in its middle
        whole = line_bounds(self._windows[row : row + 1], challenge)[0]
        middle = self._core(window, challenge, *[(left + right) / 2] * 2).bound
        typical_penalty = np.abs(challenge.item_values).mean() / math.sqrt(len(challenge.item_values))
        return middle - whole > 0.1 * min(challenge.finest_cutoff - whole, typical_penalty)

    def _costs(self, window: np.void, left: float, right: float) -> np.ndarray:
        """What each item costs in each role; infinite where the window rules that role out."""
        packed, left_out = (row[0] for row in self.pricing.prices(np.array([left]), np.array([right])))
        costs = np.array([packed, self.pricing.as_critical(left, right, Prices(packed, left_out)), left_out])
        for item, role in self._roles[window["roles"]].items():
            own = costs[role, item]
            costs[:, item] = np.inf
            if role == _CRITICAL:
                costs[_CRITICAL] = np.inf
            costs[role, item] = own
        return costs

    def _core(self, window: np.void, challenge: Challenge, left: float, right: float) -> Core:
        costs, price = self._costs(window, left, right), window["slope"] - challenge.slope
        return Core(challenge, costs, self.pricing.allowance, price, window["multiplier"])

    def _search(self, row: int, challenge: Challenge) -> None:
        """Search the window's core, with more effort each time that it comes first again."""
        window = self._windows[row]
        window["narrow"] = not window["hard"]  # a hard one is worth the question each time
        if window["hard"]:
            self._windows[row] = self._bounded(self._windows[row : row + 1], challenge, fully=True)[0]
            if window["bound"] >= challenge.cutoff:
                return
        core = self._core(window, challenge, window["left"], window["right"])
        patience = int(window["patience"])
        divisible = patience < _MOST_PATIENCE and self.pricing.divisible(window["left"], window["right"])
        try:
            if window["flip_sets"] > MOST_FLIP_SETS:
                from bkp_models.methods.threshold.window_milp import search_by_milp

                search_by_milp(self.run, core, self.realiser, patience if divisible else math.inf)
                window["bound"] = max(window["bound"], challenge.cutoff)
            else:
                self._list_flips(row, core, patience if divisible else _MOST_PATIENCE)
        except Refuted:
            if divisible:
                window["patience"] *= 5
                self._narrow(row)
            elif window["merge"]:
                window["merge"] = False
            else:
                window["flip_sets"] = MOST_FLIP_SETS + 1

    def _sharpened(self, row: int, core: Core) -> Core:
        """Where the bound is nearly flat in μ, giving up a little of it raises the penalties a lot."""
        if not core.multiplier or core.log_count < _FEW:
            return core
        challenge, allowance, multipliers = core.challenge, self.pricing.allowance, core.multiplier * _TILTS
        prices = best_prices(challenge, self._prices(self._windows[row : row + 1]), allowance, multipliers)
        tilted = (Core(challenge, core.costs, allowance, *pair) for pair in zip(prices, multipliers))
        sharpest = min(tilted, key=lambda other: other.log_count)
        return sharpest if sharpest.log_count < min(core.log_count - 2, _COUNTLESS) else core

    def _list_flips(self, row: int, core: Core, patience: int) -> None:
        """List the core's flips. If that does not settle it, branch, or allow more effort next time."""
        window, challenge = self._windows[row], core.challenge
        flip_sets, hard, count = int(window["flip_sets"]), bool(window["hard"]), len(core.sizes)
        in_halves = hard and window["halves"] and flip_sets >= HALVES_FROM
        lister = self._sharpened(row, core) if hard else core
        lister.balance()
        reached = lister.search(self.realiser, Effort(flip_sets, patience, window["merge"], in_halves))
        window["bound"] = max(window["bound"], reached)
        if window["bound"] >= challenge.finest_cutoff or challenge.may_stop:
            return
        share = core.share_closed_by(window["bound"])
        # The logarithm of a list's length grows about as the root of the gap that it covers.
        slow = share < 1 and math.log(flip_sets) >= math.sqrt(share) * math.log(_PLAIN * count)
        if slow and window["halves"] and FIRST_FLIP_SETS < flip_sets < 10 * HALVES_FROM:
            window["halves"] = not any(flips.repetitive for flips in lister.lists)
        needed = share < _HOPELESS and in_halves and window["halves"]
        # As the tree grows, a longer list must fail first. Else the tree could outgrow a list that would do.
        may_branch = hard and slow and flip_sets > _SETS_PER_BRANCHING * self._branchings
        if not (may_branch and self._branch(row, core, needed)):
            window["flip_sets"] *= 4 if in_halves else 8
            window["hard"] |= slow and window["flip_sets"] >= count


def _start_over(windows: np.ndarray) -> None:
    windows["fresh"] = windows["narrow"] = windows["hard"] = False
    windows["flip_sets"] = FIRST_FLIP_SETS
