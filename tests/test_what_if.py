"""Sweeps and averages, against brute force and sampling."""

import itertools
import math
from fractions import Fraction

import matplotlib
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from testbed import families
from testbed.oracle import gain, tolerance
from testbed.random_instances import KINDS, awkward_instance, with_limits
from tests.cases import AVERAGE_CASES, EXAMPLES, case_name


@pytest.mark.parametrize("case", AVERAGE_CASES, ids=case_name)
def test_the_average_of_the_cases(case):
    instance, allowed = bkp.Instance.from_dict(case["instance"]), tolerance(case["instance"])
    best = bkp.average(instance, case["weights"])
    assert (best.status, best.value) == ("optimal", pytest.approx(Fraction(case["value"]), abs=allowed))
    assert best.worst_value == pytest.approx(bkp.evaluate(instance, best.capacity).value, abs=allowed)
    for capacity, value in case["probes"]:
        assert best(capacity) == pytest.approx(Fraction(value), abs=allowed)
    m = pyo.ConcreteModel()
    m.mean = bkp.average_block(instance, case["weights"])
    m.gain = pyo.Objective(expr=m.mean.value, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    assert m.mean.value.value == pytest.approx(best.value, abs=1e-5)
    assert bkp.solve_model(m).value == pytest.approx(best.value, abs=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_a_products_average_is_that_of_its_members(seed):
    instance = with_limits(awkward_instance("product", seed, most_items=5, signed=seed % 2 == 1), seed)
    weights = [
        np.random.default_rng(seed).integers(1, 5, len(options)) for options in instance.uncertainty.values
    ]
    members = list(itertools.product(*(options.exact for options in instance.uncertainty.values)))
    listed = instance.replace(uncertainty=bkp.Finite(members))
    capacities = np.linspace(0, 1.1 * sum(instance.sizes), 23)
    expected = bkp.average(listed, list(map(math.prod, itertools.product(*weights))))(capacities)
    assert bkp.average(instance, weights)(capacities) == pytest.approx(
        expected, abs=tolerance(instance.to_dict())
    )


@pytest.mark.parametrize("seed", range(6))
def test_an_intervals_average_against_sampling(seed):
    instance = awkward_instance("interval", seed, most_items=7, signed=True).replace(capacity_price=0)
    sizes, values, (low, high) = instance.sizes.exact, instance.leader_values.exact, instance.uncertainty.box
    capacity, shares = (
        sum(sizes) * Fraction(2, 5),
        np.random.default_rng(seed).integers(1, 10**9, (1500, len(sizes))),
    )
    draws = low.exact + (high.exact - low.exact) * shares / 10**9
    gains = np.array(
        [float(gain(sizes, values, profits, capacity, instance.optimistic)) for profits in draws]
    )
    assert bkp.average(instance)(capacity) == pytest.approx(
        gains.mean(), abs=4 * gains.std() / 1500**0.5 + 1e-9
    )


def test_few_nodes_give_what_exact_quadrature_does(monkeypatch):
    instance = bkp.Instance.from_dict(families.instance("interval", 40, 1))
    capacities = np.linspace(0, sum(instance.sizes), 50)
    quick = bkp.average(instance)(capacities)
    monkeypatch.setattr("bkp_models.studies.independent._NEGLIGIBLE", 1e-300)
    assert quick == pytest.approx(bkp.average(instance)(capacities), abs=1e-6)


def test_a_guarantee_confines_the_average():
    instance = bkp.read(EXAMPLES / "investor.csv")
    free, f, grid = bkp.average(instance), bkp.value_function(instance), np.linspace(0, 140, 14001)
    most = bkp.solve(instance).value
    for guarantee in (free.worst_value + 1, most):
        best = bkp.average(instance, at_least=guarantee)
        assert best.worst_value >= guarantee - 1e-9
        assert best.value == pytest.approx(free(grid[f(grid) >= guarantee - 1e-9]).max(), abs=0.01)
    assert bkp.average(instance, at_least=most + 1e-3).status == "infeasible"


@pytest.mark.parametrize(
    ("profits", "sizes", "weights", "cause"),
    [
        (bkp.Simplex([1, 2], 1), [1, 1], None, "certain, finite, product or interval"),
        (bkp.Interval([1, 1], [2, 2]), [1, 1], [1, 1], "uniform"),
        (bkp.Interval([1, 1], [2, 2]), [1, math.pi], None, "too fine"),
        (bkp.Finite([[1, 1], [2, 1]]), [1, 1], [1], "2 scenarios"),
        (bkp.Finite([[1, 1], [2, 1]]), [1, 1], [1, 0], "positive"),
        (bkp.Product([[1, 2], [2]]), [1, 1], [1, 1], "a list for each"),
        (bkp.Product([[1, 2], [2]]), [1, 1], [[1, 1], [1, 1]], "1 options"),
    ],
)
def test_what_has_no_average_is_refused(profits, sizes, weights, cause):
    with pytest.raises(bkp.InputError, match=cause):
        bkp.average(bkp.Instance(sizes, [1, -1], profits), weights)


def test_labelled_weights_are_matched():
    rows = pd.DataFrame([[2, 1], [1, 2]], index=["boom", "bust"], columns=["a", "b"])
    instance = bkp.Instance([1, 1], [4, -2], bkp.Finite(rows))
    assert bkp.average(instance, {"bust": 1, "boom": 3}).value == 2.5
    product = instance.replace(uncertainty=bkp.Product([[1, 3], [2]]))
    assert bkp.average(product, {"b": [1], "a": [1, 3]}).value == 2.5


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "polytope"])
@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_of_the_spread_equals_separate_solves(kind, seed):
    instance = awkward_instance(kind, seed, signed=seed == 1)
    at, allowed = sum(instance.sizes) / 2, tolerance(instance.to_dict())
    rows = bkp.sweep(instance, "spread", [1, 2, 0, 0.5], at=at)
    assert [row["spread"] for row in rows] == [1, 2, 0, 0.5]
    assert rows[0]["value"] == pytest.approx(bkp.solve(instance).value, abs=allowed)
    assert rows[0]["value_at"] == pytest.approx(bkp.evaluate(instance, at).value, abs=allowed)
    for row in rows[1:]:
        [alone] = bkp.sweep(instance, "spread", [row["spread"]], at=at)
        assert [row["value"], row["value_at"]] == pytest.approx(
            [alone["value"], alone["value_at"]], abs=allowed
        )


