"""Labelled containers are read by value and paired by label."""

import numpy as np
import pandas as pd
import polars as pl
import pyomo.environ as pyo
import pytest
import scipy.sparse
import xarray as xr

import bkp_models as bkp
from testbed.random_instances import KINDS, awkward_instance

NAMES = ["wheat", "oats", "rye"]
SIZES, VALUES, PROFITS = [3, 2, 4], [6, -3, 5], [12, 6, 13]
PLAIN = bkp.Instance(SIZES, VALUES, bkp.Certain(PROFITS), items=NAMES)


def parameter(entries):
    model = pyo.ConcreteModel()
    model.p = pyo.Param(list(entries), initialize=entries)
    return model.p


@pytest.mark.parametrize("container", [pd.Series, dict, parameter])
@pytest.mark.parametrize("labels", [NAMES, [107, 31, 55], [("a", 1, 1), ("b", 1, 1), ("a", 2, 1)]])
def test_vectors_in_other_orders(container, labels):
    def shuffled(numbers, order):
        return container({labels[i]: numbers[i] for i in order})

    instance = bkp.Instance(
        shuffled(SIZES, [0, 1, 2]), shuffled(VALUES, [2, 0, 1]), bkp.Certain(shuffled(PROFITS, [1, 2, 0]))
    )
    assert instance.replace(items=NAMES) == PLAIN
    assert labels is not NAMES or instance.items == tuple(NAMES)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_field_of_every_set_is_aligned(kind, seed):
    instance, rng = awkward_instance(kind, seed, signed=seed > 0), np.random.default_rng(seed)
    names = [f"stock {i}" for i in range(len(instance))]

    def labelled(name, field):
        order = rng.permutation(names)
        if name in ("rhs", "type") or not isinstance(field, list) or not field:
            return field
        if name == "values" or not isinstance(field[0], list):
            return pd.Series(field, names, dtype=object)[order]
        frame = pd.DataFrame(
            field, columns=names, index=names if name == "covariance" else None, dtype=object
        )[order]
        return frame.loc[rng.permutation(names)] if name == "covariance" else frame

    fields = {
        name: labelled(name, field)
        for name, field in instance.uncertainty.to_dict().items()
        if name != "type"
    }
    named = instance.replace(items=names)
    aligned = named.replace(uncertainty=type(instance.uncertainty)(**fields))
    assert aligned == named
    assert bkp.solve(aligned).value == pytest.approx(bkp.solve(instance).value)


def test_a_custom_rule_keeps_its_own_numbering():
    lower, upper = pd.Series({"b": 1, "a": 2}), pd.Series({"a": 6, "b": 5})
    b_behind_a = bkp.Custom(lower, upper, lambda _, profits: profits[1] - profits[0] >= 1)
    assert bkp.solve(bkp.Instance([1, 1], [3, -4], b_behind_a, items=["a", "b"])).value == 3


def test_row_numbers_are_positions():
    frame = pd.DataFrame({"name": NAMES, "size": SIZES, "value": VALUES}, index=[7, 2, 5])
    counted = parameter({3: PROFITS[2], 1: PROFITS[0], 2: PROFITS[1]})
    for profits in (pd.Series(PROFITS), counted, pd.Series(PROFITS, NAMES), [counted[i] for i in (1, 2, 3)]):
        assert bkp.Instance(frame["size"], frame["value"], bkp.Certain(profits), items=frame["name"]) == PLAIN


def test_tables_from_pyomo_and_scipy():
    table = parameter(
        {(year, name): year * c for name, c in zip(NAMES[::-1], PROFITS[::-1]) for year in (1, 2)}
    )
    assert PLAIN.replace(uncertainty=bkp.Finite(table)).uncertainty == bkp.Finite(
        [PROFITS, 2 * np.array(PROFITS)]
    )
    rows = [[1, 0, 1], [0, 1, 0]]
    assert bkp.Polytope(scipy.sparse.csr_matrix(rows), [9, 5], [1] * 3) == bkp.Polytope(rows, [9, 5], [1] * 3)
    frame, limits = pd.DataFrame(rows, ["cash", "land"]), pd.Series({"land": 5, "cash": 9})
    assert bkp.Polytope(frame, limits, [1] * 3) == bkp.Polytope(rows, [9, 5], [1] * 3)


@pytest.mark.parametrize(
    ("sizes", "values", "message"),
    [
        (
            pd.Series(SIZES, NAMES),
            pd.Series(VALUES, ["wheat", "oats", "corn"]),
            "lacks 'rye' of sizes, but has 'corn'",
        ),
        (pd.Series(SIZES, ["a", "a", "b"]), pd.Series(VALUES, ["a", "b", "a"]), "repeats a label"),
        (pd.Series(SIZES, [2, 0, 1]), pd.Series(VALUES), "same row numbers in different orders"),
        (pd.Series(pd.to_timedelta(SIZES, "h")), VALUES, "time spans"),
        ([np.timedelta64(size, "ns") for size in SIZES], VALUES, "must be a number"),
    ],
)
def test_what_cannot_be_paired_or_read(sizes, values, message):
    with pytest.raises(bkp.InputError, match=message):
        bkp.Instance(sizes, values, bkp.Certain(PROFITS))


