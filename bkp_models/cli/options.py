"""The flags that commands share, in groups."""

import dataclasses
import functools
import inspect
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bkp_models.api import checked_time_limit
from bkp_models.base.catalogue import records
from bkp_models.base.errors import InputError
from bkp_models.base.stopwatch import now
from bkp_models.files import read
from bkp_models.files.history import DATE_CHOICES
from bkp_models.methods.table import METHODS
from bkp_models.problem.instance import Instance
from bkp_models.search.state import DEFAULT_GAP
from bkp_models.solvers.choice import solver_option

_log = logging.getLogger(__name__)
_PROBLEM = "Changing the problem"
_TABLE = "Reading an item table"
_SOLVING = "Solving"


def flag(*names: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE", help="A JSON instance, an item table (CSV, TSV, xlsx), or - for standard input."
    ),
]
AsJson = Annotated[bool, flag("--json", help="Print the result as one JSON value, and nothing else.")]
Plain = Annotated[
    bool,
    flag(
        "--plain",
        help="Switch off all tuning, so that each round is one solve of the method's MILP.",
        panel=_SOLVING,
    ),
]
MethodFlag = Annotated[
    str,
    flag(
        help=f"How to solve it: auto (default), {', '.join(METHODS)}, or your own module.function.",
        metavar="NAME",
        panel=_SOLVING,
    ),
]
Leader = Annotated[
    str | None,
    flag(
        help="Take each round's capacity from the single-level MILP, written in this leader formulation: "
        f"{', '.join(records('leader'))}, or your own module.function.",
        metavar="NAME",
        panel=_SOLVING,
    ),
]
Picture = Annotated[
    Path | None, flag(help="Save a picture of the result, as .png, .svg or .pdf.", metavar="OUT.png")
]


class Group:
    """A dataclass of flags, which a command takes as one argument."""


@dataclass
class Source(Group):
    """How FILE becomes an instance. The fields are `read`'s keywords."""

    follower: Annotated[
        str | None,
        flag(
            help="How the follower breaks ties: pessimistic (default) is against the leader, and "
            "optimistic in the leader's favour.",
            metavar="KIND",
            panel=_PROBLEM,
        ),
    ] = None
    capacity: Annotated[
        tuple[str, str] | None,
        flag(
            help="The range from which the leader chooses the capacity.", metavar="LOW HIGH", panel=_PROBLEM
        ),
    ] = None
    capacity_price: Annotated[
        str | None, flag(help="What the leader pays for a unit of capacity.", metavar="PRICE", panel=_PROBLEM)
    ] = None
    exclude: Annotated[
        list[str] | None,
        flag(
            help="An item that the follower may not take. Repeat the flag for more items.",
            metavar="NAME",
            panel=_PROBLEM,
        ),
    ] = None
    set: Annotated[
        str | None,
        flag(
            help="The kind of uncertainty set to make of the table: certain, interval, finite, hull, "
            "product, simplex, norm, budget or cardinality. With --returns it may also be ellipsoid.",
            metavar="KIND",
            panel=_TABLE,
        ),
    ] = None
    budget: Annotated[
        str | None,
        flag(help="For --set simplex: by how much the profits may rise in total.", metavar="B", panel=_TABLE),
    ] = None
    gamma: Annotated[
        str | None,
        flag(
            help="For --set budget and cardinality: how many items may deviate fully.",
            metavar="G",
            panel=_TABLE,
        ),
    ] = None
    p: Annotated[
        str | None,
        flag(
            "--p", help="For --set norm: its exponent, which is 1 or more, or inf.", metavar="P", panel=_TABLE
        ),
    ] = None
    radius: Annotated[
        str | None, flag(help="For --set norm and ellipsoid: its radius.", metavar="R", panel=_TABLE)
    ] = None
    returns: Annotated[
        Path | None,
        flag(
            help="Make the set from this table of observed returns, which has a column for each item.",
            metavar="T.csv",
            panel=_TABLE,
        ),
    ] = None
    prices: Annotated[
        bool | None,
        flag(
            "--prices/--no-prices",
            help="Whether the table of --returns holds prices, from which the returns are computed.",
            panel=_TABLE,
        ),
    ] = None
    gaps: Annotated[
        str | None,
        flag(help="Leave out each observation with a gap, or a code for one.", metavar="skip", panel=_TABLE),
    ] = None
    of_mean: Annotated[
        bool,
        flag(
            "--of-mean",
            help="Let the set describe the error of the mean return, and not the scatter of single returns.",
            panel=_TABLE,
        ),
    ] = False
    dates: Annotated[
        str | None,
        flag(
            help=f"How to read the dates: {', '.join(DATE_CHOICES)}, or a format such as %d%m%y.",
            metavar="HOW",
            panel=_TABLE,
        ),
    ] = None
    date_column: Annotated[
        str | None,
        flag(help="The column that holds the dates, if several could.", metavar="NAME", panel=_TABLE),
    ] = None
    price_column: Annotated[
        str | None,
        flag(help="The column that holds the prices, if several could.", metavar="NAME", panel=_TABLE),
    ] = None
    decimal: Annotated[
        str | None,
        flag(
            help="The decimal mark, for a table in which 1,234 could mean either.",
            metavar="point|comma",
            panel=_TABLE,
        ),
    ] = None
    totals: Annotated[
        str | None,
        flag(
            help="Whether to skip a row that looks like a summary, or keep it like the other rows.",
            metavar="skip|keep",
            panel=_TABLE,
        ),
    ] = None
    sheet: Annotated[
        str | None, flag(help="The sheet of the workbook that holds the items.", metavar="NAME", panel=_TABLE)
    ] = None
    encoding: Annotated[
        str | None,
        flag(
            help="The encoding of a file that is not Unicode, such as cp1250.", metavar="NAME", panel=_TABLE
        ),
    ] = None

    def read(self, file: Path) -> Instance:
        try:
            return read(file, **{name: value for name, value in vars(self).items() if value is not None})
        except InputError as error:
            if (str(file) in str(error) and str(file) != "-") or str(error).startswith(f"{self.returns}: "):
                raise
            raise InputError(f"{'standard input' if str(file) == '-' else file}: {error}") from None


