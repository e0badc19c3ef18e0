r"""The binaries that describe a packing's pattern, and the cuts that are written in them.

The binary $s_i$ (`started`) is 1 if any of item $i$ is packed, and $u_i$ (`full`) is 1 only if all of it is.
Exactly one item, the critical one, is started and not full:

$$u_i \le x_i \le s_i, \qquad \sum_i (s_i - u_i) = 1.$$

A *conflict* is a part of a pattern that no member of the set leads to. Its cut says that at least one of
its items takes another role.

Source: combinatorial Benders cuts (Codato and Fischetti, 2006).
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo


def add_indicators(block: Any, packing: Any) -> None:
    """full_i ≤ x_i ≤ started_i."""
    items = range(len(packing))
    block.started = pyo.Var(items, within=pyo.Binary)
    block.full = pyo.Var(items, within=pyo.Binary)
    block.only_if_started = pyo.Constraint(items, rule=lambda _, i: packing[i] <= block.started[i])
    block.whole_if_full = pyo.Constraint(items, rule=lambda _, i: block.full[i] <= packing[i])


def has_indicators(block: Any) -> bool:
    return all(block.component(name) is not None for name in ("started", "full"))


def names_a_pattern(block: Any) -> bool:
    return has_indicators(block) and block.component("one_critical") is not None


def add_one_critical(block: Any, packing: Any) -> None:
    """Make the indicators name one pattern: exactly one item is started and not full."""
    if not has_indicators(block):
        add_indicators(block, packing)
    if block.component("one_critical") is None:
        block.one_critical = pyo.Constraint(expr=sum(block.started[i] - block.full[i] for i in packing) == 1)


def conflict_cut(block: Any, full: Iterable[int], critical: int, empty: Iterable[int]) -> Any:
    """Not all at once: these items full, this one critical and those empty."""
    other_critical = 1 - block.started[critical] + block.full[critical]
    return other_critical + sum(1 - block.full[i] for i in full) + sum(block.started[j] for j in empty) >= 1


def demand_cut(block: Any, above: Iterable[int], below: Iterable[int]) -> Any:
    """Not all at once: these items at or before the critical one, and those at or after it."""
    return sum(1 - block.started[i] for i in above) + sum(block.full[j] for j in below) >= 1


def no_good_cut(binaries: Any) -> Any:
    """The row that forbids these binaries their present values."""
    return sum(1 - x if x.value > 0.5 else x for x in binaries.values()) >= 1
