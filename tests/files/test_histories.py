"""One table of prices, written in many ways.

Each gives the clean returns, or an error that names the cause.
"""

import datetime
import gzip
import os
import random
import re
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import bkp_models as bkp

NAMES, SIZES = ["oak", "fir", "elm", "ash"], [2, 3, 1, 4]
SEEDS = int(os.environ.get("BKP_SEEDS", 300))
CLEAR = [
    "{:%Y-%m-%d}", "{:%Y/%m/%d}", "{:%Y.%m.%d}", "{:%Y%m%d}", "{:%Y-%m-%d} 16:00:00-05:00", "{:%d %b %Y}",
    "{0.day}-{0:%b-%y}", "{:%d-%b-%Y}", "{0:%B} {0.day}, {0.year}", "{:%a, %b %d, %Y}", "{:%d%b%Y}",
    "{0.year}年{0.month}月{0.day}日",
]  # fmt: skip
OPEN_TO_DOUBT = [
    "{:%d/%m/%Y}", "{:%m/%d/%Y}", "{:%d.%m.%y}", "{0.month}/{0.day}/{0:%y}", "{:%y-%m-%d}", "{:%d-%b-%y}",
    "{:%m/%d/%Y} 4:00 PM", "{:%d%m%Y}", "{:%d%m%y}", "{:%m%d%y}",
]  # fmt: skip


def history(rng):
    count, step = rng.choice([3, 5, 12, 40]), rng.choice(["B", "W-TUE", "BMS", "ME"])
    start = datetime.date(1968, 1, 1) + datetime.timedelta(rng.randrange(19000))
    cells = [[rng.randint(2000, 9000) / 100 for _ in NAMES] for _ in range(count)]
    return pd.DataFrame(cells, pd.date_range(start, periods=count, freq=step, name="Date"), NAMES)


def clean(prices):
    return (prices[NAMES].pct_change().dropna() * SIZES).to_numpy()


def scenarios(table, **options):
    options = {"prices": True} | options
    return np.array(bkp.from_returns(table, SIZES, "finite", items=NAMES, **options).scenarios)


def long(frame):
    return frame.rename_axis(columns="Ticker").stack().rename("Close").reset_index().assign(Volume=7)


def quotes(frame):
    fields = {"Open": frame + 1, "Close": frame + 2, "Adj Close": frame, "Volume": 0 * frame + 9}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"])


LAYOUTS = {
    "wide": lambda frame: frame,
    "dates last": lambda frame: frame.assign(other=range(len(frame)), Date=frame.index).reset_index(
        drop=True
    ),
    "long": long,
    "long, by ticker": lambda frame: (
        long(frame).sort_values("Ticker", kind="stable").set_index(["Ticker", "Date"])
    ),
    "quotes": quotes,
    "quotes, by ticker": lambda frame: quotes(frame).swaplevel(axis=1).sort_index(axis=1),
    "items in rows": lambda frame: frame.T,
}


def in_file(name, write):
    def save(frame, folder):
        write(frame, folder / name)
        return folder / name

    return save


def flat(frame):
    return (
        frame
        if frame.columns.nlevels > 1 or frame.columns.name
        else frame.reset_index(drop=not frame.index.names[0])
    )


