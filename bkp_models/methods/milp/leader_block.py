"""The leader's rows: `capacity` and `value`, with value ≤ d·x^s − price·capacity for each scenario s.

They hold the follower's packing under each scenario in `scenario[s]`, or else the lower envelope of the
scenarios' curves in `envelope[0]`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.catalogue import Record
from bkp_models.base.curve import Curve
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.parts import (
    MAX_PAIRS,
    add_parts,
    add_scenario_packing,
    check_pairs,
    check_size_spread,
)
from bkp_models.patterns.box import BoxSubproblem
from bkp_models.problem.follower import OrderedScenario, distinct, envelope_of, listed_scenarios, price_of
from bkp_models.problem.instance import (
    Instance,
    has_listed_sizes,
    largest_total,
    limits_of,
    size_vectors,
    total_without_limits,
)
from bkp_models.problem.precision import resolution, value_scale
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import Budgeted, Listed
from bkp_models.solvers.scaling import row_divisor
from bkp_models.solvers.translation import set_unit
from formulations.envelope import concave_pieces
from formulations.overflow import overflow, step_for
from formulations.scenarios.limited import limited

_VAST = 10  # times the total size; in a wider range, a solver cannot place a capacity among the items
_ORDERS_PER_PACKING = 20  # that take no more memory than it does
_DEPTH = 10  # the lower bound of `value` lies this many times further out than f can
_FINENESS = 1e-2  # solvers see capacity and value in this share of their range, well above their tolerances


def check_sizes_suit(instance: Instance, formulation: Record) -> None:
    if not formulation.writes_envelope:
        for sizes in size_vectors(instance):
            check_size_spread(sizes.floats)


def check_model_size(instance: Instance, formulation: Record | None, scenarios: int) -> None:
    """Without a formulation, or with an envelope, no packing is written. But the orders take memory too."""
    most = MAX_PAIRS * (_ORDERS_PER_PACKING if formulation is None or formulation.writes_envelope else 1)
    remedy = "solve needs no such model, and the formulation envelope has a far higher limit"
    check_pairs(scenarios * len(instance), "a scenario and an item", remedy, most)


def all_deciding_scenarios(
    instance: Instance, formulation: Record | None = None
) -> list[OrderedScenario] | None:
    """Scenarios whose envelope is f at every capacity, if the set has few enough: lists and boxes do."""
    uncertainty = instance.uncertainty
    if not has_listed_sizes(instance):
        return None
    if isinstance(uncertainty, Listed):
        return distinct(listed_scenarios(instance))
    if isinstance(uncertainty, Budgeted) and uncertainty.budget_row.unlimited:
        boxes = [(form, BoxSubproblem(form.problem)) for form in standard_forms(instance)]
        check_model_size(instance, formulation, sum(len(set(box.lowest)) for _, box in boxes))
        return distinct(form.invert(scenario) for form, box in boxes for scenario in box.scenarios())
    return None


def add_handles(block: Any, instance: Instance, choose_limits: bool = False) -> None:
    """Add the variables through which the leader's rows meet the rest of a model."""
    block.capacity = pyo.Var(bounds=tuple(instance.capacity), doc="the capacity that the leader buys")
    block.value = pyo.Var(
        bounds=_value_bounds(instance), doc="at most the leader's gain, less the price of the capacity"
    )
    for variable, unit in zip((block.capacity, block.value), natural_units(instance)):
        set_unit(block, variable, unit)
    if choose_limits:
        caps = limits_of(instance).tolist()
        block.item_limit = pyo.Var(
            range(len(caps)), bounds=lambda _, i: (0, caps[i]), doc="the share that the follower may take"
        )
        for limit in block.item_limit.values():
            set_unit(block, limit, 1)


def add_scenarios(
    block: Any, instance: Instance, formulation: Record, scenarios: Sequence[OrderedScenario]
) -> None:
    """Cap the value by each of these scenarios. The block has its handles, and no scenario yet."""
    if formulation.writes_envelope:
        return add_curve(block, instance, envelope_of(instance, scenarios).less(price_of(instance)))
    check_model_size(instance, formulation, len(scenarios))
    block.scenario = pyo.Block(range(len(scenarios)))
    block.envelope = pyo.Block([])
    units = _row_units(instance)
    for rows, scenario in zip(block.scenario.values(), scenarios):
        add_scenario(rows, block, instance, formulation, scenario, units)
        add_parts(rows, profits=list(scenario.profits), order=scenario.order.tolist())


