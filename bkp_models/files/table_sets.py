"""Which uncertainty set an item table's profit columns describe."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from bkp_models.base.errors import InputError, option, unknown
from bkp_models.problem.uncertainty import SETS, UncertaintySet, check_parameters

_RANGE, _DEVIATING = ["profit_low", "profit_high"], ["profit", "deviation"]
_KINDS = ("certain", "interval", "finite", "hull", "product", "simplex", "norm", "budget", "cardinality")


def choose_set(
    roles: Collection[str], kind: str | None, parameters: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """The kind of set, and the profit columns that it uses."""
    numbered = sorted((r for r in roles if r.removeprefix("profit_").isdigit()), key=lambda r: (len(r), r))
    kind = _implied_kind(roles, numbered) if kind is None else kind
    if kind not in _KINDS:
        raise unknown(
            f"set for a table (an ellipsoid needs {option('returns')}, a polytope a JSON file)", kind, _KINDS
        )
    check_parameters(kind, parameters)
    columns = {
        "interval": _RANGE,
        "product": numbered or _RANGE,
        "finite": numbered or ["profit_1"],
        "hull": numbered or ["profit_1"],
        "norm": ["profit", "scale"] if "scale" in roles else ["profit"],
        "budget": _DEVIATING,
        "cardinality": _DEVIATING,
    }.get(kind, ["profit"])
    for column in columns:
        if column not in roles:
            raise InputError(f"a table for the {kind} set needs the column {column}")
    return kind, columns


def _implied_kind(roles: Collection[str], numbered: list[str]) -> str:
    if "deviation" in roles and "profit" in roles:
        raise InputError(
            f"a table with a deviation column needs {option('set', 'budget', 'cardinality')}, "
            f"and {option('gamma')}"
        )
    present = {
        "certain": "profit" in roles,
        "interval": any(r in roles for r in _RANGE),
        "finite": bool(numbered),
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
    kind: str, columns: list[list[Fraction | None]], parameters: Mapping[str, Any]
) -> UncertaintySet:
    arguments: list[Any] = columns
    named = check_parameters(kind, parameters)
    if kind in ("finite", "hull"):
        arguments = [columns]
    elif kind == "product":
        arguments = [[[option for option in row if option is not None] for row in zip(*columns)]]
    elif kind == "norm" and len(columns) > 1:
        arguments, named["scale"] = columns[:1], columns[1]
    return SETS[kind](*arguments, **named)
