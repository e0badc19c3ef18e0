"""The one kind of block that goes into users' models. It means value ≤ curve(capacity).

The curve is the worst case f in a robust block, and the expected value in an average block.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.block import ScalarBlock

from bkp_models.base.catalogue import Record
from bkp_models.base.curve import Curve
from bkp_models.base.types import Method
from bkp_models.modelling.edits import Edit, Snapshot, parts_of
from bkp_models.modelling.guard import IN_SOLVE_MODEL, Condition, Unfit, guard_against_removal, guard_row
from bkp_models.modelling.lower_bound import harm_of_lower_bound, hide_lower_bound
from bkp_models.modelling.packing import Packing
from bkp_models.modelling.ranges import bounded
from bkp_models.modelling.resolvable import conditions_of_leader
from bkp_models.modelling.rules import SameRule
from bkp_models.problem.follower import OrderedScenario
from bkp_models.problem.instance import Instance
from bkp_models.solvers.inspection import active_outside, forget_rules

_INCOMPLETE = Unfit(
    "it has only some of its scenarios, so a solver would overrate its value. Solve the model with "
    "solve_model, take the complete copy that to_milp(model) returns, or build the block with complete=True"
)


@dataclass(frozen=True)
class BlockRecord:
    """What a block stands for. It is kept on the block as `bkp`."""

    instance: Instance
    formulation: Record
    scenarios: Sequence[OrderedScenario] = ()  # those that were written into the block
    complete: bool = False  # whether the rows give the curve at every capacity
    chooses_limits: bool = False
    method: Method = "auto"  # which generates the scenarios that an incomplete block lacks
    average: Curve | None = None  # the expected value, in an average block
    rule: str | None = None  # a digest of what a `Custom` rule wrote when the scenarios were found
    parts: Mapping[tuple[str, int], Snapshot] = field(default_factory=dict)  # the sub-blocks, as built

    def __deepcopy__(self, memo: object) -> BlockRecord:
        return self


class SizedBlock(ScalarBlock):
    """A block that tells its size, as a model does."""

    def nvariables(self) -> int:
        return sum(1 for _ in self.component_data_objects(pyo.Var, active=True))

    def nconstraints(self) -> int:
        return sum(1 for _ in self.component_data_objects(pyo.Constraint, active=True))


def is_ours(block: Any) -> bool:
    return isinstance(getattr(block, "bkp", None), BlockRecord)


def handles(block: Any) -> list[Any]:
    """The variables that the block relates: `capacity`, `value` and any `item_limit`s."""
    return [block.capacity, block.value, *(block.item_limit.values() if block.bkp.chooses_limits else ())]


@dataclass
class LowerBoundIsHarmless:
    """A condition of the guard. `solve_model` checks it on its own rows, in which no `packing` is left."""

    bound: Any  # the parameter, which moves with the block's parts into an indexed block

    def failure(self, in_solve_model: bool) -> str | None:
        if in_solve_model or not self.bound._data.is_built_in:
            return None
        block = self.bound.parent_block()
        model = block.model()
        parts = ComponentSet(part for other in blocks_in(model) for part in parts_of(other).values())
        edited = ComponentSet(part for part, edit in edits_in(block) if edit != "none")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        rows = active_outside(model, pyo.Constraint, parts - edited)
        # An edited part may hold this very guard, which must not start the check again when its row is read.
        context = copy_context()
        context.run(IN_SOLVE_MODEL.set, True)
        return context.run(harm_of_lower_bound, block, rows, objectives)


def seal(block: Any, record: BlockRecord, may_be_incomplete: bool = False) -> Any:
    """Guard the block's rows. Record what they mean and what they are, so that any later edit is noticed."""
    block.bkp = record
    instance = record.instance
    conditions: list[Condition] = [] if record.complete or may_be_incomplete else [_INCOMPLETE]
    conditions += [
        bounded(block.capacity, "the capacity"),
        LowerBoundIsHarmless(block.bkp_lower_bound),
        *conditions_of_leader(instance),
    ]
    if record.rule is not None:
        conditions.append(SameRule(instance.uncertainty, record.rule))
    guard_row(block, next(iter(parts_of(block).values())).caps_value, conditions)
    parts = {key: Snapshot.of(part, handles(block)) for key, part in parts_of(block).items()}
    block.bkp = replace(record, parts=parts)
    return forget_rules(block)


def finish(block: Any, record: BlockRecord, may_be_incomplete: bool = False) -> Any:
    """Seal a new block, and give it what it keeps even if its rows are written again."""
    block.value.setub(block.value.ub + guard_against_removal(block))
    hide_lower_bound(block)
    if record.average is None:
        block.packing = Packing(block, record.instance)
    return seal(block, record, may_be_incomplete)


def blocks_in(model: Any) -> list[Any]:
    return list(filter(is_ours, model.block_data_objects(active=True)))


def edits_in(block: Any) -> list[tuple[Any, Edit]]:
    """Each part that the block was built with, or None if it is gone, and what has been done to it."""
    parts = parts_of(block)
    variables = handles(block)
    return [
        (parts[key], built.edit_in(parts[key], variables)) if key in parts else (None, "changed")
        for key, built in block.bkp.parts.items()
    ]
