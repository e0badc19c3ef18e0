"""Methods side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bkp_models.api import checked_instance, checked_time_limit
from bkp_models.base.errors import InputError
from bkp_models.base.types import (
    FilePath,
    Method,
    SolverChoice,
    SolverOptions,
)
from bkp_models.comparison.executors import executor_for
from bkp_models.comparison.ledger import Ledger, write_rows
from bkp_models.comparison.tasks import COLUMNS, Row, Task
from bkp_models.methods.table import METHODS, method_for, method_name
from bkp_models.problem.instance import Instance, resolution
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.results.display import Displayed, Summary, printable
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import choose_solver
from bkp_models.solvers.solver import Solver

DEFAULT_METHODS = ("kkt", "critical-item", "sorting", "window", "single-level", "threshold")


@dataclass(frozen=True)
class Comparison(Displayed):
    """A comparison's rows. It can be iterated, or passed to `pandas.DataFrame`.

    Attributes:
        rows: One dict for each instance and method.
        contradictions: Each case where one method guarantees more than another's upper bound.
        interrupted: Whether Ctrl-C ended it.
    """

    rows: list[Row] = field(repr=False)
    contradictions: list[str]
    interrupted: bool = False

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows, "contradictions": self.contradictions, "interrupted": self.interrupted}

    def to_csv(self, path: FilePath) -> None:
        """Save the rows.

        Args:
            path: The file to write.
        """
        write_rows(Path(path), self.rows)

    def _summary(self) -> Summary:
        headings = {
            "upper_bound": "bound",
            "variables": "vars",
            "binaries": "bins",
            "constraints": "rows",
            "relaxation_gap": "LP gap",
        }
        columns = [column for column in COLUMNS if column not in ("capacity", "note", "key")]
        rounded = ("relaxation_gap", "seconds")
        rows = [
            [round(row[c], 3) if c in rounded and row[c] else row[c] for c in columns] for row in self.rows
        ]
        notes = [f"{row['instance']}, {row['method']}: {row['note']}" for row in self.rows if row["note"]]
        notes += [f"Contradiction: {contradiction}" for contradiction in self.contradictions]
        verdict = (
            "the methods contradict each other" if self.contradictions else "no method contradicts another"
        )
        facts = [("Check", verdict + (" (interrupted)" if self.interrupted else ""))]
        return Summary(
            facts,
            "Methods side by side",
            [headings.get(c, c) for c in columns],
            rows,
            list(map(printable, notes)),
        )


def compare(
    instances: Instance | Iterable[Instance],
    methods: Sequence[Method] | None = None,
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    out: FilePath | None = None,
    progress: Callable[[int, int], object] | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Comparison:
    """Solve every instance with every method that fits it, and with `combinatorial` wherever that does.

    Args:
        instances: One instance, or several.
        methods: Names, or follower formulations of your own; by default the MILPs and `threshold`.
        solver: The MILP solver: a name that Pyomo knows, or a Pyomo solver object.
        time_limit: Seconds for each solve, or None for no limit.
        gap: The accepted distance between the bounds, as a share of Σ|leader_values|.
        precedence: Whether the MILPs get the precedence inequalities.
        jobs: The number of local processes.
        scheduler: The address of a Dask cluster to run on instead.
        out: A CSV file to which rows are saved as they finish. Those already in it are not run again.
        progress: Called with the number of rows that are done and the number in all.
        solver_options: Options in the solver's own words. They overrule ours.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> [(row["method"], row["value"]) for row in bkp.compare(instance, ["kkt"])]
        [('kkt', 3.0), ('combinatorial', 3.0)]
    """
    chosen = choose_solver(solver, solver_options)
    options = {
        "solver": solver,
        "time_limit": checked_time_limit(time_limit),
        "gap": float(non_negative(gap, "gap")),
        "precedence": precedence,
    } | {name: value for name, value in (("solver_options", solver_options), ("tee", tee)) if value}
    tasks = _plan(
        _labelled([instances] if isinstance(instances, Instance) else instances), methods, options, chosen
    )
    executor, ledger = executor_for(jobs, scheduler), Ledger(None if out is None else Path(out), tasks)
    report = progress or (lambda done, total: None)
    interrupted = False
    try:
        report(len(ledger.rows()), len(tasks))
        with closing(executor(ledger.pending())) as rows:
            for row in rows:
                ledger.record(row)
                report(len(ledger.rows()), len(tasks))
                if row["status"] == "interrupted":
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        interrupted = True
    return Comparison(ledger.rows(), _contradictions(tasks, ledger.rows()), interrupted)


def _labelled(instances: Iterable[Instance]) -> dict[str, Instance]:
    labelled: dict[str, Instance] = {}
    for number, instance in enumerate(instances, start=1):
        label = checked_instance(instance).name or f"instance {number}"
        while label in labelled:
            label += f" ({number})"
        labelled[label] = instance
    if not labelled:
        raise InputError("there is no instance to compare the methods on")
    return labelled


def _plan(
    instances: dict[str, Instance], methods: Sequence[Any] | None, options: dict[str, Any], solver: Solver
) -> list[Task]:
    """A method that was asked for must fit at least one instance."""
    asked = [methods] if isinstance(methods, str) or callable(methods) else list(methods or [])
    named: dict[str, Any] = {}
    for method in [*(asked or DEFAULT_METHODS), "combinatorial"]:
        if named.setdefault(method_name(method), method) != method:
            raise InputError(f"two different methods are called {method_name(method)!r}; rename one")
    tasks = [
        Task(label, instance, method, options)
        for label, instance in instances.items()
        for method in named.values()
        if method == "auto" or METHODS["window" if callable(method) else method].fits(instance)
    ]
    for method in asked:
        fitting = (task.instance for task in tasks if task.method == method)
        method_for(next(fitting, next(iter(instances.values()))), method, solver)
    return tasks


def _contradictions(tasks: list[Task], rows: list[Row]) -> list[str]:
    solved: dict[str, list[Row]] = {}
    for row in rows:
        if row["value"] is not None:
            solved.setdefault(row["instance"], []).append(row)
    instances, found = {task.label: task.instance for task in tasks}, []
    for label, own in solved.items():
        high, low = max(own, key=lambda row: row["value"]), min(own, key=lambda row: row["upper_bound"])
        if high["value"] - low["upper_bound"] > 4 * resolution(instances[label]) + 1e-13 * abs(high["value"]):
            found.append(
                f"on {label}, {high['method']} guarantees {high['value']:.12g}, "
                f"but {low['method']} bounds the optimum by {low['upper_bound']:.12g}"
            )
    return found
