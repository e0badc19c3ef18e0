"""The returns of a history. No observation is left out unless the user has asked for it."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence

import numpy as np

from bkp_models.base.errors import InputError, brief, option
from bkp_models.base.labels import Labels
from bkp_models.files.chronology import in_order, spells_dates
from bkp_models.files.fields import PRICE, is_called
from bkp_models.files.grids import as_name
from bkp_models.files.history import History, HistoryOptions, Observation, is_gap
from bkp_models.files.numerals import clean_floats, is_number, is_text, read_numbers
from bkp_models.files.summary_rows import is_left_out, is_no_observation, summarising_footer
from bkp_models.problem.uncertainty.observed import Returns

# Vendors write these for a missing value. The first are losses of all and more, in percent.
_NINES = [-float("9" * digits + decimals) for digits in range(2, 10) for decimals in ("", ".9", ".99")]
_OUTLIERS = [-44, -55, -66, -77, -88, -9.99, *(-code for code in _NINES[3:])]
_log = logging.getLogger(__name__)


def returns_in(
    history: History, items: Sequence[str], options: HistoryOptions
) -> tuple[Returns, Labels | None]:
    """The returns, with a row for each complete observation, and their labels."""
    history = in_order(history._replace(rows=_observations(history, options)), options)
    table, missing, in_percent = _numbers(history, items, options)
    if summaries := _unlabelled_summaries(history, np.where(missing, np.nan, table.astype(float)), options):
        history = history._replace(rows=[row for k, row in enumerate(history.rows) if k not in summaries])
        table, missing, in_percent = _numbers(history, items, options)
    rows = history.rows
    lag = int(bool(options.prices))
    if history.field:
        _log.warning("the numbers were taken from %s", brief(history.field))
    if options.prices is None and not in_percent and _could_be_prices(table[~missing.any(axis=1)], history):
        raise InputError(
            f"the table could well hold prices; say {option('prices', True)} if it does, "
            f"or {option('prices', False)} if it holds returns"
        )
    if options.prices and len(unfit := np.argwhere((table <= 0) & ~missing)):
        k, i = unfit[0]
        raise InputError(
            f"{rows[k].where}, column {items[i]!r}: a price must be positive, not {float(table[k, i]):g}"
        )
    # A return needs the prices at both ends of its period.
    lost = missing[1:] | missing[:-1] if lag else missing
    kept = np.flatnonzero(~lost.any(axis=1))
    _settle_gaps(rows, items, missing, lost, options)
    labels = None
    if history.label_column is not None:
        labels = Labels.of((rows[k + lag].labels[history.label_column] for k in kept), named=False)
    is_distinct = labels and len(set(labels.names)) == len(kept)
    return Returns(table[kept + lag], table[kept] if lag else None), labels if is_distinct else None


def _observations(history: History, options: HistoryOptions) -> list[Observation]:
    """The rows, without footnotes, and without summaries if the user has said so."""
    rows = list(history.rows)
    leading = list(history.headings)[:5]
    while rows and all(map(is_gap, rows[-1].cells)):
        if any(_could_be_time(cell, options) for cell in rows[-1].labels):
            break
        rows.pop()

    def is_summary(row: Observation) -> bool:
        label = next(
            (row.labels[j] for j in leading if is_text(row.labels[j]) or "%" in str(row.labels[j])), ""
        )
        return is_no_observation(label) and is_left_out(f"{row.where} ({brief(label)})", options.totals)

    return [row for row in rows if not is_summary(row)]


def _could_be_time(cell: object, options: HistoryOptions) -> bool:
    return spells_dates([cell], options) or is_number(cell)


def _unlabelled_summaries(history: History, table: np.ndarray, options: HistoryOptions) -> list[int]:
    """The rows to leave out as summaries that only their numbers show. A dated or numbered row is none."""
    rows, j = history.rows, history.label_column
    return [
        k
        for k in summarising_footer(table)
        if (j is None or not _could_be_time(rows[k].labels[j], options))
        and is_left_out(rows[k].where, options.totals)
    ]


def _numbers(
    history: History, items: Sequence[str], options: HistoryOptions
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The table's numbers, where they are missing, and whether they were written as percentages."""
    cells = np.empty((len(history.rows), len(items)), dtype=object)
    for k, row in enumerate(history.rows):
        cells[k] = row.cells
    missing = np.vectorize(is_gap, otypes=[bool])(cells)
    given = cells[~missing].tolist()
    signed: list[bool] = []
    numbers = clean_floats(given, options.decimal, history.separator)
    if numbers is None:
        places = [f"{history.rows[k].where}, column {items[i]!r}" for k, i in np.argwhere(~missing).tolist()]
        signed = [isinstance(cell, str) and "%" in cell for cell in given]
        bare = [re.sub(r"\s?%(?=\)?\s*$)", "", cell) if sign else cell for cell, sign in zip(given, signed)]
        exact = read_numbers(dict(zip(places, bare)), options.decimal, history.separator)
        numbers = np.array(list(exact.values()), dtype=object)
        numbers[signed] /= 100
    table = np.zeros(cells.shape, dtype=numbers.dtype)
    table[~missing] = numbers
    is_code = _codes(table.astype(float), cells)
    if any(signed) and (unsigned := ~np.array(signed) & (numbers != 0) & ~is_code[~missing]).any():
        raise InputError(
            f"{places[unsigned.argmax()]} has no % sign, but other cells have; write all in one way"
        )
    return table, missing | is_code, any(signed)


