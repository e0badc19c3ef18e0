"""Blocks in users' models, their own sets and formulations, and the ways to misuse them."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import bkp_models as bkp
from bkp_models.base.exact import Numbers
from bkp_models.patterns.linear_sets import LinearSet
from testbed.oracle import tolerance
from testbed.random_instances import KINDS, awkward_instance, in_other_units
from tests.cases import CASES, case_name

OUTER = pyo.ConcreteModel()
OUTER.audit = pyo.Var(within=pyo.Binary)


def model_of(instance):
    model = pyo.ConcreteModel()
    model.fund = bkp.robust_block(instance)
    model.gain = pyo.Objective(expr=model.fund.value, sense=pyo.maximize)
    return model


@pytest.mark.parametrize("seed", range(33))
@pytest.mark.sampled(4)
def test_two_blocks_match_brute_force_over_the_splits(seed):
    rng = random.Random(seed)
    kinds, followers = (KINDS[seed % 11], rng.choice(KINDS)), rng.sample(["pessimistic", "optimistic"], 2)
    funds = [
        awkward_instance(k, seed, 5).replace(capacity=None, follower=f) for k, f in zip(kinds, followers)
    ]
    lots = [fund.capacity[1] / 6 for fund in funds]
    worth = [
        [bkp.evaluate(fund, n * lot, "enumerate").value for n in range(7)] for fund, lot in zip(funds, lots)
    ]
    best = max(worth[0][m] + 2 * worth[1][n] for m in range(7) for n in range(7) if 3 <= m + n <= 7)

    model, sign = pyo.ConcreteModel(), rng.choice([1, -1])
    model.fund = pyo.Block(
        [0, 1], rule=lambda _, j: bkp.robust_block(funds[j], rng.choice(["ordered", "kkt"]))
    )
    model.lots = pyo.Var([0, 1], within=pyo.NonNegativeIntegers)
    model.whole = pyo.Constraint([0, 1], rule=lambda m, j: m.fund[j].capacity == lots[j] * m.lots[j])
    model.cash = pyo.Constraint(expr=(3, model.lots[0] + model.lots[1], 7))
    model.goal = pyo.Objective(expr=sign * (model.fund[0].value + 2 * model.fund[1].value), sense=-sign)
    result = bkp.solve_model(model)
    assert result.status == "optimal"
    assert sign * result.value == pytest.approx(best, abs=1e-5) == sign * pyo.value(model.goal)
    for j in (0, 1):
        assert model.fund[j].value.value == pytest.approx(worth[j][round(model.lots[j].value)], abs=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_users_variables_follow_the_blocks_units(example14, unit):
    model = model_of(in_other_units(example14, Fraction(str(unit)), 1, 1 / Fraction(str(unit)), range(5)))
    model.least = pyo.Var()
    model.below = pyo.Constraint(expr=model.least <= model.fund.value)
    model.gain.set_value(model.least)
    assert bkp.solve_model(model).value * unit == pytest.approx(1.5)


def test_a_value_that_nothing_pushes_up_is_still_reported_truly(example14):
    model = model_of(example14)
    model.enough = pyo.Constraint(expr=model.fund.value >= -5)
    model.gain.set_value(-model.fund.capacity)
    model.fund.capacity.setlb(2.5)
    assert bkp.solve_model(model).value == pytest.approx(-2.5)
    assert model.fund.value.value == pytest.approx(1.5)


def test_a_constrained_single_level_model_goes_on_generating():
    instance = bkp.generate("simplex", 10, 1)
    model, low = bkp.single_level_model(instance), 0.8 * instance.capacity[1]
    model.large = pyo.Constraint(expr=model.capacity >= low)
    assert bkp.solve_model(model).value == pytest.approx(
        bkp.solve(instance.replace(capacity=[low, instance.capacity[1]])).value
    )


class TestMisuse:
    @pytest.mark.parametrize("through_variable", [False, True])
    def test_rewarding_a_lower_value(self, example14, through_variable):
        model = model_of(example14)
        model.copy = pyo.Var()
        model.same = pyo.Constraint(expr=model.copy == model.fund.value)
        model.gain.set_value(-(model.copy if through_variable else model.fund.value))
        with pytest.raises(bkp.InputError, match="rewards a lower value in fund"):
            bkp.solve_model(model)
        assert model.fund.value.value is None

    def test_an_np_hard_block_stops_other_solvers(self, example14, tmp_path):
        model = model_of(example14)
        assert bkp.solve_model(model).value == pytest.approx(1.5)
        with pytest.raises(bkp.InputError, match="to_milp"):
            SolverFactory("highs").solve(model)
        with pytest.raises(bkp.InputError, match="to_milp"):
            model.write(str(tmp_path / "model.lp"))

    def test_disjunctions_must_be_transformed(self, example14):
        model = model_of(example14)
        model.either = Disjunction(expr=[[model.fund.capacity <= 1], [model.fund.capacity >= 4]])
        with pytest.raises(bkp.InputError, match=r"gdp\.bigm"):
            bkp.solve_model(model)
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
        assert bkp.solve_model(model).value == pytest.approx(0)

    @pytest.mark.parametrize(
        ("component", "message"),
        [
            (lambda m: Complementarity(expr=complements(m.x >= 0, m.fund.capacity >= 0)), "untransformed"),
            (lambda m: pyo.Constraint(expr=m.x * m.fund.capacity <= 1), "extra is not linear"),
            (lambda m: pyo.Constraint(expr=m.fund.capacity <= 1e16 * m.x), "extra spread too widely"),
            (lambda m: pyo.Objective(expr=m.x), "exactly one active objective"),
        ],
    )
    def test_what_a_solver_would_ignore_is_refused(self, example14, component, message):
        model = model_of(example14)
        model.x = pyo.Var(within=pyo.Binary)
        model.extra = component(model)
        with pytest.raises(bkp.InputError, match=message):
            bkp.solve_model(model)

    def test_a_deactivated_block_that_is_still_used(self, example14):
        model = model_of(example14)
        model.fund.deactivate()
        with pytest.raises(bkp.InputError, match="deactivated"):
            bkp.solve_model(model)

    @pytest.mark.parametrize(("demand", "status"), [(1.4, "unbounded"), (1.6, "infeasible")])
    def test_infeasible_and_unbounded(self, example14, demand, status):
        model = model_of(example14)
        model.x = pyo.Var(within=pyo.Integers)
        model.demand = pyo.Constraint(expr=model.fund.value >= demand)
        model.gain.set_value(model.fund.value + model.x)
        result = bkp.solve_model(model)
        assert (result.status, result.value, model.fund.value.value) == (status, None, None)

    def test_no_time_gives_no_number(self, example14):
        result = bkp.solve_model(model_of(example14), time_limit=0)
        assert (result.status, result.value) == ("time_limit", None)


def restated_as_custom(uncertainty):
    def simplex(block, profits):
        block.total = pyo.Constraint(
            expr=sum(profits.values()) <= sum(uncertainty.nominal) + float(uncertainty.budget)
        )

    def product(block, profits):
        block.pick = pyo.Var(
            [(i, j) for i in profits for j in range(len(uncertainty.values[i]))], within=pyo.Binary
        )
        block.rows = pyo.ConstraintList()
        for i, options in enumerate(uncertainty.values):
            block.rows.add(sum(block.pick[i, :]) == 1)
            block.rows.add(profits[i] == sum(option * block.pick[i, j] for j, option in enumerate(options)))

    return bkp.Custom(*uncertainty.box, simplex if uncertainty.kind == "simplex" else product)


@pytest.mark.parametrize(
    "case", [c for c in CASES if case_name(c).startswith(("simplex", "product"))], ids=case_name
)
@pytest.mark.sampled(4)
def test_custom_sets_give_the_built_in_answers(case):
    instance = bkp.Instance.from_dict(case["instance"])
    custom = instance.replace(uncertainty=restated_as_custom(instance.uncertainty))
    solution, f, allowed = bkp.solve(custom), bkp.value_function(instance), tolerance(case["instance"])
    assert solution.value == pytest.approx(bkp.solve(instance).value, abs=allowed)
    assert bkp.verify(custom, solution).status == "verified"
    for capacity, _ in case["probes"]:
        assert bkp.evaluate(custom, capacity, "kkt").value == pytest.approx(f(capacity), abs=allowed)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda block, c: block.add_component("row", pyo.Constraint(expr=c[0] >= 9)), "empty"),
        (lambda block, c: block.add_component("row", pyo.Constraint(expr=c[0] * c[1] <= 3)), "not linear"),
        (lambda block, c: c[0] + c[1], "not a linear constraint"),
        (lambda block, c: c[0] >= OUTER.audit, "uses the variable audit"),
    ],
)
def test_bad_custom_rules(rule, message):
    with pytest.raises(bkp.InputError, match=message):
        bkp.solve(bkp.Instance([1, 1], [1, -1], bkp.Custom([1, 1], [2, 2], rule)))


@pytest.mark.parametrize(
    "rule",
    [
        lambda _, c: c[0] - c[1] >= 1,
        lambda _, c: (1, c[0] - c[1], None),
        lambda _, c: (c[i] - c[1] >= 1 for i in [0]),
        lambda _, c: {"lead": c[0] - c[1] >= 1, "none": pyo.Constraint.Skip},
        lambda _, c: [pyo.Constraint(expr=c[0] - c[1] >= 1)],
    ],
)
def test_what_a_rule_returns_counts(rule):
    assert bkp.solve(bkp.Instance([1, 1], [3, -4], bkp.Custom([2, 1], [6, 5], rule))).value == 3


CENTRE = [8, 7, 6]
PYROS_SETS = [
    pyros.BoxSet([(6, 9), (7, 7), (4, 6.5)]),
    pyros.CardinalitySet(CENTRE, 1.5, [1, 0, 2]),
    pyros.CardinalitySet(CENTRE, 0.5, [1, 2, 3], [1, 2, 3]),
    pyros.CardinalitySet(CENTRE, 1.2, [1, 2, 1], [2, 0, 1]),
    pyros.BudgetSet([[1, 1, 0], [0, 1, 1]], [2, 1.5], CENTRE),
    pyros.PolyhedralSet([*(-np.eye(3)), [1, 1, 1]], [-7, -6, -5, 21.5]),
    pyros.FactorModelSet(CENTRE, 2, [[1, 0], [0.5, 1], [-1, 0.5]], 0.5),
    pyros.AxisAlignedEllipsoidalSet(CENTRE, [1.5, 0, 1.2]),
    pyros.EllipsoidalSet(CENTRE, [[1, 0.3, 0], [0.3, 1, -0.2], [0, -0.2, 0.5]], 2),
    pyros.DiscreteScenarioSet([CENTRE, [6, 7, 8]]),
    pyros.CartesianProductSet(pyros.BoxSet([(6, 9)]), pyros.BudgetSet([[1, 1]], [1.5], CENTRE[1:])),
    pyros.CartesianProductSet(pyros.CardinalitySet(CENTRE[:2], 0.5, [1, 2], [1, 2]), pyros.BoxSet([(5, 7)])),
    pyros.IntersectionSet(pyros.BoxSet([(7, 9)] * 2 + [(4, 8)]), pyros.BudgetSet([[1, 1, 1]], [2], CENTRE)),
    pyros.IntersectionSet(
        pyros.BoxSet([(7, 9)] * 2 + [(6, 8)]), pyros.CardinalitySet(CENTRE, 1, [2] * 3, [2] * 3)
    ),
]


@pytest.mark.parametrize("theirs", PYROS_SETS, ids=lambda s: type(s).__name__)
def test_pyros_sets_have_the_same_members(theirs):
    instance = bkp.Instance([1, 1, 1], [2, 1, -3], bkp.from_pyros(theirs))
    solution = bkp.solve(instance)
    assert all(theirs.point_in_set(scenario.profits) for scenario in solution.scenarios)
    points = [np.add(CENTRE, shift) for shift in itertools.product([-1.1, 0, 0.3, 0.9, 1.9], repeat=3)]
    points.append(np.array([6.0, 7, 8]))
    if isinstance(theirs, pyros.FactorModelSet):  # point_in_set only looks at a point's shadow on its plane
        points = [CENTRE + theirs.psi_mat @ xi for xi in itertools.product([-1.1, -0.7, 0.2, 0.9], repeat=2)]
    verdicts = [bool(theirs.point_in_set(point)) for point in points]
    assert [is_member(instance, point) for point in points] == verdicts
    assert len(set(verdicts)) == 2


def is_member(instance, point):
    profits = Numbers(point.round(12))
    if instance.uncertainty.membership(profits) == "outside":
        return False
    return not isinstance(instance.uncertainty, bkp.Custom) or LinearSet(instance.uncertainty).contains(
        profits
    )


@pytest.mark.parametrize(
    ("theirs", "expected"),
    [
        (
            pyros.CartesianProductSet(
                pyros.DiscreteScenarioSet([[3], [5]]), pyros.DiscreteScenarioSet([[1], [2]])
            ),
            3,
        ),
        (pyros.CartesianProductSet(pyros.DiscreteScenarioSet([[3], [5]]), pyros.BoxSet([(1, 4)])), 0),
        (pyros.IntersectionSet(pyros.BoxSet([(2, 6), (1, 5)]), pyros.PolyhedralSet([[-1, 1]], [-1])), 3),
        (
            pyros.IntersectionSet(
                pyros.DiscreteScenarioSet([[1, 2], [2, 1]]), pyros.PolyhedralSet([[-1, 1]], [0])
            ),
            3,
        ),
    ],
)
def test_pyros_combinations_with_lists_and_half_spaces(theirs, expected):
    assert bkp.solve(bkp.Instance([1, 1], [3, -4], bkp.from_pyros(theirs))).value == pytest.approx(expected)


def test_an_intersection_with_an_ellipsoid_is_refused():
    with pytest.raises(bkp.InputError, match="IntersectionSet"):
        bkp.from_pyros(pyros.IntersectionSet(a=PYROS_SETS[0], b=PYROS_SETS[7]))


@pytest.mark.parametrize("kind", ["interval", "simplex", "hull"])
def test_even_an_empty_formulation_is_cut_down_to_the_truth(kind):
    instance = awkward_instance(kind, 5, most_items=4)
    solution = bkp.solve(instance, lambda block, packing, ratios, data: None)
    assert solution.value == pytest.approx(bkp.solve(instance).value)
