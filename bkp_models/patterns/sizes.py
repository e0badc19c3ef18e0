"""Patterns when the sizes vary continuously, for a pessimistic follower.

In a pattern the leader gets d(full) + d_k·(b − a(full)) / a_k. So the adversary wants large sizes if the
critical item gains, and small ones if it loses. Where the share that this gives the critical item would leave
[0, 1], some prefix fills the capacity exactly, and a bridge takes over.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.patterns.base import Pattern, undecided
from bkp_models.patterns.description import described, exactly_described
from bkp_models.problem.follower import BridgedScenarios, OrderedScenario, bridge_between, scenario_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import RESOLUTION
from bkp_models.problem.uncertainty import Interval, Product
from bkp_models.solvers.linear import LinearProgram
from bkp_models.solvers.rational import ExactSimplex, Form, Inequality


class SizeSubproblem(ABC):
    def __init__(self, instance: Instance) -> None:
        assert instance.size_uncertainty is not None
        self.instance = instance
        self._values = instance.leader_values.floats
        self.least, self.most = (end.exact for end in instance.size_uncertainty.box)

    @abstractmethod
    def scenarios(self, pattern: Pattern) -> list[OrderedScenario]:
        """With the bridges at its two ends, they are at least as harsh as the pattern is at any capacity."""

    @abstractmethod
    def bridge(self, prefix: np.ndarray) -> BridgedScenarios | None:
        """From the least to the greatest size of these items while they come first, if they can."""

    def scenarios_and_bridges(self, full: np.ndarray, critical: int | None) -> list[OrderedScenario]:
        bridges = [self.bridge(full)]
        if critical is None:
            return [bridge for bridge in bridges if bridge]
        bridges.append(self.bridge(full | (np.arange(len(full)) == critical)))
        return [*self.scenarios(Pattern.of(full, critical)), *filter(None, bridges)]


class IntervalSizes(SizeSubproblem):
    """Each item has its own interval of sizes and its own profits. All is in rationals."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._poorest, self._richest = (end.exact for end in instance.uncertainty.box)
        self._lowest, self._highest = self._poorest / self.most, self._richest / self.least

    def scenarios(self, pattern: Pattern) -> list[OrderedScenario]:
        k = pattern.critical
        profits = self.instance.uncertainty
        ranges = [(self._poorest[k], self._richest[k])]
        if isinstance(profits, Product):
            ranges = [(option, option) for option in profits.values[k].exact]
        found = []
        for poorest, richest in ranges:
            floor = max([poorest / self.most[k], *self._lowest[pattern.empty]])
            ceiling = min([richest / self.least[k], *self._highest[pattern.full]])
            if floor <= ceiling:
                gains = self._values[k] > 0
                threshold = floor if gains else ceiling
                chosen_profits, sizes = self._extreme(pattern.full, threshold if gains else None)
                wanted = (richest if gains else poorest) / threshold
                sizes[k] = min(max(wanted, self.least[k]), self.most[k])
                chosen_profits[k] = threshold * sizes[k]
                found.append(scenario_for(self.instance, Numbers.of(chosen_profits), Numbers.of(sizes)))
        return found

    def bridge(self, prefix: np.ndarray) -> BridgedScenarios | None:
        floor = max(self._lowest[~prefix], default=self._lowest.min())
        if not prefix.any() or floor > self._highest[prefix].min():
            return None
        profits, small = self._extreme(prefix, None)
        _, large = self._extreme(prefix, floor)
        return bridge_between(
            self.instance, Numbers.of(profits), Numbers.of(small), Numbers.of(large), prefix
        )

    def _extreme(self, first: np.ndarray, threshold: Fraction | None) -> tuple[np.ndarray, np.ndarray]:
        """Profits and sizes that favour these items, which are least, or as large as λ allows."""
        sizes = self.most.copy()
        sizes[first] = (
            self.least[first]
            if threshold is None
            else np.minimum(self.most[first], self._richest[first] / threshold)
        )
        return np.where(first, self._richest, self._poorest), sizes


