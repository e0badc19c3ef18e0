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
from bkp_models.base.errors import InputError, warn
from bkp_models.base.labels import Alignment
from bkp_models.methods.milp.assembly import Assembly
from bkp_models.methods.milp.parts import add_own, add_scenario_packing, check_size_spread, in_whole_items
from bkp_models.modelling import resolvable
from bkp_models.modelling.assumptions import (
    Assumptions,
    Bounded,
    bounded,
    changeable_parts,
    watch,
    watching,
)
from bkp_models.modelling.block import SizedBlock
from bkp_models.modelling.solved import Solvable
from bkp_models.problem.follower import OrderedScenario, joined_ratios, price_of
from bkp_models.problem.instance import Instance, item_labels, largest_total, limits_of, size_groups
from bkp_models.problem.standard_form import standard_forms
from bkp_models.problem.uncertainty import Interval
from bkp_models.solvers.inspection import forget_rules
from bkp_models.solvers.scaling import row_divisor
from formulations.overflow import overflow

_ROUNDING = 1e-12  # of a ratio: ranges that miss each other by less may be meant to touch


def build_follower_block(instance: Instance, profits: Any, capacity: Any, formulation: Record) -> Any:
    if instance.size_uncertainty is not None or size_groups(instance)[0][0] is not None:
        raise InputError("follower_block needs one vector of sizes, but this instance's sizes are uncertain")
    own, given, block = _profits(instance, profits), _capacity(capacity), SizedBlock(concrete=True)
    assembly, limits = Assembly(_on_box(instance, own), formulation, precedence=True), limits_of(instance)
    filled, unused, low, high = _filled(block, given, largest_total(instance), sum(instance.sizes))
    assembly.add_follower(block, low, high, filled)
    origin, span = float(assembly.ranges.origin), float(assembly.ranges.span)

    @block.Constraint([i for i, profit in enumerate(own) if profit.low < profit.high and limits[i]])
    def ratio_of_profit(_: Any, i: int) -> Any:
        size = instance.sizes[i]
        return _link(own[i], size * origin + size * span * block.ratios[i], size * span)

    if len(assembly.instance) > len(instance) or instance.item_limits is not None:
        in_whole_items(block, limits.tolist())
    block.profits = pyo.Expression(range(len(own)), rule=lambda _, i: own[i].expression)
    gain = sum(value * x for value, x in zip(instance.leader_values, block.packing.values()))
    block.gain = pyo.Expression(expr=gain - price_of(instance) * (filled + unused))
    block.bkp_follower = Solvable(instance, [float(profit.high - profit.low) for profit in own])
    watch(block, block.fill, Assumptions(own, resolvable.check_profits(instance, own)))
    resolvable.check_values(instance)
    return forget_rules(block)


def build_scenario_block(
    instance: Instance, scenario: OrderedScenario, capacity: Any, formulation: Record
) -> Any:
    sizes, given, block = scenario.sizes or instance.sizes, _capacity(capacity), SizedBlock(concrete=True)
    check_size_spread(sizes.floats)
    total = float(sizes.total())
    filled, unused, _, high = _filled(block, given, total, total)
    most, unit = sizes.total() if high == total else given.high, sizes.floats.max()
    gain = add_scenario_packing(block, instance, scenario, filled, most, formulation, unit)
    add_own(block, gain=pyo.Expression(expr=gain - price_of(instance) * unused))
    add_own(block, profits=list(scenario.profits), order=scenario.order.tolist())
    resolvable.check_values(instance)
    return forget_rules(block)


def _profits(instance: Instance, given: Any) -> list[Bounded]:
    """In the order of the items, by their labels if both have some. A set block has that order already."""
    entries, alignment = as_list(given, "profits"), Alignment()
    if not (isinstance(given, pyo.Var) and resolvable.is_in_set_block(given)):
        alignment.order(item_labels(instance), "the items")
        entries = alignment.arranged(entries, "profits")
    if len(entries) != len(instance):
        raise InputError(f"profits has {len(entries)} entries, but there are {len(instance)} items")
    for name in dict.fromkeys(name for entry in entries for name in changeable_parts(entry)):
        warn(
            f"{name}, but the big-Ms of follower_block hold only for its current value. Build the block "
            "again after a change, or use a variable that is fixed within its bounds"
        )
    return [bounded(entry, f"profits[{i}]") for i, entry in enumerate(entries)]


def _capacity(given: Any) -> Bounded:
    capacity = bounded(given, "capacity")
    if capacity.high < 0:
        raise InputError(f"capacity must be zero or more, but is at most {float(capacity.high):g}")
    return capacity


def _on_box(instance: Instance, profits: list[Bounded]) -> Instance:
    """The standard form for all profits within their bounds. Its follower leaves the ties open."""
    sizes = instance.sizes.exact
    ratios = (np.array([(own.low, own.high) for own in profits]) / sizes[:, None]).ravel()
    heights = np.abs(ratios.astype(float))
    ratios = joined_ratios(ratios, _ROUNDING * (heights + np.median(heights)), with_zero=True)
    lower, upper = np.sort(ratios.reshape(-1, 2)).T * sizes
    limits = instance.item_limits and instance.item_limits.exact
    [form] = standard_forms(Instance(sizes, 0 * sizes, Interval(lower, upper), item_limits=limits))
    return form.problem


def _filled(block: Any, capacity: Bounded, most: float, total: float) -> tuple[Any, Any, float, float]:
    """min(capacity, most), the rest of the capacity, and the range of that minimum.

    The capacity is a share `usable` of the `total` size, and a share `beyond` that is 0 unless the first is
    at its end. So no row of the follower depends on the capacity's bounds.
    """
    if isinstance(capacity.expression, float):
        filled = min(capacity.expression, most)
        return filled, capacity.expression - filled, filled, filled
    parts = block.bkp_capacity = pyo.Block()
    overflow(parts, most / total, watching(parts, resolvable.Overflow(capacity, most, total)))
    parts.split = pyo.Constraint(expr=_link(capacity, total * parts.usable + total * parts.beyond, total))
    return total * parts.usable, total * parts.beyond, 0.0, most


def _link(theirs: Bounded, ours: Any, size: float) -> Any:
    """The row theirs = ours, whose terms have about this size. No coefficient in it is tiny.

    A set block's profit gives way to its position, so that the user's units do not come between two blocks.
    A named expression stays as it is, since the user may give it another value.
    """
    formulas = {id(term.variable): _formula_of(term.variable) for term in theirs.terms}
    unnamed_parts = {"descend_into_named_expressions": False, "remove_named_expressions": False}
    theirs = bounded(replace_expressions(theirs.expression, formulas, **unnamed_parts), theirs.name)
    resolvable.check_units(theirs, size)
    least = min((abs(term.coefficient) for term in theirs.terms), default=1)
    divisor = least * row_divisor(size / least)
    return theirs.expression / divisor == ours / divisor


def _formula_of(x: Any) -> Any:
    return getattr(x.parent_block(), "bkp_profit_formulas", pyo.ComponentMap()).get(x, x)
