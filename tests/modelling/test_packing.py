"""Rows and objectives on the follower's packing."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bkp_models as bkp
from testbed.oracle import in_set
from tests.cases import ROOT, case_name

CASES = [json.loads(line) for line in (ROOT / "tests/data/cases-packing.jsonl").read_text().splitlines()]
# The order is oak, elm, ash or oak, ash, elm.
BOX = bkp.Instance([1, 1, 1], [3, -4, 2], bkp.Interval([5, 2, 1], [6, 4, 3]), items=["oak", "elm", "ash"])
SIMPLEX = BOX.replace(uncertainty=bkp.Simplex([5, 2, 1], 2))
BOTH = pytest.mark.parametrize("instance", [BOX, SIMPLEX], ids=["complete", "generated"])


def most_capacity(instance, row, **options):
    m = pyo.ConcreteModel()
    m.fund, m.y = bkp.robust_block(instance, **options), pyo.Var(bounds=(0, 1))
    m.row = pyo.Constraint(expr=row(m, m.fund.packing))
    m.goal = pyo.Objective(expr=m.fund.capacity, sense=pyo.maximize)
    return m


def model_of_case(case):
    m = pyo.ConcreteModel()
    m.fund, m.rows = bkp.robust_block(bkp.Instance.from_dict(case["instance"])), pyo.ConstraintList()

    def weighed(weights):
        return sum(weight * m.fund.packing[i] for i, weight in enumerate(weights))

    for row in case["rows"]:
        m.rows.add(
            weighed(row["weights"]) - row["share"] * m.fund.capacity + 0 * m.fund.value <= row["limit"]
        )
    m.goal = pyo.Objective(expr=m.fund.value + weighed(case["bonus"]), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_the_cases(case):
    result = bkp.solve_model(m := model_of_case(case))
    if case["value"] is None:
        assert result.status == "infeasible" and result.worst_cases
        return
    assert result.value == pytest.approx(Fraction(case["value"]), abs=1e-6)
    for j, row in enumerate(case["rows"], start=1):
        if any(row["weights"]):
            worst = result.worst_cases[f"rows[{j}]"]
            assert in_set(case["instance"]["uncertainty"], worst.profits)
            assert (
                np.dot(worst.packing, row["weights"])
                <= row["share"] * m.fund.capacity.value + row["limit"] + 1e-6
            )


@BOTH
@pytest.mark.parametrize(
    ("row", "capacity", "packing"),
    [
        (lambda m, x: x["ash"] <= 0.5, 1.5, [1, 0, 0.5]),
        (lambda m, x: x[1] <= 0.25, 1.25, [1, 0.25, 0]),
        (lambda m, x: (-0.9, x["elm"] - 2 * x["ash"], 0.8), 1.45, [1, 0, 0.45]),
        (lambda m, x: pyo.inequality(x["elm"], m.y, 0.5 * x["oak"]), 1.5, None),
    ],
)
def test_a_row_holds_in_every_scenario_and_names_the_one_that_binds(instance, row, capacity, packing):
    result = bkp.solve_model(pickle.loads(pickle.dumps(most_capacity(instance, row).clone())))
    assert result.value == pytest.approx(capacity)
    assert packing is None or result.worst_cases["row"].packing == pytest.approx(packing)


@BOTH
def test_an_infeasible_row_names_its_scenario(instance, caplog):
    result = bkp.solve_model(most_capacity(instance.replace(capacity=[2, 3]), lambda m, x: x["ash"] <= 0.5))
    assert (result.status, result.worst_cases["row"].packing[2]) == ("infeasible", 1)
    assert "break: row" in caplog.text


@BOTH
def test_chosen_and_given_limits(instance):
    m = most_capacity(instance, lambda m, x: x["ash"] <= 0.5, choose_limits=True)
    m.goal.set_value(m.fund.capacity + m.fund.item_limit[2])
    assert bkp.solve_model(m).value == pytest.approx(3.5)
    limited = instance.replace(item_limits={"oak": 0.5})
    assert bkp.solve_model(most_capacity(limited, lambda m, x: x["ash"] <= 0.5)).value == pytest.approx(1)


def test_each_block_has_its_own_adversary_also_in_an_objective_to_minimise():
    m = pyo.ConcreteModel()
    m.fund = pyo.Block([0, 1], rule=lambda *_: bkp.robust_block(SIMPLEX.replace(capacity=[2, 2])))
    m.goal = pyo.Objective(expr=m.fund[0].packing["elm"] + m.fund[1].packing["ash"])
    result = bkp.solve_model(m)
    assert (result.value, result.worst_cases["goal/fund[1]"].packing) == (pytest.approx(2), [1, 0, 1])


def test_a_row_in_a_disjunction():
    m = most_capacity(SIMPLEX, lambda m, x: m.fund.capacity <= 2.5)
    m.either = Disjunction(expr=[[m.fund.packing["ash"] <= 0.5], [m.fund.packing["elm"] <= 0.75]])
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=10)
    assert bkp.solve_model(m).value == pytest.approx(1.75)


@pytest.mark.parametrize(
    ("instance", "row", "cause"),
    [
        (BOX, lambda m, x: x[0] == 0.5, "row is an equality"),
        (BOX, lambda m, x: x[0] * m.y <= 0.5, "row has .* a product"),
        (BOX, lambda m, x: x[0] * x[1] <= 0.5, "row has .* nonlinear"),
        (BOX.replace(follower="optimistic"), lambda m, x: x[0] <= 0.5, "row uses .* optimistic"),
        (BOX, lambda m, x: x["oka"] <= 0.5, "Did you mean 'oak'"),
        (BOX, lambda m, x: x[3] <= 0.5, "no position 3"),
    ],
)
def test_what_has_no_worst_case_is_refused(instance, row, cause):
    with pytest.raises(bkp.InputError, match=cause):
        bkp.solve_model(most_capacity(instance, row))


@pytest.mark.parametrize("row", [lambda m, x: x[2] <= 0.5, lambda m, x: x[2] <= m.y / 2])
def test_another_solver_or_a_file_gets_no_number_from_a_packing(row, tmp_path):
    m = most_capacity(BOX, row)
    solvers = [pyo.SolverFactory(name).solve for name in ("highs", "appsi_highs", "scip_direct")]
    for use in (
        *solvers,
        *(lambda m, name=name: m.write(str(tmp_path / name)) for name in ("m.lp", "m.mps", "m.nl")),
    ):
        with pytest.raises(bkp.InputError, match="to_milp"):
            use(m)
    m.row.deactivate()
    pyo.SolverFactory("highs").solve(m)
    assert m.fund.capacity.value == pytest.approx(3)
