"""`verify` accepts true results and rejects tampered ones."""

import copy
import json

import pytest

import bkp_models as bkp
from bkp_models.results import reporting
from testbed.oracle import tolerance
from tests.cases import case_name, first_cases


@pytest.mark.parametrize("case", first_cases(4), ids=case_name)
@pytest.mark.sampled(6)
def test_true_results_pass_and_tampered_ones_fail(case):
    instance = bkp.Instance.from_dict(case["instance"])
    result = json.loads(json.dumps(bkp.solve(instance).to_dict()))
    report = bkp.verify(instance, result)
    assert report.status == "verified"
    assert f"the method {result['method']} " not in report.checks[-1].detail

    raised, (low, high) = result["value"] + 100 * tolerance(case["instance"]), instance.capacity
    outside = copy.deepcopy(result["scenarios"])
    outside[0]["profits"] = [
        1000 * profit + 1000 * a for profit, a in zip(outside[0]["profits"], instance.sizes)
    ]
    elsewhere = low if result["capacity"] > (low + high) / 2 else high + (low == high)
    as_good = low < high and bkp.evaluate(instance, elsewhere).value == pytest.approx(result["value"])
    forgeries = [
        {"value": raised},
        {"value": raised, "upper_bound": raised},
        {"capacity": high + 1 if as_good else elsewhere},
        {"scenarios": outside},
        *({"scenarios": result["scenarios"][:s] + result["scenarios"][s + 1 :]} for s in range(len(outside))),
    ]
    for forgery in forgeries:
        with pytest.raises(bkp.VerificationError):
            bkp.verify(instance, result | forgery)


def test_a_consistent_lie_is_caught_by_the_second_method(example14):
    """The answer to a smaller set has true scenarios, a true bound and a true worst case."""
    lie = bkp.solve(example14.replace(uncertainty=bkp.Certain([5, 4, 3, 2, 1])))
    with pytest.raises(bkp.VerificationError, match="finds the worst case at the capacity to be 0"):
        bkp.verify(example14, lie)


def test_an_order_that_is_not_the_followers(example14):
    result = bkp.solve(example14).to_dict()
    result["scenarios"][0]["order"].reverse()
    with pytest.raises(bkp.VerificationError, match="not the follower's"):
        bkp.verify(example14, result)


def test_the_report_says_what_each_check_rests_on(example14):
    assert {check.basis for check in bkp.verify(example14, bkp.solve(example14)).checks} == {"exact"}
    hull = bkp.generate("hull", 12, 1)
    bases = {check.claim: check.basis for check in bkp.verify(hull, bkp.solve(hull)).checks}
    assert (bases["upper bound"], bases["value"]) == ("exact", "solver")


def test_omitted_scenarios_leave_the_bound_unchecked(example14, monkeypatch):
    monkeypatch.setattr(reporting, "MAX_SCENARIO_NUMBERS", 15)
    result = bkp.solve(example14).to_dict()
    assert "scenarios" not in result
    assert "scenarios_omitted" in result
    assert bkp.verify(example14, result).status == "incomplete"


def test_exit_codes(cli, saved, example14):
    file, result = saved(example14), bkp.solve(example14).to_dict()
    good, bad = saved(json.dumps(result), "good.json"), saved(json.dumps(result | {"value": 2}), "bad.json")
    assert cli("verify", file, good).code == 0
    assert cli("verify", file, bad, "--json").json()["status"] == "rejected"
    assert cli("verify", file, bad).code == 1
    assert cli("verify", file, file).code == 2
    late = cli("verify", file, good, "--time-limit", 0)
    assert late.code == 3
    assert "out of time" in late.out