CONTAINERS = {
    "pandas": lambda frame, _: frame,
    "csv": in_file("t.csv", pd.DataFrame.to_csv),
    "german csv": in_file("t.csv", lambda frame, path: frame.to_csv(path, sep=";", decimal=",")),
    "gzip": in_file("t.csv.gz", pd.DataFrame.to_csv),
    "zip": in_file("t.csv.zip", pd.DataFrame.to_csv),
    "xlsx": in_file("t.xlsx", pd.DataFrame.to_excel),
}
FLAT_CONTAINERS = {
    "polars": lambda frame, _: pl.DataFrame(flat(frame).to_dict("list")),
    "lazy polars": lambda frame, _: pl.LazyFrame(flat(frame).to_dict("list")),
    "records": lambda frame, _: flat(frame).to_records(index=False),
    "dicts": lambda frame, _: flat(frame).to_dict("records"),
    "dict of lists": lambda frame, _: flat(frame).to_dict("list"),
}
WIDE_CONTAINERS = {
    "xarray": lambda frame, _: xr.DataArray(frame),
    "xarray, turned": lambda frame, _: xr.DataArray(frame).T,
    "dataset": lambda frame, _: frame.to_xarray(),
    "dict of series": lambda frame, _: {
        name: frame[name].sample(frac=1, random_state=k) for k, name in enumerate(frame)
    },
    "dict of dates": lambda frame, _: frame.to_dict("index"),
}


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_every_way_to_write_prices(seed, tmp_path):
    rng = random.Random(seed)
    prices = history(rng)
    rows = rng.choice([prices.index, prices.index[::-1], rng.sample(list(prices.index), len(prices))])
    frame, form = prices.loc[rows, rng.sample(NAMES, 4)], rng.choice([None, None, *CLEAR, *OPEN_TO_DOUBT])
    if form:
        frame.index = pd.Index([form.format(day) for day in frame.index], name="Date")
    layout = rng.choice(["wide", "wide", *LAYOUTS])
    containers = CONTAINERS | (FLAT_CONTAINERS if layout.startswith(("wide", "dates", "long")) else {})
    containers |= WIDE_CONTAINERS if layout == "wide" else {}
    table = containers[rng.choice(list(containers))](LAYOUTS[layout](frame), tmp_path)
    try:
        assert scenarios(table) == pytest.approx(clean(prices))
    except bkp.InputError as error:
        assert form in OPEN_TO_DOUBT and "ambiguous" in str(error)
        order = {"d": "day-first", "m": "month-first", "y": "year-first"}[re.search("[dmy]", form)[0]]
        assert scenarios(table, dates=order) == pytest.approx(clean(prices))


PRICES = history(random.Random(0)).iloc[:3]


@pytest.mark.parametrize(
    "labels",
    [
        ["2016Q4", "2017Q1", "2017Q2"],
        ["Q4 2016", "Q1 2017", "Q2 2017"],
        ["Dec-99", "Jan-00", "Feb-00"],
        ["12/2016", "01/2017", "02/2017"],
        [201612, 201701, 201702],
        [2015, 2016, 2017],
        [42738, 42739, 42745],
        [1483401600, 1483488000, 1483574400],
        ["2016-W52", "2017-W01", "2017-W02"],
        ["28. Februar 2017", "1. März 2017", "2. Mai 2017"],
        pd.period_range("2016-12", periods=3, freq="M"),
        pd.period_range("2016-12-20", periods=3, freq="W"),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_periods_and_counted_dates_in_either_order(labels):
    frame = PRICES.set_axis(pd.Index(labels, name="Date"))
    assert scenarios(frame) == pytest.approx(clean(PRICES))
    assert scenarios(frame[::-1]) == pytest.approx(clean(PRICES))


@pytest.mark.parametrize(
    "labels", [["week 1", "week 2", "week 10"], ["Jan", "Feb", "Mar"], ["9:30", "10:00", "16:00"]]
)
def test_labels_without_years_must_rise(labels):
    frame = PRICES.set_axis(labels)
    assert scenarios(frame) == pytest.approx(clean(PRICES))
    with pytest.raises(bkp.InputError, match="order of the prices is unknown"):
        scenarios(frame[::-1])
    assert scenarios(frame[::-1], dates="as-given") == pytest.approx(clean(PRICES[::-1]))


@pytest.mark.parametrize("labels", [[2, 1, 0], ["spring", "summer", "autumn"], [0, 1, 2]])
def test_without_dates_the_rows_stay_as_they_are(labels):
    assert scenarios(PRICES.set_axis(labels)) == pytest.approx(clean(PRICES))


def test_the_time_may_take_several_columns():
    by_parts = PRICES.reset_index(drop=True).assign(Month=[11, 12, 1], Year=[2016, 2016, 2017])
    intraday = PRICES.set_axis(["2017-01-03"] * 2 + ["2017-01-04"]).assign(Time=["9:30", "16:00", "9:30"])
    for frame in (by_parts, intraday):
        assert scenarios(frame[::-1]) == pytest.approx(clean(PRICES))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["01/03/2017", "02/02/2017", "03/01/2017"], "ambiguous"),
        (["2017-01-03", "1/17/2017", "2017-01-31"], "row 3: '1/17/2017' is not a date"),
        (["13/01/2017", "01/14/2017", "15/01/2017"], "is not a date"),
        (["2017-01-03", "2017-01-03", "2017-01-04"], "repeat the date"),
        (["3 stycznia 2017", "3 lutego 2017", "3 marca 2017"], "cannot be read as dates"),
        (["1 day ago", "2 days ago", "3 days ago"], "cannot be read as dates"),
        ([2017, 2016, 2015], "may count the time"),
        (["311216", "020117", "030117"], "ambiguous"),
        (["201203", "210103", "190203"], "ambiguous"),
        (["201202", "200103", "200203"], "ambiguous"),
    ],
)
def test_an_order_that_is_not_known_is_refused(labels, message):
    with pytest.raises(bkp.InputError, match=message):
        scenarios(PRICES.set_axis(labels))


