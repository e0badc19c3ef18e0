r"""The member of a set that is nearest to its centre among those that meet some demands.

An item's *margin* is y_i = p_i − λ. A *demand* asks for y_i ≥ 0 or for y_i ≤ 0, and the threshold λ is free.
The *reach* of some demands is the least factor by which the set must be scaled about its centre to meet them.
They can be met if their reach is at most 1.

A tableau says how each variable, and the reach, depends on the variables that are *held* at 0. It is kept
optimal for the dual problem, so a new demand takes only a few pivots, and the reach only grows.

- For a hull or a polytope, the reach is the optimum of an LP. The pivots are the dual simplex method's.
- For an ellipsoid, the squared reach is the optimum of a projection. These are the pivots of the dual
  active-set method (Goldfarb and Idnani, 1983). The tableau has a row for each demand that binds.

Rounding errors gather in a tableau, so it only proposes multipliers. `is_proven` checks them against the
set's own data. An error can thus cost nodes, but never a pattern.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.compiling import compilable
from bkp_models.methods.tuned.threshold.demands.arrays import (
    add_multiple,
    add_squares,
    assign,
    greatest,
    pivot,
    select,
    sum_of_positives,
    sum_of_squares,
)

ZERO = 1e-7  # of a typical range; a smaller margin is a tie, which meets both demands
TOO_FAR = 1 + 1e-5  # a proof is tried only from this reach on, where the set's tolerance cannot spoil it
NOWHERE, REACH = -2, -1  # the last two columns of a table: one of zeros, and the reach
_TINY = 1e-11  # stands in for 0 as a divisor
_LEAST_PIVOT = 1e-9


class System(NamedTuple):
    """A set, as variables that are affine in the threshold λ ∈ [0, 1] and in a point u.

    Variable v is forms[v]·(1, λ, u). The items' margins come first, and all the others are not negative.
    The point lies in the unit ball if the set `is_round`, and otherwise in the unit box.
    """

    forms: np.ndarray
    give: np.ndarray  # by how much each variable may miss a demand, through tolerances and rounding
    is_round: bool
    covariance: np.ndarray  # of the margins of a round set, with a table's columns
    total: np.ndarray  # working space for a form
    found: np.ndarray  # for a list of variables
    steps: np.ndarray  # and for their dual steps


class Tableau(NamedTuple):
    """Row 0 of the table has the variables' values. Row k has their slopes in the variable held[k].

    So the column of the reach has the multipliers of the held variables. In an ellipsoid's tableau, the
    column of a held item shows its multiplier. Row 1 keeps the sum of those at 0, which leaves λ free.
    """

    table: np.ndarray
    held: np.ndarray
    columns: np.ndarray  # of each variable; NOWHERE while it is held
    variances: np.ndarray  # of each margin of an ellipsoid, given the held ones; 0 in an LP
    counts: np.ndarray  # the rows in use, and the pivots since the last branching
    above: np.ndarray  # whether each variable must be at least 0
    below: np.ndarray  # and at most 0


@compilable
def value_of(variable: Any, tableau: Tableau) -> Any:
    return tableau.table[0][tableau.columns[variable]]


@compilable
def _is_violated(variable: Any, tableau: Tableau) -> Any:
    value = value_of(variable, tableau)
    return ((value < -ZERO) & tableau.above[variable]) | ((value > ZERO) & tableau.below[variable])


@compilable
def _squared_distance(place: Any, system: System, tableau: Tableau) -> Any:
    """How far the demand at this place of `system.found` is from being met."""
    variable = system.found[place]
    value = value_of(variable, tableau)
    if system.is_round:
        length = tableau.variances[variable]
    else:  # the steepest edge
        length = sum_of_squares(tableau.table[1:, tableau.columns[variable]])
    return value * value / np.maximum(length, _TINY)


@compilable
def most_violated(system: System, tableau: Tableau) -> int:
    """The variable whose demand is the farthest from being met, or −1 if all are met."""
    count = select(_is_violated, len(tableau.columns), system.found, tableau)
    return system.found[greatest(_squared_distance, count, system, tableau)[0]] if count else -1


@compilable
def meet(system: System, tableau: Tableau, variable: int) -> bool:
    """Pivot until the variable is held at 0. Return False if that is proven to be out of reach."""
    table = tableau.table
    column = tableau.columns[variable]
    while tableau.counts[1] < 20 * len(tableau.columns):  # more pivots would mean a cycle
        tableau.counts[1] += 1
        step, blocking = dual_step(tableau, variable)
        if table[0, REACH] + cost_of(system, tableau, variable, step) > TOO_FAR:
            if is_proven(system, tableau, variable, step):
                return False
            break
        if step == 1 / _TINY:  # nothing can move the variable, but it is too near to 0 for a proof
            break
        if not system.is_round:
            pivot(table, blocking, column)
            tableau.columns[tableau.held[blocking]], tableau.columns[variable] = column, NOWHERE
            tableau.held[blocking] = variable
        elif blocking == 0:
            _hold(system, tableau, variable)
        elif tableau.counts[0] == 3:  # only one item is held, so λ moves to this one at no cost
            anchor(system, tableau, variable)
        else:
            _release(tableau, blocking)
            continue
        return True
    table[0, column] = 0  # to waive a demand is safe
    return True


@compilable
def _rate_of_use(row: Any, tableau: Tableau, column: Any, side: Any) -> Any:
    """How fast a dual step uses up the room that this row's multiplier has, before its sign is forbidden."""
    fall = side * tableau.table[row, column]
    held = tableau.held[row]
    use = np.maximum(fall * ~tableau.below[held], -fall * ~tableau.above[held]) - _LEAST_PIVOT
    return use / (np.abs(tableau.table[:, REACH][row]) + _TINY)


