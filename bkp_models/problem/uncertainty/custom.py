"""A set described by the user's own Pyomo rule."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bkp_models.base.errors import InputError, SolverError
from bkp_models.base.exact import Numbers, decimal_of
from bkp_models.base.labels import Labels
from bkp_models.base.types import (
    Vector,
)
from bkp_models.problem.uncertainty.base import UncertaintySet
from bkp_models.problem.uncertainty.budgeted import Interval
from bkp_models.problem.uncertainty.extremes import Extremes, extremes
from bkp_models.problem.uncertainty.members import model_of
from bkp_models.problem.uncertainty.reading import read_box
from bkp_models.solvers.program import Program

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData
    from pyomo.core.base.var import IndexedVar

_WIDE = 1e3  # times a profit's own size; in wider bounds, the searches could hardly tell the patterns apart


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
    _tight_box: tuple[Numbers, Numbers] | None = None  # it holds only until the rule changes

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
        in_box = [profit.bounds for profit in block.profits.values()]
        for profit, i in zip(block.profits.values(), self.places):  # the rule may read the bounds
            profit.bounds = self.lower[i], self.upper[i]
        apply_rule("the Custom rule", self.rule, block.user, block.profits)
        if self._tight_box:
            for profit, (low, high) in zip(block.profits.values(), in_box):
                profit.setlb(max(low, profit.lb) if profit.has_lb() else low)
                profit.setub(min(high, profit.ub) if profit.has_ub() else high)

    def tightened(self) -> Custom:
        """The same set, whose box is not far wider than what the rule now lets each profit be."""
        given = self.as_given()
        lower, upper = (self.lower, self.upper)
        found = given._extremes()
        if found is None or not found.magnitudes.any():
            return given
        # A profit that is always 0 is measured against the smallest of the others.
        margins = np.maximum(found.magnitudes, found.magnitudes[found.magnitudes > 0].min())
        is_wide = upper.floats - lower.floats > _WIDE * margins
        least, greatest = (
            Numbers.of(map(decimal_of, ends)) for ends in (found.least - margins, found.greatest + margins)
        )
        lower = least.where(is_wide & least.exceeds(lower), lower)
        upper = greatest.where(is_wide & upper.exceeds(greatest), upper)
        return self.derived(_tight_box=(lower, upper)) if is_wide.any() else given

    def as_given(self) -> Custom:
        return self if self._tight_box is None else self.derived(_tight_box=None)

    def in_profits(self) -> Program:
        """The rule's rows and the bounds as they were given. The first columns are the profits."""
        import pyomo.environ as pyo

        from bkp_models.solvers.reading import Reader

        model = model_of(self)
        reader = Reader(model.uncertainty.profits[j] for j in np.argsort(self.places).tolist())
        rows = list(model.uncertainty.user.component_data_objects(pyo.Constraint, active=True))
        program = reader.program(rows, model.nothing, ())[0]
        return program.with_bounds(slice(self.item_count), self.lower.floats, self.upper.floats)

    def _extremes(self) -> Extremes | None:
        """None if LPs cannot tell. The searches then say what is wrong with the rule."""
        program = self.in_profits()
        far = (self.upper.floats - self.lower.floats) / _WIDE
        try:
            return None if program.nonlinear else extremes(program, far)
        except SolverError:
            return None

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self._tight_box or (self.lower, self.upper)

    def as_box(self) -> Interval:
        """The set without its rule."""
        return Interval(self.lower, self.upper)

    def to_dict(self) -> dict[str, Any]:
        raise InputError("a Custom set is Python code, so it cannot be written to a file")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Custom) and (self._fields(), self.places) == (other._fields(), other.places)
