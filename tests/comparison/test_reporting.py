"""Variants, suites, summaries and plots."""

import csv
import shutil
import subprocess
import sys

import matplotlib
import pandas as pd
import pytest

import bkp_models as bkp
from bkp_models.comparison.columns import COLUMNS
from bkp_models.generators.suites import RECORDED
from tests.cases import EXAMPLES, ROOT

MINE = "import bkp_models as bkp\ndef strong(*given):\n    bkp.formulation('kkt')(*given)\n"
AWKWARD = ["a_b%c&d", "[1] #$x^2$ {\\it} ~<|>--Γλ", "*=x", "Λόγος Ἀθήνα ΰ", "=1+1"]


@pytest.fixture
def at_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def test_variants_keep_their_own_rows(tmp_path, example14):
    entries, out = (
        ["kkt", "kkt:plain", "kkt:plain:no-precedence", "kkt:solver=scip:label=S"],
        tmp_path / "t.csv",
    )
    first = bkp.compare(example14, entries, out=out)
    assert [row["method"] for row in first] == [*entries[:3], "S"]
    assert first[1]["constraints"] > first[2]["constraints"]
    assert bkp.compare(example14, entries, out=out).rows == bkp.Comparison.from_csv(out).rows == first.rows
    labelled = bkp.compare(example14, {"bare": {"method": "kkt", "precedence": False}}, plain=True)
    assert (labelled[0]["method"], labelled[0]["constraints"]) == ("bare", first[2]["constraints"])


@pytest.mark.parametrize("module", ["mine", "formulations", "json"])
def test_her_function_is_found_in_the_working_folder(module, at_home, cli):
    (at_home / f"{module}.py").write_text(MINE)
    jobs = 1 + (module == "mine")
    outcome = cli(
        "compare",
        EXAMPLES / "example14.json",
        "--methods",
        f"{module}.strong:plain,kkt",
        "--jobs",
        jobs,
        "--json",
    )
    assert [(row["method"], row["value"]) for row in outcome.json()["rows"]] == [
        (f"{module}.strong:plain", 1.5),
        ("kkt", 1.5),
    ]
    assert cli("solve", EXAMPLES / "example14.json", "--method", f"{module}.strong", "--plain").code == 0


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("kkt:plian", "Did you mean 'plain'"),
        ("kkt:solver=hihgs", "unknown solver"),
        ("kkt:gap=wide", "gap must be"),
        ("kkt:time-limit=-1", "time_limit must be"),
        ("threshold:plain", "not with the method threshold"),
        ("mien.strong", "no module 'mien'"),
        ("mine.storng", "Did you mean 'strong'"),
        ("mine.py", "is a file"),
        ("broken.strong", "ZeroDivisionError"),
        ("math.sqrt", "takes .block, packing"),
        ({"method": "kkt", "plian": True}, "Did you mean 'plain'"),
        ({"method": "kkt", "plain": "no"}, "True or False"),
        ({"plain": True}, "needs a 'method'"),
        ({"method": "kkt", "plain": True}, "two different methods"),
    ],
)
def test_a_wrong_entry_is_refused_before_any_solve(entry, cause, at_home, example14):
    (at_home / "mine.py").write_text(MINE)
    (at_home / "broken.py").write_text("1 / 0")
    with pytest.raises(bkp.InputError, match=cause):
        bkp.compare(example14, ["kkt", entry], out="rows.csv")
    assert not (at_home / "rows.csv").exists()


@pytest.mark.parametrize("release", ["db41296", "907e781", "9d00558", "70b718c"])
def test_rows_of_an_earlier_release_load(release):
    saved = bkp.Comparison.from_csv(ROOT / f"tests/data/comparison-{release}.csv")
    assert [row["solved"] for row in saved.summary("set")] == [1, 1]


def made_up(methods=("A", "B")):
    def row(method, number, seconds):
        status = "optimal" if seconds < 15 else "time_limit"
        cells = {
            "instance": f"i{number}",
            "method": method,
            "status": status,
            "seconds": seconds,
            "nodes": number,
        }
        facts = {
            "set": "hull",
            "items": 10 + number % 2,
            "time_limit": 15.0,
            "value": 0.0,
            "upper_bound": 1.0,
        }
        return dict.fromkeys(COLUMNS) | cells | facts

    times = {method: (0, 3, 7) if j % 2 else (1, 0, 15.4) for j, method in enumerate(methods)}
    return bkp.Comparison(
        [row(method, *timed) for method in methods for timed in enumerate(times[method])], []
    )


