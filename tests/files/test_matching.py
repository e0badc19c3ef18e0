"""Limits, weights and observations are matched by label, and a reader says what it has inferred."""

import bz2
import random

import pandas as pd
import pytest

import bkp_models as bkp

SIZES = {"wheat": 1, "rye": 1}


def returns_of(table, **options):
    return list(bkp.from_returns(table, SIZES, "certain", prices=True, **options).profits)


@pytest.mark.parametrize("ids", [(1, 2, 3), (3, 2, 1), (2, 0, 1), (10, 20, 30)])
def test_a_limit_goes_to_the_item_with_that_id(ids):
    sizes, values, profits = (dict(zip(ids, column)) for column in ([1, 1, 1], [-7, 2, 3], [9, 8, 7]))
    limits = {ids[0]: 0}
    assert bkp.solve(bkp.Instance(sizes, values, bkp.Certain(profits), item_limits=limits)).value == 5


@pytest.mark.parametrize("seed", range(4))
def test_weights_follow_their_dates_in_any_order(seed):
    days = pd.date_range("2021-06-01", periods=4)
    returns = pd.DataFrame({"wheat": [0.09, 0.01, 0.02, 0.08], "rye": [0.05] * 4}, index=days)
    instance = bkp.Instance(
        SIZES, {"wheat": 10, "rye": 0}, bkp.from_returns(returns, SIZES, "finite"), capacity=[1, 1]
    )
    weights = pd.Series([1, 2, 3, 4], index=days).iloc[random.Random(seed).sample(range(4), 4)]
    assert bkp.average(instance, weights).value == pytest.approx(10 * (1 + 4) / 10)


def test_weights_with_other_dates_are_refused():
    days = pd.date_range("2021-06-01", periods=2)
    returns = pd.DataFrame({"wheat": [0.09, 0.01], "rye": [0.05] * 2}, index=days)
    instance = bkp.Instance(SIZES, {"wheat": 10, "rye": 0}, bkp.from_returns(returns, SIZES, "finite"))
    with pytest.raises(bkp.InputError, match="weights"):
        bkp.average(instance, pd.Series([1, 2], index=days + pd.Timedelta(days=7)))


def test_a_repeated_observation_keeps_its_weight_in_a_product():
    returns = {"wheat": [0.09, 0.09, 0.09, 0.09, 0.01], "rye": [0.05] * 5}
    instance = bkp.Instance(
        SIZES, {"wheat": 10, "rye": 0}, bkp.from_returns(returns, SIZES, "product"), capacity=[1, 1]
    )
    assert bkp.average(instance).value == pytest.approx(8)


@pytest.mark.parametrize("name", ["Gilts 5 Year", "Day Low", "Month End Yield", "Time Deposits"])
def test_a_series_whose_name_sounds_like_a_date_does_not_order_the_prices(name, saved):
    text = (
        f"date,wheat,rye,{name}\n2021-06-01,10,20,2021.7\n2021-06-02,20,30,2019.2\n2021-06-03,40,45,2003.9\n"
    )
    assert returns_of(saved(text, "prices.csv")) == pytest.approx([1, 0.5])


def test_the_columns_of_dates_and_of_prices_can_be_named(saved, caplog):
    rows = [
        "ticker,traded,settled,bid,ask",
        "wheat,2021-06-01,2021-06-09,10,11",
        "wheat,2021-06-02,2021-06-08,20,33",
        "rye,2021-06-01,2021-06-09,10,10",
        "rye,2021-06-02,2021-06-08,15,40",
    ]
    path = saved("\n".join(rows), "prices.csv")
    with pytest.raises(bkp.InputError, match="column"):
        returns_of(path)
    assert returns_of(path, date_column="traded", price_column="bid") == pytest.approx([1, 0.5])
    assert returns_of(path, date_column="settled", price_column="ask") == pytest.approx([-2 / 3, -0.75])


@pytest.mark.parametrize("name", ["adjusted", "Adj Close", "adj_close"])
def test_adjusted_prices_are_preferred_with_a_note(name, saved, caplog):
    rows = [f"symbol,date,close,{name}", "wheat,2021-06-01,30,10", "wheat,2021-06-02,20,20"]
    rows += ["rye,2021-06-01,10,10", "rye,2021-06-02,15,15"]
    assert returns_of(saved("\n".join(rows), "prices.csv")) == pytest.approx([1, 0.5])
    assert name in caplog.text


def test_times_are_ordered_with_their_offsets(saved):
    times = ["2021-11-07 01:30 -0400", "2021-11-07 01:10 -0500", "2021-11-07 01:50 -0500"]
    rows = [f"{time},{2**k},{3**k}" for k, time in enumerate(times)]
    assert returns_of(saved("\n".join(["date,wheat,rye", *rows]), "prices.csv")) == pytest.approx([1, 2])


def test_the_item_whose_gaps_cost_rows_is_named(saved, caplog):
    text = "date,wheat,rye\n2021-06-01,1,\n2021-06-02,2,\n2021-06-03,4,2\n2021-06-04,8,3\n"
    with pytest.raises(bkp.InputError, match=r"2 of 3 observations .* 'rye' \(2\).* only the other 1"):
        returns_of(saved(text, "prices.csv"))
    assert returns_of(saved(text, "prices.csv"), gaps="skip") == pytest.approx([1, 0.5])
    assert "rye" in caplog.text


def test_of_mean_is_not_ignored_in_silence(caplog):
    bkp.from_returns({"wheat": [0.1, 0.3], "rye": [0.2, 0.1]}, SIZES, "simplex", of_mean=True, budget=1)
    assert "of_mean" in caplog.text


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_each_level(level, saved):
    packed = bz2.compress(b"item,size,leader_value,profit\nwheat,4,1,1\n", level)
    assert list(bkp.read(saved(packed, "items.csv.bz2")).sizes) == [4]


def test_a_missing_header_lists_the_columns_that_were_found(saved):
    with pytest.raises(bkp.InputError, match=r"(?s)bulk.*reward"):
        bkp.read(saved("item,bulk,reward,profit\nwheat,4,1,1\n", "items.csv"))
