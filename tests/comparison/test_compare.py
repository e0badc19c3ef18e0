"""Comparisons: their rows, their check, and how they survive being killed."""

import csv
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest

import bkp_models as bkp
from bkp_models.api import solve_run
from bkp_models.comparison import tasks
from examples.new_formulation import pairwise
from tests.cases import EXAMPLES, ROOT


def dies(block, packing, ratios, data):
    os._exit(1)


def test_rows_as_json_and_csv(cli, tmp_path):
    files, out = [EXAMPLES / "example4.json", EXAMPLES / "example14.json"], tmp_path / "rows.csv"
    outcome = cli("compare", *files, "--methods", "kkt,dp", "--out", out, "--json")
    rows = outcome.json()["rows"]
    assert outcome.code == 0
    assert [row["method"] for row in rows] == ["kkt", "combinatorial", "kkt", "dp"]
    assert pd.read_csv(out)["value"].tolist() == [row["value"] for row in rows] == [0, 0, 1.5, 1.5]
    assert rows[0]["binaries"] == 6
    assert rows[2]["relaxation_gap"] > 0


def test_a_contradiction_is_exit_1(cli, monkeypatch):
    def optimist(run, time_limit):
        found = solve_run(run, time_limit)
        return replace(found, value=found.value + 1e-6) if found.method == "kkt" else found

    monkeypatch.setattr(tasks, "solve_run", optimist)
    outcome = cli("compare", EXAMPLES / "example4.json", "--methods", "kkt")
    assert outcome.code == 1
    assert "kkt guarantees 1e-06" in outcome.out


def test_a_method_must_fit_some_instance(example14):
    with pytest.raises(bkp.InputError, match="These methods fit"):
        bkp.compare([example14], ["combinatorial"])


def test_saved_rows_are_reused_only_for_the_same_question(tmp_path, example14):
    out, named = tmp_path / "rows.csv", example14.replace(name="=danger")
    first = bkp.compare([named], ["kkt", pairwise], out=out)
    assert bkp.compare([named], ["kkt", pairwise], out=out).rows == first.rows
    first.to_csv(tmp_path / "copy.csv")
    assert saved_rows(tmp_path / "copy.csv") == saved_rows(out)
    assert bkp.compare([named.replace(capacity=[0, 1])], ["kkt"], out=out)[0]["value"] == 0
    assert [(row["instance"], row["method"]) for row in saved_rows(out)] == [
        ("'=danger", "kkt"),
        ("'=danger", "pairwise"),
        ("'=danger", "kkt"),
    ]


def test_a_foreign_file_is_not_overwritten(saved, example14):
    out = saved("my,own\n1,2\n", "rows.csv")
    with pytest.raises(bkp.InputError, match="not a saved comparison"):
        bkp.compare([example14], out=out)
    assert out.read_text() == "my,own\n1,2\n"


@pytest.fixture(params=["processes", "dask"])
def where(request, tmp_path):
    """The keywords that choose an executor. Dask gets a real scheduler and two workers on loopback."""
    if request.param == "processes":
        yield {"jobs": 2}
        return
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = [
        "distributed.cli.dask_worker",
        address,
        "--nthreads",
        "1",
        "--no-nanny",
        "--local-directory",
        tmp_path,
    ]
    with ExitStack() as stack:
        for command in (["distributed.cli.dask_scheduler", "--port", str(port)], worker, worker):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", *command, *local], cwd=ROOT)
            )
            stack.callback(process.kill)
        yield {"scheduler": address}


def saved_rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def test_a_killed_comparison_resumes_to_the_same_rows(where, tmp_path, saved, cli):
    files = [saved(bkp.generate("budget", 12, seed), f"{seed}.json") for seed in range(6)]
    command = ["compare", *files, "--methods", "kkt,threshold"]
    flags, out = [f"--{name}={value}" for name, value in where.items()], tmp_path / "rows.csv"
    with subprocess.Popen([sys.executable, "-m", "bkp_models", *command, *flags, "--out", out]) as process:
        while not saved_rows(out) and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    before = saved_rows(out)
    assert 0 < len(before) < 12
    assert cli(*command, *flags, "--out", out).code == 0
    assert all(row in saved_rows(out) for row in before)  # with their timings, so they were not run again
    assert cli(*command, "--out", tmp_path / "unbroken.csv").code == 0
    resumed, unbroken = (
        sorted((row | {"seconds": 0, "cpu_seconds": 0} for row in saved_rows(p)), key=str)
        for p in (out, tmp_path / "unbroken.csv")
    )
    assert resumed == unbroken


def test_parallel_jobs_are_silent_when_piped():
    command = [sys.executable, "-m", "bkp_models", "compare", EXAMPLES / "example4.json", "--jobs", "2"]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


SLOW_TO_LEAVE = """
import multiprocessing.util, time
import bkp_models as bkp

def slow_to_leave(block, packing, ratios, data):
    multiprocessing.util.Finalize(None, time.sleep, [0.1], exitpriority=1)
    return bkp.formulation("kkt")(block, packing, ratios, data)

if __name__ == "__main__":
    from pebble.pool.process import WorkerManager

    close = WorkerManager.close_channels
    WorkerManager.close_channels = lambda self: (close(self), time.sleep(0.05))
    assert bkp.compare(bkp.generate("budget", 3), [slow_to_leave], jobs=2)[0]["status"] == "optimal"
"""


def test_a_worker_that_is_stopped_while_it_leaves_still_cleans_up(saved):
    done = subprocess.run([sys.executable, saved(SLOW_TO_LEAVE, "script.py")], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_dead_worker_costs_one_row(where, example14):
    comparison = bkp.compare([example14], ["kkt", dies, "sorting", pairwise], **where)
    assert [row["status"] for row in comparison] == ["optimal", "failed", "optimal", "optimal"]
    assert comparison[1]["note"] == "its worker died"


def test_a_notebooks_formulation_cannot_go_to_other_processes():
    script = (
        "import bkp_models as bkp\ndef mine(*_): pass\nbkp.compare(bkp.generate('budget', 3), [mine], jobs=2)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: mine is defined in a notebook" in done.stderr


SETTINGS = {"rows": 1}


def with_captured(count):
    def mine(block, packing, ratios, data):
        block.spare = pyo.Var(range(count * SETTINGS["rows"]), within=pyo.Binary)

    return mine


def test_rows_are_resumed_only_while_all_that_a_formulation_reaches_is_unchanged(
    example14, tmp_path, monkeypatch
):
    def row(formulation):
        return bkp.compare(example14, [formulation], out=tmp_path / "rows.csv")[0]

    first = row(with_captured(1))
    assert row(with_captured(1))["seconds"] == first["seconds"]
    assert row(with_captured(2))["binaries"] == first["binaries"] + 1
    monkeypatch.setitem(SETTINGS, "rows", 2)
    assert row(with_captured(2))["binaries"] == first["binaries"] + 3

    def asks_the_clock(block, packing, ratios, data):
        time.time()

    assert row(asks_the_clock)["key"] != row(asks_the_clock)["key"]


def test_a_solver_object_is_named_as_what_cannot_go_to_other_processes(example14):
    with pytest.raises(bkp.InputError, match="solver object"):
        bkp.compare(example14, ["kkt"], solver=pyo.SolverFactory("highs"), jobs=2)


def test_a_users_own_formulations_file_hides_nothing(tmp_path):
    (tmp_path / "formulations.py").write_text("MINE = 1\n")
    script = "import bkp_models as b, formulations as f; assert f.MINE; b.solve(b.generate('norm', 3), 'kkt')"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
