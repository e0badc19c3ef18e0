"""The search over demands: its answers, its proofs, and its two speeds."""

import itertools
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import bkp_models as bkp
from bkp_models.base import compiling
from bkp_models.base.stopwatch import now, uncounted
from bkp_models.methods.tuned.threshold.demands import driver, tableau, tree
from bkp_models.problem.precision import value_scale
from testbed import small
from testbed.correlated import at_speed, by_demands, faults_of_demands, unproven_by_z3, untimed
from testbed.devices import switched_off
from tests.test_stopping import out_of_time_at


def dense(kind, count, seed=2):
    return bkp.Instance.from_dict(small.instance(kind, count, seed))


@pytest.mark.sampled(8)
@pytest.mark.parametrize("number", range(180))
def test_both_speeds_agree_with_an_independent_method(number):
    assert faults_of_demands(number) == []


@pytest.mark.sampled(4)
@pytest.mark.parametrize("number", range(8))
def test_z3_confirms_hulls_and_polytopes(number):
    assert unproven_by_z3(number) == []


@pytest.mark.parametrize("kind", small.DENSE)
def test_both_speeds_visit_the_same_nodes_of_a_long_search(kind):
    results = []
    for compiled in (False, True):
        with at_speed(compiled):
            results.append(untimed(bkp.solve(dense(kind, 28))))
    assert results[0] == results[1] and results[0]["status"] == "optimal"


@pytest.mark.parametrize("kind", small.DENSE)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.sampled(4)
def test_errors_in_a_tableau_cost_no_pattern(kind, seed):
    """The errors are far larger than those of rounding, and a tenth of the pivots also inflate the reach."""
    instance, rng, pivot = dense(kind, 7, seed), np.random.default_rng(seed), tableau.pivot

    def sloppy_pivot(table, row, column):
        pivot(table, row, column)
        table *= 1 + 0.05 * rng.normal(size=table.shape)
        table[0, tableau.REACH] += rng.random() < 0.1

    capacities = instance.capacity[1] * np.array([0.3, 0.5, 0.7])
    expected = [bkp.evaluate(instance, b, "critical-item").value for b in capacities]
    with by_demands(0), at_speed(False), mock.patch.object(tableau, "pivot", sloppy_pivot):
        found = [bkp.evaluate(instance, b, "threshold").value for b in capacities]
    assert found == pytest.approx(expected, abs=1e-8 * value_scale(instance))


def test_a_stopped_search_has_proven_a_useful_value():
    instance = dense("dense-ellipsoid", 60)
    with at_speed(True):
        optimum, values = bkp.solve(instance).value, []
        for checkpoint in range(50, 10**6, 50):
            with out_of_time_at(checkpoint):
                stopped = bkp.solve(instance, time_limit=100)
            if stopped.status == "optimal":
                break
            assert stopped.value <= bkp.evaluate(instance, stopped.capacity).value
            assert optimum <= stopped.upper_bound + 1e-6
            values.append(stopped.value)
    assert values == sorted(values) and values[0] < 0.9 * optimum < values[-1]


def fake_clock(seed):
    """It stands still if the seed is 0. Otherwise it jumps by up to a minute at each reading."""
    rng = random.Random(seed)
    readings = itertools.accumulate(iter(lambda: 60 * rng.random() ** 9 * bool(seed), None))
    return mock.patch.multiple(time, **dict.fromkeys(("perf_counter", "monotonic"), lambda: next(readings)))


@pytest.mark.parametrize("entry", [("sum-hull-extra", 15, 1), ("sum-norm2", 12, 1), *small.HARD[9:13:2]])
def test_the_clock_decides_nothing(entry):
    results = []
    for seed in (0, 1):
        with fake_clock(seed):
            results.append(untimed(bkp.solve(bkp.Instance.from_dict(small.instance(*entry)))))
    assert results[0] == results[1] and results[0]["status"] == "optimal"


@pytest.mark.parametrize("installed", [False, True])
def test_a_time_limit_names_the_extra_if_it_is_missing(installed, caplog):
    with mock.patch.object(driver, "has_compiler", lambda: installed), at_speed(False):
        assert bkp.solve(dense("dense-ellipsoid", 8), time_limit=100).status == "optimal"
        assert "`fast`" not in caplog.text
        with out_of_time_at(10):
            assert bkp.solve(dense("dense-ellipsoid", 30), time_limit=100).status == "time_limit"
    assert ("`fast`" in caplog.text) != installed


def test_a_long_search_needs_no_compiler():
    fresh = compiling.TwoSpeeds(tree.advance)
    with switched_off("fast"), at_speed(True), mock.patch.object(driver, "ADVANCE", fresh):
        assert bkp.solve(dense("dense-ellipsoid", 12)).status == "optimal"
    assert fresh.fastest is tree.advance


_FIRST_USE = """
import logging, sys, time
import bkp_models as bkp
from testbed import small
from bkp_models.base.tuning import DEMANDS
from bkp_models.methods.tuned.threshold.demands.driver import ADVANCE

def solve(count):
    instance = bkp.Instance.from_dict(small.instance("dense-ellipsoid", count, 2))
    solution = bkp.solve(instance, time_limit=1000)
    is_compiled = ADVANCE.fastest is not ADVANCE.as_written
    print(solution.status, solution.seconds < 1000, "numba" in sys.modules, is_compiled)

class DayOfCompiling(logging.Handler):
    def emit(self, record):
        print(record.getMessage().split()[0])
        time.perf_counter = lambda real=time.perf_counter: real() + 86_400

logging.getLogger("bkp_models").addHandler(DayOfCompiling())
DEMANDS.load_after = 1000
solve(10), solve(30)
DEMANDS.compile_after = 2000
solve(30)
"""


def test_the_first_compilation_is_late_announced_and_not_timed(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", _FIRST_USE], env=environment, text=True).splitlines()
        for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbi"))
    tiny, plain, fast = "optimal True False False", "optimal True True False", "optimal True True True"
    assert first == [tiny, plain, "compiling", fast]
    assert second == [tiny, fast, fast]


def doubled(x):
    return 2 * x


def is_sped_up(may_compile):
    from numba.extending import register_jitable

    function = compiling.TwoSpeeds(register_jitable(doubled))
    function.speed_up((1.5,), may_compile)
    return function.fastest is not function.as_written and function.fastest(1.5) == 3


def test_a_cache_that_cannot_be_written_is_no_error(saved, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(saved("a file, and no folder")))
    assert is_sped_up(may_compile=True) and not is_sped_up(may_compile=False)


def test_the_cache_lies_in_the_users_folder_and_heals(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda: tmp_path)
    assert is_sped_up(may_compile=True)
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert is_sped_up(may_compile=True) and is_sped_up(may_compile=False)


def test_a_pause_of_the_clock_holds_only_for_its_own_thread():
    def seconds_of_a_nap():
        started = now()
        time.sleep(0.01)
        return now() - started

    with uncounted(), ThreadPoolExecutor() as pool:
        assert pool.submit(seconds_of_a_nap).result() >= 0.009
