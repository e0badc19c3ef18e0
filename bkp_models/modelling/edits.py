"""Whether a part of a block is still as it was built.

A part is compared in everything that gives it its meaning: each active row with its coefficients and the
variables that it refers to, and each variable's bounds, domain and fixing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from bkp_models.base.limits import checkpoint

Edit = Literal["none", "tightened", "changed"]


def parts_of(block: Any) -> dict[tuple[str, int], Any]:
    """The sub-blocks that hold the rows, by name and index."""
    held = {name: block.component(name) for name in ("scenario", "envelope")}
    return {
        (name, s): parts[s] for name, parts in held.items() if isinstance(parts, pyo.Block) for s in parts
    }


class Domain(NamedTuple):
    low: float
    high: float
    integer: bool
    continuous: bool
    fixed: bool

    @classmethod
    def of(cls, x: Any) -> Domain:
        if x.fixed and x.value is not None:  # fixing all integers also fixes those that were never solved
            value = float(x.value)
            return cls(value, value, value.is_integer(), False, True)
        low, high = x.bounds
        ends = -math.inf if low is None else low, math.inf if high is None else high
        return cls(*ends, x.is_integer(), x.is_continuous(), False)

    def lies_in(self, other: Domain) -> bool:
        keeps_steps = other.continuous or (other.integer and self.integer) or self == other
        return other.low <= self.low and self.high <= other.high and keeps_steps


class Snapshot(NamedTuple):
    """Variables go by their place among the block's handles and the part's own, so a copy compares equal."""

    rows: frozenset[tuple]
    domains: tuple[Domain, ...]

    @classmethod
    def of(cls, part: Any, handles: Sequence[Any]) -> Snapshot:
        checkpoint()
        variables = list(part.component_data_objects(pyo.Var))
        places = {id(x): place for place, x in enumerate([*handles, *variables])}
        rows = {_shape(row.expr, places) for row in part.component_data_objects(pyo.Constraint, active=True)}
        for members in part.component_data_objects(pyo.SOSConstraint, active=True):
            rows.add((members.level, *((places.get(id(x)), weight) for x, weight in members.get_items())))
        return cls(frozenset(rows), tuple(map(Domain.of, variables)))

    def edit_in(self, part: Any, handles: Sequence[Any]) -> Edit:
        """A part is "tightened" if it has kept all its rows and bounds, and so allows nothing new."""
        now = Snapshot.of(part, handles)
        if now == self:
            return "none"
        narrower = len(now.domains) >= len(self.domains) and all(
            map(Domain.lies_in, now.domains, self.domains)
        )
        return "tightened" if narrower and now.rows >= self.rows else "changed"


def _shape(node: Any, places: dict[int, int]) -> Any:
    """An expression as nested tuples. A variable from elsewhere has the place None."""
    if node.__class__ in native_types:
        return node
    if node.is_variable_type():
        return (places.get(id(node)),)
    if node.is_expression_type():
        return (node.__class__, *[_shape(argument, places) for argument in node.args])
    return "a parameter"
