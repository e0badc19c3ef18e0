"""A proof that a block's `value` can be raised to a given level without loss, from any feasible point.

A lower bound at that level then cuts off no optimum. A variable can be moved to a target if that does not
worsen the objective, and if each of its rows allows it. A row allows it in two cases:

- It holds at the target, even with all its other variables at their worst bounds.
- One of those variables can be moved to make room, as a total follows its terms. That is the same question
  again, for that variable.

Each variable is tried only once, so no move undoes another.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet, DefaultComponentMap

from bkp_models.base.expressions import variables_in
from bkp_models.solvers.inspection import enclosing_blocks
from bkp_models.solvers.reading import bounds_of, terms_of

_LONGEST_CHAIN = 50  # of variables that make room for each other, well within Python's limit on recursion


class Raising:
    """A variable x moves up if its `sign` is 1, and down if that is −1. Levels are values of sign · x."""

    def __init__(self, value: Any, rows: Iterable[Any], objectives: list[Any]) -> None:
        self._model = value.model()
        self._objectives = objectives
        ordered_sets = self._model.component_data_objects(pyo.SOSConstraint, active=True)
        self._held = ComponentSet(x for members in ordered_sets for x in members.get_variables())
        self._uses = DefaultComponentMap(list)
        for use in (*objectives, *rows):
            for x in variables_in(use.expr):
                self._uses[x].append(use)

    def obstacle(self, x: Any, sign: int, target: float, chain: tuple[Any, ...] = ()) -> Any:
        """What may keep x from the target, or None. The `chain` has the rows that led to this question."""
        self._held.add(x)
        worst, best = self._levels(x, sign)
        if worst >= target:
            return None
        if best < target or len(chain) > _LONGEST_CHAIN:
            return x
        uses = (use for use in self._uses[x] if not chain or use is not chain[-1])
        return next((use for use in uses if not self._lets(use, x, sign, target, chain)), None)

    def _lets(self, use: Any, x: Any, sign: int, target: float, chain: tuple[Any, ...]) -> bool:
        is_objective = any(use is objective for objective in self._objectives)
        terms = terms_of(use, use.expr if is_objective else use.body)
        if x in ComponentSet(variables_in(terms.nonlinear)):
            return False
        entry = sign * sum(a for y, a in zip(terms.variables, terms.entries) if y is x)
        if is_objective:
            return entry * use.sense <= 0
        limit = use.ub if entry > 0 else use.lb
        if not entry or limit is None:
            return True
        if terms.nonlinear is not None:
            return False
        # The row says that sign · x ≤ (limit − constant) / entry + Σ slope · y.
        slopes = [(y, -a / entry) for y, a in zip(terms.variables, terms.entries) if a and y is not x]
        return self._add_up_to(slopes, target - (limit - terms.constant) / entry, (*chain, use))

    def _add_up_to(self, slopes: list[tuple[Any, float]], need: float, chain: tuple[Any, ...]) -> bool:
        """Whether Σ slope · y is at least the need, or one y can be moved so that it is."""
        worst = np.array([abs(slope) * self._levels(y, np.sign(slope))[0] for y, slope in slopes])
        return worst.sum() >= need or any(
            self.obstacle(y, np.sign(slope), (need - np.delete(worst, j).sum()) / abs(slope), chain) is None
            for j, (y, slope) in enumerate(slopes)
            if y not in self._held
        )

    def _levels(self, x: Any, sign: int) -> tuple[float, float]:
        """The least level that x may have, and the most that it may be moved to."""
        worst, best = sorted(sign * end for end in bounds_of(x))
        block = next((outer for outer in enclosing_blocks(x) if hasattr(outer, "bkp_lower_bound")), None)
        if block is None:
            return worst, (best if x.is_continuous() and x.model() is self._model else worst)
        # Of a block's variables only `value` may move, and only up to its bound, which f never falls below.
        least = block.bkp_lower_bound._data.least
        is_free_below = x is block.value and sign > 0 and not x.fixed and worst <= least
        return (-math.inf, min(best, least)) if is_free_below else (worst, worst)
