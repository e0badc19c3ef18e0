"""The separation problem of scenario generation: is any scenario harsher than the known ones?"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, Protocol

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.problem.follower import OrderedScenario, critical_place, gain_curve
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import resolution


class Separation:
    """Minimise d·x − slope·b over the set's members and the capacities b in [low, high], to a tolerance.

    Scenario generation asks about one capacity; the whole curve is proven piece by piece. A scenario of
    value `value` is known already. An adversary `offer`s harsher ones, and either `close`s the
    separation problem, which says that nothing lies below `cutoff`, or returns once `may_stop` holds.
    """

    def __init__(
        self,
        instance: Instance,
        low: float,
        high: float,
        value: float,
        *,
        slope: float = 0.0,
        tolerance: float = 0.0,
        exhaustive: bool = False,
        attained: bool = True,
        rough: float = 0.0,
    ) -> None:
        self.instance = instance
        self.low = low
        self.high = high
        self.slope = slope
        self.value = value
        self.exhaustive = exhaustive
        self.attained = attained  # whether the known scenario is one of this instance's
        self.resolution = resolution(instance) / 2
        self.slack = 1000 * self.resolution  # lets the known scenario past a cutoff row at any tolerance
        self.tolerance = max(tolerance, self.resolution)
        self.item_values = instance.leader_values.floats - slope * instance.sizes.floats
        self.scenarios: list[OrderedScenario] = []
        self._rough, self._enough = rough, value  # a scenario below `_enough` may end the round
        self.closed = False
        self.prover: str | None = None  # the method that has closed it, if not the one that was asked
        self._bound = -math.inf

    def posed_to(self, standard: Instance, high: float, attained: bool) -> Separation:
        """The same question, about a standard form of the instance."""
        inner = copy.copy(self)
        inner.instance = standard
        inner.high = high
        inner.attained = attained and self.attained
        inner.item_values = standard.leader_values.floats - self.slope * standard.sizes.floats
        inner.scenarios = []
        inner._bound = -math.inf
        return inner

    def loosen(self) -> None:
        """Widen the tolerance to a share of the leader's gap. Only a scenario that much worse ends the round.

        This is for an adversary that proves nothing until a hard MILP is solved. Each round then moves one of
        the leader's bounds by that share, so a search that is stopped has proven a value near its candidate.
        """
        self.tolerance = max(self.tolerance, self._rough)
        self._enough = self.value - self._rough

    @property
    def question(self) -> tuple[float, float, float]:
        return self.low, self.high, self.slope

    @property
    def cutoff(self) -> float:
        return self.value - self.tolerance

    @property
    def ceiling(self) -> float:
        """The limit of a MILP's cutoff row.

        At the resolution it lets the known scenario in, so that no proof hangs on that row's tolerance.
        """
        return self.value + self.slack if self.tolerance <= self.slack else self.cutoff

    @property
    def finest_cutoff(self) -> float:
        """The cutoff without a tolerance, for searches whose work hardly depends on the tolerance."""
        return self.value - self.resolution

    @property
    def may_stop(self) -> bool:
        """Whether a harsher scenario has been found, so that the round may end without a proof."""
        return bool(self.scenarios) and self.value < self._enough and not self.exhaustive

    @property
    def bound(self) -> float:
        """No scenario lies below this. Within the resolution, that is the best scenario's own value."""
        return self.value if self._bound >= self.finest_cutoff else self._bound

    def least_cost(self, price: Any) -> Any:
        """The least of price·b over the capacities, for one price or an array of them."""
        return np.minimum(price * self.low, price * self.high)

    def solver_gap(self, tolerance: float) -> float:
        """The gap to solve a MILP to, if its bound is to come within this tolerance."""
        return tolerance * (0.8 if tolerance > self.resolution else 0.25)

    def value_of(self, scenario: OrderedScenario) -> float:
        curve = gain_curve(self.instance, scenario)
        if self.low == self.high:
            return float(curve(self.low)) - self.slope * self.low
        return float(curve.between(self.low, self.high).less(self.slope).values.min())

    def offer(self, scenario: OrderedScenario) -> bool:
        """Keep the scenario if it is harsher at all, even by less than the tolerance."""
        value = self.value_of(scenario)
        if value >= self.finest_cutoff:
            return False
        self.scenarios.append(scenario)
        self.value = value
        return True

    def try_order(self, order: np.ndarray, subproblem: Subproblem, level: float) -> None:
        """If packing in this order gives less than the level, offer a scenario with its worst pattern."""
        sizes = self.instance.sizes.floats[order]
        gains = Curve.of_packing(sizes, self.item_values[order]).between(self.low, self.high)
        if gains.values.min() < level:
            place = critical_place(sizes, gains.capacities[gains.values.argmin()])
            pattern = Pattern.of(np.isin(np.arange(len(order)), order[:place]), order[place])
            if (scenario := subproblem.scenario_reaching(pattern)) is not None:
                self.offer(scenario)

    def prove(self, bound: float) -> None:
        """Record that every scenario below the cutoff lies at or above `bound`."""
        self._bound = max(self._bound, min(bound, self.cutoff))

    def close(self, bound: float = -math.inf) -> None:
        """Nothing lies below the cutoff. An adversary may know more: nothing harsher lies below `bound`."""
        self._bound = max(self._bound, self.cutoff, bound)
        self.closed = True


class Adversary(Protocol):
    def separate(self, separation: Separation) -> None: ...


class StepwiseAdversary(ABC):
    """An adversary whose search can pause, so that another can have a turn."""

    @abstractmethod
    def steps(self, separation: Separation) -> Iterator[int]:
        """Search, and now and then yield the work done since, in pivots of a small tableau."""

    def separate(self, separation: Separation) -> None:
        for _ in self.steps(separation):
            pass


class Relay(StepwiseAdversary):
    """The first adversary searches until it has done so much work, and the second from then on."""

    def __init__(
        self, first: StepwiseAdversary, steps: float, second: Callable[[], StepwiseAdversary]
    ) -> None:
        self._first = first
        self._steps_left = steps
        self._second = cache(second)

    def steps(self, separation: Separation) -> Iterator[int]:
        if self._steps_left > 0:
            for steps in self._first.steps(separation):
                self._steps_left -= steps
                yield steps
                if self._steps_left <= 0:
                    break
        if self._steps_left <= 0 and not (separation.closed or separation.may_stop):
            yield from self._second().steps(separation)
