"""Plain Pyomo blocks from which users assemble models of their own. They need no `solve_model`.

the adversary:   set_block + follower_block on its profits,   minimise gain
the leader:      one scenario_block for each solved_scenario,   maximise value ≤ each gain
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.api import checked_instance
from bkp_models.base.catalogue import record_of
from bkp_models.base.errors import InputError, brief
from bkp_models.base.types import Formulation, LeaderFormulation, Number
from bkp_models.problem.follower import OrderedScenario, scenario_in_order
from bkp_models.problem.instance import Instance, item_names
from bkp_models.results.scenario import Scenario

if TYPE_CHECKING:
    from pyomo.core import Block
    from pyomo.core.base.block import BlockData
    from pyomo.core.expr.numvalue import NumericValue


def set_block(instance: Instance, nonlinear: bool = False, tangents: bool = False) -> Block:
    """Build a block whose variables `profits[i]` are a member of the instance's set.

    A 2-norm ball or an ellipsoid is written as a polyhedron whose radius is too large by under 1e-6. Other
    balls need `nonlinear` or `tangents`.

    Args:
        instance: The problem.
        nonlinear: Whether a ball or an ellipsoid gets its true constraint, for solvers that take it.
        tangents: Whether a ball or an ellipsoid gets only some tangents. That is faster, but admits profits
            outside the set. After each solve, call the block's `tighten()`. It adds tangents at such profits,
            and returns whether it added any. For any other block it returns False.

    Examples:
        >>> import bkp_models as bkp
        >>> member = bkp.set_block(bkp.Instance([1, 1], [3, -4], bkp.Simplex([5, 2], budget=4)))
        >>> member.profits[1].bounds
        (2.0, 6.0)
    """
    from bkp_models.modelling.set_rows import build_set_block

    return build_set_block(checked_instance(instance), nonlinear, tangents)


def follower_block(
    instance: Instance,
    profits: Iterable[Number | NumericValue] | Mapping[Any, Number | NumericValue],
    capacity: Number | NumericValue,
    formulation: str | Formulation = "kkt",
) -> Block:
    """Build a block whose variables `packing[i]` are one of the follower's best packings for these profits.

    Whoever optimises the model breaks the follower's ties. The expression `gain` is the leader's value of the
    packing, less the price of the capacity. The instance's item limits hold, and its set is not used. The
    profits of a `set_block` are refused for an optimistic follower, whose ties the adversary would break.

    Args:
        instance: The problem.
        profits: For each item, a number or a linear Pyomo expression with finite bounds. The big-Ms come from
            those bounds, so tight ones solve faster.
        capacity: A number, or a linear Pyomo expression with finite bounds.
        formulation: The name of a MILP method, or a follower formulation of your own.

    Examples:
        >>> import bkp_models as bkp
        >>> import pyomo.environ as pyo
        >>> instance = bkp.Instance([1, 1], [3, -4], bkp.Simplex([5, 2], budget=4))
        >>> m = pyo.ConcreteModel()
        >>> m.member = bkp.set_block(instance)
        >>> m.follower = bkp.follower_block(instance, m.member.profits, capacity=1)
        >>> m.worst = pyo.Objective(expr=m.follower.gain)
        >>> _ = pyo.SolverFactory("highs").solve(m)
        >>> round(m.worst()), bkp.solved_scenario(m.follower).order
        (-4, [1, 0])
    """
    from bkp_models.modelling.follower_rows import build_follower_block

    return build_follower_block(
        checked_instance(instance), profits, capacity, record_of("follower", formulation)
    )


def scenario_block(
    instance: Instance,
    scenario: Scenario,
    capacity: Number | NumericValue,
    formulation: LeaderFormulation = "ordered",
) -> Block:
    """Build a block whose variables `packing[i]` are the follower's one packing under a scenario.

    The follower packs in the scenario's order, so no tie is left to break. The expression `gain` is the
    leader's value of the packing, less the price of the capacity. The instance's item limits hold.

    Args:
        instance: The problem.
        scenario: A result's scenario or worst case, or what `solved_scenario` returned.
        capacity: A number, or a linear Pyomo expression with finite bounds.
        formulation: "ordered", "kkt", "envelope", or your own function of (block, packing).
    """
    from bkp_models.modelling.follower_rows import build_scenario_block

    ordered = _ordered(checked_instance(instance), scenario)
    return build_scenario_block(instance, ordered, capacity, record_of("leader", formulation))


def solved_scenario(block: BlockData) -> Scenario:
    """Return the scenario of a solved `follower_block` or `adversary_model`.

    The scenario has the solved profits, with the ties restored that the solver's rounding has broken. Its
    order comes from the solved packing: first the full items, then the split ones, and then the empty ones.
    For an `adversary_model`, the profits are a member of the set that leads the instance's follower there.

    Args:
        block: A `follower_block` or an `adversary_model`, after a solve.
    """
    from bkp_models.modelling.solved import scenario_of

    return scenario_of(block)


def _ordered(instance: Instance, scenario: Scenario) -> OrderedScenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, such as a result's worst_case, not {brief(scenario)}")
    count = len(instance)
    sizes = scenario.sizes_in_rationals()
    if sorted(scenario.order) != list(range(count)) or {len(scenario.profits), len(sizes or instance)} != {
        count
    }:
        raise InputError(
            f"the scenario must have a profit and a place in its order for each of {count} items"
        )
    ordered = scenario_in_order(instance, np.array(scenario.order), scenario.exact(), sizes)
    if negative := [i for i in ordered.wanted.tolist() if scenario.profits[i] < 0]:
        raise InputError(
            f"the scenario's order has {brief(item_names(instance)[negative[0]])}, whose profit is negative, "
            "before an item that the follower wants"
        )
    return ordered
