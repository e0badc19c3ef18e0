"""A user's own algorithm as the adversary."""

import functools
import os
import signal
import time

import numpy as np
import pandas as pd
import pytest

import bkp_models as bkp
from bkp_models.base.limits import search_left_behind
from bkp_models.problem.instance import has_listed_sizes
from testbed.random_instances import KINDS, awkward_instance, with_limits
from tests.cases import CASES, EXAMPLES, case_name
from tests.methods.test_cases import assert_solves

TWO = bkp.Instance([2, 1], [3, -2], bkp.Interval([2, 1], [4, 2]), items=["gold", "oil"])


@bkp.adversary
def borrowed(instance, capacity, method="auto"):
    return bkp.evaluate(instance, capacity, method).worst_case.packing


@bkp.adversary
def nominal(instance, capacity):
    """It is right only if the adversary has no choice."""
    return borrowed(instance.replace(uncertainty=bkp.Certain(instance.uncertainty.nominal)), capacity)


@bkp.adversary
def unbridled(instance, capacity):
    """It is right only if the adversary may choose any order."""
    return borrowed(instance.replace(uncertainty=bkp.Certain(instance.sizes)), capacity)


@pytest.mark.sampled(16)
@pytest.mark.parametrize(
    "case",
    [case for case in CASES if has_listed_sizes(bkp.Instance.from_dict(case["instance"]))],
    ids=case_name,
)
def test_a_right_algorithm_gives_the_values_of_the_cases(case):
    assert_solves(case, borrowed)


@pytest.mark.sampled(12)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", KINDS)
def test_with_limits_and_idle_capacity(kind, seed):
    instance = with_limits(awkward_instance(kind, seed, signed=seed % 2), seed)
    scale = sum(map(abs, instance.leader_values))
    assert bkp.solve(instance, borrowed).value == pytest.approx(bkp.solve(instance).value, abs=1e-7 * scale)


def test_it_gets_the_users_own_instance_and_may_answer_by_name():
    seen = []

    @bkp.adversary
    def by_name(instance, capacity):
        seen.append(instance)
        return pd.Series(borrowed(instance, capacity), instance.items)[::-1]

    assert bkp.solve(TWO, by_name).value == 1
    assert bkp.evaluate(TWO, 2, by_name).value == -0.5
    assert bkp.compare(TWO, [by_name], at=2)[0]["value"] == -0.5
    assert seen and all(instance is TWO for instance in seen)


def test_tied_items_may_be_split_together_and_shares_may_be_noisy():
    tied = bkp.Instance([1, 1, 1], [2, 2, 5], bkp.Certain([3, 3, 1]))
    assert bkp.evaluate(tied, 1, bkp.adversary(lambda *_: [0.5, 0.5 + 1e-9, -1e-9])).value == 2


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: [1, 0, 0], "one share for each item.*3 entries"),
        (lambda: None, "one share for each item"),
        (lambda: np.eye(2), "one share for each item"),
        (lambda: [np.nan, 1], "one share for each item"),
        (lambda: 1 / 0, "fails with ZeroDivisionError"),
        (lambda: [0.5, 0], "no member"),
        (lambda: [1.5, -1], "no member"),
        (lambda: [1, 0], "no worst case"),
    ],
)
def test_a_wrong_answer_names_the_function(answer, cause):
    @bkp.adversary
    def mine(instance, capacity):
        return answer()

    with pytest.raises(bkp.SolverError, match=f"mine .*{cause}"):
        bkp.evaluate(TWO, 2, mine)
    assert bkp.compare(TWO, [mine], at=2)[0]["status"] == "failed"


def test_what_it_cannot_do_is_refused():
    with pytest.raises(bkp.InputError, match="one capacity at a time"):
        bkp.value_function(TWO, borrowed)
    with pytest.raises(bkp.InputError, match="borrowed is an adversary"):
        bkp.adversary_model(TWO, 1, borrowed)
    with pytest.raises(bkp.InputError, match=r"mark it with @bkp\.adversary"):
        bkp.solve(TWO, lambda instance, capacity: [0, 0])
    with pytest.raises(bkp.InputError, match="fixed or finite sizes"):
        bkp.solve(TWO.replace(size_uncertainty=bkp.Interval([1, 1], [2, 2])), borrowed)


@pytest.mark.usefixtures("sampled_probes")
def test_a_missed_worst_case_is_found_by_check_compare_and_verify():
    instance = bkp.Instance([1, 1], [3, -2], bkp.Simplex([2, 1], 2))
    with pytest.raises(bkp.VerificationError):
        bkp.verify(instance, bkp.solve(instance, nominal))
    assert bkp.compare(instance, [nominal, "threshold"]).contradictions
    mild, wild = (bkp.check_formulation(function, sets="simplex") for function in (nominal, unbridled))
    assert (mild.too_loose, len(mild.too_tight.instance)) == (None, 2)
    assert wild.too_tight is None and "no member" in str(wild)
    with pytest.raises(bkp.InputError, match=r"nominal fails.*--set"):
        bkp.check_formulation(nominal)


@pytest.mark.usefixtures("sampled_probes")
def test_commands_take_it_and_it_resumes_under_jobs(cli, tmp_path):
    name = f"{__name__}.borrowed"
    assert cli("solve", EXAMPLES / "example14.json", "--method", name, "--json").json()["value"] == 1.5
    assert cli("check", name, "--set", "cardinality,product").code == 0
    command = (
        "compare",
        EXAMPLES / "example14.json",
        "--methods",
        name,
        "--out",
        tmp_path / "t.csv",
        "--json",
    )
    [row] = cli(*command, "--jobs", 2).json()["rows"]
    assert row["value"] == 1.5 and cli(*command).json()["rows"] == [row]
    assert bkp.solve(TWO, functools.partial(borrowed, method="enumerate")).value == 1


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_an_endless_algorithm_is_stopped(status):
    @bkp.adversary
    def endless(instance, capacity):
        if status == "interrupted":
            os.kill(os.getpid(), signal.SIGINT)
        while True:
            time.sleep(0.001)

    instance = TWO.replace(uncertainty=bkp.Certain([4, 1]))
    assert bkp.solve(instance, endless, time_limit=0.2 if status == "time_limit" else None).status == status
    while search_left_behind():
        time.sleep(0.01)
