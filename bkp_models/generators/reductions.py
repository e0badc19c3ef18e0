"""The paper's reductions from subset sum.

Throughout, w are the weights, W is the target and V is the largest subset sum that is at most W.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Norm, Product, Simplex, UncertaintySet

_EPSILON = Fraction(1, 4)


@dataclass(frozen=True)
class Reduction:
    instance: Instance
    capacity: Fraction  # the leader's best
    value: Fraction


def best_subset_sum(weights: Sequence[int], target: int) -> int:
    """The largest subset sum that is at most the target."""
    reachable = 1  # bit s is set if some subset sums to s
    for weight in weights:
        reachable |= reachable << weight
    return (reachable & ((2 << target) - 1)).bit_length() - 1


def product_reduction(weights: Sequence[int], target: int) -> Reduction:
    """Theorem 8: the best capacity is W + 2ε exactly when V ≠ W.

    With M = Σw + ε, the adversary packs the first item (size ε, value −M) and a subset, and tops up
    with the last item (size M, value ε). Or the adversary packs a larger subset, and only part of the first
    item.
    """
    big = sum(weights) + _EPSILON
    count = len(weights) + 2
    sizes = [_EPSILON, *map(Fraction, weights), big]
    options = [[i * size, (count + i) * size] for i, size in enumerate(sizes, start=1)]
    values = [-big, *(-w for w in weights), _EPSILON]
    instance = Instance(sizes, values, Product(options), capacity=[Fraction(target), target + 2 * _EPSILON])
    best = best_subset_sum(weights, target)
    capacity = target + 2 * _EPSILON
    packed = best
    if best == target:  # the peak is where topping up the previous subset meets filling the first item
        packed = best_subset_sum(weights, target - 1)
        topping = _EPSILON / big
        filling = -big / _EPSILON
        capacity = target + (big - (target - packed) - topping * (target - packed - _EPSILON)) / (
            topping - filling
        )
    return Reduction(instance, capacity, -big - packed + _EPSILON / big * (capacity - packed - _EPSILON))


def simplex_reduction(weights: Sequence[int], target: int, optimistic: bool = False) -> Reduction:
    """Theorem 15: lifting item i level with the last costs w_i. The optimum is M − V, at M + V.

    Against an optimistic follower the lifts must go a little further (Remark 16), which ε pays for.
    """
    big = sum(weights) + 1
    nominal = [(2 * big - 1) * w for w in weights] + [2 * big**2]
    return _against_one_large_item(
        weights, big, Simplex(nominal, target + optimistic * _EPSILON), best_subset_sum(weights, target)
    )


def norm_reduction(weights: Sequence[int], target: int, p: float) -> Reduction:
    """Theorem 21: as Theorem 15, with lifts of w_i^(1/p).

    For p > 1, lowering the last item a little makes every lift cheaper. M is chosen so large that
    this saves less than the 1/4 by which the radius is padded.
    """
    big = 1 + math.floor(
        max(sum(weights), (2 * p - 2) ** (1 - 1 / p) * sum(w ** (2 - 1 / p) for w in weights))
    )
    nominal = [2 * big * w - Fraction(f"{w ** (1 / p):.12f}") for w in weights] + [2 * big**2]
    ball = Norm(nominal, Fraction(f"{(target + 0.25) ** (1 / p):.12f}"), p)
    return _against_one_large_item(weights, big, ball, best_subset_sum(weights, target))


def _against_one_large_item(
    sizes: Sequence[int], big: int, uncertainty: UncertaintySet, best: int
) -> Reduction:
    """The leader wants only the last item, and the adversary packs as much as possible ahead of it."""
    instance = Instance([*sizes, big], [*(-size for size in sizes), big], uncertainty)
    return Reduction(instance, Fraction(big + best), Fraction(big - best))