class PolyhedralSizes(SizeSubproblem):
    """For certain profits. With τ = 1/λ a pattern is linear: a_i ≤ τ·c_i up to the critical item, then ≥."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        sizes = instance.size_uncertainty
        self._profits = instance.uncertainty.box[0]
        assert sizes is not None
        self.description = described(sizes)
        self._soonest = self.least / self._profits.exact
        self._latest = self.most / self._profits.exact
        self._origin = self._soonest.min()
        self._span = self._latest.max() - self._origin or Fraction(1)
        # Each item's a_i/c_i is offset + extent·z_i, in units in which τ runs from 0 to 1.
        self._offsets = (self._soonest - self._origin) / self._span
        self._extents = (self._latest - self._soonest) / self._span
        polyhedron = exactly_described(sizes).polyhedron
        self._polyhedron = replace(  # its last variable is τ
            polyhedron,
            lower=np.array([*polyhedron.lower, Fraction(0)]),
            upper=np.array([*polyhedron.upper, Fraction(1)]),
        )
        self._program = LinearProgram.of(self._polyhedron.program)
        matrix = self._extents.astype(float)[:, None] * self._polyhedron.image
        matrix[:, -1] = -1
        self._rows = self._program.add_rows(matrix, -np.inf, np.inf)
        self._limits = -self._offsets.astype(float)
        self._widths = (self.most - self.least).astype(float)

    def scenarios(self, pattern: Pattern) -> list[OrderedScenario]:
        """The extremes of a(full) + x·a_k, for every x in [0, 1]: the corners of a polygon."""
        k = pattern.critical
        sign = 1 if self._values[pattern.critical] > 0 else -1

        def extreme(share: float) -> np.ndarray | None:
            weights = sign * (pattern.full + share * (np.arange(len(self.least)) == k))
            return self._sizes(~pattern.empty, ~pattern.full, weights)

        def between(first: np.ndarray, last: np.ndarray) -> list[np.ndarray]:
            change = (last - first).astype(float)
            ahead = change[pattern.full].sum()
            of_critical = change[k]
            noise = 1e-12 * float(last.sum())
            share = -ahead / of_critical if abs(of_critical) > noise else 0
            middle = extreme(share) if 0 < share < 1 else None
            gain = None if middle is None else (middle - first).astype(float)
            if middle is None or gain is None or sign * (gain[pattern.full].sum() + share * gain[k]) <= noise:
                return []
            return [*between(first, middle), middle, *between(middle, last)]

        if (first := extreme(0)) is None or (last := extreme(1)) is None:
            return []
        return [
            scenario_for(self.instance, self._profits, Numbers.of(a))
            for a in (first, *between(first, last), last)
        ]

    def bridge(self, prefix: np.ndarray) -> BridgedScenarios | None:
        if not prefix.any() or (small := self._sizes(prefix, ~prefix, -1.0 * prefix)) is None:
            return None
        large = self._sizes(prefix, ~prefix, 1.0 * prefix)
        if large is None or large[prefix].sum() < small[prefix].sum():
            large = small
        return bridge_between(self.instance, self._profits, Numbers.of(small), Numbers.of(large), prefix)

    def _sizes(self, before: np.ndarray, after: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
        """max weights·a with these items up to τ, and those from τ on.

        An LP proposes the sizes. The exact simplex method makes their order exact, or refutes it.
        """
        if max(self._soonest[before], default=0) > min(self._latest[after], default=np.inf):
            return None
        self._program.set_row_bounds(
            self._rows, np.where(after, self._limits, -np.inf), np.where(before, self._limits, np.inf)
        )
        costs = -(weights * self._widths) @ self._polyhedron.image
        best = self._program.minimiser(costs / (np.abs(costs).max() or 1))
        simplex = ExactSimplex(self._polyhedron, 0 * costs if best is None else best, 1e-14)
        if simplex.satisfy(partial(self._misplaced, before, after)):
            return None
        noise = max(RESOLUTION * float(self.least.min()), 1e-13 * float(self.most.sum()))
        if best is None or costs @ (simplex.point.astype(float) - best) > noise:
            cause = "the bounds on their sizes are too wide for an LP to resolve it. Give tighter ones"
            raise undecided(self.instance, np.flatnonzero(self._widths), cause)
        return self.least + (self.most - self.least) * self._polyhedron.positions(simplex.point)

    def _misplaced(self, before: np.ndarray, after: np.ndarray, point: np.ndarray) -> Iterator[Inequality]:
        """The items that lie on the wrong side of τ, which is the point's last coordinate."""
        delays = self._offsets + self._extents * self._polyhedron.positions(point) - point[-1]
        for side, is_misplaced in ((-1, before & (delays > 0)), (1, after & (delays < 0))):
            for i in np.flatnonzero(is_misplaced).tolist():
                form = Form({len(point) - 1: Fraction(-side)})
                form.add(side * self._extents[i], self._polyhedron.images[i])
                yield Inequality(("precedence", i, side), form, -side * self._offsets[i])


def size_subproblem(instance: Instance) -> SizeSubproblem:
    return (IntervalSizes if isinstance(instance.size_uncertainty, Interval) else PolyhedralSizes)(instance)
