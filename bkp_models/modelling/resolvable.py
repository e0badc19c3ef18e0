"""Warnings of what a solver cannot resolve in a block that reaches it unscaled.

HiGHS has absolute tolerances of about 1e-6, and drops coefficients of 1e-9. A block's own variables are
shares, whatever the units. But the user's variables and the leader's values keep theirs, and the big-Ms
follow the user's bounds. `python -m benchmarks.blocks` tries the limits below.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, warn
from bkp_models.methods.milp.leader_block import reach
from bkp_models.modelling.assumptions import HOPELESS, Assumptions, Bounded, Term, bounded
from bkp_models.modelling.rules import warn_if_rule_may_change
from bkp_models.problem.instance import Instance
from bkp_models.problem.precision import value_scale
from bkp_models.problem.uncertainty import Custom, UncertaintySet
from formulations import overflow

# On a plain solver, bounds on profits and on the capacity may be so many times as wide as the data.
_GENEROUS, _GENEROUS_CAPACITY = 1e3, 1e4
_SMALLEST, _LARGEST, _LARGEST_VALUE = 1e-3, 1e7, 1e8


def check_units(theirs: Bounded, size: float) -> None:
    """Warn of a variable whose unit does not suit a solver. The block uses `size` of the whole range."""
    for term in theirs.terms:
        needed, width = (float(own) / abs(term.coefficient) for own in (size, term.high - term.low))
        if needed < _SMALLEST or min(needed, width) > _LARGEST:
            _warn_of_units(f"the variable {term.variable.parent_component().name}", needed)


def check_values(instance: Instance, capacity: float = 0.0) -> None:
    """Warn if the leader's values, with the price of this capacity, are too small or too large."""
    scale = value_scale(instance) + abs(float(instance.capacity_price)) * capacity
    if scale and not _SMALLEST <= scale <= _LARGEST_VALUE:
        _warn_of_units("the leader's values", scale)


def check_rule(uncertainty: UncertaintySet) -> None:
    """The rows of a `Custom` rule are in the unit of the profits, unlike those of any other set."""
    size = max(np.abs(end.floats).max() for end in uncertainty.box)
    if isinstance(uncertainty, Custom) and size and not _SMALLEST <= size <= _LARGEST:
        _warn_of_units("the profits in the Custom rule", size)


def check_leader(instance: Instance) -> None:
    """Give all the warnings for a block or a model that has the variables `capacity` and `value`."""
    if not _SMALLEST <= (total := instance.sizes.floats.sum()) <= _LARGEST:
        _warn_of_units("the sizes", total)
    if cause := vast_range(instance, _GENEROUS_CAPACITY):
        warn(cause)
    check_values(instance, float(reach(instance)))
    warn_if_rule_may_change(instance.uncertainty)


def vast_range(instance: Instance, times: float = overflow.LARGEST) -> str | None:
    """A message if the capacity range ends above `times` the total size, and otherwise None."""
    near, high = float(reach(instance)), instance.capacity[1]
    if high <= times * near:
        return None
    return (
        f"the instance's capacity range reaches {high:g}, but {_too_far(high, near)}. "
        f"End the range at {_GENEROUS_CAPACITY * near:g} or below"
    )


def _too_far(high: float, total: float) -> str:
    if high > overflow.LARGEST * total:
        return f"a block can follow it only up to {overflow.LARGEST * total:g}"
    return f"the items need only {total:g}, and a solver's tolerance can then let capacity vanish"


