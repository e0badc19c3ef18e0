r"""Sets with one budget: simplices, budgets of deviations, 1-norms and cardinalities.

Each profit's position $z_i$ moves away from its nominal position $\hat z_i$ by at most $m_i$, at a price
$k_i$:

$$m_i \ge \lvert z_i - \hat z_i \rvert, \qquad \sum_i k_i m_i \le 1.$$

A cardinality set has a binary for each item that moves, and at most $\Gamma$ of them are 1.

Source: the budget of uncertainty of Bertsimas and Sim (2004).
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo


def budget(block: Any, positions: Any, starts: np.ndarray, prices: np.ndarray) -> None:
    """Σ price_i·m_i ≤ 1."""
    block.move = pyo.Var(positions.index_set(), bounds=(0, 1))
    _bound_moves(block, positions, starts, block.move)
    if prices.any():
        block.affordable = pyo.Constraint(expr=sum(prices[i] * block.move[i] for i in positions) <= 1)


def cardinality(block: Any, positions: Any, count: int) -> None:
    """At most `count` items leave the middle of their range."""
    block.moved = pyo.Var(positions.index_set(), within=pyo.Binary)
    _bound_moves(block, positions, np.full(len(positions), 0.5), {i: block.moved[i] / 2 for i in positions})
    block.few_enough = pyo.Constraint(expr=sum(block.moved.values()) <= count)


def _bound_moves(block: Any, positions: Any, starts: np.ndarray, moves: Any) -> None:
    items = positions.index_set()
    block.move_up = pyo.Constraint(items, rule=lambda _, i: positions[i] - starts[i] <= moves[i])
    block.move_down = pyo.Constraint(items, rule=lambda _, i: starts[i] - positions[i] <= moves[i])
