"""The exact search inside one window.

The Lagrangian bound L comes with a packing that is best for each item on its own. Every pattern is
that packing with some items *flipped* and one made critical, and each such change adds its penalty
(its reduced cost) to L. Only changes whose penalties fit in the gap between L and the cutoff can
matter. They are usually few, so the sets of flips are listed, and each is tried with each critical item.

When the players' interests agree, nearly every penalty is 0 and what is left is a subset sum. Then the
flips are listed in two halves that meet in the middle, so that lists of length m cover up to m² sets.

The core of a knapsack is due to Balas and Zemel (1980), and meeting in the middle to Horowitz and Sahni
(1974).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.base.limits import checkpoint
from bkp_models.methods.tuned.threshold.meeting import Meeting, Slots
from bkp_models.methods.tuned.threshold.states import COST, SIZE, Landing, States
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.search.separation import Separation

_RATES = np.array([0.5, 1, 2, 3, 5, 8, 12, 20])  # the β·gap that are tried


class Refuted(Exception):
    """The window's prices are too low: its best patterns cannot be realised."""


@dataclass(frozen=True)
class Effort:
    states: int  # how many to keep
    patience: float  # how many patterns may fail to be realised
    merge: bool  # whether dominated sets are dropped; sound only while the best pattern is realised
    in_halves: bool


