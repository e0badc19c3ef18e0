"""A solver that fails, lies or hangs leads to a retry or an error, and never to a wrong result."""

import itertools
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.base import errors
from bkp_models.methods.tuned.windows import WindowedAdversary
from bkp_models.solvers import highs
from bkp_models.solvers.program import Outcome
from testbed.differential import methods_for

TRUE_RUN = highs.run


def crash(program, settings):
    raise RuntimeError("segment of the solver fell off")


def false_infeasible(program, settings):
    return Outcome("infeasible")


def false_time_limit(program, settings):
    return Outcome("stopped")


def leak(program, settings):
    """The LP relaxation's optimum, passed off as an integer one."""
    return TRUE_RUN(replace(program, integer=np.zeros_like(program.integer)), settings)


def false_optimum(program, settings):
    """The worst feasible point, with a bound to match."""
    worst = TRUE_RUN(replace(program, costs=-program.costs), settings)
    return worst if worst.point is None else replace(worst, bound=float(program.costs @ worst.point))


def garbage(program, settings):
    return Outcome("optimal", np.full(len(program.costs), np.nan), np.nan)


FAULTS = [crash, false_infeasible, false_time_limit, leak, garbage]
PROBLEMS = [("kkt", "product", 8), ("critical-item", "simplex", 20), ("single-level", "interval", 6)]


@pytest.mark.parametrize("fault", [*FAULTS, false_optimum])
@pytest.mark.parametrize(("method", "kind", "count"), PROBLEMS)
def test_a_fault_under_one_setting_is_retried(fault, method, kind, count, monkeypatch):
    instance = bkp.generate(kind, count, 1)
    expected = bkp.solve(instance).value
    monkeypatch.setattr(
        highs, "run", lambda p, s: (fault if s.presolve and s.tolerance < 1e-8 else TRUE_RUN)(p, s)
    )
    assert bkp.solve(instance, method).value == pytest.approx(expected)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("method", "kind", "count"), PROBLEMS)
def test_a_lasting_fault_is_exit_4(fault, method, kind, count, monkeypatch, cli, saved):
    monkeypatch.setattr(highs, "run", fault)
    code, out, err = cli("solve", saved(bkp.generate(kind, count, 1)), "--method", method, "--json")
    assert (code, out) == (4, "")
    assert "the solver failed" in err


def test_a_lasting_false_optimum_is_caught_by_a_known_scenario_or_else_by_verify(monkeypatch):
    """One lie can get past a solve: the same wrong bound every time, with no scenario known below it."""
    monkeypatch.setattr(highs, "run", false_optimum)
    with pytest.raises(bkp.SolverError, match="cuts off a known solution"):
        bkp.solve(bkp.generate("product", 8, 1), "kkt")
    instance = bkp.generate("simplex", 20, 1)
    monkeypatch.setattr(highs, "run", lambda p, s: Outcome("infeasible") if p.costs.any() else TRUE_RUN(p, s))
    monkeypatch.setattr(WindowedAdversary, "_offer_rounded", lambda *_: None)
    fooled = bkp.solve(instance, "critical-item")
    monkeypatch.undo()
    with pytest.raises(bkp.VerificationError, match="the method threshold"):
        bkp.verify(instance, fooled)


def test_a_users_model_is_not_called_infeasible_on_a_broken_solvers_word(monkeypatch, example14):
    model = bkp.single_level_model(example14)
    calls = itertools.count()
    monkeypatch.setattr(highs, "run", lambda p, s: (false_infeasible if next(calls) < 2 else TRUE_RUN)(p, s))
    with pytest.raises(bkp.SolverError, match="but it has a solution"):
        bkp.solve_model(model)


def test_a_false_optimum_of_a_users_model_is_caught_under_other_settings(monkeypatch, example14):
    def blind_with_presolve(program, settings):
        is_blind = settings.presolve and program.integer.any()
        return TRUE_RUN(program.with_bounds(0, 0, program.upper[0] / 10) if is_blind else program, settings)

    monkeypatch.setattr(highs, "run", blind_with_presolve)
    assert bkp.solve_model(bkp.single_level_model(example14)).value == pytest.approx(1.5)


