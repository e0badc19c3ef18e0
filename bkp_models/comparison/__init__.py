"""Methods side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bkp_models.api import checked_instance
from bkp_models.base.errors import InputError
from bkp_models.base.types import FilePath, MethodVariant, SolverChoice, SolverOptions
from bkp_models.comparison.ledger import Ledger, read_rows
from bkp_models.comparison.summary import ComparisonSummary, summarise
from bkp_models.comparison.tasks import COLUMNS, FIRST_COLUMNS, Task
from bkp_models.comparison.variants import Variant, variants_of
from bkp_models.methods.table import fits, method_for
from bkp_models.problem.instance import Instance
from bkp_models.results.display import Summary, printable
from bkp_models.results.tables import Row, Rows
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.solver import Solver
from bkp_models.studies.executors import executor_for


@dataclass(frozen=True)
class Comparison(Rows):
    """A comparison's rows: a sequence of dicts, with `to_csv` and `to_pandas`.

    Attributes:
        rows: One dict for each instance and method.
        contradictions: Each case where one method guarantees more than another's upper bound, or
            misses a recorded optimum.
        interrupted: Whether Ctrl-C ended it.
    """

    rows: list[Row] = field(repr=False)
    contradictions: list[str]
    interrupted: bool = False

    @property
    def columns(self) -> list[str]:
        return list(COLUMNS)

    @classmethod
    def from_csv(cls, path: FilePath) -> Comparison:
        """Read the rows that `compare` or `to_csv` saved, in this release or an earlier one.

        Args:
            path: The file to read.
        """
        if not (rows := read_rows(Path(path))):
            raise InputError(f"{path} has no rows")
        return cls(rows, _contradictions(rows, {}))

    def summary(self, by: str | Iterable[str] | None = None) -> ComparisonSummary:
        """One row for each method: how many instances it solved, in what time, and with how much work.

        Args:
            by: "set", "items" or both, for a row for each such group and method.
        """
        return summarise(self.rows, by)

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows, "contradictions": self.contradictions, "interrupted": self.interrupted}

    def _summary(self) -> Summary:
        headings = {
            "upper_bound": "bound",
            "variables": "vars",
            "binaries": "bins",
            "constraints": "rows",
            "relaxation_gap": "LP gap",
        }
        columns = [name for name in (*FIRST_COLUMNS, "cuts") if name not in ("capacity", "note", "key")]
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
    methods: Sequence[MethodVariant] | Mapping[str, MethodVariant] | None = None,
    *,
    solver: SolverChoice = "highs",
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    precedence: bool = True,
    plain: bool = False,
    optima: Mapping[str, float] | None = None,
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
        methods: Names, or follower formulations of your own; by default the MILPs and `threshold`. An entry
            may have options that override the call's, as "kkt:plain" or {"method": "kkt", "plain": True}.
            A dict of entries gives them its keys as labels.
        solver: The MILP solver: a name that Pyomo knows, or a Pyomo solver object.
        time_limit: Seconds for each solve, or None for no limit.
        gap: The accepted distance between the bounds, as a share of Σ|leader_values|.
        precedence: Whether the MILPs get the precedence inequalities.
        plain: Whether each round is one solve of the method's MILP, for the methods that have such a form.
        optima: Known optima, by the instances' names, to check the rows against. A suite brings its own.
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
    shared = {"solver": solver, "solver_options": solver_options, "time_limit": time_limit, "gap": gap}
    variants = variants_of(methods, shared | {"precedence": precedence, "plain": plain, "tee": tee})
    tasks = _plan(_labelled([instances] if isinstance(instances, Instance) else instances), variants)
    known = getattr(instances, "optima", {}) if optima is None else optima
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
    return Comparison(ledger.rows(), _contradictions(ledger.rows(), known), interrupted)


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


def _plan(instances: dict[str, Instance], variants: list[Variant]) -> list[Task]:
    """A method that was asked for must fit at least one instance."""
    tasks = [
        Task(label, instance, variant)
        for label, instance in instances.items()
        for variant in variants
        if fits(instance, variant.method)
    ]
    for variant in variants:
        fitting = (task.instance for task in tasks if task.variant is variant)
        if variant.asked:
            solver, plain = Solver(variant.options["solver"]), variant.options.get("plain", False)
            method_for(next(fitting, next(iter(instances.values()))), variant.method, solver, plain)
    return tasks


def _contradictions(rows: list[Row], optima: Mapping[str, float]) -> list[str]:
    bounded: dict[str, list[Row]] = {}
    for row in rows:
        if row["value"] is not None:
            bounded.setdefault(row["instance"], []).append(row)
    found = []
    for label, own in bounded.items():
        # Earlier releases did not save the resolution, so their rows are only checked roughly.
        noise = max(
            4 * row["resolution"] if row["resolution"] is not None else 1e-6 * (1 + abs(row["value"]))
            for row in own
        )
        if label in optima:
            own.append(
                {"method": "the recorded optimum", "value": optima[label], "upper_bound": optima[label]}
            )
        high, low = max(own, key=lambda row: row["value"]), min(own, key=lambda row: row["upper_bound"])
        if high["value"] - low["upper_bound"] > noise + 1e-13 * abs(high["value"]):
            found.append(
                f"on {label}, {high['method']} guarantees {high['value']:.12g}, "
                f"but {low['method']} bounds the optimum by {low['upper_bound']:.12g}"
            )
    return found
