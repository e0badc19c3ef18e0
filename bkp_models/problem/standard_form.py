"""Any instance as *standard forms*: fixed sizes, no item limits, and a follower who fills the capacity.

f is the least of theirs. The searches see only these, and users never see one.
"""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.base.transformations import Transformed, transform, unchanged
from bkp_models.problem.follower import OrderedScenario, scenario_for
from bkp_models.problem.instance import Instance, has_listed_sizes, size_groups, size_vectors
from bkp_models.problem.uncertainty import Certain, Finite, UncertaintySet
from bkp_models.problem.uncertainty.base import Move

StandardForm = Transformed[Instance, OrderedScenario]


def standard_forms(instance: Instance) -> list[StandardForm]:
    signed = not instance.uncertainty.all_positive
    room = max(sizes.total() for sizes in size_vectors(instance)) if signed else None
    return transform(instance, _one_for_each_vector, _within_limits, partial(_with_idle_item, room=room))


def reduced_forms(instance: Instance) -> list[StandardForm]:
    """The standard forms that the searches see. The methods that check them keep to the user's set."""
    return transform(instance, with_simplest_set, standard_forms)


def with_simplest_set(instance: Instance) -> list[StandardForm]:
    """The members are the same, so its scenarios are those of the user's set."""
    simplest = instance.uncertainty.simplest()
    return unchanged(instance if simplest is instance.uncertainty else instance.replace(uncertainty=simplest))


def _one_for_each_vector(instance: Instance) -> list[StandardForm]:
    """Of sizes, if those are listed. If not, they stay uncertain, and it is each listed vector of profits."""
    if has_listed_sizes(instance):
        return [with_sizes(instance, sizes, profits) for sizes, profits in size_groups(instance)]
    if not isinstance(instance.uncertainty, Finite):
        return unchanged(instance)
    return [Transformed(instance.replace(uncertainty=Certain(row))) for row in instance.uncertainty.scenarios]


def with_sizes(whole: Instance, sizes: Numbers | None, profits: UncertaintySet) -> StandardForm:
    if sizes is None:
        return Transformed(whole)
    fixed = whole.replace(sizes=sizes, uncertainty=profits, capacity=whole.capacity, size_uncertainty=None)
    return Transformed(
        fixed,
        lambda scenario: OrderedScenario(
            scenario.order, lambda: scenario.profits, sizes, len(scenario.wanted)
        ),
    )


def _within_limits(instance: Instance) -> list[StandardForm]:
    """A limit y_i shrinks the item's size, value and profit alike, which leaves its ratio.

    An excluded item may still tie others together. So it stays, but worthless and below them all.
    """
    if instance.item_limits is None:
        return unchanged(instance)
    limits = instance.item_limits
    lower, upper = instance.uncertainty.box
    sizes = instance.sizes
    shrink = Move(
        {
            i: (limits.at(i), Fraction(0))
            for i in np.flatnonzero(limits.floats > 0).tolist()
            if limits.at(i) < 1
        }
    )
    move = Move(shrink)
    excluded = np.flatnonzero(limits.floats == 0).tolist()
    if excluded:
        least, greatest = (lower.exact / sizes.exact).min(), (upper.exact / sizes.exact).max()
        top = least - ((greatest - least) / 8 or abs(least) / 8 or 1)
        move |= {i: (Fraction(1), top * sizes.at(i) - upper.at(i)) for i in excluded}
    whole = Instance(
        shrink(sizes),
        shrink(instance.leader_values).replaced(dict.fromkeys(excluded, Fraction(0))),
        instance.uncertainty.moved(move),
        capacity=instance.capacity,
        capacity_price=instance.capacity_price,
        follower=instance.follower,
        items=instance.items,
    )
    back = move.inverse()

    def unlimited(scenario: OrderedScenario) -> OrderedScenario:
        """The places of excluded items follow only from the profits. They count under other limits."""
        if not excluded:
            return OrderedScenario(
                scenario.order, lambda: back(scenario.profits), wanted=len(scenario.wanted)
            )
        return scenario_for(instance, back(scenario.profits))

    return [Transformed(whole, unlimited)]


def _with_idle_item(instance: Instance, room: Fraction | None) -> list[StandardForm]:
    """Where a profit can be 0 or less, idle capacity is one more item, of profit 0 and leader value 0."""
    if room is None:
        return unchanged(instance)
    idle = len(instance)
    padded = Instance(
        instance.sizes.appended(room * 9 / 8),  # so that rounding never fills it
        instance.leader_values.appended(0),
        instance.uncertainty.with_idle_item(),
        capacity=[min(end, room) for end in instance.capacity.exact],
        capacity_price=instance.capacity_price,
        follower=instance.follower,
        items=instance.items and [*instance.items, "idle capacity"],
    )

    def without_it(scenario: OrderedScenario) -> OrderedScenario:
        place = int(np.argmax(scenario.order == idle))
        return OrderedScenario(
            np.delete(scenario.order, place), lambda: scenario.profits.first(idle), wanted=place
        )

    return [Transformed(padded, without_it)]
