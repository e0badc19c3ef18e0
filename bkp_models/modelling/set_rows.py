"""The rows of a set block, whose profits are a member of the set."""

from __future__ import annotations

from typing import Any

from bkp_models.base.errors import InputError
from bkp_models.methods.milp.parts import add_set
from bkp_models.modelling.block import SizedBlock
from bkp_models.modelling.guard import Condition, guard_row
from bkp_models.modelling.resolvable import conditions_of_ranges, conditions_of_rows
from bkp_models.modelling.rules import numbers_of_rule
from bkp_models.modelling.solved import Tightener
from bkp_models.problem.instance import Instance, tightened
from bkp_models.problem.uncertainty import Custom
from bkp_models.solvers.inspection import forget_rules
from formulations.sets.ball import lifted_ball


def build_set_block(instance: Instance, nonlinear: bool, tangents: bool) -> Any:
    instance = tightened(instance)
    block = SizedBlock(concrete=True)
    uncertainty = instance.uncertainty
    power = None if nonlinear else uncertainty.ball_power  # of a ball that needs linear rows
    if power not in (None, 2) and not tangents:
        raise InputError(
            f"linear rows cannot describe a ball with p = {power:g}. Say nonlinear=True for a solver such as "
            "SCIP. Or say tangents=True, and solve again for as long as the block's tighten() returns True"
        )
    add_set(block, uncertainty, nonlinear)
    if power and not tangents:
        lifted_ball(block.uncertainty)
    uncertainty.add_profits(block, block.positions, range(len(instance)))
    guard_row(block, block.profit_position[0], conditions_of_set(instance, block))
    block.tighten = Tightener(block.uncertainty, power if tangents else None)
    return forget_rules(block)


def conditions_of_set(instance: Instance, block: Any, has_cuts: bool = False) -> list[Condition]:
    """For a block or a model that holds the set's rows as `uncertainty`."""
    given = instance.uncertainty
    is_narrowed = isinstance(given, Custom) and given.as_given() is not given
    unchanged = numbers_of_rule(block) if is_narrowed or has_cuts else []
    return [*conditions_of_ranges(instance), *conditions_of_rows(given), *unchanged]
