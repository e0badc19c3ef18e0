"""What the master sees of a block whose item limits are chosen: the scenarios that have mattered so far.

The orders that the set allows do not depend on the limits, so a scenario holds for every capacity and all
limits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.methods.milp.leader_block import add_limited_scenario, natural_units
from bkp_models.methods.table import leader_from
from bkp_models.modelling.master_block import MasterBlock
from bkp_models.modelling.users_model import UsersModel
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario, distinct, entries, gain_curve, harshest_at, price_of
from bkp_models.problem.instance import Instance, limits_of
from bkp_models.results.reporting import worst_case_at
from bkp_models.results.scenario import Scenario
from bkp_models.search.state import Run
from bkp_models.solvers.program import Program
from bkp_models.solvers.solver import Solver

_DIGITS = 11  # of a solver's limits, so that its noise makes no tiny items


class LimitedBlock(MasterBlock):
    def __init__(self, block: Any, model: UsersModel, solver: Solver) -> None:
        super().__init__(block, model)
        self._solver, self._complete = solver, bool(block.bkp.scenarios)
        self._scenarios = list(block.bkp.scenarios) or initial_scenarios(self.instance)
        self._written = {self._scenarios[0]: self._rows(self._scenarios[0])}
        self._proven: dict[tuple[float, ...], float] = {}
        self._losses = float(np.minimum(self.instance.leader_values.floats, 0).sum())

    @property
    def least(self) -> float:
        return self._losses - float(np.max(price_of(self.instance) * entries(self.instance.capacity, False)))

    def _choice(self, point: np.ndarray) -> tuple[float, ...]:
        limits = (point[self.columns] * self.units)[2:].round(_DIGITS).clip(0, limits_of(self.instance))
        return self.capacity(point), *limits.tolist()

    def _limited(self, point: np.ndarray) -> Instance:
        capacity, *limits = self._choice(point)
        return self.instance.replace(capacity=[capacity] * 2, item_limits=limits)

    def _harshest(self, point: np.ndarray, among: Any) -> tuple[float, OrderedScenario]:
        limited, capacity = self._limited(point), self.capacity(point)
        harshest = harshest_at(limited, among, capacity)
        return float(gain_curve(limited, harshest)(capacity)) - price_of(limited) * capacity, harshest

    def proven(self, point: np.ndarray) -> float:
        if self._complete:
            return self._harshest(point, self._scenarios)[0]
        return self._proven.get(self._choice(point), self.least)

    def settle(self, point: np.ndarray, tolerance: float) -> None:
        if self._harshest(point, self._scenarios)[0] - self.proven(point) > tolerance * self.scale:
            leader = leader_from(Run(self._limited(point), self._solver, known_scenarios=self._scenarios))
            try:
                leader.probe(self.capacity(point), tolerance * self.scale, exhaustive=True)
            finally:
                self._scenarios = distinct([*self._scenarios, *leader.scenarios])
                self._proven[self._choice(point)] = max(self.proven(point), leader.value)

    def refine(self, point: np.ndarray, tolerance: float) -> bool:
        if self.excess(point) <= tolerance:
            return False
        self.settle(point, tolerance)
        value, harshest = self._harshest(point, self._scenarios)
        if self._harshest(point, self._written)[0] - value <= self.resolution / 10 + self._noise:
            return False
        self._written[harshest] = self._rows(harshest)
        return True

    def relaxed(self, program: Program) -> Program:
        for rows in self._written.values():
            program = program.joined(rows, self.columns)
        return program

    def _rows(self, scenario: OrderedScenario) -> Program:
        model = pyo.ConcreteModel()
        model.capacity, model.value, model.item_limit = (
            pyo.Var(),
            pyo.Var(),
            pyo.Var(range(len(self.instance))),
        )
        add_limited_scenario(model, model, self.instance, scenario, natural_units(self.instance))
        return self._as_program(model)

    def worst_case(self, point: np.ndarray) -> Scenario:
        harshest = self._harshest(point, self._scenarios)[1]
        return worst_case_at(self._limited(point), harshest, self.capacity(point))
