"""Warnings of what a solver cannot resolve in a block that reaches it unscaled.

HiGHS has absolute tolerances of about 1e-6, and drops coefficients of 1e-9. A block's own variables are
shares, whatever the units. But the user's variables and the leader's values keep theirs, and the big-Ms
follow the user's bounds. `python -m benchmarks.blocks` tries the limits below.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from bkp_models.base.errors import warn
from bkp_models.modelling.assumptions import GENEROUS, HOPELESS, Bounded, Term
from bkp_models.modelling.rules import warn_if_rule_may_change
from bkp_models.problem.instance import Instance, size_vectors, value_scale

_SMALLEST, _LARGEST, _LARGEST_VALUE = 1e-3, 1e7, 1e8


def check_units(theirs: Bounded, size: float) -> None:
    """The block cares about so large a range of this expression."""
    for term in theirs.terms:
        needed, width = (float(own) / abs(term.coefficient) for own in (size, term.high - term.low))
        if needed < _SMALLEST or min(needed, width) > _LARGEST:
            _warn_of_units(f"the variable {term.variable.parent_component().name}", needed)


def check_values(instance: Instance, capacity: float = 0.0) -> None:
    """The price counts for this much capacity."""
    scale = value_scale(instance) + abs(float(instance.capacity_price)) * capacity
    if scale and not _SMALLEST <= scale <= _LARGEST_VALUE:
        _warn_of_units("the leader's values", scale)


def check_leader(instance: Instance) -> None:
    """For a block or a model with the variables `capacity` and `value`."""
    if not _SMALLEST <= (total := instance.sizes.floats.sum()) <= _LARGEST:
        _warn_of_units("the sizes", total)
    if cause := vast_range(instance, GENEROUS):
        warn(cause)
    else:
        check_values(instance, instance.capacity[1])
    warn_if_rule_may_change(instance.uncertainty)


def vast_range(instance: Instance, times: float) -> str | None:
    """The complaint, if the capacity range is over so many times as wide as the items are large."""
    total, (low, high) = max(sizes.floats.sum() for sizes in size_vectors(instance)), instance.capacity
    if low >= total or high <= times * total:
        return None
    return (
        f"the instance's capacity range reaches {high:g}, but the items fill only {total:g}. A solver's "
        f"tolerance can then let capacity vanish. End the range at {GENEROUS * total:g} or below"
    )


def vast_capacity(capacity: Bounded, total: float, times: float) -> str | None:
    """The complaint, if the capacity's bounds are over so many times as wide as the items are large."""
    if capacity.low >= total or capacity.high <= times * total:
        return None
    term = max(capacity.terms, key=_width)
    return (
        f"the bounds of {term.variable.name} let the capacity reach {float(capacity.high):g}, but the items "
        f"fill only {total:g}. A solver's tolerance can then let capacity vanish. "
        + _remedy(term, GENEROUS * total)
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
    if span <= GENEROUS * spread:
        return None
    width, size, term = max(moving, key=lambda entry: entry[0])
    if width > GENEROUS * spread / 4:
        cause, remedy = f"the bounds of {term.variable.name}", _remedy(term, GENEROUS * spread * size / 4)
    else:
        cause, remedy = "a few profits that lie far from the others", "Bring those nearer, in the same order"
    message = (
        f"{cause} stretch the ratios of profit to size over {float(span):.3g}, while most of them lie within "
        f"about {spread:.3g}. A solver's tolerance can then put the items in a wrong order. {remedy}"
    )
    warn(message)
    return message if span > HOPELESS * spread else None


def _spread_of_ratios(instance: Instance, profits: Sequence[Bounded]) -> float:
    """How far apart the ratios lie where each variable is nearest to 0, if outliers do not count.

    If they are all equal there, the ratios of the instance's own set stand in.
    """
    at_rest = [own.constant + sum(min(max(t.low, Fraction(0)), t.high) for t in own.terms) for own in profits]
    for ends in ([at_rest], [end.exact for end in instance.uncertainty.box]):
        ratios = np.sort((np.array(ends) / instance.sizes.exact).astype(float), axis=None)
        steps = np.diff(ratios)
        if len(steps := np.sort(steps[steps > 1e-9 * np.abs(ratios[1:])])):
            return float(steps[(len(steps) - 1) // 2] * len(steps))
    return 0.0


def _width(term: Term) -> Fraction:
    return term.high - term.low


def _remedy(term: Term, safe_width: float) -> str:
    bound = 10 ** np.floor(np.log10(safe_width / abs(term.coefficient)))
    return f"Give {term.variable.name} bounds that are at most {bound:g} apart, and build the block again"


def _warn_of_units(what: str, size: float) -> None:
    direction = "larger" if size > 1 else "smaller"
    warn(
        f"HiGHS may give a wrong answer on this block, because its tolerances do not suit the unit of "
        f"{what}. Measure in a {direction} unit, which brings about 1e{np.log10(size):.0f} near 1000, or use "
        "solve_model, which rescales"
    )
