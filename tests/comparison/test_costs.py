"""What a formulation sees of the set's budget."""

import math

import numpy as np
import pytest

import bkp_models as bkp

SIZES, NOMINAL, DEVIATION = [1, 2, 4], [6, 6, 4], [2, 4, 0]


def data_of(uncertainty, **fields):
    seen = []
    instance = bkp.Instance(SIZES, [1, -1, 1], uncertainty, **fields)
    bkp.adversary_model(instance, 2, lambda *given: seen.append(given[-1]), refine=False)
    return seen[0]


@pytest.mark.parametrize("limits", [None, [0.5, 0.25, 1]])
@pytest.mark.parametrize(
    ("uncertainty", "halfway", "furthest"),
    [
        (bkp.Budget(NOMINAL, DEVIATION, 1.25), 0.4, 0.8),
        (bkp.Budget(NOMINAL, DEVIATION, 0.5), 0.5, 1),
        (bkp.Budget(NOMINAL, [7, 4, 0], 2), 0.25, 0.5),
        (bkp.Cardinality(NOMINAL, DEVIATION, 2), 0.5, 0.5),
        (bkp.Norm(NOMINAL, 0.5, 3, DEVIATION), 0.125, 1),
        (bkp.Norm(NOMINAL, 0.5, "inf", DEVIATION), 0, 0),
        (bkp.Hull([[4, 2, 4], [8, 10, 4]]), 0, 0),
    ],
)
def test_costs_on_both_sides_of_the_nominal_ratio(uncertainty, halfway, furthest, limits):
    data = data_of(uncertainty, item_limits=limits)
    for i in (0, 1):
        ratios = np.linspace(data.ratio_low[i], data.ratio_high[i], 5)
        expected = pytest.approx([0, 0, 0, halfway, furthest, math.inf])
        assert [data.cost_to_raise(i, ratio) for ratio in [*ratios, ratios[-1] + 0.01]] == expected
        assert [data.cost_to_lower(i, ratio) for ratio in [*ratios[::-1], ratios[0] - 0.01]] == expected
    for i in data.items[2:]:  # a fixed item, and idle capacity if a profit can be negative
        assert [data.cost_to_raise(i, data.ratio_low[i] + step) for step in (0, 1e-9)] == [0, math.inf]


def test_a_simplex_only_rises():
    data = data_of(bkp.Simplex(NOMINAL, 3))
    for i in data.items:
        assert data.cost_to_raise(i, (3 * data.ratio_low[i] + data.ratio_high[i]) / 4) == pytest.approx(0.25)
        assert [data.cost_to_lower(i, data.ratio_low[i] - step) for step in (0, 0.01)] == [0, math.inf]
