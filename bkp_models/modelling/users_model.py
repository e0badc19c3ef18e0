"""A user's Pyomo model as a `Program`. Nothing of hers changes until there is an answer to load."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables

from bkp_models.base.errors import InputError
from bkp_models.base.transformations import transform
from bkp_models.methods.milp.leader_block import GUARD, fingerprint, handles, is_robust
from bkp_models.modelling.cancelling import merge_cancelling
from bkp_models.modelling.equilibration import equilibrated, recentred
from bkp_models.modelling.misuse import check_block, check_lower_bound_is_harmless
from bkp_models.solvers.inspection import enclosing_blocks, only_objective, refuse_untransformed
from bkp_models.solvers.reading import Reader
from bkp_models.solvers.scaling import SpreadTooWide
from bkp_models.solvers.solver import Solver
from bkp_models.solvers.translation import declared_units

_MOST_MEMBERS = 10_000  # of a discrete domain


class UsersModel:
    """`program` minimises her objective less its constant, without the rows inside the leader's `blocks`.

    Its first columns are each block's `handles`, in multiples of `units`.
    """

    def __init__(self, model: Any, solver: Solver) -> None:
        refuse_untransformed(model)
        self.objective = only_objective(model)
        self.blocks = {
            block.name: block for block in model.block_data_objects(active=True) if is_robust(block)
        }
        for block in self.blocks.values():
            check_block(block)
            check_lower_bound_is_harmless(block, model)
        self._model = model
        self._set_aside = self._untouched_parts()
        self._handles = [x for block in self.blocks.values() for x in handles(block)]
        self._reader, self.rows = Reader(self._handles), list(self._active(pyo.Constraint))
        used = self._used([*self.rows, self.objective])
        self._choices = _choices_for([*self._handles, *used])
        self.rows += self._choices.component_data_objects(pyo.Constraint)
        sos = list(self._active(pyo.SOSConstraint))
        unset = [x for x in self._active(pyo.Var) if x.is_integer() and x.value is None]
        program, self._constant = self._reader.program(self.rows, self.objective, sos, [*used, *unset])
        self._check_fits(solver, [[*self.rows, self.objective][row] for row in program.nonlinear], sos)
        kept = list(range(len(self._handles)))
        declared = declared_units(model, self._reader)
        steps = (
            partial(merge_cancelling, kept=kept),
            partial(equilibrated, declared=declared),
            partial(recentred, kept=kept),
        )
        try:
            [transformed] = transform(program, *steps)
        except SpreadTooWide as error:
            raise error.naming(self.rows) from None
        self.program, self._values_at = transformed.problem, transformed.invert
        self._constant += int(self.objective.sense) * float(
            program.costs @ self._values_at(0 * program.costs)
        )
        self.units = self._values_at(np.ones(len(program.costs)))[kept]
        for block in self.blocks.values():  # a lower bound is no part of what `value` means
            if not block.value.fixed and block.value.lb == block.bkp.least_value:
                self.program.lower[self.column(block.value)] = -np.inf

    def column(self, variable: Any) -> int:
        return self._reader.columns[id(variable)]

    def objective_of(self, cost: float) -> float:
        return self._constant + int(self.objective.sense) * float(cost) + 0.0

    def load(self, point: np.ndarray | None) -> None:
        """Give the variables this solution.

        Those that it says nothing about keep a value only if it can be.
        """
        for part in self._set_aside:
            for x in part.component_data_objects(pyo.Var):
                _set(x, None)
        if point is None:
            for x in self._handles:
                _set(x, None)
            return
        for x in self._active(pyo.Var):
            if x.value is not None and not _can_be(x, x.value):
                _set(x, None)
        values = self._values_at(point) + 0.0
        for x, value in zip(self._reader.variables, values.tolist()):
            _set(x, min(x.domain, key=lambda member: abs(member - value)) if _is_discrete(x) else value)

    def _active(self, kind: type) -> Iterator[Any]:
        for block in self._model.block_data_objects(active=True):
            if not any(outer in self._set_aside for outer in (block, *enclosing_blocks(block))):
                guard = block.component("incomplete") if block.component(GUARD) is not None else None
                own = block.component_data_objects(kind, active=True, descend_into=False)
                yield from (component for component in own if component is not guard)

    def _untouched_parts(self) -> ComponentSet:
        """The master has a smaller model of each block. Its own stays only where the user has built on it."""
        parts = [
            part
            for block in self.blocks.values()
            for part in (*block.scenario.values(), *block.envelope.values())
        ]
        self._set_aside = ComponentSet(part for part in parts if part.fingerprint == fingerprint(part))
        used = self._used([*self._active(pyo.Constraint), self.objective])
        used += [x for members in self._active(pyo.SOSConstraint) for x in members.get_variables()]
        owners = ComponentSet(block for x in used for block in enclosing_blocks(x))
        for block in filter(is_robust, owners):
            if self.blocks.get(block.name) is not block:
                check_block(block)
                raise InputError(f"the model uses {block.name}, but that is deactivated or not in the model")
        return self._set_aside - owners

    @staticmethod
    def _used(rows: list[Any]) -> list[Any]:
        return list(ComponentSet(x for row in rows for x in identify_variables(row.expr)))

    @staticmethod
    def _check_fits(solver: Solver, nonlinear: list[Any], sos: list[Any]) -> None:
        if nonlinear and solver.linear_only:
            raise InputError(
                f"{nonlinear[0].name} is not linear, and {solver} proves only linear models; "
                f"use scip or gurobi"
            )
        if sos and not solver.takes_sos:
            raise InputError(f"{sos[0].name} is an SOS constraint, which {solver} lacks; use scip or gurobi")


def _is_discrete(x: Any) -> bool:
    """Whether its domain is neither an interval nor the integers in one, which is all that solvers know."""
    return not (x.fixed or x.is_continuous() or x.is_integer())


def _choices_for(variables: list[Any]) -> Any:
    """A variable in {v_1, …, v_k} is Σ v_j·z_j, for binaries z_j of which one is 1."""
    choices, discrete = pyo.ConcreteModel(), ComponentSet(filter(_is_discrete, variables))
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
