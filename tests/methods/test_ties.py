"""Data full of ties, and what a solve reports when it is stopped."""

import itertools
from fractions import Fraction
from unittest.mock import patch

import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.base.tuning import WINDOWS
from bkp_models.methods.tuned.interior import without_ties
from bkp_models.methods.tuned.threshold.pricing import spendable
from testbed import shapes
from testbed.differential import disagreements, small_shape
from testbed.oracle import tolerance
from testbed.random_instances import awkward_instance


@pytest.mark.sampled(4)
@pytest.mark.parametrize("number", range(0, 780, 11))
def test_auto_and_a_windowed_milp_agree_with_enumeration_on_every_shape(number):
    assert not disagreements(small_shape(number), ["auto", "enumerate", "window"], ["from_items"])


@pytest.mark.parametrize(
    "kind", ["finite", "interval", "product", "simplex", "budget", "cardinality", "norm"]
)
@pytest.mark.parametrize("seed", range(6))
def test_the_instance_without_ties_has_the_optimists_curve(kind, seed):
    instance = awkward_instance(kind, seed, most_items=5).replace(follower="optimistic")
    if kind == "finite":
        instance = instance.replace(uncertainty=bkp.Finite(instance.uncertainty.scenarios))
    tied, untied = (bkp.value_function(each, "enumerate") for each in (instance, without_ties(instance)))
    capacities = np.linspace(*instance.capacity, 41)
    assert untied(capacities) == pytest.approx(tied(capacities), abs=tolerance(instance.to_dict()))


@pytest.mark.parametrize("method", ["auto", "window"])
@pytest.mark.parametrize(("spare", "value"), [(0, -4), (Fraction(1, 10**6), -5), (Fraction(1, 10**13), -5)])
def test_any_spare_budget_breaks_an_optimists_ties(method, spare, value):
    """Five losses can just be lifted to the ratio of five items that are worth nothing."""
    rising = bkp.Budget([1] * 5 + [2] * 5, [4] * 5 + [0] * 5, Fraction(5, 4) + spare)
    instance = bkp.Instance([1] * 10, [-1] * 5 + [0] * 5, rising, follower="optimistic")
    assert bkp.evaluate(instance, 5, method).value == pytest.approx(value)


@pytest.mark.parametrize("entry", shapes.HARD[:6], ids=lambda entry: "-".join(entry[:2]))
def test_ties_are_not_refuted_one_by_one(entry):
    solution = bkp.solve(bkp.Instance.from_dict(shapes.instance(*entry)))
    assert solution.status == "optimal"
    assert solution.nodes < 2000


@pytest.mark.parametrize("seed", range(30))
def test_no_sum_of_costs_lies_between_the_spendable_and_the_allowance(seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(0, 9, 7) / 30 + rng.choice([0, 1e-13, 1e-9, 1e-3]) * rng.random(7)
    sums = np.array(list(itertools.product([0, 1], repeat=7))) @ costs
    allowance = rng.choice([*sums, 0.51, 0.35])
    assert sums[sums <= allowance].max() <= spendable(costs, allowance) <= allowance


def test_an_allowance_is_rounded_down_to_the_costs_divisor():
    assert spendable(np.array([0, 0.6, 0.9, 1.5]), 1.0) == pytest.approx(0.9)


def test_bounds_that_meet_are_optimal_whatever_stops_the_search():
    losses = bkp.Instance([1, 1], [-1, -1], bkp.Simplex([2, 1], 1))
    assert bkp.solve(losses, time_limit=0).status == "optimal"

    def interrupt(state):
        if state.upper_bound <= state.value:
            raise KeyboardInterrupt

    solution = bkp.solve(bkp.Instance([1, 1], [1, -1], bkp.Simplex([2, 1], 2)), progress=interrupt)
    assert (solution.status, solution.value, solution.candidate) == ("optimal", 0, solution.capacity)


def test_a_stopped_solve_names_the_capacity_of_its_upper_bound():
    instance = bkp.Instance([1, 2, 1], [3, 4, -9], bkp.Simplex([9, 8, 1], 20))
    solution = bkp.solve(instance, time_limit=0)
    assert (solution.status, solution.capacity) == ("time_limit", 0)
    assert (solution.candidate, solution.upper_bound) == (3, 7)
    assert "Candidate" in str(solution)
    assert bkp.Solution.from_dict(solution.to_dict()).candidate == 3
    assert "Candidate" not in str(bkp.solve(instance))


@pytest.mark.parametrize("miss", [1e-10, 1e-9, 3e-9, 1e-8, 1e-7])
@pytest.mark.parametrize("others", [0, 60])
def test_an_item_that_just_misses_a_window_is_not_forced_into_it(miss, others):
    ball = bkp.Norm([530, 432, 214] + [106] * others, 1 - miss, 1.5, [5, 4, 2] + [0] * others)
    instance = bkp.Instance([5, 4, 2] + [1] * others, [0, 4, 0] + [0] * others, ball)
    with patch.dict(vars(WINDOWS), from_items=1, narrow_from=1):
        assert bkp.evaluate(instance, 4.07, "window").value == pytest.approx(2.07)
