"""The program `bkp`: its overview, and its commands in the order of `--help`."""

from typing import Annotated

import typer

import bkp_models as bkp
from bkp_models.cli import comparing, instances, solving, what_if
from bkp_models.cli.options import with_groups
from bkp_models.cli.parsing import Command, Overview

app = typer.Typer(
    cls=Overview,
    add_completion=False,
    context_settings={"help_option_names": ["--help", "-h"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
)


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

    You buy a capacity. A follower fills it with the most profitable items,
    and you know those profits only roughly. Which capacity is safest for you?

    From a spreadsheet (CSV, TSV or xlsx) with one row for each item:

        item,size,leader_value,profit_low,profit_high
        bonds,4,3,20,24
        crypto,2,-5,6,18

    bkp solve items.csv                    the best capacity
    bkp curve items.csv --plot curve.png   its picture

    In place of profit_low and profit_high, a table may have one column profit,
    the columns profit_1, profit_2, ..., or the columns profit and deviation.
    The flag --set then says which uncertainty set to make of them.

    Exit codes: 0 done, 1 a check failed, 2 bad input, 3 stopped at a limit,
    4 the solver failed, 130 interrupted.
    """


for _command in (
    solving.solve,
    solving.evaluate,
    solving.curve,
    solving.exclude,
    what_if.sweep,
    what_if.average,
    comparing.compare,
    comparing.summary,
    comparing.check,
    comparing.suite,
    instances.export,
    instances.verify,
    instances.precedence,
    instances.generate,
):
    app.command(cls=Command)(with_groups(_command))
