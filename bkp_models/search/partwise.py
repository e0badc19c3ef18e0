"""Answering for an instance by asking about its parts in standard form. f is the least of theirs."""

from __future__ import annotations

import math
from collections.abc import Callable

from bkp_models.base.curve import Curve, lower_envelope
from bkp_models.problem.follower import Reply, in_range
from bkp_models.problem.instance import Instance, largest_total
from bkp_models.problem.standard_form import parts_of
from bkp_models.search.challenge import Adversary, Challenge


def partwise_gain(
    instance: Instance, worst_gain: Callable[[Instance], tuple[Curve, list[Reply]]]
) -> tuple[Curve, list[Reply]]:
    """The whole of f before the price of capacity, and replies that attain it, from those of the parts."""
    gains: list[Curve] = []
    replies: list[Reply] = []
    for part in parts_of(instance):
        gain, own = worst_gain(part.instance)
        gains.append(in_range(instance, gain))
        replies += map(part.lifted, own)
    if not all(gain.exact for gain in gains):
        gains = [gain.in_floats() for gain in gains]
    return lower_envelope(gains), replies


class PartwiseAdversary:
    """Puts each challenge to every part in turn."""

    def __init__(self, instance: Instance, adversary_for: Callable[[Instance], Adversary]) -> None:
        self._parts = [(part, adversary_for(part.instance)) for part in parts_of(instance)]

    def answer(self, challenge: Challenge) -> None:
        if self._parts[0][0].instance is challenge.instance:
            return self._parts[0][1].answer(challenge)
        bounds = [-math.inf] * len(self._parts)
        for j, (part, adversary) in enumerate(self._parts):
            total = largest_total(part.instance)
            if challenge.low >= total:  # everything is packed, as under the part's opening reply
                bounds[j] = math.inf
                continue
            inner = challenge.posed_to(part.instance, min(challenge.high, total), len(self._parts) == 1)
            try:
                adversary.answer(inner)
            finally:
                for reply in inner.replies:
                    challenge.offer(part.lifted(reply))
                bounds[j] = inner.bound
                challenge.prove(min(bounds))
            if not inner.closed:
                return
        challenge.close(min(bounds))
