"""The ways in which a leader's block can stop meaning value ≤ f(capacity). Each is refused by name."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.gdp.disjunct import DisjunctData

from bkp_models.base.errors import InputError
from bkp_models.modelling.block import handles
from bkp_models.modelling.edits import Edit
from bkp_models.modelling.guard import NOT_IN_MODEL, has_left_its_model
from bkp_models.modelling.resolvable import vast_range
from bkp_models.problem.instance import has_listed_sizes, limits_of
from bkp_models.problem.uncertainty import Listed
from bkp_models.solvers.inspection import enclosing_blocks


def check_block(block: Any) -> None:
    *_, root = block, *enclosing_blocks(block)
    factors = getattr(root, "component_scaling_factor_map", {})
    capacity, value = block.component("capacity"), block.component("value")
    limits = [block.component("item_limit")] if block.bkp.chooses_limits else []
    if any(x is None for x in (capacity, value, *limits)) or any(
        factors and factors.get(x, 1) != 1 for x in handles(block)
    ):
        raise InputError(
            f"a transformation has renamed or rescaled the variables of {block.name}; "
            f"solve the model as it was"
        )
    if any(isinstance(outer, DisjunctData) for outer in enclosing_blocks(block)):
        raise InputError(f"{block.name} lies in a Disjunct; put it outside, and the rows that use it inside")
    if cause := vast_range(block.bkp.instance):
        raise InputError(cause)
    low, high = block.bkp.instance.capacity
    if capacity.lb is None or capacity.ub is None or capacity.lb < low or capacity.ub > high:
        raise InputError(f"{capacity.name} may leave the instance's capacity range; widen that instead")
    if capacity.fixed and (capacity.value is None or not low <= capacity.value <= high):
        raise InputError(f"{capacity.name} is fixed outside the instance's capacity range")
    for limit, cap in zip(handles(block)[2:], limits_of(block.bkp.instance).tolist()):
        if any(
            end is None or not 0 <= end <= cap for end in ([limit.value] if limit.fixed else limit.bounds)
        ):
            raise InputError(f"{limit.name} must stay between 0 and {cap:g}")


def check_variables_are_in_model(variables: Iterable[Any]) -> None:
    """A variable that has lost its model may have lost its rows too."""
    for x in variables:
        if not x.fixed and has_left_its_model(x):
            raise InputError(NOT_IN_MODEL)


def check_may_be_edited(block: Any, complete: bool, edits: list[tuple[Any, Edit]], referred_to: Any) -> None:
    """Scenarios that we picked for the leader's values do not represent the set for any other purpose."""
    record = block.bkp
    instance = block.bkp.instance
    is_listed = isinstance(instance.uncertainty, Listed) and has_listed_sizes(instance)
    if not (is_listed or record.formulation.writes_envelope):
        for part, edit in edits:
            if edit == "changed" and not complete:
                raise InputError(
                    f"{block.name if part is None else part.name} has been changed, but more scenarios like "
                    "it must be generated; build the block with complete=True before you edit it"
                )
            if edit == "tightened" or (edit == "none" and part in referred_to):
                raise InputError(
                    f"the model uses, constrains or has fixed the variables of {part.name}. That scenario "
                    f"was picked for the leader's values, and does not stand for the whole "
                    f"{instance.uncertainty.kind} set. To constrain the follower in every scenario, use the "
                    "block's own packing, as in packing[0] <= 0.5"
                )
