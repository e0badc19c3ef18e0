"""Seeded instances on which independent methods must agree."""

import itertools
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.base.tuning import WINDOWS
from bkp_models.methods import polynomial
from bkp_models.methods.tuned.window_bounds import WindowRelaxation
from bkp_models.problem.ratio_ranges import RatioRanges
from bkp_models.search.separation import Separation
from formulations.precedence import precedence_dag
from testbed.differential import disagreements, methods_for
from testbed.oracle import tolerance
from testbed.random_instances import KINDS, awkward_instance, in_other_units

FOLLOWERS = ["pessimistic", "optimistic"]


def assert_same_value(instance, *methods):
    values = [bkp.solve(instance, method).value for method in methods]
    assert max(values) - min(values) <= tolerance(instance.to_dict())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(3)
def test_all_methods_agree(kind, seed):
    assert disagreements(awkward_instance(kind, seed)) == []


@pytest.mark.sampled(8)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(50, 52))
def test_all_methods_agree_on_profits_of_any_sign(kind, seed):
    assert disagreements(awkward_instance(kind, seed, signed=True)) == []


def test_a_rounded_member_keeps_its_tie_with_idling():
    """The second profit is at least 0, so the optimistic follower always packs that item."""
    profits = bkp.Polytope([[1, -1, 0, 0], [1, 0, 1, 0]], [-10, -80], [-10, -40, -80, -70], [0, 40, 80, 0])
    instance = bkp.Instance([100, 200, 400, 700], [2, 2, 700, 1300], profits, follower="optimistic")
    for method in methods_for(instance):
        assert bkp.solve(instance, method).value == pytest.approx(2)


def test_a_tie_that_pins_the_weights_of_a_hull():
    """Two opposite rows with coefficients of 1e-7 leave the LP for the strict rows a single point."""
    assert disagreements(awkward_instance("hull", 465)) == []


@pytest.mark.parametrize(("kind", "seed"), [("ellipsoid", 44), *((kind, 6) for kind in KINDS)])
def test_items_of_very_different_magnitudes(kind, seed):
    """In the hull and the first ellipsoid, a tiny item makes it pay for the pattern LP to bend a cut."""
    assert disagreements(awkward_instance(kind, seed, spread=4)) == []


@pytest.mark.parametrize("kind", ["interval", "finite"])
@pytest.mark.parametrize("follower", FOLLOWERS)
@pytest.mark.parametrize("seed", range(100, 104))
def test_milps_equal_the_combinatorial_algorithms(kind, follower, seed):
    instance = awkward_instance(kind, seed, most_items=10).replace(follower=follower)
    assert_same_value(instance, "combinatorial", "kkt", "critical-item", "single-level")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(2)
def test_units_and_item_order_do_not_matter(kind, seed):
    instance, rng = awkward_instance(kind, 200 + seed, most_items=5), random.Random(f"{kind}{seed}")
    expected = bkp.solve(instance, "enumerate").value
    size, profit, value = (Fraction(10) ** rng.choice([-9, -4, 5, 9]) * rng.choice([1, 3]) for _ in range(3))
    changed = in_other_units(instance, size, profit, value, rng.sample(range(len(instance)), len(instance)))
    for method in methods_for(changed):
        solution = bkp.solve(changed, method)
        assert solution.value / float(value) == pytest.approx(expected, abs=tolerance(instance.to_dict()))
    assert bkp.verify(changed, solution).status == "verified"


@pytest.mark.parametrize("seed", range(40))
def test_interval_search_equals_algorithm_2(seed, monkeypatch):
    instance = awkward_instance("interval", seed, most_items=50, signed=seed % 2)
    expected = bkp.solve(instance).value
    monkeypatch.setattr(polynomial, "_QUADRATIC_UP_TO", 0)
    solution = bkp.solve(instance)
    assert solution.value == pytest.approx(expected, abs=tolerance(instance.to_dict()))
    bkp.verify(instance, solution)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(400, 404))
@pytest.mark.sampled(4)
def test_milps_in_many_windows(kind, seed, monkeypatch):
    monkeypatch.setattr(WINDOWS, "from_items", 1)
    monkeypatch.setattr(WINDOWS, "narrow_from", 1 if seed % 2 else 100)
    assert_same_value(awkward_instance(kind, seed), "enumerate", "window", "sorting")


