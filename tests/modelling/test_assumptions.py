"""Blocks in other units, with generous bounds, and after a change."""

import pickle
import random
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from tests.changed_models import KINDS, ChangedModel
from tests.gap_models import GapModel
from tests.modelling.test_builders import solve_plainly

TWO = bkp.Instance([1, 1], [3, -4], bkp.Certain([2, 5]))
SILENT = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("seed", range(480))
@pytest.mark.sampled(5)
def test_right_or_flagged_in_random_units_after_a_random_change(seed):
    is_right, has_warned = ChangedModel(seed).on_plain_highs()
    assert is_right or has_warned
    assert ChangedModel(seed).by_solve_model() != "wrong"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sampled(4)
def test_an_ordinary_model_is_right_and_warns_only_of_what_can_change(kind, seed):
    model = ChangedModel(seed, kind, units=[2, 3, 1], generous=False, changes=False)
    assert model.on_plain_highs()[0] and model.by_solve_model() == "right"
    assert all("current value" in str(own.message) for own in model.warnings)


@SILENT
@pytest.mark.parametrize("size", [1e-6, 1, 1e10])
@pytest.mark.parametrize("profit", [1e-6, 1, 1e10])
def test_a_set_block_feeds_a_follower_block_in_any_units(size, profit):
    instance = bkp.Instance(
        [size] * 3, [3, -4, 6], bkp.Simplex([6 * profit, 4 * profit, -profit], 3 * profit)
    )
    m = pyo.ConcreteModel()
    m.member = bkp.set_block(instance)
    m.follower = bkp.follower_block(instance, m.member.profits, 1.5 * size)
    m.objective = pyo.Objective(expr=m.follower.gain)
    assert solve_plainly(m) == pytest.approx(-2.5)


def subsidised(**variable):
    m = pyo.ConcreteModel()
    m.subsidy = pyo.Var(**variable)
    m.follower = bkp.follower_block(TWO, [2 + m.subsidy, 5], 1)
    m.objective = pyo.Objective(expr=m.follower.gain - 0.1 * m.subsidy, sense=pyo.maximize)
    return m


def test_a_generous_bound_is_named_with_a_safe_one():
    with pytest.warns(UserWarning, match="Give subsidy bounds that are at most 100 apart") as caught:
        assert bkp.solve_model(subsidised(bounds=(0, 1e5))).value == pytest.approx(2.7)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning), pytest.raises(bkp.InputError, match="the bounds of subsidy"):
        bkp.solve_model(subsidised(bounds=(0, 1e12)))


def test_a_widened_bound_warns_on_any_solver_and_in_a_copy(tmp_path):
    with warnings.catch_warnings(action="error"):
        original = subsidised(bounds=(0, 1))
        m = pickle.loads(pickle.dumps(original.clone()))
        m.subsidy.setub(4)
        assert solve_plainly(original) == pytest.approx(-4)
    for use in (
        solve_plainly,
        pyo.SolverFactory("scip_direct").solve,
        lambda m: m.write(str(tmp_path / "m.lp")),
    ):
        with pytest.warns(UserWarning, match=r"profits\[0\] can now run from 2 to 6"):
            use(m)
    with pytest.raises(bkp.InputError, match="big-Ms of follower no longer hold"):
        bkp.solve_model(m)


@SILENT
@pytest.mark.parametrize("solver", ["highs", "scip_direct"])
def test_a_capacity_may_change_to_anything_between_solves(solver):
    m, interface = pyo.ConcreteModel(), pyo.SolverFactory(solver)
    m.cash, m.extra = pyo.Param(mutable=True, initialize=0.5), pyo.Var(bounds=(0, 0))
    m.follower = bkp.follower_block(TWO.replace(capacity_price=1), [2, 5], m.cash + m.extra)
    m.objective = pyo.Objective(expr=m.follower.gain)
    for m.cash.value, extra, least in ((0.5, 0, -2.5), (50, 0, -51), (1, 0.5, -5), (0, 70, -71)):
        m.extra.setub(extra)
        interface.solve(m)
        assert m.objective() == pytest.approx(least)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["scenario", "scenarios", "robust", "single-level"])
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sampled(8)
def test_solve_model_is_right_under_generous_bounds_on_the_capacity(kind, seed):
    model = ChangedModel(seed, kind, units=[2, 0, 0], generous=True, changes=False)
    assert model.by_solve_model() == "right"


@pytest.mark.parametrize("choose_limits", [False, True])
def test_capacity_beyond_the_items_is_paid_for_in_a_vast_range(choose_limits):
    m = pyo.ConcreteModel()
    instance = bkp.Instance([1, 1], [3, 4], bkp.Simplex([2, 5], 4), capacity=[0, 1e10], capacity_price=0.5)
    m.fund = bkp.robust_block(instance, choose_limits=choose_limits)
    m.objective = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
    for least, best in ((0, 6), (3, 5.5), (1e6, 7 - 5e5)):
        m.fund.capacity.setlb(least)
        assert bkp.solve_model(m).value == pytest.approx(best)


