"""From a grid of cells to an instance. Nothing is dropped or guessed in silence."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bkp_models.base.errors import InputError, brief, option, unknown
from bkp_models.base.exact import Numbers
from bkp_models.base.labels import Labelled, Labels
from bkp_models.files.columns import assign_roles
from bkp_models.files.grids import Grid, as_name, check_widths, columns_found, find_header, is_blank, is_total
from bkp_models.files.numerals import is_text, read_numbers
from bkp_models.files.summary_rows import labelled_as_summary, mentions_summary, starts_with_sums, sums_up
from bkp_models.files.table_sets import build_set, choose_set
from bkp_models.problem.instance import Instance
from bkp_models.problem.uncertainty import Interval, UncertaintySet
from bkp_models.problem.uncertainty.reading import ItemReader

_SIZE_RANGE = ["size_low", "size_high"]
_MOST_SUMMARIES = 1000  # rows whose numbers are compared with all the others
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


def table_instance(
    grid: Grid,
    options: TableOptions,
    observed: Callable[[Numbers, list[str] | None], UncertaintySet] | None = None,
) -> Instance:
    """The set comes from the profit columns, unless `observed` makes it from the items' sizes and names."""
    table = _Table(grid)
    table.name_items_by_text()
    if observed and "item" not in table.roles and not (grid.labels and not grid.labels.plain):
        raise InputError("the table needs a column item, since returns are matched to the items by name")
    kind, profit_columns = ("", []) if observed else choose_set(table.roles, options.set, options.parameters)
    used = list(
        dict.fromkeys(
            [*table.size_roles, "leader_value", *profit_columns, *table.roles.keys() & {"item_limit"}]
        )
    )
    table.report_unused(used)
    labelled = table.labelled_as_summary()
    for number in labelled:
        table.settle_total(number, options.totals)
    optional = [
        "item_limit",
        *(profit_columns if kind == "product" and "deviation" not in profit_columns else []),
    ]
    numbers = table.numbers(used, optional, options.decimal)
    required = [role for role in used if role not in optional]
    figures = np.array([[numbers[number][role] for role in required] for number in table.rows], dtype=float)
    confirmed = table.summing_up(figures)
    if not (confirmed or any(labelled.values())):
        confirmed = [max(numbers)] * table.ends_in_sums(numbers) + [min(numbers)] * starts_with_sums(figures)
    for number in confirmed:
        table.settle_total(number, options.totals)
    column: dict[str, list[Any]] = {role: [numbers[number][role] for number in table.rows] for role in used}
    ids = None
    if "item" not in table.roles and grid.labels and not _counts_from_zero(grid.labels):
        ids = Labels(tuple(grid.labels.names[number - 2] for number in table.rows), incidental=True)
    try:
        names, ranges = (
            table.names(),
            Interval(*(column[role] for role in _SIZE_RANGE)) if "size_low" in column else None,
        )
        sizes = column.get("size") or [
            (low + high) / 2 for low, high in zip(*map(column.__getitem__, _SIZE_RANGE))
        ]
        sizes = Labelled(sizes, ids)
        if observed:
            profits = observed(ItemReader().positive(sizes, "sizes"), names)
        else:
            profits = build_set(kind, {role: column[role] for role in profit_columns}, options.parameters)
        limits = [1 if limit is None else limit for limit in column.get("item_limit", [])] or None
        return Instance(
            sizes, column["leader_value"], profits, items=names, size_uncertainty=ranges, item_limits=limits
        )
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
                "no header row was found; a table needs the columns size, leader_value and profit. "
                f"{columns_found(grid)}"
            )
        self.header, self.separator = grid.rows[start], grid.separator
        self.roles = assign_roles(self.header)
        has_range = any(role in self.roles for role in _SIZE_RANGE)
        self.size_roles = ["size"] * ("size" in self.roles or not has_range) + _SIZE_RANGE * has_range
        for role in (*self.size_roles, "leader_value"):
            if role not in self.roles:
                names = ", ".join(brief(cell) for cell in self.header[:20] if not is_blank(cell))
                raise InputError(f"the table has no column {role}; its header (row {start + 1}) has {names}")
        filled = {r: row for r, row in enumerate(grid.rows, start=1) if not all(map(is_blank, row))}
        if min(filled) <= start:
            _log.warning("the header is in row %d; what stands above it was not read", start + 1)
        self.rows = {number: row for number, row in filled.items() if number > start + 1}
        check_widths(grid, start, self.rows, self.roles.values())
        self.texts = {  # each row's cells that hold words, by column
            number: {
                j: as_name(cell) for j, cell in enumerate(row) if isinstance(cell, str) and is_text(cell)
            }
            for number, row in self.rows.items()
        }

    def cell(self, row: list[Any], role: str) -> Any:
        position = self.roles.get(role, len(row))
        return None if position >= len(row) or is_blank(row[position]) else row[position]

    def describe(self, number: int) -> str:
        name = self.cell(self.rows[number], "item")
        return f"row {number}" if name is None else f"row {number} ({brief(as_name(name))})"

    def names(self) -> list[str] | None:
        if "item" not in self.roles:
            return None
        return [as_name(self.cell(row, "item")) or f"row {number}" for number, row in self.rows.items()]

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

    def name_items_by_text(self) -> None:
        """Without a heading that we know, the only column of text names the items, if it tells them apart."""
        columns: dict[int, list[str]] = {}
        for own in () if "item" in self.roles else self.texts.values():
            for j, text in own.items():
                columns.setdefault(j, []).append(text)
        filled = [j for j in columns.keys() - self.roles.values() if 2 * len(columns[j]) > len(self.rows)]
        if len(filled) == 1:
            names = [text for text in columns[filled[0]] if not mentions_summary(text)]
            if len(set(names)) == len(names):
                self.roles["item"] = filled[0]
                _log.warning("the items were named by the column %s", self.heading(filled[0]))

    def labelled_as_summary(self) -> dict[int, bool]:
        """The rows that are labelled as summaries, and whether each is a total."""
        found = labelled_as_summary(self.texts, [0, self.roles.get("item", 0)])
        return {number: any(map(is_total, self.texts[number].values())) for number in found}

    def summing_up(self, figures: np.ndarray) -> list[int]:
        """The rows whose text hints at a summary, and whose numbers bear that out."""
        places = np.array(list(self.rows))
        hinting = np.array([any(map(mentions_summary, self.texts[number].values())) for number in self.rows])
        if not hinting.any():
            return []
        items, at = figures[~hinting], places[~hinting]
        return [
            int(number)
            for number, row in list(zip(places[hinting], figures[hinting]))[:_MOST_SUMMARIES]
            if sums_up(row, items[at < number], items[at > number])
        ]

    def heading(self, j: int) -> str:
        return f"no. {j + 1}" if j >= len(self.header) or is_blank(self.header[j]) else brief(self.header[j])

    def ends_in_sums(self, numbers: dict[int, Row]) -> bool:
        """The sum of the sizes could be chance, so it takes a second sign: another sum, or an odd name."""
        rows, name = list(numbers.values()), as_name(self.cell(self.rows[max(numbers)], "item"))
        odd_name = "item" in self.roles and (not name or any(map(is_total, name[:200].split())))
        return _last_is_sum(rows, self.size_roles[0]) and (odd_name or _last_is_sum(rows, "leader_value"))

    def settle_total(self, number: int, choice: str | None) -> None:
        if choice is None:
            column = self.header[self.roles[self.size_roles[0]]].strip()
            raise InputError(
                f"{self.describe(number)} looks like a totals line or another summary, by its label or by "
                f"its {column!r}; "
                f"leave it out with {option('totals', 'skip')}, "
                f"or read it as an item with {option('totals', 'keep')}"
            )
        if choice == "skip":
            _log.warning("%s is a totals line or another summary, and was left out", self.describe(number))
            del self.rows[number]

    def report_unused(self, used: list[str]) -> None:
        positions = {self.roles[role] for role in ["item", *used] if role in self.roles}
        filled = {j for row in self.rows.values() for j, cell in enumerate(row) if not is_blank(cell)}
        unused = list(map(self.heading, sorted(filled - positions)))
        if unused:
            _log.warning("these columns were not used: %s", ", ".join(unused))


def _last_is_sum(rows: list[Row], role: str) -> bool:
    """Whether a column's last entry is the sum of two or more above it, up to rounding for display."""
    *items, last = (float(row[role] or 0) for row in rows)
    return len(items) > 1 and 1000 * abs(sum(items) - last) <= sum(map(abs, items))


def _counts_from_zero(labels: Labels) -> bool:
    """Such labels are positions. Others are kept, so that a set or an item limit finds its item by them."""
    return labels.plain and labels.names[:1] == ("0",)
