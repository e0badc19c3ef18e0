"""Saying so when a worst case hangs on a tie, since its table then shows equal ratios and no reason."""

from __future__ import annotations

import numpy as np

from bkp_models.base.curve import Curve
from bkp_models.base.display import shown
from bkp_models.problem.instance import Instance, item_names, limits_of, resolution
from bkp_models.results.scenario import Scenario, idle_capacity

_LOOKS_EQUAL = 1e-6  # in the digits that a table shows


def tie_notes(instance: Instance, worst: Scenario, capacity: float) -> list[str]:
    """A note if the items at the threshold, packed in the leader's favour, would give the leader more."""
    sizes, packing, limits = (
        np.array(worst.sizes or instance.sizes),
        np.array(worst.packing),
        limits_of(instance),
    )
    ratios, values, idle = (
        worst.profits / sizes,
        instance.leader_values.floats,
        idle_capacity(instance, worst, capacity),
    )
    threshold = 0.0 if idle or not packing.any() else ratios[packing > 0].min()
    tied = np.flatnonzero((np.abs(ratios - threshold) <= _LOOKS_EQUAL * threshold) & (limits > 0))
    tied = tied[np.argsort(-(values / sizes)[tied], kind="stable")]
    kindly = Curve.of_packing((sizes * limits)[tied], (values * limits)[tied])
    room = packing[tied] @ sizes[tied] + idle
    gain = (kindly(room) if threshold else kindly.between(0, room).values.max()) - packing[tied] @ values[
        tied
    ]
    if gain <= 10 * resolution(instance):
        return []
    names = [shown(item_names(instance)[i]) for i in tied[:5]] + [f"{len(tied) - 5:,} more"] * (len(tied) > 5)
    *others, last = names + ["idle capacity"] * (not threshold)
    cause = (
        "the follower breaks it against the leader"
        if np.ptp(ratios[tied]) <= 1e-14 * threshold and not instance.optimistic
        else "a lead too small to show decides it against the leader"
    )
    return [
        f"This case hangs on a tie: {', '.join(others)} and {last} have the ratio "
        f"{shown(float(threshold), 7)}, and {cause}. "
        f"Under these same profits, the other order would give the leader {shown(float(gain), 7)} more. "
        "That concerns this one scenario: other profits in the set may be just as bad."
    ]
