"""One record for each formulation, ours or a user's.

The methods, the help, the manual and the tests all read these records. A formulation is imported only when
it is asked for, since Pyomo is slow to load.
"""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args

from bkp_models.base.errors import InputError, SolverError, unknown
from bkp_models.base.importing import function_named
from bkp_models.base.types import Formulation

Side = Literal["follower", "leader"]
_PARAMETERS = {"follower": ("block", "packing", "ratios", "data"), "leader": ("block", "packing")}


@dataclass(frozen=True)
class Record:
    name: str
    side: Side
    source: str | Callable[..., Any]  # its module and function under `formulations`, or a user's function
    needs: Literal["SOS constraints", "bilinear rows"] | None = None  # of a solver
    has_plain_form: bool = True
    curves_may_stand_in: bool = False  # for its rows, in `solve_model`
    writes_envelope: bool = False  # a leader's block holds the scenarios' envelope, and not their packings
    takes_chosen_limits: bool = False
    has_big_ms_on_binaries: bool = False  # and on nothing else, so that it takes ratios in any unit

    @property
    def is_ours(self) -> bool:
        return isinstance(self.source, str)

    @property
    def function(self) -> Callable[..., Any]:
        if not isinstance(self.source, str):
            return self.source
        module, _, name = self.source.rpartition(".")
        return getattr(importlib.import_module(f"formulations.{module}"), name)


RECORDS = [
    Record("kkt", "follower", "followers.kkt.kkt", has_big_ms_on_binaries=True),
    Record("critical-item", "follower", "followers.critical_item.critical_item", has_big_ms_on_binaries=True),
    Record("sorting", "follower", "followers.sorting.sorting", has_big_ms_on_binaries=True),
    # Without windows it is critical-item.
    Record(
        "window", "follower", "followers.window.window", has_big_ms_on_binaries=True, has_plain_form=False
    ),
    Record(
        "kkt-sos1", "follower", "followers.kkt.kkt_sos1", has_big_ms_on_binaries=True, needs="SOS constraints"
    ),
    Record("textbook-kkt", "follower", "followers.textbook_kkt.textbook_kkt", has_big_ms_on_binaries=True),
    Record("disaggregated", "follower", "followers.disaggregated.disaggregated"),
    Record("strong-duality", "follower", "followers.strong_duality.strong_duality", needs="bilinear rows"),
    Record(
        "ordered", "leader", "scenarios.ordered.ordered", curves_may_stand_in=True, takes_chosen_limits=True
    ),
    Record("kkt", "leader", "scenarios.ranked_kkt.ranked_kkt", curves_may_stand_in=True),
    # The envelope of one scenario is its own curve.
    Record(
        "envelope",
        "leader",
        "scenarios.convex_combination.convex_combination",
        curves_may_stand_in=True,
        writes_envelope=True,
    ),
]


def records(side: Side) -> dict[str, Record]:
    return {record.name: record for record in RECORDS if record.side == side}


def record_of(side: Side, given: object) -> Record:
    """The record of one of our names, or a new one for a function or the dotted name of one."""
    if isinstance(given, Record):
        return given
    if not is_function(given):
        return _named(side, given)
    function = given if callable(given) else function_named(str(given))
    if not _takes_arguments_of(side, function):
        parameters = ", ".join(_PARAMETERS[side])
        raise InputError(f"a {side} formulation takes ({parameters}), but {_name_of(function)} does not")
    return Record(_name_of(given), side, function)


def side_of(given: object) -> Side:
    """A name or a function that suits both sides, or neither, counts as the follower's."""
    if is_function(given):
        function = given if callable(given) else function_named(str(given))
        sides = [side for side in get_args(Side) if _takes_arguments_of(side, function)]
    else:
        sides = [record.side for record in RECORDS if record.name == given]
    return "leader" if sides == ["leader"] else "follower"


def formulation(name: str) -> Formulation:
    """Return a built-in follower formulation, so that one of your own can call it and then add rows.

    Args:
        name: The name of a MILP method, such as "kkt" or "critical-item".

    Examples:
        >>> import bkp_models as bkp
        >>> import pyomo.environ as pyo
        >>> def one_split_item(block, packing, ratios, data):
        ...     bkp.formulation("kkt")(block, packing, ratios, data)
        ...     split = sum(block.started[i] - block.full[i] for i in data.items)
        ...     block.few = pyo.Constraint(expr=split <= 1)
        >>> bkp.solve(bkp.generate("budget", 6), one_split_item, plain=True).status
        'optimal'
    """
    return _named("follower", name).function


def is_function(given: object) -> bool:
    """Whether it is a function or the dotted name of one. Our own names have no dot."""
    return callable(given) or (isinstance(given, str) and "." in given)


def _takes_arguments_of(side: Side, function: Callable[..., Any]) -> bool:
    try:
        with suppress(ValueError):  # a compiled function may not tell its signature
            inspect.signature(function).bind(*_PARAMETERS[side])
    except TypeError:
        return False
    return True


class LeaderDisagrees(SolverError):
    """The rows of a leader formulation contradict the curves of their own scenarios."""


@contextmanager
def suspecting(follower: Record | None) -> Iterator[None]:
    """A failed check of a MILP points to the formulation if the user wrote it, and not to the solver."""
    try:
        yield
    except SolverError as error:
        if follower is None or follower.is_ours or isinstance(error, LeaderDisagrees):
            raise
        raise SolverError(
            f"{error}. The formulation {follower.name} may forbid a best packing of the follower; "
            "check_formulation looks for an example"
        ) from None


def _named(side: Side, name: object) -> Record:
    if name not in list(known := records(side)):
        raise unknown("leader formulation" if side == "leader" else "formulation", name, known)
    return known[str(name)]


def _name_of(given: object) -> str:
    return given if isinstance(given, str) else str(getattr(given, "__name__", type(given).__name__))
