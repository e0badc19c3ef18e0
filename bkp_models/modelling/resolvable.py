"""What a solver cannot resolve in a block that reaches it unscaled, as conditions for the block's guard.

Solvers have absolute tolerances of about 1e-6, and drop coefficients of 1e-9. A block's own variables are
shares, whatever the units. But the user's variables and the leader's values keep theirs, and the big-Ms
follow the user's bounds. `python -m benchmarks.blocks` tries the limits below on HiGHS, CBC and GLPK.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from bkp_models.base.errors import brief
from bkp_models.methods.milp.leader_block import reach
from bkp_models.modelling.guard import Condition, Unfit
from bkp_models.modelling.ranges import Bounded, Term, bounded
from bkp_models.problem.instance import Instance, item_names
from bkp_models.problem.precision import value_scale
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.problem.uncertainty import Custom, Polytope, UncertaintySet
from bkp_models.solvers.reading import terms_of
from formulations import overflow


class Suitable(NamedTuple):
    """What a plain solver needs of a user's variable. It sees the slope as a reduced cost."""

    extent: tuple[float, float]  # the least and the greatest range that a block may need of the variable
    slope: tuple[float, float]  # and the same for Σ|d| divided by that range


_PROFIT = Suitable(extent=(1e-3, 1e8), slope=(3e-8, np.inf))
_CAPACITY = Suitable(extent=(1e-2, 1e8), slope=(5e-7, 1e8))
_VALUES = (1e-2, 1e9)  # the least and the greatest Σ|d|
_UNSEEN_COST = 1e-7  # solvers take a cost for 0 unless it is larger
_NEGLIGIBLE = 1e-5  # of Σ|d|
# Bounds may be so many times as wide as the data: on a plain solver, and in `solve_model`.
_WIDEST_IN_STEPS = (1e5, 1e10)  # from about 1e6, HiGHS's presolve cuts off the optimum of 1% of the models
_WIDEST_BIG_M = (1e3, 1e6)
_WIDEST_AROUND_ROW = (1e5, 1e8)
_WIDEST_AROUND_PAIR = (3e4, 3e7)


def conditions_of_units(
    theirs: Bounded, size: float, values: float, suitable: Suitable = _PROFIT
) -> list[Condition]:
    """Each variable's unit must suit a solver. The block tells apart shares of `size` in the whole sum.

    `values` is the sum of the absolute leader values. A set block's profits have no unit, since blocks meet
    in their positions.
    """
    conditions: list[Condition] = []
    for term in (term for term in theirs.terms if not is_in_set_block(term.variable)):
        needed, width = (float(extent) / abs(term.coefficient) for extent in (size, term.high - term.low))
        name = f"the variable {term.variable.parent_component().name}"
        conditions += _conditions_of_range(name, needed, min(needed, width), values, suitable)
        if _UNSEEN_COST * width > _NEGLIGIBLE * values:
            conditions.append(CostIsSeen(term.variable, _NEGLIGIBLE * values / width))
    return conditions


@dataclass
class CostIsSeen:
    """The user's objective must not give a variable a cost that matters, but that solvers take for 0."""

    variable: Any
    negligible_cost: float

    def failure(self, in_solve_model: bool) -> str | None:
        model = None if in_solve_model else self.variable.model()
        if model is not None:
            for objective in model.component_data_objects(pyo.Objective, active=True):
                terms = terms_of(objective, objective.expr)
                for variable, cost in zip(terms.variables, terms.entries):
                    if variable is self.variable and self.negligible_cost < abs(cost) <= _UNSEEN_COST:
                        return (
                            f"{variable.name} has the coefficient {cost:g} in the objective, which a solver "
                            "takes for 0. Measure it in a larger unit, or use solve_model, which rescales"
                        )
        return None


def _conditions_of_range(
    name: str, needed: float, used: float, values: float, suitable: Suitable
) -> list[Condition]:
    """A variable is too small if the block needs little of it, and too large if it uses much."""
    if needed < suitable.extent[0] or used > suitable.extent[1]:
        return [_wrong_unit(name, needed)]
    if values and not suitable.slope[0] * used <= values <= suitable.slope[1] * needed:
        return [_wrong_unit(f"{name}, beside leader values that sum to {values:.2g}", needed)]
    return []


