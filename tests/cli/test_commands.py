"""The command line and the pictures."""

import csv
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import bkp_models as bkp
from tests.cases import EXAMPLES

EXAMPLE = EXAMPLES / "example14.json"
BKP = [sys.executable, "-m", "bkp_models"]
NAMES = ["=SUM(A1)", "[bold]x[/red]", "$\\frac{$", "\x1b[31m<b>", "plain"]


def test_json_results(cli):
    solved = cli("solve", EXAMPLE, "--json")
    assert (solved.code, solved.err) == (0, "")
    assert [solved.json()[key] for key in ("format", "status", "capacity", "value")] == [
        "bkp-result/1",
        "optimal",
        2.5,
        1.5,
    ]
    assert cli("evaluate", EXAMPLE, "--at", "1/2", "--json").json()["value"] == 0
    assert [2.5, 1.5] in cli("curve", EXAMPLE, "--json").json()["vertices"]
    assert cli("precedence", EXAMPLE, "--json").json() == {"arcs": [[0, 1], [1, 2], [2, 3]]}


def test_flags_change_the_problem(cli):
    result = cli("solve", EXAMPLE, "--capacity", 3, 7, "--capacity-price", "1.5", "--json").json()
    assert (result["capacity"], result["value"]) == (3, -3.5)
    assert cli("evaluate", EXAMPLE, "--at", 7, "--capacity-price", 1, "--json").json()["value"] == -7


def test_the_summary_and_the_price_of_trust(cli):
    instance = bkp.read(EXAMPLES / "investor-simplex.json")
    trusting = bkp.solve(instance.replace(uncertainty=bkp.Certain(instance.uncertainty.nominal)))
    text = " ".join(cli("solve", EXAMPLES / "investor-simplex.json").out.split())
    assert "Best capacity 85 Guaranteed value 10.75" in text
    assert f"would buy {trusting.capacity:g} and expect {trusting.value:g}" in text
    assert f"she would get {bkp.evaluate(instance, trusting.capacity).value:g}" in text


def test_a_long_summary_is_abridged(cli, saved):
    out = cli("solve", saved(bkp.generate("interval", 500, 1))).out
    assert len(out.splitlines()) < 40
    assert "more" in out


def test_a_limit_is_exit_3_with_a_result(cli):
    stopped = cli("solve", EXAMPLE, "--time-limit", 0, "--json")
    assert (stopped.code, stopped.json()["status"]) == (3, "time_limit")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.json"], "cannot read missing.json"),
        (["solve", EXAMPLE, "--method", "combinatorial"], "These methods fit: auto, threshold, kkt"),
        (["solve", EXAMPLE, "--method", "kkt-sos1"], "scip or gurobi"),
        (["solve", EXAMPLE, "--solver", "higs"], "unknown solver"),
        (["solve", EXAMPLE, "--time-limit", "nan"], "--time-limit"),
        (["solve", EXAMPLE, "--set", "hull"], "only to an item table"),
        (["solve", EXAMPLES / "investor.csv", "--out", EXAMPLES / "investor.csv"], "also the input"),
        (["evaluate", EXAMPLE, "--at", "-1"], "zero or more"),
        (["curve", EXAMPLE, "--plot", "f.bmp"], "must end in"),
        (["export", EXAMPLE, "--out", "no/such/folder/m.lp"], "does not exist"),
        (["solve"], "Missing argument"),
    ],
)
def test_bad_usage(cli, arguments, message):
    outcome = cli(*arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_methods_refuse_what_is_too_large_for_them(example14):
    with pytest.raises(bkp.InputError, match="at most 12 items"):
        bkp.solve(bkp.generate("simplex", 13), "enumerate")
    with pytest.raises(bkp.InputError, match="50,000,000 cells"):
        bkp.solve(example14.replace(sizes=[1, 1, 1, 1, 1.00000001]), "dp")


def test_names_stay_text(cli, saved, tmp_path, example14):
    instance = example14.replace(items=NAMES, name=NAMES[2])
    file, plan = saved(instance), tmp_path / "plan.csv"
    out = cli("solve", file, "--out", plan, "--plot", tmp_path / "plan.svg").out
    assert all(name.replace("\x1b", "\\x1b") in out for name in NAMES)
    rows = list(csv.DictReader(plan.read_text().splitlines()))
    assert {row["item"] for row in rows} == {"'=SUM(A1)", *NAMES[1:]}
    assert sum(float(row["packed"]) * float(row["leader_value"]) for row in rows) == 1.5
    assert "&lt;b&gt;" in bkp.solve(instance)._repr_html_()
    assert cli("precedence", file, "--plot", tmp_path / "dag.png").code == 0
    assert cli("export", file, "--out", tmp_path / "m.lp").code == 0
    assert "SUM" not in (tmp_path / "m.lp").read_text()


def test_a_small_interval_file_from_standard_input_imports_nothing_heavy():
    text = (EXAMPLES / "example4.json").read_text()
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *BKP[1:], "solve", "-"],
        input=text,
        capture_output=True,
        text=True,
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "Best capacity" in done.stdout
    assert "numpy" in imported
    assert not imported & {"pyomo", "matplotlib", "highspy", "networkx"}


def test_a_closed_pipe_does_not_lose_the_file(tmp_path):
    with subprocess.Popen(
        [*BKP, "solve", EXAMPLE, "--out", tmp_path / "plan.csv"], stdout=subprocess.PIPE
    ) as process:
        process.stdout.close()
    assert (tmp_path / "plan.csv").read_text().startswith("item,size")


def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [*BKP, "solve", str(EXAMPLE), "--method", "kkt", "--json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"},
    ) as process:
        assert process.stdout.read().startswith(b'{"format"')
    assert b"bound" in os.read(ours, 100_000)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
@pytest.mark.parametrize("command", ["solve", "curve", "precedence", "compare"])
def test_pictures_are_written(cli, tmp_path, command, suffix, start):
    assert cli(command, EXAMPLE, "--plot", tmp_path / f"picture.{suffix}").code == 0
    assert (tmp_path / f"picture.{suffix}").read_bytes().startswith(start)


def test_the_curve_of_example_14(example14):
    ax = Figure().subplots()
    assert bkp.plot_curve(example14, ax) is ax
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["optimum 1.5 at 2.5"].tolist() == [[2.5, 1.5]]
    scenarios = sorted(lines[f"scenario {s}"][:, 1].tolist() for s in (1, 2))
    assert scenarios == [[0, 0, 2, 1, 2, 0], [0, 2, 1, 2, 0, 0]]
    capacities, values = lines["worst case f"].T
    assert np.allclose(
        values, np.min([np.interp(capacities, range(6), curve) for curve in scenarios], axis=0)
    )


def test_the_pictures_of_a_larger_instance():
    instance = bkp.generate("cardinality", 50, 1)
    curve, packing, dag = Figure().subplots(3)
    assert "nominal profits" in bkp.plot_curve(instance, curve).get_legend_handles_labels()[1]
    assert (
        sum(len(line.get_xdata()) for line in bkp.plot_packing(bkp.solve(instance), packing).lines[:-1]) == 50
    )
    assert sum(len(line.get_xdata()) for line in bkp.plot_precedence(instance, dag).lines) == 50
