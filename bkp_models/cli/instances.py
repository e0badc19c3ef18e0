"""The commands around a solve: making an instance, looking at it, and checking a result."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import bkp_models as bkp
from bkp_models.analysis.verification import DEFAULT_SECONDS
from bkp_models.base.exact import to_json
from bkp_models.cli.options import AsJson, Effort, File, Picture, Source, flag
from bkp_models.cli.output import (
    check_output,
    check_picture,
    complain,
    live_line,
    show,
)
from bkp_models.files import read_solution
from bkp_models.files.json_text import dump_json
from bkp_models.files.model_files import MODEL_SUFFIXES, write_model
from bkp_models.generators.catalogue import KINDS
from bkp_models.generators.families import SIZE_FAMILIES
from bkp_models.plots.canvas import save_picture
from bkp_models.plots.precedence import precedence_graph
from bkp_models.problem.instance import item_names
from bkp_models.results.display import shown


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
