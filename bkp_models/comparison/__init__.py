"""Methods side by side."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from numbers import Integral
from operator import attrgetter
from pathlib import Path
from typing import Any

from bkp_models.api import checked_instance
from bkp_models.base.catalogue import record_of
from bkp_models.base.display import Summary, printable
from bkp_models.base.errors import InputError, brief
from bkp_models.base.exact import current_value
from bkp_models.base.progress import reporting_to
from bkp_models.base.types import FilePath, MethodVariant, Number, SolverChoice, SolverOptions
from bkp_models.comparison.columns import COLUMNS, FIRST_COLUMNS, last_runs
from bkp_models.comparison.contradictions import contradictions_in
from bkp_models.comparison.ledger import Ledger, open_ledger
from bkp_models.comparison.saved_rows import read_rows
from bkp_models.comparison.subjects import Subject
from bkp_models.comparison.summary import ComparisonSummary, summarise
from bkp_models.comparison.tasks import Task
from bkp_models.comparison.variants import Variant, variants_of
from bkp_models.methods.table import fits, method_for
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty.reading import non_negative
from bkp_models.results.tables import Row, Rows
from bkp_models.search.state import DEFAULT_GAP, Plan
from bkp_models.solvers.solver import Solver
from bkp_models.studies.executors import Executor, executor_for

MOST_ROWS = 1_000_000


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
        return cls(rows, contradictions_in(last_runs(rows), {}))

    def summary(self, by: str | Iterable[str] | None = None, clock: str = "wall") -> ComparisonSummary:
        """One row for each method: how many instances it solved, in what time, and with how much work.

        Where a method was run again with other options, its last run counts.

        Args:
            by: "set", "items" or both, for a row for each such group and method.
            clock: "wall" for the column `seconds`, or "cpu" for `cpu_seconds`.
        """
        return summarise(last_runs(self.rows), by, clock)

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
        if any(row.get("permutation") for row in self.rows):
            columns.insert(2, "permutation")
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
    at: Number | None = None,
    permutations: int = 1,
    optima: Mapping[str, float] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: FilePath | None = None,
    progress: Callable[[int, int], object] | bool | None = None,
    solver_options: SolverOptions | None = None,
    tee: bool = False,
) -> Comparison:
    """Solve every instance with every method that fits it, and with `combinatorial` wherever that does.

    Args:
        instances: One instance, or several.
        methods: Names, or follower formulations and adversaries of your own; by default the MILPs and
            `threshold`. An entry may have options that override the call's, as "kkt:plain" or
            {"method": "kkt", "plain": True}. A dict of entries gives them its keys as labels.
        solver: The MILP solver, as a name that Pyomo knows or as a Pyomo solver object.
        time_limit: The most seconds to spend on each solve, or None for no limit.
        gap: How far apart the bounds may be at the end, as a share of the sum of the absolute leader values.
        precedence: Whether the MILPs get the precedence inequalities.
        plain: Whether to switch off all tuning in the MILP methods, so that each round is one solve.
        at: A capacity, or "optimum" for each instance's best one. Each row then evaluates the worst case at
            that one capacity, so that all the methods do the same work.
        permutations: In how many orders of its items each instance runs. All but the first are random.
        optima: Known optima, by the instances' names, to check the rows against. A suite brings its own.
        jobs: The number of local processes.
        scheduler: The address of a Dask cluster to run on instead.
        out: A CSV file to which rows are saved as they finish. Those already in it are not run again.
            Only one comparison at a time may use it.
        progress: True shows a line of progress. A function is called with the number of rows that are done
            and the number in all.
        solver_options: Options passed to the solver. They override the defaults.
        tee: Whether to print the rounds and the solver's log.

    Examples:
        >>> import bkp_models as bkp
        >>> instance = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
        >>> [(row["method"], row["value"]) for row in bkp.compare(instance, ["kkt"])]
        [('kkt', 3.0), ('combinatorial', 3.0)]
    """
    shared = {"solver": solver, "solver_options": solver_options, "time_limit": time_limit, "gap": gap}
    variants = variants_of(
        methods, shared | {"precedence": precedence, "plain": plain, "tee": tee, "leader": None}
    )
    fixed = (
        at
        if at is None or (isinstance(at, str) and at == "optimum")
        else non_negative(current_value(at), "at")
    )
    labelled = _labelled([instances] if isinstance(instances, Instance) else instances)
    subjects = [Subject(label, instance, fixed) for label, instance in labelled.items()]  # type: ignore[arg-type]
    tasks = _plan(subjects, variants, permutations)
    known = getattr(instances, "optima", {}) if optima is None else optima
    executor = executor_for(jobs, scheduler)
    with open_ledger(None if out is None else Path(out), tasks) as ledger:
        interrupted = _run(executor, ledger, len(tasks), progress)
    proven = [
        subject.label
        for subject in subjects
        if subject.at == "optimum" and subject.reference and subject.reference.proven
    ]
    return Comparison(ledger.rows(), contradictions_in(ledger.rows(), known, proven), interrupted)


def _run(executor: Executor, ledger: Ledger, count: int, progress: Any) -> bool:
    """Record the rows that are pending. Return whether Ctrl-C ended that."""
    try:
        with (
            reporting_to(progress, "comparing", "{} of {} rows".format) as report,
            closing(executor(ledger.pending())) as rows,
        ):
            report(len(ledger), count)
            for row in rows:
                ledger.record(row)
                report(len(ledger), count)
                if row["status"] == "interrupted":
                    return True
    except KeyboardInterrupt:
        return True
    return False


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


def _plan(subjects: list[Subject], variants: list[Variant], permutations: int) -> list[Task]:
    """A method that was asked for must fit at least one instance."""
    if not isinstance(permutations, Integral) or isinstance(permutations, bool) or permutations < 1:
        raise InputError(f"permutations must be a whole number of at least 1, not {brief(permutations)}")
    if (count := len(subjects) * len(variants) * int(permutations)) > MOST_ROWS:
        raise InputError(
            f"{len(subjects):,} instances, {len(variants)} methods and {permutations:,} permutations make "
            f"{count:,} runs, but a comparison may have at most {MOST_ROWS:,}"
        )
    for subject in subjects:
        for permutation in range(permutations if subject.instance.uncertainty.per_item is None else 0):
            try:
                subject.permuted(permutation)
            except InputError as error:
                raise InputError(f"{subject.label} cannot take permutations: {error}") from None
    for variant in filter(attrgetter("asked"), variants):
        fitting = (subject.instance for subject in subjects if fits(subject.instance, variant.method))
        plain = bool(variant.options.get("plain"))
        leader = variant.options.get("leader")
        plan = Plan(
            Solver(variant.options["solver"]), plain=plain, leader=leader and record_of("leader", leader)
        )
        method_for(next(fitting, subjects[0].instance), variant.method, plan)
    return [
        Task(subject, variant, permutation)
        for subject in subjects
        for permutation in range(permutations)
        for variant in variants
        if fits(subject.instance, variant.method)
    ]
