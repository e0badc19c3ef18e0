"""The follower's reply to one profit vector, and the curve that it gives the leader."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from bkp_models.base.curve import Curve, Number, lower_envelope
from bkp_models.base.exact import Numbers, ratio_ranks
from bkp_models.problem.instance import RESOLUTION, Instance, rounding_error, size_vectors, tie_ranks
from bkp_models.problem.uncertainty import Listed

_CHEAP_IN_FRACTIONS = 600  # vertices


class Reply:
    """A member of the set with the order in which the follower packs under it.

    The profits are built on demand, since most replies are dropped before anyone reads them.
    `sizes` is None unless the scenario brings its own. The follower wants only the first `wanted`
    items of the order, by default all, and leaves any further capacity idle.
    """

    def __init__(
        self,
        order: np.ndarray,
        profits: Callable[[], Numbers],
        sizes: Numbers | None = None,
        wanted: int | None = None,
    ) -> None:
        self.order, self._profits, self.sizes = order, profits, sizes
        self.wanted = order[:wanted]

    @cached_property
    def profits(self) -> Numbers:
        return self._profits()

    def __reduce__(self) -> tuple[Any, ...]:
        return Reply, (
            self.order,
            partial(Numbers.parse, self.profits, "profits"),
            self.sizes,
            len(self.wanted),
        )


def reply_to(instance: Instance, profits: Numbers, sizes: Numbers | None = None) -> Reply:
    """Dantzig's rule, decided exactly: falling ratio c/a, and ties by the follower's attitude."""
    ranks = ratio_ranks([profits], sizes or instance.sizes)[0]
    return reply_in_order(instance, np.lexsort((tie_ranks(instance, sizes), -ranks)), profits, sizes)


def reply_in_order(instance: Instance, order: np.ndarray, profits: Numbers, sizes: Numbers | None) -> Reply:
    """He wants the items of positive profit. One of profit 0 ties with idle capacity, whose d is 0."""
    liking = instance.leader_values.floats * (1 if instance.optimistic else -1)
    wanted = (profits.floats > 0) | ((profits.floats == 0) & (liking >= 0))
    return Reply(order, lambda: profits, sizes, int(wanted.sum()))


def listed_replies(instance: Instance) -> list[Reply]:
    """The reply to every scenario of a certain or finite set."""
    listed = instance.uncertainty
    assert isinstance(listed, Listed)
    sizes = listed.sizes or [None] * len(listed.scenarios)
    return [reply_to(instance, profits, own) for profits, own in zip(listed.scenarios, sizes)]


def entries(numbers: Numbers, exact: bool) -> np.ndarray:
    return numbers.exact if exact else numbers.floats


def gain_curve(instance: Instance, reply: Reply, exact: bool = False) -> Curve:
    """b ↦ d·x(b) under this reply, before the price of capacity."""
    sizes, values = entries(reply.sizes or instance.sizes, exact), entries(instance.leader_values, exact)
    return Curve.of_packing(sizes[reply.wanted], values[reply.wanted])


def price_of(instance: Instance, exact: bool = False) -> Number:
    return instance.capacity_price if exact else float(instance.capacity_price)


def in_range(instance: Instance, curve: Curve) -> Curve:
    """The part of a curve over the leader's capacity range."""
    return curve.between(*entries(instance.capacity, curve.exact))


def net_curve(instance: Instance, reply: Reply, exact: bool = False) -> Curve:
    """What the leader gets under this reply, over her range and after the price of capacity."""
    return in_range(instance, gain_curve(instance, reply, exact)).less(price_of(instance, exact))


def critical_place(sizes: np.ndarray, capacity: float) -> int:
    """Where the capacity runs out, when items of these sizes are packed in turn."""
    return min(int(np.cumsum(sizes).searchsorted(capacity)), len(sizes) - 1)


def packing_of(instance: Instance, reply: Reply, capacity: Number, exact: bool = False) -> np.ndarray:
    sizes = entries(reply.sizes or instance.sizes, exact)[reply.wanted]
    room = capacity - (np.cumsum(sizes) - sizes)
    packing = np.zeros(len(instance))
    packing[reply.wanted] = np.clip(room / sizes, 0, 1).astype(float)
    return packing


def gain_floor(instance: Instance) -> Curve:
    """A curve below every reply's over the capacity range: the items packed by rising d/a.

    If the follower may leave capacity idle, the leader cannot count on any gain.
    """
    values, floor = instance.leader_values.floats, None
    if not instance.uncertainty.all_positive:
        values = np.minimum(values, 0)
    for sizes in size_vectors(instance):
        order = np.argsort(values / sizes.floats)
        curve = in_range(instance, Curve.of_packing(sizes.floats[order], values[order]))
        floor = curve if floor is None else floor.minimum(curve)
    assert floor is not None
    return floor


def follower_keys(instance: Instance, ranks: np.ndarray, items: np.ndarray | None = None) -> np.ndarray:
    """Ranks of ratios, refined so that the adversary may order equal keys as he likes (Remark 7).

    He may do so for equal ratios if the follower is pessimistic. An optimistic follower's ties are
    broken here instead, by ranking the pairs (ratio, d/a). `items` says whose ratio each rank is.
    """
    if not instance.optimistic:
        return ranks
    ties = tie_ranks(instance) if items is None else tie_ranks(instance)[items]
    keys = ranks * len(instance) - ties
    return np.unique(keys, return_inverse=True)[1].reshape(ranks.shape)


def use_fractions(instance: Instance, curves: int) -> bool:
    """Work in fractions where that is cheap, and where floats would not do."""
    return len(instance) * curves <= _CHEAP_IN_FRACTIONS or rounding_error(instance) > RESOLUTION


def envelope_of(instance: Instance, replies: Sequence[Reply], exact: bool = False) -> Curve:
    """The least gain that the replies allow, over the capacity range and before its price."""
    return lower_envelope(in_range(instance, gain_curve(instance, reply, exact)) for reply in replies)
