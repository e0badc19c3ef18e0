"""Uncertain sizes: the methods against each other and a grid, bridges, and what is refused."""

import itertools
import json
import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.methods.milp.sizes import polyhedra
from testbed.differential import disagreements
from testbed.knapsacks import embed_knapsack_in_sizes
from testbed.oracle import exact, gain, tolerance
from testbed.random_instances import SIZE_KINDS, with_uncertain_sizes
from tests.cases import CASES, FIXED_SIZES, case_name, first_cases

# The loss comes first and may be of any size from 1 to 3, so f is flat between those capacities.
FLAT = bkp.Instance(
    [2, 2], [-1, 6], bkp.Certain([30, 1]), capacity=[1.5, 2.5], size_uncertainty=bkp.Interval([1, 2], [3, 2])
)


@pytest.mark.parametrize("kind", SIZE_KINDS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(8)
def test_all_methods_agree(kind, seed):
    assert disagreements(with_uncertain_sizes(kind, seed, most_items=4)) == []


@pytest.mark.parametrize("seed", range(8))
def test_no_point_of_a_grid_is_harsher(seed):
    instance = with_uncertain_sizes("interval", seed, most_items=4)
    f, allowed = bkp.value_function(instance), tolerance(instance.to_dict())
    ends = zip(*(end.exact for end in instance.size_uncertainty.box))
    grid = list(itertools.product(*([low + (high - low) * k / 3 for k in range(4)] for low, high in ends)))
    profits = exact(bkp.evaluate(instance, instance.capacity.exact[0]).worst_case.profits)
    least, most = instance.capacity.exact
    for b in (least + (most - least) * share for share in exact([0.2, 0.5, 0.9])):
        harshest = min(gain(sizes, instance.leader_values.exact, profits, b, False) for sizes in grid)
        assert f(b) <= harshest - instance.capacity_price * b + allowed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["interval", "product", "simplex"])
@pytest.mark.sampled(4)
def test_larger_instances_against_enumeration(kind, seed):
    instance = bkp.generate("certain", 7 if kind == "product" else 9, seed, size_uncertainty=kind)
    instance = instance.replace(capacity=[sum(instance.sizes) / 2] * 2)
    values = [bkp.solve(instance, method).value for method in ("kkt", "enumerate")]
    assert values[0] == pytest.approx(values[1], abs=tolerance(instance.to_dict()))


def test_a_window_whose_lp_fails_is_still_searched(monkeypatch):
    class Failing(polyhedra.Translation):
        def solve(self, *_):
            failures.append(self)
            raise bkp.SolverError("no answer")

    instance, failures = bkp.generate("certain", 9, 1, size_uncertainty="simplex"), []
    instance = instance.replace(capacity=[sum(instance.sizes) / 2] * 2)
    expected = bkp.solve(instance, "enumerate").value
    monkeypatch.setattr(polyhedra, "Translation", Failing)
    assert bkp.solve(instance, "kkt").value == pytest.approx(expected, abs=tolerance(instance.to_dict()))
    assert failures


@pytest.mark.parametrize("seed", range(4))
def test_the_polynomial_algorithm_checks_the_knapsacks(seed):
    instance = bkp.generate("interval", 40, seed, size_uncertainty="interval")
    values = abs(instance.leader_values.exact)
    instance = instance.replace(
        leader_values=values, capacity_price=sum(values) / sum(instance.sizes.exact) / 2
    )
    expected, allowed = bkp.solve(instance, "combinatorial").value, tolerance(instance.to_dict())
    assert bkp.solve(instance, "kkt").value == pytest.approx(expected, abs=allowed)


