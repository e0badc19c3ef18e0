r"""A capacity as the part $u \le \bar u$ that items can use, and the part $e$ beyond it.

A binary $z$ says that the capacity is ample, so $u \ge \bar u z$ and $e \le M z$. But a solver takes a $z$ of
$10^{-6}$ for 0, and under a generous bound $M$ that would let capacity vanish. So $M$ is reached in steps,
through whole numbers $y_j$:

$$y_1 \le k z, \quad y_2 \le k y_1, \quad y_3 \le k y_2, \quad e \le k y_3, \qquad k^4 \ge M.$$

Each step rounds the error of the last one back to 0.
"""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

LARGEST = 1e10  # of a big-M; HiGHS has stalled at 1e11, been wrong at 7e11, and crashed at 1e15


def step_for(big_m: float) -> int:
    """The factor k. With a fractional one and unbounded integers, HiGHS gave wrong answers from 1e11 on."""
    return math.ceil(min(big_m, LARGEST) ** 0.25)


def overflow(block: Any, most: float, k: Any) -> None:
    """Add the variables `usable` and `beyond`. The factor k may be a mutable parameter."""
    block.usable = pyo.Var(bounds=(0, most))
    block.beyond = pyo.Var(bounds=(0, k**4))
    block.is_ample = pyo.Var(within=pyo.Binary)
    block.used_up_if_ample = pyo.Constraint(expr=block.usable >= most * block.is_ample)
    block.step = pyo.Var([1, 2, 3], within=pyo.Integers, bounds=lambda _, j: (0, k**j))
    chain = [block.is_ample, *block.step.values(), block.beyond]
    block.beyond_if_ample = pyo.Constraint(range(4), rule=lambda _, j: chain[j + 1] <= k * chain[j])
