"""The code in the manual and in examples/ runs, and says what the manual says."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest
from markdown_it import MarkdownIt

import bkp_models as bkp
from bkp_models.generators.suites import RECORDED
from bkp_models.problem.uncertainty import SETS
from tests.cases import EXAMPLES, ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
PAGES += [ROOT / "bkp_models/README.md", ROOT / "benchmarks/README.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks(page, capsys):
    known = dict(SETS)  # a page may define another
    exec("\n".join(blocks(page, "python")), {})
    assert "optimal" in capsys.readouterr().out
    for kind in SETS.keys() - known.keys():
        del SETS[kind]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_the_commands_of_a_walk_through(page, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setitem(RECORDED, "small", RECORDED["small"][::12])
    Path("mine.py").write_text("\n".join(blocks(page, "py")))
    for transcript in "".join(blocks(page, "console")).split("$ bkp ")[1:]:
        line, *expected = transcript.splitlines()
        line, _, code = line.partition("  # exit ")
        command, _, target = line.partition(" > ")
        outcome = cli(*shlex.split(command))
        assert outcome.code == int(code or 0)
        assert set(expected) <= {line.rstrip() for line in outcome.out.splitlines()}
        if target:
            Path(target).write_text(outcome.out)
        assert all(Path(name).stat().st_size for name in re.findall(r"--(?:out|plot) (\S+)", command))


@pytest.mark.parametrize("notebook", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_runs_and_draws(notebook):
    def outputs(cells):
        return [output for cell in cells for output in cell.get("outputs", [])]

    def pictures(shown):
        return sum("image/png" in output.get("data", {}) for output in shown)

    saved = outputs(nbformat.read(notebook, as_version=4).cells)
    shown = outputs(nbclient.execute(nbformat.read(notebook, as_version=4), cwd="examples").cells)
    assert pictures(saved) == pictures(shown) >= 3
    assert [output for output in shown if "Warning" in output.get("text", "")] == []


def formulas_lost_in(text):
    """Those that a CommonMark parser changes, as GitHub's does before it looks for mathematics."""
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    prose = [part.content for token in tokens for part in token.children or () if part.type == "text"]
    fenced = [token.content for token in tokens if token.type == "fence" and token.info == "math"]
    inline = re.findall(r"\$[^$]*\$", re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.DOTALL))
    lost = [formula for formula in inline if formula == "$$" or not any(formula in part for part in prose)]
    return lost + [
        formula for formula in re.findall(r"```math\n(.*?)```", text, re.DOTALL) if formula not in fenced
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_formula_survives_markdown(page):
    text = page.read_text(encoding="utf-8")
    assert formulas_lost_in(text) == [] and "operatorname" not in text


def test_a_formula_that_markdown_changes_is_noticed():
    assert formulas_lost_in(r"$a \, b$ and $\{x\}$ and $x_i$") == [r"$a \, b$", r"$\{x\}$"]


def test_ci_runs_the_readmes_test_command():
    assert blocks(ROOT / "README.md", "sh")[1].strip() in (ROOT / ".ci/run").read_text()


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")
        ):
            file = page.parent / (target or page.name)
            assert file.is_file(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in bkp.__all__ if f"`{name}" not in page] == []


def test_three_managers_matches_brute_force():
    example = runpy.run_path(str(EXAMPLES / "three_managers.py"))
    curves = [bkp.value_function(manager) for manager in example["MANAGERS"].values()]
    first, second, third = ([f(5 * lots) - 4 * (lots > 0) for lots in range(29)] for f in curves)
    best = max(
        first[i] + second[j] + third[k]
        for i in range(29)
        for j in range(29)
        for k in range(29)
        if i + j + k <= 30
    )
    assert example["result"].value == pytest.approx(best)


def test_the_custom_set_is_the_worse_of_its_two_boxes():
    example = runpy.run_path(str(EXAMPLES / "custom_set.py"))
    investor, lower, upper = example["investor"], list(example["lower"]), list(example["upper"])
    boom, calm = list(lower), list(upper)
    boom[example["utilities"]], calm[example["crypto"]] = (
        upper[example["utilities"]],
        lower[example["crypto"]],
    )
    boxes, found = (bkp.Interval(boom, upper), bkp.Interval(lower, calm)), example["with_rule"]
    values = [bkp.evaluate(investor.replace(uncertainty=box), found.capacity).value for box in boxes]
    assert example["without_rule"].value < found.value == pytest.approx(min(values))


def test_the_new_formulation_agrees(capsys):
    runpy.run_path(str(EXAMPLES / "new_formulation.py"), run_name="__main__")
    out = capsys.readouterr().out
    assert "no method contradicts another" in out
    assert len(re.findall("pairwise +optimal", out)) == 2


def test_the_crypto_limit_against_a_grid():
    example = runpy.run_path(str(EXAMPLES / "crypto_limit.py"))
    exposure = example["investor"].replace(leader_values=[0, 0, 0, -25, 0])
    gain, crypto = map(bkp.value_function, (example["investor"], exposure))
    allowed = [b / 20 for b in range(int(20 * gain.vertices[-1][0])) if -crypto(b / 20) <= b / 100 + 1e-9]
    assert example["result"].value == pytest.approx(max(map(gain, allowed)), abs=0.05)
    assert example["result"].value < bkp.solve(example["investor"]).value
