"""Any instance as *parts*: instances with fixed sizes, in which the follower fills the whole capacity.

Scenarios with their own sizes give one part for each vector of sizes. Where a profit can be 0 or less,
a part has one more item, *idle capacity*: profit 0, leader value 0, and room for any capacity that
matters. f is the least of the parts' own. The searches see only parts, and users never see one.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bkp_models.base.exact import Numbers
from bkp_models.problem.follower import Reply
from bkp_models.problem.instance import Instance, size_vectors
from bkp_models.problem.uncertainty import Finite, UncertaintySet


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
    if instance.uncertainty.all_positive:
        return [_part(instance, sizes, profits) for sizes, profits in _groups(instance)]
    room = max(sizes.total() for sizes in size_vectors(instance))
    return [_part(instance, sizes, profits, room) for sizes, profits in _groups(instance)]


def _groups(instance: Instance) -> Iterable[tuple[Numbers | None, UncertaintySet]]:
    """Each vector of sizes, with the profits that go with it."""
    finite = instance.uncertainty
    if not isinstance(finite, Finite) or finite.sizes is None:
        return [(None, finite)]
    groups: dict[tuple, tuple[Numbers, list[Numbers]]] = {}
    for profits, sizes in zip(finite.scenarios, finite.sizes):
        groups.setdefault(tuple(sizes.exact), (sizes, []))[1].append(profits)
    return [(sizes, Finite(rows)) for sizes, rows in groups.values()]


def _part(
    whole: Instance, sizes: Numbers | None, profits: UncertaintySet, room: Fraction | None = None
) -> Part:
    if room is None:
        same = sizes is None
        instance = whole if same else whole.replace(sizes=sizes, uncertainty=profits, capacity=whole.capacity)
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
