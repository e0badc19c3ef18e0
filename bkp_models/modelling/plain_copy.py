"""A user's model as an ordinary Pyomo model: its blocks are complete, and blocks stand for their packings."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.visitor import replace_expressions
from pyomo.gdp import Disjunct

from bkp_models.api import new_run
from bkp_models.base.catalogue import Record, record_of
from bkp_models.base.expressions import variables_in
from bkp_models.modelling.block import (
    BlockRecord,
    SizedBlock,
    blocks_in,
    edits_in,
    finish,
    handles,
    seal,
)
from bkp_models.modelling.edits import parts_of
from bkp_models.modelling.filling import filled
from bkp_models.modelling.guard import add_conditions, check_guards
from bkp_models.modelling.misuse import check_block, check_may_be_edited, check_variables_are_in_model
from bkp_models.modelling.packing_rows import PackingRows, Rewritten, WorstSum
from bkp_models.modelling.ranges import bounded
from bkp_models.modelling.rules import digest_of_rule
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.inspection import enclosing_blocks


def plain_copy(model: Any) -> Any:
    check_variables_are_in_model(x for row in _rows_of(model) for x in variables_in(row.expr))
    copy = model.clone()
    blocks = blocks_in(copy)
    for block in blocks:
        check_block(block)
        if not block.bkp.complete or block.bkp.rule != digest_of_rule(block.bkp.instance.uncertainty):
            _complete(block, copy)
    _replace_packings(copy, blocks)
    for row in _rows_of(copy):
        check_guards(row.expr)
    return copy


def _rows_of(model: Any) -> list[Any]:
    """The active constraints and objectives, those in disjunctions too."""
    kinds = (pyo.Constraint, pyo.Objective)
    return list(model.component_data_objects(kinds, active=True, descend_into=(pyo.Block, Disjunct)))


def _complete(block: Any, model: Any) -> None:
    """Write the block's scenarios anew. Nothing of the user's may hang on the old ones."""
    record = block.bkp
    parts = ComponentSet(parts_of(block).values())
    outside = (row for row in _rows_of(model) if not any(outer in parts for outer in enclosing_blocks(row)))
    used = ComponentSet(
        outer for row in outside for x in variables_in(row.expr) for outer in enclosing_blocks(x)
    )
    check_may_be_edited(block, False, edits_in(block), used)
    for name in ("scenario", "envelope", "bkp_guard"):
        block.del_component(name)
    seal(block, _completed(block, record, record.formulation))


def _completed(block: Any, record: BlockRecord, formulation: Record) -> BlockRecord:
    run = new_run(record.instance, record.method, choose_solver())
    return filled(block, run, formulation, record.method, True, choose_limits=record.chooses_limits)


def _replace_packings(model: Any, blocks: list[Any]) -> None:
    packing = PackingRows(blocks)
    owners = {block.name: block for block in blocks}
    stand_ins: dict[int, Any] = {}  # the block of each worst sum, by the id of that sum's variable
    for row in _rows_of(model):
        sides = packing.rows(row) if row.ctype is pyo.Constraint else [packing.objective(row)]
        if not all(isinstance(side, Rewritten) for side in sides):
            continue
        name = f"a coefficient of the packing in {row.name}"
        weights = [bounded(weight, name, as_fixed=True) for weight in packing.factors_of_packing(row)]
        for worst_sum in (worst_sum for side in sides for worst_sum in side.worst_sums):
            if (key := id(worst_sum.handles[1])) not in stand_ins:
                stand_ins[key] = _added_block(owners[worst_sum.owner], worst_sum)
            add_conditions(stand_ins[key], weights)
        values = {key: block.value for key, block in stand_ins.items()}
        _rewrite(row, [side._replace(expr=replace_expressions(side.expr, values)) for side in sides])


def _added_block(owner: Any, worst_sum: WorstSum) -> Any:
    """A complete block inside the owner, on the same capacity and item limits."""
    block = SizedBlock(concrete=True)
    record = worst_sum.record
    formulation = record_of("leader", "ordered" if record.chooses_limits else "envelope")
    finish(block, _completed(block, record, formulation))
    block.same_choice = pyo.ConstraintList()
    for ours, theirs in zip(handles(block), worst_sum.handles):
        if ours is not block.value:
            block.same_choice.add(ours == theirs)
    count = sum(name.startswith("worst_sum_") for name in owner.component_map())
    owner.add_component(unique_component_name(owner, f"worst_sum_{count}"), block)
    return block


def _rewrite(row: Any, sides: list[Rewritten]) -> None:
    """A row keeps its direction, so that its dual value keeps its sign."""
    if row.ctype is pyo.Objective:
        return row.set_value(sides[0].expr)
    if not sides:
        return row.deactivate()
    first, *second = (
        (None, -side.expr, 0) if side.is_upper_limit else (0, side.expr, None) for side in sides
    )
    row.set_value(first)
    if second:
        block = row.parent_block()
        name = f"{row.local_name}_upper"
        block.add_component(unique_component_name(block, name), pyo.Constraint(expr=second[0]))