def add_scenario(
    rows: Any,
    block: Any,
    instance: Instance,
    formulation: Record,
    scenario: OrderedScenario,
    units: tuple[float, float] = (1, 1),
) -> None:
    """Add the follower's packing under one scenario, and the cap that it puts on the block's value.

    The rows are divided by the `units` of the capacity and of the value.
    """
    checkpoint()
    capacity, beyond = _split_capacity(rows, block, instance, units[0])
    if block.component("item_limit") is None:
        most = reach(instance)
        gain = add_scenario_packing(rows, instance, scenario, capacity, most, formulation, units[0])
    else:
        gain = _add_limited_packing(rows, block, instance, scenario, capacity, units[0])
    add_parts(rows, gain=pyo.Expression(expr=gain - price_of(instance) * beyond))
    add_parts(rows, caps_value=pyo.Constraint(expr=block.value / units[1] <= rows.gain / units[1]))


def reach(instance: Instance) -> Fraction:
    """How far packings and curves are written: to the end of the capacity range, unless that is vast."""
    low, high = instance.capacity.exact
    needed = max(low, total_without_limits(instance))
    return high if high <= _VAST * needed else needed


def _split_capacity(rows: Any, block: Any, instance: Instance, unit: float) -> tuple[Any, Any]:
    """The capacity up to the `reach`, and the rest, which changes the value only through its price."""
    near = float(reach(instance))
    high = instance.capacity[1]
    if near == high:
        return block.capacity, 0
    parts = rows.bkp_capacity = pyo.Block()
    overflow(parts, 1, step_for(high / near))
    parts.split = pyo.Constraint(expr=block.capacity / unit == near / unit * (parts.usable + parts.beyond))
    return near * parts.usable, near * parts.beyond


def _add_limited_packing(
    rows: Any, block: Any, instance: Instance, scenario: OrderedScenario, capacity: Any, unit: float
) -> Any:
    """Add the packing under the block's variables `item_limit`, and return its gain."""
    items = scenario.steps(instance, exact=False)[0].tolist()
    sizes = scenario.sizes or instance.sizes
    wanted = set(items)
    most = float(reach(instance)) / unit
    rows.packing = pyo.Var(range(len(instance)), bounds=lambda _, i: (0, int(i in wanted)), initialize=0)
    packing, limits = ([variable[i] for i in items] for variable in (rows.packing, block.item_limit))
    limited(rows, packing, limits, [sizes[i] / unit for i in items], capacity / unit, most)
    gain = sum(instance.leader_values[i] * rows.packing[i] for i in items)
    return gain - price_of(instance) * capacity


def add_curve(block: Any, instance: Instance, curve: Curve) -> None:
    """Cap the block's value by the curve at its capacity."""
    curve = curve.simplified(resolution(instance) / 100)
    cuts = [curve.capacities[0], *curve.valleys(), curve.capacities[-1]]
    pieces = [curve.between(*ends) for ends in pairwise(cuts)]
    block.scenario = pyo.Block([])
    block.envelope = pyo.Block([0])
    add_pieces(block.envelope[0], block, instance, pieces, _row_units(instance))


def add_pieces(
    rows: Any, block: Any, instance: Instance, pieces: Sequence[Curve], units: tuple[float, float]
) -> None:
    """Cap the block's value by whichever of these concave curves its capacity lies on."""
    noise = resolution(instance) / 100
    capacity, beyond = _split_capacity(rows, block, instance, units[0])
    if (near := float(reach(instance))) < instance.capacity[1]:
        starting = [piece for piece in pieces if piece.capacities[0] < near] or pieces[:1]
        pieces = [piece.between(piece.capacities[0], min(piece.capacities[-1], near)) for piece in starting]
    vertices = [
        list(zip(piece.capacities.tolist(), np.where(np.abs(piece.values) > noise, piece.values, 0).tolist()))
        for piece in pieces
    ]
    concave_pieces(rows, capacity, block.value + price_of(instance) * beyond, vertices, units)


def natural_units(instance: Instance) -> tuple[float, float]:
    """Powers of two in which a solver's absolute tolerances suit the capacity and the value."""
    total = instance.sizes.floats.sum()
    scale = value_scale(instance) or abs(price_of(instance)) * total or 1
    return 2.0 ** round(math.log2(_FINENESS * total)), 2.0 ** round(math.log2(_FINENESS * scale))


def _row_units(instance: Instance) -> tuple[float, float]:
    capacity, value = map(row_divisor, natural_units(instance))
    return capacity, value


def _value_bounds(instance: Instance) -> tuple[float, float]:
    """Pyomo's big-M transformations need bounds. The lower one lies far below anything that f can be."""
    largest_capacity = max(instance.capacity[1], largest_total(instance))
    most = value_scale(instance) + abs(price_of(instance)) * largest_capacity
    most = float(math.ceil(most)) if most >= 1 else most or 1.0
    return -_DEPTH * most, most
