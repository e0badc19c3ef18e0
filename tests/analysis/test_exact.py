"""Exact proofs: true claims are proven, false ones refuted, and a second SMT solver agrees."""

import json
import sys
from dataclasses import replace
from fractions import Fraction

import cvc5
import pytest

import bkp_models as bkp
from bkp_models.analysis.second_opinion import second_opinion
from bkp_models.analysis.smtlib import refutation, why_not_linear
from bkp_models.base.exact import Numbers
from testbed import families
from testbed.differential import beyond_enumeration, inexact_checks
from testbed.oracle import gain, tolerance
from tests.cases import CASES, EXAMPLES, LIMIT_CASES, case_name

LINEAR = [case for case in CASES if not why_not_linear(bkp.Instance.from_dict(case["instance"]).to_dict())]


def by_cvc5(text):
    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("strict-parsing", "true")
    parser, said = cvc5.InputParser(solver), ""
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "proof")
    while not (command := parser.nextCommand()).isNull():
        said += command.invoke(solver, parser.getSymbolManager())
    return said.strip()


@pytest.mark.parametrize("case", LINEAR, ids=case_name)
@pytest.mark.sampled(12)
def test_the_cases_are_proven_and_a_raised_value_is_refuted(case, tmp_path):
    instance, file = bkp.Instance.from_dict(case["instance"]), tmp_path / "claim.smt2"
    solution = bkp.solve(instance)
    report = bkp.verify(instance, json.loads(json.dumps(solution.to_dict())), exact=True, proof=file)
    assert (report.status, {check.basis for check in report.checks}) == ("verified", {"exact"})
    assert by_cvc5(file.read_text()) == "unsat"
    raised = solution.value + 100 * tolerance(case["instance"])
    with pytest.raises(bkp.VerificationError, match="counterexample") as refusal:
        bkp.verify(instance, replace(solution, value=raised, upper_bound=raised), exact=True, proof=file)
    assert by_cvc5(file.read_text()) == "sat"
    found, capacity = refusal.value.counterexample, Fraction(repr(solution.capacity))
    assert instance.uncertainty.membership(Numbers.of(found["profits"])) != "outside"
    true = gain(found["sizes"], instance.leader_values.exact, found["profits"], capacity, instance.optimistic)
    assert true - instance.capacity_price * capacity <= found["value"] < raised


@pytest.mark.parametrize("case", LINEAR + LIMIT_CASES, ids=case_name)
@pytest.mark.sampled(6)
def test_the_definition_gives_the_exact_probes(case):
    *limits, capacity, value = case["probes"][1]
    data = (
        bkp.Instance.from_dict(case["instance"]).replace(item_limits=limits[0] if limits else None).to_dict()
    )
    if not why_not_linear(data):
        claims = (Fraction(value) + excess for excess in (0, Fraction(1, 10**30)))
        verdicts = [
            by_cvc5(refutation(data, Fraction(str(capacity)), claim, Fraction(0))) for claim in claims
        ]
        assert verdicts == ["unsat", "sat"]


@pytest.mark.parametrize("number", [*range(0, 400, 7), 3297, 3747])
def test_auto_is_proven_beyond_enumeration(number):
    assert not inexact_checks(beyond_enumeration(number))


def test_the_result_of_a_smaller_set_gets_a_counterexample_in_her_names(cli, saved):
    investor = bkp.read(EXAMPLES / "investor-simplex.json")
    hopeful = bkp.solve(investor.replace(uncertainty=investor.uncertainty.replace(budget=5)))
    result = saved(json.dumps(hopeful.to_dict()), "result.json")
    outcome = cli("verify", EXAMPLES / "investor-simplex.json", result, "--exact", "--json")
    assert outcome.code == 1
    assert "crypto: profit" in outcome.err
    assert Fraction(str(outcome.json()["counterexample"]["value"])) < hopeful.value


def test_a_tie_that_holds_only_to_the_tolerance_is_not_called_exact():
    """The result is that of a set that has the tie."""
    tied, near = (
        bkp.Instance(
            [1, 1, 1],
            [-5, 1, 2],
            bkp.Polytope([[1, -1, 0], [0, 1, -1]], [0, -lead], [1, 1, 1], [3, 3, 3]),
            capacity=[1, 1],
        )
        for lead in (0, Fraction(1, 10**12))
    )
    assert (bkp.solve(tied).value, bkp.solve(near).value) == (-5, 2)
    assert bkp.verify(near, bkp.solve(near), exact=True).status == "verified"
    assert bkp.verify(near, bkp.solve(tied).to_dict(), exact=True).status == "incomplete"
    with pytest.raises(bkp.VerificationError):
        bkp.verify(near, bkp.solve(tied).to_dict())


def test_names_stay_comments(tmp_path):
    names = ["a\n(assert false)", "é|;\r)\u2028"]
    instance = bkp.Instance([1, 1], [1, -1], bkp.Certain([1, 2]), items=names, name=names[0], capacity=[1, 1])
    with pytest.raises(bkp.VerificationError):
        bkp.verify(instance, replace(bkp.solve(instance), value=5), proof=tmp_path / "claim.smt2")
    assert by_cvc5((tmp_path / "claim.smt2").read_text(encoding="utf-8")) == "sat"


def test_the_time_limit_leaves_the_proof_incomplete():
    instance = bkp.Instance.from_dict(families.instance("budget", 150, 1))
    report = bkp.verify(instance, bkp.solve(instance), exact=True, time_limit=1)
    assert (report.status, report.checks[-1].detail) == ("incomplete", "out of time")


def test_what_is_missing_is_named(monkeypatch, tmp_path, example14):
    ball = bkp.generate("norm", 4)
    with pytest.raises(bkp.InputError, match="norm set is round"):
        bkp.verify(ball, bkp.solve(ball), exact=True)
    monkeypatch.setitem(sys.modules, "z3", None)
    with pytest.raises(bkp.InputError, match=r"pip install z3-solver.*\[exact\]"):
        bkp.verify(example14, bkp.solve(example14), exact=True)
    assert bkp.verify(example14, bkp.solve(example14), proof=tmp_path / "claim.smt2").status == "verified"
    assert by_cvc5((tmp_path / "claim.smt2").read_text()) == "unsat"


def test_the_second_opinion_is_never_the_lender_of_the_scenarios():
    instance = bkp.generate("budget", 15)
    assert [second_opinion(instance, first) for first in ("kkt", "threshold", "single-level")] == [
        "threshold",
        "window",
        "window",
    ]
    varying = bkp.generate("certain", 13, size_uncertainty="product")
    report = bkp.verify(varying, bkp.solve(varying, "single-level"))
    assert (report.status, report.checks[-1].detail[:29]) == ("incomplete", "no method that is independent")
