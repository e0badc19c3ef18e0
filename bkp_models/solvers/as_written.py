"""Solving a model that a user wrote. It reaches the solver as it is, and the checks stand around that.

A point counts once it satisfies her rows with its integers rounded, and its objective is computed
here. A bound that is relied on takes a second solve under other settings.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import checkpoint, seconds_left
from bkp_models.solvers import interfaces
from bkp_models.solvers.inspection import used_variables
from bkp_models.solvers.mixed_integer import ATTEMPTS, no_answer, one_at_a_time
from bkp_models.solvers.program import Outcome, Settings, Verdict
from bkp_models.solvers.solver import Solver
from bkp_models.solvers.translation import Translation

_DROPPED, _REFUSED = (
    1e-9,
    1e15,
)  # HiGHS drops entries up to the first, and whole batches of rows at the second
_ROW_ERROR = 1e-6  # of a row's terms
_SECOND_OPINION = (0.5, 10)  # it may take this many seconds, or this many times as long as the first
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Answer:
    """`cost` is the objective at the `point`, which maps variables to values. None is below `bound`."""

    verdict: Verdict
    cost: float = math.inf
    bound: float = -math.inf
    point: Any = field(default=None, repr=False)
    seconds: float = 0.0
    settings: tuple[float, bool] = ATTEMPTS[0]  # the tolerance, and whether presolve was on

    def load(self) -> None:
        for variable, value in self.point.items():
            variable.set_value(value, skip_validation=True)


def needs_scaling(model: Any, solver: Solver, extreme_units: bool) -> bool:
    """Whether the model is linear, with numbers that a solver would lose. Refuses what it cannot take."""
    linear, lost = True, extreme_units
    for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        is_row = row.ctype is pyo.Constraint
        try:
            terms = generate_standard_repn(row.body if is_row else row.expr, quadratic=False)
            numbers = [terms.constant, *terms.linear_coefs, *((row.lb or 0, row.ub or 0) if is_row else ())]
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{row.name} cannot be evaluated: {error}") from None
        if not all(map(math.isfinite, numbers)):
            raise InputError(f"{row.name} has a coefficient that is not a finite number")
        if not terms.is_linear() and solver.linear_only:
            raise InputError(
                f"{row.name} is not linear, and {solver} proves only linear models; use scip or gurobi"
            )
        linear &= terms.is_linear()
        lost |= any(abs(a) >= _REFUSED or (is_row and 0 < abs(a) <= _DROPPED) for a in terms.linear_coefs)
    for sos in model.component_data_objects(pyo.SOSConstraint, active=True):
        if not solver.takes_sos:
            raise InputError(f"{sos.name} is an SOS constraint, which {solver} lacks; use scip or gurobi")
    return linear and lost


class CheckedModel:
    """Minimises the model's objective. It is `rescaled` only if it cannot be read as written."""

    def __init__(self, model: Any, solver: Solver, rescaled: bool, precision: float) -> None:
        """`precision` is the absolute gap to solve to."""
        self.model, self.solver, self.rescaled, self.precision = model, solver, rescaled, precision
        self.expected = 0.0  # the rough size of the optimum, once there is a solution
        self._attempts = list(ATTEMPTS)

    def prefer(self, answer: Answer) -> None:
        """From now on, try first the settings that gave this answer."""
        self._attempts.sort(key=lambda settings: settings != answer.settings)

    def solve(self, gap: float = 0.0) -> Answer:
        """An optimum on one solver run's word, no optimum on two runs' word, or what a time limit left."""
        verdicts, complaints = [], []
        for attempt in self._attempts:
            try:
                answer = self._attempt(attempt, seconds_left(), gap)
            except SolverError as complaint:
                complaints.append(str(complaint))
                continue
            if answer.verdict in ("optimal", "stopped"):
                return answer
            verdicts.append(answer.verdict)
            if len(verdicts) == 2:
                return Answer("unbounded" if "unbounded" in verdicts else "infeasible")
        raise no_answer(self.solver, complaints)

    def other_opinions(self, first: Answer) -> Iterator[Answer]:
        """Answers under other settings. Some settings stall where others do not, so each has a time limit."""
        (least, factor), stalling = _SECOND_OPINION, None
        for attempt in [other for other in self._attempts if other != first.settings]:
            if attempt[1] is stalling:
                continue
            try:
                answer = self._attempt(attempt, min(seconds_left(), max(least, factor * first.seconds)))
            except SolverError as complaint:
                _log.debug("%s: %s; trying again", self.solver, complaint)
                continue
            checkpoint()
            stalling = attempt[1] if answer.verdict == "stopped" else stalling
            yield answer

    def _attempt(self, attempt: tuple[float, bool], seconds: float, gap: float = 0.0) -> Answer:
        started = time.perf_counter()
        variables = used_variables(self.model)
        settings = Settings(max(self.precision, gap), *attempt, max(seconds, 0.0))
        outcome = self._run(settings)
        if outcome.verdict == "failed" or (outcome.verdict == "optimal" and not outcome.found):
            raise SolverError("it ended without a solution")
        if outcome.verdict == "stopped" and time.perf_counter() - started < min(seconds - 1, 0.9 * seconds):
            raise SolverError("it stopped at a limit of its own")
        if outcome.verdict == "optimal" and not math.isfinite(outcome.bound):
            raise SolverError("it proves no bound, as a local solver cannot")
        answer = Answer(
            outcome.verdict, bound=outcome.bound, seconds=time.perf_counter() - started, settings=attempt
        )
        if not outcome.found:
            return answer
        _tidy(variables)
        if self._broken_row() is not None and outcome.verdict == "optimal":
            self._polish(variables, settings)
        if (row := self._broken_row()) is None:
            cost = pyo.value(next(self.model.component_data_objects(pyo.Objective, active=True)))
            return replace(answer, cost=cost, point=pyo.ComponentMap((x, x.value) for x in variables))
        if outcome.verdict == "stopped":
            return answer
        raise SolverError(f"its solution breaks {row.name}; a big-M may be too large")

    def _run(self, settings: Settings) -> Outcome:
        translation = Translation(self.model, self.expected) if self.rescaled else None
        try:
            if translation is not None:
                return translation.run(self.solver, settings)
            with one_at_a_time():
                return interfaces.solve_in_pyomo(self.model, self.solver, settings)
        except Exception as failure:
            raise SolverError(str(failure) or type(failure).__name__) from failure

    def _polish(self, variables: list[Any], settings: Settings) -> None:
        """Solve again with the integers fixed, which stops a leak through the integrality tolerance."""
        integers = [x for x in variables if x.is_integer() and not x.fixed]
        try:
            for x in integers:
                x.fix(x.value, skip_validation=True)
            if self._run(settings).found:
                _tidy(variables)
        finally:
            for x in integers:
                x.unfix()

    def _broken_row(self) -> Any:
        for row in self.model.component_data_objects(pyo.Constraint, active=True):
            body = pyo.value(row.body, exception=False)
            if body is None or isinstance(body, complex) or math.isnan(body):
                return row
            miss = max(
                -math.inf if row.lb is None else row.lb - body, -math.inf if row.ub is None else body - row.ub
            )
            if miss > 0 and miss > _ROW_ERROR * _magnitude(row):
                return row
        return None


def _magnitude(row: Any) -> float:
    """The size of a row's terms. A solver's own tolerance is absolute, so it is never taken as tiny."""
    terms = generate_standard_repn(row.body, quadratic=False)
    sizes = [abs(a * x.value) for a, x in zip(terms.linear_coefs, terms.linear_vars)]
    least = 0.1 if terms.is_linear() else 1.0
    return max(sum(sizes), abs(terms.constant), abs(row.lb or 0), abs(row.ub or 0), least)


def _tidy(variables: list[Any]) -> None:
    """Round the integers, and move each value into its bounds."""
    for x in variables:
        if not x.fixed:
            value = min(
                max(x.value or 0.0, -math.inf if x.lb is None else x.lb), math.inf if x.ub is None else x.ub
            )
            x.set_value(float(round(value)) if x.is_integer() else value + 0.0, skip_validation=True)
