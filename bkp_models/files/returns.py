"""The numbers of a table of returns or prices. Whatever is left out or moved is counted in a note."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.base.labels import Labels
from bkp_models.files.chronology import DATE_CHOICES, in_order
from bkp_models.files.dates import is_amount
from bkp_models.files.fields import Reading
from bkp_models.files.grids import STATISTIC, Grid, as_name, is_blank, is_total
from bkp_models.files.layouts import History, Observation, history_in
from bkp_models.files.numerals import clean_floats, read_numbers
from bkp_models.problem.uncertainty.observed import Returns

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
_MOST_NAMED = 5  # columns in a note
_log = logging.getLogger(__name__)


def returns_in(grid: Grid, items: Sequence[str], reading: Reading) -> tuple[Returns, Labels | None]:
    """The returns, with a row for each complete observation, and their labels."""
    if reading.dates not in (None, *DATE_CHOICES):
        raise unknown("choice for dates", reading.dates, DATE_CHOICES)
    if reading.dates == "as-given" and reading.date_column is not None:
        raise InputError(
            f"{option('dates', 'as-given')} ignores the dates, so {option('date_column')} does not apply"
        )
    history, prices = history_in(grid, items, reading), reading.prices
    gaps = [
        (k, item)
        for k, row in enumerate(history.rows)
        for item, cell in zip(items, row.cells)
        if not (type(cell) is str and cell[-1:].isdigit()) and _is_gap(cell)
    ]
    rows = _without(history.rows, gaps, "a gap")
    rows = [row for row in rows if not _left_out_as_summary(row, history, by_label=True)]
    rows, in_percent = _in_numbers(rows, items, reading.decimal, grid.separator)
    rows = _without(rows, _codes(rows, items, prices), "a code for a missing value, such as -99.99,")
    history = replace(history, rows=rows)
    rows = [row for row in history.rows if not _left_out_as_summary(row, history, by_label=False)]
    rows, dates = in_order(replace(history, rows=rows), reading)
    dates = dates or _row_labels(rows, history)
    labels = None if dates is None else Labels.of(dates[prices:], named=False)
    cells = [row.cells for row in rows]
    numbers = np.array(cells, dtype=float).reshape(-1, len(items))
    if not prices:
        if len(rows) > 1 and not in_percent and numbers.min() > 0 and np.mean(numbers > 1) > 0.5:
            _log.warning(
                "every return is positive, and most exceed 100%%. If the table holds prices, say %s",
                option("prices", True),
            )
        return Returns([[x / 100 for x in row] for row in cells] if in_percent else cells, len(items)), labels
    for k, i in np.argwhere(numbers <= 0).tolist():
        raise InputError(
            f"{rows[k].where}, column {items[i]!r}: a price must be positive, not {float(numbers[k, i]):g}"
        )
    return Returns(cells, len(items), of_prices=True), labels


def _row_labels(rows: list[Observation], history: History) -> list[Any] | None:
    """What the rows are called in the first column that labels them, if that tells them apart."""
    labels = [row.labels[j] for j in history.label_columns[:1] for row in rows]
    is_name = all(isinstance(label, int) or not is_amount(as_name(label)) for label in labels)
    return labels if labels and is_name and len(set(map(as_name, labels))) == len(rows) else None


def _without(rows: list[Observation], flawed: list[tuple[int, str]], flaw: str) -> list[Observation]:
    """Leave out the rows of these (row, item) cells, with a note that names the items."""
    left_out, counts = {k for k, _ in flawed}, Counter(item for _, item in flawed)
    if left_out:
        named = ", ".join(f"{count} in {brief(item)}" for item, count in counts.most_common(_MOST_NAMED))
        more = f", and some in {len(counts) - _MOST_NAMED} more columns" * (len(counts) > _MOST_NAMED)
        _log.warning(
            "%d of %d rows have %s and were left out: %s%s", len(left_out), len(rows), flaw, named, more
        )
    return [row for k, row in enumerate(rows) if k not in left_out]


def _is_gap(cell: Any) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in _GAPS)


def _in_numbers(
    rows: list[Observation], items: Sequence[str], decimal: str | None, separator: str | None
) -> tuple[list[Observation], bool]:
    """The rows with numbers for their cells, and whether those are percentages."""
    clean = clean_floats([cell for row in rows for cell in row.cells], decimal, separator)
    if clean is not None:
        return [
            row._replace(cells=own) for row, own in zip(rows, clean.reshape(-1, len(items)).tolist())
        ], False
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


def _codes(rows: list[Observation], items: Sequence[str], prices: bool) -> list[tuple[int, str]]:
    """Numbers such as -99.99 stand for a missing value, unless the others of their column are as large."""
    table, coded = np.array([row.cells for row in rows], dtype=float).reshape(-1, len(items)), []
    is_code = np.isin(table, [float(code) for code in _CODES])
    for i in np.flatnonzero(is_code.any(axis=0)).tolist():
        column, others = table[:, i], np.abs(table[~is_code[:, i], i])
        usual, greatest = (0, np.inf) if prices or not len(others) else (np.median(others), others.max())
        is_far = (-column > 4 * usual) | (column > 10 * greatest)
        coded += [(k, items[i]) for k in np.flatnonzero(is_code[:, i] & is_far).tolist()]
    return coded


def _left_out_as_summary(row: Observation, history: History, by_label: bool) -> bool:
    """Among dates or row numbers, its label shows a summary. Among names, its numbers must show it too."""
    for j in history.label_columns:
        label = row.labels[j]
        if not (isinstance(label, str) and (is_total(label) or STATISTIC.search(label))):
            continue
        others = [other for other in history.rows if not STATISTIC.search(as_name(other.labels[j]))]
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
