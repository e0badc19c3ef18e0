"""Solving a MILP without taking the solver's word for it.

A point is checked against the rows. What cannot be checked, a bound or "infeasible", must be said
twice under different settings, and must not contradict a known point: HiGHS 1.16.1 with presolve
has returned a wrong optimum on a five-item big-M model. Anything else is retried, and then an error.
"""

from __future__ import annotations

import importlib
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bkp_models.base.errors import SolverError, require_extra, unknown
from bkp_models.base.limits import Stopped, checkpoint, seconds_left
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict

SOLVERS = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}

_ATTEMPTS = ((1e-9, True), (1e-9, False), (1e-7, False), (1e-7, True))  # tolerance, presolve
_ACCEPTED_ERROR = 1e-5  # in a program whose rows are scaled to about 1
_log = logging.getLogger(__name__)
_lock = threading.Lock()


def check_solver(solver: str) -> None:
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    require_extra(SOLVERS[solver], solver, f"the solver {solver}")


def solve_program(
    program: Program,
    solver: str,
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
    for tolerance, presolve in _ATTEMPTS:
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
    complaints += [f"it says {answer.verdict}" for answer in answers]
    raise SolverError(
        f"{solver} gave no answer that stands up to checking ({'; '.join(dict.fromkeys(complaints))})"
    )


def _without_optimum(program: Program, solver: str, answers: list[Outcome]) -> Verdict:
    """Believe "infeasible" only from a solver that does not say so of the same program without its rows."""
    free = np.full(len(program.row_lower), np.inf)
    control = replace(program, costs=0 * program.costs, row_lower=-free, row_upper=free, sos1=[])
    has_points = np.all(np.where(program.integer, np.ceil(program.lower), program.lower) <= program.upper)
    if has_points and _run(control, solver, Settings(0, 1e-7, True)).verdict != "optimal":
        raise SolverError(f"{solver} finds no solution even without constraints")
    can_run_away = np.isinf(np.where(program.costs > 0, program.lower, program.upper))[
        program.costs != 0
    ].any()
    return "unbounded" if can_run_away and all(a.verdict == "unbounded" for a in answers) else "infeasible"


def _attempt(program: Program, solver: str, settings: Settings, at_most: float, polish: bool) -> Outcome:
    outcome = _run(program, solver, settings)
    if outcome.verdict in ("infeasible", "unbounded"):
        return outcome
    _check(program, outcome, settings, at_most)
    return _polished(program, solver, settings, outcome) if polish else outcome


def _run(program: Program, solver: str, settings: Settings) -> Outcome:
    backend = importlib.import_module(f"bkp_models.solvers.{solver}")
    with _one_at_a_time():
        outcome = backend.run(program, settings)
    if outcome.verdict == "stopped" and seconds_left() <= 0.05:
        raise Stopped
    return outcome


@contextmanager
def _one_at_a_time() -> Iterator[None]:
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
    if not program.violation(outcome.point) <= _ACCEPTED_ERROR:
        raise SolverError("its solution breaks a constraint")
    objective = float(program.costs @ outcome.point)
    noise = _ACCEPTED_ERROR + 1e-9 * abs(objective)
    if not outcome.bound <= min(objective, at_most) + noise:
        raise SolverError("its bound cuts off a known solution")
    if objective > outcome.bound + settings.gap + noise:
        raise SolverError("it stopped short of the optimum")


def _polished(program: Program, solver: str, settings: Settings, outcome: Outcome) -> Outcome:
    assert outcome.point is not None
    if not program.integer.any():
        return outcome
    rounded = outcome.point.round()
    lower, upper = (np.where(program.integer, rounded, bound) for bound in (program.lower, program.upper))
    fixed = replace(program, lower=lower, upper=upper, integer=np.zeros(len(lower), dtype=bool))
    exact = _run(fixed, solver, settings)
    _check(fixed, exact, settings, np.inf)
    objective = program.costs @ outcome.point
    if exact.bound > objective + _ACCEPTED_ERROR + 1e-9 * abs(objective):
        raise SolverError("its solution leaks through the integrality tolerance; a big-M may be too large")
    return replace(outcome, point=exact.point)
