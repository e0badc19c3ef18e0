"""The plain copy of a model, on solvers and tools that know nothing of the package."""

import pickle
import shutil
import subprocess
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from pyomo.contrib.iis import compute_infeasibility_explanation
from pyomo.gdp import Disjunction

import bkp_models as bkp
from tests.cases import case_name
from tests.modelling.test_builders import solve_plainly
from tests.modelling.test_packing import BOTH, BOX, CASES, SIMPLEX, model_of_case, most_capacity


@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.sampled(8)
def test_the_cases_on_highs_and_from_a_file_on_cbc(case, tmp_path):
    milp = bkp.to_milp(model_of_case(case))
    results = pyo.SolverFactory("highs").solve(milp, load_solutions=False, options={"mip_rel_gap": 0})
    expected = None if case["value"] is None else pytest.approx(Fraction(case["value"]), abs=1e-4)
    assert (results.problem.lower_bound if pyo.check_optimal_termination(results) else None) == expected
    if shutil.which("cbc"):
        milp.write(str(tmp_path / "m.lp"))
        subprocess.run(["cbc", "m.lp", "solve", "solution", "s.txt"], cwd=tmp_path, capture_output=True)
        verdict = (tmp_path / "s.txt").read_text().splitlines()[0].split()
        assert (float(verdict[-1]) if verdict[0] == "Optimal" else None) == expected


@BOTH
def test_the_copy_keeps_the_names_and_leaves_the_model_alone(instance):
    m = most_capacity(instance, lambda m, x: (-0.9, x["elm"] - 2 * x["ash"], 0.8))
    row, scenarios = m.row.expr, len(m.fund.scenario)
    milp = pickle.loads(pickle.dumps(bkp.to_milp(m)))
    assert [solve_plainly(milp), milp.fund.capacity.value, bkp.solve_model(milp).value] == pytest.approx(
        [1.45] * 3
    )
    milp.row.deactivate()
    assert solve_plainly(milp) == pytest.approx(3) and milp.row_upper.active
    assert (m.row.expr is row, len(m.fund.scenario), m.fund.capacity.value) == (True, scenarios, None)


def test_the_copy_follows_a_limit_but_stops_if_a_weight_changes():
    m = most_capacity(SIMPLEX, lambda m, x: m.y <= 1)
    m.weight, m.limit = (pyo.Param(initialize=number, mutable=True) for number in (2, 1))
    m.share = pyo.Constraint(expr=m.weight * m.fund.packing["ash"] <= m.limit)
    milp = bkp.to_milp(m)
    milp.limit = 0.5
    assert solve_plainly(milp) == pytest.approx(1.25)
    milp.weight = -2
    with pytest.raises(bkp.InputError, match="a coefficient of the packing in share"):
        solve_plainly(milp)


@pytest.mark.parametrize(
    ("row", "price"), [(lambda m, x: 2 * x["ash"] <= 1, 0.5), (lambda m, x: -2 * x["ash"] >= -1, -0.5)]
)
def test_a_shadow_price_has_the_sign_of_the_users_row(row, price):
    milp = bkp.to_milp(most_capacity(SIMPLEX, row))
    solve_plainly(milp)
    pyo.TransformationFactory("core.fix_integer_vars").apply_to(milp)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(milp)
    milp.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(milp)
    assert milp.dual[milp.row] == pytest.approx(price)


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs cbc")
def test_pyomo_explains_an_infeasible_copy(caplog):
    m = most_capacity(SIMPLEX, lambda m, x: x["oak"] <= 0.5)
    m.least = pyo.Constraint(expr=m.fund.capacity >= 2.9)
    with pytest.raises(bkp.InputError, match="to_milp"):
        compute_infeasibility_explanation(m, "cbc")
    with caplog.at_level("INFO"):
        compute_infeasibility_explanation(bkp.to_milp(m), "cbc")
    assert "constraint: row" in caplog.text


def test_a_disjunction_in_the_copy_needs_no_big_m():
    m = most_capacity(SIMPLEX, lambda m, x: m.fund.capacity <= 2.5)
    m.either = Disjunction(expr=[[m.fund.packing["ash"] <= 0.5], [m.fund.packing["elm"] <= 0.75]])
    milp = bkp.to_milp(m)
    pyo.TransformationFactory("gdp.bigm").apply_to(milp)
    assert solve_plainly(milp) == pytest.approx(1.75)


def test_chosen_limits_and_indexed_blocks():
    m = most_capacity(BOX, lambda m, x: x["ash"] <= 0.5, choose_limits=True)
    m.goal.set_value(m.fund.capacity + m.fund.item_limit[2])
    assert solve_plainly(bkp.to_milp(m)) == pytest.approx(3.5)
    m = pyo.ConcreteModel()
    m.fund = pyo.Block([0, 1], rule=lambda *_: bkp.robust_block(SIMPLEX.replace(capacity=[2, 2])))
    m.goal = pyo.Objective(expr=m.fund[0].packing["elm"] + m.fund[1].packing["ash"])
    assert solve_plainly(bkp.to_milp(m)) == pytest.approx(2)


def test_a_small_single_level_model_is_completed():
    """By brute force, the best value up to the capacity 2 is 2."""
    small = bkp.single_level_model(
        bkp.Instance([1, 2, 1], [2, 2, 5], bkp.Simplex([1, 8, 5], 3)), complete=False
    )
    small.cash = pyo.Constraint(expr=small.capacity <= 2)
    assert solve_plainly(bkp.to_milp(small)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: most_capacity(SIMPLEX, lambda m, x: m.y <= 1, choose_limits=True), "cannot be complete"),
        (
            lambda: most_capacity(SIMPLEX, lambda m, x: m.fund.scenario[0].packing[0] <= 0.5),
            "does not stand for",
        ),
        (lambda: most_capacity(BOX, lambda m, x: x[0] == 0.5), "row is an equality"),
        (lambda: most_capacity(BOX.replace(sizes=[1e9] * 3), lambda m, x: m.y <= 1), "the unit of the sizes"),
        (lambda: "model", "expected a concrete Pyomo model"),
    ],
)
def test_what_has_no_plain_model_is_refused(build, cause):
    with pytest.raises(bkp.InputError, match=cause):
        bkp.to_milp(build())


def test_an_unfinished_copy_is_not_handed_out():
    with pytest.raises(TimeoutError):
        bkp.to_milp(most_capacity(SIMPLEX, lambda m, x: x[0] <= 0.5), time_limit=0)
