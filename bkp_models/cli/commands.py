"""The commands of `bkp`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import bkp_models as bkp
from bkp_models.analysis.nominal_leader import nominal_choice
from bkp_models.analysis.verification import DEFAULT_SECONDS
from bkp_models.base.disk import write_csv
from bkp_models.base.exact import to_json
from bkp_models.cli import comparing, what_if
from bkp_models.cli.options import AsJson, Effort, File, Method, Picture, Plain, Source, flag, with_groups
from bkp_models.cli.output import (
    EXIT_CODES,
    check_output,
    check_picture,
    complain,
    live_bounds,
    live_line,
    show,
    then_show,
)
from bkp_models.cli.parsing import Command, Overview
from bkp_models.files import read_solution
from bkp_models.files.json_text import dump_json
from bkp_models.files.model_files import MODEL_SUFFIXES, write_model
from bkp_models.generators.catalogue import KINDS
from bkp_models.generators.families import SIZE_FAMILIES
from bkp_models.plots.canvas import save_picture
from bkp_models.plots.precedence import precedence_graph
from bkp_models.problem.instance import item_names
from bkp_models.problem.uncertainty.base import non_negative
from bkp_models.results.display import shown
from bkp_models.results.scenario import WORST_CASE_COLUMNS, worst_case_rows

app = typer.Typer(
    cls=Overview,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
)

Plan = Annotated[Path | None, flag(help="Write the worst-case table.", metavar="PLAN.csv")]
_NOMINAL_SECONDS = 2.0  # the most that the summary spends on the nominal choice


def _print_version(wanted: bool) -> None:
    if wanted:
        print(bkp.__version__)
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Solve the robust bilevel continuous knapsack problem.

    You buy a capacity. A follower fills it with the items that pay him best,
    and you know his profits only roughly. Which capacity is safest for you?

    From a spreadsheet (CSV, TSV or xlsx) with one row for each item:

        item,size,leader_value,profit_low,profit_high
        bonds,4,3,20,24
        crypto,2,-5,6,18

    bkp solve items.csv                    the best capacity
    bkp curve items.csv --plot curve.png   its picture

    Other profit columns: profit; profit_1, profit_2, ...; or profit and
    deviation. See --set in bkp solve --help.

    Exit codes: 0 done, 1 a check failed, 2 bad input, 3 stopped at a limit,
    4 the solver failed, 130 interrupted.
    """


