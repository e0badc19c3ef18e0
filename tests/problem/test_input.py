"""Instances in Python and in JSON: what is accepted exactly, and what is refused clearly."""

import itertools
import json
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bkp_models as bkp
from bkp_models.base import disk
from testbed.random_instances import KINDS, awkward_instance
from tests.cases import CASES, ROOT, first_cases

GOOD = {
    "items": ["bonds", "gold"],
    "sizes": [1, 2],
    "leader_values": [3, -1],
    "uncertainty": {"type": "certain", "profits": [2, 3]},
}


def text_with(**fields):
    return json.dumps(GOOD | fields)


def set_text(kind, **fields):
    return text_with(uncertainty={"type": kind, **fields})


BAD_FILES = [
    ("", "empty"),
    (text_with()[:-9], "cut off"),
    ("[1, 2]", "must be an object"),
    ("[" * 100_000, "nested too deeply"),
    (text_with(sizes=[1, float("nan")]), "sizes[1] must be a finite number, not 'nan' (item 1 is 'gold')"),
    (text_with(leader_values=[float("inf"), 1]), "leader_values[0] must be a finite number"),
    (text_with(sizes=[True, 1]), "sizes[0] must be a number"),
    (text_with(sizes=[1, 0]), "sizes[1] must be positive"),
    (text_with(sizes=[1, "1/0"]), "sizes[1] must be a finite number"),
    (text_with(sizes=[1, "2e999999999"]), "sizes[1] is out of range"),
    (text_with().replace("[1, 2]", "[1, 2e999999999]"), "sizes[1] is out of range"),
    (text_with().replace("[1, 2]", "[1, 2e-999999999]"), "sizes[1] is out of range"),
    (text_with().replace("[1, 2]", f"[1, {'9' * 5000}]"), "longer than"),
    (text_with().replace('"sizes"', '"sizes": [1], "sizes"'), "'sizes' is repeated"),
    (text_with(folower="optimistic"), "Did you mean 'follower'?"),
    (text_with(follower="optimist"), "Did you mean 'optimistic'?"),
    (text_with(leader_values=[1]), "leader_values has 1 entries, but there are 2 items"),
    (text_with(items=["one"]), "items has 1 names"),
    (text_with(format="bkp/2"), "newer"),
    (text_with(capacity=[2, 1]), "low end first"),
    (text_with(capacity=3), "capacity must be a list"),
    ('{"sizes": [1]}', "lacks the field 'leader_values'"),
    (set_text("intervall"), "Did you mean 'interval'?"),
    (set_text("certain", profits=[1, 2, 3]), "describes 3 items"),
    (set_text("interval", lower=[1, 5], upper=[2, 4]), "lower[1] is 5, above upper[1]"),
    (set_text("interval", lower=[3, 1], upper=[2, 4]), "(item 0 is 'bonds')"),
    (set_text("finite", scenarios=[]), "scenarios is empty"),
    (set_text("finite", scenarios=[[1, 2]], sizes=[[1, 1], [1, 1]]), "2 rows"),
    (set_text("product", values=[[1], []]), "values[1] is empty"),
    (set_text("simplex", nominal=[1, 1], budget=-1), "budget must be zero or more"),
    (set_text("budget", nominal=[4, 4], deviation=[1, -9], gamma=0.5), "deviation[1] must be zero or more"),
    (set_text("cardinality", nominal=[4, 4], deviation=[1, 1], gamma=1.5), "whole number"),
    (set_text("norm", nominal=[4, 3], radius=1, p=0.5), "p must lie"),
    (set_text("ellipsoid", nominal=[9, 9], covariance=[[1, 2], [2, 1]], radius=1), "eigenvalue -1"),
    (set_text("ellipsoid", nominal=[9, 9], covariance=[[1, 0], [0.5, 1]], radius=1), "not symmetric"),
    (set_text("ellipsoid", nominal=[9, 4], covariance=[[1, 1], [1, 0]], radius=2), "[1][1] is too small"),
    (set_text("polytope", lhs=[[1, 1]], rhs=[1], lower=[1, 1], upper=[2, 2]), "empty"),
    (set_text("polytope", lhs=[[1, 1]], rhs=[1.9999999], lower=[1, 1], upper=[2, 2]), "empty"),
    (set_text("polytope", lhs=[[1, 0]], rhs=[5], lower=[1, 1]), "unbounded: item 1"),
]


