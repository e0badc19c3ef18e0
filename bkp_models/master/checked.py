"""Solving a user's program without taking the solver's word for it.

A point counts once it satisfies the rows with its integers rounded, and its cost is computed here.
A bound that is to prove a point optimal takes a second solve, under other settings and with the
objective in units that suit that point.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import checkpoint, seconds_left
from bkp_models.solvers.equilibration import Priced, priced
from bkp_models.solvers.mixed_integer import ATTEMPTS, run_once
from bkp_models.solvers.program import Outcome, Program, Settings
from bkp_models.solvers.retrying import OwnLimit, opinions
from bkp_models.solvers.solver import Solver

_SPREADS = (1e6, 1e11)  # of the costs that one solve is to see: safely, and at most
_FINEST_GAP = 1e-7  # in the equilibrated program
_ROW_ERROR = 1e-6  # in the equilibrated program too
_SECOND_OPINION = (0.5, 10)  # it may take this many seconds, or this many times as long as the first


@dataclass(frozen=True)
class Answer(Outcome):
    """In the program's own units. The solver's tolerances may have left `bound` too high by `doubt`."""

    cost: float = math.inf
    doubt: float = 0.0
    seconds: float = 0.0
    presolve: bool = True


def cost_noise(program: Program, point: np.ndarray) -> float:
    """How far a solver's tolerances may keep its bound below the cost of this optimal point."""
    sizes = np.abs(program.costs)
    moved = np.abs(point) * ((program.lower < point) & (point < program.upper))
    errors = np.where(moved > 0, np.clip(1e-6 * moved, 1e-6, 1e-4), 0) + 1e-13 * np.abs(point)
    return float(sizes @ errors) + 1e-4 * priced(program, point, _SPREADS[0]).finest


