"""The guard, which stops a solver or a writer of files at a block on which it would be wrong.

A block records the *conditions* under which its rows mean what they should. The record is a Pyomo parameter
of value 0 in one of those rows. Every solver and every writer evaluates that parameter, and gets an
`InputError` if a condition fails. So nothing has to foresee what a user may change after building a block.

`solve_model` rescales the model and generates scenarios, so it needs only some of the conditions.
"""

from __future__ import annotations

import logging
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

import pyomo.environ as pyo

from bkp_models.base.errors import InputError
from bkp_models.base.expressions import parameters_in
from bkp_models.solvers.inspection import enclosing_blocks

IN_SOLVE_MODEL: ContextVar[bool] = ContextVar("in_solve_model", default=False)
NOT_IN_MODEL = (
    "the model uses a block or a variable that is not in the model any more. After you replace one, write "
    "the objective and the constraints that used it again"
)


class Condition(Protocol):
    def failure(self, in_solve_model: bool) -> str | None:
        """The cause and the remedy, if the condition does not hold at present."""


@dataclass(frozen=True)
class Unfit:
    """What is known when a block is built: it does not suit a plain solver, and perhaps not even ours."""

    cause: str
    even_for_solve_model: bool = False

    def failure(self, in_solve_model: bool) -> str | None:
        return self.cause if self.even_for_solve_model or not in_solve_model else None


@dataclass
class StillInModel:
    """Pyomo lets an objective go on using the variables of a block that was deleted, without its rows."""

    guard: Any

    def failure(self, in_solve_model: bool) -> str | None:
        return NOT_IN_MODEL if has_left_its_model(self.guard) else None


def has_left_its_model(component: Any) -> bool:
    """A block that was never in a model still has the name of its class. A deleted one keeps the user's."""
    if component.parent_component() is None or component.parent_block() is None:
        return True
    *_, root = enclosing_blocks(component)
    if isinstance(root, pyo.ConcreteModel | pyo.AbstractModel) or root.name == type(root).__name__:
        return False
    return not list(root.component_objects(pyo.Objective))  # a block with one may be solved as a model


# Pyomo would log the error as well as raise it.
logging.getLogger("pyomo.common.numeric_types").addFilter(
    lambda _: not isinstance(sys.exception(), InputError)
)


class _Record(dict):
    """The data of a scalar parameter. Pyomo asks whether they are empty whenever it needs the value.

    A subclass of `Param` would be plainer, but some of Pyomo's interfaces know only the exact type.
    """

    conditions: list[Condition]

    def __bool__(self) -> bool:
        block = self[None].parent_block()
        # Pyomo's explanation of an infeasibility turns all bounds into rows, in a copy of its own.
        has_bounds = block is None or block.model() is None or not hasattr(block.model(), "_variable_bounds")
        with _fixed_as_by_the_user():
            for condition in (c for c in self.conditions if has_bounds or isinstance(c, Unfit)):
                if cause := condition.failure(IN_SOLVE_MODEL.get()):
                    raise InputError(cause if block is None else f"{block.name}: {cause}")
        return True


@contextmanager
def _fixed_as_by_the_user() -> Iterator[None]:
    """Pyomo's APPSI interfaces unfix variables while they read rows. An error must not leave them so."""
    readers = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == "add_constraints")
    freed = [x for frame in readers for x in frame.f_locals.get("all_fixed_vars", {}).values() if not x.fixed]
    for variable in freed:
        variable.fix()
    yield
    for variable in freed:
        variable.unfix()


def watched_parameter(block: Any, name: str, data: dict) -> Any:
    """Give the block a parameter of value 0, which calls `data.__bool__` whenever it is evaluated."""
    parameter = pyo.Param(mutable=True, within=pyo.Reals, initialize=0.0)
    block.add_component(name, parameter)
    data[None] = parameter
    parameter._data = data
    parameter.is_reference = bool  # which returns False; Pyomo takes other data than a dict for a Reference
    return parameter


def new_guard(block: Any, name: str, conditions: Iterable[Condition]) -> Any:
    """Give the block a parameter of value 0, which checks the conditions whenever it is evaluated."""
    record = _Record()
    record.conditions = list(conditions)
    return watched_parameter(block, name, record)


def guard_row(block: Any, row: Any, conditions: Iterable[Condition]) -> None:
    """Put a guard into one of the block's rows."""
    left, right = row.expr.args
    guarded = left + new_guard(block, "bkp_guard", conditions)
    row.set_value(row.expr.create_node_with_local_data((guarded, right)))


def guard_against_removal(block: Any) -> Any:
    """A guard for whatever the rest of a model uses of the block. It outlives the block's rows."""
    guard = new_guard(block, "bkp_in_model", [])
    guard._data.conditions.append(StillInModel(guard))
    return guard


def add_conditions(block: Any, conditions: Iterable[Condition]) -> None:
    block.bkp_guard._data.conditions += conditions


def check_guards(expression: Any) -> None:
    """Raise the error that a solver would get from this expression."""
    for parameter in parameters_in(expression):
        bool(parameter.parent_component()._data)