def test_a_capacitys_bounds_are_judged_at_each_solve():
    m = pyo.ConcreteModel()
    m.cash = pyo.Var(bounds=(1.5, 2))
    m.follower = bkp.follower_block(TWO, [2, 5], m.cash)
    m.limit = pyo.Constraint(expr=m.cash <= 1.5)
    m.objective = pyo.Objective(expr=m.follower.gain, sense=pyo.maximize)
    m.cash.setub(1e10)
    with pytest.warns(UserWarning, match="Give cash bounds that are at most 10000 apart"):
        assert bkp.solve_model(m).value == pytest.approx(-2.5)
    m.cash.setub(1e20)
    with pytest.raises(bkp.InputError, match="only up to 2e"):
        bkp.solve_model(m)


@SILENT
def test_a_block_follows_a_named_expression():
    m = pyo.ConcreteModel()
    m.subsidy, m.half = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 2))
    m.profit, m.cash = pyo.Expression(expr=2 + m.subsidy), pyo.Expression(expr=2)
    m.follower = bkp.follower_block(TWO, [m.profit, 5], m.cash)
    m.objective = pyo.Objective(expr=m.follower.gain - 0.1 * (m.subsidy + m.half), sense=pyo.maximize)
    m.profit.set_value(2 + 2 * m.half)
    m.cash.set_value(1)
    assert solve_plainly(m) == pytest.approx(2.85) == bkp.solve_model(m).value


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_a_rule_in_extreme_units_warns(unit):
    instance = TWO.replace(uncertainty=bkp.Custom([0, 0], [unit, unit], lambda _, c: c[0] >= c[1] + unit / 2))
    for build in (bkp.set_block, lambda own: bkp.adversary_model(own, 1)):
        with pytest.warns(UserWarning, match="the profits in the Custom rule"):
            build(instance)


def test_solve_model_follows_a_rule_that_changes_in_any_way():
    lead, m = [2], pyo.ConcreteModel()
    instance = TWO.replace(uncertainty=bkp.Custom([2, 1], [6, 5], lambda _, c: c[1] - c[0] == lead[0]))
    m.fund = bkp.robust_block(instance, complete=True)
    m.objective = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
    lead[0] = -2
    assert bkp.solve_model(m).value == pytest.approx(3)
    m.fund.scenario[0].caps_value.deactivate()
    with pytest.raises(bkp.InputError, match="rule of fund has changed"):
        bkp.solve_model(m)


@SILENT
@pytest.mark.parametrize("seed", range(60))
@pytest.mark.sampled(4)
def test_vast_bounds_around_rows_change_no_answer(seed):
    """The rows make a box, in which some profits are fixed or 0. The paper's algorithm solves that box."""
    rng = random.Random(seed)
    unit, vast, count = 10.0 ** rng.randint(-3, 5), 10.0 ** rng.randint(4, 30), rng.randint(2, 4)
    ends = [sorted(rng.choices([0, 0, -2, 1, 3, 4, 4.5], k=2)) for _ in range(count)]
    lower, upper = np.array([*ends, (1, 5)]).T * unit
    values = [rng.randint(-9, 9) for _ in lower]
    box = bkp.Instance([rng.choice([1, 2]) for _ in lower], values, bkp.Interval(lower, upper))
    bounds, axes = [[-vast * unit] * len(box), [vast * unit] * len(box)], np.eye(len(box))
    custom = bkp.Custom(*bounds, lambda _, c: [(lower[i], c[i], upper[i]) for i in c])
    best, worst = (pytest.approx(own.value, abs=1e-5) for own in (bkp.solve(box), bkp.evaluate(box, 1.5)))
    for rows in (custom, bkp.Polytope(np.r_[axes, -axes], np.r_[upper, -lower], *bounds)):
        instance, m = box.replace(uncertainty=rows), pyo.ConcreteModel()
        solution = bkp.solve(instance)
        assert solution.value == best and bkp.verify(instance, solution).status == "verified"
        m.fund = bkp.robust_block(instance)
        m.objective = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
        assert bkp.solve_model(m).value == best
        m = pyo.ConcreteModel()
        m.member = bkp.set_block(instance)
        m.follower = bkp.follower_block(instance, m.member.profits, 1.5)
        m.objective = pyo.Objective(expr=m.follower.gain)
        assert solve_plainly(m) == worst


def test_a_rule_that_can_change_is_followed_out_of_its_first_box():
    data = pyo.ConcreteModel()
    data.most = pyo.Param(initialize=4, mutable=True)
    vast = bkp.Custom([0, 0], [1e12, 1e12], lambda _, c: [(500, c[0], 600), c[1] <= data.most])
    instance, m = TWO.replace(uncertainty=vast), pyo.ConcreteModel()
    m.fund = bkp.robust_block(instance)
    m.objective = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
    for data.most.value, best in ((4, 3), (550, 0), (499, 3)):
        assert bkp.solve(instance).value == best == pytest.approx(bkp.solve_model(m).value)
    with pytest.warns(UserWarning, match="uses most, which can change"):
        m = bkp.adversary_model(instance, 1)
    with pytest.raises(bkp.InputError, match="give tighter ones"):
        bkp.solve_model(m)


def test_a_rule_reads_the_bounds_that_it_was_given():
    vast = bkp.Custom([0, 0], [1e6, 1e6], lambda _, c: [c[0] == 5, c[1] <= 6e-6 * c[1].ub])
    assert bkp.evaluate(TWO.replace(uncertainty=vast), 1).value == -4


@pytest.mark.parametrize("seed", range(200))
@pytest.mark.sampled(7)
def test_a_gap_costs_value_but_never_feasibility(seed):
    assert GapModel(seed).contradiction("highs") is None
