"""The follower's order under one profit vector, and the curve that it gives the leader."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from bkp_models.base.curve import Curve, Scalar, lower_envelope
from bkp_models.base.exact import Numbers, decimal_of, ratio_ranks
from bkp_models.base.limits import pace
from bkp_models.problem.instance import (
    Instance,
    has_listed_sizes,
    limits_of,
    size_groups,
    size_vectors,
    tie_ranks,
)
from bkp_models.problem.precision import RESOLUTION, rounding_error
from bkp_models.problem.uncertainty import Listed

_CHEAP_IN_FRACTIONS = 600  # vertices


class OrderedScenario:
    """A member of the set with the order in which the follower packs under it.

    The profits are built on demand, since most scenarios are dropped before anyone reads them.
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
        pace(len(order))
        self.order = order
        self._profits = profits
        self.sizes = sizes
        self.wanted = order[:wanted]

    @cached_property
    def profits(self) -> Numbers:
        return self._profits()

    def __reduce__(self) -> tuple[Any, ...]:
        return OrderedScenario, (
            self.order,
            partial(Numbers.parse, self.profits, "profits"),
            self.sizes,
            len(self.wanted),
        )

    def steps(self, instance: Instance, exact: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What fills the capacity in turn: the items, and the sizes and values that their limits allow."""
        pace(len(self.order))
        sizes, values = entries(self.sizes or instance.sizes, exact), entries(instance.leader_values, exact)
        if instance.item_limits is None:
            return self.wanted, sizes[self.wanted], values[self.wanted]
        items = self.wanted[instance.item_limits.floats[self.wanted] > 0]
        limits = entries(instance.item_limits, exact)[items]
        return items, sizes[items] * limits, values[items] * limits

    def at(self, instance: Instance, capacity: Scalar) -> OrderedScenario:
        """A single scenario that is at least as harsh at this capacity."""
        return self


class BridgedScenarios(OrderedScenario):
    """Two scenarios with the same profits, under both of which the follower can start with the same `prefix`.

    The sizes that put it first form a convex set, so it can fill any capacity between its two sizes exactly.
    The curve follows the `small` scenario through the prefix, runs flat, and goes on along the `large` one.
    """

    def __init__(self, small: OrderedScenario, large: OrderedScenario, prefix: np.ndarray) -> None:
        self.small = small
        self.large = large
        self.prefix = prefix
        order = np.r_[small.order[prefix[small.order]], large.order[~prefix[large.order]]]
        super().__init__(order, lambda: small.profits, small.sizes)

    def __reduce__(self) -> tuple[Any, ...]:
        return BridgedScenarios, (self.small, self.large, self.prefix)

    def steps(self, instance: Instance, exact: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The flat piece is a filler of value 0, numbered after the last item."""
        small, large = (entries(end.sizes or instance.sizes, exact) for end in (self.small, self.large))
        sizes, values = np.where(self.prefix, small, large), entries(instance.leader_values, exact)
        filler = max((large - small)[self.prefix].sum(), 0 * sizes[0])
        place = int(self.prefix.sum())
        if not filler:
            return self.order, sizes[self.order], values[self.order]
        columns = (self.order, len(sizes)), (sizes[self.order], filler), (values[self.order], 0 * filler)
        return tuple(np.insert(column, place, filling) for column, filling in columns)  # type: ignore[return-value]

    def at(self, instance: Instance, capacity: Scalar) -> OrderedScenario:
        small, large = (entries(end.sizes or instance.sizes, True) for end in (self.small, self.large))
        start, end = small[self.prefix].sum(), large[self.prefix].sum()
        capacity = capacity if isinstance(capacity, Fraction) else decimal_of(capacity)
        if not start < capacity < end:
            return self.small if capacity <= start else self.large
        sizes = small + (large - small) * ((capacity - start) / (end - start))
        return scenario_for(instance, self.profits, Numbers.of(sizes))


def bridge_between(
    instance: Instance, profits: Numbers, small: Numbers, large: Numbers, prefix: np.ndarray
) -> BridgedScenarios:
    return BridgedScenarios(
        scenario_for(instance, profits, small), scenario_for(instance, profits, large), prefix
    )


def with_ends(scenarios: Iterable[OrderedScenario]) -> list[OrderedScenario]:
    """The scenarios, and the scenarios at the ends of those that are bridges."""
    return [
        part
        for scenario in scenarios
        for part in (
            [scenario.small, scenario.large, scenario]
            if isinstance(scenario, BridgedScenarios)
            else [scenario]
        )
    ]


def distinct(scenarios: Iterable[OrderedScenario]) -> list[OrderedScenario]:
    """The first of those that the follower packs alike."""
    first: dict[tuple, OrderedScenario] = {}
    for scenario in scenarios:
        first.setdefault(
            (scenario.wanted.tobytes(), scenario.sizes and scenario.sizes.floats.tobytes()), scenario
        )
    return list(first.values())


def scenario_for(instance: Instance, profits: Numbers, sizes: Numbers | None = None) -> OrderedScenario:
    """Dantzig's rule, decided exactly: falling ratio c/a, and ties by the follower's attitude."""
    ranks = ratio_ranks([profits], sizes or instance.sizes)[0]
    return scenario_in_order(instance, np.lexsort((tie_ranks(instance, sizes), -ranks)), profits, sizes)


def joined_ratios(ratios: np.ndarray, reaches: np.ndarray, with_zero: bool) -> np.ndarray:
    """From the least reach to the greatest, each ratio joins the nearest placed one that is within its reach.

    A ratio that joins 0 ties with idle capacity.
    """
    # Each ratio follows its float, which settles most comparisons much faster.
    placed = [(0.0, Fraction(0))] if with_zero else []
    ratios = ratios.copy()
    for i in np.argsort(reaches, kind="stable").tolist():
        ratio = ratios[i]
        rounded = float(ratio)
        at = bisect.bisect(placed, (rounded, ratio))
        distance = 2 * float(reaches[i]) + 1e-15 * abs(rounded)
        near = [exact for x, exact in placed[max(at - 1, 0) : at + 1] if abs(x - rounded) <= distance]
        nearest = min(near, key=lambda x: abs(x - ratio), default=None)
        if nearest is not None and abs(nearest - ratio) <= reaches[i]:
            ratios[i] = nearest
        else:
            placed.insert(at, (rounded, ratio))
    return ratios


def scenario_in_order(
    instance: Instance, order: np.ndarray, profits: Numbers, sizes: Numbers | None
) -> OrderedScenario:
    return OrderedScenario(order, lambda: profits, sizes, int(wanted_items(instance, profits).sum()))


def wanted_items(instance: Instance, profits: Numbers) -> np.ndarray:
    """The follower wants the items of positive profit.

    One of profit 0 ties with idle capacity, whose d is 0.
    """
    liking = instance.leader_values.floats * (1 if instance.optimistic else -1)
    return (profits.floats > 0) | ((profits.floats == 0) & (liking >= 0))


def listed_scenarios(instance: Instance) -> list[OrderedScenario]:
    """Every scenario of a certain or finite set."""
    listed = instance.uncertainty
    assert isinstance(listed, Listed)
    if listed.sizes is not None:  # in the order of the rows
        return [
            scenario_for(instance, profits, vector) for profits, vector in zip(listed.scenarios, listed.sizes)
        ]
    return [
        scenario_for(instance, row, sizes) for sizes, _ in size_groups(instance) for row in listed.scenarios
    ]


def entries(numbers: Numbers, exact: bool) -> np.ndarray:
    return numbers.exact if exact else numbers.floats


def gain_curve(instance: Instance, scenario: OrderedScenario, exact: bool = False) -> Curve:
    """b ↦ d·x(b) under this scenario, before the price of capacity."""
    return Curve.of_packing(*scenario.steps(instance, exact)[1:])


def price_of(instance: Instance, exact: bool = False) -> Scalar:
    return instance.capacity_price if exact else float(instance.capacity_price)


def in_range(instance: Instance, curve: Curve) -> Curve:
    """The part of a curve over the leader's capacity range."""
    return curve.between(*entries(instance.capacity, curve.exact))


def net_curve(instance: Instance, scenario: OrderedScenario, exact: bool = False) -> Curve:
    """What the leader gets under this scenario, over the range and after the price of capacity."""
    return in_range(instance, gain_curve(instance, scenario, exact)).less(price_of(instance, exact))


def critical_place(sizes: np.ndarray, capacity: float) -> int:
    """Where the capacity runs out, when items of these sizes are packed in turn."""
    return min(int(np.cumsum(sizes).searchsorted(capacity)), len(sizes) - 1)


def packing_of(
    instance: Instance, scenario: OrderedScenario, capacity: Scalar, exact: bool = False
) -> np.ndarray:
    items, sizes, _ = scenario.steps(instance, exact)
    room = capacity - (np.cumsum(sizes) - sizes)
    packing = np.zeros(len(instance))
    packing[items] = np.clip(room / sizes, 0, 1).astype(float)
    return packing * limits_of(instance)


def gain_floor(instance: Instance) -> Curve:
    """A curve below every scenario's over the capacity range: the items packed by rising d/a.

    If the follower may leave capacity idle, the leader cannot count on any gain.
    """
    values = instance.leader_values.floats
    limits = limits_of(instance)
    floor = None
    if not has_listed_sizes(instance):
        return _floor_between(instance, *(end.floats for end in size_vectors(instance)))
    if not instance.uncertainty.all_positive:
        values = np.minimum(values, 0)
    for sizes in size_vectors(instance):
        order = np.argsort(values / sizes.floats)
        order = order[limits[order] > 0]
        curve = in_range(instance, Curve.of_packing((sizes.floats * limits)[order], (values * limits)[order]))
        floor = curve if floor is None else floor.minimum(curve)
    assert floor is not None
    return floor


def _floor_between(instance: Instance, small: np.ndarray, large: np.ndarray) -> Curve:
    """Losses come at their least sizes and last until their greatest; gains come at their greatest."""
    values = instance.leader_values.floats
    sizes = np.where(values < 0, small, large)
    order = np.argsort(values / sizes)
    losses = int(np.sum(values < 0))
    filler = (large - sizes).sum()
    return in_range(
        instance,
        Curve.of_packing(np.insert(sizes[order], losses, filler), np.insert(values[order], losses, 0)),
    )


def follower_keys(instance: Instance, ranks: np.ndarray, items: np.ndarray | None = None) -> np.ndarray:
    """Ranks of ratios, refined so that the adversary may order equal keys freely (Remark 7).

    That holds for equal ratios if the follower is pessimistic. An optimistic follower's ties are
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


def envelope_of(instance: Instance, scenarios: Sequence[OrderedScenario], exact: bool = False) -> Curve:
    """The least gain that the scenarios allow, over the capacity range and before its price."""
    return lower_envelope(in_range(instance, gain_curve(instance, scenario, exact)) for scenario in scenarios)


def harshest_at(
    instance: Instance, scenarios: Iterable[OrderedScenario], capacity: Scalar, exact: bool = False
) -> OrderedScenario:
    """It looks at a copy of the scenarios, since a search that was left behind may still add to them."""
    return min(list(scenarios), key=lambda scenario: gain_curve(instance, scenario, exact)(capacity))


def with_envelope(
    instance: Instance, scenarios: list[OrderedScenario]
) -> tuple[Curve, list[OrderedScenario]]:
    """The scenarios' envelope, in fractions where `use_fractions` says so, and the scenarios."""
    return envelope_of(instance, scenarios, use_fractions(instance, len(scenarios))), scenarios