def test_spread_stretches_about_the_centre():
    def value(profits, spread):
        return bkp.sweep(bkp.Instance([1, 1], [3, -4], profits), "spread", [spread], at=1)[0]["value_at"]

    for profits in (bkp.Interval([5, 0], [5, 2]), bkp.Finite([[5, 0], [5, 2]]), bkp.Product([[5], [0, 2]])):
        assert [value(profits, spread) for spread in (0, 3.99, 4)] == [3, 3, -4]


@pytest.mark.parametrize(("vary", "values"), [("gamma", "0:3:0.7"), ("capacity_price", "20,-10,0")])
def test_a_sweep_equals_separate_solves(vary, values):
    instance = bkp.generate("budget", 25, 1)
    rows = bkp.sweep(instance, vary, values, jobs=1 + (vary != "gamma"))
    assert rows[-1][vary] == (3 if vary == "gamma" else 0)
    for row in rows:
        changes = (
            {"uncertainty": instance.uncertainty.replace(gamma=row[vary])}
            if vary == "gamma"
            else {vary: row[vary]}
        )
        assert row["value"] == pytest.approx(bkp.solve(instance.replace(**changes)).value)


def test_a_stopped_sweep_keeps_its_rows_and_bounds():
    def interrupt(done, _):
        if done == 2:
            raise KeyboardInterrupt

    instance = bkp.generate("budget", 25, 1)
    whole, part = (bkp.sweep(instance, "gamma", "1:4:1", progress=callback) for callback in (None, interrupt))
    assert part.interrupted
    assert part.to_pandas()["value"].tolist() == whole.to_pandas()["value"].tolist()[:2]
    for stopped, row in zip(bkp.sweep(instance, "gamma", "1:4:1", time_limit=0), whole):
        assert stopped["status"] == "time_limit"
        assert stopped["value"] <= row["value"] <= stopped["upper_bound"]


