"""Which rows of a table sum up the others, and so are no items or observations."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bkp_models.base.errors import InputError, option, unknown

_TOTAL = re.compile(
    r"\W*(grand |sub-? ?)?(totals?|sum|summe|gesamt(summe)?|totale|totaal|somme|suma|σ|итого|合计|合計)\W*",
    re.IGNORECASE,
)
_AVERAGE = re.compile(
    r"\W*(weighted )?(averages?|avg|mean|median|std\.? ?(dev)?|stddev|mittelwert|durchschnitt|moyenne)\W*",
    re.IGNORECASE,
)
_HINT = re.compile(
    r"\b(mean|average|avg|median|std|stdev|stddev|sd|deviation|var|variance|vol|volatility|min|minimum|max"
    r"|maximum|count|cumulative|annuali[sz]ed|ytd|cagr|sharpe|skew|skewness|kurtosis|weights?|all|overall"
    r"|mittelwert|durchschnitt|moyenne|ø|promedio|m[eé]dia|gemiddelde|среднее|平均)\b|⌀|^\d\d%$",
    re.IGNORECASE,
)
_ITEM_FIGURE = re.compile(  # the whole label, since "Yield shock" is a scenario
    r"\W*(\d\w* )?(alpha|beta|sortino|treynor|information|drawdown|corr(elation)?|r2|cvar|expected shortfall"
    r"|tracking error|p/?e|p/?b|eps|(dividend )?yield|market ?cap|turnover|duration|rating|rank|(esg )?score"
    r"|size|shares|quantity|fees?|expense)( ratio)?( ?[(\d].*)?\W*",
    re.IGNORECASE,
)
_MOST_SUMMARIES = 1000  # rows whose numbers are compared with all the others
_FOOTER = 10  # rows at the end of a history that may sum it up
_FEWEST_SUMMED = 5  # observations; among fewer, a row is too often their mean or their sum by design
_log = logging.getLogger(__name__)


def check_totals(choice: object) -> None:
    if choice not in (None, "skip", "keep"):
        raise unknown("choice for totals", choice, ["skip", "keep"])


def is_left_out(row: str, choice: str | None) -> bool:
    """Whether a row that looks like a summary is one. Only the user's `choice` can settle that."""
    if choice is None:
        raise InputError(
            f"{row} looks like a totals line or another summary; "
            f"leave it out with {option('totals', 'skip')}, "
            f"or read it like the other rows with {option('totals', 'keep')}"
        )
    if choice == "skip":
        _log.warning("%s is a totals line or another summary, and was left out", row)
    return choice == "skip"


def labelled_as_summary(texts: Mapping[int, Mapping[int, str]], naming: Sequence[int]) -> list[int]:
    """The rows whose label alone shows that they are summaries.

    `texts` has each row's text cells, and `naming` lists the columns that can hold an item's name.

    In another column, a label could be a category, such as a risk that is "Average". So there it must be the
    row's only text, or else a total that no other row repeats.
    """
    counts = Counter(cell for cells in texts.values() for cell in cells.items())
    return [
        number
        for number, cells in texts.items()
        for j, text in cells.items()
        if (_TOTAL.fullmatch(text[:50]) and (j in naming or len(cells) == 1 or counts[j, text] == 1))
        or (_AVERAGE.fullmatch(text[:50]) and (j in naming or len(cells) == 1))
    ]


def mentions_summary(text: str) -> bool:
    """Whether the text hints at a summary, as "North total" or "Max" do."""
    return mentions_total(text) or bool(_HINT.search(text[:200]))


def is_no_observation(label: str) -> bool:
    """Whether a history's line with this label sums up the others, or describes the items as "Beta" does."""
    return mentions_summary(label) or bool(_ITEM_FIGURE.fullmatch(label[:200]))


def mentions_total(text: str) -> bool:
    return any(map(_TOTAL.fullmatch, text[:200].split()))


def summing_up(texts: Mapping[int, Mapping[int, str]], figures: np.ndarray) -> list[int]:
    """The rows whose text hints at a summary, and whose numbers bear that out up to rounding for display."""
    rows = np.array(list(texts))
    hints = np.array([any(map(mentions_summary, cells.values())) for cells in texts.values()])
    items, at = figures[~hints], rows[~hints]
    return [
        int(row)
        for row, numbers in zip(rows[hints][:_MOST_SUMMARIES], figures[hints])
        if len(items) > 1 and _is_statistic(numbers, items[at < row], items[at > row])
    ]


def _is_statistic(row: np.ndarray, above: np.ndarray, below: np.ndarray) -> bool:
    """Whether its numbers are the sum of a run of rows next to it, or a statistic of all the others."""
    others = np.vstack([above, below])
    sums = [run.cumsum(axis=0)[1:] for run in (above[::-1], below, others)]
    statistics = [statistic(others, axis=0) for statistic in (np.mean, np.median, np.min, np.max, np.std)]
    statistics += [others.std(axis=0, ddof=1), np.full(len(row), len(others))]
    rounding = 0.01 * abs(others).max(axis=0)
    return bool((abs(np.vstack([*sums, *statistics]) - row) <= rounding).all(axis=1).any())


def summarising_footer(table: np.ndarray) -> list[int]:
    """The last rows of a history that are the mean, sum or standard deviation of the observations above."""
    for end in range(max(len(table) - _FOOTER, _FEWEST_SUMMED), len(table)):
        above, footer = np.ma.masked_invalid(table[:end]), table[end:]  # a spreadsheet skips the gaps
        spread = above.std(axis=0, ddof=1).filled(0)
        statistics = np.array([above.mean(axis=0), above.sum(axis=0), above.std(axis=0), spread])
        fits = (abs(footer[:, None] - statistics) <= 0.01 * spread).all(axis=2).any(axis=1)
        if fits[0] and np.count_nonzero(spread) > 1:  # one number alone could be chance
            return (end + np.flatnonzero(fits)).tolist()
    return []


def are_sums(row: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of a row's numbers are the sums of two or more others, up to rounding for display."""
    return (len(others) > 1) & (1000 * abs(others.sum(axis=0) - row) <= abs(others).sum(axis=0))
