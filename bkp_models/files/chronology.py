"""In which order the observations were made. Every reading of the dates that fits must give the same one."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, option
from bkp_models.files.dates import SPELLINGS_BY_ORDER, Times, as_numbers, readings
from bkp_models.files.fields import DATE, column_named, name_of_column, time_unit
from bkp_models.files.grids import as_name
from bkp_models.files.history import History, HistoryOptions, Observation, is_gap
from bkp_models.files.numerals import is_number

_ROW_NUMBERS = 1000  # numbers that reach below this are not years, or dates that a program counts
_log = logging.getLogger(__name__)


def spells_dates(cells: Sequence[Any], options: HistoryOptions) -> bool:
    """Whether most of these cells are dates, whatever their heading."""
    texts = [as_name(cell) for cell in cells if not is_gap(cell)]
    is_series = not texts or any(as_numbers(texts) % 1 > 0)
    return not is_series and any(times.has_years for times in readings(texts, options.spelling))


def in_order(history: History, options: HistoryOptions) -> History:
    """Each date once, and for prices the oldest first. The dates become the rows' labels."""
    if options.dates == "as-given" or len(history.rows) < 2:
        return history
    columns = _time_columns(history, options)
    dated = [j for j in columns if columns[j].has_years]
    if not dated:
        if options.prices:
            _check_rising(history, columns)
        return history
    dated.sort(key=lambda j: -len(np.unique(columns[j].values)))
    finer = [j for j in columns if j not in dated and time_unit(history.headings[j]) is not None]
    times = list(zip(*(np.nan_to_num(columns[j].values).tolist() for j in dated + finer)))
    firsts = _each_once(history.rows, times, dated[0])
    if options.prices:
        firsts.sort(key=times.__getitem__)
        names = [name_of_column(j, history.headings[j]) for j in dated]
        for j, name in zip(dated, names):
            if np.any(np.diff(columns[j].values[firsts]) < 0):
                raise InputError(
                    f"both {names[0]} and {name} could be the dates, and they order the prices differently; "
                    f"name one with {option('date_column')}"
                )
        _log.warning("the prices were taken in order of date, by %s", names[0])
    return history._replace(rows=[history.rows[k] for k in firsts], label_column=dated[0])


def _time_columns(history: History, options: HistoryOptions) -> dict[int, Times]:
    """The columns that tell the time, the coarsest first. Beside a named one, only finer units count."""
    units: dict[int, Any] = {j: time_unit(heading) for j, heading in history.headings.items()}
    named = None if options.date_column is None else column_named(options.date_column, history.headings)
    if named is not None:
        units = {j: unit for j, unit in units.items() if unit and unit > DATE} | {named: DATE}
        history = history._replace(label_column=named)
    columns = {}
    for j in sorted(units, key=lambda j: (units[j] is None, units[j])):
        is_beside = named not in (None, j)
        times = _times(history, j, units[j], replace(options, prices=False) if is_beside else options)
        if times is not None and not (is_beside and times.has_years):
            columns[j] = times
    return columns


def _times(history: History, j: int, unit: int | None, options: HistoryOptions) -> Times | None:
    """How column j tells the time, if it does. Times that may be there but cannot be read are NaN."""
    rows = history.rows
    is_label = j == history.label_column
    if not (is_label or unit == DATE) and any(
        as_numbers([as_name(row.labels[j]) for row in rows[-9:]]) % 1 > 0
    ):
        return None  # another series
    texts = [as_name(row.labels[j]) for row in rows]
    if not is_label and len(set(texts)) == 1:
        return None
    found = readings(texts, options.spelling, counts_time=unit is not None)
    if fitting := [times for times in found if times.fitting == len(texts)]:
        return _agreed(fitting, texts, options)
    if not np.isnan(numbers := as_numbers(texts)).any():
        return Times(numbers, False) if unit is not None or numbers.min() >= _ROW_NUMBERS else None
    is_timeline = is_label and unit is not None
    if is_timeline and 2 * np.isfinite(numbers).sum() > len(texts):
        found = found or [Times(numbers, False)]
    if found and (options.prices or ((is_timeline or found[0].has_years) and options.totals != "keep")):
        is_odd = np.isnan(found[0].values)
        remedy = option("dates", "as-given") if options.prices else option("totals", "keep")
        raise InputError(
            f"{rows[is_odd.argmax()].where}: {brief(texts[is_odd.argmax()])} is not a date like "
            f"{brief(texts[is_odd.argmin()])}; correct it, remove the row if it is no observation, "
            f"or take the rows as they are with {remedy}"
        )
    if not (options.prices and any(re.search(r"\d", text) and not is_number(text) for text in texts)):
        return None
    if is_label:
        raise _unknown_order(history, j, "cannot be read as dates")
    return Times(np.full(len(texts), np.nan), False)


def _agreed(fitting: list[Times], texts: list[str], options: HistoryOptions) -> Times:
    """One of the readings, which for prices must all rank the rows alike.

    Dec 31 may be a month of 2031. So a reading without years counts too, and steps over the new year.
    """
    ranks = {
        tuple(np.unique(values if has_years else np.unwrap(values, period=366), return_inverse=True)[1])
        for values, has_years in fitting
    }
    if options.prices and len(ranks) > 1:
        raise InputError(
            f"dates such as {brief(texts[-1])} are ambiguous, and their order decides the returns; "
            f"say {option('dates', *SPELLINGS_BY_ORDER)}, "
            f"or give their format, as in {option('dates', '%b-%y')}"
        )
    return max(fitting, key=lambda times: times.has_years)


def _check_rising(history: History, columns: dict[int, Times]) -> None:
    """Times without years may start again, so they can confirm the order of the rows but not change it."""
    for j, times in columns.items():
        if not times.fitting:
            raise _unknown_order(history, j, "cannot be read as dates")
    moments = list(zip(*(times.values for times in columns.values())))
    if moments != sorted(set(moments)):
        raise _unknown_order(history, next(iter(columns)), "may count the time, and does not rise")
    _log.warning("no column holds dates, so the prices were taken as given, with the oldest first")


def _each_once(rows: list[Observation], times: list[tuple], j: int) -> list[int]:
    """The first row of each time."""
    firsts: dict[tuple, int] = {}
    for k, row in enumerate(rows):
        if (first := rows[firsts.setdefault(times[k], k)]).cells != row.cells:
            raise InputError(
                f"{first.where} and {row.where} repeat the date {as_name(row.labels[j])} with different "
                f"numbers; keep one, or say {option('dates', 'as-given')} if both are observations"
            )
    if len(firsts) < len(rows):
        _log.warning("%d rows repeat an earlier one, date and all, and count once", len(rows) - len(firsts))
    return list(firsts.values())


def _unknown_order(history: History, j: int, reason: str) -> InputError:
    return InputError(
        f"the order of the prices is unknown: {name_of_column(j, history.headings[j])}, which begins with "
        f"{brief(as_name(history.rows[0].labels[j]))}, {reason}. Give the format of the dates, as in "
        f"{option('dates', '%d%m%y')}, name their column with {option('date_column')}, or put the oldest "
        f"first and say {option('dates', 'as-given')}"
    )
