"""A core that is too large to enumerate goes to the MILP solver."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from bkp_models.methods.milp.adversary import forbid, read_pattern
from bkp_models.methods.milp.cutting import CutLoop
from bkp_models.methods.milp.parts import check_size_spread
from bkp_models.methods.tuned.threshold.core import Core, Refuted
from bkp_models.patterns.base import Pattern, Subproblem
from bkp_models.problem.follower import OrderedScenario
from bkp_models.search.state import Run
from formulations.window_knapsack import window_knapsack

_SLACK = 1e-7  # of the allowance, so that a pattern at full cost does not hang on a tolerance


def search_by_milp(run: Run, core: Core, subproblem: Subproblem, patience: float) -> float:
    """Offer the window's best pattern, if it beats the cutoff. Return a bound on the others."""
    separation = core.separation
    is_open = np.minimum(core.reduced_costs, core.critical_penalties) < core.gap
    items = np.flatnonzero(is_open)
    settled = core.packed & ~is_open
    check_size_spread(core.sizes[items])
    size_unit = core.sizes[items].max()
    low, high = (np.array([separation.low, separation.high]) - core.sizes @ settled) / size_unit
    costs = core.costs[:, items].T
    costs[core.critical_penalties[items] >= core.gap, 1] = np.inf

    model = pyo.ConcreteModel("window")
    allowance = core.spare + core.paid[items].sum() + _SLACK
    window_knapsack(model, core.sizes[items] / size_unit, core.values[items], costs, allowance, (low, high))
    model.cuts = pyo.ConstraintList()

    def pattern() -> Pattern:
        local = read_pattern(model)
        full = settled.copy()
        full[items] = local.full
        return Pattern.of(full, items[local.critical])

    def scenarios() -> list[OrderedScenario]:
        found = subproblem.scenario_reaching(pattern())
        return [found] if found else []

    def cut(was_reached: bool) -> None:
        nonlocal patience
        if not was_reached and (patience := patience - 1) < 0:
            raise Refuted
        conflict = pattern() if was_reached else subproblem.conflict(pattern())
        forbid(
            model, model, Pattern(conflict.full[items], read_pattern(model).critical, conflict.empty[items])
        )

    gain = float(core.values @ settled) + model.gain
    ceiling = separation.value + separation.slack
    loop = CutLoop(run, separation, model, gain, ceiling, scenarios, cut)
    bound = loop.prove(separation.tolerance)
    return -np.inf if bound is None else bound
