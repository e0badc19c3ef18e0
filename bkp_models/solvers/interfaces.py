"""A `Program` on any solver, through Pyomo's own interfaces."""

from __future__ import annotations

import importlib.util
import logging
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr import Expr_ifExpression, UnaryFunctionExpression

from bkp_models.base.errors import InputError, SolverError, unknown
from bkp_models.base.expressions import nodes_of
from bkp_models.base.limits import checkpoint
from bkp_models.solvers.program import OBJECTIVE, Outcome, Program, Settings, Verdict
from bkp_models.solvers.quirks import SCIP_BILINEAR, Session, options_for, supervised
from bkp_models.solvers.solver import Solver

_LIMITS = "maxTimeLimit maxIterations maxEvaluations iterationLimit objectiveLimit resourceInterrupt"
_VERDICTS: dict[str, Verdict] = {
    **dict.fromkeys(("convergenceCriteriaSatisfied", "optimal", "globallyOptimal"), "optimal"),
    **dict.fromkeys(("provenInfeasible", "infeasible"), "infeasible"),
    **dict.fromkeys(("unbounded", "infeasibleOrUnbounded"), "unbounded"),
    **dict.fromkeys(("interrupted", "userInterrupt", "feasible", "intermediateNonInteger"), "stopped"),
    **dict.fromkeys(_LIMITS.split(), "stopped"),
}
_CHOICES = "Choose highs, scip, gurobi, or any other name that Pyomo's SolverFactory knows"
_PRINTED = 1e-7  # solvers that answer in a file print about eight digits


def run(program: Program, solver: Solver, settings: Settings) -> Outcome:
    model = _as_model(program, settings.tolerance)
    if model is None:
        return Outcome("infeasible")
    if program.nonlinear and not settings.users_model and solver.family == "scip":
        settings = replace(settings, options={**SCIP_BILINEAR, **settings.options})
    interface = interface_to(solver, bool(program.sos))
    solve = _by_new_interface if isinstance(interface, SolverBase) else _by_old_interface
    with _pyomos_remarks(shown=solver.log is not None), supervised(interface, solver, model) as session:
        try:
            outcome = solve(model, session, settings)
        except Exception as error:
            if session.stop is not None or not (functions := _functions_in(model)):
                raise
            raise InputError(  # the solver has not even received the model
                f"Pyomo's interface to {solver} cannot pass on the model, which uses "
                f"{' and '.join(functions)}; write that with constraints and further variables ({error})"
            ) from None
    if outcome.verdict == "optimal" and not math.isfinite(outcome.bound):
        raise SolverError("it proves no bound, as a local solver cannot")
    return outcome


def _functions_in(model: Any) -> list[str]:
    nodes = (node for row in (*model.rows.values(), model.cost) for node in nodes_of(row.expr))
    kinds = UnaryFunctionExpression | Expr_ifExpression
    return sorted({node.getname() for node in nodes if isinstance(node, kinds)})


def _as_model(program: Program, tolerance: float) -> Any:
    """None if a row without variables does not hold."""
    model = pyo.ConcreteModel()
    integer = program.integer.tolist()
    lower, upper = (
        np.where(program.integer, inwards(bound), bound).tolist()
        for inwards, bound in ((np.ceil, program.lower), (np.floor, program.upper))
    )
    model.x = pyo.Var(
        range(len(integer)),
        within=lambda _, j: pyo.Integers if integer[j] else pyo.Reals,
        bounds=lambda _, j: (lower[j], upper[j]),
        initialize=lambda _, j: min(max(lower[j], 0), upper[j]),
    )
    x = list(model.x.values())
    model.rows = pyo.ConstraintList()

    def body(index: int, terms: list[tuple[int, float]]) -> Any:
        linear = sum(entry * x[column] for column, entry in terms if entry)
        return linear + program.nonlinear[index](x) if index in program.nonlinear else linear

    for j, (low, high) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist())):
        checkpoint()
        row = body(j, program.row(j))
        if not isinstance(row, int) and (math.isfinite(low) or math.isfinite(high)):
            model.rows.add(row == low if low == high else (low, row, high))
        elif low > tolerance or high < -tolerance:
            return None
    # Some interfaces refuse a model without rows, and leave out the variables that are in none.
    model.anchor = pyo.Var(bounds=(0, 1), initialize=0)
    model.rows.add(model.anchor <= 0)
    if program.sos:
        model.members = pyo.Var()
        model.rows.add(model.members == sum(x[j] for members in program.sos for j in members.columns))
    model.sos = pyo.Block(range(len(program.sos)))
    for block, (level, columns) in zip(model.sos.values(), program.sos):
        block.members = pyo.SOSConstraint(sos=level, rule=lambda _, listed=columns: [x[j] for j in listed])
    model.cost = pyo.Objective(expr=model.anchor + body(OBJECTIVE, list(enumerate(program.costs.tolist()))))
    return model


