"""The incremental model of a piecewise linear curve, whose LP relaxation is the curve's convex hull.

For each item i and its successor j in the follower's order:   x_j ≤ full_i ≤ x_i.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo


def ordered(block: Any, packing: Any, order: Sequence[int]) -> None:
    successor = dict(pairwise(order))
    block.full = pyo.Var(list(successor), within=pyo.Binary)
    block.whole_if_full = pyo.Constraint(list(successor), rule=lambda _, i: block.full[i] <= packing[i])
    block.next_only_if_full = pyo.Constraint(
        list(successor), rule=lambda _, i: packing[successor[i]] <= block.full[i]
    )
