"""The leader's block: `capacity` and `value`, with value ≤ d·x^s − price·capacity for each scenario s.

It holds one follower block in each `scenario[s]`, or else their lower envelope in `envelope[0]`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock

from bkp_models.base.curve import Curve
from bkp_models.base.errors import unknown
from bkp_models.base.limits import checkpoint
from bkp_models.methods.milp.assembly import check_size_spread
from bkp_models.patterns.box import BoxSubproblem
from bkp_models.problem.follower import OrderedScenario, distinct, envelope_of, listed_scenarios, price_of
from bkp_models.problem.instance import (
    Instance,
    has_listed_sizes,
    largest_total,
    limits_of,
    resolution,
    size_vectors,
    value_scale,
)
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import Budgeted, Listed
from bkp_models.solvers.inspection import forget_rules
from bkp_models.solvers.translation import set_unit
from formulations.envelope import concave_pieces
from formulations.scenarios.limited import limited
from formulations.scenarios.ordered import ordered
from formulations.scenarios.ranked_kkt import ranked_kkt

GUARD = "needs_bkp_solve_model"
SCENARIO_BLOCKS = {"ordered": ordered, "kkt": ranked_kkt}
FORMULATIONS = (*SCENARIO_BLOCKS, "envelope")
_DEPTH = 10
_FINENESS = 1e-2  # solvers see capacity and value in this share of their range, well above their tolerances


@dataclass(frozen=True)
class Robust:
    """What a leader's block stands for. It is kept on the block as `bkp`."""

    instance: Instance
    formulation: str
    scenarios: Sequence[OrderedScenario] = ()  # if the block is complete: their envelope is f
    least_value: float | None = None  # the lower bound that `value` was given
    chooses_limits: bool = False

    def __deepcopy__(self, memo: object) -> Robust:
        return self


def is_robust(block: Any) -> bool:
    return isinstance(getattr(block, "bkp", None), Robust)


class SizedBlock(ScalarBlock):
    """A block that tells its size as a model does."""

    def nvariables(self) -> int:
        return _count(self, pyo.Var)

    def nconstraints(self) -> int:
        return _count(self, pyo.Constraint)


def _count(block: Any, ctype: type) -> int:
    return sum(1 for _ in block.component_data_objects(ctype, active=True))


def check_formulation(instance: Instance, formulation: object) -> None:
    if formulation not in FORMULATIONS:
        raise unknown("single-level formulation", formulation, FORMULATIONS)
    for sizes in size_vectors(instance) if formulation != "envelope" else ():
        check_size_spread(sizes.floats)


def all_deciding_scenarios(instance: Instance) -> list[OrderedScenario] | None:
    """Scenarios whose envelope is f at every capacity, if the set has few enough: lists and boxes do."""
    uncertainty = instance.uncertainty
    if not has_listed_sizes(instance):
        return None
    if isinstance(uncertainty, Listed):
        scenarios = listed_scenarios(instance)
    elif isinstance(uncertainty, Budgeted) and uncertainty.budget_row.unlimited:
        boxes = [(form, BoxSubproblem(form.problem)) for form in standard_forms(instance)]
        scenarios = [form.invert(box.head_scenario(head)) for form, box in boxes for head in box.heads()]
    else:
        return None
    return distinct(scenarios)


def fill_block(
    block: Any,
    instance: Instance,
    formulation: str,
    scenarios: Sequence[OrderedScenario],
    complete: bool,
    choose_limits: bool = False,
) -> Any:
    add_handles(block, instance)
    block.bkp = Robust(instance, formulation, scenarios if complete else (), block.value.lb, choose_limits)
    if choose_limits:
        caps = limits_of(instance).tolist()
        block.item_limit = pyo.Var(
            range(len(caps)), bounds=lambda _, i: (0, caps[i]), doc="the share that he may take"
        )
        for limit in block.item_limit.values():
            set_unit(block, limit, 1)
    as_one = formulation == "envelope"
    block.scenario, block.envelope = pyo.Block(range(len(scenarios) * (not as_one))), pyo.Block(range(as_one))
    if as_one:
        add_curve(
            block.envelope[0], block, instance, envelope_of(instance, scenarios).less(price_of(instance))
        )
    for rows, scenario in zip(block.scenario.values(), scenarios):
        if choose_limits:
            add_limited_scenario(rows, block, instance, scenario)
        else:
            _add_scenario(rows, block, scenario)
    for part in (*block.scenario.values(), *block.envelope.values()):
        part.fingerprint = fingerprint(part)
    return forget_rules(block)


def add_handles(block: Any, instance: Instance) -> None:
    block.capacity = pyo.Var(bounds=tuple(instance.capacity), doc="the capacity that the leader buys")
    block.value = pyo.Var(
        bounds=_value_bounds(instance), doc="at most her gain, less the price of the capacity"
    )
    for variable, unit in zip((block.capacity, block.value), natural_units(instance)):
        set_unit(block, variable, unit)


