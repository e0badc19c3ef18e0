"""Solving a MILP without taking the solver's word for it.

A point is checked against the rows. What cannot be checked, a bound or "infeasible", must be said
twice under different settings, and must not contradict a known point: HiGHS 1.16.1 with presolve
has returned a wrong optimum on a five-item big-M model. Anything else is retried, and then an error.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bkp_models.base.errors import SolverError
from bkp_models.base.limits import Stopped, checkpoint, seconds_left
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict
from bkp_models.solvers.solver import Solver

ATTEMPTS = ((1e-9, True), (1e-9, False), (1e-7, False), (1e-7, True))  # tolerance, presolve
ACCEPTED_ERROR = 1e-5  # in a program whose rows are scaled to about 1
_log = logging.getLogger(__name__)
_lock = threading.Lock()


def solve_program(
    program: Program,
    solver: Solver,
    gap: float,
    *,
    feasible: bool = False,
    at_most: float = np.inf,
    proof: float = -np.inf,
    polish: bool = False,
) -> Outcome:
    """Solve to an absolute gap, given that the program is `feasible` or has a point of objective `at_most`.

    A bound of `proof` or more will be relied on, so it takes two solves, and the lower bound stands.
    With `polish` the point is recomputed with its integers rounded and fixed, which stops any leak.
    """
    answers: list[Outcome] = []
    complaints, nodes = [], 0
    for tolerance, presolve in ATTEMPTS:
        try:
            outcome = _attempt(program, solver, Settings(gap, tolerance, presolve), at_most, polish)
        except Exception as failure:
            _log.debug("%s: %s; trying again", solver, failure)
            complaints.append(str(failure) or type(failure).__name__)
            continue
        nodes += outcome.nodes
        answers.append(outcome)
        solved = [answer for answer in answers if answer.verdict == "optimal"]
        if len(solved) == 2 or (solved and solved[0].bound < proof):
            return replace(min(solved, key=lambda answer: answer.bound), nodes=nodes)
        if not solved and len(answers) >= 2 and not (feasible or at_most < np.inf):
            return Outcome(_without_optimum(program, solver, answers), nodes=nodes)
    raise no_answer(solver, complaints + [f"it says {answer.verdict}" for answer in answers])


def solve_once(program: Program, solver: Solver, gap: float, at_most: float, confirming: bool) -> Outcome:
    """One answer that stands up to checking, for a caller who asks again before relying on it."""
    complaints = []
    for tolerance, presolve in ATTEMPTS[confirming:]:
        try:
            outcome = _attempt(program, solver, Settings(gap, tolerance, presolve), at_most, polish=False)
            if outcome.verdict != "optimal" and at_most < np.inf:
                raise SolverError(f"it says {outcome.verdict}")
        except Exception as failure:
            complaints.append(str(failure) or type(failure).__name__)
            continue
        if outcome.verdict != "optimal" and confirming:
            return replace(outcome, verdict=_without_optimum(program, solver, [outcome]))
        return outcome
    raise no_answer(solver, complaints)


def no_answer(solver: Solver, complaints: list[str]) -> SolverError:
    return SolverError(
        f"{solver} gave no answer that stands up to checking ({'; '.join(dict.fromkeys(complaints))})"
    )


def _without_optimum(program: Program, solver: Solver, answers: list[Outcome]) -> Verdict:
    """Believe "infeasible" only from a solver that does not say so of the same program without its rows."""
    free = np.full(len(program.row_lower), np.inf)
    control = replace(program, costs=0 * program.costs, row_lower=-free, row_upper=free, sos1=[])
    has_points = np.all(np.where(program.integer, np.ceil(program.lower), program.lower) <= program.upper)
    if has_points and run_once(control, solver, Settings(0, 1e-7, True)).verdict != "optimal":
        raise SolverError(f"{solver} finds no solution even without constraints")
    can_run_away = np.isinf(np.where(program.costs > 0, program.lower, program.upper))[
        program.costs != 0
    ].any()
    return "unbounded" if can_run_away and all(a.verdict == "unbounded" for a in answers) else "infeasible"


def _attempt(program: Program, solver: Solver, settings: Settings, at_most: float, polish: bool) -> Outcome:
    outcome = run_once(program, solver, settings)
    if outcome.verdict in ("infeasible", "unbounded"):
        return outcome
    _check(program, outcome, settings, at_most)
    exact = solver.choice == "highs" and not program.integer.any()
    return _polished(program, settings, outcome) if polish and not exact else outcome


def run_once(program: Program, solver: Solver, settings: Settings) -> Outcome:
    with one_at_a_time():
        settings = replace(
            settings,
            seconds=max(min(settings.seconds, seconds_left()), 0.0),
            options=solver.options,
            log=solver.log,
        )
        if solver.choice == "highs":
            from bkp_models.solvers import highs

            outcome = highs.run(program, settings)
        else:
            from bkp_models.solvers.interfaces import run_program

            outcome = run_program(program, solver, settings)
    if outcome.verdict == "stopped" and seconds_left() <= 0.05:
        raise Stopped
    return outcome


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """Solvers keep process-wide state, so threads take turns; the wait counts against the time limit."""
    checkpoint()
    while not _lock.acquire(timeout=0.05):
        checkpoint()
    try:
        yield
    finally:
        _lock.release()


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
    rounded = outcome.point.round()
    lower, upper = (np.where(program.integer, rounded, bound) for bound in (program.lower, program.upper))
    for members in program.sos1:
        unused = np.delete(members, np.abs(outcome.point[members]).argmax())
        lower[unused] = upper[unused] = 0
    fixed = replace(program, lower=lower, upper=upper, integer=np.zeros(len(lower), dtype=bool), sos1=[])
    exact = run_once(fixed, Solver(), settings)
    _check(fixed, exact, settings, np.inf)
    objective = program.costs @ outcome.point
    if exact.bound > objective + ACCEPTED_ERROR + 1e-9 * abs(objective):
        raise SolverError("its solution leaks through the integrality tolerance; a big-M may be too large")
    return replace(outcome, point=exact.point)
