"""One scenario's packing when the leader also limits each item to a share y_k.

A limit shrinks an item and leaves its ratio, so the follower's order does not depend on y. With the items
that he wants in that order, and a binary past_k that says that he has taken all he may of item k:

    x_k ≤ y_k,      x_k ≥ y_k + past_k − 1,      x_(k+1) ≤ past_k,      past_(k+1) ≤ past_k,
    a·x ≤ b,        a·x ≥ b − B·past_last,       where B is the largest capacity.

It is linear, and exact for continuous y too. With certain profits and d = −c it is knapsack interdiction
against a continuous follower.

Source: derived for this package, from the incremental model. For interdiction see Caprara, Carvalho, Lodi and
Woeginger (2016).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo


def limited(
    block: Any,
    packing: Sequence[Any],
    limits: Sequence[Any],
    sizes: Sequence[float],
    capacity: Any,
    most: float,
) -> None:
    places = range(len(packing))
    block.past = pyo.Var(places, within=pyo.Binary)
    block.within_limit = pyo.Constraint(places, rule=lambda _, k: packing[k] <= limits[k])
    block.whole_if_past = pyo.Constraint(
        places, rule=lambda _, k: packing[k] >= limits[k] + block.past[k] - 1
    )
    block.next_only_if_past = pyo.Constraint(places[1:], rule=lambda _, k: packing[k] <= block.past[k - 1])
    block.in_turn = pyo.Constraint(places[1:], rule=lambda _, k: block.past[k] <= block.past[k - 1])
    if places:
        packed = sum(size * x for size, x in zip(sizes, packing))
        block.fits = pyo.Constraint(expr=packed <= capacity)
        block.fills = pyo.Constraint(expr=packed >= capacity - most * block.past[places[-1]])