def test_a_leak_within_the_tolerance_is_cut_off(monkeypatch):
    """Every row is a little loose, so the MILP promises values that its patterns do not have."""

    def loose(program, settings):
        slack = 3e-6
        return TRUE_RUN(
            replace(program, row_lower=program.row_lower - slack, row_upper=program.row_upper + slack),
            settings,
        )

    instance = bkp.generate("budget", 7, 2)
    expected = bkp.solve(instance).value
    monkeypatch.setattr(highs, "run", loose)
    assert bkp.solve(instance, "kkt").value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("lie", ["status", "point"])
def test_a_lying_lp_solver(lie, every, monkeypatch):
    instance = bkp.generate("polytope", 12, 1)
    expected, calls = bkp.solve(instance).value, itertools.count()
    true_status, true_solution = highspy.Highs.getModelStatus, highspy.Highs.getSolution

    def status(self):
        return true_status(self) if next(calls) % every else highspy.HighsModelStatus.kInfeasible

    def solution(self):
        found = true_solution(self)
        if next(calls) % every == 0:
            found.col_value = [x + 0.1 for x in found.col_value]
        return found

    monkeypatch.setattr(
        highspy.Highs, *(("getModelStatus", status) if lie == "status" else ("getSolution", solution))
    )
    if every == 1:
        with pytest.raises(bkp.SolverError):
            bkp.solve(instance)
    else:
        assert bkp.solve(instance).value == pytest.approx(expected)


def test_threads_take_turns_at_the_solver(monkeypatch):
    inside, overlaps = threading.Lock(), []

    def watched(program, settings):
        overlaps.append(inside.locked())
        with inside:
            return TRUE_RUN(program, settings)

    instances = [bkp.generate("budget", 8, seed) for seed in range(4)]
    expected = [bkp.solve(instance).value for instance in instances]
    monkeypatch.setattr(highs, "run", watched)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda instance: bkp.solve(instance, "kkt").value, instances)) == pytest.approx(
            expected
        )
    assert set(overlaps) == {False}


def test_the_users_own_highs_keeps_its_choice_of_threads():
    script = """
import highspy, bkp_models as bkp
bkp.solve(bkp.generate("polytope", 6, 1), "kkt")
own = highspy.Highs(); own.silent(); own.setOptionValue("threads", 3); own.addVar(0, 1)
assert own.run() == highspy.HighsStatus.kOk
bkp.solve(bkp.generate("polytope", 6, 1), "kkt")
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def assert_valid_bounds(instance, stopped):
    assert stopped.value <= bkp.evaluate(instance, stopped.capacity).value + 1e-6
    assert stopped.upper_bound >= bkp.solve(instance).value - 1e-6
    assert bkp.verify(instance, stopped).status == "verified"


@pytest.mark.parametrize("kind", ["finite", "interval", "product", "norm", "polytope"])
def test_no_time_at_all_still_gives_valid_bounds(kind):
    instance = bkp.generate(kind, 8, 1)
    for method in methods_for(instance):
        stopped = bkp.solve(instance, method, time_limit=0)
        assert stopped.status == "time_limit"
        assert_valid_bounds(instance, stopped)


def test_a_solver_that_hangs_is_left_behind(monkeypatch, example14):
    release = threading.Event()
    monkeypatch.setattr(highs, "run", lambda *_: release.wait())
    stopped = bkp.solve(example14, "kkt", time_limit=0.2)
    release.set()
    assert stopped.status == "time_limit"
    assert_valid_bounds(example14, stopped)


def test_ctrl_c_returns_the_best_so_far():
    instance, handler = bkp.generate("budget", 60, 1), signal.getsignal(signal.SIGINT)

    def press(progress):
        if progress.rounds == 1:
            signal.raise_signal(signal.SIGINT)

    stopped = bkp.solve(instance, "kkt", progress=press)
    assert stopped.status == "interrupted"
    assert signal.getsignal(signal.SIGINT) is handler
    assert_valid_bounds(instance, stopped)


def test_a_missing_solver_says_how_to_install_it(monkeypatch, example14):
    monkeypatch.setattr(errors.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(bkp.InputError, match="pip install pyscipopt"):
        bkp.solve(example14, "kkt", solver="scip")
