"""Sets that couple the items, at sizes where windows come into play."""

import numpy as np
import pytest

import bkp_models as bkp
from testbed.oracle import tolerance


def assert_agree(instance, *solutions):
    assert np.ptp([solution.value for solution in solutions]) <= tolerance(instance.to_dict())


@pytest.mark.parametrize("kind", ["product", "simplex", "budget", "cardinality", "norm", "polytope", "hull"])
@pytest.mark.parametrize("follower", ["pessimistic", "optimistic"])
def test_window_against_the_searches(kind, follower):
    instance = bkp.generate(kind, 16, 5).replace(follower=follower)
    assert_agree(instance, bkp.solve(instance, "window"), bkp.solve(instance, "threshold"))


@pytest.mark.parametrize("seed", range(3))
def test_a_simplex_however_it_is_written(seed):
    instance = bkp.generate("simplex", 25, seed)
    nominal, (lower, upper) = instance.uncertainty.nominal.exact, instance.uncertainty.box
    limit = nominal.sum() + instance.uncertainty.budget
    as_row = instance.replace(uncertainty=bkp.Polytope([[1] * 25], [limit], nominal))
    as_rule = instance.replace(
        uncertainty=bkp.Custom(lower, upper, lambda _, c: sum(c.values()) <= float(limit))
    )
    solutions = [bkp.solve(form) for form in (instance, as_row, as_rule)]
    assert [solution.method for solution in solutions] == ["threshold", "threshold", "window"]
    assert_agree(instance, *solutions)


@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
@pytest.mark.parametrize("seed", range(3))
def test_budget_rows_that_press_either_way(signs, seed):
    instance = bkp.generate("interval", 14, seed)
    lower, upper = (end.exact for end in instance.uncertainty.box)
    lhs = np.array([sign * (np.arange(14) % 2 == row) for row, sign in enumerate(signs)])
    rhs = [
        row @ ((4 * lower + upper) if sign > 0 else (lower + 4 * upper)) / 5 for row, sign in zip(lhs, signs)
    ]
    instance = instance.replace(uncertainty=bkp.Polytope(lhs, rhs, lower, upper))
    assert_agree(instance, bkp.solve(instance, "window"), bkp.solve(instance, "threshold"))
