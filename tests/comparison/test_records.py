"""What a row says of a run that was stopped, and of the conditions that it ran under."""

import re

import highspy
import pytest

import bkp_models as bkp
from bkp_models.methods import polynomial
from bkp_models.search import scenario_generation
from bkp_models.solvers import highs
from tests.comparison.test_reporting import made_up


@pytest.mark.parametrize("verdict", ["stopped", "own limit"])
def test_a_stopped_milp_leaves_its_nodes_its_incumbent_and_its_gap(verdict, monkeypatch):
    """A limit on nodes stands in for the clock."""
    instance, seen, run = bkp.generate("budget", 24, 1, spread=0.9), [], highs.run
    monkeypatch.setitem(highs._VERDICTS, highspy.HighsModelStatus.kSolutionLimit, verdict)

    def recorded(program, settings):
        outcome = run(program, settings)
        if program.integer.any():
            seen.append((outcome, program.cost(outcome.point)))
        return outcome

    monkeypatch.setattr(highs, "run", recorded)
    monkeypatch.setattr(
        "bkp_models.solvers.mixed_integer.time.monotonic", iter(range(0, 10**9, 100)).__next__
    )
    options, capacity = {"mip_max_nodes": 3}, sum(instance.sizes) // 2
    [row] = bkp.compare(instance, ["kkt:plain"], at=capacity, time_limit=50, solver_options=options)
    assert row["status"] != "optimal" and row["nodes"] == sum(outcome.nodes for outcome, _ in seen) > 0
    nominal = bkp.evaluate(instance.replace(uncertainty=bkp.Certain(instance.uncertainty.nominal)), capacity)
    assert bkp.evaluate(instance, capacity).value <= row["upper_bound"] + 1e-6 < nominal.value
    (last, incumbent), scale = seen[-1], sum(map(abs, instance.leader_values))
    unit = row["final_gap"] * scale / (incumbent - last.bound)  # the solver's objective has a unit of 2^k
    assert min(abs(unit / 2.0**k - 1) for k in range(-20, 20)) < 1e-4


def test_a_row_says_what_ran_and_a_summary_notes_what_no_name_states(example14, tmp_path, caplog):
    out = tmp_path / "rows.csv"
    first = bkp.compare(example14, ["kkt", "kkt:solver=scip:gap=0.01"], plain=True, out=out)
    assert [row["options"] for row in first] == ["plain", "plain:gap=0.01:solver=scip"]
    assert (
        first[0]["solver"] == f"highs {highspy.Highs().version()}" and first[0]["version"] == bkp.__version__
    )
    assert re.fullmatch(r"scip \d+\.\d+\.\d+", first[1]["solver"]) and first.summary() and not caplog.text
    bkp.compare(example14, ["sorting"], plain=True, solver="scip", precedence=False, time_limit=99, out=out)
    bkp.Comparison.from_csv(out).summary()
    assert re.findall(r"differ in ([a-z ]+) \(", caplog.text) == ["time limit", "solver", "precedence"]


def test_the_processors_clock_charges_only_the_time_that_a_run_got():
    row = made_up()[0] | {"status": "time_limit", "time_limit": 60.0, "cpu_seconds": 20.0}
    comparison = bkp.Comparison([row], [])
    assert [comparison.summary(clock=clock)[0]["seconds"] for clock in ("wall", "cpu")] == pytest.approx(
        [60, 20]
    )


def test_a_table_has_sizes_and_runs_and_no_empty_column(example14):
    summary = bkp.compare(example14, ["kkt"], permutations=2).summary()
    head, _, row = (line.strip("| ").split(" | ") for line in summary.to_markdown().splitlines())
    cells = dict(zip(head, row))
    assert (cells["instances"], cells["runs"], cells["binaries"]) == ("1", "2", f"{summary[0]['binaries']:g}")
    assert "final gap" not in cells and all(row) and " & ".join(head) in summary.to_latex()


def test_the_papers_algorithm_checks_many_intervals_or_says_that_it_does_not(monkeypatch):
    instance = bkp.generate("interval", 1000, 1)
    found = bkp.solve(instance, "threshold")
    with monkeypatch.context() as patch:
        patch.setattr(scenario_generation.Leader, "__init__", None)
        [row] = bkp.compare(instance, ["combinatorial"])
        assert (row["value"], row["note"]) == (pytest.approx(found.value), None)
        assert bkp.verify(instance, found).checks[-1].detail.startswith("the method combinatorial finds")
    monkeypatch.setattr(polynomial, "AS_CHECK_UP_TO", 999)
    assert "no independent check" in bkp.compare(instance, ["combinatorial"])[0]["note"]
    assert "no independent check" in bkp.verify(instance, found).checks[-1].detail


def test_auto_is_not_said_to_exceed_the_size_of_the_check():
    rows = bkp.compare([bkp.generate("interval", 100, 1)], ["auto"])
    assert {row["method"]: row["note"] for row in rows} == {"auto": None, "combinatorial": None}
