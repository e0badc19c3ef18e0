"""A block's `value` may be held as low as the user's rows say, whichever way the model is solved."""

import itertools
import pickle
import random

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.gdp import Disjunction

import bkp_models as bkp
from testbed.edits import plain_optimum
from tests.modelling.test_users_models import LINE, PROGRAMS, model_of

DEPTH = 1e4  # the lower bound of `value` is -80


def optimum(m, solver):
    if solver == "solve_model":
        return bkp.solve_model(m).value
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return m.goal()


def written_off():
    """A write-off takes the value to -DEPTH, and pays three times as much. So the optimum is 2 * DEPTH."""
    m = model_of(LINE, lambda m: m.fund.value + 3 * DEPTH * m.x)
    m.x.domain = pyo.Binary
    m.ceiling = pyo.Var()
    m.capped = pyo.Constraint(expr=m.fund.value <= m.ceiling)
    m.written_off = pyo.Constraint(expr=m.ceiling == 8 - (8 + DEPTH) * m.x)
    return m


@pytest.mark.parametrize("solver", ["solve_model", "highs", "appsi_highs", "scip_direct", *PROGRAMS])
def test_a_value_may_be_held_below_any_bound(solver):
    assert optimum(written_off(), solver) == pytest.approx(2 * DEPTH)


def propagated(m):
    fbbt(m)
    return m


def scaled(m):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    return pyo.TransformationFactory("core.scale_model").create_using(m, rename=False)


@pytest.mark.parametrize("copy", [bkp.to_milp, lambda m: pickle.loads(pickle.dumps(m)), propagated, scaled])
def test_no_copy_takes_the_bound_over(copy):
    assert optimum(copy(written_off()), "highs") == pytest.approx(2 * DEPTH)


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_no_file_has_the_bound(tmp_path, name):
    written_off().write(str(tmp_path / name))
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(2 * DEPTH)


@pytest.mark.parametrize("solver", ["solve_model", "highs"])
@pytest.mark.parametrize(("least", "best"), [(-80, 8), (-2 * DEPTH, 2 * DEPTH)])
def test_a_bound_of_the_users_own_means_what_it_says(solver, least, best):
    m = written_off()
    assert m.fund.value.lb == -80
    m.fund.value.setlb(least)
    assert optimum(m, solver) == pytest.approx(best)


@pytest.mark.parametrize("solver", ["solve_model", "highs"])
def test_an_upper_bound_may_lie_below_it(solver):
    m = model_of(LINE)
    m.fund.value.setub(-DEPTH)
    assert optimum(m, solver) == pytest.approx(-DEPTH)


@pytest.mark.parametrize("solver", ["solve_model", "highs"])
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_bound_that_a_transformation_has_built_in_is_not_relied_on(transformation, solver):
    def transformed(depth, least=None):
        m = model_of(LINE, lambda m: m.fund.value + m.x)
        m.x.setub(3 * depth)
        if least:
            m.fund.value.setlb(least)
        m.either = Disjunction(expr=[[m.fund.value <= -depth], [m.x <= 0]])
        pyo.TransformationFactory(transformation).apply_to(m)
        return m

    assert optimum(transformed(10), solver) == pytest.approx(20)
    assert optimum(transformed(1000, least=-2000), solver) == pytest.approx(2000)
    lowered_too_late = transformed(1000)
    lowered_too_late.fund.value.setlb(-2000)
    capped, equated = transformed(10), transformed(10)
    capped.y, equated.y = pyo.Var(), pyo.Var(within=pyo.Binary)
    capped.row = pyo.Constraint(expr=capped.fund.value <= capped.y)
    capped.goal.expr -= 0.5 * capped.y
    equated.row = pyo.Constraint(expr=equated.fund.value == -1000 * equated.y)
    for m in (transformed(1000), lowered_too_late, capped, equated):
        with pytest.raises(bkp.InputError, match="setlb"):
            optimum(m, solver)