def add_curve(rows: Any, block: Any, instance: Instance, curve: Curve) -> None:
    """The block's value ≤ the curve at its capacity."""
    curve, units = curve.simplified(resolution(instance) / 100), natural_units(instance)
    cuts = [curve.capacities[0], *curve.valleys(0), curve.capacities[-1]]
    pieces = [curve.between(*ends) for ends in pairwise(cuts)]
    # These rows reach other solvers as they are, and those drop a coefficient of 1e-9.
    add_pieces(rows, block, instance, pieces, (min(units[0], 2**23), min(units[1], 2**23)))


def handles(block: Any) -> list[Any]:
    """The variables that the block relates: `capacity`, `value` and any `item_limit`s."""
    limits = block.component("item_limit") if not is_robust(block) or block.bkp.chooses_limits else None
    return [block.capacity, block.value, *(() if limits is None else limits.values())]


def guard(block: Any) -> None:
    """Make any other solver stop at this block, whose few scenarios would flatter the leader."""
    block.add_component(GUARD, pyo.Param(mutable=True, within=pyo.Reals))
    block.incomplete = pyo.Constraint(expr=block.value <= block.component(GUARD))


def fingerprint(part: Any) -> int:
    """It changes if a user adds a row to the part, or fixes or bounds one of its variables."""
    bounds = (
        math.inf if x.fixed or end is None else end
        for x in part.component_data_objects(pyo.Var)
        for end in x.bounds
    )
    rows = part.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True)
    return hash((sum(1 for _ in rows), *bounds))


def add_pieces(
    rows: Any, block: Any, instance: Instance, pieces: Sequence[Curve], units: tuple[float, float]
) -> None:
    """The block's value ≤ the concave curve, of these, on which its capacity lies."""
    noise = resolution(instance) / 100
    vertices = [
        list(zip(piece.capacities.tolist(), np.where(np.abs(piece.values) > noise, piece.values, 0).tolist()))
        for piece in pieces
    ]
    concave_pieces(rows, block.capacity, block.value, vertices, units)


def natural_units(instance: Instance) -> tuple[float, float]:
    """Powers of two in which a solver's absolute tolerances suit the capacity and the value."""
    total = instance.sizes.floats.sum()
    scale = value_scale(instance) or abs(price_of(instance)) * total or 1
    return 2.0 ** round(math.log2(_FINENESS * total)), 2.0 ** round(math.log2(_FINENESS * scale))


def _value_bounds(instance: Instance) -> tuple[float, float]:
    """Pyomo's big-M transformations need bounds. The lower one lies far below anything that f can be."""
    most = value_scale(instance) + abs(price_of(instance)) * max(
        instance.capacity[1], largest_total(instance)
    )
    most = float(math.ceil(most)) if most >= 1 else most or 1.0
    return -_DEPTH * most, most


def _add_scenario(rows: Any, block: Any, scenario: OrderedScenario) -> None:
    """The follower's packing under one scenario, and the cap that it puts on the leader's value."""
    checkpoint()
    instance: Instance = block.bkp.instance
    items, exact_sizes, values = (column.tolist() for column in scenario.steps(instance, exact=True))
    count, wanted, limits = len(instance), set(items), limits_of(instance).tolist()
    rows.packing = pyo.Var(range(count), bounds=lambda _, i: (0, limits[i] * (i in wanted)), initialize=0)
    if count in wanted:  # the flat piece of a bridge
        rows.filler = pyo.Var(bounds=(0, 1))
    shares = [rows.filler if i == count else rows.packing[i] / limits[i] for i in items]
    gain = sum(float(value) * x for value, x in zip(values, shares))
    excess = instance.capacity.at(1) - sum(exact_sizes)
    if excess > 0 or not items:  # capacity that the follower does not want goes to a last, worthless item
        rows.idle = pyo.Var(bounds=(0, 1))
        shares, exact_sizes = [*shares, rows.idle], [*exact_sizes, excess]
    rows.fill = pyo.Constraint(
        expr=sum(float(size) * x for size, x in zip(exact_sizes, shares)) == block.capacity
    )
    SCENARIO_BLOCKS[block.bkp.formulation](rows, shares)
    rows.caps_value = pyo.Constraint(expr=block.value <= gain - price_of(instance) * block.capacity)


def add_limited_scenario(
    rows: Any, block: Any, instance: Instance, scenario: OrderedScenario, units: tuple[float, float] = (1, 1)
) -> None:
    """The same under the block's `item_limit`s. The rows are divided by the `units` of capacity and value."""
    checkpoint()
    items, sizes = scenario.steps(instance, exact=False)[0].tolist(), scenario.sizes or instance.sizes
    wanted, capacity = set(items), block.capacity / units[0]
    rows.packing = pyo.Var(range(len(instance)), bounds=lambda _, i: (0, int(i in wanted)), initialize=0)
    packing, limits = ([own[i] for i in items] for own in (rows.packing, block.item_limit))
    limited(
        rows, packing, limits, [sizes[i] / units[0] for i in items], capacity, instance.capacity[1] / units[0]
    )
    gain = (
        sum(instance.leader_values[i] * rows.packing[i] for i in items) - price_of(instance) * block.capacity
    )
    rows.caps_value = pyo.Constraint(expr=(block.value - gain) / units[1] <= 0)
