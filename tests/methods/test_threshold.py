"""The threshold searches against other methods, with each of their devices forced on in turn."""

from unittest import mock

import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.base.tuning import HULLS, SEPARABLE
from bkp_models.methods.tuned.threshold import states, window_milp
from bkp_models.methods.tuned.threshold.core import Core
from bkp_models.search.separation import Separation
from testbed.differential import restatement
from testbed.oracle import tolerance
from testbed.random_instances import awkward_instance
from tests.methods.test_agreement import FOLLOWERS, assert_same_value


@pytest.mark.parametrize("seed", range(20))
def test_threshold_equals_dp_on_larger_products(seed):
    assert_same_value(awkward_instance("product", seed, most_items=60), "threshold", "dp")


@pytest.mark.parametrize("kind", ["simplex", "budget", "cardinality", "polytope", "hull"])
@pytest.mark.parametrize("follower", FOLLOWERS)
def test_threshold_equals_windowed_milps(kind, follower):
    assert_same_value(bkp.generate(kind, 21, 1, follower=follower), "threshold", "critical-item")


def assert_same_curve(first, second):
    capacities = [capacity for f in (first, second) for capacity, _ in f.vertices]
    assert first(capacities) == pytest.approx(second(capacities), abs=tolerance(first.instance.to_dict()))


@pytest.mark.parametrize("follower", FOLLOWERS)
@pytest.mark.parametrize("seed", [1])
def test_hull_cells_give_the_arrangements_curve(follower, seed, monkeypatch):
    """Enough items that cells are bounded and split, and not just handed over."""
    monkeypatch.setattr(HULLS, "items_per_vertex", 0)
    instance = bkp.generate("hull", 20, seed, follower=follower)
    instance = instance.replace(uncertainty=bkp.Hull(instance.uncertainty.vertices[:3]))
    assert_same_curve(*(bkp.value_function(instance, method) for method in ("threshold", "combinatorial")))
    assert_same_value(instance, "threshold", "combinatorial")


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(60))
def test_hull_cells_on_awkward_instances(seed, monkeypatch):
    monkeypatch.setattr(HULLS, "items_per_vertex", 0)
    instance = awkward_instance("hull", seed, most_items=7, signed=seed % 3 == 0)
    assert_same_value(instance, "threshold", "enumerate")


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(3))
def test_tangent_windows_give_the_conflict_searchs_curve(seed):
    ball = bkp.generate("norm", 14, seed)
    assert_same_curve(
        *map(bkp.value_function, (ball, ball.replace(uncertainty=restatement(ball.uncertainty))))
    )


@pytest.mark.parametrize("kind", ["product", "simplex", "budget", "cardinality", "norm"])
@pytest.mark.parametrize("seed", range(300, 308))
@pytest.mark.sampled(4)
def test_cores_solved_with_dominance_or_by_milp(kind, seed, monkeypatch):
    instance = awkward_instance(kind, seed, most_items=8)
    monkeypatch.setattr(SEPARABLE, "merge_above", 1)
    monkeypatch.setattr(SEPARABLE, "review_above", 1)
    monkeypatch.setattr(SEPARABLE, "first_states", 1)
    assert_same_value(instance, "threshold", "enumerate")
    monkeypatch.setattr(SEPARABLE, "most_states", 0)
    assert_same_value(instance, "threshold", "enumerate")


@pytest.mark.parametrize("kind", ["product", "simplex", "budget", "cardinality", "norm"])
@pytest.mark.parametrize("seed", range(500, 512))
@pytest.mark.sampled(4)
def test_cores_listed_in_halves_or_split_by_roles(kind, seed, monkeypatch):
    instance = awkward_instance(kind, seed, most_items=14, signed=seed % 3 == 0)
    expected = bkp.value_function(instance)
    monkeypatch.setattr(SEPARABLE, "review_above", 1)
    for name in ("first_states", "halves_from"):
        monkeypatch.setattr(SEPARABLE, name, 1)
    monkeypatch.setattr(SEPARABLE, "plain_states", 1e-9)
    monkeypatch.setattr(SEPARABLE, "paying_branch", -1 if seed % 2 else 2)
    assert_same_curve(expected, bkp.value_function(instance, "threshold"))
    best = max(value for _, value in expected.vertices)
    assert bkp.solve(instance).value == pytest.approx(best, abs=tolerance(instance.to_dict()))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 1])
