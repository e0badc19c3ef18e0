"""The lower bound of a block's `value`, which only big-Ms may use.

A block means value ≤ f(capacity), so a user's rows may hold `value` as low as they like. But Pyomo transforms
a disjunction only if its variables have bounds. So the bound is a parameter that depends on who reads it. It
is a number for the user and for those transformations, and −∞ for solvers, writers and Pyomo's other tools.
"""

from __future__ import annotations

import inspect
import math
import traceback
from collections.abc import Iterable
from itertools import filterfalse
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.gdp import Disjunct

from bkp_models.base.expressions import parameters_in
from bkp_models.modelling.guard import watched_parameter
from bkp_models.modelling.raising import Raising
from bkp_models.solvers.inspection import enclosing_blocks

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
    """Replace the lower bound of the block's `value` by a parameter that solvers read as −∞."""
    bound = _LowerBound()
    bound.least = block.value.lb
    block.value.setlb(watched_parameter(block, "bkp_lower_bound", bound))


def harm_of_lower_bound(block: Any, rows: Iterable[Any], objectives: list[Any]) -> str | None:
    """Once a transformation has built the bound into the model, it must provably cut off no optimum.

    A disjunction is judged by its own rows, as if all of them held, and not by those that it was turned into.
    """
    bound, value = block.bkp_lower_bound._data, block.value
    if not bound.is_built_in:
        return None
    disjuncts = block.model().component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct))
    originals = (row for disjunct in disjuncts for row in disjunct.component_data_objects(pyo.Constraint))
    judged = [*filter(_has_numbers, originals), *filterfalse(_stands_for_disjunction, rows)]
    obstacle = Raising(value, judged, objectives).obstacle(value, 1, bound.least)
    if obstacle is None:
        return None
    return (
        f"a transformation has built in the lower bound of {value.name}, {bound.least:g}. Because of "
        f"{obstacle.name}, that bound may cut off the optimum; call {value.name}.setlb(...) with a bound of "
        "your own before you transform the model"
    )


def _stands_for_disjunction(row: Any) -> bool:
    """A row that `solve_model` has rewritten without its packing is in no block, and is kept."""
    blocks = enclosing_blocks(row) if isinstance(row, ConstraintData) else ()
    return any(block.local_name.startswith("_pyomo_gdp") for block in blocks)


def _has_numbers(row: Any) -> bool:
    """A row on a block's packing has a guard, which gives no number."""
    return all(pyo.value(parameter + 1, exception=False) is not None for parameter in parameters_in(row.expr))
