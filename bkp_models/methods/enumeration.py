"""Brute force: realise every reachable pattern. It needs no bound, no MILP and no leader's loop."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.patterns.base import Pattern, Realiser
from bkp_models.patterns.table import realiser_for
from bkp_models.problem.follower import Reply, envelope_of, use_fractions
from bkp_models.problem.instance import Instance
from bkp_models.search.partwise import partwise_gain

MAX_ITEMS = 12


def worst_gain(instance: Instance) -> tuple[Curve, list[Reply]]:
    """The whole of f before the price of capacity, and replies that attain it."""
    return partwise_gain(instance, _worst_gain_of_part)


def _worst_gain_of_part(part: Instance) -> tuple[Curve, list[Reply]]:
    replies = list(
        {reply.order.tobytes(): reply for reply in _realised(realiser_for(part), len(part))}.values()
    )
    return envelope_of(part, replies, use_fractions(part, len(replies))), replies


def _realised(realiser: Realiser, count: int) -> Iterator[Reply]:
    for critical in range(count):
        others = np.flatnonzero(np.arange(count) != critical)
        for subset in range(2 ** len(others)):
            checkpoint()
            full = np.zeros(count, dtype=bool)
            full[others] = subset >> np.arange(len(others)) & 1
            reply = realiser.realise(Pattern.of(full, critical))
            if reply is not None:
                yield reply
