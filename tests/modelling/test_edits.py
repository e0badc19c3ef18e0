"""An edited block is solved as it is written, or refused by name."""

import os

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bkp_models as bkp
from testbed.portfolios import Portfolio

BOX = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]))
SIMPLEX = BOX.replace(
    uncertainty=bkp.Simplex([5, 2, 1], 2)
)  # f passes through (1, 3), (2, -1), (3, 1) in both


def model_of(block, sense=pyo.maximize):
    m = pyo.ConcreteModel()
    m.fund = block
    m.goal = pyo.Objective(expr=m.fund.value, sense=sense)
    return m


@pytest.mark.parametrize("seed", range(int(os.environ.get("BKP_SEEDS", 2000))))
@pytest.mark.sampled(64)
def test_one_random_edit(seed):
    assert Portfolio(seed, "edited").outcome() in ("right", "refused")


def test_edits_to_the_users_own_scenarios_count():
    m = model_of(bkp.robust_block(bkp.Instance([2, 2], [4, 2], bkp.Certain([6, 2]), capacity=[0, 3])))
    m.fund.scenario[0].packing.domain = pyo.Binary
    assert bkp.solve_model(m).value == pytest.approx(4)
    m.fund.scenario[0].caps_value.set_value(m.fund.value <= 1.25 * m.fund.scenario[0].gain)
    assert bkp.solve_model(m).value == pytest.approx(5)


@pytest.mark.parametrize("instance", [BOX, SIMPLEX])
@pytest.mark.parametrize(
    "edit",
    [
        lambda m, x: m.add_component("row", pyo.Constraint(expr=x <= 0.5)),
        lambda m, x: x.setub(0.5),
        lambda m, x: setattr(x, "domain", pyo.Binary),
    ],
)
def test_scenarios_that_we_picked_do_not_stand_for_the_set(instance, edit):
    m = model_of(bkp.robust_block(instance))
    edit(m, m.fund.scenario[0].packing[0])
    with pytest.raises(bkp.InputError, match=r"fund.scenario\[0\].*own packing"):
        bkp.solve_model(m)


def test_an_average_block_has_the_checks_of_a_robust_one():
    with pytest.raises(bkp.InputError, match="rewards a lower value"):
        bkp.solve_model(model_of(bkp.average_block(BOX), pyo.minimize))
    m = model_of(bkp.robust_block(BOX))
    m.mean = bkp.average_block(BOX)
    m.same = pyo.Constraint(expr=m.mean.capacity == m.fund.capacity)
    assert list(bkp.solve_model(m).worst_cases) == ["fund"]
    assert m.mean.value.value == pytest.approx(3)


def test_a_disjunction_on_a_generated_value():
    m = model_of(bkp.robust_block(SIMPLEX))
    m.either = Disjunction(expr=[[m.fund.value >= 2], [m.fund.capacity <= 0.25]])
    m.goal.set_value(m.fund.capacity)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert bkp.solve_model(m).value == pytest.approx(1.25)


def test_a_valley_between_two_vertices_that_almost_coincide_is_found():
    ball = bkp.Norm([48, 30, 8, 22.5, 35], 1, 1.5, [6, 5, 2, 5, 7])
    sizes = [0.06, 0.05, 0.02, 0.05, 0.07]
    m = model_of(
        bkp.robust_block(
            bkp.Instance(sizes, [-5, 7, -6, -21, -11], ball, capacity=[0.1, 0.2625], capacity_price=75)
        )
    )
    m.limit = pyo.Constraint(
        expr=0.06 * m.fund.packing[0] + 0.07 * m.fund.packing[4] <= 0.6 * m.fund.capacity
    )
    assert bkp.solve_model(m).value == pytest.approx(-3949 / 84)


@pytest.mark.parametrize(("item", "bounds", "value"), [(0, (0, 2), 6), (0, (0, 0.5), 2), (1, (-1, 1), 6)])
def test_a_moved_bound_is_an_edit_in_either_direction(item, bounds, value):
    """Unedited, the value is 4."""
    m = model_of(bkp.robust_block(bkp.Instance([2, 2], [4, -2], bkp.Certain([6, 2]), capacity=[0, 3])))
    m.fund.scenario[0].packing[item].bounds = bounds
    assert bkp.solve_model(m).value == pytest.approx(value)


@pytest.mark.parametrize("bounds", [(0, 2), (-1, 1)])
def test_a_widened_bound_is_not_taken_for_a_tightened_one(bounds):
    m = model_of(bkp.robust_block(SIMPLEX))
    m.fund.scenario[0].packing[0].bounds = bounds
    with pytest.raises(bkp.InputError, match="has been changed"):
        bkp.solve_model(m)