def test_the_summary_charges_an_unsolved_instance_its_limit():
    first, second = made_up().summary()
    assert (first["instances"], first["solved"], first["nodes"], first["cuts"]) == (3, 2, 0.5, None)
    assert (first["solved_by_all"], second["solved_by_all"], second["nodes"]) == (2, 2, 0.5)
    assert [first["seconds"], second["seconds"]] == pytest.approx([32 ** (1 / 3) - 1] * 2)
    by_items = made_up().summary(["set", "items"]).to_pandas()
    assert by_items[["items", "method", "instances"]].values.tolist() == [
        [10, "A", 2],
        [10, "B", 2],
        [11, "A", 1],
        [11, "B", 1],
    ]
    with pytest.raises(bkp.InputError, match="Did you mean 'items'"):
        made_up().summary("item")


def test_names_stay_text_in_every_format(tmp_path):
    comparison = made_up(AWKWARD)
    summary = comparison.summary()
    assert r"| a\_b%c\&d |" in summary.to_markdown()
    assert len({line.replace(r"\|", "").count("|") for line in summary.to_markdown().splitlines()}) == 1
    assert r"a\_b\%c\&d &" in summary.to_latex()
    assert list(csv.reader(summary.to_csv().splitlines()))[-1][0] == "'=1+1"
    comparison.to_csv(tmp_path / "rows.csv")
    assert bkp.Comparison.from_csv(tmp_path / "rows.csv").summary() == summary
    pd.read_csv(tmp_path / "rows.csv").to_csv(tmp_path / "again.csv", sep=";")
    assert bkp.Comparison.from_csv(tmp_path / "again.csv").summary() == summary


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs TeX")
def test_the_latex_compiles(tmp_path):
    table = made_up(AWKWARD).summary().to_latex()
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + table + r"\end{document}"
    (tmp_path / "paper.tex").write_text(document, encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_the_plots_show_what_is_unsolved():
    matplotlib.use("agg")
    for plot in (bkp.plot_profile, bkp.plot_solved):
        ax = plot(made_up())
        assert ax.get_legend_handles_labels()[1] == ["A (1 unsolved)", "B"]
        assert ax.lines[0].get_ydata()[-1] == pytest.approx(ax.lines[1].get_ydata()[-1] * 2 / 3)
    solved, unsolved = bkp.plot_versus(made_up(), "B").collections
    assert (len(solved.get_offsets()), unsolved.get_offsets().tolist()) == (2, [[7, 1.25 * 15]])
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("name", RECORDED)
def test_a_suites_optima_are_interior_and_as_recorded(name):
    instances = bkp.suite(name)
    for instance in instances[:: 1 if name == "small" else 3]:
        solution = bkp.solve(instance)
        assert solution.value == pytest.approx(instances.optima[instance.name], rel=1e-9)
        assert solution.value > max(0, sum(instance.leader_values))


def test_a_row_that_misses_a_recorded_optimum_is_a_contradiction():
    instances = bkp.suite("small")
    del instances[1:]
    assert not bkp.compare(instances, ["threshold"]).contradictions
    instances.optima[instances[0].name] += 0.01
    assert "the recorded optimum" in bkp.compare(instances, ["threshold"]).contradictions[0]


def test_a_suite_is_written_for_other_codes(cli, tmp_path):
    assert cli("suite", "small", "--out", tmp_path / "new").code == 0
    optima = pd.read_csv(tmp_path / "new/optima.csv")
    assert [bkp.read(tmp_path / f"new/{name}.json") for name in optima["instance"]] == bkp.suite("small")
    assert cli("compare", "--suite", "small", "--follower", "optimistic").code == 2


@pytest.mark.parametrize("agreement", [-1, 0, 0.5, 1])
def test_agreement_is_a_correlation_and_spread_a_mean_share(agreement):
    instance = bkp.generate("interval", 3000, spread=0.1, agreement=agreement)
    (lower, upper), sizes = (end.floats for end in instance.uncertainty.box), instance.sizes.floats
    ratios, values = pd.Series((lower + upper) / sizes), pd.Series(instance.leader_values.floats / sizes)
    assert ratios.corr(values) == pytest.approx(agreement, abs=0.05)
    assert ((upper - lower) / (upper + lower)).mean() == pytest.approx(0.1, abs=0.005)