RETURNS = history(random.Random(1)).pct_change().dropna().round(4)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (pd.concat([RETURNS, RETURNS.describe()]).to_csv(), {"totals": "skip"}, "summary"),
        (
            pd.concat([RETURNS.reset_index(drop=True), RETURNS.agg(["mean"])]).to_csv(),
            {"totals": "skip"},
            "summary",
        ),
        (
            RETURNS.to_csv()
            + "2030-01-01,0.1,-99.99,0.1,0.1\n2030-01-02,0.1,0.1,9999,0.1\n2030-01-03,-66,0,0,0",
            {"gaps": "skip"},
            "3 of .* a gap or a code",
        ),
    ],
)
def test_a_row_is_left_out_only_on_request(text, options, cause, saved, caplog):
    with pytest.raises(bkp.InputError, match=cause):
        scenarios(saved(text, "t.csv"), prices=None)
    found = scenarios(saved(text, "t.csv"), prices=None, **options)
    assert found == pytest.approx((RETURNS * SIZES).to_numpy())
    assert re.search(cause, caplog.text)


@pytest.mark.parametrize(
    "text",
    [
        pd.concat([RETURNS, RETURNS[:1]]).to_csv(),
        RETURNS.map("{:.2%}".format).to_csv() + "Source: the exchange\n",
    ],
)
def test_what_holds_no_data_is_skipped(text, saved):
    assert scenarios(saved(text, "t.csv"), prices=None) == pytest.approx((RETURNS * SIZES).to_numpy())


A_YEAR = pd.DataFrame(
    np.random.default_rng(1).normal(0, 0.05, (12, 4)), pd.date_range("2020", periods=12, freq="MS"), NAMES
).round(4)


@pytest.mark.parametrize("label", ["Keskiarvo", ""])
@pytest.mark.parametrize("statistics", [["mean"], ["sum"], ["std"], ["mean", "std", "sum"]])
@pytest.mark.parametrize("index", [True, False])
def test_a_summary_under_any_label_shows_by_its_numbers(label, statistics, index, saved):
    footer = A_YEAR.agg(statistics).round(4).set_axis([label] * len(statistics))
    path = saved(pd.concat([A_YEAR.reset_index(drop=True), footer]).to_csv(index=index), "t.csv")
    with pytest.raises(bkp.InputError, match="summary"):
        scenarios(path, prices=False)
    assert scenarios(path, prices=False, totals="skip") == pytest.approx((A_YEAR * SIZES).to_numpy())
    assert len(scenarios(path, prices=False, totals="keep")) == len(A_YEAR) + len(statistics)


