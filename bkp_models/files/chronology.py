"""Which rows of a history are observations, and in which order they were made."""

from __future__ import annotations

import logging
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.errors import InputError, brief, option
from bkp_models.files.dates import COMPACT_DATE, FIELD_ORDERS, Times, is_amount, time_unit, times_in, units_in
from bkp_models.files.fields import Reading, column_named
from bkp_models.files.grids import as_name
from bkp_models.files.layouts import History, Observation

DATE_CHOICES = (*FIELD_ORDERS, "as-given")
_ROW_NUMBERS = 1000  # whole numbers that reach below this are not years, or dates that a program counts
_log = logging.getLogger(__name__)


class _Column(NamedTuple):
    """A column that tells the time."""

    unit: int | None  # by its heading
    place: int
    times: Times
    is_spelt: bool  # whether its cells spell dates, and do not merely count


def in_order(history: History, reading: Reading) -> tuple[list[Observation], list[str] | None]:
    """Each date once, and for prices the oldest first. The rows' dates come with them, if they have any."""
    rows, prices = history.rows, reading.prices
    if reading.dates == "as-given" or len(rows) < 2:
        return rows, None
    columns = _time_columns(history, reading)
    if (date := _date_column(history, columns, reading)) is None:
        if (
            prices
            and columns
            and not any(_rise(*(own.times.days for own in columns[k:])) for k in range(len(columns)))
        ):
            raise _unknown_order(history, columns[0].place, "has no years and does not rise")
        if prices:
            _log.warning("no column holds dates, so the prices were taken as given, with the oldest first")
        return rows, None
    j, name = date.place, _name_of(history, date.place)
    _check_all_dated(history, j, date.times, prices)
    if prices:
        _log.warning("the dates were taken from %s", name)
    finer = [own.times.days for own in columns if own.unit is not None and not own.times.years]
    keys = list(zip(date.times.days.tolist(), *(np.nan_to_num(days).tolist() for days in finer)))
    is_coarse = all(as_name(row.labels[j]).isdigit() and len(as_name(row.labels[j])) == 4 for row in rows)
    if is_coarse and len(set(keys)) < len(keys) and (not prices or keys == sorted(keys)):
        return rows, None  # many observations of each year
    by_date = _each_once(rows, keys, j)
    if prices and list(by_date) != sorted(by_date):
        _log.warning(
            "the %d rows of prices were put in order of date by %s, the oldest first", len(by_date), name
        )
        by_date = dict(sorted(by_date.items(), key=lambda entry: entry[0]))
    return list(by_date.values()), [row.labels[j] for row in by_date.values()]


def _date_column(history: History, columns: list[_Column], reading: Reading) -> _Column | None:
    """Spelt dates go before counted ones, and finer before coarser. Columns that disagree are refused."""
    dated = [own for own in columns if own.times.years]
    dated = [own for own in dated if own.is_spelt] or dated
    if not dated:
        return None
    finest = max(dated, key=lambda own: len(np.unique(own.times.fitting)))
    by_time = np.argsort(finest.times.days, kind="stable")
    for other in (own for own in dated if own is not finest):
        is_twin = history.headings[other.place] == history.headings[finest.place]
        if is_twin and not np.array_equal(other.times.days, finest.times.days, equal_nan=True):
            raise InputError(
                f"two columns {brief(history.headings[other.place])} hold different dates, so a row is not "
                "one period"
            )
        days = other.times.days[by_time]
        if reading.prices and np.any(np.diff(days[~np.isnan(days)]) < 0):
            raise InputError(
                f"both {_name_of(history, finest.place)} and {_name_of(history, other.place)} could be the "
                f"dates, and they order the prices differently; name one with {option('date_column')}"
            )
    return finest


def _name_of(history: History, j: int) -> str:
    heading = as_name(history.headings[j])
    return f"the column {brief(heading)}" if heading else f"column {j + 1}"


