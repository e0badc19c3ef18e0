"""Which rows of a history are observations, and in which order they were made."""

from __future__ import annotations

import logging
import re
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, option
from bkp_models.files.dates import FIELD_ORDERS, Times, times_in, unit_of
from bkp_models.files.grids import as_name
from bkp_models.files.layouts import History, Observation

DATE_CHOICES = (*FIELD_ORDERS, "as-given")
_ROW_NUMBERS = 1000  # whole numbers that reach below this are not years, or dates that a program counts
_log = logging.getLogger(__name__)


def in_order(history: History, prices: bool, dates: str | None) -> list[Observation]:
    """Each date once, and for prices the oldest first."""
    rows = history.rows
    if dates == "as-given" or len(rows) < 2:
        return rows
    columns = _time_columns(history, prices, FIELD_ORDERS.get(dates or ""))
    dated = [(j, times) for j, times in columns if times.years]
    if not dated:
        if (
            prices
            and columns
            and not any(_rise(*(times.days for _, times in columns[k:])) for k in range(len(columns)))
        ):
            raise _unknown_order(history, columns[0][0], "has no years and does not rise")
        return rows
    j, first = dated[0]
    _check_all_dated(history, j, first, prices)
    for k, other in dated[1:]:
        if history.headings[k] == history.headings[j] and not np.array_equal(
            other.days, first.days, equal_nan=True
        ):
            raise InputError(
                f"two columns {brief(history.headings[j])} hold different dates, so a row is not one period"
            )
    finer = [times.days for k, times in columns if k != j and unit_of(history.headings[k]) is not None]
    keys = list(zip(first.days.tolist(), *(np.nan_to_num(days).tolist() for days in finer)))
    is_coarse = all(as_name(row.labels[j]).isdigit() and len(as_name(row.labels[j])) == 4 for row in rows)
    if is_coarse and len(set(keys)) < len(keys) and (not prices or keys == sorted(keys)):
        return rows  # many observations of each year
    by_date = _each_once(rows, keys, j)
    if not prices or list(by_date) == sorted(by_date):
        return list(by_date.values())
    _log.warning("the %d rows of prices were put in order of date, the oldest first", len(by_date))
    return [by_date[key] for key in sorted(by_date)]


def _rise(*columns: np.ndarray) -> bool:
    keys = list(zip(*columns))
    return not np.isnan(columns).any() and keys == sorted(set(keys))


def _time_columns(history: History, prices: bool, field_order: str | None) -> list[tuple[int, Times]]:
    """The columns that tell the time, the coarsest first."""
    found = []
    for j, heading in history.headings.items():
        texts, unit = [as_name(row.labels[j]) for row in history.rows], unit_of(heading)
        is_label = j in history.label_columns and len(set(texts)) > 1
        if unit is None and not is_label and not _has_dates(texts):
            continue
        times, numbers = times_in(texts, field_order, prices), _as_numbers(texts)
        is_spelt = times is not None and times.years and max(map(len, texts)) >= 6
        if is_spelt and times is not None and unit is None and not _is_index(heading):
            is_spelt = not np.isnan(times.days).any()  # a few volumes or prices look like dates by chance
        if numbers is not None and not is_spelt:
            times = _counted(history, j, numbers, prices)
        elif times is None and prices and _could_be_dates(texts):
            raise _unknown_order(history, j, "cannot be read as dates")
        if times is not None:
            found.append((1 if unit is None else unit, j not in history.label_columns, j, times))
    return [(j, times) for *_, j, times in sorted(found, key=lambda column: column[:3])]


def _is_index(heading: Any) -> bool:
    return bool(re.fullmatch(r"(Unnamed: \d+|index)?", as_name(heading)))


def _could_be_dates(texts: list[str]) -> bool:
    """Whether most have a digit, and yet are not an amount."""
    amount = re.compile(r"[-+($€£¥ ]*\d+([ ,.']\d{3})*([.,]\d+)?[ %)$€£¥]*")
    return 2 * sum(bool(re.search(r"\d", text)) and not amount.fullmatch(text) for text in texts) > len(texts)


def _has_dates(texts: list[str]) -> bool:
    """Whether a column under some other heading holds dates.

    Of plain numbers, only 201701 and 20170103 do.
    """
    if _as_numbers(texts) is not None:
        return all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", text) for text in texts)
    times = times_in(texts[:20], None, False) if len(set(texts)) > 1 and _could_be_dates(texts[:20]) else None
    return times is not None and times.years


def _counted(history: History, j: int, numbers: np.ndarray, prices: bool) -> Times | None:
    """Plain numbers count time under a heading that says so.

    Else they may be row numbers, or another series.
    """
    heading, steps = history.headings[j], np.diff(numbers)
    if unit_of(heading) is not None:
        return Times(numbers, years=bool(numbers.min() >= _ROW_NUMBERS))
    could_be_dates = numbers.min() >= _ROW_NUMBERS and not np.any(numbers % 1)
    if prices and could_be_dates and (np.all(steps < 0) or (_is_index(heading) and np.any(steps < 0))):
        raise _unknown_order(history, j, "could be dates or row numbers, and does not rise")
    return None


def _as_numbers(texts: list[str]) -> np.ndarray | None:
    try:
        numbers = np.array([text.replace(",", ".") for text in texts], dtype=float)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() else None


def _check_all_dated(history: History, j: int, times: Times, prices: bool) -> None:
    """Among returns, whose order does not matter, only a row above or below the dates is suspect."""
    dated = np.flatnonzero(~np.isnan(times.days))
    for k in np.flatnonzero(np.isnan(times.days)).tolist():
        if prices or not dated[0] < k < dated[-1]:
            row, like = history.rows[k], history.rows[dated[0]].labels[j]
            raise InputError(
                f"{row.where}: {brief(as_name(row.labels[j]))} is not a date like "
                f"{brief(as_name(like))}; correct it, "
                f"or remove the row if it is no observation, or say {option('dates', 'as-given')}"
            )


def _each_once(rows: list[Observation], keys: list[tuple], j: int) -> dict[tuple, Observation]:
    by_date: dict[tuple, Observation] = {}
    for key, row in zip(keys, rows):
        if (first := by_date.setdefault(key, row)).cells != row.cells:
            raise InputError(
                f"{first.where} and {row.where} repeat the date {as_name(row.labels[j])} with "
                f"different numbers; "
                f"keep one, or say {option('dates', 'as-given')} if both are observations"
            )
    if len(by_date) < len(rows):
        _log.warning(
            "%d rows repeat an earlier one, date and all, and were left out", len(rows) - len(by_date)
        )
    return by_date


def _unknown_order(history: History, j: int, reason: str) -> InputError:
    return InputError(
        f"the order of the prices is unknown: the column with "
        f"{brief(as_name(history.rows[0].labels[j]))} {reason}. "
        f"Write the dates as 2017-01-31, or put the oldest first and say {option('dates', 'as-given')}"
    )
