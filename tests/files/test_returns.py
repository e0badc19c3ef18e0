"""Sets from observed returns and prices, against pandas."""

import numpy as np
import pandas as pd
import pytest

import bkp_models as bkp

ITEMS = "item,size,leader_value\ngold,2,3\ntech,4,-5\noil,1,1\n"
PRICES = pd.DataFrame(
    {
        "oil": [50, 55, 44, 46.2, 40],
        "other": [1, None, 3, 4, 5],
        "tech": [10, 11, 9, 12, 13],
        "gold": [8, 8, 9, 7, 8],
    },
    index=pd.date_range("2024-01-29", periods=5, name="date"),
)
SIZES = pd.Series([2, 4, 1], ["gold", "tech", "oil"])
PROFITS = PRICES[SIZES.index].pct_change().dropna() * SIZES


@pytest.fixture
def read(saved):
    def call(text, items=ITEMS, **options):
        options = {"set": "finite", "prices": True} | options
        return bkp.read(saved(items, "items.csv"), returns=saved(text, "history.csv"), **options)

    return call


def test_sets_around_the_mean():
    ellipsoid = bkp.from_returns(PRICES, SIZES, "ellipsoid", radius=2, prices=True, of_mean=True)
    assert np.allclose(ellipsoid.nominal, PROFITS.mean())
    assert np.allclose(ellipsoid.covariance, PROFITS.cov() / 4)
    budget = bkp.from_returns(PRICES, SIZES, "budget", gamma=1, prices=True)
    ball = bkp.from_returns(PRICES, SIZES, "norm", p=1, radius=1, prices=True)
    assert np.allclose([budget.deviation, ball.scale], PROFITS.std())
    assert np.allclose(
        bkp.from_returns(PRICES, SIZES, "simplex", budget=1, prices=True).nominal, PROFITS.mean()
    )


def test_sets_of_the_rows_from_an_array():
    returns = (PROFITS / SIZES).to_numpy()
    assert np.allclose(bkp.from_returns(returns, [2, 4, 1], "hull").vertices, PROFITS)
    assert np.allclose(bkp.from_returns(returns, [2, 4, 1], "interval").box, [PROFITS.min(), PROFITS.max()])
    assert np.allclose(bkp.from_returns(returns, [2, 4, 1], "product").values[1], sorted(PROFITS.tech))


def test_equal_returns_are_a_tie(read):
    """Tech and oil both gain a tenth, which floats would tell apart."""
    instance = read("gold,tech,oil\n8,10,50\n8,11,55\n")
    assert [bkp.solve(instance.replace(follower=f)).value for f in ("pessimistic", "optimistic")] == [0, 1]


@pytest.mark.parametrize(
    "text",
    [
        PRICES.to_csv(),
        PRICES[::-1].to_csv(),
        PRICES[::-1].to_csv(date_format="%d/%m/%Y"),
        PRICES.iloc[[3, 0, 4, 1, 2]].to_csv(),
        "Closing prices\n\n" + PRICES.to_csv(sep=";", decimal=","),
        PRICES.rename(columns=str.upper).to_csv(sep="\t", na_rep="#N/A"),
        PRICES.to_csv() + "2024-02-09,NA,NA,NA,NA\nSource: the exchange\n",
    ],
)
def test_prices_as_people_save_them(read, text):
    assert np.allclose(read(text).uncertainty.scenarios, PROFITS)


def test_a_workbook_with_both_tables(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"item": SIZES.index, "size": SIZES, "leader_value": 1}).to_excel(
            book, sheet_name="items", index=False
        )
        PRICES.to_excel(book, sheet_name="prices")
    instance = bkp.read(tmp_path / "book.xlsx", returns=tmp_path / "book.xlsx", set="finite", prices=True)
    assert np.allclose(instance.uncertainty.scenarios, PROFITS)


def test_gaps_are_counted(read, caplog):
    instance = read("gold,tech,oil\n1,,1\n1,2,3\n1,2\n", prices=False, gaps="skip")
    assert len(instance.uncertainty.scenarios) == 1
    assert "2 of 3 observations have a gap" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("gold,teck,oil\n1,2,3\n", {}, "'tech' has no column.*Did you mean 'teck'"),
        ("gold,tech,oil,tech\n1,2,3,4\n", {}, "columns 2 and 4 are both called 'tech'"),
        ("a,b\n1,2\n", {}, "no header row names any of the items"),
        ("gold,tech,oil\n1,2,3\n", {}, "too few rows"),
        ("gold,tech,oil\n1,2,3\n2,3,4\n", {"set": "ellipsoid", "radius": 1}, "at least 2 complete rows"),
        ("gold,tech,oil\n1,2,3\n2,0,4\n", {}, "row 3, column 'tech': a price must be positive"),
        ("gold,tech,oil\n1,2,3\n2,x,4\n", {}, "row 3, column 'tech': 'x' is not a number"),
        ("gold,tech,oil\n1,2,3\n2,1,5,4\n", {}, "row 3 has 4 cells"),
        ("gold\n1\n", {"items": ITEMS + "gold,1,1\n"}, "2 items are called 'gold'"),
        ("gold\n1\n", {"items": "size,leader_value\n1,1\n"}, "needs a column item"),
        ("gold\n1\n", {"set": None}, "needs the argument set"),
        ("gold\n1\n", {"set": "ellipsoid"}, "needs the argument radius"),
        ("gold\n1\n", {"of_mean": True}, "comes from the rows"),
    ],
)
def test_errors_name_the_cause(read, text, options, message):
    with pytest.raises(bkp.InputError, match=message):
        read(text, **options)


def test_from_prices_to_a_picture(cli, saved, tmp_path):
    """Two returns of three items give a singular covariance, and gold's profit can be negative."""
    files = saved(ITEMS, "items.csv"), "--returns", saved(PRICES[2:].to_csv(), "prices.csv")
    flags = "--prices", "--set", "ellipsoid", "--radius", 1
    outcome = cli("evaluate", *files, *flags, "--at", 7, "--plot", tmp_path / "worst.png")
    assert outcome.code == 0, outcome.err
    assert (tmp_path / "worst.png").exists()
    assert "Idle capacity" in outcome.out
    assert cli("solve", files[0], "--prices").code == 2
