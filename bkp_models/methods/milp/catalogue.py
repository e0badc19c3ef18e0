"""The formulations by name. Each is imported when it is asked for, since Pyomo is slow to load."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bkp_models.base.errors import InputError, SolverError, unknown
from bkp_models.base.importing import function_named
from bkp_models.base.types import Formulation, LeaderFormulation

FOLLOWER_BLOCKS = {  # the file in formulations/followers/, and its function
    "kkt": "kkt.kkt",
    "critical-item": "critical_item.critical_item",
    "sorting": "sorting.sorting",
    "window": "window.window",
    "kkt-sos1": "kkt.kkt_sos1",
    "textbook-kkt": "textbook_kkt.textbook_kkt",
    "disaggregated": "disaggregated.disaggregated",
    "strong-duality": "strong_duality.strong_duality",
}
SCENARIO_BLOCKS = {  # the file in formulations/scenarios/, and its function
    "ordered": "ordered.ordered",
    "kkt": "ranked_kkt.ranked_kkt",
    "envelope": "convex_combination.convex_combination",  # the envelope of one scenario is its own curve
}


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
    return _built_in("formulation", name, "followers", FOLLOWER_BLOCKS)


def is_users(given: object) -> bool:
    """Whether it is a function or the dotted name of one, and so not one of our names."""
    return callable(given) or (isinstance(given, str) and "." in given)


def name_of(given: object) -> str:
    return given if isinstance(given, str) else str(getattr(given, "__name__", type(given).__name__))


def follower_formulation(given: str | Formulation) -> Formulation:
    """The function behind one of our names, behind a dotted name, or the function itself."""
    if is_users(given):
        return _users("a follower formulation", given, "block", "packing", "ratios", "data")
    return _built_in("formulation", given, "followers", FOLLOWER_BLOCKS)


def scenario_formulation(given: LeaderFormulation) -> Callable[[Any, Any], object]:
    """The function with which a leader formulation writes one scenario."""
    if is_users(given):
        return _users("a leader formulation", given, "block", "packing")
    return _built_in("leader formulation", given, "scenarios", SCENARIO_BLOCKS)


@contextmanager
def naming_users(given: object) -> Iterator[None]:
    """A failed check of a MILP points to the formulation if the user wrote it, and not to the solver."""
    try:
        yield
    except SolverError as error:
        if not is_users(given) or "leader formulation" in str(error):
            raise
        raise SolverError(
            f"{error}. The formulation {name_of(given)} may forbid a best packing of the follower; "
            "check_formulation looks for an example"
        ) from None


def _built_in(what: str, name: Any, folder: str, table: dict[str, str]) -> Callable[..., Any]:
    if name not in list(table):
        raise unknown(what, name, table)
    file, function = table[name].split(".")
    return getattr(importlib.import_module(f"formulations.{folder}.{file}"), function)


def _users(what: str, given: Any, *parameters: str) -> Callable[..., Any]:
    function = given if callable(given) else function_named(given)
    try:
        with suppress(ValueError):  # a compiled function may not tell its signature
            inspect.signature(function).bind(*parameters)
    except TypeError:
        raise InputError(
            f"{what} takes ({', '.join(parameters)}), but {name_of(function)} does not"
        ) from None
    return function
