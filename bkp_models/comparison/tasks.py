"""One row of a comparison: one method on one instance, with its items in one order."""

from __future__ import annotations

import importlib
import math
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

from bkp_models.api import new_run, solve_run
from bkp_models.base.catalogue import is_function, method_record, record_of
from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.limits import run_limited
from bkp_models.base.stopwatch import Stopwatch
from bkp_models.base.version import VERSION
from bkp_models.comparison.books import Books
from bkp_models.comparison.columns import COLUMNS
from bkp_models.comparison.fingerprint import fingerprint
from bkp_models.comparison.subjects import Subject, digest
from bkp_models.comparison.variants import Variant
from bkp_models.methods.kinds import SingleLevel
from bkp_models.methods.table import formulation_of, method_named
from bkp_models.problem.follower import envelope_of, price_of
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import resolution, value_scale
from bkp_models.results.solution import Solution
from bkp_models.results.tables import Row
from bkp_models.search.state import Run
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.solver import Solver
from bkp_models.solvers.versions import name_and_version


@dataclass
class Task:
    subject: Subject
    variant: Variant
    permutation: int = 0
    key: str = field(init=False)  # changes with anything that could change the row

    def __post_init__(self) -> None:
        subject = self.subject
        method = self.variant.method
        options = {name: value for name, value in self.options.items() if name != "tee"}
        try:
            method = fingerprint(method_record(method).function) if is_function(method) else method
            if is_function(options.get("leader")):
                options["leader"] = fingerprint(record_of("leader", options["leader"]).function)
            run = [subject.label, subject.content, str(subject.at), self.permutation]
            facts = digest([*run, self.variant.label, method, options])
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
            "options": self.variant.written_options or None,
        }

    @property
    def options(self) -> dict[str, Any]:
        return self.variant.options

    @property
    def needs_reference(self) -> bool:
        return self.subject.at == "optimum" or self.measures_follower

    @property
    def _measures_leader(self) -> bool:
        return "leader" in self.options or isinstance(method_named(self.variant.method), SingleLevel)

    @property
    def measures_follower(self) -> bool:
        """Whether one MILP of a follower formulation stands for the method."""
        has_one_model = self.subject.instance.size_uncertainty is None and not self._measures_leader
        return has_one_model and formulation_of(self.variant.method) is not None

    def row(self, status: str, **cells: Any) -> Row:
        capacity = self.subject.capacity
        reference = self.subject.reference
        known = {"at": None if capacity is None else float(capacity), "status": status}
        known |= {"solver": name_and_version(Solver(self.options["solver"])), "version": VERSION}
        if reference is not None:
            known |= {"reference_capacity": reference.capacity, "reference_value": reference.value}
        return dict.fromkeys(COLUMNS) | self.question | known | cells

    def run(self) -> Row:
        """A method that refuses the instance or fails costs its row, and not the comparison."""
        importlib.import_module("bkp_models.methods.milp.plain")  # so that no row pays for importing Pyomo
        books = Books(self.options["time_limit"])
        try:
            run = self._new_run(books)
            with Stopwatch() as clock:
                found = solve_run(run, self.options["time_limit"])
        except InputError as error:
            return self.row("refused", note=str(error))
        except Exception as error:
            return self.row("failed", note=f"{type(error).__name__}: {error}")
        cells = {name: getattr(found, name) for name in ("capacity", "value", "upper_bound", "nodes", "cuts")}
        cells["seconds"] = found.seconds - found.checking_seconds
        cells["cpu_seconds"] = max(clock.cpu_seconds - run.checking.cpu_seconds, 0.0)
        cells["leader_seconds"] = books.leading.seconds
        cells["note"] = _note(run, found, books)
        cells["final_gap"] = _final_gap(run, found, books)
        facts: Row = {}
        if found.status != "interrupted":
            measuring = run_limited(lambda: self._measure(run, found, books, facts), books.allowance)
            if measuring == "interrupted":
                raise KeyboardInterrupt
        return self.row(found.status, rounds=found.iterations, **cells | facts)

    def _new_run(self, books: Books) -> Run:
        options = self.options
        instance = given = self.subject.permuted(self.permutation)
        if self.subject.at is not None:
            if self.subject.capacity is None:
                raise InputError("auto found no best capacity at which to evaluate this instance")
            instance = instance.replace(capacity=[self.subject.capacity] * 2)
        solver = choose_solver(options["solver"], options.get("solver_options"), options.get("tee", False))
        choices = options["gap"], options["precedence"], options.get("plain", False), options.get("leader")
        run = new_run(instance, self.variant.method, solver, *choices)
        run.given = given
        run.witness = books
        run.plan = replace(run.plan, is_check=self.variant.method == "combinatorial")
        return run

    def _measure(self, run: Run, found: Solution, books: Books, facts: Row) -> None:
        """The size of the method's MILP, and how far its LP relaxation lies from its optimum."""
        from bkp_models.solvers.translation import Translation

        try:
            model, optimum = self._model(run, found, books)
            if model is None:
                return
            translation = Translation(model, nonlinear=True)
            program = translation.program
            facts["variables"] = len(program.costs)
            facts["binaries"] = int(program.integer.sum())
            facts["constraints"] = len(program.row_lower) + len(program.sos)
            if optimum is not None and not program.nonlinear:
                translation.relax()
                relaxed = translation.solve(choose_solver(), feasible=True).objective
                gap = (optimum - relaxed) * int(model.objective.sense)
                facts["relaxation_gap"] = share_of_scale(run.instance, gap)
        except (InputError, SolverError) as error:
            facts["note"] = f"its model was not measured: {error}"

    def _model(self, run: Run, found: Solution, books: Books) -> tuple[Any, float | None]:
        """The MILP that stands for the method if there is one, and its optimum if that is known."""
        from bkp_models.methods.milp.single_level import LeaderModel
        from bkp_models.modelling.adversary_model import build_adversary_model

        instance = run.instance
        reference = self.subject.reference
        if self.measures_follower:
            capacity = (reference or found).capacity
            follower = run.plan.method.formulation
            model = build_adversary_model(run, capacity, follower, nonlinear=False, refine=False)
            return model, reference and reference.value
        if scenarios := books.scenarios:
            peak = envelope_of(instance, scenarios).less(price_of(instance)).peak()[1]
            return LeaderModel(run).with_scenarios(scenarios), peak
        return None, None


def _note(run: Run, found: Solution, books: Books) -> str | None:
    if books.allowance is not None and found.status == "solver_limit" and run.plan.solver.is_plain:
        return f"a proof was found in time, but its confirming solve took over {books.allowance:g} s"
    return run.dependence and f"{run.dependence}, so it is no independent check"


def _final_gap(run: Run, found: Solution, books: Books) -> float:
    """A plain row at a fixed capacity is one MILP, so it has the solver's gap, though no bound is proven."""
    low, high = run.instance.capacity
    if not (run.plan.plain and low == high and found.status != "optimal" and math.isfinite(books.bound)):
        return share_of_scale(run.instance, found.upper_bound - found.value)
    known = found.upper_bound + price_of(run.instance) * low  # it stands in if the solver has no incumbent
    return share_of_scale(
        run.instance, (known if math.isnan(books.incumbent) else books.incumbent) - books.bound
    )


def share_of_scale(instance: Instance, gap: float) -> float:
    return max(0.0, round(gap / (value_scale(instance) or 1), 9))
