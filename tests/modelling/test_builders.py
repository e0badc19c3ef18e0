"""The models that users get, solved by solvers other than the package's own route."""

import shutil
import subprocess
from contextlib import nullcontext
from fractions import Fraction

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import bkp_models as bkp
from testbed.oracle import brute_force, in_set, tolerance
from tests.cases import EXAMPLES, case_name, first_cases

CASES = pytest.mark.parametrize("case", first_cases(1), ids=case_name)


def solve_plainly(model):
    return SolverFactory("highs").solve(model, rel_gap=0, abs_gap=1e-9).incumbent_objective


def solve_file(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue(), dict(zip(highs.getLp().col_names_, highs.getSolution().col_value))


@CASES
@pytest.mark.parametrize(
    ("suffix", "formulation"), [(".lp", "ordered"), (".mps", "ordered"), (".lp", "kkt"), (".mps", "kkt")]
)
@pytest.mark.sampled(12)
def test_exported_models_reach_the_value_at_an_optimal_capacity(
    case, suffix, formulation, cli, saved, tmp_path
):
    instance, path = bkp.Instance.from_dict(case["instance"]), tmp_path / f"model{suffix}"
    assert cli("export", saved(instance), "--out", path, "--formulation", formulation).code == 0
    objective, columns = solve_file(path)
    sign = -1 if suffix == ".mps" else 1  # which minimises
    assert sign * objective == pytest.approx(Fraction(case["value"]), abs=1e-4)
    truth = bkp.evaluate(instance, max(columns["capacity"], 0), "enumerate").value
    assert truth == pytest.approx(Fraction(case["value"]), abs=1e-3)


@CASES
@pytest.mark.sampled(4)
def test_every_maximiser_of_a_generated_model_is_optimal(case):
    instance = bkp.Instance.from_dict(case["instance"])
    model, f = bkp.single_level_model(instance, complete=False), bkp.value_function(instance, "enumerate")
    model.optimal = pyo.Constraint(expr=model.value >= float(Fraction(case["value"])) - 1e-7)
    for sign in (1, -1):
        model.objective.set_value(sign * model.capacity)
        solve_plainly(model)
        capacity = min(max(model.capacity.value, instance.capacity[0]), instance.capacity[1])
        assert f(capacity) == pytest.approx(Fraction(case["value"]), abs=1e-3)


def test_a_false_plateau_is_generated_away():
    """The first scenario is flat from 1 to 3 and scenario generation stops at 1, but f dips at 2."""
    instance = bkp.Instance([1, 1, 1, 1], [1, 0, 0, -1], bkp.Product([[9], [7], [5], [1, 6]]))
    model = bkp.single_level_model(instance, complete=False)
    model.capacity.fix(3)
    assert solve_plainly(model) == pytest.approx(0)


@pytest.mark.parametrize("formulation", ["ordered", "kkt"])
@pytest.mark.parametrize(
    "case",
    [case for case in first_cases(8) if case_name(case).startswith(("certain", "finite", "interval"))],
    ids=case_name,
)
@pytest.mark.sampled(4)
def test_compact_models_are_exact_at_every_capacity(case, formulation):
    model = bkp.single_level_model(bkp.Instance.from_dict(case["instance"]), formulation)
    for capacity, value in case["probes"]:
        model.capacity.fix(capacity)
        assert solve_plainly(model) == pytest.approx(Fraction(value), abs=1e-4)


@pytest.mark.parametrize("case", first_cases(2), ids=case_name)
@pytest.mark.parametrize("formulation", ["kkt", "window", "sorting"])
@pytest.mark.sampled(12)
def test_adversary_models_give_f(case, formulation):
    instance, (capacity, value) = bkp.Instance.from_dict(case["instance"]), case["probes"][1]
    listed = case["instance"]["uncertainty"].get("sizes", [])
    if instance.size_uncertainty is not None or len(set(map(str, listed))) > 1:
        with pytest.raises(bkp.InputError, match="one vector of sizes"):
            bkp.adversary_model(instance, capacity, formulation)
        return
    model = bkp.adversary_model(instance, capacity, formulation)
    assert solve_plainly(model) == pytest.approx(Fraction(value), abs=1e-4)
    ratios = [model.profits[i].value / size for i, size in enumerate(instance.sizes)]
    packed = [ratio for ratio, x in zip(ratios, model.packing.values()) if x.value > 1e-6]
    left = [ratio for ratio, x in zip(ratios, model.packing.values()) if x.value < 1 - 1e-6]
    assert all(ratio >= max([0, *left]) * (1 - 1e-5) - 1e-9 for ratio in packed)
    scenario = bkp.solved_scenario(model)
    assert in_set(case["instance"]["uncertainty"], scenario.profits)
    assert scenario.packing == pytest.approx([x.value for x in model.packing.values()], abs=1e-5)
    data = case["instance"] | {"uncertainty": {"profits": list(scenario.exact().exact)}}
    assert brute_force(data, capacity) == pytest.approx(Fraction(value), abs=1e-6)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_exported_adversary(suffix, cli, saved, tmp_path, example14):
    path = tmp_path / f"model{suffix}"
    cli("export", saved(example14), "--out", path, "--adversary-at", 2, "--capacity-price", 3)
    assert solve_file(path)[0] == pytest.approx(1 - 6)


@pytest.mark.parametrize("kind", ["norm", "ellipsoid"])
def test_the_nonlinear_model_on_scip(kind, tmp_path):
    instance = bkp.generate(kind, 6, 1)
    capacity = 0.45 * instance.capacity[1]
    bkp.adversary_model(instance, capacity, nonlinear=True).write(str(tmp_path / "model.nl"))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.nl"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(
        bkp.evaluate(instance, capacity).value, abs=1e3 * tolerance(instance.to_dict())
    )


def test_precedence_can_be_switched_off(example14):
    with_it, without = (bkp.adversary_model(example14, 2, "sorting", precedence=on) for on in (True, False))
    assert len(with_it.precedence.packed_first) == 3
    assert (len(with_it.follower.before), len(without.follower.before)) == (4, 10)
    assert without.component("precedence") is None


def test_an_unfinished_model_is_not_handed_out(example14, cli, saved, tmp_path):
    with pytest.raises(TimeoutError, match=r"complete=False.*envelope"):
        bkp.single_level_model(example14, time_limit=0)
    stopped = cli("export", saved(example14), "--out", tmp_path / "m.lp", "--time-limit", 0)
    assert stopped.code == 3 and "--no-complete" in stopped.err and "--formulation envelope" in stopped.err


def test_export_shows_its_rounds(example14, cli, saved, tmp_path, monkeypatch):
    lines = []
    monkeypatch.setattr("bkp_models.cli.instances.reporting_to", lambda *_: nullcontext(lines.append))
    assert cli("export", saved(example14), "--out", tmp_path / "m.lp").code == 0
    assert "generating scenarios: round 2" in lines and lines[-1] == "writing the file"


@pytest.mark.skipif(not shutil.which("cbc"), reason="needs cbc")
def test_cbc_reads_an_mps_file_as_it_is_meant(cli, tmp_path):
    cli("export", EXAMPLES / "investor-simplex.json", "--out", tmp_path / "m.mps")
    subprocess.run(["cbc", "m.mps", "solve", "solution", "s.txt"], cwd=tmp_path, capture_output=True)
    assert float((tmp_path / "s.txt").read_text().splitlines()[0].split()[-1]) == pytest.approx(-10.75)
