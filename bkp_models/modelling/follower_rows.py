"""The follower's best packings for profits that are a user's own expressions.

The formulation sees the ratios shifted and scaled to [0, 1], and takes its big-Ms from the expressions'
bounds. Where the follower may leave capacity unused, idle capacity is one more item, of profit 0.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from bkp_models.base.containers import as_list
from bkp_models.base.errors import InputError, warn
from bkp_models.base.exact import decimal_of, parse_number
from bkp_models.base.labels import Alignment
from bkp_models.base.types import Formulation
from bkp_models.methods.milp.catalogue import follower_formulation
from bkp_models.methods.milp.parts import add_best_packing, add_precedence, check_size_spread, in_whole_items
from bkp_models.modelling.block import SizedBlock
from bkp_models.modelling.solved import Solvable
from bkp_models.problem.follower import price_of
from bkp_models.problem.instance import Instance, item_labels, limits_of, size_groups
from bkp_models.solvers.inspection import forget_rules
from formulations.followers import FollowerData

_ROUNDING = 1e-12  # of a ratio: ranges that miss each other by less may be meant to touch


class Bounded(NamedTuple):
    expression: Any
    low: Fraction
    high: Fraction


def bounded(given: Any, what: str) -> Bounded:
    """A number or a linear expression, with the range that the bounds of its variables give it."""
    if not hasattr(given, "is_potentially_variable"):
        number = parse_number(given, what)
        return Bounded(float(number), number, number)
    if given.is_indexed():
        raise InputError(f"{what} must be one number or expression, but {given.name} is indexed")
    # A fixed variable may be freed later, so its own bounds count if it has them.
    fixed = [x for x in identify_variables(given) if x.fixed and x.has_lb() and x.has_ub()]
    freed = pyo.Var(range(len(fixed)), bounds=lambda _, j: fixed[j].bounds)
    freed.construct()
    try:
        linear = replace_expressions(given, {id(x): freed[j] for j, x in enumerate(fixed)})
        terms = generate_standard_repn(linear, quadratic=False)
    except ValueError as error:
        raise InputError(f"{what} cannot be evaluated: {error}") from None
    if not terms.is_linear():
        raise InputError(f"{what} must be linear, but is {given}")
    low = high = decimal_of(terms.constant)
    for x, entry in zip(terms.linear_vars, terms.linear_coefs):
        if not (x.has_lb() and x.has_ub()):
            raise InputError(
                f"{what} has no finite bounds, which the big-Ms need; give the variable {x.name} bounds"
            )
        ends = sorted(decimal_of(entry) * decimal_of(end) for end in x.bounds)
        low, high = low + ends[0], high + ends[1]
    return Bounded(given, low, high)


def bounded_capacity(given: Any) -> Bounded:
    capacity = bounded(given, "capacity")
    if capacity.high < 0:
        raise InputError(f"capacity must be zero or more, but is at most {float(capacity.high):g}")
    if _parameters_in(given):  # they may change, so no bound on the capacity may rest on them
        return Bounded(given, Fraction(0), capacity.high)
    return capacity._replace(low=max(capacity.low, Fraction(0)))


def build_follower_block(
    instance: Instance, profits: Any, capacity: Any, formulation: str | Formulation
) -> Any:
    if instance.size_uncertainty is not None or size_groups(instance)[0][0] is not None:
        raise InputError("follower_block needs one vector of sizes, but this instance's sizes are uncertain")
    own, filled, limits = _profits(instance, profits), bounded_capacity(capacity), limits_of(instance)
    ratios = [
        Bounded(profit.expression / float(size), profit.low / size, profit.high / size)
        for profit, size in zip(own, instance.sizes.exact)
    ]
    # An excluded item stays, but it is wanted even less than idle capacity.
    sizes, idle = np.where(limits > 0, limits, 1) * instance.sizes.floats, _idle_ratio(ratios)
    check_size_spread(sizes)
    if not limits.all() or idle.low >= min(ratio.low for ratio in ratios) or filled.high > sizes.sum():
        unwanted = _idle_ratio([*ratios, idle], below_all=True)
        ratios = [*(ratio if limit else unwanted for ratio, limit in zip(ratios, limits)), idle]
        sizes = np.append(sizes, 9 / 8 * max(float(filled.high), sizes.sum()))
    block = SizedBlock(concrete=True)
    _add_rows(block, sizes, ratios, filled, follower_formulation(formulation))
    if len(sizes) > len(instance) or instance.item_limits is not None:
        in_whole_items(block, limits.tolist())
    block.profits = pyo.Expression(range(len(own)), rule=lambda _, i: own[i].expression)
    gain = sum(value * x for value, x in zip(instance.leader_values, block.packing.values()))
    block.gain = pyo.Expression(expr=gain - price_of(instance) * filled.expression)
    block.bkp_follower = Solvable(instance, [float(profit.high - profit.low) for profit in own])
    return forget_rules(block)


def _add_rows(
    block: Any, sizes: np.ndarray, ratios: list[Bounded], capacity: Bounded, function: Formulation
) -> None:
    origin, unit = min(ratio.low for ratio in ratios), sizes.max()
    span = max(ratio.high for ratio in ratios) - origin or abs(origin) or 1
    low, high = np.array([[float((end - origin) / span) for end in ratio[1:]] for ratio in ratios]).T
    reach = high + _ROUNDING * (1 + abs(float(origin / span)))
    data = FollowerData(
        sizes=sizes / unit,
        ratio_low=low,
        ratio_high=high,
        threshold_low=0.0,
        threshold_high=float(high.max()),
        precedes=lambda i, j: bool(low[i] > reach[j]),
        capacity_low=float(capacity.low) / unit,
        capacity_high=math.inf if _parameters_in(capacity.expression) else float(capacity.high) / unit,
    )
    block.fill = pyo.Constraint(expr=add_best_packing(block, function, data) == capacity.expression / unit)
    add_precedence(block, low, reach, data.items)

    @block.Constraint([i for i in data.items if not isinstance(ratios[i].expression, float)])
    def ratio_of_profit(_: Any, i: int) -> Any:
        return block.ratios[i] == (ratios[i].expression - float(origin)) / float(span)


def _profits(instance: Instance, given: Any) -> list[Bounded]:
    """In the order of the items, by their labels if both have some."""
    alignment = Alignment()
    alignment.order(item_labels(instance), "the items")
    entries = alignment.arranged(as_list(given, "profits"), "profits")
    if len(entries) != len(instance):
        raise InputError(f"profits has {len(entries)} entries, but there are {len(instance)} items")
    for name in {own.parent_component().name for entry in entries for own in _parameters_in(entry)}:
        warn(
            f"the parameter {name} is mutable, but the big-Ms of follower_block hold only for its current "
            "value"
        )
    return [bounded(entry, f"profits[{i}]") for i, entry in enumerate(entries)]


def _idle_ratio(ratios: list[Bounded], below_all: bool = False) -> Bounded:
    """It is 0. If that lies below all the others, any such ratio will do, and a near one scales better."""
    least, greatest = min(ratio.low for ratio in ratios), max(ratio.high for ratio in ratios)
    ratio = least - ((greatest - least) / 8 or abs(least) / 8 or 1) if least > 0 or below_all else Fraction(0)
    return Bounded(float(ratio), ratio, ratio)


def _parameters_in(expression: Any) -> list[Any]:
    return [own for own in identify_mutable_parameters(expression) if hasattr(own, "parent_component")]
