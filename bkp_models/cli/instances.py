"""The commands around a solve: making an instance, looking at it, and checking a result."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bkp_models as bkp
from bkp_models.analysis.verification import DEFAULT_SECONDS
from bkp_models.api import log_round, new_run
from bkp_models.base.catalogue import record_of, records
from bkp_models.base.display import shown
from bkp_models.base.exact import to_json
from bkp_models.base.progress import reporting_to
from bkp_models.cli.options import AsJson, Effort, File, Picture, Source, flag
from bkp_models.cli.output import (
    check_output,
    check_picture,
    complain,
    live_line,
    quiet_stdout,
    show,
)
from bkp_models.files.json_text import dump_json
from bkp_models.files.model_files import MODEL_SUFFIXES, write_model
from bkp_models.generators.catalogue import KINDS
from bkp_models.generators.families import SIZE_FAMILIES
from bkp_models.modelling.builders import leaders_model
from bkp_models.plots.canvas import save_picture
from bkp_models.plots.precedence import precedence_graph
from bkp_models.problem.instance import item_names
from bkp_models.solvers.choice import choose_solver


def export(
    file: File,
    out: Annotated[
        Path,
        flag(
            help="The file to write. A name ending in .lp or .mps gets a model. A name ending in .json gets "
            "the instance, with all the flags applied.",
            metavar="M.lp",
        ),
    ],
    source: Source,
    effort: Effort,
    adversary_at: Annotated[
        str | None,
        flag(help="Write the adversary's model at this capacity, and not the leader's.", metavar="B"),
    ] = None,
    formulation: Annotated[
        str | None,
        flag(
            help=f"The leader formulation: {', '.join(records('leader'))}, or your own module.function. The "
            "default is ordered. With --adversary-at it is the follower formulation, by default kkt.",
            metavar="NAME",
        ),
    ] = None,
    method: Annotated[
        str,
        flag(
            help="The method that generates the scenarios (default: auto). If it is also the name of a "
            "formulation, it is the default of --formulation.",
            metavar="NAME",
        ),
    ] = "auto",
    complete: Annotated[
        bool | None,
        flag(
            "--complete/--no-complete",
            help="The leader's model is exact at every capacity, unless --no-complete asks for the smaller "
            "model that is exact only at its optimum.",
        ),
    ] = None,
    minimise: Annotated[
        bool,
        flag("--minimise", help="Minimise the negated value in an LP file, as an MPS file always does."),
    ] = False,
    as_json: AsJson = False,
) -> int:
    """Write the single-level MILP or the adversary's MILP to a file, or save the instance as JSON."""
    check_output(out, [*MODEL_SUFFIXES, ".json"], file, source.returns)
    instance = source.read(file)
    if out.suffix.lower() == ".json":
        if adversary_at or formulation or method != "auto" or complete is not None or minimise:
            raise bkp.InputError(f"{out} would hold the instance, so the flags for a model do not apply")
        bkp.write(instance, out)
        size = {"items": len(instance)}
    else:
        with (
            quiet_stdout(effort.verbose) as progress,
            reporting_to(progress, "building the model", str) as show,
        ):
            model = _model(instance, adversary_at, formulation, method, complete, effort, show)
            show("writing the file")
            write_model(model, out, minimise)
        size = {"variables": model.nvariables(), "constraints": model.nconstraints()}
    text = f"Wrote {shown(out)}: {', '.join(f'{count} {what}' for what, count in size.items())}."
    print(json.dumps({"file": str(out)} | size) if as_json else text)
    return 0


