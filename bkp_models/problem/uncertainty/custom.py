"""A set described by the user's own Pyomo rule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Labels
from bkp_models.base.types import (
    Vector,
)
from bkp_models.problem.uncertainty.base import (
    UncertaintySet,
    read_box,
)
from bkp_models.problem.uncertainty.budgeted import Interval

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData
    from pyomo.core.base.var import IndexedVar


class Custom(UncertaintySet, in_files=False):
    """The profits within [lower, upper] that satisfy what `rule(block, profits)` adds to a block.

    The rule may add linear constraints and its own variables, integer ones too, or return its
    constraints. It is called once for each model that needs the set.

    Args:
        lower: The least profit of each item.
        upper: The greatest profit of each item.
        rule: A function of a Pyomo block and the profit variables, which are indexed from 0.

    Examples:
        >>> import bkp_models as bkp
        >>> linked = bkp.Custom([2, 1], [6, 5], lambda block, profits: profits[0] - profits[1] >= 1)
        >>> bkp.solve(bkp.Instance([1, 1], [3, -4], linked)).value
        3.0
    """

    kind = "custom"
    per_item = ("lower", "upper")

    def __init__(self, lower: Vector, upper: Vector, rule: Callable[[BlockData, IndexedVar], object]) -> None:
        self.lower, self.upper, self.labels = read_box(lower, upper)
        if not callable(rule):
            raise InputError("rule must be a function of (block, profits)")
        self.rule = rule
        self.places = list(range(len(self.lower)))  # the rule's profits[j] is that of item places[j]

    def replace(self, **fields: Any) -> Self:
        changed = super().replace(**fields)
        return changed.derived(places=self.places) if changed.item_count == self.item_count else changed

    def arranged(self, order: list[int], labels: Labels | None) -> Self:
        return super().arranged(order, labels).derived(places=np.argsort(order)[self.places].tolist())

    def add_rows(self, block: Any, positions: Any) -> None:
        import pyomo.environ as pyo

        from bkp_models.solvers.inspection import apply_rule

        self.add_profits(block, positions, self.places)
        block.user = pyo.Block()
        apply_rule("the Custom rule", self.rule, block.user, block.profits)

    def vast_bounds(self, times: float) -> str | None:
        """The complaint, if the bounds are over so many times as wide as the members' profits are large."""
        widest = float((self.upper.floats - self.lower.floats).max())
        if not widest > times * self._largest_profit > 0:
            return None
        return (
            f"the bounds of this Custom set are up to {widest:g} apart, but its rule keeps the profits below "
            f"about {self._largest_profit:.3g}. Tolerances are shares of the bounds, so give tighter ones"
        )

    @cached_property
    def _largest_profit(self) -> float:
        """In size, at two opposite ends of the rule's LP relaxation; 0 if that cannot be told."""
        import pyomo.environ as pyo

        from bkp_models.solvers.mixed_integer import run_once
        from bkp_models.solvers.program import Settings
        from bkp_models.solvers.reading import Reader
        from bkp_models.solvers.solver import Solver

        model, count = pyo.ConcreteModel(), self.item_count
        model.positions, model.rows = pyo.Var(range(count)), pyo.Block()
        self.add_rows(model.rows, model.positions)
        profits, rows = (
            model.rows.profits,
            model.rows.user.component_data_objects(pyo.Constraint, active=True),
        )
        model.direction = pyo.Objective(expr=sum(math.sqrt(2 + i) * profits[i] for i in profits))
        program = Reader(profits.values()).program(list(rows), model.direction, ())[0]
        relaxed = replace(program, integer=np.zeros_like(program.integer), nonlinear={})
        ends = [
            run_once(relaxed.with_costs(sign * program.costs), Solver(), Settings(0, 1e-7, True))
            for sign in (1, -1)
        ]
        points = [end.point[:count] for end in ends if end.verdict == "optimal" and end.point is not None]
        return float(np.abs(points).max()) if len(points) == 2 else 0.0

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.lower, self.upper

    def as_box(self) -> Interval:
        """The set without its rule."""
        return Interval(self.lower, self.upper)

    def to_dict(self) -> dict[str, Any]:
        raise InputError("a Custom set is Python code, so it cannot be written to a file")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Custom) and (self.box, self.rule, self.places) == (
            other.box,
            other.rule,
            other.places,
        )
