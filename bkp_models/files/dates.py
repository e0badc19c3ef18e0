"""The ways to read a column of cells as times. Each spelling is a `strptime` format in a closed list."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

# A format stands for a cell's words and numbers, with one space in the place of any punctuation.
# Quarters, half-years and weeks borrow the directives of months and days, which keep their order.
_SPELLINGS = (
    *("%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %Y", "%b %d %Y"),
    *("%Y %m", "%Y m %m", "%m %Y", "%m %y", "%Y %b", "%b %Y", "%b %y"),
    *("%Y q %m", "q %m %Y", "%m q %Y", "%Y h %m", "%Y w %j", "fy %Y"),
    *("%d %b", "%b %d", "%b", ""),
)
SPELLINGS_BY_ORDER = {
    "day-first": ("%d %m %Y", "%d%m%Y", "%d %m %y", "%d%m%y", "%d %b %y", "%d %m"),
    "month-first": ("%m %d %Y", "%m%d%Y", "%m %d %y", "%m%d%y", "%b %d %y", "%m %d"),
    "year-first": ("%y %m %d", "%y%m%d", "%Y%m"),
}
_CLOCKS = [
    clock + offset
    for clock in ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M%p", "%I:%M:%S%p")
    for offset in ("", "%z")
]
_CLOCK = re.compile(r"t?(\d+:[\d:]+(\.\d{1,6})?)\d* ?([ap]m)? ?(?:utc|gmt|z)?([+-]\d\d:?\d\d)?")
_FILLER = re.compile(  # weekdays, ordinals, and the end of a range of days
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bde\b|[年月日년월일]|(?<=-\d\d)/\d{4}-.*"
)
_MONTHS = (  # in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan january januar jän jänner janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar févr février febrero febbraio fev fevereiro februari",
    "mar march mär märz mrz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
)
_MONTH_OF = {name: month for month, names in enumerate(_MONTHS, start=1) for name in names.split()}
# Of decimals, only 2024.09 and 9.2024 are months. 2024.1 may be January, October or a tenth of the year.
_AMOUNT = re.compile(r"(?!\d{4}\.\d\d$|\d\d?\.\d{4}$)[-+]?\d*[.,]\d+|-\d+")
_COUNTS = ((1600, 2200), (12_000, 80_000), (1e8, 1e19))  # years, a spreadsheet's days, and Unix times
_NUMBERED = re.compile(r"(?!lag)([^\W\d]+[. #]*)(\d+)", re.IGNORECASE)  # such as week 3
_CENTURY = 36525  # days


class Times(NamedTuple):
    """One reading of a column. `values` rise with time, and are NaN where a cell does not fit."""

    values: np.ndarray
    has_years: bool

    @property
    def fitting(self) -> int:
        return int(np.isfinite(self.values).sum())


def readings(texts: Sequence[str], choice: str | None, counts_time: bool = False) -> list[Times]:
    """The readings that fit more than half of the cells, with those that fit the most first.

    Args:
        texts: The cells.
        choice: A key of `SPELLINGS_BY_ORDER`, the user's own format, or None for all that we know.
        counts_time: Whether a heading says that plain numbers are times.
    """
    if choice and "%" in choice:
        found = [_spelt([(text, "") for text in texts], choice)]
    else:
        orders = [choice] if choice else SPELLINGS_BY_ORDER
        spellings = [*_SPELLINGS, *(spelling for order in orders for spelling in SPELLINGS_BY_ORDER[order])]
        cells = list(map(_day_and_clock, texts))
        samples = cells[0], cells[len(cells) // 2]
        found = [
            _spelt(cells, spelling)
            for spelling in spellings
            if any(day.count(" ") == spelling.count(" ") and _days(day, spelling) > 0 for day, _ in samples)
        ]
    found = found or [_numbered(texts)]
    if counts_time:
        numbers = as_numbers(texts)
        if all(times.fitting < len(texts) for times in found):
            for low, high in _COUNTS:
                is_whole_or_day = (numbers % 1 == 0) | (low > 2200)
                found.append(
                    Times(
                        np.where((low <= numbers) & (numbers <= high) & is_whole_or_day, numbers, np.nan),
                        True,
                    )
                )
    return sorted(
        (times for times in found if 2 * times.fitting > len(texts)), key=lambda times: -times.fitting
    )


def as_numbers(texts: Sequence[str]) -> np.ndarray:
    """The plain decimals among the texts, with NaN for the others."""
    plain = re.compile(r"-?\d+([.,]\d+)?", re.ASCII)
    return np.array(
        [text.replace(",", ".") if plain.fullmatch(text) else "nan" for text in texts], dtype=float
    )


def _day_and_clock(text: str) -> tuple[str, str]:
    """The cell in the terms of `_SPELLINGS`, and its time of day in those of `_CLOCKS`."""
    if _AMOUNT.fullmatch(text) or len(text) > 60:
        return "?", ""
    clock = _CLOCK.search(text := text.casefold())
    words = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", _CLOCK.sub(" ", text)))
    day = " ".join(calendar.month_abbr[_MONTH_OF[word]] if word in _MONTH_OF else word for word in words)
    return (day, clock.expand(r"\1\3\4")) if clock else (day or "?", "")


def _spelt(cells: list[tuple[str, str]], spelling: str) -> Times:
    days = np.array([_days(day, spelling) + _time_of_day(clock) for day, clock in cells])
    if "%y" in spelling and len(known := np.unique(days[days > 0])):
        # Years of two digits begin after the longest gap, so that 99 comes before 00.
        days = (days - known[np.argmax(np.diff(known, prepend=known[-1] - _CENTURY))]) % _CENTURY
    return Times(days, "%y" in spelling.lower())


def _days(text: str, spelling: str) -> float:
    """The days since the year 1. A spelling without a year gets a leap year, which has every day."""
    if "%y" not in spelling.lower():
        text = f"2000:{text}"
        spelling = f"%Y:{spelling}"
    with suppress(ValueError, re.error):
        moment = datetime.strptime(text, spelling)
        # strptime would take 201713 for 3 January.
        if 1600 <= moment.year <= 2200 and (not text.isdigit() or moment.strftime(spelling) == text):
            # A time with an offset counts in UTC, since clocks are put back once a year.
            since = moment.replace(tzinfo=None) - datetime.min - (moment.utcoffset() or timedelta())
            return since / timedelta(days=1)
    return math.nan


@lru_cache(maxsize=2048)
def _time_of_day(clock: str) -> float:
    """As a share of a day."""
    times = (_days(clock, spelling) - _days("", "") for spelling in _CLOCKS)
    return next((time for time in times if not math.isnan(time)), math.nan) if clock else 0


def _numbered(texts: Sequence[str]) -> Times:
    """Labels that differ from the first in one number only."""
    found = [_NUMBERED.fullmatch(text) for text in texts]
    numbers = [label[2] if label and found[0] and label[1] == found[0][1] else "" for label in found]
    return Times(as_numbers(numbers), has_years=False)
