"""Any 0/1 knapsack problem as an instance of ours."""

from collections.abc import Sequence

from bkp_models import Certain, Instance, Interval, Simplex


def embed_knapsack(profits: Sequence[int], weights: Sequence[int], limit: int) -> Instance:
    """A simplex instance whose optimum is Σ profits + 1 less the knapsack's."""
    big, level = sum(profits) + 1, 1 + max(w // v for v, w in zip(profits, weights))
    nominal = [level * v - w for v, w in zip(profits, weights)] + [level * big]
    return Instance([*profits, big], [*(-profit for profit in profits), big], Simplex(nominal, limit))


def embed_knapsack_in_sizes(profits: Sequence[int], weights: Sequence[int], limit: int) -> Instance:
    """Interval sizes at one capacity, where f lies within 1/2 below −(Σ profits + 1 + the optimum).

    An item precedes the last one, which the leader dreads, if it is small; then its size is its weight.
    """
    huge, big = 2 * limit * max(profits) + max(weights) + 1, sum(profits) + 1
    return Instance(
        [*weights, 1],
        [*(-profit for profit in profits), -big],
        Certain([huge] * len(weights) + [1]),
        capacity=[limit + 1, limit + 1],
        size_uncertainty=Interval([*weights, 1], [huge] * len(weights) + [1]),
    )
