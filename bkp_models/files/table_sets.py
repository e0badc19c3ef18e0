"""Which uncertainty set an item table's profit columns describe."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, option, unknown
from bkp_models.problem.uncertainty import SETS, UncertaintySet, check_parameters

_RANGE = ["profit_low", "profit_high"]
_DEVIATING = ["profit", "deviation"]
_log = logging.getLogger(__name__)
_KINDS = ("certain", "interval", "finite", "hull", "product", "simplex", "norm", "budget", "cardinality")


def choose_set(
    roles: Collection[str], kind: str | None, parameters: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """The kind of set, and the profit columns that it uses."""
    kind = _implied_kind(roles) if kind is None else kind
    if kind not in _KINDS:
        raise unknown(
            f"set for a table (an ellipsoid needs {option('returns')}, a polytope a JSON file)", kind, _KINDS
        )
    check_parameters(kind, parameters)
    columns = _columns(kind, roles)
    other = _DEVIATING if columns == _RANGE else _RANGE if "profit" in columns else []
    if other and not set(columns) <= set(roles) and set(other) <= set(roles):
        return kind, [column for column in dict.fromkeys([*columns, *other]) if column in roles]
    for column in columns:
        if column not in roles:
            raise InputError(f"a table for the {kind} set needs the column {column}")
    return kind, columns


def _numbered(roles: Collection[str]) -> list[str]:
    return sorted((r for r in roles if r.removeprefix("profit_").isdigit()), key=lambda r: (len(r), r))


def _columns(kind: str, roles: Collection[str]) -> list[str]:
    return {
        "interval": _RANGE,
        "product": _numbered(roles) or _RANGE,
        "finite": _numbered(roles) or ["profit_1"],
        "hull": _numbered(roles) or ["profit_1"],
        "norm": ["profit", "scale"] if "scale" in roles else ["profit"],
        "budget": _DEVIATING,
        "cardinality": _DEVIATING,
    }.get(kind, ["profit"])


def _derived(given: dict[str, list[Any]], wanted: list[str]) -> dict[str, list[Any]]:
    """A range is profit ± deviation. A column that is there as well must agree."""
    if set(_RANGE) <= set(given):
        low, high = (np.array(given[role]) for role in _RANGE)
        derived = {"profit": (low + high) / 2, "deviation": (high - low) / 2}
        rule = "the middle and half the width of each range"
    else:
        profit, deviation = (np.array(given[role]) for role in _DEVIATING)
        derived = dict(zip(_RANGE, (profit - deviation, profit + deviation)))
        rule = "profit ∓ deviation"
    columns = {role: column.tolist() for role, column in derived.items()}
    if negative := [i for i, width in enumerate((columns | given)["deviation"]) if width < 0]:
        raise InputError("its range of profits has a negative width", negative[0])
    for role in columns.keys() & given.keys():
        if differing := np.flatnonzero(derived[role] != given[role]).tolist():
            missing = " and ".join(name for name in wanted if name not in given)
            expected = float(derived[role][differing[0]])
            raise InputError(
                f"{role} is not {expected:g}, so the table needs its own {missing}", differing[0]
            )
    _log.warning("%s were taken as %s", " and ".join(derived), rule)
    return columns | given


def _implied_kind(roles: Collection[str]) -> str:
    if "deviation" in roles and "profit" in roles:
        raise InputError(
            f"a table with a deviation column needs {option('set', 'interval')}, "
            f"or {option('set', 'budget', 'cardinality')} with {option('gamma')}"
        )
    present = {
        "certain": "profit" in roles,
        "interval": any(r in roles for r in _RANGE),
        "finite": bool(_numbered(roles)),
    }
    kinds = [kind for kind, is_present in present.items() if is_present]
    if not kinds:
        raise InputError(
            "the table has no profit columns: profit; profit_low and profit_high; or profit_1, profit_2, ..."
        )
    if len(kinds) > 1:
        raise InputError(f"the table's profit columns fit several sets; choose {option('set', *kinds)}")
    return kinds[0]


def build_set(
    kind: str, given: dict[str, list[Fraction | None]], parameters: Mapping[str, Any]
) -> UncertaintySet:
    wanted = _columns(kind, given)
    given = given if set(wanted) <= set(given) else _derived(given, wanted)
    columns = [given[role] for role in wanted]
    arguments: list[Any] = columns
    named = check_parameters(kind, parameters)
    if kind in ("finite", "hull"):
        arguments = [columns]
    elif kind == "product":
        arguments = [[[option for option in row if option is not None] for row in zip(*columns)]]
    elif kind == "norm" and len(columns) > 1:
        arguments = columns[:1]
        named["scale"] = columns[1]
    return SETS[kind](*arguments, **named)