@app.command(cls=Command)
@with_groups
def solve(
    file: File,
    source: Source,
    effort: Effort,
    method: Method = "auto",
    plain: Plain = False,
    out: Plan = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the leader's best capacity, and its worst case."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    instance = source.read(file)
    with live_bounds(instance, effort.verbose) as progress:
        solution = bkp.solve(instance, method, plain=plain, progress=progress, **effort.options())
    with then_show(solution, as_json, [] if as_json else _nominal_note(instance, solution, effort)):
        return _save_worst_case(instance, solution, out, plot)


@app.command(cls=Command)
@with_groups
def evaluate(
    file: File,
    at: Annotated[list[str], flag(help="The capacity; repeat it for more.", metavar="B")],
    source: Source,
    effort: Effort,
    method: Method = "auto",
    plain: Plain = False,
    out: Plan = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the worst case at a capacity."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    if len(at) > 1 and (out or plot):
        raise bkp.InputError("--out and --plot hold one worst case, so they go with one --at")
    instance, capacities = source.read(file), [non_negative(own, "capacity") for own in at]
    found: list[bkp.Evaluation] = []
    with live_bounds(instance, effort.verbose) as progress:
        for capacity in capacities:
            found.append(
                bkp.evaluate(instance, capacity, method, plain=plain, progress=progress, **effort.options())
            )
            if found[-1].status == "interrupted":
                break
    if len(at) == 1:
        with then_show(found[0], as_json):
            return _save_worst_case(instance, found[0], out, plot)
    print(json.dumps([own.to_dict() for own in found]) if as_json else "\n\n".join(map(str, found)))
    return max(EXIT_CODES[own.status] for own in found)


@app.command(cls=Command)
@with_groups
def curve(
    file: File,
    source: Source,
    effort: Effort,
    method: Method = "auto",
    plain: Plain = False,
    out: Annotated[Path | None, flag(help="Write its vertices.", metavar="T.csv")] = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Compute the worst-case value at every capacity; --plot draws it."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    instance = source.read(file)
    with live_line("computing the curve", effort.verbose) as update:
        f = bkp.value_function(
            instance,
            method,
            plain=plain,
            progress=lambda now: update(f"round {now.rounds}"),
            **effort.options(),
        )
    with then_show(f, as_json):
        if out is not None:
            write_csv(out, [("capacity", "value" if f.status == "optimal" else "upper_bound"), *f.vertices])
        if plot is not None:
            save_picture(partial(bkp.plot_curve, f), plot)
    return EXIT_CODES[f.status]


@app.command(cls=Command)
@with_groups
def exclude(
    file: File,
    at_most: Annotated[int, flag(help="How many items she may exclude.", metavar="K")],
    source: Source,
    effort: Effort,
    out: Plan = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the best items to exclude, and the best capacity with them gone."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    instance = source.read(file)
    with live_bounds(instance, effort.verbose) as progress:
        best = bkp.exclude(instance, at_most, progress=progress, **effort.options())
    with then_show(best, as_json):
        return _save_worst_case(instance, best, out, plot)


for _command in (
    what_if.sweep,
    what_if.average,
    comparing.compare,
    comparing.summary,
    comparing.check,
    comparing.suite,
):
    app.command(cls=Command)(with_groups(_command))


@app.command(cls=Command)
@with_groups
def export(
    file: File,
    out: Annotated[Path, flag(help="The model file, .lp or .mps.", metavar="M.lp")],
    source: Source,
    effort: Effort,
    adversary_at: Annotated[
        str | None, flag(help="Write the adversary's model at this capacity.", metavar="B")
    ] = None,
    formulation: Annotated[
        str | None,
        flag(
            "--formulation",
            "--method",
            help="ordered (default), kkt or envelope. For the adversary: a MILP method, by default kkt.",
            metavar="NAME",
        ),
    ] = None,
    minimise: Annotated[
        bool, flag("--minimise", help="Minimise −value, with no OBJSENSE: the MPS that CBC and GLPK read.")
    ] = False,
    as_json: AsJson = False,
) -> int:
    """Write the single-level MILP, or the adversary's, as an LP or MPS file."""
    check_output(out, MODEL_SUFFIXES, file)
    instance, chosen = source.read(file), None if formulation in ("auto", "single-level") else formulation
    limits = effort.for_models()
    with live_line("building the model", effort.verbose):
        if adversary_at is None:
            model = bkp.single_level_model(instance, chosen or "ordered", **limits)
        else:
            model = bkp.adversary_model(
                instance, adversary_at, chosen or "kkt", precedence=effort.precedence, **limits
            )
        write_model(model, out, minimise)
    size = {"variables": model.nvariables(), "constraints": model.nconstraints()}
    text = f"Wrote {shown(out)}: {size['variables']} variables, {size['constraints']} constraints."
    print(json.dumps({"file": str(out)} | size) if as_json else text)
    return 0


@app.command(cls=Command)
@with_groups
def verify(
    file: File,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What bkp solve --json printed.")],
    source: Source,
    effort: Effort,
    exact: Annotated[bool, flag("--exact", help="Make every check exact, with z3.")] = False,
    proof: Annotated[
        Path | None, flag(help="Write the claim for any SMT solver; unsat proves it.", metavar="OUT.smt2")
    ] = None,
    as_json: AsJson = False,
) -> int:
    """Re-check a result without the search that produced it, for 60 s unless told otherwise."""
    check_output(proof, [".smt2"], file, result)
    seconds = DEFAULT_SECONDS if effort.time_limit is None else effort.time_limit
    instance = source.read(file)
    try:
        with live_line("checking", effort.verbose):
            report = bkp.verify(
                instance, read_solution(result), exact, proof, **effort.for_models(time_limit=seconds)
            )
    except bkp.VerificationError as error:
        if as_json:
            found = {"counterexample": error.counterexample} if error.counterexample else {}
            print(json.dumps({"status": "rejected", "reason": str(error)} | found, default=to_json))
        raise
    show(report, as_json)
    return 0 if report.status == "verified" else 3


@app.command(cls=Command)
@with_groups
def precedence(file: File, source: Source, plot: Picture = None, as_json: AsJson = False) -> int:
    """List or draw which items are always packed before which."""
    check_picture(plot)
    instance = source.read(file)
    if plot is not None:
        save_picture(partial(bkp.plot_precedence, instance), plot)
    arcs, names = list(precedence_graph(instance).edges), item_names(instance)
    if as_json:
        print(json.dumps({"arcs": arcs}))
    else:
        print(
            f"{len(arcs):,} arcs that no others imply",
            *(f"{shown(names[i])} -> {shown(names[j])}" for i, j in arcs[:40]),
            sep="\n",
        )
        if len(arcs) > 40:
            complain("note: --json lists them all")
    return 0


@app.command(cls=Command)
@with_groups
def generate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"{', '.join(KINDS)}.")],
    items: Annotated[int, flag(help="The number of items, or of random weights (10).", metavar="N")] = 10,
    seed: Annotated[int, flag(help="The seed (0).", metavar="S")] = 0,
    p: Annotated[str, flag("--p", help="The exponent of a norm (2).", metavar="P")] = "2",
    weights: Annotated[str | None, flag(help="A reduction's weights.", metavar="3,5,7")] = None,
    target: Annotated[
        str | None, flag(help="A reduction's target (half the weights' sum).", metavar="W")
    ] = None,
    follower: Annotated[
        str, flag(help="pessimistic (default) or optimistic.", metavar="KIND")
    ] = "pessimistic",
    size_uncertainty: Annotated[
        str | None, flag(help=f"Make the sizes uncertain too: {', '.join(SIZE_FAMILIES)}.", metavar="KIND")
    ] = None,
    spread: Annotated[
        str | None, flag(help="The mean share by which a ratio is uncertain (0.25).", metavar="S")
    ] = None,
    agreement: Annotated[
        str | None, flag(help="From -1 to 1: how her values follow the ratios (0.71).", metavar="R")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> int:
    """Print a seeded instance: a random one, or a reduction with a known answer."""
    listed = None if weights is None else weights.replace(",", " ").split()
    print(
        dump_json(
            bkp.generate(
                kind,
                items,
                seed,
                p=p,
                weights=listed,
                target=target,
                follower=follower,
                size_uncertainty=size_uncertainty,
                spread=spread,
                agreement=agreement,
            ).to_dict()
        ),
        end="",
    )
    return 0


def _nominal_note(instance: bkp.Instance, solution: bkp.Solution, effort: Effort) -> list[str]:
    """An aside, which is dropped if it cannot be had quickly."""
    try:
        choice = solution.status == "optimal" and nominal_choice(
            instance, min(_NOMINAL_SECONDS, effort.seconds_left())
        )
    except (bkp.InputError, bkp.SolverError):
        return []
    if not choice:
        return []
    trusted = "profits" if instance.size_uncertainty is None else "profits and sizes"
    capacity, expected, worst, loss = (
        shown(x, 7) for x in (*choice, max(solution.value - choice.worst, 0.0))
    )
    return [
        f"A leader who trusted the nominal {trusted} would buy {capacity} and expect {expected}. "
        f"In the worst case she would get {worst}, which is {loss} less than the guarantee."
    ]


def _save_worst_case(
    instance: bkp.Instance,
    result: bkp.Solution | bkp.Evaluation | bkp.Exclusion,
    out: Path | None,
    plot: Path | None,
) -> int:
    if out is not None:
        write_csv(out, [WORST_CASE_COLUMNS, *worst_case_rows(instance, result.worst_case)])
    if plot is not None:
        save_picture(partial(bkp.plot_packing, result), plot)
    return EXIT_CODES[result.status]
