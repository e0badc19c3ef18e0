"""A core that is too large to enumerate goes to the MILP solver."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from bkp_models.methods.milp.adversary import forbid, read_pattern
from bkp_models.methods.milp.assembly import check_size_spread
from bkp_models.methods.threshold.core import Core, Refuted
from bkp_models.patterns.base import Pattern, Realiser
from bkp_models.search.state import Run
from bkp_models.solvers.translation import Translation
from formulations.window_knapsack import window_knapsack

_SLACK = 1e-7  # of the allowance, so that a pattern at full cost does not hang on a tolerance


def search_by_milp(run: Run, core: Core, realiser: Realiser, patience: float) -> None:
    """Offer the window's best pattern, if it beats the cutoff."""
    challenge = core.challenge
    is_open = np.minimum(core.flip_penalties, core.critical_penalties) < core.gap
    items, settled = np.flatnonzero(is_open), core.packed & ~is_open
    check_size_spread(core.sizes[items])
    size_unit = core.sizes[items].max()
    low, high = (np.array([challenge.low, challenge.high]) - core.sizes @ settled) / size_unit
    costs = core.costs[:, items].T
    costs[core.critical_penalties[items] >= core.gap, 1] = np.inf

    model = pyo.ConcreteModel("window")
    allowance = core.spare + core.paid[items].sum() + _SLACK
    window_knapsack(model, core.sizes[items] / size_unit, core.values[items], costs, allowance, (low, high))
    model.cuts = pyo.ConstraintList()
    model.objective = pyo.Objective(expr=model.gain)
    base = core.values @ settled
    model.cutoff = pyo.Constraint(expr=model.gain <= challenge.value - base)
    while True:
        result = Translation(model).solve(run.solver, challenge.tolerance / 4)
        run.nodes += result.nodes
        if result.verdict == "infeasible" or base + result.bound >= challenge.cutoff:
            return
        local, full = read_pattern(model), settled.copy()
        full[items] = local.full
        pattern = Pattern.of(full, items[local.critical])
        reply = realiser.realise(pattern)
        if reply is not None:
            challenge.offer(reply)
            if base + result.bound >= challenge.cutoff:
                return
        elif (patience := patience - 1) < 0:
            raise Refuted
        else:
            conflict = realiser.conflict(pattern)
            local = Pattern(conflict.full[items], local.critical, conflict.empty[items])
        forbid(model, model, local)
