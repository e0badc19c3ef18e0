"""From a Pyomo model to a scaled `Program`, and back to values of its variables.

This is for the package's own models, whose units are known: a variable that is not a share between 0
and 1 declares its unit with `set_unit`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import InputError
from bkp_models.solvers.inspection import only_objective, refuse_untransformed
from bkp_models.solvers.mixed_integer import solve_once, solve_program
from bkp_models.solvers.program import Outcome, Verdict
from bkp_models.solvers.reading import Reader, RowCache
from bkp_models.solvers.scaling import SpreadTooWide, scale
from bkp_models.solvers.solver import Solver


def set_unit(block: Any, variable: Any, unit: float) -> None:
    """Have solvers see `variable` in multiples of about `unit`."""
    if not hasattr(block, "bkp_units"):
        block.bkp_units = pyo.ComponentMap()
    block.bkp_units[variable] = 2.0 ** round(math.log2(unit or 1))


def declared_units(model: Any, reader: Reader) -> np.ndarray:
    """The unit of each of the reader's columns, or 0 if it has none."""
    units = np.zeros(len(reader.variables) or 1)
    for block in model.block_data_objects():
        for variable, unit in getattr(block, "bkp_units", {}).items():
            if id(variable) in reader.columns:
                units[reader.columns[id(variable)]] = unit
    return units


@dataclass(frozen=True)
class Result:
    """In the model's own units and sense. The variables hold the solution, if there is one."""

    verdict: Verdict
    objective: float
    bound: float
    nodes: int


class Translation:
    def __init__(
        self, model: Any, first: Sequence[Any] = (), cache: RowCache | None = None, nonlinear: bool = False
    ) -> None:
        """The variables `first` get the first columns. A `cache` keeps rows for the next translation.

        Rows may be `nonlinear` only if that is said.
        """
        refuse_untransformed(model)
        reader = Reader(first, cache)
        objective = only_objective(model)
        rows, sos, variables = (
            list(model.component_data_objects(kind, active=True))
            for kind in (pyo.Constraint, pyo.SOSConstraint, pyo.Var)
        )
        # Integers get a column even if no row mentions them, so that they get a value.
        integers = [x for x in variables if x.is_integer() and not x.fixed]
        program, self._offset = reader.program(rows, objective, sos, integers)
        self.variables = reader.variables
        components = [*rows, objective]
        self._nonlinear_rows = [components[index].name for index in program.nonlinear]
        if self._nonlinear_rows and not nonlinear:
            raise InputError(f"{self._nonlinear_rows[0]} is not linear, as the rows of a set must be")
        for x in self.variables:
            if not (x.is_continuous() or x.is_integer()):
                raise InputError(f"the variable {x.name} is neither continuous nor integer")
        try:
            scaled, cost_unit = scale(program, declared_units(model, reader))
        except SpreadTooWide as error:
            raise error.naming(components) from None
        self.as_written = program
        self.program = scaled.problem
        self.units = scaled.invert(np.ones(len(program.costs)))  # in which `program` measures each variable
        self._cost_unit = cost_unit * int(objective.sense)

    @property
    def objective_unit(self) -> float:
        return abs(self._cost_unit)

    def relax(self) -> None:
        self.program = replace(self.program, integer=np.zeros_like(self.program.integer), sos=[])

    def solve(
        self,
        solver: Solver,
        gap: float = 0.0,
        *,
        known: float | None = None,
        proof: float | None = None,
        feasible: bool = False,
        polish: bool = False,
        at_limit: Callable[[Result], object] = id,
    ) -> Result:
        """Solve to an absolute gap. Some point is as good as `known`; the rest is as in `solve_program`."""
        self._check_fits(solver)
        outcome = solve_program(
            self.program,
            solver,
            gap / self.objective_unit,
            feasible=feasible,
            at_most=self._scaled(known, np.inf),
            proof=self._scaled(proof, -np.inf),
            polish=polish,
            at_limit=lambda outcome: at_limit(self._result(outcome)),
        )
        return self._result(outcome)

    def solve_once(
        self,
        solver: Solver,
        gap: float,
        known: float | None,
        confirming: bool,
        glancing: bool = False,
        at_limit: Callable[[Result], object] = id,
    ) -> Result:
        self._check_fits(solver)
        question = self.program, solver, gap / self.objective_unit, self._scaled(known, np.inf)
        return self._result(
            solve_once(*question, confirming, glancing, lambda stopped: at_limit(self._result(stopped)))
        )

    def _check_fits(self, solver: Solver) -> None:
        if self.program.sos and not solver.takes_sos:
            raise InputError(f"{solver} has no SOS constraints; use the solver scip or gurobi")
        if self._nonlinear_rows and solver.linear_only:
            raise InputError(
                f"{self._nonlinear_rows[0]} is not linear, which {solver} cannot take; "
                "use the solver scip or gurobi"
            )

    def _result(self, outcome: Outcome) -> Result:
        objective = math.nan
        if outcome.point is not None:
            point = self._load(outcome.point)
            objective = self._offset + self._cost_unit * float(self.program.costs @ point)
        return Result(
            outcome.verdict, objective, self._offset + self._cost_unit * outcome.bound, outcome.nodes
        )

    def _load(self, point: np.ndarray) -> np.ndarray:
        point = self.program.rounded(point)
        for variable, value in zip(self.variables, (self.units * point + 0.0).tolist()):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return point

    def _scaled(self, objective: float | None, default: float) -> float:
        return default if objective is None else (objective - self._offset) / self._cost_unit
