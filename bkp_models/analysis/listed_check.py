"""The follower's packing under each scenario of a certain or finite set, by sorting in rationals.

With the profits known, nothing is left to search for. Like `smtlib`, this file reads only the fields of a
`bkp/1` file, and imports nothing of the package.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any


def listed_pairs(data: Mapping[str, Any]) -> Iterator[tuple[list[Fraction], list[Any]]]:
    """The profits and the sizes of each scenario."""
    own, listed = data["uncertainty"], data.get("size_uncertainty", {})
    rows = map(_exact, own.get("scenarios") or [own["profits"]])
    if "sizes" in own:
        return zip(rows, own["sizes"])
    return itertools.product(rows, listed.get("scenarios") or [listed.get("profits", data["sizes"])])


def best_packing(
    data: Mapping[str, Any], profits: list[Fraction], sizes: list[Any], capacity: Fraction
) -> list[Fraction]:
    """The follower ranks the items by ratio, and breaks ties by the leader's values.

    Idle capacity ranks as (0, 0).
    """
    sign, lengths = 1 if data["follower"] == "optimistic" else -1, _exact(sizes)
    ranks = [(c / a, sign * d / a) for c, d, a in zip(profits, _exact(data["leader_values"]), lengths)]
    limits, packing = _exact(data.get("item_limits", [1] * len(sizes))), [Fraction(0)] * len(sizes)
    for i in sorted(range(len(sizes)), key=ranks.__getitem__, reverse=True):
        if ranks[i] >= (Fraction(0), Fraction(0)):
            packing[i] = min(limits[i], capacity / lengths[i])
            capacity -= packing[i] * lengths[i]
    return packing


def _exact(numbers: Iterable[Any]) -> list[Fraction]:
    return [Fraction(str(number)) for number in numbers]
