"""From a grid of cells to an instance. Nothing is dropped or guessed in silence."""

from __future__ import annotations

import logging
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bkp_models.errors import InputError, brief, unknown
from bkp_models.files.columns import assign_roles, find_header
from bkp_models.files.grids import Grid
from bkp_models.files.numerals import read_numbers
from bkp_models.files.table_sets import build_set, choose_set
from bkp_models.instance import Instance

_TOTAL = re.compile(
    r"\W*(grand |sub-? ?)?(totals?|sum|summe|gesamt(summe)?|totale|totaal|somme|suma|σ|итого|合计|合計)\W*",
    re.IGNORECASE,
)
_log = logging.getLogger(__name__)

Row = dict[str, Fraction | None]


@dataclass(frozen=True)
class TableOptions:
    set: str | None
    parameters: dict[str, Any]
    decimal: str | None
    totals: str | None

    def __post_init__(self) -> None:
        if self.totals not in (None, "skip", "keep"):
            raise unknown("choice for totals", self.totals, ["skip", "keep"])

    def given(self) -> list[str]:
        values = {"set": self.set, **self.parameters, "decimal": self.decimal, "totals": self.totals}
        return [name for name, value in values.items() if value is not None]


def table_instance(grid: Grid, options: TableOptions) -> Instance:
    table = _Table(grid)
    kind, profit_columns = choose_set(table.roles, options.set, options.parameters)
    used = ["size", "leader_value", *profit_columns]
    table.report_unused(used)
    labelled = [number for number, row in table.rows.items() if table.is_labelled_total(row)]
    for number in labelled:
        table.settle_total(number, options.totals)
    optional = profit_columns if kind == "product" else []
    numbers = table.numbers(used, optional, options.decimal)
    if not labelled and table.ends_in_sums(numbers):
        table.settle_total(max(numbers), options.totals)
    sizes, values, *profits = ([numbers[number][role] for number in table.rows] for role in used)
    try:
        return Instance(sizes, values, build_set(kind, profits, options.parameters), items=table.names())
    except InputError as error:
        if error.item is None:
            raise
        raise InputError(f"{table.describe(list(table.rows)[error.item])}: {error}", error.item) from None


class _Table:
    """`rows` maps the number that a spreadsheet shows to each row below the header that is not empty."""

    def __init__(self, grid: Grid) -> None:
        start = find_header(grid.rows)
        if start is None:
            raise InputError(
                "no header row was found; a table needs the columns size, leader_value and profit"
            )
        self.header, self.separator = grid.rows[start], grid.separator
        self.roles = assign_roles(self.header)
        for role in ("size", "leader_value"):
            if role not in self.roles:
                names = ", ".join(brief(cell) for cell in self.header[:20] if not _is_blank(cell))
                raise InputError(f"the table has no column {role}; its header (row {start + 1}) has {names}")
        filled = {r: row for r, row in enumerate(grid.rows, start=1) if not all(map(_is_blank, row))}
        if min(filled) <= start:
            _log.warning("the header is in row %d; what stands above it was not read", start + 1)
        self.rows = {number: row for number, row in filled.items() if number > start + 1}
        if self.separator is not None:
            self._check_widths()

    def cell(self, row: list[Any], role: str) -> Any:
        position = self.roles.get(role, len(row))
        return None if position >= len(row) or _is_blank(row[position]) else row[position]

    def describe(self, number: int) -> str:
        name = self.cell(self.rows[number], "item")
        return f"row {number}" if name is None else f"row {number} ({brief(_as_name(name))})"

    def names(self) -> list[str] | None:
        if "item" not in self.roles:
            return None
        return [_as_name(self.cell(row, "item")) or f"row {number}" for number, row in self.rows.items()]

    def numbers(self, roles: list[str], optional: list[str], decimal: str | None) -> dict[int, Row]:
        if not self.rows:
            raise InputError("the table has a header, but no items below it")
        cells, places = {}, []
        for number, row in self.rows.items():
            for role in roles:
                where, cell = (
                    f"row {number}, column {self.header[self.roles[role]].strip()!r}",
                    self.cell(row, role),
                )
                if cell is not None:
                    cells[where] = cell
                    places.append((number, role))
                elif role not in optional:
                    raise InputError(f"{where} is empty, but needs a number")
        numbers: dict[int, Row] = {number: dict.fromkeys(roles) for number in self.rows}
        for (number, role), value in zip(places, read_numbers(cells, decimal, self.separator)):
            numbers[number][role] = value
        return numbers

    def is_labelled_total(self, row: list[Any]) -> bool:
        labels = [row[0], self.cell(row, "item")]
        return any(isinstance(label, str) and len(label) < 40 and _TOTAL.fullmatch(label) for label in labels)

    def ends_in_sums(self, numbers: dict[int, Row]) -> bool:
        """The sum of the sizes could be chance, so it takes a second sign: another sum, or an odd name."""
        rows, name = list(numbers.values()), _as_name(self.cell(self.rows[max(numbers)], "item"))
        odd_name = "item" in self.roles and (not name or any(map(_TOTAL.fullmatch, name[:200].split())))
        return _last_is_sum(rows, "size") and (odd_name or _last_is_sum(rows, "leader_value"))

    def settle_total(self, number: int, choice: str | None) -> None:
        if choice is None:
            column = self.header[self.roles["size"]].strip()
            raise InputError(
                f"{self.describe(number)} looks like a totals line, by its label or its sum in {column!r}; "
                "leave it out with --totals skip, or read it as an item with --totals keep"
            )
        if choice == "skip":
            _log.warning("%s is a totals line and was left out", self.describe(number))
            del self.rows[number]

    def report_unused(self, used: list[str]) -> None:
        positions = {self.roles[role] for role in ["item", *used] if role in self.roles}
        filled = {j for row in self.rows.values() for j, cell in enumerate(row) if not _is_blank(cell)}
        names = dict(enumerate(self.header))
        unused = [
            f"no. {j + 1}" if _is_blank(names.get(j)) else brief(names[j]) for j in sorted(filled - positions)
        ]
        if unused:
            _log.warning("these columns were not used: %s", ", ".join(unused))

    def _check_widths(self) -> None:
        """An unquoted separator in a cell, such as a decimal comma, shifts the rest of its row."""
        width = len(self.header)
        uneven = len({len(row) for row in self.rows.values()}) > 1
        for number, row in self.rows.items():
            # A shift can hide in a last column that may be blank.
            hidden = (
                uneven
                and len(row) > width
                and width - 1 not in self.roles.values()
                and not _is_blank(row[width - 1])
            )
            if hidden or not all(map(_is_blank, row[width:])):
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {width}; "
                    f"a cell that holds {self.separator!r} must be in quotes"
                )


def _last_is_sum(rows: list[Row], role: str) -> bool:
    """Whether a column's last entry is the sum of two or more above it, up to rounding for display."""
    *items, last = (float(row[role] or 0) for row in rows)
    return len(items) > 1 and 1000 * abs(sum(items) - last) <= sum(map(abs, items))


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _as_name(cell: Any) -> str:
    return "" if cell is None else unicodedata.normalize("NFC", str(cell).strip())