class Core:
    def __init__(
        self,
        separation: Separation,
        costs: np.ndarray,
        allowance: float,
        price: float,
        multiplier: float,
    ) -> None:
        """`costs` has the rows packed, critical and left out. `price` and `multiplier` are π and μ."""
        self.separation = separation
        self.costs = costs
        self.price = price
        self.multiplier = multiplier
        self.sizes = sizes = separation.instance.sizes.floats
        self.values = values = separation.item_values
        self._allowance = allowance
        self._noise = 1e-15 * separation.high
        self.lists: list[States] = []  # those of the last search
        self._only_critical = (costs[0] == np.inf) & (costs[2] == np.inf)
        charged = np.multiply(costs, multiplier, out=costs.copy(), where=costs < np.inf)
        charged[::2, self._only_critical] = charged[1, self._only_critical]
        net = values - price * sizes
        packed = net + charged[0]
        left_out = charged[2]
        self.packed = packed < left_out
        least = np.minimum(packed, left_out)
        self.reduced_costs = np.where(self._only_critical, np.inf, np.abs(packed - left_out))
        self._net = net
        self._as_critical = charged[1] - least
        filling = separation.least_cost(price)
        self.bound = filling + least.sum() - multiplier * allowance - 4e-16 * abs(price) * sizes.sum()

    @cached_property
    def critical_penalties(self) -> np.ndarray:
        first, last = least_shares(self.separation.instance.sizes, self.separation.low, self.separation.high)
        return np.where(self._net < 0, 1 - last, first) * self._net + self._as_critical

    @property
    def gap(self) -> float:
        return self.separation.finest_cutoff - self.bound

    @property
    def paid(self) -> np.ndarray:
        return np.where(
            self._only_critical, self.costs[1], np.where(self.packed, self.costs[0], self.costs[2])
        )

    @property
    def spare(self) -> float:
        return self._allowance - self.paid.sum()

    @property
    def log_count(self) -> float:
        """The logarithm of a bound on the number of patterns whose penalties fit in the gap.

        For any β > 0 they are at most exp(β·gap) · Σ_k exp(−β·critical_k) · Π_i (1 + exp(−β·flip_i)).
        """
        entry = self.critical_penalties.min()
        if not (room := self.gap - entry) > 0:
            return -np.inf
        criticals, states = (
            np.exp(np.outer(_RATES / -room, penalties[penalties < room]))
            for penalties in (self.critical_penalties - entry, self.reduced_costs)
        )
        return float((_RATES + np.log(criticals.sum(axis=1)) + np.log1p(states).sum(axis=1)).min())

    def share_closed_by(self, bound: float) -> float:
        """How far this bound has come towards the cutoff, from that of the best critical item alone."""
        start = self.bound + self.critical_penalties.min()
        cutoff = self.separation.cutoff
        return 1.0 if max(bound, start) >= cutoff else max(bound - start, 0) / (cutoff - start)

    def balance(self) -> None:
        """Flip items that have no penalty, to bring the packing near the rows that bind."""
        free = np.flatnonzero(self.reduced_costs < self.separation.resolution)
        if len(free) <= 2:
            return
        self.reduced_costs[free] = 0
        if not self.multiplier:
            self._approach(free, rows=1)
        if self.multiplier or self.spare < 0:
            self._approach(free, rows=2)

    def _approach(self, free: np.ndarray, rows: int) -> None:
        """Flip greedily towards the capacity and, as the second row, the allowance."""
        filled = self.sizes @ self.packed
        steps = self._steps(free)[:, [SIZE, COST][:rows]]
        misses = np.array(
            [np.clip(filled, self.separation.low, self.separation.high) - filled, self.spare][:rows]
        )
        whitening = np.linalg.pinv(steps, 1e-9)  # the two rows are often nearly parallel
        moves, misses = steps @ whitening, misses @ whitening
        lengths = np.diag(moves).copy()
        for _ in range(2 * len(free)):
            gains = 2 * moves @ misses - lengths
            if gains.max() <= 0:
                return
            j = gains.argmax()
            self.packed[free[j]] ^= True
            misses = misses - moves[j]
            moves[j] = -moves[j]

    def weighty_items(self) -> list[int]:
        """Items to branch on: those that the relaxation splits, and cheap ones that no others replace."""
        cheap = np.flatnonzero(self.reduced_costs < 0.1 * self.gap)
        if not len(cheap):
            return []
        steps = self._steps(cheap)[:, [SIZE, COST]]
        leverage = (steps * np.linalg.pinv(steps, 1e-9).T).sum(axis=1)
        chosen = [*np.argsort(-leverage)[:3], *np.argsort(self.reduced_costs[cheap])[:2]]
        return list(dict.fromkeys(cheap[chosen].tolist()))

    def search(self, subproblem: Subproblem, effort: Effort, criticals: np.ndarray | None = None) -> float:
        """Offer the best pattern found, and return a bound on all the others."""
        cutoff = self.separation.finest_cutoff
        gap = self.gap
        if criticals is None:
            criticals = np.flatnonzero(self.critical_penalties < gap)
        if not len(criticals):
            return cutoff
        entry = self.critical_penalties[criticals].min()
        slots = self._slots(criticals, entry)
        self.lists = self._states(slots, gap - entry, effort)
        second, first = sorted(self.lists, key=lambda states: len(states.totals))
        meeting = Meeting(gap - entry, cutoff, self._noise)
        meeting.join(first.totals, second.totals, slots, self.price, effort.states)
        values, rows, others, items = meeting.values, meeting.first, meeting.second, meeting.criticals
        clashes = first.contain(rows, items) | second.contain(others, items)
        merged = first.merged or second.merged
        proposals = (
            (value, first.items_of(row) + second.items_of(other), item)
            for value, row, other, item in zip(*(a[~clashes] for a in (values, rows, others, items)))
        )
        reached = self._offer(subproblem, proposals, 0 if merged else effort.patience)
        bound = min(meeting.cutoff, reached)
        if (listed := min(first.complete_below, second.complete_below, meeting.complete_below)) < gap - entry:
            bound = min(bound, self.bound + entry + listed)
        if merged:  # a set that flips the critical item may have displaced one that does not
            for item in dict.fromkeys(items[clashes].tolist()):
                least = values[clashes & (items == item)].min()
                if self.separation.may_stop or least >= self.separation.cutoff:
                    bound = min(bound, least)
                elif least < bound:
                    bound = min(bound, self.search(subproblem, effort, np.array([item])))
        return bound

    def _slots(self, criticals: np.ndarray, entry: float) -> Slots:
        sizes = self.sizes[criticals]
        was_packed = self.packed[criticals]
        others = self.sizes @ self.packed - was_packed * sizes
        paid = self.paid
        return Slots(
            items=criticals,
            size=sizes,
            slope=self.values[criticals] / sizes,
            low=self.separation.low - others,
            high=self.separation.high - others,
            value=self.values @ self.packed - was_packed * self.values[criticals],
            spare=self._allowance - paid.sum() + paid[criticals] - self.costs[1, criticals],
            penalty=self.critical_penalties[criticals] - entry,
        )

    def _states(self, slots: Slots, gap: float, effort: Effort) -> list[States]:
        """Two lists, over alternate items by rising penalty. Or one with all the items, and one with none."""
        worthwhile = self.reduced_costs < gap
        if len(slots.items) == 1:
            worthwhile[slots.items] = False
        items = np.flatnonzero(worthwhile)
        items = items[np.argsort(self.reduced_costs[items], kind="stable")]
        steps = self._steps(items)
        landing = Landing(
            (slots.low - slots.size).min() - self._noise,
            slots.high.max() + self._noise,
            slots.spare.min(),
            slots.spare.max(),
            self.multiplier,
        )
        odd = (np.arange(len(items)) % 2 == 1) & effort.in_halves
        return [
            States(items[half], steps[half], steps[~half], landing, gap, effort.states, effort.merge)
            for half in (~odd, odd)
        ]

    def _steps(self, items: np.ndarray) -> np.ndarray:
        """What flipping each of these items changes: the size, the value, the cost and the penalty."""
        changes = np.array(
            [self.sizes[items], self.values[items], self.costs[0, items] - self.costs[2, items]]
        )
        return np.vstack([np.where(self.packed[items], -changes, changes), self.reduced_costs[items]]).T

    def _offer(self, subproblem: Subproblem, proposals: Iterator[tuple], patience: float) -> float:
        """Offer the first pattern that can be realised, and return its value."""
        for value, flipped, critical in proposals:
            checkpoint()
            full = self.packed.copy()
            full[flipped] ^= True
            scenario = subproblem.scenario_reaching(Pattern.of(full, critical))
            if scenario is not None:
                self.separation.offer(scenario)
                return max(value, self.separation.value)
            if (patience := patience - 1) < 0:
                raise Refuted
        return np.inf


def least_shares(sizes: Numbers, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The least shares of a critical item that are packed and left over, for a capacity in [low, high].

    They are above 0 if the sizes are multiples of one step, and the capacity lies between two of those.
    """
    step = sizes.common_step
    low = low - 4e-15 * high
    high = high + 4e-15 * high
    if step and low // step == high // step:
        return low % step / sizes.floats, -high % step / sizes.floats
    return np.zeros(len(sizes)), np.zeros(len(sizes))
