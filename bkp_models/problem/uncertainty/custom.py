"""A set described by the user's own Pyomo rule."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.problem.uncertainty.base import Membership, UncertaintySet, check_ordered, per_item


class Custom(UncertaintySet):
    """The profits within [lower, upper] that satisfy what `rule(block, profits)` adds to a block.

    The rule may add linear constraints and its own variables, integer ones too. It is called once
    for each model that needs the set.
    """

    kind = "custom"

    def __init__(self, lower: Any, upper: Any, rule: Callable[[Any, Any], object]) -> None:
        self.lower = per_item(lower, "lower")
        self.upper = per_item(upper, "upper", len(self.lower))
        check_ordered(self.lower, self.upper)
        if not callable(rule):
            raise InputError("rule must be a function of (block, profits)")
        self.rule = rule
        self.ruled = len(self.lower)  # the items that the rule is shown

    def with_idle_item(self) -> Custom:
        longer = Custom(self.lower.appended(0), self.upper.appended(0), self.rule)
        longer.ruled = self.ruled
        return longer

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.lower, self.upper

    def membership(self, profits: Numbers) -> Membership:
        """Only the bounds are checked here: the rule needs a solver (see `patterns.custom`)."""
        return "within tolerance" if self.near_box(profits) else "outside"

    def to_dict(self) -> dict[str, Any]:
        raise InputError("a Custom set is Python code, so it cannot be written to a file")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Custom) and (self.box, self.rule) == (other.box, other.rule)
