"""The cases whose answers come from exact brute force, and the paper's examples.

The slower methods take turns on the cases. `pytest --every-method` runs each on all of them.
"""

from fractions import Fraction

import pytest

import bkp_models as bkp
from bkp_models.methods.table import METHODS
from testbed.differential import methods_for
from testbed.oracle import assert_true_worst_case, tolerance
from tests.cases import CASES, EXAMPLES, FIXED_SIZES, MIXED_CASES, case_name, first_cases

TAKING_TURNS = (
    "kkt",
    "critical-item",
    "sorting",
    "window",
    "textbook-kkt",
    "disaggregated",
    "threshold-indexed",
    "single-level",
    "enumerate",
)


def pytest_generate_tests(metafunc):
    if metafunc.function is test_value_probes_and_worst_cases:
        metafunc.parametrize(("case", "method"), list(runs(metafunc.config.getoption("--every-method"))))


def runs(every_method):
    for number, case in enumerate(CASES + MIXED_CASES):
        fitting = methods_for(bkp.Instance.from_dict(case["instance"]))
        slow = [method for method in fitting if method in TAKING_TURNS]
        for method in fitting + ["auto"] * every_method:
            if every_method or method not in slow or method == slow[number % len(slow)]:
                yield pytest.param(case, method, id=f"{case_name(case)}-{method}")


def assert_solves(case, method, **options):
    data = case["instance"]
    instance = bkp.Instance.from_dict(data)
    solution = bkp.solve(instance, method, **options)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(Fraction(case["value"]), abs=tolerance(data))
    assert solution.upper_bound == pytest.approx(solution.value, abs=tolerance(data))
    assert_true_worst_case(data, solution)
    if method == "auto":
        assert bkp.verify(instance, solution.to_dict()).status == "verified"
    for capacity, value in case["probes"]:
        evaluation = bkp.evaluate(instance, capacity, method, **options)
        assert evaluation.value == pytest.approx(Fraction(value), abs=tolerance(data))
        assert_true_worst_case(data, evaluation)


@pytest.mark.sampled(24)
def test_value_probes_and_worst_cases(case, method):
    assert_solves(case, method)


@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.sampled(8)
def test_value_function(case):
    f, allowed = bkp.value_function(bkp.Instance.from_dict(case["instance"])), tolerance(case["instance"])
    assert f.status == "optimal"
    optima = [(Fraction(vertex), case["value"]) for vertex in case["optimal_vertices"]]
    for capacity, value in [*case["probes"], *optima]:
        assert f(capacity) == pytest.approx(Fraction(value), abs=allowed)
    assert max(value for _, value in f.vertices) == pytest.approx(Fraction(case["value"]), abs=allowed)


@pytest.mark.parametrize("case", first_cases(1), ids=case_name)
@pytest.mark.parametrize("method", ["kkt", "kkt-sos1", "single-level"])
@pytest.mark.parametrize("solver", ["scip", "gurobi"])
@pytest.mark.sampled(36)
def test_other_solvers(case, method, solver):
    if not METHODS[method].fits(bkp.Instance.from_dict(case["instance"])):
        pytest.skip("it takes only listed sizes")
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    assert_solves(case, method, solver=solver)


@pytest.mark.parametrize("case", first_cases(2, FIXED_SIZES), ids=case_name)
@pytest.mark.parametrize("method", ["kkt", "sorting"])
@pytest.mark.sampled(12)
def test_without_precedence(case, method):
    assert_solves(case, method, precedence=False)


def test_example_4_needs_an_inner_profit():
    worst = bkp.evaluate(bkp.read(EXAMPLES / "example4.json"), 1.5)
    assert worst.value == -1
    assert 2 <= worst.worst_case.profits[2] <= 3


def test_example_14_and_its_convex_hull(example14):
    solution = bkp.solve(example14)
    assert (solution.capacity, solution.value) == (2.5, 1.5)
    for hull in (bkp.Interval(*example14.uncertainty.box), bkp.Hull(example14.uncertainty.box)):
        f = bkp.value_function(example14.replace(uncertainty=hull))
        assert [b for b, value in f.vertices if value >= 4 / 3 - 1e-12] == [5 / 3, 10 / 3]
        assert bkp.solve(example14.replace(uncertainty=hull)).value == 4 / 3
