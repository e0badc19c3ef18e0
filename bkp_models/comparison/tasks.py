"""One row of a comparison: one method on one instance."""

from __future__ import annotations

import hashlib
import importlib
import json
import uuid
from dataclasses import dataclass, field
from typing import Any

from bkp_models.api import solve
from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import run_limited
from bkp_models.comparison.fingerprint import fingerprint
from bkp_models.comparison.variants import Variant
from bkp_models.methods.milp.followers import follower_block, is_users
from bkp_models.methods.table import method_for
from bkp_models.modelling.builders import adversary_model, single_level_model
from bkp_models.problem.instance import Instance, resolution, value_scale
from bkp_models.results.solution import Solution
from bkp_models.results.tables import Row
from bkp_models.solvers.solver import Solver

COLUMN_TYPES: dict[str, type] = {
    "instance": str,
    "method": str,
    "status": str,
    "capacity": float,
    "value": float,
    "upper_bound": float,
    "variables": int,
    "binaries": int,
    "constraints": int,
    "relaxation_gap": float,
    "rounds": int,
    "nodes": int,
    "seconds": float,
    "note": str,
    "key": str,
    "cuts": int,
    "set": str,
    "items": int,
    "time_limit": float,
    "resolution": float,
}
COLUMNS = tuple(COLUMN_TYPES)
FIRST_COLUMNS = COLUMNS[: COLUMNS.index("key") + 1]  # every release has saved these


@dataclass
class Task:
    label: str
    instance: Instance
    variant: Variant
    key: str = field(init=False)  # changes with anything that could change the row

    def __post_init__(self) -> None:
        variant = self.variant
        try:
            method = (
                fingerprint(follower_block(variant.method)) if is_users(variant.method) else variant.method
            )
            options = {name: value for name, value in variant.options.items() if name != "tee"}
            facts = json.dumps([self.label, self.instance.to_dict(), variant.label, method, options])
        except (InputError, TypeError, ValueError):  # code that cannot be compared is never taken as done
            facts = uuid.uuid4().hex
        self.key = (
            "k" + hashlib.sha256(facts.encode()).hexdigest()[:16]
        )  # the k keeps it text in a spreadsheet

    @property
    def question(self) -> Row:
        """The cells that are known before the solve."""
        return {
            "instance": self.label,
            "method": self.variant.label,
            "key": self.key,
            "set": self.instance.uncertainty.kind,
            "items": len(self.instance),
            "time_limit": self.variant.options["time_limit"],
            "resolution": resolution(self.instance),
        }

    @property
    def options(self) -> dict[str, Any]:
        return self.variant.options

    def run(self) -> Row:
        return _solved(self)

    def row(self, status: str, **cells: Any) -> Row:
        return dict.fromkeys(COLUMNS) | self.question | {"status": status} | cells


def _solved(task: Task) -> Row:
    """A method that refuses the instance or fails costs its row, not the comparison."""
    importlib.import_module("bkp_models.methods.tuned.windows")  # so that no row pays for importing Pyomo
    try:
        found = solve(task.instance, task.variant.method, **task.options)
    except InputError as error:
        return task.row("refused", note=str(error))
    except Exception as error:
        return task.row("failed", note=f"{type(error).__name__}: {error}")
    cells = {name: getattr(found, name) for name in ("capacity", "value", "upper_bound", "nodes", "cuts")}
    cells["seconds"] = found.seconds - found.checking_seconds
    facts: Row = {}
    if (
        found.status != "interrupted"
        and run_limited(lambda: _measure(task, found, facts), task.options["time_limit"]) == "interrupted"
    ):
        raise KeyboardInterrupt
    return task.row(found.status, rounds=found.iterations, **cells, **facts)


def _measure(task: Task, found: Solution, facts: Row) -> None:
    """The size of the method's MILP and, for an adversary's, how far its LP relaxation lies below f."""
    from bkp_models.solvers.translation import Translation

    instance, solver = (
        task.instance,
        Solver(task.options["solver"], task.options.get("solver_options", {})),
    )
    formulation = method_for(instance, task.variant.method, solver).formulation
    try:
        if formulation is not None and instance.size_uncertainty is not None:
            return  # it solves many models, not one
        if formulation is not None:
            model = adversary_model(
                instance,
                found.capacity,
                formulation,
                precedence=task.options["precedence"],
                refine=False,
            )
        elif task.variant.method == "single-level" and found.status == "optimal":
            model = single_level_model(instance, solver=solver.choice)
        else:
            return
        translation = Translation(model, nonlinear=True)
        program = translation.program
        facts.update(
            variables=len(program.costs),
            binaries=int(program.integer.sum()),
            constraints=len(program.row_lower) + len(program.sos),
        )
        if formulation is not None and found.status == "optimal" and not program.nonlinear:
            translation.relax()
            relaxed = translation.solve(solver, feasible=True).objective
            facts["relaxation_gap"] = max(
                0.0, round((found.value - relaxed) / (value_scale(instance) or 1), 9)
            )
    except (InputError, SolverError) as error:
        facts["note"] = f"its model was not measured: {error}"
