"""A column of cells as times. They must all be spelt in one way, and that way must be beyond doubt."""

from __future__ import annotations

import datetime
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from dateutil import parser

from bkp_models.base.errors import InputError, brief, option

FIELD_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_UNITS = (
    "year|jahr|yr",
    "date|datum|fecha|data|timestamp|period|asof|dt",
    "quarter",
    "month|monat",
    "week|woche",
    "day|tag",
    "time|hour|t",
)
COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")  # 201701 or 20170103
_AMOUNT = re.compile(r"[-+($€£¥ ]*\d+([ ,.']\d{3})*([.,]\d+)?[ %)$€£¥]*")
_CLEARLY = 1.5
_ENOUGH = 6  # rows; fewer may be evenly spaced, or in order, by chance
_NO_YEAR = datetime.datetime(4, 1, 1)  # a leap year that no table has
_CLOCK = re.compile(r"\d+:\d+(:\d+(\.\d+)?)?( ?[AaPp][Mm])?( ?[A-Z]*[+-]\d\d:?\d\d)?")
_MONTHS = (  # beside English: German, French, Spanish, Italian, Portuguese and Dutch
    "januar jän jänner janv janvier ene enero gen gennaio janeiro januari",
    "februar févr février febrero febbraio fev fevereiro februari",
    "mär märz mrz mars marzo março mrt maart",
    "avr avril abr abril aprile",
    "mai mayo mag maggio maio mei",
    "juni juin junio giu giugno junho",
    "juli juil juillet julio lug luglio julho",
    "août ago agosto augustus",
    "septembre septiembre set settembre setembro",
    "okt oktober octobre octubre ott ottobre out outubro",
    "novembre noviembre novembro",
    "dez dezember déc décembre dic diciembre dicembre dezembro",
)
_log = logging.getLogger(__name__)


class _Words(parser.parserinfo):
    MONTHS = [(*own, *more.split()) for own, more in zip(parser.parserinfo.MONTHS, _MONTHS)]  # noqa: RUF012
    JUMP = [*parser.parserinfo.JUMP, "de"]  # noqa: RUF012


_WORDS = _Words()


@dataclass(frozen=True)
class Times:
    """`days` rise with time, and are NaN where a cell does not fit. Without `years` they may start again."""

    days: np.ndarray
    years: bool = True
    unusual: bool = False  # such as 17/01/03 for 3 January 2017

    @property
    def fitting(self) -> np.ndarray:
        return self.days[~np.isnan(self.days)]

    @property
    def is_sorted(self) -> bool:
        steps = np.diff(self.fitting)
        return bool(np.all(steps >= 0) or np.all(steps <= 0))

    @property
    def unevenness(self) -> float:
        """1 for equal steps, and about 1.4 for trading days. Dates that are misread come in clumps."""
        steps = np.diff(np.unique(self.fitting))
        return float(np.mean(steps**2) / np.mean(steps) ** 2) if len(steps) else 1.0


def is_amount(text: str) -> bool:
    return bool(_AMOUNT.fullmatch(text))


