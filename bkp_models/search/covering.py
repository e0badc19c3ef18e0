"""Which scenarios are needed to prove an upper bound.

The bound holds if at every capacity some curve lies at or below it. So each curve covers some
intervals, and the certificate is a cover of the capacity range from which no curve can be spared.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bkp_models.base.curve import Curve, Scalar


def needed(curves: Sequence[Curve], level: Scalar) -> list[int]:
    """The indices of an irredundant cover. All curves span the same range."""
    low, high = curves[0].capacities[[0, -1]]
    spans = [curve.at_most(level) for curve in curves]
    owners = np.repeat(np.arange(len(curves)), [len(span) for span in spans])
    table = np.concatenate(spans)
    order = np.argsort(table[:, 0], kind="stable")
    starts = table[order, 0]
    ends = table[order, 1]
    owners = owners[order]

    def covers(chosen: np.ndarray) -> bool:
        if not chosen.any():
            return False
        first = starts[chosen]
        reach = np.maximum.accumulate(ends[chosen])
        return bool(first[0] <= low and reach[-1] >= high and np.all(first[1:] <= reach[:-1]))

    if not covers(owners >= 0):  # rounding has opened a gap, so nothing can safely be spared
        return list(range(len(curves)))
    kept: set[int] = set()
    position = low
    while not kept or position < high:
        farthest = np.argmax(ends[: np.searchsorted(starts, position, side="right")])
        kept.add(int(owners[farthest]))
        position = ends[farthest]
    chosen = np.isin(owners, list(kept))
    starts, ends, owners = starts[chosen], ends[chosen], owners[chosen]
    chosen = owners >= 0
    for owner in sorted(kept):
        if covers(chosen & (owners != owner)):
            chosen &= owners != owner
    return sorted(set(owners[chosen].tolist()))
