"""Checking the solver and the options that a user asks for."""

from __future__ import annotations

import importlib.util
import io
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, require_extra
from bkp_models.solvers.mixed_integer import SOLVERS_TURN, run_once
from bkp_models.solvers.program import Program, Settings
from bkp_models.solvers.solver import Solver

_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy"}


def choose_solver(
    solver: Any = "highs", options: Mapping[str, Any] | None = None, tee: bool = False
) -> Solver:
    """Try a solver or options that may be wrong at once, even if the method will turn out to need neither."""
    if not isinstance(solver, str) and not hasattr(solver, "solve"):
        raise InputError(f"solver must be a name or a Pyomo solver object, not {brief(solver)}")
    if not (
        options is None or (isinstance(options, Mapping) and all(isinstance(key, str) for key in options))
    ):
        raise InputError(f"solver_options must map names to values, not {brief(options)}")
    kinds = {cls.__name__ for cls in type(solver).__mro__}
    if type(solver).__module__.startswith("pyomo.contrib.appsi.") and "LegacySolverInterface" not in kinds:
        raise InputError(
            f"APPSI's own solver objects, such as this {type(solver).__name__}, are not supported; give the "
            "solver's name, or an object from Pyomo's SolverFactory"
        )
    if direct := _direct_name(solver):
        solver, options = direct, {**getattr(solver, "options", {}), **(options or {})}
    chosen = Solver(solver, dict(options or {}), sys.stdout if tee else None)
    if isinstance(solver, str) and solver in _PACKAGES:
        require_extra(_PACKAGES[solver], solver, f"the solver {solver}")
    if options and chosen.family == "highs":
        from bkp_models.solvers import highs

        highs.check_options(chosen.options)
    # No time limit runs yet, so this must not wait for another thread's long solve.
    if solver != "highs" and (options or solver not in [*_PACKAGES]) and SOLVERS_TURN.acquire(timeout=0.5):
        try:
            _try_out(chosen)
        finally:
            SOLVERS_TURN.release()
    return chosen


def _try_out(solver: Solver) -> None:
    """Solve a tiny MILP, so that a missing solver or a misspelt option is an error that says so."""
    from bkp_models.solvers.interfaces import check_installed

    check_installed(solver)
    binaries = -np.array([2.0, 3.0]), np.zeros(2), np.ones(2), np.ones(2, bool)
    row = np.array([0, 2]), np.array([0, 1]), np.array([1.0, 2.0]), np.array([-np.inf]), np.array([2.0])
    log = io.StringIO()
    complaint = ""
    listened = replace(solver, log=log if solver.family in ("cbc", "glpk") else None)
    try:
        run_once(Program(*binaries, *row), listened, Settings(0.0, 1e-7, True))
    except Exception as error:
        complaint = f"{type(error).__name__}: {error}"
    signs = ("No match for", "Invalid option", "Short match", "Multiple matches", "illegal for")
    complaint = next(
        (line for line in log.getvalue().splitlines() if any(s in line for s in signs)), complaint
    )
    if complaint:
        given = f" with the options {', '.join(solver.options)}" if solver.options else ""
        raise InputError(f"the solver {solver} fails{given}: {complaint}")


def _direct_name(solver: object) -> str | None:
    """SolverFactory("gurobi") and "appsi_cplex" go through files, and can be neither limited nor stopped.

    So only their options count, and the solver is reached by this name.
    """
    kinds = {cls.__name__ for cls in type(solver).__mro__}
    if kinds & {"GUROBIFILE", "GUROBISHELL"} and importlib.util.find_spec("gurobipy"):
        return "gurobi"
    return "cplex" if solver == "appsi_cplex" or kinds >= {"Cplex", "LegacySolverInterface"} else None


def solver_option(text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value may be a number or a truth value."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--solver-option takes KEY=VALUE, not {brief(text)}")
    for number in (int, float):
        with suppress(ValueError):
            return key, number(value)
    return key, {"true": True, "false": False}.get(value.lower(), value)
