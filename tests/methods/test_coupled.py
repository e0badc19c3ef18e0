"""Sets that couple the items, at sizes where windows, descents and the perspective bound come into play."""

import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.base.tuning import CONFLICTS
from bkp_models.methods.tuned.threshold.centring import centred
from bkp_models.methods.tuned.threshold.perspective import PerspectiveBound
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.search.separation import Separation
from tests.oracle import tolerance


def assert_agree(instance, *solutions):
    assert np.ptp([solution.value for solution in solutions]) <= tolerance(instance.to_dict())


def stocks(count, seed, kind):
    """Returns with a common factor."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 20, count)
    returns = rng.normal(size=(30, 1)) + 0.6 * rng.normal(size=(30, count)) + rng.normal(20, 0.4, count)
    profits = (returns * sizes).round(3)
    described = (
        bkp.Hull(profits[:9]) if kind == "hull" else bkp.Ellipsoid(profits.mean(0), np.cov(profits.T), 1)
    )
    return bkp.Instance(sizes, (sizes * rng.normal(0.5, 1, count)).round(2), described)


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
    solutions = [bkp.solve(own) for own in (instance, as_row, as_rule)]
    assert [solution.method for solution in solutions] == ["threshold", "threshold", "window"]
    assert_agree(instance, *solutions)


@pytest.mark.parametrize("signs", [(1, 1), (-1, -1), (1, -1)])
@pytest.mark.parametrize("seed", range(3))
def test_budget_rows_that_press_either_way(signs, seed):
    """Where they all press one way, `window` tries only the ends of the ranges for λ."""
    instance = bkp.generate("interval", 14, seed)
    lower, upper = (end.exact for end in instance.uncertainty.box)
    lhs = np.array([sign * (np.arange(14) % 2 == row) for row, sign in enumerate(signs)])
    rhs = [
        row @ ((4 * lower + upper) if sign > 0 else (lower + 4 * upper)) / 5 for row, sign in zip(lhs, signs)
    ]
    instance = instance.replace(uncertainty=bkp.Polytope(lhs, rhs, lower, upper))
    assert_agree(instance, bkp.solve(instance, "window"), bkp.solve(instance, "threshold"))


@pytest.mark.parametrize("kind", ["ellipsoid", "hull"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(2)
def test_centring_and_descents_change_no_value(kind, seed, monkeypatch):
    monkeypatch.setattr(CONFLICTS, "descend_at", (1, 2))
    instance = stocks(7, seed, kind)
    assert centred(instance) is not instance
    solution = bkp.solve(instance, "threshold")
    assert_agree(instance, solution, bkp.solve(instance, "enumerate"))
    assert bkp.verify(instance, solution).status == "verified"


@pytest.mark.parametrize("seed", [0])
def test_the_perspective_bound_is_valid_and_says_something(seed, monkeypatch):
    monkeypatch.setattr(CONFLICTS, "perspective_splits", 2)
    instance = stocks(12, seed, "ellipsoid")
    capacity, narrow = sum(instance.sizes) / 2, centred(instance)
    separation, ranges = Separation(instance, capacity, capacity, 1e6), RatioRanges(narrow)
    PerspectiveBound(narrow, ranges).prove(separation)
    truth = bkp.evaluate(instance, capacity).value
    assert truth - 0.25 * np.abs(separation.item_values).sum() < separation.bound <= truth + 1e-9
