"""The numbers of a table of returns or prices. Whatever is left out or moved is counted in a note."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, unknown
from bkp_models.files.chronology import DATE_CHOICES, in_order
from bkp_models.files.grids import Grid, as_name, is_blank, is_total
from bkp_models.files.layouts import History, Observation, history_in
from bkp_models.files.numerals import read_numbers

_GAPS = (
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "#n/a n/a",
    "<na>",
    "nd",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
)
_CODES = {
    sign * Fraction(10**digits - 1, 10**places)
    for sign in (-1, 1)
    for places in (0, 1, 2)
    for digits in range(places + 2, 10)
}
_CODES -= {Fraction(99), Fraction("99.9"), Fraction("99.99")}
_STATISTIC = re.compile(
    r"\b(mean|average|avg|median|std|stdev|stddev|sd|deviation|var|variance|vol|volatility|min|minimum|max|maximum"
    r"|count|sum|total|cumulative|ytd|cagr|sharpe|skew|skewness|kurtosis|mittelwert|durchschnitt|moyenne)\b|^\d\d%$",
    re.IGNORECASE,
)
_log = logging.getLogger(__name__)


def returns_in(
    grid: Grid, items: Sequence[str], prices: bool, decimal: str | None, dates: str | None
) -> np.ndarray:
    """The items' returns as fractions, with one row for each observation that has no gap."""
    if dates not in (None, *DATE_CHOICES):
        raise unknown("choice for dates", dates, DATE_CHOICES)
    history = history_in(grid, items, prices)
    count = len(history.rows)
    rows = [row for row in history.rows if not any(map(_is_gap, row.cells))]
    gaps = count - len(rows)
    rows = [row for row in rows if not _left_out_as_summary(row, history, by_label=True)]
    rows, in_percent = _in_numbers(rows, items, decimal, grid.separator)
    if gaps:
        _log.warning("%d of %d rows have a gap in a needed column and were left out", gaps, count)
    history = replace(history, rows=_without_codes(rows, prices))
    rows = [row for row in history.rows if not _left_out_as_summary(row, history, by_label=False)]
    rows = in_order(replace(history, rows=rows), prices, dates)
    numbers = np.array([row.cells for row in rows], dtype=object).reshape(-1, len(items))
    if not prices:
        return numbers / 100 if in_percent else numbers
    for k, i in np.argwhere(numbers <= 0).tolist():
        raise InputError(
            f"{rows[k].where}, column {items[i]!r}: a price must be positive, not {float(numbers[k, i]):g}"
        )
    return numbers[1:] / numbers[:-1] - 1


def _is_gap(cell: Any) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in _GAPS)


def _in_numbers(
    rows: list[Observation], items: Sequence[str], decimal: str | None, separator: str | None
) -> tuple[list[Observation], bool]:
    """The rows with fractions for their cells, and whether those are percentages."""
    cells = {f"{row.where}, column {name!r}": cell for row in rows for name, cell in zip(items, row.cells)}
    signed = {where for where, cell in cells.items() if isinstance(cell, str) and "%" in cell}
    cells |= {where: re.sub(r"\s?%(?=\)?\s*$)", "", cells[where]) for where in signed}
    numbers = read_numbers(cells, decimal, separator)
    for where, number in zip(cells, numbers) if signed else ():
        if where not in signed and number and number not in _CODES:
            raise InputError(f"{where} has no % sign, but other cells have; write them all in one way")
    width = len(items)
    return [row._replace(cells=numbers[k * width : (k + 1) * width]) for k, row in enumerate(rows)], bool(
        signed
    )


def _without_codes(rows: list[Observation], prices: bool) -> list[Observation]:
    """Numbers such as -99.99 stand for a missing value, unless the others of their column are as large."""
    coded = set()
    for column in zip(*(row.cells for row in rows)):
        suspects = [k for k, cell in enumerate(column) if cell.denominator <= 100 and cell in _CODES]
        others = [abs(float(cell)) for cell in column if cell not in _CODES] if suspects else []
        usual = 0 if prices or not others else float(np.median(others))
        for k in suspects:
            if -column[k] > 4 * usual or (not prices and others and column[k] > 10 * max(others)):
                coded.add(k)
    if coded:
        _log.warning(
            "%d of %d rows have a code for a missing value, such as -99.99, and were left out",
            len(coded),
            len(rows),
        )
    return [row for k, row in enumerate(rows) if k not in coded]


def _left_out_as_summary(row: Observation, history: History, by_label: bool) -> bool:
    """Among dates or row numbers, its label shows a summary. Among names, its numbers must show it too."""
    for j in history.label_columns:
        label = row.labels[j]
        if not (isinstance(label, str) and (is_total(label) or _STATISTIC.search(label))):
            continue
        others = [other for other in history.rows if not _STATISTIC.search(as_name(other.labels[j]))]
        if by_label:
            is_summary = is_total(label) or 2 * sum(
                bool(re.search(r"\d", as_name(other.labels[j]))) for other in others
            ) > len(others)
        else:
            is_summary = len(others) > 2 and _is_statistic(row, others)
        if is_summary:
            _log.warning("%s is a summary (%s) and was left out", row.where, as_name(label))
            return True
    return False


def _is_statistic(row: Observation, others: list[Observation]) -> bool:
    sample, cells = np.array([other.cells for other in others], dtype=float), np.array(row.cells, dtype=float)
    statistics = [own(sample, axis=0) for own in (np.mean, np.median, np.min, np.max, np.sum)]
    statistics += [own(sample, axis=0, ddof=less) for own in (np.std, np.var) for less in (0, 1)]
    rounding = 0.02 * np.abs(sample).max(axis=0)
    return any(np.all(np.abs(cells - statistic) <= rounding) for statistic in (*statistics, len(sample)))
