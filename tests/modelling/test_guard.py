"""In other units, with generous bounds and after a change, a block is right or its guard stops the solver."""

import gc
import io
import pickle
import random
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from testbed.changed_models import KINDS, ChangedModel, ordinary_model
from testbed.portfolios import Portfolio
from tests.modelling.test_builders import solve_plainly

TWO = bkp.Instance([1, 1], [3, -4], bkp.Certain([2, 5]))
SIMPLEX = TWO.replace(uncertainty=bkp.Simplex([2, 5], 4))
PLAIN_SOLVERS = [
    "highs",
    *(name for name, program in (("cbc", "cbc"), ("glpk", "glpsol")) if shutil.which(program)),
]
INTERFACES = [
    *PLAIN_SOLVERS,
    "appsi_highs",
    "scip_direct",
    "scip_persistent",
    "gurobi_direct",
    "gurobi_persistent",
    "cplex_direct",
]


@pytest.mark.parametrize("seed", range(480))
@pytest.mark.sampled(10)
def test_right_or_refused_in_random_units_after_a_random_change(seed):
    assert ChangedModel(seed).on_plain_solver(PLAIN_SOLVERS[seed // 8 % len(PLAIN_SOLVERS)]) != "wrong"
    assert ChangedModel(seed).by_solve_model() != "wrong"


@pytest.mark.parametrize("seed", range(20 * len(KINDS)))
@pytest.mark.sampled(8)
def test_an_ordinary_model_is_right(seed):
    model = ordinary_model(seed)
    assert (model.on_plain_solver(), model.by_solve_model()) == ("right", "right")


@pytest.mark.parametrize("costly", ["subsidy", "capacity"])
def test_a_cost_that_a_solver_takes_for_zero_stops_it(costly):
    m = pyo.ConcreteModel()
    m.subsidy, m.capacity = pyo.Var(bounds=(0, 2e5)), pyo.Var(bounds=(125, 1e5))
    instance = bkp.Instance([1e3, 1e3], [-0.08, -0.06], bkp.Certain([7e5, 1e5]))
    m.block = bkp.follower_block(instance, [7e5 + m.subsidy, 1e5], m.capacity)
    m.cost = pyo.Param(mutable=True, initialize=5e-8)
    m.objective = pyo.Objective(expr=m.block.gain - m.cost * m.component(costly), sense=pyo.maximize)
    with pytest.raises(bkp.InputError, match=f"{costly} has the coefficient -5e-08"):
        pyo.SolverFactory("highs").solve(m)
    assert bkp.solve_model(m).value == pytest.approx(-0.01 - 5e-8 * 125 * (costly == "capacity"))
    m.cost = 0
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.objective) == pytest.approx(-0.01)


@pytest.mark.parametrize("residue", [0, 1e-11, 0.1 + 0.2 - 0.3])
def test_a_rounded_zero_in_a_row_gives_no_unit(residue):
    """The best item ties with the third if it gets the whole subsidy, which costs 1.5."""
    sizes, values = [2e10, 1e10, 3e10], [9, 2, -1]
    m = pyo.ConcreteModel()
    m.subsidy, m.paid = pyo.Var(bounds=(0, 3e5)), pyo.Var()
    m.payment = pyo.Constraint(expr=m.paid == m.subsidy + residue)
    instance = bkp.Instance(sizes, values, bkp.Certain([-1e5, 13e5, 3e5]))
    m.block = bkp.follower_block(instance, [m.subsidy - 1e5, 13e5, 3e5], 3e10)
    m.objective = pyo.Objective(expr=m.block.gain - 5e-6 * m.paid, sense=pyo.maximize)
    assert bkp.solve_model(m).value == pytest.approx(9 + 2 - 1.5)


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


@pytest.mark.parametrize("solver", PLAIN_SOLVERS)
@pytest.mark.parametrize("seed", range(45))
@pytest.mark.sampled(18)
def test_generous_bounds_on_profits_change_no_answer(seed, solver):
    """A subsidy costs 1, so none above the sum of the leader's values can pay."""
    rng = random.Random(seed)
    sizes, values, profits = (
        [rng.randint(low, high) for _ in range(4)] for low, high in ((1, 4), (-9, 9), (1, 9))
    )
    instance, formulation = (
        bkp.Instance(sizes, values, bkp.Certain(profits)),
        rng.choice(["kkt", "critical-item", "sorting"]),
    )
    optima = []
    for most in (40, 1e4, 10 ** rng.randint(7, 9)):
        m = pyo.ConcreteModel()
        m.subsidy = pyo.Var(range(4), bounds=(0, most))
        m.follower = bkp.follower_block(
            instance, [c + m.subsidy[i] for i, c in enumerate(profits)], 2.5, formulation
        )
        m.objective = pyo.Objective(expr=m.follower.gain - sum(m.subsidy.values()), sense=pyo.maximize)
        optima.append(bkp.solve_model(m).value)
        if most > 1e4:
            with pytest.raises(bkp.InputError, match=r"Give subsidy.* bounds .* or use solve_model"):
                pyo.SolverFactory(solver).solve(m)
        else:
            pyo.SolverFactory(solver).solve(m)
            optima.append(m.objective())
    assert optima == pytest.approx([optima[0]] * 5, abs=1e-3)


def test_a_bound_that_is_too_generous_is_named_with_a_safe_one():
    for solve in (solve_plainly, bkp.solve_model):
        with pytest.raises(bkp.InputError, match=r"Give subsidy bounds that are at most 10000 apart"):
            solve(subsidised(bounds=(0, 1e12)))


def widened():
    m = subsidised(bounds=(0, 1))
    m.subsidy.setub(4)
    return m


def with_block(instance, row=lambda fund: fund.capacity <= 2):
    m = pyo.ConcreteModel()
    m.fund = bkp.robust_block(instance)
    m.row, m.objective = (
        pyo.Constraint(expr=row(m.fund)),
        pyo.Objective(expr=m.fund.value, sense=pyo.maximize),
    )
    return m


def replaced():
    m = with_block(TWO)
    m.del_component(m.fund)
    m.fund = bkp.robust_block(TWO)
    gc.collect()
    return m


GUARDED = {
    r"follower: profits\[0\] can now run from 2 to 6": widened,
    "fund: it has only some of its scenarios.*to_milp": lambda: with_block(SIMPLEX),
    "fund: its packing.*to_milp": lambda: with_block(TWO, lambda fund: fund.packing[0] <= 0.5),
    "the unit of the sizes.*solve_model": lambda: with_block(TWO.replace(sizes=[1e9, 1e9])),
}


@pytest.mark.parametrize("cause", GUARDED)
@pytest.mark.parametrize("name", INTERFACES)
def test_the_guard_stops_every_solver(name, cause):
    solver, m = pyo.SolverFactory(name), GUARDED[cause]()
    if not solver.available(exception_flag=False):
        pytest.skip(f"needs {name}")
    with pytest.raises(bkp.InputError, match=cause):
        solver.set_instance(m) if name.endswith("persistent") else solver.solve(m)


@pytest.mark.parametrize("cause", GUARDED)
def test_the_guard_stops_every_writer_but_nothing_that_only_shows_or_copies(cause, tmp_path, caplog):
    m = pickle.loads(pickle.dumps(GUARDED[cause]().clone()))
    for variable in m.component_data_objects(pyo.Var):
        variable.set_value(0, skip_validation=True)
    m.display(ostream=io.StringIO())
    m.pprint(ostream=io.StringIO())
    for name in ("gdp.bigm", "core.relax_integer_vars", "core.add_slack_variables"):
        pyo.TransformationFactory(name).create_using(m)
    for suffix in ("lp", "mps", "nl", "gms", "bar"):
        with pytest.raises(bkp.InputError, match=cause):
            m.write(str(tmp_path / f"m.{suffix}"))
    assert not caplog.text


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
def test_a_refusal_leaves_the_model_as_it_was_and_holds_at_a_second_try(name):
    m, solver = with_block(SIMPLEX), pyo.SolverFactory(name)
    m.fund.capacity.fix(1)
    with pytest.raises(bkp.InputError):
        solver.solve(m)
    with pytest.raises((bkp.InputError, KeyError)):  # Pyomo's solver object has only half of the model
        solver.solve(m)
    assert m.fund.capacity.fixed and bkp.solve_model(m).value == pytest.approx(-4)


def test_a_parameter_is_no_trouble_until_it_changes():
    m, solver = pyo.ConcreteModel(), pyo.SolverFactory("highs")
    m.profit = pyo.Param(initialize=2, mutable=True)
    m.follower = bkp.follower_block(TWO, [m.profit, 5], 1)
    m.objective = pyo.Objective(expr=m.follower.gain)
    solver.solve(m)
    assert m.objective() == pytest.approx(-4)
    m.profit = 9
    for solve in (solver.solve, bkp.solve_model):
        with pytest.raises(bkp.InputError, match="can now run from 9 to 9"):
            solve(m)


@pytest.mark.parametrize("solve", [solve_plainly, bkp.solve_model, bkp.to_milp])
def test_a_block_that_was_replaced_is_missed(solve):
    with pytest.raises(bkp.InputError, match="not in the model"):
        solve(replaced())
    m = subsidised(bounds=(0, 4))
    m.del_component(kept := m.follower)
    with pytest.raises(bkp.InputError, match="not in the model"):
        solve(m)
    m.follower = kept
    assert solve_plainly(m) == pytest.approx(2.7)


def test_a_persistent_solver_takes_a_wider_capacity():
    pytest.importorskip("gurobipy")
    m, solver = pyo.ConcreteModel(), pyo.SolverFactory("gurobi_persistent")
    m.cash = pyo.Var(bounds=(0, 0.5))
    m.follower = bkp.follower_block(TWO.replace(capacity_price=1), [2, 5], m.cash)
    m.objective = pyo.Objective(expr=m.follower.gain)
    solver.set_instance(m)
    m.cash.setub(70)
    solver.update_var(m.cash)
    solver.solve(m)
    assert m.objective() == pytest.approx(-71)


def test_threads_may_solve_nonlinear_models_at_once(monkeypatch):
    """Pyomo's visitor for variables is shared by all threads, so reading a model must not use it."""
    models = [with_block(TWO, lambda fund: fund.capacity**2 <= 4) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda m: bkp.solve_model(m, solver="scip"), models))
    assert [result.status for result in results] == ["optimal"] * 4
    monkeypatch.setattr("pyomo.core.expr.visitor.IdentifyVariableVisitor.walk_expression", None)
    with pytest.raises(bkp.InputError, match="row is not linear"):
        bkp.solve_model(models[0])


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