def _codes(table: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Where a number stands for a missing value.

    A negative run of nines does, unless its column goes lower still and below -100, and so holds no returns
    in percent. The other codes do if they are ten times as large as all else in their column. A fraction
    such as -99/1 is never a code.
    """
    is_nines = np.isin(table, [*_NINES, -0.9999])
    is_outlier = np.isin(table, _OUTLIERS)
    others = np.where(is_nines | is_outlier, 0, table)
    is_code = is_nines & (others.min(axis=0, initial=0) >= np.minimum(table, -100))
    is_code |= is_outlier & (abs(table) > 10 * abs(others).max(axis=0, initial=0))
    is_code[is_code] = ["/" not in str(cell) for cell in cells[is_code]]
    return is_code


def _could_be_prices(complete: np.ndarray, history: History) -> bool:
    """Prices are called so, or are hardly ever negative and either reach 1 or move in small steps."""
    table = complete.astype(float)
    if len(table) < 2:
        return False
    steps = abs(np.diff(table, axis=0)).mean(axis=0)
    levels = table.mean(axis=0)
    is_smooth = steps.any() and np.all(steps < 0.15 * levels)
    look_so = np.mean(table < 0) < 0.05 and (table.max() > 1 or is_smooth)
    return is_called(history.field, PRICE) or bool(look_so)


def _settle_gaps(
    rows: list[Observation],
    items: Sequence[str],
    missing: np.ndarray,
    lost: np.ndarray,
    options: HistoryOptions,
) -> None:
    """Refuse the gaps, or report what they cost. Empty rows before and after all the numbers cost nothing."""
    quoted = np.flatnonzero(~missing.all(axis=1))
    if not len(quoted):
        return
    first = quoted[0]
    end = quoted[-1] + 1
    lost = lost[first : end - bool(options.prices)]
    if not lost.any():
        return
    counts = lost.sum(axis=0)
    left_out = lost.any(axis=1).sum()
    worst = ", ".join(
        f"{brief(items[i])} ({counts[i]})" for i in np.argsort(-counts, kind="stable")[:5] if counts[i]
    )
    loss = f"{left_out} of {len(lost)} observations have a gap or a code for one, most of them in {worst}"
    if options.gaps is None:
        k, i = np.argwhere(missing[first:])[0]
        cell = as_name(rows[first + k].cells[i])
        remark = " Write a number that is no code as a fraction, such as -99/1." if is_number(cell) else ""
        raise InputError(
            f"{loss}. The first is {brief(cell)} in {rows[first + k].where}, column {items[i]!r}. "
            f"Fill the gaps, drop those items, or say {option('gaps', 'skip')} "
            f"to keep only the other {len(lost) - left_out}.{remark}"
        )
    _log.warning("%s, and were left out", loss)
