"""The blocks from which users assemble their own models."""

import math
import pickle
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base.catalogue import records
from examples.new_formulation import pairwise
from tests.cases import LIMIT_CASES, MIXED_CASES, case_name
from tests.modelling.test_builders import solve_file, solve_plainly
from tests.modelling.test_leader import in_turn

SIGNED = bkp.Instance(
    [2, 1, 3, 1], [3, -4, 2, -1], bkp.Budget([4, 1, 3, -1], [2, 2, 4, 2], 1.5), capacity_price=0.25
)


def adversary(instance, capacity, formulation="kkt", **options):
    m = pyo.ConcreteModel()
    m.member = bkp.set_block(instance, **options)
    m.follower = bkp.follower_block(instance, m.member.profits, capacity, formulation)
    m.objective = pyo.Objective(expr=m.follower.gain)
    return m


@pytest.mark.parametrize("formulation", [*records("follower"), pairwise])
@pytest.mark.parametrize("capacity", [2.5, 9])
def test_every_follower_formulation_after_a_clone_and_a_pickle(formulation, capacity):
    m = pickle.loads(pickle.dumps(adversary(SIGNED, capacity, formulation).clone()))
    pyo.SolverFactory("scip_direct" if formulation in ("kkt-sos1", "strong-duality") else "highs").solve(m)
    assert m.objective() == pytest.approx(bkp.evaluate(SIGNED, capacity, "enumerate").value, abs=1e-4)


@pytest.mark.parametrize("formulation", [*records("leader"), in_turn])
@pytest.mark.parametrize("capacity", [0, 2.5, 9])
def test_a_scenario_block_has_one_packing(formulation, capacity, tmp_path):
    worst, m = bkp.evaluate(SIGNED, capacity), pyo.ConcreteModel()
    m.case = bkp.scenario_block(SIGNED, worst.worst_case, capacity, formulation)
    m.objective = pyo.Objective(expr=m.case.gain)
    for sense in (1, -1):
        m.objective.sense = sense
        assert solve_plainly(pickle.loads(pickle.dumps(m.clone()))) == pytest.approx(worst.value)
    m.write(str(tmp_path / "m.lp"))
    assert solve_file(tmp_path / "m.lp")[0] == pytest.approx(worst.value)


@pytest.mark.parametrize(
    "case", [case for case in LIMIT_CASES if case["instance"].get("follower") != "optimistic"], ids=case_name
)
@pytest.mark.sampled(12)
def test_item_limits_hold_and_the_solved_scenario_gives_the_packing(case):
    for limits, capacity, value in case["probes"]:
        instance = bkp.Instance.from_dict(case["instance"]).replace(item_limits=limits)
        if instance.size_uncertainty or getattr(instance.uncertainty, "sizes", None):
            pytest.skip("a follower block takes one vector of sizes")
        built = adversary(instance, capacity, tangents=True)
        solve_plainly(built)
        while built.member.tighten():
            solve_plainly(built)
        ours = bkp.adversary_model(instance, capacity)
        assert [solve_plainly(ours), built.objective()] == pytest.approx([Fraction(value)] * 2, abs=1e-4)
        for solved in (built.follower, ours):
            m = pyo.ConcreteModel()
            m.case = bkp.scenario_block(instance, bkp.solved_scenario(solved), capacity)
            m.objective = pyo.Objective(expr=m.case.gain, sense=pyo.maximize)
            assert solve_plainly(m) == pytest.approx(Fraction(value), abs=1e-4)


def test_tighten_belongs_to_the_copy_and_a_true_ball_needs_none():
    """The second item can gain 5 on the first, which falls just short of its lead."""
    ball = bkp.Instance([1, 1], [3, -4], bkp.Norm([15.01, 10], 1, 2, [3, 4]))
    expected, original = 3, adversary(ball, 1, tangents=True)
    copy, true = pickle.loads(pickle.dumps(original.clone())), adversary(ball, 1, nonlinear=True)
    solve_plainly(copy)
    while copy.member.tighten():
        solve_plainly(copy)
    pyo.SolverFactory("scip_direct").solve(true)
    assert [copy.objective(), true.objective()] == pytest.approx([expected] * 2, rel=1e-5)
    assert copy.nconstraints() > original.nconstraints() and not true.member.tighten()


@pytest.mark.parametrize(
    "case", [c for c in MIXED_CASES if c["instance"]["follower"] == "pessimistic"], ids=case_name
)
@pytest.mark.sampled(32)
def test_one_solve_gives_f_on_mixed_scales(case):
    instance = bkp.Instance.from_dict(case["instance"])
    for capacity, value in case["probes"]:
        m = adversary(instance, capacity)
        assert solve_plainly(m) == pytest.approx(Fraction(value), abs=1e-4)
        assert not m.member.tighten()


@pytest.mark.parametrize(("radius", "value"), [(2.4494, 3), (2.4495, -4)])
def test_a_ball_is_right_in_one_solve(radius, value):
    """It takes the radius √6 = 2.44949 to put the last item first."""
    ball = bkp.Instance([1, 1, 1], [3, 3, -4], bkp.Norm([5, 5, 2], radius, 2))
    ours = bkp.adversary_model(ball, 1)
    assert [solve_plainly(adversary(ball, 1)), solve_plainly(ours)] == pytest.approx([value] * 2)
    assert math.dist([c.value for c in ours.profits.values()], [5, 5, 2]) <= radius * (1 + 1e-6)


def test_what_linear_rows_cannot_get_right_is_refused():
    with pytest.raises(bkp.InputError, match=r"nonlinear=True.*tangents=True"):
        bkp.set_block(SIGNED.replace(uncertainty=bkp.Norm([4, 1, 3, -1], 1, 3)))
    with pytest.raises(bkp.InputError, match="Use adversary_model"):
        adversary(SIGNED.replace(follower="optimistic"), 1)


def test_a_relaxations_packing_has_no_scenario():
    """The second item can only tie with the first, and an optimistic follower then takes the first."""
    instance = bkp.Instance([1, 1], [3, -4], bkp.Interval([5, 2], [6, 5]), follower="optimistic")
    solve_plainly(relaxed := bkp.adversary_model(instance, 1, refine=False, precedence=False))
    with pytest.raises(bkp.InputError, match="no member of the set leads"):
        bkp.solved_scenario(relaxed)


def test_bad_arguments_are_named():
    m = pyo.ConcreteModel()
    m.free, m.share = pyo.Var(), pyo.Var(bounds=(0, 1))
    m.follower = bkp.follower_block(SIGNED, [1, 2, 3, 4], m.share)
    for cause, call in {
        "give the variable free bounds": lambda: bkp.follower_block(SIGNED, [1, 2, 3, 4 + m.free], 1),
        "capacity has no finite bounds": lambda: bkp.scenario_block(
            SIGNED, bkp.solve(SIGNED).worst_case, m.free
        ),
        "must be linear": lambda: bkp.follower_block(SIGNED, [1, 2, 3, m.share**2], 1),
        "has 2 entries": lambda: bkp.follower_block(SIGNED, [1, 2], 1),
        "for each of 4 items": lambda: bkp.scenario_block(
            SIGNED, bkp.Scenario([1, 2, 3, 4], [0, 1, 1, 2]), 1
        ),
        "has no values": lambda: bkp.solved_scenario(m.follower),
        "expected a follower_block": lambda: bkp.solved_scenario(m),
    }.items():
        with pytest.raises(bkp.InputError, match=cause):
            call()
