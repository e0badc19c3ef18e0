"""Each solver as its own manual describes it: limits, threads, logs and Ctrl-C."""

import _thread
import importlib.util
import json
import math
import shutil
import subprocess
import sys
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base.limits import search_left_behind
from tests.modelling.test_users_models import BEST, FUND, LINE, model_of


def needing(name, package=None, program=None):
    found = shutil.which(program) if program else importlib.util.find_spec(package)
    return pytest.param(name, marks=pytest.mark.skipif(not found, reason=f"needs {package or program}"))


LICENSED = [needing("gurobi", "gurobipy"), needing("cplex", "cplex")]
EVERY = pytest.mark.parametrize(
    "solver", ["highs", "scip", needing("cbc", program="cbc"), needing("glpk", program="glpsol"), *LICENSED]
)
NODE_LIMITS = {"highs": "mip_max_nodes", "scip": "limits/nodes", "gurobi": "NodeLimit", "cbc": "maxNodes"}
NODE_LIMITS |= {"cplex": "mip_limits_nodes", "glpk": "tmlim"}


def endless():
    """A market split: solutions are easy to find, and the best is very hard to prove. None is above BEST."""
    m = model_of(FUND)
    m.take, m.short = pyo.Var(range(50), within=pyo.Binary), pyo.Var(range(6), bounds=(0, None))
    m.halves = pyo.ConstraintList()
    for row, short in zip(np.random.default_rng(0).integers(0, 100, (6, 50)).tolist(), m.short.values()):
        m.halves.add(sum(w * m.take[i] for i, w in enumerate(row)) + short == sum(row) // 2)
    m.goal.expr -= sum(m.short.values())
    return m


def assert_true_solution(m, result):
    assert result.value == pytest.approx(pyo.value(m.goal))
    assert m.fund.value.value <= bkp.evaluate(FUND, m.fund.capacity.value).value + 1e-6
    assert result.value <= BEST + 1e-6 <= result.bound + 1e-5 < math.inf


@EVERY
def test_the_best_solution_and_bound_survive_a_time_limit(solver):
    result = bkp.solve_model(m := endless(), solver=solver, time_limit=3)
    assert result.status == "time_limit"
    assert_true_solution(m, result)


@EVERY
def test_they_survive_the_solvers_own_limit(solver):
    result = bkp.solve_model(m := endless(), solver=solver, solver_options={NODE_LIMITS[solver]: 1})
    assert result.status == "solver_limit"
    assert_true_solution(m, result)


@EVERY
def test_ctrl_c_stops_the_solver(solver):
    m = endless()
    threading.Timer(2, _thread.interrupt_main).start()
    assert bkp.solve_model(m, solver=solver).status == "interrupted"
    assert bkp.solve_model(model_of(LINE), time_limit=60).status == "optimal"  # it would wait for the solver
    assert not search_left_behind()


@EVERY
def test_the_log_is_shown_only_if_asked_for_and_never_in_the_json(solver, saved, capfd):
    assert bkp.solve_model(model_of(FUND), solver=solver).value == pytest.approx(BEST)
    assert capfd.readouterr() == ("", "")
    words = ["solve", saved(FUND), "--method", "kkt", "--solver", solver, "--verbose", "--json"]
    done = subprocess.run([sys.executable, "-m", "bkp_models", *words], capture_output=True, text=True)
    assert json.loads(done.stdout)["value"] == pytest.approx(BEST)
    assert len(done.stderr.splitlines()) > 20


@pytest.mark.parametrize(
    ("solver", "options"),
    [("highs", {"output_flag": True, "log_to_console": True}), ("scip", {"display/verblevel": 4})],
)
def test_options_do_not_make_a_quiet_call_print(solver, options, capfd):
    bkp.solve(FUND, "kkt", solver=solver, solver_options=options)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", needing("cbc", program="cbc"), *LICENSED])
def test_threads(solver):
    options = {"solver": solver, "solver_options": {"threads": 2}}
    instance = bkp.generate("hull", 5, 1)
    for found in (bkp.solve(instance, "kkt", **options), bkp.solve_model(model_of(instance), **options)):
        assert found.value == pytest.approx(bkp.solve(instance).value)


@pytest.mark.parametrize("solver", ["scip", *LICENSED])
@pytest.mark.parametrize("level", [1, 2])
def test_special_ordered_sets(solver, level):
    assert bkp.solve(FUND, "kkt-sos1", solver=solver).value == pytest.approx(BEST)
    m = model_of(LINE)
    m.source = pyo.Var(range(3), bounds=lambda _, j: (0, [1, 0.5, 1.25][j]))
    m.supply = pyo.Constraint(expr=m.fund.capacity <= sum(m.source.values()))
    m.few = pyo.SOSConstraint(var=m.source, sos=level)
    assert bkp.solve_model(m, solver=solver).value == pytest.approx([2.5, 3.5][level - 1])


@pytest.mark.parametrize("solver", ["scip", *LICENSED])
def test_a_quadratic_cost(solver):
    m = model_of(LINE, lambda m: m.fund.value - m.fund.capacity**2)
    assert bkp.solve_model(m, solver=solver).value == pytest.approx(1, abs=1e-5)


def test_a_search_keeps_its_bounds_at_the_solvers_own_limit():
    instance = bkp.generate("simplex", 30, 1)
    stopped = bkp.solve(instance, "kkt", solver_options={"mip_max_improving_sols": 1, "presolve": "off"})
    assert stopped.status == "solver_limit"
    assert stopped.value <= bkp.solve(instance).value < stopped.upper_bound


def test_scip_survives_many_nonlinear_solves_in_one_process():
    """Each solve has a thread of its own, and SCIP can differentiate on only a few dozen."""
    script = """
import pyomo.environ as pyo, bkp_models as bkp
for _ in range(70):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.1, 3))
    m.cost = pyo.Objective(expr=pyo.exp(m.x) + 1 / m.x)
    assert bkp.solve_model(m, solver="scip").status == "optimal"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
