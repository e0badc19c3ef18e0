"""The adversary's problem at one threshold λ, when each item has its own choice of sizes and profits.

With the multiplier λ fixed, the follower's KKT conditions only say which roles an item can take, and
with which sizes. Each *option* j of an item is a role with a range of sizes [least_j, most_j]:

    min Σ d_j·x_j    with    Σ least_j·x_j ≤ b ≤ Σ most_j·x_j,
                             x_j = chosen_j if the option is full, and x_j ≤ chosen_j if it is critical,

where an item takes at most one option, exactly one if it cannot be left out, and at most one is critical.

Source: derived for this package, for the problem in section 8 of Buchheim and Henke (2022).
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo


class Option(NamedTuple):
    item: int
    critical: bool
    value: float
    least: float
    most: float


def threshold_knapsack(block: Any, options: Sequence[Option], forced: Collection[int], capacity: Any) -> None:
    every = range(len(options))
    criticals = [j for j in every if options[j].critical]
    block.chosen = pyo.Var(every, within=pyo.Binary)
    block.share = pyo.Var(criticals, bounds=(0, 1))
    block.only_if_chosen = pyo.Constraint(criticals, rule=lambda _, j: block.share[j] <= block.chosen[j])
    if criticals:
        block.one_critical = pyo.Constraint(expr=sum(block.chosen[j] for j in criticals) <= 1)
    by_item: dict[int, list[Any]] = {}
    for j, option in enumerate(options):
        by_item.setdefault(option.item, []).append(block.chosen[j])
    block.one_role = pyo.Constraint(list(by_item), rule=lambda _, i: (int(i in forced), sum(by_item[i]), 1))
    packed = [
        (option, block.share[j] if option.critical else block.chosen[j]) for j, option in enumerate(options)
    ]
    block.fits = pyo.Constraint(expr=sum(option.least * x for option, x in packed) <= capacity)
    block.fills = pyo.Constraint(expr=sum(option.most * x for option, x in packed) >= capacity)
    block.gain = pyo.Expression(expr=sum(option.value * x for option, x in packed))
