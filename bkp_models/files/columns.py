"""Recognising the header of an item table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from bkp_models.base.errors import InputError


def _bounds(*words: str) -> list[str]:
    return [name for word in words for name in (f"profit{word}", f"{word}profit", word, f"{word}bound")]


# The first name of each is the proper one, which wins if a synonym stands beside it.
_NAMES = {
    "item": ["item", "itemname", "name", "label", "asset", "id", "ticker", "symbol"],
    "size": ["size", "itemsize", "weight", "itemweight", "volume"],
    "size_low": ["sizelow"],  # no synonyms: a column such as `min size` is more often a limit on an order
    "size_high": ["sizehigh"],
    "leader_value": ["leadervalue", "leadersvalue", "leaderprofit", "leader", "value"],
    "profit": ["profit", "nominal", "nominalprofit", "followerprofit", "followersprofit", "followervalue"],
    "profit_low": _bounds("low", "lower", "min", "minimum", "lo"),
    "profit_high": _bounds("high", "upper", "max", "maximum", "hi"),
    "deviation": ["deviation", "profitdeviation", "dev"],
    "item_limit": ["itemlimit"],
    "scale": ["scale"],
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names)}
_NUMBERED = re.compile(r"(profit|scenario|vertex|option)0*(\d{1,9})", re.ASCII)
_UNIT = re.compile(r"[(\[].*[)\]]")


def role_of(cell: object) -> tuple[str, int] | None:
    """The column that a header cell names, and how far down its list of synonyms."""
    if not isinstance(cell, str) or len(cell) > 200:
        return None
    text = unicodedata.normalize("NFKC", cell).casefold()
    for spelling in (text, _UNIT.sub("", text)):  # "Profit (low)", then "Size (kg)"
        name = re.sub(r"[\W_]", "", spelling)
        if numbered := _NUMBERED.fullmatch(name):
            return f"profit_{numbered[2]}", numbered[1] != "profit"
        if found := _ROLES.get(name) or _ROLES.get(name.removesuffix("s")):
            return found
    return None


def header_score(row: Sequence[object]) -> int:
    """How many different columns the row names."""
    return len({found[0] for found in map(role_of, row) if found})


def assign_roles(header: Sequence[object]) -> dict[str, int]:
    """The position of each column. Of two synonyms, only a proper name (or any name for `item`) may win."""
    candidates: dict[str, list[tuple[int, int]]] = {}
    for position, found in enumerate(map(role_of, header)):
        if found:
            candidates.setdefault(found[0], []).append((found[1], position))
    for role, found_at in candidates.items():
        found_at.sort()
        if len(found_at) > 1 and role != "item" and (found_at[0][0] > 0 or found_at[1][0] == 0):
            names = " and ".join(
                f"{header[position]!r} (column {position + 1})" for _, position in found_at[:2]
            )
            raise InputError(f"both {names} could be the column {role}; rename one")
    return {role: found_at[0][1] for role, found_at in candidates.items()}
