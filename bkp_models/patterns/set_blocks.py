"""Each kind of set as a block of `formulations.sets`, over its profits' positions in their ranges.

Pyomo takes half a second to import, so only a function that builds a block imports it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bkp_models.problem.uncertainty import (
    Budgeted,
    Custom,
    Ellipsoid,
    Hull,
    Listed,
    Polytope,
    Product,
    UncertaintySet,
)


def listed(block: Any, positions: Any, rows: Listed) -> None:
    from formulations.sets.mixture import mixture

    mixture(block, positions, np.array([rows.positions(row) for row in rows.scenarios]), binary=True)


def hull(block: Any, positions: Any, vertices: Hull) -> None:
    from formulations.sets.mixture import mixture

    mixture(block, positions, vertices.corners, binary=False)


def polytope(block: Any, positions: Any, inequalities: Polytope) -> None:
    from formulations.sets.polytope import polytope

    polytope(block, positions, *inequalities.rows)


def product(block: Any, positions: Any, lists: Product) -> None:
    from formulations.sets.product import product

    options = [
        sorted({float((value - low) / ((high - low) or 1)) for value in values.exact})
        for values, low, high in zip(lists.values, *(end.exact for end in lists.box))
    ]
    product(block, positions, options)


def budgeted(block: Any, positions: Any, box: Budgeted) -> None:
    from formulations.sets.budget import budget, cardinality

    tariff, (lower, upper) = box.tariff, box.box
    if tariff.power > 1:
        ball(block, positions, box)
    elif tariff.power == 1:
        widths = upper.exact - lower.exact
        prices = [width and width / (unit * tariff.allowance) for width, unit in zip(widths, tariff.unit)]
        budget(block, positions, box.positions(tariff.start), np.array(prices, dtype=float))
    elif not tariff.unlimited:
        cardinality(block, positions, int(tariff.allowance))


def ball_power(uncertainty: UncertaintySet) -> float | None:
    """The exponent of a set that is round, and so has no exact linear block."""
    if isinstance(uncertainty, Ellipsoid):
        return 2
    if isinstance(uncertainty, Budgeted) and uncertainty.tariff.power > 1:
        return uncertainty.tariff.power
    return None


def ball(block: Any, positions: Any, round_set: UncertaintySet, nonlinear: bool = False) -> None:
    from formulations.sets.ball import nonlinear_ball, outer_ball

    factor = round_set.factor if isinstance(round_set, Ellipsoid) else None
    (nonlinear_ball if nonlinear else outer_ball)(block, positions, factor, ball_power(round_set) or 1)


def custom(block: Any, positions: Any, ruled: Custom) -> None:
    import pyomo.environ as pyo

    from bkp_models.solvers.inspection import apply_rule

    add_profits(block, positions, ruled, ruled.places)
    block.user = pyo.Block()
    apply_rule("the Custom rule", ruled.rule, block.user, block.profits)


def add_profits(block: Any, positions: Any, uncertainty: UncertaintySet, places: Sequence[int]) -> None:
    """`block.profits`, in the user's units. Entry j belongs to the item places[j]."""
    import pyomo.environ as pyo

    from bkp_models.solvers.translation import set_unit

    low, high = (end.exact[list(places)] for end in uncertainty.box)
    lower, upper, widths = (column.astype(float).tolist() for column in (low, high, high - low))
    items = range(len(places))
    block.profits = pyo.Var(items, bounds=lambda _, i: (lower[i], upper[i]))
    block.profit_position = pyo.Constraint(
        items, rule=lambda _, i: block.profits[i] == lower[i] + widths[i] * positions[places[i]]
    )
    for i in items:
        set_unit(block, block.profits[i], widths[i] or abs(upper[i]))