@compilable
def dual_step(tableau: Tableau, variable: Any) -> tuple[Any, Any]:
    """The ratio test: how far the multiplier of a demand that moves this variable to 0 should grow.

    Also return the row whose own multiplier runs out there, or 0 if the variable arrives first.
    """
    value = value_of(variable, tableau)
    column = tableau.columns[variable]
    blocking, rate = greatest(_rate_of_use, tableau.counts[0], tableau, column, 1.0 - 2.0 * (value > 0))
    step = 1 / np.maximum(rate, _TINY)
    arrival = abs(value) / np.maximum(tableau.variances[variable], 1e-300)
    return np.minimum(step, arrival), blocking * (step < arrival)


@compilable
def cost_of(system: System, tableau: Tableau, variable: int, step: float) -> float:
    """By how much such a step raises the dual bound on the reach."""
    distance = abs(value_of(variable, tableau))
    return step * (2 * distance - step * tableau.variances[variable] if system.is_round else distance)


@compilable
def is_proven(system: System, tableau: Tableau, variable: int, step: float) -> bool:
    """Whether the multipliers after such a step prove that no member moves the variable to 0.

    If each multiplier μ_v has the sign of a demand on v, then Σ μ_v·v ≥ 0 wherever the demands are met. So
    it is enough that the sum is negative throughout the ball or the box. That holds whatever μ is.
    """
    table = tableau.table
    column = tableau.columns[variable]
    forms = system.forms
    signed_step = -step if table[0, column] > 0 else step
    total = system.total
    slack = 0.0
    assign(total, forms[-1])  # which says that the reach is at most 1
    if variable < len(forms):  # the others are coordinates of u, which the box keeps above 0
        add_multiple(total, signed_step, forms[variable])
        slack += step * system.give[variable]
    for row in range(1, tableau.counts[0]):
        held = tableau.held[row]
        if held < len(forms):
            multiplier = table[row, REACH] - signed_step * table[row, column]
            if tableau.above[held] if multiplier > 0 else tableau.below[held]:
                add_multiple(total, multiplier, forms[held])
                slack += abs(multiplier) * system.give[held]
    most = np.sqrt(sum_of_squares(total[2:])) if system.is_round else sum_of_positives(total[2:])
    return total[0] + max(total[1], 0.0) + most + slack < 0


@compilable
def anchor(system: System, tableau: Tableau, item: int) -> None:
    """Make the tableau that of an ellipsoid's centre, with λ at this item's ratio."""
    table = tableau.table
    covariance = system.covariance
    count = len(system.covariance)
    for other in range(count):
        table[0, other] = system.forms[other, 0] - system.forms[item, 0]
        table[1, other], table[2, other] = covariance[item, other] - covariance[item, item], 1.0
        tableau.variances[other] = covariance[other, other] - covariance[item, other] - table[1, other]
        tableau.columns[other] = other
    for row in range(3):
        table[row, NOWHERE] = table[row, REACH] = 0.0
    table[1, item], table[2, item] = 1.0, 0.0
    tableau.columns[item] = NOWHERE
    tableau.held[2] = item
    tableau.counts[0] = 3


@compilable
def _hold(system: System, tableau: Tableau, item: int) -> None:
    """Add a row for the item's multiplier, which moves each margin by its covariance with the item's.

    Then exchange the multiplier and the margin.
    """
    table = tableau.table
    row = tableau.counts[0]
    covariances = system.covariance[item]
    new = table[row]
    assign(new, covariances)
    add_multiple(new, -1.0, table[1])
    for other in range(2, row):
        add_multiple(new, -covariances[tableau.held[other]], table[other])
    for other in range(2, row):
        new[tableau.held[other]] = -table[other, item]
    new[item] = tableau.variances[item]
    new[NOWHERE] = 0.0
    new[REACH] = -table[0, item]
    add_squares(tableau.variances, -1 / new[item], new)
    tableau.columns[item] = NOWHERE
    tableau.held[row] = item
    tableau.counts[0] = row + 1
    pivot(table[: row + 1], row, item)


@compilable
def _release(tableau: Tableau, row: int) -> None:
    """Exchange a held margin and its multiplier again. The multiplier is then 0, and needs no row."""
    table = tableau.table
    item = tableau.held[row]
    last = tableau.counts[0] - 1
    add_squares(tableau.variances, 1 / table[row, item], table[row])
    tableau.variances[item] = 1 / table[row, item]
    pivot(table[: last + 1], row, item)
    assign(table[row], table[last])
    tableau.columns[item] = item
    tableau.held[row] = tableau.held[last]
    tableau.counts[0] = last


@compilable
def copy_into(target: Tableau, source: Tableau) -> None:
    """Copy all of a tableau but its demands."""
    rows = source.counts[0]
    assign(target.table[:rows], source.table[:rows])
    assign(target.held[:rows], source.held[:rows])
    assign(target.columns, source.columns)
    assign(target.variances, source.variances)
    target.counts[0], target.counts[1] = rows, 0
