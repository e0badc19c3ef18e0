"""What a result shows in a notebook and in a terminal, and where an error leads."""

import io
import json
from contextlib import redirect_stdout

import pytest

import bkp_models as bkp
from tests.cases import EXAMPLES

FILE = EXAMPLES / "investor-simplex.json"
INVESTOR = bkp.read(FILE)


@pytest.mark.parametrize(
    "result",
    [bkp.solve, lambda instance: bkp.evaluate(instance, 40), lambda instance: bkp.exclude(instance, 1)],
)
def test_the_worst_case_as_a_data_frame(result):
    found = result(INVESTOR)
    frame = found.to_pandas()
    assert sorted(frame.index) == sorted(INVESTOR.items)
    assert (frame["size"] * frame["packed"]).sum() == pytest.approx(found.capacity)
    gain = (frame["leader_value"] * frame["packed"]).sum() - INVESTOR.capacity_price * found.capacity
    assert gain == pytest.approx(found.value)


def test_the_curve_as_a_data_frame_and_the_names_of_excluded_items():
    frame = bkp.value_function(INVESTOR).to_pandas()
    assert frame.loc[frame["value"].idxmax()].to_dict() == pytest.approx({"capacity": 85, "value": 10.75})
    assert bkp.exclude(INVESTOR, 1).excluded_names == ["crypto"]


def test_an_instance_and_a_set_show_their_data_as_text():
    instance = bkp.Instance([17, 1], [2, -1], bkp.Simplex([935, 1], 1), items=["<b>bold", "other"])
    assert "935" in instance.uncertainty._repr_html_()
    assert all(text in instance._repr_html_() for text in ("17", "935", "&lt;b&gt;bold"))


def test_a_capacity_of_zero_gets_a_reason_in_place_of_the_table():
    instance = bkp.Instance([1, 1], [2, -3], bkp.Interval([1, 1], [2, 2]), items=["good", "harmful"])
    text = str(bkp.solve(instance))
    assert "harmful" in text
    assert "ratio" not in text.splitlines()[-3]


def test_a_capacity_is_not_moved_by_rounding_alone():
    instance = bkp.Instance([0.1, 0.2, 0.7, 5], [1, 1, 1, -1], bkp.Simplex([10, 15, 35, 1], 1))
    assert bkp.solve(instance, "threshold").capacity == 1


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_result_prints_under_any_code_page(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    with redirect_stdout(stream):
        solution = bkp.solve(INVESTOR)
        print(solution, bkp.value_function(INVESTOR), bkp.verify(INVESTOR, solution), flush=True)
    assert b"10.75" in stream.buffer.getvalue()


def test_the_progress_display_leaves_the_answer_alone():
    assert bkp.solve(INVESTOR, progress=True).value == pytest.approx(10.75)


def test_short_help_and_an_export_with_the_flags_applied(cli, tmp_path):
    assert cli("solve", "-h").out == cli("solve", "--help").out
    assert cli("export", FILE, "--capacity-price", 0.125, "--out", tmp_path / "priced.json").code == 0
    assert bkp.read(tmp_path / "priced.json").capacity_price == 0.125


def test_a_misspelt_item_gets_a_suggestion(cli):
    assert "crypto" in cli("solve", FILE, "--exclude", "cripto").err


def test_a_rejected_result_mentions_the_flags(cli, saved):
    result = saved(cli("solve", FILE, "--capacity-price", 0.01, "--json").out, "result.json")
    outcome = cli("verify", FILE, result)
    assert outcome.code == 1
    assert "--capacity-price" in outcome.err


@pytest.mark.parametrize("value", [-1e12, -1e20, -1e90])
def test_a_low_value_does_not_excuse_a_false_upper_bound(value):
    claim = bkp.solve(INVESTOR).to_dict() | {"status": "time_limit", "value": value, "upper_bound": 10}
    with pytest.raises(bkp.VerificationError):
        bkp.verify(INVESTOR, json.loads(json.dumps(claim)))


def test_a_sweep_builds_only_the_instances_that_it_reaches(monkeypatch):
    built, replace = [], bkp.Instance.replace
    monkeypatch.setattr(
        bkp.Instance, "replace", lambda *arguments, **new: built.append(1) or replace(*arguments, **new)
    )

    def stop(done, total):
        raise KeyboardInterrupt

    bkp.sweep(INVESTOR, "budget", "0:500:1", progress=stop)
    assert len(built) < 20


def test_a_solution_is_saved_verified_and_opened_again(example14, tmp_path, cli):
    solution, path = bkp.solve(example14), tmp_path / "result.json"
    bkp.write(solution, path)
    assert bkp.verify(example14, path).status == bkp.verify(example14, str(path)).status == "verified"
    opened = bkp.Solution.from_dict(json.loads(path.read_text()), example14)
    assert opened == solution and opened.to_pandas().equals(solution.to_pandas()) and bkp.plot_packing(opened)
    with pytest.raises(bkp.InputError, match="does not describe this instance's 10 items"):
        bkp.Solution.from_dict(solution.to_dict(), bkp.generate("certain"))
    assert "this is a result" in cli("solve", path).err
    assert "this is an instance" in cli("verify", *[EXAMPLES / "example14.json"] * 2).err


@pytest.mark.parametrize("name", [name for name in bkp.__all__ if name.startswith("plot_")])
def test_a_plot_names_what_it_takes(name, example14):
    wrong = [bkp.sweep(example14, "capacity_price", [0]), bkp.solve(example14)][
        name in ("plot_sweep", "plot_curve")
    ]
    with pytest.raises(bkp.InputError):
        getattr(bkp, name)(wrong)


def test_a_curve_names_all_its_highest_points():
    instance = bkp.Instance([1] * 4, [2, -1, 1, 0], bkp.Certain([4, 3, 2, 1]))
    assert "2 at capacity 1 and at 3 to 4" in str(bkp.value_function(instance))