def linked_at_random(rng):
    """A model in which `value` leads a chain of rows, and two disjunctions of rows on it, not yet added."""
    m = model_of(LINE)
    m.y, m.z = pyo.Var(range(3)), pyo.Var(within=pyo.Binary)
    m.x.setub(1)
    m.rows = pyo.ConstraintList()
    chain = [m.fund.value, *m.y.values()]
    for k, y in enumerate(chain[1:], start=1):
        y.bounds = rng.choice([(-1e5, 1e5), (None, 1e5), (None, 50), (-50, 50), (-900, 1e5)])
        side = rng.choice(chain[:k]) * rng.choice([1, 1, 2, -1]) - y
        room = rng.choice([0, 0, 5, 5, -500]) * rng.choice([m.z, m.x, m.fund.capacity])
        m.rows.add(rng.choice([side == room, side == room, side <= room]))
    m.rows.add(
        rng.choice([1, -1]) * rng.choice(chain) <= 20 - rng.choice([0, 10, 500]) * rng.choice([m.z, m.x])
    )
    m.rows.add(m.fund.value >= -DEPTH)
    m.goal.expr += sum(rng.choice([0, 0, 0.1, -0.1, -2]) * y for y in chain[1:])
    m.goal.expr += rng.choice([0, 3000]) * (m.z + m.x)
    return m, [[m.fund.value >= 1, m.z >= 1], [m.fund.value <= rng.choice([3, -20]), m.x <= 0]]


def best_over_the_choices(m, disjunctions):
    """None if the model is infeasible. No bound is built in, since nothing is transformed."""
    optima = []
    for choice in itertools.product(*disjunctions):
        m.chosen = pyo.Constraint(range(len(choice)), rule=dict(enumerate(choice)))
        optima.append(plain_optimum(m))
        del m.chosen
    return max((best for best in optima if best is not None), default=None)


@pytest.mark.parametrize("seed", range(400))
@pytest.mark.sampled(20)
def test_a_transformed_model_is_right_or_refused_however_the_value_is_held_down(seed):
    rng = random.Random(seed)
    m, disjunctions = linked_at_random(rng)
    best = best_over_the_choices(m, disjunctions)
    m.either = Disjunction(range(2), rule=lambda m, k: [[row] for row in disjunctions[k]])
    pyo.TransformationFactory(rng.choice(["gdp.bigm", "gdp.hull"])).apply_to(m)
    try:
        found = plain_optimum(m) if seed % 2 else bkp.solve_model(m).value
    except bkp.InputError as error:
        assert "setlb" in str(error) or "rewards a lower value" in str(error)
    else:
        assert found == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("solver", ["solve_model", "highs"])
@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize(("write_off", "best"), [(10, 28), (DEPTH, None)])
def test_a_cap_is_followed_through_totals(transformation, solver, write_off, best):
    m = model_of(LINE)
    m.x.domain = pyo.Binary
    m.net, m.total = pyo.Var(), pyo.Var(bounds=(None, 100))
    m.nets = pyo.Constraint(expr=m.net == m.fund.value - 0.5 * m.fund.capacity)
    m.totals = pyo.Constraint(expr=m.total == m.net + 2)
    m.capped = pyo.Constraint(expr=m.total <= 8 - write_off * m.x)
    m.goal.expr = m.total + 3 * write_off * m.x
    m.either = Disjunction(expr=[[m.fund.value >= 1], [m.fund.value <= -9], [m.x >= 1]])
    pyo.TransformationFactory(transformation).apply_to(m)
    if best is None:
        with pytest.raises(bkp.InputError, match=r"Because of nets, that bound .*; call fund\.value\.setlb"):
            optimum(m, solver)
    else:
        assert optimum(m, solver) == pytest.approx(best)


@pytest.mark.parametrize("solver", ["solve_model", "highs"])
@pytest.mark.parametrize("edit", ["a row is lost", "the cap is in a scenario"])
@pytest.mark.parametrize(("write_off", "best"), [(10, 28), (DEPTH, None)])
def test_an_edited_block_is_judged_too(solver, edit, write_off, best):
    m = model_of(LINE, lambda m: m.fund.value + 3 * write_off * m.x)
    m.x.domain = pyo.Binary
    if edit == "a row is lost":
        m.fund.scenario[0].fill.deactivate()
    owner = m if edit == "a row is lost" else m.fund.scenario[0]
    owner.capped = pyo.Constraint(expr=m.fund.value <= 8 - write_off * m.x)
    m.either = Disjunction(expr=[[m.fund.value >= 1], [m.x >= 1]])
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    if best is None:
        with pytest.raises(bkp.InputError, match="setlb"):
            optimum(m, solver)
    else:
        assert optimum(m, solver) == pytest.approx(best)


def test_a_piecewise_utility_of_the_value_gets_the_bound():
    m = model_of(LINE, lambda m: m.x)
    points = [m.fund.value.lb, 4, m.fund.value.ub]
    m.utility = pyo.Piecewise(
        m.x, m.fund.value, pw_pts=points, f_rule=[-9, 5, 6], pw_constr_type="UB", pw_repn="CC"
    )
    assert optimum(m, "highs") == pytest.approx(6)
