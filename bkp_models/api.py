"""`solve`, `evaluate` and `value_function`."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from bkp_models.base.catalogue import record_of, suspecting
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import current_value
from bkp_models.base.limits import run_limited
from bkp_models.base.progress import reporting_to
from bkp_models.base.stopwatch import now
from bkp_models.base.types import (
    LeaderFormulation,
    Method,
    Number,
    SolverChoice,
    SolverOptions,
)
from bkp_models.methods.table import method_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.results.reporting import conclude, traced_function
from bkp_models.results.solution import Evaluation, Solution, ValueFunction
from bkp_models.search.state import DEFAULT_GAP, Plan, Run
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.solver import Solver

_log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """The state of a solve after a round.

    Attributes:
        rounds: How many there have been.
        value: What is guaranteed so far.
        upper_bound: What no capacity exceeds.
    """

    rounds: int
    value: float
    upper_bound: float


def solve(
    instance: Instance,
    method: Method = "auto",
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    plain: bool = False,
    leader: LeaderFormulation | None = None,
    progress: Callable[[Progress], object] | bool | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Solution:
    """Find the leader's best capacity.

    At a limit or on Ctrl-C the best capacity so far is returned, with valid bounds.

    Args:
        instance: The problem.
        method: A method's name, or a follower formulation or an adversary of your own.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        gap: How far apart the bounds may be at the end, as a share of the sum of the absolute leader values.
        precedence: Whether the MILPs get the precedence inequalities.
        plain: Whether to switch off all tuning, so that each round is one solve of the method's MILP.
        leader: A leader formulation: "ordered", "kkt", "envelope", or your own function of (block, packing).
            Each round then takes its capacity from the single-level MILP over the scenarios found so far.
            Without it, the capacity is read from the curves of those scenarios. For the method
            "single-level", it is the formulation of that one model.
        progress: True shows a line of progress in a terminal or a notebook. A function is called with a
            `Progress` after every round, from another thread.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> solution = bkp.solve(instance)
        >>> solution.status, solution.capacity, solution.value
        ('optimal', 1.0, 3.0)
    """
    run = new_run(
        instance, method, choose_solver(solver, solver_options, tee), gap, precedence, plain, leader
    )
    with observed(run, progress):
        return solve_run(run, time_limit)


def solve_run(run: Run, time_limit: float | None) -> Solution:
    started = now()
    chosen = run.plan.method
    with suspecting(chosen.suspect):
        status = run_limited(lambda: chosen.maximise(run), checked_time_limit(time_limit))
    try:
        solution = conclude(run, status, chosen.name)
    except KeyboardInterrupt:  # writing up a large result takes a moment, and is worth finishing
        solution = conclude(run, "interrupted", chosen.name)
    return replace(solution, seconds=now() - started)


def evaluate(
    instance: Instance,
    capacity: Number,
    method: Method = "auto",
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    plain: bool = False,
    progress: Callable[[Progress], object] | bool | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Evaluation:
    """Find the worst case at one capacity.

    Args:
        instance: The problem.
        capacity: Any capacity, inside the leader's range or not.
        method: A method's name, or a follower formulation or an adversary of your own.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        gap: How far apart the bounds may be at the end, as a share of the sum of the absolute leader values.
        precedence: Whether the MILPs get the precedence inequalities.
        plain: Whether to switch off all tuning, so that each round is one solve of the method's MILP.
        progress: True shows a line of progress in a terminal or a notebook. A function is called with a
            `Progress` after every round, from another thread.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> worst = bkp.evaluate(instance, 2)
        >>> worst.value, worst.worst_case.packing
        (-1.0, [1.0, 1.0, 0.0])
    """
    at = non_negative(current_value(capacity), "capacity")
    fixed = checked_instance(instance).replace(capacity=[at, at])
    run = new_run(fixed, method, choose_solver(solver, solver_options, tee), gap, precedence, plain)
    run.given = instance
    with observed(run, progress):
        found = solve_run(run, time_limit)
    return Evaluation(
        found.status, found.capacity, found.value, found.worst_case, found.method, found.seconds, instance
    )


def value_function(
    instance: Instance,
    method: Method = "auto",
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    plain: bool = False,
    progress: Callable[[Progress], object] | bool | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> ValueFunction:
    """Compute the worst-case value at every capacity in the leader's range.

    Args:
        instance: The problem.
        method: A method's name, or a follower formulation of your own.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend, or None for no limit.
        gap: How far apart the bounds may be at the end, as a share of the sum of the absolute leader values.
        precedence: Whether the MILPs get the precedence inequalities.
        plain: Whether to switch off all tuning, so that each round is one solve of the method's MILP.
        progress: True shows a line of progress in a terminal or a notebook. A function is called with a
            `Progress` after every round, from another thread.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> bkp.value_function(instance).vertices
        [(0.0, 0.0), (1.0, 3.0), (2.0, -1.0), (3.0, 1.0)]
    """
    run = new_run(instance, method, choose_solver(solver, solver_options, tee), gap, precedence, plain)
    chosen = run.plan.method
    with suspecting(chosen.suspect), observed(run, progress):
        return traced_function(run, run_limited(lambda: chosen.trace(run), checked_time_limit(time_limit)))


def new_run(
    instance: Instance,
    method: Method,
    solver: Solver,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    plain: bool = False,
    leader: LeaderFormulation | None = None,
) -> Run:
    """Check a user's request, and settle its plan."""
    checked_instance(instance)
    record = None if leader is None else record_of("leader", leader)
    plan = Plan(solver, float(non_negative(current_value(gap), "gap")), precedence, plain, record)
    return Run(instance, replace(plan, method=method_for(instance, method, plan)), log_round)


@contextmanager
def observed(run: Run, progress: Callable[[Progress], object] | bool | None) -> Iterator[None]:
    """Report each round of the run to the user's `progress`."""
    scale = value_scale(run.instance) or 1

    def describe(state: Progress) -> str:
        gap = (state.upper_bound - state.value) / scale
        return f"round {state.rounds}  value {state.value:.8g}  bound {state.upper_bound:.8g}  gap {gap:.1e}"

    with reporting_to(progress, "solving", describe) as report:
        run.observer = lambda running: report(log_round(running))
        yield


def log_round(run: Run) -> Progress:
    assert run.bounds is not None
    state = Progress(run.rounds, float(run.bounds.value), float(run.bounds.upper_bound))
    _log.debug("round %d: value %.10g, upper bound %.10g", *state)
    if run.plan.solver.log is not None:
        print(
            "round {}: value {:.10g}, upper bound {:.10g}".format(*state),
            file=run.plan.solver.log,
            flush=True,
        )
    return state


def checked_instance(instance: Instance) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"expected an Instance, not {brief(instance)}; build one, or load it with read(path)"
        )
    return instance


def checked_time_limit(seconds: float | None) -> float | None:
    seconds = current_value(seconds)
    return None if seconds is None or seconds == math.inf else float(non_negative(seconds, "time_limit"))
