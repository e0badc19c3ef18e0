"""An optimist's instance as a pessimist's, for the relaxations of listed and separable sets.

Near any profits c the follower's best packings are among those of c. So an optimist's d·x can only fall
under a small move, and the adversary loses nothing by keeping to the interior of the set. There, only the
items that do not move can tie. A relaxation, which lets the adversary break ties, is therefore given

- ranges that end a step ε early, and unmoved ratios that are up to ε apart in the order of the tie rule;
- a budget that is smaller by half the least amount that a pattern can leave unspent.

It keeps every pattern of the interior, and loses those that hang on a tie. Patterns are still
decided in the true set.
"""

from __future__ import annotations

import itertools
from fractions import Fraction

import numpy as np

from bkp_models.base.exact import Numbers, common_divisor
from bkp_models.problem.instance import Instance, tie_ranks
from bkp_models.problem.uncertainty import Budgeted, Finite, Product, UncertaintySet
from bkp_models.problem.uncertainty.base import TOLERANCE
from bkp_models.problem.uncertainty.budgeted import BudgetedBox, BudgetRow

_LEAST_UNSPENT = Fraction(2 * TOLERANCE)  # a relaxation in floats would not notice a smaller share


def without_ties(instance: Instance, share: Fraction = Fraction(1)) -> Instance:
    """ε is this share of a safe step. A pessimist's instance stays as it is, as do other sets."""
    interior = _interior(instance, share) if instance.optimistic else None
    return instance if interior is None else instance.replace(uncertainty=interior, follower="pessimistic")


def _interior(instance: Instance, share: Fraction) -> UncertaintySet | None:
    uncertainty = instance.uncertainty
    sizes = instance.sizes.exact
    ties = tie_ranks(instance)
    leads = np.array([Fraction(int(rank), 2 * len(ties)) for rank in ties.max() - ties]) * sizes
    if isinstance(uncertainty, Budgeted):
        return _inside_budget(uncertainty, sizes, leads, share)
    if isinstance(uncertainty, Product):
        step = share * _step([options.exact / size for options, size in zip(uncertainty.values, sizes)])
        return Product(
            [Numbers.of(values.exact + step * lead) for values, lead in zip(uncertainty.values, leads)]
        )
    if isinstance(uncertainty, Finite):
        step = share * min(_step([row.exact / sizes]) for row in uncertainty.scenarios)
        return Finite([Numbers.of(row.exact + step * leads) for row in uncertainty.scenarios])
    return None


def _step(rows: list[np.ndarray]) -> Fraction:
    """A quarter of the least distance between two unequal ratios."""
    levels = sorted(set(itertools.chain(*rows)))
    return (
        min((high - low for low, high in itertools.pairwise(levels)), default=abs(levels[0]) or Fraction(1))
        / 4
    )


def _inside_budget(
    uncertainty: Budgeted, sizes: np.ndarray, leads: np.ndarray, share: Fraction
) -> BudgetedBox | None:
    row = uncertainty.budget_row
    lower, upper = (end.exact for end in uncertainty.box)
    start = row.start.exact
    movable = lower < upper
    step = _step([lower / sizes, start / sizes, upper / sizes])
    units = row.unit * movable
    if row.power and movable.any():
        unspent = _least_unspent(uncertainty, sizes, movable)
        if not unspent and row.power == 1:
            return None
        # A ratio that moves by ε adds at most power·weight·ε to the cost.
        weight = Fraction(float((sizes[movable] / units[movable]).astype(float).sum()))
        # If nothing is known to be unspent, the step must cost less than the relaxations' own margins.
        affordable = (unspent or _LEAST_UNSPENT) * row.allowance
        step = min(step, affordable / (16 * Fraction(row.power) * weight))
        units = units * (1 - unspent / (2 * Fraction(row.power)))
    step *= share
    shifts = step * leads * (~movable | (row.power == 0 and not row.unlimited))
    lower, upper = lower + shifts + step * sizes * movable, upper + shifts - step * sizes * movable
    start = np.clip(start + shifts, lower, upper)
    if row.power:  # the allowance of a ball is 1
        lower = np.maximum(lower, start - units * row.allowance)
        upper = np.minimum(upper, start + units * row.allowance)
    return BudgetedBox(
        Numbers.of(lower), Numbers.of(upper), BudgetRow(Numbers.of(start), units, row.power, row.allowance)
    )


def _least_unspent(uncertainty: Budgeted, sizes: np.ndarray, movable: np.ndarray) -> Fraction:
    """A share of the allowance that every pattern of the interior can leave unspent, or 0 if none is known.

    A pattern costs Σ (w_i·|λ − s_i|)^power over the items that move from their starting ratios s. A linear
    cost is least at some s_i or at an end of a range, where all its terms share a divisor. A quadratic one
    is least at an s_i or at the mean of some, with the weights w².
    """
    row = uncertainty.budget_row
    least = _LEAST_UNSPENT
    starts = row.start.exact / sizes
    weights = sizes[movable] / row.unit[movable]
    if row.power == 2 and not row.surcharges:
        spacing = common_divisor(starts - starts[0], least / weights.max())
        weight = common_divisor(weights**2, least * weights.max() ** 2)
        unspent = common_divisor([weight * spacing**2, Fraction(1)]) * weight / (weights**2).sum()
        return unspent if spacing and unspent >= least else Fraction(0)
    if row.power > 1:
        return Fraction(0)
    weight = common_divisor(weights, least * weights.max())
    divisor = common_divisor([row.allowance, *(starts[movable] * weights)], least * row.allowance)
    if not (weight and divisor):
        return Fraction(0)
    levels = set(starts)
    for end in uncertainty.box:  # an end that takes the whole allowance is not in the interior
        levels.update((end.exact / sizes)[abs(end.exact - row.start.exact) < row.unit * row.allowance])
    return (
        min(common_divisor([level * weight, divisor], least * row.allowance) for level in levels)
        / row.allowance
    )