def test_a_dated_row_may_be_the_mean_of_the_others():
    table = pd.concat([A_YEAR, A_YEAR.agg(["mean"]).set_axis([pd.Timestamp("2040-01-01")])])
    assert len(scenarios(table, prices=False, totals="skip")) == len(table)


@pytest.mark.parametrize("times", [["1", "2", "3"], ["Jan", "Feb", "Mar"], ["Week 1", "Week 2", "Week 3"]])
def test_a_row_without_a_time_is_no_period(times):
    table = RETURNS[:4].set_axis([*times, "Target"])
    with pytest.raises(bkp.InputError, match="'Target' is not a date"):
        scenarios(table.rename_axis("period"), prices=False)
    assert len(scenarios(table.rename_axis("period"), prices=False, totals="keep")) == 4
    assert len(scenarios(table.rename_axis("scenario"), prices=False)) == 4


def test_data_that_only_looks_like_a_summary_or_a_code_can_stay():
    named = pd.DataFrame([[9, 9, 9, 9], [1, 8, 3, 4], [0, 1, 0, 1]], ["Best", "Average", "Worst"], NAMES)
    assert scenarios(named, prices=False, totals="keep") == pytest.approx((named * SIZES).to_numpy())
    large = pd.DataFrame([[-99, 80, 1, 1], [120, 999, 2, 2], [-170, 700, 3, 3]], columns=NAMES)
    assert scenarios(large, prices=False) == pytest.approx((large * SIZES).to_numpy())
    for loss in ("-99%", "-99/100"):
        assert scenarios({name: [loss] for name in NAMES}, prices=None) == pytest.approx(
            -0.99 * np.array([SIZES])
        )


@pytest.mark.parametrize(
    ("labels", "order"),
    [(["201202", "200103", "200203"], "day-first"), (["200103", "200203", "201202"], "year-first")],
)
def test_six_digits_are_days_or_months_as_the_user_says(labels, order):
    assert scenarios(PRICES.set_axis(labels)[::-1], dates=order) == pytest.approx(clean(PRICES))


@pytest.mark.parametrize("label", ["Beta", "beta (3y)", "5Y Beta", "P/E ratio", "Market cap", "ESG score"])
@pytest.mark.parametrize("layout", [lambda frame: frame, lambda frame: frame.T])
def test_a_figure_about_the_items_is_no_scenario(label, layout):
    returns = RETURNS[:3].set_axis(["Base", "Yield shock", "s2"])
    table = layout(pd.concat([returns, pd.DataFrame(1.1, [label], NAMES)]))
    with pytest.raises(bkp.InputError, match="totals"):
        scenarios(table, prices=False)
    assert scenarios(table, prices=False, totals="skip") == pytest.approx((returns * SIZES).to_numpy())


def test_dates_in_a_format_of_the_user():
    frame = PRICES.set_axis(["991230", "991231", "000103"])[::-1]
    assert scenarios(frame, dates="%y%m%d") == pytest.approx(clean(PRICES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RETURNS.to_csv() + "\nAnnual\n" + RETURNS.to_csv(), "second table"),
        (RETURNS.to_csv() + "Quality,1,1,1,1\n", "'Quality' is not a date"),
        ("oak,fir,elm,ash\n1%,2%,3%,0.04\n", "no % sign"),
        (quotes(PRICES).to_csv(), "holds prices"),
        (gzip.compress(b"oak,fir", mtime=0)[:-5], "cannot be unpacked"),
    ],
)
def test_other_tables_are_refused_by_cause(text, message, saved):
    with pytest.raises(bkp.InputError, match=message):
        scenarios(saved(text, "t.csv"), prices=False)


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "1")
        archive.writestr("b.csv", "2")
    with pytest.raises(bkp.InputError, match="2 files"):
        scenarios(tmp_path / "t.zip")
