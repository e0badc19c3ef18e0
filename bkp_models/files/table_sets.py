"""Which uncertainty set an item table's profit columns describe."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from bkp_models.errors import InputError, unknown
from bkp_models.uncertainty import SETS, UncertaintySet

_RANGE, _DEVIATING = ["profit_low", "profit_high"], ["profit", "deviation"]
_PARAMETERS: dict[str, tuple[str, ...]] = {
    "certain": (),
    "interval": (),
    "finite": (),
    "hull": (),
    "product": (),
    "simplex": ("budget",),
    "norm": ("p", "radius"),
    "budget": ("gamma",),
    "cardinality": ("gamma",),
}


def choose_set(
    roles: Collection[str], kind: str | None, parameters: Mapping[str, Any]
) -> tuple[str, list[str]]:
    """The kind of set, and the profit columns that it uses."""
    numbered = sorted((r for r in roles if r.removeprefix("profit_").isdigit()), key=lambda r: (len(r), r))
    kind = _implied_kind(roles, numbered) if kind is None else kind
    if kind not in list(_PARAMETERS):
        raise unknown("set for a table (polytopes and ellipsoids need a JSON file)", kind, _PARAMETERS)
    for name, value in parameters.items():
        if value is None and name in _PARAMETERS[kind]:
            raise InputError(f"--set {kind} needs --{name}")
        if value is not None and name not in _PARAMETERS[kind]:
            owners = " or ".join(other for other, names in _PARAMETERS.items() if name in names)
            raise InputError(f"--{name} belongs to --set {owners}, not to this {kind} set")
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
            "a table with a deviation column needs --set budget or --set cardinality, and --gamma"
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
        raise InputError(
            f"the table's profit columns fit several sets; choose --set {' or --set '.join(kinds)}"
        )
    return kinds[0]


def build_set(
    kind: str, columns: list[list[Fraction | None]], parameters: Mapping[str, Any]
) -> UncertaintySet:
    arguments: list[Any] = columns
    named: dict[str, Any] = {name: parameters[name] for name in _PARAMETERS[kind]}
    if kind in ("finite", "hull"):
        arguments = [columns]
    elif kind == "product":
        arguments = [[[option for option in row if option is not None] for row in zip(*columns)]]
    elif kind == "norm" and len(columns) > 1:
        arguments, named["scale"] = columns[:1], columns[1]
    return SETS[kind](*arguments, **named)
