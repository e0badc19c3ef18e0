"""A result's scenarios and bridges count only once they are seen to be true ones."""

from __future__ import annotations

from typing import Literal

import numpy as np

from bkp_models.base.errors import VerificationError
from bkp_models.base.exact import Numbers
from bkp_models.base.limits import checkpoint
from bkp_models.patterns.subproblems import membership
from bkp_models.problem.follower import (
    BridgedScenarios,
    OrderedScenario,
    scenario_for,
    scenario_in_order,
)
from bkp_models.problem.instance import (
    Instance,
    has_listed_sizes,
    size_groups,
)
from bkp_models.problem.uncertainty import Budgeted, Listed, Product
from bkp_models.problem.uncertainty.base import Membership
from bkp_models.results.scenario import Bridge, Scenario

Basis = Literal["exact", "floating point", "solver", "not checked"]


def checked_scenario(instance: Instance, scenario: Scenario, name: str) -> tuple[OrderedScenario, Basis]:
    """The scenario, once it is seen to lie in the set and to have the follower's order."""
    checkpoint()
    count = len(instance)
    demand(len(scenario.profits) == count, f"{name} has {len(scenario.profits)} profits for {count} items")
    demand(sorted(scenario.order) == list(range(count)), f"the order of {name} is not an order of the items")
    profits = scenario.exact()
    profit_membership = membership(instance.uncertainty, profits)
    demand(profit_membership != "outside", f"{name} lies outside the uncertainty set")
    scenario_sizes, size_membership = _sizes_of(instance, scenario, profits, name)
    true = scenario_for(instance, profits, scenario_sizes)
    order = np.array(scenario.order)
    sizes, values = (true.sizes or instance.sizes).exact, instance.leader_values.exact
    for i, j in zip(order[order != true.order].tolist(), true.order[order != true.order].tolist()):
        alike = (
            profits.at(i) * sizes[j] == profits.at(j) * sizes[i]
            and values[i] * sizes[j] == values[j] * sizes[i]
        )
        demand(alike, f"the order of {name} is not the follower's, who packs item {j} before item {i}")
    basis: Basis = "exact" if profit_membership == size_membership == "exact" else "floating point"
    return scenario_in_order(instance, order, profits, true.sizes), basis


def _sizes_of(
    instance: Instance, scenario: Scenario, profits: Numbers, name: str
) -> tuple[Numbers | None, Membership]:
    given = instance.size_uncertainty
    if has_listed_sizes(instance):
        for sizes, paired in size_groups(instance):
            if sizes is None and scenario.sizes in (None, list(instance.sizes)):
                return None, "exact"
            if sizes and list(sizes) == scenario.sizes and paired.membership(profits) != "outside":
                return sizes, "exact"
        raise VerificationError(
            f"{name} lies outside the uncertainty set: its sizes do not go with its profits"
        )
    stated = scenario.sizes_in_rationals()
    assert given is not None
    if stated is None or len(stated) != len(instance):
        raise VerificationError(f"{name} needs one size for each item")
    verdict = given.membership(stated)
    if verdict == "outside" and isinstance(given, Budgeted) and given.nearly_holds(stated):
        verdict = "within tolerance"
    demand(verdict != "outside", f"the sizes of {name} lie outside their set")
    return stated, verdict


def checked_bridge(
    instance: Instance, scenarios: list[OrderedScenario], bridge: Bridge, name: str
) -> OrderedScenario:
    """The bridge, once all between its two scenarios must lie in the sets and start alike."""
    convex = not isinstance(instance.size_uncertainty, Listed | Product | None)
    demand(convex and not instance.optimistic, f"{name} needs a convex set of sizes")
    demand(
        all(0 <= s < len(scenarios) for s in bridge.scenarios),
        f"{name} names a scenario that is not there",
    )
    demand(
        bool(bridge.items) and all(0 <= i < len(instance) for i in bridge.items),
        f"{name} names no set of items",
    )
    prefix = np.isin(np.arange(len(instance)), bridge.items)
    ends = [(scenarios[s], (scenarios[s].sizes or instance.sizes).exact) for s in bridge.scenarios]
    demand(ends[0][0].profits == ends[1][0].profits, f"the scenarios of {name} differ in their profits")
    for end, sizes in ends:
        ratios = end.profits.exact / sizes
        demand(
            ratios[prefix].min() >= max(ratios[~prefix], default=0),
            f"the items of {name} do not come first",
        )
    (small, _), (large, _) = sorted(ends, key=lambda end: end[1][prefix].sum())
    return BridgedScenarios(small, large, prefix)


def demand(holds: bool, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)