def conditions_of_values(instance: Instance, capacity: float = 0.0) -> list[Condition]:
    """The leader's values, with the price of this capacity, must be neither too small nor too large."""
    scale = value_scale(instance) + abs(float(instance.capacity_price)) * capacity
    is_suitable = not scale or _VALUES[0] <= scale <= _VALUES[1]
    return [] if is_suitable else [_wrong_unit("the leader's values", scale)]


def conditions_of_leader(instance: Instance) -> list[Condition]:
    """For a block or a model that has the variables `capacity` and `value`."""
    total = float(instance.sizes.floats.sum())
    conditions = conditions_of_values(instance, total) + _conditions_of_range(
        "the sizes", total, total, value_scale(instance), _CAPACITY
    )
    return conditions + ([Unfit(cause)] if (cause := vast_range(instance)) else [])


def conditions_of_capacity(instance: Instance, capacity: Bounded, total: float) -> list[Condition]:
    """For a building block, whose capacity is a number or a user's expression."""
    if isinstance(capacity.expression, float):
        return conditions_of_values(instance)
    return [
        *conditions_of_values(instance),
        CapacityWithinReach(capacity.expression, total, value_scale(instance)),
    ]


def conditions_of_ranges(instance: Instance) -> list[Condition]:
    """Two items that can overtake each other must not have ranges that are lost in the span of all."""
    ranges = RatioRanges(instance)
    names = item_names(instance)
    widths = ranges.high - ranges.low  # as shares of that span
    for times in reversed(_WIDEST_AROUND_PAIR):
        narrow = np.flatnonzero(widths * times < 1)
        for first, second in pairwise(narrow[np.argsort(ranges.lowest[narrow])].tolist()):
            if ranges.lowest[second] <= ranges.highest[first] and widths[[first, second]].any():
                cause = (
                    f"the ranges of {brief(names[first])} and {brief(names[second])} overlap, but the "
                    f"ratios of all the items span over {times:g} times as much. A solver's tolerance can "
                    "then swap those two. Use evaluate, solve or robust_block, which decide orders exactly"
                )
                return [Unfit(cause, times == _WIDEST_AROUND_PAIR[1])]
    return []


def conditions_of_rows(uncertainty: UncertaintySet) -> list[Condition]:
    """A `Custom` rule is in the unit of the profits. And no row's limit may be lost in the bounds' width."""
    if not isinstance(uncertainty, Custom | Polytope):
        return []
    conditions: list[Condition] = []
    size = max(np.abs(end.floats).max() for end in uncertainty.box)
    if isinstance(uncertainty, Custom) and size and not _PROFIT.extent[0] <= size <= _PROFIT.extent[1]:
        conditions.append(_wrong_unit("the profits in the Custom rule", size))
    if (times := _widths_over_limits(uncertainty)) > _WIDEST_AROUND_ROW[0]:
        cause = (
            f"the set's bounds are {times:.0e} times as wide as the right-hand side of one of its "
            "constraints, so a solver cannot tell that from 0. Give the set tighter bounds, or use solve "
            "or robust_block"
        )
        conditions.append(Unfit(cause, times > _WIDEST_AROUND_ROW[1]))
    return conditions


def _widths_over_limits(uncertainty: Custom | Polytope) -> float:
    """The most by which a row on several profits can vary, in multiples of its own limit."""
    program = uncertainty.in_profits()
    lower, upper = uncertainty.box
    widths = np.zeros(len(program.costs))
    widths[: len(lower)] = upper.floats - lower.floats
    terms = np.abs(program.entries) * widths[program.columns]
    extents, counts = (np.bincount(program.rows, x, len(program.row_lower)) for x in (terms, terms > 0))
    limits = np.abs([program.row_lower, program.row_upper])
    is_meant = (limits > 1e-14 * extents) & (counts > 1)  # a smaller limit is a rounded 0
    return float(np.max(extents / np.where(is_meant, limits, np.inf), initial=0))


def vast_range(instance: Instance) -> str | None:
    """A message if the capacity range ends beyond what a block can follow, and otherwise None."""
    near = float(reach(instance))
    high = instance.capacity[1]
    if high <= overflow.LARGEST * near:
        return None
    return (
        f"{_too_far(high, near)}. End the instance's capacity range at {overflow.LARGEST * near:g} or below"
    )


