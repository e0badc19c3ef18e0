"""Item limits, given and chosen, against brute force."""

import itertools
import json
import runpy
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base.tuning import EXCLUSION
from bkp_models.problem.instance import without_items
from testbed import shapes
from testbed.differential import disagreements
from testbed.oracle import tolerance
from testbed.random_instances import KINDS, awkward_instance, with_limits, with_uncertain_sizes
from tests.cases import EXAMPLES, LIMIT_CASES, case_name


def choosing(instance, steps, most, fees):
    m, items = pyo.ConcreteModel(), range(len(instance))
    m.fund = bkp.robust_block(instance, choose_limits=True)
    m.steps = pyo.Var(items, within=pyo.Integers if steps else pyo.Reals)
    m.link = pyo.Constraint(items, rule=lambda m, i: (steps or 1) * m.fund.item_limit[i] == m.steps[i])
    m.few = pyo.Constraint(expr=sum(1 - m.fund.item_limit[i] for i in items) <= most)
    m.gain = pyo.Objective(
        expr=m.fund.value - sum(fees[i] * (1 - m.fund.item_limit[i]) for i in items), sense=pyo.maximize
    )
    return m


@pytest.mark.parametrize("case", LIMIT_CASES, ids=case_name)
@pytest.mark.sampled(8)
def test_the_cases(case):
    instance, allowed = bkp.Instance.from_dict(case["instance"]), tolerance(case["instance"])
    result = bkp.solve_model(choosing(instance, case["steps"], case["most"], case["fees"]))
    assert (result.status, result.value) == ("optimal", pytest.approx(Fraction(case["value"]), abs=allowed))
    for limits, capacity, value in case["probes"]:
        worst = bkp.evaluate(instance.replace(item_limits=limits), capacity)
        assert worst.value == pytest.approx(Fraction(value), abs=allowed)
        assert np.all(np.array(worst.worst_case.packing) <= limits)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(12)
def test_every_method_respects_given_limits(kind, seed):
    instance = with_limits(awkward_instance(kind, seed, most_items=4, signed=seed % 2 == 1), seed)
    assert bkp.Instance.from_dict(json.loads(json.dumps(instance.to_dict()))) == instance
    assert not disagreements(instance)


@pytest.mark.parametrize("kind", ["interval", "simplex", "hull"])
def test_the_models_respect_given_limits(kind):
    instance = bkp.generate(kind, 6, 2).replace(item_limits=[1, 0, 0.5, 1, 0.25, 1])
    best, highs = bkp.solve(instance), pyo.SolverFactory("highs")
    for model in (*(bkp.single_level_model(instance, name) for name in ("ordered", "kkt", "envelope")),):
        highs.solve(model, options={"mip_rel_gap": 0})
        assert model.value.value == pytest.approx(best.value)
    model = bkp.adversary_model(instance, 100)
    highs.solve(model, options={"mip_rel_gap": 0})
    packing, profits = (
        np.array([x.value for x in variables.values()]) for variables in (model.packing, model.profits)
    )
    assert packing @ instance.leader_values == pytest.approx(bkp.evaluate(instance, 100).value)
    assert np.all(packing <= np.array(instance.item_limits) + 1e-9)
    assert np.all(profits >= np.array(instance.uncertainty.box[0]) - 1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sampled(4)
def test_continuous_limits_give_what_they_claim_and_beat_a_grid(kind, seed):
    instance = awkward_instance(kind, seed, most_items=4, signed=seed % 2 == 1)
    count, allowed = len(instance), 10 * tolerance(instance.to_dict())
    m = choosing(instance, None, 1.3, [0.5] * count)
    result, limits = bkp.solve_model(m), [x.value for x in m.fund.item_limit.values()]
    claimed = bkp.evaluate(instance.replace(item_limits=limits), m.fund.capacity.value, "enumerate").value
    assert m.fund.value.value == pytest.approx(claimed, abs=allowed)
    assert result.value >= bkp.solve_model(choosing(instance, 2, 1.3, [0.5] * count)).value - allowed


def best_subset(instance, at_most):
    subsets = (
        subset
        for count in range(at_most + 1)
        for subset in itertools.combinations(range(len(instance)), count)
    )
    return max(bkp.solve(without_items(instance, subset)).value for subset in subsets)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(4)
def test_exclude_agrees_with_trying_every_subset(kind, seed, monkeypatch):
    instance = awkward_instance(kind, seed, most_items=7, signed=seed % 2 == 1)
    instance = with_limits(instance, seed) if seed % 3 == 0 else instance
    monkeypatch.setattr(EXCLUSION, "most_subsets", 0 if seed % 4 == 2 else 1000)
    best, allowed = bkp.exclude(instance, 2), tolerance(instance.to_dict())
    assert best.status == "optimal"
    assert [best.value, best.upper_bound] == pytest.approx([best_subset(instance, 2)] * 2, abs=allowed)
    assert bkp.evaluate(best.instance, best.capacity).value == pytest.approx(best.value, abs=allowed)
    for item in best.excluded:
        assert bkp.solve(without_items(instance, set(best.excluded) - {item})).value < best.value


@pytest.mark.parametrize("seed", range(3))
def test_the_sieve_finds_what_local_search_does_not_look_for(seed, monkeypatch):
    monkeypatch.setattr(
        "bkp_models.studies.exclusion_search.ExclusionSearch._improve_locally", lambda _: None
    )
    instance = bkp.generate("budget", 9, seed, agreement=0.3).replace(capacity_price=5 * seed)
    optimum = best_subset(instance, 2)
    assert bkp.exclude(instance, 2).value == pytest.approx(optimum)
    stopped = bkp.exclude(instance, 2, time_limit=0)
    assert stopped.value <= optimum <= stopped.upper_bound


def test_a_custom_set_keeps_the_link_through_an_excluded_item():
    chain = bkp.Custom([1, 1, 1], [9, 9, 9], lambda _, c: [c[0] >= c[1] + 1, c[1] >= c[2] + 1])
    instance = bkp.Instance([1, 1, 1], [5, -9, -4], chain, capacity=[1, 2])
    assert bkp.evaluate(instance.replace(item_limits=[1, 0, 1]), 1).value == 5
    assert bkp.exclude(instance.replace(capacity=[2, 2]), 1).excluded == [1]


def test_limits_in_tables_and_on_the_command_line(cli, saved, tmp_path):
    table = saved(
        "item,size,leader_value,profit,item_limit\na,2,4,9,0.5\nb,1,-3,4,\nc,1,1,1,1\n", "items.csv"
    )
    assert bkp.read(table).item_limits == [0.5, 1, 1]
    outcome = cli("solve", table, "--exclude", "b", "--json", "--plot", tmp_path / "worst.png")
    assert (outcome.json()["value"], outcome.json()["worst_case"]["packing"]) == (3, [0.5, 0, 1])
    result = saved(outcome.out, "result.json")
    assert [cli("verify", table, result, *flags).code for flags in (["--exclude", "b"], [])] == [0, 1]
    assert cli("precedence", table, "--exclude", "b", "--json").json()["arcs"] == [[0, 2]]
    assert "Did you mean 'b'" in cli("solve", table, "--exclude", "bb").err
    assert "Gain              1 over excluding nothing" in cli("exclude", table, "--at-most", 2).out


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ([1, 1.5], "from 0 to 1, not 1.5 .item 1 is 'b'"),
        ([-1, 1], "from 0 to 1"),
        ([1], "1 entries"),
        ({"z": 0}, "no item is called 'z'"),
    ],
)
def test_wrong_limits_are_refused(limits, cause):
    with pytest.raises(bkp.InputError, match=cause):
        bkp.Instance([1, 1], [1, 1], bkp.Certain([1, 2]), items=["a", "b"], item_limits=limits)