@pytest.mark.parametrize(
    ("kind", "vary", "values", "cause"),
    [
        ("simplex", "gamma", "1", "Choose from: budget, capacity_price, spread"),
        ("polytope", "spread", "1", "no centre"),
        ("cardinality", "gamma", "0:2:0.5", "whole number"),
        ("budget", "gamma", "0:2", "FIRST:LAST:STEP"),
        ("budget", "gamma", "2:0:1", "FIRST:LAST:STEP"),
        ("budget", "spread", "-1", "zero or more"),
    ],
)
def test_a_wrong_sweep_is_refused(kind, vary, values, cause):
    with pytest.raises(bkp.InputError, match=cause):
        bkp.sweep(bkp.generate(kind), vary, values)


def test_a_tables_sweep_needs_no_value_for_its_parameter_and_names_those_it_has(cli, tmp_path):
    table = tmp_path / "items.csv"
    table.write_text("size,leader_value,profit,deviation\n1,3,5,1\n1,-4,2,3\n")
    sweep = ("sweep", table, "--vary", "gamma", "--values", "0,2", "--set")
    assert cli(*sweep, "budget").out.count("optimal") == 2
    assert "Choose from: capacity_price, spread" in cli(*sweep, "interval").err


def test_each_capacity_is_reported(cli):
    file = EXAMPLES / "example14.json"
    both = cli("evaluate", file, "--at", 1, "--at", 2.5, "--json").json()
    assert [row["value"] for row in both] == [
        cli("evaluate", file, "--at", b, "--json").json()["value"] for b in (1, 2.5)
    ]
    assert "--gap is given 2 times" in cli("solve", file, "--gap", 0, "--gap=0.1").err


def test_the_curves_vertices_are_saved_and_drawn_on_top(cli, tmp_path, example14):
    cli("curve", EXAMPLES / "example14.json", "--out", tmp_path / "f.csv")
    assert list(map(tuple, pd.read_csv(tmp_path / "f.csv").values)) == bkp.value_function(example14).vertices
    matplotlib.use("agg")
    f, *others = bkp.plot_curve(example14).lines
    assert all(line.zorder < f.zorder for line in others if "scenario" in line.get_label())


def test_no_help_shows_a_type_beside_a_switch(cli):
    assert not [
        words for words in ([], ["solve"], ["compare"]) if "bool" in cli(*words, "--help").out.lower()
    ]


def test_one_table_serves_for_ranges_and_deviations(saved, caplog):
    ranges = saved("size,leader_value,profit_low,profit_high\n1,2,3,7\n2,-1,4,5\n", "ranges.csv")
    deviations = saved("size,leader_value,profit,deviation\n1,2,5,2\n2,-1,4.5,0.5\n", "deviations.csv")
    for options in (
        {"set": "interval"},
        {"set": "product"},
        {"set": "budget", "gamma": 1},
        {"set": "simplex", "budget": 1},
    ):
        caplog.clear()
        assert bkp.read(ranges, **options) == bkp.read(deviations, **options)
        assert "were taken as" in caplog.text
    skewed = saved("size,leader_value,profit,profit_low,profit_high\n1,2,4,3,7\n", "skewed.csv")
    with pytest.raises(bkp.InputError, match="row 2: profit is not 5"):
        bkp.read(skewed, set="budget", gamma=1)
