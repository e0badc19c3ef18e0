"""The lower bound of a block's `value`, which only big-Ms may use.

A block means value ≤ f(capacity), so a user's rows may hold `value` as low as they like. But Pyomo transforms
a disjunction only if its variables have bounds. So the bound is a parameter that depends on who reads it. It
is a number for the user and for those transformations, and −∞ for solvers, writers and Pyomo's other tools.
"""

from __future__ import annotations

import inspect
import math
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.gdp import Disjunct

from bkp_models.base.expressions import parameters_in, variables_in
from bkp_models.modelling.edits import parts_of
from bkp_models.modelling.guard import watched_parameter
from bkp_models.solvers.inspection import enclosing_blocks
from bkp_models.solvers.reading import terms_of

_TRANSFORMATIONS = ("pyomo.gdp", "pyomo.contrib.piecewise")  # the modules that need a bound
_TOOLS = ("pyomo.", "bkp_models.solvers")
_MESSENGERS = ("pyomo.core.base", "pyomo.core.expr", "pyomo.common")  # they read for their caller


class _LowerBound(dict):
    """The data of the parameter. Pyomo asks whether they are empty whenever it needs the value."""

    least: float
    is_built_in = False  # whether a transformation has read the bound

    def __bool__(self) -> bool:
        stack = traceback.walk_stack(inspect.currentframe())
        _, *modules = (frame.f_globals.get("__name__", "") for frame, _ in stack)
        reader = next((module for module in modules if not module.startswith(_MESSENGERS)), "")
        is_transformed = any(module.startswith(_TRANSFORMATIONS) for module in modules)
        self.is_built_in |= is_transformed
        self[None]._value = -math.inf if reader.startswith(_TOOLS) and not is_transformed else self.least
        return True


def hide_lower_bound(block: Any) -> None:
    """Replace the lower bound of the block's `value` by such a parameter."""
    bound = _LowerBound()
    bound.least = block.value.lb
    block.value.setlb(watched_parameter(block, "bkp_lower_bound", bound))


@dataclass
class LowerBoundIsHarmless:
    """A condition of the guard. `solve_model` checks it on its own rows, in which no `packing` is left."""

    bound: Any  # the parameter, which moves with the block's parts into an indexed block

    def failure(self, in_solve_model: bool) -> str | None:
        if in_solve_model or not self.bound._data.is_built_in:
            return None
        return harm_of_lower_bound(self.bound.parent_block(), _users_rows(self.bound.model()))


def harm_of_lower_bound(block: Any, rows: Iterable[Any]) -> str | None:
    """Once a transformation has built the bound into the model, no row may hold `value` below it."""
    bound = block.bkp_lower_bound._data
    if not bound.is_built_in:
        return None
    value = block.value
    if value.fixed or _range(value)[0] > bound.least:  # the user's own bound is the tighter one
        return None
    disjuncts = block.model().component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct))
    transformed = (row for disjunct in disjuncts for row in disjunct.component_data_objects(pyo.Constraint))
    for row in (*filter(_has_numbers, _rows_with(value, transformed)), *_rows_with(value, rows)):
        if (cap := _lowest_cap(row, value)) < bound.least:
            return (
                f"{row.name} can hold {value.name} down to {cap:g}, but a transformation has built in its "
                f"lower bound, {bound.least:g}; call {value.name}.setlb(...) before you transform the model"
            )
    return None


def _users_rows(model: Any) -> Iterator[Any]:
    """The active rows, apart from those in the parts of our blocks."""
    blocks = list(model.block_data_objects(active=True))
    parts = ComponentSet(
        part for block in blocks if hasattr(block, "bkp_lower_bound") for part in parts_of(block).values()
    )
    for block in blocks:
        if not any(outer in parts for outer in (block, *enclosing_blocks(block))):
            yield from block.component_data_objects(pyo.Constraint, active=True, descend_into=False)


def _rows_with(variable: Any, rows: Iterable[Any]) -> list[Any]:
    return [row for row in rows if any(x is variable for x in variables_in(row.body))]


def _has_numbers(row: Any) -> bool:
    """A row on a block's packing has a guard, which gives no number."""
    return all(pyo.value(parameter + 1, exception=False) is not None for parameter in parameters_in(row.expr))


def _lowest_cap(row: Any, value: Any) -> float:
    """How low the row may force `value`, by the bounds of its other variables.

    A continuous variable in an equation is taken to follow `value`, as a total does, as far as it can.
    """
    terms = terms_of(row, row.body)
    entry = next((a for x, a in zip(terms.variables, terms.entries) if x is value), 0)
    limit = row.ub if entry > 0 else row.lb
    if not entry or limit is None or terms.nonlinear is not None:
        return math.inf
    cap = (limit - terms.constant) / entry
    for x, coefficient in zip(terms.variables, terms.entries):
        if coefficient and x is not value:
            ends = [-coefficient / entry * end for end in _range(x)]
            cap += max(ends) if row.equality and x.is_continuous() else min(ends)
    return cap


def _range(x: Any) -> tuple[float, float]:
    low, high = x.bounds
    return -math.inf if low is None else low, math.inf if high is None else high
