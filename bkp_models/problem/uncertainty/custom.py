"""A set described by the user's own Pyomo rule."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Labels
from bkp_models.problem.uncertainty.base import (
    Membership,
    UncertaintySet,
    read_box,
)


class Custom(UncertaintySet):
    """The profits within [lower, upper] that satisfy what `rule(block, profits)` adds to a block.

    The rule may add linear constraints and its own variables, integer ones too, or return its
    constraints. It is called once for each model that needs the set.
    """

    kind = "custom"

    def __init__(self, lower: Any, upper: Any, rule: Callable[[Any, Any], object]) -> None:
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

    def with_idle_item(self) -> Custom:
        return self.derived(lower=self.lower.appended(0), upper=self.upper.appended(0), labels=None)

    @property
    def box(self) -> tuple[Numbers, Numbers]:
        return self.lower, self.upper

    def membership(self, profits: Numbers) -> Membership:
        """Only the bounds are checked here: the rule needs a solver (see `patterns.custom`)."""
        return "within tolerance" if self.near_box(profits) else "outside"

    def to_dict(self) -> dict[str, Any]:
        raise InputError("a Custom set is Python code, so it cannot be written to a file")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Custom) and (self.box, self.rule, self.places) == (
            other.box,
            other.rule,
            other.places,
        )