@pytest.mark.parametrize("seed", range(4))
def test_interval_sizes_contain_the_knapsack(seed):
    rng = random.Random(seed)
    profits, weights = ([rng.randint(1, 40) for _ in range(10)] for _ in range(2))
    choices = itertools.product([0, 1], repeat=10)
    fitting = [x for x in choices if sum(itertools.compress(weights, x)) <= 80]
    value = bkp.solve(embed_knapsack_in_sizes(profits, weights, 80)).value
    best = max(sum(itertools.compress(profits, x)) for x in fitting)
    assert math.floor(-value - sum(profits) - 1 + 0.25) == best


@pytest.mark.parametrize("case", first_cases(2, CASES[len(FIXED_SIZES) :]), ids=case_name)
@pytest.mark.sampled(4)
def test_robust_blocks(case):
    model = pyo.ConcreteModel()
    model.fund = bkp.robust_block(bkp.Instance.from_dict(case["instance"]))
    model.gain = pyo.Objective(expr=model.fund.value, sense=pyo.maximize)
    result = bkp.solve_model(model)
    assert result.value == pytest.approx(Fraction(case["value"]), abs=2 * tolerance(case["instance"]))


def test_a_flat_piece_whose_slope_is_only_rounding():
    sizes = bkp.Simplex([0.6, 0.2, 0.225], 0.4)
    instance = bkp.Instance(
        [0.6, 0.2, 0.3], [-1.8, -0.4, -0.6], bkp.Certain([3.6, 1, 2.7]), size_uncertainty=sizes
    )
    assert disagreements(instance) == []


def test_a_flat_piece_is_certified_by_a_bridge():
    result = json.loads(json.dumps(bkp.solve(FLAT).to_dict()))
    assert (result["value"], result["bridges"][0]["items"]) == (-1, [0])
    assert bkp.verify(FLAT, result).status == "verified"


@pytest.mark.parametrize(
    "bridges",
    [
        [],
        [{"scenarios": [0, 1], "items": [1]}],
        [{"scenarios": [0, 1], "items": []}],
        [{"scenarios": [0, 0], "items": [0]}],
        [{"scenarios": [0, 7], "items": [0]}],
        [{"scenarios": [0, -1], "items": [0]}],
    ],
)
def test_forged_bridges(bridges):
    with pytest.raises(bkp.VerificationError):
        bkp.verify(FLAT, bkp.solve(FLAT).to_dict() | {"bridges": bridges})


def test_no_bridge_between_listed_sizes():
    listed = FLAT.replace(size_uncertainty=bkp.Finite([[1, 2], [3, 2]]), capacity=FLAT.capacity)
    with pytest.raises(bkp.VerificationError, match="convex"):
        bkp.verify(listed, bkp.solve(listed).to_dict() | {"bridges": [{"scenarios": [0, 0], "items": [0]}]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"follower": "optimistic"}, "without attaining"),
        ({"size_uncertainty": bkp.Interval([0, 2], [3, 2])}, "must be positive"),
        ({"uncertainty": bkp.Simplex([30, 1], 2)}, "do not go with"),
        ({"uncertainty": bkp.Certain([30, -1])}, "profits must be positive"),
        ({"uncertainty": bkp.Finite([[30, 1]], [[1, 2]])}, "twice"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(bkp.InputError, match=message):
        FLAT.replace(**changes)


def test_a_method_that_does_not_fit_names_those_that_do():
    with pytest.raises(bkp.InputError, match="These methods fit: auto, kkt, single-level, enumerate"):
        bkp.solve(FLAT, "window")


def test_from_a_table_to_pictures(cli, saved, tmp_path):
    table = saved("name,size,size_low,size_high,leader_value,profit\na,2,1,3,-1,30\nb,2,2,2,6,1\n", "t.csv")
    outcome = cli("evaluate", table, "--at", 2, "--plot", tmp_path / "worst.png", "--json")
    assert (outcome.json()["value"], outcome.json()["worst_case"]["sizes"]) == (-1, [2, 2])
    assert (tmp_path / "worst.png").exists()
    assert bkp.read(saved(bkp.read(table))).size_uncertainty == FLAT.size_uncertainty
