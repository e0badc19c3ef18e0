"""A solver's name with its version, for the record of a run."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

from bkp_models.solvers.solver import Solver


def name_and_version(solver: Solver) -> str:
    """Such as "highs 1.16.1". A solver that does not tell its version has only its name."""
    with suppress(Exception):
        numbers = _version_named(solver.choice) if isinstance(solver.choice, str) else _version(solver)
        return f"{solver} {'.'.join(map(str, numbers[:3]))}"
    return str(solver)


@cache
def _version_named(name: str) -> Any:
    return _version(Solver(name))


def _version(solver: Solver) -> Any:
    from bkp_models.solvers.interfaces import interface_to

    if solver.family == "scip" and hasattr(interface_to(solver), "config"):  # Pyomo would give PySCIPOpt's
        import pyscipopt

        model = pyscipopt.Model()
        return model.getMajorVersion(), model.getMinorVersion(), model.getTechVersion()
    return interface_to(solver).version()
