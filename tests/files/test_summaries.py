"""A row that sums up others is never an item, wherever its label stands."""

import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import bkp_models as bkp
from bkp_models.base.stopwatch import now
from bkp_models.files import returns

STATISTICS = {
    **dict.fromkeys(("Total", "Grand total", "Total costs", "North Total"), np.sum),
    **dict.fromkeys(("Average", "Mean:", "Average cost"), np.mean),
    "Max": np.max,
}


@pytest.mark.parametrize("seed", range(150))
def test_summaries_in_any_column_and_place(seed, saved):
    rng = random.Random(seed)
    numbers = [
        [rng.randint(1, 40), rng.randint(-9, 30), rng.randint(1, 99)] for _ in range(rng.randint(3, 6))
    ]
    has_sector, margin = rng.random() < 0.5, [""] * rng.randint(0, 2)
    rows = [[f"P{i}", *["tech"] * has_sector, *row] for i, row in enumerate(numbers)]
    for label in rng.sample(list(STATISTICS), rng.randint(1, 2)):
        texts = rng.choice([[label, ""], ["", label], ["all", label]]) if has_sector else [label]
        rows.insert(rng.choice([0, len(rows)]), [*texts, *STATISTICS[label](numbers, axis=0).round(2)])
    header = [rng.choice(["Project", "Item"]), *["Sector"] * has_sector, "Size", "Leader value", "Profit"]
    path = saved("\n".join(",".join(map(str, margin + row)) for row in [header, *rows]), "items.csv")
    with pytest.raises(bkp.InputError, match="totals"):
        bkp.read(path)
    read = bkp.read(path, totals="skip")
    assert list(read.sizes) == [row[0] for row in numbers] and len(bkp.read(path, totals="keep")) == len(rows)
    assert has_sector or read.items == tuple(f"P{i}" for i in range(len(numbers)))


@pytest.mark.parametrize(
    "summary", ["Fund,9,2,35", ",9,2,35", "Overall,9,2,35", "Ø,3,0.67,11.67", "Promedio,3,0.67,11.67"]
)
def test_a_summary_on_top_is_known_by_its_numbers(summary, saved):
    rows = ["item,size,value,profit", summary, "A,4,3,20", "B,2,-5,6", "C,3,4,9"]
    path = saved("\n".join(rows), "items.csv")
    with pytest.raises(bkp.InputError, match="totals"):
        bkp.read(path)
    assert bkp.read(path, totals="skip").items == ("A", "B", "C")


def test_a_category_or_a_name_is_no_summary(saved):
    rows = ["Max,Average,Total,5,1,9", "Eva,High,Total,2,7,3", "Tom,Low,Net,9,2,4"]
    text = "\n".join(["name,risk,return type,size,value,profit", *rows])
    assert bkp.read(saved(text, "items.csv")).items == ("Max", "Eva", "Tom")


@pytest.mark.parametrize("name", ["id", "No.", None])
def test_a_limit_goes_to_the_item_with_that_label(name):
    columns = {"size": [2, 3, 1], "leader_value": [1, -7, 6], "profit": [9, 12, 3]}
    table = pd.DataFrame(columns, index=pd.Index([1, 2, 3], name=name))
    assert list(bkp.read(table, item_limits={2: 0.25}, exclude=[3]).item_limits) == [1, 0.25, 0]


@pytest.mark.parametrize("kind", ["interval", "finite", "ellipsoid"])
@pytest.mark.parametrize("seed", range(16))
def test_clean_numbers_read_as_they_do_one_by_one(kind, seed, saved, monkeypatch):
    rng, prices = random.Random(seed), seed % 2 == 0
    separator, mark = rng.choice([",.", ";.", ";,"])
    cells = [
        [f"{rng.choice([1.1, 1.21, rng.uniform(1, 9)]):.{rng.choice([2, 4])}f}" for _ in "ab"]
        for _ in range(6)
    ]
    path = saved("\n".join(separator.join(row).replace(".", mark) for row in [["a", "b"], *cells]), "r.csv")
    options = {"prices": prices, "radius": 1 if kind == "ellipsoid" else None}
    quick = bkp.from_returns(path, {"a": 3, "b": 7}, kind, **options)
    monkeypatch.setattr(returns, "clean_floats", lambda *_: None)
    assert quick == bkp.from_returns(path, {"a": 3, "b": 7}, kind, **options)
    table = np.array([[Fraction(cell) for cell in row] for row in cells])
    profits = (table[1:] / table[:-1] - 1 if prices else table) * [3, 7]
    assert kind == "ellipsoid" or list(quick.box[0].exact) == list(profits.min(axis=0))


def test_slow_reading_is_named_as_the_cause(cli, monkeypatch, example14, saved):
    times = iter([now()])
    monkeypatch.setattr("bkp_models.cli.options.now", lambda: next(times, now() + 9))
    assert "reading the input took 9" in cli("solve", saved(example14), "--time-limit", 5).err
