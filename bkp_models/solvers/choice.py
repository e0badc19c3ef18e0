"""Which MILP solver a user asked for, with her options for it."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TextIO

from bkp_models.base.errors import InputError, brief, require_extra

_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy"}
_FAMILIES = ("highs", "scip", "gurobi", "cbc", "glpk", "cplex")


@dataclass(frozen=True)
class Solver:
    """`choice` is a name or a Pyomo solver object. The rounds and the solver's log go to `log`."""

    choice: Any = "highs"
    options: Mapping[str, Any] = field(default_factory=dict)
    log: TextIO | None = None

    def __str__(self) -> str:
        return self.choice if isinstance(self.choice, str) else self.family or type(self.choice).__name__

    @property
    def family(self) -> str | None:
        """The program behind the name or the object, if its options are known here."""
        names = self.choice if isinstance(self.choice, str) else str(type(self.choice).__mro__)
        return next((family for family in _FAMILIES if family in names.lower()), None)

    @property
    def takes_sos(self) -> bool:
        return self.family not in ("highs", "glpk")

    @property
    def linear_only(self) -> bool:
        return self.family in ("highs", "cbc", "glpk")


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
    chosen = Solver(solver, dict(options or {}), sys.stdout if tee else None)
    if isinstance(solver, str) and solver in _PACKAGES:
        require_extra(_PACKAGES[solver], solver, f"the solver {solver}")
    if options or solver not in ("highs", *_PACKAGES):
        from bkp_models.solvers.interfaces import try_out

        try_out(chosen)
    return chosen