def _model(
    instance: bkp.Instance,
    at: str | None,
    formulation: str | None,
    method: str,
    complete: bool | None,
    effort: Effort,
    show: Callable[[str], object],
) -> Any:
    method = "auto" if method == "single-level" else method
    formulation = None if formulation in ("auto", "single-level") else formulation
    if at is not None:
        if complete is not None:
            raise bkp.InputError("--complete applies to the leader's model, and not with --adversary-at")
        follower = formulation or ("kkt" if method == "auto" else method)
        return bkp.adversary_model(
            instance, at, follower, precedence=effort.precedence, **effort.for_models()
        )
    formulation = formulation or (method if method in records("leader") else "ordered")
    generator = "auto" if method in records("leader").keys() - records("follower") else method
    options = effort.for_models()
    run = new_run(
        instance, generator, choose_solver(options["solver"], options["solver_options"], options["tee"])
    )
    run.observer = lambda _: show(f"generating scenarios: round {log_round(run).rounds}")
    leader = record_of("leader", formulation)
    return leaders_model(run, leader, generator, complete is not False, options["time_limit"])


def verify(
    file: File,
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What bkp solve --json printed.")],
    source: Source,
    effort: Effort,
    exact: Annotated[
        bool, flag("--exact", help="Make every check in exact arithmetic. This needs the package z3-solver.")
    ] = False,
    proof: Annotated[
        Path | None,
        flag(
            help="Save the claim as a file for any SMT solver. The answer unsat proves the claim.",
            metavar="OUT.smt2",
        ),
    ] = None,
    as_json: AsJson = False,
) -> int:
    """Check a result without the search that produced it. The default time limit is 60 seconds."""
    check_output(proof, [".smt2"], file, result)
    seconds = DEFAULT_SECONDS if effort.time_limit is None else effort.time_limit
    instance = source.read(file)
    try:
        with live_line("checking", effort.verbose):
            report = bkp.verify(instance, result, exact, proof, **effort.for_models(time_limit=seconds))
    except bkp.VerificationError as error:
        if as_json:
            found = {"counterexample": error.counterexample} if error.counterexample else {}
            print(json.dumps({"status": "rejected", "reason": str(error)} | found, default=to_json))
        raise
    show(report, as_json)
    return 0 if report.status == "verified" else 3


def precedence(file: File, source: Source, plot: Picture = None, as_json: AsJson = False) -> int:
    """List or draw which items are always packed before which."""
    check_picture(plot)
    instance = source.read(file)
    if plot is not None:
        save_picture(partial(bkp.plot_precedence, instance), plot)
    arcs = list(precedence_graph(instance).edges)
    names = item_names(instance)
    if as_json:
        print(json.dumps({"arcs": arcs}))
    else:
        print(
            f"{len(arcs):,} arcs. Each says that its first item is always packed before its second. Arcs "
            "that follow from others are left out.",
            *(f"{shown(names[i])} -> {shown(names[j])}" for i, j in arcs[:40]),
            sep="\n",
        )
        if len(arcs) > 40:
            complain("note: only the first 40 are shown; --json lists them all")
    return 0


def generate(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"The kind of instance: {', '.join(KINDS)}.")],
    items: Annotated[
        int, flag(help="The number of items, or of a reduction's random weights (default: 10).", metavar="N")
    ] = 10,
    seed: Annotated[int, flag(help="The seed of the random numbers (default: 0).", metavar="S")] = 0,
    p: Annotated[str, flag("--p", help="The exponent of a norm (default: 2).", metavar="P")] = "2",
    weights: Annotated[
        str | None, flag(help="The weights of the subset-sum problem in a reduction.", metavar="3,5,7")
    ] = None,
    target: Annotated[
        str | None,
        flag(
            help="The target of that subset-sum problem (default: half the sum of the weights).", metavar="W"
        ),
    ] = None,
    follower: Annotated[
        str,
        flag(
            help="How the follower breaks ties: pessimistic (default) is against the leader, and "
            "optimistic in the leader's favour.",
            metavar="KIND",
        ),
    ] = "pessimistic",
    size_uncertainty: Annotated[
        str | None, flag(help=f"Make the sizes uncertain too: {', '.join(SIZE_FAMILIES)}.", metavar="KIND")
    ] = None,
    spread: Annotated[
        str | None, flag(help="The mean share by which a ratio is uncertain (default: 0.25).", metavar="S")
    ] = None,
    agreement: Annotated[
        str | None,
        flag(
            help="The correlation, from -1 to 1, of the leader's values with the follower's ratios "
            "(default: 0.71).",
            metavar="R",
        ),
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
