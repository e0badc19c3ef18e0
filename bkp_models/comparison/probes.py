"""Small seeded instances on which a formulation or an algorithm is likely to show a mistake.

They are full of ties. Sizes may be very uneven, a capacity may lie on a breakpoint or just beside one, and a
budget may just suffice for the worst case. Sizes are whole numbers, and all profits are positive.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bkp_models.api import evaluate
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import SETS, UncertaintySet

_WITH_BUDGET = ("simplex", "budget", "cardinality", "norm")
DEFAULT_KINDS = ("certain", "finite", "interval", *_WITH_BUDGET)
KINDS = (*DEFAULT_KINDS, "product", "hull", "polytope", "ellipsoid")
_COUNTS = {2: 48, 3: 88, 4: 88, 5: 55, 6: 33, 8: 22, 12: 8, 16: 4, 24: 4}  # of probes, by their items
_LISTED = ("certain", "finite")
_MOST_UNLISTED = 8  # items; with more, other sets take too long
_SIZES = ((1,), (1, 2, 3, 4), (1, 2, 3, 4), (1, 2, 3, 10, 30), (1, 29, 30))
_BESIDE = Fraction(1, 16)  # how far from a breakpoint a capacity may lie


class Item(NamedTuple):
    size: int
    value: int
    ratio: int
    other_ratio: int


class Probe(NamedTuple):
    """Each item's two ratios are two scenarios, or the ends of its range. A simplex has only the first."""

    items: tuple[Item, ...]
    kind: str
    capacity: Fraction
    precedence: bool = False
    budget: Fraction = Fraction(1)  # or gamma, or the radius
    power: int = 1  # of a norm

    @property
    def instance(self) -> Instance:
        sizes, values, _, _ = zip(*self.items)
        return Instance(sizes, values, self._uncertainty(), capacity=[self.capacity] * 2)

    def _uncertainty(self) -> UncertaintySet:
        rows = np.array([[a * p for a, _, p, _ in self.items], [a * q for a, _, _, q in self.items]])
        low, high = rows.min(axis=0), rows.max(axis=0)
        middle, half = (low + high) / 2, (high - low) / 2
        # A ball is moved up by as much as it may exceed the ranges, so that its profits stay positive.
        lifted = middle + math.ceil(self.budget) * half.max() * np.array([item.size for item in self.items])
        arguments = {
            "certain": [rows[0]],
            "finite": [rows],
            "hull": [rows],
            "interval": [low, high],
            "product": [rows.T],
            "simplex": [rows[0], self.budget],
            "budget": [middle, half, self.budget],
            "cardinality": [middle, half, math.floor(self.budget)],
            "norm": [lifted, self.budget, self.power, half],
            "ellipsoid": [lifted, (np.diag(half**2) + np.outer(half, half)) / 2, self.budget],
            "polytope": [[np.ones(len(low))], [middle.sum()], low, high],
        }
        return SETS[self.kind](*arguments[self.kind])

    def simpler(self, kinds: Sequence[str]) -> Iterator[Probe]:
        """With an item less, with certain profits, or with smaller numbers."""
        for i, item in enumerate(self.items if len(self.items) > 2 else ()):
            for capacity in (self.capacity, self.capacity - item.size):
                yield self._replace(items=self.items[:i] + self.items[i + 1 :], capacity=capacity)
        if "certain" in kinds:
            yield self._replace(kind="certain")
        ranks = [0, *sorted({ratio for item in self.items for ratio in item[2:]})]
        yield self._replace(items=tuple(Item(a, d, *map(ranks.index, both)) for a, d, *both in self.items))
        units = tuple(item._replace(size=1) for item in self.items)
        if units != self.items:
            for halves in range(1, 2 * len(units)):
                yield self._replace(items=units, capacity=Fraction(halves, 2))
        for i, item in enumerate(self.items):
            for value in (0, int(np.sign(item.value))):
                yield self._replace(items=(*self.items[:i], item._replace(value=value), *self.items[i + 1 :]))


