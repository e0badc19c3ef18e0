"""Any solver, through Pyomo's own interfaces. All that depends on their quirks is here."""

from __future__ import annotations

import io
import logging
import math
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory

from bkp_models.base.errors import InputError, SolverError, unknown
from bkp_models.base.limits import checkpoint, off_the_users_thread, on_cancel
from bkp_models.solvers import highs
from bkp_models.solvers.program import Outcome, Program, Settings, Verdict
from bkp_models.solvers.solver import Solver

_INTERFACES = {"scip": "scip_direct", "gurobi": "gurobi_direct_minlp"}
_VERDICTS: dict[str, Verdict] = {
    **dict.fromkeys(("convergenceCriteriaSatisfied", "optimal", "globallyOptimal"), "optimal"),
    **dict.fromkeys(("provenInfeasible", "infeasible"), "infeasible"),
    **dict.fromkeys(("unbounded", "infeasibleOrUnbounded"), "unbounded"),
    **dict.fromkeys(("maxTimeLimit", "interrupted", "feasible", "intermediateNonInteger"), "stopped"),
}
_QUIET: dict[str, dict[str, Any]] = {
    "highs": {"output_flag": False},
    "scip": {"display/verblevel": 0},
    "gurobi": {"OutputFlag": 0},
}
_CHOICES = "Choose highs, scip, gurobi, or any other name that Pyomo's SolverFactory knows"
_PRINTED = 1e-7  # solvers that answer in a file print about eight digits


def _own_options(family: str | None, settings: Settings) -> dict[str, Any]:
    gap, tolerance, presolve = settings.gap, settings.tolerance, settings.presolve
    by_family: dict[str | None, dict[str, Any]] = {
        "highs": highs.options_for(settings),
        # SCIP tightens its LP tolerance a thousandfold when in doubt, and its LP solver stops at 1e-10.
        "scip": {"limits/gap": 0.0, "limits/absgap": gap, "numerics/feastol": max(tolerance, 1e-7)}
        | {"presolving/maxrounds": -presolve},
        "gurobi": {"MIPGap": 0.0, "MIPGapAbs": gap, "FeasibilityTol": tolerance, "IntFeasTol": tolerance}
        | {"Presolve": -presolve, "Threads": 1},
        "cbc": {"ratioGap": 0, "allowableGap": gap, "increment": gap, "integerTolerance": tolerance}
        | {"primalTolerance": tolerance, "preprocess": "sos" if presolve else "off"},
        "glpk": {"mipgap": 0, "intopt" if presolve else "nointopt": ""},
        "cplex": {"mip_tolerances_mipgap": 0, "mip_tolerances_absmipgap": gap},
    }
    return by_family.get(family, {})


def solve_in_pyomo(model: Any, solver: Solver, settings: Settings) -> Outcome:
    """Minimise the model's objective, and load a solution if there is one. The outcome has no `point`."""
    outcomes: list[Outcome] = []
    interface = _interface(solver)
    run = _by_new_interface if isinstance(interface, SolverBase) else _by_old_interface
    options = _own_options(solver.family, settings) | (
        {} if solver.log else _QUIET.get(solver.family or "", {})
    )
    try:
        with _output_handled(solver), on_cancel(lambda: _interrupt(interface)):
            off_the_users_thread(lambda: outcomes.append(run(model, interface, solver, options, settings)))
    except InfeasibleConstraintException:  # a writer found a row of constants that does not hold
        return Outcome("infeasible")
    except subprocess.TimeoutExpired:
        return Outcome("stopped")
    return outcomes[0]


def _interface(solver: Solver) -> Any:
    if not isinstance(solver.choice, str):
        return solver.choice
    name = _INTERFACES.get(solver.choice, solver.choice)
    if name not in SolverFactory and name not in pyo.SolverFactory and not shutil.which(name):  # or AMPL's
        known = [other for other in pyo.SolverFactory if not other.startswith("_")]
        raise InputError(str(unknown("solver", name, known)).partition("Choose from")[0] + _CHOICES)
    return SolverFactory(name) if name in SolverFactory else pyo.SolverFactory(name)


def _by_new_interface(
    model: Any, interface: Any, solver: Solver, options: dict, settings: Settings
) -> Outcome:
    solve = (
        super(LegacySolverWrapper, interface).solve
        if isinstance(interface, LegacySolverWrapper)
        else interface.solve
    )
    if interface.is_persistent():
        interface.set_instance(model)  # options and half-applied updates would outlive a solve
    gaps = {"rel_gap": 0, "abs_gap": settings.gap} if "rel_gap" in interface.config and not options else {}
    with _uncaptured(interface) if solver.log is None and solver.family in _QUIET else nullcontext():
        results = solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=None if math.isinf(settings.seconds) else settings.seconds,
            tee=[solver.log] if solver.log else False,
            solver_options=options | interface.config.solver_options.value() | dict(solver.options),
            **gaps,
        )
    if solver.family == "scip" and results.termination_condition.name == "interrupted":
        raise KeyboardInterrupt  # SCIP keeps Python waiting, and catches Ctrl-C itself
    verdict = _VERDICTS.get(results.termination_condition.name, "failed")
    found = results.solution_status.name in ("optimal", "feasible") and verdict in ("optimal", "stopped")
    if found:
        results.solution_loader.load_vars()
    counts = results.extra_info.value()
    nodes = next((counts[key] for key in ("mip_node_count", "NNodes", "NodeCount") if counts.get(key)), 0)
    bound = -math.inf if results.objective_bound is None else results.objective_bound
    return Outcome(verdict, None, bound, max(int(nodes), 0), found)


