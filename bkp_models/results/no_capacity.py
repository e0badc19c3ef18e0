"""Saying why the best capacity is 0, since the worst case would be a table of zeros."""

from __future__ import annotations

from typing import Any

from bkp_models.base.display import shown
from bkp_models.problem.follower import price_of
from bkp_models.problem.instance import Instance, item_names, limits_of
from bkp_models.results.scenario import Scenario


def why_nothing_is_bought(result: Any) -> str:
    instance = result.instance
    if instance.capacity[1] == 0:
        return "The capacity range allows only 0, so nothing is packed."
    if result.status != "optimal":
        return (
            "The search was stopped before it had proven a positive value for any capacity, so it reports 0."
        )
    verdict = (
        "The best capacity is 0: at every other capacity, some scenario in the set leaves the leader no gain."
    )
    if instance.leader_values.floats.max() <= 0 <= instance.capacity_price:
        return f"{verdict} No item has a positive leader value."
    starts = [
        _start(instance, scenario) for scenario in getattr(result, "scenarios", None) or [result.worst_case]
    ]
    slope, start = min(starts)
    example = f" With a small capacity, the follower may {start}." if slope <= price_of(instance) else ""
    return f"{verdict}{example} A smaller set, a lower capacity price or excluding items may change that."


def _start(instance: Instance, scenario: Scenario) -> tuple[float, str]:
    """What the first unit of capacity brings the leader in this scenario, as a number and in words."""
    first = next((i for i in scenario.order if limits_of(instance)[i]), None)
    if (
        first is None
        or scenario.profits[first] < 0
        or (scenario.profits[first] == 0 < instance.leader_values[first])
    ):
        return 0.0, "find no item profitable, and leave the capacity idle"
    slope = instance.leader_values[first] / (scenario.sizes or instance.sizes)[first]
    price = price_of(instance)
    cost = f", while that unit costs {shown(price, 4)}" if price else ""
    name = shown(item_names(instance)[first])
    return (
        slope,
        f"start with {name}, which brings the leader {shown(slope, 4)} for each unit of capacity{cost}",
    )
