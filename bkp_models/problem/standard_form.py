"""Any instance as *parts*: instances with fixed sizes, in which the follower fills the whole capacity.

Scenarios with their own sizes give one part for each vector of sizes. Where a profit can be 0 or less,
a part has one more item, *idle capacity*: profit 0, leader value 0, and room for any capacity that
matters. Sizes that are not listed stay uncertain, with one part for each listed vector of profits.
f is the least of the parts' own. The searches see only parts, and users never see one.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.problem.follower import Reply
from bkp_models.problem.instance import Instance, has_listed_sizes, size_groups, size_vectors
from bkp_models.problem.uncertainty import Certain, Finite, UncertaintySet


@dataclass(frozen=True)
class Part:
    instance: Instance
    sizes: Numbers | None  # of the real items, if they are not the whole instance's
    has_idle_item: bool

    def lifted(self, reply: Reply) -> Reply:
        """The part's reply as one of the whole instance."""
        if not self.has_idle_item:
            return reply if self.sizes is None else Reply(reply.order, lambda: reply.profits, self.sizes)
        idle = len(self.instance) - 1
        place = int(np.argmax(reply.order == idle))
        return Reply(np.delete(reply.order, place), lambda: reply.profits.first(idle), self.sizes, place)


def parts_of(instance: Instance) -> list[Part]:
    if not has_listed_sizes(instance):
        if not isinstance(instance.uncertainty, Finite):
            return [Part(instance, None, False)]
        return [
            Part(instance.replace(uncertainty=Certain(row)), None, False)
            for row in instance.uncertainty.scenarios
        ]
    room = (
        None if instance.uncertainty.all_positive else max(sizes.total() for sizes in size_vectors(instance))
    )
    return [with_sizes(instance, sizes, profits, room) for sizes, profits in size_groups(instance)]


def with_sizes(
    whole: Instance, sizes: Numbers | None, profits: UncertaintySet, room: Fraction | None = None
) -> Part:
    """The part for one vector of sizes. It gets an idle item if there is `room` to fill."""
    if room is None:
        same = sizes is None
        instance = (
            whole
            if same
            else whole.replace(
                sizes=sizes, uncertainty=profits, capacity=whole.capacity, size_uncertainty=None
            )
        )
        return Part(instance, sizes, False)
    padded = Instance(
        (sizes or whole.sizes).appended(room * 9 / 8),  # so that rounding never fills it
        whole.leader_values.appended(0),
        profits.with_idle_item(),
        capacity=[min(end, room) for end in whole.capacity.exact],
        capacity_price=whole.capacity_price,
        follower=whole.follower,
    )
    return Part(padded, sizes, True)
