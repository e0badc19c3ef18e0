"""Replies before proofs: patterns that are worth trying before a MILP is solved."""

from __future__ import annotations

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.window_bounds import WindowBound
from bkp_models.patterns.base import Pattern, Realiser
from bkp_models.problem.follower import Reply, critical_place
from bkp_models.search.challenge import Challenge

NARROWEST = 1e-8  # of the span of the ratios
_NEAR, _TRIES = 10, 20  # items that are rearranged, and patterns that are tried


def offer_rounded(challenge: Challenge, realiser: Realiser, relaxed: WindowBound) -> None:
    """The follower's pattern under the LP's ratios, in which only whole moves count."""
    sizes, values = challenge.instance.sizes.floats, challenge.item_values
    order = np.lexsort((values / sizes, -((relaxed.ratios - relaxed.middle) / NARROWEST).round()))
    gains = Curve.of_packing(sizes[order], values[order]).between(challenge.low, challenge.high)
    if gains.values.min() < challenge.cutoff:
        place = critical_place(sizes[order], gains.capacities[gains.values.argmin()])
        _offer(challenge, realiser, order[:place], order[place])


def offer_neighbours(challenge: Challenge, realiser: Realiser, replies: list[Reply]) -> None:
    """Near the optimum the leader moves by less than an item, and the next reply is much like the last."""
    for reply in sorted(replies, key=challenge.value_of)[:2]:
        _rearrange(challenge, realiser, reply)


def _rearrange(challenge: Challenge, realiser: Realiser, reply: Reply) -> None:
    """Try other roles for the items around the reply's critical one, the least changes first."""
    sizes, values = challenge.instance.sizes.floats, challenge.item_values
    place = critical_place(sizes[reply.order], challenge.low)
    start = max(min(place - _NEAR // 2, len(sizes) - _NEAR), 0)
    before, near = reply.order[:start], reply.order[start:][:_NEAR]
    offsets = np.arange(len(near)) + start - place
    subsets = (np.arange(2 ** len(near))[:, None] >> np.arange(len(near))) % 2 == 1
    # One row for each subset that is packed, and one column for each critical item.
    shares = (challenge.low - sizes[before].sum() - subsets @ sizes[near])[:, None] / sizes[near]
    gains = (values[before].sum() + subsets @ values[near])[:, None] + shares * values[near]
    rows, columns = np.nonzero(~subsets & (shares >= 0) & (shares <= 1) & (gains < challenge.finest_cutoff))
    distances = np.abs(offsets) + 1
    changes = ((subsets ^ (offsets < 0)) @ distances)[rows] + (distances * (offsets > 0))[columns]
    for k in np.argsort(changes, kind="stable")[:_TRIES].tolist():
        if gains[rows[k], columns[k]] < challenge.finest_cutoff:
            _offer(challenge, realiser, np.r_[before, near[subsets[rows[k]]]], near[columns[k]])


def _offer(challenge: Challenge, realiser: Realiser, full: np.ndarray, critical: int) -> None:
    checkpoint()
    reply = realiser.realise(Pattern.of(np.isin(np.arange(len(challenge.instance)), full), critical))
    if reply is not None:
        challenge.offer(reply)