@pytest.mark.parametrize("kind", ["scenario", "scenarios", "robust", "single-level"])
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.sampled(16)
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
    assert [solve_plainly(m), bkp.solve_model(m).value] == pytest.approx([-2.5] * 2)
    m.cash.setub(1e15)
    for solve in (solve_plainly, bkp.solve_model):
        with pytest.raises(bkp.InputError, match=r"Give cash bounds that are at most 1e\+10 apart"):
            solve(m)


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
def test_a_rule_in_extreme_units_needs_solve_model(unit):
    instance = TWO.replace(uncertainty=bkp.Custom([0, 0], [unit, unit], lambda _, c: c[0] >= c[1] + unit / 2))
    m = bkp.adversary_model(instance, 1)
    with pytest.raises(bkp.InputError, match="the profits in the Custom rule"):
        solve_plainly(m)
    assert bkp.solve_model(m).value == pytest.approx(3)


@pytest.mark.parametrize(
    "profits",
    [
        bkp.Polytope([[-1, 1]], [-1], [1, 1], [1e7, 1e7]),
        bkp.Custom([1, 1], [1e7, 1e7], lambda _, c: c[0] - c[1] >= 1),
    ],
)
def test_a_lead_that_is_lost_in_the_sets_bounds_needs_solve_model(profits):
    m = bkp.adversary_model(TWO.replace(uncertainty=profits), 1)
    with pytest.raises(bkp.InputError, match="Give the set tighter bounds"):
        solve_plainly(m)
    assert bkp.solve_model(m).value == pytest.approx(3)


