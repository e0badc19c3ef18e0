"""How finely an instance's values and capacities can be told apart in floats."""

from __future__ import annotations

import numpy as np

from bkp_models.problem.instance import Instance, has_listed_sizes, largest_total, size_vectors

RESOLUTION = 1e-9  # of Σ|leader values|: values closer than this are not told apart


def value_scale(instance: Instance) -> float:
    """Σ|d|, the unit of every tolerance on values."""
    return float(np.abs(instance.leader_values.floats).sum())


def rounding_error(instance: Instance) -> float:
    """What rounding a capacity to a float can change in f, relative to Σ|d|."""
    values = np.abs(instance.leader_values.floats)
    if has_listed_sizes(instance):
        worst = max((values / sizes.floats).max() * sizes.floats.sum() for sizes in size_vectors(instance))
    else:
        worst = (values / size_vectors(instance)[0].floats).max() * min(
            instance.capacity[1], largest_total(instance)
        )
    return float(4e-16 * worst / (value_scale(instance) or 1))


def resolution(instance: Instance) -> float:
    """The smallest difference in value that a search in floats is asked to find."""
    return max(RESOLUTION, rounding_error(instance)) * value_scale(instance)


def tidy_capacity(instance: Instance, capacity: float) -> float:
    """A capacity such as 100.49999999999999 as the short decimal that rounding alone has moved it from."""
    short = float(f"{capacity:.9g}")
    if short == capacity or abs(short - capacity) > 2e-13 * capacity:
        return capacity
    slopes = (np.abs(instance.leader_values.floats) / sizes.floats for sizes in size_vectors(instance))
    steepest = max(map(np.max, slopes)) + abs(float(instance.capacity_price))
    harmless = steepest * abs(short - capacity) <= RESOLUTION * value_scale(instance) / 100
    return short if harmless and instance.capacity[0] <= short <= instance.capacity[1] else capacity
