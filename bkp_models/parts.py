"""Scenarios with their own item sizes, as several instances with fixed sizes."""

from __future__ import annotations

from collections.abc import Callable

from bkp_models.challenge import Adversary, Challenge
from bkp_models.exact import Numbers
from bkp_models.follower import Reply
from bkp_models.instance import Instance
from bkp_models.uncertainty import Finite


def fixed_size_parts(instance: Instance) -> list[Instance]:
    """One instance for each vector of sizes. f is the least of theirs."""
    finite = instance.uncertainty
    if not isinstance(finite, Finite) or finite.sizes is None:
        return [instance]
    groups: dict[tuple, list[Numbers]] = {}
    for profits, sizes in zip(finite.scenarios, finite.sizes):
        groups.setdefault(tuple(sizes.exact), []).append(profits)
    return [
        instance.replace(sizes=sizes, uncertainty=Finite(rows), capacity=instance.capacity)
        for sizes, rows in groups.items()
    ]


def lifted(reply: Reply, part: Instance, whole: Instance) -> Reply:
    """A part's reply as a reply of the whole instance."""
    return reply if part is whole else Reply(reply.order, lambda: reply.profits, part.sizes)


class PartwiseAdversary:
    """Puts each challenge to every part in turn."""

    def __init__(self, instance: Instance, adversary_for: Callable[[Instance], Adversary]) -> None:
        self._parts = [(part, adversary_for(part)) for part in fixed_size_parts(instance)]

    def answer(self, challenge: Challenge) -> None:
        for part, adversary in self._parts:
            if part is challenge.instance:
                return adversary.answer(challenge)
            total = float(part.sizes.floats.sum())
            if challenge.low < total:  # beyond it the opening replies are all there is
                high = min(challenge.high, total)
                inner = Challenge(
                    part,
                    challenge.low,
                    high,
                    challenge.value,
                    slope=challenge.slope,
                    exhaustive=True,
                    attained=False,
                )
                adversary.answer(inner)
                for reply in inner.replies:
                    challenge.offer(lifted(reply, part, challenge.instance))
        challenge.close()