def _point_of(model: Any) -> np.ndarray:
    return np.array([x.value for x in model.x.values()], dtype=float)


def interface_to(solver: Solver, has_sos: bool = False) -> Any:
    if not isinstance(solver.choice, str):
        return solver.choice
    name = {
        "scip": "scip_direct",
        "gurobi": "gurobi_persistent" if has_sos else "gurobi_direct_minlp",  # neither takes all models
        "cplex": "cplex_direct" if importlib.util.find_spec("cplex") else "cplex",
    }.get(solver.choice, solver.choice)
    if name not in SolverFactory and name not in pyo.SolverFactory and not shutil.which(name):  # or AMPL's
        known = [other for other in pyo.SolverFactory if not other.startswith("_")]
        raise InputError(str(unknown("solver", name, known)).partition("Choose from")[0] + _CHOICES)
    return SolverFactory(name) if name in SolverFactory else pyo.SolverFactory(name)


def _by_new_interface(model: Any, session: Session, settings: Settings) -> Outcome:
    interface, solver = session.interface, session.solver
    unwrapped: Any = (
        super(LegacySolverWrapper, interface) if isinstance(interface, LegacySolverWrapper) else interface
    )
    options = options_for(solver, settings, interface.config.solver_options.value())
    results = unwrapped.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=None if math.isinf(settings.seconds) else settings.seconds,
        tee=[solver.log] if solver.log else False,
        solver_options=options,
        **(
            {"rel_gap": 0, "abs_gap": settings.gap}
            if "rel_gap" in interface.config and not solver.family
            else {}
        ),
    )
    found = results.solution_status.name in ("optimal", "feasible")
    verdict = _VERDICTS.get(results.termination_condition.name, "stopped" if found else "failed")
    point = None
    if found and verdict in ("optimal", "stopped"):
        results.solution_loader.load_vars()
        point = _point_of(model)
    counts = results.extra_info.value()
    nodes = next((counts[key] for key in ("mip_node_count", "NNodes", "NodeCount") if counts.get(key)), 0)
    bound = -math.inf if results.objective_bound is None else results.objective_bound
    return Outcome(verdict, point, bound, max(int(nodes), 0))


def _by_old_interface(model: Any, session: Session, settings: Settings) -> Outcome:
    interface, solver = session.interface, session.solver
    limited = math.isfinite(settings.seconds) and solver.family != "cplex"  # which takes it as an option
    seconds = settings.seconds
    if limited and solver.family == "glpk":
        # It counts whole seconds, and a user's model needs its last point.
        seconds = max(int(seconds) if settings.users_model else math.ceil(seconds), 1)
    options = options_for(solver, settings, dict(interface.options))
    ours = options.keys() - solver.options.keys() - dict(interface.options).keys()
    results = interface.solve(
        model,
        load_solutions=False,
        tee=bool(solver.log),
        options=options,
        **({"timelimit": max(seconds, 0.01)} if limited else {}),
    )
    condition = str(results.solver.termination_condition)
    point = None
    found = len(results.solution) > 0 and len(results.solution(0).variable) > 0
    if (solver.family, condition, found) in (("glpk", "other", False), ("cbc", "infeasible", False)):
        condition = "infeasibleOrUnbounded"  # their words for "no optimum"
    verdict = _VERDICTS.get(condition, "stopped" if found else "failed")
    if found and verdict in ("optimal", "stopped") and condition != "intermediateNonInteger":
        results.solver.status = pyo.SolverStatus.ok  # Pyomo loads nothing after a limit that it does not know
        model.solutions.load_from(results)
        point = _point_of(model)
    bound = results.problem.lower_bound
    bound = float(bound) if isinstance(bound, int | float) else -math.inf
    if verdict == "stopped":
        bound = session.bound_at_limit(bound)
    elif point is not None and solver.family in ("cbc", "glpk"):
        cost = pyo.value(model.cost)
        # Pyomo reads the bound from the log. Without a log, "optimal" at our gap of 0 says the same.
        is_unsaid = not math.isfinite(bound) and not any(
            "gap" in name.lower() for name in options.keys() - ours
        )
        bound = cost if is_unsaid or abs(cost - bound) <= _PRINTED * (1 + abs(cost)) else bound
    return Outcome(verdict, point, bound)


@contextmanager
def _pyomos_remarks(shown: bool) -> Iterator[None]:
    """Pyomo's own remarks on a solve belong to its log."""
    log = logging.getLogger("pyomo")
    level = log.level
    log.setLevel(level if shown else logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


def check_installed(solver: Solver) -> None:
    interface = interface_to(solver)
    if not (interface.available() if isinstance(interface, SolverBase) else interface.available(False)):
        raise InputError(f"the solver {solver} is not installed, or Pyomo cannot find it")