def _by_old_interface(
    model: Any, interface: Any, solver: Solver, options: dict, settings: Settings
) -> Outcome:
    if hasattr(interface, "set_instance"):
        interface.set_instance(model)
    limit = {} if math.isinf(settings.seconds) else {"timelimit": math.ceil(settings.seconds)}
    results = interface.solve(
        model,
        load_solutions=False,
        tee=bool(solver.log),
        options=options | dict(interface.options) | dict(solver.options),
        **limit,
    )
    condition = str(results.solver.termination_condition)
    if (solver.family, condition) in (
        ("glpk", "other"),
        ("cbc", "infeasible"),
    ):  # their words for "no optimum"
        condition = "infeasibleOrUnbounded"
    verdict = _VERDICTS.get(condition, "failed")
    found = len(results.solution) > 0 and condition in ("optimal", "globallyOptimal", "feasible")
    bound = results.problem.lower_bound
    bound = float(bound) if isinstance(bound, int | float) else -math.inf
    if found:
        model.solutions.load_from(results)
        with suppress(ValueError):  # a variable that the solver never saw has no value yet
            objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
            if solver.family in ("cbc", "glpk") and abs(objective - bound) <= _PRINTED * (1 + abs(objective)):
                bound = objective
    return Outcome(verdict, None, bound, 0, found)


@contextmanager
def _output_handled(solver: Solver) -> Iterator[None]:
    """Pyomo's own remarks on a solve belong to its log."""
    log = logging.getLogger("pyomo")
    level, redirected = log.level, solver.log is not None and solver.log is not sys.stdout
    log.setLevel(level if solver.log else logging.CRITICAL)
    try:
        with redirect_stdout(solver.log) if redirected else nullcontext():
            yield
    finally:
        log.setLevel(level)


@contextmanager
def _uncaptured(interface: Any) -> Iterator[None]:
    """Pyomo takes over the process's output during a solve, which would mute a caller who stops waiting."""
    getattr(getattr(interface, "_solver_model", None), "silent", lambda: None)()
    before, tee.OVERRIDE_CAPTURE_OUTPUT = tee.OVERRIDE_CAPTURE_OUTPUT, CaptureOutputMode.DISABLE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before


def _interrupt(interface: Any) -> None:
    own = getattr(interface, "_solver_model", None)
    for method in ("cancelSolve", "terminate"):
        getattr(own, method, lambda: None)()


def try_out(solver: Solver) -> None:
    """Solve a tiny MILP, so that a missing solver or a misspelt option is an error that says so."""
    if solver.family == "highs":
        highs.check_options(solver.options)
    interface = _interface(solver)
    if not (interface.available() if isinstance(interface, SolverBase) else interface.available(False)):
        raise InputError(f"the solver {solver} is not installed, or Pyomo cannot find it")
    model, log = pyo.ConcreteModel(), io.StringIO()
    model.x = pyo.Var(range(2), within=pyo.Binary)
    model.row = pyo.Constraint(expr=model.x[0] + 2 * model.x[1] <= 2)
    model.cost = pyo.Objective(expr=-2 * model.x[0] - 3 * model.x[1])
    listened = replace(solver, log=log if solver.family in ("cbc", "glpk") else None)
    try:
        solve_in_pyomo(model, listened, Settings(0.0, 1e-7, True))
        complaint = ""
    except Exception as error:
        complaint = f"{type(error).__name__}: {error}"
    signs = ("No match for", "Invalid option", "Short match", "Multiple matches", "illegal for")
    complaint = next(
        (line for line in log.getvalue().splitlines() if any(s in line for s in signs)), complaint
    )
    if complaint:
        given = f" with the options {', '.join(solver.options)}" if solver.options else ""
        raise InputError(f"the solver {solver} fails{given}: {complaint}")


def run_program(program: Program, solver: Solver, settings: Settings) -> Outcome:
    model, columns = pyo.ConcreteModel(), range(len(program.costs))
    lower, upper, integer = program.lower.tolist(), program.upper.tolist(), program.integer.tolist()
    model.x = pyo.Var(
        columns,
        within=lambda _, j: pyo.Integers if integer[j] else pyo.Reals,
        bounds=lambda _, j: (lower[j], upper[j]),
        initialize=lambda _, j: min(max(lower[j], 0), upper[j]),
    )
    x, model.rows = list(model.x.values()), pyo.ConstraintList()
    for j, (low, high) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist())):
        checkpoint()
        body = sum(entry * x[column] for column, entry in program.row(j) or [(0, 0.0)])
        if program.row(j) and (math.isfinite(low) or math.isfinite(high)):
            model.rows.add(body == low if low == high else (low, body, high))
        elif low > settings.tolerance or high < -settings.tolerance:
            return Outcome("infeasible")
    model.anchor = pyo.Var(bounds=(0, 1), initialize=0)  # some interfaces refuse a model without rows
    model.rows.add(model.anchor <= 0)
    model.sos = pyo.SOSConstraint(
        range(len(program.sos1)), sos=1, rule=lambda _, k: [x[j] for j in program.sos1[k]]
    )
    model.cost = pyo.Objective(
        expr=model.anchor + sum(c * x[j] for j, c in enumerate(program.costs.tolist()) if c)
    )
    outcome = solve_in_pyomo(model, solver, settings)
    if outcome.verdict == "optimal" and not math.isfinite(outcome.bound):
        raise SolverError("it proves no bound")
    return replace(outcome, point=np.array([v.value for v in x], dtype=float)) if outcome.found else outcome


def forget_rules(block: Any) -> Any:
    """Components keep the functions that built them, and those cannot be pickled."""
    for component in block.component_objects(
        (pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Expression, pyo.Block)
    ):
        is_complete = not isinstance(component, pyo.VarList) and component.index_set().isfinite()
        for name in ("_rule", "_rule_bounds", "_rule_init") if is_complete else ():
            if name in vars(component):
                setattr(component, name, None)
    return block
