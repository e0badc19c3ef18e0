"""Item tables as people save them: the same instance, or a message that names the cause."""

import io
import re
import zipfile
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest

import bkp_models as bkp

HEADER = "item,size,leader_value,profit_low,profit_high"
CLEAN = HEADER + "\nbonds,1.5,2,4,5\ngöld,1200,-1.25,4000,4400.5\nindex,2,1,3,9\n"
EXPECTED = bkp.Instance(
    [1.5, 1200, 2],
    [2, -1.25, 1],
    bkp.Interval([4, 4000, 3], [5, 4400.5, 9]),
    items=["bonds", "göld", "index"],
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("4400,5", "4.400,5"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("4400.5", '"4,400.5"'),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200").replace("4000", "4'000"),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountant's minus": CLEAN.replace("-1.25", "($1.25)"),
    "synonyms": CLEAN.replace(HEADER, " NAME ,Weight (kg),Leader Value,Profit (low),max profit"),
    "title": "Portfolio, May\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\nindex", "\n,,,,\n  \nindex") + ",,,,\n\n",
    "extra columns": CLEAN.replace("\n", ",note\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_instance(form, saved):
    assert bkp.read(saved(FORMS[form], "items.csv")) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"), [("облигации и золото", "cp1251"), ("ομόλογα και χρυσός", "cp1253")]
)
def test_other_code_pages_are_reported_and_can_be_named(name, encoding, saved, cli):
    file = saved(CLEAN.replace("göld", name).encode(encoding), "items.csv")
    assert bkp.read(file).sizes == EXPECTED.sizes
    assert "--encoding" in cli("solve", file).err
    assert bkp.read(file, encoding=encoding).items[1] == name


@pytest.mark.parametrize(
    ("text", "message", "flags"),
    [
        ("size;leader_value;profit\n1,234;2;3\n", "row 2, column 'size': '1,234'", ["--decimal", "comma"]),
        ("size;leader_value;profit\n1;2;3.500\n", "--decimal point", ["--decimal", "point"]),
        (CLEAN + "Total,,,,\n", "row 5 ('Total') looks like a totals line", ["--totals", "skip"]),
        (CLEAN + ",1203.5,1.75,4007,4414.5\n", "row 5 looks like a totals line", ["--totals", "keep"]),
        (CLEAN + "Total assets,1204,0.58,1,2\n", "row 5 ('Total assets')", ["--totals", "skip"]),
        ("size,leader_value,profit,deviation\n1,2,3,1\n", "--set budget", ["--set", "budget", "--gamma", 1]),
        ("size,leader_value,profit,low,high\n1,2,3,1,4\n", "--set interval", ["--set", "interval"]),
    ],
)
def test_what_is_ambiguous_is_asked_and_a_flag_settles_it(text, message, flags, cli, saved):
    file = saved(text, "items.csv")
    refused = cli("solve", file)
    assert refused.code == 2
    assert message in refused.err
    assert cli("solve", file, *flags).code == 0


def test_the_flags_do_what_they_say(saved):
    ambiguous, totalled = saved("size;leader_value;profit\n1,234;2;3\n", "a.csv"), CLEAN + "Sum,9,9,9,9\n"
    assert [bkp.read(ambiguous, decimal=mark).sizes[0] for mark in ("point", "comma")] == [1234, 1.234]
    assert bkp.read(saved(totalled, "b.csv"), totals="skip") == EXPECTED
    assert len(bkp.read(saved(totalled, "b.csv"), totals="keep")) == 4
    coincidence = "item,size,leader_value,profit\na,1,1,1\nb,1,1,2\nc,2,2,3\nTotal,4,4,6\n"
    assert len(bkp.read(saved(coincidence, "c.csv"), totals="skip")) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1.5", "n/a"), "row 2, column 'size': 'n/a' is not a number"),
        (CLEAN.replace("1.5", "15%"), "is not a number"),
        (CLEAN.replace("1.5", ""), "row 2, column 'size' is empty"),
        (CLEAN.replace("1.5", "1,5"), "row 2 has 6 cells"),
        (CLEAN.replace("high\n", "high,note\n").replace("1.5,2,4,5", "1,5,2,4,5,"), "row 2 has 7 cells"),
        (CLEAN.replace("1.5", '"1,5"'), "mixes decimal points"),
        (CLEAN.replace("1200", "-3"), "row 3 ('göld')"),
        (CLEAN.replace("göld", '"göld'), "quote"),
        (CLEAN.replace("leader_value", "gain"), "no column leader_value"),
        (CLEAN.replace("item", "size"), "rename one"),
        (HEADER, "no items"),
        ("1,2,3\n", "no header"),
    ],
)
def test_bad_tables(text, message, saved):
    with pytest.raises(bkp.InputError) as error:
        bkp.read(saved(text, "items.csv"))
    assert message in str(error.value)


