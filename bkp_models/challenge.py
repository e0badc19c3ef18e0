"""The question that the leader puts to the adversary."""

from __future__ import annotations

import math
from typing import Protocol

from bkp_models.follower import Reply, gain_curve
from bkp_models.instance import Instance, resolution


class Challenge:
    """Minimise d·x − slope·b over the set's members and the capacities b in [low, high].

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
        exhaustive: bool = False,
        attained: bool = True,
    ) -> None:
        self.instance, self.low, self.high, self.slope = instance, low, high, slope
        self.value, self.exhaustive = value, exhaustive
        self.attained = attained  # whether the known reply is one of this instance's
        self.tolerance = resolution(instance) / 2
        self.item_values = instance.leader_values.floats - slope * instance.sizes.floats
        self.replies: list[Reply] = []
        self.bound = -math.inf
        self.closed = False

    @property
    def cutoff(self) -> float:
        return self.value - self.tolerance

    @property
    def may_stop(self) -> bool:
        return bool(self.replies) and not self.exhaustive

    def value_of(self, reply: Reply) -> float:
        curve = gain_curve(self.instance, reply)
        if self.low == self.high:
            return float(curve(self.low)) - self.slope * self.low
        return float(curve.between(self.low, self.high).less(self.slope).values.min())

    def offer(self, reply: Reply) -> bool:
        value = self.value_of(reply)
        if value >= self.cutoff:
            return False
        self.replies.append(reply)
        self.value = value
        return True

    def prove(self, bound: float) -> None:
        """Record that every reply harsher than the known ones lies at or above `bound`."""
        self.bound = max(self.bound, min(bound, self.value))

    def close(self) -> None:
        self.bound, self.closed = self.value, True


class Adversary(Protocol):
    def answer(self, challenge: Challenge) -> None: ...
