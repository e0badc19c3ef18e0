r"""The follower's KKT conditions for certain profits, when the sizes lie in a polyhedron.

The products $\lambda a_i$ and $a_i x_i$ are bilinear. In the scaled sizes $\hat a = \lambda a$, the
polyhedron $G a \le h$ becomes $G \hat a \le h \lambda$, and strong duality takes the place of $a^\top x = b$:

$$\hat a_i + \mu_i - c_i = \sigma_i \ge 0, \qquad x_i \, \sigma_i = 0, \qquad (1 - x_i) \, \mu_i = 0, \qquad
c^\top x = \lambda b + \sum_i \mu_i.$$

That needs a fixed capacity $b$. Where the capacity is free, what matters is where a curve bends. That is at
the end of a *prefix*, a set of items that the follower can pack before all others. The function `prefix` is
that model, in the sizes themselves.

Source: derived for this package, with the big-M rows of Fortuny-Amat and McCarl (1981).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from formulations.indicators import add_one_critical


class Polyhedron(NamedTuple):
    """a_i = low_i + (high_i − low_i)·u_i, where u may be longer, and Σ entry·u ≤ limit in each row."""

    low: Sequence[float]
    high: Sequence[float]
    bounds: Sequence[tuple[float, float]]  # of u
    rows: Sequence[tuple[Sequence[tuple[int, float]], float]]


def scaled_kkt(
    block: Any, profits: Sequence[float], sizes: Polyhedron, capacity: float, window: tuple[float, float]
) -> None:
    """λ lies in the `window`. The block gets the `packing`."""
    items = range(len(profits))
    left, right = window
    block.threshold = pyo.Var(bounds=window)
    scaled = _cone(block, sizes, block.threshold, right)
    block.packing = pyo.Var(items, bounds=(0, 1))
    add_one_critical(block, block.packing)
    most_surplus = [max(0.0, profits[i] - left * sizes.low[i]) for i in items]
    most_slack = [max(0.0, right * sizes.high[i] - profits[i]) for i in items]
    block.surplus, block.slack = (pyo.Var(items, bounds=(0, None)) for _ in range(2))
    block.rows = pyo.ConstraintList()
    for i in items:
        block.rows.add(scaled[i] + block.surplus[i] - profits[i] == block.slack[i])
        block.rows.add(block.slack[i] <= most_slack[i] * (1 - block.started[i]))
        block.rows.add(block.surplus[i] <= most_surplus[i] * block.full[i])
        # A full item's surplus is c_i − â_i, and an empty item's slack is â_i − c_i.
        block.rows.add(block.surplus[i] >= (profits[i] - right * sizes.high[i]) * block.full[i])
        if profits[i] < left * sizes.low[i]:
            block.packing[i].setub(0)
        if profits[i] > right * sizes.high[i]:
            block.packing[i].setlb(1)
    earned = sum(profits[i] * block.packing[i] for i in items)
    block.strong_duality = pyo.Constraint(
        expr=earned == capacity * block.threshold + sum(block.surplus.values())
    )


def prefix(block: Any, profits: Sequence[float], sizes: Polyhedron, window: tuple[float, float]) -> None:
    """`full` marks a prefix, of this `size`. With τ = 1/λ:  full_i ⇒ a_i ≤ τ·c_i,  else a_i ≥ τ·c_i."""
    items = range(len(profits))
    least, most = (1 / window[1], 1 / window[0])
    block.inverse = pyo.Var(bounds=(least, most))
    scaled_sizes = _cone(block, sizes, 1.0, 1.0)
    block.full = pyo.Var(items, within=pyo.Binary)
    block.packed = pyo.Var(items, bounds=lambda _, i: (0, sizes.high[i]))  # a_i·full_i
    block.rows = pyo.ConstraintList()
    for i, full, low, high in zip(items, block.full.values(), sizes.low, sizes.high):
        excess = scaled_sizes[i] - profits[i] * block.inverse
        block.rows.add(excess <= max(0.0, high - profits[i] * least) * (1 - full))
        block.rows.add(-excess <= max(0.0, profits[i] * most - low) * full)
        for bound, sign in ((high, 1), (low, -1)):
            block.rows.add(sign * (block.packed[i] - bound * full) <= 0)
            block.rows.add(sign * (scaled_sizes[i] - block.packed[i] - bound * (1 - full)) <= 0)
    block.size = pyo.Expression(expr=sum(block.packed.values()))


def _cone(block: Any, sizes: Polyhedron, factor: Any, largest: float) -> list[Any]:
    """The sizes times a factor, which is at most `largest`."""
    block.point = pyo.Var(
        range(len(sizes.bounds)), bounds=lambda _, j: (min(sizes.bounds[j][0], 0) * largest, None)
    )
    block.polyhedron = pyo.ConstraintList()
    for u, (low, high) in zip(block.point.values(), sizes.bounds):
        block.polyhedron.add(u <= high * factor)
        if low:
            block.polyhedron.add(u >= low * factor)
    for entries, limit in sizes.rows:
        block.polyhedron.add(sum(entry * block.point[j] for j, entry in entries) <= limit * factor)
    return [
        low * factor + (high - low) * block.point[i]
        for i, (low, high) in enumerate(zip(sizes.low, sizes.high))
    ]
