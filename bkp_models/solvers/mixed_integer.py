"""Solving a MILP without taking the solver's word for it.

A point is checked against the rows. What cannot be checked, a bound or "infeasible", must be said
twice under different settings, and must not contradict a known point: HiGHS 1.16.1 with presolve
has returned a wrong optimum on a five-item big-M model. Anything else is retried, and then an error.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.base.limits import (
    Stopped,
    StoppedBySolver,
    checkpoint,
    off_the_users_thread,
    on_a_lasting_thread,
    on_a_new_thread,
    seconds_left,
)
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict
from bkp_models.solvers.retrying import OwnLimit, opinions
from bkp_models.solvers.solver import Solver

ATTEMPTS = ((1e-9, True), (1e-9, False), (1e-7, False), (1e-7, True))  # tolerance, presolve
ACCEPTED_ERROR = 1e-5  # in a program whose rows are scaled to about 1
AtLimit = Callable[[Outcome], object]  # is shown what a solve had when a limit stopped it
SOLVERS_TURN = threading.RLock()


def solve_program(
    program: Program,
    solver: Solver,
    gap: float,
    *,
    feasible: bool = False,
    at_most: float = np.inf,
    proof: float = -np.inf,
    polish: bool = False,
    at_limit: AtLimit = id,
) -> Outcome:
    """Solve to an absolute gap, given that the program is `feasible` or has a point of objective `at_most`.

    A bound of `proof` or more will be relied on, so it takes two solves, and the lower bound stands.
    With `polish` the point is recomputed with its integers rounded and fixed, which stops any leak.
    """
    attempts = [Settings(gap, *attempt) for attempt in ATTEMPTS]
    asked = opinions(solver, attempts, partial(_attempt, program, solver, at_most, polish, at_limit))
    answers: list[Outcome] = []
    while True:
        answers.append(next(asked))
        nodes = sum(answer.nodes for answer in answers)
        solved = [answer for answer in answers if answer.verdict == "optimal"]
        if len(solved) == 2 or (solved and solved[0].bound < proof):
            return replace(min(solved, key=lambda answer: answer.bound), nodes=nodes)
        if not solved and len(answers) >= 2 and not (feasible or at_most < np.inf):
            return Outcome(_without_optimum(program, solver, answers), nodes=nodes)


def solve_once(
    program: Program,
    solver: Solver,
    gap: float,
    at_most: float,
    confirming: bool,
    glancing: bool,
    at_limit: AtLimit,
) -> Outcome:
    """One answer that stands up to checking, for a caller who asks again before relying on it."""
    attempts = [Settings(gap, *attempt, glancing=glancing) for attempt in ATTEMPTS[confirming:]]
    asked = opinions(solver, attempts, partial(_attempt, program, solver, at_most, False, at_limit))
    outcome = next(answer for answer in asked if answer.verdict == "optimal" or at_most == np.inf)
    if outcome.verdict != "optimal" and confirming:
        return replace(outcome, verdict=_without_optimum(program, solver, [outcome]))
    return outcome


def check_finds_solutions(program: Program, solver: Solver) -> None:
    """Believe "infeasible" only from a solver that does not say so of the same program without its rows."""
    free = np.full(len(program.row_lower), np.inf)
    control = replace(program, costs=0 * program.costs, row_lower=-free, row_upper=free, sos=[], nonlinear={})
    if control.has_points and run_once(control, solver, Settings(0, 1e-7, True)).verdict != "optimal":
        checkpoint()
        raise SolverError(f"{solver} finds no solution even without constraints")


def _without_optimum(program: Program, solver: Solver, answers: list[Outcome]) -> Verdict:
    check_finds_solutions(program, solver)
    can_run_away = np.isinf(np.where(program.costs > 0, program.lower, program.upper))[
        program.costs != 0
    ].any()
    return "unbounded" if can_run_away and all(a.verdict == "unbounded" for a in answers) else "infeasible"


def _attempt(
    program: Program, solver: Solver, at_most: float, polish: bool, at_limit: AtLimit, settings: Settings
) -> Outcome:
    outcome = run_once(program, solver, settings)
    if outcome.verdict in ("infeasible", "unbounded"):
        return outcome
    if outcome.verdict in ("stopped", "own limit"):
        is_true = outcome.point is not None and program.violation(outcome.point) <= ACCEPTED_ERROR
        at_limit(outcome if is_true else replace(outcome, point=None))
    if outcome.verdict == "stopped":
        raise Stopped
    if outcome.verdict == "own limit" and solver.node_limit < np.inf:
        raise StoppedBySolver
    if outcome.verdict == "own limit":
        raise OwnLimit(solver, outcome.point is not None)
    _check(program, outcome, settings, at_most)
    exact = solver.choice == "highs" and not program.integer.any()
    return _polished(program, settings, outcome) if polish and not exact else outcome


def run_once(program: Program, solver: Solver, settings: Settings) -> Outcome:
    """One solve, unchecked."""
    from bkp_models.solvers import highs

    def run() -> Outcome:
        if solver.choice == "highs":
            return highs.run(program, settings)
        from bkp_models.solvers import interfaces

        call = partial(interfaces.run, program, solver, settings)
        return on_a_lasting_thread(call) if solver.family == "scip" else call()

    if not program.has_points:  # to some solvers, crossed bounds are an error
        return Outcome("infeasible")
    outcomes: list[Outcome] = []
    with _one_at_a_time():
        seconds = max(min(settings.seconds, seconds_left()), 0.0)
        started = time.monotonic()
        settings = replace(
            settings,
            seconds=seconds,
            nodes=min(settings.nodes, solver.node_limit),
            options=solver.options,
            log=solver.log,
        )
        off_the_users_thread(lambda: outcomes.append(run() if solver.is_plain else on_a_new_thread(run)))
    if not outcomes:
        raise Stopped
    # Some solvers count whole seconds only.
    early = time.monotonic() - started < 0.9 * seconds - 1 and seconds_left() > 0
    return (
        replace(outcomes[0], verdict="own limit")
        if outcomes[0].verdict == "stopped" and early
        else outcomes[0]
    )


@contextmanager
def _one_at_a_time() -> Iterator[None]:
    """Solvers keep process-wide state, so threads take turns; the wait counts against the time limit."""
    checkpoint()
    while not SOLVERS_TURN.acquire(timeout=0.05):
        checkpoint()
    try:
        yield
    finally:
        SOLVERS_TURN.release()


def _check(program: Program, outcome: Outcome, settings: Settings, at_most: float) -> None:
    if outcome.verdict != "optimal" or outcome.point is None:
        raise SolverError("it ended without a solution")
    if not program.violation(outcome.point) <= ACCEPTED_ERROR:
        raise SolverError("its solution breaks a constraint")
    objective = float(program.costs @ outcome.point)
    noise = ACCEPTED_ERROR + 1e-9 * abs(objective)
    if not outcome.bound <= min(objective, at_most) + noise:
        raise SolverError("its bound cuts off a known solution")
    if objective > outcome.bound + settings.gap + noise:
        raise SolverError("it stopped short of the optimum")


def _polished(program: Program, settings: Settings, outcome: Outcome) -> Outcome:
    """HiGHS solves what is left once the choices are fixed, since other solvers give fewer digits."""
    assert outcome.point is not None
    fixed = program.with_choices_of(outcome.point)
    exact = run_once(fixed, Solver(), settings)
    checkpoint()
    _check(fixed, exact, settings, np.inf)
    objective = program.costs @ outcome.point
    if exact.bound > objective + ACCEPTED_ERROR + 1e-9 * abs(objective):
        raise SolverError("its solution leaks through the integrality tolerance; a big-M may be too large")
    return replace(outcome, point=exact.point)
