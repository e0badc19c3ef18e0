"""`solve_model`, and what it returns."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from bkp_models.api import checked_time_limit
from bkp_models.base.errors import InputError, brief
from bkp_models.base.limits import run_limited
from bkp_models.base.types import (
    SolverChoice,
    SolverOptions,
)
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.results.scenario import Scenario
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import choose_solver

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData


@dataclass(frozen=True)
class ModelResult:
    """What `solve_model` has found.

    Attributes:
        status: "optimal", "infeasible", "unbounded", "time_limit", "solver_limit" or "interrupted".
        value: The objective of the solution that was loaded into the model, or None if there is none.
        bound: No solution is better than this.
        iterations: The rounds of the master problem.
        seconds: The time that it took.
        worst_cases: The harshest scenario at each block's capacity, by the block's name.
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
        solver: The MILP solver: a name that Pyomo knows, or a Pyomo solver object.
        time_limit: Seconds, or None for no limit.
        gap: Each block's `value` ends within this share of its Σ|leader_values| of f(capacity).
        solver_options: Options in the solver's own words. They overrule ours.
        tee: Whether to print the rounds and the solver's log.
        progress: Called after every round with the rounds, the value and the bound, from another thread.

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
    from bkp_models.modelling.master import Master

    started, chosen = time.perf_counter(), choose_solver(solver, solver_options, tee)
    if hasattr(model, "children") and not hasattr(model, "is_constructed"):
        raise InputError("models of pyomo.kernel are not supported; build it with pyomo.environ")
    if not hasattr(model, "block_data_objects") or not model.parent_component().is_constructed():
        raise InputError(f"expected a concrete Pyomo model, not {brief(model)}")
    gap, masters = float(non_negative(gap, "gap")), []

    def state(master: Master) -> ModelProgress:
        cost, objective_of = master.best.cost, master.model.objective_of
        value = objective_of(cost) if cost < math.inf else None
        return ModelProgress(master.rounds, value, objective_of(min(master.bound, cost)))

    def report(master: Master) -> None:
        if chosen.log is not None:
            print("round {}: value {}, bound {}".format(*state(master)), file=chosen.log, flush=True)
        if progress is not None:
            progress(state(master))

    def work() -> None:
        masters.append(Master(model, chosen, gap, report))
        masters[0].run()

    status: str = run_limited(work, checked_time_limit(time_limit))
    if not masters:
        return ModelResult(status, None, None, 0, time.perf_counter() - started)
    master = masters[0]
    if master.verdict != "optimal":
        master.model.load(None)
        status = master.verdict if status == "optimal" else status
        return ModelResult(status, None, None, master.rounds, time.perf_counter() - started)
    (rounds, value, bound), point = state(master), master.best.point
    master.model.load(point)
    worst = {} if point is None else {name: block.worst_case(point) for name, block in master.blocks.items()}
    return ModelResult(status, value, bound, rounds, time.perf_counter() - started, worst)
