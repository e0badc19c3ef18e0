"""From the bounds of a run to the solution that users see."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bkp_models.base.curve import Curve, Scalar
from bkp_models.base.exact import decimal_of
from bkp_models.base.limits import Status
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import (
    BridgedScenarios,
    OrderedScenario,
    entries,
    envelope_of,
    gain_floor,
    harshest_at,
    net_curve,
    packing_of,
    price_of,
    with_ends,
)
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import RESOLUTION, resolution, tidy_capacity, value_scale
from bkp_models.results.scenario import Bridge, Scenario, unspelt
from bkp_models.results.solution import MAX_SCENARIO_NUMBERS, Solution, ValueFunction
from bkp_models.search.covering import needed
from bkp_models.search.state import DEFAULT_GAP, Bounds, Run, spread_too_wide


def initial_bounds(instance: Instance) -> Bounds:
    """Bounds that need no search, for a run that was stopped before it had any."""
    scenarios = initial_scenarios(instance)
    price = price_of(instance)
    capacity, value = gain_floor(instance).less(price).peak()
    envelope = envelope_of(instance, scenarios)
    upper_bound = envelope.less(price).peak()[1]
    return Bounds(capacity, min(value, upper_bound), upper_bound, scenarios, envelope)


def proven_bounds(run: Run, status: Status) -> tuple[Status, Bounds]:
    """Bounds that meet are optimal, whatever has stopped the search, once a scenario gives the value."""
    instance = run.instance
    noise = resolution(run.instance)
    bounds = run.bounds or initial_bounds(instance)
    if bounds.exact:
        bounds = _at_a_float(run, bounds)
    harshest = bounds.envelope(bounds.capacity) - price_of(instance, bounds.exact) * bounds.capacity
    meet = bounds.upper_bound - bounds.value <= max(run.allowed_gap, noise)
    if not bounds.exact:
        bounds = replace(bounds, capacity=tidy_capacity(instance, float(bounds.capacity)))
    return "optimal" if meet and (run.is_loose or harshest - bounds.value <= noise) else status, bounds


def deciding(instance: Instance, bounds: Bounds) -> list[OrderedScenario]:
    """The scenarios that the upper bound needs. One that lowers it by less than `verify` can tell is not."""
    if bounds.exact:
        level = bounds.upper_bound + decimal_of(RESOLUTION * value_scale(instance) / 2)
    else:
        level = bounds.upper_bound + resolution(instance) / 2 + 1e-14 * abs(bounds.upper_bound)
    return [bounds.scenarios[s] for s in needed(net_curves(instance, bounds), level)]


def conclude(run: Run, status: Status, method: str) -> Solution:
    instance = run.instance
    status, bounds = proven_bounds(run, status)
    worst = harshest_at(instance, bounds.scenarios, bounds.capacity, bounds.exact)
    proof, bridges = proof_of(instance, bounds)
    peak = bounds.envelope.less(price_of(instance, bounds.exact)).peak()[0]
    return Solution(
        status=status,
        candidate=None if status == "optimal" else tidy_capacity(instance, float(peak)),
        capacity=float(bounds.capacity),
        value=float(bounds.value) + 0.0,  # never −0.0
        upper_bound=float(bounds.upper_bound) + 0.0,
        worst_case=worst_case_at(instance, worst, bounds.capacity, bounds.exact),
        scenarios=proof,
        bridges=None if instance.size_uncertainty is None else bridges,
        method=bounds.prover or method,
        iterations=run.rounds,
        seconds=0.0,
        gap=run.plan.gap,
        nodes=run.nodes,
        cuts=run.cuts,
        checking_seconds=run.checking.seconds,
        instance=instance,
    )


def traced_function(run: Run, status: Status) -> ValueFunction:
    instance = run.instance
    bounds = run.bounds or initial_bounds(instance)
    curve = bounds.envelope.less(price_of(instance, bounds.exact))
    curve = curve.simplified(0 if bounds.exact else resolution(instance) / 100)
    bounds = replace(bounds, upper_bound=curve.peak()[1])
    tidy = len(curve.values) * len(instance) < 10**7
    vertices = [
        (tidy_capacity(instance, float(b)) if tidy else float(b), float(value) + 0.0)
        for b, value in zip(curve.capacities, curve.values)
    ]
    return ValueFunction(status, vertices, proof_of(instance, bounds)[0] or [], instance)


def net_curves(instance: Instance, bounds: Bounds) -> list[Curve]:
    return [net_curve(instance, scenario, bounds.exact) for scenario in bounds.scenarios]


def proof_of(instance: Instance, bounds: Bounds) -> tuple[list[Scenario] | None, list[Bridge]]:
    """The scenarios needed for the upper bound, or None if they are too many numbers; and their bridges."""
    chosen = deciding(instance, bounds)
    scenarios = [
        scenario
        for scenario in dict.fromkeys(with_ends(chosen))
        if not isinstance(scenario, BridgedScenarios)
    ]
    if (
        sum(len(instance) * (2 if scenario.sizes is None else 3) for scenario in scenarios)
        > MAX_SCENARIO_NUMBERS
    ):
        return None, []
    bridges = [
        Bridge(
            (scenarios.index(scenario.small), scenarios.index(scenario.large)),
            np.flatnonzero(scenario.prefix).tolist(),
        )
        for scenario in chosen
        if isinstance(scenario, BridgedScenarios)
    ]
    return [reported(scenario) for scenario in scenarios], bridges


def worst_case_at(
    instance: Instance, scenario: OrderedScenario, capacity: Scalar, exact: bool = False
) -> Scenario:
    scenario = scenario.at(instance, capacity)
    return replace(reported(scenario), packing=packing_of(instance, scenario, capacity, exact).tolist())


def reported(scenario: OrderedScenario) -> Scenario:
    sizes, exact_sizes = (
        (None, {}) if scenario.sizes is None else (list(scenario.sizes), unspelt(scenario.sizes))
    )
    return Scenario(
        list(scenario.profits), scenario.order.tolist(), None, sizes, unspelt(scenario.profits), exact_sizes
    )


def _at_a_float(run: Run, bounds: Bounds) -> Bounds:
    """The capacity is reported as a float. On a very steep f, that costs value which must be owned up to."""
    instance = run.instance
    scale = value_scale(run.instance)
    low, high = entries(instance.capacity, exact=True)

    def value_at(capacity: Scalar) -> Scalar:
        within = min(max(capacity, low), high)
        return bounds.envelope(within) - instance.capacity_price * within

    nearest = float(bounds.capacity)
    noise = RESOLUTION * scale / 2 + 1e-14 * abs(price_of(instance)) * nearest
    if low == high or bounds.value - value_at(decimal_of(nearest)) <= noise:
        return bounds
    floats = map(decimal_of, (nearest, math.nextafter(nearest, 0), math.nextafter(nearest, math.inf)))
    capacity = max((b for b in floats if low <= b <= high), key=value_at, default=decimal_of(nearest))
    loss = float(bounds.upper_bound - value_at(capacity))
    if loss > max(run.plan.gap, DEFAULT_GAP) * scale:
        raise spread_too_wide(loss / scale)
    return replace(bounds, capacity=capacity, value=value_at(capacity))
