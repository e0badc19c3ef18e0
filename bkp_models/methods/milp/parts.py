"""The three parts of which every model is assembled, ours and the user's alike.

the adversary's model:   a member of the set, and the follower's best packings under it
the leader's model:      the follower's one packing under each of some scenarios
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.catalogue import Record
from bkp_models.base.errors import InputError, option
from bkp_models.base.limits import checkpoint
from bkp_models.base.types import Formulation
from bkp_models.problem.follower import OrderedScenario, price_of
from bkp_models.problem.instance import Instance, limits_of
from bkp_models.problem.uncertainty import Ellipsoid, UncertaintySet
from bkp_models.problem.uncertainty.members import add_member
from bkp_models.solvers.inspection import apply_rule
from bkp_models.solvers.pacing import PacedBlock, PacedVar
from formulations.followers import FollowerData
from formulations.precedence import count_arcs, precedence_dag, precedence_inequalities
from formulations.sets.ball import nonlinear_ball

MAX_SIZE_SPREAD = 1e7
MAX_PAIRS = 5_000_000  # each brings its own variables or rows, which take over a kilobyte in Pyomo


def check_pairs(count: int, of_what: str, remedy: str, most: int = MAX_PAIRS) -> None:
    """Call it before a model is built that grows with the square of the items."""
    if count > most:
        raise InputError(
            f"the model would hold {count:,} pairs of {of_what}, but the limit is {most:,}; {remedy}"
        )


def check_size_spread(sizes: np.ndarray) -> None:
    if sizes.max() > MAX_SIZE_SPREAD * sizes.min():
        raise InputError(
            f"the sizes spread too widely for a MILP solver: the largest is {sizes.max() / sizes.min():.1e} "
            f"times the smallest, and at most {MAX_SIZE_SPREAD:g} is allowed. An item counts with its size "
            "times its item limit, so a tiny limit has this effect too"
        )


def add_set(model: Any, uncertainty: UncertaintySet, nonlinear: bool) -> None:
    """Add a member of the set. A ball gets its true constraint if the model may be `nonlinear`."""
    true_rows = None
    if nonlinear and uncertainty.ball_power:
        factor = uncertainty.factor if isinstance(uncertainty, Ellipsoid) else None
        true_rows = partial(nonlinear_ball, factor=factor, power=uncertainty.ball_power)
    add_member(model, uncertainty, true_rows)


def add_best_packing(model: Any, formulation: Formulation, data: FollowerData) -> Any:
    """Add `packing` and `ratios`, and the rows `follower` that make the one a best packing for the other.

    Return the size that is packed, in the units of `data.sizes`.
    """
    checkpoint()
    model.packing = PacedVar(data.items, bounds=(0, 1))
    model.ratios = pyo.Var(data.items, bounds=lambda _, i: (data.ratio_low[i], data.ratio_high[i]))
    model.follower = PacedBlock()
    apply_rule("the formulation", formulation, model.follower, model.packing, model.ratios, data)
    return sum(data.sizes[i] * model.packing[i] for i in data.items)


def add_precedence(model: Any, lowest: np.ndarray, highest: np.ndarray, among: Iterable[int]) -> None:
    """Among these items, one whose lowest ratio exceeds another's highest is packed before that other."""
    checkpoint()
    items = list(among)
    count = count_arcs(lowest[items], highest[items])
    check_pairs(count, "items that precede each other", f"say {option('precedence', False)}")
    arcs = [(items[i], items[j]) for i, j in precedence_dag(lowest[items], highest[items]).edges]
    model.precedence = pyo.Block()
    precedence_inequalities(model.precedence, model.follower, model.packing, arcs)


def in_whole_items(model: Any, limits: list[float]) -> None:
    """Make `packing` the shares of the user's items.

    The formulation's own shares are of what the limits allow, and may end with idle capacity.
    """
    shares = model.packing
    items = range(len(limits))
    model.del_component(shares)
    model.packing_and_idle = shares
    model.packing = pyo.Var(items, bounds=(0, 1))
    model.same_packing = pyo.Constraint(items, rule=lambda _, i: model.packing[i] == limits[i] * shares[i])


def add_scenario_packing(
    rows: Any,
    instance: Instance,
    scenario: OrderedScenario,
    capacity: Any,
    most: Fraction,
    formulation: Record,
    unit: float,
) -> Any:
    """Add the `packing` that fills a capacity of at most `most` in the scenario's order.

    Return the gain d·x − price·capacity. It has the packed size in the place of the capacity, since solvers
    drop the tiny coefficient that a price can be.
    """
    items, sizes, values = (column.tolist() for column in scenario.steps(instance, exact=True))
    count = len(instance)
    wanted = set(items)
    limits = limits_of(instance).tolist()
    rows.packing = pyo.Var(range(count), bounds=lambda _, i: (0, limits[i] * (i in wanted)), initialize=0)
    if count in wanted:  # the flat piece of a bridge
        rows.filler = pyo.Var(bounds=(0, 1))
    shares = [rows.filler if i == count else rows.packing[i] / limits[i] for i in items]
    gain = sum(float(value) * x for value, x in zip(values, shares))
    excess = most - sum(sizes)
    if excess > 0 or not items:  # capacity that the follower does not want goes to a last, worthless item
        rows.idle = pyo.Var(bounds=(0, 1))
        shares = [*shares, rows.idle]
        sizes = [*sizes, excess or 1]
    apply_rule(f"the leader formulation {formulation.name}", formulation.function, rows, list(shares))
    packed = sum(float(size) / unit * x for size, x in zip(sizes, shares))
    gain -= price_of(instance) * unit * packed
    add_parts(rows, fill=pyo.Constraint(expr=packed == capacity / unit))
    return gain


def add_parts(block: Any, **parts: Any) -> None:
    """Add these by name. A component that a user's formulation has given the same name is renamed."""
    for name, part in parts.items():
        if (theirs := block.component(name)) is not None:
            block.del_component(theirs)
            block.add_component(f"{name}_of_formulation", theirs)
        setattr(block, name, part)
