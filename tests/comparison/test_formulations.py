"""Plain solves, the check of a formulation, and the formulations that are there to be compared."""

import math
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.base.catalogue import records
from bkp_models.methods.milp import cutting
from bkp_models.methods.table import fits, takes_plain
from bkp_models.solvers import mixed_integer
from bkp_models.solvers.translation import Translation
from testbed.oracle import tolerance
from tests.cases import CASES, case_name

NEED_SCIP = [name for name, record in records("follower").items() if record.needs]
PLAIN = list(filter(takes_plain, records("follower")))


@pytest.mark.parametrize("method", PLAIN)
@pytest.mark.parametrize("case", CASES, ids=case_name)
@pytest.mark.sampled(144)
def test_plain_gives_the_values_of_the_cases(case, method):
    instance, allowed = bkp.Instance.from_dict(case["instance"]), tolerance(case["instance"])
    if not fits(instance, method):
        pytest.skip("it takes only listed sizes")
    options = {"plain": True, "solver": "scip" if method in NEED_SCIP else "highs"}
    solution = bkp.solve(instance, method, **options)
    assert (solution.status, solution.value) == (
        "optimal",
        pytest.approx(Fraction(case["value"]), abs=allowed),
    )
    capacity, value = case["probes"][len(case["probes"]) // 2]
    assert bkp.evaluate(instance, capacity, method, **options).value == pytest.approx(
        Fraction(value), abs=allowed
    )


def rows_of(model):
    """Without the guard, which is a term of value 0 in the models that users get."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return {row.name: str(row.expr).replace(" + bkp_guard", "") for row in rows}


def variables_of(model):
    return {x.name: (x.bounds, x.is_integer()) for x in model.component_data_objects(pyo.Var)}


@pytest.mark.parametrize(
    ("kind", "changes"), [("budget", {"spread": 0.9}), ("norm", {}), ("hull", {"follower": "optimistic"})]
)
@pytest.mark.parametrize("precedence", [True, False])
def test_a_plain_round_hands_the_solver_the_bare_model_and_the_cuts(kind, changes, precedence, monkeypatch):
    instance, handed, run_once = bkp.generate(kind, 13, 4, **changes), [], mixed_integer.run_once
    capacity = sum(instance.sizes) // 2

    class Recorded(Translation):
        def solve_once(self, *arguments):
            handed.append((rows_of(self.model), variables_of(self.model), self.program))
            return super().solve_once(*arguments)

        def __init__(self, model, **options):
            super().__init__(model, **options)
            self.model = model

    def recorded(program, *arguments):
        assert program is handed[-1][2]
        return run_once(program, *arguments)

    bare = bkp.adversary_model(instance, capacity, "critical-item", precedence=precedence, refine=False)
    with monkeypatch.context() as patch:
        patch.setattr(cutting, "Translation", Recorded)
        patch.setattr(mixed_integer, "run_once", recorded)
        patch.setattr("bkp_models.methods.tuned.windows.WindowRelaxation", None)
        found = bkp.solve(
            instance.replace(capacity=[capacity] * 2), "critical-item", plain=True, precedence=precedence
        )
    assert len(handed) == 1 + found.cuts + 1  # the last is the proof's second solve
    for name in ("costs", "lower", "upper", "integer", "columns", "entries", "row_lower", "row_upper"):
        assert np.array_equal(getattr(handed[0][2], name), getattr(Translation(bare).program, name))
    for rows, variables, _ in handed:
        assert variables == variables_of(bare)
        assert rows.items() >= rows_of(bare).items()
        assert all(name.startswith(("cuts", "uncertainty.tangents")) for name in rows.keys() - rows_of(bare))
    assert 0 < found.checking_seconds < found.seconds


def empty(block, packing, ratios, data):
    pass


def test_a_row_shows_that_cuts_did_the_work():
    rows = bkp.compare(bkp.generate("budget", 6, 3), ["kkt", empty], plain=True, precedence=False)
    assert [row["status"] for row in rows] == ["optimal"] * 2
    assert rows[0]["cuts"] == 0 < rows[1]["cuts"]


@pytest.mark.parametrize("method", ["auto", "window", "threshold", "single-level"])
def test_plain_needs_a_milp_to_be_plain(method, example14):
    with pytest.raises(bkp.InputError, match="critical-item"):
        bkp.solve(example14, method, plain=True)


def test_a_bilinear_formulation_names_its_solvers(example14):
    for method in ("strong-duality", bkp.formulation("strong-duality")):
        with pytest.raises(bkp.InputError, match="scip or gurobi"):
            bkp.solve(example14, method)


@pytest.mark.parametrize("name", records("follower"))
@pytest.mark.usefixtures("sampled_probes")
def test_our_formulations_pass_the_check(name):
    assert bkp.check_formulation(bkp.formulation(name)).ok


def planted(share=1.0, skip=False, flip=1, lead=0.0):
    def formulation(block, packing, ratios, data):
        block.threshold = pyo.Var(bounds=(data.threshold_low, data.threshold_high))
        block.started = pyo.Var(data.items, within=pyo.Binary)
        block.full = pyo.Var(data.items, within=pyo.Binary)
        yield sum(block.started[i] - block.full[i] for i in data.items) == 1
        for i in data.items:
            excess, off = ratios[i] - block.threshold, 1 - block.started[i]
            yield from (block.full[i] <= packing[i], packing[i] <= block.started[i])
            yield -flip * excess <= share * data.most_below(i) * off
            if not skip:
                yield excess + lead * off <= data.most_above(i) * block.full[i]

    return formulation


@pytest.mark.parametrize(
    ("mistake", "side"),
    [
        (planted(share=0.95), "too_tight"),
        (planted(skip=True), "too_loose"),
        (planted(flip=-1), "too_tight"),
        (planted(lead=1e-4), "too_tight"),
        (empty, "too_loose"),
    ],
    ids=["small big-M", "missing complementarity", "flipped", "forbidden tie", "empty"],
)
@pytest.mark.usefixtures("sampled_probes")
def test_the_check_catches_a_planted_mistake(mistake, side):
    report = bkp.check_formulation(mistake)
    found = getattr(report, side)
    assert not report.ok
    assert len(found.instance) <= 3
    assert found.expected == bkp.evaluate(found.instance, found.capacity, "enumerate").value
    model = bkp.adversary_model(
        found.instance, found.capacity, mistake, refine=False, precedence=found.precedence is not False
    )
    result = pyo.SolverFactory("highs").solve(model, load_solutions=False)
    bare = result.problem.upper_bound if pyo.check_optimal_termination(result) else math.inf
    assert bare == pytest.approx(found.value, abs=1e-4)
    assert (bare > found.expected) == (side == "too_tight")


@pytest.mark.usefixtures("sampled_probes")
def test_the_planted_formulation_is_right_without_a_mistake():
    assert bkp.check_formulation(planted(), seed=1).ok
