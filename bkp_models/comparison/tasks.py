"""One row of a comparison: one method on one instance, with its items in one order."""

from __future__ import annotations

import importlib
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

from bkp_models.api import new_run, solve_run
from bkp_models.base.catalogue import Record, is_function, record_of
from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import run_limited
from bkp_models.base.stopwatch import Stopwatch
from bkp_models.comparison.columns import COLUMNS
from bkp_models.comparison.fingerprint import fingerprint
from bkp_models.comparison.subjects import Subject, digest
from bkp_models.comparison.variants import Variant
from bkp_models.methods.table import formulation_of
from bkp_models.modelling.builders import adversary_model, single_level_model
from bkp_models.problem.instance import Instance, resolution, value_scale
from bkp_models.results.solution import Solution
from bkp_models.results.tables import Row
from bkp_models.search.state import Run
from bkp_models.solvers.choice import choose_solver

_ALLOWANCE = (
    10  # a confirming solve may take so many times the row's time limit, and at least so many seconds
)


@dataclass
class Task:
    subject: Subject
    variant: Variant
    permutation: int = 0
    key: str = field(init=False)  # changes with anything that could change the row

    def __post_init__(self) -> None:
        subject, method = self.subject, self.variant.method
        options = {name: value for name, value in self.options.items() if name != "tee"}
        try:
            method = fingerprint(record_of("follower", method).function) if is_function(method) else method
            if is_function(options.get("leader")):
                options["leader"] = fingerprint(record_of("leader", options["leader"]).function)
            # Without these two, the key is the one that earlier releases saved.
            more = [str(subject.at), self.permutation] if subject.at is not None or self.permutation else []
            facts = digest([subject.label, subject.fields, self.variant.label, method, options, *more])
        except (InputError, TypeError, ValueError):  # code that cannot be compared is never taken as done
            facts = uuid.uuid4().hex[:16]
        self.key = "k" + facts  # the k keeps it text in a spreadsheet

    @property
    def question(self) -> Row:
        """The cells that are known before anything is solved."""
        instance = self.subject.instance
        return {
            "instance": self.subject.label,
            "method": self.variant.label,
            "key": self.key,
            "set": instance.uncertainty.kind,
            "items": len(instance),
            "time_limit": self.options["time_limit"],
            "resolution": resolution(instance),
            "content": self.subject.content,
            "permutation": self.permutation,
        }

    @property
    def options(self) -> dict[str, Any]:
        return self.variant.options

    @property
    def needs_reference(self) -> bool:
        return self.subject.at == "optimum" or self._formulation is not None

    @property
    def _formulation(self) -> Record | None:
        """The follower formulation of the one MILP that stands for the method, if there is one."""
        has_one_model = self.subject.instance.size_uncertainty is None
        return formulation_of(self.variant.method) if has_one_model else None

    def row(self, status: str, **cells: Any) -> Row:
        capacity, reference = self.subject.capacity, self.subject.reference
        known = {"at": None if capacity is None else float(capacity), "status": status}
        if reference is not None:
            known |= {"reference_capacity": reference.capacity, "reference_value": reference.value}
        return dict.fromkeys(COLUMNS) | self.question | known | cells

    def run(self) -> Row:
        """A method that refuses the instance or fails costs its row, and not the comparison."""
        importlib.import_module("bkp_models.methods.milp.plain")  # so that no row pays for importing Pyomo
        try:
            run = self._new_run()
            with Stopwatch() as clock:
                found = solve_run(run, self.options["time_limit"])
        except InputError as error:
            return self.row("refused", note=str(error))
        except Exception as error:
            return self.row("failed", note=f"{type(error).__name__}: {error}")
        cells = {name: getattr(found, name) for name in ("capacity", "value", "upper_bound", "nodes", "cuts")}
        cells["seconds"] = found.seconds - found.checking_seconds
        cells["cpu_seconds"] = max(clock.cpu_seconds - run.checking.cpu_seconds, 0.0)
        cells["leader_seconds"], cells["note"] = run.leading.seconds, self._note(run, found)
        facts: Row = {}
        if found.status != "interrupted":
            measuring = run_limited(lambda: self._measure(run, found, facts), run.plan.checking_limit)
            if measuring == "interrupted":
                raise KeyboardInterrupt
        return self.row(found.status, rounds=found.iterations, **cells | facts)

    def _new_run(self) -> Run:
        own, instance = self.options, self.subject.permuted(self.permutation)
        if self.subject.at is not None:
            if self.subject.capacity is None:
                raise InputError("auto found no best capacity at which to evaluate this instance")
            instance = instance.replace(capacity=[self.subject.capacity] * 2)
        solver = choose_solver(own["solver"], own.get("solver_options"), own.get("tee", False))
        choices = own["gap"], own["precedence"], own.get("plain", False), own.get("leader")
        run = new_run(instance, self.variant.method, solver, *choices)
        if own["time_limit"] is not None:
            run.plan = replace(run.plan, checking_limit=_ALLOWANCE * max(own["time_limit"], 1))
        return run

    def _note(self, run: Run, found: Solution) -> str | None:
        if (
            run.plan.checking_limit is not None
            and found.status == "solver_limit"
            and run.plan.solver.is_plain
        ):
            return (
                f"a proof was found in time, but its confirming solve took over {run.plan.checking_limit:g} s"
            )
        return (
            "it takes its scenarios from auto, so it is no independent check"
            if run.borrows_scenarios
            else None
        )

    def _measure(self, run: Run, found: Solution, facts: Row) -> None:
        """The size of the method's MILP and, for an adversary's, how far its LP relaxation lies below f."""
        from bkp_models.solvers.translation import Translation

        try:
            if (model := self._model(run, found)) is None:
                return
            translation = Translation(model, nonlinear=True)
            program, reference = translation.program, self.subject.reference
            facts["variables"], facts["binaries"] = len(program.costs), int(program.integer.sum())
            facts["constraints"] = len(program.row_lower) + len(program.sos)
            if self._formulation is not None and reference is not None and not program.nonlinear:
                translation.relax()
                relaxed = translation.solve(choose_solver(), feasible=True).objective
                facts["relaxation_gap"] = share_of_scale(run.instance, reference.value - relaxed)
        except (InputError, SolverError) as error:
            facts["note"] = f"its model was not measured: {error}"

    def _model(self, run: Run, found: Solution) -> Any:
        if self._formulation is not None:
            capacity = (self.subject.reference or found).capacity
            return adversary_model(
                run.instance, capacity, self.variant.method, precedence=run.plan.precedence, refine=False
            )
        if self.variant.method == "single-level" and found.status == "optimal":
            return single_level_model(run.instance, complete=False, solver=run.plan.solver.choice)
        return None


def share_of_scale(instance: Instance, gap: float) -> float:
    return max(0.0, round(gap / (value_scale(instance) or 1), 9))