@dataclass
class Effort(Group):
    solver: Annotated[
        str,
        flag(
            help="The MILP solver: highs (default), scip, gurobi, or any other that Pyomo knows.",
            metavar="NAME",
            panel=_SOLVING,
        ),
    ] = "highs"
    time_limit: Annotated[
        float | None,
        flag(
            help="Stop after so many seconds, and report the best result so far.",
            metavar="SECONDS",
            panel=_SOLVING,
        ),
    ] = None
    gap: Annotated[
        float,
        flag(
            "--gap",
            help="How far apart the bounds may be at the end, as a share of the sum of the absolute leader "
            "values (default: 1e-8).",
            metavar="GAP",
            panel=_SOLVING,
        ),
    ] = DEFAULT_GAP
    precedence: Annotated[
        bool,
        flag(
            help="Whether the MILPs state which items are always packed before which (default: yes).",
            panel=_SOLVING,
        ),
    ] = True
    solver_option: Annotated[
        list[str] | None,
        flag(
            help="An option that is passed to the solver. Repeat the flag for more options.",
            metavar="KEY=VALUE",
            panel=_SOLVING,
        ),
    ] = None
    verbose: Annotated[
        bool, flag("--verbose", help="Show the rounds and the solver's log.", panel=_SOLVING)
    ] = False

    def __post_init__(self) -> None:
        self.time_limit = checked_time_limit(self.time_limit)
        self._started = now()
        self._has_solved = False

    def seconds_left(self) -> float:
        """Reading the file counts against the limit too."""
        if self.time_limit is None:
            return math.inf
        return max(self.time_limit - (now() - self._started), 0)

    def _note_slow_reading(self) -> None:
        """The first solve follows the reading."""
        spent = now() - self._started
        is_first = not self._has_solved
        self._has_solved = True
        if is_first and self.time_limit and spent > max(self.time_limit / 2, 0.1):
            _log.warning(
                "reading the input took %.1f s, and counts against the time limit of %g s",
                spent,
                self.time_limit,
            )

    def for_models(self, **changes: Any) -> dict[str, Any]:
        """The options of the functions that take no gap."""
        if "time_limit" not in changes:
            self._note_slow_reading()
        given = dict(map(solver_option, self.solver_option or []))
        return {
            "solver": self.solver,
            "solver_options": given,
            "tee": self.verbose,
            "time_limit": self.seconds_left(),
        } | changes

    def options(self, **changes: Any) -> dict[str, Any]:
        return self.for_models(**changes) | {"gap": self.gap, "precedence": self.precedence}


def with_groups(command: Callable[..., int]) -> Callable[..., None]:
    """Let a command take a dataclass of flags as one argument, and return its exit code."""
    parameters = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in parameters if p.annotation in Group.__subclasses__()}
    flat = [p for p in parameters if p.name not in groups]
    flat += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]

    @functools.wraps(command)
    def flattened(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        raise typer.Exit(command(**given))

    flattened.__annotations__ = {p.name: p.annotation for p in flat}
    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    flattened.__dict__["__signature__"] = signature
    return flattened
