"""`solve`, `evaluate` and `value_function`."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import current_value
from bkp_models.base.limits import run_limited
from bkp_models.methods.table import method_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.results.solution import Evaluation, Solution, ValueFunction
from bkp_models.results.write_up import conclude, traced_function
from bkp_models.search.state import DEFAULT_GAP, Run
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.solver import Solver

_log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """The state of a solve after a round."""

    rounds: int
    value: float
    upper_bound: float


def solve(
    instance: Instance,
    method: str | Callable[..., object] = "auto",
    *,
    solver: Any = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> Solution:
    """Find the leader's best capacity.

    `method` is a name, or a follower formulation of your own. `precedence` switches the precedence
    inequalities of the MILP methods. `progress` is called after every round, from another thread.
    `solver` is a name that Pyomo knows or a Pyomo solver object. `tee` prints the rounds and its log.
    At the time limit or on Ctrl-C the best capacity so far is returned, with valid bounds.
    """
    started = time.perf_counter()
    run = new_run(instance, choose_solver(solver, solver_options, tee), gap, precedence, progress)
    chosen = method_for(instance, method, run.solver)
    status = run_limited(lambda: chosen.maximise(run), checked_time_limit(time_limit))
    try:
        solution = conclude(run, status, chosen.name)
    except KeyboardInterrupt:  # writing up a large result takes a moment, and is worth finishing
        solution = conclude(run, "interrupted", chosen.name)
    return replace(solution, seconds=time.perf_counter() - started)


def evaluate(
    instance: Instance, capacity: Any, method: str | Callable[..., object] = "auto", **options: Any
) -> Evaluation:
    """Find the worst case at one capacity, inside the leader's range or not. The options are `solve`'s."""
    capacity = non_negative(current_value(capacity), "capacity")
    found = solve(checked_instance(instance).replace(capacity=[capacity, capacity]), method, **options)
    return Evaluation(
        found.status, found.capacity, found.value, found.worst_case, found.method, found.seconds, instance
    )


def value_function(
    instance: Instance,
    method: str | Callable[..., object] = "auto",
    *,
    solver: Any = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | None = None,
    solver_options: Mapping[str, Any] | None = None,
    tee: bool = False,
) -> ValueFunction:
    """Compute the whole of f over the capacity range. The options are `solve`'s."""
    run = new_run(instance, choose_solver(solver, solver_options, tee), gap, precedence, progress)
    chosen = method_for(instance, method, run.solver)
    return traced_function(run, run_limited(lambda: chosen.trace(run), checked_time_limit(time_limit)))


def new_run(
    instance: Instance,
    solver: Solver,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    progress: Callable[[Progress], object] | None = None,
) -> Run:
    def observe(run: Run) -> None:
        assert run.standing is not None
        state = Progress(run.rounds, float(run.standing.value), float(run.standing.upper_bound))
        _log.debug("round %d: value %.10g, upper bound %.10g", *state)
        if solver.log is not None:
            print("round {}: value {:.10g}, upper bound {:.10g}".format(*state), file=solver.log, flush=True)
        if progress is not None:
            progress(state)

    return Run(checked_instance(instance), solver, float(non_negative(gap, "gap")), precedence, observe)


def checked_instance(instance: Instance) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {brief(instance)}; build one, or load it with read(path)"
        )
    return instance


def checked_time_limit(seconds: float | None) -> float | None:
    return None if seconds is None or seconds == math.inf else float(non_negative(seconds, "time_limit"))