@pytest.mark.parametrize("kind", ["cardinality", "budget", "simplex", "hull"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(3)
def test_the_windows_lp_never_cuts_off_the_worst_case(kind, seed):
    instance = awkward_instance(kind, seed, most_items=8)
    instance = bkp.Instance(instance.sizes, instance.leader_values, instance.uncertainty)
    worst, ranges = bkp.value_function(instance, "enumerate"), RatioRanges(instance)
    relaxation, allowed = WindowRelaxation(instance, ranges), tolerance(instance.to_dict())
    windows = list(itertools.pairwise(np.linspace(0, 1, 8)))
    for capacity in instance.sizes.floats.sum() * np.array([0.17, 0.5, 0.79]):
        separation = Separation(instance, capacity, capacity, np.inf)
        bound = min(relaxation.bound(separation, *window).bound for window in windows)
        assert bound <= worst(capacity) + allowed


def test_the_windows_lp_charges_a_whole_item_for_a_short_move():
    """Only one of the two bad items can pass the good ones, though each needs a tenth of its range."""
    instance = bkp.Instance([1] * 4, [0, 0, -1, -1], bkp.Cardinality([21, 21, 20, 20], [0, 0, 10, 10], 1))
    ranges = RatioRanges(instance)
    relaxed = WindowRelaxation(instance, ranges).bound(
        Separation(instance, 2, 2, np.inf), *ranges.centres[:2]
    )
    assert relaxed.bound == pytest.approx(-1)


@pytest.mark.parametrize("kind", ["simplex", "norm", "polytope", "hull", "ellipsoid"])
@pytest.mark.parametrize("method", ["threshold", "critical-item"])
def test_every_report_of_the_ladder_has_valid_bounds(kind, method):
    instance, reports = bkp.generate(kind, 10, 3), []
    best, allowed = bkp.value_function(instance), tolerance(instance.to_dict())
    rough = bkp.solve(instance, method, gap=0.02, progress=reports.append)
    optimum = max(value for _, value in best.vertices)
    assert all(report.value - allowed <= optimum <= report.upper_bound + allowed for report in reports)
    assert rough.value <= best(rough.capacity) + allowed
    assert rough.upper_bound - rough.value <= 2e6 * allowed
    assert bkp.verify(instance, rough).status == "verified"
    assert "Bounds apart" in str(rough)


@pytest.mark.parametrize("seed", range(10))
def test_precedence_dag_is_the_transitive_reduction(seed):
    lowest, highest = np.sort(np.random.default_rng(seed).integers(0, 12, (2, 15)), axis=0)
    order = nx.DiGraph((i, j) for i, j in itertools.permutations(range(15), 2) if lowest[i] > highest[j])
    assert set(precedence_dag(lowest, highest).edges) == set(nx.transitive_reduction(order).edges)


@pytest.mark.parametrize("p", [1.01, 10, 200])
@pytest.mark.parametrize("seed", range(3))
def test_extreme_exponents(p, seed):
    instance = awkward_instance("norm", seed, most_items=7)
    ball = bkp.Norm(
        instance.uncertainty.nominal,
        1.3,
        p,
        [size / (1 + 9 * (i % 2)) for i, size in enumerate(instance.sizes)],
    )
    assert_same_value(instance.replace(uncertainty=ball), "threshold", "enumerate", "kkt")


def test_decimal_ties_are_ties():
    instance = bkp.Instance([0.1, 0.3], [1, -3], bkp.Certain([0.7, 2.1]))
    for method in methods_for(instance):
        assert bkp.solve(instance, method).value == pytest.approx(0, abs=1e-12)
        assert bkp.solve(instance.replace(follower="optimistic"), method).value == pytest.approx(1)


def test_a_difference_that_floats_cannot_see_is_not_a_tie():
    instance = bkp.Instance([1, 1], [1, -3], bkp.Interval([1 + Fraction(1, 10**30), 0.5], [2, 1]))
    for method in methods_for(instance):
        assert bkp.solve(instance, method).value == pytest.approx(1)


def test_a_spread_too_wide_gets_the_right_answer_or_says_so():
    instance = bkp.Instance([1e-7, 1, 1e7], [5, -1, 2], bkp.Interval([3e-7, 1, 1e7], [4e-7, 2, 1.5e7]))
    assert bkp.solve(instance).value == 6
    for method in ("kkt", "single-level", "threshold"):
        with pytest.raises(bkp.InputError, match="spread"):
            bkp.solve(instance, method)


def test_a_wide_gap_keeps_its_promise():
    instance = bkp.generate("budget", 60, 2)
    best, rough = bkp.solve(instance), bkp.solve(instance, gap=0.01)
    assert rough.iterations < best.iterations
    assert rough.value <= best.value + 1e-6 <= rough.upper_bound + 2e-6
    assert rough.upper_bound - rough.value <= 0.01 * sum(map(abs, instance.leader_values))
    assert bkp.verify(instance, rough).status == "verified"
