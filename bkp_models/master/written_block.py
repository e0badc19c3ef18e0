"""What the master sees of a block that no curve can stand in for: the rows of one scenario after another.

That is so if the item limits are chosen, since f then depends on them too. The orders that the set allows do
not, so a scenario holds for every capacity and all limits. It is also so for a formulation whose record
does not let curves stand in, such as a user's. Its rows are solved as they are written.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from bkp_models.base.catalogue import ProvenWrong
from bkp_models.master.master_block import MasterBlock
from bkp_models.master.users_model import UsersModel
from bkp_models.methods.milp.leader_block import add_scenario, natural_units
from bkp_models.methods.table import leader_from
from bkp_models.modelling.block import BlockRecord
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario, distinct, entries, gain_curve, harshest_at, price_of
from bkp_models.problem.instance import Instance, limits_of
from bkp_models.results.reporting import worst_case_at
from bkp_models.results.scenario import Scenario
from bkp_models.search.state import Plan, Run
from bkp_models.solvers.program import Program

_DIGITS = 11  # of a solver's limits, so that its noise makes no tiny items
_WRONG = 1e-5  # of Σ|d|: a value this far above the scenarios that are written is no matter of tolerance


class WrittenBlock(MasterBlock):
    def __init__(self, record: BlockRecord, handles: list[Any], model: UsersModel) -> None:
        super().__init__(record, handles, model)
        self._solver = model.solver
        self._scenarios = list(record.scenarios) or initial_scenarios(self.instance)
        self._as_written = not record.formulation.curves_may_stand_in
        if self._as_written:  # its rows have stayed in the user's model
            self._written = list(self._scenarios)
            self._rows = []
        else:
            self._written = self._scenarios[:1]
            self._rows = [self._rows_of(self._scenarios[0])]
        self._proven: dict[tuple[float, ...], float] = {}
        self._losses = float(np.minimum(self.instance.leader_values.floats, 0).sum())

    @property
    def least(self) -> float:
        return self._losses - float(np.max(price_of(self.instance) * entries(self.instance.capacity, False)))

    def _choice(self, point: np.ndarray) -> tuple[float, ...]:
        """The capacity, and then any item limits."""
        limits = (point[self.columns] * self.units)[2:].round(_DIGITS)
        return self.capacity(point), *limits.clip(0, limits_of(self.instance)[: len(limits)]).tolist()

    def _chosen(self, point: np.ndarray) -> Instance:
        capacity, *limits = self._choice(point)
        return self.instance.replace(capacity=[capacity] * 2, item_limits=limits or self.instance.item_limits)

    def _harshest(self, point: np.ndarray, among: Iterable[OrderedScenario]) -> tuple[float, OrderedScenario]:
        chosen = self._chosen(point)
        capacity = self.capacity(point)
        harshest = harshest_at(chosen, among, capacity)
        return float(gain_curve(chosen, harshest)(capacity)) - price_of(chosen) * capacity, harshest

    def proven(self, point: np.ndarray) -> float:
        if self.record.complete:
            return self._harshest(point, self._scenarios)[0]
        return self._proven.get(self._choice(point), self.least)

    def settle(self, point: np.ndarray, tolerance: float) -> None:
        if self._harshest(point, self._scenarios)[0] - self.proven(point) > tolerance * self.scale:
            run = Run(self._chosen(point), Plan(self._solver), known_scenarios=self._scenarios)
            leader = leader_from(run, self.record.method)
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
        allowed = self._harshest(point, self._written)[0]
        if self._as_written and self.value(point) > allowed + _WRONG * self.scale:
            raise ProvenWrong(
                f"the leader formulation {self.record.formulation.name} allows the value "
                f"{self.value(point):.12g} at the capacity {self.capacity(point):.12g}, but the curves of "
                f"its own scenarios allow only {allowed:.12g}"
            )
        if allowed - value <= self.resolution / 10 + self._noise(self.capacity(point)):
            return False
        self._rows.append(self._rows_of(harshest))
        self._written.append(harshest)
        return True

    def relaxed(self, program: Program) -> Program:
        for rows in self._rows:
            program = program.joined(rows, self.columns)
        return program

    def _rows_of(self, scenario: OrderedScenario) -> Program:
        model = self._bare_model()
        units = natural_units(self.instance)
        add_scenario(model.rows, model, self.instance, self.record.formulation, scenario, units)
        return self._as_program(model)

    def worst_case(self, point: np.ndarray) -> Scenario:
        harshest = self._harshest(point, self._scenarios)[1]
        return worst_case_at(self._chosen(point), harshest, self.capacity(point))
