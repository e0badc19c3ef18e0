"""Tables that invite a wrong reading. Each is read in the one way that fits, or refused by its cause."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bkp_models as bkp

RETURNS = [[0.1, 0], [-0.1, 0.2]]  # of the prices 100, 110, 99 and 50, 50, 60
LONG = [
    ["date", "ticker", "return"],
    ["2024-01-31", "A", 0.1],
    ["2024-01-31", "B", 0],
    ["2024-02-29", "A", -0.1],
    ["2024-02-29", "B", 0.2],
]
ITEMS = [["item", "size", "leader_value", "profit"], ["A", 1, 2, 3], ["B", 1, -1, 2]]


def returns_of(table, items="AB", **options):
    return np.array(bkp.from_returns(table, dict.fromkeys(items, 1), "finite", **options).scenarios)


@pytest.fixture
def workbook(tmp_path):
    def save(sheets, hidden=(), merged=()):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
            for cells in merged:
                sheet.merge_cells(cells)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize(
    ("items", "text"),
    [
        (
            "AB",
            "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n45475,100,,45475,50\n45476,110,,45476,50\n45477,99,,45477,60",
        ),
        ("AB", "Monat;A;B\n02.2024;99;60\n12.2023;100;50\n01.2024;110;50"),
        ("AB", "날짜,A,B\n2024.02,99,60\n2024.01,110,50\n2023.12,100,50"),
        (
            ["11", "22"],
            "Date,Code,Close,AdjustmentClose\n2022-06-27,11,200,100\n2022-06-28,11,220,110\n2022-06-29,11,99,99\n"
            "2022-06-27,22,50,50\n2022-06-28,22,50,50\n2022-06-29,22,60,60",
        ),
        (
            ["LOW", "OPEN"],
            "date,symbol,open,low,close\n2024-01-02,LOW,1,1,100\n2024-01-03,LOW,1,1,110\n2024-01-04,LOW,1,1,99\n"
            "2024-01-02,OPEN,1,1,50\n2024-01-03,OPEN,1,1,50\n2024-01-04,OPEN,1,1,60",
        ),
    ],
)
def test_prices_with_one_reading(items, text, saved):
    assert np.allclose(returns_of(saved(text, "t.csv"), items, prices=True), RETURNS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,A,B\n2024.9,100,50\n2024.10,110,50\n2024.11,99,60", "Give the format"),
        ("Date,A,B\n19/01/26,100,50\n17/01/12,110,50\n18/04/02,99,60", "ambiguous"),
        ("Date,A,B\n05/07/2023,1,1\n07/07/2023,2,2\n06/08/2023,3,3\n08/09/2023,4,4", "ambiguous"),
        ("Date,A,Date.1,B\n2024-07-01,80,2024-07-02,50\n2024-07-02,90,2024-07-03,50", "different dates"),
        ("Date,A,B\n2024-01-28,100,50\n2024-02-28,,55\n2024-03-28,99,60", "a gap"),
    ],
)
def test_prices_without_one_reading(text, cause, saved):
    with pytest.raises(bkp.InputError, match=cause):
        returns_of(saved(text, "t.csv"), prices=True)


def test_a_return_never_spans_a_gap():
    prices = {"A": [100, 110, None, 110, 99], "B": [50, 50, 70, 100, 120]}
    assert np.allclose(returns_of(prices, prices=True, gaps="skip"), RETURNS)


def test_what_could_be_prices_must_be_declared(cli, saved):
    command = ("solve", saved("item,size,value\nA,1,3\nB,1,-4", "items.csv"), "--set", "certain", "--json")
    command += ("--returns", saved("A,B\n100,10\n101,12\n102,15", "t.csv"))
    assert "--no-prices" in cli(*command).err
    assert [cli(*command, flag).json()["value"] for flag in ("--prices", "--no-prices")] == [0, 3]


def test_a_stress_scenario_is_not_dropped_as_a_summary():
    table = {"case": ["2008", "Max drawdown"], "A": [0.1, -0.1], "B": [0, 0.2]}
    with pytest.raises(bkp.InputError, match=r"Max drawdown.*totals"):
        returns_of(table)
    assert np.allclose(returns_of(table, totals="keep"), RETURNS)


def test_the_heading_tells_numbered_items_from_numbered_scenarios(saved):
    text = "scenario,item,return\n1,1,0.1\n1,2,0\n2,1,-0.1\n2,2,0.2"
    assert np.allclose(returns_of(saved(text, "t.csv"), "12"), RETURNS)


def test_two_items_do_not_share_a_column(saved):
    with pytest.raises(bkp.InputError, match="'ABpC' has no column"):
        returns_of(saved("ABPC,Z\n0.1,0.2", "t.csv"), ["ABPC", "ABpC"])


def test_sheets_that_hold_no_observations_are_no_rivals(workbook):
    correlations = [["Correlation", "A", "B"], ["A", 1, 0.6], ["B", 0.6, 1]]
    sheets = {"items": ITEMS, "old": [["A", "B"], [0.5, -0.5]], "new": LONG, "matrix": correlations}
    path = workbook(sheets, hidden=["old"])
    assert np.allclose(bkp.read(path, returns=path, set="finite").uncertainty.scenarios, RETURNS)
    with pytest.raises(bkp.InputError, match=r"several ways: the sheet 'old'.*the sheet 'new'"):
        returns_of(workbook(sheets))


def test_a_hidden_sheet_is_read_only_by_name(workbook):
    path = workbook({"new": [["Titel", "Menge", "Wert"], ["A", 1, 2]], "old": ITEMS}, hidden=["old"])
    with pytest.raises(bkp.InputError, match="no header row"):
        bkp.read(path)
    assert len(bkp.read(path, sheet="old")) == 2


def test_a_merged_cell_holds_for_all_its_rows(workbook):
    rows = [[*ITEMS[0], "item_limit"], [*ITEMS[1], 0.5], ITEMS[2]]
    assert list(bkp.read(workbook({"items": rows}, merged=["E2:E3"])).item_limits) == [0.5, 0.5]


def test_a_strict_workbook_is_refused_by_name(workbook, tmp_path):
    usual = rb"schemas\.openxmlformats\.org/(spreadsheetml|officeDocument)/2006/"
    with (
        zipfile.ZipFile(workbook({"items": ITEMS})) as book,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w") as copy,
    ):
        for name in book.namelist():
            copy.writestr(name, re.sub(usual, rb"purl.oclc.org/ooxml/\1/", book.read(name)))
    with pytest.raises(bkp.InputError, match="Strict Open XML"):
        bkp.read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("item_limt", "item_limit"),
        ("size hi", "size_high"),
        ("proft_3", "profit_3"),
        ("devation", "deviation"),
    ],
)
def test_a_misspelt_heading_of_numbers_is_refused(heading, meant):
    table = pd.DataFrame(ITEMS[1:], columns=ITEMS[0])
    with pytest.raises(bkp.InputError, match=f"nearly called {meant}"):
        bkp.read(table.assign(**{heading: [1, 1]}))
    assert bkp.read(table.assign(**{heading: ["low", "high"]})) == bkp.read(table)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gold,1,9,9\nitem,size,leader_value,profit\noil,1,3,2", "above the header"),
        ('"size","leader_value","profit","remark"\n"1",4,7,9,""\n"2",5,-3,8,""', "row names"),
    ],
)
def test_an_item_table_that_would_lose_numbers(text, cause, saved):
    with pytest.raises(bkp.InputError, match=cause):
        bkp.read(saved(text, "t.csv"))


def test_a_named_encoding_leaves_the_unicode_file_of_a_pair_alone(saved):
    items = saved("item,size,leader_value\n台北,1,2\n南方,1,-1", "items.csv")
    prices = saved("台北,南方\n100,50\n110,50\n99,60".encode("cp950"), "prices.csv")
    instance = bkp.read(items, returns=prices, prices=True, set="finite", encoding="cp950")
    assert np.allclose(instance.uncertainty.scenarios, RETURNS)
