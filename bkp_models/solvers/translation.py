"""From a Pyomo model to a scaled `Program`, and back to values of its variables.

This is for the package's own models, whose units are known: a variable that is not a share between 0
and 1 declares its unit with `set_unit`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from bkp_models.base.errors import InputError
from bkp_models.base.limits import checkpoint
from bkp_models.solvers.inspection import only_objective, refuse_untransformed
from bkp_models.solvers.mixed_integer import ACCEPTED_ERROR, run_once, solve_once, solve_program
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict
from bkp_models.solvers.scaling import SpreadTooWide, scale
from bkp_models.solvers.solver import Solver

RowCache = dict[int, tuple[list[Any], list[float], float]]


def set_unit(block: Any, variable: Any, unit: float) -> None:
    """Have solvers see `variable` in multiples of about `unit`."""
    if not hasattr(block, "bkp_units"):
        block.bkp_units = pyo.ComponentMap()
    block.bkp_units[variable] = 2.0 ** round(math.log2(unit or 1))


@dataclass(frozen=True)
class Result:
    """In the model's own units and sense. The variables hold the solution, if there is one."""

    verdict: Verdict
    objective: float
    bound: float
    nodes: int


class Translation:
    def __init__(
        self,
        model: Any,
        optimum: float | None = None,
        first: Sequence[Any] = (),
        cache: RowCache | None = None,
    ) -> None:
        """The variables `first` get the first columns. A `cache` keeps rows for the next translation."""
        refuse_untransformed(model)
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._cache = {} if cache is None else cache
        for variable in first:
            self._column(variable)
        objective = only_objective(model)
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        program, self._offset = self._read(model, constraints, objective)
        try:
            self.program, self._units, cost_unit = scale(
                program, self._declared_units(model, len(program.costs)), optimum
            )
        except SpreadTooWide as error:
            name = [*constraints, objective][error.row].name
            raise InputError(f"the coefficients of {name} spread too widely for a solver") from None
        self._cost_unit = cost_unit * int(objective.sense)

    @property
    def objective_unit(self) -> float:
        return abs(self._cost_unit)

    def relax(self) -> None:
        self.program = replace(self.program, integer=np.zeros_like(self.program.integer), sos1=[])

    def solve(
        self,
        solver: Solver,
        gap: float = 0.0,
        *,
        known: float | None = None,
        proof: float | None = None,
        feasible: bool = False,
        polish: bool = False,
    ) -> Result:
        """Solve to an absolute gap. Some point is as good as `known`; the rest is as in `solve_program`."""
        self._check_sos(solver)
        outcome = solve_program(
            self.program,
            solver,
            gap / self.objective_unit,
            feasible=feasible,
            at_most=self._scaled(known, np.inf),
            proof=self._scaled(proof, -np.inf),
            polish=polish,
        )
        return self._result(outcome)

    def solve_once(self, solver: Solver, gap: float, known: float | None, confirming: bool) -> Result:
        self._check_sos(solver)
        gap /= self.objective_unit
        return self._result(solve_once(self.program, solver, gap, self._scaled(known, np.inf), confirming))

    def _check_sos(self, solver: Solver) -> None:
        if self.program.sos1 and not solver.takes_sos:
            raise InputError(f"{solver} has no SOS constraints; use the solver scip or gurobi")

    def _result(self, outcome: Outcome) -> Result:
        objective = math.nan
        if outcome.verdict == "optimal":
            assert outcome.point is not None
            point = self._load(outcome.point)
            objective = self._offset + self._cost_unit * float(self.program.costs @ point)
        return Result(
            outcome.verdict, objective, self._offset + self._cost_unit * outcome.bound, outcome.nodes
        )

    def run(self, solver: Solver, settings: Settings) -> Outcome:
        """One unchecked run. The variables get its solution, if it has one that satisfies the rows."""
        outcome = run_once(self.program, solver, replace(settings, gap=settings.gap / self.objective_unit))
        found = outcome.point is not None and self.program.violation(outcome.point) <= ACCEPTED_ERROR
        if outcome.point is not None and found:
            self._load(outcome.point)
        return Outcome(
            outcome.verdict, None, self._offset + self._cost_unit * outcome.bound, outcome.nodes, found
        )

    def _load(self, point: np.ndarray) -> np.ndarray:
        point = np.clip(point, self.program.lower, self.program.upper)
        point = np.where(self.program.integer, point.round(), point)
        for variable, value in zip(self.variables, (point * self._units + 0.0).tolist()):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return point

    def _scaled(self, objective: float | None, default: float) -> float:
        return default if objective is None else (objective - self._offset) / self._cost_unit

    def _column(self, variable: Any) -> int:
        if id(variable) not in self._columns:
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"the variable {variable.name} is neither continuous nor integer")
            self._columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._columns[id(variable)]

    def _linear(self, component: Any, expression: Any) -> tuple[list[int], list[float], float]:
        if id(component) not in self._cache:
            self._cache[id(component)] = self._terms(component, expression)
        variables, entries, constant = self._cache[id(component)]
        return list(map(self._column, variables)), entries, constant

    def _terms(self, component: Any, expression: Any) -> tuple[list[Any], list[float], float]:
        checkpoint()
        try:
            terms = generate_standard_repn(expression, quadratic=False)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{component.name} cannot be evaluated: {error}") from None
        if not terms.is_linear():
            raise InputError(f"{component.name} is not linear, as the rows of a set or a formulation must be")
        if not all(map(math.isfinite, (terms.constant, *terms.linear_coefs))):
            raise InputError(f"{component.name} has a coefficient that is not a finite number")
        pairs = [(x, a) for x, a in zip(terms.linear_vars, terms.linear_coefs) if a]
        return [x for x, _ in pairs], [a for _, a in pairs], terms.constant

    def _read(self, model: Any, constraints: list[Any], objective: Any) -> tuple[Program, float]:
        """The program in the model's own units, and the objective's constant."""
        rows = [self._linear(constraint, constraint.body) for constraint in constraints]
        priced, prices, offset = self._linear(objective, objective.expr)
        sos1 = [[self._column(x) for x in members] for members in _sos1_sets(model)]
        for x in _free_integers(model):
            self._column(x)
        lower, upper = np.array([_bounds(x) for x in self.variables] or [(0, 0)], dtype=float).T
        limits = np.array([_bounds(constraint) for constraint in constraints], dtype=float).reshape(-1, 2)
        row_lower, row_upper = limits.T - [constant for _, _, constant in rows]
        costs = np.zeros(len(lower))
        costs[priced] = np.multiply(prices, int(objective.sense))
        integer = np.array([x.is_integer() for x in self.variables] or [False])
        starts = np.cumsum([0, *(len(columns) for columns, _, _ in rows)])
        columns = np.array([j for columns, _, _ in rows for j in columns], dtype=int)
        entries = np.array([a for _, entries, _ in rows for a in entries], dtype=float)
        return Program(
            costs, lower, upper, integer, starts, columns, entries, row_lower, row_upper, sos1
        ), offset

    def _declared_units(self, model: Any, count: int) -> np.ndarray:
        units = np.zeros(count)
        for block in model.block_data_objects():
            for variable, unit in getattr(block, "bkp_units", {}).items():
                if id(variable) in self._columns:
                    units[self._columns[id(variable)]] = unit
        return units


def _bounds(component: Any) -> tuple[float, float]:
    try:
        low, high = component.lb, component.ub
    except ValueError as error:
        raise InputError(f"the bounds of {component.name} cannot be evaluated: {error}") from None
    if getattr(component, "fixed", False):
        low = high = component.value
    return (-math.inf if low is None else low), (math.inf if high is None else high)


def _free_integers(model: Any) -> Iterator[Any]:
    """Integer variables get a column even if no row mentions them, so that they get a value."""
    return (x for x in model.component_data_objects(pyo.Var, active=True) if x.is_integer() and not x.fixed)


def _sos1_sets(model: Any) -> Iterator[list[Any]]:
    for constraint in model.component_data_objects(pyo.SOSConstraint, active=True):
        if constraint.level != 1:
            raise InputError(f"{constraint.name} is an SOS2 constraint; model it with binaries instead")
        yield list(constraint.get_variables())
