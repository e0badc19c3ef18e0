"""The adversary's MILP as users get it: in their own units, and with an objective that is f."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from bkp_models.base.catalogue import Record
from bkp_models.base.errors import InputError
from bkp_models.methods.milp.adversary import shares_of
from bkp_models.methods.milp.plain import PlainAdversary
from bkp_models.modelling.solved import Solvable
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import gain_curve, price_of
from bkp_models.problem.instance import has_listed_sizes, largest_total
from bkp_models.problem.standard_form import standard_forms
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run
from bkp_models.solvers.inspection import forget_rules


def build_adversary_model(
    run: Run, capacity: float, formulation: Record, nonlinear: bool, refine: bool
) -> Any:
    form, *others = standard_forms(run.instance)
    if others or not has_listed_sizes(run.instance):
        raise InputError(
            "the adversary's model needs one vector of sizes, but this instance has several; "
            "build it for each vector that is of interest"
        )
    instance = form.problem
    adversary = PlainAdversary(run, instance, formulation)
    filled = min(capacity, largest_total(run.instance))
    is_relaxed = instance.optimistic or (instance.uncertainty.ball_power is not None and not nonlinear)
    if refine and is_relaxed:
        known = float(gain_curve(instance, initial_scenarios(instance)[0])(filled))
        adversary.separate(Separation(instance, filled, filled, known, exhaustive=True))
    model = adversary.whole_model(filled, filled, nonlinear)
    gain = sum(value * shares_of(model)[i] for i, value in enumerate(instance.leader_values))
    model.objective = pyo.Objective(expr=gain - price_of(instance) * capacity)
    model.bkp_follower = Solvable(run.instance, [x.ub - x.lb for x in model.profits.values()])
    return forget_rules(model)
