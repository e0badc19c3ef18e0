"""Solving a MILP whose solutions are only proposals.

Such a MILP is a relaxation: its balls are outer approximations, it lets the adversary break an
optimistic follower's ties, and it has tolerances. So only its binaries are taken from it. They go to
a feasibility subproblem, whose scenarios are offered; then they are cut off, and it is solved again.
A cut on the few binaries that make a pattern unreachable is a combinatorial Benders cut (Codato and
Fischetti, 2006).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from bkp_models.base.limits import StoppedBySolver, in_grace
from bkp_models.base.tuning import ROUNDS, TURNS
from bkp_models.problem.follower import OrderedScenario
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run
from bkp_models.solvers.reading import RowCache, terms_of
from bkp_models.solvers.translation import Result, Translation


class CutLoop:
    """Minimises `gain` below a `ceiling`. After a search, no pattern that is left lies below `bound`."""

    def __init__(
        self,
        run: Run,
        separation: Separation,
        model: Any,
        gain: Any,
        ceiling: float,
        scenarios: Callable[[], list[OrderedScenario]],
        cut: Callable[[bool], None],
    ) -> None:
        """`scenarios` reach the model's present solution. `cut` forbids it, and is told whether any did."""
        self._run = run
        self._separation = separation
        self._model = model
        self._ceiling = ceiling
        self._scenarios = scenarios
        self._cut = cut
        self.bound = -math.inf
        self.holds_known_scenario = False  # then a higher bound, or "infeasible", is the solver's fault
        self._solver = run.plan.solver  # with what is left of its limit on nodes
        self._rows: RowCache = {}
        self._translation: Translation | None = None  # for as long as the model has no new cut
        model.objective = pyo.Objective(expr=gain)
        if ceiling < math.inf and terms_of(model.objective, gain).variables:
            model.cutoff = pyo.Constraint(expr=gain <= ceiling)

    def prove(self, tolerance: float) -> float | None:
        """A bound that two solves agree on, or None if a scenario ends the round first."""
        bounds = []
        for confirming in (False, True):
            # The first solve is needless if a glance has already reached the bound.
            if confirming or self.bound < self._separation.value - tolerance:
                self.search(tolerance, confirming)
            if self._separation.may_stop:
                return None
            bounds.append(self.bound)
        return max(min(bounds), self._separation.value - tolerance)

    def glance(self, known_bound: float) -> None:
        """Look for a good scenario before any proof is tried, since such a scenario ends the round.

        The MILP is solved only to a share of the distance from the best scenario down to a known bound.
        """
        separation = self._separation
        rough = ROUNDS.glance * (min(self._ceiling, separation.value) - known_bound)
        if not separation.exhaustive and rough < math.inf:
            self.search(max(rough, separation.tolerance), glancing=True)

    def search(self, tolerance: float, confirming: bool = False, glancing: bool = False) -> None:
        """Offer the best pattern, and bound the others to within the tolerance of the best scenario."""
        separation = self._separation
        while True:
            result = self._solve(tolerance, confirming, glancing)
            self.bound = min(result.bound, self._ceiling) if result.verdict == "optimal" else self._ceiling
            if result.verdict != "optimal" or result.objective >= separation.finest_cutoff:
                return
            scenarios = self._scenarios()
            harsher = sum(map(separation.offer, scenarios)) > 0
            if self.bound >= separation.value - tolerance or (harsher and separation.may_stop):
                return
            self._cut(bool(scenarios))
            self._run.cuts += not scenarios
            self._translation = None
            self._spend(result.nodes + TURNS.nodes_per_cut)
            self.holds_known_scenario &= not scenarios

    def _spend(self, nodes: int) -> None:
        self._solver = replace(self._solver, node_limit=self._solver.node_limit - nodes)
        if self._solver.node_limit <= 0:
            raise StoppedBySolver

    def _solve(self, tolerance: float, confirming: bool, glancing: bool) -> Result:
        separation = self._separation
        known = separation.value + separation.slack if self.holds_known_scenario else None
        self._translation = self._translation or Translation(self._model, cache=self._rows, nonlinear=True)
        if not confirming:
            self._run.witness.adversarys_milp(-math.inf, math.nan)

        def count(result: Result) -> None:
            self._run.nodes += result.nodes
            if not confirming:
                self._run.witness.adversarys_milp(result.bound, result.objective)

        def salvage(stopped: Result) -> None:
            count(stopped)
            if not math.isnan(stopped.objective):
                in_grace(lambda: list(map(separation.offer, self._scenarios())))

        gap = separation.solver_gap(tolerance)
        count(result := self._translation.solve_once(self._solver, gap, known, confirming, glancing, salvage))
        return result
