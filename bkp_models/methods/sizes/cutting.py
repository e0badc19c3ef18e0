"""Solving a MILP whose solutions are only proposals: each is realised, and cut off if that gives nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from bkp_models.problem.follower import Reply
from bkp_models.search.challenge import Challenge
from bkp_models.search.state import Run
from bkp_models.solvers.reading import RowCache
from bkp_models.solvers.translation import Translation

_FIRST_GAP = 0.1  # of the distance from the known value down to the bound that there is


def other_choice(binaries: Any) -> Any:
    """The row that forbids these binaries their present values."""
    return sum(1 - x if x.value > 0.5 else x for x in binaries.values()) >= 1


def solve_with_cuts(
    run: Run,
    challenge: Challenge,
    model: Any,
    gain: Any,
    realise: Callable[[], tuple[list[Reply], Any]],
    bound: float,
) -> float:
    """Offer the model's best replies, and bound the others: up to the cutoff, unless he may stop.

    `realise` gives the replies for the model's solution, and a row that forbids its choices.
    """
    ceiling = challenge.value + challenge.slack
    model.cuts, model.objective = pyo.ConstraintList(), pyo.Objective(expr=gain)
    if not generate_standard_repn(gain).is_constant():
        model.cutoff = pyo.Constraint(expr=gain <= ceiling)
    rows: RowCache = {}
    fine = challenge.solver_gap(challenge.tolerance)
    rough = 0 if challenge.exhaustive or bound == -math.inf else _FIRST_GAP * (challenge.value - bound)
    gap = max(fine, rough)
    bounds: list[float] = []
    while len(bounds) < 2:
        result = Translation(model, cache=rows).solve_once(run.solver, gap, None, confirming=bool(bounds))
        run.nodes += result.nodes
        found = min(result.bound, ceiling) if result.verdict == "optimal" else ceiling
        if found < challenge.cutoff and (gap == fine or result.objective < challenge.finest_cutoff):
            replies, cut = realise()
            for reply in replies:
                challenge.offer(reply)
            if challenge.may_stop:
                return bound
            model.cuts.add(cut)  # the best that these choices can do has been offered
        if found >= challenge.cutoff:
            bounds.append(found)
        gap = fine
    return min(bounds)