def test_an_unused_column_is_mentioned(cli, saved):
    outcome = cli("solve", saved("size,leader_value,profit,age\n1,2,3,4\n", "t.csv"))
    assert outcome.code == 0 and "not used: 'age'" in outcome.err


@pytest.mark.parametrize(
    ("columns", "rows", "options", "expected"),
    [
        ("profit", ["4", "5"], {}, bkp.Certain([4, 5])),
        ("profit", ["4", "5"], {"set": "simplex", "budget": "1/3"}, bkp.Simplex([4, 5], Fraction(1, 3))),
        (
            "profit,scale",
            ["4,1", "5,2"],
            {"set": "norm", "p": "inf", "radius": 1},
            bkp.Norm([4, 5], 1, "inf", [1, 2]),
        ),
        ("profit_low,profit_high", ["4,6", "5,7"], {"set": "product"}, bkp.Product([[4, 6], [5, 7]])),
        ("profit_10,profit_2", ["4,6", "5,7"], {}, bkp.Finite([[6, 7], [4, 5]])),
        ("profit_1,profit_2", ["4,6", "5,7"], {"set": "hull"}, bkp.Hull([[4, 5], [6, 7]])),
        ("profit_1,profit_2", ["4,", "5,7"], {"set": "product"}, bkp.Product([[4], [5, 7]])),
        (
            "profit,deviation",
            ["4,1", "5,2"],
            {"set": "cardinality", "gamma": 1},
            bkp.Cardinality([4, 5], [1, 2], 1),
        ),
    ],
)
def test_profit_columns_make_sets(columns, rows, options, expected, saved):
    text = f"size,leader_value,{columns}\n" + "".join(f"1,1,{row}\n" for row in rows)
    assert bkp.read(saved(text, "items.csv"), **options).uncertainty == expected
    assert bkp.read(pd.read_csv(io.StringIO(text)), **options).uncertainty == expected


def test_a_dataframe_with_names_in_its_index():
    assert bkp.read(pd.read_csv(io.StringIO(CLEAN), index_col="item")) == EXPECTED


def workbook(*sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"table {number}")
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


ROWS = [
    ["A title"],
    [],
    HEADER.split(","),
    ["bonds", 1.5, 2, 4, 5],
    ["göld", "1200", "−1,25", 4000, 4400.5],
    ["index", 2, 1, 3, 9],
]


def test_workbooks(saved):
    assert bkp.read(saved(workbook(ROWS), "items.xlsx")) == EXPECTED
    two = saved(workbook(ROWS[:-1], ROWS), "two.xlsx")
    assert bkp.read(two, sheet="table 1") == EXPECTED
    with pytest.raises(bkp.InputError, match="argument sheet"):
        bkp.read(two)
    with pytest.raises(bkp.InputError, match=r"row 7, column 'profit_high'.*formula"):
        bkp.read(saved(workbook([*ROWS, ["new", 1, 1, 1, "=1+1"]]), "formula.xlsx"), set="product")
    with pytest.raises(bkp.InputError, match="not a readable xlsx"):
        bkp.read(saved(workbook(ROWS)[:-200], "cut.xlsx"))


@pytest.mark.parametrize(
    "text",
    [
        'size;leader_value;profit;note\n1;3;5;first\n2;-1;8;"\n3;2;9;"\n1;1;1;last\n',
        'note,size,leader_value,profit\nfirst,1,3,5\n",2,-1,8\n",3,2,9\n',
        'a,b,size,leader_value,profit,c\nx,y,1,3,5,7\n",",2,-1,8,7\n',
    ],
)
def test_ditto_marks_swallow_nothing(text, saved):
    with pytest.raises(bkp.InputError, match="ditto"):
        bkp.read(saved(text, "items.csv"))


def test_a_note_may_span_lines(saved):
    assert (
        len(bkp.read(saved('size,leader_value,profit,note\n1,3,5,"new, cheap\nand good"\n', "items.csv")))
        == 1
    )


@pytest.mark.parametrize("calculated", [False, True])
def test_a_formulas_stored_zero_counts_only_if_it_was_calculated(calculated, tmp_path):
    book = openpyxl.Workbook()
    for row in (["size", "leader_value", "profit"], [1, "=2-2", 9], [2, 0, 8]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not calculated
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(tmp_path / "items.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", source.read(name)))
    if calculated:
        assert bkp.read(tmp_path / "items.xlsx").leader_values == [0, 0]
    else:
        with pytest.raises(bkp.InputError, match="without a saved result"):
            bkp.read(tmp_path / "items.xlsx")


@pytest.mark.parametrize("limits", ["min weight,max weight", "min size,size max"])
def test_limits_on_weights_or_orders_are_not_sizes(saved, limits):
    table = saved(f"size,leader_value,profit,{limits}\n2,1,3,0.1,0.4\n5,2,4,0.2,0.9\n", "t.csv")
    assert bkp.read(table).size_uncertainty is None
