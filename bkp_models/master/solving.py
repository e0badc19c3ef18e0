"""`solve_model`, and what it returns."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from bkp_models.api import checked_time_limit
from bkp_models.base.errors import SolverError
from bkp_models.base.exact import current_value
from bkp_models.base.limits import run_limited
from bkp_models.base.progress import reporting_to
from bkp_models.base.stopwatch import now
from bkp_models.base.types import (
    SolverChoice,
    SolverOptions,
)
from bkp_models.modelling.builders import check_is_model
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.results.scenario import Scenario
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import choose_solver

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData

    from bkp_models.master.loop import Incumbent, Master

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ModelResult:
    """What `solve_model` has found.

    Attributes:
        status: "optimal", "infeasible", "unbounded", "time_limit", "solver_limit" or "interrupted".
        value: The objective of the solution that was loaded into the model, or None if there is none.
        bound: No solution is better than this.
        iterations: The rounds of the master problem.
        seconds: The time that it took.
        worst_cases: The harshest scenario of each block, by the block's name. Each row or objective that uses
            a `packing` has an entry too, by its name, even if such rows make the model infeasible.
    """

    status: str
    value: float | None
    bound: float | None
    iterations: int
    seconds: float
    worst_cases: Mapping[str, Scenario] = field(default_factory=dict, repr=False)


class ModelProgress(NamedTuple):
    """The state of `solve_model` after a round. `value` is None until there is a solution."""

    rounds: int
    value: float | None
    bound: float


def solve_model(
    model: BlockData,
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
    progress: Callable[[ModelProgress], object] | None = None,
) -> ModelResult:
    """Solve a model that holds any number of `robust_block`s, and load its variables.

    Args:
        model: A concrete Pyomo model or block, with one objective. It may be whatever the solver can prove
            optimal.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        gap: How much of each block's `value` may be given up, as a share of the sum of its absolute leader
            values. The constraints hold at any gap.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.
        progress: True shows a line of progress in a terminal or a notebook. A function is called after every
            round with the rounds, the value and the bound, from another thread.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> import pyomo.environ as pyo
        >>> m = pyo.ConcreteModel()
        >>> m.fund = bkp.robust_block(instance)
        >>> m.at_least = pyo.Constraint(expr=m.fund.capacity >= 1.75)
        >>> m.gain = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
        >>> round(bkp.solve_model(m).value, 6), round(m.fund.capacity.value, 6)
        (1.0, 3.0)
    """
    from bkp_models.master.loop import Master
    from bkp_models.master.users_model import UsersModel, forget_solution
    from bkp_models.modelling.guard import IN_SOLVE_MODEL

    started = now()
    chosen = choose_solver(solver, solver_options, tee)
    check_is_model(model)
    gap = float(non_negative(current_value(gap), "gap"))
    masters: list[Master] = []
    culprits: dict[str, Scenario] = {}

    def report(master: Master) -> None:
        if chosen.log is not None:
            print(
                "round {}: value {}, bound {}".format(*_state(master, master.best)),
                file=chosen.log,
                flush=True,
            )
        show(_state(master, master.best))

    def work() -> None:
        IN_SOLVE_MODEL.set(True)
        masters.append(master := Master(UsersModel(model, chosen), gap, report))
        master.run()
        if master.verdict == "infeasible" and master.model.packing.worst_sums:
            culprits.update(_at_nearest_miss(Master(UsersModel(model, chosen, elastic=True), gap, id)))

    with reporting_to(progress, "solving", lambda now: "round {}  value {}  bound {}".format(*now)) as show:
        status: str = run_limited(lambda: copy_context().run(work), checked_time_limit(time_limit))
    forget_solution(model)
    if not masters:
        return ModelResult(status, None, None, 0, now() - started)
    master = masters[0]
    best = master.best
    verdict = master.verdict
    if verdict != "optimal":
        status = status if verdict == "open" else verdict
        return ModelResult(status, None, None, master.rounds, now() - started, dict(culprits))
    rounds, value, bound = _state(master, best)
    if best.point is not None:
        master.model.load(best.point)
    worst = {} if best.point is None else master.worst_cases(best.point)
    return ModelResult(status, value, bound, rounds, now() - started, worst)


def _state(master: Master, best: Incumbent) -> ModelProgress:
    objective_of = master.model.objective_of
    value = objective_of(best.cost) if best.cost < math.inf else None
    return ModelProgress(master.rounds, value, objective_of(min(master.bound, best.cost)))


def _at_nearest_miss(elastic: Master) -> dict[str, Scenario]:
    """The scenarios that break the rows on a packing where these come nearest to holding, with a note."""
    with suppress(SolverError):  # the verdict stands without its explanation
        if (point := elastic.nearest_miss()) is not None:
            _log.warning(
                "the model is infeasible because of its rows on the follower's packing. Where they come "
                "nearest to holding, the scenarios in worst_cases still break: %s",
                ", ".join(elastic.model.rows_that_fall_short(point)),
            )
            return elastic.worst_cases_of_rows(point)
    return {}