def _rise(*columns: np.ndarray) -> bool:
    keys = list(zip(*columns))
    return not np.isnan(columns).any() and keys == sorted(set(keys))


def _time_columns(history: History, reading: Reading) -> list[_Column]:
    """The columns that tell the time, the coarsest first.

    Beside a named one, only times without years count.
    """
    named = None if reading.date_column is None else column_named(reading.date_column, history.headings)
    found, doubtful = [], []
    for j, heading in history.headings.items():
        texts = [as_name(row.labels[j]) for row in history.rows]
        unit = time_unit(heading, texts, j in history.label_columns)
        if named in (None, j):
            unit = 1 if j == named and unit is None else unit
            found.append(_as_time(history, j, texts, unit, reading))
        elif unit is not None and (own := _as_time(history, j, texts, unit, replace(reading, prices=False))):
            found.append(None if own.times.years else own)
        if unit is None and set(units_in(heading)) - {None} and all(map(str.isdigit, texts)):
            doubtful += [] if _rise(np.array(texts, dtype=float)) else [j]
    columns = [own for own in found if own is not None]
    if named is not None and all(own.place != named for own in columns):
        raise _unknown_order(history, named, "cannot be read as dates")
    for j in doubtful if reading.prices and not any(own.times.years for own in columns) else ():
        raise _unknown_order(history, j, "could tell the time or be another series, and does not rise")
    return sorted(
        columns, key=lambda own: (1 if own.unit is None else own.unit, own.place not in history.label_columns)
    )


def _as_time(
    history: History, j: int, texts: list[str], unit: int | None, reading: Reading
) -> _Column | None:
    is_label = j in history.label_columns and len(set(texts)) > 1
    if unit is None and not is_label and not _has_dates(texts):
        return None
    times, numbers = (
        times_in(texts, FIELD_ORDERS.get(reading.dates or ""), reading.prices),
        _as_numbers(texts),
    )
    is_spelt = times is not None and times.years and max(map(len, texts)) >= 6
    if is_spelt and times is not None and unit is None and not _is_index(history.headings[j]):
        is_spelt = not np.isnan(times.days).any()  # a few volumes or prices look like dates by chance
    if numbers is not None and not is_spelt:
        times = _counted(history, j, numbers, unit, reading.prices)
    elif times is None and reading.prices and _could_be_dates(texts):
        raise _unknown_order(history, j, "cannot be read as dates")
    return None if times is None else _Column(unit, j, times, is_spelt)


def _is_index(heading: Any) -> bool:
    return bool(re.fullmatch(r"(Unnamed: \d+|index)?", as_name(heading)))


def _could_be_dates(texts: list[str]) -> bool:
    """Whether most have a digit, and yet are not an amount."""
    return 2 * sum(bool(re.search(r"\d", text)) and not is_amount(text) for text in texts) > len(texts)


def _has_dates(texts: list[str]) -> bool:
    """Whether a column under some other heading holds dates.

    Of plain numbers, only 201701 and 20170103 do.
    """
    if _as_numbers(texts) is not None:
        return all(map(COMPACT_DATE.fullmatch, texts))
    times = times_in(texts[:20], None, False) if len(set(texts)) > 1 and _could_be_dates(texts[:20]) else None
    return times is not None and times.years


def _counted(history: History, j: int, numbers: np.ndarray, unit: int | None, prices: bool) -> Times | None:
    """Plain numbers count time under a heading that says so.

    Else they may be row numbers, or another series.
    """
    heading, steps = history.headings[j], np.diff(numbers)
    if unit is not None:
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
        f"the order of the prices is unknown: {_name_of(history, j)}, which begins with "
        f"{brief(as_name(history.rows[0].labels[j]))}, {reason}. Write the dates as 2017-01-31, name their "
        f"column with {option('date_column')}, or put the oldest first and say {option('dates', 'as-given')}"
    )
