"""The follower formulations by name. Each is imported when it is asked for, since Pyomo is slow to load."""

from __future__ import annotations

import importlib
import inspect
from contextlib import suppress

from bkp_models.base.errors import InputError, unknown
from bkp_models.base.importing import function_named
from bkp_models.base.types import Formulation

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


def formulation(name: str) -> Formulation:
    """A built-in follower formulation, for one of your own to call before it adds its rows.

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
    if name not in list(FOLLOWER_BLOCKS):
        raise unknown("formulation", name, FOLLOWER_BLOCKS)
    file, function = FOLLOWER_BLOCKS[name].split(".")
    return getattr(importlib.import_module(f"formulations.followers.{file}"), function)


def is_users(method: object) -> bool:
    return callable(method) or (isinstance(method, str) and "." in method)


def follower_block(given: str | Formulation) -> Formulation:
    """From one of our names, a dotted name, or the function itself."""
    if not callable(given) and not is_users(given):
        return formulation(given)
    function = given if callable(given) else function_named(given)
    try:
        with suppress(ValueError):  # a compiled function may not tell
            inspect.signature(function).bind("block", "packing", "ratios", "data")
    except TypeError:
        name = getattr(function, "__name__", "it")
        raise InputError(f"a formulation takes (block, packing, ratios, data), but {name} does not") from None
    return function
