"""Limits act before the cells are kept, and messages speak of arguments or flags as the user does."""

import gzip
import io
import zipfile

import openpyxl
import pytest

import bkp_models as bkp
from bkp_models.base import disk
from bkp_models.files import grids, json_text

TABLE = "size,leader_value,profit\n" + "1,2,3\n" * 500


def with_far_cells(cells):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in [["size", "leader_value", "profit"], [1, 6, 9]]:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, source.read(name).replace(b"</sheetData>", cells.encode() + b"</sheetData>")
            )
    return changed.getvalue()


def test_far_cells_of_a_workbook(saved):
    empty = '<row r="100000"><c r="XFD100000" s="0"/></row>'
    assert len(bkp.read(saved(with_far_cells(empty), "t.xlsx"))) == 1
    filled = "".join(f'<row r="{r}"><c r="XFD{r}"><v>1</v></c></row>' for r in range(3, 3000))
    with pytest.raises(bkp.InputError, match="more cells than the limit"):
        bkp.read(saved(with_far_cells(filled), "t.xlsx"))


@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (grids, "MAX_ITEMS", TABLE),
        (grids, "MAX_CELLS", TABLE),
        (disk, "MAX_FILE_BYTES", gzip.compress(TABLE.encode(), mtime=0)),
        (json_text, "MAX_ITEMS", '{"sizes": [' + "1," * 500 + "1]}"),
    ],
)
def test_limits(module, limit, content, saved, monkeypatch):
    monkeypatch.setattr(module, limit, 200)
    with pytest.raises(bkp.InputError, match="the limit of"):
        bkp.read(saved(content, "table"))


@pytest.mark.parametrize(
    ("options", "argument", "flag"),
    [
        ({"set": "simplex"}, "the argument budget", "--budget"),
        ({"set": "simplex", "budget": -1}, "budget must", "--budget must"),
        ({"capacity_price": "x"}, "capacity_price must", "--capacity-price must"),
        ({"dates": "day-first"}, "the argument returns", "--returns"),
    ],
)
def test_an_error_names_the_argument_or_the_flag(options, argument, flag, saved, cli):
    path = saved(TABLE, "t.csv")
    with pytest.raises(bkp.InputError, match=argument):
        bkp.read(path, **options)
    assert flag in cli("solve", path, *(f"--{key.replace('_', '-')}={x}" for key, x in options.items())).err
