"""Depth-first search for a pattern that a set can reach, and whose value is below a cutoff.

A node makes demands on some items: one `above` the threshold is full or critical, and one `below` it is empty
or critical. It also *fixes* some items as full or empty. The other items are free. At each node:

1. **Reach.** Pivot to the nearest member that meets the demands. If there is none, drop the node.
2. **Bound.** Pack the free items by rising d/a. If that is not below the cutoff, drop the node.
3. Look at the *misplaced* items, which this packing wants on one side of the threshold, while the nearest
   member has them on the other. An item's *stake* is its reduced cost, as a share of the gap to the cutoff.
   Its *cost* is what one dual step says that moving it takes, as a share of the reach that is left.
   - **Demand** the move if the stake is at least 1.
   - **Fix** the item where it is if the cost is above 1.
4. If that changed nothing, **branch** on the item with the greatest product of stake and cost. One child
   demands the move and leaves the item free. The other fixes the item where it is.
5. If no item is misplaced, **propose** the packing's pattern.

The items are numbered by rising d/a. The stack is kept in arrays, so the search can pause after any step.
This search was derived for this package.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bkp_models.base.compiling import compilable
from bkp_models.methods.tuned.threshold.demands.arrays import assign, foresee, recall, select
from bkp_models.methods.tuned.threshold.demands.tableau import (
    REACH,
    TOO_FAR,
    ZERO,
    System,
    Tableau,
    copy_into,
    cost_of,
    dual_step,
    is_proven,
    meet,
    most_violated,
    value_of,
)

FULL, FREE, EMPTY = 1, 0, -1
NONE, CHANGED = -1, -2  # in place of an item
_ROUNDING = 1e-12  # of a capacity
_LEAST_STAKE = 0.02  # so that the critical item, which has none, is branched on too
_CHEAP = 0.15  # a move that costs less is tried first


class Knapsack(NamedTuple):
    """Minimise values·x, with sizes·x from `low` to `high`."""

    sizes: np.ndarray
    values: np.ndarray
    low: float
    high: float


class Stack(NamedTuple):
    """The nodes that wait, one at each depth.

    The tableaux lie in a ring, which limits their memory. One that a deeper node has overwritten starts again
    from the root's, which is in the place after the ring.
    """

    tables: np.ndarray
    held: np.ndarray
    columns: np.ndarray
    variances: np.ndarray
    counts: np.ndarray
    owners: np.ndarray  # the depth whose tableau is in each place of the ring
    above: np.ndarray
    below: np.ndarray
    sides: np.ndarray
    progress: np.ndarray  # the depth, which is −1 at the end; the nodes; and the steps


@compilable
def advance(system: System, knapsack: Knapsack, stack: Stack, cutoff: float, steps: int) -> int:
    """Search for at most so many steps. If the top node proposes a pattern, return its critical item."""
    progress = stack.progress
    for _ in range(steps):
        if progress[0] < 0:
            break
        progress[2] += 1
        tableau = top_tableau(stack)
        sides = stack.sides[progress[0]]
        violated = most_violated(system, tableau)
        if violated >= 0:
            progress[0] -= not meet(system, tableau, violated)
            continue
        bound, price, critical = greedy_packing(knapsack, sides)
        if bound >= cutoff:
            progress[0] -= 1
            continue
        item, cost = _examine(system, knapsack, tableau, sides, price, critical, cutoff - bound)
        if item == NONE:
            return critical
        if item != CHANGED:
            branch(stack, item, FULL if value_of(item, tableau) < 0 else EMPTY, cost < _CHEAP)
    return NONE


@compilable
def greedy_packing(knapsack: Knapsack, sides: np.ndarray) -> tuple[float, float, int]:
    """The least value of the node's packings, the price of capacity, and the critical item."""
    sizes = knapsack.sizes
    values = knapsack.values
    filled = 0.0
    gain = 0.0
    critical = NONE
    for item in range(len(sides)):
        if sides[item] == FULL:
            filled, gain = filled + sizes[item], gain + values[item]
    if filled > knapsack.high * (1 + _ROUNDING):
        return np.inf, 0.0, NONE
    for item in range(len(sides)):
        if sides[item] != FREE:
            continue
        critical = item
        room = (knapsack.high if values[item] < 0 else knapsack.low) - filled
        if sizes[item] >= room:
            price = values[item] / sizes[item] if room >= 0 or values[item] < 0 else 0.0
            return gain + price * room, price, critical
        filled, gain = filled + sizes[item], gain + values[item]
    if critical == NONE or filled < knapsack.low * (1 - _ROUNDING):
        return np.inf, 0.0, NONE
    return gain, max(values[critical] / sizes[critical], 0.0), critical


