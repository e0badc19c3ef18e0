"""Which of an item's columns, such as open, close and volume, holds its price or its return."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.files.grids import as_name

_ADJUSTED = re.compile(r"adj(usted)?(close|closingprice|closeprice|price|last)?|(close|price)adj(usted)?")
_PRICES = re.compile(r"close|closelast|closingprice|closeprice|prices?|last|pxlast|prc|nav")
_RETURNS = re.compile(r"returns?|ret|totalreturn")
_OTHERS = re.compile(r"open|high|low|volume|vol|dividends")


@dataclass(frozen=True)
class Reading:
    """What the user has said about a table of returns or prices."""

    prices: bool = False
    decimal: str | None = None
    dates: str | None = None
    date_column: str | None = None
    price_column: str | None = None

    def is_field(self, cell: Any) -> bool:
        return is_quote_field(cell) or (
            self.price_column is not None and key_of(cell) == key_of(self.price_column)
        )


def is_quote_field(cell: Any) -> bool:
    return any(kind.fullmatch(field_of(cell)) for kind in (_ADJUSTED, _PRICES, _RETURNS, _OTHERS))


def chosen_field(columns: Sequence[int], headings: Sequence[Any], reading: Reading) -> int:
    """An adjusted price goes before any other, since a split is no loss.

    Between equals, the user must choose.
    """
    if reading.price_column is not None:
        return column_named(reading.price_column, {j: headings[j] for j in columns})

    def called(kind: re.Pattern[str]) -> list[int]:
        return [j for j in columns if kind.fullmatch(field_of(headings[j]))]

    prices = called(_ADJUSTED) or called(_PRICES)
    found = prices if reading.prices else called(_RETURNS)
    if len(found) == 1:
        return found[0]
    if prices and not found:
        raise InputError(f"the table holds prices and no returns; say so with {option('prices')}")
    listed = ", ".join(brief(as_name(headings[j])) for j in found or columns)
    raise InputError(
        f"it is unclear which of the columns {listed} holds the {'price' if reading.prices else 'return'}; "
        f"name it with {option('price_column')}"
    )


def column_named(name: str, headings: dict[int, Any]) -> int:
    """The column that the user has named, perhaps in other capitals."""
    found = [j for j, cell in headings.items() if as_name(cell) == as_name(name)]
    found = found or [j for j, cell in headings.items() if key_of(cell) == key_of(name)]
    if not found:
        raise unknown("column", name, filter(None, map(as_name, headings.values())))
    if len(found) > 1:
        raise InputError(
            f"the columns {found[0] + 1} and {found[1] + 1} are both called {brief(name)}; keep one"
        )
    return found[0]


def key_of(cell: Any) -> str:
    return as_name(cell).casefold()


def field_of(cell: Any) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", key_of(cell)) if isinstance(cell, str) else ""
