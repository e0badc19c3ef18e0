"""A user's Pyomo model as a `Program`. The model itself does not change until there is an answer to load."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet

from bkp_models.base.errors import InputError
from bkp_models.base.expressions import variables_in
from bkp_models.base.transformations import transform
from bkp_models.modelling.block import BlockRecord, blocks_in, edits_in, handles, is_ours
from bkp_models.modelling.edits import Edit, parts_of
from bkp_models.modelling.lower_bound import harm_of_lower_bound
from bkp_models.modelling.misuse import (
    check_block,
    check_may_be_edited,
    check_variables_are_in_model,
)
from bkp_models.modelling.packing_rows import PackingRows
from bkp_models.modelling.rules import digest_of_rule
from bkp_models.solvers.cancelling import merge_cancelling
from bkp_models.solvers.equilibration import equilibrated, recentred
from bkp_models.solvers.inspection import (
    active_outside,
    enclosing_blocks,
    only_objective,
    refuse_untransformed,
)
from bkp_models.solvers.reading import Reader
from bkp_models.solvers.scaling import SpreadTooWide
from bkp_models.solvers.solver import Solver
from bkp_models.solvers.translation import declared_units

_MOST_MEMBERS = 10_000  # of a discrete domain


class UsersModel:
    """`program` minimises the user's objective less its constant, without the rows that the master replaces.

    The master replaces a part of a block only if that part is unedited, and nothing else refers to it. It
    represents the `blocks`, which still imply what they mean. Any other block is solved as it is written.
    The first columns are the blocks' handles, in multiples of `units`.
    """

    def __init__(self, model: Any, solver: Solver, elastic: bool = False) -> None:
        """An `elastic` program minimises the shortfall of the packing rows, and not the objective."""
        refuse_untransformed(model)
        self._model = model
        self.solver = solver
        ours = blocks_in(model)
        for block in ours:
            check_block(block)
        edits = {block.name: edits_in(block) for block in ours}
        self._set_aside = ComponentSet(
            part for of_block in edits.values() for part, edit in of_block if edit == "none"
        )
        self.packing = PackingRows(ours)
        self.objective = self.packing.objective(only_objective(model))
        self.rows = [
            rewritten for row in self._active(pyo.Constraint) for rewritten in self.packing.rows(row)
        ]
        self.blocks = self._sort_out(ours, edits)
        self.records = {block.name: self._record_now(block) for block in ours}
        for block in ours:
            if cause := harm_of_lower_bound(block, self.rows, [self.objective]):
                raise InputError(cause)
        if elastic:
            self.rows, self.objective = self.packing.elastic(self.rows)
        exposed = (x for worst_sum in self.packing.worst_sums.values() for x in worst_sum.handles)
        self._handles = list(ComponentSet([*(x for block in ours for x in handles(block)), *exposed]))
        self._reader = Reader(self._handles)
        used = self._used([*self.rows, self.objective])
        self._choices = _choices_for([*self._handles, *used])
        self.rows += self._choices.component_data_objects(pyo.Constraint)
        sos = list(self._active(pyo.SOSConstraint))
        unset = [x for x in self._active(pyo.Var) if x.is_integer() and x.value is None]
        program, self._constant = self._reader.program(self.rows, self.objective, sos, [*used, *unset])
        self._check_fits(solver, [[*self.rows, self.objective][row] for row in program.nonlinear], sos)
        kept = list(range(len(self._handles)))
        declared = declared_units(model, self._reader) + declared_units(self.packing.scratch, self._reader)
        steps = (
            partial(merge_cancelling, kept=kept),
            partial(equilibrated, declared=declared),
            partial(recentred, kept=kept),
        )
        try:
            [transformed] = transform(program, *steps)
        except SpreadTooWide as error:
            raise error.naming(self.rows) from None
        self.program = transformed.problem
        self._values_at = transformed.invert
        self._constant += int(self.objective.sense) * float(
            program.costs @ self._values_at(0 * program.costs)
        )
        self.units = self._values_at(np.ones(len(program.costs)))[kept]

    def column(self, variable: Any) -> int:
        return self._reader.columns[id(variable)]

    def objective_of(self, cost: float) -> float:
        return self._constant + int(self.objective.sense) * float(cost) + 0.0

    def rows_that_fall_short(self, point: np.ndarray) -> list[str]:
        """The names of the rows that need their shortfall at this point of an elastic program."""
        shortfall = self.packing.scratch.shortfall
        values = self._values_at(point)
        return list(
            dict.fromkeys(self.rows[j].name for j, x in shortfall.items() if values[self.column(x)] > 0)
        )

    def load(self, point: np.ndarray) -> None:
        """Give the variables this solution. One that it says nothing about keeps its value only if it can."""
        forget_solution(self._model)
        for x in self._active(pyo.Var):
            if x.value is not None and not _can_be(x, x.value):
                _set(x, None)
        values = self._values_at(point) + 0.0
        for x, value in zip(self._reader.variables, values.tolist()):
            _set(x, min(x.domain, key=lambda member: abs(member - value)) if _is_discrete(x) else value)

    def _active(self, kind: type) -> Iterator[Any]:
        return active_outside(self._model, kind, self._set_aside)

    def _sort_out(self, ours: list[Any], edits: dict[str, list[tuple[Any, Edit]]]) -> dict[str, Any]:
        """Take back the rows that must stay as written, and return the blocks that the master represents."""
        owners = self._owners()
        represented = {}
        for block in filter(is_ours, owners):
            if not any(block is known for known in ours):
                check_block(block)
                raise InputError(f"the model uses {block.name}, but that is deactivated or not in the model")
        for block in ours:
            check_may_be_edited(block, block.bkp.complete, edits[block.name], owners)
            if all(edit != "changed" for _, edit in edits[block.name]):
                represented[block.name] = block
            all_stay = block.name not in represented or not block.bkp.formulation.curves_may_stand_in
            for part, edit in edits[block.name]:
                if edit == "none" and (all_stay or part in owners):
                    self._set_aside.remove(part)
                    self.rows += part.component_data_objects(pyo.Constraint, active=True)
        return represented

    def _record_now(self, block: Any) -> BlockRecord:
        """If a `Custom` rule has changed, the block's scenarios are found anew."""
        record = block.bkp
        if record.rule == digest_of_rule(record.instance.uncertainty):
            return record
        if not all(part in self._set_aside for part in parts_of(block).values()):
            raise InputError(
                f"the Custom rule of {block.name} has changed since its scenarios were written, and the "
                "model keeps their rows; build the block again"
            )
        return replace(record, scenarios=(), complete=False)

    def _owners(self) -> ComponentSet:
        """The blocks that hold a variable which the rows so far, or the objective, refer to."""
        used = self._used([*self.rows, self.objective])
        used += [x for members in self._active(pyo.SOSConstraint) for x in members.get_variables()]
        check_variables_are_in_model(used)
        return ComponentSet(block for x in used for block in enclosing_blocks(x))

    @staticmethod
    def _used(rows: list[Any]) -> list[Any]:
        return list(ComponentSet(x for row in rows for x in variables_in(row.expr)))

    @staticmethod
    def _check_fits(solver: Solver, nonlinear: list[Any], sos: list[Any]) -> None:
        if nonlinear and solver.linear_only:
            raise InputError(
                f"{nonlinear[0].name} is not linear, and {solver} proves only linear models; "
                f"use scip or gurobi"
            )
        if sos and not solver.takes_sos:
            raise InputError(f"{sos[0].name} is an SOS constraint, which {solver} lacks; use scip or gurobi")


