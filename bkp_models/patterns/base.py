"""Patterns, and the interface of the feasibility subproblems that decide them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.errors import SolverError, brief
from bkp_models.base.limits import checkpoint
from bkp_models.problem.follower import OrderedScenario, critical_place
from bkp_models.problem.instance import Instance, item_names, tie_ranks
from bkp_models.problem.precision import RESOLUTION, rounding_error, value_scale

_MOST_NAMED = 8  # items in a message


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

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Its precedences: each item of the first array comes before the one beside it in the second."""
        items = np.flatnonzero(self.full | self.empty)
        is_full = self.full[items]
        return np.where(is_full, items, self.critical), np.where(is_full, self.critical, items)

    def within(self, items: np.ndarray) -> Pattern:
        return Pattern(self.full & items, self.critical, self.empty & items)


class Subproblem(ABC):
    """A pattern is realised, or refuted by a proof, or else the solve ends with an error."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.ties = tie_ranks(instance)

    def scenario_reaching(self, pattern: Pattern) -> OrderedScenario | None:
        """None if the pattern is out of reach; else a scenario that is at least as harsh on its segment.

        Searches drop a pattern on either answer, so the scenario's harshness is checked here for every set.
        """
        scenario = self._reach(pattern)
        if scenario is not None and not self._is_as_harsh(scenario, pattern):
            places = np.argsort(scenario.order)
            misplaced = pattern.sides * (places - places[pattern.critical]) > 0
            items = np.r_[pattern.critical, np.flatnonzero(misplaced)]
            raise undecided(self.instance, items, "the scenario that was found has them in another order")
        return scenario

    def reachable(self, pattern: Pattern) -> bool:
        return self._reach(pattern) is not None

    @abstractmethod
    def _reach(self, pattern: Pattern) -> OrderedScenario | None:
        """A member of the set that reaches the pattern, or None if it is proven that there is none."""

    def _is_as_harsh(self, scenario: OrderedScenario, pattern: Pattern) -> bool:
        sizes, values = self.instance.sizes.floats, self.instance.leader_values.floats
        start = sizes @ pattern.full
        size = sizes[pattern.critical]
        slope = values[pattern.critical] / size
        segment = Curve.of_packing(sizes[scenario.order], values[scenario.order]).between(start, start + size)
        excess = segment.values - values @ pattern.full - slope * (segment.capacities - start)
        return bool(excess.max() <= self._noise)

    @cached_property
    def _noise(self) -> float:
        """What rounding can add to a curve. A sum of n sizes errs by about the root of n roundings."""
        rounding = 4 * len(self.ties) ** 0.5 * rounding_error(self.instance)
        return max(RESOLUTION / 100, rounding) * value_scale(self.instance)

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
            group = groups.pop()
            trial = kept.copy()
            trial[group] = False
            if trial.any() and not self.reachable(pattern.within(trial)):
                kept = trial
            elif len(group) > 1:
                groups += np.array_split(group, 2)
        return pattern.within(kept)


def undecided(instance: Instance, items: np.ndarray, cause: str) -> SolverError:
    """The error for a pattern that is neither realised nor refuted."""
    names = item_names(instance)
    named = ", ".join(brief(names[i]) for i in items[:_MOST_NAMED].tolist())
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return SolverError(f"cannot decide in which order the follower may pack {named}{more}: {cause}")
