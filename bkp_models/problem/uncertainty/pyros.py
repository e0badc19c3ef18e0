"""Uncertainty sets from PyROS, `pyomo.contrib.pyros`."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bkp_models.base.errors import InputError
from bkp_models.base.exact import Numbers, parse_number
from bkp_models.problem.uncertainty import (
    Budget,
    Custom,
    Ellipsoid,
    Finite,
    Interval,
    Norm,
    Polytope,
    Product,
    UncertaintySet,
)
from bkp_models.problem.uncertainty.members import add_member

if TYPE_CHECKING:
    from pyomo.contrib import pyros

_MOST_SCENARIOS = 10_000  # a larger product of lists is described by binaries


def from_pyros(pyros_set: pyros.UncertaintySet) -> UncertaintySet:
    """Convert a set of PyROS into the same set of profit vectors.

    It takes box, cardinality, budget, polyhedral, factor-model, ellipsoidal and discrete sets, and
    intersections and products of those that are not round.

    PyROS's "cardinality" set is a continuous budget, and its "budget" set is a polytope.

    Args:
        pyros_set: A set of `pyomo.contrib.pyros`, with one dimension for each item.
    """
    for cls in type(pyros_set).__mro__:
        if cls.__module__.startswith("pyomo.contrib.pyros") and cls.__name__ in _CONVERTERS:
            return _CONVERTERS[cls.__name__](copy.deepcopy(pyros_set))  # some results keep their source
    raise InputError(
        f"cannot convert a {type(pyros_set).__name__}; from_pyros takes {', '.join(_CONVERTERS)}"
    )


def _cardinality(pyros_set: Any) -> UncertaintySet:
    """c = origin + up·u − down·v with u and v in [0, 1], and Σ (u + v) ≤ gamma."""
    origin, up, down = (
        Numbers.parse(getattr(pyros_set, name), name)
        for name in ("origin", "positive_deviation", "negative_deviation")
    )
    if up == down:
        return Budget(origin, up, pyros_set.gamma)
    gamma = parse_number(pyros_set.gamma, "gamma")
    reach = min(1, gamma)
    lower, upper = origin.exact - reach * down.exact, origin.exact + reach * up.exact
    if np.any(down.floats * up.floats):
        return Custom(lower, upper, partial(_pyros_rows, pyros_set))
    # Each item moves one way only, so the budget is a single row.
    prices = np.array([1 / (u - d) if u != d else 0 for u, d in zip(up.exact, down.exact)])
    return Polytope([prices], [prices @ origin.exact + gamma], lower, upper)


def _factor_model(pyros_set: Any) -> UncertaintySet:
    """The bounds are rounded outwards; the rule decides."""
    lower, upper = np.array(pyros_set.parameter_bounds, dtype=float).T
    margin = np.where(upper > lower, 1e-6 * np.maximum(np.abs(lower), np.abs(upper)), 0)
    return Custom(lower - margin, upper + margin, partial(_pyros_rows, pyros_set))


def _pyros_rows(pyros_set: Any, block: Any, profits: Any) -> None:
    pyros_set.set_as_constraint(uncertain_params=list(profits.values()), block=block)


def _polytope(pyros_set: Any) -> UncertaintySet:
    return Polytope(pyros_set.coefficients_mat, pyros_set.rhs_vec)


def _intersection(pyros_set: Any) -> UncertaintySet:
    """A polyhedron need not be bounded on its own, so its rows join the other members as they are."""
    sets = list(pyros_set._all_sets)
    polyhedra = [part for part in sets if hasattr(part, "coefficients_mat")]
    members = [from_pyros(part) for part in sets if not hasattr(part, "coefficients_mat")]
    for listed in (member for member in members if isinstance(member, Finite)):
        others = [part for part in sets if part.geometry.name != "DISCRETE_SCENARIOS"]
        lists = [member for member in members if isinstance(member, Finite)]
        rows = [row for row in listed.scenarios if all(row in part.scenarios for part in lists)]
        if not (rows := [row for row in rows if all(part.point_in_set(list(row)) for part in others)]):
            raise InputError("the intersection is empty")
        if len(others) + len(lists) == len(sets):
            return Finite(rows)
    if polyhedra:
        lhs, rhs = (
            np.concatenate([getattr(part, name) for part in polyhedra])
            for name in ("coefficients_mat", "rhs_vec")
        )
        members.append(Polytope(lhs, rhs, *(members[0].box if members else ())))
    return _combination(pyros_set, members, side_by_side=False)


def _product(pyros_set: Any) -> UncertaintySet:
    members = list(map(from_pyros, pyros_set._all_sets))
    lists = [member.scenarios for member in members if isinstance(member, Finite)]
    if len(lists) == len(members) and all(member.item_count == 1 for member in members):
        return Product([[row.at(0) for row in rows] for rows in lists])
    if len(lists) == len(members) and math.prod(map(len, lists)) <= _MOST_SCENARIOS:
        return Finite([np.concatenate([row.exact for row in rows]) for rows in itertools.product(*lists)])
    return _combination(pyros_set, members, side_by_side=True)


def _combination(pyros_set: Any, members: list[UncertaintySet], side_by_side: bool) -> UncertaintySet:
    """An intersection, or the product of sets that lie side by side. Boxes and rows stay boxes and rows."""
    if len(members) == 1:
        return members[0]
    if any(member.ball_power for member in members):
        raise InputError(
            f"this {type(pyros_set).__name__} holds an ellipsoid, so it has no linear description"
        )
    lowers, uppers = ([member.box[end].exact for member in members] for end in (0, 1))
    lower = np.concatenate(lowers) if side_by_side else np.max(lowers, axis=0)
    upper = np.concatenate(uppers) if side_by_side else np.min(uppers, axis=0)
    if np.any(lower > upper):
        raise InputError("the intersection is empty")
    starts = np.cumsum([0, *map(len, lowers)]) * side_by_side
    if not all(isinstance(member, Interval | Polytope) for member in members):
        return Custom(lower, upper, partial(_members_blocks, members, starts.tolist()))
    placed = [(start, m) for start, m in zip(starts, members) if isinstance(m, Polytope)]
    lhs = [
        [0] * start + [*row.exact] + [0] * (len(lower) - start - len(row))
        for start, m in placed
        for row in m.lhs
    ]
    rhs = [limit for _, member in placed for limit in member.rhs.exact]
    return Polytope(lhs, rhs, lower, upper) if lhs else Interval(lower, upper)


def _members_blocks(members: list[UncertaintySet], starts: list[int], block: Any, profits: Any) -> None:
    import pyomo.environ as pyo

    block.member = pyo.Block(range(len(members)))
    block.same = pyo.ConstraintList()
    for member, start, inner in zip(members, starts, block.member.values()):
        items = range(member.item_count)
        add_member(inner, member)
        member.add_profits(inner, inner.positions, items)
        for i in items:
            block.same.add(inner.profits[i] == profits[start + i])


_CONVERTERS: dict[str, Callable[[Any], UncertaintySet]] = {
    "BoxSet": lambda box: Interval(*np.array(box.bounds).T),
    "CardinalitySet": _cardinality,
    "BudgetSet": _polytope,
    "PolyhedralSet": _polytope,
    "FactorModelSet": _factor_model,
    "AxisAlignedEllipsoidalSet": lambda ball: Norm(ball.center, 1, 2, ball.half_lengths),
    "EllipsoidalSet": lambda ball: Ellipsoid(ball.center, ball.shape_matrix, float(ball.scale) ** 0.5),
    "DiscreteScenarioSet": lambda listed: Finite(listed.scenarios),
    "IntersectionSet": _intersection,
    "CartesianProductSet": _product,
}