class Overflow(Assumptions):
    """The factor of `overflow` for a capacity above `most`, in multiples of the items' `total` size.

    It follows the capacity's bounds as they change, and so judges them anew at each solve.
    """

    def __init__(self, capacity: Bounded, most: float, total: float) -> None:
        super().__init__([])
        self._expression, self._most, self._total = capacity.expression, most, total
        self._first_complaint = self._complaint(capacity, _GENEROUS_CAPACITY)
        if self._first_complaint:
            warn(self._first_complaint)

    def breach(self) -> str | None:
        try:
            bounded(self._expression, "capacity")
        except InputError as error:
            return str(error)
        return None

    def hopeless(self) -> str | None:
        return self._complaint(bounded(self._expression, "capacity", as_fixed=True), overflow.LARGEST)

    def number(self) -> float:
        if self.breach():
            return overflow.step_for(_GENEROUS_CAPACITY)
        now, freed = (bounded(self._expression, "capacity", as_fixed) for as_fixed in (True, False))
        if not self._first_complaint and (cause := self._complaint(now, _GENEROUS_CAPACITY)):
            warn(cause)
        high = max(float(now.high), min(float(freed.high), _GENEROUS_CAPACITY * self._total))
        return overflow.step_for(high / self._total) if high > self._most else 0

    def _complaint(self, capacity: Bounded, times: float) -> str | None:
        """A message if the capacity's bounds allow over `times` the total size, and otherwise None."""
        high, total = float(capacity.high), self._total
        if high <= (overflow.LARGEST if capacity.low >= total else times) * total:
            return None
        if not capacity.terms:
            return f"the capacity is {high:g}, but {_too_far(high, total)}"
        term = max(capacity.terms, key=_width)
        return (
            f"the bounds of {term.variable.name} let the capacity reach {high:g}, but "
            f"{_too_far(high, total)}. {_remedy(term, _GENEROUS_CAPACITY * total)}"
        )


def check_profits(instance: Instance, profits: Sequence[Bounded]) -> str | None:
    """Warn if the bounds dwarf the differences between the ratios. Return the cause if they do so hopelessly.

    A solver can swap two ratios that differ by 1e-6 of the whole span.
    """
    sizes = instance.sizes.exact
    moving = [(_width(term) / size, size, term) for own, size in zip(profits, sizes) for term in own.terms]
    if not moving or not (spread := _spread_of_ratios(instance, profits)):
        return None
    span = max(own.high / a for own, a in zip(profits, sizes)) - min(
        own.low / a for own, a in zip(profits, sizes)
    )
    if span <= _GENEROUS * spread:
        return None
    width, size, term = max(moving, key=lambda entry: entry[0])
    if width > _GENEROUS * spread / 4:
        cause, remedy = f"the bounds of {term.variable.name}", _remedy(term, _GENEROUS * spread * size / 4)
    else:
        cause, remedy = (
            "a few profits that lie far from the others",
            "Move those profits nearer to the others, but keep their order",
        )
    message = (
        f"{cause} stretch the ratios of profit to size over {float(span):.3g}, while most of them lie within "
        f"about {spread:.3g}. A solver's tolerance can then put the items in a wrong order. {remedy}, "
        "and build the block again"
    )
    warn(message)
    return message if span > HOPELESS * spread else None


def is_in_set_block(variable: Any) -> bool:
    return hasattr(variable.parent_block(), "bkp_profit_formulas")


def _spread_of_ratios(instance: Instance, profits: Sequence[Bounded]) -> float:
    """How far apart the ratios lie where each of the user's variables is nearest to 0.

    A set block's profits are data at both their ends. If all the ratios are equal, the set's own stand in,
    and failing that their distance from 0.
    """

    def at_rest(term: Term, end: Fraction) -> Fraction:
        return end if is_in_set_block(term.variable) else min(max(term.low, Fraction(0)), term.high)

    lows = [own.constant + sum(at_rest(term, term.low) for term in own.terms) for own in profits]
    highs = [own.constant + sum(at_rest(term, term.high) for term in own.terms) for own in profits]
    spread = max(_spread_without_outliers(np.array(own) / instance.sizes.exact) for own in (lows, highs))
    own = np.array([end.exact for end in instance.uncertainty.box]) / instance.sizes.exact
    common = abs(lows[0]) / instance.sizes.at(0)
    return spread or _spread_without_outliers(own) or float(common or abs(own[0, 0]))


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


def _warn_of_units(what: str, size: float) -> None:
    direction = "larger" if size > 1 else "smaller"
    warn(
        f"HiGHS may give a wrong answer on this block, because its tolerances do not suit the unit of "
        f"{what}. The numbers are about 1e{np.log10(size):.0f}. Measure in a {direction} unit, so that they "
        "come near 1000, or use solve_model, which rescales"
    )
