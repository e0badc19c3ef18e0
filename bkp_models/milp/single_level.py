"""The single-level MILP, max value over the leader's block, and the method that solves it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.certificate import needed
from bkp_models.curve import Curve
from bkp_models.errors import SolverError
from bkp_models.follower import Reply, net_curve, price_of
from bkp_models.instance import resolution, value_scale
from bkp_models.leader import prove_envelope
from bkp_models.milp.robust import Robust, all_deciding_replies, fill_block
from bkp_models.milp.translation import Translation
from bkp_models.run import DEFAULT_GAP, Run, Standing, envelope_of

if TYPE_CHECKING:
    from bkp_models.methods import Method

NEAR_OPTIMAL = 1e-6  # of Σ|d|: a generated model is exact wherever it comes this close to its optimum


def build_single_level(run: Run, formulation: str, generator: Method) -> tuple[Any, list[Reply]]:
    """The model and its scenarios. `generator` supplies those for the NP-hard sets."""
    robust = Robust(run.instance, formulation)
    replies = all_deciding_replies(run.instance) or _generated_replies(run, generator)
    model = fill_block(pyo.ConcreteModel("single_level"), robust, replies)
    model.objective = pyo.Objective(expr=model.value, sense=pyo.maximize)
    return model, replies


def _generated_replies(run: Run, generator: Method) -> list[Reply]:
    """Replies whose envelope has f's maximum, and has it only where f does.

    The leader's loop stops at one true maximiser. The envelope may have others, even a plateau,
    that are false, so it is proven wherever it comes near its top.
    """
    instance, price = run.instance, price_of(run.instance)
    if generator.whole is not None:
        gain, replies = generator.whole(instance)
        gain = gain.in_floats()
        level = gain.less(price).peak()[1] - NEAR_OPTIMAL * value_scale(instance)
    else:
        leader = generator.leader(run)
        leader.maximise()
        level = leader.value - NEAR_OPTIMAL * value_scale(instance) - run.allowed_gap
        prove_envelope(leader, above=level)
        gain, replies = leader.envelope, leader.replies
    envelope = gain.less(price)
    ceiling = (
        envelope.negated()
        .minimum(Curve(envelope.capacities, np.full(len(envelope.values), -level)))
        .negated()
    )
    excesses = [net_curve(instance, reply).minus(ceiling) for reply in replies]
    return [replies[s] for s in needed(excesses, resolution(instance) / 2)]


def solve_single_level(run: Run, generator: Method) -> None:
    """Take the capacity from the MILP, and check it against the curves of the model's own scenarios."""
    run.require_floats()
    instance = run.instance
    model, replies = build_single_level(run, "ordered", generator)
    envelope = envelope_of(instance, replies).less(price_of(instance))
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
    run.publish(Standing(capacity, envelope(capacity), upper_bound, replies))
