"""A comparison's file only grows, and no kill or second comparison loses a row of it."""

import pytest

import bkp_models as bkp
from bkp_models.comparison import ledger
from tests.cases import ROOT


def test_a_rerun_with_other_options_is_added_and_counts_in_summaries(tmp_path, example14):
    out = tmp_path / "rows.csv"
    bkp.compare(example14, ["kkt"], plain=True, out=out)
    before = out.read_bytes()
    bkp.compare(example14, ["kkt"], time_limit=0, out=out)
    saved = bkp.Comparison.from_csv(out)
    assert out.read_bytes().startswith(before)
    assert [row["status"] for row in saved] == ["optimal", "time_limit"]
    assert [(row["instances"], row["solved"]) for row in saved.summary()] == [(1, 0)]


def test_a_failed_row_gives_way_to_its_rerun(example14):
    [row] = bkp.compare(example14, ["kkt"])
    [figures] = bkp.Comparison([row | {"status": "failed"}, row, row], []).summary()
    assert (figures["instances"], figures["solved"]) == (2, 2)


def test_a_file_in_use_is_refused_under_any_name(tmp_path, example14):
    out, link = tmp_path / "rows.csv", tmp_path / "link.csv"
    link.symlink_to(out)

    def meanwhile(done, total):
        with pytest.raises(bkp.InputError, match="in use by another comparison"):
            bkp.compare(example14, ["dp"], out=link)

    bkp.compare(example14, ["kkt"], out=out, progress=meanwhile)
    bkp.compare(example14, ["dp"], out=link)
    assert [row["method"] for row in bkp.Comparison.from_csv(out)] == ["kkt", "dp"]


def test_a_file_that_is_cut_off_anywhere_in_its_last_row_resumes(tmp_path, example14):
    out, variants = tmp_path / "rows.csv", {"first": "dp", 'größte,\n"Lücke"': "threshold"}
    first = bkp.compare(example14, variants, out=out)[0]
    whole = out.read_bytes()
    for end in range(whole.index(b"\r\n", whole.index(b"first")) + 2, len(whole)):
        out.write_bytes(whole[:end])
        resumed = bkp.compare(example14, variants, out=out)
        assert resumed[0] == first and resumed[1]["value"] == 1.5
        assert bkp.Comparison.from_csv(out).rows == resumed.rows


def test_the_file_is_written_whole_only_once(tmp_path, example14, monkeypatch):
    writes, write = [], ledger.write_csv
    monkeypatch.setattr(ledger, "write_csv", lambda *given: writes.append(write(*given)))
    rows = bkp.compare(example14, ["kkt", "dp"], permutations=5, out=tmp_path / "rows.csv").rows
    assert len(writes) == 1
    assert bkp.Comparison.from_csv(tmp_path / "rows.csv").rows == rows


@pytest.mark.parametrize("old", sorted(ROOT.glob("tests/data/comparison-*.csv")), ids=lambda path: path.stem)
def test_new_rows_follow_all_those_of_an_earlier_release(old, saved, example14):
    out = saved(old.read_bytes(), "rows.csv")
    rows = bkp.compare(example14.replace(name="new"), ["dp", "threshold"], out=out).rows
    assert bkp.Comparison.from_csv(out).rows == bkp.Comparison.from_csv(old).rows + rows
