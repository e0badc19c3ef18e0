"""A comparison gives every method the same work, and keeps the rows of different instances apart."""

import pyomo.environ as pyo
import pytest

import bkp_models as bkp

TWINS = {"one": {"method": "kkt"}, "other": {"method": "kkt"}}


def by_method(comparison, column):
    return [[row[column] for row in comparison if row["method"] == label] for label in TWINS]


@pytest.mark.parametrize("at", [None, "optimum"])
def test_two_copies_of_a_formulation_do_the_same_work(at):
    rows = bkp.compare(bkp.suite("small")[:2], TWINS, plain=True, at=at, permutations=2)
    for column in ("nodes", "relaxation_gap", "permutation"):
        one, other = by_method(rows, column)
        assert one == other
        assert None not in one
    assert sorted(by_method(rows, "permutation")[0]) == [0, 0, 1, 1]
    assert all(row["variability"] >= 1 for row in rows.summary(clock="cpu").rows)


def test_an_unsolved_row_has_used_its_time_and_has_a_relaxation_gap():
    rows = bkp.compare(bkp.suite("medium")[:1], ["sorting:plain:time-limit=0.05", "kkt:plain"], at="optimum")
    stopped, solved = rows
    assert (stopped["status"], solved["status"]) == ("time_limit", "optimal")
    assert stopped["seconds"] >= 0.95 * stopped["time_limit"]
    assert stopped["relaxation_gap"] >= 0
    assert stopped["reference_capacity"] == solved["reference_capacity"]
    assert [(row["solved_by_all"], row["nodes"]) for row in rows.summary().rows] == [(0, None)] * 2


@pytest.mark.parametrize("kind", ["simplex", "polytope", "hull", "ellipsoid", "product"])
def test_permutations_keep_the_value_at_a_fixed_capacity(kind):
    instance = bkp.generate(kind, 6, 2)
    rows = bkp.compare([instance], ["threshold"], at=70, permutations=3)
    assert [row["value"] for row in rows] == pytest.approx(
        [bkp.evaluate(instance, 70, "enumerate").value] * 3
    )


def test_a_set_that_cannot_be_permuted_is_refused_or_keeps_its_value():
    def first_leads(block, profits):
        yield profits[0] >= profits[1] + 1

    instance = bkp.Instance([1, 1, 1], [3, -4, 1], bkp.Custom([2, 1, 0], [6, 5, 0.5], first_leads))
    rows = bkp.compare([instance], ["kkt"], permutations=4)
    assert {row["value"] for row in rows if row["status"] == "optimal"} == {3}
    assert all("custom" in row["note"].lower() for row in rows if row["status"] != "optimal")


def test_a_formulation_can_write_a_cover_inequality():
    def with_cover(block, packing, ratios, data):
        bkp.formulation("kkt")(block, packing, ratios, data)
        sizes = sorted(data.sizes)
        most = sum(sum(sizes[: k + 1]) <= data.capacity_high + 1e-9 for k in range(len(sizes)))
        block.cover = pyo.Constraint(expr=sum(block.full[i] for i in data.items) <= most)

    for seed in range(3):
        instance = bkp.generate("budget", 7, seed)
        assert bkp.solve(instance, with_cover, plain=True).value == pytest.approx(
            bkp.solve(instance, "enumerate").value
        )


def test_the_leaders_time_is_a_part_of_the_rows_and_borrowed_scenarios_are_noted():
    milp, curves, borrowed = bkp.compare(
        [bkp.generate("simplex", 6, 1)], ["kkt:leader=ordered", "kkt", "single-level"]
    )
    assert 0 < milp["leader_seconds"] < milp["seconds"]
    assert not curves["leader_seconds"]
    assert "independent" in borrowed["note"]


def test_two_instances_with_one_name_keep_their_rows_and_do_not_contradict(tmp_path):
    out = tmp_path / "rows.csv"
    for worth in (2, 9):
        namesake = bkp.Instance([1, 1], [worth, -1], bkp.Simplex([5, 1], 1), name="case")
        bkp.compare([namesake], ["threshold"], out=out)
    rows = bkp.Comparison.from_csv(out)
    assert sorted(row["value"] for row in rows) == [2, 9]
    assert not rows.contradictions
    assert rows.summary().rows[0]["instances"] == 2
