"""Rows and objectives that use a block's `packing`, rewritten with blocks of the usual kind.

Let f_g be f with the leader values g and no capacity price. For a pessimistic follower, a row g·x ≥ h holds
for every member of the set and every best packing x exactly when f_g(b) ≥ h. So g·x gives way to a variable
w, with one more block w ≤ f_g(b) on the same capacity and item limits. Rows with proportional g share it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression, EqualityExpression, ProductExpression
from pyomo.core.expr.visitor import replace_expressions

from bkp_models.base.catalogue import record_of
from bkp_models.base.errors import InputError
from bkp_models.base.expressions import nodes_of, variables_in
from bkp_models.methods.milp.leader_block import all_deciding_scenarios, natural_units
from bkp_models.modelling.block import BlockRecord, handles
from bkp_models.solvers.reading import terms_of
from bkp_models.solvers.translation import set_unit


class WorstSum(NamedTuple):
    """The block w ≤ f_g(b). Its `handles` are those of the user's block, with w in the place of `value`."""

    owner: str
    record: BlockRecord
    handles: list[Any]


class Rewritten(NamedTuple):
    """It stands in for one side of a user's row, as expr ≥ 0, or for the objective."""

    name: str
    expr: Any
    worst_sums: list[WorstSum]
    scale: float  # Σ|g|
    is_upper_limit: bool = False  # whether the user's row has an upper limit on this side
    sense: int = pyo.maximize
    lb: float = 0.0
    ub: None = None

    @property
    def body(self) -> Any:
        return self.expr


class PackingRows:
    def __init__(self, blocks: Iterable[Any]) -> None:
        self.scratch = pyo.ConcreteModel()  # for the new variables, so that the user's model stays as it is
        self.scratch.worst = pyo.VarList()
        self.worst_sums: dict[tuple, WorstSum] = {}
        self._items: dict[int, tuple[Any, int]] = {}  # the block and the item, by the id of its placeholder
        self._without_guards: dict[int, int] = {}
        for block in (block for block in blocks if block.component("bkp_shares") is not None):
            self._items |= {id(share): (block, item) for item, share in block.bkp_shares.items()}
            self._without_guards[id(block.bkp_packing_guard)] = 0

    def rows(self, row: Any) -> list[Any]:
        """The row itself, or its sides with worst cases in the place of the packing."""
        if not self._has_packing(row.expr):
            return [row]
        if isinstance(row.expr, EqualityExpression) or row.equality:
            raise InputError(
                f"{row.name} is an equality in the follower's packing, which differs between the scenarios; "
                "write it as an inequality or as a range"
            )
        return [
            self._worst(row.name, room)._replace(is_upper_limit=is_upper)
            for room, is_upper in self._sides(row)
        ]

    def objective(self, objective: Any) -> Any:
        """The objective itself, or one in which the terms of the packing count at their joint worst case."""
        if not self._has_packing(objective.expr):
            return objective
        sign = -int(objective.sense)
        gain = self._worst(objective.name, sign * objective.expr)
        return gain._replace(expr=sign * gain.expr, sense=objective.sense)

    def elastic(self, rows: list[Any]) -> tuple[list[Any], Rewritten]:
        """Let the rows on a packing fall short, and make the least shortfall the objective."""
        soft = [j for j, row in enumerate(rows) if isinstance(row, Rewritten) and row.worst_sums]
        shortfall = self.scratch.shortfall = pyo.Var(soft, bounds=(0, None))
        rows = [
            row._replace(expr=row.expr + row.scale * shortfall[j]) if j in shortfall else row
            for j, row in enumerate(rows)
        ]
        return rows, Rewritten("shortfall", sum(shortfall.values()), [], 1, sense=pyo.minimize)

    def factors_of_packing(self, component: Any) -> list[Any]:
        """What multiplies or divides the packing in a row or an objective."""
        products = (
            node
            for node in nodes_of(component.expr)
            if isinstance(node, ProductExpression | DivisionExpression)
        )
        operands = (operand for node in products if self._has_packing(node) for operand in node.args)
        return [operand for operand in operands if not self._has_packing(operand)]

    def _has_packing(self, expression: Any) -> bool:
        return bool(self._items) and any(id(x) in self._items for x in variables_in(expression))

    @staticmethod
    def _sides(row: Any) -> Iterator[tuple[Any, bool]]:
        """The room that the row has on each side, and whether that side is an upper limit."""

        def is_at(end: Any, infinity: float) -> bool:
            return end is None or (pyo.is_fixed(end) and pyo.value(end, exception=False) == infinity)

        for low, high in pairwise(row.expr.args):
            if not (is_at(low, -math.inf) or is_at(high, math.inf)):
                yield high - low, pyo.is_potentially_variable(low)

    def _worst(self, name: str, expression: Any) -> Rewritten:
        """The least that the expression can be. Each block's adversary acts on its own."""
        expression = replace_expressions(expression, self._without_guards)
        terms = terms_of(Rewritten(name, None, [], 0), expression)
        if terms.nonlinear is not None and any(id(x) in self._items for x in variables_in(terms.nonlinear)):
            raise InputError(
                f"{name} has the follower's packing in a product with a variable or in a nonlinear term; "
                "a worst case can be found only for a linear sum with constant coefficients"
            )
        weights: dict[str, tuple[Any, np.ndarray]] = {}
        for x, entry in zip(terms.variables, terms.entries):
            if id(x) in self._items:
                block, item = self._items[id(x)]
                weights.setdefault(block.name, (block, np.zeros(len(block.bkp.instance))))[1][item] = entry
        total = replace_expressions(expression, dict.fromkeys(self._items, 0))
        worst_sums = [self._worst_sum(name, block, g / np.abs(g).max()) for block, g in weights.values()]
        total += sum(
            float(np.abs(g).max()) * worst_sum.handles[1]
            for worst_sum, (_, g) in zip(worst_sums, weights.values())
        )
        return Rewritten(name, total, worst_sums, float(sum(np.abs(g).sum() for _, g in weights.values())))

    def _worst_sum(self, row: str, block: Any, weights: np.ndarray) -> WorstSum:
        if block.bkp.instance.optimistic:
            raise InputError(
                f"{row} uses the packing of {block.name}, whose follower is optimistic. That follower breaks "
                "ties by the leader's values, so a row has no worst case of its own; use a pessimistic "
                "follower"
            )
        if (key := (block.name, *(weights.round(13) + 0.0).tolist())) not in self.worst_sums:
            instance = block.bkp.instance.replace(leader_values=weights, capacity_price=0)
            limits = handles(block)[2:]
            scenarios = all_deciding_scenarios(instance.replace(item_limits=None) if limits else instance)
            record = BlockRecord(
                instance,
                record_of("leader", "ordered"),
                scenarios or (),
                bool(scenarios),
                bool(limits),
                block.bkp.method,
            )
            worst = self.scratch.worst.add()
            set_unit(self.scratch, worst, natural_units(instance)[1])
            self.worst_sums[key] = WorstSum(block.name, record, [block.capacity, worst, *limits])
        return self.worst_sums[key]