def probes(seed: int, kinds: Sequence[str]) -> Iterator[Probe]:
    """Small ones first, with the kinds of set in turn. A kind with a budget has two turns."""
    draw = random.Random(seed)
    for count, repeats in _COUNTS.items():
        fitting = [kind for kind in kinds if count <= _MOST_UNLISTED or kind in _LISTED]
        fitting += [kind for kind in fitting if kind in _WITH_BUDGET]
        for kind in itertools.islice(itertools.cycle(fitting), repeats):
            items = _items(draw, count)
            total = sum(item.size for item in items)
            capacity = _near_breakpoint(draw, items) if draw.random() < 0.6 else Fraction(0)
            if not 0 < capacity < total:
                capacity = Fraction(draw.randint(1, 2 * total - 1), 2)
            power = draw.choice((1, 1, 2)) if kind == "norm" else 1
            probe = Probe(items, kind, capacity, draw.random() < 0.4, power=power)
            yield _with_budget(draw, probe)


def leader_probes(seed: int) -> Iterator[Probe]:
    """A leader formulation sees only an order, but must also take one item, no capacity and all of it."""
    draw = random.Random(seed)
    for probe in probes(seed, ["certain"]):
        items = probe.items[: 1 if draw.random() < 0.05 else None]
        total = Fraction(sum(item.size for item in items))
        yield Probe(items, "certain", draw.choice([Fraction(0), total, *[min(probe.capacity, total)] * 8]))


def _items(draw: random.Random, count: int) -> tuple[Item, ...]:
    """Few ratios give many ties, and many ratios give narrow gaps."""
    sizes = draw.choice(_SIZES)
    most = draw.choice((2, 3, 5, 30))
    return tuple(
        Item(draw.choice(sizes), draw.randint(-9, 9), draw.randint(1, most), draw.randint(1, most))
        for _ in range(count)
    )


def _near_breakpoint(draw: random.Random, items: tuple[Item, ...]) -> Fraction:
    """A capacity at or beside a breakpoint, in the follower's first order or in the adversary's favourite."""
    order = sorted(items, key=draw.choice([lambda item: -item.ratio, lambda item: item.value / item.size]))
    return sum(item.size for item in order[: draw.randint(0, len(items))]) + draw.randint(-1, 1) * _BESIDE


def _with_budget(draw: random.Random, probe: Probe) -> Probe:
    """A random budget, mostly cut down to what the worst case under it needs."""
    if probe.kind not in (*_WITH_BUDGET, "ellipsoid"):
        return probe
    most = (
        sum(a * abs(p - q) + 1 for a, _, p, q in probe.items) if probe.kind == "simplex" else len(probe.items)
    )
    probe = probe._replace(budget=Fraction(draw.randint(2, 2 * most - 1), 2))
    if probe.kind == "ellipsoid" or draw.random() < 0.25:
        return probe
    worst = evaluate(probe.instance, probe.capacity).worst_case
    return probe._replace(budget=_least_budget(probe, worst.packing or []) or probe.budget)


def _least_budget(probe: Probe, packing: Sequence[float]) -> Fraction:
    """What it takes to raise the packed items to some threshold, and to lower the others to it."""
    instance = probe.instance
    given = instance.uncertainty
    sizes = instance.sizes.exact
    assert given.nominal is not None
    nominal, low, high = (profits.exact / sizes for profits in (given.nominal, *given.box))
    units = [
        Fraction(1, a) if probe.kind == "simplex" else Fraction(abs(p - q), 2) for a, _, p, q in probe.items
    ]
    needs = [probe.budget]
    for threshold in {*nominal, *low, *high}:
        moved = [
            i
            for i, share in enumerate(packing)
            if (share > 0 and nominal[i] < threshold) or (share < 1 and nominal[i] > threshold)
        ]
        if all(low[i] <= threshold <= high[i] for i in moved):
            power = 0 if probe.kind == "cardinality" else probe.power
            spent = sum(((abs(threshold - nominal[i]) / units[i]) ** power for i in moved), Fraction(0))
            needs.append(Fraction(math.ceil(100 * spent**0.5), 100) if power == 2 else spent)
    return min(needs)
