"""The question that the leader puts to the adversary."""

from __future__ import annotations

import copy
import math
from typing import Any, Protocol

import numpy as np

from bkp_models.problem.follower import Reply, gain_curve
from bkp_models.problem.instance import Instance, resolution


class Challenge:
    """Minimise d·x − slope·b over the set's members and the capacities b in [low, high], to a tolerance.

    The leader's loop asks about one capacity; the whole curve is proven piece by piece. A reply of
    value `value` is known already. An adversary `offer`s harsher ones, and either `close`s the
    challenge, which says that nothing lies below `cutoff`, or returns once `may_stop` holds.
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
        goal: float = 0.0,
        stalled: bool = False,
        exhaustive: bool = False,
        attained: bool = True,
    ) -> None:
        self.instance, self.low, self.high, self.slope = instance, low, high, slope
        self.value, self.exhaustive = value, exhaustive
        self.attained = attained  # whether the known reply is one of this instance's
        self.resolution = resolution(instance) / 2
        self.slack = 1000 * self.resolution  # lets the known reply past a cutoff row, whatever its tolerance
        self.tolerance = max(tolerance, self.resolution)
        self.goal = min(max(goal, self.resolution), self.tolerance)  # the tolerance of the last rung
        self.item_values = instance.leader_values.floats - slope * instance.sizes.floats
        self.replies: list[Reply] = []
        self.closed = False
        self._known, self._bound = value, -math.inf
        self.stalled = stalled  # whether the leader has stopped gaining by small steps
        self._rung = self._wanted = self.tolerance

    def posed_to(self, part: Instance, high: float, attained: bool) -> Challenge:
        """The same question, about a part of the instance."""
        inner = copy.copy(self)
        inner.instance, inner.high, inner.attained = part, high, attained and self.attained
        inner.item_values = part.leader_values.floats - self.slope * part.sizes.floats
        inner.replies, inner._bound = [], -math.inf
        return inner

    def skip_to_last_rung(self) -> None:
        """For an adversary to whom this rung is as much work as the last."""
        self.tolerance = self._wanted = self.goal

    def welcome_any_reply(self) -> None:
        """For an adversary whose replies are far cheaper than his proofs, unless the leader has stalled."""
        if not self.stalled:
            self._wanted = self.goal

    def return_to_rung(self) -> None:
        self.tolerance = self._rung

    @property
    def cutoff(self) -> float:
        return self.value - self.tolerance

    @property
    def finest_cutoff(self) -> float:
        """The cutoff on the last rung, for searches whose work hardly depends on the tolerance."""
        return self.value - self.resolution

    @property
    def may_stop(self) -> bool:
        """Whether a reply beats the one that was known by as much as is wanted: by default, the tolerance."""
        return self.value < self._known - self._wanted and not self.exhaustive

    @property
    def bound(self) -> float:
        """No reply lies below this. Within the resolution, that is the best reply's own value."""
        return self.value if self._bound >= self.finest_cutoff else self._bound

    def least_cost(self, price: Any) -> Any:
        """The least of price·b over the capacities, for one price or an array of them."""
        return np.minimum(price * self.low, price * self.high)

    def solver_gap(self, tolerance: float) -> float:
        """The gap to solve a MILP to, if its bound is to come within this tolerance."""
        return tolerance * (0.8 if tolerance > self.resolution else 0.25)

    def value_of(self, reply: Reply) -> float:
        curve = gain_curve(self.instance, reply)
        if self.low == self.high:
            return float(curve(self.low)) - self.slope * self.low
        return float(curve.between(self.low, self.high).less(self.slope).values.min())

    def offer(self, reply: Reply) -> bool:
        """Keep the reply if it is harsher at all, even by less than the tolerance."""
        value = self.value_of(reply)
        if value >= self.finest_cutoff:
            return False
        self.replies.append(reply)
        self.value = value
        return True

    def prove(self, bound: float) -> None:
        """Record that every reply below the cutoff lies at or above `bound`."""
        self._bound = max(self._bound, min(bound, self.cutoff))

    def close(self, bound: float = -math.inf) -> None:
        """Nothing lies below the cutoff. An adversary may know more: nothing harsher lies below `bound`."""
        self._bound, self.closed = max(self._bound, self.cutoff, bound), True


class Adversary(Protocol):
    def answer(self, challenge: Challenge) -> None: ...
