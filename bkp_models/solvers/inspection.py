"""Finding what, in rows that a user wrote, a solver would ignore or misread without a word."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.component import ActiveComponent, Component, ComponentData
from pyomo.core.expr.relational_expr import RelationalExpression

from bkp_models.base.errors import InputError
from bkp_models.base.expressions import variables_in

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.SOSConstraint, pyo.Suffix)
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction, then gdp.bigm",
    "DerivativeVar": "dae.finite_difference or dae.collocation",
    "Integral": "dae.finite_difference or dae.collocation",
    "Arc": "network.expand_arcs",
}


def refuse_untransformed(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if isinstance(component, ActiveComponent):
            pending = component.ctype not in _UNDERSTOOD and any(part.active for part in component.values())
        else:
            pending = kind in _TRANSFORMATIONS
        if pending:
            hint = f" (TransformationFactory: {_TRANSFORMATIONS[kind]})" if kind in _TRANSFORMATIONS else ""
            raise InputError(f"{component.name} is an untransformed {kind}; transform it first{hint}")


def only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(f"the model needs exactly one active objective, but has: {names}")
    return objectives[0]


def used_variables(block: Any) -> list[Any]:
    """Those in the block's active rows and objective, fixed or not, wherever they were declared."""
    rows = block.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    found = [x for row in rows for x in variables_in(row.expr)]
    for sos in block.component_data_objects(pyo.SOSConstraint, active=True):
        found += sos.get_variables()
    return list(ComponentSet(found))


def enclosing_blocks(component: Any) -> Iterator[Any]:
    while (component := component.parent_block()) is not None:
        yield component


def active_outside(model: Any, kind: type, set_aside: ComponentSet) -> Iterator[Any]:
    """The active components of this kind, apart from those within the blocks that are set aside."""
    for block in model.block_data_objects(active=True):
        if not any(outer in set_aside for outer in (block, *enclosing_blocks(block))):
            yield from block.component_data_objects(kind, active=True, descend_into=False)


def apply_rule(what: str, rule: Callable[..., object], block: Any, *arguments: Any) -> None:
    """Let a rule fill the block. Rows that it returns count too, and no variable may be another model's."""
    _adopt(what, block, rule(block, *arguments))
    if str(getattr(rule, "__module__", "")).startswith("formulations."):
        return
    *_, model = block, *enclosing_blocks(block)
    for variable in used_variables(block):
        if not variable.fixed and not any(outer is model for outer in enclosing_blocks(variable)):
            raise InputError(
                f"{what} uses the variable {variable.name}, which is not on its block. The adversary would "
                "get to choose it; declare it on the block, or fix it"
            )


def _adopt(what: str, block: Any, returned: Any) -> None:
    in_pyomos_form = (
        isinstance(returned, tuple)
        and len(returned) in (2, 3)
        and any(getattr(part, "is_numeric_type", lambda: False)() for part in returned)
    )
    if isinstance(returned, RelationalExpression) or in_pyomos_form:
        returned = pyo.Constraint(expr=returned)
    if isinstance(returned, Component | ComponentData):
        if returned.parent_block() is None:
            block.add_component(f"returned_{len(block.component_map())}", returned)
    elif isinstance(returned, Iterable) and not isinstance(returned, str):
        for part in returned.values() if isinstance(returned, Mapping) else list(returned):
            _adopt(what, block, part)
    elif returned is False or returned is pyo.Constraint.Infeasible:
        raise InputError(f"{what} returns a constraint that can never hold")
    elif getattr(returned, "is_expression_type", lambda: False)():
        raise InputError(f"{what} returns an expression that is not a linear constraint")


def forget_rules(block: Any) -> Any:
    """Components keep the functions that built them, and those cannot be pickled."""
    for component in block.component_objects(
        (pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Expression, pyo.Block)
    ):
        is_complete = not isinstance(component, pyo.VarList) and component.index_set().isfinite()
        if is_complete:
            for name in ("_rule", "_rule_bounds", "_rule_init"):
                if name in vars(component):
                    setattr(component, name, None)
    return block
