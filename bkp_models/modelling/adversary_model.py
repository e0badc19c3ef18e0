"""The adversary's MILP as users get it: in their own units, and with an objective that is f."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from bkp_models.base.catalogue import Record
from bkp_models.base.errors import InputError
from bkp_models.methods.milp.adversary import shares_of
from bkp_models.methods.milp.plain import PlainAdversary
from bkp_models.modelling.guard import guard_row
from bkp_models.modelling.resolvable import conditions_of_values
from bkp_models.modelling.set_rows import conditions_of_set
from bkp_models.modelling.solved import Solvable
from bkp_models.patterns.subproblems import initial_scenarios
from bkp_models.problem.follower import OrderedScenario, gain_curve, price_of
from bkp_models.problem.instance import has_listed_sizes, largest_total
from bkp_models.problem.standard_form import standard_forms
from bkp_models.search.separation import Separation
from bkp_models.search.state import Run
from bkp_models.solvers.inspection import forget_rules
from formulations.sets.ball import lifted_ball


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
        _refine(adversary, filled)
    model = adversary.whole_model(filled, filled, nonlinear)
    gain = sum(value * shares_of(model)[i] for i, value in enumerate(instance.leader_values))
    model.objective = pyo.Objective(expr=gain - price_of(instance) * capacity)
    if refine and instance.uncertainty.ball_power == 2 and not nonlinear:
        lifted_ball(model.uncertainty)
    widths = [x.ub - x.lb for x in model.profits.values()]
    model.bkp_follower = Solvable(run.instance, widths, capacity)
    conditions = [
        *conditions_of_set(run.instance, model, has_cuts=len(model.cuts) > 0),
        *conditions_of_values(run.instance),
    ]
    guard_row(model, model.fill, conditions)
    return forget_rules(model)


def _refine(adversary: PlainAdversary, capacity: float) -> None:
    """Let the adversary learn the cuts for the unreachable patterns that lie below f, and for those at f."""
    instance = adversary.instance
    known = float(gain_curve(instance, initial_scenarios(instance)[0])(capacity))
    adversary.separate(worst := Separation(instance, capacity, capacity, known, exhaustive=True))
    ties = _OptimalPatterns(instance, capacity, capacity, worst.value + worst.slack, exhaustive=True)
    adversary.cut_loop(ties, adversary.whole_model(capacity, capacity), math.inf).search(ties.resolution)


class _OptimalPatterns(Separation):
    """No scenario lowers its value, so a search goes through the optimal patterns one by one."""

    _patience = 20  # items that are alike make very many of them

    def offer(self, scenario: OrderedScenario) -> bool:
        self._patience -= 1
        if not self._patience:
            self.value = -math.inf
        return False