def test_two_calm_items_beside_a_wildly_volatile_one_need_solve_model():
    profits = bkp.Budget([10**6 + 1.5, 10**6, 10**6], [1, 1, 10**5], 1)
    m = bkp.adversary_model(bkp.Instance([1] * 3, [3, -4, 3], profits, items=["a", "b", "c"]), 1)
    with pytest.raises(bkp.InputError, match="the ranges of 'b' and 'a' overlap"):
        solve_plainly(m)
    assert bkp.solve_model(m).value == pytest.approx(3)


def test_solve_model_follows_a_rule_that_changes_in_any_way():
    lead, m = [2], pyo.ConcreteModel()
    instance = TWO.replace(uncertainty=bkp.Custom([2, 1], [6, 5], lambda _, c: c[1] - c[0] == lead[0]))
    m.fund = bkp.robust_block(instance, complete=True)
    m.objective = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
    assert solve_plainly(m) == pytest.approx(0)
    lead[0] = -2
    with pytest.raises(bkp.InputError, match="its Custom rule has changed"):
        solve_plainly(m)
    assert solve_plainly(bkp.to_milp(m)) == pytest.approx(3)
    assert bkp.solve_model(m).value == pytest.approx(3)
    m.fund.scenario[0].caps_value.deactivate()
    with pytest.raises(bkp.InputError, match="rule of fund has changed"):
        bkp.solve_model(m)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.sampled(8)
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
    best, worst = (
        pytest.approx(result.value, abs=1e-5) for result in (bkp.solve(box), bkp.evaluate(box, 1.5))
    )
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
    m = bkp.adversary_model(instance, 1)
    assert solve_plainly(m) == pytest.approx(3)
    data.most = 5000
    for solve in (solve_plainly, bkp.solve_model):
        with pytest.raises(bkp.InputError, match="most in the Custom rule can now run"):
            solve(m)


def test_a_rule_reads_the_bounds_that_it_was_given():
    vast = bkp.Custom([0, 0], [1e6, 1e6], lambda _, c: [c[0] == 5, c[1] <= 6e-6 * c[1].ub])
    assert bkp.evaluate(TWO.replace(uncertainty=vast), 1).value == -4


@pytest.mark.parametrize("seed", range(200))
@pytest.mark.sampled(14)
def test_a_gap_costs_value_but_never_feasibility(seed):
    assert Portfolio(seed, "gap").outcome() == "right"
