"""The single-level MILP, which maximises `value` over the leader's rows, and the scenarios that it needs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.catalogue import ProvenWrong, record_of
from bkp_models.base.curve import Curve
from bkp_models.base.errors import SolverError
from bkp_models.methods.milp.leader_block import (
    add_handles,
    add_scenario,
    add_scenarios,
    all_deciding_scenarios,
    check_model_size,
    check_sizes_suit,
)
from bkp_models.problem.follower import OrderedScenario, envelope_of, net_curve, price_of
from bkp_models.problem.precision import resolution, value_scale
from bkp_models.search.covering import needed
from bkp_models.search.state import Bounds, Run
from bkp_models.solvers.reading import RowCache
from bkp_models.solvers.translation import Result, Translation

Tracer = Callable[[Run, float], None]  # makes the run's envelope f, down to this depth below the optimum

NEAR_OPTIMAL = 1e-6  # of Σ|d|: a partial model is exact wherever it comes this close to its optimum


def all_scenarios(run: Run, generator: Tracer) -> list[OrderedScenario]:
    """Scenarios whose envelope is f at every capacity."""
    return _generated(run, generator, math.inf)


def scenarios_near_optimum(run: Run, generator: Tracer) -> list[OrderedScenario]:
    """Scenarios whose envelope has the maximum of f, and has it only where f does.

    Scenario generation stops at one true maximiser. The envelope may have others, even a plateau,
    that are false, so it is proven wherever it comes near its top.
    """
    return _generated(run, generator, NEAR_OPTIMAL * value_scale(run.instance) + run.allowed_gap)


def _generated(run: Run, generator: Tracer, depth: float) -> list[OrderedScenario]:
    """Make the envelope equal to f down to this depth below the optimum, and keep the scenarios needed."""
    generator(run, depth)
    assert run.bounds is not None
    instance = run.instance
    scenarios = run.bounds.scenarios
    envelope = run.bounds.envelope.in_floats().less(price_of(instance))
    level = max(float(run.bounds.value) - depth, envelope.values.min())
    ceiling = envelope.negated().minimum(Curve(envelope.capacities, np.full(len(envelope.values), -level)))
    excesses = [net_curve(instance, scenario).minus(ceiling.negated()) for scenario in scenarios]
    return [scenarios[s] for s in needed(excesses, resolution(instance) / 2)]


class LeaderModel:
    """The single-level MILP over a growing list of scenarios.

    Each optimum is checked against their curves.
    """

    def __init__(self, run: Run) -> None:
        formulation = run.plan.leader or record_of("leader", "ordered")
        check_sizes_suit(run.instance, formulation)
        self._run = run
        self.formulation = formulation
        self._model = self._empty()
        self._rows = RowCache()
        self._model.scenario = pyo.Block(pyo.NonNegativeIntegers)
        self._solved: tuple[int, float] = (0, math.nan)  # the number of scenarios, and the best capacity

    def best_capacity(self, scenarios: Sequence[OrderedScenario], envelope: Curve) -> float:
        """Solve the MILP of these scenarios, whose `envelope` is net of the capacity's price."""
        if len(scenarios) > self._solved[0]:
            with self._run.witness.leaders_milp(scenarios):
                self._write(scenarios)
                try:
                    self._solved = len(scenarios), self._checked_optimum(envelope)
                except SolverError as error:
                    raise ProvenWrong(
                        f"the MILP in the leader formulation {self.formulation.name} disagrees with the "
                        f"curves of its own scenarios, which peak at {envelope.peak()[1]:.12g}: {error}"
                    ) from None
        return self._solved[1]

    def with_scenarios(self, scenarios: Sequence[OrderedScenario]) -> Any:
        """The Pyomo model, unsolved."""
        self._write(scenarios)
        return self._model

    def _empty(self) -> Any:
        model = pyo.ConcreteModel("single_level")
        add_handles(model, self._run.instance)
        model.objective = pyo.Objective(expr=model.value, sense=pyo.maximize)
        return model

    def _write(self, scenarios: Sequence[OrderedScenario]) -> None:
        instance = self._run.instance
        if self.formulation.writes_envelope:  # a new scenario changes the pieces, so no row can stay
            self._model = self._empty()
            self._rows = RowCache()
            return add_scenarios(self._model, instance, self.formulation, scenarios)
        check_model_size(instance, self.formulation, len(scenarios))
        for s in range(self._solved[0], len(scenarios)):
            add_scenario(self._model.scenario[s], self._model, instance, self.formulation, scenarios[s])

    def _count(self, result: Result) -> None:
        self._run.nodes += result.nodes

    def _checked_optimum(self, envelope: Curve) -> float:
        """The curves confirm the answer, so one solve is enough."""
        run = self._run
        instance = self._run.instance
        peak = envelope.peak()[1]
        scale = value_scale(instance)
        rounding = 1e-14 * np.abs(envelope.values).max()
        result = Translation(self._model, cache=self._rows, nonlinear=True).solve(
            run.plan.solver,
            resolution(instance) / 4,
            known=peak,
            proof=-np.inf,
            polish=True,
            at_limit=self._count,
        )
        self._count(result)
        if result.objective > peak + NEAR_OPTIMAL * (scale + np.abs(envelope.values).max() or 1):
            raise SolverError(f"its optimum is {result.objective:.12g}, so it allows a wrong packing")
        # The solver's capacity is within its tolerance of a vertex, and the vertex is what it means.
        capacity = self._model.capacity.value
        near = np.abs(envelope.capacities - capacity) <= 1e-6 * instance.sizes.floats.sum()
        capacity = max([*envelope.capacities[near], capacity], key=envelope)
        if envelope(capacity) < peak - resolution(instance) - rounding:
            raise SolverError(
                f"{run.plan.solver} returned the capacity {capacity:.12g}, where they lie lower"
            )
        return float(capacity)


def solve_single_level(run: Run, generator: Tracer) -> None:
    """Solve one single-level MILP. For the NP-hard sets, `generator` supplies its scenarios."""
    run.require_floats()
    model = LeaderModel(run)
    listed = all_deciding_scenarios(run.instance, model.formulation)
    if listed is None:
        run.dependence = "it takes its scenarios from auto"
    scenarios = listed or scenarios_near_optimum(run, generator)
    gain = envelope_of(run.instance, scenarios)
    envelope = gain.less(price_of(run.instance))
    capacity = model.best_capacity(scenarios, envelope)
    run.rounds += 1
    run.publish(Bounds(capacity, envelope(capacity), envelope.peak()[1], scenarios, gain))
