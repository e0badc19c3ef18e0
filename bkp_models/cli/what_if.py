"""The commands that ask "what if"."""

from functools import partial
from pathlib import Path
from typing import Annotated

import bkp_models as bkp
from bkp_models.cli.options import AsJson, Effort, File, MethodFlag, Picture, Source, flag
from bkp_models.cli.output import (
    EXIT_CODES,
    check_output,
    check_picture,
    exit_code_of_rows,
    live_line,
    quiet_stdout,
    then_show,
)
from bkp_models.plots.canvas import save_picture
from bkp_models.problem.uncertainty import SETS


def sweep(
    file: File,
    vary: Annotated[
        str,
        flag(
            help="The parameter to vary: gamma, radius, budget, capacity_price, or spread, which stretches "
            "the set.",
            metavar="NAME",
        ),
    ],
    values: Annotated[
        str, flag(help="Its values, as a list or as FIRST:LAST:STEP.", metavar="0,1,2|0:8:0.5")
    ],
    source: Source,
    effort: Effort,
    at: Annotated[
        str | None, flag(help="Also report the worst-case value of this fixed capacity.", metavar="B")
    ] = None,
    method: MethodFlag = "auto",
    out: Annotated[Path | None, flag(help="Save the rows as a table.", metavar="T.csv")] = None,
    plot: Picture = None,
    jobs: Annotated[int, flag(help="Run on this many local processes.", metavar="N")] = 1,
    as_json: AsJson = False,
) -> int:
    """Solve the instance for each value of one parameter."""
    check_output(out, [".csv"], file, source.returns)
    check_picture(plot)
    parameter = vary.replace("-", "_")
    parameters = SETS[source.set].parameters if source.set in SETS else ()
    if parameter in parameters and getattr(source, parameter) is None:
        setattr(source, parameter, "1")  # a table's set needs some value, and each point replaces it
    instance = source.read(file)
    with quiet_stdout(effort.verbose) as progress:
        table = bkp.sweep(
            instance,
            parameter,
            values,
            at,
            method=method,
            jobs=jobs,
            progress=progress,
            **effort.options(time_limit=effort.time_limit),
        )
    with then_show(table, as_json):
        if out is not None:
            table.to_csv(out)
        if plot is not None and any(row["value"] is not None for row in table):
            save_picture(partial(bkp.plot_sweep, table), plot)
    return 130 if table.interrupted else exit_code_of_rows(table)


def average(
    file: File,
    source: Source,
    effort: Effort,
    weights: Annotated[
        str | None,
        flag(
            help="The weights of the scenarios, or of each item's options. Separate the weights of "
            "different items with semicolons.",
            metavar="2,1,1",
        ),
    ] = None,
    at_least: Annotated[
        str | None, flag(help="Require a worst-case value of at least V.", metavar="V")
    ] = None,
    plot: Picture = None,
    as_json: AsJson = False,
) -> int:
    """Find the capacity of the best expected value, if chance picks the profits."""
    check_picture(plot)
    instance = source.read(file)
    with live_line("averaging", effort.verbose):
        best = bkp.average(instance, _weights(instance, weights), at_least, **effort.for_models())
        f = bkp.value_function(instance, **effort.options()) if plot and best.gain else None
    with then_show(best, as_json):
        if plot is not None and f is not None:
            save_picture(partial(bkp.plot_average, best, f), plot)
    return EXIT_CODES.get(best.status, 0) or (0 if f is None else EXIT_CODES[f.status])


def _weights(instance: bkp.Instance, text: str | None) -> list | None:
    if text is None:
        return None
    lists = [part.split(",") for part in text.split(";")]
    if isinstance(instance.uncertainty, bkp.Product):
        return lists * len(instance) if len(lists) == 1 else lists
    return text.split(",")