def forget_solution(model: Any) -> None:
    """Clear the variables of our blocks, so that none keeps a value from an earlier solve."""
    for block in blocks_in(model):
        named = filter(lambda handle: handle is not None, map(block.component, ("capacity", "value")))
        limits = block.component("item_limit") if block.bkp.chooses_limits else None
        inner = (x for part in parts_of(block).values() for x in part.component_data_objects(pyo.Var))
        for x in (*named, *(() if limits is None else limits.values()), *inner):
            _set(x, None)


def _is_discrete(x: Any) -> bool:
    """Whether its domain is neither an interval nor the integers in one, which is all that solvers know."""
    return not (x.fixed or x.is_continuous() or x.is_integer())


def _choices_for(variables: list[Any]) -> Any:
    """A variable in {v_1, …, v_k} is Σ v_j·z_j, for binaries z_j of which one is 1."""
    choices = pyo.ConcreteModel()
    discrete = ComponentSet(filter(_is_discrete, variables))
    choices.domain = pyo.Block([x.name for x in discrete])
    for block, x in zip(choices.domain.values(), discrete):
        if not x.domain.isfinite() or len(x.domain) > _MOST_MEMBERS:
            raise InputError(
                f"the domain of {x.name} is neither an interval, nor integers, nor a list of at most "
                f"{_MOST_MEMBERS:,} numbers; describe it with integer variables and constraints"
            )
        block.chosen = pyo.Var(list(x.domain), within=pyo.Binary)
        block.one = pyo.Constraint(expr=sum(block.chosen.values()) == 1)
        block.member = pyo.Constraint(expr=x == sum(member * z for member, z in block.chosen.items()))
    return choices


def _can_be(x: Any, value: float) -> bool:
    return value in x.domain and (x.lb is None or x.lb <= value) and (x.ub is None or value <= x.ub)


def _set(x: Any, value: float | None) -> None:
    if not x.fixed:
        x.set_value(value, skip_validation=True)