def test_a_table_with_a_column_of_time_spans():
    frame = pd.DataFrame(
        {"size": pd.to_timedelta(SIZES, "h").as_unit("ns"), "leader_value": VALUES, "profit": PROFITS}
    )
    with pytest.raises(bkp.InputError, match="column 'size'"):
        bkp.read(frame)


SCENARIOS = pd.DataFrame([PROFITS, [1, 2, 3]], columns=NAMES)[["rye", "wheat", "oats"]]


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame(SCENARIOS.to_dict("list")),
        xr.DataArray(SCENARIOS),
        xr.DataArray(SCENARIOS.to_numpy(), {"crop": ("k", list(SCENARIOS))}, ("s", "k")),
        SCENARIOS.to_records(index=False),
        list(SCENARIOS.to_records(index=False)),
        list(SCENARIOS.itertuples(index=False)),
        SCENARIOS.to_dict("records"),
    ],
    ids=lambda table: type(table).__name__,
)
def test_every_container_of_scenarios_is_matched_by_name(table):
    assert PLAIN.replace(uncertainty=bkp.Finite(table)).uncertainty == bkp.Finite([PROFITS, [1, 2, 3]])


def test_a_covariance_that_is_labelled_one_way_only():
    covariance = pd.DataFrame([[4, 1, 0], [1, 9, 2], [0, 2, 16]], NAMES, NAMES)
    turned = covariance.loc[list(SCENARIOS), list(SCENARIOS)]
    for given in (pl.DataFrame(turned.to_dict("list")), turned.set_axis(range(3), axis=1)):
        ellipsoid = bkp.Ellipsoid(pd.Series(PROFITS, NAMES), given, 1)
        assert ellipsoid == bkp.Ellipsoid(PROFITS, covariance.to_numpy(), 1)


def test_integer_ids_are_matched():
    ids = [31954, 10263, 20877]
    items = pd.DataFrame({"size": SIZES, "leader_value": VALUES}, ids)
    returns = pd.DataFrame([[4, 3, 3.25]], columns=ids)[sorted(ids)]
    assert bkp.read(items, returns=returns, set="certain").uncertainty == PLAIN.uncertainty
    profits = bkp.Certain(pd.Series(PROFITS, ids).sort_index())
    assert bkp.read(items.assign(profit=1)).replace(uncertainty=profits).uncertainty == PLAIN.uncertainty
    with pytest.raises(bkp.InputError, match="different items"):
        bkp.Instance(items["size"], pd.Series(VALUES, pd.Index([7, 8, 9], name="id")), PLAIN.uncertainty)


def test_labels_that_cannot_be_matched_are_not_ignored():
    class Exotic(list):
        colnames = NAMES

    with pytest.raises(bkp.InputError, match="labels cannot be read"):
        bkp.Finite(Exotic([PROFITS]))
    with pytest.raises(bkp.InputError, match="its columns must be"):
        PLAIN.replace(uncertainty=bkp.Hull(pd.DataFrame(np.eye(3), NAMES)))
    with pytest.raises(bkp.InputError, match="give from_returns the items"):
        PLAIN.replace(uncertainty=bkp.from_returns(SCENARIOS, SIZES, "finite", prices=False))


FILTERED = pd.DataFrame({"name": NAMES, "size": SIZES, "value": VALUES, "profit": PROFITS}, index=[7, 2, 5])


def test_old_row_numbers_are_not_paired_with_names():
    named = pd.Series(PROFITS, NAMES)[::-1]
    with pytest.raises(bkp.InputError, match=r"set_index.*to_numpy"):
        bkp.Instance(FILTERED["size"], FILTERED["value"], bkp.Certain(named))
    with pytest.raises(bkp.InputError, match=r"set_index.*to_numpy"):
        PLAIN.replace(leader_values=FILTERED["value"])
    with pytest.raises(bkp.InputError, match=r"set_index.*to_numpy"):
        bkp.from_returns(SCENARIOS, FILTERED["size"], "finite")


@pytest.mark.parametrize("items", [NAMES, FILTERED["name"]], ids=["list", "column"])
def test_the_items_give_names_to_old_row_numbers(items):
    for profits in (FILTERED["profit"], FILTERED["profit"][::-1], pd.Series(PROFITS, NAMES)[::-1]):
        instance = bkp.Instance(FILTERED["size"], FILTERED["value"], bkp.Certain(profits), items=items)
        assert instance == instance.replace(follower="pessimistic") == PLAIN


def test_shuffled_row_numbers_are_not_taken_for_positions():
    instance, shuffled = (
        bkp.Instance([1, 1], [3, -4], bkp.Finite([[5, 2], [2, 5]])),
        pd.Series([1, 0.25])[::-1],
    )
    assert list(instance.replace(item_limits=shuffled).item_limits) == [1, 0.25]
    for weights in (shuffled, {"boom": 1, "bust": 2}):
        with pytest.raises(bkp.InputError, match="the weights have labels"):
            bkp.average(instance, weights)
