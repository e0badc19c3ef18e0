"""A table of returns or prices once its layout is known, and what the user has said about it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from bkp_models.base.errors import InputError, option, unknown
from bkp_models.files.dates import SPELLINGS_BY_ORDER

DATE_CHOICES = (*SPELLINGS_BY_ORDER, "as-given")
_GAPS = {"", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "<na>", "nd", "nan", "null", "none"}
_GAPS |= {"-", "--", "–", "—", ".", ".."}


@dataclass(frozen=True)
class HistoryOptions:
    """The arguments of `from_returns` that say how to read its table."""

    prices: bool | None
    gaps: str | None
    totals: str | None
    decimal: str | None
    dates: str | None
    date_column: str | None
    price_column: str | None

    def __post_init__(self) -> None:
        if self.gaps not in (None, "skip"):
            raise unknown("choice for gaps", self.gaps, ["skip"])
        if self.dates not in (None, *DATE_CHOICES) and not (
            isinstance(self.dates, str) and "%" in self.dates
        ):
            raise unknown("choice for dates", self.dates, [*DATE_CHOICES, "a format such as %d/%m/%Y"])
        if self.dates == "as-given" and self.date_column is not None:
            raise InputError(
                f"{option('dates', 'as-given')} ignores the dates, so {option('date_column')} does not apply"
            )

    @property
    def spelling(self) -> str | None:
        return None if self.dates == "as-given" else self.dates


class Observation(NamedTuple):
    where: str  # for messages
    cells: list[Any]  # one for each item
    labels: list[Any]  # the whole row, for the columns that belong to no item


class History(NamedTuple):
    rows: list[Observation]
    headings: dict[int, Any]  # of the columns that belong to no item
    label_column: int | None  # the one of them that says what a row is
    field: Any = None  # what the items' numbers are called, such as "Close"
    separator: str | None = None


def is_gap(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in _GAPS)
