"""From the standing of a run to the solution that users see."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bkp_models.base.curve import Curve, Number
from bkp_models.base.exact import decimal_of
from bkp_models.base.limits import Status
from bkp_models.patterns.table import opening_replies
from bkp_models.problem import follower
from bkp_models.problem.follower import (
    Reply,
    entries,
    envelope_of,
    gain_floor,
    net_curve,
    packing_of,
    price_of,
    with_ends,
)
from bkp_models.problem.instance import RESOLUTION, Instance, resolution, value_scale
from bkp_models.results.scenario import Bridge, Scenario, unspelt
from bkp_models.results.solution import MAX_SCENARIO_NUMBERS, Solution, ValueFunction
from bkp_models.search.covering import needed
from bkp_models.search.state import DEFAULT_GAP, Run, Standing, spread_too_wide


def opening_standing(instance: Instance) -> Standing:
    """Bounds that need no search, for a run that was stopped before it had any."""
    replies, price = opening_replies(instance), price_of(instance)
    capacity, value = gain_floor(instance).less(price).peak()
    envelope = envelope_of(instance, replies)
    upper_bound = envelope.less(price).peak()[1]
    return Standing(capacity, min(value, upper_bound), upper_bound, replies, envelope)


def conclude(run: Run, status: Status, method: str) -> Solution:
    instance = run.instance
    standing = run.standing or opening_standing(instance)
    curves = net_curves(instance, standing)
    if standing.exact:
        standing = _at_a_float(run, standing, curves)
    worst = min(range(len(curves)), key=lambda s: curves[s](standing.capacity))
    scenarios, bridges = proof_of(instance, standing, curves)
    return Solution(
        status=status,
        capacity=float(standing.capacity),
        value=float(standing.value) + 0.0,  # never −0.0
        upper_bound=float(standing.upper_bound) + 0.0,
        worst_case=worst_case_at(instance, standing.replies[worst], standing.capacity, standing.exact),
        scenarios=scenarios,
        bridges=None if instance.size_uncertainty is None else bridges,
        method=method,
        iterations=run.rounds,
        seconds=0.0,
        gap=run.gap,
        nodes=run.nodes,
        instance=instance,
    )


def traced_function(run: Run, status: Status) -> ValueFunction:
    instance = run.instance
    standing = run.standing or opening_standing(instance)
    curve = standing.envelope.less(price_of(instance, standing.exact))
    curve = curve.simplified(0 if standing.exact else resolution(instance) / 100)
    standing = replace(standing, upper_bound=curve.peak()[1])
    vertices = [(float(b), float(value) + 0.0) for b, value in zip(curve.capacities, curve.values)]
    return ValueFunction(
        status, vertices, proof_of(instance, standing, net_curves(instance, standing))[0] or [], instance
    )


def net_curves(instance: Instance, standing: Standing) -> list[Curve]:
    return [net_curve(instance, reply, standing.exact) for reply in standing.replies]


def proof_of(
    instance: Instance, standing: Standing, curves: list[Curve]
) -> tuple[list[Scenario] | None, list[Bridge]]:
    """The scenarios needed for the upper bound, or None if they are too many numbers; and their bridges."""
    # A scenario that lowers the peak by less than `verify` can tell is not needed.
    if standing.exact:
        level = standing.upper_bound + decimal_of(RESOLUTION * value_scale(instance) / 2)
    else:
        level = standing.upper_bound + resolution(instance) / 2 + 1e-14 * abs(standing.upper_bound)
    chosen = [standing.replies[s] for s in needed(curves, level)]
    replies = [reply for reply in dict.fromkeys(with_ends(chosen)) if not isinstance(reply, follower.Bridge)]
    if sum(len(instance) * (2 if reply.sizes is None else 3) for reply in replies) > MAX_SCENARIO_NUMBERS:
        return None, []
    bridges = [
        Bridge(
            (replies.index(reply.small), replies.index(reply.large)), np.flatnonzero(reply.prefix).tolist()
        )
        for reply in chosen
        if isinstance(reply, follower.Bridge)
    ]
    return [scenario_of(reply) for reply in replies], bridges


def worst_case_at(instance: Instance, reply: Reply, capacity: Number, exact: bool = False) -> Scenario:
    reply = reply.at(instance, capacity)
    return replace(scenario_of(reply), packing=packing_of(instance, reply, capacity, exact).tolist())


def scenario_of(reply: Reply) -> Scenario:
    sizes, exact_sizes = (None, {}) if reply.sizes is None else (list(reply.sizes), unspelt(reply.sizes))
    return Scenario(
        list(reply.profits), reply.order.tolist(), None, sizes, unspelt(reply.profits), exact_sizes
    )


def _at_a_float(run: Run, standing: Standing, curves: list[Curve]) -> Standing:
    """The capacity is reported as a float. On a very steep f, that costs value which must be owned up to."""
    instance, scale = run.instance, value_scale(run.instance)
    low, high = entries(instance.capacity, exact=True)

    def value_at(capacity: Number) -> Number:
        return min(curve(capacity) for curve in curves)

    nearest = float(standing.capacity)
    noise = RESOLUTION * scale / 2 + 1e-14 * abs(price_of(instance)) * nearest
    if low == high or standing.value - value_at(decimal_of(nearest)) <= noise:
        return standing
    floats = map(decimal_of, (nearest, math.nextafter(nearest, 0), math.nextafter(nearest, math.inf)))
    capacity = max((b for b in floats if low <= b <= high), key=value_at, default=decimal_of(nearest))
    loss = float(standing.upper_bound - value_at(capacity))
    if loss > max(run.gap, DEFAULT_GAP) * scale:
        raise spread_too_wide(loss / scale)
    return replace(standing, capacity=capacity, value=value_at(capacity))
