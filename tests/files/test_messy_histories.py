"""Random histories with titles, gaps, summaries and other sheets. Each is read rightly, or refused."""

import csv
import os
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bkp_models as bkp
from tests.files.test_histories import CLEAR, OPEN_TO_DOUBT

SEEDS = int(os.environ.get("BKP_SEEDS", 400))
NAMES = [["oak", "fir", "elm", "ash"], ["LOW", "OPEN", "T", "MAX"], ["7203", "6758", "11", "2001"]]
MONTHS = ["{:%Y-%m}", "{:%b %Y}", "{:%m/%Y}", "{:%m.%Y}", "{:%Y.%m}"]
DOUBTFUL_MONTHS = ["{:%b-%y}", "{0.year}.{0.month}", "{:%m/%y}", "{:%y%m%d}", "{:%Y%m}"]


def wide(dates, names, cells, field):
    return [["Date", *names], *([date, *row] for date, row in zip(dates, cells))]


def turned(dates, names, cells, field):
    return [["Ticker", *dates], *([name, *column] for name, column in zip(names, zip(*cells)))]


def long(dates, names, cells, field):
    rows = ([date, name, 500, cell] for date, row in zip(dates, cells) for name, cell in zip(names, row))
    return [["Date", "Ticker", "Volume", field], *rows]


def quotes(dates, names, cells, field):
    header = [["", *(name for name in names for _ in range(2))], ["Date", *["Volume", field] * len(names)]]
    return header + [[date, *(x for cell in row for x in (500, cell))] for date, row in zip(dates, cells)]


def pairs(dates, names, cells, field):
    header = [[x for name in names for x in (name, "")], ["Date", field] * len(names)]
    return header + [[x for cell in row for x in (date, cell)] for date, row in zip(dates, cells)]


def save_text(rows, names, rng, folder):
    separator = rng.choice(",;\t|")
    mark = rng.choice(".,") if separator == ";" else "."
    with open(
        folder / "t.csv", "w", newline="", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    ) as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerows(
            [f"{x:.4f}".replace(".", mark) if isinstance(x, float) else x for x in row] for row in rows
        )
    return folder / "t.csv"


def save_workbook(rows, names, rng, folder):
    others = {
        "notes": [["From the exchange"], ["Checked in", 2024]],
        "items": [["item", "size", "leader_value"], *([name, 3, 5] for name in names)],
        "old": [names, [0.5] * len(names), [0.25] * len(names)],
        "correlations": [["", *names], *([a, *(1 if a == b else 0.3 for b in names)] for a in names)],
    }
    sheets = [("history", rows), *rng.sample(sorted(others.items()), rng.randrange(4))]
    book = openpyxl.Workbook()
    for name, content in rng.sample(sheets, len(sheets)):
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "old" else "visible"
        for row in content:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_messy_history_is_read_rightly_or_refused(seed, tmp_path):
    rng = random.Random(seed)
    names, are_prices = rng.sample(rng.choice(NAMES), rng.randint(1, 4)), rng.random() < 0.6
    names += ["99"] * names[0].isdigit()  # one number alone could head a row as well as a column
    form = rng.choice(CLEAR + OPEN_TO_DOUBT + MONTHS + DOUBTFUL_MONTHS)
    step = "ME" if form in MONTHS + DOUBTFUL_MONTHS else rng.choice(["B", "W-TUE", "BMS"])
    start = pd.Timestamp("1975") + pd.Timedelta(days=rng.randrange(17000))
    days = pd.date_range(start, periods=rng.choice([5, 6, 12, 30]), freq=step)
    low, high = (200_000, 900_000) if are_prices else (-3000, 3000)
    numbers = pd.DataFrame([[rng.randint(low, high) / 10_000 for _ in names] for _ in days])
    cells, needed = numbers.values.tolist(), {}
    if rng.random() < 0.3:
        k, i = rng.randrange(1, len(days) - 1), rng.randrange(len(names))
        cells[k][i], numbers.iloc[k, i] = rng.choice(["", "NA", "#N/A", "-", -99.99, -999.0]), np.nan
        needed["gaps"] = "skip"
    # The first and the last row stay at the ends, where a gap in all items would only shorten the history.
    order = [0, *rng.sample(range(1, len(days) - 1), len(days) - 2), len(days) - 1]
    order = rng.choice([order, sorted(order), sorted(order, reverse=True)])
    dates, cells = [form.format(days[k]) for k in order], [cells[k] for k in order]
    if rng.random() < 0.2:
        dates.append(rng.choice(["Mean", "Total", "Std dev", "Max"]))
        cells.append(numbers.mean().round(4).tolist())
        needed["totals"] = "skip"
    rows = rng.choice([wide, wide, turned, long, quotes, pairs])(
        dates, names, cells, "Close" if are_prices else "Return"
    )
    rows = (
        rng.choice([[], [["Our holdings"], []], [["Exported on", "2024-05-06"]]])
        + rows
        + [[]] * rng.randrange(2)
    )
    path = rng.choice([save_text, save_workbook])(rows, names, rng, tmp_path)
    expected = (numbers.pct_change(fill_method=None) if are_prices else numbers.iloc[order]).dropna()

    def read(**options):
        return bkp.from_returns(path, dict.fromkeys(names, 1), "finite", prices=are_prices, **options)

    for flag in needed:
        with pytest.raises(bkp.InputError):
            read(**{other: choice for other, choice in needed.items() if other != flag})
    try:
        assert np.array(read(**needed).scenarios) == pytest.approx(expected.to_numpy())
    except bkp.InputError as error:
        assert form in OPEN_TO_DOUBT + DOUBTFUL_MONTHS and "date" in str(error).replace(str(path), "")
