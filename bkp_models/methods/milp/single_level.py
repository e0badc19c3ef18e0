"""The single-level MILP, max value over the leader's block, and the method that solves it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.curve import Curve
from bkp_models.base.errors import SolverError
from bkp_models.methods.milp.leader_block import all_deciding_scenarios, check_formulation, fill_block
from bkp_models.problem.follower import OrderedScenario, envelope_of, net_curve, price_of
from bkp_models.problem.instance import resolution, value_scale
from bkp_models.search.covering import needed
from bkp_models.search.state import DEFAULT_GAP, Bounds, Run
from bkp_models.solvers.translation import Translation

Tracer = Callable[[Run, float], None]  # makes the run's envelope f, down to this depth below the optimum
NEAR_OPTIMAL = 1e-6  # of Σ|d|: a generated model is exact wherever it comes this close to its optimum


def build_single_level(run: Run, formulation: str, generator: Tracer) -> tuple[Any, list[OrderedScenario]]:
    """The model and its scenarios. `generator` supplies those for the NP-hard sets."""
    complete = complete_scenarios(run, formulation, generator)
    scenarios = complete or _generated_scenarios(run, generator)
    model = fill_block(
        pyo.ConcreteModel("single_level"), run.instance, formulation, scenarios, bool(complete)
    )
    model.objective = pyo.Objective(expr=model.value, sense=pyo.maximize)
    return model, scenarios


def complete_scenarios(run: Run, formulation: str, generator: Tracer) -> list[OrderedScenario] | None:
    """Scenarios whose envelope is f, if the set lists them or the formulation needs them."""
    check_formulation(run.instance, formulation)
    if formulation != "envelope":
        return all_deciding_scenarios(run.instance)
    generator(run, math.inf)
    assert run.bounds is not None
    return list(run.bounds.scenarios)


def _generated_scenarios(run: Run, generator: Tracer) -> list[OrderedScenario]:
    """Scenarios whose envelope has f's maximum, and has it only where f does.

    Scenario generation stops at one true maximiser. The envelope may have others, even a plateau,
    that are false, so it is proven wherever it comes near its top.
    """
    instance, depth = run.instance, NEAR_OPTIMAL * value_scale(run.instance) + run.allowed_gap
    generator(run, depth)
    assert run.bounds is not None
    scenarios, level = run.bounds.scenarios, float(run.bounds.value) - depth
    envelope = run.bounds.envelope.in_floats().less(price_of(instance))
    ceiling = (
        envelope.negated()
        .minimum(Curve(envelope.capacities, np.full(len(envelope.values), -level)))
        .negated()
    )
    excesses = [net_curve(instance, scenario).minus(ceiling) for scenario in scenarios]
    return [scenarios[s] for s in needed(excesses, resolution(instance) / 2)]


def solve_single_level(run: Run, generator: Tracer) -> None:
    """Take the capacity from the MILP, and check it against the curves of the model's own scenarios."""
    run.require_floats()
    instance = run.instance
    model, scenarios = build_single_level(run, "ordered", generator)
    gain = envelope_of(instance, scenarios)
    envelope = gain.less(price_of(instance))
    upper_bound = envelope.peak()[1]
    allowed = max(run.gap, DEFAULT_GAP) * value_scale(instance) + 1e-14 * np.abs(envelope.values).max()
    result = Translation(model).solve(
        run.solver, resolution(instance) / 4, known=upper_bound, proof=-np.inf, polish=True
    )
    run.nodes, run.rounds = run.nodes + result.nodes, run.rounds + 1
    # The solver's capacity is within its tolerance of a vertex; the vertex is what it means.
    capacity = model.capacity.value
    near = np.abs(envelope.capacities - capacity) <= 1e-6 * instance.sizes.floats.sum()
    capacity = max([*envelope.capacities[near], capacity], key=envelope)
    if envelope(capacity) < upper_bound - allowed:
        raise SolverError(f"{run.solver} returned a capacity that is not optimal for its own model")
    run.publish(Bounds(capacity, envelope(capacity), upper_bound, scenarios, gain))
