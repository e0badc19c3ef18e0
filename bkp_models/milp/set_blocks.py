"""The table from each kind of set to its block in `formulations.sets`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.errors import InputError
from bkp_models.milp.translation import set_unit
from bkp_models.uncertainty import (
    Budgeted,
    Custom,
    Ellipsoid,
    Hull,
    Listed,
    Polytope,
    Product,
    UncertaintySet,
    entry_for,
)
from formulations.sets.ball import nonlinear_ball, outer_ball
from formulations.sets.budget import budget, cardinality
from formulations.sets.mixture import mixture
from formulations.sets.polytope import polytope
from formulations.sets.product import product


def ball_power(uncertainty: UncertaintySet) -> float | None:
    """The exponent of a set that is round, and so has no exact linear block."""
    if isinstance(uncertainty, Ellipsoid):
        return 2
    if isinstance(uncertainty, Budgeted) and uncertainty.tariff.power > 1:
        return uncertainty.tariff.power
    return None


def add_set_block(block: Any, positions: Any, uncertainty: UncertaintySet, nonlinear: bool = False) -> None:
    power = ball_power(uncertainty)
    if power is None:
        entry_for(_LINEAR_BLOCKS, uncertainty)(block, positions, uncertainty)
    else:
        factor = uncertainty.factor if isinstance(uncertainty, Ellipsoid) else None
        (nonlinear_ball if nonlinear else outer_ball)(block, positions, factor, power)


def add_profits(block: Any, positions: Any, uncertainty: UncertaintySet, count: int) -> None:
    """`block.profits` for the first `count` items, in the user's units."""
    lower, upper = uncertainty.box
    widths, items = (upper.exact - lower.exact).astype(float), range(count)
    block.profits = pyo.Var(items, bounds=lambda _, i: (lower[i], upper[i]))
    block.profit_position = pyo.Constraint(
        items, rule=lambda _, i: block.profits[i] == lower[i] + widths[i] * positions[i]
    )
    for i in items:
        set_unit(block, block.profits[i], widths[i] or abs(upper[i]))


def _listed(block: Any, positions: Any, listed: Listed) -> None:
    mixture(block, positions, np.array([listed.positions(row) for row in listed.scenarios]), binary=True)


def _product(block: Any, positions: Any, lists: Product) -> None:
    options = [
        sorted({float((value - low) / ((high - low) or 1)) for value in values.exact})
        for values, low, high in zip(lists.values, *(end.exact for end in lists.box))
    ]
    product(block, positions, options)


def _budgeted(block: Any, positions: Any, budgeted: Budgeted) -> None:
    tariff, (lower, upper) = budgeted.tariff, budgeted.box
    if tariff.power == 1:
        widths = upper.exact - lower.exact
        prices = [width and width / (unit * tariff.allowance) for width, unit in zip(widths, tariff.unit)]
        budget(block, positions, budgeted.positions(tariff.start), np.array(prices, dtype=float))
    elif not tariff.unlimited:
        cardinality(block, positions, int(tariff.allowance))


def _custom(block: Any, positions: Any, custom: Custom) -> None:
    add_profits(block, positions, custom, custom.ruled)
    block.user = pyo.Block()
    returned = custom.rule(block.user, block.profits)
    if getattr(returned, "is_expression_type", lambda: False)():
        raise InputError("a Custom rule must add its constraints to the block; what it returns is not used")


_LINEAR_BLOCKS: dict[type, Callable[[Any, Any, Any], None]] = {
    Listed: _listed,
    Product: _product,
    Budgeted: _budgeted,
    Hull: lambda block, positions, hull: mixture(block, positions, hull.corners, binary=False),
    Polytope: lambda block, positions, set_: polytope(block, positions, *set_.rows),
    Custom: _custom,
}