def units_in(heading: object) -> list[int | None]:
    """For each word and number of the heading, how fine a unit of time it names, from 0 for a year."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).casefold())
    return [
        next((k for k, unit in enumerate(_UNITS) if re.fullmatch(f"({unit})s?(time)?", word)), None)
        for word in words
    ]


def time_unit(heading: object, texts: Sequence[str], is_label: bool) -> int | None:
    """The unit of time that a column counts in, by its heading, if its cells bear that out.

    Amounts are a series such as "Bonds 7-10 Year" or "Day High", unless they are whole and the heading names
    nothing but time. In the column that labels the rows, "Fiscal Year" or a fractional "Date" count too.
    """
    units, amounts = units_in(heading), list(filter(is_amount, texts))
    unit = min((own for own in units if own is not None), default=None)
    if unit is None or 2 * len(amounts) <= sum(map(bool, texts)) or all(map(COMPACT_DATE.fullmatch, amounts)):
        return unit
    whole, only_time = all(map(str.isdigit, amounts)), None not in units
    ends_in_time = units[-1] is not None and not re.search(r"\d", str(heading))
    counts = (only_time and (whole or (is_label and unit > 0))) or (is_label and whole and ends_in_time)
    return unit if counts else None


def times_in(texts: Sequence[str], field_order: str | None, must_order: bool) -> Times | None:
    """The texts as dates, if most of them are. Doubt is an error only if the dates `must_order` the rows."""
    found = _fit_most([_in_iso(texts)])
    if not found or len(found[0].fitting) < len(texts):
        spelt = [
            _in_field_order(texts, order) for order in FIELD_ORDERS.values() if field_order in (None, order)
        ]
        found = _fit_most([*found, *spelt, *map(_without_year, [texts] * 2, ("dm", "md"))])
    if not found:
        return next(iter(_fit_most([_numbered(texts)])), None)
    usual = [times for times in found if not times.unusual]
    found = [times for times in found if not times.unusual or all(_rivals(times, own) for own in usual)]
    best, *others = sorted(found, key=lambda times: (times.unevenness, not times.is_sorted))
    ranks = np.argsort(best.days, kind="stable")
    others = [times for times in others if not np.array_equal(ranks, np.argsort(times.days, kind="stable"))]
    if must_order and others:
        if len(texts) < _ENOUGH or not best.unevenness < min(1.6, others[0].unevenness / _CLEARLY):
            raise InputError(
                f"dates such as {brief(texts[-1])} are ambiguous, and their order decides the returns; "
                f"say {option('dates', *FIELD_ORDERS)}"
            )
        _log.warning("the dates are ambiguous, and were read in the one way that spaces them evenly")
    return best


def _fit_most(readings: list[Times]) -> list[Times]:
    most = max(len(times.fitting) for times in readings)
    return [times for times in readings if len(times.fitting) == most and 2 * most >= len(times.days) > 0]


def _rivals(unusual: Times, usual: Times) -> bool:
    """An unusual reading counts, unless the usual one explains the rows' order, or is clearly more even."""
    # Days that were taken for years lengthen the span, and may put a few rows in order by chance.
    longer = 1 if len(usual.days) < _ENOUGH and unusual.unevenness < usual.unevenness else 20
    if np.ptp(usual.fitting) > longer * np.ptp(unusual.fitting):
        return True
    if usual.is_sorted != unusual.is_sorted:
        return unusual.is_sorted
    return unusual.unevenness < _CLEARLY * usual.unevenness


def _days(moment: datetime.datetime, year: int | None = None) -> float:
    """A time with an offset counts in UTC, since clocks are put back once a year."""
    since = moment.replace(tzinfo=None) - datetime.datetime(moment.year, 1, 1)
    since -= moment.utcoffset() or datetime.timedelta()
    return 366 * (moment.year if year is None else year) + since.total_seconds() / 86400


def _in_iso(texts: Sequence[str]) -> Times:
    """Also 201701 and 2017-01 for a month."""
    days = np.full(len(texts), math.nan)
    for j, text in enumerate(texts):
        month = re.fullmatch(r"(\d{4})-?(\d\d)", text)
        with suppress(ValueError, OverflowError):
            moment = datetime.datetime.fromisoformat(f"{month[1]}-{month[2]}-01" if month else text)
            if 1600 <= moment.year <= 2200 and not (text.isdigit() and len(text) > 8):
                days[j] = _days(moment.astimezone(datetime.UTC) if moment.tzinfo else moment)
    return Times(days)


