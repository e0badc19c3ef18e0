"""Which rows of an item table sum up the others, and so are no items."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bkp_models.files.grids import STATISTIC, is_total

_AVERAGE = re.compile(
    r"\W*(weighted )?(averages?|avg|mean|median|std\.? ?(dev)?|stddev|mittelwert|durchschnitt|moyenne)\W*",
    re.IGNORECASE,
)
_HINT = re.compile(r"\b(all|overall|ø|promedio|m[eé]dia|gemiddelde|среднее|平均)\b|⌀", re.IGNORECASE)


def labelled_as_summary(texts: Mapping[int, Mapping[int, str]], naming: Sequence[int]) -> list[int]:
    """The rows whose label alone shows that they are summaries.

    `texts` has each row's text cells, and `naming` lists the columns that can hold an item's name.

    In another column, a label could be a category, such as a risk that is "Average". So there it must be the
    row's only text, or else a total that no other row repeats.
    """
    counts = Counter(cell for own in texts.values() for cell in own.items())
    return [
        number
        for number, own in texts.items()
        for j, text in own.items()
        if (is_total(text) and (j in naming or len(own) == 1 or counts[j, text] == 1))
        or (_AVERAGE.fullmatch(text[:50]) and (j in naming or len(own) == 1))
    ]


def mentions_summary(text: str) -> bool:
    """Whether the text hints at a summary, as "North total" or "Max" do. Only the numbers can confirm it."""
    return any(map(is_total, text[:200].split())) or any(own.search(text[:200]) for own in (STATISTIC, _HINT))


def sums_up(row: np.ndarray, above: np.ndarray, below: np.ndarray) -> bool:
    """Whether its numbers are the sum of a run of rows next to it, or a statistic of all the others.

    They may be rounded for display.
    """
    others = np.vstack([above, below])
    if len(others) < 2:
        return False
    sums = [run.cumsum(axis=0)[1:] for run in (above[::-1], below, others)]
    statistics = [own(others, axis=0) for own in (np.mean, np.median, np.min, np.max)]
    statistics += [others.std(axis=0, ddof=less) for less in (0, 1)] + [np.full(len(row), len(others))]
    rounding = 0.01 * np.abs(others).max(axis=0)
    return bool((np.abs(np.vstack([*sums, *statistics]) - row) <= rounding).all(axis=1).any())


def starts_with_sums(table: np.ndarray) -> bool:
    """Whether each number of the first row is the sum of three or more below it. That needs no label."""
    first, items = table[0], table[1:]
    return len(items) > 2 and bool(np.all(1000 * abs(items.sum(axis=0) - first) <= abs(items).sum(axis=0)))