@pytest.mark.parametrize(("text", "message"), BAD_FILES, ids=[message for _, message in BAD_FILES])
def test_bad_files_get_one_clear_message(text, message, cli, saved):
    code, out, err = cli("solve", saved(text), "--json")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_file_over_the_limit_is_not_read(saved, monkeypatch):
    monkeypatch.setattr(disk, "MAX_FILE_BYTES", 10)
    with pytest.raises(bkp.InputError, match="larger than the limit"):
        bkp.read(saved(text_with()))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_json_in_any_encoding(encoding, saved):
    data = GOOD | {"items": ["café", "göld"]}
    assert bkp.read(saved(json.dumps(data, ensure_ascii=False).encode(encoding))) == bkp.Instance.from_dict(
        data
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_saving_keeps_every_number(kind, seed, saved):
    instance = awkward_instance(kind, seed)
    again = bkp.read(saved(instance))
    assert again == instance == pickle.loads(pickle.dumps(instance))
    assert list(again.sizes.exact) == list(instance.sizes.exact)


def test_a_number_is_the_decimal_that_was_typed(saved):
    text = text_with().replace("[1, 2]", '[0.10000000000000000001, "1/3"]')
    assert list(bkp.read(saved(text)).sizes.exact) == [Fraction(1, 10) + Fraction(1, 10**20), Fraction(1, 3)]


@pytest.mark.parametrize(
    "sizes",
    [
        np.array([0.1, 0.3]),
        np.array([0.1, 0.3], dtype=np.float32),
        pd.Series([0.1, 0.3], index=[7, 3]),
        (Fraction(1, 10), Decimal("0.3")),
    ],
)
def test_python_numbers_of_any_kind(sizes):
    instance = bkp.Instance(sizes, [1, 2], bkp.Certain(np.array([1, 2])))
    assert list(instance.sizes.exact) == [Fraction(1, 10), Fraction(3, 10)]


@pytest.mark.parametrize("options", [{"legacy": "1.13"}, {"precision": 2, "floatmode": "fixed"}])
@pytest.mark.parametrize(("kind", "text"), [(np.float32, "1.000002"), (np.float64, "1.00000000000002")])
def test_numpys_print_options_do_not_change_the_data(kind, text, options):
    column = np.array([text, 1]).astype(kind)
    with np.printoptions(**options):
        table = pd.DataFrame({"size": 1, "leader_value": 1, "profit": column})
        sets = [bkp.Certain(column), bkp.Certain([column[0], "1"]), bkp.read(table).uncertainty]
        radius = bkp.Norm([1, 1], column[0], 2).radius
    assert [given.box[0].at(0) for given in sets] + [radius] == [Fraction(text)] * 4


@pytest.mark.parametrize("unit", ["e-9", "", "e9"])
def test_a_polytope_needs_no_bounds_in_any_unit(unit):
    simplex = bkp.Polytope([*-np.eye(3), [1, 1, 1]], [f"{x}{unit}" for x in (-3, -2, -1, 7)])
    assert bkp.solve(bkp.Instance([1, 1, 1], [1, 2, -4], simplex)).value == pytest.approx(2.5 - 1.5)


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch, example14):
    path = saved("precious")

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(disk.os, "replace", disk_full)
    with pytest.raises(bkp.InputError, match="No space left"):
        bkp.write(example14, path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["precious"]


def test_files_of_the_first_release_still_open():
    instance = bkp.read(ROOT / "tests/data/bkp-1.json")
    result = json.loads((ROOT / "tests/data/bkp-result-1.json").read_text())
    assert bkp.Solution.from_dict(result).to_dict() == result
    assert bkp.verify(instance, result).status == "verified"


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=6)
    | st.sampled_from(["1/3", "inf", 0, 1e-99, 1e99]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=6,
)


def mutated(value, draw):
    """Replace or delete one entry, at any depth."""
    if not isinstance(value, dict | list) or not value or draw(st.integers(0, 7)) == 0:
        return draw(JUNK)
    copy = value.copy()
    keys = (
        [*value, *["uncertainty"] * 4 * ("uncertainty" in value)]
        if isinstance(value, dict)
        else range(len(value))
    )
    key = draw(st.sampled_from(keys))
    if draw(st.integers(0, 7)) == 0:
        del copy[key]
    else:
        copy[key] = mutated(value[key], draw)
    return copy


FUZZ = settings(max_examples=400, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))


@FUZZ
@given(st.data())
def test_mutated_files_raise_only_input_errors(saved, data):
    content = data.draw(st.sampled_from(CASES))["instance"]
    for _ in range(data.draw(st.integers(0, 3))):
        content = mutated(content, data.draw)
    raw = json.dumps(content).encode()
    if data.draw(st.integers(0, 3)) == 0:
        at = data.draw(st.integers(0, len(raw)))
        raw = raw[:at] + data.draw(st.binary(max_size=3)) + raw[at + data.draw(st.integers(0, 5)) :]
    try:
        instance = bkp.read(saved(raw))
    except bkp.InputError as error:
        assert str(error)
    else:
        assert bkp.Instance.from_dict(instance.to_dict()) == instance


@settings(FUZZ, max_examples=200)
@given(st.data())
def test_mutated_results_raise_only_the_two_errors(data):
    instance = bkp.Instance.from_dict(data.draw(st.sampled_from(first_cases(1)[:5]))["instance"])
    solution = bkp.solve(instance)
    result = mutated(solution.to_dict(), data.draw)
    try:
        bkp.verify(instance, result)
    except (bkp.InputError, bkp.VerificationError):
        return
    assert bkp.Solution.from_dict(result).value == pytest.approx(solution.value, abs=1e-6)


def test_a_vector_without_an_end_is_refused_at_the_limit():
    with pytest.raises(bkp.InputError, match="sizes has more than 2,000,000 entries"):
        bkp.Instance(itertools.count(1), [1], bkp.Certain([1]))
    with pytest.raises(bkp.InputError, match="values has more than"):
        bkp.sweep(bkp.generate("budget", 3), "gamma", range(10**12))
