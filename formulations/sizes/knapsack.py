r"""The adversary's problem at one threshold, when each item has its own choice of sizes and profits.

With the threshold fixed, the follower's KKT conditions only say which roles an item can take, and with which
sizes. Each *option* $j$ of an item is a role with a range of sizes $[a_j^-, a_j^+]$, and has a binary $y_j$:

$$\min \sum_j d_j x_j \quad \text{subject to} \quad \sum_j a_j^- x_j \le b \le \sum_j a_j^+ x_j.$$

A full option has $x_j = y_j$, and a critical one has $x_j \le y_j$. An item takes at most one option, and
exactly one if it cannot be left out. At most one option is critical.

Let an item's size lie in $[a^-, a^+]$ and its profit in $[c^-, c^+]$. At the threshold $\lambda$, it can be
full with any size from $a^-$ to $\min(a^+, c^+/\lambda)$, and it can be left out if $c^-/a^+ \le \lambda$.
Only the values $c^-/a^+$ and $c^+/a^-$ need be tried for $\lambda$.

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
