"""The leader's MILP, solved round by round and independently of the paper's algorithms."""

import sys
import threading
from fractions import Fraction

import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.methods.combinatorial.interval import IntervalOrder
from bkp_models.patterns.box import BoxSubproblem
from testbed.oracle import gain, tolerance
from tests.cases import CASES, EXAMPLES, case_name
from tests.modelling.test_builders import solve_file, solve_plainly

INVESTOR = bkp.read(EXAMPLES / "investor-simplex.json")
FOUR_THIRDS = bkp.Instance([1] * 5, [2, -1, 1, -2, 0], bkp.Interval([5, 4, 3, 2, 1], [5, 4, 3, 2, 6]))


def in_turn(block, packing):
    """Its rows take a name that a scenario's block needs for itself."""
    block.started = pyo.Var(range(1, len(packing)), within=pyo.Binary)
    block.order = pyo.ConstraintList()
    for k, started in block.started.items():
        block.order.add(packing[k] <= started)
        block.order.add(started <= packing[k - 1])


def too_loose(block, packing):
    pass


def too_tight(block, packing):
    in_turn(block, packing)
    block.few = pyo.Constraint(expr=sum(packing) <= 1)


@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.parametrize("leader", ["ordered", "kkt", "envelope", in_turn])
@pytest.mark.sampled(48)
def test_each_leader_formulation_gives_the_values_of_the_cases(case, leader):
    found = bkp.solve(bkp.Instance.from_dict(case["instance"]), "kkt", plain=True, leader=leader)
    assert found.status == "optimal"
    assert found.value == pytest.approx(Fraction(case["value"]), abs=tolerance(case["instance"]))


@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.sampled(16)
def test_a_complete_model_is_exact_at_every_probe(case):
    model = bkp.single_level_model(bkp.Instance.from_dict(case["instance"]), complete=True)
    for capacity, value in case["probes"]:
        model.capacity.fix(capacity)
        assert solve_plainly(model) == pytest.approx(Fraction(value), abs=100 * tolerance(case["instance"]))


@pytest.mark.parametrize("wrong", [too_loose, too_tight])
def test_a_wrong_leader_formulation_is_named(wrong):
    with pytest.raises(bkp.SolverError, match=f"leader formulation {wrong.__name__} disagrees"):
        bkp.solve(INVESTOR, leader=wrong)


@pytest.mark.parametrize("complete", [True, False])
def test_solve_model_solves_a_users_formulation_as_written(complete):
    def best(formulation):
        m = pyo.ConcreteModel()
        m.fund = bkp.robust_block(INVESTOR, formulation, complete=complete, method="kkt")
        m.objective = pyo.Objective(expr=m.fund.value, sense=pyo.maximize)
        return bkp.solve_model(m).value

    assert best(in_turn) == pytest.approx(10.75)
    assert best(too_tight) < 10
    with pytest.raises(bkp.SolverError, match="too_loose allows"):
        best(too_loose)


def test_a_leader_goes_only_with_methods_that_solve_a_leaders_milp():
    assert bkp.solve(FOUR_THIRDS, leader="envelope").value == pytest.approx(4 / 3)
    for options, cause in (
        ({"method": "enumerate", "leader": "kkt"}, "enumerate is not among them"),
        ({"leader": "orderd"}, "mean"),
    ):
        with pytest.raises(bkp.InputError, match=cause):
            bkp.solve(FOUR_THIRDS, **options)


@pytest.mark.parametrize("kind", ["interval", "budget", "hull", "ellipsoid"])
def test_a_plain_solve_runs_nothing_tuned_and_none_of_the_papers_algorithms(kind):
    instance, modules = bkp.generate(kind, 13 if kind != "ellipsoid" else 4, 1), set()

    def note(frame, event, _):
        modules.add(frame.f_globals.get("__name__", ""))

    sys.setprofile(note), threading.setprofile(note)
    try:
        bkp.solve(instance, "kkt", plain=True, leader="ordered")
    finally:
        sys.setprofile(None), threading.setprofile(None)
    assert "bkp_models.methods.milp.single_level" in modules
    assert not [name for name in modules if ".tuned" in name or ".combinatorial" in name]


@pytest.mark.parametrize("side", ["the paper's", "the MILP's"])
def test_a_bug_in_the_interval_code_of_either_side_is_a_contradiction(side, monkeypatch):
    assert not bkp.compare(FOUR_THIRDS, ["single-level"]).contradictions
    owner, name = (IntervalOrder, "heads") if side == "the paper's" else (BoxSubproblem, "scenarios")
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda self: right(self)[:1])
    assert bkp.compare(FOUR_THIRDS, ["single-level"]).contradictions


@pytest.mark.parametrize("method", ["auto", "critical-item"])
def test_a_model_is_complete_and_its_scenarios_say_what_they_are(method):
    model = bkp.single_level_model(INVESTOR, method=method)
    assert len(model.scenario) > len(bkp.single_level_model(INVESTOR, method=method, complete=False).scenario)
    model.small = pyo.Constraint(expr=model.capacity <= 20)
    assert solve_plainly(model) == pytest.approx(0)
    model.capacity.fix(15)
    solve_plainly(model)
    for scenario in model.scenario.values():
        ratios = [scenario.profits[i] / INVESTOR.sizes[i] for i in scenario.order]
        assert ratios == pytest.approx(sorted(ratios, reverse=True))
        profits = [Fraction(c).limit_denominator(10**4) for c in scenario.profits]
        assert scenario.gain() + 15 * INVESTOR.capacity_price == pytest.approx(
            gain(INVESTOR.sizes.exact, INVESTOR.leader_values.exact, profits, 15, False)
        )


def test_the_command_line(cli, tmp_path):
    file, model = EXAMPLES / "investor-simplex.json", tmp_path / "m.lp"
    assert (
        cli("solve", file, "--method", "kkt", "--plain", "--leader", "ordered", "--json").json()["value"]
        == 10.75
    )
    complete, small = (
        cli("export", file, "--out", model, "--json", *flags).json() for flags in ([], ["--no-complete"])
    )
    assert complete["variables"] > small["variables"]
    assert cli("export", file, "--out", model, "--complete", "--method", "window").err == ""
    assert solve_file(model)[0] == pytest.approx(10.75)
    assert cli("export", file, "--out", tmp_path / "i.json", "--capacity-price", "0.1").code == 0
    assert bkp.read(tmp_path / "i.json") == INVESTOR.replace(capacity_price="0.1")