def test_limits_are_matched_by_name():
    instance = bkp.Instance([1, 1, 1], [1, 1, 1], bkp.Certain([1, 2, 3]), items=["a", "b", "c"])
    assert instance.replace(item_limits={"c": 0.5}).item_limits == [1, 1, 0.5]
    assert instance.replace(item_limits={"c": 0.5, "a": 0, "b": 1}).item_limits == [0, 1, 0.5]


def test_what_limits_cannot_go_with_is_refused(example14):
    with pytest.raises(bkp.InputError, match="finite set"):
        bkp.exclude(with_uncertain_sizes("interval", 1), 1)
    m = choosing(example14.replace(item_limits=[0.5, 1, 1, 1, 1]), 2, 2, [0] * 5)
    m.fund.item_limit[0].setub(1)
    with pytest.raises(bkp.InputError, match=r"item_limit\[0\] must stay between 0 and 0.5"):
        bkp.solve_model(m)


def test_a_complete_block_goes_to_any_solver():
    instance = bkp.generate("interval", 6, 1)
    m = choosing(instance, 1, 2, [0] * 6)
    pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0})
    assert m.fund.value.value == pytest.approx(best_subset(instance, 2))


def test_the_mandate_against_every_mandate():
    example = runpy.run_path(str(EXAMPLES / "mandate.py"))
    investor, best = example["investor"], 0
    for count in range(4):
        for halves in itertools.combinations_with_replacement(range(len(investor)), count):
            limits = 1 - np.bincount(halves, minlength=len(investor)) / 2 if count else np.ones(len(investor))
            if limits.min() >= 0:
                best = max(best, bkp.solve(investor.replace(item_limits=limits)).value - 1.5 * count)
    assert example["result"].value == pytest.approx(best)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", ["polytope", "polytope-equalities", "hull"])
@pytest.mark.parametrize("seed", range(3))
def test_an_excluded_items_ties_survive_for_other_subsets(kind, seed):
    instance = bkp.Instance.from_dict(shapes.instance("small-integers", kind, 7, seed, "optimistic"))
    assert bkp.exclude(instance, 2).value == pytest.approx(best_subset(instance, 2))


@pytest.mark.parametrize("follower", ["pessimistic", "optimistic"])
@pytest.mark.parametrize("spread", [0.25, 0.9])
def test_many_intervals_with_limits_are_the_smaller_items(follower, spread):
    instance = with_limits(bkp.generate("interval", 90, 1, spread=spread, follower=follower), 1)
    limits = instance.item_limits.exact
    sizes, values, *box = (
        (column.exact * limits)[limits > 0]
        for column in (instance.sizes, instance.leader_values, *instance.uncertainty.box)
    )
    smaller = bkp.Instance(sizes, values, bkp.Interval(*box), follower=follower)
    assert bkp.solve(instance).value == pytest.approx(bkp.solve(smaller, "threshold").value)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_left_to_take(kind):
    instance = bkp.generate(kind, 4).replace(item_limits=[0] * 4, capacity_price=-1)
    total = sum(instance.sizes)
    assert bkp.solve(instance).value == bkp.exclude(instance, 2).value == total
    assert bkp.verify(instance, bkp.solve(instance, "kkt")).status == "verified"
    assert bkp.solve_model(choosing(instance, None, 4, [0] * 4)).value == pytest.approx(total)
    if kind in KINDS[:4]:
        assert bkp.average(instance).value == total
