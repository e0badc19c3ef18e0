"""Patterns, and the interface of the feasibility subproblems that decide them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import OrderedScenario, critical_place
from bkp_models.problem.instance import Instance, tie_ranks


@dataclass(frozen=True, eq=False)
class Pattern:
    """Items that the follower packs before the critical one (`full`), and after it (`empty`).

    It is reachable if some member of the set has ratios p_full ≥ p_critical ≥ p_empty. Items in
    neither mask are left open.
    """

    full: np.ndarray
    critical: int
    empty: np.ndarray

    @classmethod
    def of(cls, full: np.ndarray, critical: int) -> Pattern:
        full, empty = full.copy(), ~full
        full[critical] = empty[critical] = False
        return cls(full, int(critical), empty)

    @classmethod
    def near(cls, packing: np.ndarray, sizes: np.ndarray, values: np.ndarray) -> Pattern:
        """A pattern for a solver's packing, which may split several tied items: they go by rising d/a."""
        groups = (packing < 1e-7).astype(int) + (packing < 1 - 1e-7)  # full, split, empty
        order = np.lexsort((values / sizes, groups))
        place = critical_place(sizes[order], sizes @ packing)
        full = np.zeros(len(order), dtype=bool)
        full[order[:place]] = True
        return cls.of(full, order[place])

    @property
    def sides(self) -> np.ndarray:
        """+1 for the full items, −1 for the empty ones, and 0 for the rest."""
        return self.full.astype(int) - self.empty

    def demands(self) -> np.ndarray:
        """What it asks of the ratios. Demand i is "item i above λ", and demand n + i is "item i below λ".

        Against a single item it is a precedence, whether or not the other is critical.
        """
        demands = np.concatenate([self.full, self.empty])
        is_pair = demands.sum() == 1
        demands[self.critical] = not is_pair or self.empty.any()
        demands[len(self.full) + self.critical] = not is_pair or self.full.any()
        return np.flatnonzero(demands)

    def within(self, items: np.ndarray) -> Pattern:
        return Pattern(self.full & items, self.critical, self.empty & items)


class Subproblem(ABC):
    def __init__(self, instance: Instance) -> None:
        self.instance, self.ties = instance, tie_ranks(instance)

    @abstractmethod
    def scenario_reaching(self, pattern: Pattern) -> OrderedScenario | None:
        """None if the pattern is out of reach; else a scenario that is at least as harsh on its segment."""

    def reachable(self, pattern: Pattern) -> bool:
        return self.scenario_reaching(pattern) is not None

    def strict(self, pattern: Pattern) -> np.ndarray:
        """The items that an optimistic follower would put on the other side if they tied."""
        if not self.instance.optimistic:
            return np.zeros(len(self.ties), dtype=bool)
        return pattern.sides * (self.ties - self.ties[pattern.critical]) > 0

    def conflict(self, pattern: Pattern) -> Pattern:
        """A part of an unreachable pattern that is still unreachable, and has no item to spare."""
        kept = pattern.full | pattern.empty
        groups = [np.flatnonzero(kept)]
        while groups:
            checkpoint()
            group, trial = groups.pop(), kept.copy()
            trial[group] = False
            if trial.any() and not self.reachable(pattern.within(trial)):
                kept = trial
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        return pattern.within(kept)
