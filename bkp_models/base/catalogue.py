"""One record for each formulation, ours or a user's, and for a user's own adversary.

The methods, the help, the manual and the tests all read these records. A formulation is imported only when
it is asked for, since Pyomo is slow to load.
"""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeVar

from bkp_models.base.errors import InputError, SolverError, brief, unknown
from bkp_models.base.importing import function_named
from bkp_models.base.types import Formulation

Side = Literal["follower", "leader", "adversary"]
_SIGNATURES = {
    "follower": ("a follower formulation", ("block", "packing", "ratios", "data")),
    "leader": ("a leader formulation", ("block", "packing")),
    "adversary": ("a function marked with @bkp.adversary", ("instance", "capacity")),
}

Function = TypeVar("Function", bound=Callable[..., Any])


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
    has_pairs_of_items: bool = False  # so that its size is quadratic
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
    Record(
        "sorting",
        "follower",
        "followers.sorting.sorting",
        has_big_ms_on_binaries=True,
        has_pairs_of_items=True,
    ),
    # Without windows it is critical-item.
    Record(
        "window", "follower", "followers.window.window", has_big_ms_on_binaries=True, has_plain_form=False
    ),
    Record(
        "kkt-sos1", "follower", "followers.kkt.kkt_sos1", has_big_ms_on_binaries=True, needs="SOS constraints"
    ),
    Record("textbook-kkt", "follower", "followers.textbook_kkt.textbook_kkt", has_big_ms_on_binaries=True),
    Record("disaggregated", "follower", "followers.disaggregated.disaggregated", has_pairs_of_items=True),
    Record("threshold-indexed", "follower", "followers.threshold_indexed.threshold_indexed"),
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
    if _is_marked(function) and side != "adversary":
        raise InputError(f"{_name_of(given)} is an adversary, but this needs {_SIGNATURES[side][0]}")
    if not _takes_arguments_of(side, function):
        what, parameters = _SIGNATURES[side]
        is_unmarked = side == "follower" and _takes_arguments_of("adversary", function)
        hint = ". If it takes (instance, capacity), mark it with @bkp.adversary" if is_unmarked else ""
        raise InputError(f"{what} takes ({', '.join(parameters)}), but {_name_of(function)} does not{hint}")
    return Record(_name_of(given), side, function)


def method_record(given: object) -> Record:
    """The record of a function that is given as a method."""
    return record_of("adversary" if side_of(given) == "adversary" else "follower", given)


def side_of(given: object) -> Side:
    """A name or a function that suits both formulations, or neither, counts as the follower's."""
    if not is_function(given):
        return "leader" if given in list(records("leader").keys() - records("follower")) else "follower"
    function = given if callable(given) else function_named(str(given))
    if _is_marked(function):
        return "adversary"
    is_leaders = _takes_arguments_of("leader", function) and not _takes_arguments_of("follower", function)
    return "leader" if is_leaders else "follower"


def adversary(function: Function) -> Function:
    """Mark your own algorithm for the worst case, so that it can be given as a method.

    Each packing that it returns is checked against the set. That none is worse is taken on trust.

    Args:
        function: It takes the instance and a capacity, and returns the follower's packing in a worst case,
            as one share from 0 to 1 for each item. It may refuse an instance by raising `InputError`.

    Examples:
        >>> import bkp_models as bkp
        >>> @bkp.adversary
        ... def second_item_first(instance, capacity):
        ...     return [max(capacity - 1, 0), min(capacity, 1)]
        >>> bkp.solve(bkp.Instance([1, 1], [3, -2], bkp.Interval([1, 1], [2, 2])), second_item_first).value
        1.0
    """
    try:
        function.is_bkp_adversary = True  # type: ignore[attr-defined]
    except AttributeError:
        raise InputError(f"{brief(function)} cannot be marked; write a function that calls it") from None
    return function


def _is_marked(function: object) -> bool:
    return hasattr(function, "is_bkp_adversary") or (
        isinstance(function, partial) and _is_marked(function.func)
    )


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
            inspect.signature(function).bind(*_SIGNATURES[side][1])
    except TypeError:
        return False
    return True


class ProvenWrong(SolverError):
    """A user's formulation or algorithm is at fault, and the message names it."""


@contextmanager
def suspecting(record: Record | None) -> Iterator[None]:
    """A failed check points to the user's own code if that has run, and not to the solver."""
    try:
        yield
    except SolverError as error:
        if record is None or record.is_ours or isinstance(error, ProvenWrong):
            raise
        suspicion = (
            f"The function {record.name} may miss a worst case"
            if record.side == "adversary"
            else f"The formulation {record.name} may forbid a best packing of the follower"
        )
        raise SolverError(f"{error}. {suspicion}; check_formulation looks for an example") from None


def _named(side: Side, name: object) -> Record:
    if name not in list(known := records(side)):
        raise unknown("leader formulation" if side == "leader" else "formulation", name, known)
    return known[str(name)]


def _name_of(given: object) -> str:
    return given if isinstance(given, str) else str(getattr(given, "__name__", type(given).__name__))