@dataclass
class CapacityWithinReach:
    """A building block takes any capacity whose bounds and unit suit the items' `total` size."""

    expression: Any
    total: float
    values: float

    def failure(self, in_solve_model: bool) -> str | None:
        capacity = bounded(self.expression, "capacity", as_fixed=True)
        most = overflow.LARGEST * self.total
        if capacity.high <= most:
            units = conditions_of_units(capacity, self.total, self.values, _CAPACITY)
            return next(filter(None, (unit.failure(in_solve_model) for unit in units)), None)
        widest = max(capacity.terms, key=_width, default=None)
        cause = _too_far(float(capacity.high), self.total)
        return cause if widest is None else f"{cause}. {_remedy(widest, most)}"


def _too_far(high: float, total: float) -> str:
    return f"the capacity can reach {high:g}, which is too far beyond the {total:g} that the items need"


def conditions_of_profits(
    instance: Instance, profits: Sequence[Bounded], spread: float, in_steps: bool
) -> list[Condition]:
    """The bounds must not dwarf the ratios' `spread`. Big-Ms that are reached `in_steps` allow far more."""
    sizes = instance.sizes.exact
    plainly, at_most = _WIDEST_IN_STEPS if in_steps else _WIDEST_BIG_M
    moving = [(_width(term) / size, size, term) for c, size in zip(profits, sizes) for term in c.terms]
    span = max(c.high / a for c, a in zip(profits, sizes)) - min(c.low / a for c, a in zip(profits, sizes))
    if not moving or not spread or span <= plainly * spread:
        return []
    width, size, term = max(moving, key=lambda entry: entry[0])
    if width > plainly * spread / 4:
        cause = f"the bounds of {term.variable.name}"
        remedy = _remedy(term, plainly * spread * size / 4)
    else:
        cause = "a few profits that lie far from the others"
        remedy = "Move those profits nearer to the others, but keep their order"
    message = (
        f"{cause} stretch the ratios of profit to size over {float(span):.3g}, while most of them lie within "
        f"about {spread:.3g}. A solver's tolerance can then put the items in a wrong order. {remedy}, "
        "and build the block again"
    )
    is_beyond_us = span > at_most * spread
    return [Unfit(message if is_beyond_us else f"{message}, or use solve_model", is_beyond_us)]


def is_in_set_block(variable: Any) -> bool:
    return hasattr(variable.parent_block(), "bkp_profit_formulas")


def ratios_at_rest(instance: Instance, profits: Sequence[Bounded]) -> tuple[Fraction, float]:
    """The median ratio, and how far apart the ratios lie, where each of the user's variables is nearest to 0.

    A set block's profits are data at both their ends. If all the ratios are equal, the set's own stand in,
    and failing that their distance from 0.
    """

    def at_rest(term: Term, end: Fraction) -> Fraction:
        return end if is_in_set_block(term.variable) else min(max(term.low, Fraction(0)), term.high)

    sizes = instance.sizes.exact
    lows = [c.constant + sum(at_rest(term, term.low) for term in c.terms) for c in profits] / sizes
    highs = [c.constant + sum(at_rest(term, term.high) for term in c.terms) for c in profits] / sizes
    of_the_set = np.array([end.exact for end in instance.uncertainty.box]) / sizes
    spread = max(map(_spread_without_outliers, (lows, highs))) or _spread_without_outliers(of_the_set)
    return np.sort(lows + highs)[len(sizes) // 2] / 2, spread or float(abs(lows[0] or of_the_set[0, 0]))


def _spread_without_outliers(ratios: np.ndarray) -> float:
    """The median step between different ratios, times the number of those steps."""
    rising = np.sort(ratios.astype(float), axis=None)
    steps = np.diff(rising)
    steps = np.sort(steps[steps > 1e-9 * np.abs(rising[1:])])
    return float(steps[(len(steps) - 1) // 2] * len(steps)) if len(steps) else 0.0


def _width(term: Term) -> Fraction:
    return term.high - term.low


def _remedy(term: Term, safe_width: float) -> str:
    bound = 10 ** np.floor(np.log10(safe_width / abs(term.coefficient)))
    return f"Give {term.variable.name} bounds that are at most {bound:g} apart"


def _wrong_unit(what: str, size: float) -> Unfit:
    return Unfit(
        f"a solver's tolerances do not suit the unit of {what}, so its answer could be wrong. The numbers "
        f"are about 1e{np.log10(size):.0f}. Measure in a {'larger' if size > 1 else 'smaller'} unit, so that "
        "they come near 1000, or use solve_model, which rescales"
    )
