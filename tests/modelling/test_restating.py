"""However a model is written, `solve_model` gives its optimum or refuses it."""

import math
import shutil

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bkp_models as bkp
from testbed.portfolios import Portfolio
from tests.modelling.test_users_models import BEST, FUND, LINE, model_of

SOLVERS = ["highs", "scip", *["cbc"] * bool(shutil.which("cbc")), *["glpk"] * bool(shutil.which("glpsol"))]


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.sampled(4)
def test_restated_models_against_enumeration(seed):
    assert Portfolio(seed, "restated").outcome(SOLVERS[seed % len(SOLVERS)]) == "right"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("shift", "unit", "ceiling"), [(1e9, 1e-3, 1.5), (-1e6, 1e6, 0.5)])
def test_a_large_constant_that_is_routed_through_variables(solver, shift, unit, ceiling):
    m = pyo.ConcreteModel()
    m.fund, m.route, m.hired = bkp.robust_block(FUND), pyo.Var([0, 1]), pyo.Var(within=pyo.Binary)
    m.either = Disjunction(expr=[[m.fund.capacity <= 0, m.hired == 0], [m.hired == 1]])
    m.first = pyo.Constraint(expr=1e9 * m.route[0] == 1e9 * unit * (m.fund.value - 0.125 * m.hired + shift))
    m.second = pyo.Constraint(expr=1e-9 * m.route[1] == 1e-12 * m.route[0])
    m.goal = pyo.Objective(expr=1e3 / unit * m.route[1], sense=pyo.maximize)
    m.ceiling = pyo.Constraint(expr=m.goal - shift <= ceiling * BEST)
    pyo.TransformationFactory("gdp.hull").apply_to(m)
    result = bkp.solve_model(m, solver=solver)
    assert result.value - shift == pytest.approx(min(BEST - 0.125, ceiling * BEST), abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("held_by", ["nothing", "fix", "bounds", "row", "route"])
def test_a_large_constant_hides_nothing(solver, held_by):
    m = model_of(FUND, lambda m: m.fund.value + (1e13 if held_by == "nothing" else m.x))
    if held_by in ("row", "route"):
        m.row = pyo.Constraint(expr=m.x == 1e13 + int(held_by == "route") * m.fund.value)
    elif held_by == "fix":
        m.x.fix(1e13)
    else:
        m.x.setub(1e13)
    assert bkp.solve_model(m, solver=solver).status == "optimal"
    assert m.fund.value.value == pytest.approx(BEST, abs=0.01)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.parametrize(
    ("utility", "best"),
    [
        (lambda m: pyo.log(20 + m.fund.value), math.log(20 + BEST)),
        (lambda m: -pyo.exp(-m.fund.value / 5), -math.exp(-BEST / 5)),
        (lambda m: m.fund.value * m.share - 4 * m.share**2, BEST**2 / 16),
    ],
    ids=["log", "exp", "bilinear"],
)
def test_nonlinear_utilities_in_any_unit(utility, best, unit, routed):
    m = model_of(FUND)
    m.share, m.y = pyo.Var(bounds=(0, 1)), pyo.Var()
    if routed:
        m.row = pyo.Constraint(expr=m.y <= unit * utility(m))
    m.goal.set_value(m.y if routed else unit * utility(m))
    result = bkp.solve_model(m, solver="scip", time_limit=60)
    assert (result.status, result.value / unit) == ("optimal", pytest.approx(best, abs=1e-5))


def test_a_domain_that_cannot_be_listed_is_refused():
    m = model_of(LINE, lambda m: m.fund.value + m.x)
    m.x.domain = pyo.RangeSet(0, 0) | pyo.RangeSet(2, 5, 0)
    with pytest.raises(bkp.InputError, match="domain of x"):
        bkp.solve_model(m)


def test_a_whole_value_is_not_merged_with_another_integer():
    m = model_of(LINE, lambda m: -m.fund.capacity)
    m.fund.value.domain, m.x.domain = pyo.Integers, pyo.NonNegativeIntegers
    m.row = pyo.Constraint(expr=m.fund.value - m.x >= 5)
    assert bkp.solve_model(m).value == pytest.approx(-2.5)


def test_what_can_be_read_after_a_solve_is_right_or_has_no_value():
    m = model_of(LINE)
    m.unused, m.stale = pyo.Var(initialize=3), pyo.Var(bounds=(0, 1), initialize=1)
    m.stale.setub(0.5)
    bkp.solve_model(m)
    assert (m.unused.value, m.stale.value, m.fund.scenario[0].packing[0].value) == (3, None, None)
    m.x.bounds, m.row = (3, 2), pyo.Constraint(expr=m.x <= m.fund.value)
    assert (bkp.solve_model(m).status, m.fund.value.value) == ("infeasible", None)
