"""Certain profits (section 2 of the paper), and a finite list of scenarios (Theorem 2).

Under certain profits the follower packs by falling ratio c/a, which is Dantzig's rule. The leader's gain is
then piecewise linear in the capacity, with a vertex wherever an item has just been filled. Under a list of
scenarios, f is the pointwise minimum of one such curve for each.
"""

from __future__ import annotations

from bkp_models.base.curve import Curve, lower_envelope
from bkp_models.problem.follower import OrderedScenario, in_range, listed_scenarios, use_fractions
from bkp_models.problem.instance import Instance


def certain_gain(instance: Instance, scenario: OrderedScenario, exact: bool) -> Curve:
    """Section 2: the curve through the partial sums of the sizes and the leader values, in packing order."""
    _, sizes, values = scenario.steps(instance, exact)
    return in_range(instance, Curve.of_packing(sizes, values))


def finite_gain(instance: Instance) -> tuple[Curve, list[OrderedScenario]]:
    """Theorem 2: the lower envelope of the scenarios' curves. The scenarios are returned with it."""
    scenarios = listed_scenarios(instance)
    exact = use_fractions(instance, len(scenarios))
    return lower_envelope(certain_gain(instance, scenario, exact) for scenario in scenarios), scenarios