@compilable
def _is_misplaced(item: Any, tableau: Tableau, sides: np.ndarray, critical: int) -> Any:
    margin = value_of(item, tableau)
    return (((margin < -ZERO) & (item <= critical)) | ((margin > ZERO) & (item >= critical))) & (
        sides[item] == FREE
    )


@compilable
def _step_to_move(place: Any, system: System, tableau: Tableau) -> Any:
    return dual_step(tableau, system.found[place])[0]


@compilable
def _examine(
    system: System,
    knapsack: Knapsack,
    tableau: Tableau,
    sides: np.ndarray,
    price: float,
    critical: int,
    gap: float,
) -> tuple[int, float]:
    """Demand or fix the misplaced items that leave no choice. Else return one to branch on, and its cost."""
    left = max(TOO_FAR - tableau.table[0, REACH], ZERO)
    chosen = NONE
    its_cost = 0.0
    best = -1.0
    lost = 0.0
    misplaced = select(_is_misplaced, len(sides), system.found, tableau, sides, critical)
    foresee(_step_to_move, misplaced, system.steps, system, tableau)
    for place in range(misplaced):
        item = system.found[place]
        margin = value_of(item, tableau)
        stake = abs(knapsack.values[item] - price * knapsack.sizes[item]) / gap
        if stake >= 1 and item != critical:
            (tableau.above if margin < 0 else tableau.below)[item] = True
            chosen = CHANGED
            continue
        cost = margin * margin / max(tableau.variances[item] * left, 1e-300)
        if cost > 1:
            step = recall(_step_to_move, place, system.steps, system, tableau)
            least = cost_of(system, tableau, item, step) / left
            if least > 1 and is_proven(system, tableau, item, step):
                sides[item] = FULL if margin > 0 else EMPTY
                chosen = CHANGED
                lost += stake
                if lost >= 1:
                    break
            cost = 1.0 if system.is_round else min(least, 1.0)
        score = (stake + _LEAST_STAKE) * (cost if system.is_round else (cost + 0.1) * abs(margin))
        if chosen != CHANGED and score > best:
            chosen = item
            its_cost = cost
            best = score
    return chosen, its_cost


@compilable
def branch(stack: Stack, item: int, side: int, move_first: bool) -> None:
    """Replace the top node by one that demands the item on this side, and one that fixes it on the other."""
    depth = stack.progress[0]
    ring = len(stack.owners)
    copy_into(tableau_at(stack, (depth + 1) % ring, depth + 1), tableau_at(stack, depth % ring, depth))
    stack.owners[(depth + 1) % ring] = depth + 1
    stack.counts[depth % ring, 1] = 0
    assign(stack.above[depth + 1], stack.above[depth])
    assign(stack.below[depth + 1], stack.below[depth])
    assign(stack.sides[depth + 1], stack.sides[depth])
    moved, fixed = (depth + 1, depth) if move_first else (depth, depth + 1)
    stack.above[moved if side == FULL else fixed, item] = True
    stack.below[fixed if side == FULL else moved, item] = True
    stack.sides[fixed, item] = -side
    stack.progress[0] += 1
    stack.progress[1] += 2


@compilable
def top_tableau(stack: Stack) -> Tableau:
    depth = stack.progress[0]
    ring = len(stack.owners)
    tableau = tableau_at(stack, depth % ring, depth)
    if stack.owners[depth % ring] != depth:
        copy_into(tableau, tableau_at(stack, ring, depth))
        stack.owners[depth % ring] = depth
    return tableau


@compilable
def tableau_at(stack: Stack, place: int, depth: int) -> Tableau:
    return Tableau(
        stack.tables[place],
        stack.held[place],
        stack.columns[place],
        stack.variances[place],
        stack.counts[place],
        stack.above[depth],
        stack.below[depth],
    )
