"""Large big-Ms, reached in whole steps.

A solver takes a binary z of 1e-6 for 0, so a row r ≤ M·z leaks 1e-6·M. With whole numbers y_j and a step k of
at most 1,000, the rows y_1 ≤ k·z, y_2 ≤ k·y_1, … and r ≤ (M / k^m)·y_m allow the same. But each step rounds
the leak of the last one back to 0. `formulations/overflow.py` does that for a capacity.
"""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from bkp_models.solvers.reading import terms_of

_LARGEST_STEP = 1000


def reach_big_ms_in_steps(block: Any) -> None:
    """Rewrite each of the block's inequalities that has a large coefficient on a binary."""
    rows = [row for row in block.component_data_objects(pyo.Constraint) if not row.equality]
    block.step = pyo.VarList(within=pyo.NonNegativeIntegers)
    block.next_step = pyo.ConstraintList()
    for row in rows:
        terms = terms_of(row, row.body)
        sign, limit = (1, row.ub) if row.has_ub() else (-1, row.lb)
        pairs = [(x, sign * entry) for x, entry in zip(terms.variables, terms.entries)]
        large = [(x, entry) for x, entry in pairs if _is_big_m(x, entry)]
        if large:
            # A term M·z is M − M·(1 − z), so either way some literal makes room in the row.
            room = sum(_in_steps(block, 1 - x if entry > 0 else x, abs(entry)) for x, entry in large)
            limit = sign * (limit - terms.constant) - sum(max(entry, 0) for _, entry in large)
            row.set_value(sum(entry * x for x, entry in pairs if not _is_big_m(x, entry)) - room <= limit)


def _is_big_m(variable: Any, entry: float) -> bool:
    return variable.is_binary() and abs(entry) > _LARGEST_STEP


def _in_steps(block: Any, literal: Any, big_m: float) -> Any:
    """An expression that can reach big_m if the literal is 1, and is 0 otherwise."""
    count = math.ceil(math.log(big_m, _LARGEST_STEP))
    step = math.ceil(big_m ** (1 / count))
    last = literal
    for power in range(1, count):
        following = block.step.add()
        following.setub(step**power)
        block.next_step.add(following <= step * last)
        last = following
    return big_m / step ** (count - 1) * last