class CheckedSolver:
    def __init__(self, solver: Solver, rows: Sequence[Any]) -> None:
        """`rows` are the components behind the first rows of every program, for messages."""
        self.solver = solver
        self._rows = rows
        self._attempts = [Settings(0, *attempt, users_model=True) for attempt in ATTEMPTS]

    def solve(self, program: Program, focus: np.ndarray | None, feasible: bool = False) -> Answer:
        """An optimum on one run's word, no optimum on two runs' word, or what a limit has left."""
        objective = priced(program, _padded(focus, program), _SPREADS[0])
        verdicts = []
        for answer in opinions(
            self.solver, self._attempts, lambda settings: self._ask(program, objective, settings)
        ):
            if answer.verdict not in ("infeasible", "unbounded"):
                return answer
            verdicts.append(answer.verdict)
            if len(verdicts) == 2 and not feasible:
                break
        return Answer("unbounded" if "unbounded" in verdicts else "infeasible")

    def second_opinions(
        self, program: Program, first: Answer, best: Callable[[], np.ndarray | None]
    ) -> Iterator[Answer]:
        """Answers around the `best` point. Some settings stall, so all but the first's have a time limit."""
        least, factor = _SECOND_OPINION
        stalling = None
        for settings in sorted(self._attempts, key=lambda settings: settings.presolve == first.presolve):
            if settings.presolve != first.presolve:
                settings = replace(settings, seconds=max(least, factor * first.seconds))
            if settings.presolve is not stalling:
                for spread in reversed(_SPREADS):
                    objective = _centred(program, _padded(best(), program), spread)
                    try:
                        answer = self._ask(program, objective, settings)
                    except SolverError:
                        continue
                    checkpoint()
                    yield answer
                    if answer.verdict == "stopped":
                        stalling = settings.presolve
                    if (
                        answer.verdict == "stopped"
                        or objective.finest * _SPREADS[0] >= np.abs(program.costs).max()
                    ):
                        break

    def prefer(self, answer: Answer) -> None:
        """From now on, try first the settings that gave this answer."""
        self._attempts.sort(key=lambda settings: settings.presolve != answer.presolve)

    def be_lenient(self) -> None:
        """From now on, try the widest tolerance first."""
        self._attempts.sort(key=lambda settings: -settings.tolerance)

    def continuous(self, program: Program, point: np.ndarray) -> np.ndarray | None:
        """The best point with the same choices. HiGHS solves an LP, since other solvers give fewer digits."""
        fixed = program.with_choices_of(point)
        solver = self.solver if program.nonlinear else Solver()
        objective = priced(fixed, point, _SPREADS[0])
        for settings in self._attempts[:2]:
            outcome = run_once(objective.program, solver, replace(settings, gap=_FINEST_GAP))
            if outcome.verdict == "optimal" and outcome.point is not None:
                for found in _nudged(fixed, fixed.rounded(outcome.point)):
                    if program.violation(found) <= _ROW_ERROR:
                        return found
        return None

    def has_ray(self, program: Program) -> bool:
        """Whether the cost of a linear program falls along a direction that no row or bound stops."""
        ends = program.lower, program.upper, program.row_lower, program.row_upper
        lower, upper, row_lower, row_upper = (np.where(np.isinf(end), end, 0) for end in ends)
        cone = replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, sos=[])
        cone = replace(cone.with_bounds(slice(None), -1, 1), integer=np.zeros_like(program.integer))
        ray = self.continuous(cone, np.zeros(len(lower)))
        return ray is not None and program.costs @ ray < -1e-9 * np.abs(program.costs * ray).sum()

    def _ask(self, program: Program, objective: Priced, settings: Settings) -> Answer:
        started = time.perf_counter()
        left = seconds_left()
        settings = replace(
            settings,
            gap=_FINEST_GAP,
            seconds=min(settings.seconds, left - min(left / 10, 2)),  # what it finds must still be checked
        )
        try:
            outcome = run_once(objective.program, self.solver, settings)
        except InputError:
            raise
        except Exception as failure:
            raise SolverError(str(failure) or type(failure).__name__) from failure
        seconds = time.perf_counter() - started
        if outcome.verdict in ("infeasible", "unbounded"):
            return Answer(outcome.verdict)
        if outcome.verdict == "own limit" and (outcome.point is None or self.solver.is_plain):
            raise OwnLimit(self.solver, has_point=False)
        if outcome.verdict == "failed" or (outcome.verdict == "optimal" and outcome.point is None):
            raise SolverError("it ended without a solution")
        point = None if outcome.point is None else self._checked(program, outcome)
        return Answer(
            "own limit" if self._at_its_own_gap(objective.program, outcome, settings) else outcome.verdict,
            point,
            objective.offset + objective.unit * outcome.bound,
            cost=math.inf if point is None else program.cost(point),
            doubt=objective.unit * (1e-4 + 1e-7 * abs(outcome.bound)),  # GLPK prunes to that share
            seconds=seconds,
            presolve=settings.presolve,
        )

    def _at_its_own_gap(self, program: Program, outcome: Outcome, settings: Settings) -> bool:
        if self.solver.is_plain or outcome.verdict != "optimal" or outcome.point is None:
            return False
        return program.cost(outcome.point) - outcome.bound > settings.gap + 1e-3 + 1e-9 * abs(outcome.bound)

    def _checked(self, program: Program, outcome: Outcome) -> np.ndarray | None:
        """Solving again with the integers fixed stops any leak through the integrality tolerance."""
        assert outcome.point is not None
        point = program.rounded(outcome.point[: len(program.costs)])
        if outcome.verdict == "stopped":
            return point if program.violation(point) <= _ROW_ERROR else None
        if not program.nonlinear or not program.violation(point) <= _ROW_ERROR:
            polished = self.continuous(program, point)
            point = point if polished is None else polished
        if program.violation(point) <= _ROW_ERROR and math.isfinite(program.cost(point)):
            return point
        row = int(np.argmax(np.r_[program.row_misses(point), 0]))
        name = self._rows[row].name if row < len(self._rows) else "a row of a block"
        raise SolverError(f"its solution breaks {name}; a big-M may be too large")


def _nudged(program: Program, point: np.ndarray) -> Iterator[np.ndarray]:
    """The point, and then points next to it that meet the linear rows, as a nonlinear solver's may not."""
    yield point
    is_linear = ~np.isin(np.arange(len(program.row_lower)), list(program.nonlinear))
    linear = replace(
        program.with_costs(0 * program.costs),
        row_lower=np.where(is_linear, program.row_lower, -np.inf),
        row_upper=np.where(is_linear, program.row_upper, np.inf),
        nonlinear={},
    )
    if program.nonlinear:
        for share in (1e-8, 1e-7, 1e-6):
            reach = share * (1 + np.abs(point))
            near = linear.with_bounds(slice(None), point - reach, point + reach)
            if (found := run_once(near, Solver(), Settings(0, 1e-7, False))).verdict == "optimal":
                assert found.point is not None
                yield program.rounded(found.point)


def _padded(point: np.ndarray | None, program: Program) -> np.ndarray | None:
    """A point of the first columns. The others have no costs."""
    return None if point is None else np.pad(point, (0, len(program.costs) - len(point)))


def _centred(program: Program, point: np.ndarray | None, spread: float) -> Priced:
    """With a constant that makes the point's cost 0, so that no relative tolerance hides a better one."""
    objective = priced(program, point, spread)
    if point is None or not (program.integer.any() or program.sos or program.nonlinear):
        return objective  # an LP prunes nothing
    cost = objective.program.cost(point)
    shifted = objective.program.with_columns([-1], [cost], [cost])
    return objective._replace(program=shifted, offset=objective.offset + objective.unit * cost)
