"""The follower's packing for profits and a capacity that are a user's own expressions.

The bounds of the profits make a box. The rows are those of the adversary's model on that box, in its standard
form, and each ratio in them is tied to the user's profit.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from bkp_models.base.catalogue import Record
from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError
from bkp_models.base.exact import decimal_of
from bkp_models.base.labels import Alignment
from bkp_models.methods.milp.assembly import Assembly
from bkp_models.methods.milp.parts import add_parts, add_scenario_packing, check_size_spread, in_whole_items
from bkp_models.modelling import resolvable
from bkp_models.modelling.block import SizedBlock
from bkp_models.modelling.guard import guard_against_removal, guard_row
from bkp_models.modelling.ranges import Bounded, bounded
from bkp_models.modelling.solved import Solvable
from bkp_models.modelling.steps import reach_big_ms_in_steps
from bkp_models.problem.follower import OrderedScenario, joined_ratios, price_of
from bkp_models.problem.instance import Instance, item_labels, largest_total, limits_of, size_groups
from bkp_models.problem.precision import value_scale
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import Interval
from bkp_models.solvers.inspection import forget_rules
from bkp_models.solvers.scaling import row_divisor
from bkp_models.solvers.translation import set_unit
from formulations.overflow import LARGEST, overflow, step_for

_ROUNDING = 1e-12  # of a ratio: ranges that miss each other by less may be meant to touch
_FINE_UNIT_FROM = 100  # times the ratios' spread; in wider bounds, that spread becomes their unit


def build_follower_block(instance: Instance, profits: Any, capacity: Any, formulation: Record) -> Any:
    if instance.size_uncertainty is not None or size_groups(instance)[0][0] is not None:
        raise InputError("follower_block needs one vector of sizes, but this instance's sizes are uncertain")
    ranges = _profits(instance, profits)
    limits = limits_of(instance)
    block = SizedBlock(concrete=True)
    assembly = Assembly(_on_box(instance, ranges), formulation, precedence=True)
    at_rest, spread = resolvable.ratios_at_rest(instance, ranges)
    in_steps = formulation.has_big_ms_on_binaries and assembly.ranges.span > _FINE_UNIT_FROM * spread > 0
    if in_steps:
        assembly.ranges = RatioRanges(assembly.instance, (at_rest, decimal_of(spread)))
    conditions = [*ranges, *resolvable.conditions_of_profits(instance, ranges, spread, in_steps)]
    total = sum(instance.sizes)
    given = _capacity(capacity)
    conditions += resolvable.conditions_of_capacity(instance, given, total)
    filled, unused, low, high = _filled(block, given, largest_total(instance), total)
    assembly.add_follower(block, low, high, filled)
    if in_steps:
        reach_big_ms_in_steps(block.follower)
    origin, unit = float(assembly.ranges.origin), float(assembly.ranges.span)

    @block.Constraint([i for i, profit in enumerate(ranges) if profit.low < profit.high and limits[i]])
    def ratio_of_profit(_: Any, i: int) -> Any:
        size = instance.sizes[i]
        # This row's constant can be a rounded 0, from which `solve_model` must not guess a unit.
        set_unit(block, block.ratios[i], min(spread / unit, 1) / len(instance))
        conditions.extend(resolvable.conditions_of_units(ranges[i], size * unit, value_scale(instance)))
        return _link(_in_positions(ranges[i]), size * origin + size * unit * block.ratios[i], size * unit)

    if len(assembly.instance) > len(instance) or instance.item_limits is not None:
        in_whole_items(block, limits.tolist())
    block.profits = pyo.Expression(range(len(ranges)), rule=lambda _, i: ranges[i].expression)
    gain = sum(value * x for value, x in zip(instance.leader_values, block.packing.values()))
    block.gain = pyo.Expression(
        expr=gain - price_of(instance) * (filled + unused) + guard_against_removal(block)
    )
    block.bkp_follower = Solvable(
        instance, [min(float(c.high - c.low), unit * a) for c, a in zip(ranges, instance.sizes)]
    )
    guard_row(block, block.fill, conditions)
    return forget_rules(block)


def build_scenario_block(
    instance: Instance, scenario: OrderedScenario, capacity: Any, formulation: Record
) -> Any:
    sizes = scenario.sizes or instance.sizes
    given = _capacity(capacity)
    block = SizedBlock(concrete=True)
    check_size_spread(sizes.floats)
    total = float(sizes.total())
    filled, unused, _, high = _filled(block, given, total, total)
    most = sizes.total() if high == total else given.high
    unit = sizes.floats.max()
    gain = add_scenario_packing(block, instance, scenario, filled, most, formulation, unit)
    add_parts(
        block, gain=pyo.Expression(expr=gain - price_of(instance) * unused + guard_against_removal(block))
    )
    add_parts(block, profits=list(scenario.profits), order=scenario.order.tolist())
    guard_row(block, block.fill, resolvable.conditions_of_capacity(instance, given, total))
    return forget_rules(block)


def _profits(instance: Instance, given: Any) -> list[Bounded]:
    """In the order of the items, by their labels if both have some. A set block has that order already."""
    entries = as_list(given, "profits")
    alignment = Alignment()
    if not (isinstance(given, pyo.Var) and resolvable.is_in_set_block(given)):
        alignment.order(item_labels(instance), "the items")
        entries = alignment.arranged(entries, "profits")
    if len(entries) != len(instance):
        raise InputError(f"profits has {len(entries)} entries, but there are {len(instance)} items")
    ranges = [bounded(entry, f"profits[{i}]") for i, entry in enumerate(entries)]
    if instance.optimistic and any(
        resolvable.is_in_set_block(term.variable) for c in ranges for term in c.terms
    ):
        raise InputError(
            "the instance's follower is optimistic, but with the profits of a set_block the adversary would "
            "break that follower's ties. Use adversary_model, which keeps to the follower's rule"
        )
    return ranges


def _capacity(given: Any) -> Bounded:
    capacity = bounded(given, "capacity")
    if capacity.high < 0:
        raise InputError(f"capacity must be zero or more, but is at most {float(capacity.high):g}")
    return capacity


def _on_box(instance: Instance, profits: list[Bounded]) -> Instance:
    """The standard form for all profits within their bounds. Its follower leaves the ties open."""
    sizes = instance.sizes.exact
    ratios = (np.array([(profit.low, profit.high) for profit in profits]) / sizes[:, None]).ravel()
    heights = np.abs(ratios.astype(float))
    ratios = joined_ratios(ratios, _ROUNDING * (heights + np.median(heights)), with_zero=True)
    lower, upper = np.sort(ratios.reshape(-1, 2)).T * sizes
    limits = instance.item_limits and instance.item_limits.exact
    [form] = standard_forms(Instance(sizes, 0 * sizes, Interval(lower, upper), item_limits=limits))
    return form.problem


def _filled(block: Any, capacity: Bounded, most: float, total: float) -> tuple[Any, Any, float, float]:
    """min(capacity, most), the rest of the capacity, and the range of that minimum.

    The capacity is a share `usable` of the `total` size, and a share `beyond` that is 0 unless the first is
    at its end. So no row depends on the capacity's bounds. Some solvers read the rows only once.
    """
    if isinstance(capacity.expression, float):
        filled = min(capacity.expression, most)
        return filled, capacity.expression - filled, filled, filled
    parts = block.bkp_capacity = pyo.Block()
    overflow(parts, most / total, step_for(LARGEST))
    parts.split = pyo.Constraint(expr=_link(capacity, total * parts.usable + total * parts.beyond, total))
    return total * parts.usable, total * parts.beyond, 0.0, most


def _link(theirs: Bounded, ours: Any, size: float) -> Any:
    """The row theirs = ours, whose terms have about this size. No coefficient in it is tiny."""
    least = min((abs(term.coefficient) for term in theirs.terms), default=1)
    divisor = least * row_divisor(size / least)
    return theirs.expression / divisor == ours / divisor


def _in_positions(profit: Bounded) -> Bounded:
    """A set block's profit gives way to its position, so that no user's unit comes between two blocks.

    A named expression stays as it is, since the user may give it another value.
    """
    formulas = {id(term.variable): _formula_of(term.variable) for term in profit.terms}
    unnamed_parts = {"descend_into_named_expressions": False, "remove_named_expressions": False}
    return bounded(replace_expressions(profit.expression, formulas, **unnamed_parts), profit.name)


def _formula_of(x: Any) -> Any:
    return getattr(x.parent_block(), "bkp_profit_formulas", pyo.ComponentMap()).get(x, x)
