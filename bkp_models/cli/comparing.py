"""The commands that compare formulations."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

import bkp_models as bkp
from bkp_models.base.disk import write_csv
from bkp_models.base.display import shown
from bkp_models.base.errors import InputError, unknown
from bkp_models.cli.options import AsJson, Effort, Group, Picture, Plain, Source, flag
from bkp_models.cli.output import (
    check_output,
    check_picture,
    exit_code_of_rows,
    live_line,
    quiet_stdout,
    then_show,
)
from bkp_models.comparison.probes import DEFAULT_KINDS
from bkp_models.comparison.summary import ComparisonSummary, summarise
from bkp_models.comparison.variants import DEFAULT_METHODS
from bkp_models.plots.canvas import save_picture
from bkp_models.plots.comparisons import PLOTS
from bkp_models.solvers.choice import solver_option as parsed_option

_TABLES = {".md": "to_markdown", ".tex": "to_latex", ".csv": "to_csv"}
_SUMMARY = "Save the summary, as .md, .tex or .csv."


@dataclass
class Report(Group):
    """How rows become a summary and a picture."""

    by: Annotated[
        str | None,
        flag(
            help="Split the summary by the kind of set, by the number of items, or by both.",
            metavar="set,items",
        ),
    ] = None
    plot: Picture = None
    plot_kind: Annotated[
        str | None,
        flag(
            help="The kind of picture: profile (default), solved, or versus, which takes the first two "
            "methods.",
            metavar="KIND",
        ),
    ] = None
    versus: Annotated[str | None, flag(help="Plot these two methods against each other.", metavar="A,B")] = (
        None
    )

    clock: Annotated[
        str, flag(help="Which time the summary and the plot use: wall (default) or cpu.", metavar="wall|cpu")
    ] = "wall"

    def check(self, table: Path | None, *inputs: Path | None) -> None:
        check_output(table, list(_TABLES), *inputs)
        check_picture(self.plot)
        summarise([], self.by, self.clock)
        if (self.plot_kind or self.versus) and self.plot is None:
            raise InputError("--plot-kind and --versus need --plot")
        if self.plot_kind not in (None, *PLOTS):
            raise unknown("kind of plot", self.plot_kind, PLOTS)
        if self.versus and (self.versus.count(",") != 1 or self.plot_kind not in (None, "versus")):
            raise InputError("--versus takes two methods, as A,B, and goes with no other --plot-kind")

    def save(self, comparison: bkp.Comparison, summary: ComparisonSummary, table: Path | None) -> None:
        if table is not None:
            getattr(summary, _TABLES[table.suffix.lower()])(table)
        if self.plot is not None:
            draw: Callable[..., object] = PLOTS["versus" if self.versus else self.plot_kind or "profile"]  # type: ignore[assignment]
            pair = [name.strip() for name in self.versus.split(",")] if self.versus else []
            save_picture(lambda ax: draw(comparison, *pair, ax=ax, clock=self.clock), self.plot)


def compare(
    source: Source,
    effort: Effort,
    report: Report,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Instances or item tables.")
    ] = None,
    suite: Annotated[
        str | None,
        flag(
            help="Run a standard suite (small, medium or large), and check against its recorded optima.",
            metavar="NAME",
        ),
    ] = None,
    methods: Annotated[
        str | None,
        flag(
            "--methods",
            "--method",
            help="The methods, by name or as module.function. Options follow a colon, as in "
            f"kkt:plain:no-precedence:solver=scip. Default: {', '.join(DEFAULT_METHODS)}.",
            metavar="A,B",
        ),
    ] = None,
    plain: Plain = False,
    at: Annotated[
        str | None,
        flag(
            help="Evaluate the worst case at this one capacity, or at each instance's best one, so that "
            "all the methods do the same work.",
            metavar="B|optimum",
        ),
    ] = None,
    permutations: Annotated[
        int, flag(help="Run each instance with its items in this many orders (default: 1).", metavar="K")
    ] = 1,
    out: Annotated[
        Path | None,
        flag(
            help="Save each row as it finishes. Rows that are already in the file are not run again.",
            metavar="T.csv",
        ),
    ] = None,
    summary: Annotated[Path | None, flag(help=_SUMMARY, metavar="OUT.tex")] = None,
    jobs: Annotated[int, flag(help="Run on this many local processes.", metavar="N")] = 1,
    scheduler: Annotated[str | None, flag(help="Run on this Dask cluster.", metavar="ADDRESS")] = None,
    as_json: AsJson = False,
) -> int:
    """Run methods side by side, and check that they agree."""
    files = files or []
    check_output(out, [".csv"], *files, source.returns)
    report.check(summary, *files, source.returns, out)
    if suite is not None and source != Source():
        raise InputError(
            "a suite's optima hold only for its instances as they are; bkp suite writes them as files"
        )
    standard = [] if suite is None else bkp.suite(suite)
    instances = [
        instance if (instance := source.read(file)).name else instance.replace(name=file.stem)
        for file in files
    ]
    with quiet_stdout(effort.verbose) as progress:
        comparison = bkp.compare(
            [*standard, *instances],
            None if methods is None else [name.strip() for name in methods.split(",")],
            plain=plain,
            at=at,
            permutations=permutations,
            optima=getattr(standard, "optima", None),
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            progress=progress,
            **effort.options(time_limit=effort.time_limit),
        )
    table = comparison.summary(report.by, report.clock)
    is_worth_showing = len(standard + instances) * permutations > 1
    with then_show(comparison, as_json, [str(table)] if is_worth_showing and not as_json else []):
        if not comparison.interrupted:
            report.save(comparison, table, summary)
    return (
        1 if comparison.contradictions else 130 if comparison.interrupted else exit_code_of_rows(comparison)
    )


def summary(
    file: Annotated[Path, typer.Argument(metavar="T.csv", help="The rows that bkp compare --out saved.")],
    report: Report,
    out: Annotated[Path | None, flag(help=_SUMMARY, metavar="OUT.tex")] = None,
    as_json: AsJson = False,
) -> int:
    """Summarise a saved comparison, as a table and a picture."""
    report.check(out, file)
    comparison = bkp.Comparison.from_csv(file)
    notes = [f"Contradiction: {shown(found)}" for found in comparison.contradictions]
    table = comparison.summary(report.by, report.clock)
    with then_show(table, as_json, notes):
        report.save(comparison, table, out)
    return 1 if notes else 0


def check(
    function: Annotated[
        str,
        typer.Argument(metavar="MODULE.FUNCTION", help="A follower or leader formulation, or an adversary."),
    ],
    seed: Annotated[
        int, flag(help="The seed of the instances that are tried (default: 0).", metavar="S")
    ] = 0,
    sets: Annotated[
        list[str] | None,
        flag(
            "--set",
            help="A kind of set to probe. Repeat the flag for more kinds. "
            f"Default: {', '.join(DEFAULT_KINDS)}.",
            metavar="KIND",
        ),
    ] = None,
    solver: Annotated[
        str | None,
        flag(
            help="The MILP solver. The default is highs, or scip if the formulation needs it.", metavar="NAME"
        ),
    ] = None,
    solver_option: Annotated[
        list[str] | None,
        flag(
            help="An option that is passed to the solver. Repeat the flag for more options.",
            metavar="KEY=VALUE",
        ),
    ] = None,
    out: Annotated[Path | None, flag(help="Save the counterexample's instance.", metavar="CASE.json")] = None,
    as_json: AsJson = False,
) -> int:
    """Test a formulation or an adversary on small instances, and show a counterexample if it is wrong."""
    check_output(out, [".json"])
    with live_line("checking", verbose=False):
        options = dict(map(parsed_option, solver_option or []))
        kinds = [kind.strip() for given in sets for kind in given.split(",")] if sets else None
        found = bkp.check_formulation(function, seed, sets=kinds, solver=solver, solver_options=options)
    with then_show(found, as_json):
        if out is not None and (counterexample := found.too_tight or found.too_loose):
            bkp.write(counterexample.instance, out)
    return 0 if found.ok else 1


def suite(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The suite: small, medium or large.")],
    out: Annotated[
        Path | None, flag(help="Save its instances and optima.csv in this folder.", metavar="FOLDER")
    ] = None,
    as_json: AsJson = False,
) -> int:
    """List a standard suite with its optima, or write it out for other codes."""
    instances = bkp.suite(name)
    if out is not None:
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {out}: {error.strerror}") from None
        for instance in instances:
            bkp.write(instance, out / f"{instance.name}.json")
        write_csv(out / "optima.csv", [("instance", "optimum"), *instances.optima.items()])
    lines = (f"{label:<20} {shown(optimum)}" for label, optimum in instances.optima.items())
    print(json.dumps({"optima": instances.optima}) if as_json else "\n".join(lines))
    return 0
