"""Unbounded integers that cancel each other, as in 6·bought − 9·sold.

Adding 3 to the first and 2 to the second changes no row and no cost, so every solution repeats for ever,
and branch and bound may never end. One period is enough: the second is held to two values, and the
first is freed of its bound. Afterwards, whole periods are added until that bound holds again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from bkp_models.solvers.inspection import used_variables

_LONGEST_PERIOD = 1000


@dataclass(frozen=True)
class Repeat:
    """Adding `steps` to the two `variables` changes nothing. The first had the lower bound `least`."""

    variables: tuple[Any, Any]
    steps: tuple[int, int]
    least: float

    def restore(self, point: Any) -> None:
        periods = math.ceil(max(self.least - point[self.variables[0]], 0) / self.steps[0])
        for variable, step in zip(self.variables, self.steps):
            point[variable] += periods * step


def cut_repeats(model: Any) -> list[Repeat]:
    """Bound the model's variables to one period of each repeat that two of them make."""
    repeats: list[Repeat] = []
    for first, *others in _parallel_columns(model):
        anchor, least, restoring = first[0], -math.inf if first[0].lb is None else first[0].lb, []
        periods = [(other, _period(entry / first[1])) for other, entry in others]
        for other, ratio in periods:
            if ratio is not None and (ratio < 0 or other.lb is None or anchor.lb is None):
                restoring.append(
                    Repeat(
                        (anchor, other),
                        (abs(ratio.numerator), ratio.denominator * (-1 if ratio > 0 else 1)),
                        least,
                    )
                )
        if restoring:
            anchor.domain = pyo.Integers
            anchor.setlb(None)
            for other, ratio in periods:
                if ratio is not None:
                    start = math.ceil(other.lb or 0)
                    other.bounds = (start, start + ratio.denominator - 1)
            repeats.append(restoring[0])
    return repeats


def _period(ratio: float) -> Fraction | None:
    near = Fraction(ratio).limit_denominator(_LONGEST_PERIOD)
    return near if math.isclose(near, ratio, rel_tol=1e-14) else None


def _parallel_columns(model: Any) -> list[list[tuple[Any, float]]]:
    """Groups of integers without an upper bound whose columns are multiples of one, with those multiples."""
    columns: dict[int, tuple[Any, list[tuple[int, float]]]] = {
        id(x): (x, []) for x in used_variables(model) if x.is_integer() and not x.fixed and x.ub is None
    }
    if (
        len(columns) < 2
        or next(model.component_data_objects(pyo.SOSConstraint, active=True), None) is not None
    ):
        return []
    for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        terms = generate_standard_repn(row.body if row.ctype is pyo.Constraint else row.expr, quadratic=False)
        for x in () if terms.is_linear() else identify_variables(terms.nonlinear_expr):
            columns.pop(id(x), None)
        for x, entry in zip(terms.linear_vars, terms.linear_coefs):
            if id(x) in columns and entry:
                columns[id(x)][1].append((id(row), entry))
    groups: dict[tuple, list[tuple[Any, float]]] = {}
    for x, column in columns.values():
        if column:
            shape = tuple((row, f"{entry / column[0][1]:.13e}") for row, entry in column)
            groups.setdefault(shape, []).append((x, column[0][1]))
    return [group for group in groups.values() if len(group) > 1]
