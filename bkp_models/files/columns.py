"""Recognising the header of an item table."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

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
OPTIONAL_ROLES = ("size_low", "size_high", "item_limit", "profit_low", "profit_high", "deviation")
_NEARLY = {"size_low": ["lowsize"], "size_high": ["highsize", "sizeupper"], "item_limit": ["limit"]}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names)}
_NUMBERED = re.compile(r"(profit|scenario|vertex|option)0*(\d{1,9})", re.ASCII)
_UNIT = re.compile(r"[(\[].*[)\]]")


def role_of(cell: object) -> tuple[str, int] | None:
    """The column that a header cell names, and how far down its list of synonyms."""
    for name in _spellings(cell):
        if numbered := _NUMBERED.fullmatch(name):
            return f"profit_{numbered[2]}", numbered[1] != "profit"
        if found := _ROLES.get(name) or _ROLES.get(name.removesuffix("s")):
            return found
    return None


def roles_in(cells: Iterable[object]) -> set[str]:
    """The columns that these header cells name."""
    return {found[0] for found in map(role_of, cells) if found}


def nearest_role(cell: object, absent: Collection[str]) -> str | None:
    """The column that a heading may be a misspelling of: one of the `absent`, or a numbered profit."""
    for name in _spellings(cell):
        stem = name.rstrip("0123456789")
        names = {near: role for role in absent for near in (_NAMES[role][0], *_NEARLY.get(role, ()))}
        if stem != name:
            names |= dict.fromkeys(["profit", "scenario", "vertex", "option"], f"profit_{name[len(stem) :]}")
        if close := difflib.get_close_matches(stem, names, n=1, cutoff=0.8):
            return names[close[0]]
    return None


def _spellings(cell: object) -> list[str]:
    """A heading without case or punctuation: first whole, as for "Profit (low)", then without its unit."""
    if not isinstance(cell, str) or len(cell) > 200:
        return []
    text = unicodedata.normalize("NFKC", cell).casefold()
    return [re.sub(r"[\W_]", "", spelling) for spelling in (text, _UNIT.sub("", text))]


def assign_roles(header: Sequence[object]) -> dict[str, int]:
    """The position of each column.

    If two headings could mean the same column, one of them must be its proper name. Any may name the items.
    """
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