def test_agreeing_interests_against_all_subsets(seed, noise):
    """With d = c − 20·a every penalty is 0. The adversary lifts a subset and one critical item to λ."""
    rng = np.random.default_rng(seed)
    sizes, profits = rng.integers(1, 30, 18), rng.integers(10_000, 30_000, 18) / 1000
    profits = (sizes * profits).round(2)
    values = (profits - 20 * sizes + noise * rng.integers(-1, 2, 18) / 100).round(2)
    instance = bkp.Instance(sizes, values, bkp.Simplex(profits, 400))
    capacity, ratios = 0.4 * sizes.sum() + 0.3, profits / sizes
    subsets = (np.arange(2**18)[:, None] >> np.arange(18) & 1).astype(float)
    room, least = capacity - subsets @ sizes, np.inf
    for k in range(18):
        fits = (subsets[:, k] == 0) & (room >= 0) & (room <= sizes[k])
        threshold = ((1 - subsets[fits]) * ratios).max(axis=1, keepdims=True)
        lifts = (threshold * sizes - profits).clip(min=0)
        affordable = (lifts * subsets[fits]).sum(axis=1) + lifts[:, k] <= 400
        gains = subsets[fits] @ values + room[fits] * values[k] / sizes[k]
        least = gains[affordable].min(initial=least)
    assert bkp.evaluate(instance, capacity).value == pytest.approx(least, abs=1e-6)


def test_a_core_too_large_to_list_goes_to_the_solver(monkeypatch):
    search = mock.Mock(wraps=window_milp.search_by_milp)
    monkeypatch.setattr(window_milp, "search_by_milp", search)
    monkeypatch.setattr(SEPARABLE, "most_states", 50)
    instance = bkp.generate("subset-sum-simplex", weights=[2 * w for w in range(31, 43)], target=401)
    assert bkp.solve(instance).value == pytest.approx(sum(instance.sizes[:-1]) + 1 - 400)
    assert search.called


def test_slack_in_the_allowance_does_not_pull_a_core_off_its_capacity():
    """Forty equal items are free to flip, and the allowance is more than all of them could spend."""
    instance = bkp.Instance([1] * 40, [1] * 40, bkp.Certain([1] * 40))
    costs = np.array([np.linspace(1, 2, 40), np.full(40, 2), np.zeros(40)])
    core = Core(Separation(instance, 10, 10, 10), costs, allowance=1000, price=1, multiplier=0)
    core.balance()
    assert core.packed.sum() == 10


@pytest.mark.parametrize("seed", range(5))
def test_merging_keeps_exactly_the_undominated_totals(seed, monkeypatch):
    monkeypatch.setattr(SEPARABLE, "merge_above", 1)
    monkeypatch.setattr(SEPARABLE, "review_above", 1)
    steps = np.c_[np.random.default_rng(seed).integers(-2, 3, (9, 3)), np.zeros(9)]
    anywhere = states.Landing(-99, 99, -99, 99, 0)
    listed = states.States(np.arange(9), steps, steps[:0], anywhere, gap=1, limit=999, merge=True)

    def undominated(totals):
        rows = set(map(tuple, totals.tolist()))
        return {
            a
            for a in rows
            if not any(b != a and b[0] == a[0] and b[1] <= a[1] and b[2] <= a[2] for b in rows)
        }

    assert listed.merged
    assert undominated(listed.totals) == undominated((np.arange(2**9)[:, None] >> np.arange(9) & 1) @ steps)
