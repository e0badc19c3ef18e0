"""Uncertainty sets from PyROS, `pyomo.contrib.pyros`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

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
    UncertaintySet,
)


def from_pyros(pyros_set: Any) -> UncertaintySet:
    """The same set of profit vectors, for PyROS's box, cardinality, budget, polyhedral, factor-model,
    ellipsoidal and discrete sets.

    PyROS's "cardinality" set is a continuous budget, and its "budget" set is a polytope.
    """
    for cls in type(pyros_set).__mro__:
        if cls.__module__.startswith("pyomo.contrib.pyros") and cls.__name__ in _CONVERTERS:
            return _CONVERTERS[cls.__name__](pyros_set)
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
        return Custom(lower, upper, partial(_own_constraints, pyros_set))
    # Each item moves one way only, so the budget is a single row.
    prices = np.array([1 / (u - d) if u != d else 0 for u, d in zip(up.exact, down.exact)])
    return Polytope([prices], [prices @ origin.exact + gamma], lower, upper)


def _factor_model(pyros_set: Any) -> UncertaintySet:
    """The bounds are rounded outwards; the rule decides."""
    lower, upper = np.array(pyros_set.parameter_bounds, dtype=float).T
    margin = np.where(upper > lower, 1e-6 * np.maximum(np.abs(lower), np.abs(upper)), 0)
    return Custom(lower - margin, upper + margin, partial(_own_constraints, pyros_set))


def _own_constraints(pyros_set: Any, block: Any, profits: Any) -> None:
    pyros_set.set_as_constraint(uncertain_params=list(profits.values()), block=block)


def _polytope(pyros_set: Any) -> UncertaintySet:
    return Polytope(pyros_set.coefficients_mat, pyros_set.rhs_vec)


_CONVERTERS: dict[str, Callable[[Any], UncertaintySet]] = {
    "BoxSet": lambda box: Interval(*np.array(box.bounds).T),
    "CardinalitySet": _cardinality,
    "BudgetSet": _polytope,
    "PolyhedralSet": _polytope,
    "FactorModelSet": _factor_model,
    "AxisAlignedEllipsoidalSet": lambda ball: Norm(ball.center, 1, 2, ball.half_lengths),
    "EllipsoidalSet": lambda ball: Ellipsoid(ball.center, ball.shape_matrix, float(ball.scale) ** 0.5),
    "DiscreteScenarioSet": lambda listed: Finite(listed.scenarios),
}
