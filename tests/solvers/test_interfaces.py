"""A solver's interface does what it is asked, or is refused by name."""

import pyomo.environ as pyo
import pytest

import bkp_models as bkp

PAIR = bkp.Instance([2, 1], [6, -1], bkp.Simplex([8, 3], 2))  # f peaks at the capacity 3, with 5


def beside_a_block(term, **variable):
    m = pyo.ConcreteModel()
    m.fund, m.x = bkp.robust_block(PAIR), pyo.Var(**variable)
    m.gain = pyo.Objective(expr=m.fund.value + term(m.x), sense=pyo.maximize)
    return m


def installed(solver):
    if solver in ("cbc", "glpk") and not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    return solver


@pytest.mark.parametrize("solver", ["highs", "scip", "cbc", "glpk"])
@pytest.mark.parametrize(("bound", "whole"), [(0.7 / 0.1, 7), (6.9999, 6), (7.4, 7)])
def test_the_bound_of_an_integer_means_the_same_on_every_solver(solver, bound, whole):
    m = beside_a_block(lambda x: x, within=pyo.Integers, bounds=(0, bound))
    assert bkp.solve_model(m, solver=installed(solver)).value == pytest.approx(5 + whole)


def test_an_appsi_object_is_refused_by_name():
    from pyomo.contrib import appsi

    with pytest.raises(bkp.InputError, match="APPSI"):
        bkp.solve(PAIR, "kkt", solver=appsi.solvers.Highs())


def test_the_usual_gurobi_object_leaves_later_output_alone(capfd):
    pytest.importorskip("gurobipy")
    assert bkp.solve(PAIR, "kkt", solver=pyo.SolverFactory("gurobi"), time_limit=30).value == pytest.approx(5)
    print("later")
    assert capfd.readouterr().out.endswith("later\n")


def test_an_absolute_value_on_scip_is_named():
    with pytest.raises(bkp.InputError, match="abs"):
        bkp.solve_model(beside_a_block(lambda x: -abs(x), bounds=(-1, 1)), solver="scip")


def test_the_options_of_a_log_are_obeyed(tmp_path):
    bkp.solve(PAIR, "kkt", solver_options={"log_file": str(tmp_path / "log")})
    assert "HiGHS" in (tmp_path / "log").read_text()
    quiet = bkp.solve(PAIR, "kkt", solver=installed("cbc"), solver_options={"logLevel": 0})
    assert quiet.value == pytest.approx(5)


@pytest.mark.parametrize("make", [str, pyo.SolverFactory])
def test_appsi_cplex_is_reached_as_cplex(make):
    pytest.importorskip("cplex")
    assert bkp.solve(PAIR, "kkt", solver=make("appsi_cplex")).value == pytest.approx(bkp.solve(PAIR).value)