def _parsed(text: str, order: str) -> tuple[datetime.datetime, bool] | None:
    """The date, if its numbers stand in this order, and whether its year has all four digits.

    The parser takes the order only as a hint, and so would read 13/01 and 01/02 in different ways.
    """
    numbers = re.findall(r"\d+", _CLOCK.sub("", text))
    named = any(_WORDS.month(word) for word in re.findall(r"[^\W\d_]+", text))
    if "y" in order and named + len(numbers) == 2 and numbers and len(numbers[-1]) == 2 and order != "ymd":
        text = re.sub(r"\d\d(?!.*\d)", r" 20\g<0>", text).replace("- ", " ").replace("/ ", "/")  # Jan-17
    try:
        hints = {"dayfirst": order[0] == "d", "yearfirst": order[0] == "y"}
        moment = parser.parse(text, _WORDS, default=_NO_YEAR, tzinfos=lambda _, offset: offset, **hints)
        moment.utcoffset()  # it raises an error for an impossible offset
    except (ValueError, OverflowError):
        return None
    fields = {"d": moment.day, "m": moment.month, "y": moment.year % 100}
    written = [field for field in order if field != "m" or not named]
    written = [field for field in written if field != "d" or len(written) == len(numbers)]
    if order == "ymd" and named and len(numbers[0] if numbers else "") < 4:  # 03-Jan-17 is never in 2003
        return None
    has_year = moment.year != _NO_YEAR.year
    if has_year != ("y" in order) or [int(n) % 100 for n in numbers] != [fields[field] for field in written]:
        return None
    return moment, any(len(number) == 4 for number in numbers)


def _in_field_order(texts: Sequence[str], order: str) -> Times:
    if all(map(str.isdigit, texts)) and (width := max(map(len, texts))) in (6, 8):  # 03012017
        texts = [f"{text[:2]}/{text[2:4]}/{text[4:]}" for text in (text.zfill(width) for text in texts)]
    parsed = {text: _parsed(text, order) for text in set(texts) if not _is_number(text)}
    short = sorted({found[0].year % 100 for found in parsed.values() if found and not found[1]})
    # Years of two digits begin after the longest gap, so that 99 comes before 00.
    start = short[int(np.argmax(np.diff([short[-1] - 100, *short])))] if short else 0

    def days(moment: datetime.datetime, has_century: bool) -> float:
        century = 2000 if start + 2000 <= datetime.date.today().year + 10 else 1900
        return _days(moment, None if has_century else century + start + (moment.year - start) % 100)

    found = (parsed.get(text) for text in texts)
    return Times(
        np.array([days(*own) if own else math.nan for own in found]), unusual=order == "ymd" and bool(short)
    )


def _without_year(texts: Sequence[str], order: str) -> Times:
    """Such as Jan, or 3 Jan."""
    parsed = {
        text: _parsed(text, order)
        for text in set(texts)
        if len(re.findall(r"\d+", text)) <= 2 and not _is_number(text)
    }
    found = map(parsed.get, texts)
    return Times(np.array([_days(own[0]) if own else math.nan for own in found]), years=False, unusual=True)


def _numbered(texts: Sequence[str]) -> Times:
    """Labels that differ in their numbers only: 2017Q1, Q1 2017, 2017年1月3日, 16:30 or week 3."""
    shapes = [re.sub(r"\d+", "#", text) for text in texts]
    usual, days = Counter(shapes).most_common(1)[0][0], np.full(len(texts), math.nan)
    rows = {
        j: list(map(int, re.findall(r"\d{1,18}", texts[j])))
        for j, shape in enumerate(shapes)
        if shape == usual
    }
    if (
        not 0 < usual.count("#") <= 6
        or len(set(map(len, rows.values()))) > 1
        or re.search(r"(?i)ago|lag|^t? ?-", usual)
    ):
        return Times(days)
    numbers = np.array(list(rows.values()))
    is_year = np.all((numbers >= 1600) & (numbers <= 2200), axis=0)
    if is_year.tolist() == [False, True] and usual != "#.#":
        numbers, is_year = numbers[:, ::-1], is_year[::-1]
    if usual != "#.#" and (len(is_year) <= 2 or is_year[0] or usual == "#:#:#"):
        days[list(rows)] = np.unique(numbers, axis=0, return_inverse=True)[1].ravel()
    return Times(days, years=bool(is_year[0]))


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d*[.,]?\d*", text))
