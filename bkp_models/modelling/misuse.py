"""The ways in which a leader's block can stop meaning value ≤ f(capacity). Each is refused by name."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.gdp import Disjunct
from pyomo.gdp.disjunct import DisjunctData

from bkp_models.base.errors import InputError
from bkp_models.base.expressions import parameters_in, variables_in
from bkp_models.modelling.block import handles
from bkp_models.modelling.edits import Edit
from bkp_models.modelling.guard import NOT_IN_MODEL, has_left_its_model
from bkp_models.modelling.resolvable import vast_range
from bkp_models.problem.instance import has_listed_sizes, limits_of
from bkp_models.problem.uncertainty import Listed
from bkp_models.solvers.inspection import enclosing_blocks
from bkp_models.solvers.reading import terms_of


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


def check_lower_bound_is_harmless(block: Any, model: Any, rows: list[Any]) -> None:
    """Transforming a disjunction builds the lower bound of `value` into its rows for good."""
    value = block.value
    least = block.bkp.least_value
    if value.fixed or value.lb != least:  # a bound of the user's own means what it says
        return
    disjuncts = list(model.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct)))
    transformed = [
        row
        for disjunct in disjuncts
        for row in _rows_with(value, disjunct.component_data_objects(pyo.Constraint))
    ]
    if transformed:
        for row in [*filter(_has_numbers, transformed), *_rows_with(value, rows)]:
            if (cap := _lowest_cap(row, value)) < least:
                raise InputError(
                    f"{row.name} can hold {value.name} down to {cap:g}, but a transformation has built in "
                    f"its lower bound, {least:g}; call {value.name}.setlb(...) before you transform the model"
                )


def _rows_with(variable: Any, rows: Iterable[Any]) -> list[Any]:
    return [row for row in rows if any(x is variable for x in variables_in(row.body))]


def _has_numbers(row: Any) -> bool:
    """A row on a block's packing has a guard, which gives no number."""
    return all(pyo.value(parameter + 1, exception=False) is not None for parameter in parameters_in(row.expr))


def _lowest_cap(row: Any, value: Any) -> float:
    """How low the row may force `value`, by the bounds of its other variables.

    An equation must do so surely.
    """
    terms = terms_of(row, row.body)
    entry = next((a for x, a in zip(terms.variables, terms.entries) if x is value), 0)
    limit = row.ub if entry > 0 else row.lb
    if not entry or limit is None or terms.nonlinear is not None:
        return float("inf")
    rest = sum(a * x for x, a in zip(terms.variables, terms.entries) if x is not value) + terms.constant
    cap = (limit - rest) / entry
    low, high = (cap, cap) if pyo.is_constant(cap) else compute_bounds_on_expr(cap)
    found = high if row.equality else low
    return float("inf") if found is None else found
