"""Brute force: realise every reachable pattern. It needs no bound, no MILP and no leader's loop."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.patterns.base import Pattern, Realiser
from bkp_models.patterns.sizes import size_realiser
from bkp_models.patterns.table import realiser_for
from bkp_models.problem.follower import Reply, with_ends, with_envelope
from bkp_models.problem.instance import Instance, has_listed_sizes
from bkp_models.problem.uncertainty import Finite, Product
from bkp_models.search.partwise import partwise_gain

MAX_ITEMS, MAX_SIZE_VECTORS = 12, 5000


def applies(instance: Instance) -> bool:
    sizes = instance.size_uncertainty
    few = not isinstance(sizes, Product) or math.prod(map(len, sizes.values)) <= MAX_SIZE_VECTORS
    return len(instance) <= MAX_ITEMS and few


def worst_gain(instance: Instance) -> tuple[Curve, list[Reply]]:
    """The whole of f before the price of capacity, and replies that attain it."""
    if isinstance(instance.size_uncertainty, Product):
        vectors = itertools.product(*(set(options.exact) for options in instance.size_uncertainty.values))
        instance = instance.replace(size_uncertainty=Finite(list(vectors)), capacity=instance.capacity)
    return partwise_gain(instance, _worst_gain_of_part if has_listed_sizes(instance) else _over_varying_sizes)


def _over_varying_sizes(part: Instance) -> tuple[Curve, list[Reply]]:
    realiser, count = size_realiser(part), len(part)
    found: list[Reply] = []
    for subset in range(2**count):
        checkpoint()
        prefix = (subset >> np.arange(count) & 1).astype(bool)
        bridge = realiser.bridge(prefix)
        found += [bridge] if bridge else []
        for critical in np.flatnonzero(~prefix).tolist() if bridge or not subset else []:
            found += realiser.scenarios(Pattern.of(prefix, critical))
    replies = with_ends(found)
    return with_envelope(part, replies)


def _worst_gain_of_part(part: Instance) -> tuple[Curve, list[Reply]]:
    replies = list(
        {reply.order.tobytes(): reply for reply in _realised(realiser_for(part), len(part))}.values()
    )
    return with_envelope(part, replies)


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
